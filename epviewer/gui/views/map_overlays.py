"""Paints the shapes of a map's overlays, and the selection, with Qt."""

from collections.abc import Iterable

import numpy as np
from PyQt5.QtCore import QPointF, QRectF
from PyQt5.QtGui import QPainter

from epviewer.drawing import overlays
from epviewer.drawing.overlays import BRIGHT, DARK, Shape, Strokes, Symbols
from epviewer.gui import theme
from epviewer.gui.views.glyphs import draw_symbols
from epviewer.gui.views.plot import CENTRE, draw_lines

_SYMBOLS = {"star": "star", "triangle": "t1", "cross": "x", "circle": "o"}


def draw_shapes(painter: QPainter, shapes: Iterable[Shape]) -> None:
    scale = theme.current().scale
    for shape in shapes:
        if isinstance(shape, Strokes):
            painter.setRenderHint(QPainter.Antialiasing, not shape.level)
            if shape.rimmed:
                width = (shape.width + 2 * overlays.RIM_WIDTH) * scale
                painter.setPen(theme.pen(DARK, width, overlays.RIM_OPACITY))
                draw_lines(painter, shape.ends)
            painter.setPen(
                theme.pen(shape.colour, shape.width * (scale if shape.rimmed else 1), shape.opacity)
            )
            draw_lines(painter, shape.ends)
        elif isinstance(shape, Symbols):
            size = overlays.SYMBOL_SIZES[shape.symbol]
            draw_symbols(painter, shape.at[:, 0], shape.at[:, 1], _SYMBOLS[shape.symbol], size, BRIGHT, DARK)
        else:
            room = QRectF(painter.fontMetrics().boundingRect(shape.text)).adjusted(-3, 0, 3, 0)
            room.moveCenter(QPointF(shape.at[0], shape.at[1] + room.height() / 2))
            painter.fillRect(room, theme.colour(DARK, 0.7))
            painter.setPen(theme.pen(BRIGHT))
            painter.drawText(room, CENTRE, shape.text)


def draw_selection(painter: QPainter, selected: np.ndarray, picked: np.ndarray) -> None:
    """A ring on the selected electrode, and dots on those picked with it; both in pixels."""
    painter.setRenderHint(QPainter.Antialiasing)
    x, y = picked[np.isfinite(picked).all(axis=1)].T
    draw_symbols(painter, x, y, "o", 5, BRIGHT, DARK)
    if np.isfinite(selected).all():
        radius = theme.current().pixels(5.5)
        for name, width in ((DARK, 4), (BRIGHT, 1.8)):
            painter.setPen(theme.pen(name, width))
            painter.drawEllipse(QPointF(*selected), radius, radius)
