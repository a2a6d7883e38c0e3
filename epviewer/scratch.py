"""Arrays put aside in a temporary file that has no name, so that not even a crash leaves it behind."""

import os
import shutil
import tempfile
import threading
import weakref
from collections.abc import Hashable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

_MOST_BYTES = 16_000_000_000
_MOST_OF_FREE_SPACE = 0.25
_KEPT_WITHOUT_DISK = 12
_SMALL_READ_BYTES, _MAPS_KEPT = 1_000_000, 4


class _Place(NamedTuple):
    offset: int
    end: int
    shape: tuple[int, ...]
    dtype: np.dtype


def _folder() -> str:
    # On many Linux systems /tmp lies in memory, and /var/tmp does not.
    use_var = "TMPDIR" not in os.environ and os.access(Path("/var/tmp"), os.W_OK)
    return "/var/tmp" if use_var else tempfile.gettempdir()


class ScratchArrays:
    """Arrays kept by key in one temporary file. Threads may share it.

    When the file is full, the oldest arrays are overwritten.
    Where nothing can be written, the last few arrays stay in memory.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._file: IO[bytes] | None = None
        self.capacity = self._next = 0
        self._places: dict[Hashable, _Place] = {}
        self._in_memory: dict[Hashable, np.ndarray] = {}
        self._mapped: dict[_Place, np.ndarray] = {}  # the latest last

    def __contains__(self, key: Hashable) -> bool:
        return key in self._places or key in self._in_memory

    def put(self, key: Hashable, values: np.ndarray) -> None:
        values = np.ascontiguousarray(values)
        try:
            self._write(key, values)
        except OSError:
            with self._lock:
                self._in_memory[key] = values
                for old in list(self._in_memory)[:-_KEPT_WITHOUT_DISK]:
                    del self._in_memory[old]

    def get(self, key: Hashable, index: Any) -> np.ndarray | None:
        """A copy of part of an array; None if the array is not here."""
        with self._lock:
            if (values := self._in_memory.get(key)) is not None:
                found = values[index]
            elif (place := self._places.get(key)) is None or self._file is None:
                return None
            else:
                if (values := self._mapped.pop(place, None)) is None:
                    values = np.asarray(np.memmap(self._file, place.dtype, "r", place.offset, place.shape))
                found = values[index]
                # A lasting map's pages count as our memory, so only small reads keep theirs.
                if found.nbytes <= _SMALL_READ_BYTES:
                    self._mapped = dict([*self._mapped.items(), (place, values)][-_MAPS_KEPT:])
            return found.copy() if np.may_share_memory(found, values) else found

    def _write(self, key: Hashable, values: np.ndarray) -> None:
        with self._lock:
            if self._file is None:
                self.capacity = min(int(shutil.disk_usage(_folder()).free * _MOST_OF_FREE_SPACE), _MOST_BYTES)
                self._file = tempfile.TemporaryFile(buffering=0, dir=_folder())  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            if values.nbytes * _KEPT_WITHOUT_DISK > self.capacity:
                raise OSError("too little room")
            offset = self._next if self._next + values.nbytes <= self.capacity else 0
            self._next = end = offset + values.nbytes
            self._places = {k: p for k, p in self._places.items() if p.end <= offset or p.offset >= end}
            self._file.seek(offset)
            if self._file.write(values.reshape(-1).view(np.uint8).data) != values.nbytes:
                raise OSError("the disk is full")
            self._places[key] = _Place(offset, end, values.shape, values.dtype)
