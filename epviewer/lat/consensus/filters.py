"""Quick operations along the rows of channels × ticks."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from epviewer.lat.currents import Stencil

_VALUES_IN_CACHE = 60_000


def _row_blocks(values: np.ndarray) -> Iterator[slice]:
    """A few rows at a time stay in the processor's cache, so that large arrays are no slower."""
    rows = max(_VALUES_IN_CACHE // max(values.shape[1], 1), 1)
    return (slice(first, first + rows) for first in range(0, len(values), rows))


def resampled(values: np.ndarray, stride: float, offset: float = 0.0) -> np.ndarray:
    """Every `stride` samples from `offset`, by a Lanczos kernel that widens to keep out aliases."""
    if abs(stride - 1) < 1e-9 and offset < 1e-6:
        return values
    width = max(stride, 1.0)
    places = offset + np.arange(math.floor((values.shape[1] - 1 - offset) / stride) + 1) * stride
    reach = math.ceil(2 * width)
    samples = np.floor(places).astype(int)[:, None] + np.arange(1 - reach, reach + 1)
    apart = (samples - places[:, None]) / width
    weights = np.sinc(apart) * np.sinc(apart / 2) * (np.abs(apart) < 2)
    kernel = Stencil(np.clip(samples, 0, values.shape[1] - 1), weights / weights.sum(axis=1, keepdims=True))
    return np.ascontiguousarray(kernel.apply(values.T).T)


def smoothings(values: np.ndarray, count: int) -> list[np.ndarray]:
    """Copies smoothed by 0.7, 1.6, 3.2, 6.5 ... samples, through 1-2-1 kernels whose taps spread out."""
    levels = [np.empty_like(values) for _ in range(count)]
    for rows in _row_blocks(values):
        source = values[rows]
        for number, level in enumerate(levels):
            step, smoother = 2**number, level[rows]
            np.add(source, source, out=smoother)
            smoother[:, step:-step] += source[:, : -2 * step]
            smoother[:, step:-step] += source[:, 2 * step :]
            smoother *= 0.25
            smoother[:, :step], smoother[:, -step:] = source[:, :step], source[:, -step:]
            source = smoother
    return levels


def running_max(values: np.ndarray, reach: int) -> np.ndarray:
    """The highest value within `reach` samples on either side."""
    result = np.empty_like(values)
    for rows in _row_blocks(values):
        highest = np.full((len(values[rows]), values.shape[1] + 2 * reach), -np.inf, values.dtype)
        highest[:, reach:-reach] = values[rows]
        covered = 1
        while covered <= 2 * reach:
            step = min(covered, 2 * reach + 1 - covered)
            highest = np.maximum(highest[:, :-step], highest[:, step:])
            covered += step
        result[rows] = highest
    return result


def fall(values: np.ndarray) -> np.ndarray:
    """The central difference, positive downwards."""
    result = np.zeros_like(values)
    np.subtract(values[:, :-2], values[:, 2:], out=result[:, 1:-1])
    result *= 0.5
    return result


def around(values: np.ndarray, row: np.ndarray, tick: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """The values at these offsets from each tick of its row; beyond an end, the value at that end."""
    return values[row[:, None], (tick[:, None] + offsets).clip(0, values.shape[1] - 1)]


def windows(trace: np.ndarray, channel: np.ndarray, tick: np.ndarray, reach: int, step: int) -> np.ndarray:
    """Every `step`-th value from `reach` before each tick to `reach` after it, along a new last axis."""
    return sliding_window_view(trace, 2 * reach + 1, axis=1)[:, :, ::step][channel, tick - reach]
