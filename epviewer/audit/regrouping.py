"""Gives edited marks their waves, looking only at the automatic marks near them."""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from epviewer.audit.edits import Edits
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.grouping import WaveSettings, place_in_waves

_SLOWEST_M_PER_S = 0.12  # where the settings leave it to the tissue
_CONTEXT_MS = 200.0  # round a mark without a wave: the waves that it may join
_MOST_RUNS = 32  # each run has a fixed cost, so in a long recording neighbouring ones go together
_FIRST_NEW_WAVE = NO_WAVE - 1


def wave_near(marks: Marks, channel: ArrayLike, time_ms: ArrayLike, reach_ms: ArrayLike) -> np.ndarray:
    """For each channel and time: the wave of the nearest mark within reach, or NO_WAVE."""
    return waves_at(marks, marks.nearest(channel, time_ms, reach_ms))


def waves_at(marks: Marks, index: np.ndarray) -> np.ndarray:
    """The waves of these marks; NO_WAVE where the index is -1."""
    return np.where(index >= 0, marks.wave[index], NO_WAVE) if len(marks) else np.full(index.shape, NO_WAVE)


def indices_within(marks: Marks, spans: Iterable[tuple[ArrayLike, ArrayLike, ArrayLike]]) -> np.ndarray:
    """The indices, in rising order, of the marks in these spans: channels, starts and ends in ms."""
    found = [np.empty(0, int)]
    for channel, start_ms, end_ms in spans:
        first, stop = marks.slots(channel, start_ms).ravel(), marks.slots(channel, end_ms).ravel()
        counts = np.maximum(stop - first, 0)
        found.append(np.repeat(first - np.cumsum(counts) + counts, counts) + np.arange(counts.sum()))
    index = np.sort(np.concatenate(found), kind="stable")  # several times quicker than np.unique
    return index[np.diff(index, prepend=-1) != 0]


