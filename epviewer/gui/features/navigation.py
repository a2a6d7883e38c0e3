"""Moving the selection: from electrode to electrode, from wave to wave, and through time."""

import time
from functools import partial

import numpy as np
from PyQt5.QtCore import QObject, Qt, QTimer

from epviewer.gui.commands import Command
from epviewer.gui.dialogs import asking
from epviewer.gui.window import Window

SPEEDS = {"1/100": 0.01, "1/40": 0.025, "1/10": 0.1, "1/4": 0.25, "1": 1.0}
_FRAME_MS = 16
_DIRECTIONS = {"Up": (-1, 0), "Down": (1, 0), "Left": (0, -1), "Right": (0, 1)}


class Player(QObject):
    """Moves the time cursor by the clock, so that a slow frame skips time and does not slow the film."""

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._session = window.session
        self.speed = SPEEDS["1/10"]
        self._last = 0.0
        self._timer = QTimer(self)
        self._timer.setTimerType(Qt.TimerType.PreciseTimer)
        self._timer.timeout.connect(self._advance)
        self._session.opened.connect(self.pause)
        window.auditor.edited.connect(self.pause)
        self._refresh = window.commands.refresh

    def playing(self) -> bool:
        return self._timer.isActive()

    def pause(self) -> None:
        if self.playing():
            self._timer.stop()
            self._refresh()

    def toggle(self) -> None:
        if self.playing():
            self.pause()
        else:
            self._last = time.perf_counter()
            self._timer.start(_FRAME_MS)

    def set_speed(self, speed: float) -> None:
        self.speed = speed

    def _advance(self) -> None:
        recording, selection, now = self._session.recording, self._session.selection, time.perf_counter()
        if recording is not None:
            first_ms, last_ms = selection.window_ms or (recording.start_ms, recording.end_ms)
            time_ms = selection.time_ms + min(now - self._last, 0.2) * 1000 * self.speed
            self._session.scrub(time_ms if time_ms <= last_ms else first_ms)
        self._last = now


def install(window: Window) -> None:
    session, player = window.session, Player(window)
    marks, menu = session.needs_marks, "View/Go to"

    def step_time(samples: int) -> None:
        assert session.recording is not None
        session.scrub(session.selection.time_ms + samples * 1000 / session.recording.rate_hz)

    window.commands.add(
        Command(
            "play", "Play", "Play or pause", player.toggle, "View", 10, ("Space",), marks, player.playing
        ),
        Command(
            "previous-wave",
            "Previous wave",
            "Show the wave before",
            partial(_step_wave, window, -1),
            menu,
            10,
            ("PgUp", "["),
            marks,
        ),
        Command(
            "next-wave",
            "Next wave",
            "Show the wave after",
            partial(_step_wave, window, 1),
            menu,
            10,
            ("PgDown", "]"),
            marks,
        ),
        Command(
            "go-to-wave",
            "Wave number…",
            "Show the wave with a given number",
            partial(_ask_wave, window),
            menu,
            10,
            ("G",),
            session.needs_all_marks,
        ),
        Command(
            "time-back",
            "One sample back",
            "Move the time cursor back",
            partial(step_time, -1),
            menu,
            20,
            (",",),
            session.needs_recording,
        ),
        Command(
            "time-on",
            "One sample on",
            "Move the time cursor on",
            partial(step_time, 1),
            menu,
            20,
            (".",),
            session.needs_recording,
        ),
    )
    timeline = window.timeline
    for name, text, tip, zoom in (
        ("in", "Zoom in", "Show less time on the timeline, down to one wave", partial(timeline.zoom, 0.4)),
        ("out", "Zoom out", "Show more time on the timeline", partial(timeline.zoom, 2.5)),
        ("all", "Whole recording", "Show the whole recording on the timeline", timeline.show_all),
    ):
        window.commands.add(
            Command(f"timeline-{name}", text, tip, zoom, "View/Timeline", 10, (), session.needs_signals)
        )
        window.panels["timeline"].menu.addAction(window.commands[f"timeline-{name}"])
    for key, direction in _DIRECTIONS.items():
        text = f"Electrode {key.lower()}"
        step = partial(window.grid.step, *direction)
        window.commands.add(
            Command(
                f"electrode-{key.lower()}",
                text,
                f"Select the next {text.lower()}",
                step,
                menu,
                30,
                (key,),
                session.needs_recording,
            )
        )
    for title, speed in SPEEDS.items():
        text = "Real time" if speed == 1 else f"{title} of real time"
        chosen = partial(lambda speed: player.speed == speed, speed)
        window.commands.add(
            Command(
                f"speed-{title}",
                text,
                f"Play at {text.lower()}",
                partial(player.set_speed, speed),
                "View/Playing speed",
                10,
                checked=chosen,
            )
        )


def _step_wave(window: Window, step: int) -> None:
    session = window.session
    waves, shown = np.flatnonzero(session.marks.wave_sizes), session.selection.wave
    if shown is None:
        ahead = (session.marks.wave_spans_ms[waves, 0] - session.selection.time_ms) * step > 0
    else:
        ahead = (waves - shown) * step > 0
    if ahead.any():
        session.select(wave=int(waves[ahead][0 if step > 0 else -1]))
    else:
        session.status_message.emit(
            session.needs_all_marks() or f"There is no {'later' if step > 0 else 'earlier'} wave."
        )


def _ask_wave(window: Window) -> None:
    session = window.session
    count, shown = max(session.marks.wave_count, 1), (session.selection.wave or 0) + 1
    if number := asking.number(window, "Go to wave", f"Wave, from 1 to {count}:", shown, 1, count):
        session.select(wave=number - 1)
