"""Local conduction velocity."""

import numpy as np

from epviewer.geometry.neighbours import fit_gradient
from epviewer.maps.block import lines_of
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import Arrows, MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import percentile
from epviewer.progress import Progress

# An arrow over many waves is drawn only where their unit vectors average to at least this length.
_LEAST_AGREEMENT = 0.5


def velocities(conduction: Conduction) -> np.ndarray:
    """For each mark, a vector in m/s from a plane through the neighbours that no block parts from it.

    The speed comes from the mean square of the slopes. A bent front has a flat plane through it, which
    alone would give speeds that no tissue has. It is NaN where the plane explains too little to give a
    direction, as where fronts meet or one sets out.
    """
    steps_ms = np.where(conduction.blocked, np.nan, conduction.steps_ms)
    gradient, misfit = fit_gradient(conduction.layout, conduction.selection.marks.channel, steps_ms)
    tilt = np.linalg.norm(gradient, axis=1)
    ms_per_mm = np.sqrt(tilt**2 + 2 * misfit**2)
    believable = (tilt > misfit / 2) & (ms_per_mm * conduction.settings.fastest_m_per_s >= 1)
    return gradient / np.where(believable, tilt * ms_per_mm, np.nan)[:, None]


def speeds_m_per_s(conduction: Conduction) -> np.ndarray:
    """Every known speed, for histograms and percentiles."""
    speeds = np.linalg.norm(velocities(conduction), axis=1)
    return speeds[np.isfinite(speeds)]


def mean_directions(conduction: Conduction, vectors: np.ndarray) -> np.ndarray:
    """For each electrode, the mean of the unit vectors: the shorter, the less its waves agree."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.stack([conduction.selection.mean(axis) for axis in units.T], axis=1)


def arrows_of(conduction: Conduction, directions: np.ndarray) -> Arrows:
    drawn = np.linalg.norm(directions, axis=1) >= _LEAST_AGREEMENT
    return Arrows(conduction.layout.positions_mm[drawn], directions[drawn])


def velocity_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request)
    vectors = velocities(conduction)
    speeds = np.linalg.norm(vectors, axis=1)
    values = conduction.selection.median(speeds)
    directions = mean_directions(conduction, vectors)
    median = percentile(speeds, 50)
    known = np.isfinite(median)
    return MapData(
        "Conduction velocity",
        "m/s",
        conduction.layout,
        values,
        scale="tissue",
        # A range that hugged the values would paint even tissue as patchy.
        limits=(0.0, max(1.5 * median, percentile(values, 90)) if known else 1.0),
        lines=lines_of(conduction)[:1],
        arrows=arrows_of(conduction, directions),
        histogram=True,
        caption=f"Median {median:.3g} m/s" if known else "No electrode has enough neighbours for a speed",
        columns={f"direction_{axis}": column for axis, column in zip("xyz", directions.T, strict=False)},
    )


VELOCITY = MapKind(
    "velocity",
    "Conduction velocity",
    "The speed and direction of the wavefront at each electrode, never fitted across a block.",
    velocity_map,
)
