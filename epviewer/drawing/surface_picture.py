"""A map on a surface as an image, drawn with NumPy alone, so that it needs no graphics card."""

import math
from functools import lru_cache

import numpy as np

from epviewer.drawing.camera import Camera
from epviewer.drawing.picture import Canvas
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface
from epviewer.maps.data import MapData

EDGE_ON = 0.25  # where the normal points less than this at the viewer, a surface is not in plain sight
_FILL = 0.97  # of the picture's shorter side
_SHADOW = 0.3  # the light lost at the outline: it shows the shape, and leaves the colours readable
_UNKNOWN_GREYS, _INSIDE_GREY = (112, 150), 72
_OUTLINE = np.array([128, 128, 128, 255], np.uint8).view(np.uint32)[0]
_HATCHES = 40  # across the picture


@lru_cache(maxsize=6)
def surface_of(layout: Layout) -> Surface:
    """Kept, because every frame needs the normals."""
    if not len(layout.mesh):
        raise NotAvailableError("these 3D positions span no surface to draw on; a CSV table has the values")
    return Surface.of(layout)


def first_camera(layout: Layout) -> Camera:
    """From the front; but a patch, most of which faces one way, from that way."""
    areas = surface_of(layout).area_vectors
    facing = areas.sum(axis=0)
    is_patch = np.linalg.norm(facing) > 0.5 * np.linalg.norm(areas, axis=1).sum()
    return Camera.facing(facing) if is_patch else Camera()


class SurfacePicture(Canvas):
    """The pixels that a surface covers from one camera. Row 0 is at the top.

    The inside of an open surface is plain grey, so that no map is ever seen mirrored.
    """

    is_packed = False

    def __init__(self, layout: Layout, camera: Camera, width: int, height: int) -> None:
        surface, nodes = surface_of(layout), layout.positions_mm
        self.width, self.height, self.camera = width, height, camera
        self._centre_mm = (nodes.min(axis=0) + nodes.max(axis=0)) / 2
        radius_mm = max(float(np.linalg.norm(nodes - self._centre_mm, axis=1).max()), 1e-9)
        half = min(width, height) / 2
        self.pixels_per_mm = _FILL * camera.zoom * half / radius_mm
        self._origin = np.array([width, height]) / 2 + camera.pan * half
        self._slack = 2 + 0.2 * np.nan_to_num(layout.pitch_mm) * self.pixels_per_mm

        outer = surface.area_vectors @ camera.axes[2] > 0
        drawn = np.flatnonzero(outer | bool(len(surface.rim)))  # a closed surface hides its far side
        placed = self._placed(nodes).astype(np.float32)
        self._covered, nearest, weights, depth = _rasterised(placed[surface.triangles[drawn]], width, height)
        triangle = drawn[nearest]
        corners = surface.triangles.T.take(triangle, axis=1)
        self._outside = ~outer[triangle]
        self._depth = np.full(width * height, -np.inf, np.float32)
        self._depth[self._covered] = np.where(self._outside, np.inf, depth)
        lit = (1 - _SHADOW * (1 - np.abs(surface.normals @ camera.axes[2]))).astype(np.float32)
        self._light = (weights * lit[corners]).sum(axis=0)
        self._facing = np.zeros(width * height, bool)
        self._facing[self._covered] = self._light > 1 - _SHADOW * (1 - EDGE_ON)
        self._points, self._weights = _heaviest_first(corners, weights)
        self.shape = self._covered.shape

    def image(self, data: MapData, time_ms: float = math.nan) -> np.ndarray:
        """Rows × columns × RGBA bytes: clear round the surface, and hatched where the map is unknown."""
        colours = super().image(data, time_ms)
        faint = np.flatnonzero(colours[:, 3] < 255)
        if len(faint):
            row, column = np.divmod(self._covered[faint], self.width)
            stripe = (row + column) * (4 * _HATCHES) // min(self.width, self.height) % 6 == 0
            grey = np.where(self._outside[faint], _INSIDE_GREY, np.take(_UNKNOWN_GREYS, stripe))[:, None]
            colours[faint] = grey + (colours[faint] - grey) * (colours[faint, 3:] / np.float32(255))
        colours = (colours * self._light[:, None]).astype(np.uint8)
        colours[:, 3] = 255
        packed = np.zeros((self.height, self.width), np.uint32)
        packed.reshape(-1)[self._covered] = colours.view(np.uint32)[:, 0]
        packed[_outline(packed > 0)] = _OUTLINE  # or a black map would vanish on a dark background
        return packed[..., None].view(np.uint8)

    def project(self, positions_mm: np.ndarray, plainly: bool = False) -> np.ndarray:
        """From ... × 3 in mm to ... × 2 in pixels, right and down; NaN where the surface hides a point.

        With `plainly` it is also NaN along the outline, where lines and arrows would pile up.
        """
        placed = self._placed(positions_mm)
        column, row = np.moveaxis(np.nan_to_num(placed[..., :2]).astype(np.intp), -1, 0)
        pixel = row.clip(0, self.height - 1) * self.width + column.clip(0, self.width - 1)
        seen = placed[..., 2] >= self._depth[pixel] - self._slack
        if plainly:
            seen &= self._facing[pixel]
        return np.where(seen[..., None], placed[..., :2], np.nan)

    def node_at(self, x: float, y: float) -> int:
        """The node whose colour this pixel has, or -1."""
        pixel = int(y) * self.width + int(x) if 0 <= x < self.width and 0 <= y < self.height else -1
        at = int(np.searchsorted(self._covered, pixel))
        shown = at < len(self._covered) and self._covered[at] == pixel and not self._outside[at]
        return int(self._points[0, at]) if shown else -1

    def _placed(self, positions_mm: np.ndarray) -> np.ndarray:
        """Right, down and towards the viewer, all in pixels."""
        placed = (positions_mm - self._centre_mm) @ (self.camera.axes.T * (1, -1, 1) * self.pixels_per_mm)
        placed[..., :2] += self._origin
        return placed


