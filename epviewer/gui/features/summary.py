"""The summary panel: the rhythm, findings and audit, the figures of the maps, and the histogram of speeds."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QRectF, QSize
from PyQt5.QtGui import QPainter
from PyQt5.QtWidgets import QVBoxLayout, QWidget

from epviewer.errors import NotAvailableError
from epviewer.gui import theme
from epviewer.gui.commands import Command
from epviewer.gui.views.plot import LEFT, RIGHT, Axis, Plot, Ruler, draw_path
from epviewer.gui.views.rows import Column, RowsView
from epviewer.gui.widgets import chooser, label, set_role, tip
from epviewer.gui.window import Window
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.conduction import conduction_of
from epviewer.maps.scope import Scope
from epviewer.maps.selection import describe_scope
from epviewer.maps.summary import Quantity, describe_rhythm, informative_keys
from epviewer.maps.velocity import speeds_m_per_s
from epviewer.progress import Progress, part
from epviewer.report.contents import HEADLINES, RECORDING_FACTS, summary_of
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import AuditState, AuditStatus, audit_state

_TITLE = "Summary"
_SETTLE_S = 0.1  # waits for a pause in editing or stepping
_BINS = 24
_COLUMNS = (
    Column("", lambda pair: pair[0].label),
    Column("All", lambda pair: pair[0].text, numeric=True),
    Column("Shown", lambda pair: pair[1].text if pair[1] else "", numeric=True),
    Column("", lambda pair: pair[0].unit),
)


class ScopeFigures(NamedTuple):
    over: str
    quantities: list[Quantity]
    speeds: np.ndarray


def _figures(analysis: Analysis, scope: Scope, progress: Progress) -> ScopeFigures:
    request = analysis.request(scope=scope)

    def speeds() -> np.ndarray:
        if request.signals.layout is None:
            return np.empty(0)
        try:
            conduction = conduction_of(request, progress=part(progress, 0.8, 0.9))
            return speeds_m_per_s(conduction, part(progress, 0.9, 1))
        except NotAvailableError:
            return np.empty(0)

    quantities = [
        each
        for each in summary_of(analysis, part(progress, 0, 0.8), scope)
        if each.key not in RECORDING_FACTS
    ]
    known = speeds() if scope.is_single else request.remembered(("speeds", scope), speeds)
    return ScopeFigures(describe_scope(request), quantities, known)


class SpeedHistogram(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.shares: list[np.ndarray] = []  # of each bin: in the recording, and in the wave if it has any
        self._edges, self._message = np.array([0.0, 1.0]), ""
        self._axis = self.add(Axis("bottom"))
        self.setToolTip(tip("The speeds of all activations, and as a line those of the wave that is shown"))

    def show_speeds(self, groups: list[np.ndarray], message: str) -> None:
        groups = [speeds for speeds in groups if len(speeds)]
        if groups:
            fastest = max(np.percentile(groups[0], 99), 1.5 * np.median(groups[0]))
            self._edges = np.linspace(0, fastest, _BINS + 1)
        self.shares = [np.histogram(speeds, self._edges)[0] / len(speeds) for speeds in groups]
        self._message = message
        self.redraw()

    def _frame(self) -> QRectF:
        pixels = theme.current().pixels
        return QRectF(self.rect()).adjusted(pixels(12), pixels(22), -pixels(14), -pixels(20))

    def _across(self) -> Ruler:
        return Ruler(0, self._edges[-1], self._frame().left(), self._frame().right())

    def arrange(self) -> None:
        self._axis.setVisible(bool(self.shares))
        self._axis.place(self._frame(), self._across(), 44)

    def underlay(self, painter: QPainter) -> None:
        if not self.shares:
            self.draw_message(painter, self._message)
            return
        look, frame, x = theme.current(), self._frame(), self._across().pixel(self._edges)
        tops = Ruler(0, np.max(self.shares), frame.bottom(), frame.top()).pixel(np.array(self.shares))
        for left, right, top in zip(x[:-1], x[1:], tops[0], strict=True):
            bar = QRectF(left, top, right - left - 1, frame.bottom() - top)
            painter.fillRect(bar, theme.colour(look.accent, 0.7))
        heading = QRectF(frame.left(), 0, frame.width(), frame.top())
        painter.setPen(theme.pen(look.accent))
        painter.drawText(heading, LEFT, "Speeds in m/s, of all")
        if len(tops) > 1:
            painter.setPen(theme.pen(look.text))
            painter.drawText(heading, RIGHT, "of the wave shown")
            draw_path(painter, np.column_stack([np.repeat(x, 2)[1:-1], np.repeat(tops[1], 2)]))


class Summary(QWidget):
    def __init__(self, window: Window) -> None:
        super().__init__()
        self._session = session = window.session
        self.table = RowsView(
            _COLUMNS, "All waves, or those of the chosen kind, beside the wave or time window that is shown"
        )
        self.histogram = SpeedHistogram()
        self.badge = label("out of date", "badge")
        self.badge.setToolTip("The marks, the settings or the wave have changed since these were computed")
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(2)
        self.rhythm, self.over = label("", "title", wrap=True), label("", "muted", wrap=True)
        self.standing = label("", "muted", wrap=True)  # the findings and the audit
        self._headings = self.rhythm, self.standing, self.over
        for heading in self._headings:
            heading.setContentsMargins(6, 0, 6, 0)
            column.addWidget(heading)
        column.addWidget(self.table, 4)
        column.addWidget(self.histogram, 1)
        self.panel = window.add_panel("summary", _TITLE, self, beside=True)
        self.kinds = chooser("The kind of wave that this summary, and every map of many waves, is over")
        self.kinds.addItem("All waves")
        for kind in WaveKind:
            self.kinds.addItem(f"{kind.title()} waves", kind.value)
        self.kinds.activated.connect(lambda: session.set_kind(self.kinds.currentData()))
        for control in (self.kinds, self.badge):
            self.panel.add_control(control)
        for signal in (self.panel.visibilityChanged, session.opened, session.analysed, session.wave_changed):
            signal.connect(self._refresh)
        session.scope_changed.connect(self._refresh)
        window.commands["resume"].triggered.connect(self._refresh)
        session.restyled.connect(self.histogram.redraw)

    def minimumSizeHint(self) -> QSize:
        return QSize(theme.current().pixels(320), theme.current().pixels(200))

    def _refresh(self) -> None:
        session, analysis, selection = self._session, self._session.analysis, self._session.selection
        self.kinds.setCurrentText(f"{(selection.kind or 'all').title()} waves")
        if self.panel.isHidden():
            session.worker.drop(self)
            if self.table.rows:
                self._show_message("")
            return
        if analysis is None or session.needs_all_marks():
            self._show_message(f"No summary yet: {session.needs_all_marks()}.")
            return

        whole = Scope(kind=selection.kind, region=selection.region)
        shown = replace(whole, wave=selection.wave, window_ms=selection.window_ms)

        def work(progress: Progress) -> tuple[list[ScopeFigures], AuditState]:
            figures = [_figures(analysis, whole, part(progress, 0, 0.9))]
            figures += [_figures(analysis, shown, part(progress, 0.9, 1))] if shown.is_single else []
            return figures, audit_state(analysis)

        self.badge.setVisible(bool(self.table.rows))
        session.worker.run_for_panel(
            self,
            _TITLE,
            work,
            self._show,
            self._show_message,
            _SETTLE_S,
        )

    def _show_message(self, message: str) -> None:
        self._session.worker.drop(self)
        self.table.show_rows(())
        for widget in (self.table, *self._headings):
            widget.hide()
        self.histogram.show_speeds([], message)
        self.badge.hide()

    def _show(self, result: tuple[list[ScopeFigures], AuditState]) -> None:
        figures, audit = result
        whole, findings = (
            figures[0].quantities,
            self._session.analysis.findings if self._session.analysis else (),
        )
        shown = figures[1].quantities if len(figures) > 1 else [None] * len(whole)
        self.rhythm.setText(describe_rhythm(whole))
        kinds = ", ".join(dict.fromkeys(finding.kind for finding in findings))
        status = "not started" if audit.status is AuditStatus.NEW else audit.status
        self.standing.setText(f"Findings: {kinds or 'none'}. Audit: {status}.")
        self.standing.setToolTip(tip("\n".join([*(finding.message for finding in findings), audit.sentence])))
        set_role(self.standing, "warning" if findings else "muted")
        columns = zip(("All", "Shown"), figures, strict=False)
        self.over.setText("\n".join(f"{title}: {each.over.removeprefix('all ')}" for title, each in columns))
        keys = informative_keys(whole) | set(HEADLINES)
        rows = [pair for pair in zip(whole, shown, strict=True) if pair[0].key in keys]
        self.table.show_rows(rows, self.table.row)
        for widget in (self.table, *self._headings):
            widget.show()
        self.histogram.show_speeds([each.speeds for each in figures], "No speed is known.")
        self.badge.hide()


def install(window: Window) -> None:
    summary = Summary(window)
    window.commands.add(
        Command(
            "summary",
            "Summary",
            "Rhythm, cycle length, speed, block, voltage and rotors, for all waves and the one shown",
            summary.panel.bring_up,
            "Analyse",
            40,
            needs=window.session.needs_recording,
        )
    )
