"""Where the panels are. Long arrays, square ones and catheters without positions each have a layout."""

from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QByteArray, QSize, Qt
from PyQt5.QtWidgets import QMainWindow, QToolBar

from epviewer.geometry.layout import Layout
from epviewer.gui import preferences, theme
from epviewer.gui.panel import Panel
from epviewer.gui.widgets import on_screen, present

_ACROSS, _DOWN = Qt.Orientation.Horizontal, Qt.Orientation.Vertical
_FIRST_SIZE = QSize(1366, 768)
_SHAPES = ("long", "square", "traces")


def is_elongated(layout: Layout | None) -> bool:
    """Return whether an array's maps are so wide that they are best put one above another."""
    if layout is None:
        return True
    if layout.is_surface:
        spreads = np.linalg.svd(layout.positions_mm - layout.positions_mm.mean(axis=0), compute_uv=False)
        return bool(spreads[0] > 2 * spreads[1])
    width, height = np.ptp(layout.positions_mm, axis=0)
    return bool(width > 1.5 * height)


def _as_text(state: QByteArray) -> str:
    return state.toBase64().data().decode()


class Docking:
    def __init__(
        self, window: QMainWindow, grid: Panel, detail: Panel, maps: Sequence[Panel], timeline: Panel
    ) -> None:
        self._window, self._maps = window, maps
        self._grid, self._detail, self._timeline = grid, detail, timeline
        self.tabs: list[Panel] = []  # further panels that share the place of the large view
        self.columns: list[Panel] = []  # further panels on the right
        self.lesson_panels: list[Panel] = []  # while one is shown, a lesson arranges the window
        self._shape = "long"
        self._unenlarged: QByteArray | None = None  # the layout to go back to, while one panel is enlarged
        self._states = {shape: preferences.recall(f"panels_{shape}", "") for shape in _SHAPES}

    def restore(self, size: tuple[int, int] | None = None) -> None:
        """The size and panels of the last run, or else the first layout."""
        geometry = QByteArray.fromBase64(preferences.recall("geometry", "").encode())
        window = self._window
        if size is not None:
            window.resize(*size)
        elif not window.restoreGeometry(geometry):
            window.resize(_FIRST_SIZE)
            if on_screen(window, _FIRST_SIZE) != _FIRST_SIZE:  # or the status bar would lie below the screen
                window.setWindowState(Qt.WindowState.WindowMaximized)
        self._restore_panels()

    def suit(self, layout: Layout | None) -> None:
        """Change to the layout for this array's shape, unless a lesson has arranged the panels."""
        shape = "traces" if layout is None else "long" if is_elongated(layout) else "square"
        if shape != self._shape and not self.in_lesson:
            self._states[self._shape], self._shape = _as_text(self.state()), shape
            self._restore_panels()

    @property
    def in_lesson(self) -> bool:
        return not all(panel.isHidden() for panel in self.lesson_panels)

    @property
    def enlarged(self) -> bool:
        return self._unenlarged is not None

    def state(self) -> QByteArray:
        """The layout to keep, in which no panel is enlarged."""
        return self._window.saveState() if self._unenlarged is None else self._unenlarged

    def set_state(self, state: QByteArray) -> None:
        self._unenlarged = None
        bars = {bar: bar.isHidden() for bar in self._window.findChildren(QToolBar)}
        self._window.restoreState(state)
        for bar, hidden in bars.items():  # a state also holds whether there were notices at the time
            bar.setHidden(hidden)

    def enlarge(self, panel: Panel) -> None:
        """Give a panel all the room but that of the recording and a lesson, or bring the others back."""
        if self.enlarged:
            self.set_state(self.state())
            return
        self._unenlarged = self._window.saveState()
        for other in (self._grid, self._detail, *self._maps, *self.tabs, *self.columns):
            if other is not panel and other not in self.lesson_panels and not other.isFloating():
                other.hide()

    def arrange_for_lesson(self) -> None:
        """The first layout for a long array, in which a lesson finds its maps one above another."""
        shape, self._shape = self._shape, "long"
        self.reset()
        self._shape = shape

    def remember(self) -> None:
        self._states[self._shape] = _as_text(self.state())
        states = {f"panels_{shape}": state for shape, state in self._states.items()}
        preferences.keep(geometry=_as_text(self._window.saveGeometry()), **states)

    def _restore_panels(self) -> None:
        self.reset()
        # Before the window is shown, Qt would mix the first layout's sizes into those that it restores.
        present(self._window.layout()).activate()
        self.set_state(QByteArray.fromBase64(self._states[self._shape].encode()))
        for panel in self.lesson_panels:
            panel.hide()

    def reset(self) -> None:
        """Electrograms over the large view on the left, the three maps on the right, time below."""
        window, grid, detail, (first, second, third) = self._window, self._grid, self._detail, self._maps
        main, long = (grid, detail, *self._maps, self._timeline), self._shape == "long"
        self._unenlarged = None
        lasting = [panel for panel in self.lesson_panels if panel.isVisible()]
        for panel in (*main, *self.tabs, *self.columns):
            panel.setFloating(False)
            window.removeDockWidget(panel)
        window.addDockWidget(Qt.DockWidgetArea.LeftDockWidgetArea, grid)
        window.splitDockWidget(grid, first, _ACROSS)
        window.splitDockWidget(grid, detail, _DOWN)
        window.splitDockWidget(first, second, _DOWN)
        window.splitDockWidget(second, third, _DOWN if long else _ACROSS)
        window.addDockWidget(Qt.DockWidgetArea.BottomDockWidgetArea, self._timeline)
        for panel in self.columns:
            window.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, panel)
        for panel in (*main, *lasting):
            panel.show()
        for panel in self.tabs:
            window.tabifyDockWidget(detail, panel)
            panel.hide()
        detail.raise_()
        if self._shape == "traces":  # without positions there are no maps
            for panel in self._maps:
                panel.hide()
            self._share({grid: 0.66, detail: 0.34}, window.height() - theme.current().pixels(160), _DOWN)
            return
        widths = {grid: 0.6, first: 0.4} if long else {grid: 0.47, first: 0.53, second: 0.265, third: 0.265}
        heights = {first: 0.37, second: 0.315, third: 0.315} if long else {first: 0.54, second: 0.46}
        self._share(widths, window.width(), _ACROSS)
        self._share(
            {grid: 0.57, detail: 0.43} | heights, window.height() - theme.current().pixels(160), _DOWN
        )

    def _share(self, shares: dict[Panel, float], pixels: int, direction: Qt.Orientation) -> None:
        self._window.resizeDocks(
            list(shares), [round(share * pixels) for share in shares.values()], direction
        )
