"""From signals and marks to phase, singularities and tracks."""

from dataclasses import dataclass

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.mesh import PhaseMesh
from epviewer.lat.estimator import needs_positions
from epviewer.lat.marks import Marks
from epviewer.maps.data import Movie
from epviewer.maps.kind import MapRequest
from epviewer.phase.activations import Activations
from epviewer.phase.clock import CycleClock
from epviewer.phase.cycles import cycle_lengths, require_beats
from epviewer.phase.frames import Frames
from epviewer.phase.frequency import dominant_frequencies
from epviewer.phase.from_marks import PULSE_EMPHASIS, phase_from_marks
from epviewer.phase.from_signals import bandpass_phase, recomposed_phase
from epviewer.phase.sense import is_clockwise
from epviewer.phase.settings import PhaseSettings
from epviewer.phase.singularities import Singularities, find_singularities
from epviewer.phase.tracks import Track, Tracker
from epviewer.progress import Progress, no_progress, part
from epviewer.signals import Signals

_COARSE_PITCH_MM = 5.0
_COARSE_DELAY_CYCLES = 0.1  # between neighbours, typically
_LEAST_ROWS = 4
_MOST_SILENT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PhaseAnalysis:
    settings: PhaseSettings
    layout: Layout
    mesh: PhaseMesh
    activations: Activations
    phase: Movie  # radians, about 0 at activation; NaN on bad channels and where the method cannot tell
    singularities: Singularities
    tracks: tuple[Track, ...]
    warnings: tuple[str, ...]  # whole sentences

    @property
    def cycle_ms(self) -> float:
        return self.activations.cycles.typical_ms

    @property
    def rotors(self) -> tuple[Track, ...]:
        return tuple(track for track in self.tracks if track.kind == "rotor")

    def sense(self, track: Track) -> str:
        return "clockwise" if is_clockwise(track.charge, self.layout) else "anticlockwise"

    def track_like(self, old: Track, time_ms: float) -> Track | None:
        """The track that stands, at about this time, where one of an earlier analysis stood."""
        reach_ms, place_mm = old.cycle_ms / 4, old.place_at(time_ms)
        apart_mm = {
            track: float(np.linalg.norm(track.place_at(time_ms) - place_mm))
            for track in self.tracks
            if track.charge == old.charge and track.start_ms - reach_ms <= time_ms <= track.end_ms + reach_ms
        }
        nearest = min(apart_mm, key=apart_mm.__getitem__, default=None)
        return nearest if nearest and apart_mm[nearest] <= 4 * old.evidence.pitch_mm else None

    @property
    def summary(self) -> str:
        kinds = [track.kind for track in self.tracks]
        rotors = {0: "No rotor", 1: "1 rotor"}.get(len(self.rotors), f"{len(self.rotors)} rotors")
        others = [f"{kinds.count(kind)} {kind}" for kind in ("block", "transient") if kind in kinds]
        return f"{rotors}; other tracks: {', '.join(others)}" if others else f"{rotors}, and no other track"


def needs_area(layout: Layout | None) -> str | None:
    if layout is not None and not len(layout.mesh):
        return "it needs electrodes that cover an area, and these lie on a line"
    return needs_positions(layout)


def analyse_phase(
    signals: Signals, marks: Marks, settings: PhaseSettings | None = None, progress: Progress = no_progress
) -> PhaseAnalysis:
    """Raises `NotAvailableError` for one beat, a recording too short for the filter, or no area."""
    settings, layout = settings or PhaseSettings(), signals.layout
    if layout is None or needs_area(layout):
        raise NotAvailableError(f"phase cannot be mapped: {needs_area(layout)}")
    marks = marks.where(signals.good[marks.channel])
    require_beats(marks, "phase")
    cycles = cycle_lengths(marks, len(layout))
    progress(0)
    activations = Activations(marks, layout, signals.good, CycleClock.of(marks), cycles)
    frames, mesh = Frames.of(signals, settings.frame_ms), PhaseMesh.of(layout)
    phase = _phase(signals, activations, frames, settings, part(progress, 0, 0.4))
    emphasis = PULSE_EMPHASIS if settings.method == "marks" else 0
    found = find_singularities(phase, mesh, emphasis, part(progress, 0.4, 0.7))
    tracks = Tracker(found, mesh, frames, activations, settings.least_turns).tracks(part(progress, 0.7, 1))
    movie = Movie(phase, frames.start_ms, frames.step_ms)
    return PhaseAnalysis(
        settings, layout, mesh, activations, movie, found, tracks, _warnings(activations, settings)
    )


def phase_of(request: MapRequest, progress: Progress = no_progress) -> PhaseAnalysis:
    """The analysis of the whole recording, computed once for all who ask through this request's memory."""
    settings = request.settings.of(PhaseSettings)
    return request.remembered(
        ("phase", settings), lambda: analyse_phase(request.signals, request.marks, settings, progress)
    )


def _phase(
    signals: Signals, activations: Activations, frames: Frames, settings: PhaseSettings, progress: Progress
) -> np.ndarray:
    if settings.method == "marks":
        phase = phase_from_marks(activations.marks, len(signals.good), frames, activations.clock, progress)
        if signals.gaps is not None:
            samples = ((frames.times_ms - signals.start_ms) / signals.step_ms).astype(int)
            phase[signals.gaps[:, samples.clip(0, signals.mv.shape[1] - 1)]] = np.nan
        return phase
    if settings.method == "bandpass" and settings.band_hz:
        return bandpass_phase(signals, frames, *settings.band_hz, progress)
    dominant_hz = dominant_frequencies(signals, part(progress, 0, 0.3)).typical_hz
    if settings.method == "recomposition":
        return recomposed_phase(signals, frames, 1000 / dominant_hz, part(progress, 0.3, 1))
    return bandpass_phase(signals, frames, dominant_hz * 2 / 3, dominant_hz * 4 / 3, part(progress, 0.3, 1))


def _warnings(activations: Activations, settings: PhaseSettings) -> tuple[str, ...]:
    layout, warnings = activations.layout, []
    if layout.pitch_mm > _COARSE_PITCH_MM:
        warnings.append(
            f"The array is too coarse ({layout.pitch_mm:.2g} mm): rotors may be missed, misplaced or false."
        )
    elif activations.typical_delay_ms() > _COARSE_DELAY_CYCLES * activations.cycles.typical_ms:
        warnings.append("The array is too coarse for conduction this slow: rotors may be missed or false.")
    if layout.is_grid and min(layout.channel_at.shape) < _LEAST_ROWS:
        warnings.append("The array is too narrow to hold a ring round a rotor.")
    if (silent := np.mean(activations.cycles.cycles == 0)) > _MOST_SILENT_SHARE:
        warnings.append(f"{silent:.0%} of the electrodes are bad or silent: rotors may be missed.")
    rate_hz = 1000 / activations.cycles.typical_ms
    low_hz, high_hz = settings.band_hz or (0, np.inf)
    if settings.method == "bandpass" and not low_hz <= rate_hz <= high_hz:
        warnings.append(f"The rhythm, at {rate_hz:.2g} Hz, is outside the band, so this phase means little.")
    return tuple(warnings)
