"""From evidence of activation, such as a falling slope, to marks. Most estimators end this way."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.chunks import chunks
from epviewer.lat.confidence import confidence_of
from epviewer.lat.estimator import Requirement
from epviewer.lat.marks import Marks, nearest_on
from epviewer.lat.peaks import Peaks, find_peaks
from epviewer.progress import Progress
from epviewer.settings import setting
from epviewer.signals import Signals

Evidence = Callable[[Signals, Progress], np.ndarray]
"""Channels × samples for a stretch of signals: positive peaks where the tissue may have activated."""

_VALUES_IN_CHUNK = 500_000
_SETTLING_MS = 20.0  # the evidence may be wrong this near the end of a chunk
_BLANKING_LIMITS_MS = (40.0, 100.0)
_BLANKING_SHARE = 0.55
_PASSING_MS = 25.0
_BEAT_MS = 450.0  # repolarisation follows its activation within this time


@dataclass(frozen=True)
class Picking:
    blanking_ms: float | None = None  # None follows the cycle length
    over_noise: float = 6.0  # a mark's least height, in deviations of its channel's noise
    least_share: float = 0.2  # and as a share of the highest peak of its channel within a beat
    least_height: float = 0.0

    @property
    def least_blanking_ms(self) -> float:
        return self.blanking_ms or _BLANKING_LIMITS_MS[0]


def blanking_setting() -> Any:
    return setting(
        None,
        "Blanking",
        "The least time between a channel's marks. Automatic is 55% of the cycle length, from 40 to 100 ms.",
        unit="ms",
        limits=(5.0, 2000.0),
    )


def over_noise_setting() -> Any:
    return setting(
        6.0, "Threshold over noise", "A deflection must be this many times the noise.", limits=(3.0, 100.0)
    )


def least_share_setting(default: float = 0.2) -> Any:
    return setting(
        default,
        "Least share",
        "A deflection must reach this share of the channel's strongest nearby. It keeps marks off T waves.",
        limits=(0.0, 1.0),
    )


def supported_layout(signals: Signals, unsupported: Requirement, name: str) -> Layout:
    """The layout of these signals, if the estimator of this name can work on it."""
    reason = unsupported(signals.layout)
    if reason or signals.layout is None:
        raise NotAvailableError(f"the {name} estimator cannot be used: {reason}")
    return signals.layout


def mark_peaks(signals: Signals, evidence: Evidence, picking: Picking, progress: Progress) -> Marks:
    """Mark the peaks of the evidence, which is computed a chunk at a time."""
    length_ms = max(_VALUES_IN_CHUNK / len(signals.good) * signals.step_ms, 500.0)
    blanking_ms, parts = picking.least_blanking_ms, []
    for chunk in chunks(signals, progress, length_ms, blanking_ms + _SETTLING_MS):
        peaks = find_peaks(chunk.signals, evidence(chunk.signals, chunk.progress), blanking_ms)
        parts.append(peaks.where(chunk.owns(peaks.time_ms)))
    return marks_at(Peaks.joined(parts), signals, picking)


def marks_at(peaks: Peaks, signals: Signals, picking: Picking) -> Marks:
    """Marks at those of a whole recording's peaks that are activations."""
    if picking.blanking_ms is None:
        # Height alone decides between the deflections of one cycle, as it does with a fixed blanking time.
        peaks = peaks.blanked(
            _natural_blanking_ms(peaks.where(_is_activation(peaks, picking, signals.layout)))
        )
    peaks = peaks.where(_is_activation(peaks, picking, signals.layout))
    clarity = peaks.clarity * np.minimum(peaks.height / (peaks.highest_other(0, _BEAT_MS / 2) + 1e-30), 1)
    return Marks.of(
        peaks.channel, peaks.time_ms, confidence_of(peaks.channel, peaks.time_ms, clarity, signals)
    )


def _natural_blanking_ms(peaks: Peaks) -> float:
    intervals_ms = np.diff(peaks.time_ms)[np.diff(peaks.channel) == 0]
    if len(intervals_ms) <= len(np.unique(peaks.channel)) / 2:
        return _BLANKING_LIMITS_MS[1]  # a single beat
    return float(np.clip(_BLANKING_SHARE * np.median(intervals_ms), *_BLANKING_LIMITS_MS))


def _is_activation(peaks: Peaks, picking: Picking, layout: Layout | None) -> np.ndarray:
    usual = _usual_prominence(peaks, picking)
    nearby = replace(peaks, height=peaks.prominence).highest_other(0, _BEAT_MS).clip(0.7 * usual, 2 * usual)
    kept = (peaks.prominence >= picking.least_share * nearby) & (peaks.height >= picking.least_height)
    barely, clear, certain = (
        kept & (peaks.height >= share * picking.over_noise * peaks.noise) for share in (0.5, 1, 1.5)
    )
    if layout is None or len(layout.edges) == 0:
        return clear
    # Noise now and then makes a clear peak, but on one channel alone. Where a wave is seen to pass, a peak
    # need not stand as far out of the noise.
    seen = certain | _beside(peaks, clear & ~certain, clear, layout)
    return seen | _beside(peaks, barely & ~seen, seen, layout)


def _beside(peaks: Peaks, asked: np.ndarray, witnesses: np.ndarray, layout: Layout) -> np.ndarray:
    """Which of the peaks asked about have a witness on a neighbouring channel at about their time."""
    others, at_ms = peaks.where(witnesses), peaks.time_ms[asked, None]
    index = nearest_on(others.channel, others.time_ms, layout.neighbours[peaks.channel[asked]], at_ms)
    found = np.zeros(len(asked), bool)
    found[asked] = (np.abs(np.append(others.time_ms, np.inf)[index] - at_ms) < _PASSING_MS).any(axis=1)
    return found


def _usual_prominence(peaks: Peaks, picking: Picking) -> np.ndarray:
    """For each peak, the median on its channel, weighted so that many small peaks count for little."""
    usual = np.zeros(len(peaks.height))
    is_long = len(usual) > 0 and np.ptp(peaks.time_ms) > 6 * _BEAT_MS
    for index in np.split(np.arange(len(usual)), np.flatnonzero(np.diff(peaks.channel)) + 1):
        heights = np.sort(
            peaks.prominence[index][peaks.height[index] >= picking.over_noise * peaks.noise[index]]
        )
        if len(heights):
            # In a recording of several beats, one artefact must not set the scale.
            weights = np.minimum(heights, heights[-2]) if is_long and len(heights) > 2 else heights
            usual[index] = heights[np.searchsorted(np.cumsum(weights), weights.sum() / 2)]
    return usual
