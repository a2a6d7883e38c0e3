"""The edits, and what can be undone and redone, as they follow from the entries."""

from collections.abc import Iterable, Mapping
from typing import Any

from epviewer.audit.edits import Edits, is_permanent
from epviewer.audit.entries import Entry


class History:
    """A journal's entries in order, with the undo and redo stacks and the edits that they lead to."""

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

    @property
    def latest_audit_step(self) -> Entry | None:
        """The latest step in force that was made while looking at marks, which a label is not."""
        return next((entry for entry in reversed(self.done.values()) if entry.action != "label"), None)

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
        self.edits = outcome
        return new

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
