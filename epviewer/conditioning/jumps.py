"""Sudden jumps of a channel, as when an electrode is touched. One would dwarf the activations around it."""

import numpy as np

from epviewer.conditioning.kernels import in_blocks

_LEAP_MS = 0.2  # or two samples
_BLOCK_MS, _CALM_MS, _SETTLING_MS, _RETURN_MS = 64.0, 5.0, 400.0, 300.0
_LEAST_BLOCKS = 10
_MOST_JUMPS, _JUMPS_IN_BLOCK = 2, 0.01  # the steepest blocks may be jumps, and do not count as usual
_LEAST_CHANNELS = 4
_OVER_USUAL, _OVER_NOISE = 3.0, 2.5
_AT_REST = 0.08  # of the jump's size
_SETTLED = 0.15  # of the usual steepest step


def remove_jumps(mv: np.ndarray, rate_hz: float, good: np.ndarray) -> list[tuple[int, int, int]]:
    """Level the jumps in place. Gives the channel, first and stop of each stretch that was lost to one.

    A jump leaps from rest, and is far steeper than the channel's own deflections.
    """
    per_ms = rate_hz / 1000
    lag, block = max(round(_LEAP_MS * per_ms), 2), max(round(_BLOCK_MS * per_ms), 16)
    if mv.shape[1] < _LEAST_BLOCKS * block or good.sum() < _LEAST_CHANNELS:
        return []
    calm, live = max(round(_CALM_MS * per_ms), 4), np.flatnonzero(good)
    usual, rows = _outsized_steps(mv, live, lag, block)
    channels, starts = np.array(rows, int).reshape(-1, 2).T
    near, together = (_count_within(starts, reach) for reach in (2 * block, 1))
    # Where beats are few, each is outsized too, but it passes over the array.
    beating = np.isin(channels, channels[near - together > max(0.1 * len(live), 1)])
    starts_of: dict[int, set[int]] = {}
    for channel, at, count in np.column_stack([channels, starts, together])[~beating].tolist():
        if _leap_mv(mv[channel], at, lag, calm):
            for each in live.tolist() if count >= max(0.2 * len(live), 3) else [channel]:
                starts_of.setdefault(each, set()).add(at)
    lost = []
    for channel, ats in starts_of.items():
        for at in sorted(ats):
            if _leap_mv(mv[channel], at, lag, calm) > _SETTLED * usual[channel]:
                first = max(at - lag, 1)
                lost.append((channel, first, _level(mv[channel], first, lag, usual[channel], per_ms)))
    return lost


def _outsized_steps(
    mv: np.ndarray, live: np.ndarray, lag: int, block: int
) -> tuple[np.ndarray, list[tuple[int, int]]]:
    """Each channel's usual steepest step, and the channel and sample of each that is far steeper."""

    def steps_of(channel: int) -> np.ndarray:
        return in_blocks(np.abs(mv[channel, lag:] - mv[channel, :-lag]), block)

    peaks = np.array([steps_of(channel).max(axis=1) for channel in live.tolist()])
    beside = np.pad(peaks, ((0, 0), (1, 1)))
    apart = peaks * ((peaks > beside[:, :-2]) & (peaks >= beside[:, 2:]))  # a deflection may span two blocks
    own = np.sort(apart)[:, -1 - max(_MOST_JUMPS, int(_JUMPS_IN_BLOCK * peaks.shape[1]))]
    # Where that is only noise, the steeper ones may be the beats, so the other channels are the measure.
    plain = own > _OVER_NOISE * np.quantile(peaks, 0.25, axis=1)
    usual = np.zeros(len(mv))
    usual[live] = np.where(plain, own, np.maximum(own, np.quantile(peaks.max(axis=1), 0.8)))
    return usual, [
        (
            int(live[row]),
            int(number * block + np.argmax(steps_of(live[row])[number] > apart[row, number] / 2)),
        )
        for row, number in np.argwhere(apart > _OVER_USUAL * usual[live, None]).tolist()
    ]


def _count_within(samples: np.ndarray, reach: int) -> np.ndarray:
    ordered = np.sort(samples)
    return np.searchsorted(ordered, samples + reach, "right") - np.searchsorted(ordered, samples - reach)


def _leap_mv(mv: np.ndarray, at: int, lag: int, calm: int) -> float:
    """How far the signal moves just after this sample, or 0 if it was not at rest before."""
    before, size_mv = mv[max(at - calm, 0) : at + 1], float(np.ptp(mv[at : at + lag + 2]))
    return size_mv if len(before) > 2 and np.ptp(before) < _AT_REST * size_mv else 0.0


def _level(mv: np.ndarray, first: int, lag: int, usual_mv: float, per_ms: float) -> int:
    """Hold the signal until it has settled, and let what is left of the jump fade slowly. Gives the stop."""
    start = first + max(round(_CALM_MS * per_ms), 3 * lag)
    after = mv[start : start + round(_SETTLING_MS * per_ms) + 4 * lag]
    still = np.abs(after[lag:] - after[:-lag]) < _SETTLED * usual_mv
    settled = np.flatnonzero(still[lag:] & still[:-lag])
    stop = min(start + int(settled[0] if len(settled) else len(still)), len(mv) - 1)
    fading = np.exp(-np.arange(min(round(8 * _RETURN_MS * per_ms), len(mv) - stop)) / (_RETURN_MS * per_ms))
    mv[stop : stop + len(fading)] -= (mv[stop] - mv[first - 1]) * fading
    mv[first:stop] = mv[first - 1]
    return stop
