"""Surfaces and electrode positions in 3-D: .pts with .fac or .elem, MATLAB structs, and meshes."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.formats.failures import explained
from epviewer.formats.layouts.mesh_files import MESH_SUFFIXES, read_elements, read_mesh
from epviewer.formats.readers.named_arrays import open_variables
from epviewer.formats.text.text_table import Table, read_table
from epviewer.geometry.layout import Layout

GEOMETRY_SUFFIXES = (".pts", ".fac", ".mat", *MESH_SUFFIXES)
_NODE_FIELDS = ("pts", "node", "nodes", "vertices")
_FACE_FIELDS = ("fac", "face", "faces")


def is_geometry(path: Path) -> bool:
    """Whether the file is a geometry: by its suffix, but a MAT file only if it holds nodes."""
    if path.suffix.lower() != ".mat":
        return path.suffix.lower() in GEOMETRY_SUFFIXES
    try:
        with explained(path), open_variables(path) as variables:
            return bool(_node_names(variables))
    except InputError:
        return False


def read_geometry(path: Path) -> Layout:
    """The nodes in the file's order and unit, with its triangles if it has any."""
    suffix = path.suffix.lower()
    if suffix not in GEOMETRY_SUFFIXES:
        raise InputError(f"{path.name} is not a geometry file; give one of {', '.join(GEOMETRY_SUFFIXES)}")
    with explained(path):
        if suffix in (".pts", ".fac"):
            return _read_text_pair(path)
        if suffix == ".mat":
            return _read_struct(path)
        return _layout(*_welded(*read_mesh(path)))


def write_geometry(layout: Layout, path: Path) -> None:
    """Write a surface as a .pts file and its .fac."""
    for suffix, values, style in ((".pts", layout.positions_mm, "%.3f"), (".fac", layout.mesh + 1, "%d")):
        with written_whole(path.with_suffix(suffix)) as scratch:
            np.savetxt(scratch, values, style)


def companions(path: Path) -> list[Path]:
    """This geometry file, and the nodes or faces that belong with it."""
    if path.suffix.lower() not in (".pts", ".fac"):
        return [path]
    return [half for suffix in (".pts", ".fac", ".elem") if (half := _beside(path, suffix))]


def _beside(path: Path, suffix: str) -> Path | None:
    names = (path, path.with_suffix(suffix), path.with_suffix(suffix.upper()))
    return next((name for name in names if name.suffix.lower() == suffix and name.is_file()), None)


def _read_text_pair(path: Path) -> Layout:
    points, faces = _beside(path, ".pts"), _beside(path, ".fac")
    if points is None:
        raise InputError(f"it holds only triangles; put {path.stem}.pts beside it")
    with explained(points):
        cloud = _layout(_triplets(points), np.empty((0, 3), np.int64))
    if faces is None and (elements := _beside(path, ".elem")):
        with explained(elements):
            return _layout(*_welded(*read_elements(cloud.positions_mm, elements)))
    if faces is None:
        return cloud
    with explained(faces):
        return _layout(cloud.positions_mm, _from_zero(_triplets(faces), len(cloud)))


def _triplets(path: Path) -> np.ndarray:
    """Three numbers from each line. A title or a count may come first, and a group number may follow."""
    table = read_table(path)
    rows: list[list[float]] = []
    for line, cells in table.rows:
        if cells[0].startswith(("#", "%")):
            continue
        numbers = [_number(table, cell) for cell in cells if cell]
        if 3 <= len(numbers) <= 4 and np.isfinite(numbers).all():
            rows.append(numbers)
        elif rows or np.isfinite(numbers).sum() > 1:
            raise InputError(f"line {line} is not three numbers; each line must be one node or one triangle")
    counts = [row[0] for row in rows if len(row) == 4]
    if counts in (list(range(len(rows))), list(range(1, len(rows) + 1))):
        rows = [row[1:] for row in rows]  # numbered lines
    if not rows:
        raise InputError("it has no lines of three numbers; each line must be one node or one triangle")
    return np.array([row[:3] for row in rows])


def _number(table: Table, cell: str) -> float:
    try:
        return table.numerals.number(cell)
    except ValueError:
        return np.nan


def _node_names(variables: Mapping[str, Any]) -> list[str]:
    return [
        name
        for name, values in variables.items()
        if name.rpartition(".")[2].lower() in _NODE_FIELDS and len(values.shape) == 2 and 3 in values.shape
    ]


def _read_struct(path: Path) -> Layout:
    with open_variables(path) as variables:
        names = _node_names(variables)
        if not names:
            raise InputError("it holds no geometry; that needs a struct with the fields pts and fac")
        if len(names) > 1:
            raise InputError(f"it holds {len(names)} surfaces ({', '.join(names[:4])}); save each on its own")
        struct = names[0].rpartition(".")[0]
        fields = {
            name.rpartition(".")[2].lower(): values
            for name, values in variables.items()
            if name.rpartition(".")[0] == struct and 0 not in values.shape
        }
        nodes = _three_columns(variables[names[0]])
        faces = next(
            (_three_columns(fields[name]) for name in _FACE_FIELDS if name in fields), np.empty((0, 3))
        )
        channels = np.ravel(fields["channels"][()]) if "channels" in fields else np.empty(0)
    triangles = _from_zero(faces, len(nodes))
    if len(np.unique(channels)) == len(channels) == len(nodes):
        order = np.argsort(channels)  # each node names its channel, and a layout is in the channels' order
        nodes, triangles = nodes[order], np.argsort(order)[triangles]
    return _layout(nodes, triangles)


def _three_columns(values: Any) -> np.ndarray:
    matrix = np.array(values[()], float)
    if matrix.ndim != 2 or 3 not in matrix.shape:
        raise InputError(f"its faces are {' × '.join(map(str, matrix.shape))}; they must be triangles")
    return matrix if matrix.shape[1] == 3 else matrix.T


def _from_zero(faces: np.ndarray, nodes: int) -> np.ndarray:
    """The faces with their nodes counted from 0. Files count from 1, unless they name a node 0."""
    first = 0 if faces.min(initial=1) == 0 else 1
    wrong = faces[(faces % 1 != 0) | (faces < first) | (faces >= nodes + first)]
    if len(wrong):
        raise InputError(
            f"a triangle names node {wrong[0]:g}, but there are {nodes} nodes; "
            "the nodes and the triangles must belong together"
        )
    return faces.astype(np.int64) - first


def _welded(nodes: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mesh without the repeated nodes that programs write for each face. The first of each stays."""
    if triangles.size and not 0 <= triangles.min() <= triangles.max() < len(nodes):
        raise InputError(f"a face names a node beyond the {len(nodes)} that it has; export it again")
    _, first, copy_of = np.unique(nodes, axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    return nodes[kept], np.searchsorted(kept, first[copy_of.ravel()])[triangles]


def _layout(nodes: np.ndarray, triangles: np.ndarray) -> Layout:
    if nodes.shape[1] != 3 or len(nodes) < 3 or not (np.abs(nodes) < 1e9).all():
        raise InputError("a geometry needs at least three nodes, each with a finite x, y and z")
    corners = np.sort(triangles, axis=1)
    _, first = np.unique(corners, axis=0, return_index=True)
    proper = np.sort(first[(np.diff(corners[first], axis=1) > 0).all(axis=1)])  # no repeats, no slivers
    return Layout(nodes, triangles=triangles[proper] if len(proper) else None)
