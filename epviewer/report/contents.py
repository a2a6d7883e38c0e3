"""The results that the report, the results file and the batch's table share."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import numpy as np

from epviewer.audit.doubtful import DoubtSettings, tally
from epviewer.errors import NotAvailableError
from epviewer.geometry.points import nearest
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapRequest
from epviewer.maps.scope import Scope
from epviewer.maps.selection import select, waves_of
from epviewer.maps.summary import Quantity, summarise
from epviewer.phase.analysis import PhaseAnalysis, phase_of
from epviewer.phase.tracks import Track
from epviewer.progress import Progress, no_progress, part
from epviewer.study.analysis import Analysis

T = TypeVar("T")

QUICK_MAPS = (
    "activation",
    "velocity",
    "block",
    "voltage",
    "fractionation",
    "recovery",
    "eikonal",
    "cycle-length",
    "dominant-frequency",
    "singularity-density",
)
HEADLINES = (
    "cycle_length_ms",
    "median_speed_m_per_s",
    "block_percent",
    "low_voltage_area_percent",
    "breakthroughs",
    "rotors",
)
RECORDING_FACTS = ("channels", "bad_channels", "rate_hz", "duration_ms")  # the same for every scope
_FULL_SHARE = 0.8  # of the largest wave's electrodes
_MOST_COMPARED = 150
_ALIKE_MS = 1.0  # waves whose times differ by less, on average, are one pattern
_UNLIKE_MS = 1000.0


def attempt(compute: Callable[..., T], *arguments: object) -> T | str:
    """The result, or why this recording cannot give it."""
    try:
        return compute(*arguments)
    except NotAvailableError as error:
        return str(error)


def whole_maps(
    analysis: Analysis, names: Sequence[str], progress: Progress, scope: Scope = Scope()
) -> dict[str, MapData | str]:
    steps = [part(progress, done / len(names), (done + 1) / len(names)) for done in range(len(names))]
    return {
        name: attempt(analysis.map, name, None, None, step, scope)
        for name, step in zip(names, steps, strict=True)
    }


def phase_or_reason(analysis: Analysis, progress: Progress = no_progress) -> PhaseAnalysis | str:
    return attempt(phase_of, analysis.request(), progress)


def summary_of(
    analysis: Analysis, progress: Progress = no_progress, scope: Scope = Scope()
) -> list[Quantity]:
    """The same quantities for every recording and scope, the HEADLINES first; NaN where one cannot be had."""
    request = analysis.request(scope=scope)
    if scope.is_single:
        return _summary(analysis, request, progress)
    return list(request.remembered(("summary", scope), lambda: _summary(analysis, request, progress)))


def _summary(analysis: Analysis, request: MapRequest, progress: Progress) -> list[Quantity]:
    recording, conduction = analysis.recording, summarise(request, part(progress, 0, 0.5))
    phase = phase_or_reason(analysis, part(progress, 0.5, 1))
    selection = attempt(select, request)
    marks = analysis.marks.where(np.empty(0, int)) if isinstance(selection, str) else selection.marks
    counts = tally(analysis.marks if request.scope == Scope() else marks, analysis.settings.of(DoubtSettings))
    rotors = longest_ms = others = np.nan
    if not isinstance(phase, str):
        tracks = _tracks_within(phase, request)
        lifetimes_ms = [track.lifetime_ms for track in tracks if track.kind == "rotor"]
        rotors, others = len(lifetimes_ms), len(tracks) - len(lifetimes_ms)
        longest_ms = max(lifetimes_ms, default=np.nan)
    quantities = [
        *conduction,
        Quantity("rotors", "Rotors", rotors, ""),
        Quantity("longest_rotor_ms", "Longest rotor", longest_ms, "ms"),
        Quantity("other_tracks", "Other singularities", others, ""),
        Quantity("channels", "Channels", recording.channels, ""),
        Quantity("bad_channels", "Bad channels", len(analysis.conditioned.bad), ""),
        Quantity("rate_hz", "Sampling rate", recording.rate_hz, "Hz"),
        Quantity("duration_ms", "Duration", recording.end_ms - recording.start_ms, "ms"),
        Quantity("doubtful_marks", "Doubtful marks", counts.doubtful, ""),
        Quantity("checked_marks", "Checked marks", counts.checked, ""),
        Quantity("edited_marks", "Edited marks", counts.edited, ""),
    ]
    return sorted(quantities, key=lambda each: each.key not in HEADLINES)


def _tracks_within(phase: PhaseAnalysis, request: MapRequest) -> list[Track]:
    """The tracks that live during the request's waves, and have their centre in its region."""
    tracks = list(phase.tracks)
    if tracks and request.region is not None:
        centres_mm = np.array([track.centre_mm for track in tracks])
        electrodes = nearest(phase.layout.positions_mm, centres_mm, 1)[:, 0].tolist()
        tracks = [track for track, at in zip(tracks, electrodes, strict=True) if at in request.region]
    if request.window_ms is not None:
        spans_ms = np.array([request.window_ms])
    elif request.wave is not None:
        spans_ms = request.marks.wave_spans_ms[[request.wave]]
    elif request.kind is not None or request.stretch_ms is not None:
        spans_ms = request.marks.wave_spans_ms[waves_of(request)]
    else:
        return tracks
    first_ms, last_ms = spans_ms.T
    return [track for track in tracks if ((first_ms <= track.end_ms) & (last_ms >= track.start_ms)).any()]


