"""The ring of electrodes round a track, by which a reader can check its rotation."""

from dataclasses import dataclass

import numpy as np

from epviewer.phase.analysis import PhaseAnalysis
from epviewer.phase.loops import longest_step_ms
from epviewer.phase.tracks import Track

_ELECTRODES = 10
_MARGIN_PITCHES, _MARGIN_MM = 1.2, 3.0  # between the path and the ring; at most two pitches
_CYCLES_SHOWN = 3.0
_DIRECTIONS = np.exp(2j * np.pi * np.arange(65) / 64)


@dataclass(frozen=True, eq=False)
class Ring:
    """The electrodes round a track, with the time at which one turn of the wave passes each.

    The first channel comes again at the end: a rotor reaches it one cycle later, a detour does not.
    """

    channels: np.ndarray  # in the order in which a wave of the track's sense passes them
    lat_ms: np.ndarray  # for each, the mark that continues the wave best
    conducted: np.ndarray  # for each step: whether the wave can have made it, or a block lies between
    plan_mm: np.ndarray  # for each, x and y as on a map: y is drawn downwards, a surface seen from outside
    path_mm: np.ndarray  # of the track in this turn, on the same plan
    encloses: bool  # if not, the track is too near the edge of the array for a ring
    start_ms: float  # of the stretch that is worth drawing
    end_ms: float

    @property
    def time_ms(self) -> float:
        return (self.start_ms + self.end_ms) / 2

    @property
    def caption(self) -> str:
        if not self.encloses:
            return "The track is at the edge of the array here, so the ring does not go all round it."
        if not self.conducted.all():
            steps_ms = np.abs(np.diff(self.lat_ms))[~self.conducted]
            return f"This ring is broken by a jump of {steps_ms.max():.0f} ms."
        round_ms = self.lat_ms[-1] - self.lat_ms[0]
        if round_ms <= 0:
            return "The wave passes this ring without going round it."
        return f"Once round this ring takes {round_ms:.0f} ms."


def ring_of(analysis: PhaseAnalysis, track: Track, time_ms: float | None = None) -> Ring:
    """The ring for the turn about this time, or else for the clearest turn."""
    time_ms = clearest_ms(analysis, track) if time_ms is None else time_ms
    time_ms = float(track.times_ms[track.seen_near(time_ms)])
    cycle_ms, activations = track.cycle_ms, analysis.activations
    turn = np.abs(track.times_ms - time_ms) <= cycle_ms / 2
    path_mm = track.positions_mm[turn]
    axes = _tangent_axes(analysis, track.triangles[turn])
    centre_mm, pitch_mm = path_mm.mean(axis=0), track.evidence.pitch_mm
    margin_mm = float(np.clip(_MARGIN_MM, _MARGIN_PITCHES * pitch_mm, 2 * pitch_mm))
    # Phase grows towards the places that were activated earlier, so the wave turns against the charge.
    wanted = _places_round((path_mm - centre_mm) @ axes, margin_mm)[:: -track.charge]
    wanted_mm = centre_mm + (wanted[:, None] * axes.conj()).real

    usable = activations.active(time_ms, cycle_ms)
    positions_mm = analysis.layout.positions_mm
    nearest = usable[np.linalg.norm(positions_mm[usable] - wanted_mm[:, None], axis=2).argmin(axis=1)]
    channels = nearest[np.sort(np.unique(nearest, return_index=True)[1])]
    opening_ms = activations.marks.lat_ms[
        activations.marks.nearest(channels, np.full(len(channels), time_ms))
    ]
    channels = np.roll(channels, -opening_ms.argmin())
    channels = np.append(channels, channels[0])

    lat_ms = [opening_ms.min()]
    for channel in channels[1:]:
        expected_ms = np.array(lat_ms[-1] + cycle_ms / _ELECTRODES)
        lat_ms.append(activations.marks.lat_ms[activations.marks.nearest(np.array(channel), expected_ms)])
    apart_mm = np.linalg.norm(np.diff(positions_mm[channels], axis=0), axis=1)
    seen = (positions_mm[channels] - centre_mm) @ axes
    plan = np.column_stack([axes.real, -axes.imag if analysis.layout.is_surface else axes.imag])
    return Ring(
        channels,
        np.array(lat_ms),
        np.abs(np.diff(lat_ms)) <= longest_step_ms(apart_mm, cycle_ms),
        (positions_mm[channels] - centre_mm) @ plan,
        (path_mm - centre_mm) @ plan,
        bool(abs(np.angle(seen[1:] * seen[:-1].conj()).sum()) > np.pi),
        time_ms - _CYCLES_SHOWN / 2 * cycle_ms,
        time_ms + _CYCLES_SHOWN / 2 * cycle_ms,
    )


def clearest_ms(analysis: PhaseAnalysis, track: Track) -> float:
    """The middle of the track's earliest turn among those that keep farthest from the edge of the array."""
    if track.evidence.turns < 2:
        return float(np.median(track.times_ms))
    turn = ((track.times_ms - track.start_ms) // track.cycle_ms).astype(int)
    seen = np.bincount(turn, analysis.mesh.depth[track.triangles].clip(max=3))
    middle_ms = track.start_ms + (np.flatnonzero(seen >= 0.97 * seen.max())[0] + 0.5) * track.cycle_ms
    return float(track.times_ms[track.seen_near(middle_ms)])


def _tangent_axes(analysis: PhaseAnalysis, triangles: np.ndarray) -> np.ndarray:
    """x + iy of the plane of these triangles, turning as they do."""
    if not analysis.layout.is_surface:
        return np.array([1, 1j])
    a, b, c = analysis.mesh.nodes.positions_mm[analysis.mesh.triangles[triangles].T]
    normal = np.cross(b - a, c - a).sum(axis=0)
    x = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    y = np.cross(normal, x)
    return x / np.linalg.norm(x) + 1j * y / np.linalg.norm(y)


def _places_round(path: np.ndarray, margin_mm: float) -> np.ndarray:
    """Evenly spaced places, as x + iy, that go round the path at this distance, from +x to +y."""
    outline = path[(path * _DIRECTIONS[:, None].conj()).real.argmax(axis=1)] + margin_mm * _DIRECTIONS
    along_mm = np.concatenate([[0], np.abs(np.diff(outline)).cumsum()])
    return np.interp(np.linspace(0, along_mm[-1], _ELECTRODES, endpoint=False), along_mm, outline)
