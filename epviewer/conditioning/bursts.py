"""Bursts of noise, as from cautery or a moved cable: loud, lasting, and with no deflection in sight."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.filters import bridged
from epviewer.conditioning.kernels import in_blocks
from epviewer.conditioning.runs import joined, runs_of

# Noise is judged on about one sample a millisecond, unfiltered so that it keeps its size, in blocks.
_RATE_HZ, _BLOCK = 1000.0, 20
_BLOCKS_FOR_LEVELS = 120
_LOUDER = 4.0  # than the channel's usual noise
_DROWNING = 0.12  # noise whose deviation is this share of the deflections' size hides them
_LEAST_BLOCKS_ALONE, _LEAST_BLOCKS_FEW, _LEAST_BLOCKS_MANY = 12, 5, 3  # by how many channels share it
_LEAST_TURNS = 0.06  # of the samples: noise changes direction more often than the fastest rhythm does
_MOST_KURTOSIS, _MOST_SKEW = 4.5, 0.5  # of the slope: 3 and 0 for noise, and more for deflections


@dataclass(frozen=True, eq=False)
class NoiseLevels:
    """For each channel, in mV."""

    step_mv: np.ndarray  # the median first difference in quiet blocks
    bend_mv: np.ndarray  # the same of the second difference
    spread_mv: np.ndarray  # the first difference's deviation in quiet blocks, which mains pulses lift
    size_mv: np.ndarray  # of its larger deflections, peak to peak

    @classmethod
    def of(cls, mv: np.ndarray, rate_hz: float) -> "NoiseLevels":
        coarse = bridged(mv[:, :: _stride(rate_hz)])
        count = coarse.shape[1] // _BLOCK
        if count < 3:
            return cls(*np.zeros((4, len(mv))))
        some = in_blocks(coarse, _BLOCK)[:, :: count // _BLOCKS_FOR_LEVELS + 1]
        step_mv, bend_mv = _quiet_tenth(some)
        spread_mv = np.sort(np.diff(some).std(axis=2), axis=1)[:, some.shape[1] // 10]
        # Half the usual threshold, so that no part of a burst is taken for a deflection.
        loud = _loud_blocks(coarse, cls(step_mv / 2, bend_mv / 2, spread_mv, np.zeros(len(mv))))
        loud = np.pad(_lasting(loud, _LEAST_BLOCKS_FEW), ((0, 0), (1, 1)))
        near = loud[:, :-2] | loud[:, 1:-1] | loud[:, 2:]
        ranges = np.ptp(in_blocks(coarse, 3 * _BLOCK), axis=2) * ~in_blocks(near, 3).any(axis=2)
        return cls(step_mv, bend_mv, spread_mv, np.sort(ranges, axis=1)[:, -1 - ranges.shape[1] // 50])


def _loud_blocks(coarse: np.ndarray, usual: NoiseLevels) -> np.ndarray:
    """Channels × blocks, where most samples stay far above the usual noise. A deflection lifts only a few."""

    def count(chosen: np.ndarray) -> np.ndarray:
        return np.einsum("cbk->cb", in_blocks(chosen.view(np.int8), _BLOCK))

    def mostly_over(values: np.ndarray, least: np.ndarray) -> np.ndarray:
        return count(values > least.astype(np.float32)[:, None]) >= _BLOCK // 2

    steps = np.diff(coarse, prepend=coarse[:, :1])
    sizes = np.abs(steps)
    loud = mostly_over(np.abs(np.diff(steps, append=steps[:, -1:])), _LOUDER * usual.bend_mv)
    loud |= mostly_over(sizes, _LOUDER * usual.step_mv)
    loud &= mostly_over(sizes, 0.1 * _DROWNING * usual.size_mv) & (usual.bend_mv[:, None] > 0)
    turns = np.pad(count(np.diff(steps > 0, append=False)), ((0, 0), (1, 1)), constant_values=1)
    return _lasting(loud & (turns[:, :-2] + turns[:, 1:-1] + turns[:, 2:] >= 2), _LEAST_BLOCKS_MANY)


def find_bursts(
    mv: np.ndarray, gaps: np.ndarray, rate_hz: float, usual: NoiseLevels, good: np.ndarray
) -> list[tuple[int, int, int]]:
    """Channel, first and stop of each burst that would drown the deflections. `gaps` are known already."""
    stride, many = _stride(rate_hz), good.sum() >= 8
    coarse = bridged(mv[:, ::stride], gaps[:, ::stride])
    loud = _loud_blocks(coarse, usual) & good[:, None]
    quorum = max((0.3 if many else 0.6) * good.sum(), 2)
    crowded, least = loud.sum(axis=0) >= quorum, _LEAST_BLOCKS_MANY if many else _LEAST_BLOCKS_FEW
    alone = _LEAST_BLOCKS_ALONE // 2 + 1 if many else _LEAST_BLOCKS_ALONE
    spells, drowned = [], np.zeros_like(loud)
    for channel in np.flatnonzero(loud.any(axis=1)).tolist():
        for first, stop in joined(runs_of(loud[channel]), 3).tolist():
            if stop - first >= (least if crowded[first:stop].any() else alone):
                spells.append((channel, first, stop))
                inner = coarse[channel, first * _BLOCK + _BLOCK // 2 : stop * _BLOCK - _BLOCK // 2]
                # Where the noise is minute, a QRS complex is loud too, and is missing from the usual size.
                around = coarse[channel, max(first - 15, 0) * _BLOCK : (stop + 15) * _BLOCK]
                size_mv = max(usual.size_mv[channel], 0.25 * np.ptp(around))
                louder = np.diff(inner).std() > 2 * usual.spread_mv[channel]
                drowned[channel, first:stop] = louder and _is_drowning_noise(inner, size_mv)
    shared, bursts = drowned.sum(axis=0) >= quorum, []
    for channel, first, stop in spells:
        if (drowned[channel, first] and stop - first >= alone) or shared[first:stop].mean() >= 0.5:
            start = max(first - 2, 0) * _BLOCK
            steps = np.abs(np.diff(coarse[channel, start : (stop + 2) * _BLOCK]))
            steep = start + joined(runs_of(steps > 1.5 * _LOUDER * usual.step_mv[channel]), _BLOCK // 2)
            core = np.array([[(first + 1) * _BLOCK, (stop - 1) * _BLOCK]])
            touching = np.vstack([core, steep[(steep[:, 1] >= core[0, 0]) & (steep[:, 0] <= core[0, 1])]])
            bursts.append((channel, max(touching.min() - 3, 0) * stride, (touching.max() + 4) * stride))
    return bursts


def _stride(rate_hz: float) -> int:
    return max(round(rate_hz / _RATE_HZ), 1)


def _lasting(loud: np.ndarray, blocks: int) -> np.ndarray:
    """Only the runs of at least this many blocks."""
    count, kept = max(loud.shape[1] - blocks + 1, 0), np.zeros_like(loud)
    starts = np.logical_and.reduce([loud[:, shift : shift + count] for shift in range(blocks)])
    for shift in range(blocks):
        kept[:, shift : shift + count] |= starts
    return kept


def _quiet_tenth(blocks: np.ndarray) -> np.ndarray:
    """For each channel, the step and the bend of its quieter blocks, apart from those that are straight."""
    step, bend = (np.sort(np.abs(np.diff(blocks, order)))[:, :, _BLOCK // 2 - 1] for order in (1, 2))
    straight = bend <= 1e-4 * bend.max(axis=1, keepdims=True)
    ranked = np.sort(np.where(straight, np.inf, [step, bend]), axis=2)
    tenth = np.take_along_axis(ranked, (~straight).sum(axis=1)[None, :, None] // 10, axis=2)[:, :, 0]
    return 1.4 * np.where(np.isfinite(tenth), tenth, 0)


def _is_drowning_noise(mv: np.ndarray, size_mv: float) -> bool:
    steps = np.diff(mv.astype(np.float64))
    if np.mean(steps[1:] * steps[:-1] < 0) < _LEAST_TURNS:
        return False
    # Part by part, so that noise which swells and fades is still noise.
    parts = in_blocks(steps, min(len(steps), 5 * _BLOCK))
    parts = parts / (parts.std(axis=1, keepdims=True) + 1e-300)
    if np.median((parts**4).mean(axis=1)) > _MOST_KURTOSIS or abs((parts**3).mean()) > _MOST_SKEW:
        return False
    blocks = in_blocks(mv, 2 * _BLOCK)
    deviation_mv = 1.48 * np.median(np.abs(blocks - blocks.mean(axis=1, keepdims=True)))
    return bool(deviation_mv > _DROWNING * size_mv)
