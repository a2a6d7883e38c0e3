"""Deconvolution of electrograms with total variation in space and time, by ADMM.

It minimises ½‖φ − S R i‖² + λ Σ √(|Dv i|² + |Dh i|² + k |Dt i|²) over the currents i of a periodic sheet of
cells (Abdi et al. 2019, eq. 5). Arrays here are time × rows × columns.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.progress import Progress

_DATA_PENALTY = 0.5  # ADMM's μ₁, as a share of the weight of a measured sample
_RELAXATION = 1.7


@dataclass(frozen=True)
class PeriodicSheet:
    """Cells under a grid of electrodes, and a margin around it. Electrode (0, 0) lies over cell (0, 0)."""

    electrodes: tuple[int, int]  # rows and columns
    spacing: tuple[float, float]  # of the rows and of the columns, in pitches
    height: float  # in pitches
    cells_per_pitch: int
    margin: int  # in pitches, on each side
    kernel_cells: int  # the kernel's width; 0 for the whole sheet

    @property
    def lattice(self) -> tuple[int, int]:
        """The places where an electrode is or could be."""
        return self.electrodes[0] + 2 * self.margin, self.electrodes[1] + 2 * self.margin

    @property
    def cells(self) -> tuple[int, int]:
        return self.lattice[0] * self.cells_per_pitch, self.lattice[1] * self.cells_per_pitch

    @cached_property
    def kernel_spectrum(self) -> np.ndarray:
        """The spectrum of 1/r, times a cell's area. It is real, because the kernel is even."""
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


class Solver:
    """Deconvolves blocks that all have the same number of frames."""

    def __init__(self, sheet: PeriodicSheet, weights: Weights, frames: int) -> None:
        self._weights, self._linear = weights, _LinearStep(sheet, weights, frames)

    def currents(self, potentials: np.ndarray, measured: np.ndarray, progress: Progress) -> np.ndarray:
        """The currents of all cells, from potentials on the lattice. Those not `measured` are a guess."""
        weights = self._weights
        pull = (measured / (measured + _DATA_PENALTY)).astype(np.float32)
        root_k, threshold = float(np.sqrt(weights.time)), weights.variation / weights.penalty
        currents, fit = self._linear.solve(potentials, None)
        # Each split is kept as one array, the sum of its variable and its scaled multiplier.
        jumps, scratch = np.empty((2, 3, *currents.shape), np.float32)
        _differences(currents, root_k, jumps)
        for iteration in range(1, weights.iterations + 1):
            progress((iteration - 1) / weights.iterations)
            fitted = fit + pull * (potentials - fit)
            removed = np.einsum("a...,a...->...", jumps, jumps)  # becomes the share that shrinkage removes
            np.maximum(removed, threshold**2, out=removed)
            np.divide(threshold, np.sqrt(removed, out=removed), out=removed)
            smoothed = _divergence(np.multiply(jumps, 1 - 2 * removed, out=scratch), root_k)
            currents, modelled = self._linear.solve(2 * fitted - fit, smoothed)
            if iteration < weights.iterations:
                fit += _RELAXATION * (modelled - fitted)
                jumps *= 1 - _RELAXATION + _RELAXATION * removed
                jumps += _differences(_RELAXATION * currents, root_k, scratch)
        return currents


class _Transform:
    """An orthonormal, real transform that makes the blur and the differences diagonal.

    It is the cosine transform in time and Hartley's along rows and columns. The axes are so short that
    products of matrices are several times quicker than an FFT.
    """

    def __init__(self, frames: int, rows: int, columns: int) -> None:
        from scipy.fft import dct, fft

        self._time = dct(np.eye(frames, dtype=np.float32), axis=0, norm="ortho")
        fourier = (fft(np.eye(count), norm="ortho") for count in (rows, columns))
        self._down, self._across = ((matrix.real - matrix.imag).astype(np.float32) for matrix in fourier)

    def forward(self, values: np.ndarray) -> np.ndarray:
        return self._applied(self._time, values)

    def inverse(self, spectrum: np.ndarray) -> np.ndarray:
        return self._applied(self._time.T, spectrum)  # Hartley's transform is its own inverse

    def _applied(self, in_time: np.ndarray, values: np.ndarray) -> np.ndarray:
        values = (in_time @ values.reshape(len(in_time), -1)).reshape(-1, len(self._across)) @ self._across
        return self._down @ values.reshape(len(in_time), len(self._down), -1)


