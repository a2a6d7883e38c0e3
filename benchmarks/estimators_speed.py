"""The estimators' speed and memory on 8 × 24 electrodes of simulated fibrillation. Needs Linux or macOS."""

import argparse
import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from benchmarks.measuring import Scorecard, median_seconds, peak_memory_mb
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.conditioning.pipeline import condition
from epviewer.formats.opening import read_recording
from epviewer.lat.registry import ESTIMATORS
from epviewer.lat.waves.grouping import group_into_waves
from epviewer.progress import no_progress
from epviewer.recording import Recording

TARGETS_S = {"standard": 0.3, "gradient": None, "consensus": 2.0, "tv": 5.0, "udl": 60.0}
# Fewer rounds need the same memory, and spare minutes.
BRIEF: dict[str, dict[str, Any]] = {"tv": {"iterations": 1}, "udl": {"rounds": 1}}


def fibrillation(seconds: int) -> Recording:
    sample = read_recording(DEFAULT_SAMPLE)
    assert sample.channels == 8 * 24 and sample.rate_hz == 1000
    taken = np.arange(1000 * seconds) % sample.samples
    aux_mv = {name: mv[taken] for name, mv in sample.aux_mv.items()}
    return replace(sample, signals_mv=sample.signals_mv.take(taken, axis=1), aux_mv=aux_mv)


def memory_mb(name: str) -> float:
    """The peak of a process that conditions, marks and groups 100 s."""
    recording, estimator = fibrillation(100), ESTIMATORS[name]
    marks = estimator.mark(
        condition(recording).signals, estimator.settings(**BRIEF.get(name, {})), no_progress
    )
    group_into_waves(marks, recording.layout)
    return peak_memory_mb()


def time_estimator(card: Scorecard, name: str, recording: Recording) -> None:
    signals, estimator, target_s = condition(recording).signals, ESTIMATORS[name], TARGETS_S[name]
    settings = estimator.settled(signals, estimator.settings())
    context_ms = estimator.context_ms(signals, settings)

    def on_screen() -> None:
        estimator.mark(signals.with_context(3000, 3200, context_ms), settings, no_progress)

    card.show(
        f"{name}: the wave on screen", median_seconds(on_screen), "s", most=0.3 if name == "consensus" else 1
    )
    reported_s: list[float] = []

    def whole() -> None:
        # A copy of the signals, since consensus remembers those that it has marked.
        reported_s[:] = [time.process_time()]
        estimator.mark(
            replace(signals), estimator.settings(), lambda _: reported_s.append(time.process_time())
        )

    card.show(f"{name}: 10 s", median_seconds(whole, 1 if name in BRIEF else 3), "s", most=target_s)
    card.show(f"{name}: most work between two chances to cancel", 1000 * np.diff(reported_s).max(), "ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(TARGETS_S), help="the estimators; by default all")
    names, card, recording = parser.parse_args().names, Scorecard(), fibrillation(10)
    if unknown := set(names) - set(TARGETS_S):
        parser.error(f"choose from {', '.join(TARGETS_S)}, not {', '.join(sorted(unknown))}")
    # Memory first: a new process starts with the peak of the one that made it.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, peak_mb in zip(names, pool.map(memory_mb, names), strict=True):
            card.show(f"{name}: peak memory for 100 s", peak_mb, "MB", most=1000)
    card.show("conditioning: 10 s", median_seconds(partial(condition, recording)), "s")
    for name in names:
        time_estimator(card, name, recording)
    card.exit()


if __name__ == "__main__":
    main()
