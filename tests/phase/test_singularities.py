import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.geometry.layout import Layout
from epviewer.geometry.mesh import PhaseMesh
from epviewer.phase.singularities import find_singularities
from epviewer.simulation.torso_anatomy import sphere
from tests.phase.rhythms import CORE, GRID, places


def found_in(phase, layout=GRID):
    return find_singularities(np.float32(phase)[:, None], PhaseMesh.of(layout))


def vortex(layout, core=CORE):
    return np.angle(places(layout) - core)


@given(st.floats(5, 17), st.floats(5, 13), st.sampled_from([-1, 1]), st.floats(-4, 4))
def test_a_vortex_is_found_once_between_electrodes_with_the_charge_of_its_loop(x, y, charge, turned):
    found = found_in(charge * vortex(GRID, complex(x, y)) + turned)
    assert found.charge.tolist() == [charge]
    assert np.hypot(*(found.positions_mm[0] - (x, y))) < 0.7


@given(st.floats(-0.4, 0.4), st.floats(-0.4, 0.4), st.floats(-4, 4))
def test_a_plane_wave_has_none_wherever_its_phase_wraps(along_x, along_y, offset):
    assert not len(found_in(np.angle(np.exp(1j * (GRID.positions_mm @ (along_x, along_y) + offset)))))


def test_one_electrode_of_wrong_phase_makes_none():
    phase = 0.3 * GRID.positions_mm[:, 0]
    phase[53] += np.pi
    assert not len(found_in(phase))


@pytest.mark.parametrize("as_gap", [False, True])
def test_it_is_found_under_dead_channels_and_in_a_gap_of_a_shuffled_grid(as_gap):
    lost = np.abs(places(GRID) - CORE) < 2.2
    order = np.random.default_rng(0).permutation(np.flatnonzero(~lost | (not as_gap)))
    layout = Layout(GRID.positions_mm[order], GRID.grid_index[order])
    found = found_in(np.where(lost[order], np.nan, vortex(layout)), layout)
    assert found.charge.tolist() == [1]
    assert abs(complex(*found.positions_mm[0]) - CORE) < 1


def test_charge_follows_x_and_y_not_rows_and_columns_or_the_winding_of_triangles():
    mirrored = Layout(GRID.positions_mm * (1, -1) + (0, 18), GRID.grid_index)
    scattered = Layout(GRID.positions_mm + np.random.default_rng(1).uniform(-0.5, 0.5, (len(GRID), 2)))
    flat = np.column_stack([GRID.positions_mm, np.full(len(GRID), 7.0)])
    sheets = [Layout(flat, triangles=triangles) for triangles in (GRID.mesh, GRID.mesh[:, ::-1])]
    for layout in (mirrored, scattered, *sheets):
        assert found_in(vortex(layout), layout).charge.tolist() == [1]


@pytest.mark.parametrize("share_turned_over", [0, 0.5, 1])
def test_on_a_sphere_the_poles_have_opposite_charges_seen_from_outside(share_turned_over):
    ball = sphere(400, 20.0)
    over = np.random.default_rng(2).random((len(ball.triangles), 1)) < share_turned_over
    layout = Layout(ball.nodes_mm, triangles=np.where(over, ball.triangles[:, ::-1], ball.triangles))
    found = found_in(vortex(layout, 0), layout)
    assert sorted(found.charge) == [-1, 1]
    assert found.positions_mm == pytest.approx(np.outer(found.charge, (0, 0, 20)), abs=1.5)
