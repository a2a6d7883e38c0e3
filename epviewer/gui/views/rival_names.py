"""The ticks and names along the top of the large view: where each estimator puts its mark."""

from collections.abc import Container, Mapping

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QColor, QPainter

from epviewer.gui import theme
from epviewer.gui.views.plot import LEFT, Ruler, draw_uprights

_AGREE_MS = 4.0
_GAP, _REACH = 14, 12  # pixels between two labels, and at most from a label to its tick


def name_rivals(
    painter: QPainter,
    times_ms: Mapping[str, np.ndarray],
    references: Container[str],
    time: Ruler,
    room: QRectF,
) -> None:
    """Those that agree share one label. A reference, such as the truth, gets a line down the whole room."""
    look, top = theme.current(), room.top()
    estimators = {name for name in times_ms if name not in references}
    groups: list[list[tuple[float, str]]] = []
    for lat_ms, name in sorted((float(ms), name) for name, each in times_ms.items() for ms in each):
        reference = name in references
        painter.setPen(theme.pen(look.truth if reference else look.muted, dashed=reference))
        draw_uprights(painter, time.pixel(lat_ms), top - 3, room.bottom() if reference else top + 5)
        if not groups or lat_ms - groups[-1][0][0] > _AGREE_MS:
            groups.append([])
        groups[-1].append((lat_ms, name))
    painter.setPen(QColor(look.muted))
    free_from, line = [2.0, 2.0, 2.0], painter.fontMetrics().height()
    for group in groups:
        names, x = [name for _, name in group], time.pixel((group[0][0] + group[-1][0]) / 2)
        if len(estimators) > 2 and estimators <= set(names):
            names = [f"all {len(estimators)} estimators", *(name for name in names if name in references)]
        text = ", ".join(names)
        width = painter.fontMetrics().horizontalAdvance(text)
        last = room.right() + _REACH - width
        # A label slides aside for the one before it, and drops a row only if it would lose its tick.
        row = next((n for n, edge in enumerate(free_from) if edge <= min(x + _REACH, last)), 2)
        left = min(max(x - width / 2, free_from[row]), last)
        free_from[row] = left + width + _GAP
        painter.drawText(QRectF(left, top - 3 - line + row * (line + 8), width + 2, line), LEFT, text)
