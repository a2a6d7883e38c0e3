"""Makes a recording's automatic marks and their waves: all at once, or for a long one stretch by stretch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from epviewer.findings import Finding
from epviewer.lat.chunks import SEAM_MS, Span, joined_at_seams, stretches_of
from epviewer.lat.estimator import Estimator
from epviewer.lat.findings import of_marks
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.grouping import group_into_waves, place_in_waves
from epviewer.lat.waves.settings import WaveSettings
from epviewer.parallel import in_parallel
from epviewer.progress import Progress, no_progress
from epviewer.settings import Settings
from epviewer.signals import Signals

_WAVE_CONTEXT_MS = 1000.0  # a wave that begins in a stretch ends within this time after it
_WAVE_REACH_MS = 250.0  # and nearly always within this


@dataclass(frozen=True, eq=False)
class MarkedStretch:
    span_ms: Span
    marks: Marks  # in waves; those of the context on both sides too
    findings: tuple[Finding, ...] = ()
    complete_ms: Span | None = None  # the part of the span that has all its marks; None for all of it


class Marking:
    """The marking of one recording by one estimator, which can be done in steps and in any order."""

    def __init__(
        self, signals: Signals, estimator: Estimator, settings: Settings, with_findings: bool = True
    ) -> None:
        self.signals, self.estimator, self._settings = signals, estimator, settings
        self._with_findings = with_findings
        self.spans_ms = stretches_of(signals)
        self.finished: dict[Span, MarkedStretch] = {}

    @property
    def fraction_done(self) -> float:
        return len(self.finished) / len(self.spans_ms)

    def advance(self, progress: Progress, from_ms: float = -np.inf, most: int | None = None) -> None:
        """Mark the stretches that are left, or `most` of them, beginning with the one at `from_ms`."""
        left = [span for span in self.spans_ms if span not in self.finished]
        in_parallel(self._finish, sorted(left, key=lambda span: span[1] <= from_ms)[:most], progress)

    def preview(self, span_ms: Span, progress: Progress = no_progress) -> MarkedStretch:
        """The marks of any short stretch, made with enough context to be those that the whole will have."""
        return MarkedStretch(span_ms, self._marks(span_ms, 0, progress))

    def preview_of_waves(self, span_ms: Span, progress: Progress = no_progress) -> MarkedStretch:
        """All the marks of the waves that pass in this time: a preview that cuts no wave short."""
        wide = self.preview((span_ms[0] - _WAVE_REACH_MS, span_ms[1] + _WAVE_REACH_MS), progress)
        inside = wide.marks.indices_between(*span_ms)
        kept = np.isin(wide.marks.wave, np.setdiff1d(wide.marks.wave[inside], [NO_WAVE]))
        kept[inside] = True
        return replace(wide, marks=wide.marks.where(kept), complete_ms=span_ms)

    def marks(self, preview: MarkedStretch | None = None) -> Marks:
        """The marks so far, with those of the preview where it covers more."""
        if not self.signals.on_disk and self.finished:
            return self.finished[self.spans_ms[0]].marks
        return _joined(self._parts(preview), self.signals, self._settings.of(WaveSettings))

    def marked_ms(self, preview: MarkedStretch | None = None) -> tuple[Span, ...]:
        """The times that have all their marks."""
        spans_ms = (_overlap(part.span_ms, part.complete_ms or part.span_ms) for part in self._parts(preview))
        return tuple(span for span in spans_ms if span[0] < span[1])

    def findings(self) -> tuple[Finding, ...]:
        """The findings so far, one of each kind. One that only some stretches have is given their times."""
        by_kind: dict[str, list[tuple[Span, Finding]]] = {}
        for span_ms, stretch in sorted(self.finished.copy().items()):
            for finding in stretch.findings:
                by_kind.setdefault(finding.kind, []).append((span_ms, finding))
        if len(self.spans_ms) == 1:
            return tuple(finding for found in by_kind.values() for _, finding in found)
        return tuple(_merged(found, len(self.finished)) for found in by_kind.values())

    @cached_property
    def _settled(self) -> tuple[Any, float]:
        """The estimator's settings with the automatic ones fixed, and the context in ms that it needs."""
        excerpt, estimator = self.signals.excerpt(), self.estimator
        section = estimator.settled(excerpt, self._settings.of(estimator.settings))
        return section, estimator.context_ms(excerpt, section)

    def _finish(self, span_ms: Span, progress: Progress) -> None:
        signals, settings = self.signals, self._settings
        if signals.on_disk:
            settings = settings.having(self._settled[0])
            marks = self._marks(span_ms, _WAVE_CONTEXT_MS, progress)
            signals, own = (
                signals.between(*span_ms),
                _renumbered(marks.where(marks.indices_between(*span_ms))),
            )
        else:
            marks = own = self._grouped(signals, self._settings.of(self.estimator.settings), progress)
        findings = of_marks(signals, own, self.estimator, settings) if self._with_findings else ()
        self.finished[span_ms] = MarkedStretch(span_ms, marks, findings)

    def _marks(self, span_ms: Span, least_context_ms: float, progress: Progress) -> Marks:
        section, context_ms = self._settled[0], max(self._settled[1], least_context_ms)
        stretch = self.signals.with_context(*span_ms, context_ms)
        return self._grouped(stretch.wanting_more(least_context_ms), section, progress)

    def _grouped(self, signals: Signals, section: Any, progress: Progress) -> Marks:
        marks = self.estimator.mark(signals, section, progress)
        return group_into_waves(marks, signals.layout, self._settings.of(WaveSettings))

    def _parts(self, preview: MarkedStretch | None) -> list[MarkedStretch]:
        """The finished stretches and what is left of the preview, in order of time."""
        finished = self.finished.copy()
        parts = list(finished.values())
        for span in self.spans_ms if preview else ():
            assert preview is not None
            left = _overlap(span, preview.span_ms)
            if span not in finished and left[0] < left[1]:
                parts.append(replace(preview, span_ms=left))
        return sorted(parts, key=lambda stretch: stretch.span_ms)


