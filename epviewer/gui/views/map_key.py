"""What stands under a map: the meaning of its lines and points, then its caption."""

from bisect import bisect_right

from PyQt5.QtCore import QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from epviewer.drawing.overlays import Strokes, Symbols, key_of, sample_at
from epviewer.drawing.picture import caption_under
from epviewer.gui import theme
from epviewer.gui.views import map_overlays
from epviewer.gui.views.plot import LEFT
from epviewer.gui.widgets import tip
from epviewer.maps.data import MapData

_MARGIN, _LINE, _SAMPLE = 6, 14, 11  # pixels
_LOWEST_WITH_TWO_LINES = 140  # a lower map needs the room more than its caption does


class MapKey(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self._keyed: list[tuple[float, str, Strokes | Symbols]] = []  # left edge, label and sample
        self._title = self._caption = ""
        self._caption_left = 0.0
        self._room, self._lines = QSize(), 1
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)

    def show_map(self, data: MapData | None, with_front: bool = False) -> None:
        self._keyed, self._caption, self._caption_left = [], "", _MARGIN
        if data is not None:
            if data.title != self._title:
                self._title, self._lines = data.title, 1
            self._caption = caption_under(data)
            for label, sample in key_of(data, with_front=with_front).items():
                self._keyed.append((self._caption_left, label, sample))
                self._caption_left += theme.current().pixels(_SAMPLE + 13) + self._width_of(label)
        self.setToolTip(tip(f"{data.title}. {self._caption}\nHatched: no value is known." if data else ""))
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
        return theme.text_width(text, theme.current().pixels(10))

    def caption_lines(self) -> list[str]:
        """The caption as it is drawn: beside the key, and on the second line if there is one."""
        metrics, beside = QFontMetrics(theme.current().font(10)), int(self.width() - self._caption_left)
        if self._width_of(self._caption) <= beside:
            return [self._caption]
        if self._lines == 1:
            return [metrics.elidedText(self._caption, Qt.TextElideMode.ElideRight, beside)]
        below, words = self.width() - _MARGIN, self._caption.split(" ")
        if self._width_of(self._caption) <= below:
            return ["", self._caption]
        cut = bisect_right(
            range(1, len(words) + 1), beside, key=lambda n: self._width_of(" ".join(words[:n]))
        )
        rest = metrics.elidedText(" ".join(words[cut:]), Qt.TextElideMode.ElideRight, below)
        return [" ".join(words[:cut]), rest]

    def paintEvent(self, event: QPaintEvent | None) -> None:
        painter, look = QPainter(self), theme.current()
        painter.fillRect(self.rect(), QColor(look.plot))
        painter.setFont(look.font(10))
        painter.setRenderHint(QPainter.Antialiasing)
        line, sample = look.pixels(_LINE), look.pixels(_SAMPLE)
        for left, label, drawn in self._keyed:
            map_overlays.draw_shapes(painter, [sample_at(drawn, left, line / 2, sample)])
            painter.setPen(QColor(look.muted))
            painter.drawText(QRectF(left + sample + look.pixels(5), 0, self.width(), line), LEFT, label)
        painter.setPen(QColor(look.muted))
        for row, text in enumerate(self.caption_lines()):
            left = _MARGIN if row else self._caption_left
            painter.drawText(QRectF(left, row * line, self.width(), line), LEFT, text)
