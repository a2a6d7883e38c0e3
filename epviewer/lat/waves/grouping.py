"""Marks grouped into waves, each of which crosses its tissue once and makes one map.

Marks are joined only with those within a cycle or so, so a stretch groups alone as it does within the whole.
"""

from dataclasses import replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.absorbing import absorb_small_waves, absorb_waves_within_cycles
from epviewer.lat.waves.fronts import cluster_in_time, follow_fronts
from epviewer.lat.waves.groups import tissue_of_channels
from epviewer.lat.waves.joining import Joiner
from epviewer.lat.waves.links import USUAL_PAUSE_MS, link_marks
from epviewer.lat.waves.settings import WaveSettings

_LEAST_SHARE = 0.1  # of its tissue's electrodes, for a wave
_OVERLAPS = (0.15, 0.4)  # the share of its channels that a group may have in common with one that it joins
_UNLIKELY, _FEW = 0.35, 0.15  # a confidence, and a share of the marks
_ALONE_MS = 10_000.0  # a small wave with no larger one this near is all that happened


def group_into_waves(marks: Marks, layout: Layout | None, settings: WaveSettings = WaveSettings()) -> Marks:
    """The same marks in waves, numbered by their first marks. A stray mark has NO_WAVE."""
    if not len(marks):
        return marks
    unlikely = marks.confidence < _UNLIKELY
    if layout is None or not 0 < unlikely.mean() < _FEW:
        return _grouped(marks, layout, settings)
    # A few unlikely marks would split waves that the others show whole, so they are placed afterwards.
    wave = np.full(len(marks), NO_WAVE)
    wave[~unlikely] = _grouped(marks.where(~unlikely), layout, settings).wave
    wave = place_in_waves(replace(marks, wave=wave), layout, settings, np.flatnonzero(unlikely)).wave
    return replace(marks, wave=_numbered_in_time(wave, marks.lat_ms))


def _grouped(marks: Marks, layout: Layout | None, settings: WaveSettings) -> Marks:
    joiner = _joiner(marks, layout, settings, np.zeros(len(marks), bool))
    group = _dissolve_small(joiner, _grown(joiner, _fronts(joiner, layout)))
    group[~_is_wave(joiner, group)] = NO_WAVE
    marks = replace(marks, wave=_numbered_in_time(group, marks.lat_ms))
    if layout is None:
        wave = absorb_waves_within_cycles(marks)
    else:
        wave = absorb_small_waves(marks, layout, joiner.links.pause_ms)
    return replace(marks, wave=_numbered_in_time(wave, marks.lat_ms))


def place_in_waves(
    marks: Marks,
    layout: Layout | None,
    settings: WaveSettings = WaveSettings(),
    loose: np.ndarray | None = None,
) -> Marks:
    """Find waves for the marks at the indices `loose`, or else for all that have none.

    No other mark changes its wave. Loose marks that make a new wave have it numbered after the last, and
    those that fit none keep NO_WAVE. The cost follows the number of loose marks.
    """
    loose = np.flatnonzero(marks.wave == NO_WAVE) if loose is None else np.unique(loose)
    if not len(loose):
        return marks
    if len(loose) == len(marks):
        return group_into_waves(marks, layout, settings)
    wave = marks.wave.copy()
    wave[loose] = NO_WAVE
    index = np.union1d(loose, _marks_of_waves_near(marks, marks.lat_ms[loose], settings))
    fixed = wave[index] != NO_WAVE
    joiner = _joiner(marks.where(index), layout, settings, fixed)
    group = np.where(fixed, wave[index], marks.wave_count + np.arange(len(index)))
    group = _grown(joiner, group)
    number = np.full(group.max() + 1, NO_WAVE)
    number[group[fixed]] = wave[index][fixed]
    is_new = (number[group] == NO_WAVE) & (np.bincount(group)[group] >= joiner.least)
    new = _numbered_in_time(np.where(is_new, group, NO_WAVE), marks.lat_ms[index])
    wave[index] = np.where(is_new, marks.wave_count + new, number[group])
    return replace(marks, wave=wave)


