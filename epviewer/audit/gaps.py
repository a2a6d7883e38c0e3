"""Gaps: places where an activation is likely and no mark stands."""

from collections.abc import Sequence

import numpy as np

from epviewer.lat.marks import Marks

_LEAST_NEIGHBOURS = 2  # that must be activated round a hole
_LONG_CYCLE = 1.6  # times the channel's usual one
_MOST_DROPPED_BEATS = 3  # a longer pause is a silence, in which the rhythm points to no time


def find_gaps(marks: Marks, alternatives: Sequence[Marks], neighbours: np.ndarray, reach_ms: float) -> Marks:
    """The time proposed at each gap. No two lie within reach of each other, and none within reach of a mark.

    `alternatives` are other sets of possible activations, the most trusted first. Their times lie on a
    deflection, so they go before a time that only the neighbours or the rhythm suggest.
    """
    gaps = Marks.joined([])
    for proposed in (*alternatives, _holes(marks, neighbours, reach_ms), _dropped_beats(marks)):
        free = [each.nearest(proposed.channel, proposed.lat_ms, reach_ms) < 0 for each in (marks, gaps)]
        gaps = Marks.joined([gaps, _likeliest(proposed.where(free[0] & free[1]), reach_ms)])
    return gaps


def usual_cycles_ms(marks: Marks, channels: int) -> np.ndarray:
    """Each channel's median time between marks; NaN where it has fewer than three."""
    intervals_ms = (np.diff(marks.lat_ms[marks.on_channel(channel)]) for channel in range(channels))
    return np.array([np.median(each) if len(each) > 1 else np.nan for each in intervals_ms])


def _likeliest(proposed: Marks, reach_ms: float) -> Marks:
    """Without those that lie within reach of a more confident one."""
    while True:
        close = np.flatnonzero((np.diff(proposed.channel) == 0) & (np.diff(proposed.lat_ms) <= reach_ms))
        if not len(close):
            return proposed
        earlier_wins = proposed.confidence[close] >= proposed.confidence[close + 1]
        winner, loser = close + ~earlier_wins, close + earlier_wins
        proposed = proposed.where(np.delete(np.arange(len(proposed)), loser[~np.isin(winner, loser)]))


def _holes(marks: Marks, neighbours: np.ndarray, reach_ms: float) -> Marks:
    """Where a wave activates an electrode's neighbours and not the electrode: at their mean time."""
    parts = []
    for slot in neighbours.T:
        channel = slot[marks.channel]
        unmarked = (channel >= 0) & (marks.nearest(channel, marks.lat_ms, reach_ms) < 0)
        channel, time_ms = channel[unmarked], marks.lat_ms[unmarked]
        around_ms = marks.times_at(marks.nearest(neighbours[channel], time_ms[:, None], reach_ms))
        count = np.isfinite(around_ms).sum(axis=1)
        hole = count >= _LEAST_NEIGHBOURS
        parts.append(Marks.of(channel[hole], np.nanmean(around_ms[hole], axis=1), count[hole]))
    return Marks.joined(parts)


def _dropped_beats(marks: Marks) -> Marks:
    """Where a cycle is a few times the usual length: at equal steps within it."""
    usual_ms = usual_cycles_ms(marks, int(marks.channel.max(initial=-1)) + 1)[marks.channel[1:]]
    cycle_ms = np.where(np.diff(marks.channel) == 0, np.diff(marks.lat_ms), np.nan)
    cycles = np.where(cycle_ms >= _LONG_CYCLE * usual_ms, np.rint(cycle_ms / usual_ms), 0)
    parts = []
    for beat in range(1, _MOST_DROPPED_BEATS + 1):
        at = np.flatnonzero((cycles > beat) & (cycles <= _MOST_DROPPED_BEATS + 1))
        time_ms = marks.lat_ms[at] + beat * cycle_ms[at] / cycles[at]
        parts.append(Marks.of(marks.channel[at], time_ms, np.ones(len(at))))
    return Marks.joined(parts)
