"""An audit in progress: its edits, undo and redo, and whether all of it is on disk."""

import getpass
import hashlib
import json
import secrets
import warnings
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from epviewer.audit.annotations import BlindStretch
from epviewer.audit.edits import Change, Edits, Step, is_permanent
from epviewer.audit.entries import Entry, encode, encode_changes
from epviewer.audit.history import History
from epviewer.audit.journal import header_of
from epviewer.audit.reading import options_not_repeated, reading_fields
from epviewer.audit.steps import counted
from epviewer.audit.store import Store
from epviewer.files import user_folder, written_whole
from epviewer.formats.options import ReadOptions
from epviewer.recording import Recording


@dataclass(frozen=True)
class SaveState:
    """Whether and where the edits are saved."""

    saved: bool  # false if closing now would lose an edit that the user expects to keep
    label: str  # a word or two, for the status bar
    message: str  # in full
    warning: bool = False


@dataclass(frozen=True)
class PreparedStep:
    """The slow part of applying a large step, which any thread can do beforehand."""

    before: Edits
    after: Edits
    changes_json: bytes

    @classmethod
    def of(cls, step: Step, edits: Edits) -> "PreparedStep":
        return cls(edits, edits.after(step.changes), encode_changes(step.changes))


def timestamp() -> str:
    return datetime.now(UTC).isoformat(timespec="milliseconds")


def _author_file() -> Path:
    return user_folder() / "auditor.txt"


def default_author() -> str:
    """The name that this user gave last, or else their login name."""
    with suppress(OSError, ValueError):
        if name := _author_file().read_text("utf-8").strip():
            return name
    with suppress(OSError, KeyError, ImportError):
        return getpass.getuser()
    return "unknown"


def remember_author(name: str) -> None:
    with suppress(OSError):
        user_folder().mkdir(parents=True, exist_ok=True)
    with written_whole(_author_file()) as scratch:
        scratch.write_text(name, "utf-8")


