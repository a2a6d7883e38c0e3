"""How marks agree with what auditors vouch for, as sums that can be pooled over recordings."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epviewer.audit.comparison import LIMITS_IN_SD, Comparison, ComparisonSettings, compare
from epviewer.lab.reference import Coverage, ReferenceMarks
from epviewer.lat.marks import Marks


class EvidenceKind(StrEnum):
    COMPLETE = "complete"  # independent marks in stretches that were imported whole or marked blind
    SINGLE = "single"  # other independent marks
    ACCEPTED = "accepted"


def share(part: float, whole: float) -> float:
    return part / whole if whole > 0 else math.nan


class Agreement(NamedTuple):
    """Counts and sums that compare an estimator's marks with audited ones, and add up over recordings.

    A difference is the estimator's time minus the auditor's.
    """

    marks: float = 0  # of the auditors
    paired: float = 0
    close: float = 0  # paired within the tolerance
    sum_ms: float = 0
    sum_squares: float = 0
    covered_pairs: float = 0  # in stretches where every activation is known
    extra: float = 0  # the estimator's marks there that have no partner
    repeated: float = 0  # and elsewhere, those at places that an auditor rejected

    @classmethod
    def total(cls, parts: Iterable["Agreement"]) -> "Agreement":
        return cls(*np.sum([cls(), *parts], axis=0).tolist())

    @property
    def sensitivity(self) -> float:
        return share(self.paired, self.marks)

    @property
    def precision(self) -> float:
        return share(self.covered_pairs, self.covered_pairs + self.extra)

    @property
    def within_tolerance(self) -> float:
        return share(self.close, self.marks)

    @property
    def mean_ms(self) -> float:
        return share(self.sum_ms, self.paired)

    @property
    def sd_ms(self) -> float:
        variance = share(self.sum_squares - self.sum_ms * self.mean_ms, self.paired - 1)
        return float(np.sqrt(np.maximum(variance, 0)))

    @property
    def errors(self) -> float:
        """Marks that are missed, extra, or beyond the tolerance."""
        return self.marks - self.close + self.extra + self.repeated


@dataclass(frozen=True, eq=False)
class Matching:
    """An estimator's marks, paired with the reference's."""

    comparison: Comparison
    reference: ReferenceMarks

    @classmethod
    def of(cls, marks: Marks, reference: ReferenceMarks, settings: ComparisonSettings) -> "Matching":
        return cls(compare(marks, reference.marks, settings), reference)

    @cached_property
    def differences_ms(self) -> np.ndarray:
        """For each audited mark, the estimator's time minus its own; NaN for one that was missed."""
        differences_ms = np.full(len(self.reference.marks), np.nan)
        differences_ms[self.comparison.pairs[:, 1]] = self.comparison.differences_ms
        return differences_ms

    @cached_property
    def is_close(self) -> np.ndarray:
        return np.abs(self.differences_ms).round(6) <= self.comparison.settings.tolerance_ms

    def extra_in(self, coverage: Coverage) -> Marks:
        """The estimator's unpaired marks in these stretches.

        At a stretch's very end a mark may belong to an activation just outside, so it is not judged.
        """
        unpaired = self.comparison.marks.where(self.comparison.extra)
        return unpaired.where(coverage.holds(unpaired, self.comparison.settings.tolerance_ms))

    @property
    def at_rejected_places(self) -> Marks:
        """The unpaired marks at places where an auditor said that nothing is."""
        unpaired = self.comparison.marks.where(self.comparison.extra)
        reach_ms = 2 * self.comparison.settings.tolerance_ms
        return unpaired.where(
            self.reference.rejected.nearest(unpaired.channel, unpaired.lat_ms, reach_ms) >= 0
        )

    def agreement(self, chosen: np.ndarray, coverage: Coverage = Coverage.of([])) -> Agreement:
        """The agreement with the `chosen` audited marks. Precision is taken only within `coverage`."""
        paired = np.isfinite(self.differences_ms)
        differences_ms = self.differences_ms[chosen & paired]
        return Agreement(
            int(chosen.sum()),
            len(differences_ms),
            int(self.is_close[chosen].sum()),
            float(differences_ms.sum()),
            float(np.square(differences_ms).sum()),
            int((paired & coverage.holds(self.reference.marks)).sum()),
            len(self.extra_in(coverage)),
        )

    def by_evidence(self) -> dict[EvidenceKind, Agreement]:
        reference = self.reference
        own, inside = reference.is_independent, reference.complete.holds(reference.marks)
        return {
            EvidenceKind.COMPLETE: self.agreement(own & inside, reference.complete),
            EvidenceKind.SINGLE: self.agreement(own & ~inside),
            EvidenceKind.ACCEPTED: self.agreement(~own, reference.spot_checked),
        }

    def overall(self) -> Agreement:
        """The agreement with all kinds of evidence together."""
        whole, repeated = self.reference.whole, self.at_rejected_places
        found = self.agreement(np.ones(len(self.reference.marks), bool), whole)
        return found._replace(repeated=int((~whole.holds(repeated)).sum()))

    def confidences(self) -> tuple[np.ndarray, np.ndarray]:
        """Each mark's confidence and whether it is right, in the complete stretches: an unbiased sample."""
        reference, (mark, partner) = self.reference, self.comparison.pairs.T
        kept = (reference.is_independent & reference.complete.holds(reference.marks))[partner]
        extra = self.extra_in(reference.complete)
        confidence = np.append(self.comparison.marks.confidence[mark[kept]], extra.confidence)
        right = np.append(self.is_close[partner[kept]], np.zeros(len(extra), bool))
        return confidence[np.isfinite(confidence)], right[np.isfinite(confidence)]


