"""Paints the shapes of a map's overlays, and the selection, with Qt."""

import math
from collections.abc import Iterable
from functools import cache

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QPainter, QPixmap

from epviewer.drawing import overlays
from epviewer.drawing.overlays import BRIGHT, DARK, Shape, Strokes, Symbols
from epviewer.gui import theme
from epviewer.gui.views.glyphs import draw_symbols
from epviewer.gui.views.plot import CENTRE, draw_bars, draw_hairlines, lines_of
from epviewer.gui.widgets import present

_SYMBOLS = {"star": "star", "triangle": "t1", "cross": "x", "circle": "o"}


def draw_shapes(painter: QPainter, shapes: Iterable[Shape]) -> None:
    scale = theme.current().scale
    for shape in shapes:
        if isinstance(shape, Strokes):
            if shape.rimmed:
                width = shape.width * scale + 2 * (1 if shape.level else overlays.RIM_WIDTH)
                _draw_strokes(painter, shape._replace(colour=DARK, width=width))
            _draw_strokes(painter, shape._replace(width=shape.width * scale) if shape.rimmed else shape)
        elif isinstance(shape, Symbols):
            size = overlays.SYMBOL_SIZES[shape.symbol]
            draw_symbols(painter, shape.at[:, 0], shape.at[:, 1], _SYMBOLS[shape.symbol], size, BRIGHT, DARK)
        else:
            room = QRectF(painter.fontMetrics().boundingRect(shape.text)).adjusted(-3, 0, 3, 0)
            room.moveCenter(QPointF(shape.at[0], shape.at[1] + room.height() / 2))
            painter.fillRect(room, theme.colour(DARK, 0.7))
            painter.setPen(theme.pen(BRIGHT))
            painter.drawText(room, CENTRE, shape.text)


def _draw_strokes(painter: QPainter, strokes: Strokes) -> None:
    painter.setRenderHint(QPainter.Antialiasing, not strokes.level)
    if strokes.level:
        draw_bars(painter, strokes.ends, strokes.width, theme.colour(strokes.colour, strokes.opacity))
    elif len(strokes.ends):
        lines, points = lines_of(len(strokes.ends))
        points[:] = strokes.ends
        pen = theme.pen(strokes.colour, strokes.width, strokes.opacity)
        draw_hairlines(painter, pen, lambda: painter.drawLines(lines))


def draw_selection(painter: QPainter, selected: np.ndarray, picked: np.ndarray) -> None:
    """A ring on the selected electrode, and dots on those picked with it; both in pixels."""
    if len(picked):
        x, y = picked[np.isfinite(picked).all(axis=1)].T
        draw_symbols(painter, x, y, "o", 5, BRIGHT, DARK)
    if math.isfinite(selected[0]):
        ring = _ring(theme.current().pixels(5.5), present(painter.device()).devicePixelRatioF())
        half = ring.width() / ring.devicePixelRatio() / 2
        painter.drawPixmap(QPointF(selected[0] - half, selected[1] - half), ring)


@cache
def _ring(radius: int, ratio: float) -> QPixmap:
    half = radius + 3
    ring = QPixmap(round(2 * half * ratio), round(2 * half * ratio))
    ring.setDevicePixelRatio(ratio)
    ring.fill(Qt.GlobalColor.transparent)
    with QPainter(ring) as painter:
        painter.setRenderHint(QPainter.Antialiasing)
        for name, width in ((DARK, 4), (BRIGHT, 1.8)):
            painter.setPen(theme.pen(name, width))
            painter.drawEllipse(QPointF(half, half), radius, radius)
    return ring
