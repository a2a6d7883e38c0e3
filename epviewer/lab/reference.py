"""The marks that auditors vouch for in one recording, and the stretches in which there are no others."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epviewer.audit.edits import Edits
from epviewer.audit.evidence import AuthorEvidence
from epviewer.lat.marks import Marks, Status

_SAME_TIME_MS = 1e-6


@dataclass(frozen=True, eq=False)
class Coverage:
    """Stretches of time on channels. They are sorted, and none overlaps another."""

    channel: np.ndarray
    start_ms: np.ndarray
    end_ms: np.ndarray

    @classmethod
    def of(cls, stretches: Iterable[tuple[int, float, float]]) -> "Coverage":
        merged: list[list[float]] = []
        for channel, start_ms, end_ms in sorted(each for each in stretches if each[1] < each[2]):
            if merged and merged[-1][0] == channel and start_ms <= merged[-1][2]:
                merged[-1][2] = max(merged[-1][2], end_ms)
            else:
                merged.append([channel, start_ms, end_ms])
        columns = np.reshape(merged, (-1, 3)).T
        return cls(columns[0].astype(int), columns[1], columns[2])

    def __len__(self) -> int:
        return len(self.channel)

    @property
    def stretches(self) -> list[tuple[int, float, float]]:
        return list(zip(self.channel.tolist(), self.start_ms.tolist(), self.end_ms.tolist(), strict=True))

    def holds(self, marks: Marks, inset_ms: float = 0.0) -> np.ndarray:
        """For each mark, whether it lies in a stretch and at least `inset_ms` from its ends."""
        first, stop = (
            marks.slots(self.channel, ms) for ms in (self.start_ms + inset_ms, self.end_ms - inset_ms)
        )
        steps = np.zeros(len(marks) + 1, int)
        np.add.at(steps, first, 1)
        np.add.at(steps, np.maximum(stop, first), -1)
        return np.cumsum(steps[:-1]) > 0

    def between(self, start_ms: float, end_ms: float) -> "Coverage":
        return Coverage.of(
            (on, max(first, start_ms), min(last, end_ms)) for on, first, last in self.stretches
        )

    def __or__(self, other: "Coverage") -> "Coverage":
        return Coverage.of([*self.stretches, *other.stretches])

    def __and__(self, other: "Coverage") -> "Coverage":
        return Coverage.of(
            (on, max(start_ms, other.start_ms[index]), min(end_ms, other.end_ms[index]))
            for on, start_ms, end_ms in self.stretches
            for index in np.flatnonzero(other.channel == on)
        )


@dataclass(frozen=True, eq=False)
class ReferenceMarks:
    """What auditors have said of one recording: where it activated, and where it did not."""

    marks: Marks  # EDITED where the time is the auditor's own, CHECKED where a proposal was accepted
    rejected: Marks  # deleted marks and dismissed gaps
    complete: Coverage  # imported whole or marked blind
    spot_checked: Coverage  # complete too, but judged with an estimator's marks in sight

    @classmethod
    def by(cls, authors: Collection[AuthorEvidence]) -> "ReferenceMarks":
        """All that these authors said. A time that several gave counts once."""
        own = _distinct([author.independent for author in authors])
        accepted = _distinct([author.accepted for author in authors])
        accepted = accepted.where(~_among(accepted, own))
        status = np.repeat([Status.EDITED, Status.CHECKED], [len(own), len(accepted)])
        channel, lat_ms = np.append(own.channel, accepted.channel), np.append(own.lat_ms, accepted.lat_ms)
        return cls(
            Marks.of(channel, lat_ms, np.ones(len(status)), status=status),
            _distinct([each for author in authors for each in (author.deleted, author.dismissed)]),
            Coverage.of(stretch for author in authors for stretch in author.complete),
            Coverage.of(stretch for author in authors for stretch in author.spot_checked),
        )

    def still_standing(self, edits: Edits, channel_names: Sequence[str]) -> "ReferenceMarks":
        """These marks without those that a later auditor moved or removed."""
        manual = [
            (channel, edit.lat_ms)
            for channel, name in enumerate(channel_names)
            for edit in edits.on(name).by_key.values()
            if edit.is_manual
        ]
        channel, lat_ms = np.reshape(manual, (-1, 2)).T
        shown = Marks.of(channel, lat_ms, np.ones(len(manual)))
        return replace(self, marks=self.marks.where(_among(self.marks, shown)))

    @cached_property
    def whole(self) -> Coverage:
        """The stretches in which every activation is known."""
        return self.complete | self.spot_checked

    @property
    def is_independent(self) -> np.ndarray:
        return self.marks.status == Status.EDITED

    @property
    def extent_ms(self) -> tuple[float, float] | None:
        """From the first to the last time that anything is said of; None if nothing is."""
        whole = self.whole
        times_ms = np.concatenate([self.marks.lat_ms, self.rejected.lat_ms, whole.start_ms, whole.end_ms])
        return (float(times_ms.min()), float(times_ms.max())) if len(times_ms) else None

    def between(self, start_ms: float, end_ms: float) -> "ReferenceMarks":
        marks, rejected = (
            each.where((each.lat_ms >= start_ms) & (each.lat_ms < end_ms))
            for each in (self.marks, self.rejected)
        )
        stretches = (each.between(start_ms, end_ms) for each in (self.complete, self.spot_checked))
        return ReferenceMarks(marks, rejected, *stretches)


def _among(marks: Marks, others: Marks) -> np.ndarray:
    return others.nearest(marks.channel, marks.lat_ms, _SAME_TIME_MS) >= 0


def _distinct(parts: Sequence[Marks]) -> Marks:
    marks = Marks.joined(parts)
    return marks.where((np.diff(marks.channel, prepend=-1) != 0) | (np.diff(marks.lat_ms, prepend=0) != 0))
