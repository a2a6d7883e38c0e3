"""Bipolar samples: pairs of electrodes over simulated tissue, and drawn catheter electrograms."""

from collections.abc import Mapping, Sequence

import numpy as np

from epviewer.geometry.points import nearest
from scripts.consensus_training.drawn import plain_waves
from scripts.consensus_training.interference import (
    add_far_field,
    add_gaps,
    add_noise,
    bell,
    filtered,
    ventricular_beats,
)
from scripts.consensus_training.sample import Sample
from scripts.consensus_training.takes import Take
from scripts.consensus_training.tissues import log_uniform
from scripts.consensus_training.unipolar import replayed

_TICKS, _CHANNELS = 3072, 12
_SAME_WAVE_TICKS = 14  # poles that activate closer than this give one deflection
_MOST_DEFLECTIONS = 9


def _between_poles(unipolar: Sample, random: np.random.Generator) -> Sample:
    """Bipoles of adjacent electrodes. Their time lies midway, or at the steeper pole across a block."""
    assert unipolar.layout is not None
    first = random.permutation(len(unipolar.mv))[: 2 * _CHANNELS]
    places = unipolar.layout.positions_mm
    adjacent = nearest(places, places[first], 3)
    second = adjacent[np.arange(len(first)), random.integers(1, adjacent.shape[1], len(first))]
    mv = unipolar.mv[first] - unipolar.mv[second] * random.lognormal(0, 0.04, (len(first), 1))
    steepness = np.abs(np.gradient(unipolar.mv, axis=1))
    lat, leeway = np.full((2, len(first), 2 * unipolar.lat.shape[1]), np.nan)
    for row, poles in enumerate(zip(first, second, strict=True)):
        times = sorted(
            (tick, pole) for pole in poles for tick in unipolar.lat[pole] if 0 <= tick < mv.shape[1] - 1
        )
        slot = 0
        while times:
            pair = [times.pop(0)]
            pair += (
                [times.pop(0)]
                if times and times[0][0] - pair[0][0] < 45 and times[0][1] != pair[0][1]
                else []
            )
            if (apart := pair[-1][0] - pair[0][0]) < _SAME_WAVE_TICKS:
                lat[row, slot], leeway[row, slot] = pair[0][0] + apart / 2, apart / 2
            else:
                pair.sort(key=lambda each: steepness[each[1], round(each[0])])
                lat[row, slot], leeway[row, slot] = pair[1][0], 0
            slot += 1
    sample = Sample(mv, lat, bipolar=True, leeway=leeway)
    sample.known = unipolar.known[first] & unipolar.known[second]
    return sample


def _complexes(random: np.random.Generator, sharpest: float, count: int = 1) -> np.ndarray:
    """Complexes × deflections × delay, width, height and phase. The first deflection is the main one."""
    shape = (count, _MOST_DEFLECTIONS)
    present = np.arange(_MOST_DEFLECTIONS) < random.choice([1, 2, 3, 4, 6, 9], (count, 1))
    delays = (random.normal(0, 1, shape) * 4 * 8 ** random.random((count, 1))).clip(-70, 70)
    widths = random.lognormal(0.25, 0.5, shape).clip(0.7, 4)
    heights = (
        present
        * random.uniform(0.1, 1, shape)
        * random.choice([0.35, 0.6, 0.9, 1.0], (count, 1))
        * widths**0.6
    )
    rows = np.stack([delays, sharpest * widths, heights, random.uniform(0, 2 * np.pi, shape)], axis=2)
    rows[:, 0, :3] = 0, sharpest, 1
    return rows


