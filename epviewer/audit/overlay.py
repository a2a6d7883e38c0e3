"""Lays the auditor's edits over the automatic marks.

It works out again only the channels whose edits differ from the last call's, and splices what has changed
into that call's result. So an edit costs one copy of the marks, however many marks and edits there are.
"""

import operator
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epviewer.audit.annotations import BlindStretch, CompleteStretch, Exclusion, TimeStretch
from epviewer.audit.edits import LOCAL_CYCLES, REACH_SHARE, ChannelEdits, Edits
from epviewer.audit.regrouping import Layer, indices_within, together, wave_near, waves_at, without
from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.lat.waves.grouping import WaveSettings
from epviewer.settings import Settings
from epviewer.signals import Signals

# A mark exactly one blanking time away is another activation, whatever the rounding.
_MARGIN_MS = 1e-4
_NEXT_BEAT_SHARE = 0.75  # of the cycle: from here on, a mark is the next beat's
_NO_MARKS = Marks.joined([])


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


class _ByChannel(NamedTuple):
    """The part of the overlay that each channel's own edits decide."""

    conditions: tuple  # all else that it depends on
    edits: Edits
    removed: np.ndarray  # indices into the automatic marks, in rising order
    added: Marks
    loose_keys: np.ndarray  # of the added marks that still need a wave


def lay_over(
    automatic: Marks, edits: Edits, signals: Signals, channel_names: Sequence[str], settings: Settings
) -> Marks:
    """The marks that the user sees. The automatic ones that stay keep their keys and their waves."""
    if not edits:
        return automatic
    overlay = _overlay_on(_NO_MARKS if edits.hides_automatic else automatic)
    return overlay.marks(edits, signals, channel_names, settings)


def _claims(edits: Edits, channel_names: Sequence[str], channels: np.ndarray) -> Claims:
    tables = [edits.on(channel_names[channel]).table for channel in channels.tolist()]
    channel = np.repeat(channels, [len(table) for table in tables])
    return Claims(channel, *np.concatenate([*tables, ChannelEdits({}).table]).T)


def _sparing_next_beats(claims: Claims, automatic: Marks) -> Claims:
    """Shorten each reach that takes in the next beat: it was set on marks that missed a fast rhythm."""
    if not len(automatic):
        return claims
    near = automatic.slots(claims.channel, claims.lat_ms)[:, None] + np.arange(-LOCAL_CYCLES, LOCAL_CYCLES)
    own = (near >= 0) & (near < len(automatic))
    near = near.clip(0, len(automatic) - 1)
    own &= automatic.channel[near] == claims.channel[:, None]
    cycles_ms = np.diff(np.where(own, automatic.lat_ms[near], np.nan), axis=1)
    known = np.isfinite(cycles_ms).sum(axis=1) >= LOCAL_CYCLES - 1
    cycle_ms = np.full(len(known), np.inf)
    cycle_ms[known] = np.nanmedian(cycles_ms[known], axis=1)

    def shortened(reach_ms: np.ndarray) -> np.ndarray:
        return np.where(reach_ms > _NEXT_BEAT_SHARE * cycle_ms, REACH_SHARE * cycle_ms, reach_ms)

    return claims._replace(
        reach_ms=shortened(claims.reach_ms), origin_reach_ms=shortened(claims.origin_reach_ms)
    )


def in_stretches(
    edits: Edits,
    kind: type[TimeStretch],
    channel_names: Sequence[str],
    channel: np.ndarray,
    time_ms: np.ndarray,
) -> np.ndarray:
    """For each channel and time: whether it lies in a stretch of this kind."""
    inside = np.zeros(len(channel), bool)
    for stretch in edits.of_kind(kind).values():
        during = np.flatnonzero((time_ms >= stretch.start_ms) & (time_ms < stretch.end_ms))
        inside[during[np.isin(channel[during], stretch.indices(channel_names))]] = True
    return inside


def _shown(
    claims: Claims, edits: Edits, signals: Signals, channel_names: Sequence[str], good: np.ndarray
) -> Claims:
    """The claims that are marks on view."""
    shown = (claims.manual > 0) & good[claims.channel]
    shown &= (claims.lat_ms >= signals.start_ms) & (claims.lat_ms <= signals.end_ms)
    shown &= ~in_stretches(edits, Exclusion, channel_names, claims.channel, claims.lat_ms)
    if edits.hides_automatic:
        shown &= in_stretches(edits, BlindStretch, channel_names, claims.channel, claims.lat_ms)
    return Claims(*(column[shown] for column in claims))


def _hidden(
    automatic: Marks,
    claims: Claims,
    edits: Edits,
    channel_names: Sequence[str],
    good: np.ndarray,
    wanted: np.ndarray,
) -> np.ndarray:
    """The indices of the automatic marks that the edits hide on the `wanted` channels, in rising order."""
    spans: list[tuple] = [(np.flatnonzero(~good & wanted), -np.inf, np.inf)]
    for time_ms, reach_ms in (claims.lat_ms, claims.reach_ms), (claims.origin_ms, claims.origin_reach_ms):
        spans.append((claims.channel, time_ms - reach_ms + _MARGIN_MS, time_ms + reach_ms - _MARGIN_MS))
    for stretch in (*edits.of_kind(Exclusion).values(), *edits.of_kind(CompleteStretch).values()):
        channels = stretch.indices(channel_names)
        spans.append((channels[wanted[channels]], *stretch.span_ms))
    return indices_within(automatic, spans)


