"""HDF5 that stays inside its file, and in which damage gives an error instead of a hang or a crash."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_METADATA_VALUES
from epviewer.formats.text.decoding import UTF8_ELSE_WINDOWS

if TYPE_CHECKING:
    import h5py

_MOST_CHUNK_BYTES = 2_000_000_000
_MOST_TEXT_BYTES = 64_000_000
# Signals are read a stretch at a time, so a chunk that spans several stretches must stay unpacked.
_CHUNK_CACHE = {"rdcc_nbytes": 128_000_000, "rdcc_nslots": 20_011}
_HEAP_HEADER_BYTES = 16
_DAMAGED_TEXT = "the text in this HDF5 file is damaged; copy or export it again"


class _CheckedStream(io.FileIO):
    """Checks each heap of strings before the HDF5 library parses it: a damaged one makes it hang."""

    length_bytes = 8

    def readinto(self, buffer: Any) -> int:
        start, count = self.tell(), super().readinto(buffer) or 0
        if bytes(memoryview(buffer)[:5]) == b"GCOL\x01":
            self._check_heap(start)
            self.seek(start + count)
        return count

    def _check_heap(self, start: int) -> None:
        def header(at: int) -> tuple[bool, int]:
            self.seek(start + at)
            data = self.read(_HEAP_HEADER_BYTES)
            return data[:2] == b"\0\0", int.from_bytes(data[8 : 8 + self.length_bytes], "little")

        at, end = _HEAP_HEADER_BYTES, header(0)[1]
        if start + end > self.seek(0, io.SEEK_END):
            raise InputError(_DAMAGED_TEXT)
        while at + _HEAP_HEADER_BYTES <= end:
            is_free_space, size = header(at)
            size = size if is_free_space else _HEAP_HEADER_BYTES + size + -size % 8
            if not _HEAP_HEADER_BYTES <= size <= end - at:
                raise InputError(_DAMAGED_TEXT)
            at += size


@contextmanager
def open_hdf5(path: Path) -> Iterator["h5py.File"]:
    """Open an HDF5 file for reading, with its heaps of strings checked for damage."""
    import h5py

    with _CheckedStream(path) as stream, h5py.File(stream, "r", **_CHUNK_CACHE) as file:
        stream.length_bytes = file.id.get_create_plist().get_sizes()[1]
        yield file


def is_plain(dtype: np.dtype) -> bool:
    """Whether the type is numbers, text or records of them. Damaged text is not, and crashes h5py."""
    import h5py

    if dtype.names:
        return all(is_plain(dtype[name]) for name in dtype.names)
    return not dtype.hasobject or h5py.check_string_dtype(dtype) is not None


def attribute(node: Any, name: str) -> Any:
    """The value of an attribute; None if it is absent."""
    if name not in node.attrs:
        return None
    if not is_plain(node.attrs.get_id(name).dtype):
        raise InputError(_DAMAGED_TEXT)
    return node.attrs[name]


def text_attribute(node: Any, name: str) -> str:
    return text_of(attribute(node, name))


def stays_inside(group: "h5py.Group", name: str) -> bool:
    """Whether a member of the group is stored in this very file."""
    import h5py

    if not isinstance(group.get(name, getlink=True), h5py.HardLink):
        return False
    node = group[name]
    return not (isinstance(node, h5py.Dataset) and (node.is_virtual or node.external))


def member(group: "h5py.Group", name: str) -> Any:
    """The group or data set of that name, or None."""
    if group.get(name, getlink=True) is None:
        return None
    if not stays_inside(group, name):
        raise InputError(
            f"{name} is a link to data elsewhere, which is never followed; store the data itself"
        )
    return group[name]


def members(group: "h5py.Group | None") -> Iterator[tuple[str, Any]]:
    """The name and the node of each member of a group; none if the group is None."""
    for name in group or ():
        yield name, member(group, name)


def check_chunks(dataset: "h5py.Dataset") -> None:
    """Refuse a data set whose chunks are too large to unpack in memory."""
    if dataset.chunks and np.prod(dataset.chunks, dtype=float) * dataset.dtype.itemsize > _MOST_CHUNK_BYTES:
        raise InputError(f"{dataset.name} is stored in chunks over the size limit; save it in smaller ones")


def small(group: "h5py.Group", name: str, most: int = MOST_METADATA_VALUES) -> np.ndarray | None:
    """A data set that describes the signals, read whole; None if it is absent."""
    if (dataset := member(group, name)) is None:
        return None
    if dataset.size > most or dataset.nbytes > max(_MOST_TEXT_BYTES, 8 * most):
        raise InputError(f"{name} claims {dataset.size:,} values, over the size limit; the file is damaged")
    if not is_plain(dataset.dtype):
        raise InputError(_DAMAGED_TEXT)
    check_chunks(dataset)
    return np.asarray(dataset[()])


def text_of(value: object) -> str:
    """A string, however HDF5 or NumPy has stored it."""
    if isinstance(value, np.ndarray):
        return text_of(value.ravel()[0]) if value.size else ""
    if isinstance(value, bytes):
        value = value.decode("utf-8", UTF8_ELSE_WINDOWS)
    return "" if value is None else str(value).encode(errors="replace").decode().strip(" \t\r\n\0")