class _LinearStep:
    """Minimises μ₁‖S R i − a‖² + μ₂‖D i − b‖² exactly, with S sampling the whole lattice.

    Sampling folds a few spatial frequencies onto each other, and among those the system is diagonal plus rank
    one. The paper splits at R i on every cell instead, which has the same solution and converges more slowly.
    """

    def __init__(self, sheet: PeriodicSheet, weights: Weights, frames: int) -> None:
        folds = sheet.cells_per_pitch
        self._on_cells, self._on_lattice = (
            _Transform(frames, *sheet.cells),
            _Transform(frames, *sheet.lattice),
        )
        down, across = (4 * np.sin(np.pi * np.fft.fftfreq(count)) ** 2 for count in sheet.cells)
        in_time = 4 * weights.time * np.sin(np.pi * np.arange(frames) / (2 * frames)) ** 2
        roughness = in_time[:, None, None] + down[:, None] + across
        roughness[:, 0, 0] += 1e-3  # a uniform, steady current has no variation
        self._folds = folds
        self._inverse = (1 / roughness).astype(np.float32)
        self._kernel = sheet.kernel_spectrum / np.float32(folds)
        self._spread = self._inverse * self._kernel
        self._stiffness = weights.penalty / _DATA_PENALTY
        self._gain = 1 / (self._stiffness + self._sampled(self._spread))

    def solve(self, wanted: np.ndarray, divergence: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The currents, and their potentials on the lattice, from a and Dᵀb."""
        target = self._on_lattice.forward(wanted)
        if divergence is None:
            spectrum = np.zeros_like(self._inverse)
        else:
            spectrum = self._on_cells.forward(divergence)
            spectrum *= self._inverse
        force = self._gain * (target - self._sampled(spectrum))
        spectrum += self._spread * np.tile(force, (1, self._folds, self._folds))
        return self._on_cells.inverse(spectrum), self._on_lattice.inverse(target - self._stiffness * force)

    def _sampled(self, spectrum: np.ndarray) -> np.ndarray:
        """The spectrum of the potentials on the lattice, from that of the currents."""
        frames, rows, columns = spectrum.shape
        down = np.einsum(
            "fn,tfn->tn", self._kernel.reshape(self._folds, -1), spectrum.reshape(frames, self._folds, -1)
        )
        return np.sum(np.split(down.reshape(frames, rows // self._folds, columns), self._folds, 2), axis=0)


def _differences(values: np.ndarray, root_k: float, out: np.ndarray) -> np.ndarray:
    """D: the forward differences along each axis, periodic in space and 0 after the last frame."""
    # One pass over the flat array is quicker than many short rows; only the seams are then put right.
    flat = values.reshape(-1)
    for steps, stride in zip(out, (values[0].size, values.shape[2], 1), strict=True):
        np.subtract(flat[stride:], flat[:-stride], out=steps.reshape(-1)[:-stride])
    out[0, -1] = 0
    out[0] *= root_k
    out[1, :, -1] = values[:, 0] - values[:, -1]
    out[2, :, :, -1] = values[:, :, 0] - values[:, :, -1]
    return out


def _divergence(steps: np.ndarray, root_k: float) -> np.ndarray:
    """The transpose of `_differences`. It overwrites `steps`."""
    steps[0] *= root_k
    total = np.negative(steps[0])
    total -= steps[1]
    total -= steps[2]
    total[:, 0] += steps[1, :, -1]
    total[:, :, 0] += steps[2, :, :, -1]
    steps[1, :, -1] = steps[2, :, :, -1] = 0
    for along, stride in zip(steps, (total[0].size, total.shape[2], 1), strict=True):
        total.reshape(-1)[stride:] += along.reshape(-1)[:-stride]
    return total
