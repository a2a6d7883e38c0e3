"""The maps of phase, singularity density, cycle length and dominant frequency."""

import numpy as np

from epviewer.maps.cycles import cycle_length_ms
from epviewer.maps.data import MapData, Trail
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.phase.analysis import PhaseAnalysis, needs_area, phase_of
from epviewer.phase.cycles import cycle_lengths, require_beats
from epviewer.phase.frequency import dominant_frequencies
from epviewer.phase.tracks import Track
from epviewer.progress import Progress

# A colour bar narrower than this share of the median would paint the jitter of a regular rhythm as a pattern.
_LEAST_SPAN = 0.1
_LONGEST_DRAWN_GAP_MS = 10.0


def phase_map(request: MapRequest, progress: Progress) -> MapData:
    analysis = phase_of(request, progress)
    frames = analysis.phase.frames
    return MapData(
        "Phase",
        "rad",
        request.layout,
        frames[:, frames.shape[1] // 2],
        scale="cyclic",
        limits=(-np.pi, np.pi),
        movie=analysis.phase,
        trails=tuple(trail for track in analysis.tracks for trail in _trails(track)),
        caption=_caption(analysis),
    )


def density_map(request: MapRequest, progress: Progress) -> MapData:
    analysis = phase_of(request, progress)
    values = singularity_density(analysis)
    return MapData(
        "Singularity density",
        "% of time",
        request.layout,
        values,
        limits=(0, max(float(np.nanmax(values, initial=0)), 1)),
        caption=_caption(analysis),
        columns={"rotor": singularity_density(analysis, only="rotor")},
    )


def singularity_density(analysis: PhaseAnalysis, only: str | None = None) -> np.ndarray:
    """For each electrode, the percentage of the time in which the loop round it holds a singularity."""
    mesh = analysis.mesh
    held = [track.triangles for track in analysis.tracks if only in (None, track.kind)]
    corners = mesh.triangles[np.concatenate([np.empty(0, np.int64), *held])]
    counts = np.bincount(corners.ravel(), minlength=len(mesh.nodes))[: mesh.electrodes]
    return np.where(analysis.activations.good, 100 * counts / max(analysis.known_frames, 1), np.nan)


def cycle_length_map(request: MapRequest, progress: Progress) -> MapData:
    found = cycle_lengths(request.marks, len(request.layout))
    return MapData(
        "Cycle length",
        "ms",
        request.layout,
        found.median_ms,
        scale="tissue",
        limits=_limits(found.median_ms),
        histogram=True,
        caption=f"Median {cycle_length_ms(request):.0f} ms",
        columns={"mean_ms": found.mean_ms, "sd_ms": found.sd_ms, "cycles": found.cycles},
    )


def frequency_map(request: MapRequest, progress: Progress) -> MapData:
    require_beats(request.marks, "dominant frequency")
    found = request.remembered(
        "dominant frequencies", lambda: dominant_frequencies(request.signals, progress)
    )
    return MapData(
        "Dominant frequency",
        "Hz",
        request.layout,
        found.hz,
        limits=_limits(found.hz),
        histogram=True,
        caption=f"Median {found.typical_hz:.2f} Hz",
        columns={"organisation": found.organisation},
    )


def _trails(track: Track) -> list[Trail]:
    """A trail for each stretch in which the track was seen, so that nothing is drawn while it was lost."""
    breaks = 1 + np.flatnonzero(np.diff(track.times_ms) > _LONGEST_DRAWN_GAP_MS)
    pieces = zip(np.split(track.times_ms, breaks), np.split(track.positions_mm, breaks), strict=True)
    return [Trail(times_ms, positions_mm, track.charge, track.kind) for times_ms, positions_mm in pieces]


def _caption(analysis: PhaseAnalysis) -> str:
    return " ".join([*analysis.warnings, analysis.summary])


def _limits(values: np.ndarray) -> tuple[float, float]:
    low, middle, high = np.nanpercentile(values, [2, 50, 98])
    return float(min(low, middle * (1 - _LEAST_SPAN / 2))), float(max(high, middle * (1 + _LEAST_SPAN / 2)))


PHASE = MapKind(
    "phase",
    "Phase",
    "Where each place is in its cycle, with the singularities round which waves turn.",
    phase_map,
    scope="recording",
    slow=True,
    unsupported=needs_area,
)
SINGULARITY_DENSITY = MapKind(
    "singularity-density",
    "Singularity density",
    "The share of the time that a phase singularity of any kind spends at each electrode.",
    density_map,
    scope="recording",
    slow=True,
    unsupported=needs_area,
)
CYCLE_LENGTH = MapKind(
    "cycle-length",
    "Cycle length",
    "The median time between each electrode's activations.",
    cycle_length_map,
    scope="recording",
)
DOMINANT_FREQUENCY = MapKind(
    "dominant-frequency",
    "Dominant frequency",
    "The rate at which each electrogram's downstrokes recur, from its spectrum.",
    frequency_map,
    scope="recording",
    slow=True,
)
