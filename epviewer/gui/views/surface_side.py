"""One side of a surface in a rectangle of the screen."""

import math
from functools import partial

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QImage, QPainter
from pyqtgraph.functions import arrayToQPolygonF

from epviewer.drawing.camera import Camera
from epviewer.drawing.overlays import DARK, Projection, Shape, still_shapes
from epviewer.drawing.surface_picture import SurfacePicture
from epviewer.drawing.ticks import round_step
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.plot import CENTRE, LEFT, draw_lines
from epviewer.maps.data import MapData

_FINEST = 2.0  # picture pixels to one of the screen's; scaling them down smooths the outline
_DOT_SPACING = 9  # pixels; electrodes that are closer than this get no dots


class SurfaceSide:
    def __init__(
        self, layout: Layout, camera: Camera, frame: QRectF, most_pixels: float, ratio: float
    ) -> None:
        self.frame = frame
        self._fineness = min(
            math.sqrt(most_pixels / max(frame.width() * frame.height(), 1)), max(_FINEST, ratio)
        )
        width, height = (max(round(side * self._fineness), 1) for side in (frame.width(), frame.height()))
        self.picture = SurfacePicture(layout, camera, width, height)
        self._rgba = b""
        self._coloured_for: object = None
        self._shapes: tuple[MapData | None, list[Shape]] = (None, [])

    @property
    def pixels_per_mm(self) -> float:
        return self.picture.pixels_per_mm / self._fineness

    def project(self, positions_mm: np.ndarray, plainly: bool = False) -> np.ndarray:
        return self.picture.project(positions_mm, plainly) / self._fineness + (
            self.frame.left(),
            self.frame.top(),
        )

    @property
    def projection(self) -> Projection:
        return Projection(self.project, partial(self.project, plainly=True), theme.current().scale)

    def node_at(self, place: QPointF) -> int:
        within = (place - self.frame.topLeft()) * self._fineness
        return self.picture.node_at(within.x(), within.y())

    def draw_map(self, painter: QPainter, data: MapData, electrodes: Layout, time_ms: float) -> None:
        wanted = (data, None if data.movie is None else time_ms)
        if wanted != self._coloured_for:
            self._rgba, self._coloured_for = self.picture.image(data, time_ms).tobytes(), wanted
        image = QImage(
            self._rgba, self.picture.width, self.picture.height, QImage.Format_RGBA8888_Premultiplied
        )
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.setRenderHint(QPainter.Antialiasing, False)
        painter.drawImage(self.frame, image)
        if not electrodes.pitch_mm * self.pixels_per_mm < _DOT_SPACING:
            at = self.project(electrodes.positions_mm)
            painter.setPen(theme.pen(DARK if len(electrodes.mesh) else theme.current().text, 2, 0.4))
            painter.drawPoints(arrayToQPolygonF(*at[np.isfinite(at[:, 0])].T))
        if self._shapes[0] is not data:
            self._shapes = (data, still_shapes(data, self.projection))
        map_overlays.draw_shapes(painter, self._shapes[1])

    def draw_bearings(self, painter: QPainter, room: QRectF) -> None:
        """The directions of x, y and z in the top left corner, and a scale in the bottom left one."""
        look = theme.current()
        reach = look.pixels(13)
        hub = np.array([room.left(), room.top()]) + 1.9 * reach
        for name, (right, up, towards) in zip("xyz", self.picture.camera.axes.T, strict=True):
            along = np.array([right, -up])
            painter.setPen(theme.pen(look.muted, dashed=towards < -0.2))
            draw_lines(painter, np.array([[hub, hub + reach * along]]))
            if abs(towards) < 0.95:
                x, y = hub + (reach + look.pixels(6)) * along
                painter.drawText(QRectF(x - reach, y - reach, 2 * reach, 2 * reach), CENTRE, name)
        length_mm = round_step(look.pixels(22) / self.pixels_per_mm, 1)
        left, level = room.left() + look.pixels(8), room.bottom() - look.pixels(5)
        painter.setPen(theme.pen(look.muted, 1.5))
        draw_lines(painter, np.array([[(left, level), (left + length_mm * self.pixels_per_mm, level)]]))
        painter.drawText(QRectF(left, level - 1.2 * reach, room.width(), reach), LEFT, f"{length_mm:g} mm")
