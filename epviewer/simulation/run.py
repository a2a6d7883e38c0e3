"""From a scenario's name to a recording with its truth."""

import math
import zlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, no_progress, part
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.mishaps import with_mishap
from epviewer.simulation.plan import Plan, ScenarioInputs
from epviewer.simulation.propagation import Course, propagate, tissue_of
from epviewer.simulation.recorder import Recorder
from epviewer.simulation.scenarios import PITCH_MM, SheetScenario, SurfaceScenario, scenario_named
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.stepping import Tissue
from epviewer.simulation.truth import Simulation

_DEFAULTS = SimulationSettings()
_WIDEST_MM = 150.0
_MOST_NUMBERS = 2.5e8  # in the lead field or in the electrograms: 1 GB
_KEPT_MV = 0.004  # the resolution of kept frames


@dataclass(frozen=True, eq=False)
class TissueRun:
    """A run with its frames kept (2 bytes for each cell and frame), to be recorded in many ways."""

    course: Course
    layout: Layout  # the array that the tissue was built for
    blocks: list[np.ndarray]

    def potential_mv(self, time_ms: float) -> np.ndarray:
        """The nearest frame of the upper layer: y by x."""
        last = sum(len(block) for block in self.blocks) - 1
        block, frame = divmod(min(max(round(time_ms / self.course.frame_ms), 0), last), len(self.blocks[0]))
        return self.blocks[block][frame].reshape(-1, *self.course.plan.sheet.shape)[0] * _KEPT_MV

    def record(
        self,
        layout: Layout | None = None,
        height_mm: float = 1.0,
        amplifier: Amplifier | None = None,
        seed: int = 0,
        progress: Progress = no_progress,
        settings: SimulationSettings = _DEFAULTS,
    ) -> Simulation:
        """By default with the run's own array and an ideal amplifier. `seed` draws the noise and faults.

        Of `settings`, only the contact, the bipoles, the curvature and the far field's variation count.
        """
        recorder = Recorder(
            self.course.plan,
            self.layout if layout is None else layout,
            height_mm,
            amplifier or Amplifier(),
            np.random.default_rng(seed),
            part(progress, 0, 0.2),
            settings,
        )
        for number, block in enumerate(self.blocks):
            recorder.watch(block * np.float32(_KEPT_MV))
            progress(0.2 + 0.6 * number / len(self.blocks))
        return recorder.finish(self.course, "Simulated: monodomain sheet", part(progress, 0.8, 1))


def _random(scenario: str, seed: int, purpose: int) -> np.random.Generator:
    return np.random.default_rng([zlib.crc32(scenario.encode()), seed, purpose])


def _array(scenario: SheetScenario, layout: Layout | None) -> Layout:
    if layout is None:
        return Layout.grid(*scenario.grid, PITCH_MM)
    if layout.is_surface:
        raise InputError(f"{scenario.name} is a flat sheet; give a flat layout, not a surface")
    if (widest := np.ptp(layout.positions_mm, axis=0).max()) > _WIDEST_MM:
        raise InputError(f"the array is {widest:.0f} mm wide; the sheet holds at most {_WIDEST_MM:.0f} mm")
    return layout


def _plan(scenario: SheetScenario, seed: int, settings: SimulationSettings, layout: Layout) -> Plan:
    (left, top), (width, height) = layout.positions_mm.min(axis=0), np.ptp(layout.positions_mm, axis=0)
    cell_mm, duration_ms = settings.cell_mm or scenario.cell_mm, settings.duration_ms or scenario.duration_ms
    plan = scenario.plan(
        ScenarioInputs(_random(scenario.name, seed, 0), (width, height), cell_mm, duration_ms)
    )
    sheet = replace(plan.sheet, x_mm=plan.sheet.x_mm + left, y_mm=plan.sheet.y_mm + top)
    if settings.anisotropy is not None:
        sheet = replace(sheet, anisotropy=settings.anisotropy)
    if settings.fibre_degrees is not None:
        sheet = replace(sheet, fibre_degrees=settings.fibre_degrees)
    lower = plan.lower
    if lower is not None:
        lower = replace(lower, joins=tuple(join + complex(left, top) for join in lower.joins))
    return replace(plan, sheet=sheet, lower=lower)


