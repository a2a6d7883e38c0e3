"""VTK's polygonal data: legacy files, as text or binary and with either layout of the cells, and XML."""

import re
from pathlib import Path

import numpy as np

from epviewer.errors import InputError

_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"vtktypeint32": ">i4", b"vtktypeint64": ">i8"}
_UNUSED = re.compile(rb"<(PointData|CellData|Verts|Lines|Strips)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)


def is_polydata(path: Path) -> bool:
    with path.open("rb") as file:
        return re.search(rb"(?im)^DATASET\s+POLYDATA", file.read(1024)) is not None


def read_polydata(path: Path) -> tuple[np.ndarray, list[np.ndarray]]:
    """The nodes, and each polygon's node indices. Raises ValueError or LookupError if it is damaged."""
    reader = _Reader(path.read_bytes())
    points = reader.find(rb"POINTS +(\d+) +(\w+)")
    if points is None:
        raise ValueError("no points")
    nodes = reader.numbers(3 * int(points[1]), points[2]).reshape(-1, 3).astype(float)
    polygons = reader.cells(b"POLYGONS")
    for strip in reader.cells(b"TRIANGLE_STRIPS"):
        polygons += [strip[k : k + 3][:: -1 if k % 2 else 1] for k in range(len(strip) - 2)]
    return nodes, polygons


def as_unstructured_grid(content: bytes) -> bytes:
    """A .vtp file as the .vtu file of the same polygons. Only tags differ, so its arrays stay as they are."""
    tags, marker, appended = content.partition(b"<AppendedData")
    counts = re.findall(rb"NumberOfPolys=.\s*(\d+)", tags)
    if len(counts) > 1 or re.search(rb"NumberOfStrips=.\s*[1-9]", tags) or counts == [b"0"]:
        raise InputError("it is not one piece made of polygons; triangulate it, or save it as .vtk or .ply")
    if int(counts[0]) > 100 * len(content):
        raise ValueError("more polygons than the file could hold")
    # meshio needs the tag of every appended array, so the unused ones move to where it does not read them.
    unused = b"".join(found[0] for found in _UNUSED.finditer(tags))
    types = b'<DataArray type="UInt8" Name="types" format="ascii">' + b"7 " * int(counts[0])  # polygons
    tags = _UNUSED.sub(b"", tags).replace(b"<Polys>", b"<Cells>" + types + unused + b"</DataArray>")
    for old, new in (
        (b"PolyData", b"UnstructuredGrid"),
        (b"OfPolys", b"OfCells"),
        (b"</Polys>", b"</Cells>"),
    ):
        tags = tags.replace(old, new)
    return tags + marker + appended


class _Reader:
    def __init__(self, content: bytes) -> None:
        self._content = content
        self._binary = content.split(b"\n", 3)[2].strip().upper() == b"BINARY"
        self._at = 0

    def find(self, line: bytes) -> re.Match[bytes] | None:
        """Move past the next such line, if there is one."""
        found = re.compile(line + rb"[ \r]*\n", re.IGNORECASE).search(self._content, self._at)
        if found:
            self._at = found.end()
        return found

    def numbers(self, count: int, kind: bytes) -> np.ndarray:
        if self._binary:
            values = np.frombuffer(self._content, _TYPES[kind.lower()], count, self._at)
            self._at += values.nbytes
            return values
        return np.array(self._content[self._at :].split(maxsplit=count)[:count], float).reshape(count)

    def cells(self, keyword: bytes) -> list[np.ndarray]:
        head = self.find(keyword + rb" +(\d+) +(\d+)")
        if head is None:
            return []
        count, size = int(head[1]), int(head[2])
        if self._content[self._at : self._at + 7].upper() == b"OFFSETS":  # from version 5.1
            offsets = self._named_integers(b"OFFSETS", count)
            return np.split(self._named_integers(b"CONNECTIVITY", size), offsets[1:-1])
        listed = self.numbers(size, b"int").astype(np.int64)  # each cell's length, then its nodes
        cells = []
        for _ in range(count):
            cells.append(listed[1 : 1 + listed[0]])
            listed = listed[1 + max(listed[0], 0) :]
        return cells

    def _named_integers(self, name: bytes, count: int) -> np.ndarray:
        head = self.find(name + rb" +(\w+)")
        if head is None:
            raise ValueError("the cells are cut short")
        return self.numbers(count, head[1]).astype(np.int64)
