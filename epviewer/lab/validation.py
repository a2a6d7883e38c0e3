"""Every estimator that applies, judged against a folder's audits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from epviewer.audit.comparison import ComparisonSettings
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.options import ReadOptions
from epviewer.lab.agreement import Agreement, EvidenceKind, Matching
from epviewer.lab.audits import AuditedRecording, AuditFolder, SecondOpinion, groups_of, second_opinions
from epviewer.lab.reference import ReferenceMarks
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.lat.waves.grouping import group_into_waves
from epviewer.lat.waves.settings import WaveSettings
from epviewer.maps.conduction import conduction_of
from epviewer.maps.kind import MapRequest
from epviewer.maps.potentials import TYPES, low_voltage_mv, potentials_of
from epviewer.maps.selection import percentile
from epviewer.maps.velocity import speeds_m_per_s
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.study.auditing import model_of
from epviewer.study.choice import AUTOMATIC, EstimatorChoice
from epviewer.study.marking import Marking
from epviewer.tables import write_csv

POTENTIALS = (*TYPES, "Low voltage")
CONFIDENCE_BINS = 10
COLUMNS = (
    *("file", "estimator", "marks", "sensitivity", "precision", "mean_ms", "sd_ms", "within_tolerance"),
    *("complete_marks", "accepted_marks", "accepted_sensitivity", "accepted_precision", "accepted_mean_ms"),
    *("accepted_sd_ms", "accepted_within_tolerance", "rejected_marks", "rejected_repeated"),
    *("block_percent", "audit_block_percent", "median_speed_m_per_s", "audit_median_speed_m_per_s"),
    *("patient", "model", "simulated"),
)
_PLOTTED_PAIRS = 1000  # of each recording
_COPIED_MS = 1e-3  # tables of marks are rounded to less than this


@dataclass(frozen=True, eq=False)
class EstimatorScore:
    """One estimator on one recording."""

    recording: AuditedRecording
    estimator: Estimator
    model: str
    by_evidence: dict[EvidenceKind, Agreement]
    by_potential: dict[str, Agreement]  # with the independent marks
    repeated: int  # marks at places that an auditor rejected
    calibration: np.ndarray  # for each bin of confidence: the marks, their summed confidence, the right ones
    pairs_ms: np.ndarray  # 2 × a sample of the independent pairs: time within the wave, and difference
    derived: np.ndarray  # block in percent and median speed × by the estimator and by the audit

    @property
    def independent(self) -> Agreement:
        return Agreement.total(
            self.by_evidence[kind] for kind in (EvidenceKind.COMPLETE, EvidenceKind.SINGLE)
        )


@dataclass(frozen=True, eq=False)
class Validation:
    settings: Settings
    recordings: list[AuditedRecording]
    unaudited: int
    scores: list[EstimatorScore]
    second_opinions: list[SecondOpinion]
    notes: list[str]

    @cached_property
    def groups(self) -> dict[str, str]:
        return groups_of(self.recordings)

    @cached_property
    def by_estimator(self) -> dict[Estimator, list[EstimatorScore]]:
        """The scores that are pooled: a file that repeats another has none here."""
        counted = [score for score in self.scores if not score.recording.is_repeat]
        scores = {one: [each for each in counted if each.estimator is one] for one in ESTIMATORS.values()}
        return {estimator: own for estimator, own in scores.items() if own}

    def write_table(self, path: Path) -> None:
        write_csv(path, COLUMNS, map(_row, self.scores))


def validate(
    folder: Path,
    settings: Settings = Settings(),
    progress: Progress = no_progress,
    reading: ReadOptions = ReadOptions(),
) -> Validation:
    """Judge every estimator that applies, or the one that the settings name. It changes no file."""
    chosen = settings.of(EstimatorChoice).estimator
    estimators = list(ESTIMATORS.values()) if chosen == AUTOMATIC else [ESTIMATORS[chosen]]
    models = {estimator: model_of(estimator, settings) for estimator in estimators}
    audits, scores, notes = AuditFolder(folder, settings, reading), list[EstimatorScore](), list[str]()
    for recording, signals, own in audits.read(progress):
        scores += _scores(recording, signals, models, settings, notes, own)
    if not scores:
        raise InputError(f"nothing can be validated: {notes[0]}")
    opinions = second_opinions(audits.recordings, settings.of(ComparisonSettings))
    progress(1.0)
    return Validation(settings, audits.recordings, audits.unaudited, scores, opinions, audits.notes + notes)


def _why_unsuited(estimator: Estimator, signals: Signals) -> str | None:
    if estimator.unipolar_only and signals.bipolar:
        return "it needs unipolar signals"
    return estimator.unsupported(signals.layout)


def _scores(
    recording: AuditedRecording,
    signals: Signals,
    models: dict[Estimator, str],
    settings: Settings,
    notes: list[str],
    progress: Progress,
) -> Iterator[EstimatorScore]:
    reference, name = recording.reference, recording.name
    potentials = _potentials(signals, reference, settings, part(progress, 0, 0.02))
    by_audit = _block_and_speed(signals, reference.marks, reference, settings)
    if unmarkable := int((~signals.good[reference.marks.channel]).sum()):
        notes.append(
            f"{name}: {unmarkable:,} audited marks lie on channels that were found bad, and count as missed"
        )
    for number, (estimator, model) in enumerate(models.items()):
        own = part(part(progress, 0.02, 1), number / len(models), (number + 1) / len(models))
        try:
            if reason := _why_unsuited(estimator, signals):
                if len(models) > 1:
                    continue
                raise NotAvailableError(reason)
            marks = _marks(signals, estimator, reference, settings, own)
        except NotAvailableError as error:
            notes.append(f"{name} is not marked by {estimator.name}: {error}")
            continue
        matching = Matching.of(marks, reference, settings.of(ComparisonSettings))
        if _is_copied(matching):
            notes.append(
                f"{name}: most marks that count as independent have exactly the times of {estimator.name}; "
                "if they were exported from it, they favour it"
            )
        yield EstimatorScore(
            recording,
            estimator,
            model,
            matching.by_evidence(),
            {kind: matching.agreement(chosen) for kind, chosen in potentials.items()},
            len(matching.at_rejected_places),
            _binned(*matching.confidences()),
            _pairs_ms(matching),
            np.transpose([_block_and_speed(signals, marks, reference, settings), by_audit]),
        )


def _marks(
    signals: Signals, estimator: Estimator, reference: ReferenceMarks, settings: Settings, progress: Progress
) -> Marks:
    """The marks that `epviewer lat --no-edits` gives; of a long recording, only where it was audited."""
    marking, reach_ms = Marking(signals, estimator, settings), settings.of(ComparisonSettings).pairing_ms
    starts_ms = [
        start_ms
        for start_ms, end_ms in marking.spans_ms
        if reference.between(start_ms - reach_ms, end_ms + reach_ms).extent_ms
    ]
    for number, start_ms in enumerate(starts_ms):
        marking.advance(part(progress, number / len(starts_ms), (number + 1) / len(starts_ms)), start_ms, 1)
    return marking.marks()


def _is_copied(matching: Matching) -> bool:
    """Whether most of the independent marks have exactly the estimator's times."""
    own = matching.reference.is_independent
    return own.sum() >= 20 and (np.abs(matching.differences_ms[own]) < _COPIED_MS).mean() > 0.5