def _model(scenario: SheetScenario, settings: SimulationSettings) -> str:
    return scenario.model if settings.model == "automatic" else settings.model


def _tissue(scenario: SheetScenario, plan: Plan, settings: SimulationSettings, progress: Progress) -> Tissue:
    frame_ms = max(1000 / (settings.rate_hz or 1000), 0.1)
    return tissue_of(plan, _model(scenario, settings), frame_ms, settings.step_ms or math.inf, progress)


def _checked(name: str, seed: int) -> SheetScenario | SurfaceScenario:
    if seed < 0:
        raise InputError(f"the seed must be 0 or more, not {seed}")
    return scenario_named(name)


def run_tissue(
    scenario: str,
    seed: int = 0,
    settings: SimulationSettings = _DEFAULTS,
    progress: Progress = no_progress,
    layout: Layout | None = None,
) -> TissueRun:
    """The tissue that `simulate` would record, with its frames."""
    chosen = _checked(scenario, seed)
    if isinstance(chosen, SurfaceScenario):
        raise InputError(f"{scenario} is not a sheet; use `simulate`")
    layout = _array(chosen, layout)
    plan = _plan(chosen, seed, settings, layout)
    return run_plan(plan, _tissue(chosen, plan, settings, progress), layout, progress)


def run_plan(plan: Plan, tissue: Tissue, layout: Layout, progress: Progress = no_progress) -> TissueRun:
    blocks: list[np.ndarray] = []

    def keep(block_mv: np.ndarray) -> None:
        blocks.append(np.rint(block_mv / _KEPT_MV).astype(np.int16))

    return TissueRun(propagate(plan, tissue, keep, progress), layout, blocks)


def simulate(
    scenario: str,
    seed: int = 0,
    settings: SimulationSettings = _DEFAULTS,
    progress: Progress = no_progress,
    layout: Layout | None = None,
) -> Simulation:
    """Record a scenario as it runs. The tissue is built to fit `layout`, or the scenario's own array."""
    chosen = _checked(scenario, seed)
    if isinstance(chosen, SurfaceScenario):
        if layout is not None:
            raise InputError(f"{scenario} brings its own electrodes; leave out the layout")
        return chosen.simulate(seed, settings, progress)
    layout = _array(chosen, layout)
    plan = _plan(chosen, seed, settings, layout)
    tissue = _tissue(chosen, plan, settings, progress)
    frames = (plan.duration_ms or 0) / min(tissue.frame_ms, 1000 / (settings.rate_hz or 1000))
    if len(layout) * max(len(plan.conducts), frames) > _MOST_NUMBERS:
        raise InputError(
            "this would need gigabytes of memory; use fewer electrodes, less time or larger cells"
        )
    random = _random(scenario, seed, 1)
    height_mm, amplifier = random.uniform(0.7, 1.2), Amplifier.typical(random, plan.duration_ms is not None)
    if chosen.as_published:
        height_mm, amplifier = 1.0, Amplifier(rate_hz=5000.0)
    if plan.lower is not None and not settings.clean:
        usual: dict[str, Any] = {"uneven_contact": 0.2, "ventricular_variation": 0.25}
        settings = replace(
            settings, **{name: value for name, value in usual.items() if getattr(settings, name) is None}
        )
    recorder = Recorder(
        plan,
        layout,
        settings.height_mm or height_mm,
        amplifier.with_settings(settings),
        random,
        part(progress, 0, 0.03),
        settings,
    )
    course = propagate(plan, tissue, recorder.watch, part(progress, 0.03, 0.95))
    description = f"Simulated: {scenario}, seed {seed}, {_model(chosen, settings)} cells; {chosen.summary}"
    made = recorder.finish(course, description, part(progress, 0.95, 1))
    if settings.mishap != "none":
        made = with_mishap(made, settings.mishap, _random(scenario, seed, 2))
    if settings.step_ms is not None and course.step_ms < 0.999 * settings.step_ms:
        note = (
            f"a time step of {settings.step_ms:g} ms would be unstable or not fit the frames; "
            f"{course.step_ms:.3g} ms was used"
        )
        made = replace(made, recording=replace(made.recording, notes=(note,)))
    return made
