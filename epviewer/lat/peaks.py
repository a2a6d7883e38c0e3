"""Peaks in the evidence of activation, as parallel arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from epviewer.lat.deflections import in_gap, local_maxima, noise_level
from epviewer.signals import Signals

_CANDIDATE_OVER_NOISE = 3.0
_SAME_DEFLECTION_MS = 3.0
_ROUNDING = 1e-5
_BOTH_WAYS = np.array([[-1], [1]])
_SIDE_MS = 8.0
_INSTANT_MS = 0.75
_LEAST_EXTENT_MM = 8.0  # a wave may cross a smaller array in an instant


@dataclass(frozen=True, eq=False)
class Peaks:
    """Peaks of the evidence, sorted by channel and then by time."""

    channel: np.ndarray
    time_ms: np.ndarray
    height: np.ndarray
    noise: np.ndarray  # the deviation of the evidence between deflections
    prominence: np.ndarray  # the height over the evidence on both sides, which is small for a T wave
    rival: np.ndarray  # the height of the highest peak that this one displaced, or 0

    @classmethod
    def joined(cls, parts: Sequence["Peaks"]) -> "Peaks":
        peaks = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return peaks.where(np.lexsort((peaks.time_ms, peaks.channel)))

    @property
    def clarity(self) -> np.ndarray:
        """1 for a lone peak far above the noise; 0 for one with an equal rival, or lost in the noise."""
        return (1 - self.rival / self.height) * (1 - _CANDIDATE_OVER_NOISE * self.noise / self.height)

    def where(self, kept: np.ndarray) -> "Peaks":
        return Peaks(*(getattr(self, field.name)[kept] for field in fields(self)))

    def blanked(self, blanking_ms: float) -> "Peaks":
        """The peaks that have no higher one within the blanking time."""
        # Of equal peaks, as in a clipped or coarsely sampled signal, the first counts as the higher.
        ranked = replace(self, height=self.height * (1 - 1e-15 * np.arange(len(self.height))))
        rival = np.maximum(self.rival, self.highest_other(_SAME_DEFLECTION_MS, blanking_ms))
        return replace(self, rival=rival).where(ranked.height > ranked.highest_other(0, blanking_ms))

    def highest_other(self, nearest_ms: float, furthest_ms: float) -> np.ndarray:
        """For each peak, the height of the highest other on its channel at such a distance, or 0."""
        highest = np.zeros(len(self.height))
        first = np.arange(len(highest))
        for step in range(1, len(highest)):
            first = first[first + step < len(highest)]
            apart_ms = self.time_ms[first + step] - self.time_ms[first]
            near = (self.channel[first + step] == self.channel[first]) & (apart_ms <= furthest_ms)
            first = first[near]
            if len(first) == 0:
                break
            early = first[apart_ms[near] >= nearest_ms]
            highest[early] = np.maximum(highest[early], self.height[early + step])
            highest[early + step] = np.maximum(highest[early + step], self.height[early])
        return highest


def find_peaks(signals: Signals, evidence: np.ndarray, blanking_ms: float) -> Peaks:
    """On each good channel, the peaks that rise out of the noise and are the highest around."""
    noise = noise_level(evidence, signals.rate_hz)
    # Without noise, as in a simulation, rounding errors would count as peaks.
    noise = np.maximum(noise, _ROUNDING * np.abs(evidence).max(initial=0))
    floor = np.where(signals.good, _CANDIDATE_OVER_NOISE * noise, np.inf)
    channel, place, height = local_maxima(evidence, floor)
    time_ms = signals.start_ms + place * signals.step_ms
    reach = max(round(_SIDE_MS / signals.step_ms), 2)
    sides = np.clip(np.rint(place).astype(int) + reach * _BOTH_WAYS, 0, evidence.shape[1] - 1)
    prominence = height - np.clip(evidence[channel, sides].mean(axis=0), 0, height)
    peaks = Peaks(channel, time_ms, height, noise[channel], prominence, np.zeros(len(channel)))
    return _without_spikes(peaks.where(~in_gap(signals, channel, time_ms)), signals).blanked(blanking_ms)


def _without_spikes(peaks: Peaks, signals: Signals) -> Peaks:
    """Weaken the peaks that most of the array has in one instant, which no wave can cause.

    They are dropped if they would take over the map, as a pacing spike does.
    """
    live, layout = int(signals.good.sum()), signals.layout
    if live < 16 or (layout is not None and np.ptp(layout.positions_mm, axis=0).max() < _LEAST_EXTENT_MM):
        return peaks
    order = np.argsort(peaks.time_ms)
    first, stop = np.searchsorted(peaks.time_ms[order], peaks.time_ms + _INSTANT_MS * _BOTH_WAYS)
    total = np.append(0, np.cumsum(peaks.height[order]))
    level = (total[stop] - total[first]) / (stop - first)
    at_once = stop - first > 0.7 * live
    others = peaks.where(~at_once & (peaks.height > 2 * _CANDIDATE_OVER_NOISE * peaks.noise))
    highest = np.zeros(len(signals.good))
    np.maximum.at(highest, others.channel, others.height)
    usual = np.median(highest[signals.good])
    # A peak well above the others of its instant holds a local activation too, if a wave is under way.
    wave_ms = np.sort(others.time_ms[others.height > usual / 2])
    under_way = (
        np.diff(np.searchsorted(wave_ms, peaks.time_ms + _SIDE_MS * _BOTH_WAYS), axis=0)[0] > 0.02 * live
    )
    weight = np.where(under_way | (usual == 0), np.where(peaks.height < 2 * level, 0.25, 1), 0.05)
    prominence = peaks.prominence * np.where(at_once, weight, 1)
    takes_over = at_once & (level > 0.7 * usual) & (usual > 0 and layout is not None)
    return replace(peaks, prominence=prominence).where(~takes_over)
