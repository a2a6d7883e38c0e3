"""How far a mark can be trusted, from its own deflection and from its neighbours' marks."""

import numpy as np

from epviewer.lat.marks import nearest_on
from epviewer.signals import Signals

_SAME_WAVE_MS = 60.0


def confidence_of(
    channel: np.ndarray, time_ms: np.ndarray, clarity: np.ndarray, signals: Signals
) -> np.ndarray:
    """0 to 1 for marks sorted by channel and time. `clarity` is 1 for a lone, clear deflection."""
    own = np.sqrt(np.clip(clarity, 0, 1))
    if signals.layout is None or len(channel) == 0 or len(signals.layout.edges) == 0:
        return own
    index = nearest_on(channel, time_ms, signals.layout.neighbours[channel], time_ms[:, None])
    delay_ms = time_ms[index] - time_ms[:, None]
    linked = (index >= 0) & (np.abs(delay_ms) < _SAME_WAVE_MS)
    stray_ms = np.abs((delay_ms * linked).sum(axis=1)) / np.maximum(linked.sum(axis=1), 1)
    return own * np.where(linked.any(axis=1), 0.3 + 0.7 / (1 + (stray_ms / 6) ** 2), 0.3)
