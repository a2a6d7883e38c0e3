"""Brings the analysis up to date on the worker: the wave on screen first, then the whole recording."""

import threading
from collections.abc import Callable
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

from epviewer.audit.edits import Edits
from epviewer.conditioning.pipeline import Conditioned
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError
from epviewer.gui.piece_fetcher import PieceFetcher
from epviewer.gui.selection import has_full_wave, spans_to_try
from epviewer.gui.worker import Worker, explained
from epviewer.lat.chunks import Span
from epviewer.lat.waves.settings import WaveSettings
from epviewer.parallel import thread_count
from epviewer.progress import Progress, part
from epviewer.study.analysis import Analysis, AnalysisRun, conditioned_for, no_good_channel, unmarked
from epviewer.study.choice import chosen_estimator
from epviewer.study.marking import MarkedStretch
from epviewer.study.opening import OpenedRecording

_SHORTEST_FOR_PREVIEW_MS = 1000.0
_POLL_S = 0.02
_FIRST_MAP_S = 0.08  # the first map has the cores for this long, before the rest is marked
_SAME_LOOK_MS = 150.0  # a cursor that has moved less lets the preview in hand finish
_PREVIEW_EDGE_MS = 30.0  # a cursor this near the end of the marked time asks for more


class Stage(Enum):
    """How far the marks have come. Until they are complete, the value says why results must wait."""

    EMPTY = "there are no marks yet"
    PREVIEW = "only part of the recording has been marked so far"
    REVISING = "the marks are being computed again for the changed channels"
    COMPLETE = ""


class _Marked(NamedTuple):
    """What one job on the worker brings back."""

    analysis: Analysis
    marked_ms: tuple[Span, ...] | None = None  # None when all is marked
    preview: MarkedStretch | None = None
    stretches: int = 0  # how many were finished


