"""Activation marks, as parallel arrays."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

NO_WAVE = -1
SAME_BEAT_MS = 40.0  # two times of one electrode that lie closer than this mean the same activation
_ROUNDING_MS = 0.01
_MOST_SPLICES = 200  # beyond this, masks are quicker than slices


class Status(IntEnum):
    AUTOMATIC = 0
    CHECKED = 1  # an auditor accepted it where it was
    EDITED = 2  # an auditor moved, added or imported it


class _Axis:
    """The channels laid end to end, so that one binary search finds a time on any of them."""

    def __init__(self, channel: np.ndarray, time_ms: np.ndarray) -> None:
        self._channel, self._time_ms = channel, time_ms
        self._limit_ms = max(float(time_ms.max(initial=0)), -float(time_ms.min(initial=0))) + 1
        self._places = channel * (3 * self._limit_ms)
        self._places += time_ms

    def slots(self, channel: ArrayLike, time_ms: ArrayLike) -> np.ndarray:
        along_ms = np.fmin(np.fmax(time_ms, -self._limit_ms), self._limit_ms)
        return np.asarray(np.searchsorted(self._places, np.multiply(channel, 3 * self._limit_ms) + along_ms))

    def nearest(self, channel: ArrayLike, time_ms: ArrayLike, within_ms: ArrayLike) -> np.ndarray:
        after = self.slots(channel, time_ms)
        if not len(self._places):
            return np.full(after.shape, -1)
        sides = np.maximum(after - 1, 0), np.minimum(after, len(self._places) - 1)
        before_ms, after_ms = (
            np.where(self._channel[side] == channel, np.abs(self._time_ms[side] - time_ms), np.nan)
            for side in sides
        )
        index = np.where((after_ms < before_ms) | np.isnan(before_ms), sides[1], sides[0])
        return np.where(np.fmin(before_ms, after_ms) <= within_ms, index, -1)


def nearest_on(channel: np.ndarray, time_ms: np.ndarray, wanted: np.ndarray, at_ms: np.ndarray) -> np.ndarray:
    """`Marks.nearest` for bare arrays that are sorted by channel and then by time."""
    return _Axis(channel, time_ms).nearest(wanted, at_ms, np.inf)


@dataclass(frozen=True, eq=False)
class Marks:
    """What an estimator returns: one entry for each mark, sorted by channel and then by time."""

    channel: np.ndarray  # index into the recording's channels
    lat_ms: np.ndarray  # from the file's first sample
    confidence: np.ndarray  # 0 to 1
    wave: np.ndarray  # from 0, in order of time; a channel has at most one mark in a wave
    status: np.ndarray
    key: np.ndarray  # a mark's identity: from 0 for automatic marks, negative for an auditor's

    @classmethod
    def of(
        cls,
        channel: np.ndarray,
        lat_ms: np.ndarray,
        confidence: np.ndarray,
        wave: np.ndarray | None = None,
        status: np.ndarray | None = None,
        key: np.ndarray | None = None,
    ) -> "Marks":
        """Make marks from arrays in any order.

        Parameters
        ----------
        channel : ndarray of int
            Indices into the recording's channels.
        lat_ms : ndarray
            In ms from the file's first sample.
        confidence : ndarray
            From 0 to 1.
        wave, status, key : ndarray of int, optional
            An estimator leaves these out: its marks are automatic, and in no wave yet.

        Returns
        -------
        Marks

        Examples
        --------
        >>> Marks.of(np.array([1, 0]), np.array([12.0, 10.5]), np.ones(2)).lat_ms.tolist()
        [10.5, 12.0]
        """
        order = np.lexsort((lat_ms, channel))
        count = len(order)
        return cls(
            np.asarray(channel, np.int64)[order],
            np.asarray(lat_ms, np.float64)[order],
            np.asarray(confidence, np.float64)[order],
            np.full(count, NO_WAVE) if wave is None else np.asarray(wave, np.int64)[order],
            np.zeros(count, np.int8) if status is None else np.asarray(status, np.int8)[order],
            np.arange(count) if key is None else np.asarray(key, np.int64)[order],
        )

    @classmethod
    def joined(cls, parts: Sequence["Marks"]) -> "Marks":
        """The automatic marks of several stretches as one set, with new keys and no waves."""
        columns = ("channel", "lat_ms", "confidence")
        return cls.of(*(np.concatenate([getattr(part, name) for part in parts] or [[]]) for name in columns))

    def __len__(self) -> int:
        return len(self.channel)

    def where(self, kept: np.ndarray) -> "Marks":
        """The marks picked by a boolean mask, with their keys and waves."""
        return Marks(*(getattr(self, field.name)[kept] for field in dataclasses.fields(self)))

    def on_channel(self, channel: int) -> slice:
        first, stop = np.searchsorted(self.channel, [channel, channel + 1])
        return slice(int(first), int(stop))

    @cached_property
    def wave_count(self) -> int:
        return int(self.wave.max(initial=NO_WAVE)) + 1

    @cached_property
    def wave_spans_ms(self) -> np.ndarray:
        """Waves × 2: the first and the last mark of each; NaN for a wave whose marks were all deleted."""
        spans = np.full((2, self.wave_count + 1), np.nan)  # the last column takes the marks without a wave
        np.fmin.at(spans[0], self.wave, self.lat_ms)
        np.fmax.at(spans[1], self.wave, self.lat_ms)
        return spans[:, :-1].T

    @cached_property
    def wave_sizes(self) -> np.ndarray:
        return np.bincount(self.wave - NO_WAVE, minlength=self.wave_count + 1)[1:]

    def first_full_wave(self) -> int | None:
        """The wave to show first: one cut short by the start of the recording is passed over."""
        sizes = self.wave_sizes
        return int(np.argmax(sizes >= 0.8 * sizes.max())) if sizes.any() else None

    @cached_property
    def _axis(self) -> _Axis:
        return _Axis(self.channel, self.lat_ms)

    def slots(self, channel: ArrayLike, time_ms: ArrayLike) -> np.ndarray:
        """For each channel and time, the index of the first mark that does not come before it."""
        return self._axis.slots(channel, time_ms)

    def nearest(self, channel: ArrayLike, time_ms: ArrayLike, within_ms: ArrayLike = np.inf) -> np.ndarray:
        """For each channel and time, the index of the nearest mark on it; -1 if none is near enough."""
        return self._axis.nearest(channel, time_ms, within_ms)

    def indices_between(self, start_ms: float, end_ms: float) -> np.ndarray:
        """The indices of all marks in this time, ends included, in rising order."""
        channels = np.arange(self.channel[-1] + 1 if len(self) else 0)
        first, stop = self.slots(channels, [[start_ms - _ROUNDING_MS], [end_ms + _ROUNDING_MS]])
        counts = np.maximum(stop - first, 0)
        index = np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
        return index[(self.lat_ms[index] >= start_ms) & (self.lat_ms[index] <= end_ms)]

    def indices_in_wave(self, wave: int) -> np.ndarray:
        """The indices of this wave's marks, in rising order."""
        if not 0 <= wave < self.wave_count:
            return np.flatnonzero(self.wave == wave)
        index = self.indices_between(*self.wave_spans_ms[wave])
        return index[self.wave[index] == wave]

    def index_in_wave(self, wave: int, channels: int) -> np.ndarray:
        """For each channel, the index of its mark in this wave; -1 where the wave did not reach."""
        return self._first_on_each_channel(self.indices_in_wave(wave), channels)

    def index_between(self, start_ms: float, end_ms: float, channels: int) -> np.ndarray:
        """For each channel, the index of its first mark in this time window, or -1."""
        return self._first_on_each_channel(self.indices_between(start_ms, end_ms), channels)

    def index_nearest(self, times_ms: np.ndarray, within_ms: float) -> np.ndarray:
        """Given a time for each channel, the index of its nearest mark; -1 if none is near enough."""
        return self.nearest(np.arange(len(times_ms)), times_ms, within_ms)

    def spliced(self, removed: np.ndarray, added: "Marks") -> "Marks":
        """These marks without those at the indices `removed`, and with `added`, at the cost of one copy."""
        removed, at = np.unique(removed).astype(int), self.slots(added.channel, added.lat_ms)
        names = [field.name for field in dataclasses.fields(self)]
        result = Marks(*(_spliced(getattr(self, name), removed, at, getattr(added, name)) for name in names))
        touched = np.setdiff1d(np.concatenate([self.wave[removed], added.wave]), [NO_WAVE])
        if len(touched) <= _MOST_SPLICES:
            result._carry_waves_over(self, added, touched)
        return result

    def _carry_waves_over(self, before: "Marks", added: "Marks", touched: np.ndarray) -> None:
        """Fill the cached figures of the waves from `before`, measuring only the `touched` ones again."""
        count = max(before.wave_count, added.wave_count)
        spans_ms, sizes = np.full((count, 2), np.nan), np.zeros(count, int)
        spans_ms[: before.wave_count], sizes[: before.wave_count] = before.wave_spans_ms, before.wave_sizes
        for wave in touched:
            bounds_ms = np.concatenate([spans_ms[wave], added.lat_ms[added.wave == wave]])
            index = self.indices_between(np.nanmin(bounds_ms), np.nanmax(bounds_ms))
            times_ms = self.lat_ms[index[self.wave[index] == wave]]
            spans_ms[wave] = (times_ms.min(), times_ms.max()) if len(times_ms) else np.nan
            sizes[wave] = len(times_ms)
        count = int(np.flatnonzero(sizes).max(initial=NO_WAVE)) + 1
        self.__dict__.update(wave_count=count, wave_spans_ms=spans_ms[:count], wave_sizes=sizes[:count])

    def times_at(self, index: np.ndarray) -> np.ndarray:
        """The times of these marks; NaN where the index is -1."""
        times = np.full(index.shape, np.nan)
        times[index >= 0] = self.lat_ms[index[index >= 0]]
        return times

    def _first_on_each_channel(self, candidates: np.ndarray, channels: int) -> np.ndarray:
        reached, index = self.channel[candidates], np.full(channels, -1)
        first = np.ones(len(reached), bool)
        first[1:] = reached[1:] != reached[:-1]
        index[reached[first]] = candidates[first]
        return index


def _spliced(values: np.ndarray, removed: np.ndarray, at: np.ndarray, added: np.ndarray) -> np.ndarray:
    """Without the entries at `removed`, and with `added` before those at `at`. Both are in rising order."""
    in_place = len(removed) == len(at) and np.isin(at - removed, (0, 1)).all()
    if in_place and np.array_equal(values[removed], added):
        return values  # as the channels and waves of marks that were moved or accepted
    if len(removed) + len(at) > _MOST_SPLICES:
        return np.insert(np.delete(values, removed), at - np.searchsorted(removed, at), added)
    insertions = [(place, False, number) for number, place in enumerate(at.tolist())]
    parts, start = [], 0
    for place, is_removal, number in sorted([*insertions, *((place, True, 0) for place in removed.tolist())]):
        parts.append(values[start:place])
        if not is_removal:
            parts.append(added[number : number + 1])
        start = place + is_removal
    return np.concatenate([*parts, values[start:]], dtype=values.dtype)
