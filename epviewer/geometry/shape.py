"""The simplest description of an array: a tilted plane is laid flat, and evenly spaced points are a grid."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.geometry.topology import is_ring, is_straight, principal_axes, row_order

_MOST_THICKNESS = 0.15  # of a flat array's width, as deviations
_MOST_OFF_PLANE = 0.35  # of the spacing
_MOST_OFF_GRID = 0.15  # of the pitch
_LARGEST_GRID = 4096


def recognised(layout: Layout) -> Layout:
    """The layout in the form that methods should see. `as_given` of the result is the one passed."""
    if layout.is_grid or layout.given is not None or len(layout) < 2:
        return layout
    points = _laid_flat(layout) if layout.is_surface else layout.positions_mm
    if points is None:
        return layout
    index = find_grid(points) if layout.grid_index is None else layout.grid_index
    if index is None:
        return Layout(points, None, layout.triangles, layout) if layout.is_surface else layout
    if layout.is_surface and np.ptp(layout.positions_mm[:, 2]) > 0:
        if layout.grid_index is None:
            index = _in_reading_order(index)
        points = _along_rows(points, index)
    return Layout(points, index, None, layout)


def find_grid(points: np.ndarray) -> np.ndarray | None:
    """Rows and columns, if points in a plane fill over half of a square grid, however it is turned."""
    places = points @ (1, 1j)
    steps = (places[nearest(points, points, 5)[:, 1:]] - places[:, None]).ravel()
    least = np.median(np.abs(steps).reshape(len(points), -1)[:, :1]) if len(steps) else 0
    if not least > 0:
        return None
    steps = steps[np.abs(np.abs(steps) / least - 1) < 0.25]
    if not len(steps):
        return None
    turned = (places - places[0]) / (np.abs(steps).mean() * np.exp(0.25j * np.angle(np.sum(steps**4))))
    index = np.column_stack([_line_numbers(turned.imag), _line_numbers(turned.real)])
    extent = index.max(axis=0) + 1.0
    if extent.max() > _LARGEST_GRID or 2 * len(points) <= extent.prod():
        return None
    terms = np.column_stack([index @ (1j, 1), np.ones(len(index))])
    fit = np.linalg.lstsq(terms, places)[0]
    is_even = np.abs(terms @ fit - places).max() < _MOST_OFF_GRID * abs(fit[0])
    return index if is_even and len(np.unique(index, axis=0)) == len(index) else None


def _line_numbers(pitches: np.ndarray) -> np.ndarray:
    """Whole numbers from 0, counted gap by gap so that a small error in the pitch does not add up."""
    order = np.argsort(pitches)
    numbers = np.empty(len(pitches), np.int64)
    gaps = np.diff(pitches[order], prepend=pitches.min()).clip(max=_LARGEST_GRID)
    numbers[order] = np.floor(gaps + 0.6).cumsum()
    return numbers


def _laid_flat(layout: Layout) -> np.ndarray | None:
    """Coordinates in the array's own plane, or along a single row; None for a curved surface."""
    points = layout.positions_mm
    if not np.ptp(points[:, 2]):
        return points[:, :2]
    spread, axes = principal_axes(points)
    centred = points - points.mean(axis=0)
    if is_straight(points):
        along = centred @ axes[0] * (1 if (centred[-1] - centred[0]) @ axes[0] >= 0 else -1)
        return np.column_stack([along - along.min(), np.zeros(len(points))])
    if spread[2] <= _MOST_THICKNESS * spread[1]:
        spacing = np.median(np.linalg.norm(points[nearest(points, points, 2)[:, 1]] - points, axis=1))
        off_plane = np.abs(centred @ axes[2]).max()
        if off_plane <= max(_MOST_OFF_PLANE * spacing, 1e-3 * spread[1]):
            return _in_plane(centred, axes[2])
    if layout.triangles is not None or (order := row_order(points)) is None:
        return None
    if is_ring(points[order]):
        return _in_plane(centred, axes[2])
    along = np.zeros(len(points))
    along[order[1:]] = np.linalg.norm(np.diff(points[order], axis=0), axis=1).cumsum()
    return np.column_stack([along, np.zeros(len(points))])


def _in_plane(centred: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Seen from +z, so that a turn from +x to +y keeps its sense, and with x near the file's."""
    normal = normal if normal[2] >= 0 else -normal
    towards = np.eye(3)[0 if abs(normal[0]) < 0.9 else 1]
    across = np.cross(normal, towards)
    across /= np.linalg.norm(across)
    flat = centred @ np.column_stack([np.cross(across, normal), across])
    return flat - flat.min(axis=0)


def _in_reading_order(index: np.ndarray) -> np.ndarray:
    """The grid in the quarter turn in which channels count along its rows, if there is one."""
    turned = index
    for _ in range(4):
        if (np.diff(turned @ (_LARGEST_GRID, 1)) > 0).all():
            return turned
        turned = np.column_stack([turned[:, 1], turned[:, 0].max() - turned[:, 0]])
    return index


def _along_rows(points: np.ndarray, index: np.ndarray) -> np.ndarray:
    """The points turned so that x runs along the rows and y down the columns, from 0."""
    wanted = index[:, ::-1] - index[:, ::-1].mean(axis=0)
    left, _, right = np.linalg.svd((points - points.mean(axis=0)).T @ wanted)
    turned = points @ left @ right
    return (turned - turned.min(axis=0)).round(9)
