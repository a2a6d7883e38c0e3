"""A recording's results under one set of settings and edits. Immutable, so threads can share it."""

import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from epviewer.audit.edits import Edits
from epviewer.audit.overlay import lay_over
from epviewer.conditioning.pieces import Pieces, pieces_of
from epviewer.conditioning.pipeline import Conditioned, condition
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.ecgi.findings import RECONSTRUCTED
from epviewer.errors import InputError, NotAvailableError
from epviewer.findings import Finding
from epviewer.lat.estimator import Estimator
from epviewer.lat.findings import with_channel_names
from epviewer.lat.marks import Marks
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.making import make_map
from epviewer.maps.scope import Scope
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study import cache, signing
from epviewer.study.choice import chosen_estimator
from epviewer.study.marking import MarkedStretch, Marking
from epviewer.study.marking import estimate as estimate
from epviewer.study.registry import MAPS

_LONGEST_EXACT_TRACE_MS = 20_000.0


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
        automatic = signing.with_signed_marks(self.automatic, self.edits, self.recording, self.settings)
        marks = lay_over(automatic, self.edits, self.signals, self.recording.channel_names, self.settings)
        object.__setattr__(self, "marks", marks)
        kept = self._unedited
        same = kept and kept.signals is self.signals and kept.marks is automatic
        if not (kept and same and kept.settings == self.settings):
            object.__setattr__(self, "_unedited", MapRequest(self.signals, automatic, self.settings))

    @property
    def signals(self) -> Signals:
        return self.conditioned.signals

    @property
    def unedited_marks(self) -> Marks:
        """The marks that the edits are laid over: the automatic ones or, once signed, those as signed."""
        assert self._unedited is not None
        return self._unedited.marks

    @cached_property
    def findings(self) -> tuple[Finding, ...]:
        """What a user must know before trusting the maps."""
        reconstructed = [RECONSTRUCTED] if self.recording.reconstructed else []
        of_marks = (with_channel_names(each, self.recording.channel_names) for each in self.mark_findings)
        return (*reconstructed, *self.conditioned.findings, *of_marks)

    @cached_property
    def _mapped_signals(self) -> Signals:
        """The signals, with the time that the auditor excluded as gaps."""
        return self.signals.with_gaps(self.edits.excluded(self.recording.channel_names))

    @cached_property
    def _left_out_ms(self) -> tuple[tuple[float, float], ...]:
        excluded = self.edits.excluded(self.recording.channel_names)
        unreadable = (each.spans_ms for each in self.conditioned.findings if each.kind == "unreadable")
        return (
            *((start, end) for _, start, end in excluded),
            *(span for each in unreadable for span in each),
        )

    @cached_property
    def _corrected_kinds(self) -> dict[int, str]:
        return self.edits.wave_kinds(self.marks, self.recording.channel_names)

    def reference_trace(self, start_ms: float, end_ms: float) -> tuple[np.ndarray, np.ndarray]:
        """The times and values of the ECG or the common signal; over a long time on disk, of its outline."""
        signals, pieces = self.signals, pieces_of(self.signals)
        if pieces is not None and end_ms - start_ms > _LONGEST_EXACT_TRACE_MS:
            return pieces.outline(start_ms, end_ms)
        kept = signals.samples_between(start_ms, end_ms)
        times_ms = signals.start_ms + np.arange(kept.start, kept.stop) * signals.step_ms
        return times_ms, self.conditioned.reference_mv[kept]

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
            self._mapped_signals,
            self.marks,
            self.settings,
            memory=self._memory,
            corrected_kinds=self._corrected_kinds,
            findings=partial(tuple, self.findings),
            left_out_ms=self._left_out_ms,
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
        """Make a map of a wave (from 0), a time window or a `Scope`.

        With none of these it shows the whole recording, or for a map of one wave the first full one.
        """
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
    """The conditioned signals under the auditor's verdicts. On disk, each piece is done as it is read."""
    section, verdicts = settings.of(ConditioningSettings), edits.verdicts(recording.channel_names)

    def under(verdicts: dict[int, bool]) -> Conditioned:
        if recording.on_disk:
            return Pieces(recording, section, verdicts, progress).conditioned()
        return condition(recording, section, verdicts, progress)

    conditioned = under(verdicts)
    as_signed = signing.channels_as_signed(edits, recording, settings, conditioned.signals.good)
    return under(verdicts | as_signed) if as_signed else conditioned


def unmarked(recording: Recording, settings: Settings, conditioned: Conditioned) -> Analysis:
    """An analysis that has its signals, but no marks yet."""
    estimator = chosen_estimator(settings, recording)
    return Analysis(recording, settings, estimator, conditioned, Marks.joined([]), Edits())


class AnalysisRun:
    """Takes an `unmarked` analysis to its marks: at once, in steps, or from the cache."""

    def __init__(self, blank: Analysis) -> None:
        self.marking = Marking(blank.signals, blank.estimator, blank.settings)
        self._blank, self._pieces, self._started = blank, pieces_of(blank.signals), time.perf_counter()
        self._entry: cache.CacheEntry | None = None

    def from_cache(self, edits: Edits) -> Analysis | None:
        """The finished analysis, if the cache has it. If not, it will go there when it is finished."""
        self._entry = cache.of_marking(self._blank, "marks")
        if (stored := self._entry.read()) is None:
            return None
        marks, findings, events = stored
        if self._pieces is not None:
            self._pieces.events.update(enumerate(events))
        return self._with(marks, findings, edits)

    def so_far(self, edits: Edits, preview: MarkedStretch | None = None) -> Analysis:
        return self._with(self.marking.marks(preview), self.marking.findings(), edits)

    def finish(self, edits: Edits, progress: Progress) -> Analysis:
        self.marking.advance(progress)
        marks, findings = self.marking.marks(), self.marking.findings()
        if self._entry is not None and time.perf_counter() - self._started >= cache.WORTH_KEEPING_S:
            events = [found for _, found in sorted(self._pieces.events.items())] if self._pieces else []
            self._entry.write((marks, findings, events))
        return self._with(marks, findings, edits)

    def _with(self, marks: Marks, findings: tuple[Finding, ...], edits: Edits) -> Analysis:
        conditioned = self._pieces.conditioned() if self._pieces else self._blank.conditioned
        return replace(
            self._blank, conditioned=conditioned, automatic=marks, edits=edits, mark_findings=findings
        )


def analyse(
    recording: Recording,
    settings: Settings | None = None,
    edits: Edits | None = None,
    progress: Progress = no_progress,
    cached: bool = False,
) -> Analysis:
    """Condition and mark a recording, and lay the edits over the marks. `cached` uses and fills the cache."""
    settings, edits = settings or Settings(), edits or Edits()
    chosen_estimator(settings, recording)  # an estimator that cannot be used is refused at once
    share = 0.01 if recording.on_disk else 0.1
    conditioned = conditioned_for(recording, settings, edits, part(progress, 0, share))
    if not conditioned.signals.good.any():
        raise InputError(no_good_channel(conditioned))
    run = AnalysisRun(unmarked(recording, settings, conditioned))
    return (run.from_cache(edits) if cached else None) or run.finish(edits, part(progress, share, 1))


def no_good_channel(conditioned: Conditioned) -> str:
    """The message for a recording whose channels are all bad."""
    reasons = "; ".join(dict.fromkeys(conditioned.bad.values()))
    return (
        f"every channel is bad ({reasons}); to mark them anyway, turn off Analyse > Conditioning > "
        "Find bad channels, or give --no-conditioning-bad-channels"
    )
