"""Reading stretches of samples: from a matrix, across gaps, and at another rate."""

from collections.abc import Callable
from typing import Any

import numpy as np

Read = Callable[[int, int], np.ndarray]


def reader_of(matrix: Any, in_rows: bool, skipped: int = 0) -> Read:
    """Reads stretches of an array or an HDF5 data set, without its first `skipped` channels."""
    if in_rows:
        return lambda first, stop: np.asarray(matrix[skipped:, first:stop], float)
    return lambda first, stop: np.asarray(matrix[first:stop, skipped:], float).T


def with_gaps(read: Read, channels: int, sample_of_row: np.ndarray | None) -> Read:
    """Reads on an even clock from rows that skip some of its samples."""
    if sample_of_row is None:
        return read

    def read_evenly(first: int, stop: int) -> np.ndarray:
        low, high = np.searchsorted(sample_of_row, [first, stop]).tolist()
        values = np.full((channels, stop - first), np.nan)
        if low < high:
            values[:, sample_of_row[low:high] - first] = read(low, high)
        return values

    return read_evenly


def resampled(values: np.ndarray, at: np.ndarray, ratio: float) -> np.ndarray:
    """A signal at the samples `at` of another clock, of which each is `ratio` of its own samples long.

    Cubic, because straight lines between samples would turn the slope, on which marks rest, into stairs.
    """
    if ratio == 1:
        return values[at].astype(float)
    whole, part = np.divmod(at * ratio, 1)
    a, b, c, d = (values.take(whole.astype(np.int64) + k, mode="clip").astype(float) for k in (-1, 0, 1, 2))
    between = b + part / 2 * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))
    return np.where(part == 0, b, between)
