"""What a kind of map is, and what it is computed from."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

import numpy as np

from epviewer.findings import Finding
from epviewer.geometry.layout import Layout
from epviewer.lat.estimator import Requirement, needs_positions
from epviewer.lat.marks import Marks
from epviewer.lat.waves.kinds import WaveRhythm, classify_waves
from epviewer.maps.data import MapData
from epviewer.maps.scope import Scope, Span
from epviewer.progress import Progress
from epviewer.settings import Settings
from epviewer.signals import Signals

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class MapRequest:
    """The signals, marks and settings of a recording, and the fields of a `Scope`."""

    signals: Signals
    marks: Marks  # audited, and grouped into waves
    settings: Settings = field(default_factory=Settings)
    wave: int | None = None
    window_ms: Span | None = None
    memory: dict[Hashable, Any] = field(default_factory=dict)  # kept while signals, marks and settings are
    kind: str | None = None
    region: frozenset[int] | None = None
    stretch_ms: Span | None = None
    corrected_kinds: Mapping[int, str] = field(default_factory=dict)  # the user's, by wave from 0
    findings: Callable[[], tuple[Finding, ...]] = tuple  # called only when a map is finished
    left_out_ms: tuple[Span, ...] = ()  # stretches that are unreadable or excluded on some channel
    unedited: "MapRequest | None" = None  # the whole recording's automatic marks; its memory outlives edits

    @property
    def scope(self) -> Scope:
        return Scope(self.wave, self.window_ms, self.kind, self.region, self.stretch_ms)

    def over(self, scope: Scope) -> "MapRequest":
        """The same recording, and the same memory, over another scope."""
        return replace(self, **vars(scope))

    @property
    def wave_tissues(self) -> np.ndarray:
        """Each wave's tissue. Where there is only one, this costs nothing."""
        if self.signals.layout is None or not self.layout.tissue.any():
            return np.zeros(self.marks.wave_count, np.int64)
        return self.rhythm.tissue

    @property
    def rhythm(self) -> WaveRhythm:
        """The kind and the cycle length of every wave of the recording."""
        return self.remembered(
            "rhythm", lambda: classify_waves(self.marks, self.signals, self.corrected_kinds)
        )

    @property
    def layout(self) -> Layout:
        assert self.signals.layout is not None, "a map's requirement is checked before it is computed"
        return self.signals.layout

    @property
    def is_whole(self) -> bool:
        """Whether it is over many waves, and not one wave or window."""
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

    def kept(self, key: Hashable, inputs: tuple[np.ndarray, ...], compute: Callable[[], T]) -> T:
        """A slow result that outlives edits, for as long as the arrays that it comes from are the same."""
        memory, digest = (self.unedited or self).memory, hash(tuple(array.tobytes() for array in inputs))
        entry = memory.get(key)
        if entry is None or entry[0] != digest:
            memory[key] = entry = digest, compute()
        return entry[1]


@dataclass(frozen=True)
class MapKind:
    name: str  # as `epviewer map` takes it
    title: str
    summary: str  # one sentence, for tooltips and help
    compute: Callable[[MapRequest, Progress], MapData]  # raises NotAvailableError to say what is missing
    scope: Literal["wave", "recording", "either"] = "either"  # `wave` takes a time window too
    slow: bool = False  # over about 20 ms for one wave of 8 × 24
    unsupported: Requirement = needs_positions
    unipolar: bool = False  # it holds only for unipolar electrograms
    calibrated: bool = False  # it holds only for amplitudes in mV

    def unsuited(self, signals: Signals) -> str | None:
        """Why the map is not offered by default on these signals. Asked for by name, it warns of this."""
        if self.unipolar and signals.bipolar:
            return "This map assumes unipolar signals; these are bipolar"
        if self.calibrated and not signals.calibrated:
            return "This map assumes amplitudes in mV; these are not calibrated"
        return None
