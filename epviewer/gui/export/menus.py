"""File > Export, File > Report, and the exports in each panel's menu."""

from collections.abc import Callable
from functools import partial
from typing import Any

from PyQt5.QtWidgets import QAction, QMenu

from epviewer.gui.commands import Command, Reason
from epviewer.gui.map_panel import MapPanel
from epviewer.gui.panel import Panel
from epviewer.gui.window import Window
from epviewer.phase.analysis import needs_area

_MENU, _GROUP = "File/Export", 50
# For the panels that are not maps: the exports that their menus offer.
_OF_PANEL = {
    "electrograms": ("electrograms", "marks"),
    "detail": ("electrogram",),
    "timeline": ("timeline",),
    "tracks": ("singularities",),
    "summary": ("summary",),
    "trends": ("waves",),
}
_DRAWN_AS_FIGURES = ("detail", "timeline")


def _later(window: Window, name: str, *more: object) -> Callable[..., Any]:
    def run(*_: object) -> None:
        from epviewer.gui.export import actions  # with its writers, too slow for the launch

        getattr(actions, name)(window, *more)

    return run


def install(window: Window) -> None:
    session, commands = window.session, window.commands
    complete = session.needs_all_marks

    def on_screen(name: str) -> Reason:
        return lambda: complete() or (None if window.panels[name].isVisible() else "its panel is closed")

    commands.menu(_MENU, _GROUP)
    figure = "as it is on screen, as a PNG, SVG or PDF figure"
    for name, text, tip, group, needs in (
        (
            "everything",
            "Everything",
            "Signals, marks, maps and singularities as HDF5 or MATLAB, or the maps as VTK",
            10,
            complete,
        ),
        ("marks", "Marks", "Every mark, edits included, as a CSV table", 20, complete),
        (
            "singularities",
            "Singularities",
            "Every singularity and moment as a CSV table",
            20,
            lambda: complete() or needs_area(session.layout),
        ),
        ("waves", "Waves", "Each wave's kind, cycle length, speed and block as a CSV table", 20, complete),
        ("summary", "Summary", "The figures of the summary panel as a CSV table", 20, complete),
        ("electrograms", "Electrograms", f"The grid {figure}", 30, on_screen("electrograms")),
        ("electrogram", "Selected electrogram", f"The large trace {figure}", 30, on_screen("detail")),
        ("timeline", "Timeline", f"The ECG with its waves {figure}", 30, on_screen("timeline")),
    ):
        commands.add(
            Command(f"export-{name}", f"{text}…", tip, _later(window, name), _MENU, group, needs=needs)
        )
    for panel in window.map_panels:
        _add_map_commands(window, panel)
    tip = "A PDF of the recording, its maps and rotors, the audit and the settings"
    commands.add(
        Command("report", "Report…", tip, _later(window, "report"), "File", _GROUP, ("Ctrl+P",), complete)
    )
    # Features that are installed after this one bring panels too.
    session.opened.connect(partial(_fill_panel_menus, window, set()))


def _add_map_commands(window: Window, panel: MapPanel) -> None:
    name, title = panel.objectName(), panel.windowTitle()

    def needs() -> str | None:
        return window.session.needs_all_marks() or (
            None if panel.data else "the panel shows no up-to-date map"
        )

    def retitle() -> None:
        window.commands[f"export-{name}"].setText(f"{title}: {panel.kind.title}…")

    tip = "This map as a PNG, SVG or PDF figure, a CSV table or a VTK surface"
    movie_tip = "Phase or currents if the panel shows them, and else the waves, as a GIF or an MP4"
    window.commands.add(
        Command(f"export-{name}", f"{title}…", tip, _later(window, "map_of", panel), _MENU, 40, needs=needs),
        Command(
            f"export-{name}-movie",
            f"Movie of {title.lower()}…",
            movie_tip,
            _later(window, "movie_of", panel),
            _MENU,
            50,
            needs=needs,
        ),
    )
    panel.drawn.connect(window.commands.refresh_soon)
    for menu in (panel.menu, window.commands.menu(_MENU)):
        menu.aboutToShow.connect(retitle)


def _fill_panel_menus(window: Window, filled: set[str]) -> None:
    for name in window.panels.keys() - filled:
        filled.add(name)
        panel = window.panels[name]
        menu = QMenu("Export", panel.menu)
        menu.setToolTipsVisible(True)
        offered = (name, f"{name}-movie") if isinstance(panel, MapPanel) else _OF_PANEL.get(name, ())
        menu.addActions([window.commands[f"export-{what}"] for what in offered])
        if not isinstance(panel, MapPanel) and name not in _DRAWN_AS_FIGURES:
            menu.addAction(_picture_action(window, panel))
        panel.menu.insertMenu(panel.menu.actions()[0], menu)
        panel.menu.aboutToShow.connect(window.commands.refresh)


def _picture_action(window: Window, panel: Panel) -> QAction:
    name, run = f"export-{panel.objectName()}-picture", _later(window, "picture_of", panel)
    tip = "This panel as it is on screen, as a PNG"
    window.commands.add(Command(name, "Picture…", tip, run, needs=window.session.needs_all_marks))
    return window.commands[name]
