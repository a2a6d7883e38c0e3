"""A circular wavefront fitted to each group of electrodes, each time that a wave passes it."""

from dataclasses import dataclass, fields

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.lat.udl.model import SPEEDS_M_PER_S, Likeness
from epviewer.lat.waves.fronts import cluster_in_time
from epviewer.progress import Progress, part

_LEAST_MARKS = 3
_EXPLAINED_MS = 2.5
_BLOCK_M_PER_S = 0.17  # marks further apart than this speed allows start separate fits
_FITS_AT_ONCE = 128
_TRIALS = 10  # in each round of the search
_DISTANCE_LIMITS = (0.1, 60.0)  # from a group's centre to its focus, in pitches
_ANGLE, _LOG_DISTANCE, _LOG_SPEED, _TIME = range(4)  # the parameters; the time is the mean over the marks


@dataclass(frozen=True, eq=False)
class Fits:
    """Fitted wavefronts: one entry for each, and on a second axis for each electrode of its group."""

    centre_mm: np.ndarray
    focus_mm: np.ndarray
    speed_m_per_s: np.ndarray
    channel: np.ndarray  # -1 where the group has no good electrode
    distance_mm: np.ndarray  # from the focus
    time_ms: np.ndarray
    correlation: np.ndarray  # of the modelled with the measured electrogram; 0 where there is none

    @property
    def quality(self) -> np.ndarray:
        return self.correlation.sum(axis=1) / (self.channel >= 0).sum(axis=1)


@dataclass(frozen=True)
class Effort:
    fronts: int  # the most that are fitted to one passage
    rounds: int  # of each search


def groups_of(layout: Layout, good: np.ndarray, size: int) -> np.ndarray:
    """Groups × electrodes: every square of the grid, with -1 for a gap or a bad channel."""
    live = np.where((layout.channel_at >= 0) & good[layout.channel_at], layout.channel_at, -1)
    shape = (min(size, live.shape[0]), min(size, live.shape[1]))
    groups = np.lib.stride_tricks.sliding_window_view(live, shape).reshape(-1, shape[0] * shape[1])
    return groups[(groups >= 0).sum(axis=1) >= _LEAST_MARKS]


def fit_wavefronts(
    likeness: Likeness, seeds: Marks, layout: Layout, groups: np.ndarray, effort: Effort, progress: Progress
) -> Fits | None:
    """Start each fit from the seed marks, then search for the best correlation. None if nothing passes."""
    channels, seeds_ms = _passages(seeds, layout, groups, part(progress, 0, 0.1))
    parts, open_to_fit = [], channels >= 0
    for front in range(effort.fronts):
        times_ms = np.empty_like(seeds_ms)
        for first in range(0, len(channels), _FITS_AT_ONCE):
            progress(0.1 + 0.9 * (front + first / len(channels)) / effort.fronts)
            batch = slice(first, first + _FITS_AT_ONCE)
            search = _Search(likeness, layout, channels[batch], seeds_ms[batch], open_to_fit[batch])
            parts.append(search.run(effort.rounds))
            times_ms[batch] = parts[-1].time_ms
        # The marks that a front does not explain may belong to another, across a block or a collision.
        open_to_fit = open_to_fit & ~(np.abs(seeds_ms - times_ms) < _EXPLAINED_MS)
        seeds_ms = np.where(open_to_fit, seeds_ms, np.nan)
        again = np.isfinite(seeds_ms).sum(axis=1) >= _LEAST_MARKS
        channels, seeds_ms, open_to_fit = channels[again], seeds_ms[again], open_to_fit[again]
    if not parts:
        return None
    return Fits(*(np.concatenate([getattr(fits, field.name) for fits in parts]) for field in fields(Fits)))


def _passages(
    seeds: Marks, layout: Layout, groups: np.ndarray, progress: Progress
) -> tuple[np.ndarray, np.ndarray]:
    """For each passage of a wave over a group: its channels, and their seed times or NaN."""
    pause_ms = float(np.clip(layout.pitch_mm / _BLOCK_M_PER_S, 6, 40))
    channels, times_ms = [], []
    for number, group in enumerate(groups):
        progress(number / len(groups))
        slot = np.full(len(layout) + 1, -1)
        slot[group] = np.arange(len(group))
        inside = seeds.where(slot[seeds.channel] >= 0)
        for run in cluster_in_time(inside, pause_ms):
            if len(run) >= _LEAST_MARKS:
                channels.append(group)
                times_ms.append(np.full(len(group), np.nan))
                times_ms[-1][slot[inside.channel[run]]] = inside.lat_ms[run]
    return np.array(channels, int).reshape(-1, groups.shape[1]), np.reshape(times_ms, (-1, groups.shape[1]))


