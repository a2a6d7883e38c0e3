"""The Bland-Altman plot of a comparison: each pair's difference against its mean."""

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter

from epviewer.audit.comparison import Comparison
from epviewer.gui import theme
from epviewer.gui.views.plot import LEFT, RIGHT, Axis, Plot, Ruler
from epviewer.gui.widgets import tip

_PICK_PIXELS = 8


class BlandAltman(Plot):
    picked = pyqtSignal(int)  # the index of a pair

    def __init__(self) -> None:
        super().__init__()
        self.comparison: Comparison | None = None
        self.pixels = np.empty((0, 2))  # of each pair
        self._ringed_ms: tuple[float, float] | None = None
        self._time, self._difference, self._frame = Ruler(), Ruler(), QRectF()
        self._below, self._beside = self.add(Axis("bottom")), self.add(Axis("left"))
        self.setMinimumHeight(130)
        self.setToolTip(
            tip(
                "Bland-Altman plot: a point for each pair of marks; click one to go there.\n"
                "The solid line is the mean difference, and the dashed ones lie 1.96 SD from it."
            )
        )

    def show_comparison(self, comparison: Comparison | None) -> None:
        self.comparison, self._ringed_ms = comparison if comparison and len(comparison.pairs) else None, None
        self.redraw()

    def ring(self, lat_ms: float, reference_ms: float) -> None:
        """Point out a pair; with a NaN, none."""
        paired = np.isfinite(lat_ms + reference_ms)
        self._ringed_ms = ((lat_ms + reference_ms) / 2, lat_ms - reference_ms) if paired else None
        self.repaint_soon()

    def arrange(self) -> None:
        found, size = self.comparison, theme.current().pixels
        self._below.setVisible(found is not None)
        self._beside.setVisible(found is not None)
        if found is None:
            self.pixels = np.empty((0, 2))
            return
        frame = self._frame = QRectF(self.rect()).adjusted(size(34), size(20), -size(14), -size(32))
        reach_ms = 1.1 * np.nanmax(np.abs([*found.limits_ms, np.abs(found.differences_ms).max(), 1]))
        margin_ms = max(0.02 * np.ptp(found.means_ms), 1)
        self._time = Ruler(
            found.means_ms.min() - margin_ms, found.means_ms.max() + margin_ms, frame.left(), frame.right()
        )
        self._difference = Ruler(-reach_ms, reach_ms, frame.bottom(), frame.top())
        self._below.place(frame, self._time, 56)
        self._beside.place(frame, self._difference, 22)
        self.pixels = np.stack(
            [self._time.pixel(found.means_ms), self._difference.pixel(found.differences_ms)], 1
        )

    def underlay(self, painter: QPainter) -> None:
        if self.comparison is None:
            return
        look, differing = theme.current(), self.comparison.differing
        for pixels, colour in (
            (np.delete(self.pixels, differing, 0), look.automatic),
            (self.pixels[differing], look.doubtful),
        ):
            spots = np.unique(pixels.round() @ [1, 1j])  # an hour of marks has far more pairs than pixels
            points = pg.functions.create_qpolygonf(len(spots))
            pg.functions.ndarray_from_qpolygonf(points)[:] = np.stack([spots.real, spots.imag], 1)
            painter.setPen(theme.pen(colour, look.pixels(2 if len(self.pixels) > 500 else 4), 0.75))
            painter.drawPoints(points)

    def annotate(self, painter: QPainter) -> None:
        look, frame = theme.current(), self._frame
        if self.comparison is None:
            self.draw_message(painter, "No pairs of marks")
            return
        for name, level_ms in self.comparison.levels_ms.items():
            if np.isfinite(y := self._difference.pixel(level_ms)):
                painter.setPen(theme.pen(look.text, dashed=name != "mean"))
                painter.drawLine(QLineF(frame.left(), y, frame.right(), y))
        painter.setPen(QColor(look.muted))
        line = look.pixels(16)
        painter.drawText(QRectF(6, 2, frame.right(), line), LEFT, "Mark − reference (ms)")
        painter.drawText(QRectF(0, self.height() - line, frame.right(), line), RIGHT, "Mean of the pair (ms)")
        if self._ringed_ms:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(theme.pen(look.accent, 2))
            centre = QPointF(self._time.pixel(self._ringed_ms[0]), self._difference.pixel(self._ringed_ms[1]))
            painter.drawEllipse(centre, look.pixels(6), look.pixels(6))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        distances = np.linalg.norm(self.pixels - [event.localPos().x(), event.localPos().y()], axis=1)
        if distances.min(initial=np.inf) <= _PICK_PIXELS:
            self.picked.emit(int(distances.argmin()))
