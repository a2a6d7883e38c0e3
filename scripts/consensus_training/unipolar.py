"""Unipolar samples: simulated tissue at many tempos, and drawn deflections for what the tissues lack."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from scripts.consensus_training.drawn import MOST_TICKS, coarse_array, noise_alone, plain_waves, t_waves
from scripts.consensus_training.interference import filtered, through_amplifier
from scripts.consensus_training.sample import Sample
from scripts.consensus_training.takes import FRAME_MS, Take
from scripts.consensus_training.tissues import log_uniform

# Single beats and coarse arrays are short, so they need the larger shares.
_SHARES = {"wall": 0.10, "wavelets": 0.09, "beat": 0.69, "plain": 0.055, "coarse": 0.05, "noise": 0.015}


def replayed(take: Take, random: np.random.Generator, tempo: float, most_ticks: int) -> Sample:
    """A stretch of the take, `tempo` times as fast, filtered as by an amplifier."""
    stride = tempo / FRAME_MS
    ticks = min(int((take.mv.shape[1] - 3) / stride), most_ticks)
    first = random.uniform(0, take.mv.shape[1] - 2 - ticks * stride)
    # Not every amplifier keeps out aliases.
    corners = [random.uniform(0.3, 0.48), log_uniform(random, 0.1, 0.3), random.uniform(0.5, 1.5)]
    low_pass = random.choice(corners, p=[0.5, 0.15, 0.35])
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
        random.integers(-length // 2, 300), MOST_TICKS, length + int(log_uniform(random, 10, 700))
    )
    mv, known = (
        np.zeros((count, MOST_TICKS + 3 * length), np.float32),
        np.ones((count, MOST_TICKS + 3 * length), bool),
    )
    level = beat.mv - np.linspace(beat.mv[:, 0], beat.mv[:, -1], length).T
    for start in starts + length:
        mv[:, start : start + length] += level
        known[:, start : start + length] = beat.known
    kept = slice(length, length + MOST_TICKS)
    sample = Sample(mv[:, kept], np.hstack([beat.lat + start for start in starts]), beat.layout)
    sample.known = known[:, kept]
    if random.random() < 0.6:
        sample.mv += t_waves(
            sample.lat, random, 2.0, np.ptp(level, axis=1), MOST_TICKS, starts[-1] - starts[0] + 300
        )
    return sample


def from_take(take: Take, random: np.random.Generator) -> Sample:
    tempo = random.lognormal(0, 0.15) if random.random() < 0.75 else log_uniform(random, 0.35, 2.2)
    if take.kind == "beat":  # the quiet end of a beat teaches little
        frames = (np.nanmax(take.lat_ms, initial=60) + random.uniform(8, 60)) / FRAME_MS
        take = replace(take, mv=take.mv[:, : int(frames)])
    sample = replayed(take, random, tempo, MOST_TICKS)
    if take.kind == "beat" and random.random() < 0.04:
        sample = _repeated(sample, random)
    return through_amplifier(
        sample, random, 0.025 if random.random() < 0.85 else 0.08, sample.mv.shape[1] > 400
    )


def unipolar_sample(takes: Mapping[str, Sequence[Take]], random: np.random.Generator) -> Sample:
    kind = random.choice(list(_SHARES), p=list(_SHARES.values()))
    if kind == "noise":
        return through_amplifier(noise_alone(random), random, 0.1, False)
    if kind == "plain":
        return through_amplifier(plain_waves(random), random, 0.14, False)
    if kind == "coarse":
        beat = coarse_array(random)
        return through_amplifier(
            _repeated(beat, random) if random.random() < 0.12 else beat, random, 0.012, False
        )
    return from_take(takes[kind][int(random.integers(len(takes[kind])))], random)
