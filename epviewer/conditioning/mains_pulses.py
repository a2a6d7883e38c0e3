"""Sharp pulses in step with the mains, as from a poor ground or a dimmer.

They have too many harmonics to fit. So the mains' phase is followed on the channels that show them best, and
each channel's mean cycle is subtracted.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import fast_length, smoothed

_LEAST_S = 0.8
_FRAME_S = 0.2
_LOWEST_HARMONIC, _HIGHEST_HARMONIC = 5, 40
_OFFSETS_HZ = np.linspace(-0.6, 0.6, 481)
_WITNESSES = 4
_BINS_IN_SAMPLE = 4
_MOST_SLIP = 0.04  # of a cycle, from one frame to the next
_TEMPLATE_S = 4.0  # the pulses' shape is followed this slowly


@dataclass(frozen=True)
class MainsPulses:
    nominal_hz: float
    exact_hz: float
    witnesses: tuple[int, ...]  # the channels that show them best


def find_pulses(
    mv: np.ndarray, channels: np.ndarray, rate_hz: float, candidates_hz: tuple[float, ...]
) -> MainsPulses | None:
    """The pulses in a few seconds of some channels without their smooth hum; None if there are none."""
    if mv.shape[1] < _LEAST_S * rate_hz:
        return None
    steps = np.diff(mv)
    length = fast_length(2 * steps.shape[1])
    spectrum = np.fft.rfft(steps, length)
    spectrum[:, : round((_LOWEST_HARMONIC - 0.5) * min(candidates_hz) * length / rate_hz)] = 0
    steps, power = np.fft.irfft(spectrum, length)[:, : steps.shape[1]], np.abs(spectrum) ** 2
    for nominal_hz in candidates_hz:
        harmonics = _harmonics(rate_hz, nominal_hz + _OFFSETS_HZ[-1])
        if len(harmonics) < 2:
            continue
        bins = np.rint(np.outer(nominal_hz + _OFFSETS_HZ, harmonics) * length / rate_hz).astype(int)
        lines = power[:, bins].sum(axis=2)
        clarity = lines / (np.median(lines, axis=1, keepdims=True) + 1e-30)
        best = int(clarity.sum(axis=0).argmax())
        exact_hz = nominal_hz + float(_OFFSETS_HZ[best])
        clearest = np.argsort(-clarity[:, best], kind="stable")[:_WITNESSES]
        shown = [
            row
            for row in clearest
            if clarity[row, best] > 4 and _in_every_cycle(steps[row], rate_hz / exact_hz)
        ]
        if shown:
            return MainsPulses(nominal_hz, exact_hz, tuple(channels[shown].tolist()))
    return None


def _harmonics(rate_hz: float, mains_hz: float) -> np.ndarray:
    return np.arange(_LOWEST_HARMONIC, min(_HIGHEST_HARMONIC, int(0.499 * rate_hz / mains_hz)) + 1)


def _in_every_cycle(steps: np.ndarray, period: float) -> bool:
    """Whether nearly every cycle holds the same sharp pattern. A rhythm in step with the mains skips most."""
    places = np.arange(int(len(steps) / period) - 1)[:, None] * period + np.arange(int(period))
    cycles = np.interp(places, np.arange(len(steps)), steps)
    pattern = np.median(cycles, axis=0)
    shares = cycles @ pattern / (pattern @ pattern + 1e-30)
    stands_out = np.abs(pattern).max() > 2 * np.median(np.abs(cycles - pattern))
    return bool(stands_out and np.quantile(shares, 0.25) > 0.4 * np.median(shares) > 0)


def mains_cycles(witnesses_mv: np.ndarray, rate_hz: float, pulses: MainsPulses) -> np.ndarray:
    """For each sample, how many cycles of the mains have passed. Its frequency wanders a little."""
    samples, length = witnesses_mv.shape[1], round(_FRAME_S * rate_hz)
    steady = np.arange(samples) * (pulses.exact_hz / rate_hz)
    count, harmonics = (samples - 1) // length, _harmonics(rate_hz, pulses.exact_hz)
    if count < 3:
        return steady
    steps = np.diff(witnesses_mv)[:, : count * length].reshape(len(witnesses_mv), count, length)
    # An activation must not outweigh the pulses, of which a frame has ten or more.
    limit = np.median(np.sort(np.abs(steps), axis=2)[:, :, -5], axis=1)[:, None, None] + 1e-30
    lines = (steps / limit).clip(-1.5, 1.5) @ _turning(steady[:length], harmonics)
    lines *= _turning(steady[: count * length : length], harmonics)
    strength = (np.abs(lines) ** 2).sum(axis=(0, 2))
    start = int(np.argsort(strength)[3 * count // 4])
    slips, tried = np.zeros(count), np.linspace(-_MOST_SLIP, _MOST_SLIP, 161)
    for order in (range(start + 1, count), range(start - 1, -1, -1)):
        pattern, slip = lines[:, start], 0.0
        for frame in order:
            match = (_turning(slip + tried, harmonics) @ (lines[:, frame] * pattern.conj()).sum(axis=0)).real
            if strength[frame] > 0.1 * strength[start]:
                slip += tried[match.argmax()]
                pattern = 0.8 * pattern + 0.2 * lines[:, frame] * _turning(np.array([slip]), harmonics)
            slips[frame] = slip
    slips = smoothed(np.pad(slips, 4, "reflect", reflect_type="odd"), 0.8)
    return steady + np.interp(np.arange(samples), (np.arange(-4, count + 4) + 0.5) * length, slips)


def _turning(cycles: np.ndarray, harmonics: np.ndarray) -> np.ndarray:
    return np.exp(-2j * np.pi * np.outer(cycles, harmonics))


def without_pulses(mv: np.ndarray, rate_hz: float, cycles: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """Each channel less its mean cycle, in which a deflection counts no more than noise does."""
    if len(cycles) < _LEAST_S * rate_hz:
        return mv
    period = (len(cycles) - 1) / (cycles[-1] - cycles[0])
    count = max(round(_BINS_IN_SAMPLE * period), 200)
    parts = max(round(len(cycles) / rate_hz / _TEMPLATE_S), 1)
    bins = np.arange(len(cycles)) * parts // len(cycles) * count + np.rint(cycles * count).astype(int) % count
    cleaned = mv.copy()
    for row, sharp in enumerate(mv - smoothed(mv, period / 8)):
        known = ~gaps[row]
        members = np.maximum(np.bincount(bins, known), 1)
        mean = np.bincount(bins, sharp * known) / members
        for _ in range(3):
            left = (sharp - mean[bins]) * known
            limit = 4 * np.median(np.abs(left[:: len(left) // 2000 + 1]))
            mean += np.bincount(bins, left.clip(-limit, limit)) / members
        # The mean of noise alone would only add noise.
        if np.mean(members * mean**2) > 0.4 * limit**2:
            cleaned[row] -= mean[bins]
    return cleaned
