"""The usual mesh formats: nodes, and triangles counted from 0."""

import io
import re
import warnings
from contextlib import redirect_stderr
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.layouts.vtk_files import (
    PIXEL,
    POLYGON,
    STRIP,
    TETRAHEDRON,
    Cells,
    read_legacy,
    read_xml,
)
from epviewer.formats.text.decoding import lines_of

MESH_SUFFIXES = (".vtk", ".vtu", ".vtp", ".ply", ".stl", ".obj", ".off")
_TETRAHEDRON_FACES = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]
_POINTS_AND_LINES = (0, 1, 2, 3, 4, 21)
_FLAT = (5, POLYGON, 9)
# The triangles of the other flat cells, by their corners: a pixel, and a triangle with a node on each side.
_CUTS = {PIXEL: [[0, 1, 3], [0, 3, 2]], 22: [[0, 3, 5], [3, 1, 4], [5, 4, 2], [3, 4, 5]]}
_CARP_ELEMENTS = {"Ln": (3, 2), "Tr": (POLYGON, 3), "Qd": (POLYGON, 4), "Tt": (TETRAHEDRON, 4)}  # type, nodes


def read_mesh(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """A mesh's nodes and triangles. Polygons are cut up, and tetrahedra give their outer surface."""
    kind = path.suffix[1:].lower()
    read = {"vtk": read_legacy, "vtu": read_xml, "vtp": read_xml, "off": _read_off}.get(kind, _through_meshio)
    try:
        with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
            return _surface(*read(path))
    except InputError:
        raise
    except Exception as error:  # meshio fails on a damaged file in many different ways
        raise InputError(f"it is damaged or is no {kind.upper()} mesh; export it again") from error


def read_elements(nodes: np.ndarray, path: Path) -> tuple[np.ndarray, np.ndarray]:
    """CARP's .elem: a count, then each element's type, its nodes from 0, and perhaps a region."""
    (count, *_), *lines = (line.split() for line in lines_of(path) if line.strip())
    if unknown := {words[0] for words in lines} - _CARP_ELEMENTS.keys():
        raise InputError(
            f"its elements of type {min(unknown)[:8]} are not read; save its surface as triangles"
        )
    kinds = [_CARP_ELEMENTS[words[0]] for words in lines]
    if int(count) != len(lines) or any(len(words) <= n for words, (_, n) in zip(lines, kinds, strict=True)):
        raise InputError(f"it is truncated: it lacks some of its {count} elements; copy it again")
    return _surface(
        nodes,
        [(kind, np.array(words[1 : 1 + n], int)) for words, (kind, n) in zip(lines, kinds, strict=True)],
    )


def _surface(nodes: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    triangles, tetrahedra, unknown = [], [], set()
    for kind, ring in cells:
        if kind in _FLAT:
            triangles += [(ring[0], ring[k], ring[k + 1]) for k in range(1, len(ring) - 1)]
        elif kind == STRIP:
            triangles += [tuple(ring[k : k + 3][:: -1 if k % 2 else 1]) for k in range(len(ring) - 2)]
        elif kind in _CUTS:
            triangles += map(tuple, ring[_CUTS[kind]])
        elif kind == TETRAHEDRON:
            tetrahedra.append(ring)
        elif kind not in _POINTS_AND_LINES:
            unknown.add(kind)
    if unknown:
        raise InputError(f"its cells of VTK type {min(unknown)} are not read; save its surface as triangles")
    if tetrahedra and not triangles:
        return _outer_surface(nodes, np.array(tetrahedra))
    return nodes, np.array(triangles, np.int64).reshape(-1, 3)


def _read_off(path: Path) -> tuple[np.ndarray, Cells]:
    """Read OFF with faces of any size, which meshio cannot. A line may end with a normal or a colour."""
    lines = [words for line in lines_of(path) if (words := line.partition("#")[0].split())]
    if not re.fullmatch("(ST)?C?N?OFF", lines[0][0]):
        raise ValueError("no signature")
    counts, *lines = [lines[0][1:], *lines[1:]] if lines[0][1:] else lines[1:]
    nodes, faces = lines[: int(counts[0])], lines[int(counts[0]) :]
    if (
        len(nodes) != int(counts[0])
        or len(faces) != int(counts[1])
        or any(len(f) <= int(f[0]) for f in faces)
    ):
        raise ValueError("the counts do not fit")
    cells = [(POLYGON, np.array(face[1 : 1 + int(face[0])], int)) for face in faces]
    return np.array([node[:3] for node in nodes], float), cells


def _through_meshio(path: Path) -> tuple[np.ndarray, Cells]:
    import meshio

    kind = path.suffix[1:].lower()
    if kind == "ply":
        _check_ply_header(path)
    # Each format's own reader is called because meshio.read ends the program on a bad file.
    mesh = getattr(meshio, kind).read(_nodes_and_faces(path) if kind == "obj" else str(path))
    cells = [(POLYGON, np.asarray(ring)) for block in mesh.cells for ring in block.data]
    return np.asarray(mesh.points, float)[:, :3], cells


def _nodes_and_faces(path: Path) -> io.StringIO:
    """An OBJ file without its normals and texture points, over which meshio may refuse it."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return io.StringIO("\n".join(line for line in lines if line.split()[:1] in (["v"], ["f"])))


def _check_ply_header(path: Path) -> None:
    """Refuse a header that is cut short or counts too much: meshio would hang on it."""
    with path.open("rb") as file:
        header, end, _ = file.read(1 << 16).partition(b"end_header")
    if not end or any(
        int(count) > path.stat().st_size for count in re.findall(rb"element \w+ (\d+)", header)
    ):
        raise ValueError("the header has no end, or counts too much")


def _outer_surface(nodes: np.ndarray, tetrahedra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    faces = tetrahedra[:, _TETRAHEDRON_FACES].reshape(-1, 3)
    _, first, count = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    used, triangles = np.unique(faces[first[count == 1]], return_inverse=True)
    return nodes[used], triangles.reshape(-1, 3)
