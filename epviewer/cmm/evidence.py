"""The measured electrograms of one wave, prepared for comparison with the model."""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.waves import Wave
from epviewer.conditioning.kernels import block_means, in_blocks
from epviewer.signals import Signals

# In the time that a healthy front takes over one cell:
_REACH = 30.0  # an electrogram is fitted this far from its own activation
_BEYOND = 18.0  # and at most this far from the wave's first and last
_STEP = 0.9  # faster samples are averaged down to about this

_WEAKER_SHARE = 0.65
_NOISE = 0.04
_FAR_FIELD = 17.0
_FAR_PITCHES = 4.0
_WHITENING = 0.545


@dataclass(frozen=True, eq=False)
class WaveSamples:
    mv: np.ndarray  # electrodes × samples
    start_ms: float
    step_ms: float
    counted: np.ndarray  # electrodes × samples: which belong to this wave

    @property
    def times_ms(self) -> np.ndarray:
        return self.start_ms + np.arange(self.mv.shape[1]) * self.step_ms


def slopes(values: np.ndarray, blur_samples: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter1d

    return gaussian_filter1d(values, blur_samples, axis=1, order=1, mode="nearest")


def wave_samples(
    signals: Signals, channels: np.ndarray, wave: Wave, local_ms: np.ndarray, crossing_ms: float
) -> WaveSamples:
    """The samples round a wave that reaches each of the channels at `local_ms`."""
    ends_ms = (
        local_ms[wave.used].min() - _BEYOND * crossing_ms,
        local_ms[wave.used].max() + _BEYOND * crossing_ms,
    )
    whole = signals.between(*ends_ms)
    merged = max(int(_STEP * crossing_ms / signals.step_ms), 1)
    mv = block_means(whole.mv[channels], merged)
    start_ms, step_ms = whole.start_ms + (merged - 1) / 2 * signals.step_ms, merged * signals.step_ms
    counted = np.abs(start_ms + np.arange(mv.shape[1]) * step_ms - local_ms[:, None]) < _REACH * crossing_ms
    if whole.gaps is not None:
        counted &= ~in_blocks(whole.gaps[channels], merged).any(axis=2)
    return WaveSamples(mv, start_ms, step_ms, counted & wave.used[:, None])


def weaker_than_neighbours(sheet: CellSheet, stretches: list[WaveSamples]) -> np.ndarray:
    """For each electrode, whether its downstrokes are far weaker than those of all its neighbours but one."""
    falls = np.array([(-slopes(stretch.mv, 1.0) * stretch.counted).max(axis=1) for stretch in stretches])
    fall = falls.sum(axis=0) / np.maximum((falls > 0).sum(axis=0), 1)
    pitches = sheet.apart_pitches
    around = np.where((pitches > 0) & (pitches < 1.5) & (fall > 0), fall, np.inf)
    return fall < _WEAKER_SHARE * np.sort(around, axis=1)[:, 1]


def whitening(sheet: CellSheet, height_mm: float) -> np.ndarray:
    """Electrodes × electrodes: discounts what the model is expected to get wrong.

    That is the field of misplaced fronts, the field of tissue beyond the sheet, and noise. What is left
    of each electrogram is mostly the current under its electrode.
    """
    lead_field = sheet.lead_field(height_mm)
    fronts = np.vstack(lead_field[sheet.neighbours[: len(sheet.neighbours) // 2]] - lead_field)
    errors = fronts.T @ fronts
    far = np.exp(-0.5 * (sheet.apart_pitches / _FAR_PITCHES) ** 2)
    variances, axes = np.linalg.eigh(
        errors / np.diag(errors).mean() + _FAR_FIELD * far + _NOISE * np.eye(len(far))
    )
    return ((axes * variances**-_WHITENING) @ axes.T).astype(np.float32)
