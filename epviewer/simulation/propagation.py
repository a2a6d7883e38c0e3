"""Running a plan: the membrane potential frame by frame, and what truly happened."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from epviewer.progress import Progress, no_progress
from epviewer.simulation.models import diffusivity_mm2_per_ms, make_cells
from epviewer.simulation.plan import Plan
from epviewer.simulation.sheet import SheetDiffusion
from epviewer.simulation.stepping import Activations, Cells, Tissue, start_in_mid_cycle
from epviewer.simulation.tips import TIP_EVERY_MS, tips
from epviewer.simulation.wall import WallDiffusion

_BLOCK_FRAMES = 50
_REFRESH_MS = 10.0
_SHORTEST_BEAT_MS, _LONGEST_BEAT_MS, _QUIET_MS = 150.0, 500.0, 25.0


@dataclass(frozen=True, eq=False)
class Course:
    """What a run did, apart from its frames."""

    plan: Plan
    frame_ms: float
    step_ms: float
    activations: Activations
    singularities: np.ndarray  # rows of time, x, y and charge


def tissue_of(
    plan: Plan,
    model: str | Callable[[int], Cells],
    frame_ms: float = math.inf,
    step_ms: float = math.inf,
    progress: Progress = no_progress,
) -> Tissue:
    """The plan's tissue, ready to advance. `model` is a name, or makes a given number of cells."""
    make = partial(make_cells, model) if isinstance(model, str) else model
    cells = make(len(plan.conducts))
    if plan.cycle_share is not None:
        start_in_mid_cycle(cells, make(1), plan.cycle_share.ravel() * plan.conducts, progress)
    cells.refractoriness[:] = np.ravel(plan.refractoriness(-plan.settling_ms))
    diffusivity = diffusivity_mm2_per_ms(cells, plan.speed_m_per_s)
    diffusion = (
        SheetDiffusion(plan.sheet, diffusivity)
        if plan.lower is None
        else WallDiffusion(plan.sheet, plan.lower, diffusivity)
    )
    frame_ms = min(frame_ms, cells.longest_slow_step_ms)
    start_ms = -math.floor(plan.settling_ms / frame_ms) * frame_ms
    return Tissue(cells, diffusion, plan.stimuli, frame_ms, step_ms, start_ms)


def _frames(plan: Plan, tissue: Tissue, progress: Progress) -> Iterator[np.ndarray]:
    """The potential at time 0 and after every frame, until the plan is over."""
    end_ms = plan.duration_ms or _LONGEST_BEAT_MS
    refresh = round(_REFRESH_MS / tissue.frame_ms)
    count = 0
    while tissue.time_ms < end_ms - 1e-6:
        if tissue.time_ms > -1e-6:
            yield tissue.cells.potential_mv
        if count % refresh == 0:
            tissue.cells.refractoriness[:] = np.ravel(plan.refractoriness(tissue.time_ms))
        expected_ms = plan.duration_ms or max(_SHORTEST_BEAT_MS + _QUIET_MS, tissue.time_ms + _QUIET_MS)
        progress((tissue.time_ms + plan.settling_ms) / (expected_ms + plan.settling_ms))
        tissue.advance()
        count += 1
        quiet = tissue.time_ms > max(_SHORTEST_BEAT_MS - 1e-6, tissue.last_upstroke_ms + _QUIET_MS)
        if plan.duration_ms is None and quiet:
            return


def propagate(
    plan: Plan, tissue: Tissue, watch: Callable[[np.ndarray], None], progress: Progress = no_progress
) -> Course:
    """Run to the end. `watch` is given each block of frames × cells in mV, and may not keep the array."""
    block = np.empty((_BLOCK_FRAMES, len(plan.conducts)), np.float32)
    every = max(round(TIP_EVERY_MS / tissue.frame_ms), 1)
    found = [np.empty((0, 4))]
    earlier_mv, count = None, 0
    for count, potential_mv in enumerate(_frames(plan, tissue, progress), 1):
        block[(count - 1) % _BLOCK_FRAMES] = potential_mv
        if count % _BLOCK_FRAMES == 0:
            watch(block)
        if plan.duration_ms is not None and (count - 1) % every == every // 2:
            upper_mv = potential_mv[: plan.sheet.conductivity.size]
            if earlier_mv is not None:
                time_ms = tissue.time_ms - every * tissue.frame_ms / 2
                found.append(np.insert(tips(plan.sheet, earlier_mv, upper_mv), 0, time_ms, axis=1))
            earlier_mv = upper_mv.copy()
    watch(block[: count % _BLOCK_FRAMES])
    activations = tissue.take_activations().since(0.0)
    return Course(plan, tissue.frame_ms, tissue.step_ms, activations, np.concatenate(found))
