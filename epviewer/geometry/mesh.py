"""The triangles on which phase is interpolated and its singularities are sought."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface

# A surface whose triangles face one way to this degree has no outside.
_FLAT = 0.999
# Up to this pitch, each of two passes gives the neighbours this share; a coarser array is smoothed less.
_SMOOTHED_PITCH_MM, _NEIGHBOUR_SHARE = 2.0, 0.8


@dataclass(frozen=True, eq=False)
class PhaseMesh:
    """The electrodes, in the order of their channels, and then one node for each gap inside a grid.

    Triangles turn from +x to +y in a plane, and anticlockwise seen from outside on a surface.
    """

    nodes: Layout
    electrodes: int

    @classmethod
    def of(cls, layout: Layout) -> "PhaseMesh":
        nodes = _with_gaps_closed(layout) if layout.is_grid and len(layout.mesh) else layout
        index = nodes.grid_index if nodes.is_grid else None
        return cls(Layout(nodes.positions_mm, index, _wound(nodes) if len(nodes.mesh) else None), len(layout))

    @property
    def triangles(self) -> np.ndarray:
        return self.nodes.mesh

    @cached_property
    def side_of(self) -> tuple[np.ndarray, np.ndarray]:
        """Each side once, as two nodes in rising order; and the side that faces each triangle's corners."""
        ends = np.sort(self.triangles[:, [1, 2, 2, 0, 0, 1]].reshape(-1, 2), axis=1)
        sides, which = np.unique(ends, axis=0, return_inverse=True)
        return sides, which.reshape(-1, 3)

    @cached_property
    def pitch_mm(self) -> np.ndarray:
        """For each triangle, the distance between the electrodes there."""
        corners = self.nodes.positions_mm[self.triangles]
        return np.median(np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2), axis=1)

    @cached_property
    def depth(self) -> np.ndarray:
        """For each triangle: in how many steps its outermost corner is reached from the edge of the array."""
        from scipy.sparse.csgraph import dijkstra

        sides, which = self.side_of
        rim = np.unique(sides[np.bincount(which.ravel()) == 1])
        if not len(rim):
            return np.full(len(self.triangles), np.inf)
        return dijkstra(self.adjacency, indices=rim, min_only=True)[self.triangles].min(axis=1)

    @cached_property
    def adjacency(self) -> Any:
        """Nodes × nodes, sparse: 1 between neighbours."""
        from scipy.sparse import csr_array

        pairs = np.concatenate([self.nodes.edges, self.nodes.edges[:, ::-1]]).astype(np.int32)
        return csr_array((np.ones(len(pairs), np.float32), tuple(pairs.T)), (len(self.nodes),) * 2)

    @cached_property
    def smoothing(self) -> Any:
        """Nodes × nodes, sparse: a blur of one pitch, and on a flat array of at most about 2 mm.

        A surface gets all of it: its signals are mostly reconstructed, and blurred over many nodes already.
        """
        from scipy.sparse import diags_array

        coarseness = 1 if self.nodes.is_surface else max(self.nodes.pitch_mm / _SMOOTHED_PITCH_MM, 1)
        share = _NEIGHBOUR_SHARE / coarseness**2
        mean = diags_array(1 / np.maximum(self.adjacency.sum(axis=1), 1)) @ self.adjacency
        once = diags_array(np.full(len(self.nodes), 1 - share)) + share * mean
        return (once @ once).tocsr().astype(np.float32)


def _with_gaps_closed(layout: Layout) -> Layout:
    """A grid with a node in each gap that has electrodes on both sides, along its row or its column."""
    assert layout.grid_index is not None
    present = layout.channel_at >= 0
    enclosed = np.zeros_like(present)
    for axis in (0, 1):
        before = present.cumsum(axis)
        enclosed |= ~present & (before > 0) & (before < present.sum(axis, keepdims=True))
    index = np.vstack([layout.grid_index, np.argwhere(enclosed)])
    terms = np.column_stack([index, np.ones(len(index))])
    placing = np.linalg.lstsq(terms[: len(layout)], layout.positions_mm)[0]
    return Layout(np.vstack([layout.positions_mm, terms[len(layout) :] @ placing]), index)


def _wound(layout: Layout) -> np.ndarray:
    triangles = Surface.of(layout).triangles if layout.is_surface else layout.mesh
    a, b, c = np.pad(layout.positions_mm, ((0, 0), (0, int(not layout.is_surface))))[triangles.T]
    normals = np.cross(b - a, c - a)
    if not layout.is_surface:
        return np.where(normals[:, 2:] < 0, triangles[:, ::-1], triangles)
    faces_down = normals[:, 2].sum() < -_FLAT * np.linalg.norm(normals, axis=1).sum()
    return triangles[:, ::-1] if faces_down else triangles
