"""Asks for what a file does not say, and shows what the answers make of it."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QGridLayout, QPlainTextEdit, QPushButton, QWidget

from epviewer.conditioning.survey import survey
from epviewer.errors import InputError
from epviewer.formats.layouts.catalogue import NO_LAYOUT
from epviewer.formats.opening import Preview, read_preview
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.remembered import last_options
from epviewer.gui import theme
from epviewer.gui.dialogs.import_form import ImportForm, in_form_words, summary_of
from epviewer.gui.dialogs.import_leads import LeadList
from epviewer.gui.dialogs.import_preview import LayoutPreview, TracePreview
from epviewer.gui.widgets import Line, fit, label, present, set_role, tip
from epviewer.gui.worker import Worker, explained
from epviewer.progress import Progress
from epviewer.wording import sentence

_PREVIEW_VALUES = 2_000_000
_TYPING_PAUSE_S = 0.15
# While one of these is unanswered, a stand-in lets the user see the traces. It is never used to open them.
_STAND_INS: dict[str, dict[str, object]] = {
    "rate_hz": {"rate_hz": 1000.0},
    "time_unit": {"rate_hz": 1000.0},
    "layout": {"layout": NO_LAYOUT},
    "pitch_mm": {"pitch_mm": 1.0},
}


@dataclass(frozen=True)
class _Outcome:
    preview: Preview | None
    problem: InputError | None
    timed: bool = True
    warning: str | None = None  # that the signals do not fit the layout


def _try_reading(path: Path, options: ReadOptions, progress: Progress) -> _Outcome:
    problem, tried = None, options
    while True:
        try:
            preview = read_preview(path, tried, _PREVIEW_VALUES, progress)
            break
        except InputError as error:
            problem = problem or error.with_traceback(None)
            stand_in = replace(tried, **_STAND_INS.get(getattr(error, "option", ""), {}))  # type: ignore[arg-type]
            if stand_in == tried:
                return _Outcome(None, problem)
            tried = stand_in
    is_placed = problem is None and preview.recording.layout is not None
    findings = survey([preview.recording], progress=progress).findings if is_placed else ()
    warning = next(
        (_seen_and_remedy(each.message) for each in findings if each.kind in ("wiring", "positions")), None
    )
    return _Outcome(preview, problem, tried.rate_hz == options.rate_hz, warning)


def _seen_and_remedy(message: str) -> str:
    """A finding's first and last sentence. Between them it says what was done, and nothing has been yet."""
    sentences = message.split(". ")
    return ". ".join(dict.fromkeys([sentences[0], sentences[-1]]))


