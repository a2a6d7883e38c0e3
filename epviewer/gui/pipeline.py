"""Brings the analysis up to date on the worker: the wave on screen first, then the whole recording."""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum

from epviewer.audit.edits import Edits
from epviewer.conditioning.pipeline import Conditioned
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.errors import InputError
from epviewer.gui.worker import Worker, explained
from epviewer.lat.marks import Marks
from epviewer.lat.waves.grouping import WaveSettings
from epviewer.progress import Progress
from epviewer.study import cache
from epviewer.study.analysis import Analysis, conditioned_for, estimate, no_good_channel
from epviewer.study.choice import chosen_estimator
from epviewer.study.opening import Study

_PREVIEW_MS = 280.0


class Stage(Enum):
    """How far the marks have come. Until they are complete, the value says why results must wait."""

    EMPTY = "there are no marks yet"
    PREVIEW = "only the stretch on screen has been marked so far"
    REVISING = "the marks are being computed again for the changed channels"
    COMPLETE = ""


class Pipeline:
    def __init__(
        self,
        worker: Worker,
        study: Study,
        publish: Callable[[Analysis, Stage], None],
        halt: Callable[[str], None],
    ) -> None:
        self._worker, self._study, self._publish, self._halt = worker, study, publish, halt
        self._analysis: Analysis | None = None
        self._stage = Stage.EMPTY
        self._conditioned_for: object = None
        self._asked: tuple[object, ...] | None = None
        self._preview_ms = (study.recording.start_ms, study.recording.start_ms + _PREVIEW_MS)

    def update(self) -> None:
        """Follow the study's settings and edits, and compute only what they put out of date."""
        study, settings, before = self._study, self._study.settings, self._asked
        estimator = chosen_estimator(settings, study.recording.layout)
        verdicts = study.audit.edits.verdicts(study.recording.channel_names)
        conditioning = (settings.of(ConditioningSettings), verdicts)
        method = (conditioning[0], estimator.name, settings.of(estimator.settings), settings.of(WaveSettings))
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
            self.resume()

    def resume(self) -> None:
        """Compute what is missing, also after Cancel or a failure."""
        self.close()
        recording, settings, edits = self._study.recording, self._study.settings, self._study.audit.edits
        wanted = (settings.of(ConditioningSettings), edits.verdicts(recording.channel_names))
        if self._analysis is not None and self._conditioned_for == wanted:
            self._mark(self._analysis.conditioned)
            return

        def conditioned(result: Conditioned) -> None:
            if self._stage is not Stage.REVISING:
                self._show(self._unmarked(result), Stage.EMPTY)
                self._conditioned_for = wanted
            self._mark(result, wanted)

        self._run(
            "Conditioning",
            lambda progress: conditioned_for(recording, settings, edits, progress),
            conditioned,
        )

    def look_at(self, time_ms: float) -> None:
        """Say where the user is looking, which is marked ahead of the rest."""
        low, high = self._preview_ms
        if low + 0.1 * _PREVIEW_MS <= time_ms <= high - 0.1 * _PREVIEW_MS and self._stage is Stage.PREVIEW:
            return
        start_ms = max(time_ms - _PREVIEW_MS / 2, self._study.recording.start_ms)
        self._preview_ms = (start_ms, start_ms + _PREVIEW_MS)
        if self._stage is Stage.PREVIEW and self._analysis is not None and self._preview_ms != (low, high):
            marking = self._marking(self._analysis.conditioned, self._preview_ms)
            self._worker.run(
                "preview", "", marking, lambda found: self._show(found, Stage.PREVIEW), delay_s=0.1
            )

    def close(self) -> None:
        self._worker.drop("analysis")
        self._worker.drop("preview")

    def _unmarked(self, conditioned: Conditioned) -> Analysis:
        recording, settings = self._study.recording, self._study.settings
        estimator = chosen_estimator(settings, recording.layout)
        return Analysis(recording, settings, estimator, conditioned, Marks.joined([]), Edits())

    def _marking(
        self, conditioned: Conditioned, span_ms: tuple[float, float] | None
    ) -> Callable[[Progress], Analysis]:
        blank, edits = self._unmarked(conditioned), self._study.audit.edits

        def work(progress: Progress) -> Analysis:
            def marks() -> Marks:
                return estimate(blank.signals, blank.estimator, blank.settings, progress, span_ms)

            automatic = marks() if span_ms else _cache_entry(blank).computed(marks)
            return replace(blank, automatic=automatic, edits=edits)

        return work

    def _mark(self, conditioned: Conditioned, conditioned_for: object = None) -> None:
        if not conditioned.signals.good.any():
            self._conditioned_for = conditioned_for or self._conditioned_for
            self._show(self._unmarked(conditioned), Stage.EMPTY)
            self._halt(explained(InputError(no_good_channel(conditioned))))
            return
        blank, signals = self._unmarked(conditioned), conditioned.signals
        label = f"Marking ({blank.estimator.title})"
        quick = self._stage is not Stage.REVISING and signals.end_ms - signals.start_ms > 3 * _PREVIEW_MS
        preview = self._marking(conditioned, self._preview_ms)

        def completed(analysis: Analysis) -> None:
            self._worker.drop("preview")
            self._conditioned_for = conditioned_for or self._conditioned_for
            self._show(analysis, Stage.COMPLETE)

        def first(progress: Progress) -> tuple[Marks | None, Analysis | None]:
            stored = _cache_entry(blank).read()
            return stored, preview(lambda _: progress(0)) if stored is None and quick else None

        def then(found: tuple[Marks | None, Analysis | None]) -> None:
            stored, previewed = found
            if stored is not None:
                completed(replace(blank, automatic=stored))
                return
            if previewed is not None:
                self._show(previewed, Stage.PREVIEW)
            self._run(label, self._marking(conditioned, None), completed)

        self._run(label, first, then)

    def _run(self, label: str, work: Callable[[Progress], object], done: Callable[..., None]) -> None:
        self._worker.run(
            "analysis",
            label,
            work,
            done,
            failed=lambda error: self._halt(f"{label} failed. {explained(error)}"),
            stopped=lambda: self._halt(f"{label} was cancelled. Analyse > Resume goes on."),
            light=True,
        )

    def _show(self, analysis: Analysis, stage: Stage) -> None:
        """Publish a result, under the edits and the settings of maps that hold by now."""
        settings, edits = self._study.settings, Edits() if stage is Stage.EMPTY else self._study.audit.edits
        if analysis.settings != settings or (analysis.edits is not edits and (edits or analysis.edits)):
            analysis = replace(analysis, settings=settings, edits=edits)
        if (analysis, stage) != (self._analysis, self._stage):
            self._analysis, self._stage = analysis, stage
            self._publish(analysis, stage)


def _cache_entry(analysis: Analysis) -> cache.Entry:
    of = analysis.settings.of
    return cache.Entry(
        analysis.signals, analysis.estimator.name, of(analysis.estimator.settings), of(WaveSettings)
    )
