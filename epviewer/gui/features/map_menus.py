"""What the user chooses about a map: its colours, range, isochrones and overlays, and the region."""

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QMenu

from epviewer.audit.steps import counted
from epviewer.drawing.style import COLOUR_SCALES, Overlay, has_colour_range, shown_range
from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.dialogs.colour_range import ColourRangeDialog
from epviewer.gui.map_panel import MapPanel
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.lat.estimator import needs_positions
from epviewer.maps.data import MapData

_STEPS_MS = (0.5, 1, 2, 5, 10, 20, 50)
# For each overlay: its title, and whether a map can have it.
_OVERLAYS: dict[Overlay, tuple[str, Callable[[MapData], object]]] = {
    Overlay.ISOCHRONES: ("Isochrones", lambda data: data.origin_ms is not None),
    Overlay.ARROWS: ("Direction arrows", lambda data: data.arrows),
    Overlay.BLOCK: ("Lines of block and outlines", lambda data: any(lines.strong for lines in data.lines)),
    Overlay.DELAY: ("Lines of delay", lambda data: any(not lines.strong for lines in data.lines)),
    Overlay.ORIGINS: ("Origins: entries and breakthroughs", lambda data: data.points),
    Overlay.WAVEFRONT: ("Wavefront at the time cursor", lambda data: True),
    Overlay.TRACKS: ("Rotor tracks", lambda data: True),
}


class StyleMenu(QMenu):
    """The style of the map in one panel. It is filled when it opens."""

    def __init__(self, window: Window, panel: MapPanel) -> None:
        super().__init__("Colours and overlays", panel)
        self._styles, self._panel = window.map_styles, panel
        self.aboutToShow.connect(self._fill)
        bar = panel.display.bar
        bar.range_dragged.connect(self._set_range)
        bar.range_double_clicked.connect(self._ask_range)
        bar.lock_clicked.connect(self._toggle_lock)

    def _change(self, **choices: object) -> None:
        self._styles.change(self._panel.kind.name, **choices)

    def _set_range(self, low: float, high: float) -> None:
        if (data := self._panel.display.data) is not None and high > low:
            self._change(limits=(low, high), unit=data.unit)

    def _ask_range(self) -> None:
        if (data := self._panel.display.data) is not None:
            dialog = ColourRangeDialog(data.title, data.unit, shown_range(data), self._panel)
            if asking.answered(dialog) and dialog.limits:
                self._change(limits=dialog.limits, unit=data.unit)

    def _toggle_lock(self) -> None:
        if (data := self._panel.display.data) is None or self._panel.map_style.locks(data):
            self._change(limits=None)
        else:
            self._set_range(*shown_range(data))

    def _fill(self) -> None:
        for submenu in self.findChildren(QMenu):
            submenu.deleteLater()
        self.clear()
        data, style = self._panel.unstyled, self._panel.map_style
        if data is None:
            present(self.addAction("There is no map in this panel")).setEnabled(False)
            return
        if has_colour_range(data):
            _add(self, "Range…", self._ask_range)
            _add(self, "Lock the range", self._toggle_lock, style.locks(data))
            scales = present(self.addMenu("Colours"))
            for scale, title in ({None: "This map's own"} | COLOUR_SCALES).items():
                _add(scales, title, partial(self._change, scale=scale), style.scale == scale)
        if data.origin_ms is not None:
            steps = present(self.addMenu("Isochrone step"))
            for step_ms in (None, *_STEPS_MS):
                choose = partial(self._change, isochrone_step_ms=step_ms)
                _add(
                    steps,
                    f"{step_ms:g} ms" if step_ms else "Automatic",
                    choose,
                    style.isochrone_step_ms == step_ms,
                )
        self.addSeparator()
        for overlay, (title, applies) in _OVERLAYS.items():
            if applies(data):
                shown = style.shows(overlay, data)
                _add(
                    self, title, partial(self._change, overlays={**style.overlays, overlay: not shown}), shown
                )
        self.addSeparator()
        _add(self, "Back to the defaults", partial(self._styles.reset, self._panel.kind.name))


def _add(menu: QMenu, text: str, run: Callable[[], None], checked: bool | None = None) -> None:
    action = present(menu.addAction(text))
    action.setCheckable(checked is not None)
    action.setChecked(bool(checked))
    action.triggered.connect(lambda _=False: run())


def install(window: Window) -> None:
    session, commands = window.session, window.commands

    def arm(armed: bool) -> None:
        for panel in window.map_panels:
            view = panel.display.view
            view.lasso.armed = armed
            view.setCursor(Qt.CursorShape.CrossCursor if armed else Qt.CursorShape.ArrowCursor)

    def is_armed() -> bool:
        return any(panel.display.view.lasso.armed for panel in window.map_panels)

    def start_drawing() -> None:
        arm(not is_armed())
        session.status_message.emit("Drag round the region on any map." if is_armed() else "")

    def take_region(channels: frozenset[int]) -> None:
        arm(False)
        session.set_region(channels)
        if channels:
            window.panels["summary"].bring_up()
        session.status_message.emit(
            f"The summary is now over {counted(len(channels), 'electrode')}. View > Region clears that."
            if channels
            else "No electrode lies in that outline, so the summary is over the whole array."
        )

    commands.add(
        Command(
            "region-draw",
            "Draw a region",
            "Drag round some electrodes on a map, to get the summary for them (or Ctrl+drag at any time)",
            start_drawing,
            "View/Region",
            40,
            needs=lambda: session.needs_recording() or needs_positions(session.layout),
            checked=is_armed,
        ),
        Command(
            "region-selected",
            "Make the selected electrodes the region",
            "Get the summary for the electrodes that are selected in the grid",
            lambda: take_region(session.selection.channels),
            "View/Region",
            40,
            needs=session.needs_signals,
        ),
        Command(
            "region-clear",
            "Clear the region",
            "Take the summary over the whole array again",
            partial(session.set_region, None),
            "View/Region",
            40,
            needs=lambda: None if session.selection.region else "there is no region",
        ),
    )
    session.opened.connect(partial(arm, False))
    for panel in window.map_panels:
        first = panel.menu.actions()[0]
        panel.menu.insertMenu(first, StyleMenu(window, panel))
        panel.menu.insertActions(first, [commands["region-draw"], commands["region-clear"]])
        panel.menu.insertSeparator(first)
        panel.display.encircled.connect(take_region)
