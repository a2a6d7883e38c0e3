"""The terms of the joint fit's cost for one wave, with their gradients.

The unit of time is a cell crossing: the time that a healthy front takes over one cell.
"""

import math
from typing import NamedTuple

import numpy as np

from epviewer.cmm.evidence import WaveSamples, slopes
from epviewer.cmm.model import Upstrokes
from epviewer.cmm.near_field import NearField
from epviewer.cmm.sheet import CellSheet

# A constant that is named after a term is that term's weight.
_ELECTROGRAMS = 11.5
_WEAK_SIGNALS = 0.35  # the power by which an electrode with small signals counts for more
_EIKONAL = 1.25
_SPEED_SPREAD = 0.15  # of the logarithm of the speed
_FRONT_CELLS = 0.32
_MARKS = 1.25
_MARK_SPREAD = 1.5
_EDGES = 0.3
_RIPPLE = 0.03


class Misfit(NamedTuple):
    cost: float
    by_time: np.ndarray
    by_log_gain: np.ndarray
    by_rise: float


class EikonalMisfit(NamedTuple):
    cost: float
    by_time: np.ndarray
    by_conductance: np.ndarray
    by_log_speed: float


class Electrograms:
    """The misfit of one wave's whitened slopes, at one degree of blur. A large residual counts linearly.

    Arrays are samples × electrodes.
    """

    def __init__(self, stretch: WaveSamples, whitening: np.ndarray, blur: float, crossing_ms: float) -> None:
        self._whitening, self._step = whitening, stretch.step_ms / crossing_ms
        self.reliability = 1.0
        self._start, self._blur = stretch.start_ms / crossing_ms, max(blur, 0.7 * self._step)
        measured, counted = slopes(stretch.mv, self._blur / self._step).T @ whitening, stretch.counted.T
        sizes = np.linalg.norm(measured * counted, axis=0) + 1e-12
        sizes /= np.percentile(sizes[counted.any(axis=0)], 75)
        self._weights = (counted * (sizes + 0.1) ** -_WEAK_SIGNALS).astype(np.float32, "C")
        measured *= self._weights
        self.measured = measured / np.float32(np.sqrt((measured**2).sum() / counted.sum()) + 1e-12)
        self._distant: np.ndarray | float = 0.0

    def hold_distant_field(self, rest: np.ndarray, times: np.ndarray) -> None:
        """Compute what `NearField` leaves out. It is smooth and small, and stays as it is from now on."""
        self._distant = self._upstrokes(times, 0).histogram(rest)

    def modelled(self, near: NearField, times: np.ndarray, gains: np.ndarray, rise: float) -> np.ndarray:
        """The model's counterpart of `measured`."""
        upstrokes = self._upstrokes(times, rise)
        histogram = near.histogram(*near.slots_of(upstrokes), upstrokes.bins) + self._distant
        return upstrokes.slopes(histogram) * gains.astype(np.float32) @ self._whitening * self._weights

    def cost(self, near: NearField, times: np.ndarray, gains: np.ndarray, rise: float) -> Misfit:
        """The misfit and its gradients. The gradient by the tissue is added up in `near`."""
        upstrokes, gains = self._upstrokes(times, rise), gains.astype(np.float32)
        slots = near.slots_of(upstrokes)
        histogram = near.histogram(*slots, upstrokes.bins) + self._distant
        modelled = upstrokes.slopes(histogram) * gains
        residual = modelled @ self._whitening * self._weights - self.measured
        size = np.sqrt(1 + residual**2)
        # Blurred samples repeat each other.
        weight = self.reliability * _ELECTROGRAMS * self._step / self._blur
        by_modelled = residual / size * self._weights @ self._whitening * np.float32(weight)
        by_histogram, by_width = upstrokes.gradient_by_inputs(histogram, by_modelled * gains)
        return Misfit(
            weight * float((size - 1).sum(axis=0).sum(dtype=float)),
            near.by_time(*slots, by_histogram) / self._step,
            np.einsum("tm,tm->m", by_modelled, modelled),
            by_width / self._step * rise / math.hypot(self._blur, rise),
        )

    def _upstrokes(self, times: np.ndarray, rise: float) -> Upstrokes:
        width = math.hypot(self._blur, rise) / self._step
        return Upstrokes((times - self._start) / self._step, width, len(self.measured))


def eikonal_cost(
    sheet: CellSheet, conductance: np.ndarray, times: np.ndarray, log_speed: float, weights: np.ndarray
) -> EikonalMisfit:
    """The cost of departing from the eikonal equation: speed goes with √σ, and a convex front is slower."""
    steps = (times.take(sheet.neighbours) - times).astype(np.float32)
    flux = conductance * steps
    squared = 0.5 * (flux * steps).sum(axis=0) + 1e-3
    curvature = np.tanh(_FRONT_CELLS * flux.sum(axis=0))
    residual = (0.5 * np.log(squared) + float(log_speed) - curvature) / _SPEED_SPREAD
    by_log = _EIKONAL * weights * residual / (1 + residual**2 / 2) / _SPEED_SPREAD
    by_squared, by_flux = by_log / (2 * squared), -by_log * _FRONT_CELLS * (1 - curvature**2)
    by_step = by_squared * flux + by_flux * conductance
    return EikonalMisfit(
        _EIKONAL * float(weights @ np.log1p(residual**2 / 2)),
        np.bincount(sheet.neighbours.ravel(), by_step.ravel(), sheet.size) - by_step.sum(axis=0),
        (0.5 * by_squared * steps + by_flux) * steps,
        float(by_log.sum()),
    )


def mark_cost(
    sheet: CellSheet, times: np.ndarray, marks: np.ndarray, weights: np.ndarray
) -> tuple[float, np.ndarray]:
    """The cost of the distance from the marks, with its gradient. A far mark pulls no harder."""
    errors = np.where(weights > 0, times[sheet.under] - marks, 0) / _MARK_SPREAD
    size = np.sqrt(1 + errors**2)
    pull = _MARKS * weights * errors / size / _MARK_SPREAD
    return _MARKS * float(weights @ size), np.bincount(sheet.under, pull, sheet.size)


def edge_cost(sheet: CellSheet, conductivity: np.ndarray) -> tuple[float, np.ndarray]:
    """Total variation, with its gradient: it flattens ripple and spares the rims of lesions."""
    steps = conductivity[sheet.neighbours] - conductivity
    lengths = np.sqrt(steps**2 + _RIPPLE**2)
    return _EDGES * float(lengths.sum()) / 2, -_EDGES * (steps / lengths).sum(axis=0)


def outlier_cost(values: np.ndarray) -> tuple[float, np.ndarray]:
    """A Cauchy prior, with its gradient: most electrodes are alike, and a few are far out."""
    return float(np.log1p(values**2).sum()) / 2, values / (1 + values**2)
