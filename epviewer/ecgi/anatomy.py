"""A heart, a torso and the leads on it, checked for what cannot be right."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface, spread_out

MM_PER_UNIT = {"mm": 1.0, "cm": 10.0, "m": 1000.0}
LEAST_LEADS = 16
_TORSO_SIZES_MM = (80.0, 2500.0)
_SMALLEST_HEART = 0.06  # as a share of the torso's size; a heart in cm inside a torso in mm has about 0.02
_FARTHEST_LEAD = 0.1  # from the torso, as a share of its size
_CONTINUATION = 0.6  # how far the body goes on past an opening, in radii of that opening
_NODES_CHECKED = 300
_DEEP = 0.03  # as a share of the torso's size


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Build it with `Anatomy.of`."""

    heart: Surface
    torso: Surface
    leads_mm: np.ndarray

    @classmethod
    def of(cls, heart: Layout, torso: Layout, leads: Layout | None = None) -> "Anatomy":
        """The leads are the torso's nodes unless they are given. Raises InputError with the cause."""
        if leads is not None and not leads.is_surface:
            raise InputError("the leads lie in a plane; give their x, y and z on the torso")
        given = cls(_surface(heart, "heart"), _surface(torso, "torso"), (leads or torso).positions_mm)
        _check_sizes(given.heart, given.torso)
        if outside := given.share_outside():
            amount = "lies wholly" if outside == 1 else f"has {max(outside, 0.01):.0%} of its surface"
            raise InputError(
                f"the heart {amount} outside the torso; both need the same coordinates and the same unit"
            )
        return given if leads is None else replace(given, leads_mm=_on_skin(given.leads_mm, given.body))

    @cached_property
    def body(self) -> Surface:
        """The torso, closed. A vest ends where the body does not, so each opening is first drawn out."""
        torso = self.torso
        for rim in torso.openings:
            torso = _drawn_out(torso, rim)
        return torso.closed

    def share_outside(self, shift_mm: np.ndarray | float = 0.0) -> float:
        """How much of the heart would lie outside the body if it were moved so."""
        nodes = self.heart.nodes_mm[spread_out(self.heart.nodes_mm, _NODES_CHECKED)] + shift_mm
        gap_mm, height_mm, _ = self.body.nearest(nodes)
        # The exact test is slow on a fine mesh, so it is spared the nodes that are plainly deep inside.
        doubtful = nodes[(gap_mm < _DEEP * self.body.size_mm) | (height_mm > -0.7 * gap_mm)]
        return float((~self.body.contains(doubtful)).sum() / len(nodes)) if len(doubtful) else 0.0


def _surface(layout: Layout, name: str) -> Surface:
    if layout.is_surface and len(layout.mesh):
        surface = Surface.of(layout)
        if surface.volume_mm3 > 1e-3 * surface.size_mm**3:
            return surface
    raise InputError(f"the {name}'s geometry encloses no volume; give a surface with x, y and z that does")


def _check_sizes(heart: Surface, torso: Surface) -> None:
    sizes = f"the heart is {heart.size_mm:.4g} mm across and the torso {torso.size_mm:.4g} mm"
    remedy = "give each file's unit (--heart-unit, --torso-unit)"
    if heart.size_mm >= torso.size_mm:
        raise InputError(f"{sizes}, so the files are swapped or their units differ; swap them, or {remedy}")
    if heart.size_mm < _SMALLEST_HEART * torso.size_mm:
        raise InputError(f"{sizes}, so their units seem to differ; {remedy}")
    if not _TORSO_SIZES_MM[0] <= torso.size_mm <= _TORSO_SIZES_MM[1]:
        raise InputError(f"{sizes}, so the unit is not millimetres; {remedy}")


def _on_skin(leads_mm: np.ndarray, body: Surface) -> np.ndarray:
    """Each lead moved straight onto the surface, which a measured position misses by a little."""
    gap_mm, height_mm, normals = body.nearest(leads_mm)
    astray = np.flatnonzero(gap_mm > _FARTHEST_LEAD * body.size_mm)
    if len(astray):
        raise InputError(
            f"{len(astray)} of the {len(leads_mm)} leads are not on the torso (lead {gap_mm.argmax() + 1} is "
            f"{gap_mm.max():.0f} mm from it); the leads need the torso's coordinates and unit"
        )
    return leads_mm - height_mm[:, None] * normals


def _drawn_out(torso: Surface, rim: np.ndarray) -> Surface:
    """With a straight tube on this opening."""
    ends = torso.nodes_mm[rim]
    facing = np.cross(ends[:, 1], ends[:, 0]).sum(axis=0) / 2  # outwards, as long as the opening's area
    reach = _CONTINUATION * facing / np.sqrt(np.pi * max(float(np.linalg.norm(facing)), 1e-12))
    old, slots = np.unique(rim, return_inverse=True)
    new = len(torso.nodes_mm) + slots.reshape(rim.shape)
    tube = [np.column_stack([rim[:, ::-1], new[:, 0]]), np.column_stack([rim[:, 1], new])]
    nodes_mm = np.vstack([torso.nodes_mm, torso.nodes_mm[old] + reach])
    return Surface(nodes_mm, np.vstack([torso.triangles, *tube]))
