"""The cycle length over a scope, for the whole array and for each electrode."""

import numpy as np

from epviewer.lat.marks import NO_WAVE
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import SelectedMarks, percentile, select

_HIDES_A_BEAT = 1.5  # times the usual cycle


def cycles_ms(request: MapRequest, selection: SelectedMarks) -> np.ndarray:
    """For each selected mark, the time since its electrode's last one; NaN for the first.

    A stray mark, which belongs to no wave, neither starts nor ends a cycle. A long cycle across
    unreadable or excluded time is unknown, since that time may hide beats.
    """
    marks, before = request.marks, np.maximum(selection.index - 1, 0)
    known = (selection.index > 0) & (marks.channel[before] == selection.marks.channel)
    known &= (marks.wave[before] != NO_WAVE) & (selection.marks.wave != NO_WAVE)
    starts_ms, ends_ms = marks.lat_ms[before], selection.marks.lat_ms
    if request.left_out_ms:
        first_ms, last_ms = np.sort(request.left_out_ms, axis=0).T
        interrupted = np.searchsorted(first_ms, ends_ms) > np.searchsorted(last_ms, starts_ms)
        usual_ms = percentile(request.rhythm.cycle_ms, 50)
        known &= ~(interrupted & (ends_ms - starts_ms > _HIDES_A_BEAT * usual_ms))
    return np.where(known, ends_ms - starts_ms, np.nan)


def cycle_by_electrode(request: MapRequest) -> np.ndarray:
    """Each channel's median cycle in ms, or NaN."""
    selection = select(request)
    return selection.median(cycles_ms(request, selection))


def cycle_length_ms(request: MapRequest, selection: SelectedMarks | None = None) -> float:
    """The median of all cycles; NaN for a single beat."""
    return percentile(cycles_ms(request, selection or select(request)), 50)
