"""The TV paper's Table I on our own three tissues, and how accuracy falls as recordings get worse.

Every recording is simulated. A mark is wrong if it is missing or more than 5 ms from the truth.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.measuring import Scorecard
from epviewer.conditioning.pipeline import condition
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.progress import no_progress
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.run import run_tissue, simulate
from epviewer.simulation.truth import Simulation

WRONG_MS = 5.0
NAMES = ("standard", "gradient", "tv", "udl", "consensus")
AS_PUBLISHED = "tv, paper"
# Abdi et al. 2019, Table I: the RMSE in ms on fractionated electrograms.
PUBLISHED = {
    "t1": {"standard": 8.7, "gradient": 8.2, "tv": 3.1},
    "t2": {"standard": 13.2, "gradient": 11.5, "tv": 9.2},
    "t3": {"standard": 33.8, "gradient": 24.7, "tv": 24.1},
}
USUAL = {"noise_mv": 0.03, "height_mm": 1.0, "dead": 0.0}
WORSE = {"noise_mv": (0.0, 0.1, 0.2), "height_mm": (0.5, 1.5, 2.0), "dead": (0.1, 0.25, 0.4)}


@dataclass(frozen=True, eq=False)
class Errors:
    ms: np.ndarray  # for each good electrode over living tissue; NaN if it has no mark
    fractionated: np.ndarray

    @classmethod
    def of(cls, name: str, beats: Iterable[Simulation]) -> "Errors":
        columns = []
        for beat in beats:
            marks, true_ms = marks_of(name, beat), beat.truth.lat_ms[:, 0]
            found_ms = np.full(len(true_ms), np.nan)
            for index in np.argsort(marks.confidence, kind="stable"):  # the most confident stays
                found_ms[marks.channel[index]] = marks.lat_ms[index]
            assert beat.truth.fractionated is not None
            columns.append(np.stack([found_ms - true_ms, beat.truth.fractionated])[:, scored(beat)])
        error_ms, fractionated = np.hstack(columns)
        return cls(error_ms, fractionated > 0)

    @property
    def fractionated_rmse_ms(self) -> float:
        return float(np.sqrt(np.nanmean(self.ms[self.fractionated] ** 2)))

    @property
    def wrong_percent(self) -> float:
        return float(100 * np.mean(~(np.abs(self.ms) <= WRONG_MS)))


def scored(made: Simulation) -> np.ndarray:
    living = np.isfinite(made.truth.lat_ms[:, 0])
    return living & ~np.isin(np.arange(len(living)), made.truth.bad_channels)


def marks_of(name: str, made: Simulation) -> Marks:
    estimator = ESTIMATORS[name.split(",")[0]]
    preset = next(iter(estimator.settings.PRESETS.values())) if name == AS_PUBLISHED else {}
    return estimator.mark(condition(made.recording).signals, estimator.settings(**preset), no_progress)


def row(title: str, cells: Sequence[object]) -> None:
    texts = (f"{cell:.1f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print(f"{title:30}" + "".join(f"{text:>12}" for text in texts), flush=True)


def table_one(card: Scorecard) -> None:
    names = (*NAMES[:3], AS_PUBLISHED, *NAMES[3:])
    print("RMSE in ms on fractionated electrograms. Our tissues only resemble the paper's.")
    row("", names)
    squares: dict[str, list[np.ndarray]] = {name: [] for name in names}
    for tissue, published in PUBLISHED.items():
        beat = simulate(tissue)
        errors = {name: Errors.of(name, [beat]) for name in names}
        row(f"{tissue}, published", [published.get(name, "") for name in names])
        count = errors["tv"].fractionated.sum()
        row(f"{tissue}, ours ({count} electrograms)", [errors[name].fractionated_rmse_ms for name in names])
        for name in names:
            squares[name].append(errors[name].ms[errors[name].fractionated] ** 2)
    pooled = {name: float(np.sqrt(np.nanmean(np.concatenate(squares[name])))) for name in names}
    row("pooled, ours", list(pooled.values()))
    card.show("tv over standard, pooled; the paper has 0.70", pooled["tv"] / pooled["standard"], most=0.7)


def worse_recordings() -> None:
    runs = [run_tissue(tissue, seed) for tissue in ("lines", "zigzag", "fibrosis") for seed in (101, 102)]
    usual = ", ".join(f"{name} {value:g}" for name, value in USUAL.items())
    print(f"\n{len(runs)} beats with lines of block; unless stated, {usual}")
    print("Wrong marks in % of all electrodes / RMSE in ms on fractionated electrograms")
    row("", NAMES)
    for change in [{}, *({name: value} for name, values in WORSE.items() for value in values)]:
        asked = USUAL | change
        amplifier = replace(Amplifier(gain_spread=0.1), noise_mv=asked["noise_mv"], dead=asked["dead"])
        beats = [run.record(None, asked["height_mm"], amplifier, seed) for seed, run in enumerate(runs)]
        errors = [Errors.of(name, beats) for name in NAMES]
        title = "".join(f"{name} {value:g}" for name, value in change.items()) or "usual"
        row(title, [f"{e.wrong_percent:.1f} / {e.fractionated_rmse_ms:.1f}" for e in errors])


def main() -> None:
    card = Scorecard()
    table_one(card)
    worse_recordings()
    card.exit()


if __name__ == "__main__":
    main()