def lat_by_wave(analysis: Analysis) -> np.ndarray:
    """Waves × channels; NaN where a wave has no mark."""
    marks = analysis.marks.where(analysis.marks.wave >= 0)
    lat_ms = np.full((analysis.marks.wave_count, analysis.recording.channels), np.nan)
    lat_ms[marks.wave, marks.channel] = marks.lat_ms
    return lat_ms


def full_waves(request: MapRequest) -> np.ndarray:
    """Those of the request's waves that are nearly as large as its largest."""
    sizes = request.marks.wave_sizes * waves_of(request)
    return np.flatnonzero(sizes >= _FULL_SHARE * sizes.max(initial=1))


def typical_waves(analysis: Analysis, most: int, scope: Scope = Scope()) -> list[tuple[int, float]]:
    """The full waves that best stand for the others, each with the share of those that it is nearest to."""
    full = full_waves(analysis.request(scope=scope))
    if not len(full):
        return []
    full = full[:: -(-len(full) // _MOST_COMPARED)]
    marks, channels = analysis.marks, analysis.recording.channels
    lat_ms = np.array([marks.times_at(marks.index_in_wave(wave, channels)) for wave in full])
    patterns = lat_ms - np.nanmedian(lat_ms, axis=1, keepdims=True)
    apart_ms = np.array([_apart_ms(patterns, pattern) for pattern in patterns])
    chosen = [int(apart_ms.sum(axis=1).argmin())]
    while len(chosen) < most and apart_ms[chosen].min(axis=0).max() > _ALIKE_MS:
        left_ms = np.minimum(apart_ms, apart_ms[chosen].min(axis=0)).sum(axis=1)
        chosen.append(int(left_ms.argmin()))
    alike = apart_ms[chosen].min(axis=0) < _UNLIKE_MS
    shares = np.bincount(apart_ms[chosen].argmin(axis=0), alike, len(chosen)) / len(full)
    return sorted(zip(full[chosen].tolist(), shares.tolist(), strict=True), key=lambda pair: -pair[1])


def _apart_ms(patterns: np.ndarray, pattern: np.ndarray) -> np.ndarray:
    """The mean difference of each from this one. Waves of different tissues count as far apart."""
    differences_ms = np.abs(patterns - pattern)
    shared = np.isfinite(differences_ms).sum(axis=1)
    return np.where(shared > 0, np.nansum(differences_ms, axis=1) / np.maximum(shared, 1), _UNLIKE_MS)
