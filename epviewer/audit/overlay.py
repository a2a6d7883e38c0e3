"""Lays the auditor's edits over the automatic marks."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from epviewer.audit.edits import Edits
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.lat.waves.grouping import WaveSettings, place_in_waves
from epviewer.settings import Settings
from epviewer.signals import Signals

# A mark exactly one blanking time away is another activation, whatever the rounding.
_MARGIN_MS = 1e-4


class Claims(NamedTuple):
    """The edits as parallel arrays: each claims the time round its mark and round its origin."""

    channel: np.ndarray
    key: np.ndarray
    lat_ms: np.ndarray
    reach_ms: np.ndarray
    origin_ms: np.ndarray
    origin_reach_ms: np.ndarray
    manual: np.ndarray
    checked: np.ndarray


class MarkFinder:
    """Finds marks by channel and time, many at once, by laying the channels end to end on one axis."""

    def __init__(self, marks: Marks) -> None:
        self.marks = marks
        self._limit_ms = float(np.abs(marks.lat_ms).max(initial=0)) + 1
        self._axis = self._along(marks.channel, marks.lat_ms)

    def _along(self, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        return channel * (3 * self._limit_ms) + np.clip(time_ms, -self._limit_ms, self._limit_ms)

    def slots(self, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """For each place: the index of the first mark that does not come before it."""
        return np.searchsorted(self._axis, self._along(channel, time_ms))

    def covered(self, channel: np.ndarray, time_ms: np.ndarray, reach_ms: np.ndarray) -> np.ndarray:
        """For each mark: whether it is within reach of any of these places."""
        first = self.slots(channel, time_ms - reach_ms + _MARGIN_MS)
        stop = self.slots(channel, time_ms + reach_ms - _MARGIN_MS)
        size = len(self._axis) + 1
        depth = np.bincount(first, minlength=size) - np.bincount(np.maximum(stop, first), minlength=size)
        return np.cumsum(depth)[:-1] > 0

    def nearest(self, channel: np.ndarray, time_ms: np.ndarray, reach_ms: np.ndarray | float) -> np.ndarray:
        """For each place: the index of its channel's nearest mark within reach, or -1."""
        if not len(self.marks):
            return np.full(len(channel), -1)
        after = self.slots(channel, time_ms)
        sides = np.clip([after - 1, after], 0, len(self.marks) - 1)
        gaps_ms = np.where(
            self.marks.channel[sides] == channel, np.abs(self.marks.lat_ms[sides] - time_ms), np.inf
        )
        index = np.where(gaps_ms[1] < gaps_ms[0], sides[1], sides[0])
        return np.where(gaps_ms.min(axis=0) < reach_ms, index, -1)

    def wave_near(self, channel: np.ndarray, time_ms: np.ndarray, reach_ms: np.ndarray | float) -> np.ndarray:
        return np.append(self.marks.wave, NO_WAVE)[self.nearest(channel, time_ms, reach_ms)]


def lay_over(
    automatic: Marks, edits: Edits, signals: Signals, channel_names: Sequence[str], settings: Settings
) -> Marks:
    """The marks that the user sees. The automatic ones that stay keep their keys and their waves."""
    if not edits:
        return automatic
    good = signals.good.copy()
    good[[channel for channel, is_good in edits.verdicts(channel_names).items() if not is_good]] = False
    finder, claims = MarkFinder(automatic), _claims(edits, channel_names)
    hidden = finder.covered(claims.channel, claims.lat_ms, claims.reach_ms)
    hidden |= finder.covered(claims.channel, claims.origin_ms, claims.origin_reach_ms)
    inside = (claims.lat_ms >= signals.start_ms) & (claims.lat_ms <= signals.end_ms)
    shown = (claims.manual > 0) & good[claims.channel] & inside
    manual = Claims(*(column[shown] for column in claims))
    grouping = _Grouping(signals.layout, settings.of(WaveSettings), automatic.wave_count)
    wave = _inherited_waves(finder, manual)
    new = wave == NO_WAVE
    wave[new] = grouping.of_neighbours(finder, manual.channel[new], manual.lat_ms[new])
    marks = _merged(automatic.where(~hidden & good[automatic.channel]), manual, wave)
    marks = grouping.settled(marks, rank=~np.isin(marks.key, manual.key[new].astype(np.int64)))
    return _in_chosen_waves(marks, finder, edits, channel_names, grouping)


def _claims(edits: Edits, channel_names: Sequence[str]) -> Claims:
    tables = [edits.on(name).table for name in channel_names]
    channel = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return Claims(channel, *np.concatenate(tables).T)


