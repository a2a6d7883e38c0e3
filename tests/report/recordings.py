"""Small recordings whose activation times are known."""

import csv

import numpy as np

from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.recording import Recording

GRID = Layout.grid(7, 9, 2.0)
CYCLE_MS = 160.0
CORE_MM = (9.0, 5.0)
DEAD = 10


def _recording(layout, first_ms, beats, seed, **fields):
    times_ms = np.arange(round(first_ms.max() + (beats - 1) * CYCLE_MS + 50))
    since = (times_ms - (first_ms[:, None] + CYCLE_MS * np.arange(beats))[..., None]) / 2
    mv = (-3 * since * np.exp(-(since**2) / 2)).sum(axis=1)
    mv += np.random.default_rng(seed).normal(0, 0.005, mv.shape)
    mv[DEAD] = 0
    names = tuple(f"E{channel + 1}" for channel in range(len(mv)))
    return Recording(mv, 1000.0, **({"channel_names": names, "layout": layout, "simulated": True} | fields))


def plane(beats=1, seed=0, layout=GRID, **fields):
    """Waves that run along +x at 0.5 m/s, and pass x = 0 at 40 ms."""
    return _recording(layout, 40 + 2 * (layout or GRID).positions_mm[:, 0], beats, seed, **fields)


def rotor(**fields):
    """A wave that turns from +x to +y round CORE_MM: clockwise, as maps are drawn."""
    x, y = (GRID.positions_mm - CORE_MM).T
    # Its arm curls, or electrodes at one angle would carry one signal, as if they were shorted.
    turn_ms = CYCLE_MS * np.arctan2(y, x) / (2 * np.pi) + 0.5 * np.hypot(x, y)
    return _recording(GRID, 20 + turn_ms % CYCLE_MS, 5, 0, **fields)


def dome():
    x, y = GRID.positions_mm.T
    height = 6 - ((x - 8) ** 2 + (y - 6) ** 2) / 20
    return plane(layout=Layout(np.column_stack([x, y, height]), triangles=GRID.mesh))


def saved(recording, path):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_native(recording, path, identifiers=True)
    return path


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(path, name):
    return np.array([float(row[name] or "nan") for row in table(path)])


def import_mark(command, path, channel, lat_ms):
    marks = path.with_name("manual.csv")
    marks.write_text(f"channel,lat_ms\n{channel},{lat_ms}\n")
    assert command("audit", path, "--import", marks).status == 0
    marks.unlink()
