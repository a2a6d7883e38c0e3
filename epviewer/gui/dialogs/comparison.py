"""The wave on screen by two estimators, on one colour scale, and their difference."""

from PyQt5.QtWidgets import QComboBox, QDialog, QGridLayout, QWidget

from epviewer.gui.docking import is_elongated
from epviewer.gui.session import Session
from epviewer.gui.views.map_display import MapDisplay
from epviewer.gui.widgets import Line, chooser, explain_item, fit, label
from epviewer.gui.worker import explained
from epviewer.lat.registry import ESTIMATORS
from epviewer.maps.data import MapData
from epviewer.study.comparing import compare_estimators

_TITLE = "Compare estimators"


class EstimatorComparison(QDialog):
    """It stays open beside the window and follows the selection."""

    def __init__(self, session: Session, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(_TITLE)
        self._session = session
        self.choosers = (self._chooser(), self._chooser())
        self.displays = (MapDisplay(), MapDisplay(), MapDisplay())
        self._pointed = Line("muted")
        self._grid = QGridLayout(self)
        self._headings = (*self.choosers, label("Difference", "title"))
        for display in self.displays:
            display.picked.connect(self._pick)
            display.hover_text.connect(self._pointed.setText)
        for signal in (session.opened, session.analysed, session.wave_changed, session.restyled):
            signal.connect(self._compute)
        session.selected.connect(self._follow)

    def _chooser(self) -> QComboBox:
        box = chooser("Whose automatic marks this map shows, without edits")
        for estimator in ESTIMATORS.values():
            box.addItem(estimator.title, estimator.name)
        box.activated.connect(self._compute)
        return box

    def present(self) -> None:
        """Open on standard against the study's own estimator, arranged to suit the array's shape."""
        analysis, layout = self._session.analysis, self._session.layout
        if analysis is None or layout is None:
            return
        self.choosers[1].setCurrentIndex(self.choosers[1].findData(analysis.estimator.name))
        self.choosers[0].setCurrentIndex(int(self.choosers[1].currentIndex() == 0))
        wide = is_elongated(layout) or (layout is not None and layout.is_surface)
        for place, (heading, display) in enumerate(zip(self._headings, self.displays, strict=True)):
            row, column = (2 * place, 0) if wide else (0, place)
            self._grid.addWidget(heading, row, column)
            self._grid.addWidget(display, row + 1, column)
        self._grid.addWidget(self._pointed, 6, 0, 1, -1)
        fit(self, *((620, 680) if wide else (1150, 420)))
        self.show()
        self.raise_()
        self._compute()

    def _pick(self, channel: int) -> None:
        self._session.select(channel=channel)

    def _compute(self) -> None:
        session, analysis = self._session, self._session.analysis
        session.worker.drop(self)
        if not self.isVisible():
            return
        wave = session.selection.wave
        numbered = wave is not None and not session.needs_all_marks()
        self.setWindowTitle(f"{_TITLE}: wave {(wave or 0) + 1}" if numbered else _TITLE)
        for box in self.choosers:
            for row, estimator in enumerate(ESTIMATORS.values()):
                explain_item(box, row, estimator.summary, estimator.unsupported(session.layout))
        if analysis is None or not (session.mark_index >= 0).any():
            self._show(None, "There is no wave to compare.")
            return
        self._show(None, "Computing…")
        first, second = (ESTIMATORS[box.currentData()] for box in self.choosers)
        lat_ms = session.marks.times_at(session.mark_index)
        session.worker.run(
            self,
            "Comparing estimators",
            lambda progress: compare_estimators(analysis, first, second, lat_ms, progress),
            self._show,
            lambda error: self._show(None, explained(error)),
            lambda: self._show(None, "Cancelled."),
        )

    def _show(self, maps: tuple[MapData, ...] | None, message: str = "") -> None:
        for place, display in enumerate(self.displays):
            display.show_map(maps[place] if maps else None, self._session.layout, message)
        self._follow()

    def _follow(self) -> None:
        for display in self.displays:
            display.show_selection(self._session.selection.channel, self._session.selection.channels)
