"""A window of its own in which tissue is painted and paced, while the real methods map it."""

import numpy as np
from PyQt5.QtCore import QEvent, QObject, Qt
from PyQt5.QtWidgets import QButtonGroup, QComboBox, QDialog, QGridLayout, QHBoxLayout, QToolButton, QWidget

from epviewer.gui.learn.controls import button, offer
from epviewer.gui.learn.sandbox_engine import TICK_MS, Frame, SandboxEngine
from epviewer.gui.learn.sandbox_views import ColumnView, TissueView
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.gui.learn.truth_source import TruthSource
from epviewer.gui.views.map_display import MapDisplay
from epviewer.gui.widgets import Line, chooser, explain_item, label, tip
from epviewer.gui.window import Window
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.maps.data import MapData
from epviewer.simulation.live import KEPT_MS
from epviewer.simulation.substrates import distance_to_segment
from epviewer.simulation.truth import Simulation
from epviewer.study.registry import MAPS

# Each tool's advice, and for a brush its radius in mm and the conductivity that it leaves.
_TOOLS: dict[str, tuple[str, tuple[float, float] | None]] = {
    "Pace": (
        "Click resting tissue (dark blue) to start a wave. Excited tissue (yellow) ignores it.",
        None,
    ),
    "Scar": ("Drag to draw a line of scar (white), which no wave can cross.", (0.45, 0.0)),
    "Slow": ("Drag to paint slow tissue (purple), with a tenth of the conductivity.", (2.0, 0.1)),
    "Heal": ("Drag to make the tissue healthy again.", (2.5, 1.0)),
}
_CYCLES_MS = {
    "Pace once": None,
    "Every 400 ms": 400,
    "Every 250 ms": 250,
    "Every 170 ms": 170,
    "Every 130 ms": 130,
}
_SLICES_MS = {"Paused": 0, "1/20 speed": TICK_MS // 20, "1/5 speed": TICK_MS // 5, "1/2 speed": TICK_MS // 2}
_KINDS = ("activation", "velocity", "eikonal", "voltage", "fractionation", "block")
_FIRST_SITE = -4 + 4j


class Sandbox(QDialog):
    def __init__(self, window: Window) -> None:
        super().__init__(window, Qt.WindowType.Window)
        self.setWindowTitle("Sandbox: simulated tissue")
        self._window = window
        self.engine = engine = SandboxEngine(self)
        self.tissue, self.traces = TissueView(engine.sheet, engine.layout), ColumnView()
        self.displays = [MapDisplay() for _ in engine.kinds]
        self.tool = "Pace"
        self._advice, self._tool_group = Line("muted"), QButtonGroup(self)
        self.tools = {name: self._tool_button(name) for name in _TOOLS}
        self.cycles = self._list("Pace the last site again and again", list(_CYCLES_MS), 1)
        self.speeds = self._list("How fast the tissue's time runs", list(_SLICES_MS), 2)
        self.estimators = self._list(
            "How the electrograms are marked",
            [e.title for e in ESTIMATORS.values()],
            list(ESTIMATORS).index(engine.estimator.name),
        )
        titles = [MAPS[name].title for name in _KINDS]
        self.kinds = [self._list("What this map shows of the newest wave", titles, row) for row in (0, 1)]
        for row, estimator in enumerate(ESTIMATORS.values()):
            explain_item(self.estimators, row, estimator.summary, None)
        self.spiral = button("Spiral", engine.start_spiral, "Stop pacing, and start a spiral wave")
        self.shock = button("Shock", engine.shock, "Bring all cells to rest, which ends any re-entry")
        self.clear = button("Clear", self._clear, "Make all the tissue healthy")
        self.keep = button("Open in the viewer", lambda: engine.record(self._hand_over))
        self._arrange()
        self.tissue.stroked.connect(self._stroke)
        engine.advanced.connect(self._show_frame)
        engine.marked.connect(self._show_marks)
        engine.mapped.connect(self._show_maps)
        engine.worker.failed.connect(self._advice.setText)
        for display in self.displays:
            display.picked.connect(self._show_column)
            display.hover_text.connect(lambda text: self._advice.setText(text or _TOOLS[self.tool][0]))
        window.session.restyled.connect(self._restyle)
        window.installEventFilter(self)
        self.tools["Pace"].click()
        self._show_column(engine.layout.channel_at[0, 7])
        self._show_maps(["Pace the tissue to get a map."] * len(self.displays))
        self._offer_hand_over()
        self._apply_choices()
        engine.pace(_FIRST_SITE)

    @classmethod
    def show_for(cls, window: Window) -> "Sandbox":
        sandbox = next((one for one in window.findChildren(cls) if one.isVisible()), None) or cls(window)
        sandbox.show()
        sandbox.raise_()
        return sandbox

    def _tool_button(self, name: str) -> QToolButton:
        made = QToolButton()
        made.setText(name)
        made.setToolTip(tip(_TOOLS[name][0]))
        made.clicked.connect(lambda: self._take_tool(name))
        made.setCheckable(True)
        self._tool_group.addButton(made)
        return made

    def _list(self, about: str, items: list[str], first: int) -> QComboBox:
        made = chooser(about)
        made.addItems(items)
        made.setCurrentIndex(first)
        made.currentIndexChanged.connect(self._apply_choices)
        return made

    def _arrange(self) -> None:
        def row(*parts: QWidget | None) -> QHBoxLayout:
            made = QHBoxLayout()
            for one in parts:
                made.addWidget(one) if one else made.addStretch()
            return made

        self.traces.setToolTip(tip("The blue column of electrodes. Click a map to see another column."))
        grid = QGridLayout(self)
        grid.addLayout(
            row(
                *self.tools.values(),
                None,
                self.cycles,
                self.speeds,
                self.spiral,
                self.shock,
                self.clear,
                self.keep,
            ),
            0,
            0,
            1,
            3,
        )
        grid.addWidget(label("The tissue, as it really is", "title"), 1, 0)
        grid.addLayout(row(label("Electrograms", "title"), None, self.estimators), 1, 1)
        grid.addWidget(self.tissue, 2, 0, 3, 1)
        grid.addWidget(self.traces, 2, 1, 3, 1)
        for number, (kinds, display) in enumerate(zip(self.kinds, self.displays, strict=True)):
            grid.addLayout(row(kinds, None), 1 + 2 * number, 2)
            grid.addWidget(display, 2 + 2 * number, 2)
            grid.setRowStretch(2 + 2 * number, 1)
        grid.addWidget(self._advice, 5, 0, 1, 3)
        for column, share in enumerate((11, 6, 7)):
            grid.setColumnStretch(column, share)
        self.resize(self._window.size() * 0.9)

    def _take_tool(self, name: str) -> None:
        self.tool = name
        self._advice.setText(_TOOLS[name][0])

    def _apply_choices(self) -> None:
        engine = self.engine
        engine.cycle_ms, engine.slice_ms = (
            _CYCLES_MS[self.cycles.currentText()],
            _SLICES_MS[self.speeds.currentText()],
        )
        chosen = (
            list(ESTIMATORS.values())[self.estimators.currentIndex()],
            [_KINDS[k.currentIndex()] for k in self.kinds],
        )
        if chosen != (engine.estimator, engine.kinds):
            engine.estimator, engine.kinds = chosen
            self._show_maps(["Waiting for a wave…"] * len(self.displays))
            engine.analyse_again()

    def _stroke(self, start: complex, end: complex, begins: bool) -> None:
        if brush := _TOOLS[self.tool][1]:
            self.engine.paint(distance_to_segment(self.engine.sheet, start, end) <= brush[0], brush[1])
        elif begins:
            self.engine.pace(end)
            self.tissue.site = end
        self.tissue.repaint_soon()

    def _clear(self) -> None:
        self.engine.paint(np.ones(self.engine.sheet.shape, bool), 1.0)
        self.tissue.repaint_soon()

    def _show_column(self, channel: int) -> None:
        channel_at = self.engine.layout.channel_at
        self.tissue.column = self.traces.column = channel_at[:, channel % channel_at.shape[1]]
        self._restyle()

    def _restyle(self) -> None:
        self.tissue.redraw()
        self.traces.redraw()
        self._show_maps([display.data or display.message for display in self.displays])

    def _show_frame(self, frame: Frame) -> None:
        self.tissue.potential_mv, self.tissue.site = frame.potential_mv, self.engine.site
        self.traces.recording = frame.recording
        self.tissue.repaint_soon()
        self.traces.redraw()
        self._offer_hand_over()

    def _show_marks(self, marks: Marks) -> None:
        self.traces.marks = marks
        self.traces.repaint_soon()

    def _show_maps(self, maps: list[MapData | str]) -> None:
        for display, one in zip(self.displays, maps, strict=True):
            display.show_map(*((None, None, one) if isinstance(one, str) else (one, self.engine.layout, "")))

    def _offer_hand_over(self) -> None:
        frame = self.engine.frame
        silent = frame is None or frame.last_upstroke_ms < self.engine.time_ms - KEPT_MS
        about = (
            f"Close the sandbox, and study its last {KEPT_MS / 1000:g} s in the main window, with the truth"
        )
        offer(self.keep, about, "no wave has reached the electrodes in that time" if silent else None)

    def _hand_over(self, made: Simulation) -> None:
        if TruthSource.of(self._window).open(
            SimulatedCase(made.recording, made.truth), "Simulated in the sandbox"
        ):
            self.close()
        else:
            self.engine.timer.start()

    def eventFilter(self, watched: QObject | None, event: QEvent | None) -> bool:
        if watched is self._window and event is not None and event.type() == QEvent.Type.Close:
            self.close()
        return False

    def done(self, result: int) -> None:
        self.engine.close()
        super().done(result)
        self.deleteLater()
