"""NumPy's .npy and .npz, as a flat table of variables. Pickled objects are never loaded."""

import io
import math
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from epviewer.errors import InputError
from epviewer.formats import limits
from epviewer.formats.readers.variables import Variables
from epviewer.formats.source import mapped, spooled
from epviewer.progress import Progress

_LONGEST_HEADER = 16_384
_PIECE_BYTES = 1 << 22
_MOST_COPIED_BYTES = 200_000_000  # a larger array is mapped where it lies, without its checksum
_ZIP_HEADER_BYTES = 30
_PICKLED = "pickled Python objects, which are never loaded because they can run code"


def npy_variables(path: Path) -> Variables:
    data = mapped(path)
    if (array := _array(data)) is None:
        raise InputError(f"it holds {_PICKLED}; save a plain numeric array instead")
    variables = Variables()
    variables.add("array", array)
    return variables


def npz_variables(path: Path, progress: Progress) -> Variables:
    found, pickled = Variables(), []
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            if not entry.filename.endswith(".npy"):
                continue
            name = entry.filename.removesuffix(".npy")
            with archive.open(entry) as stream:
                if _header(stream.read(_LONGEST_HEADER), entry.file_size)[2].hasobject:
                    pickled.append(name)
                    continue
            if (array := _array(_content(path, archive, entry, progress))) is not None:
                found.add(name, array)
    if pickled and not any(array.size > 1 for array in found.values()):
        raise InputError(f"it holds {_PICKLED}; save plain numeric arrays instead")
    found.unread.update(dict.fromkeys(pickled, "a pickled Python object that could run code"))
    return found


def _content(path: Path, archive: zipfile.ZipFile, entry: zipfile.ZipInfo, progress: Progress) -> np.ndarray:
    if entry.compress_type == zipfile.ZIP_STORED and entry.file_size > _MOST_COPIED_BYTES:
        data = mapped(path)[entry.header_offset :]
        name_and_extra = data[_ZIP_HEADER_BYTES - 4 : _ZIP_HEADER_BYTES].view("<u2")
        return data[_ZIP_HEADER_BYTES + int(name_and_extra.sum()) :][: entry.file_size]
    with archive.open(entry) as stream:
        return spooled(_pieces(stream, entry.file_size, progress))


def _pieces(stream: IO[bytes], size: int, progress: Progress) -> Iterator[bytes]:
    while piece := stream.read(_PIECE_BYTES):
        progress(stream.tell() / size)
        yield piece


def _header(head: bytes, size: int) -> tuple[tuple[int, ...], bool, np.dtype, int]:
    """The shape, whether it is in Fortran order, the type, and where the values start."""
    stream = io.BytesIO(head)
    read = npy.read_array_header_1_0 if npy.read_magic(stream) == (1, 0) else npy.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    count = math.prod(shape)
    if count > limits.MOST_VALUES_IN_FILE:
        limits.check_size(min(shape), count // min(shape))
    if not dtype.hasobject and stream.tell() + count * dtype.itemsize > size:
        raise InputError(f"it is truncated: too short for the {count:,} values that it claims; copy it again")
    return shape, fortran, dtype, stream.tell()


def _array(data: np.ndarray) -> np.ndarray | None:
    shape, fortran, dtype, offset = _header(data[:_LONGEST_HEADER].tobytes(), len(data))
    if dtype.hasobject:
        return None
    return np.ndarray(shape, dtype, data, offset, order="F" if fortran else "C")
