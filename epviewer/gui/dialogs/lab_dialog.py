"""Validate the estimators on a folder of audits, or train a model on them, with progress and Cancel."""

import html
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

import numpy as np
from PyQt5.QtCore import QTimer, QUrl
from PyQt5.QtGui import QImage, QTextDocument
from PyQt5.QtWidgets import QDialog, QHBoxLayout, QLineEdit, QProgressBar, QTextBrowser, QVBoxLayout, QWidget

from epviewer.audit.steps import counted
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.gui import theme
from epviewer.gui.dialogs import asking
from epviewer.gui.learn.controls import button, offer
from epviewer.gui.session import Session
from epviewer.gui.widgets import fit, label, present
from epviewer.gui.worker import explained
from epviewer.lab.outputs import check_model_output, write_validation
from epviewer.lab.report import report_pictures
from epviewer.lab.tables import FigureTable
from epviewer.lab.training import Training, train
from epviewer.lab.training_text import before_and_after, learned_from, verdict
from epviewer.lab.validation import Validation, validate
from epviewer.lat.consensus import ESTIMATOR, ConsensusSettings
from epviewer.lat.consensus.model import checksum_of
from epviewer.progress import Progress, part
from epviewer.settings import Settings
from epviewer.study.choice import EstimatorChoice

T = TypeVar("T")

_STEPS = 1000
_PAGE_PIXELS = 900
_INTRODUCTION = """
<h3>Validate</h3><p>Runs every estimator on the folder's audited recordings, and reports how it agrees with
the auditors. Marks that nobody looked at are no evidence, and accepted marks are reported apart.</p>
<h3>Train</h3><p>Adapts the Consensus estimator to the audits, and tests it on recordings that it leaves out.
It takes a few minutes. The new model is used only where you choose it.</p>
<p>Both use the estimators' settings of the open recording, and condition each recording as for its audit.
They change no recording or audit.</p>
"""


