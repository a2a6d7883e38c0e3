"""VTK's nodes and cells: legacy files, as text or binary and with either layout of the cells, and XML.

meshio reads no polygonal data, fails on a legacy file with normals, and drops triangle strips.
"""

import re
import tempfile
from copy import copy
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.errors import InputError

Cells = list[tuple[int, np.ndarray]]  # each cell's type by VTK's numbers, and its nodes
STRIP, POLYGON, PIXEL, TETRAHEDRON = 6, 7, 8, 10

_TYPES = {b"float": ">f4", b"double": ">f8", b"int": ">i4", b"vtktypeint32": ">i4", b"vtktypeint64": ">i8"}
_UNUSED = re.compile(rb"<(PointData|CellData|Verts|Lines|Strips)\b(?:[^>]*/>|.*?</\1>)", re.DOTALL)


def read_legacy(path: Path) -> tuple[np.ndarray, Cells]:
    """The nodes and cells of a .vtk file. Raises ValueError or LookupError if it is damaged."""
    reader = _Reader(path.read_bytes())
    kind = reader.find(rb"DATASET +(\w+)")
    if kind and kind[1].upper() in (b"STRUCTURED_POINTS", b"RECTILINEAR_GRID"):
        raise InputError(f"it is VTK's {kind[1].decode()}, which has no list of nodes; save it as POLYDATA")
    size = (
        reader.find(rb"DIMENSIONS +(\d+) +(\d+) +(\d+)")
        if kind and kind[1].upper() == b"STRUCTURED_GRID"
        else None
    )
    points = reader.find(rb"POINTS +(\d+) +(\w+)")
    if kind is None or points is None:
        raise ValueError("no points")
    nodes = reader.numbers(3 * int(points[1]), points[2]).reshape(-1, 3).astype(float)
    if size:
        return nodes, _sheet(len(nodes), [int(length) for length in size.groups() if int(length) != 1])
    if kind[1].upper() == b"POLYDATA":
        polygons = [(POLYGON, cell) for cell in copy(reader).cells(b"POLYGONS")]  # either may come first
        return nodes, polygons + [(STRIP, cell) for cell in reader.cells(b"TRIANGLE_STRIPS")]
    cells = reader.cells(b"CELLS")
    types = reader.numbers(len(cells), b"int").tolist() if reader.find(rb"CELL_TYPES +\d+") else []
    return nodes, list(zip(map(int, types), cells, strict=True))


def _sheet(nodes: int, lengths: list[int]) -> Cells:
    if len(lengths) > 2:
        raise InputError("it is a structured solid; save its surface as POLYDATA")
    at = np.arange(nodes).reshape(-1, lengths[0])
    corners = np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=-1)
    return [(POLYGON, cell) for cell in corners.reshape(-1, 4)]


def read_xml(path: Path) -> tuple[np.ndarray, Cells]:
    """The nodes and cells of a .vtu or .vtp file, taken before meshio drops cells that it does not know."""
    from meshio.vtu._vtu import VtuReader

    arrays: dict[str, list[np.ndarray]] = {"connectivity": [], "offsets": [], "types": []}

    class Reader(VtuReader):
        def read_data(self, element: Any) -> np.ndarray:
            values = super().read_data(element)
            arrays.get(element.get("Name"), []).append(values)
            return np.full_like(values, POLYGON) if element.get("Name") == "types" else values

    content = path.read_bytes()
    if len(re.findall(rb"<Piece\b", content.partition(b"<AppendedData")[0])) > 1:
        raise InputError("it is in several pieces; merge them, or save it as .vtk or .ply")
    with tempfile.TemporaryDirectory() as folder:
        grid = Path(folder) / "surface.vtu"
        grid.write_bytes(_as_unstructured_grid(content) if path.suffix.lower() == ".vtp" else content)
        nodes = np.asarray(Reader(str(grid)).points, float)
    connectivity, offsets, types = (found[0].astype(np.int64) for found in arrays.values())
    return nodes, list(zip(types.tolist(), np.split(connectivity, offsets)[:-1], strict=True))


def _as_unstructured_grid(content: bytes) -> bytes:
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
            return np.split(self._named_integers(b"CONNECTIVITY", size), offsets[1:])[:-1]
        listed = self.numbers(size, b"int").astype(np.int64)  # each cell's length, then its nodes
        cells = []
        for _ in range(count):
            cells.append(listed[1 : 1 + listed[0]])
            if len(cells[-1]) != listed[0]:
                raise ValueError("the cells are cut short")
            listed = listed[1 + listed[0] :]
        return cells

    def _named_integers(self, name: bytes, count: int) -> np.ndarray:
        head = self.find(name + rb" +(\w+)")
        if head is None:
            raise ValueError("the cells are cut short")
        return self.numbers(count, head[1]).astype(np.int64)
