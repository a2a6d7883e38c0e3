"""What the signal itself must show of a candidate, whatever the network says of it."""

from dataclasses import replace
from functools import cache

import numpy as np

from epviewer.conditioning.kernels import quiet_level, slope
from epviewer.lat.consensus.choice import DEFLECTION_TICKS, Candidates
from epviewer.lat.consensus.filters import around, fall, smoothings
from epviewer.lat.consensus.stretches import Stretch
from epviewer.signals import Signals

_NOISE_TICKS = 300
_LEVELS = 4  # of smoothing
_OVER_WHITE_NOISE = 5.3  # deviations, which the noise itself hardly ever reaches
_OVER_ANY_NOISE = 3.8  # of any colour; its level is less sure, since other deflections add to it
_MEDIAN_BEND = 1.652  # of white noise whose deviation is 1
_SHIFT_TICKS, _STEEPER_BY = 12, 4.0  # the latter in deviations of the noise
_LEAST_BETWEEN = 0.4  # of the fall; a deeper pause parts two downstrokes
_QRS_MS, _MOSTLY, _SHARP_OVER_NOISE = 80.0, 0.6, 7.0
_END_TICKS, _SHARE_AT_END = 12, 0.7


def over_noise(found: Candidates, stretch: Stretch, tick_ms: float) -> Candidates:
    """Without the candidates of lone electrodes that the noise beside them could have made.

    With no neighbours to vouch for it, a deflection must be there to see: the rhythm alone makes no mark.
    """
    row, tick = _places(found, stretch, tick_ms)
    alone = np.flatnonzero(stretch.around.fullness[row] == 0)
    if len(alone) == 0:
        return found
    mv, row, tick = stretch.traces.mv, row[alone], tick[alone]
    near, side = (
        np.arange(-DEFLECTION_TICKS, DEFLECTION_TICKS + 1),
        np.arange(DEFLECTION_TICKS, _NOISE_TICKS, 2),
    )
    white = _white_noise(mv, row, tick)
    over_white, over_any = np.zeros((2, len(alone)), bool)
    for smooth, gain in zip(smoothings(mv, _LEVELS), _noise_gains(), strict=True):
        slopes = np.pad(np.abs(fall(smooth)), ((0, 0), (_NOISE_TICKS, _NOISE_TICKS)), "reflect")
        own, before, after = (around(slopes, row, tick + _NOISE_TICKS, each) for each in (near, -side, side))
        # A third of a normal distribution lies within 0.43 deviations. The louder side counts.
        noise = np.sort([before, after])[..., len(side) // 3].max(axis=0) / 0.43
        over_any |= own.max(axis=1) > _OVER_ANY_NOISE * noise
        over_white |= own.max(axis=1) >= _OVER_WHITE_NOISE * gain * white
    return found.where(~np.isin(np.arange(len(found.channel)), alone[~(over_white & over_any)]))


def at_steepest_fall(found: Candidates, stretch: Stretch, tick_ms: float) -> Candidates:
    """Each candidate moved to a plainly steeper part of its downstroke, if there is one."""
    row, tick = _places(found, stretch, tick_ms)
    if len(row) == 0:
        return found
    mv, near = stretch.traces.mv, np.arange(-_SHIFT_TICKS - 1, _SHIFT_TICKS + 2)
    falls = around(fall(smoothings(mv, 1)[0]), row, tick, near)
    middle, top = _SHIFT_TICKS + 1, falls[:, 1:-1].argmax(axis=1) + 1
    before, steepest, after = np.take_along_axis(falls, top[:, None] + [-1, 0, 1], axis=1).T
    own = falls[:, middle - 1 : middle + 2].max(axis=1)
    moved = steepest > own + _STEEPER_BY * _noise_gains()[0] * _white_noise(mv, row, tick)
    moved &= (steepest > np.maximum(before, after)) & (found.right > 0.2)
    between = (np.arange(len(near)) - middle) * (np.arange(len(near)) - top[:, None]) <= 0
    moved &= np.where(between, falls, np.inf).min(axis=1) > _LEAST_BETWEEN * own
    ticks = tick + near[top] + 0.5 * (before - after) / np.minimum(before - 2 * steepest + after, -1e-30)
    return replace(found, lat_ms=np.where(moved, (stretch.first_tick + ticks) * tick_ms, found.lat_ms))


def whole_at_end(found: Candidates, signals: Signals, tick_ms: float) -> Candidates:
    """Without the small deflections at the recording's end, whose activation lies beyond it."""
    at_end = found.lat_ms > signals.end_ms - _END_TICKS * tick_ms
    kept = ~at_end
    for index in np.flatnonzero(at_end):
        others = np.flatnonzero(~at_end & (found.channel == found.channel[index]) & (found.right > 0.5))
        nearest = others[np.argsort(np.abs(found.lat_ms[others] - found.lat_ms[index]))[:3]]
        kept[index] = len(nearest) == 0 or found.size_mv[index] > _SHARE_AT_END * found.size_mv[nearest].min()
    return found.where(kept)


def without_far_field(found: Candidates, signals: Signals) -> Candidates:
    """Without the ventricular beats of a bipole that shows little else, and nothing sharp in them."""
    beats_ms = signals.ventricular_ms
    if beats_ms is None or len(beats_ms) == 0:
        return found
    in_qrs = np.abs(found.lat_ms[:, None] - beats_ms).min(axis=1) < _QRS_MS
    kept, reach = np.ones(len(in_qrs), bool), round(DEFLECTION_TICKS / signals.step_ms)
    for channel in np.unique(found.channel[in_qrs]).tolist():
        believed = (found.channel == channel) & (found.happened > 0.5)
        if not believed.any() or in_qrs[believed].mean() < _MOSTLY:
            continue
        slopes = slope(signals.mv[channel : channel + 1], signals.rate_hz, 0.7)
        at = np.rint((found.lat_ms[believed & in_qrs] - signals.start_ms) / signals.step_ms).astype(int)
        steepest = np.abs(around(slopes, 0 * at, at, np.arange(-reach, reach + 1))).max(axis=1)
        if np.median(steepest) < _SHARP_OVER_NOISE * quiet_level(slopes, 2 * reach + 2)[0]:
            kept[in_qrs & (found.channel == channel)] = False
    return found.where(kept)


def _places(found: Candidates, stretch: Stretch, tick_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """Each candidate's row and tick in the stretch's traces."""
    order = np.argsort(stretch.around.channels)
    row = order[np.searchsorted(stretch.around.channels, found.channel, sorter=order)]
    return row, np.rint(found.lat_ms / tick_ms).astype(int) - stretch.first_tick


def _white_noise(mv: np.ndarray, row: np.ndarray, tick: np.ndarray) -> np.ndarray:
    """The deviation of the white noise on the louder side of each tick."""
    bends, side = np.abs(np.diff(mv, 2)), np.arange(DEFLECTION_TICKS, _NOISE_TICKS)
    medians = [np.sort(around(bends, row, tick, sign * side))[:, len(side) // 2] for sign in (-1, 1)]
    return np.maximum(*medians) / _MEDIAN_BEND


@cache
def _noise_gains() -> list[float]:
    """For each smoothing, the slope's deviation in white noise whose own is 1."""
    impulse = np.eye(1, 129, 64)
    return [float(np.linalg.norm(fall(smooth))) for smooth in smoothings(impulse, _LEVELS)]
