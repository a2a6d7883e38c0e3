"""Time counted in the array's own cycles, so that fibrillation and a slow rhythm are read alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.lat.marks import Marks

_BEATS_EACH_SIDE = 3  # a pause, or a change of rate, that lasts no more beats than this is passed over
_FAR_MS = 1e9


@dataclass(frozen=True, eq=False)
class CycleClock:
    knots_ms: np.ndarray  # about one in each cycle
    lengths_ms: np.ndarray  # of the cycle, from each knot to the next

    @classmethod
    def of(cls, marks: Marks) -> "CycleClock":
        """The clock of these marks. At least one channel must have two."""
        from scipy.ndimage import median_filter

        same = np.diff(marks.channel) == 0
        starts_ms, lengths_ms = marks.lat_ms[:-1][same], np.diff(marks.lat_ms)[same]
        # Sorted by time, each run of as many cycles as there are channels is about one beat of the array.
        size = len(np.unique(marks.channel[:-1][same]))
        beats = np.argsort(starts_ms, kind="stable")[: len(starts_ms) // size * size].reshape(-1, size)
        usual_ms = median_filter(
            np.median(lengths_ms[beats], axis=1), 2 * _BEATS_EACH_SIDE + 1, mode="mirror"
        )
        return cls(np.median(starts_ms[beats], axis=1), np.maximum(usual_ms, 1.0))

    def cycle_ms(self, time_ms: np.ndarray | float) -> np.ndarray:
        return self.lengths_ms[np.maximum(np.searchsorted(self.knots_ms, time_ms, "right") - 1, 0)]

    def cycles(self, time_ms: np.ndarray | float) -> np.ndarray:
        """How many cycles have passed since the first knot."""
        return np.interp(time_ms, *self._table)

    def time_ms(self, cycles: np.ndarray) -> np.ndarray:
        """The inverse of `cycles`."""
        return np.interp(cycles, *self._table[::-1])

    @cached_property
    def _table(self) -> tuple[np.ndarray, np.ndarray]:
        times_ms = np.concatenate([self.knots_ms[:1] - _FAR_MS, self.knots_ms, self.knots_ms[-1:] + _FAR_MS])
        passed = np.cumsum(np.diff(times_ms[1:]) / self.lengths_ms)
        return times_ms, np.concatenate([[-_FAR_MS / self.lengths_ms[0], 0], passed])
