"""Time that holds no electrogram: missing samples, constant stretches, a blocked amplifier, loud noise."""

import math
from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.bursts import NoiseLevels, find_bursts
from epviewer.conditioning.runs import joined, runs_of

_LEAST_CONSTANT = 8  # steps without change
_LEAST_FOR_PACKET = 4  # channels: fewer may all be zero by chance
_RECOVERY_MS = 5.0
_CLIPPING_PAUSE_MS = 8.0  # the signal may leave its limit for this long, as on its way to the other one
_BLOCKED_MS, _ALWAYS_BLOCKED_MS = 50.0, 300.0


@dataclass(frozen=True, eq=False)
class ChannelLevels:
    """What is usual for each channel, against which any stretch of it is judged."""

    rest_mv: np.ndarray
    limits_mv: np.ndarray  # channels × 2: where the amplifier clips, below and above; NaN if it never does
    noise: NoiseLevels
    repeats: np.ndarray  # the share of samples that equal the one before by chance

    @classmethod
    def of(cls, mv: np.ndarray, rate_hz: float) -> "ChannelLevels":
        """From channels × samples as recorded."""
        rest, limits, repeats = np.zeros(len(mv)), np.full((len(mv), 2), np.nan), np.zeros(len(mv))
        for channel, trace in enumerate(mv):
            known = trace if np.isfinite(trace).all() else trace[np.isfinite(trace)]
            if len(known) > 1:
                some = np.sort(known[:: len(known) // 500 + 1])
                rest[channel] = some[len(some) // 2]
                limits[channel] = _limits(known)
                repeats[channel] = _chance_repeats(known[1:] == known[:-1])
        return cls(rest, limits, NoiseLevels.of(mv, rate_hz), repeats)

    def clipped(self, channel: int, mv: np.ndarray) -> np.ndarray:
        """Which of a channel's samples, as recorded, are at the amplifier's limit."""
        low, high = self.limits_mv[channel].astype(np.float32)
        return (mv == low) | (mv == high)


def find_unreadable(
    mv: np.ndarray, rate_hz: float, levels: ChannelLevels, good: np.ndarray, only_missing: bool = False
) -> np.ndarray | None:
    """Channels × samples, true where a good channel cannot be read; None if that is nowhere."""
    gaps = ~np.isfinite(mv)
    if not only_missing:
        held = np.zeros(mv.shape[1], np.int16)
        for channel in np.flatnonzero(good).tolist():
            for first, stop in _constant(mv[channel], channel, levels):
                gaps[channel, first:stop] = True
                held[first:stop] += 1
            for first, stop in blocked(mv[channel], rate_hz, channel, levels):
                gaps[channel, first:stop] = True
        # What is plainly lost on most channels is lost on the others that stand still.
        for first, stop in runs_of(held > good.sum() / 2):
            gaps[(mv[:, first:stop] == mv[:, first, None]).all(axis=1), first:stop] = True
        gaps[:, _zero_filled(mv, good, levels)] = True
        for channel, first, stop in find_bursts(mv, gaps, rate_hz, levels.noise, good):
            gaps[channel, first:stop] = True
    gaps[~good] = False
    return gaps if gaps.any() else None


def clipped_runs(clipped: np.ndarray, rate_hz: float) -> np.ndarray:
    """First and stop of each spell at the limits, which may swing from one to the other."""
    return joined(runs_of(clipped), _CLIPPING_PAUSE_MS * rate_hz / 1000)


def blocked(mv: np.ndarray, rate_hz: float, channel: int, levels: ChannelLevels) -> np.ndarray:
    """First and stop of each spell in which the amplifier was thrown to its limit and stayed there.

    A peak that is just cut off is no such spell: it reaches the limit gradually, and keeps its downstroke.
    """
    if np.isnan(levels.limits_mv[channel]).all():
        return np.empty((0, 2), np.int64)
    per_ms = rate_hz / 1000
    clipped = levels.clipped(channel, mv)
    spells, unbroken = clipped_runs(clipped, rate_hz), runs_of(clipped)
    before = mv[(spells[:, 0] - max(round(0.5 * per_ms), 2)).clip(0)]
    rest = mv[(spells[:, 0] - max(round(20 * per_ms), 4)).clip(0)]
    with np.errstate(invalid="ignore"):  # either may be missing
        thrown = np.abs(before - rest) < 0.1 * np.abs(mv[spells[:, 0]] - rest)
    long = np.diff(spells)[:, 0] >= max(_BLOCKED_MS * per_ms, 5)
    stuck = np.diff(unbroken)[:, 0] >= max(_ALWAYS_BLOCKED_MS * per_ms, 5)
    reach = round(_RECOVERY_MS * per_ms)
    return (np.vstack([spells[thrown & long], unbroken[stuck]]) + np.array([-reach, reach])).clip(0)


def _limits(mv: np.ndarray) -> tuple[float, float]:
    """The lowest and the highest value, each only if samples pile up at it."""
    low, high = float(mv.min()), float(mv.max())

    def limit(sign: int, extreme: float) -> float:
        # An extreme near zero is a resting level, and a coarsely sampled plateau also fills the next level.
        if sign * extreme <= (high - low) / 4 or (count := np.count_nonzero(mv == extreme)) < 2:
            return math.nan
        next_level = sign * np.where(mv == extreme, -np.inf, sign * mv).max()
        piles_up = count > 3 * np.count_nonzero(mv == next_level) or next_level in (low, high)
        return extreme if piles_up else math.nan

    return limit(-1, low), limit(1, high)


def _chance_repeats(same: np.ndarray) -> float:
    """How likely a sample is to repeat, from the lengths of the runs other than the few longest."""
    changes = len(same) - np.count_nonzero(same)
    if changes > 0.9 * len(same) or not changes:
        return 1 - changes / len(same)
    lengths = np.diff(np.flatnonzero(~same), prepend=-1)
    common = np.searchsorted(np.bincount(lengths).cumsum(), 0.95 * len(lengths))
    return float(1 - 1 / np.minimum(lengths, 3 * common).mean())


def _constant(mv: np.ndarray, channel: int, levels: ChannelLevels) -> list[tuple[int, int]]:
    """The stretches that stay at one value for longer than a coarse converter explains."""
    same = long = mv[1:] == mv[:-1]
    for shift in (1, 2, 4):
        long = long[shift:] & long[:-shift]
    if not long.any():
        return []
    least = max(_LEAST_CONSTANT, -40 / math.log(np.clip(levels.repeats[channel], 1e-9, 1 - 1e-9)))
    runs = runs_of(same)
    values = mv[runs[:, 0]]
    runs = runs[(np.diff(runs)[:, 0] >= least) & np.isfinite(values) & ~levels.clipped(channel, values)]
    rounding_mv = 1e-4 * levels.noise.size_mv[channel]
    return [
        (first, stop + 1) for first, stop in runs.tolist() if _interrupts(mv, first, stop + 1, rounding_mv)
    ]


def _interrupts(mv: np.ndarray, first: int, stop: int, rounding_mv: float) -> bool:
    """Whether a constant stretch breaks into a noisy signal. One without noise comes to rest by itself."""
    sides = mv[max(first - 40, 0) : first + 1][::-1], mv[stop - 1 : stop + 40]
    around = [steps for side in sides if len(steps := np.diff(side[np.isfinite(side)]))]
    if any(abs(steps[0]) < rounding_mv for steps in around):
        return False
    for steps in around:
        signs = np.sign(steps[np.abs(steps) > rounding_mv])
        jumps = len(steps) > 4 and abs(steps[0]) > 5 * np.abs(steps[1:]).max() > 0
        if jumps or np.count_nonzero(np.diff(signs)) >= 7:
            return True
    return not around


def _zero_filled(mv: np.ndarray, good: np.ndarray, levels: ChannelLevels) -> np.ndarray:
    """The samples at which every channel is exactly zero, however few, unless that is their resting level."""
    rows = np.flatnonzero(good)
    away = np.abs(levels.rest_mv[rows]) > 2 * levels.noise.bend_mv[rows]
    if len(rows) < _LEAST_FOR_PACKET or away.mean() < 0.5:
        return np.empty(0, np.int64)
    zero = np.flatnonzero(mv[rows[away][0]] == 0)
    return zero[~mv[np.ix_(rows, zero)].any(axis=0)]
