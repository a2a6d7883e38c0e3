"""What an audit teaches the network, and what is assumed where nobody looked."""

import numpy as np

from epviewer.lab.agreement import Matching, share
from epviewer.lab.excerpts import AuditedExcerpt
from epviewer.lab.reference import ReferenceMarks
from epviewer.lat.consensus.adaptation import LabelledSignals
from epviewer.lat.marks import Marks
from epviewer.lat.rhythm import blanking_ms

SURE = 0.8  # from this confidence on, an unchecked mark is assumed to be right
_AROUND_MARK_TICKS, _AROUND_REJECTED_TICKS = 25, 10
_UNCHECKED_WEIGHT = 0.1


def single_share(reference: ReferenceMarks) -> float:
    """The share of the decisions that lie outside the stretches in which every activation is known."""
    decided = Marks.joined([reference.marks, reference.rejected])
    return float(np.nan_to_num(share((~reference.whole.holds(decided)).sum(), len(decided))))


def unchecked(matching: Matching) -> Marks:
    """The estimator's marks of which the audit says nothing."""
    marks = matching.comparison.marks.where(matching.comparison.extra)
    return marks.where(
        ~matching.reference.whole.holds(marks) & ~np.isin(marks.key, matching.at_rejected_places.key)
    )


def labelled(
    excerpt: AuditedExcerpt, before: Matching, shift_before_ms: float, shift_ms: float
) -> LabelledSignals:
    """An excerpt's signals with the times to learn, and the weight of each stretch in the loss.

    `before` has the marks of the network as it was. The two shifts are its old and its new one.

    Single decisions are mostly corrections, and a network that saw only those would unlearn what it had
    right. So with them its own sure marks stay, at a small weight, wherever nobody looked.
    """
    reference, signals, tick_ms = excerpt.reference, excerpt.signals, excerpt.tick_ms
    marks, rejected = (_earlier(each, shift_ms) for each in (reference.marks, reference.rejected))
    own, whole = _earlier(unchecked(before), shift_before_ms), reference.whole
    reach_ms = min(_AROUND_MARK_TICKS * tick_ms, blanking_ms(before.comparison.marks))
    good = np.flatnonzero(signals.good)
    known = [
        _rows(good, signals.start_ms, signals.end_ms, _UNCHECKED_WEIGHT * single_share(reference)),
        _around(own.where(own.confidence < SURE), 2 * reach_ms, 0.0),
        _around(marks.where(~whole.holds(reference.marks)), reach_ms, 1.0),
        _around(rejected, min(_AROUND_REJECTED_TICKS * tick_ms, reach_ms), 1.0),
        _rows(whole.channel, whole.start_ms - shift_ms, whole.end_ms - shift_ms, 1.0),
    ]
    activations = Marks.joined([marks, own.where(own.confidence >= SURE)])
    places = Marks.joined([marks, rejected, before.extra_in(whole)])
    return LabelledSignals(signals, tick_ms, activations, np.vstack(known), places)


def _earlier(marks: Marks, by_ms: float) -> Marks:
    return Marks.of(marks.channel, marks.lat_ms - by_ms, marks.confidence)


def _rows(*columns: np.ndarray | float) -> np.ndarray:
    return np.column_stack(np.broadcast_arrays(*columns))


def _around(marks: Marks, reach_ms: float, weight: float) -> np.ndarray:
    return _rows(marks.channel, marks.lat_ms - reach_ms, marks.lat_ms + reach_ms, weight)
