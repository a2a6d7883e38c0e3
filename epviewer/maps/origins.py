"""Wavefronts: where each sets out, which marks it activates, and where two collide."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal

import numpy as np

from epviewer.geometry.neighbours import fit_gradient, on_rim
from epviewer.lat.waves.groups import root_in, roots_of
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import Points
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import host_waves, with_strays
from epviewer.progress import Progress, part

# One early mark is more likely an error than a source, so a front must lead by this many marks, and by
# this share of the threshold for delay, when it meets another.
_LEAST_MARKS = 3
_LEAST_LEAD = 1 / 3
RECURRING = 0.1  # over many waves, entries and collisions are drawn where they recur in this share


class Origin(IntEnum):
    ENTRY = 0  # at the rim of the array
    BREAKTHROUGH = 1  # within it, before all of its neighbours
    BEYOND_BLOCK = 2  # within it, beside a line of block or an unmarked stretch that it may have crossed
    CONTINUED = 3  # from marks that were not selected, as in the next turn of a re-entry


_SYMBOLS: dict[Origin, tuple[str, Literal["triangle", "star", "circle"]]] = {
    Origin.ENTRY: ("Entry", "triangle"),
    Origin.BREAKTHROUGH: ("Breakthrough", "star"),
    Origin.BEYOND_BLOCK: ("Beyond block", "circle"),
}


@dataclass(frozen=True, eq=False)
class Fronts:
    conduction: Conduction  # of the request's marks, and of the stray ones among them
    wave: np.ndarray  # for each of those marks, the wave that it counts with
    front: np.ndarray  # for each selected mark: an index into `sources`, or -1 for a few stray marks
    sources: np.ndarray  # each front's first mark, in order of time
    origins: np.ndarray  # each front's Origin
    links: np.ndarray  # marks × slots: the partners in the same wave that no block parts from each mark

    @cached_property
    def collides(self) -> np.ndarray:
        """Marks × slots: whether another front meets this one there, heading over a right angle away."""
        conduction, links, front = self.conduction, self.links, self.front
        other = np.where(links >= 0, front[links], -1)
        own_steps_ms = np.where(other == front[:, None], conduction.steps_ms, np.nan)
        meets = (other >= 0) & (front[:, None] >= 0) & (other != front[:, None])
        touching, channel = meets.any(axis=1), conduction.selection.marks.channel
        heading = np.zeros((len(front), conduction.layout.positions_mm.shape[1]))
        heading[touching] = fit_gradient(conduction.layout, channel[touching], own_steps_ms[touching])[0]
        mark, slot = np.nonzero(meets)
        meets[mark, slot] = (heading[mark] * heading[links[mark, slot]]).sum(axis=1) < 0
        return meets

    def starts(self, origin: Origin) -> np.ndarray:
        """For each mark, whether a front of this origin sets out from it."""
        chosen = np.zeros(len(self.front), bool)
        chosen[self.sources[self.origins == origin]] = True
        return chosen

    def count(self, origin: Origin) -> int:
        return int((self.origins == origin).sum())

    def points(self, origin: Origin) -> Points:
        """Where such fronts set out. Over many waves: every breakthrough, and the others where they recur."""
        share = self.conduction.selection.mean(self.starts(origin))
        drawn = share > 0 if origin is Origin.BREAKTHROUGH else share >= RECURRING
        label, symbol = _SYMBOLS[origin]
        return Points(label, self.conduction.layout.positions_mm[drawn], symbol)

    @property
    def collision_count(self) -> int:
        """The number of pairs of fronts that collide."""
        own = self.front[np.nonzero(self.collides)[0]]
        other = self.front[self.conduction.partners[self.collides]]
        return len(np.unique((own * len(self.sources) + other)[own < other]))


def find_fronts(request: MapRequest, conduction: Conduction, progress: Progress) -> Fronts:
    """Fronts are followed within each wave, so a wave has the same alone as among all the others."""
    selection = with_strays(request, conduction.selection)
    if selection is not conduction.selection:
        conduction = conduction_of(request, selection, part(progress, 0, 0.5))
    lat_ms, wave = selection.marks.lat_ms, host_waves(request, selection.marks)
    apart = (wave[conduction.partners] != wave[:, None]) & (request.window_ms is None)
    links = np.where(conduction.blocked | apart, -1, conduction.partners)
    source = _flood(lat_ms, links, _LEAST_LEAD * conduction.delay_ms, part(progress, 0.5, 1))
    sources = np.flatnonzero(np.bincount(source) >= _LEAST_MARKS)
    sources = sources[np.argsort(lat_ms[sources], kind="stable")]
    number = np.full(len(source), -1)
    number[sources] = np.arange(len(sources))
    front = number[source]
    origins = _origins(request, conduction, links, sources)
    # A wave that was under way when the recording began seems to start wherever it then was.
    under_way = lat_ms[sources] < request.signals.start_ms + conduction.block_ms
    origins[under_way & (origins == Origin.BREAKTHROUGH)] = Origin.CONTINUED
    return Fronts(conduction, wave, front, sources, origins, links)


def _flood(lat_ms: np.ndarray, links: np.ndarray, lead_ms: float, progress: Progress) -> np.ndarray:
    """For each mark, the first mark of its front: a watershed in which shallow basins join deeper ones."""
    count, order = len(lat_ms), np.argsort(lat_ms, kind="stable")
    rank = np.full(count + 1, count)  # the last stands for no link
    rank[order] = np.arange(count)
    basin = roots_of(order[np.minimum(rank[links].min(axis=1), rank[:-1])])
    # Two basins meet at the first mark that has an earlier neighbour in the other.
    mark, slot = np.nonzero((rank[links] < rank[:-1, None]) & (basin[links] != basin[:, None]))
    one, other = basin[mark], basin[links[mark, slot]]
    in_time = np.argsort(rank[mark], kind="stable")
    pairs = (np.minimum(one, other) * count + np.maximum(one, other))[in_time]
    first = in_time[np.sort(np.unique(pairs, return_index=True)[1])]
    by_basin = order[np.argsort(basin[order], kind="stable")]
    sources, starts, sizes = np.unique(basin[by_basin], return_index=True, return_counts=True)
    earliest_ms = {
        source: lat_ms[by_basin[start : start + min(size, _LEAST_MARKS)]].tolist()
        for source, start, size in zip(sources.tolist(), starts.tolist(), sizes.tolist(), strict=True)
    }
    parent = {source: source for source in earliest_ms}
    meetings = zip(lat_ms[mark[first]].tolist(), one[first].tolist(), other[first].tolist(), strict=True)
    for done, (time_ms, *meeting) in enumerate(meetings):
        if done % 4096 == 0:
            progress(done / len(first))
        both = sorted({root_in(parent, each) for each in meeting}, key=earliest_ms.__getitem__)
        sound = [each for each in both if _has_lead(earliest_ms[each], time_ms, lead_ms)]
        if len(both) == 2 and len(sound) < 2:
            winner, loser = both[::-1] if sound == both[1:] else both
            parent[loser] = winner
            earliest_ms[winner] = sorted(earliest_ms[winner] + earliest_ms[loser])[:_LEAST_MARKS]
    merged = np.arange(count)
    merged[sources] = [root_in(parent, source) for source in earliest_ms]
    return merged[basin]


def _has_lead(earliest_ms: list[float], time_ms: float, lead_ms: float) -> bool:
    """Whether a basin whose first marks have these times is a front of its own by this time."""
    return (
        len(earliest_ms) == _LEAST_MARKS and earliest_ms[-1] < time_ms and time_ms - earliest_ms[0] >= lead_ms
    )


def _origins(
    request: MapRequest, conduction: Conduction, links: np.ndarray, sources: np.ndarray
) -> np.ndarray:
    channel = conduction.selection.marks.channel[sources]
    earlier, blocked = conduction.steps_ms[sources] < 0, conduction.blocked[sources]
    unknown = (conduction.layout.neighbours[channel] >= 0) & ~conduction.known[sources]
    unmarked = unknown & request.signals.good[conduction.layout.neighbours[channel]]
    rim = on_rim(conduction.layout)
    # An unmarked electrode of the rim leaves the one behind it on the rim.
    # So does one that the mark barely leads: that is more likely an error than a source.
    level = conduction.steps_ms[sources] < _LEAST_LEAD * conduction.delay_ms
    beside_rim = (unknown | (level & ~blocked)) & rim[conduction.layout.neighbours[channel]]
    outermost = rim[channel] | beside_rim.any(axis=1)
    return np.select(
        [
            (earlier & ~blocked & (links[sources] < 0)).any(axis=1),
            outermost,
            (earlier & blocked).any(axis=1)
            | (unmarked.sum(axis=1) > 1)
            | _came_past_dead(request, conduction, sources),
        ],
        [Origin.CONTINUED, Origin.ENTRY, Origin.BEYOND_BLOCK],
        Origin.BREAKTHROUGH,
    )


def _came_past_dead(request: MapRequest, conduction: Conduction, sources: np.ndarray) -> np.ndarray:
    """For each source, whether an electrode just beyond a dead neighbour was activated shortly before it."""
    marks, neighbours, good = conduction.selection.marks, conduction.layout.neighbours, request.signals.good
    beside, lat_ms = neighbours[marks.channel[sources]], marks.lat_ms[sources, None, None]
    beyond = np.where(
        ((beside >= 0) & ~good[beside])[..., None] & good[neighbours[beside]], neighbours[beside], -1
    )
    lead_ms = lat_ms - request.marks.times_at(request.marks.nearest(beyond, lat_ms, 2 * conduction.block_ms))
    return (lead_ms > _LEAST_LEAD * conduction.delay_ms).any(axis=(1, 2))