def without(index: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The indices that are not among `others`, which are in rising order."""
    return index[np.append(others, -1)[np.searchsorted(others, index)] != index]


def together(*parts: Marks) -> Marks:
    """Several sets of marks as one, with their keys and waves."""
    names = [field.name for field in dataclasses.fields(Marks)]
    return Marks.of(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))


class Layer:
    """What edits remove from the automatic marks, and what they add. A mark that changes wave is both."""

    def __init__(
        self,
        automatic: Marks,
        removed: np.ndarray,
        layout: Layout | None,
        settings: WaveSettings,
        placed_before: Mapping[tuple, np.ndarray] | None = None,
    ) -> None:
        """`placed_before` is the `placed` of an earlier layer with the same marks, layout and settings."""
        self._placed_before = placed_before or {}
        self.placed: dict[tuple, np.ndarray] = {}  # each run's waves, under the marks that were round it
        self.automatic, self.removed, self.added = automatic, removed, Marks.joined([])
        self._layout, self._settings = layout, settings

    def _kept(self, index: np.ndarray) -> np.ndarray:
        return without(index[index >= 0], self.removed)

    def wave_of_neighbours(self, channel: np.ndarray, lat_ms: np.ndarray) -> np.ndarray:
        """The wave that all neighbours on these marks' fronts are in; NO_WAVE if they differ or are none.

        Most added marks fill a hole in a wave, and this spares them the far slower `place_in_waves`.
        """
        if self._layout is None or not len(self._layout.edges):
            return np.full(len(channel), NO_WAVE)
        lag_ms = self._layout.pitch_mm / (self._settings.slowest_m_per_s or _SLOWEST_M_PER_S)
        waves = wave_near(self.automatic, self._layout.neighbours[channel], lat_ms[:, None], lag_ms)
        wave = waves.max(axis=1)
        return np.where(((waves == wave[:, None]) | (waves == NO_WAVE)).all(axis=1), wave, NO_WAVE)

    def resolve_rivals(self, yielding_keys: ArrayLike = (), winning_keys: ArrayLike = ()) -> np.ndarray:
        """Where a channel has two marks in one wave, one stays. Returns the keys of those that must go."""
        self._take_in_rivals()
        marks = self.added
        rank = np.isin(marks.key, yielding_keys).astype(int) - np.isin(marks.key, winning_keys)
        order = np.lexsort((rank, marks.wave, marks.channel))
        twice = (np.diff(marks.channel[order]) == 0) & (np.diff(marks.wave[order]) == 0)
        return marks.key[order[1:][twice & (marks.wave[order[1:]] != NO_WAVE)]]

    def place(self, loose_keys: np.ndarray) -> None:
        """Find waves for these added marks, among the waves round them."""
        if len(loose_keys):
            loose = np.isin(self.added.key, loose_keys)
            self.added = dataclasses.replace(self.added, wave=np.where(loose, NO_WAVE, self.added.wave))
            for run in self._runs(loose):  # each by itself, so that an edit repeats only the work near it
                self._place(run)

    def _take_in_rivals(self) -> None:
        """Move to `added` the automatic marks that share a channel and a wave with a mark there."""
        automatic, added = self.automatic, self.added
        grouped = (added.wave != NO_WAVE) & (added.wave < automatic.wave_count)
        channel, wave = added.channel[grouped], added.wave[grouped]
        start_ms, end_ms = automatic.wave_spans_ms[wave].T
        index = self._kept(indices_within(automatic, [(channel, start_ms - 1, end_ms + 1)]))
        stride = automatic.wave_count + 1
        index = index[
            np.isin(automatic.channel[index] * stride + automatic.wave[index], channel * stride + wave)
        ]
        if len(index):
            self.removed, self.added = (
                np.union1d(self.removed, index),
                together(added, automatic.where(index)),
            )

    def _runs(self, loose: np.ndarray) -> list[np.ndarray]:
        """The indices of the loose marks, in runs that lie too far apart in time to share a wave."""
        index = np.flatnonzero(loose)
        if not self.automatic.wave_count:
            return [index]
        index = index[np.argsort(self.added.lat_ms[index], kind="stable")]
        times_ms = self.added.lat_ms[index]
        starts = np.flatnonzero(np.diff(times_ms) > _CONTEXT_MS) + 1
        part = times_ms[starts] * _MOST_RUNS // (np.nanmax(np.abs(self.automatic.wave_spans_ms)) + 1)
        return [np.sort(run) for run in np.split(index, starts[np.unique(part, return_index=True)[1]])]

    def _place(self, run: np.ndarray) -> None:
        """Give the added marks at these indices their waves."""
        automatic, added = self.automatic, self.added
        count, times_ms = max(automatic.wave_count, added.wave_count), np.sort(added.lat_ms[run])

        def has_time_near(first_ms: np.ndarray, last_ms: np.ndarray) -> np.ndarray:
            first, stop = np.searchsorted(times_ms, [first_ms - _CONTEXT_MS, last_ms + _CONTEXT_MS])
            return stop > first

        is_near = np.zeros(count + 1, bool)  # for each wave, and last for none
        is_near[: automatic.wave_count] = has_time_near(*automatic.wave_spans_ms.T)
        is_near[added.wave[has_time_near(added.lat_ms, added.lat_ms)]] = True
        is_near[NO_WAVE] = False
        around = added.where(np.union1d(run, np.flatnonzero(is_near[added.wave])))
        removed = self.removed[is_near[automatic.wave[self.removed]]]
        inputs = around.channel, around.lat_ms, around.wave, removed
        key = tuple(array.tobytes() for array in inputs)
        wave = self._placed_before.get(key)
        self.placed[key] = wave = self._waves_among(around, is_near) if wave is None else wave
        waves = added.wave.copy()
        # A new wave is numbered after the last, so that no number changes under the auditor's hands.
        waves[run] = np.where(wave < NO_WAVE, count + _FIRST_NEW_WAVE - wave, wave)
        self.added = dataclasses.replace(added, wave=waves)

    def _waves_among(self, added: Marks, is_near: np.ndarray) -> np.ndarray:
        """The waves for those of `added` that have none. New waves count down from `_FIRST_NEW_WAVE`."""
        automatic = self.automatic
        starts_ms, ends_ms = automatic.wave_spans_ms[is_near[: automatic.wave_count]].T
        channels = np.arange(automatic.channel[-1] + 1 if len(automatic) else 0)[:, None]
        index = self._kept(indices_within(automatic, [(channels, starts_ms - 1, ends_ms + 1)]))
        context = together(added, automatic.where(index[is_near[automatic.wave[index]]]))
        own = np.flatnonzero(context.wave == NO_WAVE)
        wave = place_in_waves(context, self._layout, self._settings, own).wave[own]
        return np.where(wave >= context.wave_count, _FIRST_NEW_WAVE + context.wave_count - wave, wave)

    def move_to_chosen_waves(self, edits: Edits, channel_names: Sequence[str]) -> None:
        """Put each mark that an auditor moved to another wave with the mark that stands for that wave."""
        channel_of = {name: channel for channel, name in enumerate(channel_names)} | {"": -1}
        choices = [
            (key, companion.regrouped, channel_of[companion.channel], companion.lat_ms, reach_ms)
            for name in channel_names
            for key, companion, reach_ms in edits.on(name).wave_choices
            if companion.channel in channel_of
        ]
        if not choices:
            return
        key, regrouped, *places = (np.array(column) for column in zip(*choices, strict=True))
        before = self.added
        chosen = np.where(regrouped, NO_WAVE, wave_near(self.automatic, *places))
        self._move(key[chosen != NO_WAVE], chosen[chosen != NO_WAVE])
        if (chosen != NO_WAVE).all():
            return
        # A companion that was itself moved later on still stands for the wave that it left.
        standing = together(
            before.where(np.isin(before.key, key)),
            self.added.where(~np.isin(self.added.key, key)),
            self.automatic.where(self._kept(np.unique(self.automatic.nearest(*places)))),
        )
        known = places[0] < 0
        for marks in (standing, self.automatic):
            chosen = np.where(chosen == NO_WAVE, wave_near(marks, *places), chosen)
            known |= marks.nearest(*places) >= 0
        self._move(key[known], chosen[known])

    def _move(self, key: np.ndarray, chosen: np.ndarray) -> None:
        _, index, choice = np.intersect1d(self.added.key, key, return_indices=True)
        wave = self.added.wave.copy()
        wave[index] = chosen[choice]
        self.added = dataclasses.replace(self.added, wave=wave)
        self.place(self.resolve_rivals(winning_keys=key))
