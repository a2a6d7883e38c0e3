"""A table of every estimator's error against the truth."""

import math
from collections.abc import Iterator

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QVBoxLayout, QWidget

from epviewer.errors import NotAvailableError
from epviewer.gui.learn.accuracy import WRONG_MS, Accuracy, accuracy_of, is_long
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.gui.selection import SAME_BEAT_MS
from epviewer.gui.session import Session
from epviewer.gui.widgets import Line, chooser, tip
from epviewer.gui.worker import explained
from epviewer.lat.estimator import Estimator
from epviewer.lat.registry import ESTIMATORS
from epviewer.progress import Progress
from epviewer.study.analysis import estimate

_OWN = "Marks on screen"
_SETTLE_S = 0.3
_COLUMNS = {
    "Right": f"The share of the true activations that have a mark within {WRONG_MS:g} ms",
    "Wrong": f"True activations whose mark is more than {WRONG_MS:g} ms off",
    "Missed": "True activations without a mark",
    "Extra": "Marks that belong to no true activation",
    "RMS error": "The root mean square of mark minus truth, over the right and the wrong marks",
}


def _cells(accuracy: Accuracy) -> list[str]:
    count, rms_ms = len(accuracy.errors_ms), accuracy.rms_ms
    counts = [str(number) for number in (accuracy.wrong, accuracy.missed, accuracy.extra)]
    return [
        f"{accuracy.right / count:.1%}" if count else "–",
        *counts,
        "–" if math.isnan(rms_ms) else f"{rms_ms:.2f} ms",
    ]


class ErrorTable(QWidget):
    def __init__(self, session: Session, truth_source: TruthSource) -> None:
        super().__init__()
        self._session, self._truth = session, truth_source
        self._asked: object = None
        self.scope = chooser("Score the wave on screen, or run every estimator on the whole recording")
        self.scope.addItems(["This wave", "All waves"])
        self.scope.activated.connect(self.refresh)
        self.summary = Line("muted")
        self.table = QTableWidget(1 + len(ESTIMATORS), len(_COLUMNS))
        self.table.setVerticalHeaderLabels([_OWN, *(estimator.title for estimator in ESTIMATORS.values())])
        for column, (title, meaning) in enumerate(_COLUMNS.items()):
            heading = QTableWidgetItem(title)
            heading.setToolTip(tip(meaning))
            self.table.setHorizontalHeaderItem(column, heading)
        self.table.setToolTip("The first row has your edits; the others are each estimator's own marks")
        self.table.setEditTriggers(QTableWidget.NoEditTriggers)
        self.table.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        for header in (self.table.horizontalHeader(), self.table.verticalHeader()):
            assert header is not None
            header.setSectionResizeMode(QHeaderView.Stretch)
        column_layout = QVBoxLayout(self)
        column_layout.setContentsMargins(0, 0, 0, 0)
        column_layout.addWidget(self.table)
        for signal in (session.analysed, session.wave_changed, truth_source.changed):
            signal.connect(self.refresh)

    def row(self, number: int) -> list[str]:
        items = (self.table.item(number, column) for column in range(len(_COLUMNS)))
        return [item.text() if item else "" for item in items]

    def refresh(self) -> None:
        session, simulation, analysis = self._session, self._truth.simulation, self._session.analysis
        reason = self._truth.needs_true_times() or session.needs_all_marks()
        if reason or simulation is None or analysis is None or not self.isVisible():
            self.summary.setText(f"No figures: {reason}." if reason else "")
            self._forget()
            self._fill(0, [])
            return
        self.scope.setVisible(is_long(simulation.recording))
        span_ms = (
            session.selection.span_ms
            if is_long(simulation.recording) and not self.scope.currentIndex()
            else None
        )
        own = accuracy_of(analysis.marks, simulation, span_ms)
        stretch = "from {:,.0f} to {:,.0f} ms".format(*span_ms) if span_ms else "in the whole recording"
        self.summary.setText(f"{len(own.errors_ms):,} true activations {stretch}")
        self._fill(0, _cells(own))
        asked = (
            simulation,
            analysis.conditioned,
            span_ms,
            [analysis.settings.of(e.settings) for e in ESTIMATORS.values()],
        )
        if asked != self._asked:
            self._forget("…")
            self._asked = asked
            self._score(enumerate(ESTIMATORS.values(), 1), span_ms, _SETTLE_S)

    def _forget(self, instead: str = "") -> None:
        if self._asked is not None or instead:
            self._asked = None
            self._session.worker.drop(self)
            for row in range(len(ESTIMATORS)):
                self._fill(row + 1, [instead])

    def _score(
        self, rows: Iterator[tuple[int, Estimator]], span_ms: tuple[float, float] | None, delay_s: float
    ) -> None:
        """One estimator after the other, so that the quick ones show at once."""
        simulation, analysis = self._truth.simulation, self._session.analysis
        row, estimator = next(rows, (0, None))
        if estimator is None or simulation is None or analysis is None:
            return

        def work(progress: Progress) -> list[str]:
            if reason := estimator.unsupported(analysis.signals.layout):
                raise NotAvailableError(reason)
            wider_ms = span_ms and (span_ms[0] - SAME_BEAT_MS, span_ms[1] + SAME_BEAT_MS)
            marks = analysis.automatic
            if estimator is not analysis.estimator:
                marks = estimate(analysis.signals, estimator, analysis.settings, progress, wider_ms)
            return _cells(accuracy_of(marks, simulation, span_ms))

        def done(cells: list[str], why: str = "") -> None:
            self._fill(row, cells, why)
            self._score(rows, span_ms, 0)

        self._session.worker.run(
            self,
            f"Scoring {estimator.title}",
            work,
            done,
            lambda error: done(["not available"], explained(error)),
            lambda: self._forget("cancelled"),
            delay_s,
        )

    def _fill(self, row: int, cells: list[str], why: str = "") -> None:
        for column in range(len(_COLUMNS)):
            item = QTableWidgetItem(cells[column] if column < len(cells) else "")
            item.setTextAlignment(Qt.AlignmentFlag.AlignCenter)
            item.setToolTip(tip(why))
            self.table.setItem(row, column, item)
