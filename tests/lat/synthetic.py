"""Electrograms written down from formulas, so that the right answer is known exactly."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.recording import Recording
from epviewer.signals import Signals

GRID = Layout.grid(6, 8, 2.0)


def plane_wave_ms(layout, speed=0.6, degrees=30.0):
    """When a plane wave reaches each electrode, from 0."""
    heading = np.array([np.cos(np.radians(degrees)), np.sin(np.radians(degrees))])
    along = layout.positions_mm[:, :2] @ heading
    return (along - along.min()) / speed


def electrograms(lat_ms, duration_ms, rate_hz=1000.0, width_ms=1.8, noise_mv=0.01, seed=0):
    """A biphasic deflection of 2 mV at each of channels × n times."""
    times_ms = np.arange(round(duration_ms * rate_hz / 1000)) * 1000 / rate_hz
    lag = (np.reshape(lat_ms, (len(lat_ms), -1, 1)) - times_ms) / width_ms
    mv = np.nansum(2 * lag / (1 + lag**2) * np.exp(-((lag / 25) ** 2)), axis=1)
    return mv + noise_mv * np.random.default_rng(seed).normal(size=mv.shape)


def beats(starts_ms, layout=GRID, **wave):
    return plane_wave_ms(layout, **wave)[:, None] + np.asarray(starts_ms, float)


def signals_of(mv, layout=GRID, rate_hz=1000.0, bad=(), **more):
    good = ~np.isin(np.arange(len(mv)), bad)
    return Signals((mv * good[:, None]).astype(np.float32), rate_hz, layout, good, **more)


def recording_of(mv, layout=GRID, rate_hz=1000.0, **more):
    return Recording(mv, rate_hz, tuple(f"E{k}" for k in range(len(mv))), layout, **more)


def errors_ms(marks, lat_ms):
    """From each mark to the nearest true time of its channel."""
    true = np.reshape(lat_ms, (len(lat_ms), -1))[marks.channel]
    return np.nanmin(np.abs(true - marks.lat_ms[:, None]), axis=1)
