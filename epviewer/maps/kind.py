"""What a kind of map is, and what it is computed from."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.estimator import Requirement, needs_positions
from epviewer.lat.marks import Marks
from epviewer.maps.data import MapData
from epviewer.progress import Progress
from epviewer.settings import Settings
from epviewer.signals import Signals

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class MapRequest:
    """One wave (from 0), one time window, or with neither the whole recording."""

    signals: Signals
    marks: Marks  # audited, and grouped into waves
    settings: Settings = field(default_factory=Settings)
    wave: int | None = None
    window_ms: tuple[float, float] | None = None
    memory: dict[Hashable, Any] = field(default_factory=dict)  # kept while signals, marks and settings are

    @property
    def layout(self) -> Layout:
        assert self.signals.layout is not None, "a map's requirement is checked before it is computed"
        return self.signals.layout

    @property
    def is_whole(self) -> bool:
        return self.wave is None and self.window_ms is None

    @property
    def mark_index(self) -> np.ndarray:
        """For each channel, the index of its mark in the wave or window, or -1."""
        if self.window_ms is not None:
            return self.marks.index_between(*self.window_ms, len(self.signals.good))
        assert self.wave is not None, "the whole recording has many marks on a channel"
        return self.marks.index_in_wave(self.wave, len(self.signals.good))

    @property
    def lat_ms(self) -> np.ndarray:
        """For each channel, its time in the wave or window, or NaN."""
        return self.marks.times_at(self.mark_index)

    def remembered(self, key: Hashable, compute: Callable[[], T]) -> T:
        """A slow result that several maps share."""
        if key not in self.memory:
            self.memory[key] = compute()
        return self.memory[key]


@dataclass(frozen=True)
class MapKind:
    name: str  # as `epviewer map` takes it
    title: str
    summary: str  # one sentence, for tooltips and help
    compute: Callable[[MapRequest, Progress], MapData]  # raises NotAvailableError to say what is missing
    scope: Literal["wave", "recording", "either"] = "either"  # `wave` takes a time window too
    slow: bool = False  # over about 20 ms for one wave of 8 × 24
    unsupported: Requirement = needs_positions
