"""Where the electrodes are."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.points import nearest
from epviewer.geometry.topology import Links, edges_of, find_tissues, is_ring, links_of, rim_of, row_order

# Given triangles were cut from rectangles if this share of their sides are diagonals.
_CUT_RECTANGLES = 0.2


class LayoutKind(StrEnum):
    ROW = "row"  # straight or curved; it shows only the speed along it
    RING = "ring"
    FLAT = "flat"
    OPEN = "open"  # a curved surface with a rim, such as a patch or a sock
    CLOSED = "closed"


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
    given: "Layout | None" = None  # what the file said, if `shape.recognised` made this one from it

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

    @property
    def as_given(self) -> "Layout":
        """The layout in the file's own coordinates, which is what a copy of the recording should store."""
        return self if self.given is None else self.given

    def in_file_coordinates(self, points_mm: np.ndarray) -> np.ndarray:
        """Points × coordinates of this layout, where the file's coordinates have them."""
        own, given = self.positions_mm, self.as_given.positions_mm
        if np.array_equal(own, given):
            return points_mm
        axes = np.linalg.lstsq(own - own.mean(axis=0), given - given.mean(axis=0), rcond=1e-6)[0]
        near = nearest(own, points_mm, 1)[:, 0]
        near = np.arange(len(self)) if np.array_equal(points_mm, own) else near
        return given[near] + (points_mm - own[near]) @ axes

    @cached_property
    def kind(self) -> LayoutKind:
        if not len(self.mesh):
            return LayoutKind.ROW
        if self.is_surface:
            return LayoutKind.OPEN if len(rim_of(self.mesh)) else LayoutKind.CLOSED
        if self.is_grid or self.triangles is not None:
            return LayoutKind.FLAT
        own = np.unique(self.positions_mm[self.tissue == 0], axis=0)
        order = row_order(own)
        return LayoutKind.RING if order is not None and is_ring(own[order]) else LayoutKind.FLAT

    @cached_property
    def tissue(self) -> np.ndarray:
        """For each channel, its well or patch, counted from 0. No edge or triangle joins two of them."""
        if self.grid_index is not None and self.triangles is None and self._is_unbroken_grid():
            return read_only(np.zeros(len(self)), np.int64)
        return read_only(find_tissues(self.positions_mm, self.triangles), np.int64)

    def _is_unbroken_grid(self) -> bool:
        """Whether no row or column is empty and no step much longer than the rest. It spares the search."""
        present = self.channel_at >= 0
        for axis, pairs in enumerate(self._grid_pairs()):
            steps_mm = np.linalg.norm(np.diff(self.positions_mm[pairs], axis=1), axis=2)
            if not present.any(axis=axis).all() or (len(pairs) and steps_mm.max() > 2 * np.median(steps_mm)):
                return False
        return True

    def _grid_pairs(self) -> list[np.ndarray]:
        """The neighbours along the rows, and those along the columns."""
        at = self.channel_at
        both = (np.stack(ends, -1).reshape(-1, 2) for ends in ((at[:, :-1], at[:, 1:]), (at[:-1], at[1:])))
        return [pairs[(pairs >= 0).all(axis=1)] for pairs in both]

    def _grid_triangles(self) -> np.ndarray:
        at = self.channel_at
        ring = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], -1).reshape(-1, 4)
        corners = (ring >= 0).sum(axis=1)
        full, cut = ring[corners == 4], ring[corners == 3]
        return np.concatenate([full[:, [0, 1, 2]], full[:, [0, 2, 3]], cut[cut >= 0].reshape(-1, 3)])

    def _within_tissues(self, rows: np.ndarray) -> np.ndarray:
        return rows[(self.tissue[rows] == self.tissue[rows[:, :1]]).all(axis=1)]

    @cached_property
    def _links(self) -> Links:
        """Those of scattered electrodes, tissue by tissue."""
        tissues = [np.flatnonzero(self.tissue == each) for each in range(self.tissue.max() + 1)]
        each = [(channels, links_of(self.positions_mm[channels])) for channels in tissues]
        return Links(
            np.concatenate([channels[links.edges] for channels, links in each]),
            np.concatenate([channels[links.triangles] for channels, links in each]),
            np.concatenate([channels[links.chords] for channels, links in each]),
        )

    @cached_property
    def mesh(self) -> np.ndarray:
        """Triangles that cover the layout, whatever its kind: n × 3 channel indices, perhaps none."""
        if self.triangles is not None:
            return self.triangles
        if self.grid_index is not None:
            return self._within_tissues(self._grid_triangles())
        return self._links.triangles

    @cached_property
    def edges(self) -> np.ndarray:
        """Each pair of neighbours once: n × 2. On a grid, neighbours share a row or a column."""
        return np.concatenate([self.adjacent, self._links.chords]) if self._is_scattered else self.adjacent

    @cached_property
    def adjacent(self) -> np.ndarray:
        """The first of `edges`: all but the chords that give a ring its second dimension."""
        if self._is_scattered:
            return self._links.edges
        if self.triangles is not None and not self.is_grid:
            return edges_of(self.positions_mm, self.triangles, _CUT_RECTANGLES)
        return self._within_tissues(np.concatenate(self._grid_pairs()))

    @property
    def _is_scattered(self) -> bool:
        return self.grid_index is None and self.triangles is None

    @cached_property
    def edge_lengths_mm(self) -> np.ndarray:
        ends = self.positions_mm[self.edges]
        return np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)

    @cached_property
    def pitch_mm(self) -> float:
        """The median distance between neighbours; NaN if there are none."""
        lengths_mm = self.edge_lengths_mm[: len(self.adjacent)]
        return float(np.median(lengths_mm)) if len(lengths_mm) else float("nan")

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Channels × the most neighbours that any has, padded with -1."""
        pairs = np.concatenate([self.edges, self.edges[:, ::-1]])
        pairs = pairs[np.argsort(pairs[:, 0], kind="stable")]
        slot = np.arange(len(pairs)) - np.searchsorted(pairs[:, 0], pairs[:, 0])
        table = np.full((len(self), slot.max(initial=-1) + 1), -1)
        table[pairs[:, 0], slot] = pairs[:, 1]
        return read_only(table, np.int64)
