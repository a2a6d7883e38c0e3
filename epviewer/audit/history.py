"""The edits, and what can be undone and redone, as they follow from the entries."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from epviewer.audit.annotations import Signature
from epviewer.audit.edits import AnnotationChange, Change, Edits, MarkChange, is_permanent
from epviewer.audit.entries import Entry


class History:
    def __init__(self) -> None:
        self.by_id: dict[str, Entry] = {}
        self.settings: dict[str, Mapping[str, Any]] = {}
        self._begin()

    def _begin(self) -> None:
        self.entries: list[Entry] = []
        self.done: dict[str, Entry] = {}  # both are stacks, with the latest last
        self.undone: dict[str, Entry] = {}
        self.edits = Edits()
        self.reading: Mapping[str, Any] | None = None  # the options that the recording was last read with

    @property
    def next_number(self) -> int:
        return self.entries[-1].number + 1 if self.entries else 1

    def take(self, entries: Iterable[Entry], outcome: Edits | None = None) -> list[Entry]:
        """Apply the entries that are new, and return them. The order of arrival makes no difference.

        `outcome` is the edits that they lead to, if those were worked out beforehand.
        """
        new = sorted({entry.id: entry for entry in entries if entry.id not in self.by_id}.values())
        if not new:
            return new
        self.by_id.update((entry.id, entry) for entry in new)
        pending = new
        if self.entries and new[0] < self.entries[-1]:
            pending = sorted(self.by_id.values())
            self._begin()
        for entry in pending:
            self._stack(entry)
            if entry.settings is not None:
                self.settings[entry.settings_id] = entry.settings
            if entry.reading is not None:
                self.reading = entry.reading
        self.entries += pending
        if outcome is None or pending is not new:
            outcome = self.edits.after(change for entry in pending for change in entry.changes)
        keys = frozenset(key for key, each in outcome.of_kind(Signature).items() if self._is_overtaken(each))
        self.edits = outcome if keys == outcome.outdated else replace(outcome, outdated=keys)
        return new

    def _is_overtaken(self, signature: Signature) -> bool:
        """Whether a later step that is not undone changed something in the time that was signed."""
        for entry in reversed(self.entries):
            if not entry.of and any(change.after == signature for change in entry.changes[:1]):
                return False
            in_force = entry.id in self.done
            if any((in_force or is_permanent(c)) and _concerns(c, signature) for c in entry.changes):
                return True
        return False

    def _stack(self, entry: Entry) -> None:
        if all(map(is_permanent, entry.changes)) and entry.changes:
            return
        if not entry.of:
            self.done[entry.id] = entry
            self.undone.clear()
            return
        source, target = (self.done, self.undone) if entry.action == "undo" else (self.undone, self.done)
        source.pop(entry.of, None)
        if entry.of in self.by_id:  # unless its line was damaged
            target[entry.of] = self.by_id[entry.of]


def _concerns(change: Change, signature: Signature) -> bool:
    if isinstance(change, MarkChange):
        times_ms = [edit.lat_ms for edit in (change.before, change.after) if edit]
        return any(signature.start_ms <= time_ms <= signature.end_ms for time_ms in times_ms)
    if isinstance(change, AnnotationChange):
        start_ms, end_ms = change.annotation.span_ms
        overlaps = start_ms < signature.end_ms and end_ms > signature.start_ms
        return overlaps and not isinstance(change.annotation, Signature)
    return True
