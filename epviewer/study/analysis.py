"""A recording's results under one set of settings and edits. Immutable, so threads can share it."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from epviewer.audit.edits import Edits
from epviewer.audit.overlay import lay_over
from epviewer.conditioning.pipeline import Conditioned, condition
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError, NotAvailableError
from epviewer.findings import Finding
from epviewer.lat.estimator import Estimator
from epviewer.lat.findings import of_marks
from epviewer.lat.marks import Marks
from epviewer.lat.waves.grouping import WaveSettings, group_into_waves
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.making import make_map
from epviewer.maps.scope import Scope
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study.choice import chosen_estimator
from epviewer.study.registry import MAPS

# An estimator needs signal on both sides of the stretch whose marks are wanted.
_CONTEXT_MS = 50.0


@dataclass(frozen=True, eq=False)
class Analysis:
    recording: Recording
    settings: Settings
    estimator: Estimator
    conditioned: Conditioned
    automatic: Marks  # grouped into waves
    edits: Edits
    mark_findings: tuple[Finding, ...] = ()  # what the automatic marks leave in doubt
    marks: Marks = field(init=False)  # the automatic ones with the edits laid over them
    _memory: dict[Hashable, Any] = field(init=False, default_factory=dict)
    _unedited: MapRequest | None = None  # handed on by `replace`, so that its memory outlives edits

    def __post_init__(self) -> None:
        names = self.recording.channel_names
        object.__setattr__(
            self, "marks", lay_over(self.automatic, self.edits, self.signals, names, self.settings)
        )
        kept = self._unedited
        same = kept and kept.signals is self.signals and kept.marks is self.automatic
        if not (kept and same and kept.settings == self.settings):
            object.__setattr__(self, "_unedited", MapRequest(self.signals, self.automatic, self.settings))

    @property
    def signals(self) -> Signals:
        return self.conditioned.signals

    @property
    def findings(self) -> tuple[Finding, ...]:
        """What a user must know before trusting the maps."""
        return (*self.conditioned.findings, *self.mark_findings)

    def with_edits(self, edits: Edits) -> "Analysis":
        return replace(self, edits=edits)

    def request(
        self,
        wave: int | None = None,
        window_ms: tuple[float, float] | None = None,
        scope: Scope | None = None,
    ) -> MapRequest:
        """What maps and summaries are computed from: a wave (from 0), a window, a `Scope`, or everything."""
        scope, count = _scope_of(wave, window_ms, scope), self.marks.wave_count
        if scope.wave is not None and not 0 <= scope.wave < count:
            remedy = f"choose one from 1 to {count}" if count else "no activations were found"
            raise InputError(f"there is no wave {scope.wave + 1}; {remedy}")
        return MapRequest(
            self.signals,
            self.marks,
            self.settings,
            memory=self._memory,
            findings=partial(tuple, self.findings),
            unedited=self._unedited,
        ).over(scope)

    def map(
        self,
        kind: str | MapKind,
        wave: int | None = None,
        window_ms: tuple[float, float] | None = None,
        progress: Progress = no_progress,
        scope: Scope | None = None,
    ) -> MapData:
        """With neither wave nor window: the whole recording, or for a map of one wave the first full one."""
        kind, scope = map_kind(kind) if isinstance(kind, str) else kind, _scope_of(wave, window_ms, scope)
        if reason := kind.unsupported(self.recording.layout):
            raise NotAvailableError(f"there is no {kind.name} map: {reason}")
        if kind.scope == "recording" and scope.is_single:
            raise InputError(f"the {kind.name} map covers the whole recording; leave out the wave")
        if kind.scope == "wave" and not scope.is_single:
            scope = replace(scope, wave=self.marks.first_full_wave())
            if scope.wave is None:
                raise NotAvailableError(f"there is no {kind.name} map: no activations were found")
        return make_map(kind, self.request(scope=scope), progress)


def _scope_of(wave: int | None, window_ms: tuple[float, float] | None, scope: Scope | None) -> Scope:
    scope = scope or Scope()
    return scope if wave is None and window_ms is None else replace(scope, wave=wave, window_ms=window_ms)


def map_kind(name: str) -> MapKind:
    if name not in MAPS:
        raise InputError(f"there is no map called {name!r}; choose from {', '.join(MAPS)}")
    return MAPS[name]


def conditioned_for(
    recording: Recording, settings: Settings, edits: Edits, progress: Progress
) -> Conditioned:
    verdicts = edits.verdicts(recording.channel_names)
    return condition(recording, settings.of(ConditioningSettings), verdicts, progress)


def estimate(
    signals: Signals,
    estimator: Estimator,
    settings: Settings,
    progress: Progress = no_progress,
    span_ms: tuple[float, float] | None = None,
) -> Marks:
    """The automatic marks in their waves: all of them, or quickly those of one stretch."""
    if span_ms is not None:
        signals = signals.between(span_ms[0] - _CONTEXT_MS, span_ms[1] + _CONTEXT_MS)
    marks = estimator.mark(signals, settings.of(estimator.settings), progress)
    if span_ms is not None:
        marks = marks.where((marks.lat_ms >= span_ms[0]) & (marks.lat_ms <= span_ms[1]))
    return group_into_waves(marks, signals.layout, settings.of(WaveSettings))


def analyse(
    recording: Recording,
    settings: Settings | None = None,
    edits: Edits | None = None,
    progress: Progress = no_progress,
) -> Analysis:
    settings, edits = settings or Settings(), edits or Edits()
    estimator = chosen_estimator(settings, recording.layout)
    conditioned = conditioned_for(recording, settings, edits, part(progress, 0, 0.1))
    if not conditioned.signals.good.any():
        raise InputError(no_good_channel(conditioned))
    automatic = estimate(conditioned.signals, estimator, settings, part(progress, 0.1, 1))
    findings = of_marks(conditioned.signals, automatic, estimator, settings)
    return Analysis(recording, settings, estimator, conditioned, automatic, edits, tuple(findings))


def no_good_channel(conditioned: Conditioned) -> str:
    reasons = "; ".join(dict.fromkeys(conditioned.bad.values()))
    return (
        f"every channel is bad ({reasons}); to mark them anyway, turn off Analyse > Conditioning > "
        "Find bad channels, or give --no-conditioning-bad-channels"
    )
