"""The audit as a record: marks from a table, the auditor's name, and the list of edits."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QToolButton

from epviewer.audit.audit import remember_author
from epviewer.audit.edits import State
from epviewer.audit.log import LogRow, log_rows, write_log
from epviewer.audit.marks_file import STORED_SOURCE, MarksFile, read_marks, stored_marks_file
from epviewer.audit.steps import counted
from epviewer.errors import InputError
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.audit_forms import StretchForm
from epviewer.gui.export.destination import export
from epviewer.gui.session import Session
from epviewer.gui.views.rows import Column, RowsView, milliseconds
from epviewer.gui.widgets import Line, present
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.study.auditing import editor_of

_MOST_ROWS = 1000  # in the panel, where more would slow every edit
_MARKS_FILTER = "Tables of marks (*.csv *.tsv *.txt *.xlsx);;All files (*)"


def _local_time(row: LogRow) -> str:
    try:
        return f"{datetime.fromisoformat(row.when).astimezone():%Y-%m-%d %H:%M:%S}"
    except (ValueError, OverflowError, OSError):
        return row.when


_COLUMNS = (
    Column("Step", lambda row: str(row.step), numeric=True),
    Column("When", _local_time),
    Column("Who", lambda row: row.who),
    Column("Action", lambda row: row.action),
    Column("Channel", lambda row: row.channel),
    Column("From (ms)", lambda row: milliseconds(row.from_ms), numeric=True),
    Column("To (ms)", lambda row: milliseconds(row.to_ms), numeric=True),
    Column("State", lambda row: f"{row.from_state} → {row.to_state}"),
    Column("Estimator", lambda row: row.estimator),
    Column("Comment", lambda row: row.comment),
)


def button_for(window: Window, name: str, text: str) -> QToolButton:
    """A button that runs a command, with its tooltip and its reason for being disabled."""
    button = QToolButton()
    window.commands[name].setIconText(text)
    button.setDefaultAction(window.commands[name])
    button.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return button


def ask_for_marks(window: Window, title: str, then: Callable[[Path, MarksFile], None]) -> None:
    """Let the user pick a table of marks, and read it on the worker."""
    session, study = window.session, window.session.study
    path = asking.file_to_open(window, title, _MARKS_FILTER)
    if study is None or path is None or study is not session.study:
        return

    def read(found: MarksFile) -> None:
        for note in found.notes:
            session.warned.emit(f"{path.name}: {note}.")
        then(path, found)

    session.worker.run(title, f"Reading {path.name}", lambda _: read_marks(path, study.recording), read)


def _import(window: Window, complete: bool, path: Path, found: MarksFile) -> None:
    session, study, complete_ms = window.session, present(window.session.study), None
    if found.unusable:
        question = f"In {path.name}, {found.misfit}."
        answer = f"Import the other {counted(len(found.marks), 'mark')}"
        if not asking.choice(window, "Some rows do not fit", question, (answer,)):
            return
    if complete:
        explanation = (
            f"In this time, the {counted(len(found.channels), 'channel')} that {path.name} lists will have "
            "no marks but those in it, whichever estimator is chosen."
        )
        span_ms = study.recording.start_ms, study.recording.end_ms
        form = StretchForm(
            window, session, "Import a complete set", explanation, span_ms, with_channels=False
        )
        if not asking.answered(form):
            return
        complete_ms = form.span_ms

    def imported(changed: bool) -> None:
        analysis = present(session.analysis)
        if not changed:
            session.warned.emit("Nothing was imported: these marks are there already.")
            return
        for note in found.hidden_notes(analysis.signals.good, analysis.edits, study.recording.channel_names):
            session.warned.emit(f"{note}.")

    if study is session.study:
        window.auditor.edit_in_background(
            f"Importing {path.name}",
            lambda analysis: found.import_step(editor_of(analysis), path.name, complete_ms),
            imported,
        )


def _import_stored(window: Window) -> None:
    study = present(window.session.study)
    try:
        _import(window, True, Path(STORED_SOURCE), stored_marks_file(study.recording))
    except InputError as error:
        window.session.warned.emit(f"Nothing was imported. {explained(error)}")


def needs_stored_marks(session: Session) -> str | None:
    stored = session.recording is not None and session.recording.stored_lat_ms is not None
    return session.needs_all_marks() or (None if stored else "the file holds no marks of its own")


def use_author(window: Window, name: str) -> None:
    """Name this person in the record from now on."""
    audit = present(window.session.study).audit
    if name != audit.author:
        audit.author = name
        window.auditor.changed.emit()
    try:
        remember_author(name)
    except InputError as error:
        window.session.warned.emit(f"The name will not be remembered. {explained(error)}")


def _ask_name(window: Window) -> None:
    question = "The record names this person for each edit from now on:"
    name = asking.text(window, "Auditor's name", question, present(window.session.study).audit.author)
    if name and name.strip():
        use_author(window, name.strip())


class RecordPanel:
    """The panel that lists every step, undo and redo. Choosing a row goes to its mark."""

    def __init__(self, window: Window) -> None:
        self._window, self._session = window, window.session
        self._rows: list[LogRow] = []
        self._listed = 0, ""  # the number of entries in the rows, and the id of the last
        self.view = RowsView(_COLUMNS, "Every edit, undo and redo, in order. Choose a row to go to its mark.")
        self.view.chosen.connect(self._go_to)
        self._summary = Line("muted")
        self.panel = window.add_panel("record", "Record of edits", self.view)
        self.panel.add_control(self._summary, stretch=1)
        self.panel.visibilityChanged.connect(self._follow)
        window.auditor.changed.connect(self._follow)

    def rows(self) -> list[LogRow]:
        assert self._session.study is not None
        history = self._session.study.audit.history
        count, last = self._listed
        # Another study, or another window's steps that sort among ours, make a different list.
        if [entry.id for entry in history.entries[count - 1 : count]] != [last]:
            self._rows, count = [], 0
        self._rows = [*self._rows, *log_rows(history, skipped=count)]
        self._listed = len(history.entries), history.entries[-1].id if history.entries else ""
        return self._rows

    def export(self) -> None:
        rows = self.rows()
        export(self._window, "edits", (".csv",), lambda path, _: write_log(path, rows=rows))

    def _follow(self) -> None:
        study = self._session.study
        if study is not None and not self.panel.isHidden():
            rows = self.rows()
            self.view.show_rows(rows[-_MOST_ROWS:])
            self.view.scrollToBottom()
            steps = counted(len(study.audit.history.entries), "step")
            cut = f"; the last {_MOST_ROWS:,} rows, and an export has all" * (len(rows) > _MOST_ROWS)
            self._summary.setText(f"{steps}; editing as {study.audit.author}{cut}")

    def _go_to(self, row: LogRow) -> None:
        recording = self._session.recording
        if recording is None or row.channel not in recording.channel_names:
            if row.from_ms is not None and row.to_ms is not None and row.from_state not in tuple(State):
                self._session.scrub((row.from_ms + row.to_ms) / 2)
            return
        channel, time_ms = (
            recording.channel_names.index(row.channel),
            row.from_ms if row.to_ms is None else row.to_ms,
        )
        if time_ms is None:
            self._session.select(channel=channel)
        else:
            self._session.select_near(channel, time_ms)


def install(window: Window) -> None:
    record, session = RecordPanel(window), window.session
    import_marks = partial(ask_for_marks, window, "Import marks", partial(_import, window, False))
    import_complete = partial(
        ask_for_marks, window, "Import a complete set of marks", partial(_import, window, True)
    )
    window.commands.add(
        Command(
            "import-marks",
            "Import marks…",
            "Make each row of a table (channel, lat_ms) a manual mark, as one step",
            import_marks,
            "File",
            40,
            needs=session.needs_all_marks,
        ),
        Command(
            "import-complete",
            "Import a complete set of marks…",
            "Import a table that holds all the marks of its channels, so that they have no others",
            import_complete,
            "File",
            40,
            needs=session.needs_all_marks,
        ),
        Command(
            "import-stored",
            "Import the file's own marks…",
            "Import the marks that came in the recording's file, as a complete set",
            partial(_import_stored, window),
            "File",
            40,
            needs=partial(needs_stored_marks, session),
        ),
        Command(
            "record",
            "Record of edits",
            "List who changed what, and when",
            record.panel.bring_up,
            "Edit",
            60,
            needs=session.needs_recording,
        ),
        Command(
            "export-record",
            "Export the record of edits…",
            "Write every edit, undo and redo as a CSV table",
            record.export,
            "Edit",
            60,
            needs=session.needs_recording,
        ),
        Command(
            "author",
            "Auditor's name…",
            "Set the name that the record gives to your edits",
            partial(_ask_name, window),
            "Edit",
            60,
            needs=session.needs_recording,
        ),
    )
    record.panel.add_control(button_for(window, "author", "Name…"))
    record.panel.add_control(button_for(window, "export-record", "Export…"))
