"""A tissue, run once and seen through many arrays: noiseless electrograms with their true times."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.simulation.electrograms import lead_field
from epviewer.simulation.propagation import propagate, tissue_of
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Activations, Cells
from epviewer.simulation.substrates import heading
from epviewer.simulation.wall import LowerLayer
from scripts.consensus_training.fenton_karma import FentonKarmaCells
from scripts.consensus_training.minimal_cell import MinimalCells
from scripts.consensus_training.tissues import SIDE_MM, log_uniform, one_beat, wall, wavelets

FRAME_MS = 0.5
_ARRAYS = {"beat": 14, "wavelets": 6, "wall": 4}  # for each side of the tissue
_WEAK_PEAK_MV, _FULL_PEAK_MV = -50.0, -18.0  # a response that peaks between these is weak
_BESIDE_MM = 0.75


@dataclass(frozen=True, eq=False)
class Take:
    kind: str  # beat, wavelets or wall
    layout: Layout
    mv: np.ndarray  # channels × frames, in float16
    lat_ms: np.ndarray  # channels × activations, padded with NaN
    unsure_ms: np.ndarray  # likewise: weak responses of refractory tissue, which are no activations
    undecided: np.ndarray  # over a thin scar, right beside active tissue: neither a mark nor none is wrong


def random_array(random: np.random.Generator, pitch_mm: float, room_mm: float) -> Layout:
    """Most are square grids; others are narrow, oblong, hexagonal, scattered or a ring. Centred on 0."""
    rows, columns = np.minimum([random.integers(6, 10), random.integers(7, 12)], int(room_mm / pitch_mm) + 1)
    if random.random() < 0.1:
        rows = min(random.choice([1, 1, 2, 3, 4]), rows)
    row, column = np.indices((rows, columns)).reshape(2, -1)
    places, kind = pitch_mm * (column + 1j * row), random.random()
    if kind < 0.07:
        places = places + pitch_mm * random.normal(0, 0.18, (len(places), 2)) @ (1, 1j)
    elif kind < 0.11:
        places = places.real + row % 2 * pitch_mm / 2 + 0.866j * places.imag
    elif kind < 0.15:
        places = places.real + 1j * places.imag * random.uniform(0.4, 0.9)
    elif kind < 0.17:
        count = int(np.clip(np.pi * room_mm / pitch_mm, 6, random.integers(10, 25)))
        places = min(pitch_mm * count / np.pi, room_mm) / 2 * np.exp(2j * np.pi * np.arange(count) / count)
    places = places - places.mean()
    return Layout(np.stack([places.real, places.imag], axis=1))


def _layout(random: np.random.Generator, sheet: Sheet) -> Layout:
    pitch_mm = random.uniform(1.6, 2.4) if random.random() < 0.72 else log_uniform(random, 0.5, 7)
    if random.random() < 0.08:
        pitch_mm = random.uniform(3, 5)
    places = random_array(random, pitch_mm, SIDE_MM - 7).positions_mm @ (1, 1j)
    places *= heading(random.uniform(0, 360) if random.random() < 0.5 else 90 * int(random.integers(4)))
    positions = np.stack([places.real, places.imag], axis=1)
    spare_mm = np.maximum(SIDE_MM - 7 - np.ptp(positions, axis=0), 0)
    middle = (positions.min(axis=0) + positions.max(axis=0)) / 2
    return Layout(positions - middle + SIDE_MM / 2 + random.uniform(-0.5, 0.5, 2) * spare_mm)


def _heights_mm(random: np.random.Generator, layout: Layout) -> np.ndarray:
    typical = random.uniform(0.55, 1.3) if random.random() < 0.8 else log_uniform(random, 0.25, 2.2)
    if random.random() < 0.3:
        return np.full(len(layout), typical)
    ripples = np.cos(layout.positions_mm @ random.normal(0, 0.2, (2, 4)) + random.uniform(0, 7, 4)).sum(
        axis=1
    )
    lifted = random.uniform(0.4, 1.5, len(layout)) * (random.random(len(layout)) < random.uniform(0, 0.05))
    uneven = random.uniform(0, 0.25) * ripples + random.normal(0, random.uniform(0, 0.25), len(layout))
    return np.maximum(typical * np.exp(uneven), 0.22) + lifted


def _beside(sheet: Sheet, active: np.ndarray, positions_mm: np.ndarray) -> np.ndarray:
    steps = [_BESIDE_MM * share * heading(degrees) for degrees in range(0, 360, 45) for share in (0.5, 1)]
    cells = [sheet.cells_under(positions_mm + np.array([step.real, step.imag])) for step in steps]
    return active[np.array(cells)].any(axis=0)


def _responses(potential_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From cells × frames: the times of each cell's full upstrokes, and of its weak ones."""
    from scipy.signal import find_peaks

    full, weak = [], []
    for cell, trace in enumerate(potential_mv):
        rise = np.gradient(trace)
        for peak in find_peaks(rise, 0.4, distance=round(25 / FRAME_MS))[0]:
            before_mv, top_mv = trace[max(peak - 24, 0) : peak].min(), trace[peak : peak + 30].max()
            left, top, right = rise[peak - 1 : peak + 2]
            time_ms = (peak + 0.5 * (left - right) / min(left - 2 * top + right, -1e-9)) * FRAME_MS
            if top_mv > _FULL_PEAK_MV and top_mv - before_mv > 42:
                full.append((cell, time_ms))
            elif top_mv > _WEAK_PEAK_MV and top_mv - before_mv > 22:
                weak.append((cell, time_ms))
    tables = (np.reshape(rows, (-1, 2)) for rows in (full, weak))
    lat_ms, unsure_ms = (
        Activations(rows[:, 0].astype(int), rows[:, 1]).of(np.arange(len(potential_mv))) for rows in tables
    )
    return lat_ms, unsure_ms


