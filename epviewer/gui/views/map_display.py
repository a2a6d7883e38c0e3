"""A map with its colour bar and its caption, flat or on a surface."""

from collections.abc import Collection
from typing import Any

import numpy as np
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtGui import QColor, QPainter
from PyQt5.QtWidgets import QWIDGETSIZE_MAX, QGridLayout, QSizePolicy, QWidget

from epviewer.drawing.overlays import warning_of
from epviewer.geometry.layout import Layout
from epviewer.gui import theme
from epviewer.gui.views.colour_bar import ColourBar
from epviewer.gui.views.flat_map import FlatMap
from epviewer.gui.views.map_key import MapKey
from epviewer.gui.widgets import label
from epviewer.maps.data import MapData
from epviewer.times import format_time


class MapDisplay(QWidget):
    picked = pyqtSignal(int)  # an electrode
    encircled = pyqtSignal(object)  # the electrodes round which the user drew
    hover_text = pyqtSignal(str)  # the value under the pointer, or nothing

    def __init__(self) -> None:
        super().__init__()
        self.data: MapData | None = None
        self.message = ""
        self._time_ms, self._has_front = 0.0, False
        self.bar, self._key = ColourBar(), MapKey()
        self.warning = label(role="doubt", wrap=True)
        self.warning.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.warning.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.warning.setToolTip("A finding puts this map in doubt. View > Findings says more.")
        self.warning.hide()
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(0)
        self._grid.addWidget(self.warning, 0, 0, 1, 4)
        self._grid.addWidget(self.bar, 1, 2)
        self._grid.addWidget(self._key, 2, 0, 1, 4)
        for column, stretch in enumerate((1, 10_000, 0, 1)):  # the outer two get what the map cannot use
            self._grid.setColumnStretch(column, stretch)
        self._electrodes: Layout | None = None
        self.view: Any = None
        self._views: dict[bool, Any] = {}
        self._use_view(on_surface=False)

    def add_badge(self, badge: QWidget) -> None:
        """It lies over the end of the caption, so nothing moves when it comes and goes."""
        badge.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Ignored)
        self._grid.addWidget(badge, 2, 0, 1, 4, Qt.AlignmentFlag.AlignRight)

    def resizeEvent(self, event: object) -> None:
        self._key.make_room(self.size())
        self._place_warning()
        self._narrow()

    def _narrow(self) -> None:
        """Keep the colour bar beside a flat map that does not fill the width."""
        width = QWIDGETSIZE_MAX
        if self.data is not None and isinstance(self.view, FlatMap):
            width = self.view.width_for(
                self._electrodes or self.data.layout,
                self.height()
                - self._key.height()
                - (0 if self.warning.isHidden() else self.warning.height()),
            )
        self.view.setMaximumWidth(max(width, self.view.minimumWidth()))

    def paintEvent(self, event: object) -> None:
        QPainter(self).fillRect(self.rect(), QColor(theme.current().plot))

    def _use_view(self, on_surface: bool) -> None:
        if on_surface not in self._views:
            if on_surface:
                from epviewer.gui.views.surface_view import SurfaceView
            view = self._views[on_surface] = SurfaceView() if on_surface else FlatMap()
            view.picked.connect(self.picked)
            view.encircled.connect(self.encircled)
            view.hovered.connect(self._point_at)
            self._grid.addWidget(view, 1, 1)
        self.view = self._views[on_surface]
        for view in self._views.values():
            view.setVisible(view is self.view)
            if view is not self.view:
                view.show_map(None, None)

    def show_map(
        self,
        data: MapData | None,
        electrodes: Layout | None,
        message: str = "",
        locked: bool | None = None,
    ) -> None:
        """Draw the map, or without one the message. Unless `locked` is None, the user can set its range."""
        self.data, self.message, self._electrodes = data, message, electrodes
        self._use_view(electrodes is not None and electrodes.is_surface)
        self.bar.show_map(data, locked)
        self._key.show_map(data, self._has_front)
        self._place_warning()
        self._narrow()
        self.view.show_map(data, electrodes, message)

    def _place_warning(self) -> None:
        text = warning_of(self.data) if self.data else ""
        self.warning.setVisible(bool(text))
        if text:
            self.warning.setText(text)
            self.warning.setFixedHeight(self.warning.heightForWidth(self.width()))

    def show_time(self, time_ms: float, front_mm: np.ndarray | None) -> None:
        self._time_ms = time_ms
        if self._has_front != (front_mm is not None):
            self._has_front = front_mm is not None
            self._key.show_map(self.data, self._has_front)
        self.view.show_time(time_ms, front_mm)

    def show_selection(self, channel: int, channels: Collection[int]) -> None:
        self.view.show_selection(channel, channels)

    def _point_at(self, point: int) -> None:
        data = self.data
        if data is None or not 0 <= point < len(data.layout):
            self.hover_text.emit("")
            return
        value = float(data.values_at(self._time_ms)[point])
        if not np.isfinite(value):
            text = "unknown"
        elif data.scale == "classes":
            text = data.classes[round(value)] if round(value) < len(data.classes) else f"{value:.0f}"
        elif data.origin_ms is not None:
            text = f"{value - data.origin_ms:.1f} ms, at {format_time(value, 1)} in the recording"
        else:
            text = f"{value:.3g} {data.unit}"
        place = ", ".join(
            f"{axis} {mm:.1f}" for axis, mm in zip("xyz", data.layout.positions_mm[point], strict=False)
        )
        self.hover_text.emit(f"{data.title}: {text}   ({place} mm)")
