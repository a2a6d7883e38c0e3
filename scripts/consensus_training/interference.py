"""What amplifiers and laboratories add to electrograms and conditioning leaves, over wide ranges."""

import numpy as np
from scipy import fft

from scripts.consensus_training.sample import Sample
from scripts.consensus_training.tissues import log_uniform


def bell(ticks: np.ndarray, width: float | np.ndarray) -> np.ndarray:
    return np.exp(-0.5 * np.minimum((ticks / width) ** 2, 60))


def filtered(mv: np.ndarray, low_pass: float, high_pass: float = 0.0, causal: bool = False) -> np.ndarray:
    """The corners are in cycles a tick. Only the high-pass may be causal, so that no downstroke moves far."""
    length = fft.next_fast_len(mv.shape[-1] + 200, real=True)
    ramp = np.linspace(mv[..., -1], mv[..., 0], length - mv.shape[-1], axis=-1, dtype=np.float32)
    cycles = np.maximum(fft.rfftfreq(length), 1e-9)
    passed = 1 / np.sqrt(1 + (cycles / low_pass) ** 6) + 0j
    passed /= 1 - 1j * high_pass / cycles if causal else 1 + (high_pass / cycles) ** 4
    spectrum = fft.rfft(np.concatenate([mv.astype(np.float32), ramp], axis=-1)) * passed.astype(np.complex64)
    return fft.irfft(spectrum, length)[..., : mv.shape[-1]]


