"""Fronts: sets of marks that plainly belong together, with no channel twice. Waves are built from them."""

from functools import lru_cache

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.lat.waves.groups import roots_of
from epviewer.lat.waves.links import MarkLinks


def follow_fronts(marks: Marks, links: MarkLinks, layout: Layout) -> np.ndarray:
    """Label each mark with its front. A mark joins that of a neighbour nearer to the array's middle.

    As no chain of such steps can go round in a circle, re-entry is cut into turns, and the cut depends on
    the array and not on when the recording starts.
    """
    depth = _steps_from_middle(layout)
    inward = np.sign(depth[marks.channel[links.second]] - depth[marks.channel[links.first]])
    usable = np.flatnonzero(links.is_conducted & (inward != 0))
    usable = usable[np.argsort(-links.weight[usable], kind="stable")]
    ends = np.stack([links.first[usable], links.second[usable]])
    inner, outer = np.where(inward[usable] > 0, ends, ends[::-1])
    parent = np.arange(len(marks))
    children, best = np.unique(outer, return_index=True)
    parent[children] = inner[best]
    while True:
        front = roots_of(parent)
        # Two ways round a rotor's core reach one electrode in successive turns.
        twice = np.flatnonzero((np.diff(front) == 0) & (np.diff(marks.channel) == 0))
        if not len(twice):
            return front
        parent[twice], parent[twice + 1] = twice, twice + 1


@lru_cache(maxsize=4)
def _steps_from_middle(layout: Layout) -> np.ndarray:
    """For each electrode, the number of edges from the one nearest to the middle of its tissue."""
    steps = np.full(len(layout) + 1, np.inf)  # the last stands for the padding of `neighbours`
    for tissue in range(layout.tissue.max() + 1):
        own = np.flatnonzero(layout.tissue == tissue)
        apart_mm = np.linalg.norm(layout.positions_mm[own] - layout.positions_mm[own].mean(axis=0), axis=1)
        steps[own[apart_mm <= apart_mm.min() + 1e-3 * layout.pitch_mm]] = 0
    while ((nearer := steps[layout.neighbours].min(axis=1) + 1) < steps[:-1]).any():
        steps[:-1] = np.minimum(steps[:-1], nearer)
    return np.minimum(steps[:-1], len(layout))


def cluster_in_time(marks: Marks, longest_pause_ms: float) -> list[list[int]]:
    """Fronts without positions: close the pauses between marks, shortest first, while no channel repeats."""
    order = np.argsort(marks.lat_ms, kind="stable")
    pauses_ms = np.diff(marks.lat_ms[order])
    reached = [1 << channel for channel in marks.channel[order].tolist()]  # kept at each run's first mark
    other_end = list(range(len(order)))
    is_cut = np.ones(len(pauses_ms), bool)
    for pause in np.argsort(pauses_ms, kind="stable")[: (pauses_ms <= longest_pause_ms).sum()].tolist():
        first, last = other_end[pause], other_end[pause + 1]
        if not reached[first] & reached[pause + 1]:
            reached[first] |= reached[pause + 1]
            other_end[first], other_end[last], is_cut[pause] = last, first, False
    return [run.tolist() for run in np.split(order, np.flatnonzero(is_cut) + 1) if len(run)]
