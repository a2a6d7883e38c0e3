"""The deflections of a short, cleaned stretch, from which polarity and wiring are judged."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.filters import without_drift
from epviewer.conditioning.kernels import block_means, quiet_level, slope, some_rows

_SMOOTHINGS_MS = (0.25, 0.7, 2.0, 5.0)
_PLAIN = 20.0  # a steepest slope this many times the noise needs no more smoothing
_ACTIVE = 7.0
DRIFT_MS = 120.0


@dataclass(frozen=True, eq=False)
class Activity:
    slopes: np.ndarray  # channels × samples, in units of each channel's noise
    step_ms: float
    active: np.ndarray  # for each channel: whether it is good and shows a deflection

    @classmethod
    def of(cls, mv: np.ndarray, rate_hz: float, good: np.ndarray) -> "Activity":
        """At the finest time scale at which the deflections stand clear of the noise."""
        probes, crests = mv[some_rows(np.flatnonzero(good), 12)], {}
        for smoothing_ms in _SMOOTHINGS_MS:
            if smoothing_ms * rate_hz >= 500 or smoothing_ms == _SMOOTHINGS_MS[-1]:
                crests[smoothing_ms] = np.median(crest(probes, rate_hz, smoothing_ms))
                if crests[smoothing_ms] > _PLAIN:
                    break
        slopes, step_ms = _slopes_over_noise(mv, rate_hz, max(crests, key=crests.__getitem__))
        return cls(slopes, step_ms, good & (np.abs(slopes).max(axis=1) > _ACTIVE))

    @property
    def deflections(self) -> np.ndarray:
        """The slopes, zero where they may be noise."""
        return self.slopes * (np.abs(self.slopes) > 3)


def lean_of(slopes: np.ndarray) -> np.ndarray:
    """For each row, from -1 if its steep slopes all fall to 1 if they all rise."""
    cubes = slopes * slopes * slopes
    return cubes.sum(axis=1) / (np.abs(cubes).sum(axis=1) + 1e-30)


def crest(mv: np.ndarray, rate_hz: float, smoothing_ms: float) -> np.ndarray:
    """For each row, its steepest slope over its noise. Noise alone gives about 4.5."""
    return np.abs(_slopes_over_noise(mv, rate_hz, smoothing_ms)[0]).max(axis=1)


def _slopes_over_noise(mv: np.ndarray, rate_hz: float, smoothing_ms: float) -> tuple[np.ndarray, float]:
    step = int(np.clip(smoothing_ms * rate_hz / 1000, 1, mv.shape[1]))
    slopes = slope(block_means(mv, step), rate_hz / step, smoothing_ms)
    slopes = without_drift(slopes, max(round(DRIFT_MS * rate_hz / step / 1000), 16))
    noise = np.maximum(quiet_level(slopes, 24), 1e-3 * np.abs(slopes).max(axis=1)) + 1e-30
    return slopes / noise[:, None].astype(np.float32), 1000 * step / rate_hz
