"""The base of the flat views: a pyqtgraph view laid out in pixels, so that it can hold many small plots."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import sip
from PyQt5.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap, QPolygonF, QResizeEvent, QShowEvent
from PyQt5.QtWidgets import QGraphicsView

from epviewer.drawing.ticks import number_ticks, time_ticks
from epviewer.gui import theme
from epviewer.gui.widgets import present

CENTRE = int(Qt.AlignmentFlag.AlignCenter)
LEFT = int(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
RIGHT = int(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
_WIDEST_SPREAD = 1.0  # pixels; hairlines further from the middle would leave holes


@dataclass(frozen=True)
class Ruler:
    """Maps values to pixels along one axis, and back."""

    low: float = 0.0
    high: float = 1.0
    first_pixel: float = 0.0
    last_pixel: float = 1.0

    def pixel(self, value: Any) -> Any:
        share = (value - self.low) / ((self.high - self.low) or 1)
        return self.first_pixel + share * (self.last_pixel - self.first_pixel)

    def value(self, pixel: Any) -> Any:
        return Ruler(self.first_pixel, self.last_pixel, self.low, self.high).pixel(pixel)


class Plot(pg.GraphicsView):
    """Subclasses place items in `arrange`, and paint below them in `underlay` and above in `annotate`.

    All that is kept as one picture. Only `overlay` is painted on every frame, so the time cursor is cheap.
    Under it all lie `backdrop` and then `ground`, each painted again only when its key changes.
    """

    def __init__(self) -> None:
        self._stale = True
        self._items: list[Item] = []
        self._picture: QPixmap | None = None
        self._layers: dict[str, tuple[object, QPixmap]] = {}
        super().__init__(useOpenGL=False)
        self.setViewportUpdateMode(QGraphicsView.NoViewportUpdate)
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self.setAcceptDrops(False)  # a dropped file belongs to the window
        self.viewport().setAcceptDrops(False)
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(120, 48)

    def add(self, item: Any) -> Any:
        """Add an item above the others."""
        self._items.append(item)
        return item

    def redraw(self) -> None:
        """Arrange and paint everything again."""
        self._stale = not self.isVisible()
        if not self._stale:
            self.arrange()
            self.repaint_soon()

    def repaint_soon(self) -> None:
        self._picture = None
        self.viewport().update()

    def repaint_overlay(self) -> None:
        self.viewport().update()

    def arrange(self) -> None:
        """Place the items for the present state and size."""

    def backdrop_key(self) -> object:
        """All that `backdrop` depends on, besides the size and the theme."""

    def backdrop(self, painter: QPainter) -> None:
        """Paint what stays the same from wave to wave, such as rules and their labels."""

    def ground_key(self) -> object:
        """All that `ground` depends on, besides the backdrop; None if there is no ground."""

    def ground(self, painter: QPainter) -> None:
        """Paint what stays the same during an edit, such as traces."""

    def underlay(self, painter: QPainter) -> None:
        """Paint below the items."""

    def annotate(self, painter: QPainter) -> None:
        """Paint above the items."""

    def overlay(self, painter: QPainter) -> None:
        """Paint what moves."""

    def draw_message(self, painter: QPainter, text: str) -> None:
        """A message in place of a picture."""
        painter.setPen(QColor(theme.current().muted))
        painter.setFont(theme.current().font())
        room = QRectF(self.rect()).adjusted(16, 4, -16, -4)
        painter.drawText(room, CENTRE | Qt.TextFlag.TextWordWrap, text)

    def paintEvent(self, event: QPaintEvent | None) -> None:
        ratio = self.devicePixelRatioF()
        if self._picture is None or self._picture.devicePixelRatio() != ratio:
            self._picture = self._lower_layers(ratio).copy()
            with QPainter(self._picture) as painter:
                self._paint_layers(painter, self.underlay, self._paint_items, self.annotate)
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self._paint_layers(painter, self.overlay)

    def blank_picture(self, ground: QColor | Qt.GlobalColor) -> QPixmap:
        picture = QPixmap(self.viewport().size() * self.devicePixelRatioF())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(ground)
        return picture

    def _lower_layers(self, ratio: float) -> QPixmap:
        key: object = (self.backdrop_key(), self.viewport().size(), ratio, theme.current(), self._stale)
        picture = self._layer(self.backdrop, key, lambda: self.blank_picture(QColor(theme.current().plot)))
        ground_key = self.ground_key()
        return picture if ground_key is None else self._layer(self.ground, (key, ground_key), picture.copy)

    def _layer(self, paint: Callable[[QPainter], None], key: object, below: Callable[[], QPixmap]) -> QPixmap:
        name = paint.__name__
        if name not in self._layers or self._layers[name][0] != key:
            self._layers[name] = (key, below())
            with QPainter(self._layers[name][1]) as painter:
                self._paint_layers(painter, paint)
        return self._layers[name][1]

    def _paint_items(self, painter: QPainter) -> None:
        for item in self._items:
            if item.isVisible():
                item.paint(painter)

    def _paint_layers(self, painter: QPainter, *layers: Callable[[QPainter], None]) -> None:
        painter.setFont(theme.current().font(10))
        for paint in () if self._stale else layers:
            painter.save()
            paint(painter)
            painter.restore()

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self.redraw()

    def showEvent(self, event: QShowEvent | None) -> None:
        super().showEvent(event)
        if self._stale:
            self.redraw()

    # The scene's own mouse handling is slow and unused, so subclasses take the widget's events.
    def mousePressEvent(self, event: Any) -> None: ...
    def mouseMoveEvent(self, event: Any) -> None: ...
    def mouseReleaseEvent(self, event: Any) -> None: ...
    def wheelEvent(self, event: Any) -> None: ...

    def mouseDoubleClickEvent(self, event: Any) -> None:
        self.mousePressEvent(event)

    def contextMenuEvent(self, event: Any) -> None:
        event.ignore()


class Item:
    """Something that a view keeps and paints, laid out in its pixels."""

    def __init__(self) -> None:
        self._visible = True

    def setVisible(self, visible: bool) -> None:
        self._visible = visible

    def isVisible(self) -> bool:
        return self._visible

    def paint(self, painter: QPainter) -> None:
        raise NotImplementedError


class Axis(Item):
    """An axis along the bottom or the left of a rectangle; a tenth of the cost of pyqtgraph's own."""

    def __init__(self, side: str, clock: bool = False) -> None:
        """With `clock` the values are times in ms, and late ones are labelled in minutes and seconds."""
        super().__init__()
        self._along_bottom, self._clock = side == "bottom", clock
        self.unit = "ms"  # of a clock's labels
        self._frame, self._ticks = QRectF(), list[tuple[float, str]]()

    def place(self, frame: QRectF, ruler: Ruler, least_gap: float) -> None:
        """Label round values, at least `least_gap` pixels apart."""
        ends = (frame.left(), frame.right()) if self._along_bottom else (frame.top(), frame.bottom())
        low, high = sorted(ruler.value(end) for end in ends)
        most = int(abs(ruler.last_pixel - ruler.first_pixel) / theme.current().pixels(least_gap))
        ticks = (time_ticks if self._clock else number_ticks)(low, high, most)
        self._frame, self.unit = QRectF(frame), ticks.unit
        self._ticks = list(zip(map(ruler.pixel, ticks.values), ticks.labels, strict=True))

    @property
    def labels(self) -> list[str]:
        return [text for _, text in self._ticks]

    def paint(self, painter: QPainter) -> None:
        look, frame = theme.current(), self._frame
        left, bottom, room, line = frame.left() - 1, frame.bottom(), look.pixels(90), look.pixels(14)
        painter.setRenderHint(QPainter.Antialiasing, False)
        painter.setPen(theme.pen(look.rule))
        if self._along_bottom:
            rules = [
                QLineF(left, bottom, frame.right(), bottom),
                *(QLineF(x, bottom, x, bottom + 3) for x, _ in self._ticks),
            ]
            labels = [QRectF(x - room / 2, bottom + 3, room, line) for x, _ in self._ticks]
        else:
            rules = [
                QLineF(left, frame.top(), left, bottom),
                *(QLineF(left - 3, y, left, y) for y, _ in self._ticks),
            ]
            labels = [QRectF(left - 5 - room, y - line / 2, room, line) for y, _ in self._ticks]
        for rule in rules:
            painter.drawLine(rule)
        painter.setPen(theme.pen(look.muted))
        painter.setFont(look.font(10))
        for label, (_pixel, text) in zip(labels, self._ticks, strict=True):
            painter.drawText(label, CENTRE if self._along_bottom else RIGHT, text)


