"""Paints many traces as one item."""

import numpy as np
from PyQt5.QtGui import QPainter, QPen, QPolygonF

from epviewer.drawing.traces import runs_in_rows
from epviewer.gui import theme
from epviewer.gui.views.plot import Item, draw_hairlines, polygon_of

# Beyond this many points smooth lines cost more than a frame, and are too dense to look smooth.
_MOST_SMOOTH_POINTS = 40_000


class Curves(Item):
    """Polylines, which Qt draws several times as fast as the one path of pyqtgraph's own curve."""

    def __init__(self) -> None:
        super().__init__()
        self.runs: list[QPolygonF] = []
        self._pen, self._smooth = QPen(), True

    def draw(self, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1, opacity: float = 1) -> None:
        """Traces × points, in pixels. A gap stays a gap."""
        y = np.atleast_2d(y)
        traces, length = np.broadcast(x, y).shape
        self._pen, self._smooth = theme.pen(colour, width, opacity), y.size <= _MOST_SMOOTH_POINTS
        if not traces * length:
            self.blank()
            return
        polygon, points = polygon_of(traces, length)
        points[..., 0], points[..., 1] = x, y
        finite = np.isfinite(points[..., 1])
        if finite.all():
            self.runs = [polygon.mid(first, length) for first in range(0, traces * length, length)]
            return
        self.runs = [
            polygon.mid(row * length + first, stop - first)
            for row, first, stop in runs_in_rows(finite).tolist()
        ]

    def blank(self) -> None:
        self.runs = []

    def paint(self, painter: QPainter, smooth: bool = True) -> None:
        painter.setRenderHint(QPainter.Antialiasing, smooth and self._smooth)
        draw_hairlines(painter, self._pen, lambda: [painter.drawPolyline(run) for run in self.runs])