class ImportDialog(QDialog):
    def __init__(self, path: Path, options: ReadOptions, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self._path = path
        self._has_asked = False
        self.worker = Worker(self)
        self.form, self.leads = ImportForm(), LeadList()
        self.electrodes, self.traces = LayoutPreview(), TracePreview()
        self.facts, self.verdict, self.notes = Line("title"), label(wrap=True), QPlainTextEdit()
        self.reuse_button = QPushButton("Use the last answers")
        buttons = QDialogButtonBox(QDialogButtonBox.Open | QDialogButtonBox.Cancel)
        self.open_button = present(buttons.button(QDialogButtonBox.Open))
        present(buttons.button(QDialogButtonBox.Cancel)).setToolTip("Leave the file unopened")
        self._lay_out(buttons)
        self._offer(last_options(path))
        self.form.show_options(options)
        self.form.changed.connect(lambda: self._read(_TYPING_PAUSE_S))
        self.leads.assigned.connect(lambda aux: self.form.answer("aux", aux))
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.traces.show_recording(None, "Reading…")
        self._read(0.0)

    def options(self) -> ReadOptions:
        return self.form.options()

    def done(self, result: int) -> None:
        self.worker.close()
        super().done(result)

    def _lay_out(self, buttons: QDialogButtonBox) -> None:
        look = theme.current()
        self.setWindowTitle(f"Open {self._path.name}")
        self.form.insertTab(1, self.leads, "Leads")
        self.form.setFixedWidth(look.pixels(330))
        self.notes.setReadOnly(True)
        self.notes.setFrameShape(QPlainTextEdit.NoFrame)
        self.notes.setToolTip("What was assumed or left out")
        self.notes.setPlaceholderText("Nothing is assumed or left out.")
        self.notes.setFixedHeight(look.pixels(62))
        self.reuse_button.setAutoDefault(False)
        grid = QGridLayout(self)
        grid.addWidget(self.form, 0, 0, 5, 1)
        right: list[QWidget] = [self.facts, self.electrodes, self.traces, self.verdict, self.notes]
        for row, widget in enumerate(right):
            grid.addWidget(widget, row, 1)
        grid.addWidget(self.reuse_button, 5, 0)
        grid.addWidget(buttons, 5, 1)
        grid.setRowStretch(1, 5)
        grid.setRowStretch(2, 4)
        fit(self, 1120, 660)

    def _offer(self, last: ReadOptions | None) -> None:
        """Offered, not filled in: the last file's rate would be a guess about this one."""
        self.reuse_button.setEnabled(last is not None)
        self.reuse_button.setToolTip(
            tip(summary_of(last) if last else "No file of this kind has needed answers yet")
        )
        if last is not None:
            self.reuse_button.clicked.connect(lambda: self.form.show_options(last))

    def _read(self, delay_s: float) -> None:
        self._allow("The file is being read with these answers")
        try:
            options = self.form.options()
        except InputError as error:
            self.worker.drop("preview")
            self._judge(error, None)
            return
        self.worker.run(
            "preview",
            "",
            lambda progress: _try_reading(self._path, options, progress),
            self._show,
            lambda error: self._judge(error, None),
            delay_s=delay_s,
        )

    def _show(self, outcome: _Outcome) -> None:
        preview = outcome.preview
        recording = None if preview is None else preview.recording
        self.electrodes.show_recording(recording)
        self.traces.show_recording(
            recording, "The traces appear here once the file can be read.", outcome.timed
        )
        self.facts.setText(self._path.name if preview is None else _facts(self._path, preview, outcome.timed))
        notes = [] if recording is None else list(recording.notes)
        # Notes made under a stand-in would speak of a rate or a pitch that nobody gave.
        shown = [] if outcome.problem else [_sentence(note) for note in notes]
        self.notes.setPlainText("\n".join(shown))
        self.notes.setVisible(outcome.problem is None)
        if preview is not None:
            self.leads.show_preview(preview)
            self.form.offer("variable", preview.variables)
        self._judge(outcome.problem, outcome.warning)

    def _judge(self, problem: Exception | None, warning: str | None) -> None:
        option = problem.option if isinstance(problem, MissingInformationError) else ""
        if isinstance(problem, MissingInformationError) and option == "variable":
            self.form.offer(option, problem.choices)
        # Focus moves only at the start, never away from what the user is typing.
        self.form.point_at(option, bring_up=not self._has_asked)
        self._has_asked = True
        reason = (
            _sentence(re.sub(f"(?i)^{re.escape(self._path.name)}: ", "", explained(problem)))
            if problem
            else None
        )
        self.verdict.setText(reason or (_sentence(warning) if warning else "Ready to open."))
        set_role(self.verdict, "warning" if problem or warning else "good")
        self._allow(reason)

    def _allow(self, reason_against: str | None) -> None:
        self.open_button.setEnabled(reason_against is None)
        self.open_button.setToolTip(tip(reason_against or "Open the file, and remember these answers for it"))


def _sentence(message: str) -> str:
    return sentence(in_form_words(message))


def _facts(path: Path, preview: Preview, timed: bool) -> str:
    recording, samples = preview.recording, preview.stretch.stop - preview.stretch.first
    length = (
        f"{samples / recording.rate_hz:,.4g} s at {recording.rate_hz:g} Hz"
        if timed
        else f"{samples:,} samples"
    )
    return f"{path.name}  ·  {preview.kind}  ·  {recording.channels} channels  ·  {length}"
