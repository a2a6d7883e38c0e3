"""Whether the wave goes all the way round a singularity.

A loop sum is ±2π round the end of a line of block just as round a rotor. The difference is that a rotor's
wave can be followed, in short steps from neighbour to neighbour, back to an electrode that it has already
activated. Behind a line of block the wave stops, and the next one arrives from elsewhere.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.phase.activations import LocalRhythm

# The longest step of a loop is the time for the slowest conduction, within these shares of the cycle.
_SLOWEST_M_PER_S = 0.1
_STEP_SHARES = (0.15, 0.27)
_STEP_CHOICES = 12  # on a grid, the electrodes up to two pitches away
_SHARPEST_BEND = -0.2  # the cosine of the angle by which the wave may turn in one step
_LOOP_REACH_MM, _LOOP_REACH_PITCHES = 8.0, 3.0  # how far from the track a loop may run
_LOOP_CYCLES = (0.6, 1.6)  # how long it may take
_LEAST_RETURNS = 3  # electrodes that the wave comes back to; a loop has at least three
_MOST_PATH_POINTS = 200


def longest_step_ms(apart_mm: np.ndarray | float, cycle_ms: float) -> np.ndarray:
    """The longest delay between two electrodes that still counts as conduction."""
    return np.clip(apart_mm / _SLOWEST_M_PER_S, *np.multiply(_STEP_SHARES, cycle_ms))


@dataclass(frozen=True, eq=False)
class LoopFinder:
    """Follows the wave from mark to mark round a track."""

    activations: LocalRhythm

    def near(self, path_mm: np.ndarray, pitch_mm: float) -> np.ndarray:
        """The channels through which a loop round this path may run."""
        from scipy.spatial.distance import cdist

        apart_mm = cdist(
            self.activations.layout.positions_mm, path_mm[:: len(path_mm) // _MOST_PATH_POINTS + 1]
        )
        return np.flatnonzero(apart_mm.min(axis=1) <= max(_LOOP_REACH_MM, _LOOP_REACH_PITCHES * pitch_mm))

    def closes(self, channels: np.ndarray, time_ms: float, cycle_ms: float, pitch_mm: float) -> bool:
        """Whether, in the cycle about this time, the wave on these channels returns to where it has been."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        marks = self.activations.marks
        near = self.activations.between(channels, time_ms - cycle_ms, time_ms + cycle_ms)
        one, other = self._steps(near, cycle_ms, pitch_mm)
        links = coo_array((np.ones(len(one)), (one, other)), (len(near),) * 2)
        wave = connected_components(links, directed=False)[1]
        returns = (np.diff(marks.channel[near]) == 0) & (np.diff(wave) == 0)
        cycles = np.diff(marks.lat_ms[near]) / cycle_ms
        in_time = (cycles > _LOOP_CYCLES[0]) & (cycles < _LOOP_CYCLES[1])
        return bool(np.count_nonzero(returns & in_time) >= _LEAST_RETURNS)

    def _steps(self, near: np.ndarray, cycle_ms: float, pitch_mm: float) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of these marks between which the wave can have been conducted, as places in `near`."""
        marks, positions = self.activations.marks, self.activations.layout.positions_mm
        channel, lat_ms = marks.channel[near], marks.lat_ms[near, None]
        partner = self.activations.marks.nearest(self._within_a_step[channel], lat_ms)
        place = np.searchsorted(near, partner).clip(max=len(near) - 1)
        delay_ms = marks.times_at(partner) - lat_ms
        short = np.abs(delay_ms) <= longest_step_ms(pitch_mm, cycle_ms)
        # If a detour takes a whole cycle, both sides of its block fire together, but in opposite directions.
        offsets = (positions[self._within_a_step[channel]] - positions[channel, None]) / pitch_mm
        heading = _headings(offsets, np.where(short, delay_ms / cycle_ms, 0), short)
        alike = np.einsum("md,mkd->mk", heading, heading[place]) > _SHARPEST_BEND
        one, slot = np.nonzero(short & alike & (near[place] == partner))
        return one, place[one, slot]

    @cached_property
    def _within_a_step(self) -> np.ndarray:
        """Channels × their nearest others: a loop may step over one electrode that is dead or unmarked."""
        from scipy.spatial import KDTree

        positions = self.activations.layout.positions_mm
        apart_mm, nearest = KDTree(positions).query(positions, range(2, _STEP_CHOICES + 2))
        nearest = np.where(apart_mm <= 2.1 * apart_mm[:, 1:2], nearest, -1)
        # Where rows lie much farther apart than columns, the nearest are all in one row.
        neighbours = self.activations.layout.neighbours
        farther = np.where((neighbours[:, :, None] == nearest[:, None]).any(axis=2), -1, neighbours)
        return np.hstack([nearest, farther[:, (farther >= 0).any(axis=0)]])


def _headings(offsets: np.ndarray, delays: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Unit vectors along which the wave passes each mark, from the offsets and delays of its neighbours.

    A plane is fitted by least absolute deviations, so that the few neighbours across a block do not tilt it.
    """
    weights = usable.astype(float)
    for _ in range(4):
        weighted = (offsets * weights[..., None]).swapaxes(1, 2)
        normal = weighted @ offsets
        # The ridge keeps a fit on a surface, or with neighbours in one line, from tilting out of them.
        ridge = 0.02 * np.trace(normal, axis1=1, axis2=2)[:, None, None] + 1e-9
        slowness = np.linalg.solve(normal + ridge * np.eye(offsets.shape[2]), weighted @ delays[..., None])
        weights = usable / (np.abs(delays - (offsets @ slowness)[..., 0]) + 0.003)
    return slowness[..., 0] / np.maximum(np.linalg.norm(slowness, axis=1), 1e-12)