def _outline(covered: np.ndarray) -> np.ndarray:
    """The covered pixels that have an empty one beside them."""
    wide = np.pad(covered, 1, constant_values=True)
    return covered & ~(wide[:-2, 1:-1] & wide[2:, 1:-1] & wide[1:-1, :-2] & wide[1:-1, 2:])


def _rasterised(corners: np.ndarray, width: int, height: int) -> tuple[np.ndarray, ...]:
    """For each covered pixel: its flat index, the nearest triangle, its three weights, and the depth."""
    x, y, z = corners.T.copy()
    (x1, x2), (y1, y2) = ((np.roll(axis, -1, axis=0), np.roll(axis, -2, axis=0)) for axis in (x, y))
    twice_area = (x1[0] - x[0]) * (y2[0] - y[0]) - (x2[0] - x[0]) * (y1[0] - y[0])
    twice_area = np.where(np.abs(twice_area) < 1e-6, np.inf, twice_area)
    # Each corner's weight is linear across the picture. Row by row, it has a start and a slope.
    top, bottom = (
        np.ceil(edge - 0.5).clip(0, height).astype(np.intp) for edge in (y.min(axis=0), y.max(axis=0))
    )
    of_span, row = _runs(top, np.where(np.isfinite(twice_area), bottom, top))
    slope = ((y1 - y2) / twice_area).take(of_span, axis=1)
    slope[np.abs(slope) < 1e-9] = 1e-9
    rise, x1, y1 = (values.take(of_span, axis=1) for values in ((x2 - x1) / twice_area, x1, y1))
    start = rise * (row + 0.5 - y1) + slope * (0.5 - x1)
    crossing = (-1e-4 - start) / slope  # where a weight passes zero; neighbours overlap a little
    left = np.ceil(np.where(slope > 0, crossing, 0).max(axis=0).clip(0, width)).astype(np.intp)
    right = np.floor(np.where(slope < 0, crossing, width).min(axis=0).clip(-1, width - 1)).astype(np.intp) + 1
    span, column = _runs(left, np.maximum(right, left))

    heights = z.take(of_span, axis=1)
    depth = (start * heights).sum(axis=0)[span] + (slope * heights).sum(axis=0)[span] * column
    # Depth in the high bits and the fragment in the low ones: one maximum finds the nearest fragment.
    ranked = ((depth - depth.min(initial=0)) * 64).astype(np.int64) << 32 | np.arange(len(depth))
    best = np.full(width * height, -1)
    np.maximum.at(best, (row * width)[span] + column, ranked)
    covered = np.flatnonzero(best >= 0)
    winner = best[covered] & 0xFFFFFFFF
    span, column = span[winner], column[winner].astype(np.float32)
    weights = start.astype(np.float32).take(span, axis=1) + slope.take(span, axis=1) * column
    return covered, of_span[span], np.maximum(weights, 0), depth[winner]


def _runs(first: np.ndarray, stop: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All the whole numbers of these ranges: which range each is from, and the number."""
    counts = stop - first
    owner = np.repeat(np.arange(len(first)), counts)
    return owner, np.arange(len(owner)) + np.repeat(stop - np.cumsum(counts), counts)


def _heaviest_first(corners: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    for other in (1, 2):
        swap = weights[other] > weights[0]
        for table in (corners, weights):
            table[0], table[other] = (
                np.where(swap, table[other], table[0]),
                np.where(swap, table[0], table[other]),
            )
    return corners, weights
