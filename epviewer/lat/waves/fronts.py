"""Fronts: runs of marks that plainly belong together, with no channel twice. Waves are built from them."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.confidence import nearest_on
from epviewer.lat.marks import Marks

_LINK_LIMITS_MS = (8.0, 40.0)  # whatever the pitch


def follow_fronts(marks: Marks, layout: Layout, slowest_m_per_s: float) -> list[list[int]]:
    """Pass through time, and let each mark join the front that has just reached a neighbour.

    A front that comes back to a channel ends there and a new one starts, which cuts re-entry into turns.
    Where fronts meet, the largest goes on, so one that starts at a stray mark soon dies out.
    """
    neighbours = layout.neighbours[marks.channel]
    index = nearest_on(marks.channel, marks.lat_ms, neighbours, marks.lat_ms[:, None])
    apart_mm = np.linalg.norm(layout.positions_mm[:, None] - layout.positions_mm[layout.neighbours], axis=2)
    longest_ms = np.clip(apart_mm / slowest_m_per_s, *_LINK_LIMITS_MS)[marks.channel]
    links = np.where(np.abs(marks.lat_ms[:, None] - marks.lat_ms[index]) <= longest_ms, index, -1).tolist()
    channels = marks.channel.tolist()
    fronts: list[dict[int, int]] = []
    front_of: list[dict[int, int] | None] = [None] * (len(marks) + 1)  # the last stands for "no link"
    for mark in np.argsort(marks.lat_ms, kind="stable").tolist():
        channel = channels[mark]
        largest: dict[int, int] = {}
        for other in links[mark]:
            front = front_of[other]
            if front and len(front) > len(largest) and channel not in front:
                largest = front
        if not largest:
            fronts.append(largest)
        largest[channel] = mark
        front_of[mark] = largest
    return [list(front.values()) for front in fronts]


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
