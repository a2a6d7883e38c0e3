"""A tissue, run once and seen through many arrays: noiseless electrograms with their true times."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.simulation.electrograms import lead_field
from epviewer.simulation.models import diffusivity_mm2_per_ms
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import propagate, tissue_of
from epviewer.simulation.sheet import Sheet, SheetDiffusion
from epviewer.simulation.stepping import Activations, Tissue, start_in_mid_cycle
from epviewer.simulation.substrates import heading
from scripts.consensus_training.minimal_cell import MinimalCells
from scripts.consensus_training.tissues import SIDE_MM, log_uniform, one_beat, wavelets

_ARRAYS_FOR_A_BEAT, _ARRAYS_FOR_WAVELETS = 12, 5
_LONGEST_FRAME_MS = 0.5
_LEAST_PEAK_MV = -20.0
_INSET_MM = 2.5
_BESIDE_MM = 0.75


@dataclass(frozen=True, eq=False)
class Take:
    layout: Layout
    mv: np.ndarray  # channels × frames, in float16
    frame_ms: float
    lat_ms: np.ndarray  # channels × activations, padded with NaN
    undecided: np.ndarray  # over a thin scar, right beside active tissue: neither a mark nor none is wrong
    is_one_beat: bool


def _layout(random: np.random.Generator, cell_mm: float) -> Layout:
    """Most are grids of a surgical array's pitch; others are fine, coarse, narrow, uneven or scattered."""
    usual = random.random() < 0.75
    pitch_mm = cell_mm * max(
        round((random.uniform(1.6, 2.5) if usual else log_uniform(random, 0.3, 7)) / cell_mm), 1
    )
    room_mm = SIDE_MM - 2 * _INSET_MM
    rows, columns = np.minimum(random.integers(8, 15, 2), int(room_mm / pitch_mm) + 1)
    if random.random() < 0.08:
        rows = random.integers(1, 5)
    grid = Layout.grid(rows, columns, pitch_mm)
    places, index = grid.positions_mm @ (1, 1j), grid.grid_index
    kind = random.random()
    if kind < 0.06:
        places, index = places + pitch_mm * random.normal(0, 0.2, (len(places), 2)) @ (1, 1j), None
    elif kind < 0.1 and index is not None and rows > 1:
        places, index = places.real + index[:, 0] % 2 * pitch_mm / 2 + 0.866j * places.imag, None
    elif kind < 0.14:
        places = places.real + 1j * places.imag * random.uniform(0.4, 0.9)
    positions = np.stack(
        [(turned := places * heading(90 * int(random.integers(2)))).real, turned.imag], axis=1
    )
    positions -= positions.min(axis=0)
    corner = _INSET_MM + random.uniform(0, 1, 2) * (room_mm - positions.max(axis=0))
    return Layout(positions + np.round(corner / cell_mm) * cell_mm, index)


def _heights_mm(random: np.random.Generator, channels: int) -> np.ndarray:
    typical = random.uniform(0.6, 1.35) if random.random() < 0.75 else log_uniform(random, 0.25, 2.2)
    if random.random() < 0.7:
        return np.full(channels, typical)
    lifted = random.uniform(0.5, 1.8, channels) * (random.random(channels) < 0.04)
    return typical * random.lognormal(0, random.uniform(0, 0.2), channels) + lifted


def _beside(sheet: Sheet, active: np.ndarray, positions_mm: np.ndarray) -> np.ndarray:
    steps = [_BESIDE_MM * share * heading(degrees) for degrees in range(0, 360, 45) for share in (0.5, 1)]
    cells = [sheet.cells_under(positions_mm + np.array([step.real, step.imag])) for step in steps]
    return active[np.array(cells)].any(axis=0)


def _tissue(plan: Plan, model: str, seed: int) -> Tissue:
    if model != "minimal":
        return tissue_of(plan, model)
    cells = MinimalCells(plan.sheet.conductivity.size, seed)
    if plan.cycle_share is not None:
        start_in_mid_cycle(
            cells, MinimalCells(1, seed), (plan.cycle_share * (plan.sheet.conductivity > 0)).ravel()
        )
    diffusion = SheetDiffusion(plan.sheet, diffusivity_mm2_per_ms(cells, plan.speed_m_per_s))
    return Tissue(cells, diffusion, plan.stimuli, start_ms=-plan.settling_ms)


def _upstrokes(activations: Activations, frames: np.ndarray, frame_ms: float) -> Activations:
    """Without the graded responses of tissue that is still refractory."""
    after = np.rint((activations.time_ms[:, None] + np.arange(0, 12, 1.5)) / frame_ms).astype(int)
    peak_mv = frames[np.minimum(after, len(frames) - 1), activations.cell[:, None]].max(axis=1)
    return Activations(
        activations.cell[peak_mv > _LEAST_PEAK_MV], activations.time_ms[peak_mv > _LEAST_PEAK_MV]
    )


def takes_of(seed: int, model: str, is_one_beat: bool) -> list[Take]:
    random = np.random.default_rng([seed, 0])
    plan = one_beat(random, model != "courtemanche") if is_one_beat else wavelets(random)
    tissue, blocks = _tissue(plan, model, seed), []
    stride = int(_LONGEST_FRAME_MS / tissue.frame_ms)
    course = propagate(plan, tissue, lambda block: blocks.append(block.copy()))
    sheet, frames, frame_ms = plan.sheet, np.vstack(blocks)[::stride].copy(), stride * course.frame_ms
    activations = course.activations if is_one_beat else _upstrokes(course.activations, frames, frame_ms)
    active = np.isfinite(activations.first(sheet.conductivity.size))
    if active.mean() < 0.15:
        return []
    takes = []
    for _ in range(_ARRAYS_FOR_A_BEAT if is_one_beat else _ARRAYS_FOR_WAVELETS):
        layout = _layout(random, sheet.cell_mm)
        mv = lead_field(sheet, layout.positions_mm, _heights_mm(random, len(layout))) @ frames.T
        under = sheet.cells_under(layout.positions_mm)
        undecided = (sheet.conductivity.flat[under] == 0) & _beside(sheet, active, layout.positions_mm)
        takes.append(
            Take(layout, mv.astype(np.float16), frame_ms, activations.of(under), undecided, is_one_beat)
        )
    return takes
