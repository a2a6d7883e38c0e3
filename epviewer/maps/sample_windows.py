"""The samples round each mark, read a stretch at a time so that a recording may stay on disk."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from epviewer.lat.marks import Marks
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import SelectedMarks
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_STRETCH_MS = 2000.0
_SAMPLES_AT_ONCE = 300_000


@dataclass(frozen=True, eq=False)
class SampleWindows:
    channel: np.ndarray  # of each mark
    samples: np.ndarray  # marks × window: indices into a stretch's samples
    inside: np.ndarray  # marks × window: whether the sample belongs to this mark's potential

    def peak_to_peak(self, mv: np.ndarray) -> np.ndarray:
        """Of each window of marks × window values."""
        highest = mv.max(axis=1, where=self.inside, initial=-np.inf)
        return highest - mv.min(axis=1, where=self.inside, initial=np.inf)


Measure = Callable[[Signals, SampleWindows], np.ndarray]
"""Gives figures × marks."""


def measure_round_marks(
    request: MapRequest,
    selection: SelectedMarks,
    reach_ms: float,
    name: str,
    measure: Measure,
    progress: Progress,
) -> np.ndarray:
    """Figures × selected marks. Over many waves they are kept under `name`, so an edit costs one stretch."""
    marks, parts = selection.marks, []
    reaches_ms = _reaches_ms(request.marks, selection.index, reach_ms)
    stretch = (marks.lat_ms // _STRETCH_MS).astype(np.int64)
    order = np.argsort(stretch, kind="stable")
    numbers, firsts = np.unique(stretch[order], return_index=True)
    for done, (number, own) in enumerate(zip(numbers.tolist(), np.split(order, firsts[1:]), strict=True)):
        inputs = marks.channel[own], marks.lat_ms[own], reaches_ms[:, own]
        step = part(progress, done / len(numbers), (done + 1) / len(numbers))
        compute = partial(_measure_stretch, request.signals, *inputs, reach_ms, measure, step)
        is_part = request.kind is not None or request.region is not None or request.stretch_ms is not None
        parts.append(
            request.kept((name, number, is_part), inputs, compute) if request.is_whole else compute()
        )
    return np.concatenate(parts, axis=1)[:, np.argsort(order)]


def _reaches_ms(every: Marks, index: np.ndarray, most_ms: float) -> np.ndarray:
    """2 × marks: how far each potential reaches back and ahead without entering another's."""
    beside = (index + np.array([[-1], [1]])).clip(0, len(every) - 1)
    halves_ms = np.abs(every.lat_ms[beside] - every.lat_ms[index]) / 2
    has_one = (beside != index) & (every.channel[beside] == every.channel[index])
    return np.where(has_one, np.minimum(halves_ms, most_ms), most_ms)


def _measure_stretch(
    signals: Signals,
    channel: np.ndarray,
    lat_ms: np.ndarray,
    reaches_ms: np.ndarray,
    most_ms: float,
    measure: Measure,
    progress: Progress,
) -> np.ndarray:
    half = round(most_ms / signals.step_ms) + 2
    margin_ms = (half + 1) * signals.step_ms
    signals = signals.between(lat_ms.min() - margin_ms, lat_ms.max() + margin_ms)
    at_once, parts = max(_SAMPLES_AT_ONCE // (2 * half), 1), []
    for first in range(0, len(channel), at_once):
        progress(first / len(channel))
        some = slice(first, first + at_once)
        place = (lat_ms[some, None] - signals.start_ms) / signals.step_ms
        samples = np.rint(place).astype(int) + np.arange(-half, half + 1)
        from_mark_ms = (samples - place) * signals.step_ms
        inside = (from_mark_ms >= -reaches_ms[0, some, None]) & (from_mark_ms <= reaches_ms[1, some, None])
        inside |= np.abs(samples - place) <= 1
        parts.append(
            measure(signals, SampleWindows(channel[some], samples.clip(0, signals.mv.shape[1] - 1), inside))
        )
    return np.concatenate(parts, axis=1)
