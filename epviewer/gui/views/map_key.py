"""What stands under a map: the meaning of its lines and points, then its caption."""

import numpy as np
from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from epviewer.drawing.picture import isochrone_step_ms
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.plot import LEFT
from epviewer.gui.widgets import tip
from epviewer.maps.data import Lines, MapData, Points

_MARGIN, _LINE, _SAMPLE = 6, 14, 11  # pixels
_LOWEST_WITH_TWO_LINES = 190  # a lower map needs the room more than its caption does


class MapKey(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._keyed: list[tuple[float, Lines | Points]] = []  # each with its left edge
        self._title = self._caption = ""
        self._caption_left = 0.0
        self._room, self._lines = QSize(), 1
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def show_map(self, data: MapData | None) -> None:
        self._keyed, self._caption, self._caption_left = [], "", _MARGIN
        if data is not None:
            if data.title != self._title:
                self._title, self._lines = data.title, 1
            spacing = "" if data.origin_ms is None else f"Isochrones {isochrone_step_ms(data):g} ms. "
            self._caption = spacing + data.caption
            keyed: list[Lines | Points] = [lines for lines in data.lines if len(lines.ends_mm)]
            for drawn in keyed + [points for points in data.points if len(points.positions_mm)]:
                self._keyed.append((self._caption_left, drawn))
                self._caption_left += theme.current().pixels(_SAMPLE + 13) + self._width_of(drawn.label)
        self.setToolTip(tip(f"{data.title}. {self._caption}\nHatched: unknown." if data else ""))
        self._grow()

    def make_room(self, room: QSize) -> None:
        """Follow the size that the map and its key share."""
        self._room, self._lines = room, 1
        self._grow()

    def _grow(self) -> None:
        """A second line, once needed, stays: or the map would change its size from wave to wave."""
        look = theme.current()
        too_long = self._caption_left + self._width_of(self._caption) > self._room.width()
        if too_long and self._room.height() >= _LOWEST_WITH_TWO_LINES:
            self._lines = 2
        self.setFixedHeight(look.pixels(_LINE) * self._lines + 2)
        self.update()

    @staticmethod
    def _width_of(text: str) -> int:
        return QFontMetrics(theme.current().font(10)).horizontalAdvance(text)

    def caption_lines(self) -> list[str]:
        """The caption as it is drawn: beside the key, and on the second line if there is one."""
        metrics, beside = QFontMetrics(theme.current().font(10)), int(self.width() - self._caption_left)
        if self._lines == 1:
            return [metrics.elidedText(self._caption, Qt.TextElideMode.ElideRight, beside)]
        words = self._caption.split(" ")
        cuts = [n for n in range(len(words) + 1) if self._width_of(" ".join(words[:n])) <= beside] or [0]
        # It breaks after a clause, if the rest then fits.
        below = self.width() - _MARGIN
        clauses = [
            n
            for n in cuts
            if n and words[n - 1].endswith((".", ";", ",")) and self._width_of(" ".join(words[n:])) <= below
        ]
        cut = cuts[-1] if cuts[-1] == len(words) else (clauses or cuts)[-1]
        rest = metrics.elidedText(" ".join(words[cut:]), Qt.TextElideMode.ElideRight, below)
        return [" ".join(words[:cut]), rest]

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, look = QPainter(self), theme.current()
        painter.fillRect(self.rect(), QColor(look.plot))
        painter.setFont(look.font(10))
        painter.setRenderHint(QPainter.Antialiasing)
        line, sample = look.pixels(_LINE), look.pixels(_SAMPLE)
        for left, drawn in self._keyed:
            map_overlays.draw_sample(painter, drawn, np.array([(left, line / 2), (left + sample, line / 2)]))
            painter.setPen(QColor(look.muted))
            painter.drawText(QRectF(left + sample + look.pixels(5), 0, self.width(), line), LEFT, drawn.label)
        painter.setPen(QColor(look.muted))
        for row, text in enumerate(self.caption_lines()):
            left = _MARGIN if row else self._caption_left
            painter.drawText(QRectF(left, row * line, self.width(), line), LEFT, text)
