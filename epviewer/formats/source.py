"""What every reader makes of a file: its facts, and a way to fetch any stretch of its samples."""

import mmap
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from epviewer.formats.limits import check_size
from epviewer.geometry.layout import Layout

_MOST_BYTES_IN_MEMORY = 64_000_000
UNREADABLE = "unreadable"  # in place of a unit that is there but cannot be read
_MAPPINGS: weakref.WeakSet[mmap.mmap] = weakref.WeakSet()
_MAPPINGS_LOCK = threading.Lock()


class Misreading(NamedTuple):
    """What release 0.1 made of a file that is now read with other values, names or channels."""

    source: "Source"
    channel_now: Sequence[int | None] | None = None  # for each of its channels; None if they are the same


@dataclass(frozen=True, eq=False)
class Source:
    """A file as it is, before the user's options. Channels are the file's own, ECG leads included."""

    kind: str  # the format, as the user would name it
    channels: int
    samples: int
    read: Callable[[int, int], np.ndarray]  # first sample, last + 1 -> channels × samples, in `units`
    rate_hz: float | None = None
    names: Sequence[str] | None = None
    units: Sequence[str] | str = ""  # one for all channels or one each; empty where the file does not say
    aux: frozenset[int] | None = None  # None: to be recognised by name
    layout: Layout | str | None = None  # of the channels that are not in `aux`; or a layout's name
    pitch_mm: float | None = None
    start_ms: float = 0.0
    intact_samples: int | None = None  # fewer than `samples` in a truncated file
    gap_samples: int = 0  # of `samples`, those that only fill breaks between the stored ones
    description: str = ""
    simulated: bool = False
    flagged_bad: frozenset[int] = frozenset()
    stored_lat: np.ndarray | None = None  # channels × n, in samples from the first, padded with NaN
    variables: tuple[str, ...] = ()  # what else could be read from this file, this one included
    notes: tuple[str, ...] = ()
    identifiers: Mapping[str, str] = field(default_factory=dict)
    bipolar: Mapping[int, bool] = field(default_factory=dict)  # of the channels for which the file says
    uncalibrated: frozenset[int] = frozenset()  # channels whose voltages the file calls nominal
    reconstructed: bool = False  # by ECG imaging
    files: tuple[Path, ...] = ()  # those that the samples come from, if not only the one that was opened
    misreading: Callable[[], Misreading] | None = None

    def __post_init__(self) -> None:
        check_size(self.channels, self.samples)

    def noting(self, *notes: str) -> "Source":
        """This source with more notes."""
        return replace(self, notes=(*self.notes, *notes))

    def corrected(self, **changes: Any) -> "Source":
        """This source with changes that release 0.1 did not make. Edits from then follow their traces."""
        return replace(self, misreading=self.misreading or (lambda: Misreading(self)), **changes)

    def unit_of(self, channel: int) -> str:
        return self.units if isinstance(self.units, str) else self.units[channel]


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with this suffix, in whichever letter case it has been copied."""
    names = [
        stem + ending
        for stem in (path.stem, path.stem.lower(), path.stem.upper())
        for ending in (suffix, suffix.lower(), suffix.upper())
    ]
    return next((found for name in names if (found := path.with_name(name)).is_file()), None)


def mapped(path: Path) -> np.ndarray:
    """A file's bytes, of which only those that are used get read."""
    if path.stat().st_size <= _MOST_BYTES_IN_MEMORY:
        return np.fromfile(path, np.uint8)
    with path.open("rb") as file:
        return _mapping(file)


def _mapping(file: IO[bytes]) -> np.ndarray:
    mapping = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    watch_mapping(mapping)
    return np.frombuffer(mapping, np.uint8)


def watch_mapping(mapping: mmap.mmap) -> None:
    """Include a read-only mapping of a file in `release_mapped_pages`."""
    with _MAPPINGS_LOCK:
        _MAPPINGS.add(mapping)


def release_mapped_pages() -> None:
    """Hand back the pages that have been read, which would otherwise count as this process's memory."""
    if hasattr(mmap, "MADV_DONTNEED"):
        with _MAPPINGS_LOCK:
            for mapping in _MAPPINGS:
                if not mapping.closed:
                    mapping.madvise(mmap.MADV_DONTNEED)


def spooled(pieces: Iterable[bytes]) -> np.ndarray:
    """Join the pieces: in memory if they are few, else mapped from a nameless temporary file."""
    with tempfile.SpooledTemporaryFile(_MOST_BYTES_IN_MEMORY) as spool:
        for piece in pieces:
            spool.write(piece)
        size = spool.tell()
        spool.seek(0)
        if size <= _MOST_BYTES_IN_MEMORY:
            return np.frombuffer(spool.read(), np.uint8)
        return _mapping(spool)


def int24(data: np.ndarray, big_endian: bool = False) -> np.ndarray:
    """Signed three-byte integers from bytes along the last axis."""
    triples = data.reshape(*data.shape[:-1], -1, 3)
    low, middle, high = np.moveaxis(triples[..., ::-1] if big_endian else triples, -1, 0)
    return high.astype(np.int8).astype(np.int32) << 16 | middle.astype(np.int32) << 8 | low


def listed(names: Iterable[object], most: int = 8) -> str:
    """Names for a message, which stays short however many there are."""
    texts = [str(name)[:60] for name in names]
    return ", ".join(texts[:most]) + (f" and {len(texts) - most} more" if len(texts) > most else "")
