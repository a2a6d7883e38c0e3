"""Faint deflections between beats, such as T waves and the far field of another chamber.

The model sees only a few hundred milliseconds and no absolute size, so it can take these for a wave.
"""

import numpy as np

from epviewer.lat.consensus.filters import running_max
from epviewer.lat.marks import Marks
from epviewer.signals import Signals

_DEFLECTION_TICKS = 4
_SPAN_TICKS, _SPANS_COMPARED = 250, 4  # on each side
_FAINT = 0.12  # of the channel's largest marked deflection in that time
_PASSING_TICKS = 25


def without_echoes(marks: Marks, signals: Signals, ring: np.ndarray, tick_ms: float) -> Marks:
    """Drop the faint marks, except where a wave that is not faint passes a neighbour."""
    if len(marks) == 0:
        return marks
    size_mv = _sizes_mv(marks, signals, max(round(_DEFLECTION_TICKS * tick_ms / signals.step_ms), 1))
    span = (marks.lat_ms // (_SPAN_TICKS * tick_ms)).astype(int)
    span -= span.min()
    largest_mv = np.zeros((len(ring), span.max() + 1))
    np.maximum.at(largest_mv, (marks.channel, span), size_mv)
    kept = size_mv >= _FAINT * running_max(largest_mv, _SPANS_COMPARED)[marks.channel, span]
    clear, faint = marks.where(kept), marks.where(~kept)
    index = clear.nearest(ring[faint.channel], faint.lat_ms[:, None])
    passes = (index >= 0) & (np.abs(clear.lat_ms[index] - faint.lat_ms[:, None]) < _PASSING_TICKS * tick_ms)
    kept[~kept] = passes.any(axis=1)
    return Marks.joined([marks.where(kept)])


def _sizes_mv(marks: Marks, signals: Signals, reach: int) -> np.ndarray:
    """From peak to peak, within `reach` samples of each mark."""
    middle = np.rint((marks.lat_ms - signals.start_ms) / signals.step_ms).astype(int)
    shifts = np.arange(-reach, reach + 1, max(reach // 16, 1))
    samples = np.clip(middle + shifts[:, None], 0, signals.mv.shape[1] - 1)
    return np.ptp(signals.mv[marks.channel, samples], axis=0)
