"""The electrograms that a fitted model gives, and how well they match the measured ones."""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm import evidence
from epviewer.cmm.model import Fit, Upstrokes

_ELECTRODES_PER_TERM = 10  # the far field gets too few terms to follow any one electrode


@dataclass(frozen=True, eq=False)
class Regenerated:
    """The model's electrograms of one wave. Arrays of one dimension have an entry for each electrode."""

    mv: np.ndarray  # electrodes × samples; NaN outside the wave
    times_ms: np.ndarray
    power: np.ndarray  # of the measured slope, without the far field
    misfit: np.ndarray  # the power of the measured slope less the modelled one


def regenerate(fit: Fit, stretch: evidence.WaveSamples, cell_ms: np.ndarray) -> Regenerated:
    """The sheet's own field, plus the smooth field of everything beyond it, taken from the measurements."""
    sheet, crossing_ms = fit.sheet, fit.crossing_ms
    # Cells are coarser than a slow front is thin, and would show as ripple.
    width = max(fit.rise_ms, 0.5 * crossing_ms) / stretch.step_ms
    upstrokes = Upstrokes((cell_ms - stretch.start_ms) / stretch.step_ms + 0.5, width, stretch.mv.shape[1])
    model = (upstrokes.potentials(upstrokes.histogram(fit.transfer)) * fit.gains).T
    far = _far_field_basis(sheet.electrodes_mm)
    near_model, near_measured = (values - far @ (far.T @ values) for values in (model, stretch.mv))
    blur_ms = 0.7 * max(crossing_ms, stretch.step_ms)
    model_slope, measured_slope = (
        evidence.slopes(values, blur_ms / stretch.step_ms) * stretch.counted
        for values in (near_model, near_measured)
    )
    amplitude = max(np.vdot(model_slope, measured_slope) / (np.vdot(model_slope, model_slope) + 1e-30), 0)
    left = near_measured - amplitude * near_model
    baseline = (left * stretch.counted).sum(axis=1) / np.maximum(stretch.counted.sum(axis=1), 1)
    return Regenerated(
        np.where(stretch.counted, stretch.mv - left + baseline[:, None], np.nan),
        stretch.times_ms,
        (measured_slope**2).sum(axis=1),
        ((measured_slope - amplitude * model_slope) ** 2).sum(axis=1),
    )


def _far_field_basis(positions_mm: np.ndarray) -> np.ndarray:
    """Electrodes × terms, orthonormal: a constant, a plane or a quadric."""
    x, y = (positions_mm - positions_mm.mean(axis=0)).T
    terms = max(count for count in (1, 3, 6) if count == 1 or count * _ELECTRODES_PER_TERM <= len(x))
    return np.linalg.qr(np.stack([np.ones(len(x)), x, y, x * x, x * y, y * y][:terms], axis=1))[0]
