"""Draws a map's colours and the shapes of its overlays with matplotlib."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.drawing import overlays
from epviewer.drawing.overlays import BRIGHT, DARK, Projection, Shape, Strokes, Symbols
from epviewer.drawing.picture import Canvas
from epviewer.maps.data import MapData
from epviewer.report.paper import SMALL

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PIXEL_MM = 0.19  # one pixel of the screen, on paper
_PIXEL_PT = PIXEL_MM * 72 / 25.4
_MARKERS = {"star": "*", "triangle": "^", "cross": "X", "circle": "o"}


def line_of(shape: Strokes | Symbols) -> tuple[np.ndarray, np.ndarray, dict[str, Any]]:
    """The x, y and style of the matplotlib line that draws a shape."""
    from matplotlib.patheffects import withStroke

    style: dict[str, Any]
    if isinstance(shape, Symbols):
        size = overlays.SYMBOL_SIZES[shape.symbol] * _PIXEL_PT
        style = {
            "ls": "",
            "marker": _MARKERS[shape.symbol],
            "ms": size,
            "mfc": BRIGHT,
            "mec": DARK,
            "mew": 0.5,
        }
        return shape.at[:, 0], shape.at[:, 1], style
    style = {
        "label": shape.name,
        "color": shape.colour,
        "alpha": shape.opacity,
        "linewidth": shape.width * _PIXEL_PT,
        "solid_capstyle": "round",
    }
    if shape.rimmed:
        width = (shape.width + 2 * overlays.RIM_WIDTH) * _PIXEL_PT
        style["path_effects"] = [withStroke(linewidth=width, foreground=DARK)]
    x, y = np.pad(shape.ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).reshape(-1, 2).T
    return x, y, style


@dataclass(frozen=True, eq=False)
class MapAxes:
    """A flat map, or one view of a surface."""

    axes: "Axes"
    canvas: Canvas
    extent: tuple[float, float, float, float]  # of the canvas on the axes: left, right, bottom, top
    projection: Projection

    def image(self, data: MapData, time_ms: float) -> np.ndarray:
        return self.canvas.image_on(BRIGHT, data, time_ms)

    def draw_colours(self, data: MapData, time_ms: float) -> Any:
        image = self.image(data, time_ms)
        return self.axes.imshow(image, extent=self.extent, interpolation="none", aspect="auto")

    def draw(self, shapes: Iterable[Shape]) -> list[Any]:
        """Returns the artists."""
        drawn: list[Any] = []
        for shape in shapes:
            if isinstance(shape, Strokes | Symbols):
                x, y, style = line_of(shape)
                drawn += self.axes.plot(x, y, **style) if len(x) else []
            else:
                backing = {"facecolor": DARK, "alpha": 0.7, "pad": 1, "linewidth": 0}
                style = {"size": SMALL, "color": BRIGHT, "ha": "center", "va": "top", "bbox": backing}
                drawn.append(self.axes.text(shape.at[0], shape.at[1], shape.text, clip_on=True, **style))
        return drawn
