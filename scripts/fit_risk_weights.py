"""Fits the weights by which the audit's queue turns clues into a risk, on simulated tissue.

    python -m scripts.fit_risk_weights [FOLDER]

Run it after each new consensus model. FOLDER keeps the simulations from one run to the next.
"""

import itertools
import json
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit

from benchmarks.true_errors import true_errors
from epviewer.audit.clues import CLUES
from epviewer.audit.review import WEIGHTS_FILE, gaps_in
from epviewer.formats.opening import read_recording
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.simulation.run import simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Truth, read_truth
from epviewer.study.analysis import analyse
from epviewer.study.choice import EstimatorChoice
from epviewer.study.reviewing import alternative_marks, clue_finder_of

# Scenario, seed, and the electrodes' height in mm. No benchmark uses these seeds.
RUNS = (("wall", 101, 0.5), ("wall", 102, 0.9), ("wall", 103, 1.3), ("wall", 104, 1.6), ("af", 105, 1.2))
DURATION_MS = 2500.0
NOISE_MV = 0.06  # added to a second copy of each run, so that the model also meets signals that it finds hard
# For a run and its noisy copy, and then for the next run and its copy.
_ESTIMATORS = (("consensus", "standard"), ("consensus",), ("consensus", "gradient"), ("consensus",))
_RIDGE = 1.0
# On the tissue that it was trained on, the model leaves the other clues little to add. On a patient it may
# be sure and wrong, so each of them keeps this much weight.
_LEAST_WEIGHT = 0.3
_OF_THE_MODEL = ("improbable", "inactive", "rival", "unconfident")


def recordings(folder: Path) -> Iterator[tuple[Recording, Truth]]:
    """Each simulated run, followed by its noisy copy."""
    folder.mkdir(parents=True, exist_ok=True)
    for scenario, seed, height_mm in RUNS:
        path = folder / f"{scenario}-{seed}.h5"
        if not path.exists():
            simulate(scenario, seed, SimulationSettings(duration_ms=DURATION_MS, height_mm=height_mm)).write(
                path
            )
        recording, truth = read_recording(path), read_truth(path)
        assert truth is not None
        noise_mv = np.random.default_rng(seed).normal(0, NOISE_MV, recording.signals_mv.shape)
        yield recording, truth
        yield replace(recording, signals_mv=recording.signals_mv + noise_mv), truth


def examples(recording: Recording, truth: Truth, estimator: str) -> Iterator[tuple[str, np.ndarray]]:
    """For the marks and for the gaps: a row of clues for each place, and last whether an error is there."""
    analysis = analyse(recording, Settings().having(EstimatorChoice(estimator)))
    finder = clue_finder_of(analysis, alternative_marks(analysis))
    faults, activations, (start_ms, end_ms) = true_errors(
        analysis.marks, truth, analysis.signals.good, recording.end_ms
    )
    gaps = gaps_in(finder, analysis.edits, recording.channel_names)
    for name, places in (
        ("model_marks" if estimator == "consensus" else "other_marks", analysis.marks),
        ("gaps", gaps),
    ):
        judged = (
            np.isin(places.channel, activations.channel)
            & (places.lat_ms > start_ms)
            & (places.lat_ms < end_ms)
        )
        places = places.where(judged)
        at_fault = faults.nearest(places.channel, places.lat_ms, finder.reach_ms) >= 0
        yield (
            name,
            np.column_stack([finder.clues(places.channel, places.lat_ms, places.confidence), at_fault]),
        )


def fitted(table: np.ndarray, sign: int) -> dict[str, float]:
    """A logistic regression whose weights all have one sign, so that no clue can count the wrong way."""
    clues, at_fault = np.column_stack([np.ones(len(table)), table[:, :-1]]), table[:, -1]
    ridge = np.r_[0, np.full(len(CLUES), _RIDGE)]

    def loss(weights: np.ndarray) -> tuple[float, np.ndarray]:
        odds = clues @ weights
        value = (np.logaddexp(0, odds) - at_fault * odds).sum() + ridge @ weights**2 / 2
        return value, clues.T @ (expit(odds) - at_fault) + ridge * weights

    least = [0.0 if clue in _OF_THE_MODEL else _LEAST_WEIGHT for clue in CLUES]
    bounds = [(None, None), *((each, None) if sign > 0 else (None, -each) for each in least)]
    weights = minimize(loss, np.zeros(len(ridge)), jac=True, method="L-BFGS-B", bounds=bounds).x
    return dict(zip(("intercept", *CLUES), weights.round(3).tolist(), strict=True))


def main() -> None:
    tables = defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else scratch)
        for (recording, truth), estimators in zip(recordings(folder), itertools.cycle(_ESTIMATORS)):
            for estimator in estimators:
                for name, table in examples(recording, truth, estimator):
                    tables[name].append(table)
    # A clue against an activation raises a mark's risk and lowers a gap's.
    weights = {
        name: fitted(np.concatenate(each), -1 if name == "gaps" else 1) for name, each in tables.items()
    }
    WEIGHTS_FILE.write_text(json.dumps(weights, indent=1) + "\n", "utf-8")
    print(json.dumps(weights, indent=1))


if __name__ == "__main__":
    main()
