"""MAT files of versions 4 to 7, as a flat table of variables.

SciPy's reader is used only for version 4: it refuses the Utah files' unsigned names, and loads every
variable whole.
"""

import io
import itertools
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats import limits
from epviewer.formats.readers.variables import Variables
from epviewer.formats.source import mapped, release_mapped_pages, spooled
from epviewer.progress import Progress, no_progress

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_MATRIX, _COMPRESSED, _UTF8, _UTF16, _UTF32 = 14, 15, 16, 17, 18
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_OPAQUE = 17
_UNREAD = {3: "a MATLAB object", 5: "a sparse matrix", 16: "a MATLAB function"}
_COMPLEX, _LOGICAL = 0x800, 0x200
_DEEPEST = 16
_MOST_VARIABLES = 100_000
_PIECE_BYTES = 1 << 20
_TRUNCATED = "the MAT file is truncated or damaged; copy it again"


def is_matlab5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def is_matlab4(head: bytes) -> bool:
    """Whether a file starts as version 4 does, which has no signature: five integers and a name."""
    for order, machine in (("<", 0), (">", 1)):
        kind, rows, columns, imaginary, length = struct.unpack(order + "5i", head[:20].ljust(20))
        digits = re.fullmatch(f"{machine}0[0-5][0-2]", f"{kind:04}")
        named = 1 < length <= 64 and re.fullmatch(rb"[A-Za-z]\w*\0", head[20 : 20 + length])
        if digits and named and min(rows, columns) >= 0 and imaginary in (0, 1):
            return True
    return False


def matlab4_variables(path: Path) -> Variables:
    from scipy.io import loadmat

    variables = Variables()
    # From memory, so that a size in a damaged header cannot make it allocate more than the file holds.
    for name, array in loadmat(io.BytesIO(path.read_bytes())).items():
        if isinstance(array, np.ndarray):
            variables.add(name, array)
        else:
            variables.unread[name] = "a sparse matrix"
    variables.is_matlab = True
    return variables


def matlab5_variables(path: Path, progress: Progress = no_progress) -> Variables:
    """Numeric and text arrays by their full names: `ts.potvals`, or `ts.fids.2.type` in an array of structs.

    A struct or cell of one element adds no number. Text is an array of strings, one for each row.
    """
    data = mapped(path)
    parser = _Parser("<" if data[126] == ord("I") else ">")
    for kind, body in parser.elements(data[_HEADER_BYTES:], padded=False):
        if kind == _COMPRESSED:
            kind, body = next(parser.elements(spooled(parser.inflated(body, progress)), padded=False))
        if kind == _MATRIX:
            parser.array(body, None, 0)
        else:
            raise InputError(_TRUNCATED)
    parser.found.is_matlab = True
    parser.found.has_object_data = bool(data[116:124].tobytes().strip(b"\0 "))
    return parser.found


def _word(element: tuple[int, np.ndarray]) -> str:
    return element[1][:4096].tobytes().decode("latin-1").rstrip("\0")


class _Parser:
    def __init__(self, order: str) -> None:
        self.order = order
        self.found = Variables()
        self.visited = 0

    def elements(self, data: np.ndarray, padded: bool = True) -> Iterator[tuple[int, np.ndarray]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack(self.order + "II", data[at : at + 8].tobytes())
            if kind >> 16:  # up to four bytes share the tag's eight
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if kind == 0:  # padding to the end of a block
                return
            if at + 8 + size > len(data):
                raise InputError(_TRUNCATED)
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (-size % 8 if padded else 0)

    def inflated(self, body: np.ndarray, progress: Progress) -> Iterator[bytes]:
        inflater = zlib.decompressobj()
        left = None
        for at in range(0, len(body), _PIECE_BYTES):
            pending = body[at : at + _PIECE_BYTES].tobytes()
            while pending and not inflater.eof:
                progress(at / len(body))
                release_mapped_pages()
                piece = inflater.decompress(pending, 4 * _PIECE_BYTES)
                pending = inflater.unconsumed_tail
                if left is None:
                    left = 16 + struct.unpack(self.order + "I", piece[4:8])[0]
                if (left := left - len(piece)) < 0:
                    raise InputError(_TRUNCATED)
                yield piece
        yield inflater.flush()

    def numbers(self, element: tuple[int, np.ndarray]) -> np.ndarray:
        return element[1].view(self.order + _NUMBERS[element[0]])

    def array(self, body: np.ndarray, name: str | None, depth: int) -> None:
        self.visited += 1
        if self.visited > _MOST_VARIABLES:
            self.found.unread.setdefault(f"all beyond its first {_MOST_VARIABLES:,} parts", "too much")
            return
        if not len(body):  # how [] may be stored in a cell or a struct
            self.found.update({name: np.empty((0, 0))} if name else {})
            return
        parts = self.elements(body)
        flags = int(self.numbers(next(parts))[0])
        kind = flags & 0xFF
        shape = [] if kind == _OPAQUE else self.numbers(next(parts))[:32].tolist()
        own_name = _word(next(parts))
        if not (name := name or own_name):  # the objects' data, which are stored apart
            return
        if kind == _OPAQUE:
            _, matlab_class = next(parts), _word(next(parts))
            self.found.unread[name] = f"a MATLAB {matlab_class[:40]}"
            return
        if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX or depth > _DEEPEST:
            other = "complex" if flags & _COMPLEX else "nested too deeply" if depth > _DEEPEST else None
            self.found.unread[name] = other or _UNREAD.get(kind, "of an unknown class")
            return
        if min(shape, default=-1) < 0:
            raise InputError(_TRUNCATED)
        count = math.prod(shape)
        if count > limits.MOST_VALUES_IN_FILE:
            limits.check_size(min(shape), count // min(shape))
        if kind in _NUMERIC:
            values = self.numbers(next(parts)) if count else np.empty(0)
            if values.size != count:
                raise InputError(f"{name} claims {count:,} values but has {values.size:,}; {_TRUNCATED}")
            self.found[name] = (values != 0 if flags & _LOGICAL else values).reshape(shape, order="F")
        elif kind == _CHAR:
            self.found[name] = self.text(next(parts), shape[0]) if count else np.array([""])
        else:
            self.found.cells.update({name: tuple(shape)} if kind == _CELL else {})
            fields = [""] if kind == _CELL else self.fields(parts)
            for index, (_, child) in enumerate(itertools.islice(parts, _MOST_VARIABLES) if fields else ()):
                item, field = divmod(index, len(fields))
                self.array(child, name + (f".{item + 1}" if count > 1 else "") + fields[field], depth + 1)

    def fields(self, parts: Iterator[tuple[int, np.ndarray]]) -> list[str]:
        width = int(self.numbers(next(parts))[0])
        names = next(parts)[1].tobytes().decode("latin-1")
        return ["." + names[at : at + width].split("\0")[0] for at in range(0, len(names), max(width, 1))]

    def text(self, element: tuple[int, np.ndarray], rows: int) -> np.ndarray:
        ending = "-le" if self.order == "<" else "-be"
        encodings = {
            _UTF8: "utf-8",
            4: "utf-16" + ending,
            _UTF16: "utf-16" + ending,
            _UTF32: "utf-32" + ending,
        }
        if len(element[1]) > limits.MOST_METADATA_VALUES:
            return np.array([""])
        letters = element[1].tobytes().decode(encodings.get(element[0], "latin-1"), "replace")
        return np.array([letters[row::rows] for row in range(min(rows, len(letters)))])
