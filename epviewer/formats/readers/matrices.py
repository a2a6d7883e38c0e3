"""A bare matrix as signals: which way it lies, and whether its first channel is really a clock."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np

from epviewer.formats.layouts import catalogue
from epviewer.formats.limits import check_size
from epviewer.formats.options import MissingInformationError, ReadOptions

Read = Callable[[int, int], np.ndarray]

_CLEARLY_LONGER = 4
_CLEARLY_ROUGHER = 2.0
_PROBE = 2048


def channels_in_rows(
    matrix: Any, options: ReadOptions, notes: list[str], channel_counts: Collection[int] = ()
) -> bool:
    """Whether each row is a channel. `channel_counts` are sizes that the file itself links to channels."""
    rows, columns = matrix.shape
    if options.channels_in:
        return options.channels_in == "rows"
    if (rows in channel_counts) != (columns in channel_counts):
        return rows in channel_counts
    check_size(min(rows, columns), max(rows, columns))
    if max(rows, columns) >= _CLEARLY_LONGER * min(rows, columns):
        return rows < columns
    smooth_rows = _smoother_along_rows(np.asarray(matrix[:_PROBE, :_PROBE], float))
    electrodes = None if options.channels else catalogue.grid_size(options.layout)
    if (rows == electrodes) != (columns == electrodes) and (rows == electrodes) == (rows < columns):
        return rows < columns
    in_rows = rows == electrodes if (rows == electrodes) != (columns == electrodes) else rows < columns
    if smooth_rows == (not in_rows) or (rows == columns and smooth_rows is None):
        raise MissingInformationError(
            f"its {rows} × {columns} numbers could be {rows} channels or {columns}; "
            "say which with --channels-in rows or --channels-in columns",
            "channels_in",
        )
    notes.append(
        f"read as {rows if in_rows else columns} channels in {'rows' if in_rows else 'columns'}; "
        "--channels-in changes that"
    )
    return in_rows


def _smoother_along_rows(corner: np.ndarray) -> bool | None:
    """Signals change less from sample to sample than from channel to channel. None if it is not clear."""
    corner = np.clip(np.nan_to_num(corner), -1e30, 1e30)
    along, across = (np.abs(np.diff(corner, axis=axis)).mean() for axis in (1, 0))
    return None if max(along, across) <= _CLEARLY_ROUGHER * min(along, across) else bool(along < across)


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
