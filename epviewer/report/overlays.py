"""What is drawn over a map's colours in a figure, on a plane or on a surface alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.drawing.picture import Canvas, isochrones
from epviewer.geometry.layout import Layout
from epviewer.maps.data import Arrows, Lines, MapData, Points, Trail
from epviewer.report.sheet import SMALL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DARK, _BRIGHT, _FRONT = "#0b0d10", "#ffffff", "#7df3ff"
_TRACK_COLOURS = {"rotor": "#ff4040", "block": _BRIGHT, "transient": "#b8c0cc"}
_TRACK_WORDS = {"rotor": "rotor", "block": "at block"}
_MARKERS = {"star": "*", "triangle": "^", "cross": "X", "circle": "o"}
_TRAIL_MS, _PRESENT_MS = 250.0, 4.0
_ARROW_SPACING_MM = 5.0  # on paper


def _casing(width: float) -> list[Any]:
    from matplotlib.patheffects import withStroke

    return [withStroke(linewidth=width, foreground=_DARK)]


def _cased(colour: str, width: float) -> dict[str, Any]:
    """A line with a rim, which shows on any colour."""
    return {
        "color": colour,
        "linewidth": width,
        "solid_capstyle": "round",
        "path_effects": _casing(width + 0.8),
    }


def line_style(lines: Lines) -> dict[str, Any]:
    return _cased(_BRIGHT, 1.5) if lines.strong else _cased("#d5dbe4", 0.55)


def point_style(points: Points) -> dict[str, Any]:
    size = 8 if points.symbol == "star" else 4.5
    return {
        "linestyle": "",
        "marker": _MARKERS[points.symbol],
        "ms": size,
        "mfc": _BRIGHT,
        "mec": _DARK,
        "mew": 0.5,
    }


@cache
def _turning_arrow(clockwise: bool) -> Any:
    """A marker whose ring is centred on the place that it marks."""
    from matplotlib.path import Path

    arc = np.exp(1j * np.linspace(0, 1.45 * np.pi, 20))
    head = arc[-1] * np.array([1.4, 0.95 + 0.85j, 0.5])
    outline = np.concatenate([1.1 * arc, head, 0.8 * arc[::-1], [1.1]])
    return Path(np.column_stack([outline.real, -outline.imag if clockwise else outline.imag]), closed=True)


@dataclass(frozen=True, eq=False)
class Side:
    """A flat map, or one view of a surface."""

    axes: "Axes"
    canvas: Canvas
    extent: tuple[float, float, float, float]  # of the canvas on the axes: left, right, bottom, top
    project: Callable[[np.ndarray], np.ndarray]  # from mm to the axes; NaN for what is out of sight
    project_plainly: Callable[[np.ndarray], np.ndarray]  # NaN along an outline too, where lines pile up
    paper_mm: float  # one mm of paper, on the axes

    def draw_colours(self, data: MapData, time_ms: float) -> Any:
        image = self.canvas.image(data, time_ms)
        return self.axes.imshow(image, extent=self.extent, interpolation="none", aspect="auto")

    def draw_still(self, data: MapData) -> None:
        self._segments(isochrones(data), "isochrones", color=_DARK, linewidth=0.4, alpha=0.6)
        if data.arrows is not None:
            self._arrows(data.arrows, data.layout)
        for lines in sorted(data.lines, key=lambda lines: lines.strong):
            self._segments(lines.ends_mm, "lines", **line_style(lines))
        for points in data.points:
            self.axes.plot(*self.project(points.positions_mm).T, zorder=4, **point_style(points))

    def draw_moving(self, data: MapData, time_ms: float, front_mm: np.ndarray | None) -> list[Any]:
        """The wavefront and the singularities at this time. Returns what was drawn."""
        drawn = [] if front_mm is None else self._segments(front_mm, "front", **_cased(_FRONT, 1))
        for trail in data.trails:
            if trail.times_ms[0] - _PRESENT_MS <= time_ms <= trail.times_ms[-1] + _PRESENT_MS:
                drawn += self._singularity(trail, time_ms)
        return drawn

    def _segments(self, ends_mm: np.ndarray, name: str, **style: Any) -> list[Any]:
        if not len(ends_mm):
            return []
        apart = np.pad(self.project_plainly(ends_mm), ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        return self.axes.plot(*apart.reshape(-1, 2).T, label=name, **style)

    def _arrows(self, arrows: Arrows, layout: Layout) -> None:
        spacing = _ARROW_SPACING_MM * self.paper_mm
        length = 0.5 * spacing
        if layout.is_grid:  # a whole number of pitches, so that the arrows stand evenly
            spacing = max(round(spacing / layout.pitch_mm), 1) * layout.pitch_mm * (1 - 1e-6)
        lengths = np.linalg.norm(arrows.vectors, axis=1, keepdims=True)
        at = self.project_plainly(arrows.positions_mm)
        along = self.project(arrows.positions_mm + 0.01 * arrows.vectors / lengths.clip(1e-12)) - at
        shown = np.flatnonzero(np.hypot(*along.T) > 0)
        if not len(shown):
            return
        squares = (at[shown] - at[shown].min(axis=0)) // spacing
        shown = shown[np.unique(squares, axis=0, return_index=True)[1]]
        along = along[shown] * (length / np.hypot(*along[shown].T))[:, None]
        self.axes.quiver(
            *at[shown].T,
            *along.T,
            angles="xy",
            scale_units="xy",
            scale=1,
            pivot="middle",
            units="inches",
            width=0.011,
            headwidth=4,
            headlength=4,
            headaxislength=3.6,
            color=_BRIGHT,
            edgecolor=_DARK,
            linewidth=0.25,
            zorder=1.9,
        )

    def _singularity(self, trail: Trail, time_ms: float) -> list[Any]:
        now = int(np.abs(trail.times_ms - time_ms).argmin())
        x, y = self.project(trail.positions_mm[now])
        if abs(trail.times_ms[now] - time_ms) > _PRESENT_MS or np.isnan(x):
            return []
        colour, word = _TRACK_COLOURS[trail.kind], _TRACK_WORDS.get(trail.kind)
        on_surface = trail.positions_mm.shape[1] == 3
        marker = _turning_arrow((trail.charge > 0) == on_surface)
        style: dict[str, Any] = {"ms": 15 if word else 9, "mfc": colour, "mec": _DARK, "mew": 0.4}
        drawn: list[Any] = self.axes.plot(x, y, marker=marker, zorder=5, label="singularity", **style)
        if word:
            past = (trail.times_ms >= time_ms - _TRAIL_MS) & (trail.times_ms <= trail.times_ms[now])
            drawn += self.axes.plot(*self.project(trail.positions_mm[past]).T, **_cased(colour, 0.6))
            backing = {"facecolor": _DARK, "alpha": 0.7, "pad": 1, "linewidth": 0}
            below = y + 3.4 * self.paper_mm
            style = {"size": SMALL, "color": _BRIGHT, "ha": "center", "va": "top", "bbox": backing}
            drawn.append(self.axes.text(x, below, word, clip_on=True, zorder=5, **style))
        return drawn
