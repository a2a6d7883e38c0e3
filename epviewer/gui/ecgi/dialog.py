"""Leads from the torso's recording to the heart's, and solves again whenever a choice changes."""

import re
from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QDialog, QGridLayout, QHBoxLayout, QProgressBar, QTextBrowser, QWidget

from epviewer.audit.store import refuse_a_journals_name
from epviewer.audit.torso_leads import leads_to_leave_out
from epviewer.ecgi.anatomy import Anatomy
from epviewer.ecgi.reconstruction import Reconstruction, check_fit, reconstruct
from epviewer.ecgi.settings import InverseSettings
from epviewer.files import refuse_to_overwrite
from epviewer.formats.opening import read_recording
from epviewer.formats.options import MissingInformationError
from epviewer.gui import theme
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.import_form import in_form_words
from epviewer.gui.dialogs.settings_form import SettingsForm
from epviewer.gui.ecgi.inputs import Inputs, Sources
from epviewer.gui.ecgi.pictures import AnatomyPicture, RegularisationCurve
from epviewer.gui.learn.controls import button, offer
from epviewer.gui.widgets import fit, label, set_role
from epviewer.gui.worker import Worker, explained
from epviewer.progress import Progress
from epviewer.recording import Recording
from epviewer.study.opening import OpenedRecording
from epviewer.wording import sentence

_TYPING_S = 0.3
_FLAGS = re.compile(
    r" \(--[\w, -]+\)"
)  # messages name the command line's flags, for which there are fields here


