"""The errors of a set of marks against a simulation's truth, as an audit counts them."""

from typing import NamedTuple

import numpy as np

from epviewer.audit.comparison import ComparisonSettings, compare
from epviewer.lat.marks import SAME_BEAT_MS, Marks
from epviewer.simulation.truth import Truth

TOLERANCE_MS = 5.0
EDGE_MS = 100.0  # a wave that the recording cuts short is not judged
_UNSURE_MS = 15.0


class TrueErrors(NamedTuple):
    faults: Marks  # the wrong and extra marks, and the activations that have none
    activations: Marks
    judged_ms: tuple[float, float]


def _as_marks(padded_ms: np.ndarray) -> Marks:
    known = np.isfinite(padded_ms)
    return Marks.of(np.nonzero(known)[0], padded_ms[known], np.ones(known.sum()))


def true_errors(
    marks: Marks, truth: Truth, good: np.ndarray, end_ms: float, edge_ms: float = EDGE_MS
) -> TrueErrors:
    true = _as_marks(truth.lat_ms)
    usable = good & ~np.isin(np.arange(len(good)), truth.bad_channels) & np.isfinite(truth.lat_ms).any(axis=1)
    mark, partner = compare(marks, true, ComparisonSettings(pairing_ms=SAME_BEAT_MS)).pairs.T
    wrong, missing = np.ones(len(marks), bool), np.ones(len(true), bool)
    wrong[mark], missing[partner] = np.abs(marks.lat_ms[mark] - true.lat_ms[partner]) > TOLERANCE_MS, False
    if "unsure_ms" in truth.more:  # responses too weak to call
        wrong &= _as_marks(truth.more["unsure_ms"]).nearest(marks.channel, marks.lat_ms, _UNSURE_MS) < 0

    def judged(each: Marks) -> Marks:
        return each.where(usable[each.channel] & (each.lat_ms > edge_ms) & (each.lat_ms < end_ms - edge_ms))

    faults = Marks.joined([marks.where(wrong), true.where(missing)])
    return TrueErrors(judged(faults), judged(true), (edge_ms, end_ms - edge_ms))
