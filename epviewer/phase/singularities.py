"""Phase singularities: the loop sum of Dubois et al. round every triangle, confirmed on a wider ring."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epviewer.geometry.mesh import PhaseMesh
from epviewer.progress import Progress, no_progress

_VALUES_AT_ONCE = 60_000  # of nodes and frames: a block stays in the processor's cache
_WIDEST_HOLE = 2  # nodes without a phase are filled in from this many neighbours away
_RING_PITCHES = 1.5


@dataclass(frozen=True, eq=False)
class SingularPoints:
    """One entry for each singularity in each frame, in order of time."""

    frame: np.ndarray
    triangle: np.ndarray
    positions_mm: np.ndarray
    charge: np.ndarray  # +1 where phase grows along a loop that turns as the mesh's triangles do

    def __len__(self) -> int:
        return len(self.frame)

    @classmethod
    def joined(cls, parts: Sequence["SingularPoints"], first_frames: Sequence[int]) -> "SingularPoints":
        """Those of consecutive stretches, each of which counts its frames from 0."""
        rows = [
            (p.frame + first, p.triangle, p.positions_mm, p.charge)
            for p, first in zip(parts, first_frames, strict=True)
        ]
        return cls(*map(np.concatenate, zip(*rows, strict=True)))

    def where(self, kept: np.ndarray) -> "SingularPoints":
        return SingularPoints(*(getattr(self, field.name)[kept] for field in dataclasses.fields(self)))


def find_singularities(
    phase: np.ndarray, mesh: PhaseMesh, emphasis: complex = 0, progress: Progress = no_progress
) -> SingularPoints:
    """The confirmed singularities of `phase`: electrodes × frames, in radians, NaN where unknown.

    Where neighbours are averaged, the phase of `emphasis` counts for more, by its size.
    """
    frames, step = phase.shape[1], max(_VALUES_AT_ONCE // len(mesh.nodes), 1)
    blocks = []
    for first in range(0, frames, step):
        progress(first / frames)
        found = _zeros(_field(phase[:, first : first + step], mesh, emphasis), mesh)
        blocks.append(found.where(_confirmed(found, mesh)))
    return SingularPoints.joined(blocks, range(0, frames, step))


def _field(phase: np.ndarray, mesh: PhaseMesh, emphasis: complex) -> np.ndarray:
    """Phase as complex numbers on every node, smoothed; zero where it stays unknown."""
    field = np.zeros((len(mesh.nodes), phase.shape[1]), np.complex64)
    field.real[: len(phase)], field.imag[: len(phase)] = np.cos(phase), np.sin(phase)
    field[np.isnan(field.real)] = 0
    field *= 1 + (field * emphasis.conjugate()).real
    known = field != 0
    for _ in range(_WIDEST_HOLE):
        holes = np.flatnonzero(~known.all(axis=1))
        around = mesh.adjacency[holes]
        mean = (around @ field) / np.maximum(around @ known.astype(np.float32), 1)
        field[holes] = np.where(known[holes], field[holes], mean)
        known[holes] = field[holes] != 0
    return (mesh.smoothing @ field.view(np.float32)).view(np.complex64) * known


def _zeros(field: np.ndarray, mesh: PhaseMesh) -> SingularPoints:
    """Where the field, linear on each triangle, is zero.

    Three wrapped differences sum to ±2π just when all have one sign, and the sign of each is that of a
    cross product. The same three products are the zero's barycentric coordinates.
    """
    sides, which = mesh.side_of
    real, imaginary = np.ascontiguousarray(field.real), np.ascontiguousarray(field.imag)
    cross = real[sides[:, 0]] * imaginary[sides[:, 1]] - imaginary[sides[:, 0]] * real[sides[:, 1]]
    backwards = mesh.triangles[:, [1, 2, 0]] > mesh.triangles[:, [2, 0, 1]]
    # Both triangles of a side read one sign, so a zero exactly on that side is found once.
    rises = cross > 0
    first, second, third = (rises[which[:, k]] ^ backwards[:, k, None] for k in range(3))
    frame, triangle = np.nonzero(((first == second) & (second == third)).T)

    corners = field[mesh.triangles[triangle], frame[:, None]]
    weights = np.abs(cross[which[triangle], frame[:, None]]).astype(np.float64)
    # Rounding can give three nearly equal phases one sign; a real zero has corners far apart.
    spread = (corners * np.roll(corners, 1, axis=1).conj()).real.min(axis=1) < 0
    weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
    positions = np.einsum("nk,nkd->nd", weights, mesh.nodes.positions_mm[mesh.triangles[triangle]])
    found = SingularPoints(frame, triangle, positions, np.where(first[triangle, frame], 1, -1))
    return found.where(spread & (corners != 0).all(axis=1) & weights.any(axis=1))


def _confirmed(found: SingularPoints, mesh: PhaseMesh) -> np.ndarray:
    """Whether a wider ring winds the same way. Its loop sum is the sum of the charges inside it."""
    inside = found.charge.copy()
    radius_mm = _RING_PITCHES * mesh.pitch_mm[found.triangle]
    for apart in range(1, int(np.bincount(found.frame).max(initial=0))):
        one = np.flatnonzero(found.frame[apart:] == found.frame[:-apart])
        other = one + apart
        distance_mm = np.linalg.norm(found.positions_mm[one] - found.positions_mm[other], axis=1)
        inside[one] += found.charge[other] * (distance_mm <= radius_mm[one])
        inside[other] += found.charge[one] * (distance_mm <= radius_mm[other])
    return inside * found.charge > 0
