"""Positions are read back from the pixels of the saved files."""

from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from epviewer.drawing import colours
from epviewer.geometry.layout import Layout
from epviewer.maps.data import MapData, Movie, Points, Trail
from epviewer.report import figures, paper
from epviewer.report.map_figure import MapView
from epviewer.study.analysis import analyse
from tests.report import recordings
from tests.report.recordings import DEAD, GRID

PIXELS_PER_MM = 300 / 25.4
FLAT = MapData("Test", "mV", GRID, np.zeros(len(GRID)), limits=(0, 1))  # black


def pixels(path):
    with Image.open(path) as image:
        return np.array(image.convert("RGB")).astype(int)


def drawn_map(beat, view, path):
    """The pixels inside the map's frame."""
    with paper.drawing():
        plate, drawn = figures.map_plate(beat, view, "")
        plate.save(path)
    frame = drawn.frame
    left, top, right, bottom = (
        round(mm * PIXELS_PER_MM) for mm in (frame.left, frame.top, frame.right, frame.bottom)
    )
    return pixels(path)[top:bottom, left:right]


def in_mm(inside, mask):
    """The array covers -1 to 17 mm across and -1 to 13 mm down."""
    rows, columns = np.nonzero(mask)
    return (columns + 0.5) / inside.shape[1] * 18 - 1, (rows + 0.5) / inside.shape[0] * 14 - 1


def test_values_and_unknowns_lie_where_their_electrodes_are(beat, tmp_path):
    values = np.zeros(len(GRID))
    values[[1 * 9 + 6, 5 * 9 + 2]] = 1, np.nan
    inside = drawn_map(beat, MapView(replace(FLAT, values=values, jump=0.5), GRID), tmp_path / "map.png")
    x, y = in_mm(inside, (inside == colours.table("amount")[-1, :3]).all(axis=2))
    assert (x.min(), x.max(), y.min(), y.max()) == pytest.approx((11, 13, 1, 3), abs=0.05)
    unknown = (inside.min(axis=2) > 190) & (inside[..., 2] >= inside[..., 0])
    x, y = in_mm(inside, unknown)
    assert (np.median(x), np.median(y)) == pytest.approx((4, 10), abs=0.05)
    assert np.ptp(inside[unknown][:, 0]) > 25, "it is hatched"


def test_a_point_and_a_singularity_are_drawn_at_their_positions(beat, tmp_path):
    trail = Trail(np.array([10.0]), np.array([[12.5, 4.0]]), 1, "rotor")
    data = replace(FLAT, points=(Points("Here", np.array([[3.0, 9.5]]), "circle"),), trails=(trail,))
    data = replace(data, movie=Movie(np.zeros((len(GRID), 21)), 0.0, 1.0))
    inside = drawn_map(beat, MapView(data, GRID, 10.0), tmp_path / "map.png")
    x, y = in_mm(inside, inside.min(axis=2) > 250)
    assert (x[x < 8].mean(), y[x < 8].mean()) == pytest.approx((3, 9.5), abs=0.03)
    x, y = in_mm(inside, (inside == (255, 64, 64)).all(axis=2))
    assert np.hypot(x - 12.5, y - 4).min() > 0.12 and np.hypot(x - 12.5, y - 4).max() < 0.6


def test_the_arrow_of_a_rotor_turns_as_its_wave_does(spinning):
    with paper.drawing():
        _, drawn = figures.map_plate(spinning, MapView(spinning.map("phase"), GRID, 400.0), "")
    (arrow,) = [line for line in drawn.sides[0].axes.lines if line.get_label() == "singularity"]
    ends = arrow.get_xydata().reshape(-1, 3, 2)[:, :2]
    assert ends.mean(axis=(0, 1)) == pytest.approx(recordings.CORE_MM, abs=GRID.pitch_mm)
    (x0, y0), (x1, y1) = ends[:2, 1] - ends[:2, 0]  # from the tail on; y points down
    assert x0 * y1 - x1 * y0 > 0, "clockwise"


