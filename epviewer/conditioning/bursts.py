"""Bursts of noise, as from cautery or a moved cable: loud, lasting, and with no deflection in sight."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.filters import bridged
from epviewer.conditioning.kernels import in_blocks
from epviewer.conditioning.runs import joined, runs_of

# Noise is judged on about one sample a millisecond, unfiltered so that it keeps its size, in blocks.
_RATE_HZ, _BLOCK = 1000.0, 20
_LOUDER = 4.0  # than the channel's usual noise
_DROWNING = 0.12  # noise whose deviation is this share of the deflections' size hides them
_LEAST_BLOCKS_ALONE, _LEAST_BLOCKS_FEW, _LEAST_BLOCKS_MANY = 12, 6, 3  # by how many channels share it
_LEAST_TURNS = 0.06  # of the samples: noise changes direction more often than the fastest rhythm does
_MOST_KURTOSIS, _MOST_SKEW = 4.5, 0.5  # of the slope: 3 and 0 for noise, and more for deflections


@dataclass(frozen=True, eq=False)
class NoiseLevels:
    """For each channel, in mV."""

    step_mv: np.ndarray  # the median first difference in quiet blocks
    bend_mv: np.ndarray  # the same of the second difference
    size_mv: np.ndarray  # of its larger deflections, peak to peak

    @classmethod
    def of(cls, mv: np.ndarray, rate_hz: float) -> "NoiseLevels":
        coarse = bridged(mv[:, :: _stride(rate_hz)])
        blocks = _Blocks.of(coarse)
        if blocks.step_mv.shape[1] < 3:
            return cls(*np.zeros((3, len(mv))))
        step_mv, bend_mv = _quiet_tenth(blocks)
        levels = cls(step_mv, bend_mv, np.zeros(len(mv)))
        lasting = np.pad(_lasting(blocks.loud(levels), _LEAST_BLOCKS_MANY), ((0, 0), (1, 1)))
        near = lasting[:, :-2] | lasting[:, 1:-1] | lasting[:, 2:]
        ranges = np.ptp(in_blocks(coarse, 3 * _BLOCK), axis=2) * ~in_blocks(near, 3).any(axis=2)
        return cls(step_mv, bend_mv, np.quantile(ranges, 0.98, axis=1))


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Channels × blocks. A deflection hardly raises a block's medians, and noise does."""

    step_mv: np.ndarray
    bend_mv: np.ndarray
    turns: np.ndarray

    @classmethod
    def of(cls, coarse: np.ndarray) -> "_Blocks":
        steps = np.diff(coarse, prepend=coarse[:, :1])
        medians = (
            np.sort(in_blocks(np.abs(values), _BLOCK), axis=2)[:, :, _BLOCK // 2].copy()
            for values in (steps, np.diff(steps, append=steps[:, -1:]))
        )
        turned = np.diff(steps > 0, append=False).astype(np.float32)
        return cls(next(medians), next(medians), in_blocks(turned, _BLOCK) @ np.ones(_BLOCK, np.float32))

    def loud(self, usual: NoiseLevels) -> np.ndarray:
        rough = (self.bend_mv > _LOUDER * usual.bend_mv[:, None]) & (self.turns > 0)
        swinging = (self.step_mv > 2 * _LOUDER * usual.step_mv[:, None]) & (self.turns > 0)
        large = self.step_mv > 0.1 * _DROWNING * usual.size_mv[:, None]
        return (rough | swinging) & large & (usual.bend_mv[:, None] > 0)


def find_bursts(
    mv: np.ndarray, gaps: np.ndarray, rate_hz: float, usual: NoiseLevels, good: np.ndarray
) -> list[tuple[int, int, int]]:
    """Channel, first and stop of each burst that would drown the deflections. `gaps` are known already."""
    stride, many = _stride(rate_hz), good.sum() >= 8
    coarse = bridged(mv[:, ::stride], gaps[:, ::stride])
    loud = _lasting(_Blocks.of(coarse).loud(usual), _LEAST_BLOCKS_MANY) & good[:, None]
    quorum = max((0.3 if many else 0.6) * good.sum(), 2)
    crowded, least = loud.sum(axis=0) >= quorum, _LEAST_BLOCKS_MANY if many else _LEAST_BLOCKS_FEW
    spells, drowned = [], np.zeros_like(loud)
    for channel in np.flatnonzero(loud.any(axis=1)).tolist():
        for first, stop in joined(runs_of(loud[channel]), 3).tolist():
            if stop - first >= (least if crowded[first:stop].any() else _LEAST_BLOCKS_ALONE):
                spells.append((channel, first, stop))
                inner = coarse[channel, first * _BLOCK + _BLOCK // 2 : stop * _BLOCK - _BLOCK // 2]
                drowned[channel, first:stop] = _is_drowning_noise(inner, usual.size_mv[channel])
    shared, bursts = drowned.sum(axis=0) >= quorum, []
    for channel, first, stop in spells:
        if (drowned[channel, first] and stop - first >= _LEAST_BLOCKS_ALONE) or shared[
            first:stop
        ].mean() >= 0.5:
            start = max(first - 2, 0) * _BLOCK
            steps = np.abs(np.diff(coarse[channel, start : (stop + 2) * _BLOCK]))
            steep = start + np.flatnonzero(steps > 2 * _LOUDER * usual.step_mv[channel])
            first, stop = steep.min(initial=(first + 1) * _BLOCK), steep.max(initial=(stop - 1) * _BLOCK)
            bursts.append((channel, max(first - 3, 0) * stride, (stop + 5) * stride))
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


def _quiet_tenth(blocks: _Blocks) -> np.ndarray:
    """For each channel, the step and the bend of its quieter blocks, apart from those that are straight."""
    straight = blocks.bend_mv <= 1e-4 * blocks.bend_mv.max(axis=1, keepdims=True)
    ranked = np.sort(np.where(straight, np.inf, [blocks.step_mv, blocks.bend_mv]), axis=2)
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
    blocks = in_blocks(mv, _BLOCK)
    deviation_mv = 1.48 * np.median(np.abs(blocks - blocks.mean(axis=1, keepdims=True)))
    return bool(deviation_mv > max(_DROWNING * size_mv, 0.03 * np.ptp(mv)))
