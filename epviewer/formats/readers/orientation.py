"""Which way a bare matrix of signals lies."""

from collections.abc import Collection
from typing import Any

import numpy as np

from epviewer.formats.layouts import catalogue
from epviewer.formats.limits import MOST_CHANNELS, check_size
from epviewer.formats.options import MissingInformationError, ReadOptions

_CLEARLY_LONGER = 4
_CLEARLY_ROUGHER = 2.0
_PROBE = 2048
_SHORTEST_BEAT = 16  # samples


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
    electrodes = (
        None if options.channels or max(rows, columns) > MOST_CHANNELS else catalogue.size_of(options)
    )
    if max(rows, columns) >= _CLEARLY_LONGER * min(rows, columns) and electrodes != max(rows, columns):
        # One beat of a large sock has more leads than samples.
        may_be_a_beat = min(rows, columns) >= _SHORTEST_BEAT and max(rows, columns) <= _PROBE
        if (
            may_be_a_beat
            and electrodes != min(rows, columns)
            and (rows > columns or _smoother_along_rows(np.asarray(matrix[:, :], float)) is False)
        ):
            notes.append(_orientation_note(rows, columns, rows < columns))
        return rows < columns
    if (rows == electrodes) != (columns == electrodes):
        if electrodes == max(rows, columns):
            notes.append(_orientation_note(rows, columns, rows == electrodes))
        return rows == electrodes
    in_rows, smooth_rows = rows < columns, _smoother_along_rows(np.asarray(matrix[:_PROBE, :_PROBE], float))
    if smooth_rows == (not in_rows) or (rows == columns and smooth_rows is None):
        raise MissingInformationError(
            f"its {rows} × {columns} numbers could be {rows} channels or {columns}; "
            "say which with --channels-in rows or --channels-in columns",
            "channels_in",
        )
    notes.append(_orientation_note(rows, columns, in_rows))
    return in_rows


def _orientation_note(rows: int, columns: int, in_rows: bool) -> str:
    return (
        f"read as {rows if in_rows else columns} channels in {'rows' if in_rows else 'columns'}; "
        "--channels-in changes that"
    )


def _smoother_along_rows(corner: np.ndarray) -> bool | None:
    """Signals change less from sample to sample than from channel to channel. None if it is not clear."""
    corner = np.clip(np.nan_to_num(corner), -1e30, 1e30)
    along, across = (np.abs(np.diff(corner, axis=axis)).mean() for axis in (1, 0))
    return None if max(along, across) <= _CLEARLY_ROUGHER * min(along, across) else bool(along < across)
