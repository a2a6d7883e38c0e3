"""The choices of the electrogram panel: stacking, sweep speed, gain, calipers and derived bipoles."""

from dataclasses import replace
from functools import partial

import numpy as np
from PyQt5.QtCore import QObject

from epviewer.errors import NotAvailableError
from epviewer.gui import theme
from epviewer.gui.commands import Command
from epviewer.gui.views.cells import stacked_by_default
from epviewer.gui.views.glyphs import MarkLegend
from epviewer.gui.views.sweep import SPEEDS_MM_PER_S
from epviewer.gui.widgets import Line, chooser, present, tool_button
from epviewer.gui.window import Window
from epviewer.maps.bipoles import Derivation, derived_mv
from epviewer.maps.cycles import cycle_by_electrode
from epviewer.maps.scope import Scope
from epviewer.signals import Signals
from epviewer.times import format_span

_MENU = "View/Traces"
_CATHETER_MM_PER_S, _ARRAY_MM_PER_S = 100, 200
_SETTLE_S = 0.3


def _obstacle(signals: Signals, derivation: Derivation) -> str | None:
    """Why these traces cannot be derived, found by trying on two samples."""
    try:
        derived_mv(replace(signals, mv=np.zeros((len(signals.good), 2), np.float32), gaps=None), derivation)
    except NotAvailableError as error:
        return str(error)
    return None


class TraceControls(QObject):
    """The panel's heading, which shows the controls of stacked traces only while they are stacked."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._session, self._grid, self._commands = window.session, window.grid, window.commands
        self._obstacles: tuple[Signals | None, dict[Derivation, str | None]] = (None, {})
        self.span, self._legend = Line("muted"), MarkLegend()
        self.speeds = chooser("Sweep speed (Ctrl+wheel)", snug=True)
        self.speeds.addItems(f"{speed} mm/s" for speed in SPEEDS_MM_PER_S)
        self.speeds.setMinimumWidth(0)
        self.speeds.activated.connect(self._choose_speed)
        self.calipers = tool_button("Calipers", "Drag on the traces to measure an interval (K)")
        self.calipers.setCheckable(True)
        self.calipers.clicked.connect(self.toggle_calipers)
        panel = window.panels["electrograms"]
        for control, stretch in ((self.speeds, 0), (self.calipers, 0), (self.span, 100), (self._legend, 0)):
            panel.add_control(control, stretch)
        self._grid.options_changed.connect(self.apply)
        self._session.opened.connect(self._suit_recording)
        self._session.analysed.connect(self._find_cycles)
        self._session.scope_changed.connect(self._find_cycles)
        for signal in (self._session.analysed, self._session.wave_changed, self._session.overlays_changed):
            signal.connect(self._describe)
        self._session.restyled.connect(self.apply)
        self.apply()

    def apply(self) -> None:
        """Follow a change of the panel's options."""
        grid = self._grid
        self.speeds.setCurrentIndex(SPEEDS_MM_PER_S.index(grid.sweep.speed_mm_per_s))
        self.calipers.setChecked(grid.calipers.active)
        for control in (self.speeds, self.calipers):
            control.setVisible(grid.stacked)
        self.span.setMinimumWidth(0 if grid.stacked else theme.current().pixels(115))
        self._describe()
        grid.redraw()

    def set_option(self, name: str, value: object) -> None:
        setattr(self._grid, name, value)
        self.apply()
        if name == "stacked":
            self._find_cycles()

    def toggle(self, name: str) -> None:
        self.set_option(name, not getattr(self._grid, name))

    def toggle_calipers(self) -> None:
        self._grid.calipers.toggle()
        self.set_option("stacked", self._grid.stacked or self._grid.calipers.active)
        if self._grid.calipers.active:
            self._session.status_message.emit(
                "Drag from one point to another. It snaps to marks; Shift frees it."
            )

    def change_speed(self, steps: int) -> None:
        self._grid.sweep.change_speed(steps)
        self.apply()

    def needs_unipolar_array(self, derivation: Derivation) -> str | None:
        analysis = self._session.analysis
        if analysis is None:
            return self._session.needs_signals()
        if self._obstacles[0] is not analysis.signals:
            self._obstacles = (
                analysis.signals,
                {each: _obstacle(analysis.signals, each) for each in Derivation},
            )
        return self._obstacles[1][derivation]

    def _choose_speed(self, row: int) -> None:
        self._grid.sweep.speed_mm_per_s = SPEEDS_MM_PER_S[row]
        self.apply()

    def _suit_recording(self) -> None:
        recording = present(self._session.recording)
        self._grid.stacked = stacked_by_default(recording.layout, recording.channels)
        self._grid.sweep.speed_mm_per_s = _CATHETER_MM_PER_S if self._grid.stacked else _ARRAY_MM_PER_S
        self.apply()

    def _describe(self) -> None:
        session, grid = self._session, self._grid
        span = format_span(*session.selection.span_ms) if session.analysis and not grid.stacked else ""
        self.span.setText("  ·  ".join(filter(None, (grid.derivation and grid.derivation.label, span))))
        self._legend.name_others(list(session.other_marks))

    def _find_cycles(self) -> None:
        session, analysis, grid = self._session, self._session.analysis, self._grid

        def show(cycles_ms: np.ndarray | None) -> None:
            grid.cycles_ms = cycles_ms
            grid.repaint_soon()

        if analysis is None or not grid.stacked or session.needs_all_marks():
            session.worker.drop(self)
            grid.cycles_ms = None
            return
        request = analysis.request(scope=Scope(kind=session.selection.kind))
        delay_s = 0 if grid.cycles_ms is None else _SETTLE_S
        session.worker.run(
            self, "", lambda _: cycle_by_electrode(request), show, lambda _: show(None), None, delay_s
        )


