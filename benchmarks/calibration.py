"""Whether consensus marks are right as often as their confidence says, on simulations it has never seen."""

import argparse
from pathlib import Path

import numpy as np

from benchmarks.measuring import Scorecard
from epviewer.lat.consensus import consensus
from scripts.consensus_training.bipolar import bipolar_sample
from scripts.consensus_training.checking import ONE_MS, verdicts
from scripts.consensus_training.collection import takes_for, tissues_for
from scripts.consensus_training.schedule import by_kind
from scripts.consensus_training.unipolar import unipolar_sample

_EDGES = (0.0, 0.5, 0.7, 0.85, 0.95, 0.99, 1.0)
_SAMPLES = 300


def show_calibration(card: Scorecard, name: str, confidence: np.ndarray, right: np.ndarray) -> None:
    print(f"\n{name}: {len(right)} marks\n{'confidence':>14}{'marks':>8}{'mean':>8}{'right':>8}")
    bins, miss = np.digitize(confidence, _EDGES[1:-1]), 0.0
    for number in np.unique(bins):
        inside = bins == number
        said, found = confidence[inside].mean(), right[inside].mean()
        print(f"{_EDGES[number]:6.2f} to {_EDGES[number + 1]:4.2f}{inside.sum():8}{said:8.3f}{found:8.3f}")
        miss += inside.mean() * abs(said - found)
    card.show(
        "right, of the marks near 0.9", right[np.abs(confidence - 0.9) < 0.05].mean(), least=0.85, most=0.96
    )
    card.show("expected calibration error", miss, most=0.02)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", type=Path, help="the folder that training kept its simulations in")
    card, takes = Scorecard(), by_kind(takes_for(tissues_for("test"), parser.parse_args().keep))
    for name, sampler in (("Unipolar", unipolar_sample), ("Bipolar", bipolar_sample)):
        random = np.random.default_rng(2)
        samples = (sampler(takes, random) for _ in range(_SAMPLES))
        show_calibration(
            card, name, *np.hstack([verdicts(consensus(each.signals(), ONE_MS), each) for each in samples])
        )
    card.exit()


if __name__ == "__main__":
    main()