def _trace(ticks: np.ndarray, complexes: np.ndarray, ringing: float) -> np.ndarray:
    """One complex at each of these times."""
    rows = (complexes + np.outer(ticks, (1, 0, 0, 0))[:, None]).reshape(-1, 4)
    tick, width, height, phase = rows[rows[:, 2] > 0].astype(np.float32).T
    lengths = np.ceil(10 * width).astype(int)
    row = np.repeat(np.arange(len(tick)), lengths)
    near = np.arange(len(row)) + (np.rint(tick - 5 * width).astype(int) - np.cumsum(lengths) + lengths)[row]
    x = (near.astype(np.float32) - tick[row]) / width[row]
    values = height[row] * bell(x, 1.3) * np.sin(ringing * x + phase[row])
    return np.bincount(near.clip(-1, _TICKS) + 1, values, _TICKS + 2)[1:-1].astype(float)


def _beats(random: np.random.Generator, ventricular: np.ndarray) -> tuple[np.ndarray, float, float]:
    """The times of a rhythm, its cycle, and how much its beats differ from each other."""
    kind = random.choice(
        ["flutter", "fibrillation", "sinus", "ventricle", "quiet"], p=[0.35, 0.41, 0.14, 0.04, 0.06]
    )
    if kind == "quiet":
        return np.empty(0), 300.0, 0.0
    if kind in ("sinus", "ventricle"):
        lead = random.uniform(90, 220) if kind == "sinus" else random.uniform(-25, 25)
        return ventricular - lead, float(np.diff(ventricular).min()), random.uniform(0.03, 0.25)
    if kind == "flutter":
        cycle = random.uniform(180, 400) if random.random() < 0.9 else log_uniform(random, 50, 180)
        jitter, variety = random.uniform(0.003, 0.04), random.uniform(0.05, 0.55)
    else:
        cycle, jitter, variety = (
            random.uniform(125, 230),
            random.uniform(0.06, 0.22),
            random.uniform(0.3, 0.85),
        )
    times = (
        np.cumsum(cycle * random.lognormal(0, jitter, int(1.3 * _TICKS / cycle) + 3))
        - random.uniform(1, 2) * cycle
    )
    return times[random.random(len(times)) > random.choice([0.003, 0.003, 0.02, 0.1])], cycle, variety