def ventricular_beats(random: np.random.Generator, ticks: int) -> np.ndarray:
    cycle = random.uniform(400, 1100)
    intervals = cycle * random.lognormal(0, random.uniform(0, 0.3), ticks // 200 + 3)
    return np.cumsum(intervals) - random.uniform(1, 2) * cycle


def add_far_field(sample: Sample, random: np.random.Generator, size_mv: float) -> None:
    """Ventricular beats, or what their subtraction left: each has its own size, and some their own shape."""
    count, ticks = sample.mv.shape
    places = random.normal(0, 1, (count, 2)) if sample.layout is None else sample.layout.positions_mm
    places = (places - places.mean(axis=0)) / (np.ptp(places, axis=0).max() + 1e-9)
    shapes = np.zeros((3, ticks))
    for beat in ventricular_beats(random, ticks):
        sharpest = log_uniform(random, 3.5, 12)
        for shape in shapes:
            for delay in (-20, 0, 22):
                shape += random.normal(0, 0.6) * bell(
                    np.arange(ticks) - beat - random.normal(delay, 6), sharpest * random.uniform(1, 2)
                )
            shape += random.normal(0, 0.15) * bell(np.arange(ticks) - beat - 240, random.uniform(30, 60))
    weights = np.column_stack([np.ones(count), places * random.uniform(0, 0.8)])
    sample.mv += (size_mv * weights).astype(np.float32) @ shapes.astype(np.float32)


def add_noise(sample: Sample, random: np.random.Generator, noise_mv: np.ndarray) -> None:
    """White or band-limited noise of this deviation on each channel, and sometimes hum and drift."""
    count, ticks = sample.mv.shape
    noise = random.standard_normal((count, ticks), np.float32)
    if random.random() < 0.3:
        noise = filtered(noise, log_uniform(random, 0.06, 0.4))
        noise *= noise.std() ** -0.7
    if random.random() < 0.25:
        noise += filtered(
            random.standard_normal((count, ticks), np.float32), log_uniform(random, 0.004, 0.03)
        ) * log_uniform(random, 1, 10)
    if random.random() < 0.2:
        noise += random.standard_normal(ticks, np.float32) * random.uniform(0, 2)
    if random.random() < 0.3:
        angle = (
            2
            * np.pi
            * np.arange(ticks)
            * random.uniform(0.045, 0.065)
            * random.choice([0.25, 0.5, 1, 1, 1, 2])
        )
        hum = np.sin(angle) + random.uniform(0, 0.4) * np.sin(3 * angle + random.uniform(0, 7))
        if random.random() < 0.3:
            hum = 3 * np.exp(log_uniform(random, 10, 100) * (np.cos(angle) - 1)) * random.choice([-1, 1])
        noise += (log_uniform(random, 0.3, 3) * random.normal(1, 0.4, (count, 1)) * hum).astype(np.float32)
    sample.mv += noise * noise_mv[:, None].astype(np.float32)


def add_artefacts(sample: Sample, random: np.random.Generator, size_mv: float) -> None:
    """Spikes that reach every channel in the same instant: stimuli, or a reference that touches tissue."""
    count, ticks = sample.mv.shape
    after = np.arange(ticks) - random.uniform(0, ticks)
    if random.random() < 0.6:
        shape = bell(after, log_uniform(random, 0.4, 3)) + random.normal(0, 0.15) * (after > 0) * np.exp(
            -np.abs(after) / random.uniform(2, 12)
        )
        sizes = random.normal(random.normal(0, 1), random.uniform(0.05, 1), count)
        if random.random() < 0.4:
            sizes = random.choice([-1, 1]) * random.lognormal(0, random.uniform(0.1, 0.9), count)
        sizes *= log_uniform(random, 0.1, 3)
    else:
        width = log_uniform(random, 0.8, 4)
        shape, sizes = (
            after / width * bell(after, width),
            random.normal(1, 0.05, count) * random.uniform(0.2, 1),
        )
    sample.mv += (size_mv * np.reshape(sizes, (-1, 1)) * shape).astype(np.float32)


def add_gaps(sample: Sample, random: np.random.Generator) -> None:
    count, ticks = sample.mv.shape
    first = int(random.integers(1, ticks - 8))
    stop = min(first + int(log_uniform(random, 3, 300)), ticks - 1)
    rows = random.random(count) < random.choice([0.1, 1.0])
    sample.gaps[rows, first:stop] = True
    sample.mv[rows, first:stop] = np.linspace(
        sample.mv[rows, first - 1], sample.mv[rows, stop], stop - first
    ).T


def through_amplifier(sample: Sample, random: np.random.Generator, most_noise: float, atrial: bool) -> Sample:
    """Unipolar signals. `most_noise` is the largest deviation, as a share of the usual amplitude."""
    count, ticks = len(sample.mv), len(sample.mv[0])
    size_mv = float(np.quantile(np.ptp(sample.mv, axis=1), 0.6)) + 1e-6
    if random.random() < 0.08:
        sample.mv *= np.exp(
            random.normal(0, 0.7) * np.sin(np.arange(ticks) / 400 + random.uniform(0, 7))
        ).astype(np.float32)
    if random.random() < (0.65 if atrial else 0.1):
        add_far_field(sample, random, size_mv * log_uniform(random, 0.05, 1.5))
    if random.random() < 0.1:
        add_artefacts(sample, random, size_mv)
    gains = random.lognormal(0, random.uniform(0.02, 0.2) if random.random() < 0.92 else 0.4, count)
    noise_mv = (
        size_mv * log_uniform(random, 0.002, most_noise) * random.lognormal(0, random.uniform(0, 0.4), count)
    )
    if random.random() < 0.12:
        poor = random.random(count) < random.uniform(0.03, 0.25)
        gains[poor] *= random.uniform(0.15, 0.7)
        noise_mv[poor] = np.maximum(noise_mv[poor], size_mv * log_uniform(random, 0.01, 0.07))
    sample.mv *= gains[:, None].astype(np.float32)
    if random.random() < 0.05:
        np.clip(
            sample.mv,
            -size_mv * random.uniform(0.15, 0.6),
            size_mv * random.uniform(0.15, 0.6),
            out=sample.mv,
        )
    add_noise(sample, random, noise_mv)
    if random.random() < 0.06:
        add_gaps(sample, random)
    sample.good = random.random(count) >= (random.uniform(0, 0.06) if random.random() < 0.88 else 0.25)
    sample.good[random.integers(count)] = True
    if random.random() < 0.06:
        sample.layout = None
        if random.random() < 0.3:
            sample.good &= np.cumsum(sample.good) <= random.integers(1, 9)
    return sample
