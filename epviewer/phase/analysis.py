"""From signals and marks to phase, singularities and tracks."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from epviewer.disk_array import DiskArray
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.mesh import PhaseMesh
from epviewer.lat.estimator import needs_positions
from epviewer.lat.marks import Marks
from epviewer.maps.block_rule import BlockRule, block_rule
from epviewer.maps.data import Movie
from epviewer.maps.kind import MapRequest
from epviewer.phase.activations import LocalRhythm
from epviewer.phase.clock import CycleClock
from epviewer.phase.cycles import cycle_lengths, require_beats
from epviewer.phase.frames import Frames, PhaseReader
from epviewer.phase.frequency import dominant_frequencies
from epviewer.phase.from_marks import PULSE_EMPHASIS, phase_from_marks
from epviewer.phase.from_signals import bandpass_phase, recomposed_phase
from epviewer.phase.sense import is_clockwise
from epviewer.phase.settings import PhaseSettings
from epviewer.phase.singularities import SingularPoints, find_singularities
from epviewer.phase.tracks import Track, Tracker
from epviewer.progress import Progress, no_progress, part
from epviewer.signals import Signals

_COARSE_PITCH_MM = 5.0
_COARSE_DELAY_CYCLES = 0.1  # between neighbours, typically
_LEAST_ROWS = 4
_VALUES_IN_PIECE, _LEAST_FRAMES_IN_PIECE = 250_000, 200
_MOST_VALUES_KEPT = 16_000_000
_MOST_SILENT_SHARE = 0.25


@dataclass(frozen=True, eq=False)
class PhaseAnalysis:
    """The phase of one recording, with its singularities and their tracks."""

    settings: PhaseSettings
    layout: Layout
    mesh: PhaseMesh
    activations: LocalRhythm
    phase: Movie  # radians, about 0 at activation; NaN on bad channels and where the method cannot tell
    known_frames: int  # in which any electrode has a phase
    singularities: SingularPoints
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
        words = {"block": "at block", "transient": "brief"}
        others = [f"{kinds.count(kind)} {word}" for kind, word in words.items() if kind in kinds]
        return f"{rotors}; other singularities: {', '.join(others)}" if others else rotors


def needs_area(layout: Layout | None) -> str | None:
    if layout is not None and not len(layout.mesh):
        return "it needs electrodes that cover an area, and these lie on a line"
    return needs_positions(layout)


def analyse_phase(
    signals: Signals,
    marks: Marks,
    settings: PhaseSettings | None = None,
    progress: Progress = no_progress,
    rule: BlockRule | None = None,
) -> PhaseAnalysis:
    """Find phase, singularities and tracks. Without a `rule`, block is that of the default settings.

    Raises `NotAvailableError` for one beat, a recording too short for the filter, or no area.
    """
    settings, layout = settings or PhaseSettings(), signals.layout
    if layout is None or needs_area(layout):
        raise NotAvailableError(f"phase cannot be mapped: {needs_area(layout)}")
    marks = marks.where(signals.good[marks.channel])
    require_beats(marks, "phase")
    cycles, rule = cycle_lengths(marks, len(layout)), rule or block_rule(MapRequest(signals, marks))
    progress(0)
    activations = LocalRhythm(marks, layout, signals.good, CycleClock.of(marks), cycles, rule.block_ms_per_mm)
    frames, mesh = Frames.of(signals, settings.frame_ms), PhaseMesh.of(layout)
    read = _phase_reader(signals, activations, frames, settings, part(progress, 0, 0.1))
    emphasis = PULSE_EMPHASIS if settings.method == "marks" else 0
    # The phase of a long recording is not kept: whoever asks for a stretch of it has it computed again.
    shape = len(layout), frames.count
    is_kept = not signals.on_disk and math.prod(shape) <= _MOST_VALUES_KEPT
    phase = np.empty(shape, np.float32) if is_kept else DiskArray(shape, np.float32, read).as_array()
    step = max(_VALUES_IN_PIECE // len(layout), _LEAST_FRAMES_IN_PIECE)
    starts, pieces, known_frames = range(0, frames.count, step), [], 0
    for first in starts:
        stop = min(first + step, frames.count)
        piece, share = read(first, stop), part(part(progress, 0.1, 0.7), first / shape[1], stop / shape[1])
        if is_kept:
            phase[:, first:stop] = piece
        known_frames += int(np.isfinite(piece).any(axis=0).sum())
        pieces.append(find_singularities(piece, mesh, emphasis, share))
    found = SingularPoints.joined(pieces, starts)
    tracks = Tracker(found, mesh, frames, activations, settings.least_turns).tracks(part(progress, 0.7, 1))
    movie, warnings = Movie(phase, frames.start_ms, frames.step_ms), _warnings(activations, settings)
    return PhaseAnalysis(settings, layout, mesh, activations, movie, known_frames, found, tracks, warnings)


def phase_of(request: MapRequest, progress: Progress = no_progress) -> PhaseAnalysis:
    """The analysis of the whole recording, computed once for all who ask through this request's memory."""
    settings = request.settings.of(PhaseSettings)

    def compute() -> PhaseAnalysis:
        rule = None if needs_area(request.signals.layout) else block_rule(request)
        return analyse_phase(request.signals, request.marks, settings, progress, rule)

    return request.remembered(("phase", settings), compute)


def _phase_reader(
    signals: Signals, activations: LocalRhythm, frames: Frames, settings: PhaseSettings, progress: Progress
) -> PhaseReader:
    if settings.method == "marks":
        read = phase_from_marks(activations.marks, len(signals.good), frames, activations.clock)
        return partial(_without_gaps, read, signals, frames)
    if settings.method == "bandpass" and settings.band_hz:
        return bandpass_phase(signals, frames, *settings.band_hz)
    dominant_hz = dominant_frequencies(signals, progress).typical_hz
    if settings.method == "recomposition":
        return recomposed_phase(signals, frames, 1000 / dominant_hz)
    return bandpass_phase(signals, frames, dominant_hz * 2 / 3, dominant_hz * 4 / 3)


def _without_gaps(read: PhaseReader, signals: Signals, frames: Frames, first: int, stop: int) -> np.ndarray:
    phase = read(first, stop)
    if signals.gaps is not None:
        samples = ((frames.time_ms(np.arange(first, stop)) - signals.start_ms) / signals.step_ms).astype(int)
        samples = samples.clip(0, signals.mv.shape[1] - 1)
        phase[signals.gaps[:, samples[0] : samples[-1] + 1][:, samples - samples[0]]] = np.nan
    return phase


def _warnings(activations: LocalRhythm, settings: PhaseSettings) -> tuple[str, ...]:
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
