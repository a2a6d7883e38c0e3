"""How marks look: each state differs by shape as well as by colour."""

from enum import IntEnum
from functools import cache

import numpy as np
from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap
from PyQt5.QtWidgets import QSizePolicy, QWidget
from pyqtgraph.graphicsItems.ScatterPlotItem import Symbols

from epviewer.gui import theme
from epviewer.gui.views.plot import LEFT
from epviewer.gui.widgets import tip
from epviewer.lat.marks import Marks, Status


class Look(IntEnum):
    AUTOMATIC = 0
    DOUBTFUL = 1
    CHECKED = 2
    EDITED = 3


# pyqtgraph's symbol, and the size at which the shapes carry equal weight.
SHAPES = {
    Look.AUTOMATIC: ("o", 0.7),
    Look.DOUBTFUL: ("t1", 1.15),
    Look.CHECKED: ("s", 0.9),
    Look.EDITED: ("d", 1.4),
}
_GAP_SHAPE = "t", 1.4
_FAR_PIXELS = 1e6


def looks_of(marks: Marks, doubtful: np.ndarray) -> np.ndarray:
    # A doubtful mark is automatic, and the other looks follow their status by one.
    return marks.status + (marks.status != Status.AUTOMATIC) + doubtful


def colour_of(look: int) -> str:
    return getattr(theme.current(), Look(look).name.lower())


@cache
def _stamp(symbol: str, size: float, fill: str, outline: str, line_width: float, ratio: float) -> QPixmap:
    side = int(size) + 4
    stamp = QPixmap(round(side * ratio), round(side * ratio))
    stamp.setDevicePixelRatio(ratio)
    stamp.fill(Qt.GlobalColor.transparent)
    painter = QPainter(stamp)
    painter.setRenderHint(QPainter.Antialiasing)
    painter.translate(side / 2, side / 2)
    painter.scale(size, size)
    painter.setPen(QPen(QColor(outline), line_width / size))
    painter.setBrush(QColor(fill))
    painter.drawPath(Symbols[symbol])
    painter.end()
    return stamp


def draw_symbols(
    painter: QPainter, x: np.ndarray, y: np.ndarray, symbol: str, size: float, fill: str, outline: str = ""
) -> None:
    if not len(x):
        return
    look, device = theme.current(), painter.device()
    assert device is not None
    line_width = 1.2 if outline else 0.8
    stamp = _stamp(
        symbol, size * look.scale, fill, outline or look.plot, line_width, device.devicePixelRatioF()
    )
    half = stamp.width() / stamp.devicePixelRatio() / 2
    for left, top in zip((x - half).tolist(), (y - half).tolist(), strict=True):
        if abs(left) + abs(top) < _FAR_PIXELS:  # and neither is NaN
            painter.drawPixmap(round(left), round(top), stamp)


def draw_marks(painter: QPainter, x: np.ndarray, y: np.ndarray, looks: np.ndarray, size: float) -> None:
    for look in sorted(set(looks.tolist())):
        (symbol, weight), shown = SHAPES[look], looks == look
        draw_symbols(painter, x[shown], y[shown], symbol, size * weight, colour_of(look))


def draw_gaps(painter: QPainter, x: np.ndarray, y: np.ndarray, size: float) -> None:
    """A hollow triangle at each mark that the queue proposes."""
    symbol, weight = _GAP_SHAPE
    draw_symbols(painter, x, y, symbol, size * weight, theme.current().plot, theme.current().doubtful)


def cross_for(name: str) -> str:
    """The symbol of a set of marks that is not the study's own."""
    return "x" if name == "truth" else "+"


class MarkLegend(QWidget):
    """In a narrow panel it leaves out its first entries."""

    def __init__(self) -> None:
        super().__init__()
        self._others: list[str] = []
        self.setSizePolicy(QSizePolicy.Maximum, QSizePolicy.Fixed)
        self.setToolTip(tip("The states of a mark; a gap may lack one. A hatched cell is a bad channel."))

    def name_others(self, names: list[str]) -> None:
        if names != self._others:
            self._others = names
            self.updateGeometry()
            self.update()

    def _entries(self) -> list[tuple[str, str, float, str]]:
        """Each one's word, symbol, weight and colour."""
        own = [(look.name.lower(), *SHAPES[look], colour_of(look)) for look in Look]
        own.insert(Look.CHECKED, ("gap", *_GAP_SHAPE, theme.current().plot))
        return own + [(name, cross_for(name), 1.2, theme.current().truth) for name in self._others]

    def _width_of(self, word: str) -> int:
        return self.fontMetrics().horizontalAdvance(word) + theme.current().pixels(24)

    def sizeHint(self) -> QSize:
        width = sum(self._width_of(word) for word, *_ in self._entries())
        return QSize(width, self.fontMetrics().height() + 2)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, left, gap = QPainter(self), self.width(), theme.current().pixels(7)
        painter.setPen(QColor(theme.current().muted))
        for word, symbol, weight, fill in reversed(self._entries()):
            if (left := left - self._width_of(word)) >= 0:
                x, y = np.array([left + gap]), np.array([self.height() / 2])
                if (symbol, weight) == _GAP_SHAPE:
                    draw_gaps(painter, x, y, 7)
                else:
                    draw_symbols(painter, x, y, symbol, 9 * weight, fill)
                painter.drawText(QRectF(left + 2.2 * gap, 0, self.width(), self.height()), LEFT, word)
