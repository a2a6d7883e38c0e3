"""The auditor's edits and the changes to them, kept by channel name and by time."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from typing import NamedTuple, TypeVar

import numpy as np

from epviewer.audit.annotations import Annotation, Exclusion, KindCorrection, RecordingLabel, Signature
from epviewer.lat.marks import NO_WAVE, Marks

A = TypeVar("A", bound=Annotation)

REACH_SHARE = 0.45  # of the cycle: under half, so that an edit reaches one beat only
LOCAL_CYCLES = 3  # on each side of a mark: these show the rhythm that it lands in


class State(StrEnum):
    """What an auditor has done with a mark."""

    AUTOMATIC = "automatic"  # it has a comment, and is otherwise left to the estimator
    CHECKED = "checked"
    EDITED = "edited"
    DELETED = "deleted"
    DISMISSED = "dismissed"  # a gap at which there is no activation


class Companion(NamedTuple):
    """A mark that stands for its wave, because a wave's number changes with the estimator."""

    channel: str  # empty for a mark that was moved out of every wave
    lat_ms: float
    regrouped: bool  # edits had taken it, or may have taken it, out of its automatic wave


class MarkEdit(NamedTuple):
    """The edited state of one mark."""

    state: State
    lat_ms: float
    origin_ms: float  # where the estimator had it, or where it was added
    blanking_ms: float  # as it was at the time, so that later settings do not change what the edit means
    added: bool = False  # it began as no automatic mark
    wave_of: Companion | None = None  # if it was moved to another wave
    comment: str = ""
    proposed: bool = False  # it began as the mark that the queue proposed at a gap

    @property
    def is_manual(self) -> bool:
        return self.state in (State.CHECKED, State.EDITED)

    @property
    def was_automatic(self) -> bool:
        return not (self.added or self.proposed)

    @property
    def origin_reach_ms(self) -> float:
        """How near its origin an automatic mark counts as the same mark.

        False marks often come just after a true one's blanking ends. With the whole blanking time,
        deleting one would hide the true mark as soon as another estimator put that a little later.
        """
        return self.blanking_ms if self.added else self.blanking_ms / 2

    @property
    def reach_ms(self) -> float:
        """How near its own time it hides automatic marks."""
        return self.blanking_ms if self.is_manual or self.lat_ms != self.origin_ms else 0.0


class MarkChange(NamedTuple):
    """A change of one mark's edit; None on a side where it has none."""

    channel: str
    key: int
    before: MarkEdit | None
    after: MarkEdit | None


class ChannelChange(NamedTuple):
    """A change of a channel's verdict: true for good, false for bad, None where detection decides."""

    channel: str
    before: bool | None
    after: bool | None


class AnnotationChange(NamedTuple):
    """An annotation that is made, replaced or removed."""

    key: str
    before: Annotation | None
    after: Annotation | None

    @property
    def annotation(self) -> Annotation:
        """The annotation that is made, or else the one that is removed."""
        found = self.after or self.before
        assert found is not None
        return found


Change = MarkChange | ChannelChange | AnnotationChange


@dataclass(frozen=True)
class Step:
    """One action of an auditor: the changes that one undo takes back."""

    action: str  # one word; docs/journal.md lists them
    label: str
    changes: tuple[Change, ...]  # none if there was nothing to do
    keys: tuple[int, ...] = ()  # of the marks that were acted on, once the step is applied


