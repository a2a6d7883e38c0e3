"""The sandbox's two pictures: the tissue that is painted, and a column of its electrograms."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QImage, QMouseEvent, QPainter

from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.glyphs import Look, draw_marks, draw_symbols
from epviewer.gui.views.plot import RIGHT, Axis, Plot, Ruler
from epviewer.lat.marks import Marks
from epviewer.recording import Recording
from epviewer.simulation.sheet import Sheet

SHOWN_MS = 500
# Red, green and blue of resting tissue from slow to healthy, of excited tissue, and of scar.
_SLOW, _HEALTHY = np.array([120, 84, 140]), np.array([24, 44, 78])
_EXCITED, _SCAR = np.array([255, 208, 80]), np.array([226, 230, 236])
_LANE_MV = 5.0


class TissueView(Plot):
    stroked = pyqtSignal(complex, complex, bool)  # from, to (x + iy in mm), and whether the stroke begins

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        super().__init__()
        self._sheet, self._layout = sheet, layout
        self.potential_mv = np.full(sheet.shape, -80.0)
        self.column = np.empty(0, int)  # the electrodes whose traces are shown
        self.site: complex | None = None
        self._x, self._y, self._frame = Ruler(), Ruler(), QRectF()
        self._last: complex | None = None
        self._axes = self.add(Axis("bottom")), self.add(Axis("left"))
        self.viewport().setCursor(Qt.CursorShape.CrossCursor)

    def pixel_of(self, place: complex) -> tuple[float, float]:
        return self._x.pixel(place.real), self._y.pixel(place.imag)

    def arrange(self) -> None:
        look, sheet, half = theme.current(), self._sheet, self._sheet.cell_mm / 2
        room = QRectF(self.rect()).adjusted(*(look.pixels(margin) for margin in (32, 8, -8, -22)))
        zoom = max(min(room.width() / sheet.shape[1], room.height() / sheet.shape[0]), 1e-3)
        frame = self._frame = QRectF(0, 0, zoom * sheet.shape[1], zoom * sheet.shape[0])
        frame.moveCenter(room.center())
        self._x = Ruler(sheet.x_mm[0] - half, sheet.x_mm[-1] + half, frame.left(), frame.right())
        self._y = Ruler(sheet.y_mm[0] - half, sheet.y_mm[-1] + half, frame.top(), frame.bottom())
        self._axes[0].place(frame, self._x, 40)
        self._axes[1].place(frame, self._y, 40)

    def underlay(self, painter: QPainter) -> None:
        conductivity = self._sheet.conductivity[..., None]
        resting = _SLOW + conductivity.clip(0, 1) * (_HEALTHY - _SLOW)
        excited = (0.45 + 0.55 * conductivity.clip(0, 1)) * ((self.potential_mv[..., None] + 80) / 100).clip(
            0, 1
        ) ** 2
        rgb = (
            np.where(conductivity > 0, resting + excited * (_EXCITED - resting), _SCAR)
            .astype(np.uint8)
            .tobytes()
        )
        rows, columns = self._sheet.shape
        painter.setRenderHint(QPainter.SmoothPixmapTransform)
        painter.drawImage(self._frame, QImage(rgb, columns, rows, 3 * columns, QImage.Format_RGB888))

    def annotate(self, painter: QPainter) -> None:
        look, (x_mm, y_mm) = theme.current(), self._layout.positions_mm.T
        x, y = self._x.pixel(x_mm), self._y.pixel(y_mm)
        draw_symbols(painter, x, y, "o", 4, "#9aa7b8", "#0b0d10")
        draw_symbols(painter, x[self.column], y[self.column], "o", 7, theme.DARK.accent, "#0b0d10")
        if self.site is not None:
            x, y = np.array(self.pixel_of(self.site))[:, None]
            draw_symbols(painter, x, y, "star", 16, "#ffffff", "#0b0d10")
        painter.setPen(QColor(look.muted))
        painter.drawText(
            QRectF(0, self._frame.bottom() + 3, self._frame.left() - 3, look.pixels(14)), RIGHT, "mm"
        )

    def _place(self, at: QPointF) -> complex:
        return complex(self._x.value(at.x()), self._y.value(at.y()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if event.button() == Qt.MouseButton.LeftButton and self._frame.contains(event.localPos()):
            self._last = self._place(event.localPos())
            self.stroked.emit(self._last, self._last, True)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._last is not None:
            start, self._last = self._last, self._place(event.localPos())
            self.stroked.emit(start, self._last, False)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._last = None


class ColumnView(Plot):
    """Scrolling electrograms, all to one scale, with the estimator's marks."""

    def __init__(self) -> None:
        super().__init__()
        self.recording: Recording | None = None
        self.marks = Marks.joined([])
        self.column = np.empty(0, int)
        self._time, self._lanes, self._frame = Ruler(), Ruler(), QRectF()
        self._curves, self._axis = self.add(Curves()), self.add(Axis("bottom"))

    def arrange(self) -> None:
        look, recording = theme.current(), self.recording
        frame = self._frame = QRectF(self.rect()).adjusted(*(look.pixels(m) for m in (48, 8, -12, -22)))
        self._axis.place(frame, Ruler(-SHOWN_MS, 0, frame.left(), frame.right()), 50)
        self._lanes = Ruler(-0.7, len(self.column) - 0.3, frame.top(), frame.bottom())
        if recording is not None:
            self._time = Ruler(recording.end_ms - SHOWN_MS, recording.end_ms, frame.left(), frame.right())
            lanes = np.arange(len(self.column))[:, None] - recording.signals_mv[self.column] / _LANE_MV
            x = self._time.pixel(recording.start_ms + np.arange(recording.samples))
            self._curves.draw(x, self._lanes.pixel(lanes), look.trace)

    def annotate(self, painter: QPainter) -> None:
        recording, line = self.recording, painter.fontMetrics().height()
        if recording is None:
            return
        painter.setPen(QColor(theme.current().muted))
        painter.drawText(QRectF(0, self._frame.bottom() + 3, self._frame.left() - 18, line), RIGHT, "ms")
        for lane, channel in enumerate(self.column):
            room = QRectF(0, self._lanes.pixel(lane) - line, self._frame.left() - 4, 2 * line)
            painter.drawText(room, RIGHT, recording.channel_names[channel])
            lat_ms = self.marks.lat_ms[self.marks.on_channel(channel)]
            lat_ms = lat_ms[lat_ms >= recording.start_ms]
            mv = np.interp(
                lat_ms - recording.start_ms, np.arange(recording.samples), recording.signals_mv[channel]
            )
            y = self._lanes.pixel(lane - mv / _LANE_MV)
            draw_marks(painter, self._time.pixel(lat_ms), y, np.full(len(y), Look.AUTOMATIC), 8)
