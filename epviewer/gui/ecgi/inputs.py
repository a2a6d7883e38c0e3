"""The files that a reconstruction starts from."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QComboBox, QGridLayout, QLineEdit, QWidget

from epviewer.ecgi.anatomy import MM_PER_UNIT
from epviewer.ecgi.geometry_files import SAMPLE, GeometryFiles
from epviewer.formats.layouts.surfaces import GEOMETRY_SUFFIXES
from epviewer.formats.opening import FILE_FILTER
from epviewer.formats.options import ReadOptions
from epviewer.formats.remembered import remembered_options
from epviewer.gui.dialogs import asking
from epviewer.gui.learn.controls import button, offer
from epviewer.gui.widgets import Line, label, set_role, tip

_GEOMETRY_FILTER = "Geometry ({})".format(" ".join(f"*{suffix}" for suffix in GEOMETRY_SUFFIXES))
# Each file's title, what stands there without it, and its tooltip.
_FILES = {
    "recording": ("Recording", "none chosen", "The potentials on the torso"),
    "torso": ("Torso", "none chosen", "The torso's surface, open or closed"),
    "leads": ("Leads", "the torso's nodes", "Each channel's position, unless those are the torso's nodes"),
    "heart": ("Heart", "none chosen", "The heart's surface. The result has a channel for each of its nodes"),
}


@dataclass(frozen=True)
class Sources:
    recording: Path
    options: ReadOptions
    geometry: GeometryFiles | None


class Inputs(QWidget):
    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.paths: dict[str, Path | None] = dict.fromkeys(_FILES)
        self._options = ReadOptions()
        self._names = {name: Line() for name in _FILES}
        self.choosers = {
            name: button("Choose…", partial(self._ask, name), about) for name, (_, _, about) in _FILES.items()
        }
        self.sample = button(
            "Use the sample", lambda: self.take("recording", SAMPLE), "A simulated paced beat"
        )
        self.options = button("Options…", self.ask_for_options)
        self.no_leads = button("Clear", lambda: self.take("leads", None))
        self.channels = self._text("all", "Which of the file's channels are on the torso, as in 1-192")
        self.leave_out = self._text(
            "only bad ones", "More leads to leave out: numbers or names, as in 3,17-20"
        )
        self.units = {"torso": self._unit("torso and the leads"), "heart": self._unit("heart")}
        self._arrange()
        self._refresh()

    @property
    def sources(self) -> Sources | None:
        recording, torso, leads, heart = self.paths.values()
        if recording is None:
            return None
        units = (self.units[name].currentText() for name in ("heart", "torso"))
        options = replace(self._options, channels=self.channels.text().strip() or None)
        return Sources(
            recording, options, GeometryFiles(heart, torso, leads, *units) if heart and torso else None
        )

    def take(self, name: str, path: Path | None, options: ReadOptions | None = None) -> None:
        """Use this file. A recording brings the geometry that lies beside it under its name."""
        before, self.paths[name] = self.paths[name], path
        if name == "recording" and path is not None:
            self._options = options or remembered_options(path) or ReadOptions()
            self.channels.setText(self._options.channels or "")
            if path != before:
                self.leave_out.clear()
                self._follow_recording(before, path)
        self._refresh()

    def _follow_recording(self, before: Path | None, now: Path) -> None:
        for name in ("torso", "leads", "heart"):
            own = getattr(GeometryFiles.beside(now), name)
            if own.is_file():
                self.paths[name] = own
            elif before and self.paths[name] == getattr(GeometryFiles.beside(before), name):
                self.paths[name] = None  # it belongs to another body

    def ask_for_options(self) -> None:
        from epviewer.gui.dialogs.import_dialog import ImportDialog

        if sources := self.sources:
            dialog = ImportDialog(sources.recording, sources.options, self)
            if asking.answered(dialog):
                self.take("recording", sources.recording, dialog.options())

    def _ask(self, name: str) -> None:
        filters = FILE_FILTER if name == "recording" else _GEOMETRY_FILTER
        if path := asking.file_to_open(self, f"Choose the {name}", filters):
            self.take(name, path)

    def _text(self, placeholder: str, about: str) -> QLineEdit:
        editor = QLineEdit()
        editor.setPlaceholderText(placeholder)
        editor.setToolTip(tip(about))
        editor.textChanged.connect(self.changed)
        return editor

    def _unit(self, of: str) -> QComboBox:
        box = QComboBox()
        box.addItems(MM_PER_UNIT)
        box.setToolTip(f"The unit of length of the {of}")
        box.currentTextChanged.connect(self.changed)
        return box

    def _arrange(self) -> None:
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.setColumnStretch(1, 1)
        grid.addWidget(label("1  The torso's signals", "title"), 0, 0, 1, 2)
        grid.addWidget(self.sample, 0, 2, 1, 2)
        grid.addWidget(label("2  The geometry", "title"), 4, 0, 1, 4)
        extras = (self.options, self.units["torso"], self.no_leads, self.units["heart"])
        for row, name, extra in zip((1, 5, 6, 7), _FILES, extras, strict=True):
            for column, widget in enumerate(
                (label(_FILES[name][0]), self._names[name], self.choosers[name], extra)
            ):
                grid.addWidget(widget, row, column)
        for row, title, editor in ((2, "Channels", self.channels), (3, "Leave out", self.leave_out)):
            grid.addWidget(label(title), row, 0)
            grid.addWidget(editor, row, 1, 1, 3)

    def _refresh(self) -> None:
        for name, path in self.paths.items():
            self._names[name].setText(path.name if path else _FILES[name][1])
            set_role(self._names[name], "" if path else "muted")
        unread = None if self.paths["recording"] else "no recording is chosen"
        offer(self.options, "Give the recording's rate, unit or part", unread)
        offer(
            self.no_leads,
            "Take the torso's nodes as the leads",
            None if self.paths["leads"] else "they already are",
        )
        self.changed.emit()