@dataclass(frozen=True)
class ChannelEdits:
    """One channel's edits. Snapshots share the channels that a step left alone, and so their caches."""

    by_key: Mapping[int, MarkEdit]

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(
            repr([(key, *edit) for key, edit in sorted(self.by_key.items())]).encode()
        ).digest()

    @cached_property
    def table(self) -> np.ndarray:
        """A row for each edit that is more than a comment, with the columns of `overlay.Claims`."""
        rows = [
            (key, e.lat_ms, e.reach_ms, e.origin_ms, e.origin_reach_ms, e.is_manual, e.state == State.CHECKED)
            for key, e in sorted(self.by_key.items(), key=lambda item: (item[1].lat_ms, item[0]))
            if e.state != State.AUTOMATIC
        ]
        return np.array(rows, np.float64).reshape(-1, 7)

    @cached_property
    def wave_choices(self) -> list[tuple[int, Companion, float]]:
        """Key, companion and the reach within which to look for that, for each mark moved to a wave."""
        edits = sorted(self.by_key.items())
        return [(key, e.wave_of, e.blanking_ms) for key, e in edits if e.wave_of and e.is_manual]

    @cached_property
    def decided_ms(self) -> np.ndarray:
        """The times at which an auditor has decided something, in order."""
        return np.unique(self.table[:, [1, 3]])

    @cached_property
    def _notes(self) -> list[tuple[int, MarkEdit]]:
        return [(key, edit) for key, edit in self.by_key.items() if edit.state == State.AUTOMATIC]

    def note_near(self, lat_ms: float) -> int | None:
        """The key under which the comment on an automatic mark at this time is kept."""
        near = [(abs(e.lat_ms - lat_ms), key, e) for key, e in self._notes]
        return next((key for gap_ms, key, e in sorted(near) if gap_ms < e.origin_reach_ms), None)


_UNEDITED = ChannelEdits({})


