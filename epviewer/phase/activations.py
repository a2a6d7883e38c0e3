"""The marks round a singularity: how fast they repeat, and whether a block lies between them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.phase.clock import CycleClock
from epviewer.phase.cycles import CycleLengths

_BLOCK_MS_PER_MM = 6.0  # 12 ms at a pitch of 2 mm
_BLOCK_SHARES = (0.03, 0.3)
_PACES = (0.6, 2.2)  # how much slower or faster than the array a part of it may beat
_MARKS_SAMPLED = 20_000  # for a share or a median
_BEATS_EACH_SIDE = 3  # over which a line of block is called fixed


@dataclass(frozen=True, eq=False)
class Activations:
    marks: Marks
    layout: Layout
    good: np.ndarray
    clock: CycleClock
    cycles: CycleLengths

    def nearest(self, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """The index of each channel's mark that is nearest to each time; -1 if it has none."""
        after = np.searchsorted(self._keys, self._key(channel, time_ms))
        both = np.stack([after - 1, after]).clip(0, len(self.marks) - 1)
        off_ms = np.where(
            self.marks.channel[both] == channel, np.abs(self.marks.lat_ms[both] - time_ms), np.inf
        )
        return np.where(np.isfinite(off_ms.min(axis=0)), np.where(off_ms[0] <= off_ms[1], *both), -1)

    def block_share(self, channels: np.ndarray, start_ms: float, end_ms: float) -> np.ndarray:
        """For each channel, the share of the beats about this time in which it is beside a block.

        A good channel that is never activated lies over scar, and has 1.
        """
        before_ms, after_ms = _BEATS_EACH_SIDE * self.clock.cycle_ms(np.array([start_ms, end_ms]))
        some = _sampled(self.between(channels, start_ms - before_ms, end_ms + after_ms))
        channel, positions = self.marks.channel[some], self.layout.positions_mm
        apart_mm = np.linalg.norm(
            positions[self.layout.neighbours[channel]] - positions[channel, None], axis=2
        )
        block_ms = np.clip(apart_mm * _BLOCK_MS_PER_MM, *np.multiply(_BLOCK_SHARES, self.cycles.typical_ms))
        blocked = (self._delays_ms(some) >= block_ms).any(axis=1)
        beats, blocks = (np.bincount(channel, count, len(positions))[channels] for count in (None, blocked))
        return np.where(beats > 0, blocks / np.maximum(beats, 1), self.good[channels])

    def typical_delay_ms(self) -> float:
        """The median delay between neighbours; NaN if no two have marks."""
        delays_ms = self._delays_ms(_sampled(np.arange(len(self.marks))))
        return np.nan if np.isnan(delays_ms).all() else float(np.nanmedian(delays_ms))

    def active(self, time_ms: float, cycle_ms: float) -> np.ndarray:
        """The channels that were activated within a cycle of this time; if none was, all that ever were."""
        near = self.between(np.arange(len(self.layout)), time_ms - cycle_ms, time_ms + cycle_ms)
        return np.unique(self.marks.channel[near] if len(near) else self.marks.channel)

    def pace(self, channels: np.ndarray) -> float:
        """How many times faster than the whole array these channels beat."""
        lengths_ms = np.sort(self.cycles.median_ms[channels[self.cycles.cycles[channels] > 0]])
        if not len(lengths_ms):
            return 1.0
        return min(
            max(self.cycles.typical_ms / float(lengths_ms[len(lengths_ms) // 2]), _PACES[0]), _PACES[1]
        )

    def _key(self, channel: np.ndarray, time_ms: np.ndarray | float) -> np.ndarray:
        first_ms, last_ms = self._span_ms
        return channel * (last_ms - first_ms + 3) + np.clip(time_ms, first_ms - 1, last_ms + 1)

    @cached_property
    def _span_ms(self) -> tuple[float, float]:
        return self.marks.lat_ms.min(), self.marks.lat_ms.max()

    @cached_property
    def _keys(self) -> np.ndarray:
        """One rising number for each mark, so that all channels are searched at once."""
        return self._key(self.marks.channel, self.marks.lat_ms)

    def _delays_ms(self, index: np.ndarray) -> np.ndarray:
        """These marks × their neighbours: how far off the neighbour's nearest mark is; NaN if it has none."""
        lat_ms = self.marks.lat_ms[index, None]
        beside = self.nearest(self.layout.neighbours[self.marks.channel[index]], lat_ms)
        return np.abs(self.marks.times_at(beside) - lat_ms)

    def between(self, channels: np.ndarray, start_ms: float, end_ms: float) -> np.ndarray:
        """The indices of these channels' marks in this time."""
        first, stop = np.searchsorted(self._keys, self._key(channels, np.array([[start_ms], [end_ms]])))
        counts = stop - first
        return np.arange(counts.sum()) + (stop - counts.cumsum()).repeat(counts)


def _sampled(index: np.ndarray) -> np.ndarray:
    return index[:: len(index) // _MARKS_SAMPLED + 1]
