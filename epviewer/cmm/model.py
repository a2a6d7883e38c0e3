"""The forward model Φ = k R D_σ V_τ, in which every cell fires one template action potential at its time.

The template's upstroke is a Gaussian step. Its plateau and its recovery are too slow to show in the
slope of an electrogram, which is what is fitted.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.cmm.sheet import CellSheet

# The shares of three samples in a row, as polynomials in a time's offset from the middle one.
SPLINE = np.array([[0.125, -0.5, 0.5], [0.75, 0, -1], [0.125, 0.5, 0.5]], np.float32)
_SPLINE_VARIANCE = 0.25
_LEAST_VARIANCE = 0.04
_REACH_WIDTHS = 2.5
_PADDING = 16  # bins at each end; the outermost take the cells that fire too early or late to be seen


@dataclass(frozen=True, eq=False)
class Fit:
    """The tissue that explains some waves."""

    sheet: CellSheet
    conductivity: np.ndarray  # of each cell
    times_ms: list[np.ndarray]  # of each cell, in each wave
    speed_m_per_s: float  # of a plane wave along the fibres at a conductivity of 1
    heights_mm: np.ndarray  # of each electrode
    gains: np.ndarray  # of each electrode, relative
    rise_ms: float  # the deviation of the upstroke
    blur_cells: float = 0.0  # finer detail than this is not to be believed

    @property
    def crossing_ms(self) -> float:
        """How long a front takes over one cell at a conductivity of 1."""
        return self.sheet.cell_mm / self.speed_m_per_s

    @cached_property
    def transfer(self) -> np.ndarray:
        sheet = self.sheet
        return transfer_matrix(
            sheet, conductances(sheet, self.conductivity), sheet.lead_field(self.heights_mm)
        )


def action_potentials(times_ms: np.ndarray, samples_ms: np.ndarray, rise_ms: float) -> np.ndarray:
    """The paper's V_τ, cells × samples, from 0 at rest to 1."""
    from scipy.special import ndtr

    return ndtr(((samples_ms - times_ms[:, None]) / rise_ms).astype(np.float32))


def conductances(sheet: CellSheet, conductivity: np.ndarray) -> np.ndarray:
    """Slots × cells. Between two cells, tissue conducts as the geometric mean of the two."""
    root = np.sqrt(conductivity)
    return (sheet.coupling * root * root[sheet.neighbours]).astype(np.float32)


def by_conductivity(
    sheet: CellSheet, conductivity: np.ndarray, conductance: np.ndarray, by_conductance: np.ndarray
) -> np.ndarray:
    """From a gradient by the conductances to that by the cells' conductivities."""
    by_log = by_conductance * conductance / 2
    from_neighbours = np.bincount(sheet.neighbours.ravel(), by_log.ravel(), sheet.size)
    return (by_log.sum(axis=0) + from_neighbours) / conductivity


def transfer_matrix(sheet: CellSheet, conductance: np.ndarray, lead_field: np.ndarray) -> np.ndarray:
    """(R D_σ)ᵀ, cells × electrodes: what each cell's potential adds to each electrogram."""
    from scipy.sparse import csr_array

    cells = np.vstack([sheet.neighbours, np.arange(sheet.size)]).T
    entries = np.vstack([conductance, -conductance.sum(axis=0)]).T
    rows = np.arange(sheet.size + 1) * cells.shape[1]
    return csr_array((entries.ravel(), cells.ravel(), rows), (sheet.size, sheet.size)) @ lead_field


class Upstrokes:
    """When each cell fires, and how sharply. Times and the width are counted in samples.

    What the cells add to an electrogram's slope is first summed into a histogram over time, each shared
    between three samples by a quadratic spline, and that is blurred to the upstroke's width.
    """

    def __init__(self, times: np.ndarray, width: float, samples: int) -> None:
        self._width, self._samples = width, samples
        self._blur = math.sqrt(max(width**2 - _SPLINE_VARIANCE, _LEAST_VARIANCE))
        self.bins = samples + 2 * _PADDING
        place = (times + _PADDING).clip(1, self.bins - 2)
        self.bin = np.rint(place).astype(np.intp)
        self.offset = (place - self.bin).astype(np.float32)
        reach = min(math.ceil(_REACH_WIDTHS * self._blur), _PADDING - 3)
        self._lags = np.arange(-reach, reach + 1)
        self._taps = np.exp(-0.5 * (self._lags / self._blur) ** 2) / (self._blur * math.sqrt(2 * math.pi))

    def histogram(self, transfer: np.ndarray) -> np.ndarray:
        """Bins × electrodes, from a whole matrix of cells × electrodes."""
        from scipy.sparse import csc_array

        shares = (self.offset[:, None] ** np.arange(3, dtype=np.float32)) @ SPLINE.T
        bins, starts = self.bin[:, None] + np.arange(-1, 2), 3 * np.arange(len(shares) + 1)
        return csc_array((shares.ravel(), bins.ravel(), starts), (self.bins, len(shares))) @ transfer

    def slopes(self, histogram: np.ndarray) -> np.ndarray:
        """The slopes of the electrograms: samples × electrodes."""
        slopes = np.zeros((self._samples, histogram.shape[1]), np.float32)
        for lag, tap in zip(self._lags.tolist(), self._taps.tolist(), strict=True):
            slopes += tap * histogram[_PADDING + lag :][: self._samples]
        return slopes

    def potentials(self, histogram: np.ndarray) -> np.ndarray:
        """The electrograms half a sample later, but for a constant: samples × electrodes."""
        return np.cumsum(self.slopes(histogram), axis=0) / np.float32(self._taps.sum())

    def gradient_by_inputs(self, histogram: np.ndarray, by_slopes: np.ndarray) -> tuple[np.ndarray, float]:
        """From a gradient by the slopes to those by the histogram and by the width."""
        by_histogram, by_blur = np.zeros_like(histogram), 0.0
        for lag, tap in zip(self._lags.tolist(), self._taps.tolist(), strict=True):
            taken = slice(_PADDING + lag, _PADDING + lag + self._samples)
            by_histogram[taken] += tap * by_slopes
            by_blur += tap * ((lag / self._blur) ** 2 - 1) * float(np.vdot(histogram[taken], by_slopes))
        return by_histogram, by_blur * self._width / self._blur**2
