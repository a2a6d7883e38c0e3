"""What stands round the stacked traces: the ECG above them, and cycle lengths between and beside them."""

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QColor, QPainter

from epviewer.drawing.traces import lead_trace
from epviewer.gui import theme
from epviewer.gui.session import Session
from epviewer.gui.views.cells import GridCells
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.plot import CENTRE, RIGHT, Ruler
from epviewer.study.analysis import Analysis

COLUMNS_WIDTH = 140  # of the two columns of figures on the right
LEAD_HEIGHT = 32
_MOST_RANKED = 24  # channels; among more, only the delay tells anything
_LOWEST_ROW_WITH_CYCLES = 26  # pixels; lower rows show them only when selected

Label = tuple[QRectF, str]


def paint_leads(painter: QPainter, analysis: Analysis, names: list[str], room: QRectF, time: Ruler) -> None:
    look, height, curves = theme.current(), room.height() / max(len(names), 1), Curves()
    for row, name in enumerate(names):
        lane = QRectF(room.left(), room.top() + row * height, room.width(), height)
        times_ms, shares = lead_trace(analysis, name, (time.low, time.high), room.width())
        y = Ruler(0, 1, lane.bottom() - 1, lane.top() + 1).pixel(shares)
        curves.draw(time.pixel(times_ms).clip(lane.left(), lane.right()), y, look.checked)
        curves.paint(painter)
        painter.setPen(QColor(look.muted))
        text = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, int(room.left() - 4))
        painter.drawText(QRectF(0, lane.top(), room.left() - 4, height), RIGHT, text)


def cycles_between(session: Session, cells: GridCells, index: np.ndarray, time: Ruler) -> list[Label]:
    """The time from each of these marks to the next, with its place, where there is room for it."""
    marks, look = session.marks, theme.current()
    if cells.height < look.pixels(_LOWEST_ROW_WITH_CYCLES):
        index = index[marks.channel[index] == session.selection.channel]
    channel, lat_ms = marks.channel[index], marks.lat_ms[index]
    x, line = time.pixel(lat_ms), look.pixels(12)
    pairs = np.flatnonzero((np.diff(channel) == 0) & (np.diff(x) >= look.pixels(30)))
    tops = cells.tops[channel] + max(cells.height / 2 - 1.7 * line, min(cells.height / 2 - line, 2))
    return [(QRectF(x[k], tops[k], x[k + 1] - x[k], line), f"{lat_ms[k + 1] - lat_ms[k]:.0f}") for k in pairs]


def paint_cycles(painter: QPainter, cycles: list[Label]) -> None:
    look = theme.current()
    painter.setPen(QColor(look.automatic))
    for room, text in cycles:
        backing = QRectF(0, 0, theme.text_width(text, look.pixels(10)) + 4, room.height())
        backing.moveCenter(room.center())
        painter.fillRect(backing, theme.colour(look.plot, 0.8))
        painter.drawText(room, CENTRE, text)


def _ordinal(number: int) -> str:
    teens = 10 < number % 100 < 14
    return f"{number}{'th' if teens else {1: 'st', 2: 'nd', 3: 'rd'}.get(number % 10, 'th')}"


def row_figures(session: Session, cycles_ms: np.ndarray | None) -> dict[int, tuple[str, str]]:
    """For each channel: its median cycle length, and its rank and delay in the wave on screen."""
    lat_ms = session.marks.times_at(session.mark_index)
    rank = np.argsort(np.argsort(lat_ms, kind="stable")) + 1
    ranked = len(lat_ms) <= _MOST_RANKED
    delay_ms = lat_ms - np.fmin.reduce(lat_ms, initial=np.inf)
    cycles_ms = np.full(len(lat_ms), np.nan) if cycles_ms is None else cycles_ms
    return {
        channel: (
            f"{cycle:,.0f} ms" if cycle > 0 else "",
            "" if np.isnan(delay) else f"{_ordinal(place) * ranked} +{delay:.0f} ms",
        )
        for channel, (cycle, place, delay) in enumerate(zip(cycles_ms, rank, delay_ms, strict=True))
    }


def paint_row_figures(painter: QPainter, cells: GridCells, figures: dict[int, tuple[str, str]]) -> None:
    look, frame = theme.current(), cells.frame
    line = look.pixels(14)
    rights = [frame.right() + look.pixels(edge) for edge in (54, COLUMNS_WIDTH - 6)]
    rows = [(frame.top() - line, look.muted, ("cycle", "order"))]
    tops = cells.tops + (cells.height - line) / 2
    rows += [(tops[channel], look.text, texts) for channel, texts in figures.items() if cells.shown[channel]]
    for top, colour, texts in rows:
        painter.setPen(QColor(colour))
        for right, text in zip(rights, texts, strict=True):
            painter.drawText(QRectF(frame.right(), top, right - frame.right(), line), RIGHT, text)
