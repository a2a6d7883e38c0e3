"""Lays the auditor's edits over the automatic marks.

The work follows the number of edits, not of marks: it finds what the edits remove and add, and splices
only what differs from the last call into that call's result.
"""

import operator
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from epviewer.audit.annotations import BlindStretch, CompleteStretch, Exclusion, TimeStretch
from epviewer.audit.edits import Edits
from epviewer.audit.regrouping import Layer, indices_within, together, wave_near, waves_at, without
from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.lat.waves.grouping import WaveSettings
from epviewer.settings import Settings
from epviewer.signals import Signals

# A mark exactly one blanking time away is another activation, whatever the rounding.
_MARGIN_MS = 1e-4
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


def lay_over(
    automatic: Marks, edits: Edits, signals: Signals, channel_names: Sequence[str], settings: Settings
) -> Marks:
    """The marks that the user sees. The automatic ones that stay keep their keys and their waves."""
    if not edits:
        return automatic
    if edits.hides_automatic:
        automatic = _NO_MARKS
    splicer, request = _splicer(automatic), (edits, signals, channel_names, settings)
    known_request, known = splicer.latest
    if known_request and all(map(operator.is_, request, known_request)):
        return known  # as when the worker has prepared a large step
    good = signals.good.copy()
    good[[channel for channel, is_good in edits.verdicts(channel_names).items() if not is_good]] = False
    claims = claims_of(edits, channel_names)
    shown = (claims.manual > 0) & good[claims.channel]
    shown &= (claims.lat_ms >= signals.start_ms) & (claims.lat_ms <= signals.end_ms)
    shown &= ~in_stretches(edits, Exclusion, channel_names, claims.channel, claims.lat_ms)
    if edits.hides_automatic:
        shown &= in_stretches(edits, BlindStretch, channel_names, claims.channel, claims.lat_ms)
    manual = Claims(*(column[shown] for column in claims))
    hidden = _hidden(automatic, claims, edits, channel_names, good)
    layer = Layer(automatic, hidden, signals.layout, settings.of(WaveSettings))
    _add_manual(layer, manual)
    layer.move_to_chosen_waves(edits, channel_names)
    marks = splicer.marks(layer.removed, layer.added)
    splicer.latest = request, marks
    return marks


def claims_of(edits: Edits, channel_names: Sequence[str]) -> Claims:
    tables = [edits.on(name).table for name in channel_names]
    channel = np.repeat(np.arange(len(tables)), [len(table) for table in tables])
    return Claims(channel, *np.concatenate(tables).T)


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


def _hidden(
    automatic: Marks, claims: Claims, edits: Edits, channel_names: Sequence[str], good: np.ndarray
) -> np.ndarray:
    """The indices of the automatic marks that the edits hide, in rising order."""
    spans: list[tuple] = [(np.flatnonzero(~good), -np.inf, np.inf)]
    for time_ms, reach_ms in (claims.lat_ms, claims.reach_ms), (claims.origin_ms, claims.origin_reach_ms):
        spans.append((claims.channel, time_ms - reach_ms + _MARGIN_MS, time_ms + reach_ms - _MARGIN_MS))
    for stretch in (*edits.of_kind(Exclusion).values(), *edits.of_kind(CompleteStretch).values()):
        spans.append((stretch.indices(channel_names), *stretch.span_ms))
    return indices_within(automatic, spans)


def _add_manual(layer: Layer, manual: Claims) -> None:
    """A mark stays in its own wave, unless it has left its blanking time and landed on another mark."""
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
    layer.settle(loose_keys=manual.key[new & (wave == NO_WAVE)], yielding_keys=manual.key[new])


class _Splicer:
    """Makes the edited marks from one set of automatic ones, starting from its last result."""

    def __init__(self, automatic: Marks) -> None:
        self._automatic = automatic
        self.latest: tuple[tuple, Marks] = (), automatic  # the arguments of `lay_over`, and its result
        self._last = np.empty(0, int), _NO_MARKS, automatic  # one tuple, so that threads can share it

    def marks(self, removed: np.ndarray, added: Marks) -> Marks:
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


_splicer = lru_cache(maxsize=2)(_Splicer)
