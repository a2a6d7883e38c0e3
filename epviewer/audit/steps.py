"""Builds the step for each thing that an auditor can do, to one mark or to many."""

import bisect
import math
import statistics
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epviewer.audit.annotations import (
    Annotation,
    BlindStretch,
    CompleteStretch,
    Exclusion,
    KindCorrection,
    RecordingLabel,
    TimeStretch,
)
from epviewer.audit.edits import (
    LOCAL_CYCLES,
    REACH_SHARE,
    AnnotationChange,
    ChannelChange,
    Companion,
    Edits,
    MarkChange,
    MarkEdit,
    State,
    Step,
    corrected_wave,
)
from epviewer.errors import InputError
from epviewer.lat import rhythm
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.times import format_span

# Keys fit a signed 32-bit number, which is what a Qt signal carries.
_KEYS = 2**31 - 1
_USUAL_REACH_MS = 50.0
_SLOW_SHARE = 0.05  # of the cycle: the reach where that is longer than usual, as in a culture
_WAVE_MEMBERS = 7  # the marks by which a wave is found again

_FURTHEST_WAVE_MS = 4000.0  # a mistyped number would otherwise make a wave that lasts minutes


def counted(count: int, noun: str) -> str:
    """A number with its noun: `1 mark`, `2,000 marks`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


@dataclass(frozen=True)
class Editor:
    """Builds steps on the marks that the auditor sees, for `Audit.apply`. It changes nothing itself."""

    edits: Edits
    marks: Marks  # with these edits laid over them
    channel_names: Sequence[str]
    blanking_ms: float | None  # the longest reach of an edit; None leaves it to the rhythm
    cycle_ms: float = math.nan  # of a rhythm that `marks` may not show

    def move(self, times_ms: Mapping[int, float]) -> Step:
        """Give marks, by key, new times. Each takes the place of any other within the blanking time."""
        draft = _Draft(self)
        for index, lat_ms in zip(self._indices(times_ms), times_ms.values(), strict=True):
            channel, key, edit = draft.edit_of(index)
            if _checked_time(lat_ms) != edit.lat_ms:
                reach_ms = draft.reach_ms(int(self.marks.channel[index]), lat_ms)
                moved = edit._replace(state=State.EDITED, lat_ms=float(lat_ms), blanking_ms=reach_ms)
                draft.put(channel, key, moved)
            else:
                draft.keys.append(int(self.marks.key[index]))
        draft.displace()
        return draft.step("move", "Move {}")

    def add(self, places: Iterable[tuple[int, float]]) -> Step:
        """New marks at (channel, time), each in place of any mark within the blanking time."""
        return self._placed(places).step("add", "Add {}")

    def import_marks(self, places: Iterable[tuple[int, float]], source: str) -> Step:
        """Add a table's marks, as `add` does. `source` is the name of its file."""
        return self._imported(places).step("import", "Import {}", f" from {source}")

    def import_complete(
        self,
        places: Iterable[tuple[int, float]],
        source: str,
        channels: Iterable[int],
        span_ms: tuple[float, float],
    ) -> Step:
        """Import marks as all that these channels have in this time."""
        draft = self._imported(places)
        stretch = CompleteStretch(*_checked_span(span_ms), self._names(channels), f"imported from {source}")
        for name in stretch.channels or ():
            for other, edit in self.edits.on(name).by_key.items():
                if edit.is_manual and (name, other) not in draft.afters and stretch.holds(name, edit.lat_ms):
                    draft.afters[name, other] = edit._replace(state=State.DELETED)
        step = draft.step("import", "Import {}", f" from {source}, as a complete set")
        key = _key_of(stretch)
        return replace(
            step, changes=(*step.changes, AnnotationChange(key, self.edits.annotations.get(key), stretch))
        )

    def fill_gap(self, channel: int, lat_ms: float) -> Step:
        """Add the mark that the queue proposes at a gap."""
        draft = _Draft(self)
        name, key, edit = draft.at_gap(channel, lat_ms)
        draft.put(name, key, edit._replace(state=State.EDITED, added=True))
        return draft.step("fill", "Add {}")

    def dismiss_gap(self, channel: int, lat_ms: float) -> Step:
        """Say that there is no activation at a gap."""
        draft = _Draft(self)
        name, key, edit = draft.at_gap(channel, lat_ms)
        draft.afters[name, key] = edit._replace(state=State.DISMISSED)
        return replace(draft.step("dismiss", ""), label=f"Dismiss the gap on {name}")

    def exclude(self, span_ms: tuple[float, float], channels: Iterable[int] | None, reason: str) -> Step:
        """Leave a stretch out of marks, maps and summaries: on these channels, or with None on all."""
        if not reason.strip():
            raise InputError("an exclusion needs a reason; give a few words")
        names = None if channels is None else self._names(channels)
        stretch = Exclusion(*_checked_span(span_ms), names, reason.strip())
        which = "all channels" if names is None else _listed(names)
        label = f"Exclude {format_span(*span_ms)} on {which}"
        return Step("exclude", label, self.annotate({_key_of(stretch): stretch}))

    def include_again(self, channel: int, time_ms: float) -> Step:
        """Withdraw the exclusions that hold this moment of a channel."""
        name = self.channel_names[channel]
        keys = [key for key, each in self.edits.of_kind(Exclusion).items() if each.holds(name, time_ms)]
        return Step(
            "include", f"Withdraw {counted(len(keys), 'exclusion')}", self.annotate(dict.fromkeys(keys))
        )

    def begin_blind(self, span_ms: tuple[float, float], channels: Iterable[int]) -> Step:
        """Start to mark a stretch with every automatic mark hidden."""
        stretch = BlindStretch(*_checked_span(span_ms), self._names(channels), "marked blind")
        if any(edit.is_manual and stretch.holds(name, edit.lat_ms) for name, edit in self.edits.each_mark()):
            raise InputError(
                "this stretch has audited marks already; choose another, or mark a copy of the recording"
            )
        return Step(
            "blind",
            f"Begin to mark {format_span(*span_ms)} blind",
            self.annotate({_key_of(stretch): stretch}),
        )

    def end_blind(self, stretch: BlindStretch, finished: bool) -> Step:
        """Show the automatic marks again. In a finished stretch, the auditor's are then all there are."""
        changes: dict[str, Annotation | None] = {_key_of(stretch): None}
        if finished:
            complete = CompleteStretch(stretch.start_ms, stretch.end_ms, stretch.channels, stretch.reason)
            changes[_key_of(complete)] = complete
        label = f"{'Finish' if finished else 'Give up'} marking {format_span(*stretch.span_ms)} blind"
        return Step("blind", label, self.annotate(changes))

    def set_wave_kind(self, wave: int, kind: str | None) -> Step:
        """Correct the kind of a wave (from 0); None leaves it to detection again."""
        members = self.marks.indices_in_wave(wave)
        if not len(members):
            raise InputError(f"wave {wave + 1} has no marks; choose another")
        changes: dict[str, Annotation | None] = {
            key: None
            for key, correction in self.edits.of_kind(KindCorrection).items()
            if corrected_wave(correction, self.marks, self.channel_names) == wave
        }
        if kind is not None:
            members = members[np.argsort(self.marks.lat_ms[members])]
            spread = members[
                np.unique((np.arange(_WAVE_MEMBERS) + 0.5) * len(members) // _WAVE_MEMBERS).astype(int)
            ]
            places = tuple(
                (self.channel_names[self.marks.channel[i]], float(self.marks.lat_ms[i])) for i in spread
            )
            reach_ms = _Draft(self).reach_ms(int(self.marks.channel[spread[0]]), places[0][1])
            changes["wave {} {!r}".format(*places[0])] = KindCorrection(str(kind), places, reach_ms)
        label = f"Call wave {wave + 1} {kind}" if kind else f"Leave the kind of wave {wave + 1} to detection"
        return Step("wave-kind", label, self.annotate(changes))

    def label_recording(self, patient: str | None = None, site: str | None = None) -> Step:
        """Give the patient code or the site. Empty text removes one, and None leaves it as it is."""
        given = {
            key: text.strip() for key, text in (("patient", patient), ("site", site)) if text is not None
        }
        changes = self.annotate({key: RecordingLabel(text) if text else None for key, text in given.items()})
        return Step("label", "Set the patient code and site", changes)

    def annotate(self, wanted: Mapping[str, Annotation | None]) -> tuple[AnnotationChange, ...]:
        """The changes that lead to these annotations, by key; None removes one."""
        changes = (
            AnnotationChange(key, self.edits.annotations.get(key), each) for key, each in wanted.items()
        )
        return tuple(change for change in changes if change.before != change.after)

    def delete(self, keys: Iterable[int]) -> Step:
        draft = _Draft(self)
        for channel, key, edit in map(draft.edit_of, self._indices(keys)):
            draft.put(channel, key, edit._replace(state=State.DELETED))
        return draft.step("delete", "Delete {}")

    def accept(self, keys: Iterable[int]) -> Step:
        """Call marks checked where they are. A mark that was edited stays so."""
        draft = _Draft(self)
        for channel, key, edit in map(draft.edit_of, self._indices(keys)):
            draft.put(channel, key, edit if edit.is_manual else edit._replace(state=State.CHECKED))
        return draft.step("accept", "Accept {}")

    def move_to_wave(self, keys: Iterable[int], wave: int) -> Step:
        """Put marks in a wave (from 0), or in none. A mark that their channel had there is grouped afresh."""
        draft = _Draft(self)
        indices = list(self._indices(keys))
        if wave != NO_WAVE and len(set(self.marks.channel[indices])) < len(indices):
            raise InputError("a wave holds one mark of each channel; select no more than that")
        members = np.empty(0, int) if wave == NO_WAVE else self.marks.indices_in_wave(wave)
        wave_of = Companion("", 0.0, False) if wave == NO_WAVE else self._companion(members, wave)
        if len(members) and np.ptp(self.marks.lat_ms[[*indices, members[0]]]) > _FURTHEST_WAVE_MS:
            raise InputError(
                f"wave {wave + 1} is over {_FURTHEST_WAVE_MS / 1000:g} s away; choose a nearer one"
            )
        for index in indices:
            if self.marks.wave[index] == wave:
                draft.keys.append(int(self.marks.key[index]))
                continue
            channel, key, edit = draft.edit_of(index)
            draft.put(channel, key, edit._replace(state=State.EDITED, wave_of=wave_of))
            for rival in members[self.marks.channel[members] == self.marks.channel[index]]:
                _, rival_key, rival_edit = draft.edit_of(rival)
                if rival_edit.wave_of:
                    draft.afters[channel, rival_key] = rival_edit._replace(wave_of=None)
        return draft.step(
            "wave", "Move {}", " out of its wave" if wave == NO_WAVE else f" to wave {wave + 1}"
        )

    def comment(self, keys: Iterable[int], text: str) -> Step:
        """Attach a comment, or remove it with empty text. An automatic mark stays automatic."""
        draft = _Draft(self)
        for index in self._indices(keys):
            channel, key, edit = draft.edit_of(index)
            kept = text.strip() or edit.is_manual
            draft.afters[channel, key] = edit._replace(comment=text.strip()) if kept else None
            draft.keys.append(int(self.marks.key[index]))
        return draft.step("comment", "Comment on {}")

    def judge_channels(self, channels: Iterable[int], good: bool | None) -> Step:
        """Mark channels good or bad; None leaves them to detection again."""
        names = self._names(channels)
        changes = [ChannelChange(name, self.edits.is_good.get(name), good) for name in names]
        which = _listed(names)
        label = f"Leave {which} to detection" if good is None else f"Mark {which} {'good' if good else 'bad'}"
        return Step("channel", label, tuple(change for change in changes if change.before != good))

    def _names(self, channels: Iterable[int]) -> tuple[str, ...]:
        return tuple(self.channel_names[channel] for channel in sorted(set(channels)))

    def _indices(self, keys: Iterable[int]) -> Iterator[int]:
        wanted = list(dict.fromkeys(keys))
        found = np.flatnonzero(
            self.marks.key == wanted[0] if len(wanted) == 1 else np.isin(self.marks.key, wanted)
        )
        index_of = dict(zip(self.marks.key[found].tolist(), found.tolist(), strict=True))
        if len(found) < len(wanted):
            raise InputError("that mark is no longer there; select it again")
        return (index_of[key] for key in wanted)

    def _imported(self, places: Iterable[tuple[int, float]]) -> "_Draft":
        """Place a table's marks. Its own rhythm limits their reach, as the estimator may have missed it."""
        places = list(dict.fromkeys(places))
        channel, lat_ms = np.array(places).reshape(-1, 2).T
        shows_rhythm = len(places) > LOCAL_CYCLES * len(np.unique(channel))
        cycle_ms = rhythm.cycle_ms(Marks.of(channel, lat_ms, lat_ms * 0)) if shows_rhythm else math.nan
        return replace(self, cycle_ms=float(np.fmin(cycle_ms, self.cycle_ms)))._placed(places)

    def _placed(self, places: Iterable[tuple[int, float]]) -> "_Draft":
        draft = _Draft(self)
        wanted = list(dict.fromkeys((int(channel), _checked_time(lat_ms)) for channel, lat_ms in places))
        nearest = self.marks.nearest(*np.array(wanted).reshape(-1, 2).T).tolist()
        replaced: set[int] = set()
        for (channel, lat_ms), index in zip(wanted, nearest, strict=True):
            name, reach_ms = self.channel_names[channel], draft.reach_ms(channel, lat_ms)
            if index < 0 or index in replaced or abs(self.marks.lat_ms[index] - lat_ms) >= reach_ms:
                key, edit = draft.new_key(name, lat_ms), MarkEdit(State.EDITED, lat_ms, lat_ms, 0, added=True)
            else:
                # Carrying on as the mark that it replaces keeps that mark's history, wave and comment.
                replaced.add(index)
                _, key, edit = draft.edit_of(index)
                reach_ms = (
                    edit.blanking_ms if (edit.state, edit.lat_ms) == (State.EDITED, lat_ms) else reach_ms
                )
            draft.put(name, key, edit._replace(state=State.EDITED, lat_ms=lat_ms, blanking_ms=reach_ms))
        draft.displace()
        return draft

    def _companion(self, members: np.ndarray, wave: int) -> Companion:
        """The member least likely to leave the wave: one that edits have not regrouped, and a sure one."""
        if not len(members):
            raise InputError(f"wave {wave + 1} has no marks; choose another")
        companions = [
            self._as_companion(index) for index in members[np.argsort(-self.marks.confidence[members])]
        ]
        return min(companions, key=lambda companion: companion.regrouped)

    def _as_companion(self, index: int) -> Companion:
        name, lat_ms = self.channel_names[self.marks.channel[index]], float(self.marks.lat_ms[index])
        edits = self.edits.on(name)
        edit = edits.by_key.get(int(self.marks.key[index]))
        if edit and edit.wave_of:
            return edit.wave_of
        strayed = edit is not None and (edit.added or abs(lat_ms - edit.origin_ms) >= edit.origin_reach_ms)
        return Companion(name, lat_ms, strayed or bool(edits.wave_choices))


def _checked_time(lat_ms: float) -> float:
    if not math.isfinite(lat_ms):
        raise InputError(f"a mark cannot be put at {lat_ms} ms; give a time within the recording")
    return float(lat_ms)


def _checked_span(span_ms: tuple[float, float]) -> tuple[float, float]:
    start_ms, end_ms = map(float, span_ms)
    if not (math.isfinite(start_ms) and math.isfinite(end_ms) and start_ms < end_ms):
        raise InputError(
            f"{start_ms:.10g} to {end_ms:.10g} ms is no stretch of time; give the earlier time first"
        )
    return start_ms, end_ms


def _listed(names: Sequence[str]) -> str:
    return names[0] if len(names) == 1 else counted(len(names), "channel")


def _key_of(stretch: TimeStretch) -> str:
    """A key made from the stretch, so that making the same one twice changes nothing."""
    channels = zlib.crc32(repr(stretch.channels).encode(errors="replace"))
    return f"{stretch.KIND} {stretch.start_ms!r} {stretch.end_ms!r} {channels:08x}"


class _Draft:
    """A step in the making."""

    def __init__(self, editor: Editor) -> None:
        self.editor = editor
        self.afters: dict[tuple[str, int], MarkEdit | None] = {}
        self.keys: list[int] = []
        self._cycles_ms: dict[int, float] = {}
        self.taken = set[int]().union(*(edits.by_key for edits in editor.edits.channels.values()))
        self._times_ms: dict[int, list[float]] = {}

    def times_ms(self, channel: int) -> list[float]:
        """The times of a channel's marks."""
        if channel not in self._times_ms:
            marks = self.editor.marks
            self._times_ms[channel] = marks.lat_ms[marks.on_channel(channel)].tolist()
        return self._times_ms[channel]

    def reach_ms(self, channel: int, lat_ms: float) -> float:
        """The reach of a mark that is put here: short enough to spare the beats before and after it."""
        times_ms = self.times_ms(channel)
        slot = bisect.bisect(times_ms, lat_ms)
        near_ms = times_ms[max(slot - LOCAL_CYCLES - 1, 0) : slot + LOCAL_CYCLES + 1]
        cycles_ms = [self._cycle_of_all_ms(lat_ms), self.editor.cycle_ms]
        if len(near_ms) > LOCAL_CYCLES:
            cycles_ms.append(statistics.median(later - earlier for earlier, later in pairwise(near_ms)))
        cycle_ms = min((each for each in cycles_ms if each > 0), default=None)
        if cycle_ms is None:
            return self.editor.blanking_ms or _USUAL_REACH_MS
        longest_ms = self.editor.blanking_ms or max(_USUAL_REACH_MS, _SLOW_SHARE * cycle_ms)
        return min(REACH_SHARE * cycle_ms, longest_ms)

    def _cycle_of_all_ms(self, lat_ms: float) -> float:
        """The cycle length of all channels round this time, since one channel may lack most of its marks."""
        second = round(lat_ms / 1000)
        if second not in self._cycles_ms:
            marks = self.editor.marks
            nearby = marks.where(marks.indices_between(1000 * (second - 1), 1000 * (second + 1)))
            self._cycles_ms[second] = rhythm.cycle_ms(nearby)
        return self._cycles_ms[second]

    def new_key(self, channel: str, origin_ms: float) -> int:
        """A key made from the place, so that two windows which edit one automatic mark edit the same."""
        number = zlib.crc32(f"{channel} {origin_ms!r}".encode(errors="replace"))
        while (key := -1 - number % _KEYS) in self.taken:
            number += 1
        self.taken.add(key)
        return key

    def edit_of(self, index: int) -> tuple[str, int, MarkEdit]:
        """The channel, key and edit of a mark; for an automatic one, an edit that says nothing yet."""
        marks = self.editor.marks
        name = self.editor.channel_names[marks.channel[index]]
        edits, key, lat_ms = self.editor.edits.on(name), int(marks.key[index]), float(marks.lat_ms[index])
        if key < 0:
            if key not in edits.by_key:
                raise InputError("that mark is no longer there; select it again")
            return name, key, edits.by_key[key]
        # Accepting a mark must not hide a neighbour that the estimator put closer than the blanking time.
        beside = [
            i
            for i in (index - 1, index + 1)
            if 0 <= i < len(marks) and marks.channel[i] == marks.channel[index]
        ]
        reach_ms = self.reach_ms(int(marks.channel[index]), lat_ms)
        blanking_ms = min([reach_ms, *(abs(float(marks.lat_ms[i]) - lat_ms) for i in beside)])
        note = edits.note_near(lat_ms)
        comment = edits.by_key[note].comment if note else ""
        edit = MarkEdit(State.AUTOMATIC, lat_ms, lat_ms, blanking_ms, comment=comment)
        return name, note or self.new_key(name, lat_ms), edit

    def at_gap(self, channel: int, lat_ms: float) -> tuple[str, int, MarkEdit]:
        """The channel, a key, and an edit that says nothing yet and hides no mark that stands."""
        name, lat_ms, times_ms = (
            self.editor.channel_names[channel],
            _checked_time(lat_ms),
            self.times_ms(channel),
        )
        slot = bisect.bisect(times_ms, lat_ms)
        beside_ms = (abs(time_ms - lat_ms) for time_ms in times_ms[max(slot - 1, 0) : slot + 1])
        reach_ms = min([self.reach_ms(channel, lat_ms), *beside_ms])
        return (
            name,
            self.new_key(name, lat_ms),
            MarkEdit(State.AUTOMATIC, lat_ms, lat_ms, reach_ms, proposed=True),
        )

    def put(self, channel: str, key: int, edit: MarkEdit) -> None:
        self.afters[channel, key] = edit
        self.keys.append(key)

    def displace(self) -> None:
        """Delete the earlier manual marks that this step's land on. Automatic ones are merely hidden."""
        placed: dict[str, list[tuple[float, float]]] = {}
        for (channel, _), edit in self.afters.items():
            placed.setdefault(channel, []).extend([(edit.lat_ms, edit.blanking_ms)] if edit else [])
        for channel, claims in placed.items():
            times_ms, reaches_ms = np.array(claims).reshape(-1, 2).T
            for key, edit in self.editor.edits.on(channel).by_key.items():
                earlier = edit.is_manual and (channel, key) not in self.afters
                if earlier and (np.abs(times_ms - edit.lat_ms) < reaches_ms).any():
                    self.afters[channel, key] = edit._replace(state=State.DELETED)

    def step(self, action: str, label: str, ending: str = "") -> Step:
        changes = [
            MarkChange(channel, key, self.editor.edits.on(channel).by_key.get(key), after)
            for (channel, key), after in self.afters.items()
        ]
        one = len(self.keys) == 1 and changes
        marks = f"the mark on {changes[0].channel}" if one else counted(len(self.keys), "mark")
        # An import keeps the rows that are there already, which may be a second reader's agreement.
        real = tuple(change for change in changes if change.before != change.after or action == "import")
        return Step(action, label.format(marks) + ending, real, tuple(self.keys))
