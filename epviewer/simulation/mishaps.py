"""Things that go wrong in a lab, added to a simulated recording. Each is drawn from a wide range.

Sizes follow the recording's own deflections, so that any tissue and sampling rate can have any mishap.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.simulation.truth import Simulation

_OVERSAMPLING = 8  # pulses are drawn this much finer than the samples, since they start between them


class _Bench:
    """A copy of a simulation for one mishap to change."""

    def __init__(self, simulation: Simulation, random: np.random.Generator) -> None:
        recording, self.random = simulation.recording, random
        if recording.layout is None:
            raise InputError("a mishap needs a simulation with electrode positions")
        self.layout, self.step_ms = recording.layout.as_given, 1000 / recording.rate_hz
        self.mv, self.lat_ms = recording.signals_mv.copy(), simulation.truth.lat_ms.copy()
        self.times_ms = np.arange(recording.samples) * self.step_ms
        self.bad = set(simulation.truth.bad_channels.tolist())
        self.live = np.setdiff1d(np.arange(len(self.mv)), simulation.truth.bad_channels)
        self.size_mv = float(np.median(np.ptp(self.mv[self.live], axis=1)))
        self.known: dict[str, np.ndarray] = {}

    def between(self, least: float, most: float) -> float:
        """A number whose logarithm is evenly spread."""
        return float(np.exp(self.random.uniform(np.log(least), np.log(most))))

    def gains(self, spread: float) -> np.ndarray:
        """A column with a factor for each channel; a dead one picks nothing up."""
        gains = np.zeros((len(self.mv), 1))
        gains[self.live, 0] = self.random.lognormal(0, spread, len(self.live))
        return gains

    def wave_starts_ms(self) -> np.ndarray:
        """The first activation after each pause; in fibrillation, the first of each 300 ms."""
        times_ms = np.sort(self.lat_ms[np.isfinite(self.lat_ms)])
        after_pause = np.diff(times_ms, prepend=-np.inf) > 30
        if after_pause.sum() < 0.5 * self.lat_ms.shape[1]:
            after_pause = np.diff(times_ms // 300, prepend=-1) > 0
        return times_ms[after_pause]

    def stretches(self, least_ms: float, most_ms: float) -> list[slice]:
        """One to three stretches, each in its own part of the recording. They are noted as unreadable."""
        count, samples = int(self.random.integers(1, 4)), len(self.times_ms)
        lengths = [
            min(self.between(least_ms, most_ms) / self.step_ms, 0.35 * samples / count) for _ in range(count)
        ]
        starts = (np.arange(count) + self.random.uniform(0, 0.6, count)) * samples / count
        spans = np.column_stack([starts, starts + lengths]).astype(int)
        self.known["unreadable_ms"] = spans * self.step_ms
        return [slice(first, stop) for first, stop in spans]


def _pacing(bench: _Bench) -> None:
    """A pulse of one or two phases before each wave, falling off from the site, and a decaying tail."""
    random, places = bench.random, bench.layout.positions_mm
    width_ms, phases = max(bench.between(0.3, 2.5), bench.step_ms), random.integers(1, 3)
    tail, decay_ms = bench.between(0.02, 0.25), bench.between(1, 20)
    starts_ms = bench.wave_starts_ms() - phases * width_ms - bench.between(5, 30)
    bench.known["stimuli_ms"] = starts_ms = starts_ms[starts_ms > 10]
    offsets = places - places[np.argmin(np.nan_to_num(bench.lat_ms[:, 0], nan=np.inf))]
    reach = np.linalg.norm(offsets, axis=1) / bench.layout.pitch_mm
    field = bench.size_mv * bench.between(1.5, 15) * random.choice([-1, 1]) / (1 + reach / 2)
    if random.random() < 0.5:  # two poles, with a side for each sign
        field *= np.tanh(
            (places - places.mean(axis=0)) @ random.normal(size=places.shape[1]) / bench.layout.pitch_mm
        )
    fine_ms = (np.arange(len(bench.times_ms) * _OVERSAMPLING) / _OVERSAMPLING - 0.5) * bench.step_ms
    shape = np.zeros(len(fine_ms))
    for start_ms in starts_ms:
        near = slice(*np.searchsorted(fine_ms, [start_ms, start_ms + 10 + 10 * decay_ms]))
        widths = (fine_ms[near] - start_ms) / width_ms
        after = -tail * np.exp(-(widths - phases).clip(0) * width_ms / decay_ms)
        shape[near] += np.where(widths < 1, 1, np.where(widths < phases, -1, after))
    shape = shape.reshape(-1, _OVERSAMPLING).mean(axis=1)
    if random.random() < 0.3:  # behind a low-pass filter
        shape = np.convolve(shape, [0.05, 0.25, 0.4, 0.25, 0.05], "same")
    bench.mv += bench.gains(0.1) * field[:, None] * shape


def _noise_burst(bench: _Bench) -> None:
    """Noise of any colour, as large as the deflections or larger, on all channels or on a few."""
    from scipy.ndimage import gaussian_filter1d

    everywhere = bench.random.random() < 0.7
    rows = bench.live if everywhere else bench.random.choice(bench.live, 2, replace=False)
    blur = bench.between(0.1, 3) / bench.step_ms
    for kept in bench.stretches(120 if everywhere else 350, 1000):
        noise = gaussian_filter1d(bench.random.normal(size=(len(rows), kept.stop - kept.start)), blur)
        bench.mv[rows, kept] += bench.size_mv * bench.between(0.4, 3) * noise / noise.std()
    bench.known["unreadable_channels"] = rows


def _lost_packets(bench: _Bench) -> None:
    """Written as NaN, as zeros on channels with offsets, or as the last value held."""
    bench.mv[bench.live] += bench.random.normal(
        0, bench.size_mv * bench.between(0.01, 3), (len(bench.live), 1)
    )
    written = bench.random.integers(3)
    for kept in bench.stretches(25, 400):
        bench.mv[:, kept] = (np.nan, 0.0, bench.mv[:, kept.start, None].copy())[written]
    bench.known["unreadable_channels"] = bench.live


def _jumps(bench: _Bench) -> None:
    """A few electrodes are touched, or the whole cable: each leaps, and comes back fast or slowly."""
    random, starts_ms = bench.random, bench.wave_starts_ms()
    together = random.random() < 0.3
    rows = bench.live if together else random.choice(bench.live, min(len(bench.live), 2), replace=False)
    between_waves_ms = random.permutation(starts_ms - 0.4 * np.diff(starts_ms, prepend=0))
    for number, row in enumerate(rows):
        after_ms = bench.times_ms - between_waves_ms[0 if together else number % len(starts_ms)]
        size_mv = bench.size_mv * bench.between(4, 30) * random.choice([-1, 1])
        bench.mv[row] += size_mv * (after_ms > 0) * np.exp(-np.abs(after_ms) / bench.between(1, 2000))


def _clipping(bench: _Bench) -> None:
    """Too much gain on all channels or on some."""
    rows = bench.live[bench.random.random(len(bench.live)) < bench.random.choice([0.25, 1])]
    limit_mv = bench.size_mv * bench.between(0.12, 0.35)
    bench.mv[rows] = bench.mv[rows].clip(-limit_mv, limit_mv)


def _mains_cycles(bench: _Bench) -> np.ndarray:
    """The phase of a 50 or 60 Hz supply whose frequency wanders."""
    random, seconds = bench.random, bench.times_ms / 1000
    wander = random.uniform(0, 0.01) * np.sin(0.5 * seconds + random.uniform(0, 7)) / 0.5
    return (random.choice([50, 60]) + random.uniform(-0.15, 0.15)) * seconds + wander + random.random()


def _mains_harmonics(bench: _Bench) -> None:
    cycles, size_mv = _mains_cycles(bench), bench.size_mv * bench.between(0.1, 0.8)
    for harmonic in (1, 2, 3, 5, 7, 9, 11):
        if harmonic * 60 * bench.step_ms < 450:
            share = 1 if harmonic == 1 else bench.random.uniform(0, 1) / harmonic
            wave = np.sin(2 * np.pi * (harmonic * cycles + bench.random.random()))
            bench.mv += size_mv * share * bench.gains(0.3) * wave


def _mains_pulses(bench: _Bench) -> None:
    """A sharp pulse in each cycle, or in each half of one."""
    cycles, width_ms = _mains_cycles(bench), max(bench.between(0.1, 0.6), 0.7 * bench.step_ms)
    halves = bench.random.choice([-1, 0, 0, 1])
    pulses = [np.exp(-0.5 * (((cycles + shift) % 1 - 0.5) * 18 / width_ms) ** 2) for shift in (0, 0.5)]
    size_mv = bench.size_mv * bench.between(0.1, 0.6) * bench.random.choice([-1, 1])
    bench.mv += size_mv * bench.gains(0.25) * (pulses[0] + halves * pulses[1])


def _active_reference(bench: _Bench) -> None:
    """The reference records what one electrode does, a little before the wave reaches the array."""
    activated = np.isfinite(bench.lat_ms[bench.live, 0])
    channel = bench.random.choice(bench.live[activated])
    lead_ms = bench.lat_ms[channel, 0] - np.nanmin(bench.lat_ms[:, 0]) + bench.between(15, 40)
    reference = np.interp(bench.times_ms + lead_ms, bench.times_ms, bench.mv[channel])
    bench.mv -= bench.between(0.5, 1.5) * bench.gains(0.03) * reference


def _inverted(bench: _Bench) -> None:
    bench.mv *= -1


def _bridged(bench: _Bench) -> None:
    """Two to four neighbours all carry their mean."""
    group = [bench.random.choice(bench.live)]
    for _ in range(bench.random.integers(1, 4)):
        free = np.setdiff1d(np.intersect1d(bench.layout.neighbours[group], bench.live), group)
        group += list(bench.random.permutation(free)[:1])
    if len(group) > 1:
        mean = bench.mv[group].mean(axis=0)
        noise_mv = np.median(np.abs(np.diff(mean))) * bench.random.choice([0, 0.15])  # of each amplifier
        bench.mv[group] = mean + noise_mv * bench.random.normal(size=(len(group), len(mean)))
        bench.bad |= set(group)


def _miswired(bench: _Bench) -> None:
    """The channels in another order. Their true times go with them."""
    order = bench.random.permutation(len(bench.mv))
    bench.mv, bench.lat_ms = bench.mv[order], bench.lat_ms[order]
    bench.bad = set(np.flatnonzero(np.isin(order, list(bench.bad))).tolist())
    bench.known["true_place"] = order


def _duplicate_positions(bench: _Bench) -> None:
    """One electrode, or half of them, are given the positions of others."""
    positions = bench.layout.positions_mm.copy()
    half = len(positions) // 2
    moved = bench.live[-1:] if bench.random.random() < 0.5 else np.arange(half, 2 * half)
    positions[moved] = positions[bench.live[:1] if len(moved) == 1 else moved - half]
    bench.layout = Layout(positions)


MISHAPS: dict[str, Callable[[_Bench], None]] = {
    "pacing": _pacing,
    "noise-burst": _noise_burst,
    "lost-packets": _lost_packets,
    "jumps": _jumps,
    "clipping": _clipping,
    "mains-harmonics": _mains_harmonics,
    "mains-pulses": _mains_pulses,
    "active-reference": _active_reference,
    "inverted": _inverted,
    "bridged": _bridged,
    "miswired": _miswired,
    "duplicate-positions": _duplicate_positions,
}


def with_mishap(simulation: Simulation, name: str, random: np.random.Generator) -> Simulation:
    """The simulation after one of `MISHAPS`. Its truth gains the stimuli, unreadable time or true places."""
    bench = _Bench(simulation, random)
    if len(bench.live) < 2 or not np.isfinite(bench.lat_ms[bench.live]).any():
        raise InputError("a mishap needs at least two live electrodes and an activation")
    MISHAPS[name](bench)
    recording, truth = simulation.recording, simulation.truth
    return Simulation(
        replace(recording, signals_mv=bench.mv, layout=bench.layout),
        replace(
            truth,
            lat_ms=bench.lat_ms,
            bad_channels=np.array(sorted(bench.bad), np.int64),
            more={**truth.more, **bench.known},
        ),
    )
