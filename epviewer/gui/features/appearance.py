"""The View menu's choices of panels and theme, and the controls in the large view's heading."""

from functools import partial

from PyQt5.QtCore import QObject, Qt

from epviewer.audit.steps import counted
from epviewer.conditioning.pipeline import stages
from epviewer.gui import preferences, theme
from epviewer.gui.commands import Command
from epviewer.gui.widgets import Line, chooser, tool_button
from epviewer.gui.window import Window


def install(window: Window) -> None:
    session, rivals = window.session, window.rivals
    _DetailHeading(window)

    def restyle(name: str | None = None, presenting: bool | None = None) -> None:
        theme.apply(name or theme.current().name, is_presenting() if presenting is None else presenting)
        preferences.keep(theme=theme.current().name)
        session.restyled.emit()

    def is_presenting() -> bool:
        return theme.current().scale > 1

    def toggle_rivals() -> None:
        rivals.wanted = not rivals.wanted
        rivals.update()

    def enlarge() -> None:
        shown = [panel for panel in window.panels.values() if panel.isVisible()]
        pointed_at = [panel for panel in shown if panel.underMouse()]
        maps = [panel for panel in window.map_panels if panel in shown]
        window.enlarge((*pointed_at, *maps, window.panels["electrograms"])[0])

    window.commands.add(
        Command(
            "rivals",
            "Every estimator's mark",
            "Run all estimators on the wave on screen, for the large view",
            toggle_rivals,
            "View",
            20,
            checked=lambda: rivals.wanted,
        ),
        Command(
            "enlarge",
            "Enlarge a panel",
            "Give the window to the panel under the pointer or the first map, or bring the others back",
            enlarge,
            "View",
            60,
            ("F",),
            checked=lambda: window.docking.enlarged,
        ),
        Command(
            "reset-layout",
            "Reset the layout",
            "Put the panels back where they were at first",
            window.docking.reset,
            "View",
            60,
        ),
        Command(
            "dark",
            "Dark theme",
            "Light traces on a dark ground",
            partial(restyle, "dark"),
            "View",
            70,
            checked=lambda: theme.current().name == "dark",
        ),
        Command(
            "light",
            "Light theme",
            "Dark traces on a light ground",
            partial(restyle, "light"),
            "View",
            70,
            checked=lambda: theme.current().name == "light",
        ),
        Command(
            "presentation",
            "Presentation mode",
            "Larger text, marks and lines, for a lecture room",
            lambda: restyle(presenting=not is_presenting()),
            "View",
            70,
            ("F9",),
            checked=is_presenting,
        ),
        Command(
            "full-screen",
            "Full screen",
            "Use the whole screen",
            lambda: window.setWindowState(window.windowState() ^ Qt.WindowState.WindowFullScreen),
            "View",
            70,
            ("F11",),
            checked=window.isFullScreen,
        ),
    )


class _DetailHeading(QObject):
    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._about = Line()
        self._steps = chooser(
            "Draw the signal as it was before a filter, in grey, to see what that removed", snug=True
        )
        self._steps.activated.connect(self._show_step)
        self._steps_of: object = None
        self._offer = tool_button(
            "", "Move the neighbours' marks to the hollow diamonds, as one step", "badge"
        )
        self._offer.clicked.connect(window.auditor.take_suggestions)
        self._offer.hide()
        window.panels["detail"].add_control(self._about, 100)
        window.panels["detail"].add_control(self._offer)
        window.panels["detail"].add_control(self._steps)
        for signal in (
            self._session.opened,
            self._session.analysed,
            self._session.wave_changed,
            self._session.selected,
        ):
            signal.connect(self.describe)
        window.auditor.suggested.connect(self._show_offer)
        self.describe()

    def describe(self) -> None:
        session, analysis = self._session, self._session.analysis
        comment = ""
        if analysis is not None and session.mark is not None:
            comment = analysis.edits.comment(analysis.marks, session.mark, analysis.recording.channel_names)
        self._about.setText(
            session.describe(session.selection.channel) + (f"   “{comment}”" if comment else "")
        )
        if self._steps_of is not (analysis and analysis.conditioned) or not self._steps.count():
            self._steps_of = analysis and analysis.conditioned
            self._list_steps()

    def _list_steps(self) -> None:
        analysis, detail = self._session.analysis, self._window.detail
        self._steps.clear()
        self._steps.addItem("Filtered", "")
        if analysis is not None:
            start_ms = analysis.signals.start_ms
            for name in list(stages(analysis.recording, analysis.conditioned, 0, start_ms, start_ms + 1))[
                :-1
            ]:
                self._steps.addItem(f"With “{name}”", name)
        self._steps.setCurrentIndex(max(self._steps.findData(detail.step), 0))
        self._show_step()

    def _show_step(self) -> None:
        self._window.detail.step = self._steps.currentData()
        self._window.detail.redraw()

    def _show_offer(self) -> None:
        count = len(self._window.auditor.suggestions)
        self._offer.setText(f"Apply to {counted(count, 'neighbour')} (S)")
        self._offer.setVisible(bool(count))
