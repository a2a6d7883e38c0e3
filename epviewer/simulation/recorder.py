"""An electrode array and its amplifier over a sheet."""

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.simulation.amplifier import Amplifier, corrupt, sampled, some_channels
from epviewer.simulation.electrograms import lead_field
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import Course
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.truth import Simulation, Truth
from epviewer.simulation.ventricles import far_field, irregular_beats
from epviewer.simulation.wall import breakthroughs

_LIFT_MM = (0.7, 1.8)
_BLUR_MS = 0.6
_SECOND_DOWNSTROKE = 0.3  # of the steepest, for a fractionated electrogram, as in Abdi et al.


def channel_names(layout: Layout) -> tuple[str, ...]:
    if layout.grid_index is None:
        return tuple(f"E{number + 1}" for number in range(len(layout)))
    return tuple(f"R{row + 1}C{column + 1}" for row, column in layout.grid_index)


def is_fractionated(mv: np.ndarray, rate_hz: float) -> np.ndarray:
    """For each channel of one noiseless beat, whether it has more than one steep downstroke."""
    from scipy.ndimage import gaussian_filter1d

    # Without the blur, a fast recording would count the firing of single cells of the grid.
    fall = -np.diff(gaussian_filter1d(mv, _BLUR_MS * rate_hz / 1000, axis=1), axis=1)
    middle, least = fall[:, 1:-1], _SECOND_DOWNSTROKE * fall.max(axis=1, keepdims=True, initial=0)
    return ((middle > fall[:, :-2]) & (middle >= fall[:, 2:]) & (middle > least)).sum(axis=1) > 1


def _bent(layout: Layout, radius_mm: float) -> Layout:
    """Round a cylinder along y. Distances along the surface stay, and so do the signals."""
    x_mm, y_mm = layout.positions_mm.T
    if np.ptp(x_mm) > 1.8 * np.pi * radius_mm:
        raise InputError(
            f"a radius of {radius_mm:g} mm would roll the array onto itself; give a larger --radius"
        )
    angle = (x_mm - x_mm.mean()) / radius_mm
    positions_mm = np.stack([radius_mm * np.sin(angle), y_mm, radius_mm * np.cos(angle)], axis=1)
    return Layout(positions_mm, triangles=layout.mesh if len(layout.mesh) else None)


class Recorder:
    """Give it every block of frames, then `finish`."""

    def __init__(
        self,
        plan: Plan,
        layout: Layout,
        height_mm: float,
        amplifier: Amplifier,
        random: np.random.Generator,
        progress: Progress = no_progress,
        settings: SimulationSettings = SimulationSettings(),
    ) -> None:
        self._settings = settings
        self._layout, self._height_mm, self._amplifier = layout, height_mm, amplifier
        contact, self._ventricles, self._faults = random.spawn(3)
        self._lifted = some_channels(contact, len(layout), amplifier.poor_contact)
        heights = np.full(len(layout), float(height_mm))
        heights[self._lifted] += contact.uniform(*_LIFT_MM, len(self._lifted))
        heights *= contact.lognormal(0, settings.uneven_contact or 0, len(layout))
        self._poles_mm = [layout.positions_mm]
        if settings.bipole_mm:
            self._poles_mm = [
                layout.positions_mm + np.array([side * settings.bipole_mm / 2, 0]) for side in (-1, 1)
            ]
        first, *second = (
            lead_field(plan.sheet, places, heights, progress, plan.lower) for places in self._poles_mm
        )
        self._field = first - second[0] if second else first
        self._blocks: list[np.ndarray] = []

    def watch(self, block_mv: np.ndarray) -> None:
        self._blocks.append(self._field @ block_mv.T)

    def finish(self, course: Course, description: str, progress: Progress = no_progress) -> Simulation:
        amplifier, layout, plan = self._amplifier, self._layout, course.plan
        mv = sampled(np.hstack(self._blocks), course.frame_ms, amplifier, part(progress, 0, 0.6))
        one_beat = plan.duration_ms is None
        fractionated = is_fractionated(mv, amplifier.rate_hz) if one_beat else np.zeros(len(mv), bool)
        aux_mv, ventricular_ms = self._add_ventricles(mv, plan.ventricular_ms)
        dead = corrupt(mv, amplifier, self._faults, self._lifted, part(progress, 0.6, 1))
        sheet, activations = plan.sheet, course.activations
        lat_ms, *other_pole_ms = (activations.of(sheet.cells_under(places)) for places in self._poles_mm)
        shown = _bent(layout, self._settings.radius_mm) if self._settings.radius_mm else layout
        recording = Recording(
            mv,
            amplifier.rate_hz,
            channel_names(layout),
            shown,
            aux_mv,
            0.0,
            description,
            simulated=True,
            bipolar=True if other_pole_ms else None,
        )
        more = {"poor_contact": self._lifted, "anisotropy": np.array(sheet.anisotropy)}
        if other_pole_ms:
            more["other_pole_ms"] = other_pole_ms[0]
        if plan.lower is not None:
            more["breakthroughs"] = breakthroughs(sheet, plan.lower, activations)
        truth = Truth(
            lat_ms,
            dead,
            fractionated,
            sheet.conductivity,
            sheet.x_mm,
            sheet.y_mm,
            self._height_mm,
            activations.first(sheet.conductivity.size).reshape(sheet.shape).astype("f4")
            if one_beat
            else None,
            None if one_beat else course.singularities,
            ventricular_ms,
            more,
        )
        return Simulation(recording, truth)

    def _add_ventricles(
        self, mv: np.ndarray, beats_ms: np.ndarray | None
    ) -> tuple[dict[str, np.ndarray], np.ndarray | None]:
        if not self._amplifier.ventricular_mv:
            return {}, None
        times_ms = np.arange(mv.shape[1]) * 1000 / self._amplifier.rate_hz
        if beats_ms is None:
            beats_ms = irregular_beats(self._ventricles, times_ms[-1])
        variation = self._settings.ventricular_variation or 0.0
        field, ecg = far_field(self._ventricles, beats_ms, times_ms, np.vstack(self._poles_mm), variation)
        field = field[: len(mv)] - field[len(mv) :] if self._settings.bipole_mm else field
        mv += self._amplifier.ventricular_mv * field
        return {"ECG": ecg}, beats_ms[beats_ms <= times_ms[-1]]
