"""Dominant frequency: the rate at which an electrogram's downstrokes recur, found without any marks."""

import math
from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import block_means
from epviewer.errors import NotAvailableError
from epviewer.progress import Progress, no_progress
from epviewer.signals import Signals

_LOWEST_HZ, _HIGHEST_HZ = 0.5, 25.0
_LEAST_CYCLES = 3  # in a segment; fewer cannot be told from drift
_SEGMENT_MS = 8000.0
_ENVELOPE_HZ = 125.0
_SMOOTHING_HZ = 20.0
_PADDING = 4
_CHANNELS_AT_ONCE = 32
# Sharp deflections have harmonics as strong as their rate. A peak gives way to one at a whole fraction of
# its frequency that has this share of its power.
_FUNDAMENTAL_SHARE = 0.35
_MOST_HARMONICS = 12
_PEAK_HALF_WIDTH_HZ = 0.375


@dataclass(frozen=True, eq=False)
class DominantFrequencies:
    """The dominant frequency of each channel; NaN on a bad one."""

    hz: np.ndarray
    organisation: np.ndarray  # 0 to 1: the share of the power at that frequency and its harmonics

    @property
    def typical_hz(self) -> float:
        return float(np.nanmedian(self.hz))


def fall_mv(mv: np.ndarray) -> np.ndarray:
    """How far each sample lies below the one before it; zero where it rises."""
    return np.maximum(-np.diff(mv, prepend=mv[:, :1]), 0)


def dominant_frequencies(signals: Signals, progress: Progress = no_progress) -> DominantFrequencies:
    from scipy import fft

    size = max(int(signals.rate_hz / _ENVELOPE_HZ), 1)
    rate_hz = signals.rate_hz / size
    segment = min(signals.mv.shape[1] // size, round(_SEGMENT_MS * rate_hz / 1000))
    lowest_hz = max(_LOWEST_HZ, _LEAST_CYCLES * rate_hz / max(segment, 1))
    if lowest_hz > min(_HIGHEST_HZ, rate_hz / 2) / 2:
        raise NotAvailableError("this recording is too short for a spectrum; it needs several cycles")
    hz = fft.rfftfreq(_PADDING * segment, 1 / rate_hz)
    band = (hz >= lowest_hz) & (hz <= _HIGHEST_HZ)
    good, length = np.flatnonzero(signals.good), signals.mv.shape[1] // size
    starts = np.linspace(0, length - segment, math.ceil(2 * (length - segment) / segment) + 1).astype(int)
    power = np.zeros((len(good), band.sum()))
    for number, start in enumerate(starts):  # Welch's mean, over segments that overlap by half
        stretch = signals.mv[:, start * size : (start + segment) * size]
        for first in range(0, len(good), _CHANNELS_AT_ONCE):
            progress((number + first / len(good)) / len(starts))
            rows = slice(first, first + _CHANNELS_AT_ONCE)
            # Squared, so that the local downstroke outweighs noise and the slower far field.
            envelope = block_means(fall_mv(stretch[good[rows]]) ** 2, size) ** 0.5
            envelope = (envelope - envelope.mean(axis=1, keepdims=True)) * np.hanning(segment)
            power[rows] += np.abs(fft.rfft(envelope, _PADDING * segment)[:, band]) ** 2
    found = np.full((2, len(signals.good)), np.nan)
    for channel, own in zip(good, power / (1 + (hz[band] / _SMOOTHING_HZ) ** 4), strict=True):
        found[:, channel] = _fundamental(hz[band], own)
    if np.isnan(found[0]).all():
        raise NotAvailableError("no channel has a dominant frequency: all are flat or bad")
    return DominantFrequencies(*found)


def _fundamental(hz: np.ndarray, power: np.ndarray) -> tuple[float, float]:
    """The frequency of the strongest peak, or of the one whose harmonic it is; and the organisation."""
    peaks = 1 + np.flatnonzero((power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]))
    if not len(peaks):
        return np.nan, np.nan
    strongest = peaks[power[peaks].argmax()]
    ratio = hz[strongest] / hz[peaks]
    divides = (np.abs(ratio / np.maximum(np.rint(ratio), 1) - 1) < 0.04) & (ratio < _MOST_HARMONICS + 0.5)
    strong = power[peaks] >= _FUNDAMENTAL_SHARE * power[strongest]
    # A true fundamental also shows its second harmonic.
    seconded = np.interp(2 * hz[peaks], hz, power) >= _FUNDAMENTAL_SHARE**2 * power[strongest]
    candidates = peaks[divides & strong & seconded & (ratio > 1.5)]
    peak = candidates[0] if len(candidates) else strongest
    before, at, after = power[peak - 1 : peak + 2]
    found_hz = hz[peak] + (hz[1] - hz[0]) * (before - after) / (2 * (before - 2 * at + after))
    off_hz = np.abs(hz - found_hz * np.maximum(np.rint(hz / found_hz), 1))
    near = off_hz <= min(_PEAK_HALF_WIDTH_HZ, found_hz / 4)
    return float(found_hz), float(power[near].sum() / power.sum())
