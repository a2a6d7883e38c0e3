"""The headline figures: each estimator's errors on simulated recordings, from the easiest to the hardest.

An error is a mark over 5 ms off, an extra mark, or an activation without a mark.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.conductivity import correlation
from benchmarks.measuring import Scorecard
from benchmarks.true_errors import true_errors
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.maps.conductivity import CMM
from epviewer.settings import Settings
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.run import run_tissue, simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation
from epviewer.study.analysis import analyse
from epviewer.study.choice import EstimatorChoice

NAMES = ("standard", "tv", "udl", "consensus")
SEEDS = (101, 102)
_SETTINGS = SimulationSettings(duration_ms=2500)
_WALL = SimulationSettings(uneven_contact=0.2, ventricular_variation=0.25)


def recordings(seed: int) -> Iterator[tuple[str, Simulation]]:
    yield "Sinus rhythm, 8 × 24", simulate("sinus", seed)
    yield "Re-entry under a closed sock", simulate("sock", seed)
    yield "AF in one layer, 8 × 24", simulate("af", seed, _SETTINGS)
    wall, amplifier = (
        run_tissue("wall", seed, _SETTINGS),
        Amplifier.typical(np.random.default_rng(seed), True),
    )
    for title, layout, settings in (
        ("8 × 24", None, _WALL),
        ("8 × 24, curved", None, replace(_WALL, radius_mm=15)),
        ("4 × 12 at 4 mm", Layout.grid(4, 12, 4.0), _WALL),
    ):
        yield (
            f"AF in two layers, {title}",
            (made := wall.record(layout, 0.9, amplifier, seed, settings=settings)),
        )
    yield "The same, without positions", replace(made, recording=replace(made.recording, layout=None))


def counts(made: Simulation, name: str) -> tuple[float, int]:
    """The errors and the activations; NaN where the estimator does not apply."""
    try:
        analysis = analyse(made.recording, Settings().having(EstimatorChoice(name)))
    except NotAvailableError:
        return np.nan, 1
    faults, activations, _ = true_errors(
        analysis.marks, made.truth, analysis.signals.good, made.recording.end_ms
    )
    return len(faults), len(activations)


def main() -> None:
    card, correlations = Scorecard(), {}
    totals: dict[str, np.ndarray] = {}
    for seed in SEEDS:
        for title, made in recordings(seed):
            totals[title] = totals.get(title, 0) + np.array([counts(made, name) for name in NAMES])
            if title.startswith("AF") and title.endswith("8 × 24"):
                correlations[f"{title}, seed {seed}"] = correlation(
                    CMM, analyse(made.recording).request(), made
                )
    print(
        f"{'Errors in 100 activations':36}"
        + "".join(f"{name:>12}" for name in NAMES)
        + f"{'activations':>14}"
    )
    rates = {title: 100 * total[:, 0] / total[:, 1] for title, total in totals.items()}
    for title, rate in rates.items():
        print(f"{title:36}" + "".join(f"{value:12.1f}" for value in rate) + f"{totals[title][0, 1]:14.0f}")
    card.show("consensus less standard, at worst", max(rate[-1] - rate[0] for rate in rates.values()), most=0)
    for title, value in correlations.items():
        card.show(f"conductivity's correlation: {title}", value)
    card.exit()


if __name__ == "__main__":
    main()
