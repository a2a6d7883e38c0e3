"""A map of a flat array: row 1 at the top, column 1 at the left, axes in mm."""

from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QMarginsF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QColor, QImage, QMouseEvent, QPainter, QPixmap

from epviewer.drawing.overlays import Projection, moving_shapes, still_shapes
from epviewer.drawing.picture import PACKED_NOTE, Canvas, canvas_for, outline_canvas
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.lasso import Lasso
from epviewer.gui.views.plot import CENTRE, RIGHT, Axis, Plot, Ruler
from epviewer.maps.data import MapData

_MARGINS = QMarginsF(28, 6, 6, 18)
FEW_PIXELS = 13_000  # enough to colour a small panel, and a movie, which has no sharp lines to lose
_SMALL_PANEL = 7 * FEW_PIXELS


class FlatMap(Plot):
    picked = pyqtSignal(int)  # an electrode
    hovered = pyqtSignal(int)  # a point of the map's own layout, or -1
    encircled = pyqtSignal(object)  # the electrodes round which the user drew

    def __init__(self) -> None:
        super().__init__()
        self._data: MapData | None = None
        self._electrodes: Layout | None = None
        self._message = ""
        self._time_ms = 0.0
        self._front_mm: np.ndarray | None = None
        self._channel, self._channels = -1, list[int]()
        self._x, self._y, self._frame = Ruler(), Ruler(), QRectF()
        self._zoom, self._origin = (
            np.ones(2),
            np.zeros(2),
        )  # the same as the two rulers, for many points at once
        self._axes = Axis("bottom"), Axis("left")
        self._canvas: Canvas | None = None
        self._over_movie: QPixmap | None = None
        self.lasso = Lasso()

    def show_map(self, data: MapData | None, electrodes: Layout | None, message: str = "") -> None:
        """Draw the map, or without one the message."""
        self._data, self._electrodes, self._message = data, electrodes, message
        self.redraw()

    def show_time(self, time_ms: float, front_mm: np.ndarray | None) -> None:
        data, had_front = self._data, self._front_mm is not None
        self._time_ms, self._front_mm = time_ms, front_mm
        if data is not None and (data.movie or data.trails or had_front or front_mm is not None):
            self.repaint_overlay()

    def show_selection(self, channel: int, channels: Collection[int]) -> None:
        others = sorted(set(channels) - {channel})
        if (channel, others) != (self._channel, self._channels):
            self._channel, self._channels = channel, others
            self.repaint_overlay()

    def pixels_of(self, positions_mm: np.ndarray) -> np.ndarray:
        return self._pixels_on_canvas(self._canvas.placed(positions_mm) if self._canvas else positions_mm)

    def _pixels_on_canvas(self, placed_mm: np.ndarray) -> np.ndarray:
        return placed_mm * self._zoom + self._origin

    @staticmethod
    def width_for(layout: Layout, height: int) -> int:
        """The width that a map of this array fills at this height, with its axes."""
        (left, right, top, bottom), around = canvas_for(layout).extent_mm, _MARGINS * theme.current().scale
        inner = (height - around.top() - around.bottom()) * (right - left) / (bottom - top)
        return round(min(inner, 10_000) + around.left() + around.right() + 6)

    def arrange(self) -> None:
        data, look = self._data, theme.current()
        self._over_movie = None
        if data is None:
            return
        self._canvas = outline_canvas(data, self._electrodes)
        left, right, top, bottom = self._canvas.extent_mm
        room = QRectF(self.rect()).marginsRemoved(_MARGINS * look.scale)
        zoom = max(min(room.width() / (right - left), room.height() / (bottom - top)), 1e-3)
        frame = self._frame = QRectF(0, 0, round(zoom * (right - left)), round(zoom * (bottom - top)))
        frame.moveCenter(room.center())
        frame.moveTo(round(frame.left()), round(frame.top()))
        self._x = Ruler(left, right, frame.left(), frame.right())
        self._y = Ruler(top, bottom, frame.top(), frame.bottom())
        self._origin = np.array([self._x.pixel(0), self._y.pixel(0)])
        self._zoom = np.array([self._x.pixel(1), self._y.pixel(1)]) - self._origin

    def backdrop_key(self) -> object:
        return self._data and (self._canvas, canvas_for(self._data.layout))

    def backdrop(self, painter: QPainter) -> None:
        data, look, frame = self._data, theme.current(), self._frame
        if data is None or self._canvas is None:
            return
        covered = self._rect_of(data)
        painter.fillRect(covered, QColor(look.unknown))
        painter.fillRect(covered, QBrush(theme.colour(look.muted, 0.5), Qt.BrushStyle.BDiagPattern))
        painter.setPen(QColor(look.muted))
        below = QRectF(0, frame.bottom() + 3, self.width(), look.pixels(14))
        if self._canvas.is_packed:
            painter.drawText(below, CENTRE, PACKED_NOTE.format(data.layout.pitch_mm))
            return
        below.setRight(frame.left() - 3)
        painter.drawText(below, RIGHT, "mm")
        for axis, ruler, gap in zip(self._axes, (self._x, self._y), (30, 22), strict=True):
            axis.place(frame, ruler, gap)
            axis.paint(painter)

    @property
    def _projection(self) -> Projection:
        return Projection(self.pixels_of, self.pixels_of, theme.current().scale)

    def annotate(self, painter: QPainter) -> None:
        data = self._data
        if data is None:
            self.draw_message(painter, self._message)
        elif data.movie is None:
            small = self._frame.width() * self._frame.height() * self.devicePixelRatioF() ** 2 < _SMALL_PANEL
            self._paint_colours(
                painter, data, canvas_for(data.layout, FEW_PIXELS) if small else canvas_for(data.layout)
            )
            map_overlays.draw_shapes(painter, still_shapes(data, self._projection))

    def overlay(self, painter: QPainter) -> None:
        data = self._data
        if data is None:
            return
        if data.movie is not None:
            self._paint_frame(painter, data)
        map_overlays.draw_shapes(
            painter, moving_shapes(data, self._time_ms, self._front_mm, self._projection)
        )
        if self._electrodes is not None and 0 <= self._channel < len(self._electrodes):
            at = self.pixels_of(self._electrodes.positions_mm[[self._channel, *self._channels]])
            map_overlays.draw_selection(painter, at[0], at[1:])
        self.lasso.paint(painter)

    def _rect_of(self, data: MapData) -> QRectF:
        left, right, top, bottom = canvas_for(data.layout).extent_mm
        corners = (
            QPointF(round(self._x.pixel(x)), round(self._y.pixel(y)))
            for x, y in ((left, top), (right, bottom))
        )
        return QRectF(*corners)

    def _paint_colours(self, painter: QPainter, data: MapData, canvas: Canvas) -> None:
        rgba = canvas.image_on(theme.current().plot, data, self._time_ms)
        painter.setRenderHint(QPainter.SmoothPixmapTransform, not canvas.is_packed)
        painter.drawImage(self._rect_of(data), pg.functions.ndarray_to_qimage(rgba, QImage.Format_RGBA8888))

    def _paint_frame(self, painter: QPainter, data: MapData) -> None:
        self._paint_colours(painter, data, canvas_for(data.layout, FEW_PIXELS))
        if not (data.lines or data.points or data.arrows or data.region_mm is not None):
            return
        if self._over_movie is None:
            self._over_movie = self.blank_picture(Qt.GlobalColor.transparent)
            with QPainter(self._over_movie) as still:
                map_overlays.draw_shapes(still, still_shapes(data, self._projection))
        painter.drawPixmap(QPointF(), self._over_movie)

    def _nearest(self, layout: Layout | None, event: QMouseEvent) -> int:
        if self._data is None or layout is None or not self._frame.contains(event.localPos()):
            return -1
        offsets = self.pixels_of(layout.positions_mm) - (event.localPos().x(), event.localPos().y())
        return int(np.linalg.norm(offsets, axis=1).argmin())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if not self.lasso.begin(event) and (channel := self._nearest(self._electrodes, event)) >= 0:
            self.picked.emit(channel)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.lasso.extend(event):
            self.repaint_overlay()
        else:
            self.hovered.emit(self._nearest(self._data.layout if self._data else None, event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self.lasso.is_drawing:
            shown = self._electrodes if self._data else None
            self.encircled.emit(
                self.lasso.close(self.pixels_of(shown.positions_mm) if shown else np.empty((0, 2)))
            )
            self.repaint_overlay()

    def leaveEvent(self, event: object) -> None:
        self.hovered.emit(-1)
