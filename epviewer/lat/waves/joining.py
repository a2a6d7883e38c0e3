"""Joins groups of marks into larger ones, the most closely tied first, with no channel twice in a group."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.marks import Marks
from epviewer.lat.waves.groups import mean_by, root_in, roots_of
from epviewer.lat.waves.links import MarkLinks

_NEAREST_IN_TIME = 2  # on each side: the groups that one without links may join


@dataclass(frozen=True, eq=False)
class Joiner:
    """Groups are given as a label for each mark."""

    marks: Marks
    links: MarkLinks
    tissue: np.ndarray  # for each mark
    least: np.ndarray  # for each mark: the fewest electrodes that make a wave in its tissue
    fixed: np.ndarray  # for each mark: whether it must stay in its group

    def joined(self, group: np.ndarray, overlap: float, conducted_only: bool = False) -> np.ndarray:
        """Join the groups that have at most the share `overlap` of the smaller one's channels in common.

        On such a channel the mark that fits worse is put out, into a group with the others from its own.
        """
        group = np.unique(group, return_inverse=True)[1]
        pairs = self._linked_pairs(group, conducted_only)
        if not conducted_only:
            pairs = np.concatenate([pairs, self._pairs_in_time(group)])
        return self._without_repeats(self._united(group, pairs, overlap)[group], group)

    def exchanged(self, group: np.ndarray) -> np.ndarray:
        """Let each mark of a group too small for a wave take the place of one that fits a wave worse."""
        group = np.unique(group, return_inverse=True)[1]
        is_stray = ~self.fixed & (np.bincount(group)[group] < self.least)
        ends = np.stack([self.links.first, self.links.second])
        mark, other = np.concatenate([ends, ends[::-1]], axis=1)
        offered = is_stray[mark] & ~is_stray[other]
        keys, inverse = np.unique((mark * len(group) + group[other])[offered], return_inverse=True)
        keys = keys[np.argsort(np.bincount(inverse, np.tile(self.links.weight, 2)[offered]), kind="stable")]
        moved = group.copy()
        moved[keys // len(group)] = keys % len(group)  # the last, which is the strongest, stands
        return self._without_repeats(moved, np.where(is_stray, group, len(group) + np.arange(len(group))))

    def _linked_pairs(self, group: np.ndarray, conducted_only: bool) -> np.ndarray:
        """Pairs × 2 groups, in falling order of the summed weight of their links."""
        one, other, count = group[self.links.first], group[self.links.second], len(group)
        between = one != other
        keys = (np.minimum(one, other) * count + np.maximum(one, other))[between]
        keys, inverse, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        weight = np.bincount(inverse, self.links.weight[between])
        order = np.argsort(-weight.round(9), kind="stable")
        order = order[weight[order] >= 0.5 * sizes[order]] if conducted_only else order
        return np.stack(np.divmod(keys[order], count), axis=1)

    def _pairs_in_time(self, group: np.ndarray) -> np.ndarray:
        """Each group with those near it in time, which dead electrodes may part from it; nearest first."""
        count, lat_ms = group.max() + 1, self.marks.lat_ms
        start_ms, end_ms = np.full(count, np.inf), np.full(count, -np.inf)
        np.minimum.at(start_ms, group, lat_ms)
        np.maximum.at(end_ms, group, lat_ms)
        tissue, least = np.empty((2, count), np.int64)
        tissue[group], least[group] = self.tissue, self.least
        middle_ms, pause_ms = mean_by(group, lat_ms, count), mean_by(group, self.links.pause_ms, count)
        place = tissue * (np.ptp(lat_ms) + 1) + middle_ms
        found = []
        for among in (np.arange(count), np.flatnonzero(np.bincount(group) >= least)):
            among = among[np.argsort(place[among], kind="stable")]
            slot = np.searchsorted(place[among], place)[:, None] + np.arange(
                -_NEAREST_IN_TIME, _NEAREST_IN_TIME + 1
            )
            one, side = np.nonzero((slot >= 0) & (slot < len(among)))
            found.append(np.stack([one, among[slot[one, side]]]))
        one, other = pairs = np.concatenate(found, axis=1)
        gap_ms = np.maximum(start_ms[one], start_ms[other]) - np.minimum(end_ms[one], end_ms[other])
        near = (tissue[one] == tissue[other]) & (gap_ms <= np.maximum(pause_ms[one], pause_ms[other]))
        near = np.flatnonzero(near & (one != other))
        return pairs.T[near[np.argsort(np.abs(middle_ms[one] - middle_ms[other])[near], kind="stable")]]

    def _united(self, group: np.ndarray, pairs: np.ndarray, overlap: float) -> np.ndarray:
        """For each group, the one that it ends up in, after trying these pairs in order."""
        count, channel = int(group.max()) + 1, self.marks.channel
        bits = np.zeros((count, channel[-1] // 8 + 1), np.uint8)
        np.add.at(bits, (group, channel // 8), (1 << channel % 8).astype(np.uint8))
        rows, width = bits.tobytes(), bits.shape[1]
        reached = [int.from_bytes(rows[at : at + width], "little") for at in range(0, len(rows), width)]
        is_fixed = (np.bincount(group, self.fixed) > 0).tolist()
        parent = list(range(count))
        for one, other in pairs.tolist():
            one, other = root_in(parent, one), root_in(parent, other)
            if one == other or (is_fixed[one] and is_fixed[other]):
                continue
            shared = (reached[one] & reached[other]).bit_count()
            if not shared or shared <= overlap * min(reached[one].bit_count(), reached[other].bit_count()):
                parent[other] = one
                reached[one] |= reached[other]
                is_fixed[one] |= is_fixed[other]
        return roots_of(np.array(parent))

    def _without_repeats(self, group: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Where a group has a channel twice, keep the mark with the strongest links within the group.

        The others form new groups by their `fallback` labels.
        """
        links, count = self.links, len(group)
        inside = links.weight * (group[links.first] == group[links.second])
        support = np.bincount(links.first, inside, count) + np.bincount(links.second, inside, count)
        cell = self.marks.channel * count + group
        order = np.argsort(cell, kind="stable")
        repeats = np.flatnonzero(np.diff(cell[order]) == 0)
        rivals = order[np.union1d(repeats, repeats + 1)]
        ranks = -self.marks.confidence[rivals], -support[rivals].round(9), ~self.fixed[rivals], cell[rivals]
        rivals = rivals[np.lexsort(ranks)]
        losers = rivals[1:][np.diff(cell[rivals]) == 0]
        group = group.copy()
        group[losers] = count + fallback[losers]
        return group
