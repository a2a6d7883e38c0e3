"""The key to a map's colours, with its unit. Dragging it sets the range, and its padlock holds that."""

import math

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QImage, QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from epviewer.drawing import colours
from epviewer.drawing.picture import colour_limits
from epviewer.drawing.style import has_colour_range, shown_range
from epviewer.drawing.ticks import number_ticks, round_step
from epviewer.gui import theme
from epviewer.gui.views.plot import LEFT, Ruler
from epviewer.gui.widgets import tip
from epviewer.maps.data import MapData

_BINS = 20
_NARROWEST = 0.02  # of the range at the start of a drag
_HELP = (
    "Drag an end to change the range, or the middle to shift it. Double-click to type it.\n"
    "The padlock holds the range for every wave and file."
)


def ticks(data: MapData, most: int) -> list[tuple[float, str]]:
    """The values to label, with their text."""
    if data.scale == "cyclic":
        return [(-math.pi, "−π"), (0, "0"), (math.pi, "π")]
    found = number_ticks(*shown_range(data), most)
    return [
        ((data.origin_ms or 0.0) + value, text)
        for value, text in zip(found.values, found.labels, strict=True)
    ]


class ColourBar(QWidget):
    range_dragged = pyqtSignal(float, float)  # as the bar is labelled
    range_double_clicked = pyqtSignal()
    lock_clicked = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._data: MapData | None = None
        self._locked: bool | None = None  # None where the range cannot be set
        self._arranged_for: object = ()
        self._drag: tuple[float, tuple[float, float]] | None = None  # where it began, and the range then

    def show_map(self, data: MapData | None, locked: bool | None = None) -> None:
        self._data, look = data, theme.current()
        self._locked = locked if data is not None and has_colour_range(data) else None
        self.update()
        arranged_for = data and (data.unit, data.classes, data.histogram, self._locked is None, look)
        if arranged_for == self._arranged_for:
            return
        self._arranged_for = arranged_for
        self.setToolTip("" if self._locked is None else tip(_HELP))
        self.setCursor(
            Qt.CursorShape.ArrowCursor if self._locked is None else Qt.CursorShape.PointingHandCursor
        )
        self.setFont(look.font(10))
        words = () if data is None else data.classes if data.scale == "classes" else (data.unit,)
        longest = max((self.fontMetrics().horizontalAdvance(word) for word in words), default=0)
        spread = look.pixels(22) if data is not None and data.histogram else 0
        self.setFixedWidth(max(look.pixels(62) + spread, min(longest + look.pixels(22), look.pixels(130))))
        self.setVisible(data is not None)  # a message in the map's place is then in the middle

    @property
    def scale_rect(self) -> QRectF:
        """Where the colours are."""
        look, line = theme.current(), self.fontMetrics().height()
        left = look.pixels(26 if self._data and self._data.histogram else 4)
        height = max(min(self.height() - 3.6 * line, look.pixels(260)), 1)
        return QRectF(left, (self.height() - height - 0.3 * line) / 2, look.pixels(10), height)

    @property
    def lock_rect(self) -> QRectF:
        bar, side = self.scale_rect, theme.current().pixels(14)
        return QRectF(bar.center().x() - side / 2, bar.bottom() + 0.65 * side, side, side)

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if (
            event is None
            or self._data is None
            or self._locked is None
            or event.button() != Qt.MouseButton.LeftButton
        ):
            return
        if self.lock_rect.adjusted(-4, 0, 4, 4).contains(event.localPos()):
            self.lock_clicked.emit()
        else:
            self._drag = (event.localPos().y(), shown_range(self._data))

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event is None or self._drag is None:
            return
        (from_y, (low, high)), bar = self._drag, self.scale_rect
        held, span = (bar.bottom() - from_y) / bar.height(), high - low
        by = (from_y - event.localPos().y()) / bar.height() * span
        if held > 2 / 3:
            high = max(high + by, low + _NARROWEST * span)
        elif held < 1 / 3:
            low = min(low + by, high - _NARROWEST * span)
        else:
            low, high = low + by, high + by
        step = round_step(high - low, 200)
        self.range_dragged.emit(round(low / step) * step, round(high / step) * step)

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        self._drag = None

    def mouseDoubleClickEvent(self, event: QMouseEvent | None) -> None:
        if event is not None and self._locked is not None and not self.lock_rect.contains(event.localPos()):
            self.range_double_clicked.emit()

    def _paint_lock(self, painter: QPainter) -> None:
        look, room = theme.current(), self.lock_rect
        colour, unit = look.doubtful if self._locked else look.muted, room.width() / 14
        painter.setRenderHint(QPainter.Antialiasing)
        painter.setPen(theme.pen(colour, 1.3))
        body = QRectF(room.left() + 3 * unit, room.top() + 6 * unit, 8 * unit, 6 * unit)
        painter.setBrush(theme.colour(colour, 1 if self._locked else 0))
        painter.drawRoundedRect(body, unit, unit)
        shackle = QRectF(body.left() + 1.5 * unit, room.top() + unit, 5 * unit, 10 * unit)
        painter.drawArc(shackle, 180 * 16, (-180 if self._locked else -135) * 16)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, look, data = QPainter(self), theme.current(), self._data
        painter.fillRect(self.rect(), QColor(look.plot))
        painter.setFont(look.font(10))
        painter.setPen(QColor(look.muted))
        if data is not None:
            (self._paint_classes if data.scale == "classes" else self._paint_scale)(painter, data)

    def _paint_classes(self, painter: QPainter, data: MapData) -> None:
        line, table = painter.fontMetrics().height() + 2, colours.table("classes")
        for row, name in enumerate(data.classes):
            painter.fillRect(
                QRectF(2, 8 + row * line, line - 4, line - 4), QColor(*table[row % len(table)].tolist())
            )
            name = painter.fontMetrics().elidedText(
                name, Qt.TextElideMode.ElideRight, self.width() - line - 2
            )
            painter.drawText(QRectF(line + 2, 6 + row * line, self.width(), line), LEFT, name)

    def _paint_scale(self, painter: QPainter, data: MapData) -> None:
        look, line = theme.current(), painter.fontMetrics().height()
        bar = self.scale_rect
        left, height = bar.left(), bar.height()
        table = colours.table(data.scale)[::-1]
        painter.drawImage(bar, QImage(table.tobytes(), 1, len(table), QImage.Format_RGBA8888))
        painter.drawText(QRectF(left, bar.top() - 1.55 * line, self.width(), line), LEFT, data.unit)
        ruler = Ruler(*colour_limits(data), bar.bottom(), bar.top())
        for value, text in ticks(data, max(int(height / (1.5 * line)), 2)):
            y = ruler.pixel(value)
            painter.fillRect(QRectF(bar.right(), y, 3, 1), QColor(look.muted))
            painter.drawText(QRectF(bar.right() + 5, y - line / 2, self.width(), line), LEFT, text)
        known = data.values[np.isfinite(data.values)]
        if self._locked is not None and len(known):  # a point at an end says that values lie beyond it
            painter.setPen(Qt.PenStyle.NoPen)
            for beyond, y, row, way in (
                (known.max() > ruler.high, bar.top(), 0, -1),
                (known.min() < ruler.low, bar.bottom(), -1, 1),
            ):
                if beyond:
                    painter.setBrush(QColor(*table[row].tolist()))
                    point = QPointF(bar.center().x(), y + way * look.pixels(5))
                    painter.drawPolygon(QPointF(left, y), point, QPointF(bar.right(), y))
        if self._locked is not None:
            self._paint_lock(painter)
        if data.histogram and len(known):
            counts, _ = np.histogram(known.clip(ruler.low, ruler.high), _BINS, (ruler.low, ruler.high))
            for step, length in enumerate(counts / counts.max() * (left - 3)):
                top = bar.bottom() - (step + 1) * height / _BINS
                painter.fillRect(QRectF(left - 1 - length, top, length, height / _BINS), QColor(look.muted))
