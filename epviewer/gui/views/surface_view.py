"""A map on a surface, to turn, zoom and pick from. A wide panel shows the far side beside the near one."""

import math
from collections.abc import Callable, Collection
from weakref import WeakKeyDictionary, WeakSet

import numpy as np
from PyQt5 import sip
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QWheelEvent
from PyQt5.QtWidgets import QApplication, QWidget

from epviewer.drawing.camera import Camera
from epviewer.drawing.overlays import moving_shapes
from epviewer.drawing.surface_picture import EDGE_ON, first_camera, surface_of
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.lasso import Lasso
from epviewer.gui.views.plot import CENTRE
from epviewer.gui.views.surface_side import SurfaceSide
from epviewer.gui.widgets import tip
from epviewer.maps.data import MapData

_BOTTOM_RIGHT = int(Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight)
_TWO_SIDES = 1.6  # the least width, in heights, for which both sides are shown
_PIXELS_AT_REST, _PIXELS_IN_MOTION = 500_000, 130_000  # for all sides; the picture is scaled to the panel

# All views of one set of electrodes turn together, so that their maps can be compared.
_cameras: "WeakKeyDictionary[Layout, Camera]" = WeakKeyDictionary()
_views: "WeakSet[SurfaceView]" = WeakSet()


class SurfaceView(QWidget):
    picked = pyqtSignal(int)  # an electrode
    hovered = pyqtSignal(int)  # a point of the map's layout, or -1
    encircled = pyqtSignal(object)  # the electrodes round which the user drew

    def __init__(self) -> None:
        super().__init__()
        self._data: MapData | None = None
        self._electrodes: Layout | None = None
        self._message = ""
        self._front_mm: np.ndarray | None = None
        self.lasso = Lasso()
        self._time_ms = math.nan
        self._channel, self._channels = -1, np.empty(0, int)
        self._sides: list[SurfaceSide] = []
        self._drawn_for: object = None
        self._held_at: QPointF | None = None
        self._held_behind = self.is_dragged = False
        self.setMinimumSize(120, 48)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setToolTip(tip("Drag to turn, scroll to zoom, Shift+drag to move, double-click to reset."))

    @property
    def camera(self) -> Camera:
        if self._electrodes is None:
            return Camera()
        if self._electrodes not in _cameras:
            _cameras[self._electrodes] = first_camera(self._electrodes)
        return _cameras[self._electrodes]

    def look_from(self, camera: Camera) -> None:
        if self._electrodes is not None:
            _cameras[self._electrodes] = camera
            for view in self._companions():
                view.update()

    def show_map(self, data: MapData | None, electrodes: Layout | None, message: str = "") -> None:
        """Draw the map, or without one the message."""
        if data is not None:
            electrodes = electrodes or data.layout
        if electrodes is not self._electrodes:
            self._channel, self._channels, self._sides, self._drawn_for = -1, np.empty(0, int), [], None
        self._data, self._electrodes, self._message = data, electrodes, message
        _views.add(self)
        self.update()

    def show_time(self, time_ms: float, front_mm: np.ndarray | None) -> None:
        self._time_ms, self._front_mm = time_ms, front_mm
        self.update()

    def show_selection(self, channel: int, channels: Collection[int]) -> None:
        """An electrode that is newly selected and out of sight is brought into view."""
        was, self._channel = self._channel, channel
        self._channels = np.array([other for other in channels if other != channel], int)
        if was not in (-1, channel) and self._electrodes is not None and 0 <= channel < len(self._electrodes):
            normal = surface_of(self._electrodes).normals[channel]
            if normal.any() and not any(view.shows(channel) for view in self._companions()):
                self.look_from(Camera.facing(normal))
        self.update()

    def shows(self, channel: int) -> bool:
        """Whether this electrode is in plain sight."""
        if self._electrodes is None or not self.isVisible():
            return False
        place_mm, normal = (
            self._electrodes.positions_mm[channel],
            surface_of(self._electrodes).normals[channel],
        )
        return any(
            side.frame.contains(QPointF(*side.project(place_mm)))
            and np.isfinite(side.project(place_mm)).all()
            and (normal @ side.picture.camera.axes[2] > EDGE_ON or self.underMouse())
            for side in self.sides()
        )

    def pixels_of(self, positions_mm: np.ndarray) -> np.ndarray:
        """Where points are drawn on the near side; NaN for those out of sight."""
        return self.sides()[0].project(positions_mm)

    def sides(self) -> list[SurfaceSide]:
        if self._data is None:
            return []
        is_moving = any(view.is_dragged for view in self._companions())
        pixels = _PIXELS_IN_MOTION if is_moving or self._data.movie is not None else _PIXELS_AT_REST
        wanted = (self._data.layout, self.camera, self.size(), self.devicePixelRatioF(), pixels)
        if wanted != self._drawn_for:
            cameras = [self.camera, self.camera.from_behind][
                : 1 + (self.width() >= _TWO_SIDES * self.height())
            ]
            bearings = theme.current().pixels(36) * (len(cameras) - 1)
            room = QRectF(self.rect()).adjusted(bearings, 2, 0, -2)
            width = room.width() / len(cameras)
            if self.camera.zoom <= 1:  # no pixels are spent on the empty margins
                width = min(width, 1.1 * room.height())
            left = room.center().x() - width * len(cameras) / 2
            self._sides = [
                SurfaceSide(
                    self._data.layout,
                    camera,
                    QRectF(left + k * width, room.top(), width, room.height()),
                    pixels / len(cameras),
                    self.devicePixelRatioF(),
                )
                for k, camera in enumerate(cameras)
            ]
            self._drawn_for = wanted
        return self._sides

    def _companions(self) -> list["SurfaceView"]:
        return [view for view in _views if view._electrodes is self._electrodes and not sip.isdeleted(view)]

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, look, data = QPainter(self), theme.current(), self._data
        painter.fillRect(self.rect(), QColor(look.plot))
        if data is None or self._electrodes is None:
            painter.setPen(QColor(look.muted))
            painter.drawText(
                self.rect().adjusted(16, 4, -16, -4), CENTRE | Qt.TextFlag.TextWordWrap, self._message
            )
            return
        painter.setFont(look.font(10))
        sides, places_mm = self.sides(), self._electrodes.positions_mm
        for side in sides:
            painter.setClipRect(side.frame)
            side.draw_map(painter, data, self._electrodes, self._time_ms)
            map_overlays.draw_shapes(
                painter, moving_shapes(data, self._time_ms, self._front_mm, side.projection)
            )
            if 0 <= self._channel < len(places_mm):
                at = side.project(places_mm)
                map_overlays.draw_selection(painter, at[self._channel], at[self._channels])
        painter.setClipping(False)
        sides[0].draw_bearings(painter, QRectF(self.rect()))
        if len(sides) > 1:
            right = min(sides[1].frame.right() + look.pixels(24), self.width() - 6)
            painter.drawText(QRectF(0, 0, right, self.height() - 2), _BOTTOM_RIGHT, "far side")
        self.lasso.paint(painter)

    def _side_at(self, place: QPointF) -> SurfaceSide | None:
        return next((side for side in self.sides() if side.frame.contains(place)), None)

    def _point_at(self, place: QPointF) -> int:
        side = self._side_at(place)
        return -1 if side is None else side.node_at(place)

    def _move(self, camera_of: Callable[[Camera], Camera], behind: bool) -> None:
        """Change the camera as seen on the side that the pointer is on."""
        self.look_from(camera_of(self.camera.from_behind).from_behind if behind else camera_of(self.camera))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and not self.lasso.begin(event):
            self._held_at, self._held_behind = (
                event.localPos(),
                self._side_at(event.localPos()) in self.sides()[1:],
            )

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None:
            return
        if self.lasso.extend(event):
            self.update()
            return
        if self._held_at is None or not event.buttons():
            self.hovered.emit(self._point_at(event.localPos()))
            return
        moved = event.localPos() - self._held_at
        if self.is_dragged or moved.manhattanLength() >= QApplication.startDragDistance() / 2:
            self._held_at, self.is_dragged = event.localPos(), True
            by = np.array([moved.x(), moved.y()]) * 2 / min(self.width(), self.height())
            if (
                event.modifiers() & Qt.KeyboardModifier.ShiftModifier
                or event.buttons() != Qt.MouseButton.LeftButton
            ):
                self._move(lambda camera: camera.panned(by), self._held_behind)
            else:
                self._move(lambda camera: camera.turned(*by / camera.zoom), self._held_behind)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        if self.lasso.is_drawing:
            places_mm = self._electrodes.positions_mm if self._electrodes else np.empty((0, 3))
            self.encircled.emit(self.lasso.close(*(side.project(places_mm) for side in self.sides())))
            self.update()
            return
        was_click = self._held_at is not None and not self.is_dragged
        self._held_at, self.is_dragged = None, False
        if not was_click:
            self.look_from(self.camera)  # again, in full detail
        elif event and self._data and self._electrodes and (point := self._point_at(event.localPos())) >= 0:
            offsets_mm = self._electrodes.positions_mm - self._data.layout.positions_mm[point]
            self.picked.emit(int(np.linalg.norm(offsets_mm, axis=1).argmin()))

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if self._electrodes is not None:
            self.look_from(first_camera(self._electrodes))

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event is not None and (sides := self.sides()):
            side = self._side_at(event.position()) or sides[0]
            offset = (
                (event.position() - side.frame.center()) * 2 / min(side.frame.width(), side.frame.height())
            )
            factor, about = 1.2 ** (event.angleDelta().y() / 120), np.array([offset.x(), offset.y()])
            self._move(lambda camera: camera.zoomed(factor, about), side is not sides[0])

    def leaveEvent(self, event: object) -> None:
        self.hovered.emit(-1)
