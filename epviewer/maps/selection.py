"""The marks that a request asks about, and how their values are gathered by electrode."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.groups import mean_by, median_by, tissue_of_channels
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.kind import MapRequest
from epviewer.progress import Progress
from epviewer.times import format_span

# Marks of different waves that lie further apart than this belong to different beats.
LINKED_MS = 80.0
_ENOUGH = 1 / 3  # of the usual number of marks: a median of fewer stands for too few waves
_MARKS_AT_ONCE = 30_000
_STRAYS_WITHIN_MS = 1000.0
_NOUNS = {kind.value: f"{kind} wave" for kind in WaveKind}


@dataclass(frozen=True, eq=False)
class SelectedMarks:
    marks: Marks  # on good channels only
    channels: int
    index: np.ndarray  # of each among all of the request's marks

    @cached_property
    def is_single(self) -> bool:
        """Whether no electrode has more than one of the marks."""
        return bool((np.diff(self.marks.channel) > 0).all())

    @cached_property
    def counts(self) -> np.ndarray:
        return np.bincount(self.marks.channel, minlength=self.channels)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """For each electrode, the mean of its marks' known values, or NaN."""
        return mean_by(self.marks.channel, values, self.channels)

    def median(self, values: np.ndarray) -> np.ndarray:
        """For each electrode, the median of its marks' known values, or NaN."""
        return (mean_by if self.is_single else median_by)(self.marks.channel, values, self.channels)

    def support(self, values: np.ndarray) -> np.ndarray | None:
        """For `MapData.trust` over many waves: under 1 where an electrode has a value in few of them."""
        if self.is_single:
            return None
        known = np.bincount(self.marks.channel[np.isfinite(values)], minlength=self.channels)
        return np.minimum(known / (_ENOUGH * np.median(self.counts[self.counts > 0])), 1)


def batches(count: int, progress: Progress) -> Iterator[slice]:
    """Slices of `count` marks that are small enough to bound the memory and the wait for a cancellation."""
    for first in range(0, count, _MARKS_AT_ONCE):
        progress(first / count)
        yield slice(first, first + _MARKS_AT_ONCE)


def ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """NaN where the whole is nothing."""
    return part / np.where(whole > 0, whole, np.nan)


def percentile(values: np.ndarray, percent: float) -> float:
    """Of the known values; NaN if there are none."""
    known = values[np.isfinite(values)]
    return float(np.percentile(known, percent)) if len(known) else float("nan")


def channels_of(request: MapRequest) -> np.ndarray:
    """For each channel, whether it is good and lies in the region."""
    good = request.signals.good
    return good if request.region is None else good & np.isin(np.arange(len(good)), list(request.region))


def waves_of(request: MapRequest) -> np.ndarray:
    """For each wave number, whether it has marks, is of the request's kind and starts in its stretch."""
    start_ms = request.marks.wave_spans_ms[:, 0]
    chosen = np.isfinite(start_ms)
    if request.kind is not None:
        chosen &= request.rhythm.kind == request.kind
    if request.stretch_ms is not None:
        chosen &= (start_ms >= request.stretch_ms[0]) & (start_ms < request.stretch_ms[1])
    return chosen


def is_one_beat(request: MapRequest) -> bool:
    """Return whether the scope is a whole recording in which most electrodes activate only once."""
    if not request.is_whole or request.kind is not None or request.stretch_ms is not None:
        return False
    good = request.signals.good
    counts = np.diff(np.searchsorted(request.marks.channel, np.arange(len(good) + 1)))[good]
    return bool(counts.any() and np.median(counts[counts > 0]) <= 1 and not request.wave_tissues.any())


def select(request: MapRequest) -> SelectedMarks:
    """The marks of the request's scope; of a single beat, one for each electrode."""
    marks, channels = request.marks, channels_of(request)
    if not request.is_whole:
        index = request.mark_index[channels]
        index = index[index >= 0]
    elif request.kind is not None or request.stretch_ms is not None:
        index = np.flatnonzero(channels[marks.channel] & np.append(waves_of(request), False)[marks.wave])
    else:
        index = np.flatnonzero(channels[marks.channel])
        if is_one_beat(request):
            index = np.flatnonzero(request.signals.good[marks.channel])
            index = index[_marks_of_main_beat(marks.where(index))]
            index = index[channels[marks.channel[index]]]
    if not len(index):
        raise NotAvailableError(_why_empty(request))
    return SelectedMarks(marks.where(index), len(channels), index)


