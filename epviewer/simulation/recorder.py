"""An electrode array and its amplifier over a sheet."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.simulation.amplifier import Amplifier, corrupt, sampled, some_channels
from epviewer.simulation.electrograms import lead_field
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import Course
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
    ) -> None:
        self._layout, self._height_mm, self._amplifier = layout, height_mm, amplifier
        contact, self._ventricles, self._faults = random.spawn(3)
        self._lifted = some_channels(contact, len(layout), amplifier.poor_contact)
        heights = np.full(len(layout), float(height_mm))
        heights[self._lifted] += contact.uniform(*_LIFT_MM, len(self._lifted))
        self._field = lead_field(plan.sheet, layout.positions_mm, heights, progress, plan.lower)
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
        recording = Recording(
            mv, amplifier.rate_hz, channel_names(layout), layout, aux_mv, 0.0, description, simulated=True
        )
        more = {"poor_contact": self._lifted, "anisotropy": np.array(sheet.anisotropy)}
        if plan.lower is not None:
            more["breakthroughs"] = breakthroughs(sheet, plan.lower, activations)
        truth = Truth(
            activations.of(sheet.cells_under(layout.positions_mm)),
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
        field, ecg = far_field(self._ventricles, beats_ms, times_ms, self._layout.positions_mm)
        mv += self._amplifier.ventricular_mv * field
        return {"ECG": ecg}, beats_ms[beats_ms <= times_ms[-1]]
