"""Symmetric smoothing, which moves nothing in time.

The first map needs these, and importing scipy.ndimage or scipy.fft would delay it by a quarter of a second.
"""

import math

import numpy as np

_LONGEST_DIRECT_KERNEL = 25


def gaussian(sigma_samples: float) -> np.ndarray:
    """A bell of odd length that sums to 1."""
    if sigma_samples < 0.2:
        return np.ones(1)
    reach = math.ceil(3.5 * sigma_samples)
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma_samples) ** 2)
    return bell / bell.sum()


def convolved(values: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """Convolve the last axis with a kernel of odd length, holding the end values beyond the ends."""
    reach, count = len(kernel) // 2, values.shape[-1]
    if count == 0:
        return values.astype(np.result_type(values, np.float32))
    padded = np.pad(values, [(0, 0)] * (values.ndim - 1) + [(reach, reach)], mode="edge")
    padded = padded.astype(np.result_type(values, np.float32), copy=False)
    taps = kernel.astype(padded.real.dtype)
    if len(taps) <= _LONGEST_DIRECT_KERNEL or np.iscomplexobj(padded):
        total = taps[-1] * padded[..., :count]
        for shift, tap in enumerate(taps[-2::-1], start=1):
            total += tap * padded[..., shift : shift + count]
        return total
    length = fast_length(padded.shape[-1])
    spectrum = np.fft.rfft(padded, length) * np.fft.rfft(taps, length)
    return np.fft.irfft(spectrum, length)[..., 2 * reach : 2 * reach + count]


def smoothed(values: np.ndarray, sigma_samples: float) -> np.ndarray:
    return convolved(values, gaussian(sigma_samples))


def slope(mv: np.ndarray, rate_hz: float, smoothing_ms: float) -> np.ndarray:
    """The central difference along the last axis in mV/ms, after a Gaussian of this deviation."""
    per_ms = rate_hz / 1000
    return convolved(mv, np.convolve(gaussian(smoothing_ms * per_ms), [per_ms / 2, 0, -per_ms / 2]))


def fast_length(least: int) -> int:
    """The first length from `least` on that suits the FFT."""
    return min(odd << max(math.ceil(math.log2(least / odd)), 0) for odd in (1, 3, 5, 9, 15, 25, 27, 45))


def quiet_level(values: np.ndarray, block: int) -> np.ndarray:
    """For each row, the deviation in its quieter blocks: the noise, even where most of the row is active."""
    if values.shape[-1] == 0:
        return np.zeros(values.shape[:-1])
    block = min(block, values.shape[-1])
    blocks = in_blocks(values, block)[..., :: max(values.shape[-1] // block // 2000, 1), :]
    centred = blocks - (blocks @ np.full(block, 1 / block, np.result_type(values, np.float32)))[..., None]
    spread = np.sqrt(np.sort(np.einsum("...k,...k", centred, centred), axis=-1) / block)
    # Blocks without any change are gaps or padding, and say nothing about the noise.
    still = (spread <= 1e-5 * spread[..., -1:]).sum(axis=-1, keepdims=True)
    rank = np.minimum(still + (spread.shape[-1] - still) // 3, spread.shape[-1] - 1)
    return 1.15 * np.take_along_axis(spread, rank, axis=-1)[..., 0]


def in_blocks(values: np.ndarray, block: int) -> np.ndarray:
    """The last axis cut into whole blocks of this many values."""
    count = values.shape[-1] // block
    return values[..., : count * block].reshape(*values.shape[:-1], count, block)


def block_means(values: np.ndarray, block: int) -> np.ndarray:
    """The mean of each whole block of this many values along the last axis."""
    if block == 1:
        return values
    return in_blocks(values, block) @ np.full(block, 1 / block, np.result_type(values, np.float32))


def some_rows(rows: np.ndarray, most: int) -> np.ndarray:
    """At most this many of the rows, spread evenly from the first to the last."""
    return rows if len(rows) <= most else rows[np.linspace(0, len(rows) - 1, most).astype(int)]
