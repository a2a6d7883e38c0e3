"""One journal on disk. It only ever grows, so no failure can cost what it already holds."""

import codecs
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import IO, Any

from epviewer.audit.annotations import Renaming
from epviewer.audit.entries import FORMAT, VERSION, Entry, as_line, decode, encode
from epviewer.audit.locking import locked
from epviewer.errors import InputError
from epviewer.recording import Recording

# Ends a line that was cut short, once the user has been told of it.
_CUT_SHORT = b" <cut short>"
_HEADER_START = as_line({"format": FORMAT})[:-2]
_HANDED_OVER = {"handed_over": True}
_REMEMBERED_BYTES = 2048


class RefusedJournalError(InputError):
    """A journal that is neither applied nor written to."""


class OtherSignalsError(RefusedJournalError):
    """A sound journal, of another recording."""


def header_of(recording: Recording) -> bytes:
    """The line that begins a journal of these signals."""
    signals = {"fingerprint": recording.fingerprint, "source_digest": recording.source_digest}
    return as_line({"format": FORMAT, "version": VERSION, **signals})


def _renaming(header: dict[str, Any], recording: Recording) -> Renaming | None:
    """How the channels' names under this header become today's; None if it is of other signals."""
    digest = header.get("source_digest")
    if digest and digest == recording.source_digest:
        return {}
    # Before the fingerprint, because equal samples under other names would put edits on the wrong traces.
    if (
        digest
        and recording.earlier_reading
        and digest == (earlier := recording.earlier_reading()).source_digest
    ):
        return {then: now or f"{then} (no longer a channel)" for then, now in earlier.names.items()}
    fingerprint = header.get("fingerprint")
    if fingerprint == recording.fingerprint:
        return {}
    of_every_sample = recording.on_disk and header.get("version") == 1
    return {} if of_every_sample and fingerprint == _digest_of_samples(recording) else None


_digest_of_samples = lru_cache(maxsize=1)(Recording.digest_of_samples)  # a pass over the whole file


def _parsed(line: bytes) -> dict[str, Any] | None:
    try:
        fields = json.loads(line.removeprefix(codecs.BOM_UTF8).decode())
    except (ValueError, RecursionError):
        return None
    return fields if isinstance(fields, dict) else None


def _may_begin_a_header(tail: bytes) -> bool:
    """Whether this is what a cut first write leaves. After a power cut, that can be zeros."""
    return _HEADER_START.startswith(tail.strip(b"\0")[: len(_HEADER_START)])


def belongs_to(path: Path, recording: Recording) -> bool:
    """Whether the journal at `path` is of these signals, going by its header alone."""
    with suppress(OSError), path.open("rb") as file:
        header = next((line for line in file if not line.rstrip().endswith(_CUT_SHORT)), b"")
        return _renaming(_parsed(header) or {}, recording) is not None
    return False


