"""A user who works the real window at random, for the endurance benchmark and for a test."""

import random
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from unittest import mock

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QWidget

from benchmarks import pointer
from epviewer.drawing.style import COLOUR_SCALES, Overlay
from epviewer.gui.dialogs import asking
from epviewer.gui.views.trend_plot import TrendPlot
from epviewer.gui.window import Window
from epviewer.study.registry import MAPS

_KEYS = Qt.KeyboardModifier
_MODIFIERS = (_KEYS.NoModifier, _KEYS.NoModifier, _KEYS.ShiftModifier, _KEYS.ControlModifier)
# These start the analysis again or rearrange the window; chosen often, they would leave nothing else to meet.
_RARE = ("estimator-", "conditioning-", "cancel", "reset-layout", "panel-", "bad-", "detect-", "compare-")
_LEFT_OUT = ("dark", "light", "presentation", "full-screen")  # these restyle every widget of the application


class RandomUser:
    def __init__(self, window: Window, files: Sequence[Path], seed: int, opening: float = 0.4) -> None:
        """`opening` is how many in 100 actions open one of the files, the first most often."""
        self._window, self._files, self._chance = window, list(files), random.Random(seed)
        self.faults: list[str] = []
        self.last = ""  # the name of the last action
        window.session.warned.connect(lambda text: self.faults.append(text) if "unexpected" in text else None)
        self._commands = {
            name: 0.06 if name.startswith(_RARE) else 1
            for name, command in window.commands.table.items()
            if command.menu.partition("/")[0] in ("Edit", "View", "Analyse") and name not in _LEFT_OUT
        }
        self._actions: dict[Callable[[], None], float] = {
            self._run_a_command: 55,
            self._drag: 8,
            self._drag_the_mark: 8,
            self._click: 12,
            self._turn_the_wheel: 5,
            self._change_a_map: 3,
            self._change_a_style: 2,
            self._open_a_file: opening,
            self._go_on: 5,
        }

    @contextmanager
    def answering(self) -> Iterator[None]:
        """Within this, dialogs get a random answer or are cancelled."""
        chance = self._chance
        with mock.patch.multiple(
            asking,
            answered=lambda dialog: dialog.deleteLater(),
            file_to_open=lambda *_: None,
            folder=lambda *_: None,
            choice=lambda *asked: chance.choice([*asked[-1], None]),
            file_to_save=lambda *_: None,
            text=lambda *_: chance.choice(["", "=1+1", "<b>x</b>", None]),
            number=lambda *asked: chance.randint(*asked[-2:]),
        ):
            yield

    def act(self) -> None:
        action = self._chance.choices(list(self._actions), list(self._actions.values()))[0]
        self.last = action.__name__.strip("_")
        action()

    def _somewhere(self, view: QWidget) -> tuple[float, float]:
        return self._chance.uniform(-5, view.width() + 5), self._chance.uniform(-5, view.height() + 5)

    def _a_view(self) -> QWidget:
        window, display = self._window, self._window.map_panels[0].display
        views = [
            window.grid,
            window.detail,
            window.timeline,
            display.view,
            display.bar,
            window.findChild(TrendPlot),
        ]
        view = self._chance.choice([view for view in views if view.isVisible()] or [window.timeline])
        self.last += f" in {type(view).__name__}"
        return view

    def _run_a_command(self) -> None:
        self.last = self._chance.choices(list(self._commands), list(self._commands.values()))[0]
        self._window.commands[self.last].trigger()

    def _drag(self) -> None:
        view = self._a_view()
        pointer.drag(view, self._somewhere(view), self._somewhere(view), self._chance.choice(_MODIFIERS))

    def _drag_the_mark(self) -> None:
        session, detail = self._window.session, self._window.detail
        if session.mark is not None and detail.isVisible():
            start = detail.time.pixel(session.marks.lat_ms[session.mark]), 40
            pointer.drag(detail, start, self._somewhere(detail), self._chance.choice(_MODIFIERS))

    def _click(self) -> None:
        view = self._a_view()
        pointer.hover(view, *self._somewhere(view))
        pointer.click(view, *self._somewhere(view), self._chance.choice(_MODIFIERS))

    def _turn_the_wheel(self) -> None:
        view = self._a_view()
        pointer.wheel(
            view, *self._somewhere(view), self._chance.choice([-5, -1, 1, 5]), self._chance.choice(_MODIFIERS)
        )

    def _change_a_map(self) -> None:
        panel = self._chance.choice(self._window.map_panels)
        panel.show_kind(self._chance.choice(list(MAPS)), self._chance.random() < 0.3)

    def _change_a_style(self) -> None:
        chance = self._chance
        self._window.map_styles.change(
            chance.choice(self._window.map_panels).kind.name,
            scale=chance.choice([None, *COLOUR_SCALES]),
            isochrone_step_ms=chance.choice([None, 0.5, 50]),
            overlays={overlay: chance.random() < 0.5 for overlay in chance.sample(list(Overlay), 2)},
        )

    def _open_a_file(self) -> None:
        self._window.opener.open(self._chance.choice([*self._files, *self._files[:1] * 3]))

    def _go_on(self) -> None:
        """Without this, most actions would meet a window that has no marks."""
        if self._window.session.needs_marks():
            self._window.commands["estimator-standard"].trigger()
            self._window.commands["resume"].trigger()
