"""The freehand outline with which a user draws a region on a map."""

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtGui import QMouseEvent, QPainter

from epviewer.drawing.overlays import BRIGHT, Strokes
from epviewer.gui.views.map_overlays import draw_shapes
from epviewer.maps.scope import region_within


class Lasso:
    def __init__(self) -> None:
        self.armed = False  # whether the next drag draws even without Ctrl
        self._corners: list[tuple[float, float]] = []

    @property
    def is_drawing(self) -> bool:
        return bool(self._corners)

    def begin(self, event: QMouseEvent) -> bool:
        """Whether this press starts an outline."""
        asked = self.armed or event.modifiers() & Qt.KeyboardModifier.ControlModifier
        starts = asked and event.button() == Qt.MouseButton.LeftButton
        self._corners = [(event.localPos().x(), event.localPos().y())] if starts else []
        return self.is_drawing

    def extend(self, event: QMouseEvent) -> bool:
        """Whether this move belongs to an outline."""
        if self.is_drawing:
            self._corners.append((event.localPos().x(), event.localPos().y()))
        return self.is_drawing

    def close(self, *views: np.ndarray) -> frozenset[int]:
        """The electrodes inside, given their pixels in each view. A straight drag is a rectangle."""
        outline, self._corners = np.array(self._corners), []
        (x0, y0), (x1, y1) = outline[0], outline[-1]
        path = np.hypot(*np.diff(outline, axis=0).T).sum()
        if path <= 1.2 * np.hypot(x1 - x0, y1 - y0):
            outline = np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1)])
        return frozenset().union(*(region_within(np.nan_to_num(at, nan=-1e6), outline) for at in views))

    def paint(self, painter: QPainter) -> None:
        if len(self._corners) > 1:
            corners = np.array(self._corners)
            draw_shapes(painter, [Strokes("lasso", np.stack([corners[:-1], corners[1:]], axis=1), BRIGHT)])
