"""Clean recordings of very different tissues, and what conditioning must make of each mishap on them."""

import numpy as np

from epviewer.conditioning.kernels import slope
from epviewer.conditioning.pipeline import condition
from epviewer.geometry.layout import Layout
from epviewer.simulation.mishaps import with_mishap
from epviewer.simulation.truth import Simulation, Truth
from tests.lat.synthetic import recording_of

# rows and columns, pitch in mm, rate in Hz, duration, cycle and deflection's width in ms, speed in m/s
TISSUES = {
    "atrium": (6, 2.0, 1000.0, 2400, 400, 1.6, 0.7),
    "ventricle": (5, 5.0, 1000.0, 2600, 600, 5.0, 0.6),
    "mouse": (5, 0.6, 4000.0, 1400, 110, 0.7, 0.5),
    "culture": (4, 0.3, 8000.0, 1800, 600, 0.35, 0.15),
}
FINDINGS = {
    "pacing": "pacing",
    "noise-burst": "unreadable",
    "lost-packets": "unreadable",
    "jumps": "unreadable",
    "active-reference": "reference",
    "inverted": "polarity",
    "bridged": "bridged",
    "miswired": "wiring",
    "duplicate-positions": "positions",
}


def clean(tissue, random):
    """Plane, focal or colliding waves, with unequal gains and noise, in any unit."""
    side, pitch_mm, rate_hz, duration_ms, cycle_ms, width_ms, speed = TISSUES[tissue]
    layout, width_ms = Layout.grid(side, side, pitch_mm), width_ms * random.uniform(0.7, 1.4)
    offsets = (layout.positions_mm - random.uniform(0.3, 0.7, 2) * pitch_mm * (side - 1)) @ (1, 1j)
    along = (offsets * np.exp(1j * random.uniform(0, 7))).real
    way_mm = (along, along, np.abs(offsets), -np.abs(along))[random.integers(4)]
    starts_ms = np.arange(0.5 * cycle_ms, duration_ms - 0.4 * cycle_ms, cycle_ms * random.uniform(0.9, 1.1))
    lat_ms = (way_mm - way_mm.min())[:, None] / (speed * random.uniform(0.7, 1.4)) + starts_ms
    mv = random.normal(0, random.uniform(0.005, 0.04), (len(layout), round(duration_ms * rate_hz / 1000)))
    gains, reach = random.lognormal(0, 0.2, (len(layout), 1)), round(40 * width_ms * rate_hz / 1000)
    for beat_ms in lat_ms.T:
        middle = round(beat_ms.mean() * rate_hz / 1000)
        near = np.arange(max(middle - reach, 0), min(middle + reach, mv.shape[1]))
        lag = (beat_ms[:, None] - near * 1000 / rate_hz) / width_ms
        mv[:, near] += gains * 2 * lag / (1 + lag**2) * np.exp(-((lag / 8) ** 2))
    return Simulation(recording_of(mv * 10 ** random.uniform(-2, 1), layout, rate_hz), Truth(lat_ms))


def faults(tissue, mishap, seed):
    """What is wrong after conditioning; `mishap` may be None."""
    random = np.random.default_rng([seed, *map(ord, tissue + str(mishap))])
    simulation = clean(tissue, random)
    simulation = with_mishap(simulation, mishap, random) if mishap else simulation
    truth, conditioned = simulation.truth, condition(simulation.recording)
    signals, kinds = conditioned.signals, [finding.kind for finding in conditioned.findings]
    broad_reference = mishap == "active-reference" and tissue == "ventricle"  # which is like a far field
    if broad_reference:
        kinds = [*{*kinds, "reference"}]
    if kinds != ([FINDINGS[mishap]] if mishap in FINDINGS else []):
        yield f"findings {kinds}"
    if set(conditioned.bad) != set(truth.bad_channels.tolist()):
        yield f"bad channels {conditioned.bad}"
    true_ms = truth.more.get("stimuli_ms", np.empty(0))
    if len(signals.stimuli_ms) != len(true_ms) or np.abs(signals.stimuli_ms - true_ms).max(initial=0) > 6:
        yield f"{len(signals.stimuli_ms)} stimuli, not {len(true_ms)}"
    unreadable = np.zeros(signals.mv.shape, bool)
    for start_ms, stop_ms in truth.more.get("unreadable_ms", ()):
        unreadable[truth.more["unreadable_channels"]] |= (signals.times_ms >= start_ms) & (
            signals.times_ms < stop_ms
        )
    gaps = np.zeros_like(unreadable) if signals.gaps is None else signals.gaps
    read, lost, total = (unreadable & ~gaps).sum(), (gaps & ~unreadable).sum(), unreadable.sum()
    if read > 0.02 * total or lost > (0.1 * gaps.size if mishap == "jumps" else 0.3 * total):
        yield f"{read} of {total} unreadable samples read, and {lost} others lost"
    if mishap != "inverted" and not broad_reference:
        yield from _downstroke_faults(signals, truth.lat_ms, gaps, TISSUES[tissue][5])


def _downstroke_faults(signals, lat_ms, gaps, width_ms):
    """Each activation must still fall steeply, and nothing else nearly as steeply."""
    falls = -slope(signals.mv, signals.rate_hz, 0.4 * width_ms)
    weak = stray = 0
    for channel in np.flatnonzero(signals.good):
        at = np.rint(lat_ms[channel] / signals.step_ms).astype(int)
        reach = round(2 * width_ms / signals.step_ms) + 1
        windows = (at[:, None] + np.arange(-reach, reach + 1)).clip(0, falls.shape[1] - 1)
        own = falls[channel, windows[~gaps[channel, windows].any(axis=1)]].max(axis=1, initial=0)
        falls[channel, windows] = 0
        weak += (own < 0.5 * own.max(initial=0)).sum()
        stray += len(own) and (falls[channel] * ~gaps[channel]).max() > 0.5 * own.max()
    if weak > 0.01 * lat_ms.size or stray > 1:
        yield f"{weak} activations weakened, and stray downstrokes on {stray} channels"
