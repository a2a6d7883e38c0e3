"""Absorbs small waves where a part of the array beats out of step with the rest.

Such a part, cut off by block, fits the wave before it about as well as the wave after it. If it is early in
one wave and missing from a later one, moving each of its beats on by a wave saves the small one in between.
"""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.groups import mean_by, median_by, running_quantile
from epviewer.lat.waves.links import link_weight

_SMALL = 0.5  # of its tissue's electrodes
_FURTHEST = 4  # waves over which a part is moved on
_MOST_LEFT = 0.2  # of a small wave's marks, which then belong to no wave
_MOST_LOST = 0.15  # in links' weight for each mark that moves: more would tear a front apart
_ONE_CYCLE = 1.25  # of the usual cycle: two waves this close have no beat between them
_LATEST = 0.65  # of the cycle: a later mark leads the next wave


def absorb_small_waves(marks: Marks, layout: Layout, pause_ms: np.ndarray) -> np.ndarray:
    """Each mark's wave afterwards; the numbers of the absorbed ones fall out of use."""
    wave = marks.wave.copy()
    for tissue in range(layout.tissue.max() + 1):
        channels = np.flatnonzero(layout.tissue == tissue)
        own = np.flatnonzero((layout.tissue[marks.channel] == tissue) & (wave != NO_WAVE))
        middle_ms = mean_by(wave[own], marks.lat_ms[own], marks.wave_count)
        numbers = np.argsort(middle_ms, kind="stable")[: np.isfinite(middle_ms).sum()]
        sizes = marks.wave_sizes[numbers]
        small = np.flatnonzero(sizes < _SMALL * len(channels))
        if not len(small):
            continue
        table = np.full((len(numbers), len(channels)), -1)  # waves in order of time × channels: their marks
        row = np.argsort(np.argsort(middle_ms, kind="stable"))[wave[own]]
        table[row, np.searchsorted(channels, marks.channel[own])] = own
        edges = np.searchsorted(channels, layout.edges[layout.tissue[layout.edges[:, 0]] == tissue])
        for each in small[np.argsort(sizes[small], kind="stable")]:
            _absorb(table, each, marks, edges, pause_ms)
        wave[own] = NO_WAVE
        wave[table[table >= 0]] = numbers[np.nonzero(table >= 0)[0]]
    return wave


def _absorb(table: np.ndarray, row: int, marks: Marks, edges: np.ndarray, pause_ms: np.ndarray) -> None:
    """Empty one row of the table into those before or after it, if that tears no front apart."""
    held = table[row] >= 0
    longest_ms, offers = float(np.median(pause_ms[table[row, held]])), []
    for step in (1, -1):
        rows = row + step * np.arange(2 * _FURTHEST)
        rows = rows[(rows >= 0) & (rows < len(table))]
        rows = rows[(table[rows] >= 0).any(axis=1)][: _FURTHEST + 1]
        before = table[rows]
        hole = (before < 0).argmax(axis=0)  # 0 where the channel has none, or is not in the small wave
        moves = (np.arange(len(rows))[:, None] <= hole) & (hole > 0)
        after = np.where(moves, np.roll(before, 1, axis=0), before)
        after[0] = -1
        if (held & (hole == 0)).sum() > _MOST_LEFT * held.sum():
            continue
        times_ms = marks.times_at(np.stack([before, after]))
        # No wave may grow by more than the pause within which parts of the array share one.
        spans_ms = np.fmax.reduce(times_ms[:, 1:], axis=2) - np.fmin.reduce(times_ms[:, 1:], axis=2)
        delays_ms = times_ms[..., edges[:, 0]] - times_ms[..., edges[:, 1]]
        weights = np.nansum(link_weight(delays_ms, longest_ms), axis=(1, 2))
        lost = (weights[0] - weights[1]) / hole.sum()
        if lost <= _MOST_LOST and (spans_ms[1] - spans_ms[0] <= longest_ms).all():
            offers.append((lost, step, rows, after))
    if offers:
        _, _, rows, after = min(offers, key=lambda offer: offer[:2])
        table[rows] = after


def absorb_waves_within_cycles(marks: Marks) -> np.ndarray:
    """Return each mark's wave, without the small waves that fall between two beats. It needs no positions.

    Such marks come from a late part of a catheter, or from noise. They join a wave beside them that has no
    mark on their channel, or else belong to none. The waves must be numbered in order of time.
    """
    wave, sizes, starts_ms = marks.wave.copy(), marks.wave_sizes, marks.wave_spans_ms[:, 0]
    if marks.wave_count < 3:
        return wave
    cycles_ms = np.where(np.diff(marks.channel, prepend=-1) == 0, np.diff(marks.lat_ms, prepend=0), np.nan)
    usual_ms = running_quantile(median_by(wave, cycles_ms, marks.wave_count), 0.5)
    larger = np.minimum(sizes[:-2], sizes[2:])
    is_between = (sizes[1:-1] < larger) & (starts_ms[2:] - starts_ms[:-2] < _ONE_CYCLE * usual_ms[1:-1])
    taken = set(zip(marks.channel.tolist(), wave.tolist(), strict=True))
    for index in np.flatnonzero(np.isin(wave, np.flatnonzero(is_between) + 1)):
        own, channel = int(wave[index]), int(marks.channel[index])
        is_late = marks.lat_ms[index] - starts_ms[own - 1] < _LATEST * usual_ms[own]
        host = own - 1 if is_late else own + 1
        wave[index] = NO_WAVE if (channel, host) in taken else host
        taken.add((channel, host))
    return wave
