"""The lines, symbols and words over a map's colours, as shapes that the window and the exports both draw.

Widths and sizes are in screen pixels at a desk; a `Projection` says how large one is on its target.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epviewer.drawing.picture import grid_axes, isochrones
from epviewer.maps.data import Arrows, Lines, MapData, Trail
from epviewer.phase.sense import is_clockwise

# The colours under the overlays are the same in every theme, and so are these.
DARK, BRIGHT = "#0b0d10", "#ffffff"
SINGULARITY_COLOURS = {"rotor": "#ff4040", "block": BRIGHT, "transient": "#b8c0cc"}
WARNING_COLOUR = "#ffb02e"
RIM_WIDTH = 0.6
SYMBOL_SIZES = {"star": 16, "triangle": 11, "cross": 10, "circle": 10}

_DELAY, _FRONT, _REGION = "#d5dbe4", "#7df3ff", "#5dff8a"
_SINGULARITY_WORDS = {"rotor": "rotor", "block": "at block"}
_TRAIL_MS = 250.0
_PRESENT_MS = 4.0  # a track has gaps where its tip leaves the array
_ARROW_SPACING = 26


class Strokes(NamedTuple):
    name: str
    ends: np.ndarray  # lines × 2 ends × (x, y), all finite
    colour: str
    width: float = 1.0
    opacity: float = 1.0
    rimmed: bool = True  # with a dark rim, which makes it show on any colour
    level: bool = False  # whether all are upright or level, and so need no smoothing


class Symbols(NamedTuple):
    at: np.ndarray  # points × (x, y), all finite
    symbol: str  # a key of SYMBOL_SIZES


class Tag(NamedTuple):
    """A word on a dark ground, centred below a point."""

    at: np.ndarray
    text: str


Shape = Strokes | Symbols | Tag


@dataclass(frozen=True)
class Projection:
    """From ... × coordinates in mm to ... × 2 on a target whose y points down; NaN where out of sight."""

    of_points: Callable[[np.ndarray], np.ndarray]
    of_lines: Callable[[np.ndarray], np.ndarray]  # NaN along a surface's outline too, where lines pile up
    pixel: float  # one screen pixel, in the target's units


def still_shapes(data: MapData, projection: Projection) -> list[Shape]:
    """The overlays that do not move with the time cursor, from the lowest up."""
    project, level = projection.of_lines, data.layout.is_grid and grid_axes(data.layout)[0, 1] == 0
    shapes: list[Shape] = [Strokes("isochrones", _seen(project(isochrones(data))), DARK, 1, 0.5, False)]
    if data.arrows is not None:
        ends = _arrow_lines(data.arrows, level or bool(data.layout.tissue.any()), projection)
        shapes.append(Strokes("shadows", ends + 0.7 * projection.pixel, DARK, rimmed=False))
        shapes.append(Strokes("arrows", ends, BRIGHT, rimmed=False))
    for lines in sorted(data.lines, key=lambda lines: lines.strong):
        if len(lines.ends_mm):
            shapes.append(_strokes_of(lines, project(lines.ends_mm))._replace(level=level))
    if data.region_mm is not None:
        shapes.append(Strokes("region", _seen(project(data.region_mm)), _REGION, 2, level=level))
    return shapes + [
        Symbols(_seen(projection.of_points(points.positions_mm)), points.symbol)
        for points in data.points
        if len(points.positions_mm)
    ]


def moving_shapes(
    data: MapData, time_ms: float, front_mm: np.ndarray | None, projection: Projection
) -> list[Shape]:
    """The wavefront and the phase singularities at this time."""
    shapes: list[Shape] = []
    if front_mm is not None and len(front_mm):
        shapes.append(Strokes("front", _seen(projection.of_lines(front_mm)), _FRONT, 1.4))
    for trail in data.trails_near(time_ms, _PRESENT_MS):
        shapes += _singularity(trail, is_clockwise(trail.charge, data.layout), time_ms, projection)
    return shapes


def key_of(*maps: MapData, with_front: bool = False) -> dict[str, Strokes | Symbols]:
    """What the lines and points of these maps mean: each label, with a sample from (0, 0) to (1, 0)."""
    ends, key = np.array([[[0.0, 0.0], [1.0, 0.0]]]), dict[str, Strokes | Symbols]()
    for data in maps:
        key |= {lines.label: _strokes_of(lines, ends) for lines in data.lines if len(lines.ends_mm)}
        key |= {p.label: Symbols(ends.mean(axis=1), p.symbol) for p in data.points if len(p.positions_mm)}
        if data.region_mm is not None:
            key["Region"] = Strokes("region", ends, _REGION, 2)
    return key | ({"Wavefront": Strokes("front", ends, _FRONT, 1.4)} if with_front else {})


def sample_at(sample: Strokes | Symbols, left: float, y: float, length: float) -> Strokes | Symbols:
    """One of the key's samples, put in its place."""
    if isinstance(sample, Strokes):
        return sample._replace(ends=sample.ends * length + (left, y), level=True)
    return sample._replace(at=sample.at * length + (left, y))


