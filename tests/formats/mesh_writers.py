"""One small surface, written in every format of geometry. Each writer returns the path."""

import json

import meshio
import numpy as np

from tests.formats.writers import joined, lines_to

CORNERS = ["20 0 0", "0 20 0", "-20 0 0", "0 -20 0", "0 0 20", "0 0 -20"]
NODES = np.loadtxt(CORNERS)
TRIANGLES = [[0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4], [1, 0, 5], [2, 1, 5], [3, 2, 5], [0, 3, 5]]


def vtk_lines(cells, types):
    head = [
        "# vtk DataFile Version 4.2",
        "a",
        "ASCII",
        "DATASET UNSTRUCTURED_GRID",
        "POINTS 6 float",
        *CORNERS,
    ]
    counts = f"CELLS {len(cells)} {sum(len(cell) + 1 for cell in cells)}"
    normals = ["POINT_DATA 6", "NORMALS Normals float", *CORNERS]
    listed = joined(([len(cell), *cell] for cell in cells), " ")
    return [*head, counts, *listed, f"CELL_TYPES {len(types)}", *map(str, types), *normals]


def vtu_lines(cells, types):
    def array(name, kind, values, more=""):
        text = " ".join(map(str, values))
        return f'<DataArray type="{kind}" Name="{name}" {more} format="ascii">{text}</DataArray>'

    return [
        '<VTKFile type="UnstructuredGrid" version="0.1"><UnstructuredGrid>',
        f'<Piece NumberOfPoints="6" NumberOfCells="{len(cells)}">',
        "<Points>" + array("points", "Float32", CORNERS, 'NumberOfComponents="3"') + "</Points><Cells>",
        array("connectivity", "Int64", np.concatenate(cells)),
        array("offsets", "Int64", np.cumsum([len(cell) for cell in cells])),
        array("types", "UInt8", types),
        "</Cells></Piece></UnstructuredGrid></VTKFile>",
    ]


def _through_meshio(path, **how):
    meshio.write_points_cells(path, NODES, [("triangle", np.array(TRIANGLES, "i4"))], **how)
    return path


def vtk_text(folder):
    return lines_to(folder / "a.vtk", vtk_lines(TRIANGLES, [5] * 8))


def vtk_binary(folder):
    return _through_meshio(folder / "a.vtk", binary=True)


def vtu_compressed(folder):
    return _through_meshio(folder / "a.vtu")


def ply(folder):
    return _through_meshio(folder / "a.ply")


def stl(folder):
    return _through_meshio(folder / "a.stl", binary=True)


def obj(folder):
    return _through_meshio(folder / "a.obj")


def off(folder):
    return _through_meshio(folder / "a.off")


def carp(folder):
    lines_to(folder / "a.elem", ["8", *joined((["Tr", *corners, 1] for corners in TRIANGLES), " ")])
    return lines_to(folder / "a.pts", ["6", *CORNERS])


def probe(folder):
    described = {"si_units": "mm", "contact_positions": NODES.tolist(), "device_channel_indices": [*range(6)]}
    (folder / "a.json").write_text(json.dumps({"probes": [described]}))
    return folder / "a.json"


ALL = (vtk_text, vtk_binary, vtu_compressed, ply, stl, obj, off, carp, probe)
