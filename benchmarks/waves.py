"""Waves, their origins and their cost at any length, on simulated fibrillation."""

from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.measuring import Scorecard, median_seconds
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.grouping import group_into_waves
from epviewer.lat.waves.kinds import classify_waves
from epviewer.maps.activation import ACTIVATION
from epviewer.maps.conduction import conduction_of
from epviewer.maps.kind import MapRequest
from epviewer.maps.making import make_map
from epviewer.maps.origins import Origin, find_fronts
from epviewer.progress import no_progress
from epviewer.simulation.run import simulate
from epviewer.study.analysis import Analysis, analyse

SEEDS = (1, 2)
SAME_MS, SAME_MM = 15.0, 4.1  # a breakthrough is found if one is named this near to it
INSIDE_MM = 1.5  # one that is nearer to the rim cannot be told from an entry
DEAD_SHARE = 0.1


def true_request(analysis: Analysis, lat_ms: np.ndarray, good: np.ndarray) -> MapRequest:
    channel, column = np.nonzero(np.isfinite(lat_ms) & good[:, None])
    marks = Marks.of(channel, lat_ms[channel, column], np.ones(len(channel)))
    return MapRequest(replace(analysis.signals, good=good), group_into_waves(marks, analysis.signals.layout))


def breakthrough_counts(request: MapRequest, true: np.ndarray) -> np.ndarray:
    """Those under the array, those of them that were found, those named, and those named rightly."""
    fronts, positions_mm = (
        find_fronts(request, conduction_of(request), no_progress),
        request.layout.positions_mm,
    )
    named = fronts.conduction.selection.marks.where(fronts.starts(Origin.BREAKTHROUGH))
    apart_mm = np.linalg.norm(positions_mm[named.channel, None] - true[:, 1:], axis=2)
    same = (np.abs(named.lat_ms[:, None] - true[:, 0]) < SAME_MS) & (apart_mm < SAME_MM)
    margin_mm = np.minimum(true[:, 1:] - positions_mm.min(axis=0), positions_mm.max(axis=0) - true[:, 1:])
    inside = margin_mm.min(axis=1) > INSIDE_MM
    return np.array([inside.sum(), same[:, inside].any(axis=0).sum(), len(named), same.any(axis=1).sum()])


def walls(card: Scorecard) -> None:
    totals = {name: np.zeros(4) for name in ("true marks", "true marks, a tenth dead", "default marks")}
    for seed in SEEDS:
        run = simulate("wall", seed)
        analysis, lat_ms = analyse(run.recording), run.truth.lat_ms
        good, marks = analysis.signals.good, analysis.marks
        cycles = np.percentile(np.isfinite(lat_ms).sum(axis=1), 90)
        card.show(f"wall {seed}: waves for each cycle", marks.wave_count / cycles, most=1.15)
        card.show(f"wall {seed}: marks in no wave", 100 * np.mean(marks.wave == NO_WAVE), "%", most=2)
        fewer = good & (np.random.default_rng(seed).random(len(good)) > DEAD_SHARE)
        requests = (
            true_request(analysis, lat_ms, good),
            true_request(analysis, lat_ms, fewer),
            analysis.request(),
        )
        for total, request in zip(totals.values(), requests, strict=True):
            total += breakthrough_counts(request, run.truth.more["breakthroughs"])
    for name, (true, found, named, right) in totals.items():
        card.show(f"breakthroughs found of {true:.0f}, {name}", 100 * found / true, "%")
        card.show(f"breakthroughs right of {named:.0f} named, {name}", 100 * right / named, "%")


def one_wave(whole: MapRequest) -> None:
    make_map(ACTIVATION, replace(whole, wave=20, memory={}, unedited=whole))  # as after an edit


def lengths(card: Scorecard) -> None:
    sample = analyse(read_recording(DEFAULT_SAMPLE))
    short, signals, one_s = sample.marks, sample.signals, []
    for name, repeats in (("10 s", 1), ("10 min", 60)):
        marks = Marks.joined(
            [replace(short, lat_ms=short.lat_ms + k * signals.end_ms) for k in range(repeats)]
        )
        card.show(
            f"grouping, {name}", median_seconds(partial(group_into_waves, marks, signals.layout), 1), "s"
        )
        marks = group_into_waves(marks, signals.layout)
        card.show(f"kinds, {name}", 1000 * median_seconds(partial(classify_waves, marks, signals)), "ms")
        one_s.append(median_seconds(partial(one_wave, MapRequest(signals, marks)), 15))
        card.show(f"one wave's activation map, {name}", 1000 * one_s[-1], "ms")
    card.show("that map at 10 min, against 10 s", one_s[1] / one_s[0], "×", most=1.5)


def main() -> None:
    card = Scorecard()
    lengths(card)
    walls(card)
    card.exit()


if __name__ == "__main__":
    main()