def warning_of(data: MapData) -> str:
    """The words on a map that a finding puts in doubt; empty for any other."""
    return f"In doubt: {'; '.join(data.warnings)}" if data.warnings else ""


def _seen(places: np.ndarray) -> np.ndarray:
    hidden = np.isnan(places)
    return places[~hidden.any(axis=tuple(range(1, places.ndim)))] if hidden.any() else places


def _strokes_of(lines: Lines, ends: np.ndarray) -> Strokes:
    return Strokes("lines", _seen(ends), *((BRIGHT, 3) if lines.strong else (_DELAY, 1)))


def _arrow_lines(arrows: Arrows, on_grid: bool, projection: Projection) -> np.ndarray:
    """The shafts and barbs of one arrow in each square of the target, readable at any size."""
    vectors, spacing = arrows.vectors, _ARROW_SPACING * projection.pixel
    middle = projection.of_lines(arrows.positions_mm)
    nudge = 0.01 * vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    along = projection.of_points(arrows.positions_mm + nudge) - middle
    length = np.hypot(*along.T)
    middle, along = middle[length > 0], along[length > 0] / length[length > 0, None]
    side, offsets = spacing, middle - middle.min(axis=0, initial=np.inf)
    if on_grid:  # a square holds a whole number of electrodes, so that the arrows are evenly spaced
        steps = np.diff(np.sort(offsets, axis=None))
        pitch = steps[steps > 0.5 * projection.pixel].min(initial=side)
        side = pitch * np.ceil(0.8 * spacing / pitch)
    squares = (offsets + 0.1 * projection.pixel) // side
    _, kept = np.unique(squares[:, 0] * 10_000 + squares[:, 1], return_index=True)
    along = along[kept] * (0.21 * spacing)
    head, across = middle[kept] + along, along[:, ::-1] * (0.5, -0.5)
    ends = np.empty((3, len(kept), 2, 2))
    ends[:, :, 0] = head
    ends[:, :, 1] = head - np.array([2 * along, 0.8 * along + across, 0.8 * along - across])
    return ends.reshape(-1, 2, 2)


def _turning_arrow() -> np.ndarray:
    """Lines round the unit circle, clockwise where y points down, and two barbs."""
    ring = np.exp(1j * np.linspace(0, 1.6 * np.pi, 14))
    barbs = ring[-1] + 1.6 * (ring[-2] - ring[-1]) * np.array([1 + 0.7j, 1 - 0.7j])
    ends = np.column_stack([[*ring[:-1], ring[-1], ring[-1]], [*ring[1:], *barbs]])
    return np.stack([ends.real, ends.imag], axis=-1)


_TURNING_ARROW = _turning_arrow()


def _singularity(trail: Trail, clockwise: bool, time_ms: float, projection: Projection) -> list[Shape]:
    now = int(np.abs(trail.times_ms - time_ms).argmin())
    since = min(int(np.searchsorted(trail.times_ms, time_ms - _TRAIL_MS)), now)
    path = projection.of_points(trail.positions_mm[since : now + 1])
    if abs(trail.times_ms[now] - time_ms) > _PRESENT_MS or np.isnan(path[-1, 0]):
        return []
    colour, word = SINGULARITY_COLOURS[trail.kind], _SINGULARITY_WORDS.get(trail.kind)
    radius = (8 if word else 4.5) * projection.pixel
    ends = path[-1] + _TURNING_ARROW * (radius, radius if clockwise else -radius)
    arrow = Strokes("singularity", ends, colour, 1.6 if word else 1)
    if word is None:
        return [arrow]
    track = Strokes("track", _seen(np.stack([path[:-1], path[1:]], axis=1)), colour)
    return [track, arrow, Tag(path[-1] + (0, radius + 3 * projection.pixel), word)]
