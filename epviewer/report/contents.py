"""The results that the report, the results file and the batch's table share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from epviewer.audit.doubtful import DoubtSettings, tally
from epviewer.errors import NotAvailableError
from epviewer.lat.marks import Marks
from epviewer.maps.data import MapData
from epviewer.maps.summary import Row, summarise
from epviewer.phase.analysis import PhaseAnalysis, phase_of
from epviewer.phase.cycles import cycle_lengths
from epviewer.progress import Progress, no_progress, part
from epviewer.study.analysis import Analysis

T = TypeVar("T")

QUICK_MAPS = (
    "activation",
    "velocity",
    "block",
    "voltage",
    "fractionation",
    "eikonal",
    "cycle-length",
    "dominant-frequency",
    "singularity-density",
)
_FULL_SHARE = 0.8  # of the largest wave's electrodes
_MOST_COMPARED = 150
_ALIKE_MS = 1.0  # waves whose times differ by less, on average, are one pattern


def attempt(compute: Callable[..., T], *arguments: object) -> T | str:
    """The result, or why this recording cannot give it."""
    try:
        return compute(*arguments)
    except NotAvailableError as error:
        return str(error)


def whole_maps(analysis: Analysis, names: Sequence[str], progress: Progress) -> dict[str, MapData | str]:
    return {
        name: attempt(
            analysis.map, name, None, None, part(progress, done / len(names), (done + 1) / len(names))
        )
        for done, name in enumerate(names)
    }


def phase_or_reason(analysis: Analysis, progress: Progress = no_progress) -> PhaseAnalysis | str:
    return attempt(phase_of, analysis.request(), progress)


def summary_of(analysis: Analysis, progress: Progress = no_progress) -> list[Row]:
    """The same rows for every recording; NaN where this one cannot give a figure."""
    recording, marks = analysis.recording, analysis.marks
    conduction = summarise(analysis.request(), part(progress, 0, 0.5))
    phase = phase_or_reason(analysis, part(progress, 0.5, 1))
    cycles = attempt(cycle_lengths, marks, recording.channels)
    counts = tally(marks, analysis.settings.of(DoubtSettings))
    rotors = longest_ms = others = np.nan
    if not isinstance(phase, str):
        rotors, others = len(phase.rotors), len(phase.tracks) - len(phase.rotors)
        longest_ms = max((rotor.lifetime_ms for rotor in phase.rotors), default=np.nan)
    return [
        Row("channels", "Channels", recording.channels, ""),
        Row("bad_channels", "Bad channels", len(analysis.conditioned.bad), ""),
        Row("rate_hz", "Sampling rate", recording.rate_hz, "Hz"),
        Row("duration_ms", "Duration", recording.end_ms - recording.start_ms, "ms"),
        *conduction,
        Row(
            "cycle_length_ms", "Cycle length", np.nan if isinstance(cycles, str) else cycles.typical_ms, "ms"
        ),
        Row("rotors", "Rotors", rotors, ""),
        Row("longest_rotor_ms", "Longest rotor", longest_ms, "ms"),
        Row("other_tracks", "Other singularities", others, ""),
        Row("doubtful_marks", "Doubtful marks", counts.doubtful, ""),
        Row("checked_marks", "Checked marks", counts.checked, ""),
        Row("edited_marks", "Edited marks", counts.edited, ""),
    ]


def lat_by_wave(analysis: Analysis) -> np.ndarray:
    """Waves × channels; NaN where a wave has no mark."""
    marks = analysis.marks.where(analysis.marks.wave >= 0)
    lat_ms = np.full((analysis.marks.wave_count, analysis.recording.channels), np.nan)
    lat_ms[marks.wave, marks.channel] = marks.lat_ms
    return lat_ms


def full_waves(marks: Marks) -> np.ndarray:
    return np.flatnonzero(marks.wave_sizes >= _FULL_SHARE * marks.wave_sizes.max(initial=1))


def typical_waves(analysis: Analysis, most: int) -> list[tuple[int, float]]:
    """The full waves that best stand for the others, each with the share of those that it is nearest to."""
    full = full_waves(analysis.marks)
    if not len(full):
        return []
    full = full[:: -(-len(full) // _MOST_COMPARED)]
    lat_ms = lat_by_wave(analysis)[full]
    patterns = lat_ms - np.nanmedian(lat_ms, axis=1, keepdims=True)
    apart_ms = np.array([np.nanmean(np.abs(patterns - pattern), axis=1) for pattern in patterns])
    chosen = [int(apart_ms.sum(axis=1).argmin())]
    while len(chosen) < most and apart_ms[chosen].min(axis=0).max() > _ALIKE_MS:
        left_ms = np.minimum(apart_ms, apart_ms[chosen].min(axis=0)).sum(axis=1)
        chosen.append(int(left_ms.argmin()))
    shares = np.bincount(apart_ms[chosen].argmin(axis=0), minlength=len(chosen)) / len(full)
    return sorted(zip(full[chosen].tolist(), shares.tolist(), strict=True), key=lambda pair: -pair[1])
