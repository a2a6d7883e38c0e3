"""Conditioned electrograms: what every estimator and map is given."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epviewer.disk_array import DiskArray, is_on_disk
from epviewer.geometry.layout import Layout

_EXCERPT_MS = 10_000.0


@dataclass(frozen=True, eq=False)
class Signals:
    """The conditioned electrograms.

    In a long recording `mv` and `gaps` stay on disk, and `between` brings any stretch into memory. An
    estimator is only ever given signals in memory.
    """

    mv: np.ndarray  # channels × samples, float32, all finite: zero on a bad channel, bridged in a gap
    rate_hz: float
    layout: Layout | None
    good: np.ndarray  # for each channel: whether it may get marks and feed maps
    start_ms: float = 0.0  # of the first sample, from the file's first
    gaps: np.ndarray | None = None  # channels × samples, true where nothing was measured; None if nowhere
    bipolar: bool = False
    calibrated: bool = True  # false where the amplitudes are not known to be in mV
    ventricular_ms: np.ndarray | None = None  # ventricular beats, whose far field may remain
    stimuli_ms: np.ndarray | None = None  # the starts of pacing artefacts
    layout_trusted: bool = True  # false where the signals contradict the positions
    wanted_ms: tuple[float, float] | None = None  # outside this time, an estimator may leave out the marks

    @property
    def on_disk(self) -> bool:
        return is_on_disk(self.mv)

    @property
    def step_ms(self) -> float:
        return 1000 / self.rate_hz

    @property
    def end_ms(self) -> float:
        return self.start_ms + self.mv.shape[1] * self.step_ms

    @property
    def times_ms(self) -> np.ndarray:
        return self.start_ms + np.arange(self.mv.shape[1]) * self.step_ms

    def mv_at(self, channel: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
        """Each channel's value at its time, which may fall between samples."""
        last = self.mv.shape[1] - 1
        place = ((times_ms - self.start_ms) / self.step_ms).clip(0, last)
        before = place.astype(int)
        if np.shape(channel) != before.shape:
            channel, before = np.broadcast_arrays(channel, before)
        left, right = self.mv[channel, np.array([before, np.minimum(before + 1, last)])]
        return left + (place - before) * (right - left)

    def samples_between(self, start_ms: float, end_ms: float) -> slice:
        """The samples that cover this time, as far as there are any."""
        first = math.floor((start_ms - self.start_ms) / self.step_ms + 1e-6)
        last = math.ceil((end_ms - self.start_ms) / self.step_ms - 1e-6)
        first = min(max(first, 0), self.mv.shape[1])
        return slice(first, min(max(last + 1, first), self.mv.shape[1]))

    def between(self, start_ms: float, end_ms: float) -> "Signals":
        """Take a stretch of the signals, in memory and on the same clock.

        Parameters
        ----------
        start_ms, end_ms : float
            In ms from the file's first sample. The stretch covers both, as far as there are samples.

        Returns
        -------
        Signals

        Examples
        --------
        >>> signals = Signals(np.zeros((2, 1000), np.float32), 1000.0, None, np.ones(2, bool))
        >>> signals.between(10, 12).times_ms.tolist()
        [10.0, 11.0, 12.0]
        """
        kept = self.samples_between(start_ms, end_ms)
        gaps = None if self.gaps is None else self.gaps[:, kept]
        return replace(
            self, mv=self.mv[:, kept], gaps=gaps, start_ms=self.start_ms + kept.start * self.step_ms
        )

    def with_context(self, start_ms: float, end_ms: float, context_ms: float) -> "Signals":
        """A stretch whose marks are wanted, with the signals on either side that an estimator needs."""
        wide = self.between(start_ms - context_ms, end_ms + context_ms)
        return replace(wide, wanted_ms=(start_ms, end_ms))

    def wanting_more(self, more_ms: float) -> "Signals":
        """With the wanted time longer by this much at each end."""
        if self.wanted_ms is None:
            return self
        return replace(self, wanted_ms=(self.wanted_ms[0] - more_ms, self.wanted_ms[1] + more_ms))

    def with_gaps(self, spans: Sequence[tuple[np.ndarray, float, float]]) -> "Signals":
        """With more time left out: for each of `spans`, these channels from this start to this end in ms."""

        def read(first: int, stop: int) -> np.ndarray:
            shape = len(self.good), stop - first
            gaps = np.zeros(shape, bool) if self.gaps is None else self.gaps[:, first:stop].copy()
            for channels, start_ms, end_ms in spans:
                kept = self.samples_between(start_ms, end_ms)
                gaps[channels, max(kept.start - first, 0) : max(kept.stop - first, 0)] = True
            return gaps

        if not spans:
            return self
        on_disk = DiskArray(self.mv.shape, bool, read)
        return replace(self, gaps=on_disk.as_array() if self.on_disk else read(0, self.mv.shape[1]))

    def excerpt(self) -> "Signals":
        """Signals in memory from which to judge the whole: all of them, or the start of those on disk."""
        return (
            self.between(self.start_ms, self.start_ms + _EXCERPT_MS - self.step_ms) if self.on_disk else self
        )
