"""The electrograms round a track, one under another in the order of the ring, beside a plan of that ring."""

from typing import Any

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QPainter

from epviewer.drawing.traces import measured, peaks, thinned
from epviewer.gui import theme
from epviewer.gui.session import Session
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.glyphs import draw_marks
from epviewer.gui.views.plot import (
    CENTRE,
    LEFT,
    RIGHT,
    Axis,
    Plot,
    Ruler,
    draw_lines,
    draw_path,
    draw_uprights,
)
from epviewer.gui.widgets import tip
from epviewer.phase.ring import Ring

_LEAST_WIDTH_FOR_PLAN = 300


class RingView(Plot):
    def __init__(self, session: Session) -> None:
        self._session = session
        self.ring: Ring | None = None
        self.message = ""
        self.time, self.row = Ruler(), Ruler()
        self._frame, self._plan = QRectF(), QRectF()
        super().__init__()
        self.setToolTip(
            tip(
                "The electrodes round the track, in order, with the first again at the bottom. Round a rotor "
                "the marks form an unbroken staircase that fills one cycle; a dashed step is a block. Each "
                "trace has its own scale. Click one to select its mark."
            )
        )
        self._curves, self._axis = self.add(Curves()), self.add(Axis("bottom"))
        session.cursor_moved.connect(self.repaint_overlay)
        session.selected.connect(self.repaint_soon)
        session.restyled.connect(self.redraw)

    def show_ring(self, ring: Ring | None, message: str = "") -> None:
        self.ring, self.message = ring, message
        self.redraw()

    def arrange(self) -> None:
        ring, analysis, look = self.ring, self._session.analysis, theme.current()
        self._axis.setVisible(ring is not None)
        if ring is None or analysis is None:
            self._curves.blank()
            return
        room = QRectF(self.rect()).adjusted(4, 4, -look.pixels(12), -look.pixels(19))
        side = min(room.height(), 0.28 * room.width()) * (room.width() >= look.pixels(_LEAST_WIDTH_FOR_PLAN))
        self._plan = QRectF(room.left(), room.center().y() - side / 2, side, side)
        self._frame = room.adjusted(side + look.pixels(62), 0, 0, 0)
        self.time = Ruler(ring.start_ms, ring.end_ms, self._frame.left(), self._frame.right())
        self.row = Ruler(-0.7, len(ring.channels) - 0.3, self._frame.top(), self._frame.bottom())
        times_ms, mv = measured(analysis.signals, (ring.start_ms, ring.end_ms))
        times_ms, mv = thinned(times_ms, mv[ring.channels], self._frame.width())
        rows = np.arange(len(mv))[:, None] - 0.7 * mv / peaks(mv)[:, None]
        self._curves.draw(self.time.pixel(times_ms), self.row.pixel(rows), look.trace)
        self._axis.place(self._frame, self.time, 50)

    def annotate(self, painter: QPainter) -> None:
        if self.ring is None or self._session.recording is None:
            self.draw_message(painter, self.message)
            return
        self._draw_names(painter, self.ring, self._session.recording.channel_names)
        painter.setRenderHint(QPainter.Antialiasing)
        if self._plan.width():
            self._draw_plan(painter, self.ring)
        painter.setClipRect(self._frame)
        steps = np.column_stack(
            [self.time.pixel(self.ring.lat_ms), self.row.pixel(np.arange(len(self.ring.lat_ms)))]
        )
        _draw_steps(painter, steps, self.ring.conducted)
        self._draw_marks(painter, self.ring)

    def overlay(self, painter: QPainter) -> None:
        if self.ring is None:
            return
        painter.setClipRect(self._frame)
        painter.setPen(theme.pen(theme.current().accent, opacity=0.8))
        draw_uprights(
            painter, self.time.pixel(self._session.selection.time_ms), self._frame.top(), self._frame.bottom()
        )

    def _draw_names(self, painter: QPainter, ring: Ring, names: tuple[str, ...]) -> None:
        look, left, width = theme.current(), self._plan.right(), self._frame.left() - self._plan.right() - 3
        for row, channel in enumerate(ring.channels):
            painter.setPen(
                theme.pen(look.accent if channel == self._session.selection.channel else look.muted)
            )
            room = QRectF(left, self.row.pixel(row) - 10, width, 20)
            painter.drawText(room, LEFT, _letter(row % (len(ring.channels) - 1)).rjust(2))
            name = painter.fontMetrics().elidedText(
                names[channel], Qt.TextElideMode.ElideLeft, int(0.75 * width)
            )
            painter.drawText(room, RIGHT, name)
        painter.setPen(theme.pen(look.muted))
        painter.drawText(
            QRectF(left, self._frame.bottom(), width - look.pixels(14), look.pixels(18)), RIGHT, "ms"
        )

    def _draw_marks(self, painter: QPainter, ring: Ring) -> None:
        marks = self._session.marks
        for row, channel in enumerate(ring.channels):
            own = marks.on_channel(channel)
            shown = slice(*(own.start + np.searchsorted(marks.lat_ms[own], [ring.start_ms, ring.end_ms])))
            x = self.time.pixel(marks.lat_ms[shown])
            draw_marks(painter, x, np.full(len(x), self.row.pixel(row)), self._session.looks[shown], 7)

    def _draw_plan(self, painter: QPainter, ring: Ring) -> None:
        """The ring as the maps show it, with the track's path in this turn."""
        look, middle = theme.current(), self._plan.center()
        both_mm = np.vstack([ring.plan_mm, ring.path_mm])
        low_mm, high_mm = both_mm.min(axis=0), both_mm.max(axis=0)
        scale = (self._plan.width() - look.pixels(20)) / max((high_mm - low_mm).max(), 1e-9)
        at = (both_mm - (low_mm + high_mm) / 2) * scale + (middle.x(), middle.y())
        electrodes, radius = at[: len(ring.plan_mm)], look.pixels(6)
        painter.setPen(theme.pen(look.text))
        draw_path(painter, at[len(ring.plan_mm) :])
        _draw_steps(painter, electrodes, ring.conducted)
        painter.setBrush(theme.colour(look.raised))
        for row, (x, y) in enumerate(electrodes[:-1]):
            room = QRectF(x - radius, y - radius, 2 * radius, 2 * radius)
            painter.setPen(Qt.PenStyle.NoPen)
            painter.drawEllipse(room)
            painter.setPen(theme.pen(look.text))
            painter.drawText(room, CENTRE, _letter(row))

    def mousePressEvent(self, event: Any) -> None:
        if (
            self.ring is not None
            and event.button() == Qt.MouseButton.LeftButton
            and event.x() > self._plan.right()
        ):
            row = int(np.clip(round(self.row.value(event.y())), 0, len(self.ring.channels) - 1))
            on_trace = event.x() >= self._frame.left()
            time_ms = self.time.value(event.x()) if on_trace else self.ring.lat_ms[row]
            self._session.select_near(int(self.ring.channels[row]), time_ms)


def _letter(row: int) -> str:
    return chr(ord("a") + row)


def _draw_steps(painter: QPainter, points: np.ndarray, conducted: np.ndarray) -> None:
    look, ends = theme.current(), np.stack([points[:-1], points[1:]], axis=1)
    painter.setPen(theme.pen(look.checked, 1.5))
    draw_lines(painter, ends[conducted])
    painter.setPen(theme.pen(look.alarm, 1.5, dashed=True))
    draw_lines(painter, ends[~conducted])
