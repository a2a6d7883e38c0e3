"""The edits that concern more than one mark: stretches of time, wave kinds, spot checks and signatures."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

Renaming = Mapping[str, str]  # a channel's name in the journal: its name now, where that differs


def finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("not a finite number")
    return number


@dataclass(frozen=True)
class Annotation:
    """The base of these edits. Each subclass is stored under its `KIND`, with its fields by name."""

    KIND: ClassVar[str]
    PERMANENT: ClassVar[bool] = False  # undo leaves it in place

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        raise NotImplementedError

    def as_fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    @property
    def span_ms(self) -> tuple[float, float]:
        """The time that it concerns."""
        return -math.inf, math.inf

    @property
    def description(self) -> str:
        """A few words for the record of edits."""
        raise NotImplementedError


@dataclass(frozen=True)
class TimeStretch(Annotation):
    """A stretch of time, from its start up to but not including its end, on some channels or on all."""

    start_ms: float
    end_ms: float
    channels: tuple[str, ...] | None = None  # None for all
    reason: str = ""

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        names = fields["channels"]
        channels = None if names is None else tuple(renaming.get(name, str(name)) for name in names)
        return cls(finite(fields["start_ms"]), finite(fields["end_ms"]), channels, str(fields["reason"]))

    @property
    def span_ms(self) -> tuple[float, float]:
        return self.start_ms, self.end_ms

    @property
    def description(self) -> str:
        return self.reason

    def indices(self, channel_names: Sequence[str]) -> np.ndarray:
        """Its channels among these."""
        if self.channels is None:
            return np.arange(len(channel_names))
        own = set(self.channels)
        return np.flatnonzero([name in own for name in channel_names])

    def holds(self, channel_name: str, time_ms: float) -> bool:
        on_channel = self.channels is None or channel_name in self.channels
        return on_channel and self.start_ms <= time_ms < self.end_ms


@dataclass(frozen=True)
class Exclusion(TimeStretch):
    """Time that has no marks, and is left out of maps and summaries."""

    KIND = "excluded"


@dataclass(frozen=True)
class CompleteStretch(TimeStretch):
    """Time in which the manual marks are all the marks there are, whichever estimator is chosen."""

    KIND = "complete"


@dataclass(frozen=True)
class BlindStretch(TimeStretch):
    """Time that an auditor is marking while the window hides every automatic mark."""

    KIND = "blind"


@dataclass(frozen=True)
class KindCorrection(Annotation):
    """A wave's kind. A few of its marks stand for the wave, whose number changes with the estimator."""

    KIND = "wave-kind"

    kind: str
    members: tuple[tuple[str, float], ...]  # channel and time
    reach_ms: float  # how far from there another estimator's mark still counts as the same

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        members = tuple((renaming.get(name, str(name)), finite(ms)) for name, ms in fields["members"])
        if not members:
            raise ValueError("a wave without marks")
        return cls(str(fields["kind"]), members, finite(fields["reach_ms"]))

    @property
    def span_ms(self) -> tuple[float, float]:
        return min(ms for _, ms in self.members), max(ms for _, ms in self.members)

    @property
    def description(self) -> str:
        return self.kind


@dataclass(frozen=True)
class RecordingLabel(Annotation):
    """The patient code or the site; its key says which."""

    KIND = "label"

    text: str

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        return cls(str(fields["text"]))

    @property
    def description(self) -> str:
        return self.text


class DrawnPlace(NamedTuple):
    """A short stretch of one channel that a spot check drew."""

    channel: str
    start_ms: float
    end_ms: float
    marks_ms: tuple[float, ...]  # the marks in it and just beside it, when it was drawn