def _add_manual(layer: Layer, manual: Claims) -> np.ndarray:
    """Add the manual marks, and return the keys of the marks that are left without a wave.

    A mark stays in its own wave, unless it has left its blanking time and landed on another mark.
    """
    automatic = layer.automatic
    origin = automatic.nearest(manual.channel, manual.origin_ms, manual.origin_reach_ms - _MARGIN_MS)
    own = waves_at(automatic, origin)
    landed_on = wave_near(automatic, manual.channel, manual.lat_ms, manual.reach_ms - _MARGIN_MS)
    left = np.abs(manual.lat_ms - manual.origin_ms) >= manual.reach_ms
    wave = np.where((own == NO_WAVE) | (left & (landed_on != NO_WAVE)), landed_on, own)
    # Accepting a mark that is in no wave leaves it there.
    new = (wave == NO_WAVE) & ~((origin >= 0) & (manual.checked > 0))
    wave[new] = layer.wave_of_neighbours(manual.channel[new], manual.lat_ms[new])
    status = np.where(manual.checked, Status.CHECKED, Status.EDITED)
    layer.added = Marks.of(manual.channel, manual.lat_ms, np.ones(len(wave)), wave, status, manual.key)
    displaced = layer.resolve_rivals(yielding_keys=manual.key[new])
    return np.concatenate([manual.key[new & (wave == NO_WAVE)].astype(np.int64), displaced])


class _Overlay:
    """The overlay on one set of automatic marks. Each cache is one tuple, so that threads can share it."""

    def __init__(self, automatic: Marks) -> None:
        self._automatic = automatic
        self._answered: tuple[tuple, Marks] = (), automatic  # the latest arguments, and their result
        self._by_channel = _ByChannel((), Edits(), np.empty(0, int), _NO_MARKS, np.empty(0, int))
        self._placed: tuple[tuple, dict[tuple, np.ndarray]] = (), {}  # the conditions, and `Layer.placed`
        self._last = np.empty(0, int), _NO_MARKS, automatic  # removed, added, and the marks that they make

    def marks(
        self, edits: Edits, signals: Signals, channel_names: Sequence[str], settings: Settings
    ) -> Marks:
        arguments, (known_arguments, known) = (edits, signals, channel_names, settings), self._answered
        if known_arguments and all(map(operator.is_, arguments, known_arguments)):
            return known  # as when the worker has prepared a large step
        waves = settings.of(WaveSettings)
        self._by_channel = own = self._channels(edits, signals, channel_names, waves)
        conditions, placed = self._placed
        layer = Layer(
            self._automatic,
            own.removed,
            signals.layout,
            waves,
            placed if conditions == own.conditions else {},
        )
        layer.added = own.added
        layer.place(own.loose_keys)
        layer.move_to_chosen_waves(edits, channel_names)
        self._placed = own.conditions, layer.placed
        marks = self._spliced(layer.removed, layer.added)
        self._answered = arguments, marks
        return marks

    def _channels(
        self, edits: Edits, signals: Signals, channel_names: Sequence[str], waves: WaveSettings
    ) -> _ByChannel:
        automatic, before, good = self._automatic, self._by_channel, signals.good.copy()
        good[[channel for channel, is_good in edits.verdicts(channel_names).items() if not is_good]] = False
        stretches = edits.of_kind(TimeStretch), edits.hides_automatic
        conditions = (
            channel_names,
            good.tobytes(),
            signals.layout,
            signals.start_ms,
            signals.end_ms,
            waves,
            stretches,
        )
        changed = np.array(
            [edits.channels.get(name) is not before.edits.channels.get(name) for name in channel_names]
        )
        if conditions != before.conditions:
            changed[:], before = True, before._replace(removed=before.removed[:0], added=_NO_MARKS)
        claims = _sparing_next_beats(_claims(edits, channel_names, np.flatnonzero(changed)), automatic)
        layer = Layer(
            automatic, _hidden(automatic, claims, edits, channel_names, good, changed), signals.layout, waves
        )
        loose_keys = _add_manual(layer, _shown(claims, edits, signals, channel_names, good))
        kept = before.added.where(~changed[before.added.channel])
        removed = before.removed[~changed[automatic.channel[before.removed]]]
        return _ByChannel(
            conditions,
            edits,
            np.sort(np.concatenate([removed, layer.removed]), kind="stable"),
            together(kept, layer.added),
            np.concatenate([kept.key[np.isin(kept.key, before.loose_keys)], loose_keys]),
        )

    def _spliced(self, removed: np.ndarray, added: Marks) -> Marks:
        automatic, (removed_before, added_before, before) = self._automatic, self._last
        twin = added_before.nearest(added.channel, added.lat_ms, 0)
        same = np.flatnonzero(twin >= 0)
        for name in ("key", "wave", "status"):
            same = same[getattr(added, name)[same] == getattr(added_before, name)[twin[same]]]
        gone = together(
            added_before.where(np.delete(np.arange(len(added_before)), twin[same])),
            automatic.where(without(removed, removed_before)),
        )
        new = together(
            added.where(np.delete(np.arange(len(added)), same)),
            automatic.where(without(removed_before, removed)),
        )
        index = before.nearest(gone.channel, gone.lat_ms)
        if not (len(gone) or len(new)):
            result = before
        elif np.array_equal(before.key[index], gone.key):
            result = before.spliced(index, new)
        else:  # two marks share one time, as merged journals allow
            result = automatic.spliced(removed, added)
        self._last = removed, added, result
        return result


_overlay_on = lru_cache(maxsize=2)(_Overlay)
