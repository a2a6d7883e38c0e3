"""Unipolar signals that are drawn from formulas, for what the simulated tissues lack."""

import numpy as np
from scipy import signal

from scripts.consensus_training.interference import bell, filtered
from scripts.consensus_training.sample import Sample
from scripts.consensus_training.takes import random_array
from scripts.consensus_training.tissues import log_uniform

MOST_TICKS = 960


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


def t_waves(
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


def plain_waves(random: np.random.Generator) -> Sample:
    """Plain waves of any width, speed and rate, as in cultures, mice and ventricles; or none at all."""
    layout = random_array(random, 1.0, random.choice([3, 5, 7]))
    places, width = layout.positions_mm @ (1, 1j), log_uniform(random, 0.7, 8)
    cycle = max(log_uniform(random, 32, 1200), random.uniform(8, 20) * width)
    per_pitch, delays, beats = log_uniform(random, 0.25, 20), _delays(places, random), []
    jitter, changes = random.choice([0.01, 0.05, 0.2]), random.random() < 0.15
    start = random.uniform(-2, -1) * cycle
    while (start := start + cycle * random.lognormal(0, jitter)) < MOST_TICKS:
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
    mv = _trains(lat, sizes, shape, MOST_TICKS) + _trains(lat, sizes * lean, wave, MOST_TICKS)
    if cycle > 22 * width and random.random() < 0.6:
        mv += t_waves(lat, random, width, sizes[:, 0], MOST_TICKS, cycle)
    if not ((lat > 0) & (lat < MOST_TICKS)).any():
        mv += 1e-3 * random.standard_normal(mv.shape, np.float32)
    return Sample(mv, lat, layout)


def _action_potential(ticks: np.ndarray, rise: np.ndarray, lasts: np.ndarray, fades: float) -> np.ndarray:
    return 0.25 * (1 + np.tanh(ticks / rise)) * (1 - np.tanh((ticks - lasts) / fades))


def coarse_array(random: np.random.Generator) -> Sample:
    """Electrodes too far apart to share a local field, as on a sock.

    Each sees the whole heart's mean action potential less its own: early sites get a QS, and late ones an R.
    """
    layout = random_array(random, 1.0, random.choice([4, 5, 7]))
    count, ticks = len(layout), np.arange(int(random.uniform(200, 500)), dtype=np.float32)
    delays, spread = _delays(layout.positions_mm @ (1, 1j), random), log_uniform(random, 12, 90)
    delays = delays / (delays.max() + 1e-9) + random.normal(0, random.uniform(0, 0.12), count)
    lat = (random.uniform(15, 90) + spread * delays)[:, None]
    sharpest = log_uniform(random, 0.8, 5)
    rise = sharpest * random.lognormal(0, random.uniform(0.1, 0.5), (count, 1))
    lasts = random.uniform(90, 300) + random.normal(0, 0.6) * (lat - lat.mean())
    lasts, fades = lasts.clip(70) + random.normal(0, 6, (count, 1)), max(random.uniform(12, 35), 6 * sharpest)
    since = ticks - lat
    near = _action_potential(since - random.normal(0, 2, (count, 1)), 3 * rise + 2, lasts, fades)
    share = (random.uniform(0.2, 0.8) * random.lognormal(0, 0.35, (count, 1))).clip(0.12, 1)
    own = share * _action_potential(since, rise, lasts, fades) + (1 - share) * near
    whole = near.mean(axis=0) * random.normal(1, random.uniform(0, 0.1), (count, 1))
    notches = random.uniform(0, 0.45) * random.normal(0, 1, (count, 1)).clip(-1.5, 1.5) * share
    own += notches * bell(since - random.normal(0, 0.3 * spread, (count, 1)), 1.5 * rise)
    mv = (whole - own) * random.lognormal(0, random.uniform(0.1, 0.9), (count, 1))
    # With nothing else to go by, the activation is the steepest downstroke.
    steepest = np.where(np.abs(since) < 25, np.gradient(mv, axis=1), np.inf).argmin(axis=1, keepdims=True)
    return Sample(mv, steepest.astype(float), layout if random.random() < 0.8 else None)


def noise_alone(random: np.random.Generator) -> Sample:
    layout = random_array(random, 1.0, random.choice([3, 5, 7]))
    noise = random.standard_normal((len(layout), int(log_uniform(random, 150, MOST_TICKS))), np.float32)
    return Sample(filtered(noise, log_uniform(random, 0.08, 1)), np.full((len(layout), 1), np.nan), layout)
