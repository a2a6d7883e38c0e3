"""The words round the electrogram panel's cells."""

import math
from collections.abc import Mapping

from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

from epviewer.gui import theme
from epviewer.gui.views.cells import GridCells
from epviewer.gui.views.plot import CENTRE, RIGHT
from epviewer.recording import Recording


def label_cells(
    painter: QPainter, cells: GridCells, recording: Recording, stacked: bool, gains: Mapping[int, float]
) -> None:
    frame, layout, line = cells.frame, recording.layout, painter.fontMetrics().height()
    painter.setPen(QColor(theme.current().muted))
    if stacked:
        first = int(cells.shown.argmax())
        names = recording.channel_names[first : first + cells.rows]
        _label_rows(
            painter,
            cells,
            [f"{name} ×{gains[c]:.2g}" if c in gains else name for c, name in enumerate(names, first)],
        )
    elif layout is not None and layout.is_grid:
        _label_rows(painter, cells, [str(row + 1) for row in range(cells.rows)])
        for column in range(0, cells.columns, math.ceil(1.4 * line / cells.width)):
            left = frame.left() + (column + 0.5) * cells.width - 2 * line
            painter.drawText(QRectF(left, 0, 4 * line, frame.top()), CENTRE, str(column + 1))
    else:
        text = "Positions are unknown, so the channels stand in their order"
        if layout is not None:
            which = "All" if cells.shown.all() else f"The nearest {cells.shown.sum()}"
            text = f"{which} electrodes, arranged roughly as on the tissue"
        painter.drawText(QRectF(0, 0, frame.right(), frame.top()), CENTRE, text)


def _label_rows(painter: QPainter, cells: GridCells, names: list[str]) -> None:
    metrics, room = painter.fontMetrics(), cells.frame.left() - 4
    line = metrics.height()
    for row in range(0, cells.rows, math.ceil(0.8 * line / cells.height)):
        top = cells.frame.top() + (row + 0.5) * cells.height - line
        text = metrics.elidedText(names[row], Qt.TextElideMode.ElideRight, int(room))
        painter.drawText(QRectF(0, top, room, 2 * line), RIGHT, text)
