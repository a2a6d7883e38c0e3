"""The usual mesh formats, through meshio: nodes, and triangles counted from 0."""

import io
import re
import tempfile
import warnings
from collections.abc import Iterable
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.layouts.vtk_polydata import as_unstructured_grid, is_polydata, read_polydata

MESH_SUFFIXES = (".vtk", ".vtu", ".vtp", ".ply", ".stl", ".obj", ".off")
_TETRAHEDRON_FACES = [[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]]


def read_mesh(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Polygons are cut into triangles, and a solid of tetrahedra gives its outer surface."""
    try:
        # Such surfaces are what VTK's own programs write, and meshio does not read them.
        if is_polydata(path):
            nodes, polygons = read_polydata(path)
            return nodes, _as_triangles(polygons)
        mesh = _through_meshio(path)
        nodes = np.asarray(mesh.points, float)[:, :3]
        flat = [block.data for block in mesh.cells if block.type in ("triangle", "quad", "polygon")]
        solid = [block.data for block in mesh.cells if block.type == "tetra"]
        if solid and not flat:
            return _outer_surface(nodes, np.concatenate(solid))
        return nodes, _as_triangles(polygon for block in flat for polygon in block)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # meshio fails on a damaged file in many different ways
        raise InputError(f"it is damaged or is no {path.suffix[1:].upper()} mesh; export it again") from error


def _through_meshio(path: Path) -> Any:
    import meshio

    kind = path.suffix[1:].lower()
    # Each format's own reader is called because meshio.read ends the program on a bad file.
    with warnings.catch_warnings(), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        if kind == "obj":
            return meshio.obj.read(_nodes_and_faces(path))
        if kind == "vtp":
            with tempfile.TemporaryDirectory() as folder:
                (grid := Path(folder) / "surface.vtu").write_bytes(as_unstructured_grid(path.read_bytes()))
                return meshio.vtu.read(str(grid))
        if kind in ("ply", "off"):
            _check_header(path, kind)
        return getattr(meshio, kind).read(str(path))


def _nodes_and_faces(path: Path) -> io.StringIO:
    """meshio refuses an OBJ file whose normals or texture points are not one to a node."""
    lines = path.read_text(encoding="utf-8-sig", errors="replace").splitlines()
    return io.StringIO("\n".join(line for line in lines if line.split()[:1] in (["v"], ["f"])))


def _check_header(path: Path, kind: str) -> None:
    """meshio waits for ever for the end of a header that was cut short."""
    ending = rb"end_header" if kind == "ply" else rb"(?m)^\s*\d+\s+\d+"
    with path.open("rb") as file:
        if not re.search(ending, file.read(1 << 16)):
            raise ValueError("the header has no end")


def _as_triangles(polygons: Iterable[np.ndarray]) -> np.ndarray:
    fans = [(ring[0], ring[k], ring[k + 1]) for ring in polygons for k in range(1, len(ring) - 1)]
    return np.array(fans, np.int64).reshape(-1, 3)


def _outer_surface(nodes: np.ndarray, tetrahedra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    faces = tetrahedra[:, _TETRAHEDRON_FACES].reshape(-1, 3)
    _, first, count = np.unique(np.sort(faces, axis=1), axis=0, return_index=True, return_counts=True)
    used, triangles = np.unique(faces[first[count == 1]], return_inverse=True)
    return nodes[used], triangles.reshape(-1, 3)
