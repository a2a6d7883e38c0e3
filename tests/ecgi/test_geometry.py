import base64

import meshio
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st

from epviewer.errors import InputError
from epviewer.formats.layouts.surfaces import is_geometry, read_geometry
from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface
from epviewer.simulation.torso_anatomy import sphere, torso_surface, vest

BALL = sphere(40, 30.0)


def assert_is_ball(layout):
    np.testing.assert_allclose(
        layout.positions_mm[layout.triangles], BALL.nodes_mm[BALL.triangles], atol=1e-3
    )
    assert len(layout) == len(BALL.nodes_mm)


def write_pair(folder, first=1):
    np.savetxt(folder / "ball.pts", BALL.nodes_mm, "%9.4f")
    np.savetxt(folder / "ball.fac", BALL.triangles + first, "%5d")
    return folder / "ball.pts"


def polydata(binary, offsets):
    def numbers(values, kind):
        values = np.ravel(values)
        return (values.astype(kind).tobytes() if binary else " ".join(map(str, values)).encode()) + b"\n"

    count = len(BALL.triangles)
    content = b"# vtk DataFile Version 5.1\nball\n%s\nDATASET POLYDATA\n" % (
        b"BINARY" if binary else b"ASCII"
    )
    content += b"POINTS 40 float\n" + numbers(BALL.nodes_mm, ">f4")
    if not offsets:
        listed = np.insert(BALL.triangles, 0, 3, axis=1)
        return content + b"POLYGONS %d %d\n" % (count, 4 * count) + numbers(listed, ">i4")
    content += b"POLYGONS %d %d\nOFFSETS vtktypeint64\n" % (count + 1, 3 * count)
    content += numbers(3 * np.arange(count + 1), ">i8")
    return content + b"CONNECTIVITY vtktypeint64\n" + numbers(BALL.triangles, ">i8")


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("suffix", [".pts", ".fac"])
def test_either_half_of_a_pair_finds_the_other(tmp_path, suffix, first):
    assert_is_ball(read_geometry(write_pair(tmp_path, first).with_suffix(suffix)))


@pytest.mark.parametrize(
    "text",
    [
        "3\n1.5 2 3\n4 5 6\n7 8 9\n",
        "x;y;z\r\n1,5;2;3\r\n4;5;6\r\n\r\n7;8;9",
        "\ufeff1.5 2 3 1\n4 5 6 1\n7 8 9 2\n",
        "3\n1 1.5 2 3\n2 4 5 6\n3 7 8 9\n",
    ],
)
def test_points_as_other_programs_write_them(tmp_path, text):
    (tmp_path / "a.pts").write_bytes(text.encode())
    layout = read_geometry(tmp_path / "a.pts")
    assert layout.positions_mm.tolist() == [[1.5, 2, 3], [4, 5, 6], [7, 8, 9]]
    assert layout.triangles is None


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("ball.pts", "1 2 3\n4 5\n7 8 9\n", "ball.pts: line 2"),
        ("ball.pts", "1 2 nan\n4 5 6\n7 8 9\n1 1 1\n", "ball.pts: line 1"),
        ("ball.fac", "1 2 41\n", "ball.fac: a triangle names node 41"),
        ("ball.fac", "1 2 2.5\n", "node 2.5"),
    ],
)
def test_a_bad_pair_is_refused_with_the_place(tmp_path, name, text, cause):
    path = write_pair(tmp_path)
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_geometry(path)


@pytest.mark.parametrize(
    ("suffix", "more"),
    [(suffix, {"binary": binary}) for suffix in ("vtk", "vtu", "ply", "stl") for binary in (False, True)]
    + [("obj", {}), ("off", {})],
)
def test_mesh_formats_are_read_whole_or_refused(tmp_path, suffix, more):
    path = tmp_path / f"ball.{suffix}"
    meshio.Mesh(BALL.nodes_mm, [("triangle", BALL.triangles.astype("i4"))]).write(path, **more)
    assert_is_ball(read_geometry(path))
    path.write_bytes(path.read_bytes()[:45])
    with pytest.raises(InputError, match=path.name):
        read_geometry(path)


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("offsets", [False, True])
def test_vtk_polydata(tmp_path, binary, offsets):
    path = tmp_path / "ball.vtk"
    path.write_bytes(polydata(binary, offsets))
    assert_is_ball(read_geometry(path))
    path.write_bytes(polydata(binary, offsets)[:-40])
    with pytest.raises(InputError, match="damaged"):
        read_geometry(path)


