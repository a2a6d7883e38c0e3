"""Where a recording's edits are kept: beside it if that can be done, or else in the user's folder."""

import glob
import hashlib
import os
from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from epviewer.audit.entries import Entry
from epviewer.audit.journal import Journal, OtherSignalsError, RefusedJournalError, belongs_to
from epviewer.errors import InputError
from epviewer.files import user_folder
from epviewer.recording import Recording

_MARKER = ".epviewer-audit"
_PACKAGE = Path(__file__).resolve().parents[1]


def journal_beside(recording_path: Path, tag: str = "") -> Path:
    return recording_path.with_name(f"{recording_path.name}{_MARKER}{tag}.jsonl")


def journals_beside(recording_path: Path) -> list[Path]:
    """The journals that bear a recording's name, its own first."""
    names = recording_path.parent.glob(f"{glob.escape(recording_path.name)}{_MARKER}*.jsonl")
    return sorted(names, key=lambda path: (len(path.name), path.name))


def refuse_a_journals_name(out: Path) -> None:
    """Stop an export from replacing any recording's journal."""
    if any(
        _MARKER in name.lower() and name.lower().endswith(".jsonl") for name in (out.name, out.resolve().name)
    ):
        raise InputError(
            f"{out.name} is the name of a journal of edits, which is never overwritten; choose another"
        )


def _recording_of(journal: Path) -> Path:
    return journal.parent / journal.name.rpartition(_MARKER)[0]


def _short(text: str) -> str:
    return hashlib.sha256(os.fsencode(text)).hexdigest()[:12]


def _cause(error: Exception) -> str:
    return (error.strerror or str(error)).lower() if isinstance(error, OSError) else "it is refused"


