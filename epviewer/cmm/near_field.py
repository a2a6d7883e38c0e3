"""The part of each electrogram that comes from the cells near its electrode.

The lead field 1/r is split in two, as in Ewald's summation: a peak that is zero beyond two pitches, and a
smooth rest. A fit recomputes the peak's part at every step, from about 150 cells for each electrode, and the
rest only now and then. Arrays of places × electrodes hold one entry for each cell round each electrode.
"""

import numpy as np

from epviewer.cmm.model import SPLINE, Upstrokes, transfer_matrix
from epviewer.cmm.sheet import CellSheet

_REACH_CELLS = 5


class NearCells:
    """The cells round each electrode. Every electrode has the same pattern of places."""

    def __init__(self, sheet: CellSheet) -> None:
        self.sheet = sheet
        side = _REACH_CELLS + 1 + int(np.abs(sheet.steps).max())
        places = np.indices((2 * side + 1, 2 * side + 1)).reshape(2, -1).T - side
        astray = (sheet.cells_mm[sheet.under] - sheet.electrodes_mm)[:, ::-1] / sheet.cell_mm
        squared = ((places[:, None] + astray) ** 2).sum(axis=2)
        peak, shifts = (
            np.flatnonzero(squared.min(axis=1) < _REACH_CELLS**2 - 1e-6),
            sheet.steps @ [2 * side + 1, 1],
        )
        kept = np.union1d(peak, peak + shifts[:, None])
        number = np.full(len(places), -1)
        number[kept] = np.arange(len(kept))
        beside = number.take(kept + shifts[:, None], mode="wrap")
        # Slots × places. The outermost places, where the peak is 0, stand in for those beyond them.
        self.neighbours = np.where(beside >= 0, beside, np.arange(len(kept)))
        self.squared = np.minimum(squared[kept], _REACH_CELLS**2).astype(np.float32)
        index = places[kept, None] + sheet.index[sheet.under]
        self.on_sheet = ((index >= 0) & (index < sheet.shape)).all(axis=2)
        self.cells = np.ravel_multi_index(tuple(np.moveaxis(index, 2, 0)), sheet.shape, mode="clip")

    def summed(self, values: np.ndarray) -> np.ndarray:
        """From places × electrodes to a sum for each cell."""
        return np.bincount(self.cells.ravel(), values.ravel(), self.sheet.size)


def _peak(squared: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """1/r less its tangent, in r², at the reach. Lengths are in cells."""
    rim = (_REACH_CELLS**2 + heights**2) ** -0.5
    return 1 / np.sqrt(squared + heights**2) - rim - (_REACH_CELLS**2 - squared) * (rim**3 / 2)


class NearField:
    """The near field for one conductivity and set of heights. It sums the gradients of all waves."""

    def __init__(self, around: NearCells, conductance: np.ndarray, heights_mm: np.ndarray) -> None:
        self._around, self._conductance = around, conductance
        self._heights = (heights_mm / around.sheet.cell_mm).astype(np.float32)
        peak = _peak(around.squared, self._heights)
        self._links = conductance.take(around.cells, axis=1)
        self._links *= around.on_sheet
        self._drops = peak[around.neighbours] - peak
        self._transfer = np.einsum("spm,spm->pm", self._links, self._drops).astype(float)
        self._by_transfer = np.zeros_like(peak)

    def rest(self) -> np.ndarray:
        """Cells × electrodes: the transfer matrix of the smooth rest of the lead field."""
        sheet = self._around.sheet
        squared = sheet.squared_mm2 / np.float32(sheet.cell_mm**2)
        field = 1 / np.sqrt(squared + self._heights**2)
        field -= _peak(np.minimum(squared, _REACH_CELLS**2), self._heights)
        return transfer_matrix(sheet, self._conductance, field)

    def slots_of(self, upstrokes: Upstrokes) -> tuple[np.ndarray, np.ndarray]:
        """Places × electrodes: where in the flat histogram each cell falls, and its offset in time."""
        cells = self._around.cells
        slots = (upstrokes.bin * cells.shape[1]).take(cells)
        slots += np.arange(cells.shape[1])
        return slots, upstrokes.offset.take(cells)

    def histogram(self, slots: np.ndarray, offsets: np.ndarray, bins: int) -> np.ndarray:
        """Bins × electrodes."""
        count, weights = slots.shape[1], self._transfer
        moments = np.empty((3, bins * count), np.float32)
        for power in range(3):
            weights = weights * offsets if power else weights
            moments[power] = np.bincount(slots.ravel(), weights.ravel(), bins * count)
        before, histogram, after = (SPLINE @ moments).reshape(3, bins, count)
        histogram[:-1] += before[1:]
        histogram[1:] += after[:-1]
        return histogram

    def by_time(self, slots: np.ndarray, offsets: np.ndarray, by_histogram: np.ndarray) -> np.ndarray:
        """The gradient by each cell's time, in samples. That by the tissue is kept for `by_tissue`."""
        count, flat = slots.shape[1], by_histogram.ravel()
        before, at, after = flat.take(slots - count), flat.take(slots), flat.take(slots + count)
        slope, bend = (after - before) / 2, (after + before) / 2 - at
        curve = offsets * bend
        slope += curve
        self._by_transfer += at + bend / 4 + offsets * slope
        return self._around.summed(self._transfer * (slope + curve))

    def by_tissue(self) -> tuple[np.ndarray, np.ndarray]:
        """The gradients of all waves so far: by the conductances, and by the heights in mm."""
        around, heights, by = self._around, self._heights, self._by_transfer * self._around.on_sheet
        by_conductance = np.array([around.summed(drops * by) for drops in self._drops])
        rim, inverse = (_REACH_CELLS**2 + heights**2) ** -0.5, 1 / np.sqrt(around.squared + heights**2)
        change = rim**3 + (_REACH_CELLS**2 - around.squared) * (1.5 * rim**5) - inverse * inverse * inverse
        flows = np.einsum("spm,spm->pm", self._links, change[around.neighbours] - change)
        return by_conductance, heights * np.einsum("pm,pm->m", flows, by) / around.sheet.cell_mm
