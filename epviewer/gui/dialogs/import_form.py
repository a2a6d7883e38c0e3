"""The import dialog's questions: one control for each field of `ReadOptions`."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QTabWidget,
    QWidget,
)

from epviewer.formats.layouts.catalogue import BUILT_IN, NO_LAYOUT
from epviewer.formats.options import CHOICES, MissingInformationError, ReadOptions, flag_of
from epviewer.gui.dialogs import asking
from epviewer.gui.widgets import label, present, set_role, tip


def _number(text: str) -> float:
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):  # a thousand, or one?
        raise ValueError(text)
    return float(text.replace(",", "."))


@dataclass(frozen=True)
class Question:
    option: str
    title: str
    unanswered: str  # what applies while it is left empty
    help: str
    parse: Callable[[str], Any] = str
    unit: str = ""


_FILE = "as in the file"
_TABS = {
    "Recording": (
        Question(
            "variable",
            "Variable",
            "found from the file",
            "The variable, stream or sheet that holds the signals",
        ),
        Question("rate_hz", "Sampling rate", _FILE, "Samples per second. It is never guessed", _number, "Hz"),
        Question("unit", "Unit", "as in the file, else mV", "The unit of the stored values"),
        Question(
            "electrograms",
            "Electrograms",
            "found from the file",
            "Unipolar and bipolar electrograms are marked by different rules",
        ),
        Question("channels", "Channels", "all", "Numbers from 1, ranges or names, such as 1-192"),
        Question(
            "aux", "ECG, reference", "by their names", "The leads kept apart, such as ECG=193,194, or none"
        ),
        Question(
            "start_ms", "Start", "0", "Read from here. Times still count from the file's start", _number, "ms"
        ),
        Question(
            "duration_ms", "Duration", "to the end", "Read only this much of a long file", _number, "ms"
        ),
        Question(
            "layout", "Layout", _FILE, "Rows x columns such as 8x24, a built-in array, or a file of positions"
        ),
        Question(
            "pitch_mm",
            "Pitch",
            "as in the layout",
            "The distance between neighbouring electrodes",
            _number,
            "mm",
        ),
        Question(
            "wiring", "Wiring", "default (rows)", "How the channels run through a grid, from its top left"
        ),
        Question("flip", "Flip", "no", "Mirror the layout"),
        Question("turn", "Turn", "no", "Turn the layout clockwise, after any flip", int, "degrees"),
    ),
    "More": (
        Question(
            "channels_in",
            "Channels in",
            "found from the file",
            "Whether each row or each column is a channel",
        ),
        Question("time_unit", "Time unit", _FILE, "The unit of a column of times"),
        Question(
            "decimal", "Decimal mark", "found from the file", "Whether 1,234 is about one, or over a thousand"
        ),
        Question("empty_rows", "Empty rows", "ask", "What rows of empty cells are, in a table without times"),
        Question("encoding", "Encoding", "found from the file", "The text's code page, such as cp1250"),
        Question("scale", "Scale", "1", "Multiply the stored values by this to get the unit", _number),
        Question("amplitudes", "Amplitudes", _FILE, "Thresholds in mV need calibrated amplitudes"),
        Question("dtype", "Raw type", "not raw binary", "Read the file as bare samples of this type"),
        Question("channel_count", "Raw channels", "", "The number of channels in raw binary", int),
        Question("byte_order", "Byte order", "default (little)", "The byte order of raw binary"),
        Question("header_bytes", "Header", "0", "Bytes to skip at the start of raw binary", int, "bytes"),
        Question("ignore_bad_flags", "Ignore bad flags", "", "Set aside the file's own list of bad channels"),
    ),
}
_QUESTIONS = {question.option: question for questions in _TABS.values() for question in questions}
_LAYOUT_FILES = (
    "Positions or geometry (*.csv *.tsv *.txt *.xlsx *.json *.pts *.mat *.vtk *.vtu *.vtp *.ply *.stl *.obj "
    "*.off);;All files (*)"
)


def in_form_words(message: str) -> str:
    """A reader's message with each flag of the command line replaced by the title of its control."""
    titles = {flag_of(option): f"“{question.title}”" for option, question in _QUESTIONS.items()}
    return re.sub(r"(--[a-z-]+)( (HZ|MM|NAME)\b)?", lambda match: titles.get(match[1], match[0]), message)


def in_window_words(message: str) -> str:
    """The same for the window, which also has to say where those controls are."""
    worded = in_form_words(message)
    return message if worded == message else f"{worded.rstrip('.')}. See File > Open with options."


def summary_of(options: ReadOptions) -> str:
    answers = ((question, getattr(options, option)) for option, question in _QUESTIONS.items())
    return "\n".join(f"{q.title}: {_spelled(value)} {q.unit}" for q, value in answers if value is not None)


