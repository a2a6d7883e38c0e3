"""Each wave's cycle length, amplitude, speed, block and recovery against time."""

import math
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from epviewer.drawing.ticks import round_step
from epviewer.gui import theme
from epviewer.gui.session import Session
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.plot import CENTRE, LEFT, RIGHT, Axis, Plot, Ruler, draw_uprights, polygon_of
from epviewer.gui.views.timeline import Timeline, colour_of_kind
from epviewer.gui.widgets import tip
from epviewer.maps.scope import Span
from epviewer.maps.wave_table import WaveTable
from epviewer.times import format_time

_DRAG_PIXELS = 6
_WAVES_IN_MEDIAN, _MEDIANS_IN_VIEW = 5, 80
_LEAST_RANGE = 0.2  # of a lane's values: a narrower range would make a steady rhythm look erratic
# The column of the table, its title and its unit.
_QUANTITIES = (
    ("cycle_ms", "Cycle", "ms"),
    ("amplitude_mv", "Amplitude", "mV"),
    ("speed_m_per_s", "Speed", "m/s"),
    ("block_percent", "Block", "%"),
    ("recovery_ms", "Recovery", "ms"),
)


class Lane(NamedTuple):
    title: str
    unit: str
    values: np.ndarray
    room: QRectF
    level: Ruler


def _range_of(values: np.ndarray) -> tuple[float, float]:
    """Round the bulk of the values, so that one stray wave does not flatten the rest."""
    low, high = np.nanpercentile(values, [1, 99] if len(values) > 100 else [0, 100])
    spare = max(_LEAST_RANGE * high - (high - low), 0) / 2 if high else 1.0
    low, high = max(low - spare, 0), high + spare
    step = round_step(high - low, 8)
    return step * math.floor(low / step), step * math.ceil(high / step)


