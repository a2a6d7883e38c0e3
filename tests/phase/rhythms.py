"""Rhythms whose answer is known: activation times from a formula, and electrograms to match."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.signals import Signals

CYCLE_MS = 160.0
GRID = Layout.grid(10, 12, 2.0)
CORE = 10.6 + 8.3j


def places(layout):
    return layout.positions_mm[:, 0] + 1j * layout.positions_mm[:, 1]


def spiral_ms(layout, core=CORE, charge=1, cycle_ms=CYCLE_MS):
    """Phase is 2π(t − this) / cycle, so it grows from +x to +y where this time falls."""
    offset = places(layout) - core
    return cycle_ms * (-charge * np.angle(offset) / (2 * np.pi) + np.abs(offset) / (60 * layout.pitch_mm))


def detour_ms(layout, ms_per_mm=3.0, end=11 + 3j):
    """Up the left of a line of block that runs from `end` out of the array, round it, and down the right."""
    at, source = places(layout), end.real - 1 + 40j
    return ms_per_mm * np.where(at.real < end.real, abs(at - source), abs(end - source) + abs(at - end))


def repeated(first_ms, cycle_ms=CYCLE_MS, duration_ms=1500.0, start_ms=0.0):
    """Each channel's first time, again in every cycle."""
    lat_ms = start_ms + (first_ms % cycle_ms)[:, None] + np.arange(0, duration_ms, cycle_ms)
    channel, beat = np.nonzero(lat_ms < start_ms + duration_ms)
    return Marks.of(channel, lat_ms[channel, beat], np.ones(len(channel)))


def signals_of(marks, layout, duration_ms=1500.0, rate_hz=1000.0, dead=(), start_ms=0.0):
    """A biphasic deflection that falls fastest at each mark."""
    times_ms = start_ms + np.arange(round(duration_ms * rate_hz / 1000)) * 1000 / rate_hz
    mv = np.zeros((len(layout), len(times_ms)), np.float32)
    for channel in range(len(layout)):
        since = (times_ms - marks.lat_ms[marks.on_channel(channel), None]) / 4
        mv[channel] = (-4 * since / (1 + since**2) ** 1.5).sum(axis=0)
    good = ~np.isin(np.arange(len(layout)), dead)
    return Signals(mv * good[:, None], rate_hz, layout, good, start_ms)


def silent(layout, duration_ms=1500.0, dead=()):
    """Enough for phase from marks, which reads no samples."""
    good = ~np.isin(np.arange(len(layout)), dead)
    return Signals(np.zeros((len(layout), round(duration_ms)), np.float32), 1000.0, layout, good)