def between_auditors(
    one: ReferenceMarks, other: ReferenceMarks, settings: ComparisonSettings
) -> dict[EvidenceKind, Agreement]:
    """How the other's own marks agree with the first's: where both marked all, and else where both marked."""
    first = replace(one, marks=one.marks.where(one.is_independent), complete=one.complete & other.complete)
    matching = Matching.of(other.marks.where(other.is_independent), first, settings)
    inside = first.complete.holds(first.marks)
    return {
        EvidenceKind.COMPLETE: matching.agreement(inside, first.complete),
        EvidenceKind.SINGLE: matching.agreement(~inside & np.isfinite(matching.differences_ms)),
    }


class Pooled(NamedTuple):
    """A figure with its 95% interval, which is NaN without two groups."""

    value: float
    low: float
    high: float


def pooled(parts: Iterable[tuple[str, Iterable[float]]], figure: Callable[[np.ndarray], float]) -> Pooled:
    """A figure of the total of some sums, each given with its group.

    The marks of one patient are far from independent, so the interval is a jackknife over the groups. Its
    Student's t keeps it wide where they are few, which a bootstrap would not.
    """
    from scipy.special import stdtrit

    by_group = defaultdict(list)
    for group, sums in parts:
        by_group[group].append(tuple(sums))
    rows = [row for each in by_group.values() if (row := np.sum(each, axis=0)).any()]
    if not rows:
        return Pooled(math.nan, math.nan, math.nan)
    total = np.sum(rows, axis=0)
    value, without = figure(total), np.array([figure(total - row) for row in rows])
    reach = float(stdtrit(len(rows) - 1, 0.975) * np.sqrt((len(rows) - 1) * without.var()))
    return Pooled(value, value - reach, value + reach)


def pooled_share(parts: Sequence[tuple[str, tuple[float, float]]]) -> Pooled:
    """The pooled share, from each group's part and whole.

    Where all groups are alike, as at 100%, a jackknife has no width, so Wilson's interval is the least.
    """
    found, count = pooled(parts, lambda sums: share(*sums)), sum(whole for _, (_, whole) in parts)
    if math.isnan(found.low):
        return found
    pull = LIMITS_IN_SD**2 / count
    middle, reach = (
        found.value + pull / 2,
        math.sqrt(max(pull * found.value * (1 - found.value), 0) + pull**2 / 4),
    )
    low, high = min(found.low, (middle - reach) / (1 + pull)), max(found.high, (middle + reach) / (1 + pull))
    return Pooled(found.value, max(low, 0), min(high, 1))
