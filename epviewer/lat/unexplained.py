"""Plain deflections that no mark accounts for. It owes nothing to any estimator, so it can check them all."""

import numpy as np

from epviewer.conditioning.filters import without_drift
from epviewer.conditioning.kernels import block_means, in_blocks, quiet_level
from epviewer.lat.consensus.filters import fall, running_max, smoothings
from epviewer.lat.marks import Marks
from epviewer.signals import Signals

_SLOT = 8  # ticks
_OVER_NOISE = 10.0
_SHARE_OF_CHANNEL = 0.45  # of its steep deflections; a T wave or a second potential has less
_SHARE_OF_ARRAY = 0.4  # less than this is far field over scar
_BEAT_TICKS = 64  # deflections this close belong to one activation
_PASSING_TICKS = 24
_STEEPER_BESIDE = 1.1
_VENTRICULAR_MS = 90.0
_LEAST_COUNT, _LEAST_SHARE = 3, 1 / 3  # of a channel's plain deflections


def unexplained_channels(signals: Signals, marks: Marks, tick_ms: float) -> np.ndarray:
    """The channels on which a third or more of the plain deflections have no mark and no other cause."""
    step = max(round(tick_ms / signals.step_ms), 1)
    mv, tick_ms = block_means(signals.mv, step), step * signals.step_ms
    if mv.shape[1] < 2 * _BEAT_TICKS or not signals.good.any():
        return np.empty(0, int)
    has_neighbours = signals.layout is not None and signals.layout_trusted and not signals.bipolar
    slopes = without_drift(fall(smoothings(mv, 2)[1]), 2 * _BEAT_TICKS)
    noise = quiet_level(slopes[:, : 400 * 16], 16)
    slopes = np.abs(slopes, out=slopes)
    steepness = np.maximum.reduce([in_blocks(slopes, _SLOT)[..., tick] for tick in range(_SLOT)])
    if signals.gaps is not None:
        steepness *= running_max(block_means(signals.gaps, step * _SLOT), 1) == 0
    peak = (steepness >= running_max(steepness, _BEAT_TICKS // _SLOT)) & (
        steepness > _OVER_NOISE * noise[:, None]
    )
    peak[:, :2] = peak[:, -2:] = False
    channel, slot = np.nonzero(peak & signals.good[:, None])
    if len(channel) == 0:
        return channel
    height, time_ms = steepness[channel, slot], signals.start_ms + (slot + 0.5) * _SLOT * tick_ms
    # Weighted by their size, so that many small deflections count for little.
    usual = np.bincount(channel, height**2, len(mv)) / np.maximum(
        np.bincount(channel, height, len(mv)), 1e-30
    )
    plain = height > _SHARE_OF_CHANNEL * usual[channel]
    if has_neighbours:
        plain &= height > _SHARE_OF_ARRAY * np.median(usual[usual > 0])
    left = plain & (marks.nearest(channel, time_ms, _BEAT_TICKS * tick_ms) < 0)
    for times_ms in (signals.ventricular_ms, signals.stimuli_ms):
        if times_ms is not None and len(times_ms) and len(marks):
            left[left] = np.abs(time_ms[left, None] - times_ms).min(axis=1) > _VENTRICULAR_MS
    if has_neighbours and signals.layout is not None:
        beside = signals.layout.neighbours[channel[left]]
        marked = marks.nearest(beside, time_ms[left, None], _PASSING_TICKS * tick_ms) >= 0
        steeper = running_max(steepness, 1)[beside, slot[left, None]] > _STEEPER_BESIDE * height[left, None]
        left[left] = ~(marked & steeper).any(axis=1)
    count = np.bincount(channel[left], minlength=len(mv))
    return np.flatnonzero(
        (count >= _LEAST_COUNT) & (count >= _LEAST_SHARE * np.bincount(channel[plain], minlength=len(mv)))
    )
