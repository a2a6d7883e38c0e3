import numpy as np
import pytest

from epviewer.conditioning.pipeline import condition
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import consensus
from epviewer.signals import Signals
from epviewer.simulation.run import simulate


def spikes(layout, lat_ms, duration_ms, rate_hz=1000.0, width_ms=2.0, size_mv=1.0, noise_mv=0.01):
    """A biphasic deflection at each of channels × activations; NaN for none."""
    times_ms = np.arange(round(duration_ms * rate_hz / 1000)) * 1000 / rate_hz
    widths = (times_ms - np.nan_to_num(lat_ms, nan=-1e6)[:, :, None]) / width_ms
    mv = (-np.asarray(size_mv)[..., None] * widths * np.exp(-np.minimum(widths**2 / 2, 50))).sum(axis=1)
    mv += np.random.default_rng(0).normal(0, noise_mv, mv.shape)
    return Signals(mv.astype(np.float32), rate_hz, layout, np.ones(len(layout), bool))


def plane_waves(layout, starts_ms, ms_per_pitch=2.5):
    return (layout.positions_mm @ (0.8, 0.6) / layout.pitch_mm * ms_per_pitch)[:, None] + starts_ms


@pytest.fixture(scope="session")
def grid():
    return Layout.grid(6, 7, 2.0)


@pytest.fixture(scope="session")
def beats():
    """Simulated beats through lines of block and fibrosis: signals, truth and consensus marks."""
    made = [simulate(name, seed) for name in ("lines", "zigzag", "fibrosis") for seed in (1, 2, 3)]
    conditioned = [condition(simulation.recording).signals for simulation in made]
    return [(s, simulation.truth, consensus(s)) for s, simulation in zip(conditioned, made, strict=True)]
