"""Cycle length, from the times between a channel's activations."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.lat.marks import Marks

_LEAST_BEATS = 3  # two marks on a channel may be one beat and its repolarisation
# One beat leaves a second mark on a few fractionated channels; a rhythm repeats on many.
_LEAST_SHARE_REPEATING = 0.25


@dataclass(frozen=True, eq=False)
class CycleLengths:
    """The cycle lengths of each channel; NaN where it has too few cycles."""

    median_ms: np.ndarray
    mean_ms: np.ndarray
    sd_ms: np.ndarray
    cycles: np.ndarray

    @cached_property
    def typical_ms(self) -> float:
        """The median cycle of the array, in which a channel counts by its number of cycles."""
        return float(np.median(np.repeat(self.median_ms, self.cycles)))


def require_beats(marks: Marks, what: str) -> None:
    """Raise NotAvailableError, naming `what`, unless the marks hold several beats."""
    counts = np.bincount(marks.channel)
    if not counts.any():
        raise NotAvailableError(f"{what} needs at least {_LEAST_BEATS} beats, and no activation is marked")
    found = int(np.quantile(counts[counts > 0], 1 - _LEAST_SHARE_REPEATING, method="lower"))
    if found < _LEAST_BEATS:
        held = "one beat" if found == 1 else str(found)
        raise NotAvailableError(
            f"{what} needs at least {_LEAST_BEATS} beats, and this recording is too short: it has only {held}"
        )


def cycle_lengths(marks: Marks, channels: int) -> CycleLengths:
    require_beats(marks, "cycle length")
    figures = np.full((3, channels), np.nan)
    cycles = np.zeros(channels, np.int64)
    for channel in range(channels):
        intervals_ms = np.sort(np.diff(marks.lat_ms[marks.on_channel(channel)]))
        cycles[channel] = count = len(intervals_ms)
        if count:
            median_ms = (intervals_ms[(count - 1) // 2] + intervals_ms[count // 2]) / 2
            sd_ms = intervals_ms.std(ddof=1) if count > 1 else np.nan
            figures[:, channel] = median_ms, intervals_ms.mean(), sd_ms
    return CycleLengths(figures[0], figures[1], figures[2], cycles)
