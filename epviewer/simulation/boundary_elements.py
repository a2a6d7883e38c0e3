"""The forward problem by boundary elements, with potentials linear over each triangle.

The body is a uniform conductor between the heart's surface and the torso's, and no current leaves it.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.surface import Surface, solid_angles
from epviewer.progress import Progress, no_progress

_PAIRS_AT_ONCE = 60_000


@dataclass(frozen=True, eq=False)
class Layers:
    """Points × nodes: the potentials of layers whose strength is 1 at one node and 0 at the others."""

    single: np.ndarray  # ∫ strength / r
    double: np.ndarray  # ∫ strength · d(solid angle), which sums to 4π inside the surface


def transfer_matrix(heart: Surface, torso: Surface, progress: Progress = no_progress) -> np.ndarray:
    """Torso nodes × heart nodes: the torso's potentials from the heart's. Both surfaces are closed."""
    count = len(heart.nodes_mm)
    points = np.vstack([heart.nodes_mm, torso.nodes_mm])
    of_heart = layer_potentials(points, heart, lambda done: progress(done / 2))
    of_torso = layer_potentials(points, torso, lambda done: progress(0.5 + done / 2))
    # Green's identity at each node. A uniform potential drives no current, which fixes the diagonal.
    double = np.hstack([-of_heart.double, of_torso.double])
    np.fill_diagonal(double, 0)
    np.fill_diagonal(double, -double.sum(axis=1))
    unknowns = np.hstack([-of_heart.single, double[:, count:]])  # the heart's flux, the torso's potential
    return np.linalg.solve(unknowns, -double[:, :count])[count:]


def layer_potentials(points_mm: np.ndarray, surface: Surface, progress: Progress = no_progress) -> Layers:
    from scipy.sparse import csr_array

    corners = surface.nodes_mm[surface.triangles]
    nodes = surface.triangles.T.ravel()
    gather = csr_array((np.ones(len(nodes)), (nodes, np.arange(len(nodes)))))
    single, double = np.empty((2, len(points_mm), len(surface.nodes_mm)))
    step = max(_PAIRS_AT_ONCE // len(corners), 1)
    for first in range(0, len(points_mm), step):
        progress(first / len(points_mm))
        block = slice(first, first + step)
        for layer, shares in zip((single, double), _corner_shares(points_mm[block], corners), strict=True):
            layer[block] = (gather @ np.hstack(shares).T).T
    return Layers(single, double)


def _corner_shares(points: np.ndarray, corners: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For each of the three corners, points × triangles: its share of the two integrals, in closed form.

    A linear strength is its value at the point's foot on the plane, plus its gradient times the offset
    from there. The divergence theorem turns the gradient's part into integrals along the sides.
    """
    sides = np.roll(corners, -1, axis=1) - corners  # side k runs from corner k to the next
    lengths = np.linalg.norm(sides, axis=2)
    along = sides / lengths[..., None]
    normal = np.cross(sides[:, 0], sides[:, 1])
    twice_area = np.linalg.norm(normal, axis=1)
    normal /= twice_area[:, None]
    outward = np.cross(along, normal[:, None])

    def ahead(corner: int, direction: np.ndarray) -> np.ndarray:
        return (corners[:, corner] * direction).sum(axis=1) - points @ direction.T

    height = ahead(0, normal)
    angle = np.where(np.abs(height) < 1e-9 * lengths[:, 0], 0, solid_angles(points, corners))
    reach = [np.linalg.norm(corners[None, :, k] - points[:, None], axis=2) for k in range(3)]
    inset, of_inverse, of_distance = [], [], []  # for each side: the foot's distance, ∫ 1/r and ∫ r
    for k in range(3):
        start, near, far = ahead(k, along[:, k]), reach[k], reach[(k + 1) % 3]
        inset.append(ahead(k, outward[:, k]))
        slack = np.maximum(near + far - lengths[:, k], 1e-12 * lengths[:, k])
        of_inverse.append(np.log((near + far + lengths[:, k]) / slack))
        off_line = inset[k] ** 2 + height**2
        of_distance.append((off_line * of_inverse[k] + (start + lengths[:, k]) * far - start * near) / 2)
    uniform = sum(inset[k] * of_inverse[k] for k in range(3)) - height * angle

    single, double = [], []
    for corner in range(3):
        opposite = (corner + 1) % 3
        steepness = lengths[:, opposite] / twice_area
        at_foot = inset[opposite] * steepness
        rise = [-steepness * (outward[:, opposite] * outward[:, k]).sum(axis=1) for k in range(3)]
        single.append(at_foot * uniform + sum(rise[k] * of_distance[k] for k in range(3)))
        double.append(at_foot * angle - height * sum(rise[k] * of_inverse[k] for k in range(3)))
    return single, double