def _request(signals: Signals, marks: Marks, settings: Settings) -> MapRequest:
    ungrouped = Marks.joined([marks])
    return MapRequest(
        signals, group_into_waves(ungrouped, signals.layout, settings.of(WaveSettings)), settings
    )


def _potentials(
    signals: Signals, reference: ReferenceMarks, settings: Settings, progress: Progress
) -> dict[str, np.ndarray]:
    """For each kind of potential, which marks of the reference are independent and lie on one."""
    kind, is_low = np.full(len(reference.marks), -1), np.zeros(len(reference.marks), bool)
    if (reference.is_independent & signals.good[reference.marks.channel]).any():
        request = _request(signals, reference.marks, settings)
        found = potentials_of(request, progress)
        # Even a healthy bipole has several downstrokes.
        kind[found.selection.index] = -1 if signals.bipolar else found.types
        is_low[found.selection.index] = found.voltage_mv < low_voltage_mv(request)
    masks = [*(kind == number for number in range(len(TYPES))), is_low]
    return {name: mask & reference.is_independent for name, mask in zip(POTENTIALS, masks, strict=True)}


def _block_and_speed(
    signals: Signals, marks: Marks, reference: ReferenceMarks, settings: Settings
) -> tuple[float, float]:
    """Block in percent and the median speed, from the marks in the complete stretches."""
    marks = marks.where(reference.complete.holds(marks) & signals.good[marks.channel])
    if signals.layout is None or not len(marks):
        return np.nan, np.nan
    try:
        conduction = conduction_of(_request(signals, marks, settings))
    except NotAvailableError:
        return np.nan, np.nan
    return conduction.percent(conduction.blocked), percentile(speeds_m_per_s(conduction), 50)


def _binned(confidence: np.ndarray, right: np.ndarray) -> np.ndarray:
    """For each tenth of confidence: the number of marks, their summed confidence, and the right ones."""
    index = (confidence * CONFIDENCE_BINS).astype(int).clip(0, CONFIDENCE_BINS - 1)
    return np.transpose(
        [np.bincount(index, weights, CONFIDENCE_BINS) for weights in (None, confidence, right)]
    )


def _pairs_ms(matching: Matching) -> np.ndarray:
    """The points of a Bland-Altman plot: a sample of the pairs' times in their wave, and differences."""
    comparison, marks = matching.comparison, matching.comparison.marks
    kept = np.flatnonzero(matching.reference.is_independent[comparison.pairs[:, 1]])
    kept = np.random.default_rng(0).permutation(kept)[:_PLOTTED_PAIRS]
    means_ms, wave = comparison.means_ms[kept], marks.wave[comparison.pairs[kept, 0]]
    starts_ms = marks.wave_spans_ms[:, 0] if marks.wave_count else means_ms[:1]
    # A mark in no wave is plotted with the last one that began.
    latest = (np.searchsorted(starts_ms, means_ms) - 1).clip(0)
    within_ms = means_ms - starts_ms[np.where(wave == NO_WAVE, latest, wave)]
    return np.array([within_ms, comparison.differences_ms[kept]], np.float32)


def _figures(found: Agreement) -> list[float]:
    figures = found.sensitivity, found.precision, found.mean_ms, found.sd_ms, found.within_tolerance
    return [int(found.marks), *(round(figure, 5) for figure in figures)]


def _row(score: EstimatorScore) -> list[object]:
    recording = score.recording
    return [
        recording.name,
        score.estimator.name,
        *_figures(score.independent),
        score.by_evidence[EvidenceKind.COMPLETE].marks,
        *_figures(score.by_evidence[EvidenceKind.ACCEPTED]),
        len(recording.reference.rejected),
        score.repeated,
        *score.derived.ravel().round(4),
        recording.patient,
        score.model,
        "yes" if recording.simulated else "no",
    ]