def polygon_of(*shape: int) -> tuple[QPolygonF, np.ndarray]:
    """Points for Qt, and a view of them as shape × (x, y), to be filled in without a copy."""
    polygon = pg.functions.create_qpolygonf(math.prod(shape))
    return polygon, pg.functions.ndarray_from_qpolygonf(polygon).reshape(*shape, 2)


def lines_of(count: int) -> tuple[Any, np.ndarray]:
    """Lines for Qt, and a view of them as lines × 2 ends × (x, y).

    Given a polygon instead, PyQt makes a Python object of each point, which takes longer than the drawing.
    """
    lines = sip.array(QLineF, count)  # type: ignore[call-arg,var-annotated]
    memory: Any = sip.voidptr(lines, 32 * count)  # four doubles a line
    return lines, np.frombuffer(memory, np.float64).reshape(count, 2, 2)


def draw_lines(painter: QPainter, ends: np.ndarray) -> None:
    """Draw lines × 2 ends × (x, y) in one call."""
    if len(ends):
        lines, points = lines_of(len(ends))
        points[:] = ends
        painter.drawLines(lines)


def draw_hairlines(painter: QPainter, pen: QPen, draw: Callable[[], object]) -> None:
    """Draw with this pen. A wide line is made of hairlines side by side, which Qt draws ten times as fast."""
    spread = (pen.widthF() - 1) / 2
    if spread <= 0 or spread > _WIDEST_SPREAD:
        painter.setPen(pen)
        draw()
        return
    hairline, ratio = QPen(pen), present(painter.device()).devicePixelRatioF()
    hairline.setWidthF(1)
    painter.setPen(hairline)
    ring = ((1, 1), (-1, -1), (1, -1), (-1, 1)) if spread > 0.45 else ((1, 0), (-0.5, 0.9), (-0.5, -0.9))
    for right, down in (*ring, (0, 0)) if spread > 0.7 else ring:
        painter.translate(right * spread / ratio, down * spread / ratio)
        draw()
        painter.translate(-right * spread / ratio, -down * spread / ratio)


def draw_bars(painter: QPainter, ends: np.ndarray, width: float, colour: QColor) -> None:
    """Upright and level lines of this width, as rectangles, which are far quicker than a wide pen."""
    corners = np.rint(np.concatenate([ends.min(axis=1) - width / 2, np.abs(ends[:, 0] - ends[:, 1])], axis=1))
    corners[:, 2:] += round(width)
    for left, top, across, down in corners.astype(int).tolist():
        painter.fillRect(left, top, across, down, colour)


def draw_uprights(painter: QPainter, x: Any, top: Any, bottom: Any) -> None:
    if count := np.broadcast(x, top, bottom).size:
        lines, points = lines_of(count)
        points[:, 0, 0] = points[:, 1, 0] = x
        points[:, 0, 1], points[:, 1, 1] = top, bottom
        painter.drawLines(lines)


def draw_path(painter: QPainter, points: np.ndarray) -> None:
    painter.drawPolyline([QPointF(x, y) for x, y in points])  # type: ignore[call-overload]
