"""From a map to what is drawn: the colour bar's range, an image, and contour lines."""

import math
from functools import lru_cache

import numpy as np

from epviewer.drawing.colours import paint, rgba_of
from epviewer.drawing.ticks import round_step
from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.marks import SAME_BEAT_MS, Marks
from epviewer.maps.data import MapData
from epviewer.wording import capitalised

PACKED_NOTE = "{:.3g} mm pitch; gaps not to scale"

_USUAL_ISOCHRONES, _MOST_ISOCHRONES = 12, 300
_TISSUES_APART = 2.0  # pitches between the nearest electrodes of separate wells, as drawn
_FRONT_JUMP_MS = 25.0  # no front is drawn between neighbours that are further apart in time
_FAINTEST = 0.2  # the opacity of a value that is not trusted at all


def colour_limits(data: MapData) -> tuple[float, float]:
    if data.scale == "cyclic":
        return -math.pi, math.pi
    if data.limits is not None and data.limits[1] > data.limits[0]:
        return data.limits
    values = data.values if data.movie is None else data.movie.frames
    known = values[np.isfinite(values)]
    low, high = (float(known.min()), float(known.max())) if known.size else (0.0, 1.0)
    if data.scale == "signed":
        high = max(-low, high)
        low = -high
    return (low, high) if high > low else (low - 0.5, high + 0.5)


def isochrone_step_ms(data: MapData) -> float:
    """The time between the isochrones that are drawn; 0 where there are none."""
    if data.origin_ms is None or data.isochrone_step_ms == 0:
        return 0.0
    low, high = colour_limits(data)
    finest_ms = round_step(
        max(np.fmax.reduce(data.values, initial=0) - data.origin_ms, 1e-6), _MOST_ISOCHRONES
    )
    return max(data.isochrone_step_ms or round_step(high - low, _USUAL_ISOCHRONES), finest_ms)


def isochrones(data: MapData) -> np.ndarray:
    """Lines × 2 ends × coordinates; none unless the map is one of activation times."""
    step_ms, known = isochrone_step_ms(data), data.values[np.isfinite(data.values)]
    if not step_ms or data.origin_ms is None or not len(known):
        return np.empty((0, 2, data.layout.positions_mm.shape[1]))
    first, last = ((limit - data.origin_ms) / step_ms for limit in (known.min(), known.max()))
    levels = data.origin_ms + step_ms * np.arange(math.floor(first) + 1, math.ceil(last))
    return contours(data.layout, data.values, levels, data.jump)


def caption_under(data: MapData) -> str:
    """The waves that a map is over, its own caption, and the step of its isochrones."""
    step_ms = isochrone_step_ms(data)
    parts = (
        capitalised(data.over),
        data.caption,
        step_ms and f"Isochrones {step_ms:g} ms apart",
    )
    return " · ".join(part.rstrip(".") for part in parts if part)


def wavefront(marks: Marks, layout: Layout, time_ms: float) -> np.ndarray:
    """Where the waves are at this time: lines × 2 ends × coordinates."""
    nearest_marks = marks.nearest(np.arange(len(layout)), time_ms, SAME_BEAT_MS)
    return contours(layout, marks.times_at(nearest_marks), np.array([time_ms]), _FRONT_JUMP_MS)