def _inherited_waves(finder: MarkFinder, manual: Claims) -> np.ndarray:
    """A mark stays in its own wave, unless it has left its blanking time and landed on another mark."""
    own = finder.wave_near(manual.channel, manual.origin_ms, manual.origin_reach_ms)
    landed_on = finder.wave_near(manual.channel, manual.lat_ms, manual.reach_ms)
    left = np.abs(manual.lat_ms - manual.origin_ms) >= manual.reach_ms
    return np.where((own == NO_WAVE) | (left & (landed_on != NO_WAVE)), landed_on, own)


def _merged(kept: Marks, manual: Claims, wave: np.ndarray) -> Marks:
    status = np.where(manual.checked, Status.CHECKED, Status.EDITED)
    added = Marks.of(manual.channel, manual.lat_ms, np.ones(len(wave)), wave, status, manual.key)
    at = MarkFinder(kept).slots(added.channel, added.lat_ms)
    names = [field.name for field in dataclasses.fields(Marks)]
    return Marks(*(np.insert(getattr(kept, name), at, getattr(added, name)) for name in names))


@dataclasses.dataclass(frozen=True)
class _Grouping:
    layout: Layout | None
    settings: WaveSettings
    automatic_waves: int

    def of_neighbours(self, automatic: MarkFinder, channel: np.ndarray, lat_ms: np.ndarray) -> np.ndarray:
        """The wave that all neighbours on these marks' fronts are in; NO_WAVE if they differ or are none.

        Most added marks fill a hole in a wave, and this spares them the far slower `place_in_waves`.
        """
        if self.layout is None or not len(self.layout.edges):
            return np.full(len(channel), NO_WAVE)
        around = self.layout.neighbours[channel]
        lag_ms = self.layout.pitch_mm / self.settings.slowest_m_per_s
        times_ms = np.repeat(lat_ms, around.shape[1])
        waves = automatic.wave_near(around.ravel(), times_ms, lag_ms).reshape(around.shape)
        wave = waves.max(axis=1)
        return np.where(((waves == wave[:, None]) | (waves == NO_WAVE)).all(axis=1), wave, NO_WAVE)

    def settled(self, marks: Marks, rank: np.ndarray) -> Marks:
        """Every mark in a wave. Where a channel has two in one, the higher rank stays and the other goes."""
        wave = marks.wave.copy()
        cell = marks.channel * (marks.wave_count + 1) + wave + 1
        order = np.argsort(2 * cell + ~rank, kind="stable")
        wave[order[1:][np.diff(cell[order]) == 0]] = NO_WAVE
        loose = wave == NO_WAVE
        if loose.any():
            placed = place_in_waves(
                dataclasses.replace(marks, wave=wave.copy()), self.layout, self.settings
            ).wave
            # A new wave is numbered after the last, so that no number changes under the auditor's hands.
            number = np.full(placed.max() + 1, NO_WAVE)
            number[placed[~loose]] = wave[~loose]
            new = np.unique(placed[loose & (number[placed] == NO_WAVE)])
            number[new] = max(self.automatic_waves, wave.max() + 1) + np.arange(len(new))
            wave[loose] = number[placed[loose]]
        return dataclasses.replace(marks, wave=wave)


def _in_chosen_waves(
    marks: Marks, automatic: MarkFinder, edits: Edits, channel_names: Sequence[str], grouping: _Grouping
) -> Marks:
    channel_of = {name: channel for channel, name in enumerate(channel_names)}
    choices = [
        (key, companion.regrouped, channel_of[companion.channel], companion.lat_ms, reach_ms)
        for name in channel_names
        for key, companion, reach_ms in edits.on(name).wave_choices
        if companion.channel in channel_of
    ]
    if not choices:
        return marks
    key, regrouped, *places = (np.array(column) for column in zip(*choices, strict=True))
    chosen = np.where(regrouped, NO_WAVE, automatic.wave_near(*places))
    moved = _with_waves(marks, key, chosen, grouping)
    if (chosen != NO_WAVE).all():
        return moved
    # A companion that was itself moved later on still stands for the wave that it left.
    standing = dataclasses.replace(moved, wave=np.where(np.isin(marks.key, key), marks.wave, moved.wave))
    for finder in (MarkFinder(standing), automatic):
        chosen = np.where(chosen == NO_WAVE, finder.wave_near(*places), chosen)
    return _with_waves(moved, key, chosen, grouping)


def _with_waves(marks: Marks, key: np.ndarray, chosen: np.ndarray, grouping: _Grouping) -> Marks:
    known = chosen != NO_WAVE
    manual = np.flatnonzero(marks.key < 0)
    _, index, choice = np.intersect1d(marks.key[manual], key[known], return_indices=True)
    wave, rank = marks.wave.copy(), np.zeros(len(marks), bool)
    wave[manual[index]], rank[manual[index]] = chosen[known][choice], True
    return grouping.settled(dataclasses.replace(marks, wave=wave), rank)
