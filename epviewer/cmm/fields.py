"""Smooth fields on the sheet: times between the electrodes, and the priors on what is fitted."""

import numpy as np

from epviewer.cmm.sheet import CellSheet, thin_plate
from epviewer.cmm.waves import Wave

_STIFFNESS = 0.035
_SPEEDS_M_PER_S = (0.02, 3.0)
_HEALTHY_PERCENTILE = 35  # of the time to cross a cell


class SmoothField:
    """Turns white noise into a Matérn field, so that a plain sum of squares is a prior of smoothness.

    Fitting that noise, rather than each cell, also lets the optimiser take long steps.
    """

    def __init__(self, shape: tuple[int, int], deviation: float, length_cells: float, power: float) -> None:
        (self._down, down), (self._across, across) = _cosines(shape[0]), _cosines(shape[1])
        spectrum = (1 + length_cells**2 * (down[:, None] + across)) ** -power
        self._spectrum = spectrum * deviation / np.sqrt(np.mean(spectrum**2))

    def of(self, noise: np.ndarray) -> np.ndarray:
        """The field of each row of noise."""
        spectra = noise.reshape(-1, *self._spectrum.shape) * self._spectrum
        return (self._down @ spectra @ self._across.T).reshape(noise.shape)

    def gradient_by_inputs(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient by the cells as a gradient by the noise."""
        spectra = self._down.T @ gradient.reshape(-1, *self._spectrum.shape) @ self._across
        return (spectra * self._spectrum).reshape(gradient.shape)


def _cosines(count: int) -> tuple[np.ndarray, np.ndarray]:
    """The orthonormal eigenvectors of the second difference, and its eigenvalues."""
    order = np.arange(count)
    basis = np.cos(np.pi * (order[:, None] + 0.5) * order / count)
    return basis / np.linalg.norm(basis, axis=0), 2 - 2 * np.cos(np.pi * order / count)


def smooth_times_ms(sheet: CellSheet, wave: Wave) -> np.ndarray:
    """Each cell's time on a thin-plate spline, which passes the closer to a mark the more that weighs."""
    marked = wave.mark >= 0
    places, origin_ms = sheet.electrodes_mm[marked] / sheet.pitch_mm, np.nanmin(wave.lat_ms)
    centre = places.mean(axis=0)
    plane = np.column_stack([np.ones(len(places)), places - centre])
    bending = thin_plate(sheet.apart_pitches[marked][:, marked] ** 2)
    bending += np.diag(_STIFFNESS / wave.weight[marked].clip(0.05, None) ** 2)
    system = np.block([[bending, plane], [plane.T, np.zeros((3, 3))]])
    terms = np.linalg.solve(system, np.pad(wave.lat_ms[marked] - origin_ms, (0, 3)))
    bent = sheet.bending @ np.bincount(np.flatnonzero(marked), terms[:-3], len(marked))
    return origin_ms + bent + terms[-3] + (sheet.cells_mm / sheet.pitch_mm - centre) @ terms[-2:]


def linear_times_ms(sheet: CellSheet, wave: Wave) -> np.ndarray:
    """Each cell's time by linear interpolation, as in the paper; outside the marks, on the spline."""
    from scipy.interpolate import griddata

    marked = wave.mark >= 0
    times_ms = griddata(sheet.electrodes_mm[marked], wave.lat_ms[marked], sheet.cells_mm)
    return np.where(np.isfinite(times_ms), times_ms, smooth_times_ms(sheet, wave))


def crossing_ms(sheet: CellSheet, waves: list[Wave], times_ms: list[np.ndarray]) -> float:
    """How long a front takes over one cell of the healthier tissue: the model's unit of time."""
    crossings = [
        np.sqrt(0.5 * (sheet.coupling * (times[sheet.neighbours] - times) ** 2).sum(axis=0))[
            sheet.under[wave.used]
        ]
        for wave, times in zip(waves, times_ms, strict=True)
    ]
    slowest, fastest = (sheet.cell_mm / speed for speed in _SPEEDS_M_PER_S)
    return float(np.clip(np.percentile(np.concatenate(crossings), _HEALTHY_PERCENTILE), fastest, slowest))
