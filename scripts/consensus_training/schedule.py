"""Trains one network from scratch on an endless stream of samples."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np

from epviewer.lat.consensus.fitting import Example, Optimiser, random_weights
from epviewer.lat.consensus.network import Design, Weights
from scripts.consensus_training.sample import Sample
from scripts.consensus_training.takes import FRAME_MS, Take

Sampler = Callable[[Mapping[str, Sequence[Take]], np.random.Generator], Sample]

_TICKS_IN_STEP = 60_000  # over all channels
_RATE, _DECAY, _WARMING_STEPS = 0.0035, 0.05, 80


def _copies(take: Take) -> int:
    """More for a take on which the steepest downstroke is often wrong, or with many weak responses."""
    channel, slot = np.nonzero(np.isfinite(take.lat_ms))
    offsets = np.arange(-80, 81)
    frames = np.rint(take.lat_ms[channel, slot] / FRAME_MS).astype(int)[:, None] + offsets
    steepest = np.diff(
        take.mv[channel[:, None], frames.clip(0, take.mv.shape[1] - 1)].astype(np.float32)
    ).argmin(axis=1)
    wrong = np.sum(np.abs(offsets[steepest]) * FRAME_MS > 5) / max(len(channel), 1)
    weak = np.isfinite(take.unsure_ms).sum() / max(len(channel), 1)
    return 1 + min(int(wrong / 0.035), 4) + min(int(weak / 0.003), 12)


def by_kind(takes: Sequence[Take]) -> dict[str, list[Take]]:
    kinds = defaultdict(list)
    for take in takes:
        kinds[take.kind].append(take)
    return kinds


def batch(
    sampler: Sampler, takes: Mapping[str, Sequence[Take]], random: np.random.Generator
) -> Iterator[Example]:
    ticks = 0
    while ticks < _TICKS_IN_STEP:
        example = sampler(takes, random).example(random)
        ticks += example.known.size
        yield example


def rate_at(step: int, steps: int) -> float:
    return _RATE * min((step + 1) / _WARMING_STEPS, 1, (1 - step / steps) / 0.7)


def trained(design: Design, sampler: Sampler, takes: Sequence[Take], steps: int) -> Weights:
    random, errors = np.random.default_rng(0), []
    kinds = by_kind([take for take in takes for _ in range(_copies(take))])
    optimiser = Optimiser(design, random_weights(design, random), _DECAY)
    for step in range(steps):
        errors.append(optimiser.step(batch(sampler, kinds, random), rate_at(step, steps)))
        if step % 500 == 499:
            print(
                f"{time.process_time():6.0f} s  step {step + 1}: error {np.mean(errors[-500:]):.5f}",
                flush=True,
            )
    return optimiser.weights
