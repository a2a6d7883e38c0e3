"""Gradients and boundary lines between neighbours, on grids, scattered electrodes and surfaces alike."""

from functools import lru_cache

import numpy as np

from epviewer.geometry.layout import Layout, LayoutKind
from epviewer.geometry.topology import rim_of, sides_of

# Neighbours that lie within about 20 degrees of one line say nothing of the gradient across it.
_LEAST_SPREAD = 0.025


@lru_cache(maxsize=4)
def offsets_mm(layout: Layout) -> np.ndarray:
    """From each electrode to each of `layout.neighbours`: channels × slots × coordinates; 0 in padding."""
    offsets = layout.positions_mm[layout.neighbours] - layout.positions_mm[:, None]
    return offsets * (layout.neighbours >= 0)[..., None]


@lru_cache(maxsize=4)
def distances_mm(layout: Layout) -> np.ndarray:
    """The lengths of `offsets_mm`; NaN in padding, and for electrodes in one place."""
    lengths = np.linalg.norm(offsets_mm(layout), axis=2)
    return np.where(lengths > 0, lengths, np.nan)


@lru_cache(maxsize=4)
def edge_of_slot(layout: Layout) -> np.ndarray:
    """For each entry of `layout.neighbours`, its row in `layout.edges`; meaningless in padding."""
    count = len(layout)
    own = np.arange(count)[:, None]
    return _edge_rows(layout, np.minimum(own, layout.neighbours), np.maximum(own, layout.neighbours))


def _edge_rows(layout: Layout, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    keys = layout.edges.min(axis=1) * len(layout) + layout.edges.max(axis=1)
    order = np.argsort(keys)
    return order[np.searchsorted(keys[order], low * len(layout) + high).clip(max=len(keys) - 1)]


@lru_cache(maxsize=4)
def _tangents(layout: Layout) -> np.ndarray:
    """Two unit vectors along the tissue at each electrode: channels × coordinates × 2."""
    if not layout.is_surface:
        return np.broadcast_to(np.eye(2), (len(layout), 2, 2))
    offsets = offsets_mm(layout)
    return np.linalg.eigh(offsets.transpose(0, 2, 1) @ offsets)[1][:, :, 1:]


@lru_cache(maxsize=4)
def _directions(layout: Layout) -> np.ndarray:
    """Unit vectors to the neighbours, along `_tangents`: channels × slots × 2."""
    flat = offsets_mm(layout) @ _tangents(layout)
    return flat / np.maximum(np.linalg.norm(flat, axis=2, keepdims=True), 1e-12)


def fit_gradient(layout: Layout, channel: np.ndarray, steps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Fit a plane to each row of `steps`: the rise from that channel to each neighbour, NaN to leave one out.

    Gives the gradients per mm, NaN where the neighbours do not span a plane, and the rms misfit per mm.
    On a single row it is the gradient along the row.
    """
    slopes = steps / distances_mm(layout)[channel]
    used = np.isfinite(slopes)
    slopes = np.where(used, slopes, 0)
    u, v = np.moveaxis(_directions(layout)[channel] * used[..., None], 2, 0)
    uu, uv, vv, us, vs = ((a * b).sum(axis=1) for a, b in ((u, u), (u, v), (v, v), (u, slopes), (v, slopes)))
    spread = uu * vv - uv**2
    spread[spread <= _LEAST_SPREAD * (uu + vv) ** 2 + 1e-2] = np.nan
    along_u, along_v = (vv * us - uv * vs) / spread, (uu * vs - uv * us) / spread
    if layout.kind is LayoutKind.ROW:
        heading = np.exp(0.5j * np.angle(uu - vv + 2j * uv))
        weight = ((u * heading.real[:, None] + v * heading.imag[:, None]) ** 2).sum(axis=1)
        along = heading * ((us * heading.real + vs * heading.imag) / np.where(weight > 0, weight, np.nan))
        along_u, along_v = along.real, along.imag
    left = slopes - u * along_u[:, None] - v * along_v[:, None]
    misfit = np.sqrt((left**2).sum(axis=1) / np.maximum(used.sum(axis=1), 1))
    tangents = _tangents(layout)[channel]
    return tangents[..., 0] * along_u[:, None] + tangents[..., 1] * along_v[:, None], misfit


@lru_cache(maxsize=4)
def boundaries_mm(layout: Layout) -> np.ndarray:
    """For each of `layout.edges`, the line that parts its electrodes: edges × 2 ends × coordinates.

    The lines of adjoining edges meet, so a stretch of block is drawn as one line.
    """
    ends = layout.positions_mm[layout.edges]
    middle = ends.mean(axis=1)
    if layout.is_grid or layout.kind in (LayoutKind.ROW, LayoutKind.RING):
        half = _half_boundaries(layout, ends[:, 1] - ends[:, 0])
        half[len(layout.adjacent) :] = 0
        return np.stack([middle - half, middle + half], axis=1)
    sides = np.sort(sides_of(layout.mesh), axis=1)
    edge = _edge_rows(layout, *sides.T)
    is_edge = (np.sort(layout.edges[edge], axis=1) == sides).all(axis=1)
    centres = layout.positions_mm[layout.mesh].mean(axis=1)
    # The two halves of a rectangle share its centre.
    centres[np.flatnonzero(~is_edge) // 3] = layout.positions_mm[sides[~is_edge]].mean(axis=1)
    edge, centres = edge[is_edge], np.repeat(centres, 3, axis=0)[is_edge]
    first = np.zeros(len(edge), bool)
    first[np.unique(edge, return_index=True)[1]] = True
    lines = np.stack([middle, middle], axis=1)
    lines[edge[first], 0] = centres[first]
    lines[edge[~first], 1] = centres[~first]
    return lines


def _half_boundaries(layout: Layout, along: np.ndarray) -> np.ndarray:
    half = np.zeros_like(along)
    half[:, 0], half[:, 1] = -along[:, 1] / 2, along[:, 0] / 2
    if layout.grid_index is not None and len(along):
        # Rows and columns may differ in pitch.
        in_row = np.diff(layout.grid_index[layout.edges, 0], axis=1)[:, 0] == 0
        if in_row.any() and not in_row.all():
            half[in_row], half[~in_row] = along[~in_row].mean(axis=0) / 2, along[in_row].mean(axis=0) / 2
    return half


def outline_mm(layout: Layout, inside: np.ndarray) -> np.ndarray:
    """The boundaries between the electrodes that are inside an area and those that are not."""
    return boundaries_mm(layout)[inside[layout.edges[:, 0]] != inside[layout.edges[:, 1]]]


@lru_cache(maxsize=4)
def on_rim(layout: Layout) -> np.ndarray:
    """For each electrode, whether a wave can reach it from tissue that no electrode covers."""
    if layout.is_grid:
        return (layout.neighbours >= 0).sum(axis=1) < 4
    channels = np.arange(len(layout))
    return np.isin(channels, rim_of(layout.mesh)) | ~np.isin(channels, layout.mesh)
