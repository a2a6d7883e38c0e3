"""The default estimator, adapted to a folder's audits and tested on recordings that it did not learn from."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epviewer.audit.comparison import ComparisonSettings
from epviewer.audit.steps import counted
from epviewer.errors import InputError, NotAvailableError
from epviewer.formats.options import ReadOptions
from epviewer.lab.agreement import Agreement, Matching
from epviewer.lab.audits import HOW_TO_AUDIT, AuditFolder, groups_of
from epviewer.lab.consistency import contradictory_audits, offset_ms
from epviewer.lab.excerpts import AuditedExcerpt, gather_excerpts
from epviewer.lab.labels import SURE, labelled, single_share, unchecked
from epviewer.lat import consensus
from epviewer.lat.consensus.adaptation import VALUES_IN_STEP, blended, fine_tuned
from epviewer.lat.consensus.fitting import calibration_of
from epviewer.lat.consensus.model import Model, Network, load_model
from epviewer.lat.consensus.network import log_odds_of, probabilities
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Settings

LEAST_MARKS, LEAST_TESTED = 200, 40
_TESTED_SHARE = 0.2
_LEAST_SHIFT_TICKS = 0.25
_LEAST_SLOPE = 0.05
_LEAST_ERRORS = 20  # to learn from, or to calibrate on
_LEAST_STEPS, _MOST_STEPS, _ERRORS_FOR_STEP, _MOST_PASSES = 60, 700, 2, 60
_LEAST_GAIN, _LEAST_GAIN_OF_WEIGHTS, _LEAST_GAIN_OVER_BLEND = 0.1, 0.15, 0.03  # as shares of the cost
# New weights do harm on other kinds of recording. So they must also save this much for each audited mark,
# and slightly closer times count for little: audits that agree with the model then leave it as it is.
_LEAST_SAVING_OF_WEIGHTS, _TIMING_FOR_WEIGHTS = 0.01, 0.2
_LEAST_COST = 5  # added to every cost, so that a lucky mark or two is no gain
_COST_OF_DRIFT = 0.25  # in errors, for each mark that changes where nobody looked
_FREE_DRIFT = 0.5  # such changes for each error that the auditors found, since they will have missed some

Matchings = Mapping[AuditedExcerpt, Matching]


@dataclass(frozen=True, eq=False)
class Adaptation:
    """What became of the network for one kind of electrogram."""

    kind: str  # unipolar or bipolar
    network: Network
    learned_from: list[str]  # the names of recordings
    learned_marks: int
    tested_on: list[str]
    before: Agreement
    after: Agreement
    brier_scores: tuple[float, float]  # of the confidence, before and after; NaN without complete stretches
    shift_ms: float  # the change in it
    is_tuned: bool
    is_recalibrated: bool


@dataclass(frozen=True, eq=False)
class Training:
    model: Model
    start_checksum: str
    adaptations: list[Adaptation]
    tolerance_ms: float
    notes: list[str]

    @property
    def is_better(self) -> bool:
        return any(each.shift_ms or each.is_tuned or each.is_recalibrated for each in self.adaptations)


def train(
    folder: Path,
    settings: Settings = Settings(),
    progress: Progress = no_progress,
    reading: ReadOptions = ReadOptions(),
) -> Training:
    """Adapt the model that the settings name. It writes nothing; the same audits give the same model."""
    section, comparing = settings.of(consensus.ConsensusSettings), settings.of(ComparisonSettings)
    checksum, model = consensus.model_id(section), load_model(section.model)
    if not isinstance(model, Model):
        raise InputError("a model of format version 1 cannot be trained; leave out --consensus-model")
    audits = AuditFolder(folder, settings, reading)
    excerpts, is_all = gather_excerpts(audits, settings, part(progress, 0, 0.05))
    notes, groups = audits.notes, groups_of(audits.recordings)
    notes += [] if is_all else ["a random part of the audits is used, since all would not fit in memory"]
    kinds = {
        kind: own
        for kind, bipolar in (("unipolar", False), ("bipolar", True))
        if (own := [each for each in excerpts if each.signals.bipolar == bipolar])
    }
    adaptations, refusals = [], {}
    for number, (kind, own) in enumerate(kinds.items()):
        step = part(part(progress, 0.05, 1), number / len(kinds), (number + 1) / len(kinds))
        before = _matched(own, getattr(model, kind), part(step, 0, 0.1))
        reasons = contradictory_audits(before, comparing)
        notes += [f"{name} is left out: {why}" for name, why in reasons.items()]
        before = {each: matching for each, matching in before.items() if each.recording.name not in reasons}
        try:
            learning, testing = _split(before, groups)
        except NotAvailableError as error:
            refusals[kind] = str(error)
            continue
        adaptations.append(_adapted(kind, getattr(model, kind), learning, testing, part(step, 0.1, 1)))
    if not adaptations:
        raise InputError(
            next(iter(refusals.values()), f"no audited mark lies on a good channel; {HOW_TO_AUDIT}")
        )
    notes += [f"the {kind} recordings are left out: {why}" for kind, why in refusals.items()]
    progress(1.0)
    model = replace(model, **{each.kind: each.network for each in adaptations})
    return Training(model, checksum, adaptations, comparing.tolerance_ms, notes)


def _matched(excerpts: Sequence[AuditedExcerpt], network: Network, progress: Progress) -> Matchings:
    return {
        each: each.matched(network, part(progress, number / len(excerpts), (number + 1) / len(excerpts)))
        for number, each in enumerate(excerpts)
    }


def _split(before: Matchings, groups: Mapping[str, str]) -> tuple[Matchings, Matchings]:
    """What to learn from, and about a fifth of the marks, in whole groups, to test on."""
    sizes = Counter[str]()
    for each in before:
        sizes[groups[each.recording.name]] += len(each.reference.marks)
    total, tested, count = sizes.total(), set(), 0
    for group in np.random.default_rng(0).permutation(sorted(sizes)).tolist():
        if count < max(_TESTED_SHARE * total, LEAST_TESTED) and count + sizes[group] <= total / 2:
            tested.add(group)
            count += sizes[group]
    if total < LEAST_MARKS or count < LEAST_TESTED:
        recordings = len({each.recording for each in before})
        alike = f", of {counted(len(sizes), 'patient')}" if len(sizes) < recordings else ""
        raise NotAvailableError(
            f"too few audits: {counted(total, 'audited mark')} in {counted(recordings, 'recording')}{alike}; "
            f"training needs at least {LEAST_MARKS}, of which {LEAST_TESTED} or more are of another "
            f"patient and recording to test on: {HOW_TO_AUDIT}"
        )
    learning, testing = (
        {
            each: matching
            for each, matching in before.items()
            if (groups[each.recording.name] in tested) == side
        }
        for side in (False, True)
    )
    return learning, testing


def _adapted(
    kind: str, start: Network, learning: Matchings, testing: Matchings, progress: Progress
) -> Adaptation:
    """Try a shift, new weights and a new confidence, and keep each that does better on `testing`."""
    later_ms = offset_ms(list(learning.values()))
    is_late = abs(later_ms) >= _LEAST_SHIFT_TICKS * min(each.tick_ms for each in learning)
    best, after = start, testing
    if is_late:
        shifted = replace(start, shift_ms=float(np.float32(start.shift_ms + later_ms)))
        tried = _matched(list(testing), shifted, part(progress, 0, 0.03))
        if _cost(tried) < (1 - _LEAST_GAIN) * _cost(testing):
            best, after = shifted, tried
    untuned, untuned_matchings = best, after
    if steps := _steps(learning, best.shift_ms - start.shift_ms):
        examples = [
            labelled(each, matching, start.shift_ms, best.shift_ms) for each, matching in learning.items()
        ]
        tuned = fine_tuned(best, examples, steps, part(progress, 0.03, 0.9))
        cost = _cost(after, _TIMING_FOR_WEIGHTS)
        to_beat = cost - max(_LEAST_GAIN_OF_WEIGHTS * cost, _LEAST_SAVING_OF_WEIGHTS * _overall(after).marks)
        for share, own in ((0.5, part(progress, 0.9, 0.93)), (1.0, part(progress, 0.93, 0.96))):
            network = blended(untuned, tuned, share)
            tried = _matched(list(testing), network, own)
            if (cost := _cost(tried, _TIMING_FOR_WEIGHTS) + _drift(untuned_matchings, tried)) < to_beat:
                best, after, to_beat = network, tried, (1 - _LEAST_GAIN_OVER_BLEND) * cost
    is_tuned = best is not untuned
    if (calibration := _calibration(best, after)) is not None:
        best = replace(best, calibration=calibration)
        after = _matched(list(testing), best, part(progress, 0.96, 1))
    return Adaptation(
        kind,
        best,
        sorted({each.recording.name for each in learning}),
        sum(len(each.reference.marks) for each in learning),
        sorted({each.recording.name for each in testing}),
        _overall(testing),
        _overall(after),
        (_brier_score(*_confidences(testing)), _brier_score(*_confidences(after))),
        best.shift_ms - start.shift_ms,
        is_tuned,
        calibration is not None,
    )


def _overall(matchings: Matchings) -> Agreement:
    return Agreement.total(each.overall() for each in matchings.values())


def _cost(matchings: Matchings, timing: float = 1.0) -> float:
    """What training lowers: 1 for an error, and `timing` × (difference ÷ tolerance)² for a right mark."""
    off = sum(
        np.square(each.differences_ms[each.is_close] / max(each.comparison.settings.tolerance_ms, 1e-3)).sum()
        for each in matchings.values()
    )
    return _overall(matchings).errors + timing * float(off) + _LEAST_COST


def _drift(before: Matchings, after: Matchings) -> float:
    """The cost of sure marks lost and new ones made where nobody looked, which corrections cannot show."""
    count = 0.0
    for excerpt, old in before.items():
        was, now = old.comparison.marks, after[excerpt].comparison.marks
        reach_ms = old.comparison.settings.tolerance_ms
        sure, new = unchecked(old), unchecked(after[excerpt])
        sure = sure.where(sure.confidence >= SURE)
        changed = (now.nearest(sure.channel, sure.lat_ms, reach_ms) < 0).sum()
        changed += (was.nearest(new.channel, new.lat_ms, old.comparison.settings.pairing_ms) < 0).sum()
        count += single_share(excerpt.reference) * changed
    return _COST_OF_DRIFT * max(count - _FREE_DRIFT * _overall(before).errors, 0)


def _steps(learning: Matchings, later_ms: float) -> int:
    """How many steps to fine-tune for: more for more errors left after a shift by `later_ms`, or none."""
    shifted = {}
    for excerpt, matching in learning.items():
        marks = matching.comparison.marks
        marks = replace(marks, lat_ms=marks.lat_ms + later_ms)
        shifted[excerpt] = Matching.of(marks, matching.reference, matching.comparison.settings)
    errors = _cost(shifted, _TIMING_FOR_WEIGHTS)
    if errors < max(_LEAST_ERRORS, _LEAST_SAVING_OF_WEIGHTS * _overall(shifted).marks):
        return 0
    values = sum(each.signals.mv.size * each.signals.step_ms / each.tick_ms for each in learning)
    wanted = min(errors / _ERRORS_FOR_STEP, _MOST_PASSES * values / VALUES_IN_STEP)
    return int(np.clip(wanted, _LEAST_STEPS, _MOST_STEPS))


def _confidences(matchings: Matchings) -> tuple[np.ndarray, np.ndarray]:
    confidence, right = zip(*(each.confidences() for each in matchings.values()), strict=True)
    return np.concatenate(confidence), np.concatenate(right)


def _brier_score(confidence: np.ndarray, right: np.ndarray) -> float:
    return float(np.mean(np.square(confidence - right))) if len(right) else np.nan


def _calibration(network: Network, matchings: Matchings) -> tuple[float, float] | None:
    """A slope and offset that make the confidence truer, or None if there is none."""
    confidence, right = _confidences(matchings)
    # Marks that are all right would only teach it to be sure everywhere.
    if min(right.sum(), (~right).sum()) < _LEAST_ERRORS:
        return None
    slope, offset = calibration_of(confidence, right)
    log_odds = log_odds_of(confidence)
    if slope < _LEAST_SLOPE:  # the confidence foretells nothing here: it keeps its order, at the right level
        slope, offset = _LEAST_SLOPE, offset + (slope - _LEAST_SLOPE) * float(log_odds.mean())
    corrected = probabilities(slope * log_odds + offset)
    if _brier_score(corrected, right) >= (1 - _LEAST_GAIN) * _brier_score(confidence, right):
        return None
    return slope * network.calibration[0], slope * network.calibration[1] + offset
