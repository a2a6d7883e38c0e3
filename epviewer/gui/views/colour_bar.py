"""The key to a map's colours, with its unit."""

import math

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from epviewer.drawing import colours
from epviewer.drawing.picture import colour_limits, round_step
from epviewer.gui import theme
from epviewer.gui.views.plot import LEFT, Ruler
from epviewer.maps.data import MapData

_BINS = 20


def ticks(data: MapData, most: int) -> list[tuple[float, str]]:
    """The values to label, with their text."""
    if data.scale == "cyclic":
        return [(-math.pi, "−π"), (0, "0"), (math.pi, "π")]
    low, high = colour_limits(data)
    origin, step = data.origin_ms or 0.0, round_step(high - low, most)
    counts = range(math.ceil((low - origin) / step - 1e-6), math.floor((high - origin) / step + 1e-6) + 1)
    return [(origin + count * step, f"{count * step:.6g}") for count in counts]


class ColourBar(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._data: MapData | None = None

    def show_map(self, data: MapData | None) -> None:
        self._data, look = data, theme.current()
        self.setFont(look.font(10))
        words = () if data is None else data.classes if data.scale == "classes" else (data.unit,)
        longest = max((self.fontMetrics().horizontalAdvance(word) for word in words), default=0)
        spread = look.pixels(22) if data is not None and data.histogram else 0
        self.setFixedWidth(max(look.pixels(62) + spread, min(longest + look.pixels(22), look.pixels(130))))
        self.setVisible(data is not None)  # a message in the map's place is then in the middle
        self.update()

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
        left = look.pixels(26 if data.histogram else 4)
        height = min(self.height() - 2.7 * line, look.pixels(260))
        bar = QRectF(left, (self.height() - height + 0.8 * line) / 2, look.pixels(10), height)
        table = np.ascontiguousarray(colours.table(data.scale)[::-1])
        painter.drawImage(bar, QImage(table.tobytes(), 1, len(table), QImage.Format_RGBA8888))
        painter.drawText(QRectF(left, bar.top() - 1.55 * line, self.width(), line), LEFT, data.unit)
        ruler = Ruler(*colour_limits(data), bar.bottom(), bar.top())
        for value, text in ticks(data, max(int(height / (1.5 * line)), 2)):
            y = ruler.pixel(value)
            painter.fillRect(QRectF(bar.right(), y, 3, 1), QColor(look.muted))
            painter.drawText(QRectF(bar.right() + 5, y - line / 2, self.width(), line), LEFT, text)
        known = data.values[np.isfinite(data.values)]
        if data.histogram and len(known):
            counts, _ = np.histogram(known.clip(ruler.low, ruler.high), _BINS, (ruler.low, ruler.high))
            for step, length in enumerate(counts / counts.max() * (left - 3)):
                top = bar.bottom() - (step + 1) * height / _BINS
                painter.fillRect(QRectF(left - 1 - length, top, length, height / _BINS), QColor(look.muted))