def test_a_point_on_a_surface_is_drawn_on_its_node(tmp_path):
    analysis = analyse(recordings.dome())
    layout, node = analysis.recording.layout, 2 * 9 + 6
    data = replace(FLAT, layout=layout, values=(np.arange(len(layout)) == node) * 0.6, jump=0.1)
    plain = drawn_map(analysis, MapView(data, layout), tmp_path / "plain.png")
    data = replace(data, points=(Points("Here", layout.positions_mm[[node]], "circle"),))
    marked = drawn_map(analysis, MapView(data, layout), tmp_path / "marked.png")
    patch = np.argwhere(plain[..., 0] - plain[..., 2] > 60)
    dot = np.argwhere((marked.min(axis=2) > 250) & (plain.min(axis=2) < 250))
    assert dot.mean(axis=0) == pytest.approx(patch.mean(axis=0), abs=0.1 * np.ptp(patch, axis=0).min())


def mark_pixels(path):
    image = pixels(path)
    body = image[: -round(15 * PIXELS_PER_MM)]  # above the key
    return np.argwhere((body == (0, 0x72, 0xB2)).all(axis=2))[:, ::-1] / PIXELS_PER_MM


def test_the_mark_of_one_electrogram_is_at_its_time(beat, tmp_path):
    figures.save_electrogram(tmp_path / "one.png", beat, 4, (40.0, 120.0))
    left_mm, right_mm = 4 + 12, 180 - 4 - 2
    x_mm = mark_pixels(tmp_path / "one.png")[:, 0].mean()
    assert 40 + 80 * (x_mm - left_mm) / (right_mm - left_mm) == pytest.approx(56, abs=0.2)


def test_each_mark_of_the_grid_is_in_its_cell_and_at_its_time(beat, tmp_path):
    figures.save_grid(tmp_path / "grid.png", beat, (20.0, 100.0), "")
    cells = (mark_pixels(tmp_path / "grid.png") - (9, 17)) / (167 / 9, 81 / 7)
    channel = cells[:, 1].astype(int) * 9 + cells[:, 0].astype(int)
    assert set(channel) == set(range(len(GRID))) - {DEAD}
    for one in set(channel):
        lat_ms = 20 + 80 * (cells[channel == one, 0].mean() % 1)
        assert lat_ms == pytest.approx(40 + 2 * GRID.positions_mm[one, 0], abs=0.6)


def svg_texts(path):
    return {element.text for element in ElementTree.parse(path).iter("{http://www.w3.org/2000/svg}text")}


def test_a_map_has_its_unit_scale_and_key_as_text(command, beat_file):
    out = beat_file.with_name("map.svg")
    assert command("map", "activation", beat_file, "--wave", 1, "--out", out).status == 0
    texts = svg_texts(out)
    assert {"Activation", "Wave 1 of 1", "ms", "x (mm)", "y (mm)", "Unknown", "30"} <= texts
    assert any(text.startswith("Simulated data") for text in texts)


def test_names_stay_text_whatever_the_users_own_style(tmp_path):
    names = (r"$\frac{a$", "<b>&amp;", "a\x01b 心", *(f"E{k}" for k in range(3, 12)))
    recording = recordings.plane(layout=None)
    analysis = analyse(replace(recording, signals_mv=recording.signals_mv[:12], channel_names=names))
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        figures.save_grid(tmp_path / "grid.svg", analysis, (0.0, 100.0), "")
        assert matplotlib.rcParams["text.usetex"]
    assert {r"$\frac{a$", "<b>&amp;", "a b 心"} <= svg_texts(tmp_path / "grid.svg")


@given(st.text("Wi. \n\t$é心", max_size=120), st.floats(10, 80))
def test_wrapping_keeps_every_character_within_the_width(text, room_mm):
    lines = paper.wrapped(text, room_mm, 8)
    assert "".join(lines).replace(" ", "") == paper.plain(text).replace(" ", "")
    assert all(paper.width_mm(line, 8) <= room_mm + 1e-5 for line in lines)


def test_a_straight_catheter_in_space_has_a_figure_and_keeps_its_coordinates(command, tmp_path):
    positions_mm = np.arange(12.0)[:, None] * (2, 1, 1) + 5
    path = recordings.saved(recordings.plane(layout=Layout(positions_mm)), tmp_path / "a.h5")
    assert command("map", "activation", path, "--out", tmp_path / "a.png").status == 0
    for words in (("map", "activation"), ("lat",)):
        assert command(*words, path, "--out", tmp_path / "a.csv").status == 0
        assert recordings.column(tmp_path / "a.csv", "z_mm")[[0, -1]].tolist() == [5, 16]
