"""Small requests whose answers are known."""

from dataclasses import replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.maps.kind import MapRequest
from epviewer.progress import no_progress
from epviewer.settings import Settings
from epviewer.signals import Signals

GRID = Layout.grid(8, 10, 2.0)


def plane_ms(layout, speed=0.6, degrees=20.0):
    angle = np.radians(degrees)
    times = layout.positions_mm[:, :2] @ [np.cos(angle), np.sin(angle)] / speed
    return times - times.min() + 50


def focus_ms(layout, at_mm, speed=0.6):
    return 50 + np.linalg.norm(layout.positions_mm - at_mm, axis=1) / speed


def walled_ms(step_ms):
    """A wave that runs down GRID, this much later from its sixth column on."""
    return plane_ms(GRID, degrees=90) + step_ms * (GRID.positions_mm[:, 0] > 9)


def deflections(times_ms, lat_ms, width_ms=1.5):
    """Each 2 mV from peak to peak, steepest at its time."""
    lag = np.nan_to_num((times_ms - lat_ms[:, None]) / width_ms)
    return -lag * np.exp(0.5 - lag**2 / 2)


def request_of(layout, *waves_ms, rate_hz=1000.0, tail_ms=60.0):
    """The whole recording of these waves, each a time for every electrode."""
    waves_ms = np.array(waves_ms)
    times_ms = np.arange(0, np.nanmax(waves_ms) + tail_ms, 1000 / rate_hz)
    mv = sum(deflections(times_ms, lat_ms) for lat_ms in waves_ms).astype(np.float32)
    wave, channel = np.nonzero(np.isfinite(waves_ms))
    marks = Marks.of(channel, waves_ms[wave, channel], np.full(len(wave), 0.9), wave)
    return MapRequest(Signals(mv, rate_hz, layout, np.ones(waves_ms.shape[1], bool)), marks)


def drawn(kind, request, /, *sections, **changes):
    return kind.compute(
        replace(request, settings=Settings().having(*sections), memory={}, **changes), no_progress
    )


def with_signals(request, **changes):
    return replace(request, signals=replace(request.signals, **changes), memory={})


def points(data, label):
    return next(group.positions_mm for group in data.points if group.label == label)