@dataclass(frozen=True)
class Edits:
    """All the edits in force. It never changes, so that the worker thread can hold one."""

    channels: Mapping[str, ChannelEdits] = field(default_factory=dict)
    is_good: Mapping[str, bool] = field(default_factory=dict)
    annotations: Mapping[str, Annotation] = field(default_factory=dict)  # by key, the latest last
    hides_automatic: bool = False  # only in the window, while a stretch is marked blind

    def __len__(self) -> int:
        marks = sum(len(edits.by_key) for edits in self.channels.values())
        return marks + len(self.is_good) + len(self.annotations)

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        """A hash that is the same for the same edits, however they came about."""
        parts = [(name, edits.digest) for name, edits in sorted(self.channels.items())]
        others = sorted(self.is_good.items()), sorted(self.annotations.items())
        return hashlib.sha256(repr((parts, others, self.hides_automatic)).encode()).hexdigest()

    def digest_for_signing(self, span_ms: tuple[float, float], channel_names: Sequence[str]) -> str:
        """A digest of the edits in this time and on these channels, which a signature stores.

        It is part of the journal's format. It leaves channel names out, which a corrected reader may change.
        """
        start_ms, end_ms = span_ms
        marks = [
            [
                (key, e.state, float(e.lat_ms), e.wave_of and float(e.wave_of.lat_ms), e.comment)
                for key, e in sorted(self.on(name).by_key.items())
                if start_ms <= e.lat_ms <= end_ms or start_ms <= e.origin_ms <= end_ms
            ]
            for name in channel_names
        ]
        annotations = [
            (key, [value for value in each.as_fields().values() if isinstance(value, str)])
            for key, each in sorted(self.annotations.items())
            if each.span_ms[0] < end_ms and each.span_ms[1] > start_ms and not isinstance(each, Signature)
        ]
        text = json.dumps([marks, [self.is_good.get(name) for name in channel_names], annotations])
        return hashlib.sha256(text.encode()).hexdigest()[:16]

    @cached_property
    def outdated_signatures(self) -> frozenset[Signature]:
        """The signatures whose edits differ from these: by a later step, a merged journal or a lost line."""
        return frozenset(
            each
            for each in self.of_kind(Signature).values()
            if self.digest_for_signing(each.span_ms, each.channels) != each.edits_digest
        )

    @property
    def patient(self) -> str:
        """The patient code; empty if none was given."""
        return self._label("patient")

    @property
    def site(self) -> str:
        """Where on the heart the array lay; empty if that was not given."""
        return self._label("site")

    def _label(self, key: str) -> str:
        label = self.annotations.get(key)
        return label.text if isinstance(label, RecordingLabel) else ""

    def of_kind(self, kind: type[A]) -> dict[str, A]:
        """The annotations of this class, by key."""
        return {key: each for key, each in self.annotations.items() if isinstance(each, kind)}

    def excluded(self, channel_names: Sequence[str]) -> list[tuple[np.ndarray, float, float]]:
        """The channels, start and end in ms of each exclusion."""
        return [(each.indices(channel_names), *each.span_ms) for each in self.of_kind(Exclusion).values()]

    def wave_kinds(self, marks: Marks, channel_names: Sequence[str]) -> dict[int, str]:
        """The kinds that auditors gave to waves of these marks, by wave (from 0)."""
        corrections = self.of_kind(KindCorrection).values()
        kinds = {corrected_wave(each, marks, channel_names): each.kind for each in corrections}
        return {wave: kind for wave, kind in kinds.items() if wave != NO_WAVE}

    def on(self, channel_name: str) -> ChannelEdits:
        return self.channels.get(channel_name, _UNEDITED)

    def each_mark(self) -> Iterator[tuple[str, MarkEdit]]:
        for name, edits in self.channels.items():
            for edit in edits.by_key.values():
                yield name, edit

    def verdicts(self, channel_names: Sequence[str]) -> dict[int, bool]:
        """For each channel that an auditor has judged: whether it is good."""
        return {index: self.is_good[name] for index, name in enumerate(channel_names) if name in self.is_good}

    def comment(self, marks: Marks, index: int, channel_names: Sequence[str]) -> str:
        """The comment on `marks`' entry at `index`; empty if there is none."""
        edits = self.on(channel_names[marks.channel[index]])
        key = int(marks.key[index]) if marks.key[index] < 0 else edits.note_near(marks.lat_ms[index])
        return edits.by_key[key].comment if key is not None and key in edits.by_key else ""

    def after(self, changes: Iterable[Change]) -> "Edits":
        touched: dict[str, dict[int, MarkEdit]] = {}
        is_good, annotations = dict(self.is_good), dict(self.annotations)
        for change in changes:
            if isinstance(change, ChannelChange):
                _put(is_good, change.channel, change.after)
                continue
            if isinstance(change, AnnotationChange):
                _put(annotations, change.key, change.after)
                continue
            if change.channel not in touched:
                touched[change.channel] = dict(self.on(change.channel).by_key)
            _put(touched[change.channel], change.key, change.after)
        channels = {**self.channels, **{name: ChannelEdits(by_key) for name, by_key in touched.items()}}
        channels = {name: edits for name, edits in channels.items() if edits.by_key}
        return replace(self, channels=channels, is_good=is_good, annotations=annotations)

    def change_to(self, change: Change, undone: bool = False) -> Change:
        """The change from these edits to where `change` ends or, if `undone`, to where it began."""
        if isinstance(change, ChannelChange):
            verdict = change.before if undone else change.after
            return ChannelChange(change.channel, self.is_good.get(change.channel), verdict)
        if isinstance(change, AnnotationChange):
            wanted = change.before if undone else change.after
            return AnnotationChange(change.key, self.annotations.get(change.key), wanted)
        now = self.on(change.channel).by_key.get(change.key)
        return MarkChange(change.channel, change.key, now, change.before if undone else change.after)


def corrected_wave(correction: KindCorrection, marks: Marks, channel_names: Sequence[str]) -> int:
    """The wave that holds most of the marks which stand for the corrected one; NO_WAVE if none does."""
    members = [(channel_names.index(name), ms) for name, ms in correction.members if name in channel_names]
    channel, lat_ms = np.array(members).reshape(-1, 2).T
    index = marks.nearest(channel.astype(int), lat_ms, correction.reach_ms)
    waves = marks.wave[index[index >= 0]]
    waves = waves[waves != NO_WAVE]
    return int(np.bincount(waves).argmax()) if len(waves) else NO_WAVE


def is_permanent(change: Change) -> bool:
    """Whether undo leaves it in place, as it does with the results of a spot check."""
    return isinstance(change, AnnotationChange) and change.annotation.PERMANENT


def _put(table: dict, key: object, value: object) -> None:
    if value is None:
        table.pop(key, None)
    else:
        table[key] = value