def _catheter_channel(random: np.random.Generator, ventricular: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    times, cycle, variety = _beats(random, ventricular)
    sharpest = min(log_uniform(random, 1.2, 11), cycle / 18)
    usual, ringing = _complexes(random, sharpest)[0], random.uniform(0.5, 1.5)
    if random.random() < 0.35:  # a slow wave after each beat, or the far field of tissue that follows in step
        usual[-1, :3] = random.uniform(-90, 90), random.uniform(2.5, 5) * sharpest, random.uniform(0.1, 0.6)
    if cycle > 180 and random.random() < 0.3:  # a smaller second potential from beyond a line of block
        usual[-2, :3] = (
            random.uniform(-0.55, 0.55) * min(cycle, 300),
            random.uniform(0.7, 1.6) * sharpest,
            random.uniform(0.1, 0.45),
        )
    pause = random.uniform(-1000, _TICKS) if random.random() < 0.2 else np.inf
    resumes = pause + log_uniform(random, 400, 3000)
    times = times[(times < pause) | (times > resumes)]
    count, shape = len(times), (len(times), _MOST_DEFLECTIONS)
    beats = np.where(random.random((count, 1, 1)) > variety - 0.3, usual, _complexes(random, sharpest, count))
    sizes = random.lognormal(0, variety, count).clip(0.15, 6)
    sizes *= np.exp(random.normal(0, 0.4) * np.sin(times / 500 + random.uniform(0, 7)))
    beats[:, 1:, 0] += random.normal(0, 8 * variety, shape)[:, 1:]
    beats[:, :, 0] *= min(cycle / 230, 1)
    beats[:, :, 1] *= random.lognormal(0, 0.35 * variety, (count, 1))
    beats[:, :, 2] *= sizes[:, None] * random.lognormal(0, 0.6 * variety, shape)
    beats[:, :, 3] += random.normal(0, 2 * variety, shape)
    trace = _trace(times, beats, ringing)
    if count and random.random() < 0.4:  # tissue further away, in a rhythm of its own
        others = _complexes(random, sharpest * random.uniform(1, 2.5), int(random.integers(3, 30)))
        others[:, :, 2] *= 0.02 * 10 ** random.random((len(others), 1))
        trace += _trace(random.uniform(0, _TICKS, len(others)), others, ringing)
    if sharpest > 3 and random.random() < 0.2:  # spikes from a catheter that touches another
        spikes = _complexes(random, random.uniform(0.7, 1.5), int(random.integers(1, 7))) * (
            0.3,
            1,
            random.uniform(0.15, 0.8),
            1,
        )
        trace += _trace(random.uniform(0, _TICKS, len(spikes)), spikes, ringing)
    if random.random() < 0.55:
        # Where the atrium is silent, only breadth tells the far field from a local beat.
        breadth = log_uniform(random, 4, 18) if count else log_uniform(random, 9, 25)
        breadth = max(breadth, sharpest * random.uniform(0.8, 2))
        far = _complexes(random, breadth).repeat(len(ventricular), axis=0) * (
            0.6,
            1,
            log_uniform(random, 0.08, 2.5),
            1,
        )
        far[:, :, 2] *= random.lognormal(0, 0.2, (len(far), 1))
        trace += _trace(ventricular + random.uniform(-25, 25), far, 0.8)
    if random.random() < 0.4:  # contact is lost, and noise takes the place of the beats
        during = (np.arange(_TICKS) > pause + 60) & (np.arange(_TICKS) < resumes - 60)
        trace[during] = random.normal(0, log_uniform(random, 0.01, 0.3), during.sum())
    return trace, times


def catheter(random: np.random.Generator) -> Sample:
    """Independent channels: fractionated and double potentials that change from beat to beat."""
    ventricular = ventricular_beats(random, _TICKS)
    channels = [_catheter_channel(random, ventricular) for _ in range(_CHANNELS)]
    lat = np.full((_CHANNELS, max(len(times) for _, times in channels) + 1), np.nan)
    for row, (_, times) in zip(lat, channels, strict=True):
        row[: len(times)] = times
    mv = np.array([trace for trace, _ in channels])
    if random.random() < 0.5:
        mv = filtered(mv, random.uniform(0.15, 0.45), log_uniform(random, 0.003, 0.03), causal=True)
    sample = Sample(mv, lat, bipolar=True, leeway=np.full(lat.shape, 1.5))
    if random.random() < 0.75:
        sample.ventricular = ventricular + random.normal(0, 12)
    noise_mv = np.exp(random.uniform(np.log(0.004), np.log(0.22), _CHANNELS))
    add_noise(sample, random, noise_mv)
    crackling = (random.random(mv.shape) < log_uniform(random, 0.002, 0.1)) & (
        random.random((_CHANNELS, 1)) < 0.2
    )
    sample.mv += (
        crackling * random.normal(random.normal(0, 2), 2, mv.shape) * np.minimum(noise_mv, 0.1)[:, None]
    )
    return sample


def over_tissue(unipolar: Sample, random: np.random.Generator) -> Sample:
    sample = _between_poles(unipolar, random)
    size_mv = float(np.median(np.ptp(sample.mv, axis=1))) + 1e-6
    if random.random() < 0.5:
        add_far_field(sample, random, size_mv * log_uniform(random, 0.02, 0.3))
    add_noise(
        sample, random, size_mv * log_uniform(random, 0.003, 0.05) * random.lognormal(0, 0.3, len(sample.mv))
    )
    return sample


def bipolar_sample(takes: Mapping[str, Sequence[Take]], random: np.random.Generator) -> Sample:
    kind = random.choice(["catheter", "wall", "wavelets", "beat", "drawn"], p=[0.45, 0.27, 0.13, 0.07, 0.08])
    if kind == "catheter":
        sample = catheter(random)
    elif kind == "drawn":
        sample = over_tissue(plain_waves(random), random)
    else:
        take = takes[kind][int(random.integers(len(takes[kind])))]
        sample = over_tissue(replayed(take, random, log_uniform(random, 0.55, 1.3), _TICKS), random)
    if random.random() < 0.06:
        add_gaps(sample, random)
    return sample
