"""Downstrokes of electrograms: the candidates for a mark."""

from dataclasses import replace
from typing import Any

import numpy as np

from epviewer.conditioning.kernels import quiet_level, slope
from epviewer.signals import Signals

_SMOOTHING_SAMPLES = 0.7
_MOST_SMOOTHING_MS = 0.7
_CLEAR = 40.0  # downstrokes this many times the noise need no more smoothing
_NOISE_BLOCK_MS = 16.0
_CONTEXT_MS = 300.0  # on each side of a stretch, to judge its noise by


def falling_slope(mv: np.ndarray, rate_hz: float, smoothing_ms: float) -> np.ndarray:
    """How fast the last axis falls, in mV/ms, after smoothing by a Gaussian of this deviation."""
    return -slope(mv, rate_hz, smoothing_ms)


def natural_smoothing_ms(signals: Signals) -> float:
    """Smoothing that damps noise and leaves these signals' downstrokes where they are."""
    least_ms = min(_SMOOTHING_SAMPLES * signals.step_ms, _MOST_SMOOTHING_MS)
    live = np.flatnonzero(signals.good)
    if 2 * least_ms > _MOST_SMOOTHING_MS or len(live) == 0 or signals.mv.size == 0:
        return least_ms
    excerpt = signals.mv[live[:: max(len(live) // 8, 1)], : round(2 * signals.rate_hz)]
    clarities = {}
    for smoothing_ms in np.geomspace(least_ms, _MOST_SMOOTHING_MS, 4).tolist():
        fall = falling_slope(excerpt, signals.rate_hz, smoothing_ms)
        clarities[smoothing_ms] = np.median(fall.max(axis=1) / (noise_level(fall, signals.rate_hz) + 1e-30))
        if clarities[smoothing_ms] > _CLEAR:
            break
    return max(clarities, key=clarities.__getitem__)


def with_smoothing_fixed(signals: Signals, settings: Any) -> Any:
    """The settings with an automatic `smoothing_ms` replaced by the one that suits these signals."""
    if settings.smoothing_ms is not None:
        return settings
    return replace(settings, smoothing_ms=natural_smoothing_ms(signals))


def noise_level(evidence: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each row, the deviation between the deflections."""
    return quiet_level(evidence, max(round(_NOISE_BLOCK_MS * rate_hz / 1000), 12))


def local_maxima(evidence: np.ndarray, floor: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The peaks above each row's floor: row, place between samples, and height. Sorted by row and place."""
    middle = evidence[:, 1:-1]
    row, before = np.nonzero(
        (middle > floor[:, None]) & (middle > evidence[:, :-2]) & (middle >= evidence[:, 2:])
    )
    left, top, right = (evidence[row, before + k].astype(np.float64) for k in range(3))
    shift = 0.5 * (left - right) / (left - 2 * top + right)  # of the parabola's vertex
    return row, before + 1 + shift, top - 0.25 * (left - right) * shift


def in_gap(signals: Signals, channel: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    """Whether each moment lies in a gap or at its edge, where a slope is not a measured one."""
    if signals.gaps is None:
        return np.zeros(len(channel), bool)
    nearest = np.rint((times_ms - signals.start_ms) / signals.step_ms).astype(int)
    around = np.clip(nearest[:, None] + np.arange(-1, 2), 0, signals.gaps.shape[1] - 1)
    return np.asarray(signals.gaps[channel[:, None], around].any(axis=1))


def downstrokes(
    signals: Signals, channel: int, start_ms: float, end_ms: float
) -> tuple[np.ndarray, np.ndarray]:
    """The times of a channel's downstrokes that stand out of its noise, and their falls in mV/ms."""
    stretch = signals.between(start_ms - _CONTEXT_MS, end_ms + _CONTEXT_MS)
    if stretch.mv.shape[1] < 3:
        return np.empty(0), np.empty(0)
    fall = falling_slope(stretch.mv[[channel]], signals.rate_hz, natural_smoothing_ms(stretch))
    _, place, height = local_maxima(fall, 3 * noise_level(fall, signals.rate_hz))
    times_ms = stretch.start_ms + place * signals.step_ms
    kept = (times_ms >= start_ms) & (times_ms <= end_ms)
    kept &= ~in_gap(signals, np.full(len(place), channel), times_ms)
    return times_ms[kept], height[kept]