@lru_cache(maxsize=6)
def _sides(layout: Layout) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two ends of each side of each triangle, and its length in pitches, but at least 1."""
    start, end = layout.mesh, np.roll(layout.mesh, 1, axis=1)
    sides_mm = np.linalg.norm(layout.positions_mm[start] - layout.positions_mm[end], axis=2)
    return start, end, np.maximum(sides_mm / layout.pitch_mm, 1)


def contours(layout: Layout, values: np.ndarray, levels: np.ndarray, jump: float | None) -> np.ndarray:
    """Where the values cross each level, except across a jump: lines × 2 ends × coordinates."""
    start, end, pitches = _sides(layout)
    first, second = values[start], values[end]
    usable = np.isfinite(first).all(axis=1)
    if jump is not None:
        usable &= (np.abs(first - second) < jump * pitches).all(axis=1)
    at = np.asarray(levels)[:, None, None]
    # A level crosses two sides of a triangle or none, so the crossings come in pairs.
    level, triangle, side = np.nonzero(((first <= at) != (second <= at)) & usable[:, None])
    share = (at[level, 0, 0] - first[triangle, side]) / (second - first)[triangle, side]
    here, there = layout.positions_mm[start[triangle, side]], layout.positions_mm[end[triangle, side]]
    return (here + share[:, None] * (there - here)).reshape(-1, 2, layout.positions_mm.shape[1])


@lru_cache(maxsize=6)
def grid_axes(layout: Layout) -> np.ndarray:
    """Two unit vectors along a grid's rows and columns, which may be turned; for other layouts, x and y."""
    if not layout.is_grid or not len(layout.edges):
        return np.eye(2)
    x, y = np.diff(layout.positions_mm[layout.edges], axis=1)[:, 0].T
    angle = round(float(np.angle(((x + 1j * y) ** 4).sum())) / 4, 3)
    return np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])


class Canvas:
    """The pixels that cover a flat layout, each with the points that it blends. Row 0 is the least y.

    Wells lie many times their own size apart, so with `packed` the empty room between them is left out.
    """

    def __init__(self, layout: Layout, pixels: int, packed: bool = False) -> None:
        pitch = layout.pitch_mm if layout.pitch_mm > 0 else 1.0
        self._cuts = [_cuts_along(axis, pitch if packed else np.inf) for axis in layout.positions_mm.T]
        self.is_packed = any(len(middles) for middles, _ in self._cuts)
        positions_mm = self.placed(layout.positions_mm)
        axes = grid_axes(layout)
        margin = np.abs(axes[0]).sum() * pitch / 2
        low, high = positions_mm.min(axis=0) - margin, positions_mm.max(axis=0) + margin
        cells = np.maximum((high - low) / pitch, 1)
        across, down = np.ceil(cells.round() * max(round(math.sqrt(pixels / cells.prod())), 1)).astype(int)
        if across * down > 16 * pixels:  # a few electrodes far closer than the rest
            across, down = np.ceil(cells * math.sqrt(pixels / cells.prod())).astype(int)
        x = low[0] + (np.arange(across) + 0.5) * (high[0] - low[0]) / across
        y = low[1] + (np.arange(down) + 0.5) * (high[1] - low[1]) / down
        centres = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        # The pixels of one square, a pitch wide, share their candidates.
        squares, square = np.unique((centres - low) // pitch @ (1, 1j), return_inverse=True)
        middles = low + (np.stack([squares.real, squares.imag], axis=1) + 0.5) * pitch
        near = nearest(positions_mm, middles, 9 if layout.is_grid else 14)[square]
        offsets = (np.abs((positions_mm[near] - centres[:, None]) @ axes.T) / pitch).astype(np.float32)
        # On a square grid these tents are exactly bilinear interpolation.
        reach = 1.0 if layout.is_grid else 1.3
        weights = np.maximum(1 - offsets[..., 0] / reach, 0) * np.maximum(1 - offsets[..., 1] / reach, 0)
        heaviest = np.argsort(-weights, axis=1, kind="stable")[:, :4]
        self.shape = (int(down), int(across))
        self.extent_mm = (float(low[0]), float(high[0]), float(low[1]), float(high[1]))
        self._points = np.take_along_axis(near, heaviest, axis=1).T.copy()
        self._weights = np.take_along_axis(weights, heaviest, axis=1).T.astype(np.float32, order="C")
        self._outside = offsets[np.arange(len(near)), heaviest[:, 0]].max(axis=1) > (
            0.5 + 1e-5 if layout.is_grid or self.is_packed else 0.85
        )

    def placed(self, positions_mm: np.ndarray) -> np.ndarray:
        """Where points lie on the canvas, in the mm of `extent_mm`."""
        if not self.is_packed:
            return positions_mm
        shifts = [
            cut[np.searchsorted(middles, positions_mm[..., k])] for k, (middles, cut) in enumerate(self._cuts)
        ]
        return positions_mm - np.stack(shifts, axis=-1)

    def blended(self, values: np.ndarray, jump: float | None = None, cyclic: bool = False) -> np.ndarray:
        """An image of the values. A pixel is unknown where its nearest point is, and ignores jumps."""
        known = np.isfinite(values)
        # Single precision would blur times late in a long recording, so it only holds differences.
        base = 0.0 if cyclic or not known.any() else float(values[known].min())
        plain = np.where(known, values - base, 0).astype(np.float32)
        weights = self._weights * known.take(self._points)
        if cyclic:
            parts = [
                (weights * part.take(self._points)).sum(axis=0) for part in (np.sin(plain), np.cos(plain))
            ]
            image = np.arctan2(*parts)
        else:
            around = plain.take(self._points)
            if jump is not None:
                weights *= np.abs(around - around[0]) < jump
            image = (weights * around).sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-12) + np.float64(base)
        image[self._outside | ~known[self._points[0]]] = np.nan
        return image.reshape(self.shape)

    def image(self, data: MapData, time_ms: float = math.nan) -> np.ndarray:
        """The map, or its movie at this time, as rows × columns × RGBA bytes."""
        jump = 0.5 if data.scale == "classes" else data.jump
        values = data.values if math.isnan(time_ms) else data.values_at(time_ms)
        rgba = paint(self.blended(values, jump, data.scale == "cyclic"), data.scale, colour_limits(data))
        if data.trust is not None:
            trust = np.nan_to_num(self.blended(data.trust)).clip(0, 1)
            rgba[..., 3] = rgba[..., 3] * (_FAINTEST + (1 - _FAINTEST) * trust)
        return rgba

    def image_on(self, ground: str, data: MapData, time_ms: float = math.nan) -> np.ndarray:
        """The same, with this colour between separate wells, where there is no tissue to be unknown."""
        rgba = self.image(data, time_ms)
        if self.is_packed:
            rgba[self._outside.reshape(self.shape)] = rgba_of(ground)
        return rgba


