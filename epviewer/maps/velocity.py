"""Local conduction velocity."""

import numpy as np

from epviewer.geometry.layout import LayoutKind
from epviewer.geometry.neighbours import fit_gradient
from epviewer.maps.block import lines_of
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import Arrows, MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import batches, percentile, ratio
from epviewer.progress import Progress, no_progress, part

# An arrow over many waves is drawn only where their unit vectors average to at least this length.
_LEAST_AGREEMENT = 0.5
_PARALLEL = 0.95  # planes are averaged only where their mean keeps this share of their slope


def velocities(conduction: Conduction, progress: Progress = no_progress) -> np.ndarray:
    """For each mark, a vector in m/s from a plane through the neighbours that no block parts from it.

    The speed comes from the mean square of the slopes. A bent front has a flat plane through it, which
    alone would give speeds that no tissue has. It is NaN where the plane explains too little to give a
    direction, as where fronts meet or one sets out.
    """
    steps_ms = np.where(conduction.blocked, np.nan, conduction.steps_ms)
    layout, channel = conduction.layout, conduction.selection.marks.channel
    fits = [fit_gradient(layout, channel[some], steps_ms[some]) for some in batches(len(channel), progress)]
    gradient, misfit = _pooled(conduction, *map(np.concatenate, zip(*fits, strict=True)))
    tilt = np.linalg.norm(gradient, axis=1)
    ms_per_mm = np.sqrt(tilt**2 + 2 * misfit**2)
    believable = (tilt > misfit / 2) & (ms_per_mm * conduction.settings.fastest_m_per_s >= 1)
    return gradient / np.where(believable, tilt * ms_per_mm, np.nan)[:, None]


def _pooled(
    conduction: Conduction, gradient: np.ndarray, misfit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where neighbours lie under a sample apart, average each plane with its neighbours'.

    The misfit is then the error of the marks and no bend of the front, so it must not lower the speed.
    """
    marks, partners = conduction.selection.marks, conduction.partners
    is_fine = (conduction.rule.usual_ms_per_mm * conduction.layout.pitch_mm < conduction.sample_ms)[
        marks.channel
    ]
    if not is_fine.any():
        return gradient, misfit
    usable = (partners >= 0) & ~conduction.blocked & (marks.wave[partners] == marks.wave[:, None])
    planes = np.concatenate(
        [gradient[:, None], np.where(usable[..., None], gradient[partners], np.nan)], axis=1
    )
    count = np.isfinite(planes[..., 0]).sum(axis=1)
    mean = ratio(np.nansum(planes, axis=1), count[:, None])
    steepness = ratio(np.nansum(np.linalg.norm(planes, axis=2), axis=1), count)
    agrees = is_fine & (np.linalg.norm(mean, axis=1) >= _PARALLEL * steepness)
    return np.where(agrees[:, None], mean, gradient), np.where(agrees, 0, misfit)


def speeds_m_per_s(conduction: Conduction, progress: Progress = no_progress) -> np.ndarray:
    """Every known speed, for histograms and percentiles."""
    speeds = np.linalg.norm(velocities(conduction, progress), axis=1)
    return speeds[np.isfinite(speeds)]


def mean_directions(conduction: Conduction, vectors: np.ndarray) -> np.ndarray:
    """For each electrode, the mean of the unit vectors: the shorter, the less its waves agree."""
    units = vectors / np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.stack([conduction.selection.mean(axis) for axis in units.T], axis=1)


def arrows_of(conduction: Conduction, directions: np.ndarray) -> Arrows:
    drawn = np.linalg.norm(directions, axis=1) >= _LEAST_AGREEMENT
    return Arrows(conduction.layout.positions_mm[drawn], directions[drawn])


def velocity_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request, progress=part(progress, 0, 0.5))
    vectors = velocities(conduction, part(progress, 0.5, 1))
    speeds = np.linalg.norm(vectors, axis=1)
    values = conduction.selection.median(speeds)
    directions = mean_directions(conduction, vectors)
    median = percentile(speeds, 50)
    known, in_row = np.isfinite(median), conduction.layout.kind is LayoutKind.ROW
    limit = "; a wave that crosses the row at an angle looks faster" * in_row
    return MapData(
        "Speed along the row" if in_row else "Conduction velocity",
        "m/s",
        conduction.layout,
        values,
        scale="tissue",
        # A range that hugged the values would paint even tissue as patchy.
        limits=(0.0, max(1.5 * median, percentile(values, 90)) if known else 1.0),
        trust=conduction.selection.support(speeds),
        lines=lines_of(conduction)[:1],
        arrows=arrows_of(conduction, directions),
        histogram=True,
        caption=f"Median {median:.3f} m/s{limit}"
        if known
        else "No electrode has enough neighbours for a speed",
        columns={f"direction_{axis}": column for axis, column in zip("xyz", directions.T, strict=False)},
    )


VELOCITY = MapKind(
    "velocity",
    "Conduction velocity",
    "The speed and direction of the wavefront at each electrode, never fitted across a block.",
    velocity_map,
)
