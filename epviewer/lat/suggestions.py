"""What an auditor's corrections imply for the neighbouring automatic marks. Nothing here changes a mark."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.confidence import nearest_on
from epviewer.lat.consensus.choice import RIGHT_TICKS, choose
from epviewer.lat.consensus.marking import CONTEXT_TICKS, Judge, unsupported
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.consensus.tempo import natural_tick_ms
from epviewer.lat.deflections import in_gap
from epviewer.lat.marks import Marks, Status
from epviewer.settings import Settings
from epviewer.signals import Signals

_SAME_WAVE_TICKS = 80
_PATCH_PITCHES = 6.0  # the model's view from a correction's neighbours
_NEAR_TICKS = 10.0  # a wave that is not blocked reaches a neighbour within about this time
# How much likelier a neighbour's activation becomes near an unexpected fact. The gain is modest, because
# the wave may be blocked in between: on simulated tissue, more spoils as many marks as it mends.
_GAIN = 2.5
_LEAST_MOVE_TICKS = 4


@dataclass(frozen=True)
class Suggestion:
    key: int
    lat_ms: float


def suggest(
    signals: Signals, marks: Marks, corrected_keys: Iterable[int], settings: Settings
) -> list[Suggestion]:
    """The automatic marks whose best time is another one because of these corrections, with that time.

    Every mark that is not automatic counts as a fact. Where consensus cannot be used, there are none.
    """
    fresh = np.isin(marks.key, list(corrected_keys)) & (marks.status != Status.AUTOMATIC)
    fresh &= (
        signals.good[marks.channel] & (marks.lat_ms >= signals.start_ms) & (marks.lat_ms < signals.end_ms)
    )
    if signals.layout is None or unsupported(signals.layout) or not fresh.any():
        return []
    found: dict[int, float] = {}
    for group in _by_moment(marks, np.flatnonzero(fresh)):
        channels = _around(signals.layout, marks.channel[group])
        found |= _changes(signals, channels, marks, group, settings.of(ConsensusSettings))
    return [Suggestion(key, lat_ms) for key, lat_ms in sorted(found.items())]


def _by_moment(marks: Marks, index: np.ndarray) -> Iterator[np.ndarray]:
    moment = (marks.lat_ms[index] - marks.lat_ms[index].min()) // _SAME_WAVE_TICKS
    return (index[moment == value] for value in np.unique(moment))


def _around(layout: Layout, channels: np.ndarray) -> np.ndarray:
    apart_mm = np.linalg.norm(layout.positions_mm[:, None] - layout.positions_mm[channels], axis=2).min(
        axis=1
    )
    return np.flatnonzero(apart_mm <= max(_PATCH_PITCHES * layout.pitch_mm, np.sort(apart_mm)[1]))


def _patch(signals: Signals, channels: np.ndarray) -> Signals:
    layout = signals.layout
    assert layout is not None
    index = None if layout.grid_index is None else layout.grid_index[channels]
    return replace(
        signals,
        mv=signals.mv[channels],
        layout=Layout(layout.positions_mm[channels], index),
        good=signals.good[channels],
        gaps=None if signals.gaps is None else signals.gaps[channels],
    )


def _changes(
    signals: Signals, channels: np.ndarray, marks: Marks, fresh: np.ndarray, settings: ConsensusSettings
) -> dict[int, float]:
    tick_ms = settings.tick_ms or natural_tick_ms(signals)
    middle_ms, reach_ms = marks.lat_ms[fresh].mean(), (CONTEXT_TICKS + _SAME_WAVE_TICKS) * tick_ms
    patch = _patch(signals.between(middle_ms - reach_ms, middle_ms + reach_ms), channels)
    if unsupported(patch.layout):
        return {}
    judge = Judge.of(patch, replace(settings, tick_ms=tick_ms))
    belief = judge.belief(patch)
    times_ms = judge.time_ms(patch, np.arange(belief.shape[1]))
    index = nearest_on(marks.channel, marks.lat_ms, channels, np.full(len(channels), middle_ms))
    index[np.searchsorted(channels, marks.channel[fresh])] = fresh
    present = (
        (index >= 0)
        & patch.good
        & (np.abs(marks.lat_ms[index] - middle_ms) <= 1.5 * _SAME_WAVE_TICKS * tick_ms)
    )
    free = _free_times(marks, index, times_ms, _SAME_WAVE_TICKS * tick_ms, settings.blanking_ms)
    prior = _normalised(belief * free * present[:, None])
    odds = _odds(prior, (times_ms - marks.lat_ms[index, None]) / tick_ms)
    is_fact = present & (marks.status[index] != Status.AUTOMATIC)
    before_ms, after_ms = (
        _best_ms(judge, patch, _given(prior, odds, facts, judge.geometry.ring))
        for facts in (is_fact & ~np.isin(index, fresh), is_fact)
    )
    moved_ms = np.minimum(np.abs(after_ms - before_ms), np.abs(after_ms - marks.lat_ms[index]))
    changed = np.flatnonzero(present & ~is_fact & (moved_ms > _LEAST_MOVE_TICKS * tick_ms))
    changed = changed[~in_gap(patch, changed, after_ms[changed])]
    return dict(zip(marks.key[index[changed]].tolist(), after_ms[changed].tolist(), strict=True))


def _free_times(
    marks: Marks, index: np.ndarray, times_ms: np.ndarray, reach_ms: float, blanking_ms: float
) -> np.ndarray:
    """Where each of these marks could go: not far, and not near its channel's marks before and after."""
    free = np.abs(times_ms - marks.lat_ms[index, None]) <= reach_ms
    for other in np.clip([index - 1, index + 1], 0, len(marks) - 1):
        is_other = (other != index) & (marks.channel[other] == marks.channel[index])
        free &= ~is_other[:, None] | (np.abs(times_ms - marks.lat_ms[other, None]) > blanking_ms)
    return free


def _normalised(density: np.ndarray) -> np.ndarray:
    return density / np.maximum(density.sum(axis=1, keepdims=True), 1e-12)


def _odds(prior: np.ndarray, ticks_from_mark: np.ndarray) -> np.ndarray:
    """For each electrode: how its mark, if it is a fact, changes the odds of each time at a neighbour.

    The neighbours' beliefs already allow for what the model expected, so only the surprise counts.
    """
    surprise = 1 - (prior * (np.abs(ticks_from_mark) <= RIGHT_TICKS / 2)).sum(axis=1, keepdims=True)
    return 1 + (_GAIN - 1) * surprise / (1 + (ticks_from_mark / _NEAR_TICKS) ** 6)


def _given(prior: np.ndarray, odds: np.ndarray, is_fact: np.ndarray, ring: np.ndarray) -> np.ndarray:
    hears = (ring >= 0) & is_fact[ring]
    return _normalised(prior * np.where(hears[:, :, None], odds[ring], 1).prod(axis=1))


def _best_ms(judge: Judge, patch: Signals, belief: np.ndarray) -> np.ndarray:
    choice = choose(belief, 2 * _SAME_WAVE_TICKS, judge.settings.least_belief)
    best_ms = np.full(len(belief), np.nan)
    best_ms[choice.channel] = judge.time_ms(patch, choice.tick)
    return best_ms
