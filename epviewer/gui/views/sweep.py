"""Stacked traces at a sweep speed, kept as narrow pictures so that scrolling draws only what is new."""

import math
from collections.abc import Callable

from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QGuiApplication, QPainter, QPixmap

from epviewer.gui.views.plot import Ruler
from epviewer.gui.widgets import present

SPEEDS_MM_PER_S = (25, 50, 100, 200, 400, 800, 1600, 3200)
_STRIP_PIXELS = 64
_USUAL_DPI, _BELIEVABLE_DPI = 96.0, (60.0, 200.0)

PaintStrip = Callable[[QPainter, Ruler], None]
"""Paints the traces for the times of a ruler, at the height that they have in the view."""


class Sweep:
    def __init__(self) -> None:
        self.speed_mm_per_s = 200
        self._strips: dict[int, QPixmap] = {}
        self._drawn_for: object = None

    @property
    def pixels_per_ms(self) -> float:
        dpi = present(QGuiApplication.primaryScreen()).physicalDotsPerInchX()
        dpi = dpi if _BELIEVABLE_DPI[0] <= dpi <= _BELIEVABLE_DPI[1] else _USUAL_DPI
        return self.speed_mm_per_s / 1000 * dpi / 25.4

    def change_speed(self, steps: int) -> None:
        place = SPEEDS_MM_PER_S.index(self.speed_mm_per_s) + steps
        self.speed_mm_per_s = SPEEDS_MM_PER_S[min(max(place, 0), len(SPEEDS_MM_PER_S) - 1)]

    def span_from(self, start_ms: float, width: float) -> tuple[float, float]:
        """The time that fills this width, starting on a whole pixel so that the strips stay sharp."""
        first = math.floor(start_ms * self.pixels_per_ms)
        return first / self.pixels_per_ms, (first + width) / self.pixels_per_ms

    def forget(self) -> None:
        self._strips.clear()

    def paint(self, painter: QPainter, frame: QRectF, start_ms: float, key: object, draw: PaintStrip) -> None:
        """Fill the frame from this time on. `key` is all that `draw` depends on."""
        ratio, per_ms = present(painter.device()).devicePixelRatioF(), self.pixels_per_ms
        if self._drawn_for != (key, frame, ratio, per_ms):
            self._drawn_for = (key, QRectF(frame), ratio, per_ms)
            self.forget()
        first = round(start_ms * per_ms)
        numbers = range(first // _STRIP_PIXELS, math.ceil((first + frame.width()) / _STRIP_PIXELS))
        self._strips = {
            n: strip for n, strip in self._strips.items() if numbers.start - 8 <= n < numbers.stop + 8
        }
        painter.save()
        painter.setClipRect(frame)
        for number in numbers:
            left = number * _STRIP_PIXELS
            if number not in self._strips:
                strip = self._strips[number] = QPixmap(
                    round(_STRIP_PIXELS * ratio), round(frame.bottom() * ratio)
                )
                strip.setDevicePixelRatio(ratio)
                strip.fill(Qt.GlobalColor.transparent)
                with QPainter(strip) as own:
                    draw(own, Ruler(left / per_ms, (left + _STRIP_PIXELS) / per_ms, 0, _STRIP_PIXELS))
            painter.drawPixmap(QPointF(frame.left() + left - first, 0), self._strips[number])
        painter.restore()
