"""The monodomain equation in time: any cell model, coupled by any diffusion operator."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epviewer.geometry.layout import read_only
from epviewer.progress import Progress, no_progress

ACTIVATED_MV = -35.0  # a cell's true activation time is when its upstroke crosses this
_RECOVERED_MV = -55.0  # and it must fall below this before it can be activated again
_STIMULUS_MS = 2.0
_STIMULUS_MV_PER_MS = 60.0
_STIMULUS_CEILING_MV = -10.0


class Cells(Protocol):
    """The membranes of a tissue. Every array is flat, float32 and changed in place."""

    potential_mv: np.ndarray
    refractoriness: np.ndarray  # about 1; larger gives a longer action potential. May change during a run
    longest_step_ms: float
    longest_slow_step_ms: float
    unit_speed_m_per_s: float  # of a plane wave in rested tissue at 1 mm²/ms; it grows as the square root

    def state(self) -> list[np.ndarray]:
        """Every variable, the potential included."""

    def excitable(self) -> np.ndarray:
        """For each cell, whether it has recovered enough for a stimulus to capture it."""

    def slow_step(self, slow_ms: float, step_ms: float) -> None:
        """Advance the slow variables by `slow_ms`, and prepare for fast steps of `step_ms`."""

    def fast_step(self) -> None:
        """Advance the potential and the fast variables."""


class Diffusion(Protocol):
    """The coupling between cells."""

    longest_step_ms: float  # beyond this, `spread` is unstable

    def spread(self, potential_mv: np.ndarray, step_ms: float) -> None:
        """Add step_ms × ∇·(D∇V) to the potential, in place."""


@dataclass(frozen=True, eq=False)
class Stimulus:
    time_ms: float
    cells: np.ndarray  # indices; only those that have recovered are captured


@dataclass(frozen=True, eq=False)
class Activations:
    """Every upstroke of every cell, in order of time."""

    cell: np.ndarray
    time_ms: np.ndarray

    def of(self, cells: np.ndarray) -> np.ndarray:
        """The times of these cells: cells × activations (at least 1), padded with NaN."""
        wanted = np.flatnonzero(np.isin(self.cell, cells, kind="table"))
        order = wanted[np.argsort(self.cell[wanted], kind="stable")]
        first, stop = (np.searchsorted(self.cell[order], cells, side) for side in ("left", "right"))
        slots = first[:, None] + np.arange(max((stop - first).max(initial=0), 1))
        filled = slots < stop[:, None]
        times = np.full(slots.shape, np.nan)
        times[filled] = self.time_ms[order[slots[filled]]]
        return times

    def first(self, count: int) -> np.ndarray:
        """The first time of each of `count` cells; NaN for one that never fired."""
        times = np.full(count, np.nan)
        np.fmin.at(times, self.cell, self.time_ms)
        return times

    def since(self, time_ms: float) -> "Activations":
        kept = self.time_ms >= time_ms
        return Activations(self.cell[kept], self.time_ms[kept])


class Tissue:
    """A running simulation. Each `advance` is one frame. A step that would be unstable is shortened."""

    def __init__(
        self,
        cells: Cells,
        diffusion: Diffusion,
        stimuli: Iterable[Stimulus] = (),
        frame_ms: float = math.inf,
        step_ms: float = math.inf,
        start_ms: float = 0.0,
    ) -> None:
        self.cells = cells
        self.diffusion = diffusion
        self.frame_ms = min(frame_ms, cells.longest_slow_step_ms)
        self._asked_step_ms = step_ms
        self._start_ms = start_ms
        self.last_upstroke_ms = start_ms
        self._frames = 0
        self._waiting = sorted(stimuli, key=lambda stimulus: -stimulus.time_ms)
        self._active: list[Stimulus] = []
        self._armed = cells.potential_mv < ACTIVATED_MV
        self._before_mv = cells.potential_mv.copy()
        self._fired: list[tuple[np.ndarray, np.ndarray]] = []

    @property
    def time_ms(self) -> float:
        return self._start_ms + self._frames * self.frame_ms

    @property
    def step_ms(self) -> float:
        longest = min(self._asked_step_ms, self.cells.longest_step_ms, self.diffusion.longest_step_ms)
        return self.frame_ms / max(math.ceil(self.frame_ms / longest - 1e-6), 1)

    def stimulate(self, cells: np.ndarray) -> None:
        """Pace these cells now."""
        self._active.append(Stimulus(self.time_ms, cells[self.cells.excitable()[cells]]))

    def advance(self) -> None:
        while self._waiting and self._waiting[-1].time_ms < self.time_ms + self.frame_ms / 2:
            self.stimulate(self._waiting.pop().cells)
        self._active = [s for s in self._active if self.time_ms - s.time_ms < _STIMULUS_MS - 1e-6]
        potential, step_ms = self.cells.potential_mv, self.step_ms
        self._before_mv[:] = potential
        self.cells.slow_step(self.frame_ms, step_ms)
        for _ in range(round(self.frame_ms / step_ms)):
            for stimulus in self._active:
                room = _STIMULUS_CEILING_MV - potential[stimulus.cells]
                potential[stimulus.cells] += np.clip(room, 0, _STIMULUS_MV_PER_MS * step_ms)
            self.diffusion.spread(potential, step_ms)
            self.cells.fast_step()
        self._note_upstrokes()
        self._frames += 1

    def take_activations(self) -> Activations:
        """The upstrokes since the last call."""
        fired, self._fired = self._fired or [(np.empty(0, np.int32), np.empty(0))], []
        cell, time_ms = (np.concatenate(column) for column in zip(*fired, strict=True))
        return Activations(read_only(cell, np.int32), read_only(time_ms, np.float64))

    def _note_upstrokes(self) -> None:
        potential = self.cells.potential_mv
        fired = np.flatnonzero(self._armed & (potential >= ACTIVATED_MV))
        if len(fired):
            before = self._before_mv[fired].astype(float)
            share = (ACTIVATED_MV - before) / (potential[fired] - before)
            self._fired.append((fired.astype(np.int32), self.time_ms + share * self.frame_ms))
            self._armed[fired] = False
            self.last_upstroke_ms = self.time_ms
        self._armed |= potential < _RECOVERED_MV


class Uncoupled:
    """The diffusion of cells that do not touch."""

    longest_step_ms = math.inf

    def spread(self, potential_mv: np.ndarray, step_ms: float) -> None:
        pass


def start_in_mid_cycle(
    cells: Cells, single: Cells, cycle_share: np.ndarray, progress: Progress = no_progress
) -> None:
    """Put each cell where a `single` one, paced as fast as it follows, is at that share of its cycle.

    A share that winds once round a point starts a spiral there.
    """
    tissue = Tissue(single, Uncoupled())
    for _ in range(2):
        tissue.stimulate(np.zeros(1, int))
        beat: list[list[float]] = []
        while len(beat) * tissue.frame_ms < 2 * _STIMULUS_MS or not single.excitable()[0]:
            progress(0.0)
            tissue.advance()
            beat.append([variable[0] for variable in single.state()])
    frame = (cycle_share % 1 * (len(beat) - 1)).astype(int)
    for variable, course in zip(cells.state(), np.transpose(beat), strict=True):
        variable[:] = course[frame]
