"""Layouts by name, by size or from a file, and the ways in which an array can be wired and turned."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.bundled import RESOURCES
from epviewer.errors import InputError
from epviewer.formats.failures import explained
from epviewer.formats.layouts.from_table import read_layout_table
from epviewer.formats.layouts.plan import LayoutPlan, in_assumed_unit, needed_pitch, with_pitch
from epviewer.formats.layouts.probes import read_probes
from epviewer.formats.layouts.surfaces import is_geometry, read_geometry
from epviewer.formats.limits import MOST_CHANNELS
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import sibling
from epviewer.geometry.layout import Layout

NO_LAYOUT = "none"
BUILT_IN = {
    "8x24": "8 × 24 grid",
    "8x16": "8 × 16 grid",
    "8x16-corners": "8 × 16 grid whose corners carry ECG and reference",
    "8x8": "8 × 8 grid",
    "mcs60": "Multi Channel Systems, 60 electrodes",
    "basket64": "64-pole basket catheter",
}
_MCS_PITCH_MM = 0.2
_BASKET_DIAMETER_MM = 60.0
_SMALLEST_SURFACE_MM = 3.0
_GRID = re.compile(r"(\d{1,9})\s*[x×*]\s*(\d{1,9})(-corners)?")
_USUAL_PITCH_MM = {(8, 24): 2.0, (8, 16): 2.0, (8, 8): 2.0}


def find_plan(name: str, options: ReadOptions, stored_pitch_mm: float | None, channels: int) -> LayoutPlan:
    """The layout that `--layout` names: a grid, a built-in array or a file."""
    key, pitch_mm = name.strip().lower(), options.pitch_mm or stored_pitch_mm
    if match := _GRID.fullmatch(key):
        shape = int(match[1]), int(match[2])
        return _grid(
            shape, bool(match[3]) or (shape == (8, 16) and channels == 124), options.wiring, pitch_mm
        )
    if (key := re.sub("[ _-]", "", key)) in ("mcs60", "mcs", "60mea"):
        plan = _mcs60(pitch_mm)
    elif key in ("basket64", "basket"):
        plan = _basket(options.pitch_mm)
    else:
        plan = _from_file(Path(name), options)
    if options.wiring:
        return replace(plan, notes=(*plan.notes, f"--wiring has no effect on the layout {plan.title}"))
    return plan


def _from_file(path: Path, options: ReadOptions) -> LayoutPlan:
    if not path.exists():
        raise MissingInformationError(
            f"there is no layout or file called {path}; give --layout rows x columns (as in 8x24), "
            f"a file, or one of {', '.join(BUILT_IN)}",
            "layout",
        )
    with explained(path):
        if path.suffix.lower() == ".json":
            return read_probes(path, options)
        return _from_geometry(path, options) if is_geometry(path) else read_layout_table(path, options)


def _from_geometry(path: Path, options: ReadOptions) -> LayoutPlan:
    layout, notes = read_geometry(path), tuple[str, ...]()
    if options.pitch_mm:
        layout = with_pitch(layout, options.pitch_mm)
    elif np.ptp(layout.positions_mm, axis=0).max() < _SMALLEST_SURFACE_MM:
        raise MissingInformationError(
            f"it is under {_SMALLEST_SURFACE_MM:g} across, so it is probably not in mm; "
            "give the distance between neighbouring nodes with --pitch MM",
            "pitch_mm",
        )
    else:
        layout, notes = in_assumed_unit(layout)
    if (listing := sibling(path, ".channels")) and not options.channels:
        notes = (*notes, f"{listing.name} is not read; give the nodes' channels in order with --channels")
    return LayoutPlan(path.name, layout, notes=notes)


def _assumed_pitch(pitch_mm: float) -> tuple[str]:
    return (f"a pitch of {pitch_mm:g} mm is assumed, and speeds depend on it; --pitch sets it",)


def _mcs60(pitch_mm: float | None) -> LayoutPlan:
    plan = read_layout_table(
        RESOURCES / "layouts" / "mcs60.csv", ReadOptions(pitch_mm=pitch_mm or _MCS_PITCH_MM)
    )
    return replace(
        plan, title="mcs60", in_usual_order=True, notes=() if pitch_mm else _assumed_pitch(_MCS_PITCH_MM)
    )


def _basket(pitch_mm: float | None) -> LayoutPlan:
    """Eight splines, A to H, of eight electrodes each, on a sphere that is open at both poles."""
    spline, electrode = np.indices((8, 8)).reshape(2, -1)
    around, down = spline * np.pi / 4, (electrode + 1) * np.pi / 9
    radius_mm = _BASKET_DIAMETER_MM / 2 if pitch_mm is None else pitch_mm / (2 * np.sin(np.pi / 18))
    positions = np.stack([np.sin(down) * np.cos(around), np.sin(down) * np.sin(around), np.cos(down)], axis=1)
    here = np.flatnonzero(electrode < 7)
    beside = (here + 8) % 64
    triangles = np.concatenate(
        [np.stack([here, here + 1, beside + 1], 1), np.stack([here, beside + 1, beside], 1)]
    )
    note = (
        f"the basket is taken for a sphere of {2 * radius_mm:.0f} mm; a real one deforms, so speeds are rough"
    )
    names = [f"{'ABCDEFGH'[s]}{e + 1}" for s, e in zip(spline, electrode, strict=True)]
    return LayoutPlan(
        "basket64", Layout(radius_mm * positions, triangles=triangles), names, True, notes=(note,)
    )


def _grid(
    shape: tuple[int, int], without_corners: bool, wiring: str | None, pitch_mm: float | None
) -> LayoutPlan:
    title = "{}x{}".format(*shape)
    if not 0 < shape[0] * shape[1] <= MOST_CHANNELS:
        raise InputError(f"--layout {title} is impossible; give a grid of 1 to {MOST_CHANNELS:,} electrodes")
    notes = () if pitch_mm or shape not in _USUAL_PITCH_MM else _assumed_pitch(_USUAL_PITCH_MM[shape])
    pitch_mm = needed_pitch(title, pitch_mm or _USUAL_PITCH_MM.get(shape))
    index = wired(shape, wiring or "rows")
    at_corner = np.isin(index[:, 0], (0, shape[0] - 1)) & np.isin(index[:, 1], (0, shape[1] - 1))
    reserved = frozenset(np.flatnonzero(at_corner).tolist() if without_corners else ())
    return LayoutPlan(title, Layout(index[:, ::-1] * pitch_mm, index), reserved=reserved, notes=notes)


def wired(shape: tuple[int, int], wiring: str) -> np.ndarray:
    """The row and column of each channel in turn, from the top left."""
    if wiring.endswith("columns"):
        return wired((shape[1], shape[0]), wiring.replace("columns", "rows"))[:, ::-1]
    rows, columns = np.indices(shape)
    if wiring.startswith("serpentine"):
        columns[1::2] = columns[1::2, ::-1].copy()
    return np.stack([rows.ravel(), columns.ravel()], axis=1)


def part_of(layout: Layout, places: np.ndarray) -> Layout:
    """The layout of these electrodes, in this order, each staying where it is."""
    triangles = None
    if layout.triangles is not None:
        renumbered = np.full(len(layout), -1)
        renumbered[places] = np.arange(len(places))
        triangles = renumbered[layout.triangles]
        triangles = triangles[(triangles >= 0).all(axis=1)]
    return Layout(
        layout.positions_mm[places],
        None if layout.grid_index is None else layout.grid_index[places],
        triangles if triangles is not None and len(triangles) else None,
    )


def reoriented(layout: Layout, flip: str | None, turn: int | None) -> Layout:
    """The layout flipped, then turned clockwise as drawn, within the same top left corner."""
    if not flip and not turn:
        return layout
    index = None if layout.grid_index is None else _moved(layout.grid_index[:, ::-1], flip, turn)[:, ::-1]
    return Layout(_moved(layout.positions_mm, flip, turn), index, layout.triangles)


def _moved(points: np.ndarray, flip: str | None, turn: int | None) -> np.ndarray:
    x, y = points[:, 0], points[:, 1]
    x, y = (-x if flip == "left-right" else x), (-y if flip == "top-bottom" else y)
    for _ in range((turn or 0) // 90):
        x, y = -y, x
    moved = np.column_stack([x, y, points[:, 2:]])
    return moved - moved.min(axis=0) + points.min(axis=0)


def grid_size(name: str | None) -> int | None:
    """How many electrodes a layout such as 8x24 has; None for any other kind."""
    match = _GRID.fullmatch((name or "").strip().lower())
    return int(match[1]) * int(match[2]) if match else None


def size_of(options: ReadOptions) -> int | None:
    """How many electrodes the layout that is asked for has; None if there is none, or it cannot be read."""
    if options.layout in (None, NO_LAYOUT):
        return None
    try:
        return len(find_plan(str(options.layout), options, 1.0, 0).layout)
    except InputError:
        return None
