"""A few stretches of a recording, from which what holds for all of it is judged in a bounded time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.conditioning.filters import bridged
from epviewer.conditioning.unreadable import ChannelLevels, find_unreadable
from epviewer.recording import Recording

_EXCERPTS = 4
_EXCERPT_S = 2.5
_MOST_VALUES = 16_000_000


def excerpt_slices(samples: int, rate_hz: float, channels: int) -> list[slice]:
    """All of a short recording, or stretches of equal length spread over a longer one."""
    length = max(min(round(_EXCERPT_S * rate_hz), _MOST_VALUES // _EXCERPTS // channels), 500)
    if samples <= _EXCERPTS * length:
        return [slice(0, samples)]
    starts = np.linspace(0, samples - length, _EXCERPTS).astype(int).tolist()
    return [slice(first, first + length) for first in starts]


@dataclass(frozen=True, eq=False)
class Excerpts:
    parts: Sequence[Recording]
    only_missing: bool = False  # whether nothing but missing samples counts as unreadable

    @classmethod
    def of(cls, recording: Recording) -> "Excerpts":
        slices = excerpt_slices(recording.samples, recording.rate_hz, recording.channels)
        return cls([recording.part(kept.start, kept.stop) for kept in slices])

    @property
    def rate_hz(self) -> float:
        return self.parts[0].rate_hz

    @property
    def samples(self) -> int:
        return sum(part.samples for part in self.parts)

    @cached_property
    def levels(self) -> ChannelLevels:
        return ChannelLevels.of(np.hstack([part.signals_mv for part in self.parts]), self.rate_hz)

    @cached_property
    def changes(self) -> np.ndarray:
        """For each channel, whether it takes more than one value."""
        lowest = np.fmin.reduce([np.fmin.reduce(part.signals_mv, axis=1) for part in self.parts])
        return np.fmax.reduce([np.fmax.reduce(part.signals_mv, axis=1) for part in self.parts]) > lowest

    @cached_property
    def gaps(self) -> list[np.ndarray | None]:
        return [
            find_unreadable(part.signals_mv, self.rate_hz, self.levels, self.changes, self.only_missing)
            for part in self.parts
        ]

    @cached_property
    def bridged(self) -> list[np.ndarray]:
        """Each part's samples, with a straight line across what is unreadable."""
        return [
            bridged(part.signals_mv, None if gaps is None else gaps | ~np.isfinite(part.signals_mv))
            for part, gaps in zip(self.parts, self.gaps, strict=True)
        ]
