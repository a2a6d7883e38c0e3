"""Bridging of gaps, and the zero-phase baseline and low-pass filters. Rows are channels."""

import math

import numpy as np

from epviewer.conditioning.kernels import convolved, in_blocks


def bridged(mv: np.ndarray, gaps: np.ndarray | None = None) -> np.ndarray:
    """A copy with a straight line across each gap, so that no filter rings there."""
    whole = np.array(mv, np.float32)
    missing = ~np.isfinite(whole) if gaps is None else gaps
    for row in np.flatnonzero(missing.any(axis=1)):
        known, unknown = np.flatnonzero(~missing[row]), np.flatnonzero(missing[row])
        whole[row, unknown] = np.interp(unknown, known, whole[row, known]) if len(known) else 0
    return whole


def between_knots(knots: np.ndarray, hop: int, samples: int) -> np.ndarray:
    """Straight lines through values that each belong to the middle of a block of `hop` samples."""
    held = np.concatenate([knots[..., :1], knots, knots[..., -1:], knots[..., -1:]], axis=-1)
    shares = ((np.arange(hop) + (0.5 if hop % 2 == 0 else 0)) / hop).astype(np.float32)
    lines = held[..., :-1, None] + np.diff(held)[..., None] * shares
    return lines.reshape(*knots.shape[:-1], -1)[..., (hop + 1) // 2 :][..., :samples]


def without_baseline(mv: np.ndarray, rate_hz: float, cut_off_hz: float) -> np.ndarray:
    """A high-pass with the response of a second-order Butterworth filter run forwards and backwards."""
    samples = mv.shape[1]
    centred = mv - np.median(mv[:, :: max(samples // 1000, 1)], axis=1, keepdims=True)
    if samples / rate_hz < 0.5 / cut_off_hz:
        return centred  # too short to tell drift from the beat itself
    hop = max(int(rate_hz / cut_off_hz / 100), 1)
    starts = np.arange(0, samples, hop)
    means = np.add.reduceat(centred, starts, axis=1) / np.diff(starts, append=samples)
    mirrored = np.concatenate([means, means[:, ::-1]], axis=1)
    frequency_hz = np.fft.rfftfreq(mirrored.shape[1], hop / rate_hz)
    drift = np.fft.irfft(np.fft.rfft(mirrored) / (1 + (frequency_hz / cut_off_hz) ** 4))
    return centred - between_knots(drift[:, : len(starts)].astype(np.float32), hop, samples)


def without_drift(slopes: np.ndarray, block: int) -> np.ndarray:
    """Slopes less their median in blocks of this many samples, which is that of a wandering baseline."""
    if slopes.shape[1] < 2 * block:
        return slopes
    some = np.sort(in_blocks(slopes, block)[:, :, :: max(block // 15, 1)])
    return slopes - between_knots(some[:, :, some.shape[2] // 2], block, slopes.shape[1])


def low_passed(mv: np.ndarray, rate_hz: float, cut_off_hz: float) -> np.ndarray:
    """A short windowed sinc, which rings little. A cut-off that the rate cannot hold changes nothing."""
    if cut_off_hz >= rate_hz / 2:
        return mv
    reach = math.ceil(1.5 * rate_hz / cut_off_hz)
    kernel = np.sinc(2 * cut_off_hz / rate_hz * np.arange(-reach, reach + 1)) * np.hamming(2 * reach + 1)
    return convolved(mv, kernel / kernel.sum())
