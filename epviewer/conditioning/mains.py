"""Mains hum, measured between the deflections and subtracted. Unlike a notch filter, this does not ring."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import smoothed

MAINS_HZ = (50.0, 60.0)
_CYCLES_IN_FRAME = 2
_HARMONICS = 7
_LEAST_FRAMES = 3
_MEMORY_S = 0.7  # the hum's amplitude and phase are followed this slowly
_OFFSETS_HZ = np.linspace(-0.6, 0.6, 61)  # how far the grid, or the recorder's clock, may be off


@dataclass(frozen=True)
class Hum:
    nominal_hz: float
    exact_hz: float
    harmonics: tuple[int, ...]  # those that are present; the fundamental is 1

    @classmethod
    def with_all_harmonics(cls, nominal_hz: float, exact_hz: float) -> "Hum":
        return cls(nominal_hz, exact_hz, tuple(range(1, _HARMONICS + 1)))


@dataclass(frozen=True, eq=False)
class _Frames:
    length: int
    amplitudes: np.ndarray  # channels × harmonics × frames, complex, with phase from the first sample
    weights: np.ndarray  # channels × 1 × frames: small where a deflection spoils the fit


def find_hum(mv: np.ndarray, rate_hz: float, candidates_hz: tuple[float, ...]) -> Hum | None:
    """The clearest of the candidates in a few seconds of signal, or None if there is no hum."""
    best, clearest = None, 1.0
    for nominal_hz in candidates_hz:
        frames = _fit_frames(mv, rate_hz, nominal_hz)
        if frames is None:
            continue
        exact_hz = nominal_hz + _offset_hz(frames, rate_hz)
        clarity = _clarity(_fit_frames(mv, rate_hz, exact_hz) or frames)
        if clarity[0] > clearest:
            present = tuple(int(k) + 1 for k in np.flatnonzero(clarity > 1))
            best, clearest = Hum(nominal_hz, exact_hz, present), clarity[0]
    return best


def without_hum(mv: np.ndarray, rate_hz: float, hum: Hum, gaps: np.ndarray | None = None) -> np.ndarray:
    frames = _fit_frames(mv, rate_hz, hum.exact_hz)
    if frames is None:
        return mv
    memory = _MEMORY_S * rate_hz / frames.length
    weights = frames.weights[:, 0]
    if gaps is not None:
        in_frames = gaps[:, : weights.shape[1] * frames.length].reshape(*weights.shape, frames.length)
        weights = weights * ~in_frames.any(axis=2)
    total_weight = _running_sum(weights, memory) + 1e-9
    harmonics = np.array([each for each in hum.harmonics if each <= frames.amplitudes.shape[1]], int)
    amplitudes = _running_sum(weights[:, None] * frames.amplitudes[:, harmonics - 1], memory)
    turn = 2 * np.pi * hum.exact_hz / rate_hz * harmonics[:, None]
    return mv - _waves(amplitudes / total_weight[:, None], turn, frames.length)[:, : mv.shape[1]]


def _waves(amplitudes: np.ndarray, turn: np.ndarray, length: int) -> np.ndarray:
    """The sum of harmonics whose amplitudes change evenly through each frame, and on for one frame more."""
    held = np.pad(amplitudes, [(0, 0), (0, 0), (1, 2)], mode="edge")
    borders = (held[:, :, 1:] + held[:, :, :-1]) / 2
    start = np.exp(1j * turn * length * np.arange(borders.shape[2] - 1))
    terms = np.concatenate([borders[:, :, :-1] * start, np.diff(borders) * start], axis=1).transpose(0, 2, 1)
    wave = np.exp(1j * turn * np.arange(length))
    shapes = np.concatenate([wave, wave * np.arange(length) / length])
    basis = np.concatenate([shapes.real, -shapes.imag]).astype(np.float32)
    return (np.concatenate([terms.real, terms.imag], axis=2).astype(np.float32) @ basis).reshape(
        len(terms), -1
    )


def _running_sum(values: np.ndarray, sigma: float) -> np.ndarray:
    if np.iscomplexobj(values):
        return _running_sum(values.real, sigma) + 1j * _running_sum(values.imag, sigma)
    return smoothed(np.pad(values, [(0, 0)] * (values.ndim - 1) + [(1, 1)]), sigma)[..., 1:-1]


def _fit_frames(mv: np.ndarray, rate_hz: float, mains_hz: float) -> _Frames | None:
    """Fit a parabola and the harmonics to each short frame."""
    length = round(_CYCLES_IN_FRAME * rate_hz / mains_hz)
    harmonics = np.arange(1, min(_HARMONICS, int(0.4 * rate_hz / mains_hz)) + 1)
    count = mv.shape[1] // max(length, 1)
    if count < _LEAST_FRAMES or len(harmonics) == 0 or length < 2 * len(harmonics) + 5:
        return None
    turn = 2 * np.pi * mains_hz / rate_hz * harmonics[:, None]
    angle = turn * np.arange(length)
    basis = np.concatenate([np.cos(angle), np.sin(angle), np.vander(np.linspace(-1, 1, length), 3).T])
    frames = mv[:, : count * length].reshape(len(mv), count, length)
    frames = frames - frames[:, :, :1]  # so that single precision holds the hum on a large offset
    fitted = frames @ np.linalg.pinv(basis).astype(np.float32)
    frames -= fitted @ basis.astype(np.float32)
    misfit = np.einsum("cfk,cfk->cf", frames, frames).astype(np.float64) / length
    cosines, sines = np.split(fitted[:, :, :-3].transpose(0, 2, 1), 2, axis=1)
    amplitudes = (cosines - 1j * sines) * np.exp(-1j * turn * length * np.arange(count))
    typical = np.quantile(misfit, 0.25, axis=1, keepdims=True) + 1e-4 * misfit.mean(axis=1, keepdims=True)
    weights = 1 / (1 + misfit / (typical + 1e-30)) ** 2
    return _Frames(length, amplitudes, weights[:, None])


def _offset_hz(frames: _Frames, rate_hz: float) -> float:
    times_s = np.arange(frames.weights.shape[2]) * frames.length / rate_hz
    if times_s[-1] < 1:
        return 0.0
    weighted = (frames.weights * frames.amplitudes)[:, 0]
    power = np.abs(weighted @ np.exp(-2j * np.pi * np.outer(times_s, _OFFSETS_HZ))) ** 2
    return float(_OFFSETS_HZ[(power / (power.max(axis=1, keepdims=True) + 1e-30)).sum(axis=0).argmax()])


def _clarity(frames: _Frames) -> np.ndarray:
    """For each harmonic, above 1 if steady over the frames on many channels, or very steady on one."""
    share = frames.weights / frames.weights.sum(axis=2, keepdims=True)
    mean = (share * frames.amplitudes).sum(axis=2, keepdims=True)
    scatter = (share * np.abs(frames.amplitudes - mean) ** 2).sum(axis=2)
    independent = 1 / (share**2).sum(axis=2)
    freedom = np.maximum(independent - 1, 1e-3)
    # Noise alone passes the first term once in about a thousand channels. The second keeps out the trace
    # that a rhythm in step with the mains leaves.
    needed = np.expm1(np.minimum(7 / freedom, 50)) + 0.5
    steadiness = np.abs(mean[:, :, 0]) ** 2 / (scatter + 1e-30) / needed
    return np.maximum(np.quantile(steadiness, 0.85, axis=0), steadiness.max(axis=0) / 20)
