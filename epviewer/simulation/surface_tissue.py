"""Tissue on a closed surface: a thin wall whose cells are the nodes of a fine mesh."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.surface import Surface
from epviewer.progress import Progress, no_progress
from epviewer.simulation.stepping import Activations, Tissue

_FRAMES_AT_ONCE = 50


class SurfaceDiffusion:
    """∇·(D∇V) by the flow along each side of the mesh, with the cotangent weights of linear elements."""

    def __init__(self, wall: Surface, diffusivity_mm2_per_ms: np.ndarray) -> None:
        from scipy.sparse import coo_array, diags_array

        at, start, end = (np.roll(wall.triangles, -k, axis=1).ravel() for k in range(3))
        legs = wall.nodes_mm[[start, end]] - wall.nodes_mm[at]
        cotangent = (legs[0] * legs[1]).sum(axis=1) / np.linalg.norm(np.cross(*legs), axis=1)
        in_series = 2 / (1 / diffusivity_mm2_per_ms[start] + 1 / diffusivity_mm2_per_ms[end])
        links = coo_array((cotangent * in_series / 2, (start, end)), (len(wall.nodes_mm),) * 2).tocsr()
        links = (links + links.T).maximum(0)  # a negative link would pump charge uphill
        self.inflow = (links - diags_array(links.sum(axis=1))).tocsr().astype(np.float32)
        self._rate = (diags_array(1 / wall.node_areas_mm2) @ self.inflow).tocsr().astype(np.float32)
        self.longest_step_ms = float(-1 / self._rate.diagonal().min())

    def spread(self, potential_mv: np.ndarray, step_ms: float) -> None:
        potential_mv += float(step_ms) * (self._rate @ potential_mv)


@dataclass(frozen=True, eq=False)
class SurfaceRun:
    """What points just outside the wall saw, every millisecond."""

    potential_mv: np.ndarray  # points × samples
    membrane_mv: np.ndarray  # of the cell under each point
    lat_ms: np.ndarray  # of that cell: points × activations, padded with NaN


def observe(
    tissue: Tissue,
    wall: Surface,
    points_mm: np.ndarray,
    samples: int,
    gain: float,
    progress: Progress = no_progress,
) -> SurfaceRun:
    """Run the tissue. A potential is `gain` times the sum of the cells' currents over their distances."""
    from scipy.spatial.distance import cdist

    assert isinstance(tissue.diffusion, SurfaceDiffusion)
    nearness = 1 / cdist(points_mm, wall.nodes_mm).astype(np.float32)
    under = nearness.argmax(axis=1)
    potential, membrane = np.empty((2, len(points_mm), samples), np.float32)
    start_ms = tissue.time_ms
    for first in range(0, samples, _FRAMES_AT_ONCE):
        frames = []
        for sample in range(first, min(first + _FRAMES_AT_ONCE, samples)):
            progress(sample / samples)
            while tissue.time_ms < start_ms + sample - 1e-6:
                tissue.advance()
            frames.append(tissue.cells.potential_mv.copy())
        block, cells_mv = slice(first, first + len(frames)), np.transpose(frames)
        potential[:, block] = gain * (nearness @ (tissue.diffusion.inflow @ cells_mv))
        membrane[:, block] = cells_mv[under]
    fired = tissue.take_activations().since(start_ms)
    return SurfaceRun(potential, membrane, Activations(fired.cell, fired.time_ms - start_ms).of(under))
