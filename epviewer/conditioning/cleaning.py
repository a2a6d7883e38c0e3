"""The filters, one channel at a time, and then the artefacts that only many channels together reveal."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.filters import bridged, low_passed, without_baseline
from epviewer.conditioning.mains import Hum, without_hum
from epviewer.conditioning.mains_pulses import MainsPulses, mains_cycles, without_pulses
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.stimuli import Artefact, find_stimuli, remove_stimuli
from epviewer.conditioning.unreadable import ChannelLevels
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress
from epviewer.recording import Recording

_VALUES_AT_ONCE = 400_000


@dataclass(frozen=True, eq=False)
class Filters:
    settings: ConditioningSettings
    hum: Hum | None
    pulses: MainsPulses | None

    @property
    def margin_ms(self) -> float:
        """Beyond this, no filter has an effect that could be seen."""
        return max(1500 / self.settings.baseline_hz, 3000.0)

    def apply(
        self, recording: Recording, good: np.ndarray, gaps: np.ndarray | None, progress: Progress
    ) -> np.ndarray:
        """The good channels after every filter but the low-pass, a tile of channels and time at once."""
        mv, live = np.zeros(recording.signals_mv.shape, np.float32), np.flatnonzero(good)
        length = min(max(_VALUES_AT_ONCE, 4 * self._margin(recording)), recording.samples)
        count = max(_VALUES_AT_ONCE // length, 1)
        for start in range(0, recording.samples, length):
            kept = slice(start, min(start + length, recording.samples))
            cycles = self.cycles(recording, gaps, kept)
            for first in range(0, len(live), count):
                progress((start + (kept.stop - start) * first / len(live)) / recording.samples)
                rows = live[first : first + count]
                *_, (_, mv[rows, kept]) = self.steps(recording, gaps, rows, kept, cycles, low_pass=False)
        return mv

    def cycles(self, recording: Recording, gaps: np.ndarray | None, kept: slice) -> np.ndarray | None:
        """The mains' phase over these samples and their margins, if it has pulses."""
        if self.pulses is None:
            return None
        witnesses_mv, _ = _read(
            recording, gaps, np.array(self.pulses.witnesses), self._widened(recording, kept)
        )
        return mains_cycles(witnesses_mv, recording.rate_hz, self.pulses)

    def steps(
        self,
        recording: Recording,
        gaps: np.ndarray | None,
        rows: np.ndarray,
        kept: slice,
        cycles: np.ndarray | None,
        low_pass: bool,
    ) -> Iterator[tuple[str, np.ndarray]]:
        """Some samples of some channels after each filter."""
        settings, rate_hz, wide = self.settings, recording.rate_hz, self._widened(recording, kept)
        inner = slice(kept.start - wide.start, kept.stop - wide.start)
        mv, missing = _read(recording, gaps, rows, wide)
        yield "Gaps bridged" if missing.any() and not settings.baseline else "", mv[:, inner]
        if settings.invert:
            mv = -mv
            yield "Inverted", mv[:, inner]
        if settings.baseline:
            mv = without_baseline(mv, rate_hz, settings.baseline_hz)
            yield "Baseline removed", mv[:, inner]
        if self.hum:
            mv = bridged(without_hum(mv, rate_hz, self.hum, missing), missing)
            if cycles is not None:
                mv = bridged(without_pulses(mv, rate_hz, cycles, missing), missing)
            yield "Mains removed", mv[:, inner]
        if low_pass:
            yield "Low-passed", low_passed(mv, rate_hz, settings.low_pass_hz)[:, inner]

    def _margin(self, recording: Recording) -> int:
        return round(self.margin_ms * recording.rate_hz / 1000)

    def _widened(self, recording: Recording, kept: slice) -> slice:
        margin = self._margin(recording)
        return slice(max(kept.start - margin, 0), kept.stop + margin)


def _read(
    recording: Recording, gaps: np.ndarray | None, rows: np.ndarray, kept: slice
) -> tuple[np.ndarray, np.ndarray]:
    mv = recording.signals_mv[rows, kept]
    missing = ~np.isfinite(mv) if gaps is None else gaps[rows, kept] | ~np.isfinite(mv)
    return bridged(mv, missing), missing


def clear_stimuli(
    mv: np.ndarray,
    recording: Recording,
    good: np.ndarray,
    saturated: list[int],
    levels: ChannelLevels,
    remove: bool,
) -> list[Artefact]:
    """Find the stimuli in filtered signals, tissue by tissue, and if asked remove them in place."""

    def clipped(channel: int, kept: slice) -> np.ndarray:
        return levels.clipped(channel, recording.signals_mv[channel, kept])

    # The pacing electrode itself is often saturated, and is the best witness.
    mv[saturated] = bridged(recording.signals_mv[saturated])
    witnesses, found = good | np.isin(np.arange(len(good)), saturated), []
    layout = recording.layout
    for rows in by_tissue(layout, witnesses):
        radius_mm = np.inf if layout is None else np.linalg.norm(layout.positions_mm[rows].std(axis=0))
        stimuli = find_stimuli(mv, recording.rate_hz, rows, float(radius_mm))
        if remove:
            remove_stimuli(mv, recording.rate_hz, rows[good[rows]], stimuli, clipped)
        found += stimuli
    mv[saturated] = 0
    return found


def by_tissue(layout: Layout | None, chosen: np.ndarray) -> list[np.ndarray]:
    """The chosen channels of each well or patch."""
    tissue = np.zeros(len(chosen), int) if layout is None else layout.tissue
    return [np.flatnonzero(chosen & (tissue == each)) for each in np.unique(tissue[chosen])]
