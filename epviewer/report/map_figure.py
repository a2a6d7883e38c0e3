"""Any map in a box on paper: its colours, overlays, scale, colour bar and key."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from epviewer.drawing import colours, overlays
from epviewer.drawing.camera import Camera
from epviewer.drawing.overlays import Projection
from epviewer.drawing.picture import PACKED_NOTE, canvas_for, caption_under, colour_limits, outline_canvas
from epviewer.drawing.surface_picture import SurfacePicture, first_camera
from epviewer.drawing.ticks import multiples, round_step
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.maps.data import MapData
from epviewer.report.overlays import PIXEL_MM, MapAxes, line_of
from epviewer.report.paper import INK, MUTED, RULE, SMALL, WASH, Box, Paper, line_mm, width_mm, wrapped
from epviewer.times import format_time

_PIXELS = 90_000  # of a flat map
_PIXELS_PER_MM = 8  # of a surface, on paper
_AXIS_MM, _BAR_MM, _HISTOGRAM_MM, _SAMPLE_MM = 8.0, 13.5, 3.0, 3.5
_TALLEST_BAR_MM, _SHORTEST_BAR_MM = 60.0, 14.0
_UNDER_SAMPLES = "#7d8794"  # the overlays are white
_UNKNOWN: dict[str, Any] = {"hatch": "//////", "edgecolor": RULE}


@dataclass(frozen=True, eq=False)
class MapView:
    """A map as someone is looking at it."""

    data: MapData
    electrodes: Layout
    time_ms: float | None = None  # of a map that moves; None is the middle of its movie
    cameras: tuple[Camera, ...] = ()  # of a surface; none shows it from the front and from behind
    front_mm: np.ndarray | None = None  # the wavefront, as lines

    @property
    def moment_ms(self) -> float:
        """NaN for a map that does not move."""
        if (movie := self.data.movie) is None:
            return math.nan
        middle_ms = movie.start_ms + movie.frames.shape[1] // 2 * movie.step_ms
        return middle_ms if self.time_ms is None else self.time_ms

    @property
    def values(self) -> np.ndarray:
        return self.data.values_at(self.moment_ms)

    @property
    def columns(self) -> dict[str, np.ndarray]:
        """The further numbers for each point."""
        return self.data.columns | ({} if self.data.trust is None else {"trust": self.data.trust})

    @property
    def obstacle(self) -> str | None:
        """Why it cannot be drawn."""
        if self.data.layout.is_surface and not len(self.data.layout.mesh):
            return "these electrodes form no surface on which to draw a map; its CSV table has the values"
        return None

    @property
    def sides(self) -> tuple[Camera, ...]:
        camera = first_camera(self.data.layout)
        is_patch = not np.array_equal(camera.axes, Camera().axes)
        return self.cameras or ((camera,) if is_patch else (camera, camera.from_behind))

    @property
    def aspect(self) -> float:
        """Width over height."""
        if self.data.layout.is_surface:
            return len(self.sides)
        left, right, top, bottom = outline_canvas(self.data, self.electrodes).extent_mm
        return (right - left) / (bottom - top)


class MapDrawing:
    """The colours lie in `frame`, which is as large as `box` allows."""

    def __init__(self, paper: Paper, box: Box, view: MapView) -> None:
        if view.obstacle:
            raise NotAvailableError(view.obstacle)
        self._data = data = view.data
        flat = not data.layout.is_surface
        room = box.inset(_AXIS_MM * flat, 1, _bar_width(data), _AXIS_MM if flat else 4)
        width = min(room.width, room.height * view.aspect)
        self.frame = Box(room.left, room.top, width, width / view.aspect)
        self.bottom = self.frame.top + max(self.frame.height, _SHORTEST_BAR_MM) + box.bottom - room.bottom
        self.sides = [_flat(paper, self.frame, view)] if flat else _surface(paper, self.frame, view)
        self._images = [side.draw_colours(data, view.moment_ms) for side in self.sides]
        self._moving: list[Any] = []
        time_ms = view.moment_ms if view.time_ms is None else view.time_ms
        for side in self.sides:
            side.draw(overlays.still_shapes(data, side.projection))
            self._moving += side.draw(overlays.moving_shapes(data, time_ms, view.front_mm, side.projection))
        if warning := overlays.warning_of(data):
            ground = {"facecolor": overlays.WARNING_COLOUR, "pad": 1.5, "linewidth": 0}
            for row, line in enumerate(wrapped(warning, width - 2, SMALL)):
                paper.text(
                    self.frame.left + 1, self.frame.top + 1 + row * line_mm(SMALL), line, SMALL, bbox=ground
                )
        height = min(max(self.frame.height, _SHORTEST_BAR_MM), _TALLEST_BAR_MM)
        bar = Box(
            self.frame.right + 2.5, self.frame.top + max(self.frame.height - height, 0) / 2, 2.4, height
        )
        (_draw_classes if data.scale == "classes" else _draw_colour_bar)(paper, bar, data)

    def show_time(self, time_ms: float, front_mm: np.ndarray | None) -> None:
        for artist in self._moving:
            artist.remove()
        self._moving = []
        for side, image in zip(self.sides, self._images, strict=True):
            image.set_data(side.image(self._data, time_ms))
            self._moving += side.draw(overlays.moving_shapes(self._data, time_ms, front_mm, side.projection))


def height_for(view: MapView, width: float) -> float:
    """Of the box in which the map fills this width."""
    flat = not view.data.layout.is_surface
    inner = (width - _AXIS_MM * flat - _bar_width(view.data)) / view.aspect
    return max(inner, _SHORTEST_BAR_MM) + 1 + (_AXIS_MM if flat else 4)


def _bar_width(data: MapData) -> float:
    if data.scale == "classes":
        return min(7 + max((width_mm(name, SMALL) for name in data.classes), default=0), 40)
    return _BAR_MM + _HISTOGRAM_MM  # with or without a histogram, so that maps come out alike in size


def _flat(paper: Paper, frame: Box, view: MapView) -> MapAxes:
    axes, canvas = paper.axes(frame), canvas_for(view.data.layout, _PIXELS)
    left, right, top, bottom = outline_canvas(view.data, view.electrodes).extent_mm
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel="x (mm)", ylabel="y (mm)", facecolor=WASH)
    axes.patch.set(**_UNKNOWN)
    step_mm = round_step(right - left, max(int(frame.width / 8), 2))
    for axis, low, high in ((axes.xaxis, left, right), (axes.yaxis, top, bottom)):
        axis.set_ticks(multiples(step_mm, low, high))
        axis.set_major_formatter("{x:g}")
    if canvas.is_packed:
        axes.set(xticks=[], yticks=[], xlabel=PACKED_NOTE.format(view.data.layout.pitch_mm), ylabel="")
    x0, x1, y0, y1 = canvas.extent_mm
    projection = Projection(canvas.placed, canvas.placed, PIXEL_MM * (right - left) / frame.width)
    return MapAxes(axes, canvas, (x0, x1, y1, y0), projection)


def _surface(paper: Paper, frame: Box, view: MapView) -> list[MapAxes]:
    sides, boxes = [], frame.cells(1, len(view.sides))
    pixels = round(frame.height * _PIXELS_PER_MM)
    for box, camera in zip(boxes, view.sides, strict=True):
        axes, picture = paper.axes(box), SurfacePicture(view.data.layout, camera, pixels, pixels)
        axes.set(xlim=(0, pixels), ylim=(pixels, 0))
        axes.set_axis_off()
        plainly = partial(picture.project, plainly=True)
        projection = Projection(picture.project, plainly, PIXEL_MM * pixels / box.width)
        sides.append(MapAxes(axes, picture, (0, pixels, pixels, 0), projection))
    if len(boxes) == 2:
        middle = boxes[1].left + boxes[1].width / 2
        paper.text(middle, frame.bottom, "far side", SMALL, MUTED, ha="center")
    scale = picture.pixels_per_mm * frame.height / pixels
    length_mm = round_step(frame.height / scale, 8)
    paper.rule(frame.left, frame.left + length_mm * scale, frame.bottom + 1.5, INK, 1.2)
    paper.text(frame.left + length_mm * scale + 1, frame.bottom, f"{length_mm:g} mm", SMALL, MUTED)
    return sides


def _draw_colour_bar(paper: Paper, bar: Box, data: MapData) -> None:
    low, high = np.subtract(colour_limits(data), data.origin_ms or 0.0)
    spread = _HISTOGRAM_MM / bar.width * data.histogram  # in widths of the bar
    axes = paper.axes(bar.inset(right=-spread * bar.width))
    axes.imshow(
        colours.table(data.scale)[::-1, None], extent=(0, 1, low, high), aspect="auto", interpolation="none"
    )
    known = data.values[np.isfinite(data.values)] - (data.origin_ms or 0.0)
    if spread and len(known):
        counts, edges = np.histogram(known.clip(low, high), 20, (low, high))
        axes.stairs(
            -0.1 - 0.9 * spread * counts / counts.max(),
            edges,
            orientation="horizontal",
            baseline=-0.1,
            fill=True,
            color=RULE,
            linewidth=0,
        )
    axes.set(xlim=(-spread, 1), ylim=(low, high), xticks=[], ylabel=data.unit, frame_on=False)
    axes.yaxis.set(ticks_position="right", label_position="right")
    if data.scale == "cyclic":
        axes.set_yticks([-math.pi, 0, math.pi], ["−π", "0", "π"])
    else:
        axes.locator_params(axis="y", nbins=max(int(bar.height / 5), 3), steps=[1, 2, 5, 10])


def _draw_classes(paper: Paper, bar: Box, data: MapData) -> None:
    table, line = colours.table("classes") / 255, line_mm(SMALL)
    for row, name in enumerate(data.classes[: max(int(bar.height / line), len(table))]):
        paper.fill(Box(bar.left, bar.top + row * line + 0.3, bar.width, bar.width), table[row % len(table)])
        paper.text(bar.right + 1, bar.top + row * line, name, SMALL, MUTED, room=_bar_width(data) - 6)


def draw_key(paper: Paper, box: Box, *maps: MapData, with_front: bool = False) -> float:
    """What the lines, points and hatching of these maps mean. Returns where it ends."""
    left, top = box.left, box.top
    for label, sample in (overlays.key_of(*maps, with_front=with_front) | {"Unknown": None}).items():
        width = _SAMPLE_MM + 4.5 + width_mm(label, SMALL)
        if left > box.left and left + width - 3 > box.right:
            left, top = box.left, top + line_mm(SMALL)
        if sample is not None:
            paper.fill(Box(left - 0.4, top + 0.1, _SAMPLE_MM + 0.8, 2.8), _UNDER_SAMPLES)
            x, y, style = line_of(overlays.sample_at(sample, left, top + 1.5, _SAMPLE_MM))
            paper.line(x.tolist(), y.tolist(), **style)
        else:
            paper.fill(Box(left, top + 0.3, _SAMPLE_MM, 2.4), WASH, linewidth=0.4, **_UNKNOWN)
        paper.text(left + _SAMPLE_MM + 1.2, top, label, SMALL, MUTED)
        left += width
    return top + line_mm(SMALL)


def caption_of(data: MapData) -> str:
    """The caption, and for activation times the moment that the colour bar calls zero."""
    zero = "" if data.origin_ms is None else f". Times count from {format_time(data.origin_ms, 1)}."
    return (caption_under(data) + zero).lstrip(". ")
