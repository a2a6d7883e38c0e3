"""Wavefronts: where each sets out, which marks it activates, and where two collide."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Literal

import numpy as np

from epviewer.geometry.neighbours import fit_gradient, on_rim
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import Points
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import host_waves, with_strays
from epviewer.progress import Progress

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
    collides: np.ndarray  # marks × slots: whether another front comes from that neighbour to meet this one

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
        conduction = conduction_of(request, selection)
    lat_ms, wave = selection.marks.lat_ms, host_waves(request, selection.marks)
    apart = (wave[conduction.partners] != wave[:, None]) & (request.window_ms is None)
    links = np.where(conduction.blocked | apart, -1, conduction.partners)
    source = _flood(lat_ms, links, _LEAST_LEAD * conduction.delay_ms, progress)
    sources = np.flatnonzero(np.bincount(source) >= _LEAST_MARKS)
    sources = sources[np.argsort(lat_ms[sources], kind="stable")]
    number = np.full(len(source), -1)
    number[sources] = np.arange(len(sources))
    front = number[source]
    origins = _origins(request, conduction, links, sources)
    # A wave that was under way when the recording began seems to start wherever it then was.
    under_way = lat_ms[sources] < request.signals.start_ms + conduction.block_ms
    origins[under_way & (origins == Origin.BREAKTHROUGH)] = Origin.CONTINUED
    return Fronts(conduction, wave, front, sources, origins, _collisions(conduction, links, front))


def _flood(lat_ms: np.ndarray, links: np.ndarray, lead_ms: float, progress: Progress) -> np.ndarray:
    """For each mark, the first mark of its front: a watershed in which shallow basins join deeper ones."""
    times = lat_ms.tolist()
    parent, size = [-1] * len(times), [0] * len(times)

    def source_of(mark: int) -> int:
        while parent[mark] != mark:
            parent[mark] = parent[parent[mark]]
            mark = parent[mark]
        return mark

    order = np.argsort(lat_ms, kind="stable").tolist()
    for done, mark in enumerate(order):
        if done % 4096 == 0:
            progress(done / len(order))
        earlier = [other for other in links[mark].tolist() if other >= 0 and parent[other] >= 0]
        reaching = [source_of(other) for other in sorted(earlier, key=times.__getitem__)] or [mark]
        sound = [s for s in reaching if size[s] >= _LEAST_MARKS and times[mark] - times[s] >= lead_ms]
        winner = sound[0] if sound else min(reaching, key=times.__getitem__)
        for loser in set(reaching) - {winner, *sound}:
            parent[loser] = winner
            size[winner] += size[loser]
        parent[mark] = winner
        size[winner] += 1
    return np.array([source_of(mark) for mark in range(len(times))])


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


def _collisions(conduction: Conduction, links: np.ndarray, front: np.ndarray) -> np.ndarray:
    """Where two fronts touch without block, travelling more than a right angle apart."""
    other = np.where(links >= 0, front[links], -1)
    own_steps_ms = np.where(other == front[:, None], conduction.steps_ms, np.nan)
    heading, _ = fit_gradient(conduction.layout, conduction.selection.marks.channel, own_steps_ms)
    opposed = (heading[links] * heading[:, None]).sum(axis=2) < 0
    return opposed & (other >= 0) & (front[:, None] >= 0) & (other != front[:, None])
