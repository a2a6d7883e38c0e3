"""Pacing artefacts: found by their sudden start on many channels at once, and removed with their tails.

An activation builds up gradually and travels. A stimulus leaps from rest in the same sample everywhere, with
one shape whatever its size and sign on each channel, and is over in a few milliseconds.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import quiet_level, smoothed, some_rows
from epviewer.conditioning.runs import runs_of
from epviewer.conditioning.unreadable import clipped_runs

_PROBE_CHANNELS = 16
_QUORUM = 0.4  # of the channels must show it
_ABOVE_NOISE = 6.0
_LONGEST_MS = 16.0
_QUIET_BEFORE_MS = 3.0
_CALM_MS = 50.0
_LEAP_MS = 0.2  # or two samples: an unfiltered pulse rises within this
_LONGEST_RISE_MS = 4.0  # to half the height of one that a low-pass filter has rounded
_AT_REST = 0.08  # of the pulse's size
_WIDE_MM, _WAVE_MM_PER_MS = 1.5, 0.5  # an array beyond these is not reached by a wave all at once
_TREND_MS = 3.0
_TAIL_FIT_MS = 8.0
_TAIL_TIMES_MS = np.geomspace(0.3, 80, 25)


@dataclass(frozen=True)
class Artefact:
    """The samples of one stimulus."""

    first: int  # the first sample that it changes
    stop: int  # where the pulse is over and its tail begins


def find_stimuli(mv: np.ndarray, rate_hz: float, rows: np.ndarray, radius_mm: float) -> list[Artefact]:
    """The stimuli that these rows of channels × samples show.

    `radius_mm` is the electrodes' deviation from their centre; infinite if unknown.
    """
    per_ms = rate_hz / 1000
    before, after = (
        _samples(_QUIET_BEFORE_MS + _LONGEST_RISE_MS, per_ms, 6),
        _samples(_LONGEST_MS, per_ms, 8),
    )
    if len(rows) < 2 or mv.shape[1] < before + after:
        return []
    probes = mv[some_rows(rows, _PROBE_CHANNELS)]
    lag = _samples(_LEAP_MS, per_ms, 1)
    bends = probes[:, 2 * lag :] - 2 * probes[:, lag:-lag] + probes[:, : -2 * lag]
    noise = quiet_level(bends, _samples(5, per_ms, 16))
    noise = np.maximum(noise, 1e-4 * np.abs(bends).max(axis=1) + 1e-30).astype(np.float32)
    ranges_mv, found = np.ptp(probes, axis=1), list[Artefact]()
    for at in (_sudden_starts(np.abs(bends) / noise[:, None], per_ms) + 2 * lag).tolist():
        if found and at < found[-1].stop + per_ms:
            continue
        window = probes[:, np.clip(np.arange(at - before, at + after), 0, mv.shape[1] - 1)].astype(np.float64)
        if pulse := _Pulse.near(window, before, noise / 6**0.5, per_ms):
            earlier = probes[:, max(at - _samples(_CALM_MS, per_ms, 1), 0) : at - before // 2]
            lead = lag if pulse.leaps(per_ms) else pulse.rounded_rise(ranges_mv, radius_mm, per_ms)
            if lead and (pulse.is_distinct(ranges_mv) or pulse.follows_calm(earlier)):
                found.append(Artefact(max(at - before + pulse.first - lead, 1), at - before + pulse.stop))
    return _with_repeats(probes, found, per_ms) if found and len(probes) >= 4 else found


def _with_repeats(probes: np.ndarray, found: list[Artefact], per_ms: float) -> list[Artefact]:
    """The stimuli found, and their repeats, which noise or an activation kept from being found singly."""
    # Steps less their trend, since a stimulus may ride on the foot of the activation that follows.
    steps, pad = np.diff(probes), _samples(1.0, per_ms, 2)
    steps -= smoothed(steps, _samples(_TREND_MS, per_ms, 3))
    length = int(np.median([each.stop - each.first for each in found]))
    width = length + 2 * pad
    starts = [each.first - pad for each in found if pad <= each.first <= steps.shape[1] - width]
    if not starts:
        return found
    template = np.median([steps[:, start : start + width] for start in starts[:20]], axis=0)
    pattern, sizes, shapes = np.linalg.svd(template, full_matrices=False)
    match = np.correlate(pattern[:, 0] @ steps, shapes[0]) / (sizes[0] + 1e-30)
    for first, stop in runs_of(match > 0.5).tolist():
        start = first + int(match[first:stop].argmax())
        own = steps[:, start : start + width]
        # Its start falls elsewhere between the samples, so it keeps its field better than its shape.
        energy = np.square(own).sum()
        shape, field = (match[start] * sizes[0]) ** 2 / energy, np.square(pattern[:, 0] @ own).sum() / energy
        is_new = all(abs(start + pad - each.first) > width for each in found)
        if is_new and match[start] < 1.5 and (shape > 0.75 or (shape > 0.5 and field > 0.85)):
            found.append(Artefact(start + pad, start + pad + length + 1))
    return sorted(found, key=lambda each: each.first)


def _samples(time_ms: float, per_ms: float, least: int) -> int:
    return max(round(time_ms * per_ms), least)


def _sudden_starts(bends: np.ndarray, per_ms: float) -> np.ndarray:
    """Where many channels at once bend far more than their noise, and than they did just before."""
    quorum = max(round(_QUORUM * len(bends)), 2)
    places = np.flatnonzero((bends > _ABOVE_NOISE).sum(axis=0, dtype=np.int8) >= quorum)
    shared = np.zeros(bends.shape[1], np.float32)
    shared[places] = np.sort(bends[:, places], axis=0)[-quorum]
    lead = _samples(1.0, per_ms, 2)
    earlier = (places[:, None] - lead - np.arange(_samples(_QUIET_BEFORE_MS, per_ms, 2))).clip(0)
    places = places[shared[places] > 3 * shared[earlier].max(axis=1)]
    # One try for each leap, but a pulse may follow the small ripple that a filter puts before it.
    return places[shared[places] > 2 * shared[(places - 1).clip(0)]]


@dataclass(frozen=True, eq=False)
class _Pulse:
    """A candidate on the channels that show it, each turned and scaled to one sign and size."""

    first: int  # in its window
    stop: int
    scaled: np.ndarray  # channels × samples of the window
    shape: np.ndarray  # what they share
    sizes_mv: np.ndarray  # signed
    above_noise: np.ndarray
    shown: np.ndarray  # for each probe, whether it is among these channels

    @classmethod
    def near(cls, mv: np.ndarray, at: int, noise: np.ndarray, per_ms: float) -> "_Pulse | None":
        """What starts near sample `at` of a short window, if it is over within the window."""
        mv = mv - np.median(mv[:, : _samples(_QUIET_BEFORE_MS, per_ms, 3)], axis=1, keepdims=True)
        early = slice(at - _samples(_LEAP_MS, per_ms, 2), at + _samples(1.5, per_ms, 3))
        sizes = np.ptp(mv[:, early], axis=1)
        shown = sizes > _ABOVE_NOISE * noise
        if shown.sum() < 2:
            return None
        above_noise = (sizes / noise)[shown]
        scaled, weights = mv[shown] / sizes[shown, None], np.minimum(above_noise, 50)
        signs = np.sign(np.linalg.svd(scaled[:, early] * weights[:, None], full_matrices=False)[0][:, 0])
        scaled *= signs[:, None]
        # A channel that is stuck at its limit does not show where the pulse ends.
        stuck = np.abs(scaled[:, early.stop :]).min(axis=1) > 0.9
        shape = _weighted_median(scaled, weights**2 * np.where(stuck, 0.01, 1))
        extent = _extent(shape, early, per_ms)
        return extent and cls(*extent, scaled, shape, sizes[shown] * signs, above_noise, shown)

    @property
    def _own(self) -> np.ndarray:
        return self.scaled[:, self.first - 1 : self.stop + 1]

    @property
    def _alike(self) -> np.ndarray:
        """For each channel, whether it has the shared shape, as far as its noise lets one tell."""
        steps, common = np.diff(self._own), np.diff(self.shape[self.first - 1 : self.stop + 1])
        left = steps - np.outer(steps @ common / (common @ common + 1e-30), common)
        chance = 3 * len(common) / self.above_noise**2
        return (left**2).sum(axis=1) < np.minimum(0.08 + chance / (common @ common), 0.5) * (steps**2).sum(
            axis=1
        )

    def leaps(self, per_ms: float) -> bool:
        """Whether it leaps from rest on several channels in one sample."""
        first, sizes = self.first, np.ptp(self._own, axis=1) + 1e-30
        before = self.scaled[:, max(first - _samples(_QUIET_BEFORE_MS, per_ms, 3) - 1, 0) : first]
        unrest = np.ptp(before, axis=1) / sizes
        risen = np.abs(self.scaled[:, first : first + _samples(_LEAP_MS, per_ms, 2)]) / sizes[:, None]
        passed = (unrest < 1.5 * _AT_REST + 4 / self.above_noise) & (risen.max(axis=1) > 0.4) & self._alike
        # Two bipoles that share a pole are activated together, so a few channels must nearly all agree.
        probes = len(self.shown)
        needed = max(0.75 * probes, 3) if probes < 8 else max(0.75 * len(passed), 0.3 * probes, 4)
        # Clipping gives each channel its own shape, but leaves the first step whole.
        drift = np.ptp(self.scaled[:, :first], axis=1) / sizes
        whole_step = ((risen[:, 0] > 0.45) & (drift < 0.05)) | ((risen[:, 1] > 0.45) & (drift < 0.015))
        whole_step &= self.above_noise > 50
        return bool(passed.sum() >= needed or whole_step.sum() >= max(0.25 * probes, 2))

    def rounded_rise(self, ranges_mv: np.ndarray, radius_mm: float, per_ms: float) -> int:
        """For a stimulus that a low-pass filter has rounded, the samples that it takes to rise; else 0."""
        pulse = self.shape[self.first - 1 : self.stop + 1]
        height, sizes_mv = np.abs(pulse).max(), np.abs(self.sizes_mv)
        rise = int(np.argmax(np.abs(pulse) > 0.5 * height))
        foot = abs(self.shape[max(self.first - 2 - rise, 0)])
        if len(sizes_mv) < 6 or self._alike.mean() < 0.75 or foot > _AT_REST * height:
            return 0
        # A tiny array's activation is alike on all its channels too.
        is_wide = radius_mm > min(_WIDE_MM, _WAVE_MM_PER_MS * (rise + 1) / per_ms)
        fades_with_distance = is_wide and np.quantile(sizes_mv, 0.9) > 1.4 * np.quantile(sizes_mv, 0.1)
        on_top, begun = ((np.abs(pulse) > share * height).sum() for share in (0.9, 0.1))
        is_square, has_one_phase = on_top > max(0.42 * begun, 4), height > 0.7 * np.ptp(pulse)
        unlike_activation = self._differs_in_sign or fades_with_distance or is_square or has_one_phase
        is_brief = rise <= max(_LONGEST_RISE_MS * per_ms, 2)
        stands_out = self.is_distinct(ranges_mv) or (is_wide and has_one_phase)
        return rise + 1 if unlike_activation and is_brief and stands_out else 0

    @property
    def _differs_in_sign(self) -> bool:
        return bool(abs(np.sign(self.sizes_mv).mean()) < 0.7)

    def is_distinct(self, ranges_mv: np.ndarray) -> bool:
        """Whether it is unlike the small spike of one sign that a wave leaves at the tissue's edge."""
        shares = np.abs(self.sizes_mv) * np.ptp(self._own, axis=1) / ranges_mv[self.shown]
        return self._differs_in_sign or bool(np.median(shares) > 0.5)

    def follows_calm(self, earlier_mv: np.ndarray) -> bool:
        """Whether nothing nearly as steep came just before it."""
        steepest = np.abs(np.diff(earlier_mv[self.shown])).max(axis=1, initial=0) / np.abs(self.sizes_mv)
        return bool(np.quantile(steepest / np.abs(np.diff(self._own)).max(axis=1), 0.75) < 0.6)


