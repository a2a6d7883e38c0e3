"""The record of edits as a table: a row for each thing that a step, undo or redo changed."""

import json
import math
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from epviewer.audit.annotations import TimeStretch
from epviewer.audit.edits import AnnotationChange, Change, ChannelChange, MarkEdit, State
from epviewer.audit.entries import VERDICT_WORDS
from epviewer.audit.history import History
from epviewer.tables import write_csv


class LogRow(NamedTuple):
    """One row of the record of edits; the fields are its columns."""

    step: int
    when: str
    who: str
    action: str
    channel: str
    from_ms: float | None
    to_ms: float | None
    from_state: str
    to_state: str
    comment: str
    description: str
    estimator: str
    settings: str  # as JSON
    model: str


def log_rows(history: History, skipped: int = 0) -> Iterator[LogRow]:
    """The rows of the entries after the first `skipped`."""
    settings = {name: json.dumps(values) for name, values in history.settings.items()}
    for step, entry in enumerate(history.entries[skipped:], skipped + 1):
        how = entry.label, entry.estimator, settings.get(entry.settings_id, ""), entry.model or ""
        for change in entry.changes:
            yield LogRow(
                step, entry.when, entry.who, entry.action, _channels(change), *_from_and_to(change), *how
            )


def write_log(path: Path, rows: Iterable[LogRow]) -> None:
    write_csv(path, LogRow._fields, rows)


def _channels(change: Change) -> str:
    if not isinstance(change, AnnotationChange):
        return change.channel
    return "; ".join(change.annotation.channels or ()) if isinstance(change.annotation, TimeStretch) else ""


def _from_and_to(change: Change) -> tuple[float | None, float | None, str, str, str]:
    if isinstance(change, AnnotationChange):
        start_ms, end_ms = (ms if math.isfinite(ms) else None for ms in change.annotation.span_ms)
        before, after = (side.KIND if side else "none" for side in (change.before, change.after))
        return start_ms, end_ms, before, after, change.annotation.description
    if isinstance(change, ChannelChange):
        before, after = (VERDICT_WORDS[verdict] or "automatic" for verdict in (change.before, change.after))
        return None, None, before, after, ""
    (from_ms, from_state), (to_ms, to_state) = (
        _side(change.before, change.after),
        _side(change.after, change.before),
    )
    return from_ms, to_ms, from_state, to_state, change.after.comment if change.after else ""


def _side(edit: MarkEdit | None, other_side: MarkEdit | None) -> tuple[float | None, str]:
    if edit:
        return None if edit.state == State.DELETED else edit.lat_ms, edit.state.value
    return (other_side.origin_ms, "automatic") if other_side and other_side.was_automatic else (None, "none")