def _marks_of_waves_near(marks: Marks, times_ms: np.ndarray, settings: WaveSettings) -> np.ndarray:
    reach_ms = settings.longest_pause_ms or 2 * USUAL_PAUSE_MS
    ordered_ms, (starts_ms, ends_ms) = np.sort(times_ms), marks.wave_spans_ms.T
    near = np.searchsorted(ordered_ms, ends_ms + reach_ms, "right") > np.searchsorted(
        ordered_ms, starts_ms - reach_ms
    )
    if not near.any():
        return np.empty(0, np.int64)
    index = marks.indices_between(starts_ms[near].min(), ends_ms[near].max())
    return index[np.append(near, False)[marks.wave[index]]]


def _joiner(marks: Marks, layout: Layout | None, settings: WaveSettings, fixed: np.ndarray) -> Joiner:
    tissue = tissue_of_channels(layout, int(marks.channel[-1]) + 1)
    least = np.ceil(_LEAST_SHARE * np.bincount(tissue) - 1e-9).astype(np.int64)
    own = tissue[marks.channel]
    return Joiner(marks, link_marks(marks, layout, settings), own, least[own], fixed)


def _fronts(joiner: Joiner, layout: Layout | None) -> np.ndarray:
    if layout is not None and len(layout.edges):
        return follow_fronts(joiner.marks, joiner.links, layout)
    if joiner.tissue.any():  # wells of one electrode each
        return np.arange(len(joiner.marks))
    runs = cluster_in_time(joiner.marks, float(np.median(joiner.links.pause_ms)))
    front = np.empty(len(joiner.marks), np.int64)
    front[np.concatenate(runs)] = np.repeat(np.arange(len(runs)), [len(run) for run in runs])
    return front


def _grown(joiner: Joiner, group: np.ndarray) -> np.ndarray:
    """Join fronts where the wave conducted between them, and then across block and dead electrodes."""
    group = joiner.joined(group, _OVERLAPS[0], conducted_only=True)
    for overlap in _OVERLAPS:
        group = joiner.joined(group, overlap)
    return joiner.joined(group, 0)


def _dissolve_small(joiner: Joiner, group: np.ndarray) -> np.ndarray:
    """Hand the marks of groups that are too small, one by one, to the waves that have room for them."""
    if (np.bincount(group)[group] >= joiner.least).all():
        return group
    group = joiner.exchanged(group)
    small = np.bincount(group)[group] < joiner.least
    return joiner.joined(np.where(small, group.max() + 1 + np.arange(len(group)), group), 0)


def _is_wave(joiner: Joiner, group: np.ndarray) -> np.ndarray:
    """For each mark, whether its group is large enough, or among the largest of all that happened."""
    size = np.bincount(group)[group]
    is_wave = size >= joiner.least
    if is_wave.all():
        return is_wave
    from_group = np.unique(group, return_index=True)[1]
    lat_ms = joiner.marks.lat_ms[from_group]
    place = joiner.tissue[from_group] * (np.ptp(lat_ms) + 3 * _ALONE_MS) + lat_ms
    order = np.argsort(place)
    place, from_group = place[order], from_group[order]
    bounds = np.searchsorted(place, place[:, None] + [-_ALONE_MS, _ALONE_MS]).ravel()
    largest = np.maximum.reduceat(np.append(size[from_group], 0), bounds)[::2]
    alone = from_group[(largest < joiner.least[from_group]) & (2 * size[from_group] > largest)]
    return is_wave | np.isin(group, group[alone])


def _numbered_in_time(group: np.ndarray, lat_ms: np.ndarray) -> np.ndarray:
    start_ms = np.full(group.max() + 2, np.inf)
    np.minimum.at(start_ms, group, lat_ms)
    number = np.append(np.argsort(np.argsort(start_ms[:-1], kind="stable")), NO_WAVE)
    return number[group]
