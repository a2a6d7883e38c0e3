"""The worklist: a folder's recordings with the state of each audit, analysed ahead in the background."""

import dataclasses
import hashlib
import os
from collections import Counter
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import NamedTuple

from epviewer.audit.steps import counted
from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.gui import preferences
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.features.audit_record import button_for
from epviewer.gui.views.rows import Column, RowsView
from epviewer.gui.widgets import Line, present
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.progress import Progress
from epviewer.study.auditing import AuditStatus, audit_status
from epviewer.study.opening import OpenedRecording
from epviewer.study.worklist import CarriedOver, RecordingState, open_listed, recording_state

_BETWEEN_S = 0.3  # any delay makes a job give way to the user


class WorklistRow(NamedTuple):
    name: str  # the path below the folder
    state: RecordingState


def _state_text(row: WorklistRow) -> str:
    if row.state.status is None:
        return "cannot be opened" if row.state.problem else "…"
    return row.state.status.value  # Qt draws nothing for an enum


def _findings_text(row: WorklistRow) -> str:
    problem = row.state.problem.removeprefix(f"{Path(row.name).name}: ")
    return problem or ", ".join(dict.fromkeys(row.state.findings))


_COLUMNS = (
    Column("Recording", lambda row: row.name),
    Column("State", _state_text),
    Column("Queue", lambda row: "" if row.state.left is None else f"{row.state.left:,}", numeric=True),
    Column("Findings", _findings_text),
)


def _key_of(folder: Path) -> str:
    """A digest of the folder's path for the preferences, since its name may be a patient's."""
    return hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:16]


def _confirmed_options(folder: Path) -> ReadOptions | None:
    with suppress(KeyError, TypeError, InputError):
        return ReadOptions(**preferences.recall("folder_layouts", dict[str, dict]())[_key_of(folder)])
    return None


