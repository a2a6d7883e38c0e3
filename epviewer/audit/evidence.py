"""What a recording's audit says about its activations, for judging and training estimators."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.audit.annotations import CompleteStretch, Exclusion, SpotDecision, SpotDraw
from epviewer.audit.audit import Audit
from epviewer.audit.edits import AnnotationChange, Edits, MarkChange, MarkEdit, State
from epviewer.audit.entries import Entry
from epviewer.audit.overlay import in_stretches
from epviewer.audit.reading import audited_options, options_from
from epviewer.audit.spot_check import drawn_places
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.formats.remembered import remembered_options
from epviewer.lat.marks import Marks
from epviewer.progress import Progress, no_progress
from epviewer.recording import Recording

Stretches = tuple[tuple[int, float, float], ...]
"""For each: a channel, and the start and end in ms."""


@dataclass(frozen=True, eq=False)
class AuthorEvidence:
    """What one person decided. A mark that nobody looked at is in none of these."""

    independent: Marks  # moved, added, imported or marked blind: the time is the author's own
    accepted: Marks  # proposed by an estimator or the queue, and taken as they were
    deleted: Marks  # automatic marks that were deleted, at their times
    dismissed: Marks  # gaps at which there is no activation, at the proposed times
    complete: Stretches  # imported whole or marked blind: `independent` holds every activation there
    spot_checked: Stretches  # the marks there are all there are, but the author saw the estimator's first
    estimators: frozenset[str]  # whose marks were on screen when `accepted` were taken


@dataclass(frozen=True, eq=False)
class AuditEvidence:
    """A recording as it was audited, with each author's decisions."""

    options: ReadOptions  # how the recording was read for its audit
    recording: Recording
    edits: Edits  # for the channels' verdicts, the exclusions, the patient code and the site
    authors: dict[str, AuthorEvidence]
    settings: Mapping[str, Any]  # of the latest step, by section; empty without one


def audit_evidence(
    path: Path, progress: Progress = no_progress, given: ReadOptions = ReadOptions()
) -> AuditEvidence:
    """Read a recording as it was read for its audit, and sort the audit's decisions by author.

    Each author's own last word on a mark counts, even where another changed it later. Steps that were undone
    do not, nor does what lies on a channel judged bad or in an exclusion. Without an audit there are no
    authors. The `given` options apply where the journal records none.

    Raises InputError if the recording cannot be read or its journal is refused.
    """
    unrecorded = given if given != ReadOptions() else remembered_options(path) or given
    options = next(iter(audited_options(path)), unrecorded)
    recording = read_recording(path, options, progress)
    audit = Audit.open(path, recording)
    audit.require_complete()
    # A journal in the user's folder is found only through the signals.
    if audit.history.reading is not None and options_from(audit.history.reading, path) != options:
        options = options_from(audit.history.reading, path)
        recording = read_recording(path, options, progress)
    steps = defaultdict(list)
    for entry in audit.history.done.values():
        steps[entry.who].append(entry)
    found = {who: _evidence(own, who, audit, recording) for who, own in steps.items()}
    latest = next(reversed(audit.history.done.values()), None)
    settings = audit.history.settings.get(latest.settings_id, {}) if latest else {}
    authors = {who: each for who, each in found.items() if each}
    return AuditEvidence(options, recording, audit.edits, authors, settings)


def _sort_of(edit: MarkEdit, entry: Entry) -> str:
    if edit.state == State.DISMISSED:
        return "dismissed"
    if edit.state == State.DELETED:
        # Deleting a manual mark, or importing over it, says nothing about the estimator's.
        return "deleted" if entry.action == "delete" and not edit.added else ""
    untouched = (
        edit.lat_ms == edit.origin_ms
        and entry.action in ("fill", "wave", "move")
        and (edit.proposed or not edit.added)
    )
    return "accepted" if edit.state == State.CHECKED or untouched else "independent"


def _evidence(steps: list[Entry], who: str, audit: Audit, recording: Recording) -> AuthorEvidence | None:
    names, edits = recording.channel_names, audit.edits
    channel_of = {name: channel for channel, name in enumerate(names) if edits.is_good.get(name, True)}
    latest: dict[tuple[str, int], tuple[str, float, str]] = {}
    complete: list[CompleteStretch] = []
    for entry in steps:
        for change in entry.changes:
            if isinstance(change, AnnotationChange) and isinstance(change.after, CompleteStretch):
                complete.append(change.after)
            elif isinstance(change, MarkChange) and change.after and entry.action != "comment":
                is_regrouping = (
                    entry.action == "wave" and change.before is not None and change.before.is_manual
                )
                if not is_regrouping:
                    sort = _sort_of(change.after, entry)
                    time_ms = change.after.origin_ms if sort == "deleted" else change.after.lat_ms
                    latest[change.channel, change.key] = sort, time_ms, entry.estimator

    def marks(wanted: str) -> Marks:
        places = [
            (channel_of[name], ms)
            for (name, _), (sort, ms, _) in latest.items()
            if sort == wanted and name in channel_of
        ]
        channel, lat_ms = np.array(places).reshape(-1, 2).T
        found = Marks.of(channel, lat_ms, np.ones(len(places)))
        kept = (found.lat_ms >= recording.start_ms) & (found.lat_ms <= recording.end_ms)
        return found.where(kept & ~in_stretches(edits, Exclusion, names, found.channel, found.lat_ms))

    def stretches(spans: list[tuple[str, float, float]]) -> Stretches:
        cut = (
            (name, max(start, recording.start_ms), min(end, recording.end_ms)) for name, start, end in spans
        )
        return tuple(
            (channel_of[name], first, last)
            for name, start, end in cut
            if name in channel_of
            for first, last in _not_excluded(edits, name, start, end)
        )

    sorted_marks = [marks(sort) for sort in ("independent", "accepted", "deleted", "dismissed")]
    whole = stretches([(name, *each.span_ms) for each in complete for name in each.channels or names])
    checked = stretches(_spot_checked(audit, who))
    if not (any(map(len, sorted_marks)) or whole or checked):
        return None
    estimators = frozenset(estimator for sort, _, estimator in latest.values() if sort == "accepted")
    independent, accepted, deleted, dismissed = sorted_marks
    return AuthorEvidence(independent, accepted, deleted, dismissed, whole, checked, estimators)


def _not_excluded(edits: Edits, name: str, start_ms: float, end_ms: float) -> list[tuple[float, float]]:
    spans = []
    excluded = (each for each in edits.of_kind(Exclusion).values() if each.holds(name, each.start_ms))
    for first_ms, last_ms in sorted(each.span_ms for each in excluded):
        spans.append((start_ms, min(first_ms, end_ms)))
        start_ms = max(start_ms, last_ms)
    return [span for span in (*spans, (start_ms, end_ms)) if span[0] < span[1]]


def _spot_checked(audit: Audit, who: str) -> list[tuple[str, float, float]]:
    decided = {
        change.key
        for entry in audit.history.entries
        for change in entry.changes
        if entry.who == who
        and isinstance(change, AnnotationChange)
        and isinstance(change.after, SpotDecision)
    }
    return [each.place[:3] for each in drawn_places(audit.edits.of_kind(SpotDraw)) if each.key in decided]
