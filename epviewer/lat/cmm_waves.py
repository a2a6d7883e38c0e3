"""From marks to the waves that the compact matrix model fits."""

import numpy as np

from epviewer.cmm.waves import Wave
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks, Status
from epviewer.lat.rhythm import blanking_ms

_AUDITED_WEIGHT = 10.0  # an automatic mark weighs as much as its confidence
_SILENT_SHARE = 0.25  # of the usual number of marks; an electrode with fewer lies over scar


class WaveBuilder:
    """Makes the waves to fit from some of the given marks, which must all be on good channels."""

    def __init__(self, layout: Layout, marks: Marks) -> None:
        self._layout, self._marks, self._joins_ms = layout, marks, blanking_ms(marks)
        weight = np.where(marks.status == Status.AUTOMATIC, marks.confidence, _AUDITED_WEIGHT)
        self._weight = np.append(weight, 0)  # the last entry answers the index -1
        counts = np.bincount(marks.channel, minlength=len(layout))
        self._silent = counts < _SILENT_SHARE * np.median(counts[counts > 0])

    def around(self, index: np.ndarray, rings: int) -> Wave:
        """These marks, and those that carry on from them for some rings of electrodes."""
        mark = np.full(len(self._layout), -1)
        mark[self._marks.channel[index]] = index
        for _ in range(rings):
            if not self._grow(mark):
                break
        reached = mark >= 0
        near = self._beside(self._beside(reached))
        used = (reached & ~self._on_seam(mark)) | (near & self._silent)
        return Wave(mark, self._marks.times_at(mark), self._weight[mark], used)

    def _beside(self, chosen: np.ndarray) -> np.ndarray:
        return chosen | np.append(chosen, False)[self._layout.neighbours].any(axis=1)

    def _grow(self, mark: np.ndarray) -> bool:
        rim = np.flatnonzero(self._beside(mark >= 0) & (mark < 0))
        beside_ms = self._marks.times_at(np.append(mark, -1)[self._layout.neighbours[rim]])
        mark[rim] = self._marks.nearest(rim, np.fmin.reduce(beside_ms, axis=1), self._joins_ms)
        return bool((mark[rim] >= 0).any())

    def _on_seam(self, mark: np.ndarray) -> np.ndarray:
        """Where one turn of a re-entry lies beside the next: the times jump, yet nothing is blocked."""
        pairs = np.concatenate([self._layout.edges, self._layout.edges[:, ::-1]])
        pairs = pairs[(mark[pairs] >= 0).all(axis=1)]
        nearest = self._marks.nearest(pairs[:, 1], self._marks.lat_ms[mark[pairs[:, 0]]], self._joins_ms)
        seam = np.zeros(len(mark), bool)
        seam[pairs[(nearest >= 0) & (nearest != mark[pairs[:, 1]])]] = True
        return seam