def _extent(shape: np.ndarray, early: slice, per_ms: float) -> tuple[int, int] | None:
    """Where the common shape leaves its rest, and where its steep edges are over; None if they go on."""
    size = np.abs(shape[: early.stop]).max()
    first = int(np.argmax(np.abs(shape) > _AT_REST * size))
    if first < 3:
        return None
    steps = np.abs(np.diff(shape, prepend=0))
    steep = np.flatnonzero(steps > 0.1 * steps[first : early.stop].max())
    steep, pause = steep[steep >= first], _samples(1.5, per_ms, 2)
    ends = steep[np.diff(steep, append=len(shape) + pause) > pause]
    ends = ends[ends < len(shape) - 2]
    # A pause on the pulse's flat top is not its end.
    fallen = ends[np.abs(shape[ends + 1]) < 0.45 * size]
    if len(fallen):
        return first, int(fallen[0]) + 1
    if not len(ends):
        return None
    pulse = np.sign(shape[first]) * shape[first : ends[-1] + 2]
    turned_back = (np.maximum.accumulate(pulse) - pulse).max() > 0.5 * size
    return (first, int(ends[-1]) + 1) if turned_back else None


def _weighted_median(rows: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(rows, axis=0)
    middle = (weights[order].cumsum(axis=0) < 0.5 * weights.sum()).sum(axis=0, keepdims=True)
    return np.take_along_axis(rows, np.take_along_axis(order, middle, axis=0), axis=0)[0]


def remove_stimuli(
    mv: np.ndarray,
    rate_hz: float,
    rows: np.ndarray,
    stimuli: list[Artefact],
    clipped: Callable[[int, slice], np.ndarray],
) -> None:
    """Blank each pulse and subtract its decaying tail, in place, so that activations on the tail remain.

    `clipped` gives, for a channel and some samples, which were at the amplifier's limit.
    """
    per_ms, samples = rate_hz / 1000, mv.shape[1]
    for stimulus, limit in zip(stimuli, [*(later.first for later in stimuli[1:]), samples], strict=False):
        first, stop = stimulus.first, min(stimulus.stop, samples - 1)
        late = {}
        for channel in rows.tolist():
            at_limit = clipped(channel, slice(first, min(first + round(100 * per_ms), limit)))
            if at_limit[: stop - first + 1].any():
                late[channel] = min(max(first + clipped_runs(at_limit, rate_hz)[0, 1], stop), samples - 1)
        late = {channel: end for channel, end in late.items() if end > stop}
        _remove(mv, rows[~np.isin(rows, list(late))], first, stop, per_ms)
        for channel, end in late.items():
            recovery = mv[channel, end : end + _samples(20, per_ms, 2)] - mv[channel, first - 1]
            # Decay never swings far beyond the resting level: that is an activation leaving the limit.
            if (recovery * np.sign(recovery[0])).min() < -0.25 * abs(recovery[0]):
                mv[channel, first:end] = np.linspace(mv[channel, first - 1], mv[channel, end], end - first)
            else:
                _remove(mv, np.array([channel]), first, end, per_ms)


def _remove(mv: np.ndarray, rows: np.ndarray, first: int, stop: int, per_ms: float) -> None:
    """The step that the pulse leaves on each channel decays at one rate, which most channels agree on."""
    if not len(rows):
        return
    rest = mv[rows, first - 1 : first]
    tails = mv[rows, stop : stop + _samples(_TAIL_FIT_MS, per_ms, 3)] - rest
    decays = np.exp(-np.arange(tails.shape[1]) / per_ms / _TAIL_TIMES_MS[:, None])
    largest = tails[np.argsort(-np.abs(tails[:, 0]))[:_PROBE_CHANNELS]]
    misfit = np.abs(largest - largest[:, :1] * decays[:, None, :]).sum(axis=2) ** 0.5
    decay_samples = _TAIL_TIMES_MS[misfit.sum(axis=1).argmin()] * per_ms
    decay = np.exp(-np.arange(min(round(7 * decay_samples) + 1, mv.shape[1] - stop)) / decay_samples)
    mv[rows, stop : stop + len(decay)] -= tails[:, :1] * decay.astype(np.float32)
    mv[rows, first:stop] = rest
