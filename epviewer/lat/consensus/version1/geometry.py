"""What the estimator works out once for a layout and its good channels."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.currents import Stencil, current_stencil

SECTORS = 8
_SEARCHED = 17
_FURTHEST_PITCHES = 2.1


@dataclass(frozen=True, eq=False)
class Rings:
    """Lengths are in pitches, and x runs along the array's own rows, however the array lies."""

    good: np.ndarray
    ring: np.ndarray  # channels × sectors: the nearest good electrode in each direction, or -1
    offsets: np.ndarray  # channels × sectors: where it lies, as x + iy; 0 if there is none
    current: Stencil
    gradient: Stencil  # along x for each channel, then along y for each
    mean: Stencil  # over the ring

    @classmethod
    def of(cls, layout: Layout, good: np.ndarray) -> "Rings":
        """Needs a flat layout with a pitch, and at least one good channel."""
        ring, offsets = _rings(layout, good)
        own = np.arange(len(good))[:, None]
        present = (ring >= 0) & good[:, None]
        members = np.hstack([own, np.where(present, ring, own)])
        shares = np.hstack([good[:, None] & ~present.any(axis=1, keepdims=True), present])
        mean = Stencil(members, shares / np.maximum(shares.sum(axis=1, keepdims=True), 1))
        gradient = _gradient(members, offsets * present)
        return cls(good, ring, offsets, current_stencil(layout, good), gradient, mean)


def _rings(layout: Layout, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    places = layout.positions_mm @ (1, 1j) / layout.pitch_mm
    sides = np.diff(places[layout.edges], axis=1)
    places = places * np.exp(-0.25j * np.angle(np.sum(sides**4)))
    live = np.flatnonzero(good)
    near = live[nearest(layout.positions_mm[live], layout.positions_mm, _SEARCHED)]
    offsets = places[near] - places[:, None]
    sector = np.rint(np.angle(offsets) * SECTORS / (2 * np.pi)).astype(int) % SECTORS
    usable = (np.abs(offsets) > 0.05) & (np.abs(offsets) < _FURTHEST_PITCHES)
    inside = usable[:, None, :] & (sector[:, None, :] == np.arange(SECTORS)[:, None])
    first, found = inside.argmax(axis=2), inside.any(axis=2)
    ring = np.where(found, np.take_along_axis(near, first, axis=1), -1)
    return ring, np.take_along_axis(offsets, first, axis=1) * found


def _gradient(members: np.ndarray, offsets: np.ndarray) -> Stencil:
    """The slope of a plane through each electrode, fitted to its ring with more weight on the nearest."""
    arms = np.stack([offsets.real, offsets.imag], axis=1)
    weighted = arms / np.maximum(np.abs(offsets), 0.5)[:, None] ** 3
    weights = np.linalg.solve(weighted @ arms.mT + 0.05 * np.eye(2), weighted)
    weights = np.concatenate([-weights.sum(axis=2, keepdims=True), weights], axis=2)
    return Stencil(np.vstack([members, members]), np.vstack([weights[:, 0], weights[:, 1]]))