def host_waves(request: MapRequest, marks: Marks) -> np.ndarray:
    """Each mark's wave or, for a mark in none, the last that began in its tissue, or else the first."""
    host, stray = marks.wave.copy(), np.flatnonzero(marks.wave == NO_WAVE)
    if len(stray):
        start_ms = request.marks.wave_spans_ms[:, 0]
        tissue = tissue_of_channels(request.signals.layout, len(request.signals.good))[marks.channel[stray]]
        for label in np.unique(tissue):
            waves = np.flatnonzero(np.isfinite(start_ms) & (request.wave_tissues == label))
            waves, own = waves[np.argsort(start_ms[waves], kind="stable")], stray[tissue == label]
            if len(waves):
                host[own] = waves[
                    np.maximum(np.searchsorted(start_ms[waves], marks.lat_ms[own], "right") - 1, 0)
                ]
    return host


def with_strays(request: MapRequest, selection: SelectedMarks) -> SelectedMarks:
    """The selection, and the marks in no wave whose `host_waves` are the request's."""
    marks = request.marks
    if request.wave is not None:
        start_ms, end_ms = marks.wave_spans_ms[request.wave]
        index = marks.indices_between(start_ms - _STRAYS_WITHIN_MS, end_ms + _STRAYS_WITHIN_MS)
        wanted = np.arange(marks.wave_count) == request.wave
    elif request.is_whole and (request.kind is not None or request.stretch_ms is not None):
        index, wanted = np.arange(len(marks)), waves_of(request)
    else:
        return selection
    index = index[(marks.wave[index] == NO_WAVE) & channels_of(request)[marks.channel[index]]]
    index = index[np.append(wanted, False)[host_waves(request, marks.where(index))]]
    if not len(index):
        return selection
    index = np.union1d(selection.index, index)
    return SelectedMarks(marks.where(index), selection.channels, index)


def _why_empty(request: MapRequest) -> str:
    if request.is_whole and request.kind is not None and not waves_of(request).any():
        return f"there are no {_NOUNS[request.kind]}s here; choose another kind"
    if request.region is not None:
        where = "region"
    elif request.is_whole:
        where = "recording" if request.stretch_ms is None else "stretch"
    else:
        where = "time window" if request.window_ms else "wave"
    return f"this {where} has no marks on good channels; add marks or choose another"


def _marks_of_main_beat(marks: Marks) -> np.ndarray:
    """The indices of the largest wave, and on electrodes that it missed of the same beat's nearest mark."""
    main = marks.wave == (marks.wave_sizes.argmax() if marks.wave_count else NO_WAVE)
    times = marks.lat_ms[main]
    outside_ms = np.maximum(np.maximum(times.min() - marks.lat_ms, marks.lat_ms - times.max()), 0)
    order = np.lexsort((-marks.confidence, outside_ms, ~main, marks.channel))
    best = order[np.unique(marks.channel[order], return_index=True)[1]]
    return best[outside_ms[best] <= LINKED_MS]


def describe_scope(request: MapRequest) -> str:
    """The waves that a map or summary is over, such as "wave 14 of 59" or "41 regular waves"."""
    if request.window_ms is not None:
        text = format_span(*request.window_ms)
    elif request.wave is not None:
        text = f"wave {request.wave + 1} of {request.marks.wave_count}"
    elif request.marks.wave_count > 1 and is_one_beat(request):
        text = f"the main beat, wave {request.marks.wave_sizes.argmax() + 1} of {request.marks.wave_count}"
    else:
        count = int(waves_of(request).sum())
        noun = "wave" if request.kind is None else _NOUNS[request.kind]
        text = f"{count:,} {noun}{'s' * (count != 1)}"
        if len(np.unique(request.rhythm.kind[waves_of(request)])) > 1:
            text += " of mixed kinds"
        if request.stretch_ms is not None:
            text += f", {format_span(*request.stretch_ms)}"
        elif request.kind is None and count > 1:
            text = f"all {text}"
    if request.region is not None:
        text += f", region of {len(request.region)} electrode{'s' * (len(request.region) != 1)}"
    return text
