"""A form made from a settings dataclass."""

import dataclasses
from collections.abc import Collection
from typing import Any

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QCheckBox, QComboBox, QFormLayout, QHBoxLayout, QLineEdit, QWidget

from epviewer.errors import InputError
from epviewer.gui.dialogs import asking
from epviewer.gui.widgets import label, tip, tool_button
from epviewer.gui.worker import explained
from epviewer.settings import Option, Section

_DEFAULT, _OWN = "Default", "Your own"


class SettingsForm(QWidget):
    changed = pyqtSignal()

    def __init__(self, section: Section, hidden: Collection[str] = (), with_help: bool = False) -> None:
        super().__init__()
        self._section = section
        self._options = [option for option in section.options() if option.name not in hidden]
        self.editors = {option.name: self._editor(option) for option in self._options}
        self.presets = QComboBox()
        self.presets.addItems([_DEFAULT, *section.PRESETS, _OWN])
        self.presets.setToolTip("Fill the form with a known set of values")
        self.presets.textActivated.connect(self.take_preset)
        self._problem = label(role="alarm", wrap=True)
        form = QFormLayout(self)
        form.addRow("Preset", self.presets)
        for option in self._options:
            row = QHBoxLayout()
            row.addWidget(self.editors[option.name])
            if option.description.path:
                row.addWidget(self._browse_button(option))
            words = option.description.unit
            if with_help:
                words = f"{words}  ·  " * bool(words) + option.description.help
            row.addWidget(label(words, "muted", wrap=with_help), 1)
            name = label(option.description.label)
            name.setToolTip(self.editors[option.name].toolTip())
            form.addRow(name, row)
        form.addRow(self._problem)
        self.show_section(section)

    def section(self) -> Any:
        """The settings as typed. Raises InputError for a value that cannot be used."""
        return dataclasses.replace(self._section, **{o.name: self._value(o) for o in self._options})

    def problem(self) -> str:
        return self._problem.text()

    def show_section(self, section: Section) -> None:
        for option in self._options:
            editor, value = self.editors[option.name], getattr(section, option.name)
            editor.blockSignals(True)
            if isinstance(editor, QCheckBox):
                editor.setChecked(value)
            elif isinstance(editor, QComboBox):
                editor.setCurrentText(value)
            elif isinstance(editor, QLineEdit):
                editor.setText(
                    "" if value is None else value if option.kind is str else str(value).removesuffix(".0")
                )
            editor.blockSignals(False)
        self._edited()

    def take_preset(self, title: str) -> None:
        if title != _OWN:
            self.show_section(self._preset(title))

    def _preset(self, title: str) -> Section:
        preset = type(self._section)(**self._section.PRESETS.get(title, {}))
        return dataclasses.replace(self._section, **{o.name: getattr(preset, o.name) for o in self._options})

    def _editor(self, option: Option) -> QWidget:
        about = option.description
        editor: QCheckBox | QComboBox | QLineEdit
        if option.kind is bool:
            editor = QCheckBox()
            editor.toggled.connect(self._edited)
        elif about.choices:
            editor = QComboBox()
            editor.addItems(about.choices)
            editor.currentTextChanged.connect(self._edited)
        elif about.path:
            editor = QLineEdit()
            editor.setPlaceholderText("built in")
            editor.textChanged.connect(self._edited)
        else:
            # Typed text, because a spin box rounds values that span many powers of ten.
            editor = QLineEdit()
            editor.setAlignment(Qt.AlignmentFlag.AlignRight)
            editor.setMaximumWidth(editor.fontMetrics().averageCharWidth() * 18)
            editor.setPlaceholderText("automatic" if option.optional else "")
            editor.textChanged.connect(self._edited)
        limits = f"\nFrom {about.limits[0]:g} to {about.limits[1]:g} {about.unit}" if about.limits else ""
        editor.setToolTip(tip(about.help + limits))
        return editor

    def _browse_button(self, option: Option) -> QWidget:
        def browse() -> None:
            editor = self.editors[option.name]
            path = asking.file_to_open(self, option.description.label, "All files (*)")
            if path and isinstance(editor, QLineEdit):
                editor.setText(str(path))

        button = tool_button("Browse…", "Choose the file", role="action")
        button.clicked.connect(browse)
        return button

    def _value(self, option: Option) -> object:
        editor = self.editors[option.name]
        if isinstance(editor, QCheckBox):
            return editor.isChecked()
        if isinstance(editor, QComboBox):
            return editor.currentText()
        assert isinstance(editor, QLineEdit)
        text = editor.text().strip()
        value: object
        try:
            value = None if option.optional and not text else option.kind(text)
        except ValueError:
            value = text
        if problem := option.problem(value):
            raise InputError(f"{option.description.label} {problem}")
        return value

    def _edited(self) -> None:
        try:
            section, problem = self.section(), ""
        except InputError as error:
            section, problem = None, explained(error)
        self._problem.setText(problem)
        titles = (_DEFAULT, *self._section.PRESETS)
        self.presets.setCurrentText(next((t for t in titles if self._preset(t) == section), _OWN))
        self.changed.emit()
