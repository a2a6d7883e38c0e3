"""The length of the model's tick, for signals far slower than those it learned from."""

import numpy as np

from epviewer.lat.consensus.filters import resampled, smoothings
from epviewer.signals import Signals

_CHANNELS, _EXCERPT_MS = 16, 4000.0
_TICKS_MS = (1.0, 2.0, 4.0)
_SLOW = 0.62  # the share of a downstroke's slope that survives smoothing by 3.2 ticks, rather than 0.7


def tick_ms_of(signals: Signals) -> float:
    """1 ms, doubled until the typical steepest downstroke is about as sharp as an atrial one."""
    live = np.flatnonzero(signals.good)
    excerpt = signals.between(signals.start_ms, signals.start_ms + _EXCERPT_MS).mv[
        live[:: max(len(live) // _CHANNELS, 1)]
    ]
    for tick_ms in _TICKS_MS[:-1]:
        sharp, _, smooth = smoothings(resampled(excerpt, tick_ms / signals.step_ms), 3)
        sharp_fall, smooth_fall = (
            (-np.diff(mv[:, 8:-8])).max(axis=1, initial=1e-20) for mv in (sharp, smooth)
        )
        if sharp.shape[1] < 64 or np.median(smooth_fall / sharp_fall) < _SLOW:
            return tick_ms
    return _TICKS_MS[-1]
