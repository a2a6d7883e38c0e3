"""Unipolar samples: simulated tissue at many tempos, and drawn deflections for what the tissues lack."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
from scipy import signal

from scripts.consensus_training.interference import bell, filtered, through_amplifier
from scripts.consensus_training.sample import Sample
from scripts.consensus_training.takes import FRAME_MS, Take, random_array
from scripts.consensus_training.tissues import log_uniform

_MOST_TICKS = 960
_SHARES = {
    "wall": 0.18,
    "wavelets": 0.11,
    "beat": 0.61,
    "drawn": 0.08,
    "noise": 0.02,
}  # single beats are short


def replayed(take: Take, random: np.random.Generator, tempo: float, most_ticks: int) -> Sample:
    """A stretch of the take, `tempo` times as fast, filtered as by an amplifier."""
    stride = tempo / FRAME_MS
    ticks = min(int((take.mv.shape[1] - 3) / stride), most_ticks)
    first = random.uniform(0, take.mv.shape[1] - 2 - ticks * stride)
    low_pass = random.uniform(0.3, 0.48) if random.random() < 0.8 else log_uniform(random, 0.1, 0.3)
    causal = random.random() < 0.1
    high_pass = log_uniform(random, 0.0005, 0.03) if causal else log_uniform(random, 0.0005, 0.004)
    fine = filtered(take.mv.astype(np.float32), low_pass / stride, high_pass / stride, causal)
    frame, share = np.divmod(first + stride * np.arange(ticks), 1)
    before, after = fine[:, frame.astype(int)], fine[:, frame.astype(int) + 1]
    sample = Sample(
        before + (after - before) * share.astype(np.float32),
        (take.lat_ms / FRAME_MS - first) / stride,
        take.layout,
    )
    sample.known[take.undecided] = False
    return sample


def _repeated(beat: Sample, random: np.random.Generator) -> Sample:
    """A single beat as a slow rhythm, with quiet time and T waves between."""
    count, length = beat.mv.shape
    starts = np.arange(
        random.integers(-length // 2, 300), _MOST_TICKS, length + int(log_uniform(random, 10, 700))
    )
    mv, known = (
        np.zeros((count, _MOST_TICKS + 3 * length), np.float32),
        np.ones((count, _MOST_TICKS + 3 * length), bool),
    )
    level = beat.mv - np.linspace(beat.mv[:, 0], beat.mv[:, -1], length).T
    for start in starts + length:
        mv[:, start : start + length] += level
        known[:, start : start + length] = beat.known
    kept = slice(length, length + _MOST_TICKS)
    sample = Sample(mv[:, kept], np.hstack([beat.lat + start for start in starts]), beat.layout)
    sample.known = known[:, kept]
    if random.random() < 0.6:
        sample.mv += _t_waves(
            sample.lat, random, 2.0, np.ptp(level, axis=1), _MOST_TICKS, starts[-1] - starts[0] + 300
        )
    return sample


def _trains(lat: np.ndarray, sizes: np.ndarray, kernel: np.ndarray, ticks: int) -> np.ndarray:
    """The kernel, which has two samples a tick and an odd length, at each time of each channel."""
    reach = len(kernel) // 2
    place = 2 * lat + reach
    inside = np.isfinite(place) & (place >= 0) & (place < 2 * (ticks + reach) - 1)
    impulses = np.zeros((len(lat), 2 * (ticks + reach)), np.float32)
    whole, share = np.divmod(place[inside], 1)
    for step, weight in enumerate((1 - share, share)):
        np.add.at(
            impulses,
            (np.nonzero(inside)[0], whole.astype(int) + step),
            weight * np.broadcast_to(sizes, lat.shape)[inside],
        )
    return signal.fftconvolve(impulses, kernel[None].astype(np.float32), "valid", axes=1)[:, ::2]


def _t_waves(
    lat: np.ndarray, random: np.random.Generator, width: float, size: np.ndarray, ticks: int, cycle: float
) -> np.ndarray:
    """Repolarisation of either sign: as tall as the activation, or less, and at most a third as steep."""
    breadth = min(width * log_uniform(random, 3, 25), 70)
    delay = np.clip(log_uniform(random, 40, 400), 3 * breadth, max(0.75 * cycle, 3 * breadth))
    x = np.arange(-8 * round(breadth), 8 * round(breadth) + 1) / 2
    lean = random.normal(0, 0.7) * (random.random() < 0.5)
    shape = bell(x, breadth) * (1 + lean * x / breadth) / (1 + abs(lean))
    signs = np.sign(random.normal()) * np.linspace(1, random.choice([1, 1, -1, 0.3]), len(lat))
    heights = size * signs * min(log_uniform(random, 0.05, 0.8), 0.12 * breadth / width)
    return _trains(lat + delay, heights[:, None], shape, ticks)


def _delays(places: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """In pitches: of plane or focal waves, perhaps two that collide, perhaps with a line of block."""
    reach = np.abs(places).max() + 1
    sources = reach * np.exp(2j * np.pi * random.random(2)) * random.choice([random.random(), 1.5, 20], 2)
    distances = np.abs(places[:, None] - sources)
    distances -= distances.min(axis=0)
    delays = distances.min(axis=1) if random.random() < 0.2 else distances[:, 0]
    if random.random() < 0.15:
        delays = delays + random.uniform(3, 25) * ((places * np.exp(2j * np.pi * random.random())).real > 0)
    return delays * random.lognormal(0, random.uniform(0, 0.02), len(delays))


def _deflection(random: np.random.Generator, width: float) -> tuple[np.ndarray, np.ndarray]:
    """An RS shape with its steepest fall in the middle, and an R or S wave that does not move that."""
    x = np.arange(-round(30 * width), round(30 * width) + 1) / 2 / width
    if random.random() < 0.2:
        shape = random.uniform(0, 0.7) * bell(x + 0.8, 0.9) - bell(
            x - 0.8, np.where(x < 0.8, 0.8, random.uniform(1.1, 3))
        )
    else:
        shape = (
            -x * bell(x, 1)
            if random.random() < 0.5
            else -x / (1 + x**2) ** random.uniform(0.8, 1.8) * bell(x, 6)
        )
        shape *= 1 + random.normal(0, 0.15) * np.tanh(x)
    fall = -np.gradient(shape)
    top = fall.argmax()
    shift = (
        top
        - len(x) // 2
        + 0.5 * (fall[top - 1] - fall[top + 1]) / (fall[top - 1] - 2 * fall[top] + fall[top + 1])
    )
    shape = np.interp(np.arange(len(x)) + shift, np.arange(len(x)), shape)
    return shape / np.ptp(shape), np.exp(-((x / random.uniform(1.8, 3)) ** 4).clip(max=30))


def drawn(random: np.random.Generator) -> Sample:
    """Plain waves of any width, speed and rate, as in cultures, mice and ventricles; or none at all."""
    layout = random_array(random, 1.0, random.choice([3, 5, 7]))
    places, width = layout.positions_mm @ (1, 1j), log_uniform(random, 0.7, 8)
    cycle = max(log_uniform(random, 32, 1200), random.uniform(8, 20) * width)
    per_pitch, delays, beats = log_uniform(random, 0.25, 20), _delays(places, random), []
    jitter, changes = random.choice([0.01, 0.05, 0.2]), random.random() < 0.15
    start = random.uniform(-2, -1) * cycle
    while (start := start + cycle * random.lognormal(0, jitter)) < _MOST_TICKS:
        delays = _delays(places, random) if changes else delays
        if random.random() > 0.06:
            beats.append(
                start + delays * min(per_pitch, (0.3 if changes else 1.0) * cycle / (delays.max() + 1e-9))
            )
    lat = np.transpose(beats or [np.full(len(places), np.nan)])
    sizes = random.lognormal(0, random.uniform(0, 0.35), (len(lat), 1)) * random.lognormal(
        0, random.uniform(0, 0.2), lat.shape[1]
    )
    shape, wave = _deflection(random, width)
    lean = np.interp(delays, (0, delays.max() + 1e-9), (-1, 1))[:, None] * max(random.uniform(-0.2, 0.45), 0)
    mv = _trains(lat, sizes, shape, _MOST_TICKS) + _trains(lat, sizes * lean, wave, _MOST_TICKS)
    if cycle > 22 * width and random.random() < 0.6:
        mv += _t_waves(lat, random, width, sizes[:, 0], _MOST_TICKS, cycle)
    if not ((lat > 0) & (lat < _MOST_TICKS)).any():
        mv += 1e-3 * random.standard_normal(mv.shape, np.float32)
    return Sample(mv, lat, layout)


def _noise(random: np.random.Generator) -> Sample:
    layout = random_array(random, 1.0, random.choice([3, 5, 7]))
    noise = random.standard_normal((len(layout), int(log_uniform(random, 150, _MOST_TICKS))), np.float32)
    return Sample(filtered(noise, log_uniform(random, 0.08, 1)), np.full((len(layout), 1), np.nan), layout)


def from_take(take: Take, random: np.random.Generator) -> Sample:
    tempo = random.lognormal(0, 0.15) if random.random() < 0.75 else log_uniform(random, 0.35, 2.2)
    if take.kind == "beat":  # the quiet end of a beat teaches little
        frames = (np.nanmax(take.lat_ms, initial=60) + random.uniform(8, 60)) / FRAME_MS
        take = replace(take, mv=take.mv[:, : int(frames)])
    sample = replayed(take, random, tempo, _MOST_TICKS)
    if take.kind == "beat" and random.random() < 0.04:
        sample = _repeated(sample, random)
    return through_amplifier(
        sample, random, 0.025 if random.random() < 0.85 else 0.08, sample.mv.shape[1] > 400
    )


def unipolar_sample(takes: Mapping[str, Sequence[Take]], random: np.random.Generator) -> Sample:
    kind = random.choice(list(_SHARES), p=list(_SHARES.values()))
    if kind == "noise":
        return through_amplifier(_noise(random), random, 0.1, False)
    if kind == "drawn":
        return through_amplifier(drawn(random), random, 0.14, False)
    return from_take(takes[kind][int(random.integers(len(takes[kind])))], random)