def estimate(
    signals: Signals,
    estimator: Estimator,
    settings: Settings,
    progress: Progress = no_progress,
    span_ms: Span | None = None,
) -> Marks:
    """The automatic marks in their waves: all of them, or quickly those of one stretch."""
    marking = Marking(signals, estimator, settings, with_findings=False)
    if span_ms is not None:
        return marking.marks(marking.preview(span_ms, progress))
    marking.advance(progress)
    return marking.marks()


def _overlap(one: Span, other: Span) -> Span:
    return max(one[0], other[0]), min(one[1], other[1])


def _joined(parts: Sequence[MarkedStretch], signals: Signals, settings: WaveSettings) -> Marks:
    """One set of marks, in which a wave that crosses a seam is as the earlier stretch saw it."""
    marks = joined_at_seams([(stretch.span_ms, stretch.marks) for stretch in parts])
    wave, in_a_wave, count = marks.wave.copy(), np.zeros(len(marks), bool), 0
    for stretch in parts:
        (start_ms, end_ms), own = stretch.span_ms, stretch.marks.where(stretch.marks.wave != NO_WAVE)
        index = marks.nearest(own.channel, own.lat_ms, SEAM_MS / 2)
        first_ms, last_ms = own.wave_spans_ms.T
        index, own = index[index >= 0], own.where(index >= 0)
        in_a_wave[index[(own.lat_ms >= start_ms) & (own.lat_ms < end_ms)]] = True
        is_free = wave[index] == NO_WAVE
        free, size = (np.bincount(own.wave, weights, len(first_ms)) for weights in (is_free, None))
        is_new = (2 * free > size) & (last_ms >= start_ms - SEAM_MS) & (first_ms < end_ms + SEAM_MS)
        taken = is_free & is_new[own.wave]
        wave[index[taken]] = count + own.wave[taken]
        count += len(first_ms)
    loose = np.flatnonzero(in_a_wave & (wave == NO_WAVE))
    return _renumbered(place_in_waves(replace(marks, wave=wave), signals.layout, settings, loose))


def _renumbered(marks: Marks) -> Marks:
    """The marks with their waves numbered in order of time, and no number unused."""
    number = np.argsort(np.argsort(marks.wave_spans_ms[:, 0], kind="stable"))
    return replace(marks, wave=np.append(number, NO_WAVE)[marks.wave])


def _merged(found: Sequence[tuple[Span, Finding]], stretches: int) -> Finding:
    """One finding from those of one kind. Its words are those of the one that names most channels."""
    everywhere = len(found) >= stretches and not any(finding.spans_ms for _, finding in found)
    spans_ms = [span for own, finding in found for span in finding.spans_ms or [own]]
    channels = sorted({channel for _, finding in found for channel in finding.channels})
    return replace(
        max((finding for _, finding in found), key=lambda finding: len(finding.channels)),
        channels=tuple(channels) if all(finding.channels for _, finding in found) else (),
        spans_ms=() if everywhere else tuple(spans_ms),
    )
