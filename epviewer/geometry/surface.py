"""Triangulated surfaces, open or closed and of either winding: which side is out, and what is inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.topology import components, rim_of, side_keys, sides_of

_PAIRS_AT_ONCE = 200_000  # of points and triangles; bounds the memory and the length of one call
_SAMPLES = 8000
_EVEN_STEPS = 1.324717957244746 ** -np.array([1.0, 2.0])  # their multiples fill the unit square evenly


@dataclass(frozen=True, eq=False)
class Surface:
    """Nodes, and triangles that all turn anticlockwise seen from outside. Build it with `Surface.of`."""

    nodes_mm: np.ndarray
    triangles: np.ndarray

    @classmethod
    def of(cls, layout: Layout) -> "Surface":
        surface = cls(layout.positions_mm, _wound_alike(layout.mesh))
        closed = surface.closed
        piece = components(closed.triangles, len(closed.nodes_mm))[closed.triangles[:, 0]]
        inward = np.bincount(piece, closed._cone_volumes)[piece[: len(surface.triangles)]] < 0
        return cls(surface.nodes_mm, np.where(inward[:, None], surface.triangles[:, ::-1], surface.triangles))

    @property
    def layout(self) -> Layout:
        return Layout(self.nodes_mm, triangles=self.triangles)

    @property
    def size_mm(self) -> float:
        """The longest side of the box round it."""
        return float(np.ptp(self.nodes_mm, axis=0).max())

    @cached_property
    def area_vectors(self) -> np.ndarray:
        """For each triangle: its outward normal, as long as its area in mm²."""
        a, b, c = self.nodes_mm[self.triangles.T]
        return np.cross(b - a, c - a) / 2

    @cached_property
    def node_areas_mm2(self) -> np.ndarray:
        thirds = np.repeat(np.linalg.norm(self.area_vectors, axis=1) / 3, 3)
        return np.bincount(self.triangles.ravel(), thirds, len(self.nodes_mm))

    @cached_property
    def centre_mm(self) -> np.ndarray:
        return np.average(self.nodes_mm, axis=0, weights=self.node_areas_mm2)

    @cached_property
    def normals(self) -> np.ndarray:
        """Outward unit vectors at the nodes. At a node in no triangle, it points away from the centre."""
        summed = np.zeros_like(self.nodes_mm)
        np.add.at(summed, self.triangles.ravel(), np.repeat(self.area_vectors, 3, axis=0))
        alone = ~summed.any(axis=1)
        summed[alone] = self.nodes_mm[alone] - self.centre_mm
        return summed / np.maximum(np.linalg.norm(summed, axis=1, keepdims=True), 1e-30)

    @cached_property
    def rim(self) -> np.ndarray:
        """The sides that belong to one triangle only: n × 2 nodes, in that triangle's direction."""
        return rim_of(self.triangles)

    @cached_property
    def openings(self) -> list[np.ndarray]:
        """The rim, split into the sides round each hole."""
        label = components(self.rim, len(self.nodes_mm))[self.rim[:, 0]]
        return [self.rim[label == each] for each in np.unique(label)]

    @cached_property
    def closed(self) -> "Surface":
        """With a lid on each opening. Its first nodes and triangles are this surface's."""
        nodes, triangles = [self.nodes_mm], [self.triangles]
        for hub, rim in enumerate(self.openings, len(self.nodes_mm)):
            nodes.append(self.nodes_mm[rim[:, 0]].mean(axis=0))
            triangles.append(np.column_stack([rim[:, ::-1], np.full(len(rim), hub)]))
        return Surface(np.vstack(nodes), np.vstack(triangles)) if self.openings else self

    @property
    def volume_mm3(self) -> float:
        return float(self.closed._cone_volumes.sum())

    @property
    def _cone_volumes(self) -> np.ndarray:
        reach = self.nodes_mm[self.triangles[:, 0]] - self.nodes_mm.mean(axis=0)
        return (reach * self.area_vectors).sum(axis=1) / 3

    @cached_property
    def samples(self) -> tuple[np.ndarray, np.ndarray]:
        """Points strewn evenly over it, however fine or coarse its triangles, and the normal at each."""
        areas = np.linalg.norm(self.area_vectors, axis=1)
        order = np.arange(_SAMPLES) + 0.5
        held_by = np.searchsorted(np.cumsum(areas), order / _SAMPLES * areas.sum())
        shares = order[:, None] * _EVEN_STEPS % 1
        shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
        a, b, c = self.nodes_mm[self.triangles[held_by].T]
        points = a + shares[:, :1] * (b - a) + shares[:, 1:] * (c - a)
        return points, self.area_vectors[held_by] / areas[held_by, None]

    def nearest(self, points_mm: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each point, of the nearest of `samples`: its distance, the height above it, and its normal."""
        from scipy.spatial import KDTree

        places, normals = self.samples
        gap_mm, index = KDTree(places).query(points_mm)
        return gap_mm, ((points_mm - places[index]) * normals[index]).sum(axis=1), normals[index]

    def contains(self, points_mm: np.ndarray) -> np.ndarray:
        """Whether each point is inside, once the openings have lids."""
        corners = self.closed.nodes_mm[self.closed.triangles]
        step = max(_PAIRS_AT_ONCE // len(corners), 1)
        blocks = (points_mm[first : first + step] for first in range(0, len(points_mm), step))
        return np.concatenate([solid_angles(block, corners).sum(axis=1) for block in blocks]) > 2 * np.pi


def solid_angles(points_mm: np.ndarray, corners_mm: np.ndarray) -> np.ndarray:
    """Points × triangles: the angle that each triangle fills, positive when seen from behind."""
    a, b, c = (corners_mm[:, k].T[:, None, :] - points_mm.T[:, :, None] for k in range(3))
    la, lb, lc = (np.sqrt(_dot(r, r)) for r in (a, b, c))
    twice_area = np.cross(corners_mm[:, 1] - corners_mm[:, 0], corners_mm[:, 2] - corners_mm[:, 0])
    spread = la * lb * lc + _dot(a, b) * lc + _dot(a, c) * lb + _dot(b, c) * la
    return 2 * np.arctan2(_dot(a, twice_area.T[:, None, :]), spread)


def spread_out(points_mm: np.ndarray, most: int) -> np.ndarray:
    """The indices of at most this many points, each the farthest from those before it."""
    if len(points_mm) <= most:
        return np.arange(len(points_mm))
    axes = np.ascontiguousarray(points_mm.T)
    gap = np.full(len(points_mm), np.inf)
    chosen = [int(np.argmax(np.linalg.norm(points_mm - points_mm.mean(axis=0), axis=1)))]
    while len(chosen) < most:
        offset = axes - axes[:, chosen[-1], None]
        np.minimum(gap, _dot(offset, offset), out=gap)
        chosen.append(int(gap.argmax()))
    return np.array(chosen)


def _dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


def _wound_alike(triangles: np.ndarray) -> np.ndarray:
    """Turn triangles over until neighbours run along their common side in opposite directions."""
    sides, count = sides_of(triangles), len(triangles)
    keys = side_keys(sides)
    order = np.argsort(keys, kind="stable")
    common = keys[order[1:]] == keys[order[:-1]]
    first, second = order[:-1][common], order[1:][common]
    clash = sides[first, 0] == sides[second, 0]
    # Each triangle appears as it is (k) and turned over (count + k); links join the states that agree.
    as_it_is = np.column_stack([first // 3, second // 3 + count * clash])
    label = components(np.vstack([as_it_is, (as_it_is + count) % (2 * count)]), 2 * count)
    return np.where((label[:count] > label[count:])[:, None], triangles[:, ::-1], triangles)
