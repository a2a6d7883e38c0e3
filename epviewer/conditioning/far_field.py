"""Cancellation of the ventricular far field, by subtracting each channel's average ventricular beat.

An average holds whatever keeps step with the ventricles: the atrial beat in sinus rhythm or pacing, and on a
ventricle or in a culture the local activity itself. So each average is examined first. Far field is broad,
and has one shape across the array; what is sharp, or differs between channels, is local and stays.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from epviewer.conditioning.filters import low_passed
from epviewer.conditioning.kernels import block_means, slope, smoothed, some_rows
from epviewer.conditioning.ventricular_beats import Beats, around, find_beats, qrs_slope, shared_slope
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_LEAST_CHANNELS = 4
_CULTURE_PITCH_MM = 0.8  # a finer array without an ECG lies under cells that have no ventricles
_PROBE_CHANNELS = 32
_PROBE_RATE_HZ = 1000.0
_BEATS_IN_AVERAGE = 24  # so that a long recording's average follows slow changes
_VALUES_AT_ONCE = 1_000_000
_CYCLE_MS = 420.0  # on each side of a beat: holds the atrial beat before it, and the T wave after it
_LEAST_BREADTH_MS = 6.0  # amplitude over steepest slope; a local deflection has 1 to 4 ms
_MOST_BREADTH_MS = 32.0  # what is broader is the tissue's own T wave
_LOCAL_SMOOTHING_MS = 0.7
_TAPER_MS = 10.0


@dataclass(frozen=True, eq=False)
class Cancellation:
    found_ms: np.ndarray  # the ventricular beats, from the first sample
    cancelled: int  # how many of them were subtracted


@dataclass(frozen=True)
class _Plan:
    """What may be subtracted."""

    t_wave_ms: float = 0.0  # how far after the beat; 0 if only the QRS complex
    sharpest_own: float = 0.0  # in mV/ms: what a channel adds to the common shape stays if it is steeper
    overlaps_atria: bool = False


def cancel_far_field(signals: Signals, ecg_mv: np.ndarray | None, progress: Progress) -> Cancellation:
    """Subtract the far field from `signals.mv` in place."""
    live = np.flatnonzero(signals.good)
    step = max(round(signals.rate_hz / _PROBE_RATE_HZ), 1)
    if signals.mv.shape[1] < 16 * step or signals.rate_hz < 100:
        return Cancellation(np.empty(0), 0)
    # Each bipole sees a far field of its own, which cannot be told from an atrial beat that keeps step.
    enough = len(live) >= _LEAST_CHANNELS and not signals.bipolar
    is_culture = signals.layout is not None and signals.layout.pitch_mm < _CULTURE_PITCH_MM
    if ecg_mv is not None:
        reference = qrs_slope(block_means(ecg_mv, step), signals.rate_hz / step)
    elif enough and not is_culture:
        reference = _shared_slope(signals, step, progress)
    else:
        return Cancellation(np.empty(0), 0)
    shapes = find_beats(reference, signals.rate_hz / step)
    every_ms = np.sort(np.concatenate([beats.times_ms for beats in shapes] or [np.empty(0)]))
    cancelled_ms: list[float] = []
    batches = list(_in_batches(shapes)) if enough else []
    for beats, start in zip(batches, np.linspace(0.2, 1, len(batches), endpoint=False), strict=True):
        progress(start)
        if plan := _Evidence(signals, beats, step).plan(every_ms, ecg_mv is not None):
            _subtract(signals, beats, plan, part(progress, start, start + 0.8 / len(batches)))
            cancelled_ms += beats.times_ms.tolist()
    return Cancellation(np.sort(cancelled_ms) if ecg_mv is None else every_ms, len(cancelled_ms))


def _in_batches(shapes: list[Beats]) -> Iterator[Beats]:
    for beats in shapes:
        for times_ms in np.array_split(beats.times_ms, -(-len(beats.times_ms) // _BEATS_IN_AVERAGE)):
            yield replace(beats, times_ms=times_ms)


def _probe_channels(signals: Signals) -> np.ndarray:
    return some_rows(np.flatnonzero(signals.good), _PROBE_CHANNELS)


def _shared_slope(signals: Signals, step: int, progress: Progress) -> np.ndarray:
    rows, length, margin = _probe_channels(signals), 10_000, 50
    pieces = []
    for first in range(0, signals.mv.shape[1] // step, length):
        progress(0.2 * first * step / signals.mv.shape[1])
        lead = min(first, margin)
        stretch = block_means(
            signals.mv[rows, (first - lead) * step : (first + length + margin) * step], step
        )
        pieces.append(shared_slope(stretch, signals.rate_hz / step)[lead : lead + length])
    return np.concatenate(pieces)


class _Evidence:
    """Beats of one shape on a few channels, at about 1 kHz: enough to judge what may be subtracted."""

    def __init__(self, signals: Signals, beats: Beats, step: int) -> None:
        self._beats, self._rate_hz = beats, signals.rate_hz / step
        self._is_flat = signals.layout is not None and not signals.layout.is_surface
        centres, reach = _samples(beats.times_ms, signals), int(_samples(_CYCLE_MS, signals))
        cycles = (around(signals.mv[row], centres, reach, reach) for row in _probe_channels(signals))
        self._cycles = np.stack([block_means(cycle, step) for cycle in cycles])
        self._lag_ms = np.arange(self._cycles.shape[2]) * 1000 / self._rate_hz - _CYCLE_MS
        self._in_qrs = (self._lag_ms >= -beats.before_ms) & (self._lag_ms <= beats.after_ms)
        self._average = np.median(self._cycles, axis=1)
        self._shape = np.median(self._average, axis=0)

    def plan(self, every_ms: np.ndarray, from_ecg: bool) -> _Plan | None:
        """None if these beats are not far field, or cannot be parted from the local activity."""
        in_qrs, rate_hz = self._in_qrs, self._rate_hz
        far_slope = np.abs(slope(self._shape, rate_hz, 1.0)[in_qrs]).max()
        breadth_ms = np.ptp(self._shape[in_qrs]) / (far_slope + 1e-30)
        is_qrs = breadth_ms > _LEAST_BREADTH_MS and (from_ecg or breadth_ms < _MOST_BREADTH_MS)
        if not (is_qrs and _is_shared(self._average[:, in_qrs], rate_hz)):
            return None
        gains = _gains(self._average[:, in_qrs], self._shape[in_qrs], rate_hz)
        own_slope = np.abs(slope(self._average - gains[:, None] * self._shape, rate_hz, _LOCAL_SMOOTHING_MS))
        inside = np.median(own_slope[:, in_qrs].max(axis=1))
        outside = _local_activity(self._cycles, ~in_qrs, rate_hz)
        blunt = max(0.4 * outside, 0.2 * far_slope if self._is_flat else 0)
        if inside < blunt:
            return _Plan(self._quiet_t_wave_ms(own_slope, blunt, every_ms), blunt)
        # The atria are active during the QRS complex. It is far field if they are as active without it.
        return _Plan(overlaps_atria=True) if outside > 0.5 * inside and self._stands_out() else None

    def _quiet_t_wave_ms(self, own_slope: np.ndarray, blunt: float, every_ms: np.ndarray) -> float:
        """How far the T wave may be subtracted: not at all if an atrial beat keeps step with it."""
        beats = self._beats
        later_ms = np.append(every_ms, np.inf)[np.searchsorted(every_ms, beats.times_ms, side="right")]
        end_ms = min(_CYCLE_MS, float(np.median(later_ms - beats.times_ms)) - beats.before_ms)
        in_t_wave = (self._lag_ms > beats.after_ms) & (self._lag_ms <= end_ms)
        return (
            end_ms if in_t_wave.any() and np.quantile(own_slope[:, in_t_wave].max(axis=1), 0.9) < blunt else 0
        )

    def _stands_out(self) -> bool:
        common = np.abs(qrs_slope(np.median(self._cycles, axis=0), self._rate_hz))
        inside, outside = (np.median(common[:, part].max(axis=1)) for part in (self._in_qrs, ~self._in_qrs))
        return bool(inside > 2 * outside)


def _is_shared(average: np.ndarray, rate_hz: float) -> bool:
    """Whether most channels have one shape and one sign."""
    slopes = qrs_slope(average, rate_hz)
    shape = np.median(slopes, axis=0)
    likeness = slopes @ shape / (np.linalg.norm(slopes, axis=1) * np.linalg.norm(shape) + 1e-30)
    return bool(np.quantile(likeness, 0.25) > 0.5 and np.median(likeness) > 0.65)


def _local_activity(cycles: np.ndarray, chosen: np.ndarray, rate_hz: float) -> float:
    """The usual steepest slope in part of the cycle, less pacing spikes, which all channels show at once."""
    slopes = np.abs(slope(cycles, rate_hz, _LOCAL_SMOOTHING_MS))[:, :, chosen]
    at_once = (slopes > 0.3 * slopes.max(axis=2, keepdims=True)).mean(axis=0) > 0.7
    return float(np.median((slopes * (smoothed(at_once, rate_hz / 1000) < 0.01)).max(axis=2)))


def _gains(average: np.ndarray, shape: np.ndarray, rate_hz: float) -> np.ndarray:
    """How much of `shape` each row holds, by a fit to the slopes that local deflections do not sway."""
    slopes, model = slope(average, rate_hz, 1.5), slope(shape, rate_hz, 1.5)
    gains = np.ones(len(average))
    for _ in range(4):
        misfit = np.abs(slopes - gains[:, None] * model)
        weights = model / (misfit + np.median(misfit, axis=1, keepdims=True) + 1e-6 * np.abs(model).max())
        gains = (weights * slopes).sum(axis=1) / (weights @ model)
    return gains


def _subtract(signals: Signals, beats: Beats, plan: _Plan, progress: Progress) -> None:
    rate_hz, centres = signals.rate_hz, _samples(beats.times_ms, signals)
    before, after, end = _samples(np.array([beats.before_ms, beats.after_ms, plan.t_wave_ms]), signals)
    end, qrs = max(end, after), slice(0, before + after + 1)
    probe = np.stack([around(signals.mv[row], centres, before, end) for row in _probe_channels(signals)])
    common = np.median(probe - np.median(probe, axis=2, keepdims=True), axis=0)
    shape = _smooth_shape(common, qrs.stop, plan, rate_hz)
    sizes = np.clip(_gains(common[:, qrs], shape[qrs], rate_hz), 0.5, 1.5)  # breathing changes them
    live = np.flatnonzero(signals.good)
    for rows in np.array_split(live, min(-(-len(live) * common.size // _VALUES_AT_ONCE), len(live))):
        progress(rows[0] / len(signals.good))
        complexes = np.stack([around(signals.mv[row], centres, before, after) for row in rows])
        complexes = _levelled(complexes) / sizes[:, None].astype(np.float32)
        average = np.median(complexes, axis=1)
        gains = _gains(average, _levelled(shape[qrs]), rate_hz)[:, None]
        far_field = gains * shape
        own = average - gains * _levelled(shape[qrs])
        far_field[:, qrs] += _trusted(own, complexes, plan, rate_hz) * _taper(qrs.stop, rate_hz)
        far_field *= _taper(len(shape), rate_hz)
        for centre, size in zip(centres - before, sizes, strict=True):
            first, stop = max(centre, 0), min(centre + len(shape), signals.mv.shape[1])
            signals.mv[rows, first:stop] -= size * far_field[:, first - centre : stop - centre]


def _smooth_shape(common: np.ndarray, qrs_length: int, plan: _Plan, rate_hz: float) -> np.ndarray:
    """The average common beat, less what the atria left in it: that is quicker, or does not repeat."""
    sharp = low_passed(common, rate_hz, 50.0 if plan.overlaps_atria else 120.0)
    in_t_wave = smoothed(np.arange(common.shape[1]) >= qrs_length, 0.005 * rate_hz)
    beats = sharp + in_t_wave * (smoothed(common, 0.01 * rate_hz) - sharp)
    shape = _levelled(np.median(beats, axis=0))
    if len(shape) > qrs_length:
        shape *= 1 - in_t_wave * (1 - _repeatable(shape[qrs_length:], beats[:, qrs_length:]))
    return shape


def _repeatable(average: np.ndarray, beats: np.ndarray) -> np.ndarray:
    """The share of an average, of ... × beats × samples, that is well above chance."""
    count = beats.shape[-2]
    if count < 2:
        return np.zeros(average.shape[:-1])
    chance = 1.5 * beats.var(axis=-2, ddof=1).mean(axis=-1) / count  # a median scatters more than a mean
    return np.clip(1 - 2 * chance / (np.square(average).mean(axis=-1) + 1e-30), 0, 1)


def _trusted(own: np.ndarray, complexes: np.ndarray, plan: _Plan, rate_hz: float) -> np.ndarray:
    """The part of each channel's departure from the common shape that is neither chance nor a local beat."""
    is_blunt = np.abs(slope(own, rate_hz, _LOCAL_SMOOTHING_MS)).max(axis=1) < plan.sharpest_own
    return (_repeatable(own, complexes) * is_blunt)[:, None] * low_passed(own, rate_hz, 120.0)


def _levelled(values: np.ndarray) -> np.ndarray:
    """Less the straight line through both ends of the last axis, so that subtracting it leaves no step."""
    end = max(values.shape[-1] // 20, 1)
    first, last = (
        values[..., :end].mean(axis=-1, keepdims=True),
        values[..., -end:].mean(axis=-1, keepdims=True),
    )
    return values - first - (last - first) * np.linspace(0, 1, values.shape[-1], dtype=np.float32)


def _taper(length: int, rate_hz: float) -> np.ndarray:
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1])
    return np.sin(np.pi / 2 * np.minimum(from_end / (_TAPER_MS * rate_hz / 1000), 1)) ** 2


def _samples(times_ms: np.ndarray | float, signals: Signals) -> np.ndarray:
    return np.rint(np.asarray(times_ms) / signals.step_ms).astype(int)
