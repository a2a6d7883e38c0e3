import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from epviewer.drawing.camera import Camera
from epviewer.drawing.colours import paint
from epviewer.drawing.surface_picture import SurfacePicture, first_camera
from epviewer.geometry.layout import Layout
from epviewer.maps.data import MapData
from epviewer.simulation.torso_anatomy import sphere

BALL = sphere(300, 30).layout
ANGLES = st.floats(-3, 3)


def map_of(values, layout=BALL, **more):
    return MapData("test", "", layout, values, "amount", limits=(-30, 30), **more)


@given(ANGLES, ANGLES)
def test_a_ball_is_a_disc_without_holes_whose_nodes_can_be_picked(right, down):
    camera = Camera().turned(right, down)
    picture = SurfacePicture(BALL, camera, 120, 100)
    shown = picture.image(map_of(BALL.positions_mm[:, 0]))[..., 3] == 255
    radius_mm = np.hypot(*(np.indices((100, 120)).T - (49.5, 59.5)).T) / picture.pixels_per_mm
    assert shown[radius_mm < 29].all()
    assert not shown[radius_mm > 30.5].any()
    at, towards = picture.project(BALL.positions_mm), BALL.positions_mm @ camera.axes[2] / 30
    assert np.isnan(at[towards < -0.3]).all()
    assert all(picture.node_at(*at[node]) == node for node in np.flatnonzero(towards > 0.6))


def test_from_the_front_x_is_right_and_z_is_up_and_the_middle_has_its_true_colour():
    picture = SurfacePicture(BALL, Camera(), 101, 101)
    right, up = picture.project(np.array([[15.0, -26, 0], [0, -26, 15]])) - 50.5
    assert right[0] > 20
    assert up[1] < -20
    colour = picture.image(map_of(np.full(300, 12.0)))[50, 50].astype(int)
    np.testing.assert_allclose(colour, paint(np.array([12.0]), "amount", (-30, 30))[0], atol=2)


def test_unknown_is_hatched_grey_and_a_jump_is_not_blended():
    picture = SurfacePicture(BALL, Camera(), 200, 200)
    unknown = picture.image(map_of(np.full(300, np.nan)))[95:105, 95:105, :3].astype(int)
    assert np.ptp(unknown, axis=2).max() == 0
    assert np.ptp(unknown) > 20
    assert set(np.unique(picture.blended(20.0 * (BALL.positions_mm[:, 0] > 0), jump=10).round(3))) == {0, 20}


def test_the_nearer_of_two_layers_is_seen():
    both = Layout(
        np.vstack([BALL.positions_mm + np.array([0, 70, 0]), BALL.positions_mm]),
        triangles=np.vstack([BALL.triangles, BALL.triangles + 300]),
    )
    assert SurfacePicture(both, Camera(), 80, 80).node_at(40, 40) >= 300
    assert 0 <= SurfacePicture(both, Camera().from_behind, 80, 80).node_at(40, 40) < 300


def test_a_patch_is_first_seen_from_outside_and_its_inside_shows_no_map():
    cap = Layout(
        BALL.positions_mm, triangles=BALL.triangles[BALL.positions_mm[BALL.triangles, 1].min(axis=1) > 10]
    )
    assert SurfacePicture(cap, first_camera(cap), 80, 80).node_at(40, 40) >= 0
    inside = SurfacePicture(cap, first_camera(cap).from_behind, 80, 80)
    assert inside.node_at(40, 40) == -1
    assert np.ptp(inside.image(map_of(np.full(300, 20.0), cap))[40, 40, :3]) == 0