def _views(
    random: np.random.Generator, kind: str, sheet: Sheet, lower: LowerLayer | None, frames: np.ndarray
) -> Iterator[Take]:
    active = frames[::8, : sheet.conductivity.size].max(axis=0) > _FULL_PEAK_MV
    for _ in range(_ARRAYS[kind] if active.mean() > 0.15 else 0):
        layout = _layout(random, sheet)
        under = sheet.cells_under(layout.positions_mm)
        if (under < 0).any():
            continue
        field = lead_field(sheet, layout.positions_mm, _heights_mm(random, layout), lower=lower)
        field[:, sheet.conductivity.size :] *= log_uniform(random, 0.6, 1.6)  # the layers differ in thickness
        undecided = ~active[under] & _beside(sheet, active, layout.positions_mm)
        mv = (field @ frames.T).astype(np.float16)
        yield Take(kind, layout, mv, *_responses(frames[:, under].T.copy()), undecided)


def takes_of(seed: int, kind: str, model: str) -> list[Take]:
    random = np.random.default_rng([seed, 0])
    if kind == "beat":
        plan = one_beat(random, model != "courtemanche")
    else:
        plan = wall(random) if kind == "wall" else wavelets(random)
    own: dict[str, Callable[[int], Cells]] = {
        "minimal": partial(MinimalCells, seed=seed),
        "fenton-karma": partial(FentonKarmaCells, seed=seed),
    }
    frame_ms = FRAME_MS / 3 if model == "courtemanche" else FRAME_MS  # its steps must fit a frame
    tissue, blocks = tissue_of(plan, own.get(model, model), frame_ms), []
    stride = round(FRAME_MS / tissue.frame_ms)
    propagate(plan, tissue, lambda block: blocks.append(block.copy()))
    frames = np.ascontiguousarray(np.vstack(blocks)[::stride])
    takes = list(_views(random, kind, plan.sheet, plan.lower, frames))
    if plan.lower is not None:
        from_below = np.roll(frames, frames.shape[1] // 2, axis=1)
        takes += _views(random, kind, plan.lower.sheet, replace(plan.lower, sheet=plan.sheet), from_below)
    return takes