class TrendPlot(Plot):
    stretch_drawn = pyqtSignal(float, float)

    def __init__(self, session: Session, timeline: Timeline) -> None:
        super().__init__()
        self._session, self._timeline = session, timeline
        self.table: WaveTable | None = None
        self.stretches_ms: dict[str, Span] = {}
        self.time, self.lanes = Ruler(), list[Lane]()
        self._message = ""
        self._frame = QRectF()
        self._drag: tuple[float, float] | None = None  # from and to, in pixels
        self._axis = self.add(Axis("bottom", clock=True))
        self.setToolTip(
            tip(
                "Each dot is a wave, and the line is their running median.\n"
                "Click to go to a wave. Drag over two stretches to compare them. The wheel zooms."
            )
        )
        timeline.zoomed.connect(self.redraw)
        session.restyled.connect(self.redraw)
        session.cursor_moved.connect(self.repaint_overlay)

    def show_table(self, table: WaveTable | None, message: str = "") -> None:
        self.table, self._message = table, message
        self.redraw()

    def arrange(self) -> None:
        table, recording, pixels = self.table, self._session.recording, theme.current().pixels
        known = [each for each in _QUANTITIES if table and np.isfinite(getattr(table, each[0])).any()]
        self.lanes = []
        self._axis.setVisible(bool(known))
        if recording is None or not known:
            return
        frame = self._frame = QRectF(self.rect()).adjusted(pixels(104), pixels(4), -pixels(22), -pixels(18))
        span_ms = self._timeline.zoomed_ms or (recording.start_ms, recording.end_ms)
        self.time, height = Ruler(*span_ms, frame.left(), frame.right()), frame.height() / len(known)
        self._axis.place(frame, self.time, 64)
        for row, (column, title, unit) in enumerate(known):
            values, room = (
                getattr(table, column),
                QRectF(frame.left(), frame.top() + row * height, frame.width(), height),
            )
            level = Ruler(*_range_of(values), room.bottom() - pixels(7), room.top() + pixels(8))
            self.lanes.append(Lane(title, unit, values, room, level))

    def underlay(self, painter: QPainter) -> None:
        table, look = self.table, theme.current()
        if table is None or not self.lanes:
            self.draw_message(painter, self._message or "There are no waves to plot.")
            return
        line, left = look.pixels(12), self._frame.left()
        painter.setPen(QColor(look.muted))
        painter.drawText(QRectF(0, self._frame.bottom() + 3, left - 24, line + 2), RIGHT, self._axis.unit)
        for lane in self.lanes:
            painter.fillRect(QRectF(4, lane.room.bottom(), self._frame.right() - 4, 1), QColor(look.rule))
            painter.setPen(QColor(look.text))
            painter.drawText(
                QRectF(8, lane.room.top(), left, lane.room.height()), LEFT, f"{lane.title}\n{lane.unit}"
            )
            painter.setPen(QColor(look.muted))
            for value in (lane.level.low, lane.level.high):
                room = QRectF(0, lane.level.pixel(value) - line / 2, left - 6, line)
                painter.drawText(room, RIGHT, f"{float(f'{value:.3g}'):g}")
            self._paint_lane(painter, table, lane)

    def _paint_lane(self, painter: QPainter, table: WaveTable, lane: Lane) -> None:
        shown = (
            np.isfinite(lane.values) & (table.start_ms >= self.time.low) & (table.start_ms <= self.time.high)
        )
        x = self.time.pixel(table.start_ms)
        y = lane.level.pixel(lane.values).clip(lane.room.top() + 2, lane.room.bottom() - 2)
        kinds, counts = np.unique(table.kind[shown], return_counts=True)
        for kind in kinds[np.argsort(-counts)]:
            chosen = shown & (table.kind == kind)
            polygon, points = polygon_of(int(chosen.sum()))
            points[:, 0], points[:, 1] = x[chosen], y[chosen]
            painter.setPen(theme.pen(colour_of_kind(kind), 4 if chosen.sum() < 200 else 2, 0.8))
            painter.drawPoints(polygon)
        for tissue in np.unique(table.tissue[shown]):
            own = np.flatnonzero(shown & (table.tissue == tissue))
            size = max(len(own) // _MEDIANS_IN_VIEW, _WAVES_IN_MEDIAN)
            if len(own) >= 2 * size:
                groups = np.lib.stride_tricks.sliding_window_view(own, size)[:: max(size // 4, 1)]
                median = Curves()
                median.draw(np.median(x[groups], axis=1), np.median(y[groups], axis=1), theme.current().trace)
                median.paint(painter)

    def overlay(self, painter: QPainter) -> None:
        look, frame = theme.current(), self._frame
        if not self.lanes:
            return
        painter.setClipRect(frame)
        stretches = {
            title: self.time.pixel(np.array(span_ms)) for title, span_ms in self.stretches_ms.items()
        }
        for title, (left, right) in (stretches | ({"": sorted(self._drag)} if self._drag else {})).items():
            painter.fillRect(
                QRectF(left, frame.top(), right - left, frame.height()), theme.colour(look.accent, 0.16)
            )
            painter.setPen(QColor(look.text))
            painter.drawText(
                QRectF((left + right) / 2 - 50, frame.top(), 100, look.pixels(12)), CENTRE, title
            )
        painter.setPen(theme.pen(look.accent))
        draw_uprights(painter, self.time.pixel(self._session.selection.time_ms), frame.top(), frame.bottom())

    def _nearest(self, at: QPointF) -> tuple[Lane, int] | None:
        """The lane under the pointer, and the row of the table whose dot is nearest in it."""
        lane = next((lane for lane in self.lanes if lane.room.top() <= at.y() <= lane.room.bottom()), None)
        if lane is None or self.table is None:
            return None
        across, down = self.time.pixel(self.table.start_ms) - at.x(), lane.level.pixel(lane.values) - at.y()
        return lane, int(np.nanargmin(np.hypot(across, down)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self.lanes:
            self._drag = (event.localPos().x(), event.localPos().x())

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._drag is not None:
            self._drag = (self._drag[0], event.localPos().x())
            self.repaint_overlay()
        elif self.table is not None and (found := self._nearest(event.localPos())):
            (lane, row), table = found, self.table
            self._session.hover_text.emit(
                f"Wave {table.wave[row] + 1}, {table.kind[row]}, at {format_time(table.start_ms[row])}   "
                f"{lane.title} {float(f'{lane.values[row]:.3g}'):g} {lane.unit}"
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, self._drag = self._drag, None
        self.repaint_overlay()
        if drag is None:
            return
        start, end = np.clip(sorted(drag), self._frame.left(), self._frame.right())
        if end - start > _DRAG_PIXELS:
            self.stretch_drawn.emit(self.time.value(start), self.time.value(end))
        elif self.table is not None and (found := self._nearest(event.localPos())):
            self._session.select(wave=int(self.table.wave[found[1]]))

    def wheelEvent(self, event: QWheelEvent) -> None:
        if self.lanes:
            about_ms = min(max(self.time.value(event.position().x()), self.time.low), self.time.high)
            self._timeline.zoom(0.7 ** (event.angleDelta().y() / 120), about_ms)

    def leaveEvent(self, event: object) -> None:
        self._session.hover_text.emit("")
