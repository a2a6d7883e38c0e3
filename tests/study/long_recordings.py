import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.recording import Recording


def beating(seconds, seed=0, rate_hz=1000.0):
    """Plane waves at irregular intervals on 4 × 4 electrodes, with noise, drift and hum; and their times."""
    random, layout = np.random.default_rng(seed), Layout.grid(4, 4, 2.0)
    starts_ms = 60 + np.cumsum(np.append(0, random.uniform(170, 260, round(6 * seconds))))
    # One wave runs over each of the cuts at which the tests part the recording.
    starts_ms += np.interp(starts_ms, *zip(*_pulled_to_cuts(starts_ms, seconds), strict=True))
    lat_ms = starts_ms[starts_ms < 1000 * seconds - 100] + layout.positions_mm[:, :1] / 0.4
    times_ms = np.arange(round(seconds * rate_hz)) * 1000 / rate_hz
    mv = (
        random.normal(0, 0.02, (16, len(times_ms)))
        + np.sin(times_ms / 900)
        + 0.1 * np.sin(0.1 * np.pi * times_ms)
    )
    for channel, own_ms in enumerate(lat_ms):
        lag = (times_ms - own_ms[np.searchsorted((own_ms[1:] + own_ms[:-1]) / 2, times_ms)]) / 2.5
        mv[channel] -= 3 * lag / (1 + lag**2) ** 1.5
    return Recording(mv, rate_hz, tuple(f"E{n}" for n in range(16)), layout, simulated=True), lat_ms


def _pulled_to_cuts(starts_ms, seconds):
    for cut_ms in range(2000, round(1000 * seconds), 2000):
        nearest_ms = starts_ms[np.abs(starts_ms - cut_ms).argmin()]
        yield nearest_ms, cut_ms - 5 - nearest_ms
