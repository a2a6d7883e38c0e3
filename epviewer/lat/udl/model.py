"""The electrogram of a circular wavefront that is a uniform double layer in a thin sheet."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import smoothed
from epviewer.lat.deflections import falling_slope, noise_level
from epviewer.progress import Progress
from epviewer.signals import Signals

SPEEDS_M_PER_S = np.geomspace(0.06, 2.4, 10)
DISTANCES_IN_HEIGHTS = np.geomspace(0.75, 20.25, 4)  # from the focus; beyond the last a front is plane
_OVERSAMPLING = 4


def solid_angle(distance_mm: np.ndarray, radius_mm: np.ndarray, height_mm: float) -> np.ndarray:
    """The solid angle, for each mm of wall, of a ring seen from above a point at a distance from its centre.

    It is positive while the front approaches. The integral round the ring has a closed form in the complete
    elliptic integrals.
    """
    from scipy.special import ellipe, ellipk

    nearest = (distance_mm - radius_mm) ** 2 + height_mm**2
    furthest = (distance_mm + radius_mm) ** 2 + height_mm**2
    parameter = 1 - nearest / furthest
    ahead = distance_mm**2 + height_mm**2 - radius_mm**2
    return 2 * (ahead / nearest * ellipe(parameter) - ellipk(parameter)) / np.sqrt(furthest)


def modelled_electrogram(
    lag_ms: np.ndarray, speed_m_per_s: np.ndarray, distance_mm: np.ndarray, height_mm: float
) -> np.ndarray:
    """The model's electrogram in arbitrary units, at times from the front's passage under the electrode."""
    return solid_angle(distance_mm, np.maximum(distance_mm + speed_m_per_s * lag_ms, 0), height_mm)


@dataclass(frozen=True, eq=False)
class Likeness:
    """The correlation of each measured electrogram with the modelled one, for any time of passage.

    A modelled electrogram depends only on that time, the speed and the distance from the focus. With a table
    over the last two, trying a wavefront costs one look-up for each electrode.
    """

    table: np.ndarray  # channels × speeds × distances × samples
    start_ms: float
    step_ms: float
    height_mm: float

    @classmethod
    def of(
        cls,
        signals: Signals,
        height_mm: float,
        ring_mm: float | None,
        smoothing_ms: float,
        excerpt_ms: float,
        progress: Progress,
    ) -> "Likeness":
        """Correlate the signals' slopes with the model's. Slopes leave out drift and repolarisation.

        If each signal is referred to the electrodes around it, `ring_mm` is their distance, and the model is
        referred alike.
        """
        from scipy import fft, ndimage

        reach, samples = max(round(excerpt_ms / 2 / signals.step_ms), 2), signals.mv.shape[1]
        fall = falling_slope(signals.mv, signals.rate_hz, smoothing_ms)
        width = 2 * reach + 1
        energy = width * ndimage.uniform_filter1d(np.square(fall, dtype=np.float64), width, mode="constant")
        # The floor keeps a quiet stretch from resembling anything.
        floor = (width * noise_level(fall, signals.rate_hz) ** 2 + 1e-4 * energy.max(axis=1))[:, None]
        scale = (signals.good[:, None] / np.sqrt(energy + 0.3 * floor + 1e-30)).astype(np.float32)
        length = fft.next_fast_len(samples + 2 * reach)
        models = fft.rfft(
            _modelled_falls(reach, signals, height_mm, ring_mm, smoothing_ms)[..., ::-1], length
        )
        table = np.empty((len(fall), *models.shape[:2], samples), np.float32)
        for channel, spectrum in enumerate(fft.rfft(fall, length)):
            progress(channel / len(fall))
            table[channel] = (
                fft.irfft(spectrum * models, length)[..., reach : reach + samples] * scale[channel]
            )
        return cls(table, signals.start_ms, signals.step_ms, height_mm)

    def at(
        self, channel: np.ndarray, speed_m_per_s: np.ndarray, distance_mm: np.ndarray, time_ms: np.ndarray
    ) -> np.ndarray:
        """The correlation with a front that passes at this time; 0 outside the stretch. Arrays broadcast."""
        _, speeds, distances, samples = self.table.shape
        shape = _nearest(SPEEDS_M_PER_S, speed_m_per_s) * distances
        shape = shape + _nearest(DISTANCES_IN_HEIGHTS, distance_mm / self.height_mm)
        place = (time_ms - self.start_ms) / self.step_ms
        before = np.clip(place, 0, samples - 2).astype(np.intp)
        index = (channel * speeds * distances + shape) * samples + before
        left, right, share = self.table.take(index), self.table.take(index + 1), place - before
        return np.where((share >= 0) & (share <= 1), left + share * (right - left), 0)


def _nearest(geometric: np.ndarray, values: np.ndarray) -> np.ndarray:
    steps = np.log(np.maximum(values / geometric[0], 1)) / np.log(geometric[1] / geometric[0])
    return np.minimum(steps + 0.5, len(geometric) - 1).astype(np.intp)


def _modelled_falls(
    reach: int, signals: Signals, height_mm: float, ring_mm: float | None, smoothing_ms: float
) -> np.ndarray:
    """Speeds × distances × samples, smoothed as the measured slopes are, each of unit length."""
    lag_ms = np.arange(-reach * _OVERSAMPLING, reach * _OVERSAMPLING + 1) * signals.step_ms / _OVERSAMPLING
    distances_mm = DISTANCES_IN_HEIGHTS[:, None] * height_mm
    radius_mm = np.maximum(distances_mm + SPEEDS_M_PER_S[:, None, None] * lag_ms, 0)
    fine = solid_angle(distances_mm, radius_mm, height_mm)
    if ring_mm is not None:
        ring = np.abs(
            distances_mm + ring_mm * np.exp(1j * np.pi * (np.arange(6) + 0.5) / 6)[:, None, None, None]
        )
        fine -= solid_angle(ring, radius_mm, height_mm).mean(axis=0)
    falls = falling_slope(
        smoothed(fine, _OVERSAMPLING / 3)[..., ::_OVERSAMPLING], signals.rate_hz, smoothing_ms
    )
    return (falls / np.linalg.norm(falls, axis=2, keepdims=True)).astype(np.float32)
