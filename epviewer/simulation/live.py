"""A sheet that can be painted and paced while it runs."""

from dataclasses import replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress
from epviewer.recording import Recording
from epviewer.simulation.electrograms import lead_field
from epviewer.simulation.fast_cell import FastCells
from epviewer.simulation.models import diffusivity_mm2_per_ms
from epviewer.simulation.recorder import channel_names
from epviewer.simulation.sheet import Sheet, SheetDiffusion
from epviewer.simulation.stepping import Activations, Tissue, start_in_mid_cycle
from epviewer.simulation.substrates import disc
from epviewer.simulation.truth import Simulation, Truth

KEPT_MS = 3000
_SPEED_M_PER_S = 0.6
_REFRACTORINESS = 0.8  # short enough for a spiral to fit on a small sheet
_HEIGHT_MM = 1.0
_NOISE_MV = 0.02
_PACING_MM = 1.6


class LiveSheet:
    """Runs in whole milliseconds, and keeps `KEPT_MS` of its electrograms. For one thread at a time."""

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self._layout = layout
        self._cells = FastCells(sheet.conductivity.size)
        self._cells.refractoriness[:] = _REFRACTORINESS
        self._under = sheet.cells_under(layout.positions_mm)
        self._tissue = Tissue(self._cells, SheetDiffusion(sheet))
        self._frames_per_ms = round(1 / self._tissue.frame_ms)
        self._mv = np.zeros((len(layout), 0), np.float32)
        self._noise_mv = (
            np.random.default_rng(0).normal(0, _NOISE_MV, (len(layout), KEPT_MS)).astype(np.float32)
        )
        self._fired = self._tissue.take_activations()
        self.sheet = sheet
        self.set_conductivity(sheet.conductivity)

    @property
    def time_ms(self) -> int:
        return round(self._tissue.time_ms)

    @property
    def potential_mv(self) -> np.ndarray:
        return self._cells.potential_mv.reshape(self.sheet.shape).copy()

    @property
    def last_upstroke_ms(self) -> float:
        """Of any cell under an electrode."""
        return float(self._fired.time_ms.max(initial=-np.inf))

    def set_conductivity(self, conductivity: np.ndarray, progress: Progress = no_progress) -> None:
        self.sheet = replace(self.sheet, conductivity=conductivity.copy())
        self._tissue.diffusion = SheetDiffusion(
            self.sheet, diffusivity_mm2_per_ms(self._cells, _SPEED_M_PER_S)
        )
        self._field = lead_field(self.sheet, self._layout.positions_mm, _HEIGHT_MM, progress)

    def pace(self, place: complex) -> None:
        self._tissue.stimulate(self.sheet.living(disc(self.sheet, place, _PACING_MM)))

    def start_spiral(self) -> None:
        """Round the middle of the array."""
        angle = np.angle(self.sheet.places - complex(*self._layout.positions_mm.mean(axis=0)))
        start_in_mid_cycle(self._cells, FastCells(1), angle.ravel() / (2 * np.pi))

    def calm(self) -> None:
        """Bring every cell back to rest, as a shock would."""
        for variable, resting in zip(self._cells.state(), FastCells(1).state(), strict=True):
            variable[:] = resting

    def advance(self, duration_ms: int) -> None:
        frames = np.empty((duration_ms * self._frames_per_ms, self.sheet.conductivity.size), np.float32)
        for frame in frames:
            frame[:] = self._cells.potential_mv
            self._tissue.advance()
        self._mv = np.hstack([self._mv, self._field @ frames.T])[:, -KEPT_MS * self._frames_per_ms :]
        new, old = self._tissue.take_activations(), self._fired.since(self.time_ms - KEPT_MS)
        seen = np.isin(new.cell, self._under)
        self._fired = Activations(
            np.append(old.cell, new.cell[seen]), np.append(old.time_ms, new.time_ms[seen])
        )

    def recent_mv(self, duration_ms: int) -> np.ndarray:
        """Channels × the samples up to now, at 1 kHz. Each moment keeps its noise, so traces hold still."""
        mv = self._mv[:, -duration_ms * self._frames_per_ms :: self._frames_per_ms]
        return mv + self._noise_mv[:, np.arange(self.time_ms - mv.shape[1], self.time_ms) % KEPT_MS]

    def simulation(self, duration_ms: int = KEPT_MS) -> Simulation:
        """The last stretch as a recording, on the sheet's own clock."""
        mv, sheet = self.recent_mv(duration_ms), self.sheet
        start_ms, names = float(self.time_ms - mv.shape[1]), channel_names(self._layout)
        recording = Recording(
            mv, 1000.0, names, self._layout, {}, start_ms, "Simulated: sandbox", simulated=True
        )
        lat_ms = self._fired.since(start_ms).of(self._under)
        truth = Truth(
            lat_ms, conductivity=sheet.conductivity, x_mm=sheet.x_mm, y_mm=sheet.y_mm, height_mm=_HEIGHT_MM
        )
        return Simulation(recording, truth)
