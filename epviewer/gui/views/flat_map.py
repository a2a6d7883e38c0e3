"""A map of a flat array: row 1 at the top, column 1 at the left, axes in mm."""

from collections.abc import Collection

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QMarginsF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QColor, QImage, QMouseEvent, QPainter

from epviewer.drawing.picture import canvas_for, isochrones
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.plot import RIGHT, Axis, Plot, Ruler
from epviewer.maps.data import MapData

_MARGINS = QMarginsF(28, 6, 6, 18)


class FlatMap(Plot):
    picked = pyqtSignal(int)  # an electrode
    hovered = pyqtSignal(int)  # a point of the map's own layout, or -1

    def __init__(self) -> None:
        super().__init__()
        self._data: MapData | None = None
        self._electrodes: Layout | None = None
        self._message = ""
        self._time_ms = 0.0
        self._front_mm = np.empty((0, 2, 2))
        self._channel, self._channels = -1, np.empty(0, int)
        self._x, self._y, self._frame = Ruler(), Ruler(), QRectF()
        self._axes = self.add(Axis("bottom")), self.add(Axis("left"))

    def show_map(self, data: MapData | None, electrodes: Layout | None, message: str = "") -> None:
        """Draw the map, or without one the message."""
        self._data, self._electrodes, self._message = data, electrodes, message
        self.redraw()

    def show_time(self, time_ms: float, front_mm: np.ndarray) -> None:
        self._time_ms, self._front_mm = time_ms, front_mm
        self.repaint_overlay()

    def show_selection(self, channel: int, channels: Collection[int]) -> None:
        self._channel, self._channels = channel, np.array([c for c in channels if c != channel], int)
        self.repaint_overlay()

    def pixels_of(self, positions_mm: np.ndarray) -> np.ndarray:
        return np.stack([self._x.pixel(positions_mm[..., 0]), self._y.pixel(positions_mm[..., 1])], axis=-1)

    @staticmethod
    def width_for(layout: Layout, height: int) -> int:
        """The width that a map of this array fills at this height, with its axes."""
        (left, right, top, bottom), around = canvas_for(layout).extent_mm, _MARGINS * theme.current().scale
        inner = (height - around.top() - around.bottom()) * (right - left) / (bottom - top)
        return round(min(inner, 10_000) + around.left() + around.right() + 6)

    def arrange(self) -> None:
        data, look = self._data, theme.current()
        for item in self._axes:
            item.setVisible(data is not None)
        if data is None:
            return
        # Maps of cells and of electrodes share the array's outline, so that they can be compared by eye.
        left, right, top, bottom = canvas_for(self._electrodes or data.layout).extent_mm
        room = QRectF(self.rect()).marginsRemoved(_MARGINS * look.scale)
        zoom = max(min(room.width() / (right - left), room.height() / (bottom - top)), 1e-3)
        frame = self._frame = QRectF(0, 0, round(zoom * (right - left)), round(zoom * (bottom - top)))
        frame.moveCenter(room.center())
        frame.moveTo(round(frame.left()), round(frame.top()))
        self._x = Ruler(left, right, frame.left(), frame.right())
        self._y = Ruler(top, bottom, frame.top(), frame.bottom())
        self._axes[0].place(frame, self._x, 30)
        self._axes[1].place(frame, self._y, 22)

    def underlay(self, painter: QPainter) -> None:
        if self._data is not None:
            look = theme.current()
            covered = self._rect_of(self._data)
            painter.fillRect(covered, QColor(look.unknown))
            painter.fillRect(covered, QBrush(theme.colour(look.muted, 0.5), Qt.BrushStyle.BDiagPattern))
            painter.setPen(QColor(look.muted))
            painter.drawText(
                QRectF(0, self._frame.bottom() + 3, self._frame.left() - 3, look.pixels(14)), RIGHT, "mm"
            )

    def annotate(self, painter: QPainter) -> None:
        data = self._data
        if data is None:
            self.say(painter, self._message)
        elif data.movie is None:
            self._paint_map(painter, data)

    def overlay(self, painter: QPainter) -> None:
        data = self._data
        if data is None:
            return
        if data.movie is not None:
            self._paint_map(painter, data)
        map_overlays.draw_moving(painter, data, self._time_ms, self._front_mm, self.pixels_of)
        if self._electrodes is not None and 0 <= self._channel < len(self._electrodes):
            at = self.pixels_of(self._electrodes.positions_mm)
            map_overlays.draw_selection(painter, at[self._channel], at[self._channels])

    def _rect_of(self, data: MapData) -> QRectF:
        corners = self.pixels_of(np.array(canvas_for(data.layout).extent_mm).reshape(2, 2).T).round()
        return QRectF(*corners[0], *(corners[1] - corners[0]))

    def _paint_map(self, painter: QPainter, data: MapData) -> None:
        rgba = canvas_for(data.layout).image(data, self._time_ms)
        image = pg.functions.ndarray_to_qimage(rgba, QImage.Format_RGBA8888)
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(self._rect_of(data), image)
        map_overlays.draw_still(painter, data, isochrones(data), self.pixels_of)

    def _nearest(self, layout: Layout | None, event: QMouseEvent) -> int:
        if self._data is None or layout is None or not self._frame.contains(event.localPos()):
            return -1
        offsets = self.pixels_of(layout.positions_mm) - (event.localPos().x(), event.localPos().y())
        return int(np.linalg.norm(offsets, axis=1).argmin())

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (channel := self._nearest(self._electrodes, event)) >= 0:
            self.picked.emit(channel)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self.hovered.emit(self._nearest(self._data.layout if self._data else None, event))

    def leaveEvent(self, event: object) -> None:
        self.hovered.emit(-1)