class EcgiDialog(QDialog):
    def __init__(self, parent: QWidget, study: OpenedRecording | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("ECG imaging")
        self.made: Reconstruction | None = None
        self.saved_as: Path | None = None
        self.worker = Worker(self)
        self._loaded: tuple[Sources, Recording, Anatomy | None] | None = None
        self.inputs, self.form = Inputs(), SettingsForm(InverseSettings())
        self.picture, self.curve = AnatomyPicture(), RegularisationCurve()
        self.status = label(wrap=True)
        self.notes = QTextBrowser()
        self.notes.setToolTip("What was assumed, left out or corrected")
        self._bar = QProgressBar()
        self._bar.setTextVisible(False)
        self.save = button("Save and open…", self._ask_for_file)
        self.look = button("Open without saving", self.accept)
        self._arrange()
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_progress)
        self._ticker.start(80)
        self.curve.chosen.connect(self._fix_lambda)
        # A flat array, such as the sample that the window starts with, is no torso.
        if study and study.path and (study.recording.layout is None or study.recording.layout.is_surface):
            self.inputs.take("recording", study.path, study.options)
        self.inputs.changed.connect(self._start)
        self.form.changed.connect(self._start)
        self._start()

    @property
    def name(self) -> str:
        return f"{self._loaded[0].recording.stem}-heart" if self._loaded else "heart"

    def _arrange(self) -> None:
        look = theme.current()
        buttons = QHBoxLayout()
        buttons.addWidget(self._bar, 100)
        buttons.addStretch(1)
        for one in (
            self.look,
            self.save,
            button("Cancel", self.reject, "Close this dialog, and write nothing"),
        ):
            buttons.addWidget(one)
        self.inputs.setFixedWidth(look.pixels(390))
        self.notes.setMaximumHeight(look.pixels(72))
        grid = QGridLayout(self)
        grid.addWidget(self.inputs, 0, 0)
        grid.addWidget(label("3  The solution", "title"), 1, 0)
        grid.addWidget(self.form, 2, 0)
        grid.addWidget(self.picture, 0, 1)
        grid.addWidget(self.curve, 1, 1, 2, 1)
        grid.addWidget(self.status, 3, 0, 1, 2)
        grid.addWidget(self.notes, 4, 0, 1, 2)
        grid.addLayout(buttons, 5, 0, 1, 2)
        grid.setColumnStretch(1, 1)
        fit(self, 940, 620)

    def _start(self) -> None:
        """Whatever was solved no longer matches the choices."""
        self.worker.drop(self)
        self.made, sources = None, self.inputs.sources
        self.curve.show_choice(None)
        self.notes.clear()
        if self._loaded is not None and self._loaded[0] == sources:
            self._solve(self._loaded)
            return
        self._loaded = None
        self.picture.show_anatomy(None)
        if sources is None:
            self._say("Choose a recording from the torso, or use the sample.")
            return

        def load(progress: Progress) -> tuple[Sources, Recording, Anatomy | None]:
            recording = read_recording(sources.recording, sources.options, progress)
            return sources, recording, sources.geometry.anatomy_for(recording) if sources.geometry else None

        self._say("Reading…")
        self.worker.run(self, "", load, self._solve, self._failed, delay_s=_TYPING_S)

    def _solve(self, loaded: tuple[Sources, Recording, Anatomy | None]) -> None:
        sources, recording, anatomy = self._loaded = loaded
        self.picture.show_anatomy(anatomy)
        self._show_notes(recording.notes)
        if anatomy is None:
            missing = " and ".join(
                f"the {name}" for name in ("torso", "heart") if not self.inputs.paths[name]
            )
            self._say(f"{recording.channels} channels were read. Now choose the geometry of {missing}.")
            return
        if self.form.problem():
            self._say(f"{self.form.problem()}.", "alarm")
            return
        settings, more = self.form.section(), self.inputs.leave_out.text()

        def work(progress: Progress) -> tuple[Reconstruction, list[str]]:
            check_fit(recording, anatomy)
            notes = list(recording.notes)
            leave_out = leads_to_leave_out(sources.recording, recording, more, notes.append)
            return reconstruct(recording, anatomy, settings, leave_out, progress), notes

        self._say("Solving…")
        self.worker.run(self, "", work, self._solved, self._failed, delay_s=_TYPING_S)

    def _solved(self, result: tuple[Reconstruction, list[str]]) -> None:
        made, notes = result
        self.made = made
        self.picture.show_anatomy(self.picture.anatomy, made)
        self.curve.show_choice(made.choice)
        self._show_notes((*made.recording.notes, *notes))
        verdict, role = ("A poor fit", "warning") if made.choice.fits_poorly else ("Ready", "good")
        self._say(f"{verdict}: {made.summary.replace('lambda', 'λ')}.", role)

    def _failed(self, error: Exception) -> None:
        text = _FLAGS.sub("", explained(error))
        if isinstance(error, MissingInformationError):
            text = f"{text.partition(';')[0]}. Give it under Options"
        self._say(f"{text}.", "alarm")

    def _say(self, text: str, role: str = "") -> None:
        self.status.setText(text)
        set_role(self.status, role)
        unready = "nothing is solved yet" if self.made is None else None
        offer(self.save, "Write the heart's recording, and open that file to map and audit it", unready)
        offer(
            self.look,
            "Show the heart's recording. Nothing is stored, so edits are only for practice",
            unready,
        )

    def _show_notes(self, notes: tuple[str, ...]) -> None:
        self.notes.setPlainText(in_form_words("\n".join(map(sentence, notes))))

    def _show_progress(self) -> None:
        self._bar.setVisible(not self.worker.idle)
        self._bar.setValue(round(100 * sum(job.fraction for job in self.worker.jobs)))

    def _fix_lambda(self, value: float) -> None:
        if not self.form.problem():
            self.form.show_section(replace(self.form.section(), regularisation="fixed", fixed_lambda=value))

    def _ask_for_file(self) -> None:
        path = asking.file_to_save(self, "Save the heart's recording", f"{self.name}.h5", "Recording (*.h5)")
        if path is None or self.made is None or self._loaded is None:
            return
        made, sources = self.made, self._loaded[0]

        def write(progress: Progress) -> None:
            refuse_to_overwrite(
                path, [sources.recording, *(sources.geometry.paths if sources.geometry else ())]
            )
            refuse_a_journals_name(path)
            made.write(path)

        def written(_: None) -> None:
            self.saved_as = path
            self.accept()

        self._say("Writing…")
        self.worker.run(self, "", write, written, self._failed)

    def done(self, result: int) -> None:
        self._ticker.stop()
        self.worker.close()
        super().done(result)