@dataclass(frozen=True)
class SpotDraw(Annotation):
    """One random draw of a spot check."""

    KIND = "spot-draw"
    PERMANENT = True

    seed: int
    marking: str  # identifies the automatic marks that it checks
    places_per_channel: int
    population: int  # the places that could have been drawn
    tolerance_ms: float  # a smaller correction is no error
    places: tuple[DrawnPlace, ...]

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        places = tuple(
            DrawnPlace(renaming.get(name, str(name)), finite(start), finite(end), tuple(map(finite, marks)))
            for name, start, end, marks in fields["places"]
        )
        counts = int(fields["places_per_channel"]), int(fields["population"])
        return cls(
            int(fields["seed"]), str(fields["marking"]), *counts, finite(fields["tolerance_ms"]), places
        )

    @property
    def description(self) -> str:
        return f"{len(self.places)} of {self.population} places, seed {self.seed}"


@dataclass(frozen=True)
class SpotDecision(Annotation):
    """The errors that were found at one drawn place. Its key names the draw and the place."""

    KIND = "spot-decision"
    PERMANENT = True

    errors: int

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        return cls(int(fields["errors"]))

    @property
    def description(self) -> str:
        return f"errors: {self.errors}"


class SignedMarks(NamedTuple):
    """One channel's marks when the audit was signed, in order of time."""

    lat_ms: Sequence[float]
    confidence: Sequence[float]  # -1 where it was unknown
    wave: Sequence[int]  # from 1; 0 for none
    state: str  # a letter for each: automatic, checked, edited, or an automatic mark that was replaced


@dataclass(frozen=True, eq=False)
class Signature(Annotation):
    """The end of an audit: who stands for which marks, and how they were made and checked."""

    KIND = "signature"

    who: str
    when: str
    start_ms: float
    end_ms: float
    estimator: str
    model: str
    program: str  # the version of epviewer
    marking: str  # as in `SpotDraw`
    settings: Mapping[str, Mapping[str, Any]]
    counts: Mapping[str, int]
    error_bound: float | None  # per activation, at 95%; None without a finished spot check
    spot_check: str  # its result in words
    edits_digest: str  # of the edits that were signed; see `Edits.digest_for_signing`
    bad_channels: tuple[str, ...]
    marks: Mapping[str, SignedMarks] = dataclasses.field(repr=False)  # for each good channel

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any], renaming: Renaming) -> Self:
        marks = {}
        for name, (lat_ms, confidence, wave, state) in fields["marks"].items():
            if not np.isfinite(np.array([lat_ms, confidence, wave], float).reshape(3, len(state))).all():
                raise ValueError("not a mark")
            marks[renaming.get(name, name)] = SignedMarks(lat_ms, confidence, wave, str(state))
        return cls(
            str(fields["who"]),
            str(fields["when"]),
            finite(fields["start_ms"]),
            finite(fields["end_ms"]),
            str(fields["estimator"]),
            str(fields["model"]),
            str(fields["program"]),
            str(fields["marking"]),
            {section: dict(values) for section, values in fields["settings"].items()},
            {name: int(count) for name, count in fields["counts"].items()},
            None if fields["error_bound"] is None else finite(fields["error_bound"]),
            str(fields["spot_check"]),
            str(fields["edits_digest"]),
            tuple(renaming.get(name, str(name)) for name in fields["bad_channels"]),
            marks,
        )

    # The marks are too many to compare on every edit, and one person signs once in a millisecond.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, Signature) and (self.who, self.when) == (other.who, other.when)

    def __hash__(self) -> int:
        return hash((self.who, self.when))

    @property
    def channels(self) -> tuple[str, ...]:
        """The channels that were signed: the good ones, then the bad ones."""
        return *self.marks, *self.bad_channels

    @property
    def span_ms(self) -> tuple[float, float]:
        return self.start_ms, self.end_ms

    @property
    def description(self) -> str:
        return self.spot_check


KINDS: dict[str, type[Annotation]] = {
    kind.KIND: kind
    for kind in (
        Exclusion,
        CompleteStretch,
        BlindStretch,
        KindCorrection,
        RecordingLabel,
        SpotDraw,
        SpotDecision,
        Signature,
    )
}