@pytest.mark.parametrize("encoding", ["raw", "base64"])
def test_vtk_xml_polydata_with_appended_arrays(tmp_path, encoding):
    appended, tags = b"", []
    arrays = [np.empty(0), BALL.nodes_mm, BALL.triangles, 3 * np.arange(1, 77)]
    for name, values in zip(("connectivity", "Points", "connectivity", "offsets"), arrays, strict=True):
        kind = 'type="Float64" NumberOfComponents="3"' if name == "Points" else 'type="Int64"'
        tags.append(f'<DataArray {kind} Name="{name}" format="appended" offset="{len(appended)}"/>')
        block = np.uint32(values.nbytes).tobytes() + values.tobytes()
        appended += block if encoding == "raw" else base64.b64encode(block)
    head = (
        '<VTKFile type="PolyData" version="0.1" byte_order="LittleEndian"><PolyData>'
        '<Piece NumberOfPoints="40" NumberOfVerts="0" NumberOfStrips="0" NumberOfPolys="76">'
        "<PointData/><Verts>{}</Verts><Points>{}</Points><Polys>{}{}</Polys></Piece></PolyData>"
        '<AppendedData encoding="{}">_'
    ).format(*tags, encoding)
    (tmp_path / "ball.vtp").write_bytes(head.encode() + appended + b"\n</AppendedData></VTKFile>")
    assert_is_ball(read_geometry(tmp_path / "ball.vtp"))


def test_obj_with_quads_and_shared_normals(tmp_path):
    (tmp_path / "a.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 1\nvn 0 0 1\nf 1//1 2//1 3//1 4//1\n")
    assert read_geometry(tmp_path / "a.obj").triangles.tolist() == [[0, 1, 2], [0, 2, 3]]


def test_a_struct_is_put_in_the_order_of_its_channels(tmp_path):
    order = np.random.default_rng(0).permutation(40)
    faces = np.argsort(order)[BALL.triangles].T + 1
    scipy.io.savemat(
        tmp_path / "a.mat", {"g": {"pts": BALL.nodes_mm[order].T, "fac": faces, "channels": order + 1}}
    )
    scipy.io.savemat(tmp_path / "b.mat", {"potvals": np.ones((3, 50))})
    layout = read_geometry(tmp_path / "a.mat")
    assert_is_ball(layout)
    np.testing.assert_array_equal(layout.positions_mm, BALL.nodes_mm)
    assert is_geometry(tmp_path / "a.mat")
    assert not is_geometry(tmp_path / "b.mat")


@pytest.mark.parametrize(
    "stem",
    ["utah-sock490/490sock", "utah-tank-sock128/25feb97_sock", "utah-tank-sock128/25feb97_sock_closed"],
)
def test_the_real_structs_match_their_text_files(shared_data, stem):
    struct, text = (read_geometry(shared_data / "real" / (stem + suffix)) for suffix in (".mat", ".pts"))
    np.testing.assert_allclose(struct.positions_mm, text.positions_mm, atol=0.011)
    assert len(struct.triangles) == len(text.triangles)


@given(st.integers(0, 2**32 - 1), st.floats(0, 1), st.booleans())
def test_normals_point_outward_however_the_triangles_are_wound(seed, turned, is_open):
    triangles = BALL.triangles[BALL.nodes_mm[BALL.triangles, 2].max(axis=1) < (15 if is_open else 99)]
    turn = np.random.default_rng(seed).random((len(triangles), 1)) < turned
    surface = Surface.of(Layout(BALL.nodes_mm + 500, triangles=np.where(turn, triangles[:, ::-1], triangles)))
    np.testing.assert_array_equal(surface.triangles[:, 1], triangles[:, 1])
    assert ((surface.area_vectors * BALL.nodes_mm[triangles[:, 0]]).sum(axis=1) > 0).all()
    assert surface.contains(np.array([[500.0, 500, 495], [500, 500, 540]])).tolist() == [True, False]


def test_a_vest_has_two_openings():
    band = Surface.of(vest(torso_surface()))
    assert [len(rim) for rim in band.openings] == [28, 28]
    assert not len(band.closed.rim)
