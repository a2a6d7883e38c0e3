"""Where each channel's trace goes in the electrogram panel."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from PyQt5.QtCore import QPointF, QRectF

from epviewer.drawing.picture import canvas_for
from epviewer.geometry.layout import Layout

_MOST_STACKED = 48  # more channels than this are easier to audit side by side
MOST_UNROLLED = 128


def stacked_places(channels: int, rows: int, centre: int) -> np.ndarray:
    """One column with this many channels round one of them; NaN for the others."""
    first = max(min(centre - rows // 2, channels - rows), 0)
    place = np.stack([np.arange(channels) - first, np.zeros(channels)], axis=1)
    place[(place[:, 0] < 0) | (place[:, 0] >= rows)] = np.nan
    return place


def places(layout: Layout | None, channels: int, centre: int) -> np.ndarray:
    """Each channel's row and column; NaN for one that is left out because it lies far from `centre`."""
    if layout is None:
        return np.stack(np.divmod(np.arange(channels), math.ceil(math.sqrt(1.5 * channels))), axis=1).astype(
            float
        )
    if layout.is_grid and layout.grid_index is not None:
        return layout.grid_index.astype(float)
    place = None if layout.is_surface else _on_lattice(layout)
    return _unrolled(layout, centre) if place is None else place


def _on_lattice(layout: Layout) -> np.ndarray | None:
    """The rows and columns of separate wells as the maps draw them, if each electrode has its own."""
    if not canvas_for(layout).is_packed:
        return None
    placed_mm = canvas_for(layout).placed(layout.positions_mm)
    place = ((placed_mm - placed_mm.min(axis=0)) / layout.pitch_mm).round()[:, ::-1]
    return place if len(np.unique(place, axis=0)) == len(place) else None


def _unrolled(layout: Layout, centre: int) -> np.ndarray:
    """The electrodes round one, each in the free cell nearest to where it would lie on a flat sheet."""
    from scipy.optimize import linear_sum_assignment

    offsets = layout.positions_mm - layout.positions_mm[centre]
    distances = np.linalg.norm(offsets, axis=1)
    near = np.argsort(distances, kind="stable")[:MOST_UNROLLED]
    flat = offsets[near]
    if layout.is_surface:
        tangents = np.linalg.svd(flat[:7], full_matrices=True)[2][:2]
        flat = flat @ tangents.T
        flat *= (distances[near] / np.maximum(np.linalg.norm(flat, axis=1), 1e-9))[:, None]
    rows = max(round(math.sqrt(len(near) / 2)), 1)
    cells = np.indices((rows, math.ceil(len(near) / rows))).reshape(2, -1).T
    share = (flat[:, ::-1] - flat.min(axis=0)[::-1]) / np.maximum(np.ptp(flat, axis=0)[::-1], 1e-9)
    cost = ((share[:, None] - cells / np.maximum(cells.max(axis=0), 1)) ** 2).sum(axis=2)
    place = np.full((len(layout), 2), np.nan)
    place[near] = cells[linear_sum_assignment(cost)[1]]
    return place


def stacked_by_default(layout: Layout | None, channels: int) -> bool:
    return layout is None and channels <= _MOST_STACKED


def step_from(place: np.ndarray, channel: int, down: int, right: int) -> int:
    """The next channel in a direction, passing over gaps; the same one at the edge."""
    offsets = place - place[channel]
    ahead = offsets @ (down, right)
    in_line = np.flatnonzero((offsets @ (right, down) == 0) & (ahead > 0))
    return int(in_line[ahead[in_line].argmin()]) if len(in_line) else channel


@dataclass(frozen=True, eq=False)
class GridCells:
    """The channels' cells, in pixels."""

    place: np.ndarray
    frame: QRectF
    rows: int
    columns: int

    @classmethod
    def filling(cls, frame: QRectF, place: np.ndarray) -> "GridCells":
        return cls(place, frame, *(int(count) for count in np.nanmax(place, axis=0) + 1))

    @property
    def width(self) -> float:
        return max(self.frame.width(), 1) / self.columns

    @property
    def height(self) -> float:
        return max(self.frame.height(), 1) / self.rows

    @cached_property
    def lefts(self) -> np.ndarray:
        return self.frame.left() + self.place[:, 1] * self.width

    @cached_property
    def tops(self) -> np.ndarray:
        return self.frame.top() + self.place[:, 0] * self.height

    @cached_property
    def shown(self) -> np.ndarray:
        return np.isfinite(self.place[:, 0])

    def rect(self, channel: int) -> QRectF:
        row, column = self.place[channel].tolist()
        corner = self.frame.topLeft() + QPointF(column * self.width, row * self.height)
        return QRectF(corner.x(), corner.y(), self.width, self.height)

    def touching(self, area: QRectF) -> list[int]:
        across = (self.lefts <= area.right()) & (self.lefts + self.width > area.left())
        down = (self.tops <= area.bottom()) & (self.tops + self.height > area.top())
        return np.flatnonzero(across & down).tolist()