def _spelled(value: object) -> str:
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class ImportForm(QTabWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setDocumentMode(True)
        self.controls: dict[str, QLineEdit | QComboBox | QCheckBox] = {}
        self._titles: dict[str, QLabel] = {}
        for name, questions in _TABS.items():
            page = QWidget()
            rows = QFormLayout(page)
            rows.setVerticalSpacing(5)
            for question in questions:
                self._titles[question.option] = label(
                    question.title + (f" ({question.unit})" if question.unit else "")
                )
                control = self.controls[question.option] = self._control(question)
                control.setToolTip(tip(question.help))
                rows.addRow(self._titles[question.option], control)
                if question.option == "layout":
                    rows.addRow("", self._layout_button())
            self.addTab(page, name)
        self.offer(
            "layout", [*BUILT_IN, NO_LAYOUT], [*BUILT_IN.values(), "No positions: stacked traces only"]
        )

    def _control(self, question: Question) -> QLineEdit | QComboBox | QCheckBox:
        if question.option == "ignore_bad_flags":
            tick = QCheckBox()
            tick.toggled.connect(self.changed)
            return tick
        if question.option not in (*CHOICES, "variable", "layout"):
            line = QLineEdit()
            line.setPlaceholderText(question.unanswered)
            line.textChanged.connect(self.changed)
            return line
        box = QComboBox()
        box.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        box.setMinimumContentsLength(16)
        if question.option in CHOICES:
            box.addItems([question.unanswered, *(str(choice) for choice in CHOICES[question.option])])
            box.currentIndexChanged.connect(self.changed)
        else:
            box.setEditable(True)
            box.setInsertPolicy(QComboBox.NoInsert)
            box.setCompleter(None)  # it would turn 8x16 into 8x16-corners
            present(box.lineEdit()).setPlaceholderText(question.unanswered)
            box.editTextChanged.connect(self.changed)
        return box

    def _layout_button(self) -> QPushButton:
        def choose() -> None:
            if path := asking.file_to_open(self, "Choose the electrodes' positions", _LAYOUT_FILES):
                self.answer("layout", str(path))

        button = QPushButton("Layout from a file…")
        button.setToolTip(tip("A table of names and positions, or a geometry file"))
        button.setAutoDefault(False)
        button.clicked.connect(choose)
        return button

    def offer(self, option: str, choices: Sequence[str], tips: Sequence[str] = ()) -> None:
        """Fill the list of a control that also takes typed text, and leave that text as it is."""
        box = self.controls[option]
        if not isinstance(box, QComboBox) or set(choices) <= {
            box.itemText(row) for row in range(box.count())
        }:
            return
        typed = box.currentText()
        box.blockSignals(True)
        box.clear()
        box.addItems(choices)
        for row, text in enumerate(tips or choices):
            box.setItemData(row, tip(text), Qt.ItemDataRole.ToolTipRole)
        box.setCurrentIndex(-1)
        box.setEditText(typed)
        box.blockSignals(False)

    def answer(self, option: str, value: object) -> None:
        control = self.controls[option]
        if isinstance(control, QCheckBox):
            control.setChecked(bool(value))
        elif isinstance(control, QLineEdit):
            control.setText(_spelled(value))
        elif control.isEditable():
            control.setEditText(_spelled(value))
        else:
            control.setCurrentIndex(0 if value is None else 1 + list(CHOICES[option]).index(value))

    def show_options(self, options: ReadOptions) -> None:
        for option in self.controls:
            self.answer(option, getattr(options, option))

    def options(self) -> ReadOptions:
        """Raises `InputError` for an answer that cannot be used."""
        return ReadOptions(**{option: self._value(question) for option, question in _QUESTIONS.items()})

    def _value(self, question: Question) -> Any:
        control = self.controls[question.option]
        if isinstance(control, QCheckBox):
            return control.isChecked() or None
        if isinstance(control, QComboBox) and not control.isEditable() and control.currentIndex() == 0:
            return None
        text = (control.text() if isinstance(control, QLineEdit) else control.currentText()).strip()
        try:
            return question.parse(text) if text else None
        except ValueError:
            raise MissingInformationError(
                f"{flag_of(question.option)} must be a plain number, without separators of thousands",
                question.option,
            ) from None

    def point_at(self, option: str, bring_up: bool) -> None:
        """Mark the question that needs an answer, if any."""
        for name, title in self._titles.items():
            set_role(title, "warning" if name == option else "")
        if bring_up and option in self.controls:
            self.setCurrentWidget(self.controls[option].parentWidget())
            self.controls[option].setFocus()
