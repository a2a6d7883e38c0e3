"""Carries the user's edits to the audit, and says whether they are on disk."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from epviewer.audit.annotations import Exclusion, TimeStretch
from epviewer.audit.audit import PreparedStep
from epviewer.audit.edits import AnnotationChange, ChannelChange, MarkChange, Step, is_permanent
from epviewer.audit.entries import Entry
from epviewer.audit.spot_check import OpenPlace
from epviewer.audit.steps import Editor, counted
from epviewer.errors import InputError
from epviewer.gui.audit_queue import AuditQueue
from epviewer.gui.session import Session
from epviewer.gui.worker import explained
from epviewer.progress import Progress
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import apply_step, editor_of

_WATCH_MS = 1000


class Auditor(QObject):
    """Every edit in the window goes through here."""

    changed = pyqtSignal()  # the undo history or the save state
    edited = pyqtSignal(object)  # a Step was made
    suggested = pyqtSignal()
    prompted = pyqtSignal(str)  # what is asked at the place on screen; empty once the auditor has left it
    queue_changed = pyqtSignal()  # the gaps, or the place of a spot check

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self.suggestions: dict[int, float] = {}  # a mark's key: the time that the last correction points to
        self.spot_place: OpenPlace | None = None  # the place of a spot check that is on screen
        # The steps that the worker is building, by label, each with the arguments of `edit_in_background`.
        self._pending: dict[str, tuple[Callable[[Analysis], Step], Callable[[bool], None]]] = {}
        self.queue = AuditQueue(session)
        self.queue.changed.connect(self.queue_changed)
        session.opened.connect(self._begin)
        session.leaving.connect(self._finish_pending)
        session.analysed.connect(self._withdraw_suggestions)
        self._watch = QTimer(self)
        self._watch.timeout.connect(self.catch_up)
        self._watch.start(_WATCH_MS)

    def edit(self, make: Callable[[Editor], Step], on_marks: bool = True) -> bool:
        """Make one undoable step, save it, and keep the selection on its mark."""
        session = self._session
        if reason := session.needs_marks() if on_marks else session.needs_signals():
            session.status_message.emit(f"Nothing was changed: {reason}.")
            return False
        session.worker.give_way()
        assert session.study is not None and session.analysis is not None
        try:
            step = make(replace(editor_of(session.analysis), edits=session.study.audit.edits))
            self._refuse_hidden_marks(step)
        except InputError as error:
            session.status_message.emit(explained(error))
            return False
        return self._apply(step)

    def _refuse_hidden_marks(self, step: Step) -> None:
        """Raise InputError if the step puts a mark where it would vanish at once."""
        assert self._session.study is not None
        audit = self._session.study.audit
        blind, exclusions = audit.blind_stretch, audit.edits.of_kind(Exclusion).values()
        for change in step.changes:
            if isinstance(change, MarkChange) and change.after and change.after.is_manual:
                place = change.channel, change.after.lat_ms
                if blind and not blind.holds(*place):
                    raise InputError("that lies outside the stretch that you are marking blind")
                if any(each.holds(*place) for each in exclusions):
                    raise InputError("that time is excluded; Shift+E withdraws the exclusion")

    def edit_in_background(
        self, label: str, make: Callable[[Analysis], Step], then: Callable[[bool], None]
    ) -> None:
        """Build a step of thousands of marks on the worker. `then` learns whether it changed anything."""
        session, study, analysis = self._session, self._session.study, self._session.analysis
        if study is None or analysis is None or session.needs_all_marks():
            session.warned.emit(f"Nothing was changed: {session.needs_all_marks()}.")
            return

        edits = study.audit.edits

        def work(progress: Progress) -> tuple[Step, PreparedStep]:
            step = make(analysis)
            progress(0.5)
            prepared = PreparedStep.of(step, edits)
            progress(0.8)
            _ = analysis.with_edits(prepared.after), prepared.after.digest  # both remember their work
            return step, prepared

        def done(made: tuple[Step, PreparedStep]) -> None:
            now = session.analysis
            del self._pending[label]
            if now is None or study.audit.edits is not edits or now.marks is not analysis.marks:
                self.edit_in_background(label, make, then)
            else:
                then(self._apply(*made))

        def not_made(cause: str) -> None:
            del self._pending[label]
            session.warned.emit(f"Nothing was changed: {label.lower()[:1]}{label[1:]} {cause}")

        self._pending[label] = make, then
        session.worker.run(
            label,
            label,
            work,
            done,
            failed=lambda error: not_made(f"failed. {explained(error)}"),
            stopped=lambda: not_made("was cancelled."),
        )

    def _finish_pending(self) -> None:
        """Make the steps that the worker still has, which would be dropped with the study."""
        session, pending, self._pending = self._session, self._pending, {}
        for label, (make, then) in pending.items():
            session.worker.drop(label)
            if session.analysis is not None and not session.needs_all_marks():
                with suppress(InputError):  # a step that cannot be made is no edit to lose
                    then(self._apply(make(session.analysis)))

    def _apply(self, step: Step, prepared: PreparedStep | None = None) -> bool:
        session, study, analysis = self._session, self._session.study, self._session.analysis
        assert study is not None and analysis is not None
        if not apply_step(study.audit, step, analysis, prepared):
            return False
        session.update()
        self._announce()
        session.status_message.emit(f"Done: {step.label}")
        if len(step.keys) == 1 and (index := self._index_of(step.keys[0])) is not None:
            session.select_mark(index)
        self.edited.emit(step)
        may_suggest = analysis.estimator.name == "consensus" and not analysis.edits.hides_automatic
        if may_suggest and step.action in ("move", "add"):
            self._suggest(step.keys)
        return True

    def gaps_between(self, start_ms: float, end_ms: float) -> tuple[np.ndarray, np.ndarray]:
        """The channels and proposed times of the queue's gaps in this time."""
        index = self.queue.gaps_between(start_ms, end_ms)
        return self.queue.review.channel[index], self.queue.review.time_ms[index]

    def show_spot_place(self, place: OpenPlace | None) -> None:
        if place != self.spot_place:
            self.spot_place = place
            self.queue_changed.emit()

    def set_wave_kind(self, kind: str | None) -> None:
        """Correct the kind of the wave on screen; None leaves it to detection."""
        if (wave := self._session.selection.wave) is not None:
            self.edit(lambda editor: editor.set_wave_kind(wave, kind))

    def move(self, times_ms: dict[int, float]) -> bool:
        """Give marks, by key, new times within the recording."""
        return self.edit(lambda editor: editor.move({key: self._clipped(ms) for key, ms in times_ms.items()}))

    def add(self, places: list[tuple[int, float]]) -> bool:
        analysis = self._session.analysis
        usable = [
            (channel, self._clipped(ms))
            for channel, ms in places
            if analysis and analysis.signals.good[channel]
        ]
        if not usable:
            self._session.status_message.emit("A bad channel takes no marks; mark it good first.")
            return False
        return self.edit(lambda editor: editor.add(usable))

    def take_suggestions(self) -> None:
        times_ms = self.suggestions
        self.edit(lambda editor: editor.move(times_ms))

    def undo(self) -> None:
        if self._session.study is not None:
            self._show_undone_or_redone("Undone", self._session.study.audit.undo())

    def redo(self) -> None:
        if self._session.study is not None:
            self._show_undone_or_redone("Redone", self._session.study.audit.redo())

    def catch_up(self) -> None:
        """Take in what another window has saved, and try again to save what could not be."""
        if (study := self._session.study) is not None:
            before = study.audit.save_state
            news = study.audit.refresh()
            study.audit.retry()
            if news:
                self._session.update()
            if news or study.audit.save_state != before:
                self._announce()

    def _clipped(self, time_ms: float) -> float:
        recording = self._session.recording
        assert recording is not None
        return float(np.clip(time_ms, recording.start_ms, recording.end_ms - 1000 / recording.rate_hz))

    def _index_of(self, key: int) -> int | None:
        found = np.flatnonzero(self._session.marks.key == key)
        return int(found[0]) if len(found) else None

    def _show_undone_or_redone(self, word: str, entry: Entry | None) -> None:
        """Show what was undone or redone, which may lie in another wave."""
        session = self._session
        session.update()
        self._announce()
        if entry is None or session.recording is None:
            return
        session.status_message.emit(f"{word}: {entry.label}")
        change = next(change for change in entry.changes if not is_permanent(change))
        names = session.recording.channel_names
        if isinstance(change, AnnotationChange):
            if isinstance(stretch := change.annotation, TimeStretch):
                session.scrub((stretch.start_ms + stretch.end_ms) / 2)
            return
        if change.channel not in names or (
            len(entry.changes) > 1 and names.index(change.channel) in session.selection.channels
        ):
            return
        if isinstance(change, ChannelChange):
            session.select(channel=names.index(change.channel))
        elif (index := self._index_of(change.key)) is not None:
            session.select_mark(index)
        elif edit := change.after or change.before:
            select = session.select_place if edit.proposed else session.select_near
            select(names.index(change.channel), edit.origin_ms)

    def _begin(self) -> None:
        self.spot_place, self._pending = None, {}
        if self._session.study is not None:
            self._session.study.audit.is_on_screen = True
        self._announce()

    def _announce(self) -> None:
        if self._session.study is not None:
            for notice in self._session.study.audit.take_notices():
                self._session.warned.emit(notice)
        self.changed.emit()

    def _suggest(self, keys: tuple[int, ...]) -> None:
        from epviewer.lat.suggestions import suggest

        analysis = self._session.analysis
        assert analysis is not None

        def offer(found: list) -> None:
            self.suggestions = {suggestion.key: suggestion.lat_ms for suggestion in found}
            self.suggested.emit()
            if found:
                self._session.status_message.emit(
                    f"That correction points to other times for {counted(len(found), 'neighbour')}."
                )

        self._session.worker.run(
            "suggestions",
            "",
            lambda progress: suggest(analysis.signals, analysis.marks, keys, analysis.settings, progress),
            offer,
            delay_s=0.08,
        )

    def _withdraw_suggestions(self) -> None:
        self._session.worker.drop("suggestions")
        if self.suggestions:
            self.suggestions = {}
            self.suggested.emit()