class LabDialog(QDialog):
    """It stays open beside the window, and its work goes on when another recording is opened."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Validate and train")
        self._session = session
        self._validation: Validation | None = None
        self._model: Path | None = None
        self.folder = QLineEdit()
        self.folder.setPlaceholderText("The folder that holds the audited recordings")
        self.browse = button("Choose…", self._choose_folder)
        self.validate, self.train = button("Validate", self._validate), button("Train…", self._train)
        self.save, self.use = button("Save report…", self._save), button("Use this model", self._use)
        self.cancel = button("Close", self.reject)
        self.results = QTextBrowser()
        self.results.setHtml(_INTRODUCTION)
        self.problem, self.status = label(role="alarm", wrap=True), label(role="muted")
        self.bar = QProgressBar()
        self.bar.setRange(0, _STEPS)
        self.bar.setTextVisible(False)
        self._arrange()
        self._ticker = QTimer(self)
        self._ticker.timeout.connect(self._show_progress)
        for signal in (self.folder.textChanged, session.worker.changed, session.opened):
            signal.connect(self._refresh)

    def _arrange(self) -> None:
        above, below, column = QHBoxLayout(), QHBoxLayout(), QVBoxLayout(self)
        for widget in (label("Folder"), self.folder, self.browse, self.validate, self.train):
            above.addWidget(widget)
        below.addWidget(self.status)
        below.addWidget(self.bar, 100)
        below.addStretch(1)
        for one in (self.save, self.use, self.cancel):
            below.addWidget(one)
        column.addLayout(above)
        column.addWidget(self.results, 1)
        column.addWidget(self.problem)
        column.addLayout(below)
        present(self.results.document()).setDocumentMargin(12)
        fit(self, _PAGE_PIXELS + 70, 700)

    def present(self) -> None:
        study = self._session.study
        if not self.folder.text() and study and study.path:
            self.folder.setText(str(study.path.absolute().parent))
        self._refresh()
        self.show()
        self.raise_()

    def reject(self) -> None:
        """Cancel first stops the work, and leaves the dialog open."""
        if self._session.worker.has(self):
            self._session.worker.drop(self)
            self.status.setText("Cancelled.")
        else:
            super().reject()

    def _refresh(self) -> None:
        running = self._session.worker.has(self)
        busy = "wait for the work in hand, or cancel it" if running else None
        unready = busy or (None if self.folder.text().strip() else "choose a folder first")
        offer(self.folder, "Recordings are looked for at any depth below it", busy)
        offer(self.browse, "Choose the folder", busy)
        offer(self.validate, "Judge every estimator against the folder's audits", unready)
        offer(self.train, "Adapt the Consensus estimator to the audits, and save it as a model", unready)
        no_report = None if self._validation else "validate first"
        offer(self.save, "Write the report as a PDF, or its table as CSV", busy or no_report)
        no_model = self._session.needs_recording() if self._model else "no better model has been trained"
        offer(self.use, "Mark the open recording with the new model", busy or no_model)
        self.cancel.setText("Cancel" if running else "Close")
        self.bar.setVisible(running)
        self.problem.setVisible(bool(self.problem.text()))
        if not running:
            self._ticker.stop()

    def _choose_folder(self) -> None:
        if folder := asking.folder(self, "The folder of audited recordings"):
            self.folder.setText(str(folder))

    def _request(self) -> tuple[Path, Settings]:
        # What conditions the open recording, such as inverting it, must not be laid over the others.
        settings = self._session.settings.having(EstimatorChoice(), ConditioningSettings())
        return Path(self.folder.text().strip()), settings

    def _run(self, doing: str, work: Callable[[Progress], T], done: Callable[[T], str]) -> None:
        """`done` returns what the status line is to say."""
        self.problem.clear()
        self.status.setText(f"{doing}…")
        self.bar.setValue(0)
        self._session.worker.run(
            self,
            doing,
            work,
            lambda result: self.status.setText(done(result)),
            self._fail,
            lambda: self.status.setText("Cancelled."),
            outlives_study=True,
        )
        self._ticker.start(100)

    def _fail(self, error: Exception) -> None:
        self.status.clear()
        self.problem.setText(explained(error))
        self._refresh()

    def _show_progress(self) -> None:
        for job in self._session.worker.jobs:
            if job.key is self:
                self.bar.setValue(round(job.fraction * _STEPS))

    def _validate(self) -> None:
        request, width = self._request(), theme.current().pixels(_PAGE_PIXELS)
        pixels = round(width * self.devicePixelRatioF())

        def work(progress: Progress) -> tuple[Validation, list[np.ndarray]]:
            validation = validate(*request, part(progress, 0, 0.9))
            return validation, report_pictures(validation, pixels, part(progress, 0.9, 1))

        def done(made: tuple[Validation, list[np.ndarray]]) -> str:
            self._validation, pages = made
            self.results.clear()
            for number, page in enumerate(pages):
                picture = QImage(page.tobytes(), page.shape[1], page.shape[0], QImage.Format_RGBA8888).copy()
                present(self.results.document()).addResource(
                    QTextDocument.ResourceType.ImageResource, QUrl(f"page{number}"), picture
                )
            self.results.setHtml(
                "".join(
                    f'<p align="center"><img src="page{n}" width="{width}"></p>' for n in range(len(pages))
                )
            )
            return f"The report has {counted(len(pages), 'page')}."

        self._run("Validating", work, done)

    def _save(self) -> None:
        validation, filters = self._validation, "PDF report (*.pdf);;CSV table (*.csv)"
        if validation and (out := asking.file_to_save(self, "Save the report", "validation.pdf", filters)):
            self._run(
                "Saving the report",
                lambda progress: write_validation(out, validation, progress),
                lambda _: f"Saved {out.name}.",
            )

    def _train(self) -> None:
        folder, settings = self._request()
        out = asking.file_to_save(self, "Save the new model as", "model.npz", "Consensus model (*.npz)")
        if out is None:
            return

        def work(progress: Progress) -> Training:
            check_model_output(out, settings.of(ConsensusSettings).model)
            training = train(folder, settings, progress)
            training.model.save(out)
            return training

        def done(training: Training) -> str:
            self._model, self._validation = out if training.is_better else None, None
            self.results.setHtml(_as_html(training))
            return f"Saved model {checksum_of(out)} as {out.name}."

        self._run("Training", work, done)

    def _use(self) -> None:
        settings = self._session.settings
        section = replace(settings.of(ConsensusSettings), model=str(self._model), model_checksum="")
        self._session.set_settings(settings.having(section, EstimatorChoice(ESTIMATOR.name)))
        self.status.setText("The open recording is marked with the new model.")


def _as_html(training: Training) -> str:
    parts = [f"<h3>{html.escape(verdict(training))}</h3>"]
    for adaptation in training.adaptations:
        parts.append(f"<p>{html.escape(learned_from(adaptation))}</p>")
        parts.append(_table_html(before_and_after(adaptation, training.tolerance_ms)))
    return "".join([*parts, *(f"<p>Note: {html.escape(note)}.</p>" for note in training.notes)])


def _table_html(table: FigureTable) -> str:
    look = theme.current()
    rows = (
        "".join(f'<{tag} align="right">{html.escape(cell)}</{tag}>' for cell in row)
        for tag, row in (("th", table.columns), *(("td", row) for row in table.rows))
    )
    return (
        f"<p>{html.escape(table.title)}:</p>"
        f'<table cellpadding="7" cellspacing="0" bgcolor="{look.raised}">'
        f"<tr>{'</tr><tr>'.join(rows)}</tr></table>"
        f'<p style="color: {look.muted}">{html.escape(table.explanation)}</p>'
    )