class Journal:
    """Reads what is new in the file, and appends to it. The file need not exist."""

    def __init__(self, path: Path, recording: Recording) -> None:
        self.path = path
        self._recording = recording
        self._unsure: set[str] = set()  # in a write that failed, so perhaps only in the system's cache
        self._reset()

    def _reset(self) -> None:
        self.ids: set[str] = set()
        self.damaged_lines: list[int] = []
        self._arrived: list[Entry] = []
        self._has_header = False
        self._has_own_header = False  # the latest header has today's version and today's channel names
        self._renaming: Renaming = {}
        self._lines = self._offset = 0
        self._seen_last = b""
        self._tail = b""  # what follows the last line break

    @property
    def is_cut(self) -> bool:
        return bool(self._tail.strip()) and _parsed(self._tail) is None

    def read(self) -> list[Entry]:
        """The entries that have come since the last call."""
        try:
            with self.path.open("rb") as file:
                self._catch_up(file)
        except (FileNotFoundError, NotADirectoryError):
            self._reset()
        except OSError as error:
            if os.path.lexists(self.path):
                raise RefusedJournalError(
                    f"the edits in {self.path} cannot be read: {error.strerror}; "
                    "make that file readable, or move it to another folder to go on without them"
                ) from error
        arrived, self._arrived = self._arrived, []
        return arrived

    def append(self, entries: Iterable[Entry], changes_json: Mapping[str, bytes]) -> None:
        """Write entries, and return once they are on the disk; raises OSError if they may not be.

        `changes_json` holds, by id, the changes of entries that were encoded beforehand.
        """
        with self._writing() as file:
            new = [entry for entry in sorted(entries) if entry.id not in self.ids]
            self._unsure.update(entry.id for entry in new)
            self._write(file, b"".join(encode(entry, changes_json.get(entry.id, b"")) for entry in new))
            self._unsure.difference_update(entry.id for entry in new)
            self.ids.update(entry.id for entry in new)

    def hand_over(self, successor: "Journal") -> None:
        """Mark the entries so far as moved to `successor`, if that has them all."""
        with self._writing() as file:
            if self.ids <= successor.ids:
                self._write(file, as_line(_HANDED_OVER))
                self.ids.clear()

    @contextmanager
    def _writing(self) -> Iterator[IO[bytes]]:
        with self.path.open("ab+", buffering=0) as file, locked(file):
            self._catch_up(file)
            yield file

    def _write(self, file: IO[bytes], lines: bytes) -> None:
        ending = (_CUT_SHORT + b"\n" if self.is_cut else b"\n") if self._tail else b""
        # A further header keeps an older release from misreading the lines below it.
        data = ending + (b"" if self._has_own_header else header_of(self._recording)) + lines
        left = memoryview(data)
        while left:
            left = left[file.write(left) :]
        os.fsync(file.fileno())
        if not self._has_header:
            _sync_folder(self.path.parent)
        # Only if another wrote at the same moment, for want of locks, is there need to read it back.
        if file.tell() == self._offset + len(self._tail) + len(data):
            self._advance(self._tail + data)
            self._has_header = self._has_own_header = True
            self._renaming, self._tail = {}, b""

    def _advance(self, lines: bytes) -> None:
        self._offset += len(lines)
        self._lines += lines.count(b"\n")
        self._seen_last = (self._seen_last + lines[-_REMEMBERED_BYTES:])[-_REMEMBERED_BYTES:]

    def _catch_up(self, file: IO[bytes]) -> None:
        file.seek(self._offset - len(self._seen_last))
        if file.read(len(self._seen_last)) != self._seen_last:
            self._reset()  # it was replaced, as by a backup or a synchronised folder
        file.seek(self._offset)
        data = file.read()
        *lines, tail = data.split(b"\n")
        for number, line in enumerate(lines, self._lines + 1):
            if line.strip() and not line.rstrip().endswith(_CUT_SHORT) and not self._take(line):
                self.damaged_lines.append(number)
        if self._has_header or _parsed(tail) or not _may_begin_a_header(tail):
            self._take(tail)  # a line that lacks only its break is whole
        self._advance(data[: len(data) - len(tail)])
        self._tail = tail

    def _take(self, line: bytes) -> bool:
        fields = _parsed(line)
        if not self._has_header or (fields and "format" in fields):
            self._check_header(fields or {})
            self._has_header = True
        elif fields == _HANDED_OVER:
            self.ids.clear()
            self._arrived.clear()
        else:
            try:
                entry = decode(fields or {}, self._renaming)
            except ValueError:
                return False
            self._arrived.append(entry)
            if entry.id not in self._unsure:
                self.ids.add(entry.id)
        return True

    def _check_header(self, header: dict[str, Any]) -> None:
        version = header.get("version")
        if header.get("format") != FORMAT or not isinstance(version, int):
            raise RefusedJournalError(
                f"the first line of {self.path} is damaged, so its edits cannot be matched to these signals; "
                "restore it from a backup, or move it to another folder to go on without them"
            )
        if version > VERSION:
            raise RefusedJournalError(
                f"the edits in {self.path} were saved by a newer version of epviewer (journal version "
                f"{version}, and this one reads {VERSION}); update epviewer to use them"
            )
        if (renaming := _renaming(header, self._recording)) is None:
            raise OtherSignalsError(
                f"the edits in {self.path} were made on different signals; read the recording with the "
                "options that it was audited with (rate, variable), or move that journal to another folder"
            )
        self._renaming, self._has_own_header = renaming, version == VERSION and not renaming


def last_reading(path: Path) -> dict[str, Any] | None:
    """The latest options for reading that a journal records. It needs no recording to find them."""
    with suppress(OSError), path.open("rb") as file:
        entries = (_parsed(line) or {} for line in file if b'"reading": ' in line)
        readings = [entry["reading"] for entry in entries if isinstance(entry.get("reading"), dict)]
        return readings[-1] if readings else None
    return None


def _sync_folder(folder: Path) -> None:
    """Make a new file's name last through a power cut, on the systems that need and allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