class Pipeline:
    def __init__(
        self,
        worker: Worker,
        study: OpenedRecording,
        publish: Callable[[Analysis, Stage], None],
        halt: Callable[[str], None],
    ) -> None:
        self._worker, self._study, self._publish, self._halt = worker, study, publish, halt
        self._analysis: Analysis | None = None
        self._stage = Stage.EMPTY
        self._conditioned_for: object = None
        self._asked: tuple[object, ...] | None = None
        self._cursor_ms = self._previewed_ms = study.recording.start_ms
        self._run: AnalysisRun | None = None  # it outlives Cancel, so that Resume goes on where it stopped
        self._preview: MarkedStretch | None = None
        self._partial: _Marked | None = None
        self._no_preview_runs = threading.Event()
        self._no_preview_runs.set()
        self.fetcher = PieceFetcher(worker, self._show_again)

    @property
    def marked_ms(self) -> tuple[Span, ...]:
        """The stretches of time whose marks are shown."""
        if self._stage is Stage.EMPTY:
            return ()
        if self._stage is Stage.PREVIEW and self._partial and self._partial.marked_ms is not None:
            return self._partial.marked_ms
        return ((self._study.recording.start_ms, self._study.recording.end_ms),)

    def update(self) -> None:
        """Follow the study's settings and edits, and compute only what they put out of date."""
        study, settings, before = self._study, self._study.settings, self._asked
        estimator = chosen_estimator(settings, study.recording)
        conditioning, verdicts = self._conditioning()
        method = (conditioning, estimator.name, settings.of(estimator.settings), settings.of(WaveSettings))
        self._asked = (method, verdicts)
        if self._analysis is not None:
            if before is not None and before[0] != method:
                # Marks of another method must not be taken for this one's, even for a moment.
                self._show(self._unmarked(self._analysis.conditioned), Stage.EMPTY)
            elif before != self._asked and self._stage is Stage.COMPLETE:
                self._show(self._analysis, Stage.REVISING)
            else:
                self._show(self._analysis, self._stage)
        if before != self._asked:
            self._run = None
            self.resume()

    def resume(self) -> None:
        """Compute what is missing, also after Cancel or a failure."""
        self._worker.drop("analysis")
        self._worker.drop("preview")
        recording, settings, edits = self._study.recording, self._study.settings, self._study.audit.edits
        made_ahead, self._study.conditioned = self._study.conditioned, None
        if self._run is not None:
            self._mark_more(self._run)
        elif made_ahead is not None and made_ahead.settings == self._conditioning()[0]:
            self._start_marking(made_ahead)
        elif self._analysis is not None and self._conditioned_for == self._conditioning():
            self._start_marking(self._analysis.conditioned)
        else:
            self._conditioned_for = None
            self._submit(
                "Conditioning",
                lambda progress: conditioned_for(recording, settings, edits, progress),
                self._start_marking,
            )

    def look_at(self, time_ms: float) -> None:
        """Say where the user is looking, which is marked ahead of the rest."""
        self._cursor_ms, run, recording = time_ms, self._run, self._study.recording
        self.fetcher.look_at(time_ms)
        if self._stage is not Stage.PREVIEW or run is None:
            return
        around_ms = (
            max(time_ms - _PREVIEW_EDGE_MS, recording.start_ms),
            min(time_ms + _PREVIEW_EDGE_MS, recording.end_ms),
        )
        if all(any(start <= ms <= end for start, end in self.marked_ms) for ms in around_ms):
            self._worker.drop("preview")
        elif not (self._worker.has("preview") and abs(time_ms - self._previewed_ms) < _SAME_LOOK_MS):
            self._previewed_ms = time_ms
            self._worker.run("preview", "", self._previewing(run), self._show_part, delay_s=0.1)

    def close(self) -> None:
        self.fetcher.close()

    def _conditioning(self) -> tuple[ConditioningSettings, dict[int, bool]]:
        study = self._study
        return study.settings.of(ConditioningSettings), study.audit.edits.verdicts(
            study.recording.channel_names
        )

    def _unmarked(self, conditioned: Conditioned) -> Analysis:
        return unmarked(self._study.recording, self._study.settings, conditioned)

    def _start_marking(self, conditioned: Conditioned) -> None:
        """Show the signals; then the cached marks, or else a preview."""
        blank, signals, edits = self._unmarked(conditioned), conditioned.signals, self._study.audit.edits
        if self._stage is not Stage.REVISING or not signals.good.any():
            self._conditioned_for = self._conditioning()
            self._show(blank, Stage.EMPTY)
        if not signals.good.any():
            self._halt(explained(InputError(no_good_channel(conditioned))))
            return
        run, self._preview, self._partial = AnalysisRun(blank), None, None
        is_short = signals.end_ms - signals.start_ms <= _SHORTEST_FOR_PREVIEW_MS
        previewing = None if is_short or self._stage is Stage.REVISING else self._previewing(run)

        def first(progress: Progress) -> _Marked | None:
            if stored := run.from_cache(edits):
                return _Marked(stored)
            return previewing(part(progress, 0, 0)) if previewing else None

        self._submit(f"Marking ({blank.estimator.title})", first, lambda outcome: self._go_on(run, outcome))

    def _previewing(self, run: AnalysisRun) -> Callable[[Progress], _Marked]:
        marking, edits = run.marking, self._study.audit.edits
        spans_ms = spans_to_try(self._study.recording, self._cursor_ms)

        def work(progress: Progress) -> _Marked:
            self._no_preview_runs.clear()
            try:
                for span_ms in spans_ms:
                    preview = marking.preview_of_waves(span_ms, progress)
                    if has_full_wave(preview.marks, span_ms, marking.signals):
                        break
            finally:
                self._no_preview_runs.set()
            return _so_far(run, edits, preview)._replace(preview=preview)

        return work

    def _mark_more(self, run: AnalysisRun) -> None:
        """One stretch for each core, from the cursor on; then show them, and come back for more."""
        marking, edits, count = run.marking, self._study.audit.edits, thread_count()
        is_shown, done = self._stage is not Stage.REVISING, marking.fraction_done

        def work(report: Progress) -> _Marked:
            def progress(fraction: float) -> None:
                report(fraction)
                while not self._no_preview_runs.wait(_POLL_S):  # what is on screen has the cores first
                    report(fraction)

            if len(marking.spans_ms) - len(marking.finished) <= count or not is_shown:
                return _Marked(run.finish(edits, part(progress, done, 1)))
            progress(done)
            marking.advance(
                part(progress, done, done + count / len(marking.spans_ms)), self._cursor_ms, count
            )
            return _so_far(run, edits, self._preview)

        self._submit(f"Marking ({marking.estimator.title})", work, lambda outcome: self._go_on(run, outcome))

    def _go_on(self, run: AnalysisRun, outcome: _Marked | None) -> None:
        if self._run is None and (recording := self._study.recording).on_disk:
            # The journal's header needs this slow digest: after the first map, but before the first edit.
            self._worker.run("digest", "", lambda _: recording.source_digest, lambda _: None, delay_s=0.5)
        if outcome is not None and outcome.marked_ms is None:
            self._worker.drop("preview")
            self._run = self._preview = self._partial = None
            self._conditioned_for = self._conditioning()
            self._show(outcome.analysis, Stage.COMPLETE)
            self.fetcher.fetch_the_rest()
            return
        self._run = run
        self._mark_more(run)
        if outcome is not None:
            if self._stage is Stage.EMPTY:
                self._worker.hold("analysis", _FIRST_MAP_S)
            self._show_part(outcome)

    def _show_part(self, outcome: _Marked) -> None:
        # A preview that took long may lack stretches that are on screen by now.
        if self._partial is None or outcome.stretches >= self._partial.stretches:
            self._partial, self._preview = outcome, outcome.preview or self._preview
            self._show(outcome.analysis, Stage.PREVIEW)
        if outcome.preview is None or outcome is not self._partial:
            self.look_at(self._cursor_ms)

    def _submit(self, label: str, work: Callable[[Progress], object], done: Callable[..., None]) -> None:
        self._worker.run(
            "analysis",
            label,
            work,
            done,
            failed=lambda error: self._halt(f"{label} failed. {explained(error)}"),
            stopped=lambda: self._halt(f"{label} was cancelled. Analyse > Resume goes on."),
            light=True,
        )

    def _show_again(self) -> None:
        """Publish a fresh copy, so that nothing that was made of signals that had not been read is kept."""
        if self._analysis is not None:
            self._show(replace(self._analysis), self._stage)

    def _show(self, analysis: Analysis, stage: Stage) -> None:
        """Publish a result, under the edits and the settings of maps that hold by now."""
        settings, edits = self._study.settings, Edits() if stage is Stage.EMPTY else self._study.audit.edits
        if analysis.settings != settings or (analysis.edits is not edits and (edits or analysis.edits)):
            analysis = replace(analysis, settings=settings, edits=edits)
        if (analysis, stage) != (self._analysis, self._stage):
            self._analysis, self._stage = analysis, stage
            self.fetcher.follow(analysis.signals)
            self._publish(analysis, stage)


def _so_far(run: AnalysisRun, edits: Edits, preview: MarkedStretch | None) -> _Marked:
    stretches, marked_ms = len(run.marking.finished), run.marking.marked_ms(preview)
    return _Marked(run.so_far(edits, preview), marked_ms, None, stretches)