class Audit:
    """Makes, undoes and saves a recording's edits.

    Use it from one thread at a time. No method raises for trouble with the disk: see `save_state`.
    """

    def __init__(self, store: Store | None, recording: Recording, author: str) -> None:
        self.author = author
        self.history = History()
        self._store, self._recording = store, recording
        self._notices = store.notices if store else []
        self.failure = ""  # why some edits are on no disk
        self.is_on_screen = False  # then its edits hide the automatic marks while a stretch is marked blind
        self._blinded = Edits(), Edits()  # the latest such edits, without and with the hiding
        self._reading: Mapping[str, Any] | None = None
        if store:
            self.history.take(store.open())
            self._report_unseen(recording)

    @classmethod
    def open(
        cls,
        path: Path | None,
        recording: Recording,
        author: str | None = None,
        options: ReadOptions | None = None,
    ) -> "Audit":
        """The audit of the recording at `path`; with None, one in memory alone. It writes nothing yet.

        `options` are those that the recording was read with, which the journal records with the first edit.
        """
        store = None
        if path is not None:
            if not recording.on_disk:
                header_of(recording)  # hashes the samples now, rather than in the middle of the first edit
            store = Store(Path(path), recording)
        audit = cls(store, recording, (author or "").strip() or default_author())
        if path is not None and options is not None:
            audit._reading = reading_fields(options, Path(path))
            if lacking := options_not_repeated(audit.history.reading or {}, audit._reading):
                audit._notices.append(
                    f"This audit was made on the recording as read with {lacking}. Read otherwise, its "
                    "automatic marks and its maps may differ."
                )
        return audit

    @property
    def edits(self) -> Edits:
        edits = self.history.edits
        if not (self.is_on_screen and self.blind_stretch):
            return edits
        if self._blinded[0] is not edits:
            self._blinded = edits, replace(edits, hides_automatic=True)
        return self._blinded[1]

    @property
    def blind_stretch(self) -> BlindStretch | None:
        """The stretch that is being marked blind, if it lies in the time that was read."""
        stretches = self.history.edits.of_kind(BlindStretch).values()
        start_ms, end_ms = self._recording.start_ms, self._recording.end_ms
        return next((each for each in stretches if each.start_ms < end_ms and each.end_ms > start_ms), None)

    @property
    def paths(self) -> list[Path]:
        """The journals that hold its entries."""
        return self._store.paths if self._store else []

    def require_complete(self) -> None:
        """Raise InputError if a journal was refused, whose edits a result would then lack."""
        if self._store and self._store.refusal:
            raise self._store.refusal

    def take_notices(self) -> list[str]:
        """What has happened that the user should know, each given once."""
        notices = self._notices.copy()
        self._notices.clear()
        return notices

    def apply(
        self,
        step: Step,
        estimator: str,
        settings: Mapping[str, Any],
        model: str = "",
        prepared: PreparedStep | None = None,
    ) -> bool:
        """Make the step and save it. Returns false, and records nothing, if it changes nothing."""
        if not step.changes or self._repeats(step):
            return False
        self.refresh()
        text = json.dumps(settings, sort_keys=True, default=str)
        settings_id = hashlib.sha256(text.encode()).hexdigest()[:12]
        unknown = None if settings_id in self.history.settings else json.loads(text)
        if prepared and prepared.before is not self.history.edits:
            prepared = None
        changes = step.changes if prepared else map(self.edits.change_to, step.changes)
        self._record(step.action, step.label, "", estimator, settings_id, unknown, changes, model, prepared)
        return True

    def _repeats(self, step: Step) -> bool:
        """Whether it changes nothing, and only says again what this author has said before."""
        if any(change.before != change.after for change in step.changes):
            return False
        own = (entry for entry in self.history.done.values() if entry.who == self.author)
        said = {change._replace(before=None) for entry in own for change in entry.changes}
        return said.issuperset(change._replace(before=None) for change in step.changes)

    @property
    def can_undo(self) -> bool:
        return bool(self.history.done)

    @property
    def can_redo(self) -> bool:
        return bool(self.history.undone)

    @property
    def undo_label(self) -> str:
        return next((entry.label for entry in reversed(self.history.done.values())), "")

    @property
    def redo_label(self) -> str:
        return next((entry.label for entry in reversed(self.history.undone.values())), "")

    def undo(self) -> Entry | None:
        """Take back the latest step, and return it."""
        return self._revisit("undo")

    def redo(self) -> Entry | None:
        return self._revisit("redo")

    def _revisit(self, action: str) -> Entry | None:
        if self.refresh():
            # The latest step is no longer the one that the user was shown.
            self._notices.append(
                f"Nothing was changed by this {action}; look at the new edits, then try again."
            )
            return None
        step = next(reversed((self.history.done if action == "undo" else self.history.undone).values()), None)
        if step:
            reversible = (change for change in step.changes if not is_permanent(change))
            changes = (self.edits.change_to(change, undone=action == "undo") for change in reversible)
            self._record(
                action, step.label, step.id, step.estimator, step.settings_id, None, changes, step.model
            )
        return step

    def _record(
        self,
        action: str,
        label: str,
        of: str,
        estimator: str,
        settings_id: str,
        settings: Mapping[str, Any] | None,
        changes: Iterable[Change],
        model: str | None,
        prepared: PreparedStep | None = None,
    ) -> None:
        stamp = self.history.next_number, timestamp(), secrets.token_hex(6), self.author
        reading = None if self._reading == self.history.reading else self._reading
        entry = Entry(
            *stamp, action, label, of, estimator, settings_id, settings, tuple(changes), model, reading
        )
        self.history.take([entry], prepared.after if prepared else None)
        self._save({entry.id: prepared.changes_json} if prepared else None)

    def _save(self, changes_json: Mapping[str, bytes] | None = None) -> None:
        if self._store is None:
            return
        was_diverted, had_failed = self._store.diverted, self.failure
        self.failure = self._store.save(self.history.by_id, changes_json or {})
        if bool(self.failure) != bool(had_failed) or bool(self._store.diverted) != bool(was_diverted):
            self._notices.append(self.save_state.message)

    def refresh(self) -> bool:
        """Take in what another window or command has saved. Returns whether there was any."""
        new = self.history.take(self._store.read()) if self._store else []
        if new:
            authors = ", ".join(dict.fromkeys(entry.who for entry in new))
            self._notices.append(
                f"Took in {counted(len(new), 'step')} by {authors} from another window or command."
            )
        return bool(new)

    def retry(self) -> bool:
        """Try again to save what is not saved, or not beside the recording. Returns whether all is saved."""
        if self._store and (self.failure or self._store.diverted):
            self._save()
        elif self._store and self._store.lacking(self.history.by_id):
            self._notices.append("The journal was removed or replaced while open; its edits are saved again.")
            self._save()
        return not self.failure

    def close(self) -> bool:
        """A last try to save. If it returns false, offer `save_copy` before letting go of the audit."""
        self.refresh()
        return self.retry()

    def save_copy(self, path: Path) -> None:
        """Write the whole journal to another place, such as a disk that has room."""
        with written_whole(path) as scratch:
            scratch.write_bytes(header_of(self._recording) + b"".join(map(encode, self.history.entries)))

    @property
    def save_state(self) -> SaveState:
        store = self._store
        if store is None:
            return SaveState(True, "Practice", "Edits to this recording are for practice and are not kept.")
        if self.failure:
            steps = counted(len(store.lacking(self.history.by_id)), "step")
            remedy = "Free some space or restore access; the edits stay in memory until they can be saved."
            return SaveState(False, "NOT SAVED", f"{steps} not saved: {self.failure}. {remedy}", True)
        if store.spare_path:
            cause = f", because {store.diverted}" if store.diverted else ""
            return SaveState(
                True, "Saved in your folder", f"Edits are saved in {store.spare_path}{cause}.", bool(cause)
            )
        if not store.paths:
            state = SaveState(True, "No edits", "Each edit is saved beside the recording as you make it.")
        else:
            state = SaveState(True, "Saved", f"Every edit is saved in {store.paths[0]}.")
        if store.refusal:
            label = "Saved apart" if store.paths else "Journal refused"
            return SaveState(True, label, f"{state.message} Not applied: {store.refusal}.", True)
        return state

    def _report_unseen(self, recording: Recording) -> None:
        names = set(recording.channel_names)
        unseen = sum(
            name not in names or not recording.start_ms <= edit.lat_ms <= recording.end_ms
            for name, edit in self.edits.each_mark()
        ) + len(self.edits.is_good.keys() - names)
        if unseen:
            self._notices.append(
                f"Kept but not shown: {counted(unseen, 'edit')} outside the channels and time that were read."
            )


def read_edits(path: Path, recording: Recording, tell: Callable[[str], None] = warnings.warn) -> Edits:
    """The saved edits, without writing anything. Raises InputError if a journal is refused."""
    audit = Audit(Store(Path(path), recording), recording, author="")
    audit.require_complete()
    for notice in audit.take_notices():
        tell(notice)
    return audit.edits