def install(window: Window) -> None:
    session, grid, controls = window.session, window.grid, TraceControls(window)

    def change_gain(steps: int) -> None:
        grid.change_gain(session.selection.channels, steps)
        session.status_message.emit(f"Gain ×{grid.gains.get(session.selection.channel, 1):.2g}")

    def needs_stack() -> str | None:
        return None if grid.stacked else "the traces are not stacked"

    ready = session.needs_signals
    commands = [
        Command(
            "stacked",
            "Stacked traces",
            "One channel above another, under the ECG, with cycle lengths",
            partial(controls.toggle, "stacked"),
            "View",
            20,
            ("T",),
            checked=lambda: grid.stacked,
        ),
        Command(
            "calipers",
            "Calipers",
            "Measure intervals by dragging on the stacked traces; again, put the calipers away",
            controls.toggle_calipers,
            "View",
            20,
            ("K",),
            ready,
            lambda: grid.calipers.active,
        ),
        Command(
            "same-gain",
            "Same gain for all channels",
            "Draw all electrograms to one scale, in place of each to its own",
            partial(controls.toggle, "same_gain"),
            _MENU,
            20,
            checked=lambda: grid.same_gain,
        ),
    ]
    for name, text, tip, run, keys, needs in (
        (
            "gain-up",
            "More gain",
            "Draw the selected traces larger",
            partial(change_gain, 1),
            ("+", "="),
            ready,
        ),
        (
            "gain-down",
            "Less gain",
            "Draw the selected traces smaller",
            partial(change_gain, -1),
            ("-",),
            ready,
        ),
        (
            "gain-reset",
            "Reset the gains",
            "Draw every trace at its usual size",
            lambda: controls.set_option("gains", {}),
            (),
            ready,
        ),
        (
            "sweep-faster",
            "Faster sweep",
            "Show less time, in more detail",
            partial(controls.change_speed, 1),
            ("Ctrl++", "Ctrl+="),
            needs_stack,
        ),
        (
            "sweep-slower",
            "Slower sweep",
            "Show more time",
            partial(controls.change_speed, -1),
            ("Ctrl+-",),
            needs_stack,
        ),
    ):
        commands.append(Command(name, text, tip, run, _MENU, 20, keys, needs))
    for derivation in (None, *Derivation):
        commands.append(
            Command(
                f"traces-{derivation or 'recorded'}",
                derivation.label if derivation else "As recorded",
                "Draw differences between neighbouring electrodes"
                if derivation
                else "Draw each electrode's own signal",
                partial(controls.set_option, "derivation", derivation),
                _MENU,
                30,
                needs=partial(controls.needs_unipolar_array, derivation) if derivation else ready,
                checked=partial(lambda chosen: grid.derivation is chosen, derivation),
            )
        )
    window.commands.add(*commands)
    menu = window.panels["electrograms"].menu
    first = menu.actions()[0]
    menu.insertActions(first, [window.commands["stacked"], window.commands["calipers"]])
    menu.insertMenu(first, window.commands.menu(_MENU))
    menu.insertSeparator(first)
