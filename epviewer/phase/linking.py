"""Following singularities from frame to frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epviewer.geometry.mesh import PhaseMesh
from epviewer.phase.singularities import SingularPoints
from epviewer.progress import Progress, no_progress

_STEP_PITCHES = 2.0  # how far a singularity may move between frames
# A rotor's core is a line, along which its singularity can leap. On a fine array, this many pitches.
_LEAP_MM, _LEAP_PITCHES = 12.0, 6.0
_LEAPS_PER_CYCLE = 2.0  # how fast it may move on while it is lost


@dataclass(frozen=True, eq=False)
class Linker:
    """Links singularities into paths: arrays of their indices, of one charge and at most one in a frame."""

    found: SingularPoints
    mesh: PhaseMesh
    cycles: np.ndarray  # the time of each singularity, counted in cycles

    def unbroken_paths(self) -> list[np.ndarray]:
        """Singularities of consecutive frames belong together if each is the other's nearest."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components
        from scipy.spatial import KDTree

        found, count = self.found, len(self.found)
        if not count:
            return []
        reach_mm = _STEP_PITCHES * self.mesh.pitch_mm[found.triangle]
        apart = 2 * reach_mm.max()
        points = np.column_stack([found.positions_mm, apart * found.charge, apart * found.frame])
        tree, next_frame = KDTree(points), np.eye(points.shape[1])[-1] * apart
        distance_mm, after = tree.query(points + next_frame, distance_upper_bound=apart / 2)
        one = np.flatnonzero(distance_mm <= reach_mm)
        one = one[tree.query(points[after[one]] - next_frame)[1] == one]
        links = coo_array((np.ones(len(one)), (one, after[one])), (count, count))
        label = connected_components(links, directed=False)[1]
        return np.split(np.argsort(label, kind="stable"), np.cumsum(np.bincount(label))[:-1])

    def extended(
        self,
        seeds: Sequence[np.ndarray],
        spare: Sequence[np.ndarray],
        gap_cycles: float,
        progress: Progress = no_progress,
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each seed, longest first, continued both ways over gaps by pieces of seeds and of spare paths.

        Returns what the seeds became, and what is left of the spare paths.
        """
        paths = [*seeds, *spare]
        owner = np.full(len(self.found), -1)
        for number, path in enumerate(paths):
            owner[path] = number
        grown = []
        for done, number in enumerate(sorted(range(len(seeds)), key=lambda number: -len(paths[number]))):
            progress(done / len(seeds))
            path, paths[number] = paths[number], paths[number][:0]
            if len(path):
                owner[path] = -1
                before = self._continuation(path[0], -1, gap_cycles, paths, owner)
                after = self._continuation(path[-1], 1, gap_cycles, paths, owner)
                grown.append(np.concatenate([*before[::-1], path, *after]))
        return grown, [path for path in paths if len(path)]

    def _continuation(
        self, end: int, direction: int, gap_cycles: float, paths: list[np.ndarray], owner: np.ndarray
    ) -> list[np.ndarray]:
        """The pieces that follow `end` in this direction of time. They are taken out of `paths`."""
        pieces = []
        while (found := self._found_again(end, direction, gap_cycles, owner)) is not None:
            number = owner[found]
            cut = int(np.searchsorted(paths[number], found)) + (direction < 0)
            piece, paths[number] = (paths[number][:cut], paths[number][cut:])[::-direction]
            owner[piece] = -1
            pieces.append(piece)
            end = piece[-1 if direction > 0 else 0]
        return pieces

    def _found_again(self, end: int, direction: int, gap_cycles: float, owner: np.ndarray) -> int | None:
        found = self.found
        times = sorted([self.cycles[end], self.cycles[end] + direction * gap_cycles])
        near = np.arange(*np.searchsorted(self.cycles, times, "right" if direction > 0 else "left"))
        near = near[(owner[near] >= 0) & (found.charge[near] == found.charge[end])]
        if not len(near):
            return None
        pitch_mm = self.mesh.pitch_mm[found.triangle[end]]
        leap_mm = min(max(_LEAP_MM, _STEP_PITCHES * pitch_mm), _LEAP_PITCHES * pitch_mm)
        lost_cycles = np.abs(self.cycles[near] - self.cycles[end])
        lost_mm = leap_mm * _LEAPS_PER_CYCLE * lost_cycles
        distance_mm = np.linalg.norm(found.positions_mm[near] - found.positions_mm[end], axis=1)
        cost = np.where(distance_mm <= leap_mm + lost_mm, distance_mm + 4 * lost_mm, np.inf)
        return int(near[cost.argmin()]) if np.isfinite(cost.min()) else None