class Worklist:
    """The panel that lists a folder, opens its recordings in turn and analyses the others meanwhile."""

    def __init__(self, window: Window) -> None:
        self._window, self._session = window, window.session
        self._folder = Path()
        self.states: dict[str, RecordingState] = {}  # by name, in the folder's order
        self._analysed: dict[str, CarriedOver] = {}  # by name: what carried over to that analysis
        self._options: ReadOptions | None = None
        self._declined: ReadOptions | None = None
        self._running_job: object = None
        self._current: int | None = None  # the row of the recording on screen, as last drawn
        self._unopened: set[str] = set()  # that were asked for and did not open
        self.view = RowsView(_COLUMNS, "The folder's recordings. Double-click one to open it.")
        self.view.activated.connect(lambda index: self.open(self.view.rows[index.row()].name))
        self._summary = Line("muted")
        self.panel = window.add_panel("worklist", "Worklist", self.view)
        self.panel.add_control(self._summary, stretch=1)
        self.panel.visibilityChanged.connect(self._follow)
        for signal in (self._session.opened, window.auditor.changed, window.auditor.queue_changed):
            signal.connect(self._follow)

    @property
    def _carried(self) -> CarriedOver:
        return CarriedOver(self._session.settings, self._options)

    @property
    def _shown(self) -> str | None:
        """The name of the recording on screen, if it is in the list."""
        path = self._session.study and self._session.study.path
        if not path or not path.absolute().is_relative_to(self._folder):
            return None
        name = path.absolute().relative_to(self._folder).as_posix()
        return name if name in self.states else None

    def _ahead(self) -> list[str]:
        """The other recordings, from the next one on, round to the one before."""
        names, shown = list(self.states), self._shown
        at = names.index(shown) if shown else -1
        return names[at + 1 :] + names[: max(at, 0)]

    def _next(self) -> str | None:
        waiting = (name for name in self._ahead() if self.states[name].status is not AuditStatus.SIGNED)
        return next((name for name in waiting if name not in self._unopened), None)

    def needs_next(self) -> str | None:
        if not self.states:
            return "no folder is open"
        return None if self._next() else "no other recording of the folder awaits its audit"

    def needs_layout(self) -> str | None:
        if self._shown is None:
            return "no recording of a worklist is open"
        return (
            None if present(self._session.study).options.layout else "no layout was given for this recording"
        )

    def choose_folder(self) -> None:
        if folder := asking.folder(self._window, "Open a folder as a worklist"):
            self.open_folder(folder)

    def open_folder(self, folder: Path) -> None:
        from epviewer.cohort.batch import find_recordings

        folder, carried = folder.absolute(), CarriedOver(self._session.settings, _confirmed_options(folder))

        def listed(progress: Progress) -> dict[str, RecordingState]:
            """Read as far as the first recording that is not signed off."""
            states = dict.fromkeys(find_recordings(folder)[0], RecordingState())
            for name in states:
                states[name] = recording_state(folder / name, carried, False, progress)
                if states[name].status is not AuditStatus.SIGNED:
                    break
            return states

        def show(states: dict[str, RecordingState]) -> None:
            if not states:
                self._session.warned.emit(f"There are no recordings below {folder}.")
                return
            self._session.worker.drop("worklist")
            self._folder, self.states, self._options = folder, states, carried.options
            self._analysed, self._unopened, self._declined, self._running_job = {}, set(), None, None
            self.panel.bring_up()
            if self._shown is None:
                self.open(self._next() or next(iter(states)))
            self._follow()

        self._session.worker.run("folder", f"Listing {folder.name}", listed, show, outlives_study=True)

    def open_next(self) -> None:
        if name := self._next():
            self.open(name)

    def open(self, name: str) -> None:
        self._offer_layout()
        path, carried, opener = self._folder / name, self._carried, self._window.opener
        self._unopened.add(name)  # until it is on screen, so that the key does not stick at a file that fails

        def show(study: OpenedRecording) -> None:
            if study.is_bare_matrix and opener.may_ask:
                opener.open(path, fallback=carried.settings)
            else:
                opener.show(study)

        def failed(error: Exception) -> None:
            if isinstance(error, MissingInformationError):
                opener.open(path, fallback=carried.settings)  # which asks
                return
            self.states[name] = RecordingState(problem=explained(error))
            self._session.warned.emit(
                f"Not opened. {name}: {_findings_text(WorklistRow(name, self.states[name]))}"
            )
            self._follow()

        self._session.worker.run(
            "open", f"Opening {path.name}", partial(open_listed, path, carried), show, failed, light=True
        )

    def _offer_layout(self) -> None:
        if self._options is not None or self.needs_layout() or not self._window.opener.may_ask:
            return
        options = present(self._session.study).options
        if options != self._declined:
            question = f"Use the layout {Path(options.layout or '').name} wherever this folder has none?"
            if asking.choice(self._window, "Layout for the folder", question, ("Use it for the folder",)):
                self.confirm_layout()
            else:
                self._declined = options

    def confirm_layout(self) -> None:
        options = present(self._session.study).options
        if options.layout and Path(options.layout).is_file():
            options = dataclasses.replace(options, layout=str(Path(options.layout).absolute()))
        self._options = options
        given = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
        preferences.keep(
            folder_layouts=preferences.recall("folder_layouts", {}) | {_key_of(self._folder): given}
        )
        self._follow()

    def _follow(self) -> None:
        """Take the row of the recording on screen from the window, and keep the background work going."""
        if not self.states:
            return
        session, queue = self._session, self._window.auditor.queue
        if (name := self._shown) and (study := session.study):
            self._unopened.discard(name)
            status, _ = audit_status(study.audit.edits, study.recording, study.settings)
            state = dataclasses.replace(self.states[name], status=status, problem="")
            if queue.is_ranked and session.analysis is not None:
                findings = tuple(finding.kind for finding in session.analysis.findings)
                state = RecordingState(status, len(queue.places), findings, is_long=study.recording.on_disk)
                self._analysed[name] = self._carried
            self.states[name] = state
        self._show_rows()
        if (job := self._next_job()) != self._running_job:
            self._running_job = job
            self._session.worker.drop("worklist")
            if job:
                work = partial(recording_state, self._folder / job[0], *job[1:])
                done = partial(self._take, *job)
                session.worker.run(
                    "worklist",
                    "",
                    work,
                    done,
                    lambda error: done(RecordingState(problem=explained(error))),
                    delay_s=_BETWEEN_S,
                    outlives_study=True,
                )

    def _next_job(self) -> tuple[str, CarriedOver, bool] | None:
        """The work to do next: analyse the next recording, then read every state, then analyse the rest."""
        carried, following, ahead = self._carried, self._next(), self._ahead()
        if following and self._analysed.get(following) != carried:
            return following, carried, True
        for name in ahead:
            if self.states[name] == RecordingState():
                return name, carried, False
        for name in ahead:
            if self._analysed.get(name) != carried and not self.states[name].is_long:
                return name, carried, True
        return None

    def _take(self, name: str, carried: CarriedOver, analysed: bool, state: RecordingState) -> None:
        self.states[name] = state
        if analysed or state.problem:
            self._analysed[name] = carried
        self._follow()
        self._window.commands.refresh_soon()

    def _show_rows(self) -> None:
        rows, shown = [WorklistRow(*item) for item in self.states.items()], self._shown
        current = list(self.states).index(shown) if shown else None
        if self.view.isVisible() and (rows != self.view.rows or current != self._current):
            scrolled = present(self.view.verticalScrollBar()).value()
            chosen = self.view.row if current == self._current else current
            self.view.show_rows(rows, chosen)
            if current == self._current:
                present(self.view.verticalScrollBar()).setValue(scrolled)
            self._current = current
        signed = Counter(state.status for state in self.states.values())[AuditStatus.SIGNED]
        self._summary.setText(
            f"{self._folder.name}: {signed:,} of {counted(len(rows), 'recording')} signed off"
        )


def install(window: Window) -> None:
    it = Worklist(window)
    window.commands.add(
        Command(
            "open-folder",
            "Open a folder as a worklist…",
            "List a folder's recordings, to audit one after another",
            it.choose_folder,
            "File",
            10,
        ),
        Command(
            "next-recording",
            "Next recording",
            "Open the worklist's next recording that is not signed off",
            it.open_next,
            "File",
            10,
            ("J",),
            it.needs_next,
        ),
        Command(
            "folder-layout",
            "Use this layout for the folder",
            "Give this recording's layout to those of the worklist that have none",
            it.confirm_layout,
            "File",
            10,
            needs=it.needs_layout,
        ),
    )
    it.panel.add_control(button_for(window, "open-folder", "Folder…"))
    it.panel.add_control(button_for(window, "next-recording", "Next"))
    window.opener.folder_given.connect(it.open_folder)
