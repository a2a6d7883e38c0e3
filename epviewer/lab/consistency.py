"""Whether audits mark at one offset from the model, and whether they contradict each other."""

import statistics
from collections import defaultdict
from collections.abc import Mapping, Sequence

import numpy as np

from epviewer.audit.comparison import ComparisonSettings
from epviewer.errors import InputError
from epviewer.lab.agreement import EvidenceKind, Matching, share
from epviewer.lab.audits import AuditedRecording, second_opinions
from epviewer.lab.excerpts import AuditedExcerpt

_LEAST_PAIRS = 30
_STEADY_SHARE = 0.7  # of the differences, within half the tolerance of their median
_OFFSETS_APART = 0.6  # of the tolerance
_LEAST_AGREEMENT = 0.5
_MOST_LEFT_OUT = 0.25  # of the recordings


def offset_ms(matchings: Sequence[Matching]) -> float:
    """How much later than the estimator the auditors mark; NaN if there is no telling.

    Outside complete stretches the marks may be the estimator's worst, so they count only if they are steady.
    """
    later_ms = -np.concatenate([each.differences_ms for each in matchings])
    is_whole = np.concatenate([each.reference.whole.holds(each.reference.marks) for each in matchings])
    unbiased_ms = later_ms[is_whole & np.isfinite(later_ms)]
    return float(np.median(unbiased_ms)) if len(unbiased_ms) >= _LEAST_PAIRS else _steady_offset_ms(matchings)


def _steady_offset_ms(matchings: Sequence[Matching]) -> float:
    """The median by which the auditors mark later, if most marks keep to it; else NaN."""
    later_ms = -np.concatenate([each.differences_ms for each in matchings])
    later_ms, tolerance_ms = later_ms[np.isfinite(later_ms)], matchings[0].comparison.settings.tolerance_ms
    if len(later_ms) < _LEAST_PAIRS:
        return np.nan
    median_ms = float(np.median(later_ms))
    return median_ms if np.mean(np.abs(later_ms - median_ms) <= tolerance_ms / 2) >= _STEADY_SHARE else np.nan


def contradictory_audits(
    before: Mapping[AuditedExcerpt, Matching], settings: ComparisonSettings
) -> dict[str, str]:
    """Why each of a few recordings must be left out, by name. Raises InputError if there are many."""
    by_recording = defaultdict(list)
    for excerpt, matching in before.items():
        by_recording[excerpt.recording].append(matching)
    reasons = _at_another_offset(by_recording, settings) | _with_conflicting_audits(
        list(by_recording), settings
    )
    if len(reasons) >= _MOST_LEFT_OUT * len(by_recording):
        raise InputError(
            f"the audits contradict each other: {next(iter(reasons.values()))}; agree on one way to mark and "
            "correct them, or train on a folder of those that agree"
        )
    return reasons


def _at_another_offset(
    by_recording: Mapping[AuditedRecording, Sequence[Matching]], settings: ComparisonSettings
) -> dict[str, str]:
    offsets_ms = {each.name: _steady_offset_ms(own) for each, own in by_recording.items()}
    offsets_ms = {name: ms for name, ms in sorted(offsets_ms.items()) if np.isfinite(ms)}
    # One recording's own offset: between two camps of equal size, neither would be far from the median.
    usual_ms = statistics.median_low(list(offsets_ms.values()) or [0])
    return {
        name: f"{name} is marked {ms:+z.1f} ms from the model, but {other} {offsets_ms[other]:+z.1f} ms"
        for name, ms in offsets_ms.items()
        if abs(ms - usual_ms) > _OFFSETS_APART * settings.tolerance_ms
        for other in [(min if ms > usual_ms else max)(offsets_ms, key=offsets_ms.__getitem__)]
    }


def _with_conflicting_audits(
    recordings: Sequence[AuditedRecording], settings: ComparisonSettings
) -> dict[str, str]:
    """The recordings whose two audits mostly disagree, by name, with the reason.

    Only complete stretches count: elsewhere, a second auditor marks just what the first got wrong.
    """
    reasons: dict[str, str] = {}
    for opinion in second_opinions(recordings, settings):
        found = opinion.agreement[EvidenceKind.COMPLETE]
        alike = share(found.close, found.marks + found.extra)
        if found.marks >= _LEAST_PAIRS and alike < _LEAST_AGREEMENT:
            who = " and ".join(map("{} in {}".format, opinion.authors, opinion.names))
            reason = (
                f"{who} agree within {settings.tolerance_ms:g} ms on only {alike:.0%} of the same activations"
            )
            reasons |= dict.fromkeys(opinion.names, reason)
    return reasons
