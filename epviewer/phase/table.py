"""The table of singularities: one row for each singularity and moment."""

from collections.abc import Iterator

import numpy as np

from epviewer.phase.analysis import PhaseAnalysis
from epviewer.phase.sense import sign_in_file

COLUMNS = ("time_ms", "x_mm", "y_mm", "charge", "track", "kind", "z_mm", "lifetime_ms", "turns", "drift_mm")
"""`z_mm` is empty in a plane. The columns after it describe the row's whole track."""


def rows(analysis: PhaseAnalysis) -> Iterator[tuple[object, ...]]:
    """A row of `COLUMNS` for each singularity and frame, in order of time and then of track."""
    tracks = analysis.tracks
    if not tracks:
        return
    owner = np.repeat(np.arange(len(tracks)), [len(track.times_ms) for track in tracks])
    times_ms = np.concatenate([track.times_ms for track in tracks]).round(3)
    positions_mm = np.concatenate([track.positions_mm for track in tracks])
    positions_mm = analysis.layout.in_file_coordinates(positions_mm).round(3)
    sign = sign_in_file(analysis.layout)
    for row in np.argsort(times_ms, kind="stable"):
        track = tracks[owner[row]]
        x_mm, y_mm, z_mm = (*positions_mm[row].tolist(), None)[:3]
        figures = (round(value, 2) for value in (track.lifetime_ms, track.evidence.turns, track.drift_mm))
        yield float(times_ms[row]), x_mm, y_mm, sign * track.charge, track.number, track.kind, z_mm, *figures