class Store:
    """Every journal of one recording. Their entries merge, so it does not matter which took an edit."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self.notices: list[str] = []
        self.refusal: RefusedJournalError | None = None  # of a journal whose edits may be missing here
        self.diverted = ""  # why the latest edits are not beside the recording
        self._path, self._recording = path.absolute(), recording
        self._own = Journal(journal_beside(self._path), recording)
        self._spare_folder = user_folder() / "journals"
        self._journals = [self._own]
        self._has_further_journals = False
        self._changes_json: Mapping[str, bytes] = {}  # of the save in hand
        self._misnamed: Journal | None = None  # under the name that the recording had before
        # An upgrade may remove whatever lies inside the installed package.
        self._installed = _PACKAGE in path.resolve().parents

    @cached_property
    def _tag(self) -> str:
        return _short(self._recording.source_digest or self._recording.fingerprint)

    @cached_property
    def _second(self) -> Journal:
        """The journal that takes the edits if the first is refused."""
        return Journal(journal_beside(self._path, f"-{self._tag}"), self._recording)

    @cached_property
    def _spare(self) -> Journal:
        """The journal in the user's folder, for when none can be written beside the recording."""
        place = _short(f"{self._path.resolve()} {self._tag}")
        return Journal(journal_beside(self._spare_folder / place), self._recording)

    def _add_further_journals(self) -> None:
        """Add the second and the spare journal. Their names take a digest, which is slow for a long file."""
        if not self._has_further_journals:
            self._has_further_journals = True
            self._journals += [self._second, self._spare]

    def _may_have_a_journal(self) -> bool:
        for folder in (self._path.parent, self._path.resolve().parent, self._spare_folder):
            with suppress(OSError):
                if any(folder.glob(f"*{_MARKER}*.jsonl")):
                    return True
        return os.path.lexists(self._own.path)

    @property
    def paths(self) -> list[Path]:
        """The files that hold entries."""
        return [journal.path for journal in self._journals if journal.ids]

    @property
    def spare_path(self) -> Path | None:
        """The journal in the user's folder, if it holds any."""
        return self._spare.path if self._has_further_journals and self._spare.ids else None

    def lacking(self, entries: Mapping[str, Entry]) -> set[str]:
        """The ids of the entries that no journal holds."""
        return set(entries).difference(*(journal.ids for journal in self._journals))

    def open(self) -> list[Entry]:
        if self._recording.on_disk and not self._may_have_a_journal():
            return []
        self._add_further_journals()
        entries = self.read()
        if self._spare.ids - self._own.ids - self._second.ids and not self._installed:
            self.notices.append(
                f"Edits that could not be saved beside the recording were read from {self._spare.path}."
            )
        for path in self._of_these_signals(self._path.parent):
            entries += self._from_the_same_folder(path)
        if self._path.is_symlink():
            entries += self._merge(journal_beside(self._path.resolve()))
        for path in self._of_these_signals(self._spare.path.parent):
            entries += self._merge(path)  # the recording has left the folder that could not be written
        if isinstance(self.refusal, OtherSignalsError) and entries:
            self.refusal = None  # these signals have a journal of their own, as each variable of a file may
        for journal in self._journals:
            self._report_damage(journal)
        return entries

    def read(self) -> list[Entry]:
        """The entries that have come since the last call."""
        return [entry for journal in list(self._journals) for entry in self._read(journal)]

    def _read(self, journal: Journal) -> list[Entry]:
        try:
            return journal.read()
        except RefusedJournalError as refusal:
            self._journals = [other for other in self._journals if other is not journal]
            if self.refusal is None or isinstance(self.refusal, OtherSignalsError):
                self.refusal = refusal
            self.notices.append(f"Not applied, and left untouched: {refusal}.")
            return []

    def save(self, entries: Mapping[str, Entry], changes_json: Mapping[str, bytes]) -> str:
        """See that all of `entries` are on disk. Returns why some are not, if so."""
        self._add_further_journals()
        self._changes_json = changes_json
        beside = self._own if self._own in self._journals else self._second
        if not self._installed:
            try:
                self._save_beside(beside, entries)
            except (OSError, RefusedJournalError) as error:
                self.diverted = f"{beside.path.name} cannot be written ({_cause(error)})"
            else:
                self.diverted = ""
                return ""
        # The first entry goes along, to show which audit this continues if the recording is then moved.
        wanted = (entries.keys() - beside.ids) | {next(iter(entries))}
        try:
            self._spare.path.parent.mkdir(parents=True, exist_ok=True)
            self._append(self._spare, entries, wanted)
        except (OSError, RefusedJournalError) as error:
            also = f"{self.diverted}, and " if self.diverted else ""
            return f"{also}{self._spare.path.parent} cannot be written ({_cause(error)})"
        return ""

    def _append(self, journal: Journal, entries: Mapping[str, Entry], wanted: set[str]) -> None:
        journal.append((entries[key] for key in wanted - journal.ids), self._changes_json)
        if journal not in self._journals:  # it could not be read a while ago
            self._journals.append(journal)

    def _save_beside(self, beside: Journal, entries: Mapping[str, Entry]) -> None:
        if self._misnamed and not beside.path.exists():
            with suppress(OSError):  # then its entries are copied instead
                self._misnamed.path.rename(beside.path)
                self._misnamed.ids.clear()
        self._misnamed = None
        self._append(beside, entries, entries.keys() - beside.ids)
        if self._spare.ids or self._spare.is_cut:
            with suppress(OSError, RefusedJournalError):
                self._spare.hand_over(beside)

    def _of_these_signals(self, folder: Path) -> list[Path]:
        """The further journals in a folder, the latest first."""
        known = {self._own.path, self._second.path, self._spare.path}
        with suppress(OSError):
            others = set(folder.glob(f"*{_MARKER}*.jsonl")) - known
            found = [path for path in others if belongs_to(path, self._recording)]
            return sorted(found, key=lambda path: (-path.stat().st_mtime_ns, path.name))
        return []

    def _from_the_same_folder(self, path: Path) -> list[Entry]:
        """A journal under another name is this recording's, unless it is a copy's that is still there."""
        owner = _recording_of(path)
        if owner == self._path:  # such as a synchronised folder's conflicting copy
            return self._merge(path, even_unrelated=True)
        if not owner.exists():
            entries = self._merge(path)
            if entries and self.paths == [path]:
                self._misnamed = self._journals[-1]
            return entries
        if owner.stem == self._path.stem or owner.resolve() == self._path.resolve():
            return self._merge(path)  # a header and its data file, or a file and its conversion
        if not self.paths:
            self._report_separate_audit(path)
        return []

    def _merge(self, path: Path, even_unrelated: bool = False) -> list[Entry]:
        """Take a journal in, unless it and the entries so far are two separate audits."""
        journal = Journal(path, self._recording)
        known = set[str]().union(*(other.ids for other in self._journals))
        entries = self._read(journal)
        if journal.ids <= known:
            return []
        if known and known.isdisjoint(journal.ids) and not even_unrelated:
            self._report_separate_audit(path)
            return []
        self._journals.append(journal)
        self.notices.append(f"Edits were read from {path}, which was made on these signals.")
        return entries

    def _report_separate_audit(self, path: Path) -> None:
        self.notices.append(
            f"{path} holds a separate audit of these signals, which is not applied; "
            f"to merge it in, copy it to {journal_beside(self._path, '-merged').name} beside the recording."
        )

    def _report_damage(self, journal: Journal) -> None:
        if journal.is_cut:
            self.notices.append(
                f"The last line of {journal.path.name} is cut short, as by a crash or a full disk while it "
                "was written. That unfinished step is left out; every step before it is kept."
            )
        if lines := journal.damaged_lines:
            listed = ", ".join(map(str, lines[:5])) + (
                f" and {len(lines) - 5} more" if len(lines) > 5 else ""
            )
            self.notices.append(
                f"{journal.path.name} is damaged at line {listed}. The edits there are left out and all "
                "others are kept; restore it from a backup if you have one."
            )
