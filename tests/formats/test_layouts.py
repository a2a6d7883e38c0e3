import numpy as np
import pytest

from tests.formats import writers
from tests.formats.writers import lines_to


@pytest.fixture
def placed(read, tmp_path):
    def place(count, layout, **options):
        np.save(tmp_path / "a.npy", np.zeros((count, 1000), "i1"))
        return read(tmp_path / "a.npy", rate_hz=1000, unit="mV", layout=str(layout), **options)

    return place


@pytest.mark.parametrize(
    ("options", "picture"),
    [
        ({}, "123 456"),
        ({"wiring": "columns"}, "135 246"),
        ({"wiring": "serpentine-rows"}, "123 654"),
        ({"wiring": "serpentine-columns"}, "145 236"),
        ({"flip": "left-right"}, "321 654"),
        ({"flip": "top-bottom"}, "456 123"),
        ({"turn": 90}, "41 52 63"),
        ({"turn": 180}, "654 321"),
        ({"flip": "left-right", "turn": 270}, "14 25 36"),
    ],
)
def test_wiring_flips_and_turns(placed, options, picture):
    recording = placed(6, "2 x 3", pitch_mm=1.5, **options)
    assert " ".join("".join(map(str, row + 1)) for row in recording.layout.channel_at) == picture
    np.testing.assert_allclose(recording.layout.positions_mm, recording.layout.grid_index[:, ::-1] * 1.5)
    assert recording.channel_names == tuple("123456")


def test_a_pitch_is_asked_for_unless_the_array_has_a_usual_one(placed):
    assert "2 mm is assumed" in placed(192, "8x24").notes[0]
    with pytest.raises(Exception, match="--pitch"):
        placed(6, "2x3")
    with pytest.raises(Exception, match="192 electrodes but there are 193 channels"):
        placed(193, "8x24")


def test_the_corners_of_8x16(placed):
    full, cornered, bare = placed(128, "8x16"), placed(128, "8x16-corners", aux="ECG=16"), placed(124, "8x16")
    assert (full.channels, cornered.channels, list(cornered.aux_mv)) == (128, 124, ["ECG"])
    np.testing.assert_array_equal(cornered.layout.grid_index, bare.layout.grid_index)
    assert cornered.channel_names[0] == "2"
    assert len(placed(128, "8x16-corners").aux_mv) == 4


def test_the_mcs_array_and_the_basket(placed):
    mcs, basket = placed(60, "mcs60").layout, placed(64, "basket64", pitch_mm=5).layout
    assert mcs.positions_mm[0] == pytest.approx([0.6, 1.2])  # the first pin is electrode 47
    assert (mcs.channel_at < 0).sum() == 4
    assert np.linalg.norm(basket.positions_mm[0] - basket.positions_mm[1]) == pytest.approx(5)
    assert (basket.is_surface, len(basket.triangles)) == (True, 112)


@pytest.mark.parametrize(
    "lines",
    [
        ["name,x_mm,y_mm", "B2,2.5,2.5", "A1,0,0", "B1,0,2.5", "A2,2.5,0"],
        [
            "My array",
            "",
            "Y ; X ; Label",
            "µm;µm;",
            "2500;2500; b2",
            "0;0;a1",
            ";;",
            "2500;0;B01",
            "0;2500;A2",
        ],
        ["X,Y,ch", "2500,2500,4", "0,0,1", "0,2500,3", "2500,0,2"],
        ["ch\tx (cm)\ty (cm)\tz (cm)", "3\t0,25\t0,25\t1", "0\t0\t0\t1", "2\t0\t0,25\t1", "1\t0,25\t0\t1"],
        ["0 0", "2.5 0", "0 2.5", "2.5 2.5"],
        ["B2 2.5 2.5", "A1 0 0", "B1 0 2.5", "A2 2.5 0"],
        ["name,B2,A1,B1,A2", "x,2.5,0,0,2.5", "y,2.5,0,2.5,0"],
    ],
)
def test_tables_of_positions(read, tmp_path, lines):
    layout = read(
        writers.csv(tmp_path)[0], layout=str(lines_to(tmp_path / "é 1.csv", lines, "utf-16"))
    ).layout
    np.testing.assert_allclose(layout.positions_mm, [[0, 0], [2.5, 0], [0, 2.5], [2.5, 2.5]])
    assert layout.channel_at.tolist() == [[0, 1], [2, 3]]


def test_a_picture_of_the_array(placed, tmp_path):
    layout = placed(7, lines_to(tmp_path / "map.csv", [",7,2,3", "4,5,6,1"]), pitch_mm=1).layout
    assert (layout.channel_at + 1).tolist() == [[0, 7, 2, 3], [4, 5, 6, 1]]


def test_channels_without_a_place_are_listed(read, tmp_path):
    table = lines_to(tmp_path / "l.csv", ["name,x_mm,y_mm", "B2,0,0", "A1,3,1", "B1,0.4,1.2", "Z9,9,9"])
    recording = read(writers.csv(tmp_path)[0], layout=str(table))
    assert (recording.channel_names, recording.layout.is_grid) == (("A1", "B1", "B2"), False)
    assert "A2" in recording.notes[0]


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["name,x,y", "P,0,0", "Q,1,0", "R,0,1", "S,1,1"], "are not those of the channels"),
        (["name,x,y", "A1,0,0", "A1,1,0"], "l.csv: it names more than one"),
        (["name,x,y", "A1,0,0", ",1,0", ",2,0"], "line 3 is empty in the column `name`"),
        (["x,y", "0,0", "0.002,0", "0,0.002", "0.002,0.002"], "--pitch"),
        (["Dear colleague"], "not a layout"),
    ],
)
def test_a_doubtful_table_is_refused(refusal, tmp_path, lines, cause):
    assert cause in refusal(writers.csv(tmp_path)[0], layout=str(lines_to(tmp_path / "l.csv", lines)))


def test_a_geometry_file_is_a_layout(placed, tmp_path):
    lines_to(tmp_path / "sock.fac", ["1 2 3", "1 2 4"])
    recording = placed(
        5, lines_to(tmp_path / "sock.pts", ["0 0 0", "9 0 0", "0 9 0", "0 0 9"]), channels="2-5"
    )
    assert recording.layout.triangles.tolist() == [[0, 1, 2], [0, 1, 3]]
