"""One passage of activation over the array, as the model takes it: at most one time for each electrode."""

from dataclasses import dataclass

import numpy as np

_LEAST_MARKS = 6


@dataclass(frozen=True, eq=False)
class Wave:
    """One wave as the model fits it. Each array has one entry for each electrode."""

    mark: np.ndarray  # the index of its mark, or -1
    lat_ms: np.ndarray  # NaN without a mark
    weight: np.ndarray  # how firmly the mark holds the model: its confidence, or more if it was audited
    used: np.ndarray  # whether its electrogram is fitted

    def of(self, electrodes: np.ndarray) -> "Wave":
        return Wave(
            self.mark[electrodes], self.lat_ms[electrodes], self.weight[electrodes], self.used[electrodes]
        )

    def equals(self, other: "Wave") -> bool:
        """Whether a fit to either gives the same."""
        pairs = ((self.lat_ms, other.lat_ms), (self.weight, other.weight), (self.used, other.used))
        return all(np.array_equal(*pair, equal_nan=True) for pair in pairs)

    def spans_a_plane(self, positions_mm: np.ndarray) -> bool:
        """Whether there are enough marks to fit, and not all in one line."""
        places = positions_mm[self.used & (self.mark >= 0)]
        if len(places) < _LEAST_MARKS:
            return False
        widths = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        return bool(widths[1] > 1e-3 * widths[0])


def marks_in_common(wave: Wave, others: list[Wave]) -> np.ndarray:
    """For each of the others, the number of electrodes on which it has this wave's time."""
    return (np.array([other.lat_ms for other in others]) == wave.lat_ms).sum(axis=1)
