"""Where the electrodes are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import InputError

# Triangles of scattered electrodes with a side longer than this many pitches span a hole or a bay.
_LONGEST_SIDE = 2.0


def read_only(values: object, dtype: type) -> np.ndarray:
    """A view that cannot be written to, so that results can be shared between threads."""
    view: np.ndarray = np.asarray(values, dtype).view()
    view.flags.writeable = False
    return view


@dataclass(frozen=True, eq=False)
class Layout:
    """A grid (which may have gaps), scattered points in a plane, or a triangulated surface.

    Row k of each array belongs to channel k; channels come in any order. In a plane, y is drawn downwards.
    """

    positions_mm: np.ndarray  # channels × 2, or × 3 on a surface
    grid_index: np.ndarray | None = None  # channels × 2: row and column from 0
    triangles: np.ndarray | None = None  # n × 3 channel indices

    def __post_init__(self) -> None:
        positions = read_only(self.positions_mm, np.float64)
        if positions.ndim != 2 or positions.shape[1] not in (2, 3) or not np.isfinite(positions).all():
            raise InputError("electrode positions must be 2 or 3 finite numbers for each channel")
        object.__setattr__(self, "positions_mm", positions)
        if self.grid_index is not None:
            index = read_only(self.grid_index, np.int64)
            if index.shape != (len(positions), 2) or index.min() < 0 or index.max() >= 4096:
                raise InputError("the grid index must be a row and a column, 0 to 4095, for each channel")
            if len(np.unique(index[:, 0] * 4096 + index[:, 1])) < len(index):
                raise InputError("two channels share one place in the grid; check the layout")
            object.__setattr__(self, "grid_index", index)
        if self.triangles is not None:
            triangles = read_only(self.triangles, np.int64)
            known = triangles.size and triangles.min() >= 0 and triangles.max() < len(positions)
            if triangles.ndim != 2 or triangles.shape[1] != 3 or not known:
                raise InputError(f"each triangle must name three of the {len(positions)} channels")
            object.__setattr__(self, "triangles", triangles)

    @classmethod
    def grid(
        cls, rows: int, columns: int, pitch_mm: float, origin_mm: tuple[float, float] = (0.0, 0.0)
    ) -> "Layout":
        """A full grid with channels counted along each row."""
        index = np.indices((rows, columns)).reshape(2, -1).T
        return cls(index[:, ::-1] * pitch_mm + origin_mm, index)

    def __len__(self) -> int:
        return len(self.positions_mm)

    @property
    def is_surface(self) -> bool:
        return self.positions_mm.shape[1] == 3

    @property
    def is_grid(self) -> bool:
        return self.grid_index is not None and not self.is_surface

    @cached_property
    def channel_at(self) -> np.ndarray:
        """For a grid: rows × columns of channel indices, -1 in a gap."""
        if self.grid_index is None:
            raise ValueError("this layout is not a grid")
        table = np.full(self.grid_index.max(axis=0) + 1, -1)
        table[tuple(self.grid_index.T)] = np.arange(len(self))
        return read_only(table, np.int64)

    def on_grid(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """For a grid: channels × ... rearranged as rows × columns × ..., with `fill` in the gaps."""
        arranged = values[self.channel_at].astype(np.result_type(values, fill), copy=False)
        arranged[self.channel_at < 0] = fill
        return arranged

    @cached_property
    def mesh(self) -> np.ndarray:
        """Triangles that cover the layout, whatever its kind: n × 3 channel indices, perhaps none."""
        if self.triangles is not None:
            return self.triangles
        if self.is_grid:
            at = self.channel_at
            ring = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], -1).reshape(-1, 4)
            corners = (ring >= 0).sum(axis=1)
            full, cut = ring[corners == 4], ring[corners == 3]
            return np.concatenate([full[:, [0, 1, 2]], full[:, [0, 2, 3]], cut[cut >= 0].reshape(-1, 3)])
        from scipy.spatial import ConvexHull, Delaunay, QhullError

        try:
            if self.is_surface:
                # Seen from its centre, a sock or a basket is a sphere, even where it is not convex.
                outward = self.positions_mm - self.positions_mm.mean(axis=0)
                lengths = np.linalg.norm(outward, axis=1, keepdims=True)
                return ConvexHull(outward / np.maximum(lengths, 1e-12)).simplices.astype(np.int64)
            triangles = Delaunay(self.positions_mm).simplices.astype(np.int64)
        except QhullError:
            return np.empty((0, 3), np.int64)
        points = self.positions_mm[triangles]
        sides = np.linalg.norm(points - np.roll(points, 1, axis=1), axis=2)
        return triangles[sides.max(axis=1) <= _LONGEST_SIDE * np.median(sides)]

    @cached_property
    def edges(self) -> np.ndarray:
        """Each pair of neighbours once: n × 2. On a grid, neighbours share a row or a column."""
        if self.is_grid:
            at = self.channel_at
            along_rows = np.stack([at[:, :-1], at[:, 1:]], -1).reshape(-1, 2)
            along_columns = np.stack([at[:-1], at[1:]], -1).reshape(-1, 2)
            pairs = np.concatenate([along_rows, along_columns])
            return pairs[(pairs >= 0).all(axis=1)]
        if len(self.mesh):
            return np.unique(np.sort(self.mesh[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
        in_line = np.lexsort(self.positions_mm.T)
        return np.stack([in_line[:-1], in_line[1:]], axis=1)

    @cached_property
    def edge_lengths_mm(self) -> np.ndarray:
        ends = self.positions_mm[self.edges]
        return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)

    @cached_property
    def pitch_mm(self) -> float:
        """The median distance between neighbours; NaN if there are none."""
        return float(np.median(self.edge_lengths_mm)) if len(self.edges) else float("nan")

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Channels × the most neighbours that any has, padded with -1."""
        pairs = np.concatenate([self.edges, self.edges[:, ::-1]])
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
        slot = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
        table = np.full((len(self), slot.max(initial=-1) + 1), -1)
        table[pairs[:, 0], slot] = pairs[:, 1]
        return read_only(table, np.int64)
