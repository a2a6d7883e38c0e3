"""Conductivity from the steepness of each electrode's own downstroke, for walls that are not one layer.

Poorly coupled tissue draws little current, so its downstroke is shallow. A thin line of block, refractory
tissue and a deeper layer all mislead the model far more than they change that slope.
"""

import numpy as np

from epviewer.cmm import evidence
from epviewer.cmm.evidence import WaveSamples
from epviewer.cmm.model import Fit
from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.waves import Wave

_BLURS = (0.5, 2.5)  # in cell crossings: one keeps the local downstroke, the other mostly what lies deeper
_LEAST_BLUR_SAMPLES = 0.6
_PERCENTILE = 85  # of the waves: refractoriness only ever lowers a slope
_FAINTEST = 0.1
# The next three are a regression on simulated walls: conductivity on the logarithms of the two slopes.
_WEIGHTS = (0.55, -0.21)
_HEIGHT_POWER = 1.5
_WIDE_LESION = (
    0.65  # where even the best tissue nearby is below this share of healthy, the fit sets the level
)
_ENVELOPE_CELLS = (11, 7.0)  # the width of a running maximum, and the deviation by which it is blurred


def local_slopes(
    fit: Fit, whitening: np.ndarray, wave: Wave, stretch: WaveSamples, cell_ms: np.ndarray
) -> np.ndarray:
    """2 × electrodes: the fall at each activation, lightly and heavily blurred; NaN outside the wave."""
    lat_ms = np.where(wave.mark >= 0, wave.lat_ms, cell_ms[fit.sheet.under])
    nearest = np.rint((lat_ms - stretch.start_ms) / stretch.step_ms).astype(int)
    blurs = np.maximum(np.multiply(_BLURS, fit.crossing_ms / stretch.step_ms), _LEAST_BLUR_SAMPLES)
    reach, last = int(4 * blurs[1]) + 2, stretch.mv.shape[1] - 1
    around = (nearest[:, None] + np.arange(-reach, reach + 1)).clip(0, last)
    local = np.take_along_axis(whitening @ stretch.mv / np.diag(whitening)[:, None], around, axis=1)
    falls = [-evidence.slopes(local, blur)[:, reach - 1 : reach + 2].min(axis=1) for blur in blurs]
    measured = stretch.counted[np.arange(len(around)), around[:, reach]]
    return np.where(measured, falls, np.nan)


def from_downstrokes(fit: Fit, fitted: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Each cell's conductivity, on the scale of `fitted`. `slopes` is waves × 2 × electrodes.

    Contact changes slowly across an array and scales every slope. So a slope is compared with the steepest
    nearby. That would hide a wide lesion, whose level is taken from the fit, which also knows the speed.
    """
    sheet, seen = fit.sheet, np.isfinite(slopes[:, 0]).any(axis=0)
    if not seen.any():
        return fitted
    usual = np.nanpercentile(slopes[..., seen], _PERCENTILE, axis=0)
    healthy = np.maximum(np.percentile(usual, 75, axis=1, keepdims=True), 1e-30)
    logarithms = np.zeros(slopes.shape[1:])
    logarithms[:, seen] = np.log(np.maximum(usual / healthy, _FAINTEST))
    logarithms[0] += seen * _HEIGHT_POWER * np.log(fit.heights_mm / np.median(fit.heights_mm))
    fields = sheet.spread(logarithms) / np.maximum(sheet.spread(seen), 1e-30)
    loss = sum(
        weight * (field - _envelope(sheet, field)) for weight, field in zip(_WEIGHTS, fields, strict=True)
    )
    level = np.minimum(np.percentile(fitted, 90), _envelope(sheet, fitted) / _WIDE_LESION)
    return level * np.maximum(1 + loss, 0)


def _envelope(sheet: CellSheet, values: np.ndarray) -> np.ndarray:
    from scipy.ndimage import gaussian_filter, maximum_filter

    width, blur = _ENVELOPE_CELLS
    return gaussian_filter(maximum_filter(values.reshape(sheet.shape), width), blur).ravel()
