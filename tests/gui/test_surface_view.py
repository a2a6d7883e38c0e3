import numpy as np
import pytest
from PyQt5.QtCore import QPoint, QPointF, Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from epviewer.formats.readers.native import write_native
from epviewer.gui.views import map_overlays
from epviewer.gui.views.surface_view import SurfaceView
from epviewer.maps.data import Arrows, Lines, MapData, Movie, Points, Trail
from epviewer.recording import Recording
from epviewer.simulation.torso_anatomy import sphere

BALL = sphere(150, 20)
FRONT = int(BALL.nodes_mm[:, 1].argmin())
PLAIN = MapData("x", "mm", BALL.layout, BALL.nodes_mm[:, 0])


@pytest.fixture
def view(qtbot):
    view = SurfaceView()
    qtbot.addWidget(view)
    view.resize(240, 240)
    view.show()
    view.show_map(PLAIN, BALL.layout)
    return view


@pytest.fixture
def on_ball(user, tmp_path):
    """The window on one wave that runs along x over a ball."""
    lag = (np.arange(250) - 120 - BALL.nodes_mm[:, :1]) / 3
    signals_mv = -3 * lag * np.exp(-(lag**2) / 2) + np.random.default_rng(0).normal(0, 0.01, lag.shape)
    write_native(Recording(signals_mv, 1000, tuple(map(str, range(150))), BALL.layout), tmp_path / "ball.h5")
    return user.start(tmp_path / "ball.h5")


def test_a_click_selects_and_a_drag_turns_every_panel_without_selecting(on_ball, user):
    first, second = (panel.display.view for panel in on_ball.map_panels[:2])
    x, y = first.pixels_of(BALL.nodes_mm[FRONT])
    user.click(first, x, y)
    assert on_ball.session.selection.channel == FRONT
    user.drag(first, (x, y), (x + 20, y))
    np.testing.assert_allclose(first.pixels_of(BALL.nodes_mm[FRONT]), (x + 20, y), atol=3)
    assert second.camera is first.camera
    assert on_ball.session.selection.channel == FRONT


def test_an_edit_shows_on_the_surface_and_undo_takes_it_back(on_ball, user):
    panel = on_ball.map_panels[0]
    np.testing.assert_allclose(panel.data.values, 120 + BALL.nodes_mm[:, 0], atol=1.5)
    user.click(panel.display.view, *panel.display.view.pixels_of(BALL.nodes_mm[FRONT]))
    before = panel.display.view.grab().toImage()
    user.press(on_ball, "Delete")
    user.wait(on_ball)
    assert np.isnan(panel.data.values[FRONT])
    assert panel.display.view.grab().toImage() != before
    user.press(on_ball, "Ctrl+Z")
    user.wait(on_ball)
    assert np.isfinite(panel.data.values[FRONT])


def test_zoom_keeps_the_place_under_the_pointer_and_a_double_click_resets(view):
    node = int((BALL.nodes_mm @ (0.4, -1, 0.3)).argmax())
    at = view.pixels_of(BALL.nodes_mm[node])
    scale = view.sides()[0].pixels_per_mm
    place = QPointF(*at)
    wheel = QWheelEvent(
        place, place, QPoint(), QPoint(0, 480), Qt.NoButton, Qt.NoModifier, Qt.NoScrollPhase, False
    )
    QApplication.sendEvent(view, wheel)
    assert view.sides()[0].pixels_per_mm > 2 * scale
    np.testing.assert_allclose(view.pixels_of(BALL.nodes_mm[node]), at, atol=2)
    QTest.mouseDClick(view, Qt.LeftButton, pos=QPoint(120, 120))
    assert view.camera.zoom == 1


def test_a_hidden_electrode_is_brought_into_view_when_it_is_selected(view):
    back = int(BALL.nodes_mm[:, 1].argmax())
    view.show_selection(FRONT, [FRONT])
    assert not view.shows(back)
    view.show_selection(back, [back])
    assert view.shows(back)


def test_a_wide_panel_shows_the_far_side_too(view, user, qtbot):
    view.resize(500, 200)
    back = int(BALL.nodes_mm[:, 1].argmax())
    with qtbot.waitSignal(view.picked) as picked:
        user.click(view, *view.sides()[1].project(BALL.nodes_mm[back]))
    assert picked.args == [back]


@pytest.mark.parametrize("part", ["lines", "points", "arrows", "trails"])
def test_each_part_of_a_map_is_drawn_on_the_near_side_only(view, part):
    def picture(y_mm):
        path = np.array([[-2.0, y_mm, 0], [2, y_mm, 0]])
        parts = {
            "lines": (Lines("block", path[None]),),
            "points": (Points("focus", path, "star"),),
            "arrows": Arrows(path, np.eye(3)[[0, 0]]),
            "trails": (Trail(np.array([0.0, 5]), path, 1, "rotor"),),
        }
        more = {} if y_mm == 0 else {part: parts[part]}
        view.show_map(MapData("x", "mm", PLAIN.layout, PLAIN.values, **more), PLAIN.layout)
        view.show_time(5, np.empty((0, 2, 3)))
        return view.grab().toImage()

    assert picture(20) == picture(0) != picture(-20)


def test_a_movie_follows_the_time_and_its_charges_count_as_seen_from_outside(view, monkeypatch):
    drawn = []
    monkeypatch.setattr(map_overlays, "_draw_strokes", lambda _, strokes: drawn.append(strokes.ends))
    trail = Trail(np.array([0.0, 1]), BALL.nodes_mm[[FRONT, FRONT]], 1, "rotor")
    movie = Movie(BALL.nodes_mm[:, [0, 2]] / 7, 0, 1)
    view.show_map(
        MapData("phase", "rad", PLAIN.layout, PLAIN.values, "cyclic", movie=movie, trails=(trail,)), None
    )
    pictures = []
    for time_ms in (0, 1, 0):
        view.show_time(time_ms, np.empty((0, 2, 3)))
        pictures.append(view.grab().toImage())
    assert pictures[0] == pictures[2] != pictures[1]
    (x, y), (next_x, next_y) = drawn[-1][0, 1] - drawn[-1][0, 0], drawn[-1][1, 1] - drawn[-1][1, 0]
    assert x * next_y - y * next_x > 0, "a charge of +1 is drawn clockwise on the screen, whose y points down"
