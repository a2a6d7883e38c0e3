"""Each electrode's candidate deflections, and the features by which the model judges them.

Amplitudes enter only as ratios, and neighbours are listed from the direction of the local field, so the
features do not depend on gain, pitch, channel order, or how the array is turned or mirrored.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus.filters import running_max, windows
from epviewer.lat.consensus.version1.geometry import SECTORS, Rings
from epviewer.lat.consensus.version1.traces import MARGIN, SmoothedTraces
from epviewer.progress import Progress, no_progress, part

_APART = 3  # ticks within which a candidate is the highest peak
_RIVALRY = 64  # ticks within which an electrode's deflections are compared
_LEAST_OF_RIVAL = 0.15
_LEAST_OF_ARRAY = 0.01
_LEAST_OVER_NOISE = 2.5


@dataclass(frozen=True, eq=False)
class Deflections:
    channel: np.ndarray
    tick: np.ndarray  # an index into the traces
    ring: np.ndarray  # candidates × sectors: neighbours from the field's direction on, or -1
    outer_ring: np.ndarray  # the next electrode beyond each of those
    offsets: np.ndarray  # of the ring, with x along the field

    def __len__(self) -> int:
        return len(self.channel)

    def where(self, kept: np.ndarray | slice) -> "Deflections":
        return Deflections(*(column[kept] for column in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Envelopes:
    """The strongest evidence near each tick."""

    own: np.ndarray  # channels × ticks
    around: np.ndarray  # its mean over an electrode and its ring
    beats: np.ndarray  # like `own`, but reaching the beats before and after
    array: np.ndarray  # for each tick: its mean over the array, and over a longer time
    pooled_falls: tuple[np.ndarray, np.ndarray]  # of potential and current, over a few ticks only

    @classmethod
    def of(cls, traces: SmoothedTraces, geometry: Rings, progress: Progress = no_progress) -> "Envelopes":
        own = running_max(traces.evidence, _RIVALRY)
        np.maximum(own, 1e-5 * own.max() + 1e-20, out=own)
        around = geometry.mean.apply(own, part(progress, 0.2, 0.4))
        around *= 0.8
        around += 0.2 * own
        array = running_max(own.mean(axis=0, keepdims=True, where=geometry.good[:, None]), 2 * _RIVALRY)[0]
        beats = running_max(own, 2 * _RIVALRY)
        progress(0.7)
        return cls(
            own,
            around,
            beats,
            array,
            (running_max(traces.potential_fall, 4), running_max(traces.current_fall, 4)),
        )


def _peaks(traces: SmoothedTraces, envelopes: Envelopes, geometry: Rings) -> tuple[np.ndarray, np.ndarray]:
    peak = traces.evidence >= running_max(traces.evidence, _APART)
    peak &= traces.evidence > np.where(geometry.good, _LEAST_OVER_NOISE * traces.noise, np.inf)[:, None]
    channel, tick = np.nonzero(peak[:, MARGIN:-MARGIN])
    tick += MARGIN
    height, own = traces.evidence[channel, tick], envelopes.own[channel, tick]
    # The strongest peak of mere noise is about three times its deviation.
    noise_around = geometry.mean.apply(traces.noise[:, None])[channel, 0]
    kept = (own > 6 * traces.noise[channel]) | (envelopes.around[channel, tick] > 3.6 * noise_around)
    kept &= (height > _LEAST_OF_RIVAL * own) & (height > _LEAST_OF_ARRAY * envelopes.array[tick])
    return channel[kept], tick[kept]


def find_candidates(traces: SmoothedTraces, envelopes: Envelopes, geometry: Rings) -> Deflections:
    channel, tick = _peaks(traces, envelopes, geometry)
    angle = np.angle(traces.gradient_windows(channel, tick, 0, 1)[:, 0])
    turns = angle * SECTORS / (2 * np.pi)
    first = np.rint(turns).astype(int)
    mirrored = (turns < first)[:, None]
    sector = (first[:, None] + np.where(mirrored, -1, 1) * np.arange(SECTORS)) % SECTORS
    ring = geometry.ring[channel[:, None], sector]
    offsets = geometry.offsets[channel[:, None], sector] * np.exp(-1j * angle)[:, None]
    outer_ring = np.where(ring >= 0, geometry.ring[ring, sector], -1)
    return Deflections(channel, tick, ring, outer_ring, np.where(mirrored, offsets.conj(), offsets))


def features_of(candidates: Deflections, traces: SmoothedTraces, envelopes: Envelopes) -> np.ndarray:
    """Deflections × features, in float32."""
    channel, tick = candidates.channel, candidates.tick
    own, around = envelopes.own[channel, tick], envelopes.around[channel, tick]
    present = candidates.ring >= 0
    shapes = [
        _own_shapes(candidates, traces, envelopes) / own[:, None],
        _ring_shapes(candidates, traces) * (present / np.sqrt(own * around)[:, None])[:, :, None],
    ]
    levels = [around, envelopes.array[tick], traces.noise[channel], traces.evidence[channel, tick]]
    ring_levels = [
        np.where(present, envelope[candidates.ring, tick[:, None]], own[:, None])
        for envelope in (envelopes.own, envelopes.beats)
    ]
    other_beats = windows(envelopes.own, channel, tick, 168, 56)
    ratios = np.hstack([np.transpose(levels), other_beats, *ring_levels]) / own[:, None]
    columns = [
        *(np.arcsinh(shape.reshape(len(own), np.prod(shape.shape[1:]))) for shape in shapes),
        np.log(np.clip(ratios, 0.005, 100)),
        candidates.offsets.real,
        candidates.offsets.imag,
        present,
    ]
    return np.hstack(columns, dtype=np.float32)


def _own_shapes(candidates: Deflections, traces: SmoothedTraces, envelopes: Envelopes) -> np.ndarray:
    def window(trace: np.ndarray, reach: int, step: int) -> np.ndarray:
        return windows(trace, candidates.channel, candidates.tick, reach, step)

    slow_potential, slow_current = window(traces.potential[3], 156, 12), window(traces.current[3], 96, 8)
    level, current_level = (slow.mean(axis=1, keepdims=True) for slow in (slow_potential, slow_current))
    gradient = traces.gradient_windows(candidates.channel, candidates.tick, 16, 2)
    gradient = gradient * np.exp(-1j * np.angle(gradient[:, 8:9]))
    return np.hstack(
        [
            window(traces.potential_fall, 10, 1),
            0.25 * (window(traces.potential[1], 30, 3) - level),
            0.25 * (slow_potential - level),
            0.5 * (window(traces.current[0], 10, 1) - current_level),
            0.5 * (window(traces.current[1], 36, 3) - current_level),
            slow_current - current_level,
            window(envelopes.pooled_falls[0], 96, 8),
            2 * window(envelopes.pooled_falls[1], 96, 8),
            0.5 * gradient.real,
            0.5 * np.abs(gradient.imag),
        ]
    )


def _ring_shapes(candidates: Deflections, traces: SmoothedTraces) -> np.ndarray:
    """Deflections × sectors × values: how each neighbour's potential differs, and its own current."""
    ring, tick = candidates.ring, candidates.tick[:, None]
    difference = windows(traces.potential[0], ring, tick, 12, 2)
    difference -= windows(traces.potential[0], candidates.channel[:, None], tick, 12, 2)
    return 0.5 * np.concatenate([difference, windows(traces.current[1], ring, tick, 21, 3)], axis=2)