class _Search:
    """The random search for many wavefronts at once. Parameters are fits × trials × 4."""

    def __init__(
        self,
        likeness: Likeness,
        layout: Layout,
        channels: np.ndarray,
        seeds_ms: np.ndarray,
        counted: np.ndarray,
    ) -> None:
        self._likeness, self._channels, self._pitch_mm = likeness, channels, layout.pitch_mm
        self._live, self._counted = (channels >= 0)[:, None], counted[:, None]
        self._seeded = np.isfinite(seeds_ms)[:, None]
        self._seeds_ms = np.nan_to_num(seeds_ms)[:, None]
        positions_mm = layout.positions_mm[channels] @ np.array([1, 1j])
        live_mm = np.where(channels[:, :, None] >= 0, layout.positions_mm[channels], np.nan)
        self._centre = (np.nanmin(live_mm, axis=1) + np.nanmax(live_mm, axis=1)) / 2 @ np.array([1, 1j])
        self._offsets = (positions_mm - self._centre[:, None]).astype(np.complex64)[:, None]

    def run(self, rounds: int) -> Fits:
        best = self._best_of(self._from_seeds())
        # The same steps for every fit, so that a result does not depend on what is fitted beside it.
        steps = np.random.default_rng(0).normal(size=(rounds, _TRIALS, 4)) * [0.35, 0.6, 0.2, 1.2]
        steps[:, 0] = 0
        for step, size in zip(steps, np.geomspace(1, 0.15, rounds), strict=True):
            trials = best + size * step
            trials[..., _LOG_DISTANCE].clip(*np.log(_DISTANCE_LIMITS), out=trials[..., _LOG_DISTANCE])
            trials[..., _LOG_SPEED].clip(*np.log([SPEEDS_M_PER_S[0], 10]), out=trials[..., _LOG_SPEED])
            best = self._best_of(trials)
        distance_mm, time_ms, correlation = (values[:, 0] for values in self._evaluate(best))
        focus, centre = self._centre + self._focus(best)[:, 0, 0], self._centre
        centre_mm, focus_mm = (np.stack([point.real, point.imag], axis=1) for point in (centre, focus))
        return Fits(
            centre_mm,
            focus_mm,
            np.exp(best[:, 0, _LOG_SPEED]),
            self._channels,
            distance_mm,
            time_ms,
            correlation,
        )

    def _from_seeds(self) -> np.ndarray:
        """For foci all round the group, a robust line through the seed times against distance."""
        angle, distance = np.meshgrid(np.arange(12) * np.pi / 6, np.log([0.5, 1.5, 3.5, 20]))
        trials = np.zeros((len(self._channels), angle.size, 4))
        trials[..., _ANGLE], trials[..., _LOG_DISTANCE] = angle.ravel(), distance.ravel()
        beyond_mm = self._beyond(np.abs(self._offsets - self._focus(trials)))
        weights = self._seeded * np.ones_like(beyond_mm)
        for _ in range(3):
            weights /= weights.sum(axis=2, keepdims=True)
            mean_mm, mean_ms = ((weights * v).sum(axis=2, keepdims=True) for v in (beyond_mm, self._seeds_ms))
            lever = weights * (beyond_mm - mean_mm)
            slowness = (lever * (self._seeds_ms - mean_ms)).sum(axis=2) / (
                (lever * beyond_mm).sum(axis=2) + 1e-9
            )
            slowness = slowness.clip(0.1, 1 / SPEEDS_M_PER_S[0])[..., None]
            time_ms = mean_ms - slowness * mean_mm
            weights = self._seeded / (1 + ((self._seeds_ms - time_ms - slowness * beyond_mm) / 1.5) ** 2)
        trials[..., _LOG_SPEED], trials[..., _TIME] = -np.log(slowness[..., 0]), time_ms[..., 0]
        return trials

    def _focus(self, trials: np.ndarray) -> np.ndarray:
        focus = self._pitch_mm * np.exp(trials[..., _LOG_DISTANCE] + 1j * trials[..., _ANGLE])
        return focus.astype(np.complex64)[..., None]

    def _beyond(self, distance_mm: np.ndarray) -> np.ndarray:
        """Distances counted from the seeds' mean, so that moving the focus hardly moves the mean time."""
        total = (distance_mm * self._seeded).sum(axis=2, keepdims=True)
        return distance_mm - total / self._seeded.sum(axis=2, keepdims=True, dtype=np.float32)

    def _evaluate(self, trials: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        distance_mm = np.abs(self._offsets - self._focus(trials))
        speed = np.exp(trials[..., _LOG_SPEED, None])
        time_ms = trials[..., _TIME, None] + self._beyond(distance_mm) / speed
        correlation = self._likeness.at(np.maximum(self._channels, 0)[:, None], speed, distance_mm, time_ms)
        return distance_mm, time_ms, correlation * self._live

    def _best_of(self, trials: np.ndarray) -> np.ndarray:
        # Squared, so that fitting one side of a block well counts for more than fitting both badly.
        score = np.square(np.maximum(self._evaluate(trials)[2], 0) * self._counted).sum(axis=2)
        return np.take_along_axis(trials, score.argmax(axis=1)[:, None, None], axis=1)
