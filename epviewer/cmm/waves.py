"""One passage of activation over the array, as the model takes it: at most one time for each electrode."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout

_JOINS_WITHIN_MS = 40.0
_SILENT_SHARE = 0.25  # of the usual number of marks; an electrode with fewer lies over scar
_LEAST_MARKS = 6


@dataclass(frozen=True, eq=False)
class Wave:
    """Each array has one entry for each electrode."""

    mark: np.ndarray  # the index of its mark, or -1
    lat_ms: np.ndarray  # NaN without a mark
    weight: np.ndarray  # how firmly the mark holds the model: its confidence, or more if it was audited
    used: np.ndarray  # whether its electrogram is fitted

    def of(self, electrodes: np.ndarray) -> "Wave":
        return Wave(
            self.mark[electrodes], self.lat_ms[electrodes], self.weight[electrodes], self.used[electrodes]
        )

    def spans_a_plane(self, positions_mm: np.ndarray) -> bool:
        """Whether there are enough marks to fit, and not all in one line."""
        places = positions_mm[self.used & (self.mark >= 0)]
        if len(places) < _LEAST_MARKS:
            return False
        widths = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        return bool(widths[1] > 1e-3 * widths[0])


class WaveBuilder:
    """Takes marks on good channels, sorted by channel and then by time."""

    def __init__(self, layout: Layout, channel: np.ndarray, lat_ms: np.ndarray, weight: np.ndarray) -> None:
        self._layout, self._channel = layout, channel
        # The last entry of each answers the index -1.
        self._lat_ms, self._weight = np.append(lat_ms, np.nan), np.append(weight, 0)
        self._span_ms = 2 * (np.ptp(lat_ms) + _JOINS_WITHIN_MS)
        self._keys = channel * self._span_ms + lat_ms
        counts = np.bincount(channel, minlength=len(layout))
        self._silent = counts < _SILENT_SHARE * np.median(counts[counts > 0])

    def around(self, marks: np.ndarray, rings: int) -> Wave:
        """These marks, and those that carry on from them for some rings of electrodes."""
        mark = np.full(len(self._layout), -1)
        mark[self._channel[marks]] = marks
        for _ in range(rings):
            if not self._grow(mark):
                break
        reached = mark >= 0
        near = self._beside(self._beside(reached))
        used = (reached & ~self._on_seam(mark)) | (near & self._silent)
        return Wave(mark, self._lat_ms[mark], self._weight[mark], used)

    def _beside(self, chosen: np.ndarray) -> np.ndarray:
        return chosen | np.append(chosen, False)[self._layout.neighbours].any(axis=1)

    def _nearest(self, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """The mark nearest to each time, or -1 if none is near."""
        after = np.searchsorted(self._keys, channel * self._span_ms + time_ms)
        pair = np.stack([after - 1, after]).clip(0, len(self._keys) - 1)
        apart_ms = np.where(self._channel[pair] == channel, np.abs(self._lat_ms[pair] - time_ms), np.inf)
        nearer = np.where(apart_ms[0] <= apart_ms[1], pair[0], pair[1])
        return np.where(apart_ms.min(axis=0) <= _JOINS_WITHIN_MS, nearer, -1)

    def _grow(self, mark: np.ndarray) -> bool:
        rim = np.flatnonzero(self._beside(mark >= 0) & (mark < 0))
        beside_ms = self._lat_ms[np.append(mark, -1)[self._layout.neighbours[rim]]]
        mark[rim] = self._nearest(rim, np.fmin.reduce(beside_ms, axis=1))
        return bool((mark[rim] >= 0).any())

    def _on_seam(self, mark: np.ndarray) -> np.ndarray:
        """Where one turn of a re-entry lies beside the next: the times jump, yet nothing is blocked."""
        pairs = np.concatenate([self._layout.edges, self._layout.edges[:, ::-1]])
        pairs = pairs[(mark[pairs] >= 0).all(axis=1)]
        nearest = self._nearest(pairs[:, 1], self._lat_ms[mark[pairs[:, 0]]])
        seam = np.zeros(len(mark), bool)
        seam[pairs[(nearest >= 0) & (nearest != mark[pairs[:, 1]])]] = True
        return seam