def _cuts_along(positions_mm: np.ndarray, pitch_mm: float) -> tuple[np.ndarray, np.ndarray]:
    """The middles of the empty stretches along one axis, and how much is cut out before and after each."""
    ordered = np.sort(positions_mm)
    spare_mm = np.diff(ordered) - _TISSUES_APART * pitch_mm
    wide = np.flatnonzero(spare_mm > 0)
    return (ordered[wide] + ordered[wide + 1]) / 2, np.cumsum([0.0, *spare_mm[wide]])


def canvas_for(layout: Layout, pixels: int = 32_000) -> Canvas:
    """The canvas of about this many pixels, shared among equal layouts."""
    grid = layout.grid_index.tobytes() if layout.grid_index is not None else None
    return _canvas(layout.positions_mm.tobytes(), grid, pixels, bool(layout.tissue.any()))


def outline_canvas(data: MapData, electrodes: Layout | None) -> Canvas:
    """The canvas that gives a map its frame: the array's, so that all its maps can be compared by eye."""
    if electrodes is None or electrodes is data.layout or canvas_for(electrodes).is_packed:
        return canvas_for(data.layout)
    return canvas_for(electrodes)


@lru_cache(maxsize=8)
def _canvas(positions: bytes, grid: bytes | None, pixels: int, packed: bool) -> Canvas:
    index = None if grid is None else np.frombuffer(grid, np.int64).reshape(-1, 2)
    return Canvas(Layout(np.frombuffer(positions).reshape(-1, 2), index), pixels, packed)
