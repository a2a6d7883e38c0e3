"""The method of fundamental solutions: the potential in the body as a sum of point sources outside it.

One set of sources lies inside the heart and another outside the torso. The torso's strengths are whatever
lets no current through the skin, so they follow from the heart's, and only those are left to be found.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.surface import Surface, spread_out
from epviewer.progress import Progress, no_progress

SPACING_MM = 10.0  # the virtual electrodes' size: it turns their derivatives into millivolts
_HEART_SOURCES, _TORSO_SOURCES, _SKIN_POINTS = 800, 300, 900
_HEART_DEPTH, _TORSO_HEIGHT = 0.22, 0.4  # in radii of a ball of the same volume
_SKIN_RIDGE = 1e-6  # of the largest squared singular value


def kernel(
    points_mm: np.ndarray, sources_mm: np.ndarray, normals: np.ndarray | None = None, order: int = 0
) -> np.ndarray:
    """Points × sources: 1/r, or its first or second derivative along each point's normal."""
    from scipy.spatial.distance import cdist

    inverse = 1 / cdist(points_mm, sources_mm)
    if normals is None or order == 0:
        return inverse
    cosine = ((points_mm * normals).sum(axis=1, keepdims=True) - normals @ sources_mm.T) * inverse
    squared = inverse * inverse
    return -cosine * squared if order == 1 else (3 * cosine * cosine - 1) * squared * inverse


def heart_sources(heart: Surface) -> np.ndarray:
    """In an order whose every beginning is evenly spread."""
    return _off_surface(heart.closed, -_HEART_DEPTH, _HEART_SOURCES)


@dataclass(frozen=True, eq=False)
class Conductor:
    """A uniform body in air. Build it with `Conductor.of`."""

    sources_mm: np.ndarray
    skin_mm: np.ndarray
    skin_normals: np.ndarray
    cancel: np.ndarray  # sources × skin points: the strengths that cancel a flux through the skin

    @classmethod
    def of(cls, body: Surface, progress: Progress = no_progress) -> "Conductor":
        sources = _off_surface(body, _TORSO_HEIGHT, _TORSO_SOURCES)
        progress(0.4)
        points, normals = body.samples
        chosen = spread_out(points, _SKIN_POINTS)
        progress(0.7)
        flux = kernel(points[chosen], sources, normals[chosen], 1)
        normal_matrix = flux.T @ flux
        ridge = _SKIN_RIDGE * np.linalg.eigvalsh(normal_matrix)[-1] * np.eye(len(sources))
        return cls(sources, points[chosen], normals[chosen], -np.linalg.solve(normal_matrix + ridge, flux.T))

    def field_of(self, inner_mm: np.ndarray) -> "Field":
        flux = kernel(self.skin_mm, inner_mm, self.skin_normals, 1)
        return Field(inner_mm, self.sources_mm, self.cancel @ flux)


@dataclass(frozen=True, eq=False)
class Field:
    """The potential that sources in the heart set up in the body."""

    inner_mm: np.ndarray
    outer_mm: np.ndarray
    outer_strengths: np.ndarray  # outer × inner

    def at(self, points_mm: np.ndarray, normals: np.ndarray | None = None, order: int = 0) -> np.ndarray:
        """Points × inner sources: the potential, or a derivative of it along the normals."""
        response = kernel(points_mm, self.inner_mm, normals, order)
        response += kernel(points_mm, self.outer_mm, normals, order) @ self.outer_strengths
        # No current leaves the body, so the heart's sources sum to nothing.
        return response - response.mean(axis=1, keepdims=True)

    def electrode(self, order: int, points_mm: np.ndarray, normals: np.ndarray) -> np.ndarray:
        """Unipolar (0), bipolar (1) or Laplacian (2), signed so that each falls as a front passes."""
        return (-SPACING_MM) ** order * self.at(points_mm, normals, order)


def _off_surface(surface: Surface, radii: float, count: int) -> np.ndarray:
    """Points this far outside a closed surface, or inside if negative; nearer where there is no room."""
    points, normals = surface.samples
    offset_mm = radii * (3 * surface.volume_mm3 / (4 * np.pi)) ** (1 / 3)
    chosen = spread_out(points, count)
    points, normals = points[chosen], normals[chosen]
    placed = np.full(points.shape, np.nan)
    for share in (0.125, 0.25, 0.5, 1.0):
        moved = points + share * offset_mm * normals
        gap_mm, height_mm, _ = surface.nearest(moved)
        clear = (gap_mm > 0.6 * share * abs(offset_mm)) & (height_mm * offset_mm > 0)
        placed[clear] = moved[clear]
    placed = placed[np.isfinite(placed[:, 0])]
    if len(placed) < count / 2:
        raise InputError("a surface folds through itself and leaves no room for sources; check its triangles")
    return placed
