"""The audit as a record: marks from a table, the auditor's name, and the list of edits."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QToolButton

from epviewer.audit.audit import remember_author
from epviewer.audit.log import LogRow, log_rows, write_log
from epviewer.audit.marks_file import MarksFile, read_marks
from epviewer.audit.steps import counted
from epviewer.errors import InputError
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.export.destination import export
from epviewer.gui.views.rows import Column, RowsView, milliseconds
from epviewer.gui.widgets import Line
from epviewer.gui.window import Window
from epviewer.gui.worker import explained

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


def _import(window: Window, path: Path, found: MarksFile) -> None:
    session, study = window.session, window.session.study
    if found.unusable:
        question = f"In {path.name}, {found.misfit}."
        answer = f"Import the other {counted(len(found.marks), 'mark')}"
        if (
            not asking.choice(window, "Some rows do not fit", question, (answer,))
            or study is not session.study
        ):
            return
    if not window.auditor.edit(lambda editor: editor.import_marks(found.places, path.name)):
        session.warned.emit(
            f"Nothing was imported: {session.needs_marks() or 'these marks are there already'}."
        )
        return
    analysis = session.analysis
    assert analysis is not None
    if unseen := found.on_bad_channels(analysis.signals.good, analysis.recording.channel_names):
        session.warned.emit(f"{unseen}.")


def _ask_name(window: Window) -> None:
    study = window.session.study
    assert study is not None
    name = asking.text(
        window,
        "Auditor's name",
        "The record names this person for each edit from now on:",
        study.audit.author,
    )
    if name and name.strip():
        study.audit.author = name.strip()
        window.auditor.changed.emit()
        try:
            remember_author(study.audit.author)
        except InputError as error:
            window.session.warned.emit(f"The name will not be remembered. {explained(error)}")


class Record:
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
            self.view.show_rows(self.rows())
            self.view.scrollToBottom()
            steps = counted(len(study.audit.history.entries), "step")
            self._summary.setText(f"{steps}; editing as {study.audit.author}")

    def _go_to(self, row: LogRow) -> None:
        recording = self._session.recording
        if recording is None or row.channel not in recording.channel_names:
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
    record, session = Record(window), window.session
    import_marks = partial(ask_for_marks, window, "Import marks", partial(_import, window))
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
