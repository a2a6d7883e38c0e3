"""Deconvolution of electrograms with total variation in space and time, by ADMM and FFT.

It minimises ½‖φ − S R i‖² + λ Σ √(|Dv i|² + |Dh i|² + k |Dt i|²) over the currents i of a periodic sheet of
cells (Abdi et al. 2019, eq. 5). Arrays here are time × rows × columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.conditioning.kernels import fast_length
from epviewer.progress import Progress

_DATA_PENALTY = 0.5  # ADMM's μ₁, as a share of the weight of a measured sample
_RELAXATION = 1.7


@dataclass(frozen=True)
class Sheet:
    """Cells under a grid of electrodes, and a margin around it. Electrode (0, 0) lies over cell (0, 0)."""

    electrodes: tuple[int, int]  # rows and columns
    spacing: tuple[float, float]  # of the rows and of the columns, in pitches
    height: float  # in pitches
    cells_per_pitch: int
    margin: int  # in pitches, on each side
    kernel_cells: int  # the kernel's width; 0 for the whole sheet

    @cached_property
    def lattice(self) -> tuple[int, int]:
        """The places where an electrode is or could be."""
        rows, columns = (fast_length(count + 2 * self.margin) for count in self.electrodes)
        return rows, columns

    @property
    def cells(self) -> tuple[int, int]:
        return self.lattice[0] * self.cells_per_pitch, self.lattice[1] * self.cells_per_pitch

    @cached_property
    def kernel_spectrum(self) -> np.ndarray:
        """Of 1/r, times a cell's area. It is real, because the kernel is even."""
        down, across = (np.abs(np.fft.fftfreq(count, 1 / count)) for count in self.cells)
        squared = (down[:, None] * self.spacing[0]) ** 2 + (across * self.spacing[1]) ** 2
        kernel = 1 / np.sqrt(squared / self.cells_per_pitch**2 + self.height**2)
        if self.kernel_cells:
            kernel *= np.maximum(down[:, None], across) <= self.kernel_cells // 2
        return (np.fft.fft2(kernel).real / self.cells_per_pitch**2).astype(np.float32)


@dataclass(frozen=True)
class Weights:
    variation: float  # λ, for each cell
    time: float  # k
    penalty: float  # ADMM's μ₂
    iterations: int


def deconvolve(
    potentials: np.ndarray, measured: np.ndarray, sheet: Sheet, weights: Weights, progress: Progress
) -> np.ndarray:
    """The currents of all cells, from potentials on the lattice. Those not `measured` are a guess."""
    solver = _LinearStep(sheet, weights, len(potentials))
    pull = (measured / (measured + _DATA_PENALTY)).astype(np.float32)
    root_k, threshold = np.float32(np.sqrt(weights.time)), np.float32(weights.variation / weights.penalty)
    currents, modelled = solver.solve(potentials, None)
    # Each split is kept as one array, the sum of its variable and its scaled multiplier.
    fit, jumps = modelled, _differences(currents, root_k)
    for iteration in range(weights.iterations):
        progress(iteration / weights.iterations)
        fitted = fit + pull * (potentials - fit)
        size = np.sqrt(np.einsum("a...,a...->...", jumps, jumps))
        kept = 1 - threshold / np.maximum(size, threshold)
        smoothed = _divergence(jumps * (2 * kept - 1), root_k)
        progress((iteration + 0.3) / weights.iterations)
        currents, modelled = solver.solve(2 * fitted - fit, smoothed)
        progress((iteration + 0.7) / weights.iterations)
        fit = fit + _RELAXATION * (modelled - fitted)
        jumps *= 1 - _RELAXATION * kept
        jumps += _differences(_RELAXATION * currents, root_k)
    return currents


class _LinearStep:
    """Minimises μ₁‖S R i − a‖² + μ₂‖D i − b‖² exactly, with S sampling the whole lattice.

    Sampling folds a few spatial frequencies onto each other, and among those the system is diagonal plus rank
    one. The paper splits at R i on every cell instead, which has the same solution and converges more slowly.
    """

    def __init__(self, sheet: Sheet, weights: Weights, frames: int) -> None:
        self._frames, self._folds = frames, sheet.cells_per_pitch
        down, across = (4 * np.sin(np.pi * np.fft.fftfreq(count)) ** 2 for count in sheet.cells)
        in_time = 4 * weights.time * np.sin(np.pi * np.fft.rfftfreq(frames)) ** 2
        roughness = in_time[:, None, None] + down[:, None] + across
        roughness[:, 0, 0] += 1e-3  # a uniform, steady current has no variation
        folded = (-1, self._folds, sheet.lattice[0], self._folds, sheet.lattice[1])
        self._inverse = (1 / roughness).astype(np.float32).reshape(folded)
        self._kernel = sheet.kernel_spectrum.reshape(folded)
        self._spread = self._inverse * self._kernel
        self._stiffness = np.float32(weights.penalty / _DATA_PENALTY)
        self._gain = 1 / (self._stiffness + self._sampled(self._spread))
        self._cells = sheet.cells

    def solve(self, wanted: np.ndarray, divergence: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The currents, and their potentials on the lattice, from a and Dᵀb."""
        from scipy import fft  # several times quicker than numpy's in single precision

        target = fft.rfftn(wanted, axes=(1, 2, 0))
        if divergence is None:
            spectrum = np.zeros(self._inverse.shape, np.complex64)
        else:
            spectrum = fft.rfftn(divergence, axes=(1, 2, 0)).reshape(self._inverse.shape)
            spectrum *= self._inverse
        force = self._gain * (target - self._sampled(spectrum))
        spectrum += self._spread * force[:, None, :, None, :]
        currents = fft.irfftn(spectrum.reshape(-1, *self._cells), (*self._cells, self._frames), (1, 2, 0))
        modelled = fft.irfftn(target - self._stiffness * force, (*wanted.shape[1:], self._frames), (1, 2, 0))
        return currents, modelled

    def _sampled(self, spectrum: np.ndarray) -> np.ndarray:
        return (self._kernel * spectrum).sum(axis=1).sum(axis=2) / self._folds**2


def _differences(values: np.ndarray, root_k: np.float32) -> np.ndarray:
    """D: the periodic forward differences along each axis."""
    steps = np.empty((3, *values.shape), np.float32)
    for axis, step in enumerate(steps):
        along, out = np.moveaxis(values, axis, 0), np.moveaxis(step, axis, 0)
        np.subtract(along[1:], along[:-1], out=out[:-1])
        np.subtract(along[0], along[-1], out=out[-1])
    steps[0] *= root_k
    return steps


def _divergence(steps: np.ndarray, root_k: np.float32) -> np.ndarray:
    """Dᵀ. It uses up `steps`."""
    steps[0] *= root_k
    total = -steps.sum(axis=0)
    for axis, step in enumerate(steps):
        along, out = np.moveaxis(step, axis, 0), np.moveaxis(total, axis, 0)
        out[1:] += along[:-1]
        out[0] += along[-1]
    return total
