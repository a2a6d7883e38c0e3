"""Calipers, which measure intervals on the stacked traces."""

from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor, QPainter

from epviewer.gui import theme
from epviewer.gui.views.plot import CENTRE, Ruler, draw_lines, draw_uprights

GRAB_PIXELS = 6
_SHORTEST_CYCLE_MS = 100.0  # a shorter interval is taken for a delay, which has no rate


@dataclass
class Caliper:
    fixed_ms: float
    moved_ms: float
    height: float  # of its bar, as a share of the frame from the top

    @property
    def interval_ms(self) -> float:
        return abs(self.moved_ms - self.fixed_ms)

    @property
    def text(self) -> str:
        if self.interval_ms < _SHORTEST_CYCLE_MS:
            return f"{self.interval_ms:.1f} ms"
        return f"{self.interval_ms:,.0f} ms · {60_000 / self.interval_ms:.0f}/min"


class Calipers:
    def __init__(self) -> None:
        self.active = False  # whether a drag measures
        self.placed: list[Caliper] = []
        self._held: Caliper | None = None

    @property
    def is_held(self) -> bool:
        return self._held is not None

    def toggle(self) -> None:
        self.active = not self.active
        self.clear()

    def clear(self) -> None:
        self.placed, self._held = [], None

    def grab(self, time_ms: float, within_ms: float, height: float) -> None:
        """Take hold of a leg near this time, or else start a new caliper there."""
        for caliper in self.placed:
            if abs(caliper.fixed_ms - time_ms) <= within_ms:
                caliper.fixed_ms, caliper.moved_ms = caliper.moved_ms, caliper.fixed_ms
            if abs(caliper.moved_ms - time_ms) <= within_ms and abs(caliper.height - height) < 0.05:
                self._held = caliper
                return
        self._held = Caliper(time_ms, time_ms, height)
        self.placed.append(self._held)

    def move(self, time_ms: float) -> None:
        if self._held is not None:
            self._held.moved_ms = time_ms

    def release(self) -> None:
        """Let go. A caliper that was closed is removed."""
        self.placed, self._held = [caliper for caliper in self.placed if caliper.interval_ms], None

    def paint(self, painter: QPainter, frame: QRectF, time: Ruler) -> None:
        look = theme.current()
        painter.setClipRect(frame.adjusted(0, -frame.top(), 0, 0))
        for caliper in self.placed:
            legs = time.pixel(np.array([caliper.fixed_ms, caliper.moved_ms]))
            y = round(frame.top() + caliper.height * frame.height())
            painter.setPen(theme.pen(look.truth))
            draw_uprights(painter, legs, 0, frame.bottom())
            draw_lines(painter, np.array([[(legs[0], y), (legs[1], y)]]))
            room = QRectF(painter.fontMetrics().boundingRect(caliper.text)).adjusted(-4, 0, 4, 0)
            room.moveTo(legs.mean() - room.width() / 2, y - room.height() - 1)
            painter.fillRect(room, QColor(look.plot))
            painter.drawText(room, CENTRE, caliper.text)
        painter.setClipping(False)
