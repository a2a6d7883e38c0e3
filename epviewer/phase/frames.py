"""The moments at which phase is computed."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epviewer.signals import Signals

_FINE_MS, _COARSE_MS = 2.0, 5.0
_MOST_FINE_VALUES = 8_000_000  # of channels and frames: 32 MB

PhaseReader = Callable[[int, int], np.ndarray]
"""From a first frame and the one after the last to the phase between them: channels × frames, in radians."""


@dataclass(frozen=True)
class Frames:
    start_ms: float
    step_ms: float
    count: int

    @classmethod
    def of(cls, signals: Signals, step_ms: float | None = None) -> "Frames":
        """The frames of these signals: at multiples of the step, so that a part has those of the whole."""
        if step_ms is None:
            values = len(signals.good) * (signals.end_ms - signals.start_ms) / _FINE_MS
            step_ms = _FINE_MS if values <= _MOST_FINE_VALUES else _COARSE_MS
        first = math.ceil(signals.start_ms / step_ms)
        return cls(first * step_ms, step_ms, max(math.ceil(signals.end_ms / step_ms) - first, 1))

    @property
    def times_ms(self) -> np.ndarray:
        return self.time_ms(np.arange(self.count))

    def time_ms(self, frame: np.ndarray) -> np.ndarray:
        return self.start_ms + frame * self.step_ms
