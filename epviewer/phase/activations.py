"""The marks round a singularity: how fast they repeat, and whether a block lies between them."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import distances_mm
from epviewer.lat.marks import Marks
from epviewer.phase.clock import CycleClock
from epviewer.phase.cycles import CycleLengths

_RELATIVE_RATES = (0.6, 2.2)  # how much slower or faster than the array a part of it may beat
_MARKS_SAMPLED = 20_000  # for a share or a median
_BEATS_EACH_SIDE = 3  # over which a line of block is called fixed


@dataclass(frozen=True, eq=False)
class LocalRhythm:
    """A recording's marks, from which the rate and the block in any part of the array are read."""

    marks: Marks
    layout: Layout
    good: np.ndarray
    clock: CycleClock
    cycles: CycleLengths
    block_ms_per_mm: np.ndarray  # for each channel, by the rule that all maps use

    def block_share(self, channels: np.ndarray, start_ms: float, end_ms: float) -> np.ndarray:
        """For each channel, the share of the beats about this time in which it is beside a block.

        A good channel that is never activated lies over scar, and has 1.
        """
        before_ms, after_ms = _BEATS_EACH_SIDE * self.clock.cycle_ms(np.array([start_ms, end_ms]))
        some = _sampled(self.between(channels, start_ms - before_ms, end_ms + after_ms))
        channel = self.marks.channel[some]
        block_ms = distances_mm(self.layout)[channel] * self.block_ms_per_mm[channel, None]
        blocked = (self._delays_ms(some) >= block_ms).any(axis=1)
        beats, blocks = (np.bincount(channel, count, len(self.layout))[channels] for count in (None, blocked))
        return np.where(beats > 0, blocks / np.maximum(beats, 1), self.good[channels])

    def typical_delay_ms(self) -> float:
        """The median delay between neighbours; NaN if no two have marks."""
        delays_ms = self._delays_ms(_sampled(np.arange(len(self.marks))))
        return np.nan if np.isnan(delays_ms).all() else float(np.nanmedian(delays_ms))

    def active(self, time_ms: float, cycle_ms: float) -> np.ndarray:
        """The channels that were activated within a cycle of this time; if none was, all that ever were."""
        near = self.between(np.arange(len(self.layout)), time_ms - cycle_ms, time_ms + cycle_ms)
        return np.unique(self.marks.channel[near] if len(near) else self.marks.channel)

    def relative_rate(self, channels: np.ndarray) -> float:
        """How many times faster than the whole array these channels beat."""
        lengths_ms = np.sort(self.cycles.median_ms[channels[self.cycles.cycles[channels] > 0]])
        if not len(lengths_ms):
            return 1.0
        return min(
            max(self.cycles.typical_ms / float(lengths_ms[len(lengths_ms) // 2]), _RELATIVE_RATES[0]),
            _RELATIVE_RATES[1],
        )

    def _delays_ms(self, index: np.ndarray) -> np.ndarray:
        """These marks × their neighbours: how far off the neighbour's nearest mark is; NaN if it has none."""
        lat_ms = self.marks.lat_ms[index, None]
        beside = self.marks.nearest(self.layout.neighbours[self.marks.channel[index]], lat_ms)
        return np.abs(self.marks.times_at(beside) - lat_ms)

    def between(self, channels: np.ndarray, start_ms: float, end_ms: float) -> np.ndarray:
        """The indices of these channels' marks in this time."""
        first, stop = self.marks.slots(channels, [[start_ms], [end_ms]])
        counts = stop - first
        return np.arange(counts.sum()) + (stop - counts.cumsum()).repeat(counts)


def _sampled(index: np.ndarray) -> np.ndarray:
    return index[:: len(index) // _MARKS_SAMPLED + 1]
