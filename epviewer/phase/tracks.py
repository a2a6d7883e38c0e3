"""Tracks of singularities, each classed by its evidence."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal

import numpy as np

from epviewer.geometry.mesh import PhaseMesh
from epviewer.phase.activations import LocalRhythm
from epviewer.phase.frames import Frames
from epviewer.phase.linking import Linker
from epviewer.phase.loops import LoopFinder
from epviewer.phase.singularities import SingularPoints
from epviewer.progress import Progress, no_progress, part

Kind = Literal["rotor", "block", "transient"]

_SHORTEST_CYCLES = 0.04  # anything briefer is the flicker of a loop sum, and no track
_FLICKER_CYCLES = 0.2  # the longest that any singularity may be lost
_EXCURSION_CYCLES = 0.8  # the longest that a proven rotor may be lost, as when it leaves the array
_FIXED_SHARE = 0.8  # of the beats, for a block to be a fixed one
_ON_BLOCK_SHARE = 0.5  # of a track's life, for it to be on that block
_LEAST_CLOSED_SHARE = 0.4  # of a rotor's turns
_OBSTACLE_MM, _OBSTACLE_PITCHES = 10.0, 3.0  # a fixed block longer than both is no rotor's core
_SMOOTHING_CYCLES = 0.1


@dataclass(frozen=True)
class TrackEvidence:
    turns: float  # cycles of the tissue round it, while it lived
    closed_turns: int  # the whole turns in which the wave was followed all the way round
    block_share: float  # of its life spent on a line of block that is there beat after beat
    core_mm: float  # across the path of one turn
    pitch_mm: float  # of the electrodes round it

    def verdict(self, least_turns: float) -> tuple[Kind, str]:
        """The kind of track, and the reason in one sentence."""
        if self.turns < least_turns:
            if self.block_share >= _ON_BLOCK_SHARE:
                return "block", "The wave turns at a line of block that is there beat after beat."
            return "transient", f"It ends before {least_turns:g} turns."
        followed = f"{self.closed_turns} of its {int(self.turns)} whole turns"
        if self.closed_turns < max(int(least_turns), _LEAST_CLOSED_SHARE * int(self.turns)):
            return "block", f"It lasts, but the marks meet a block: they go all the way round in {followed}."
        long = self.core_mm > max(_OBSTACLE_MM, _OBSTACLE_PITCHES * self.pitch_mm)
        if long and self.block_share >= _FIXED_SHARE:
            return "block", f"Re-entry in {followed}, but round a fixed line of block or a scar."
        anchored = (
            " It keeps to one spot, and may be held by a scar." if self.block_share >= _ON_BLOCK_SHARE else ""
        )
        return "rotor", f"The wave goes all the way round in {followed}.{anchored}"


@dataclass(frozen=True, eq=False)
class Track:
    number: int  # from 1, in order of appearance
    charge: int
    kind: Kind
    reason: str
    evidence: TrackEvidence
    times_ms: np.ndarray  # the frames in which it was seen
    positions_mm: np.ndarray
    triangles: np.ndarray  # of the mesh, in each of those frames
    lifetime_ms: float
    drift_mm: float  # between its mean places in its first and last turns; under two turns, between its ends

    @property
    def start_ms(self) -> float:
        return float(self.times_ms[0])

    @property
    def end_ms(self) -> float:
        return float(self.times_ms[-1])

    @property
    def cycle_ms(self) -> float:
        return self.lifetime_ms / self.evidence.turns

    @property
    def centre_mm(self) -> np.ndarray:
        return self.positions_mm.mean(axis=0)

    def seen_near(self, time_ms: float) -> int:
        """Which of its frames is nearest to this time."""
        return int(np.abs(self.times_ms - time_ms).argmin())

    def place_at(self, time_ms: float) -> np.ndarray:
        return self.positions_mm[self.seen_near(time_ms)]


@dataclass(frozen=True, eq=False)
class Tracker:
    """Links singularities into tracks, and classes each as a rotor, a block or a transient."""

    found: SingularPoints
    mesh: PhaseMesh
    frames: Frames
    activations: LocalRhythm
    least_turns: float

    def tracks(self, progress: Progress = no_progress) -> tuple[Track, ...]:
        linker = Linker(self.found, self.mesh, self._cycles)
        paths, _ = linker.extended(linker.unbroken_paths(), [], _FLICKER_CYCLES, part(progress, 0, 0.3))
        known = self._evidence_for_each(paths, {}, part(progress, 0.3, 0.6))
        roles: dict[str, list[np.ndarray]] = {"rotor": [], "on a block": [], "loose": []}
        for path in paths:
            evidence = known[_key(path)]
            otherwise = "on a block" if evidence.block_share >= _ON_BLOCK_SHARE else "loose"
            roles["rotor" if evidence.verdict(self.least_turns)[0] == "rotor" else otherwise].append(path)
        rotors, fixed, loose = roles.values()
        # Only a proven rotor may bridge a long gap: else the beats round a block would add up to one.
        rotors, loose = linker.extended(rotors, loose, _EXCURSION_CYCLES, part(progress, 0.6, 0.6))
        paths = sorted(
            (path for path in [*rotors, *loose, *fixed] if self._lasts(path)), key=lambda path: path[0]
        )
        known = self._evidence_for_each(paths, known, part(progress, 0.6, 0.8))
        tracks = []
        for number, path in enumerate(paths, 1):
            progress(0.8 + 0.2 * number / len(paths))
            tracks.append(self._track(number, path, known[_key(path)]))
        return tuple(tracks)

    @cached_property
    def _loops(self) -> LoopFinder:
        return LoopFinder(self.activations)

    @cached_property
    def _times_ms(self) -> np.ndarray:
        return self.frames.time_ms(self.found.frame)

    @cached_property
    def _cycles(self) -> np.ndarray:
        return self.activations.clock.cycles(self._times_ms)

    def _lasts(self, path: np.ndarray) -> bool:
        return self._cycles[path[-1]] - self._cycles[path[0]] >= _SHORTEST_CYCLES

    def _block_share(self, path: np.ndarray) -> float:
        """The share of its singularities that have, at a corner of their triangle, a fixed block."""
        corners = self.mesh.triangles[self.found.triangle[path]]
        channels = np.unique(corners[corners < self.mesh.electrodes])
        fixed = np.zeros(len(self.mesh.nodes), bool)
        fixed[channels] = (
            self.activations.block_share(channels, *self._times_ms[path[[0, -1]]]) >= _FIXED_SHARE
        )
        return float(fixed[corners].any(axis=1).mean())

    def _evidence_for_each(
        self, paths: list[np.ndarray], known: dict[bytes, TrackEvidence], progress: Progress
    ) -> dict[bytes, TrackEvidence]:
        for done, path in enumerate(paths):
            if _key(path) not in known:
                share = part(progress, done / len(paths), (done + 1) / len(paths))
                known[_key(path)] = self._evidence(path, share)
        return known

    def _evidence(self, path: np.ndarray, progress: Progress) -> TrackEvidence:
        progress(0)
        times_ms, positions_mm = self._times_ms[path], self.found.positions_mm[path]
        pitch_mm = float(self.mesh.pitch_mm[self.found.triangle[path]].mean())
        clock = self.activations.clock
        rate = self.activations.relative_rate(self._loops.near(positions_mm, pitch_mm))
        turn = (self._cycles[path] - self._cycles[path[0]]) * rate
        turns = float(clock.cycles(times_ms[-1] + self.frames.step_ms) - self._cycles[path[0]]) * rate
        bounds = np.searchsorted(turn, np.arange(int(turns) + 1))
        closed, widths_mm = [], []
        for first, stop in pairwise(bounds):
            progress(first / len(path))
            if stop > first:
                near = self._loops.near(positions_mm[first:stop], pitch_mm)
                time_ms = float(times_ms[first:stop].mean())
                cycle_ms = float(clock.cycle_ms(time_ms)) / rate
                closed.append(self._loops.closes(near, time_ms, cycle_ms, pitch_mm))
                widths_mm.append(_extent_mm(positions_mm[first:stop]))
        core_mm = float(np.median(widths_mm)) if widths_mm else _extent_mm(positions_mm)
        return TrackEvidence(turns, sum(closed), self._block_share(path), core_mm, pitch_mm)

    def _track(self, number: int, path: np.ndarray, evidence: TrackEvidence) -> Track:
        cycles, times_ms = self._cycles[path], self._times_ms[path]
        positions = _smoothed(cycles, self.found.positions_mm[path])
        span = float(evidence.turns >= 2)
        first, last = positions[cycles <= cycles[0] + span], positions[cycles >= cycles[-1] - span]
        return Track(
            number,
            int(self.found.charge[path[0]]),
            *evidence.verdict(self.least_turns),
            evidence,
            times_ms,
            positions,
            self.found.triangle[path],
            lifetime_ms=float(times_ms[-1] - times_ms[0] + self.frames.step_ms),
            drift_mm=float(np.linalg.norm(last.mean(axis=0) - first.mean(axis=0))),
        )


def _key(path: np.ndarray) -> bytes:
    return path.tobytes()


def _extent_mm(positions_mm: np.ndarray) -> float:
    """Roughly the greatest distance between two of these points."""
    outermost = positions_mm[np.linalg.norm(positions_mm - positions_mm.mean(axis=0), axis=1).argmax()]
    return float(np.linalg.norm(positions_mm - outermost, axis=1).max())


def _smoothed(cycles: np.ndarray, positions_mm: np.ndarray) -> np.ndarray:
    """Smooth a path: a singularity leaps from one electrode to the next, where the real tip glides."""
    once = _blurred(cycles, positions_mm)
    twice = once + _blurred(cycles, positions_mm - once)  # a blur alone would cut the corners of a loop
    return twice.clip(positions_mm.min(axis=0), positions_mm.max(axis=0))


def _blurred(cycles: np.ndarray, positions_mm: np.ndarray) -> np.ndarray:
    """A Gaussian mean over frames that are not evenly spaced."""
    total, weights = positions_mm.copy(), np.ones((len(cycles), 1))
    for apart in range(1, len(cycles)):
        weight = np.exp(-0.5 * ((cycles[apart:] - cycles[:-apart]) / _SMOOTHING_CYCLES) ** 2)[:, None]
        if weight.max() < 0.05:
            break
        total[apart:] += weight * positions_mm[:-apart]
        total[:-apart] += weight * positions_mm[apart:]
        weights[apart:] += weight
        weights[:-apart] += weight
    return total / weights
