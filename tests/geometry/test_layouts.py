import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import boundaries_mm, fit_gradient, on_rim
from epviewer.geometry.shape import recognised


def grid(rows, columns, pitch_mm=2.0):
    return Layout.grid(rows, columns, pitch_mm).positions_mm


def sphere(count, lowest=-1.0):
    height = np.linspace(1, -1, count + 2)[1:-1]
    turn, radius = 2.39996 * np.arange(count), np.sqrt(1 - height**2)
    return (np.column_stack([radius * np.cos(turn), radius * np.sin(turn), height]) * (30, 26, 40))[
        height > lowest
    ]


def rolled(points, radius_mm):
    angle = points[:, 0] / radius_mm
    return np.column_stack([radius_mm * np.sin(angle), points[:, 1], radius_mm * np.cos(angle)])


def circle(count, turns=1.0):
    angle = 2 * np.pi * turns * np.arange(count) / count
    return 10 * np.column_stack([np.cos(angle), np.sin(angle)])


JITTER = np.random.default_rng(0).uniform(-0.8, 0.8, (49, 2))
PAIRS = np.column_stack([np.cumsum([0, 2, 8, 2, 8, 2, 8, 2, 8, 2]), np.zeros(10)])
# name: positions, kind, tissues, whether it is a grid
ARRAYS = {
    "grid": (grid(8, 24), "flat", 1, True),
    "grid without corners": (np.delete(grid(6, 6), [0, 5, 30, 35, 14], axis=0), "flat", 1, True),
    "two rows": (grid(2, 10), "flat", 1, True),
    "oblong cells": (grid(4, 12) * (1, 4), "flat", 1, False),
    "hexagonal": (grid(7, 8) * (1, 0.75**0.5) + grid(7, 8)[:, ::-1] % 4 * (0.5, 0), "flat", 1, False),
    "scattered": (grid(7, 7, 3.0) + JITTER, "flat", 1, False),
    "wells": (np.vstack([grid(4, 4, 0.3) + corner for corner in grid(2, 2, 18.0)]), "flat", 4, False),
    "patches": (np.vstack([grid(4, 6), grid(4, 6) + np.array([20, 0])]), "flat", 2, True),
    "row": (grid(1, 16, 0.3), "row", 1, True),
    "catheter": (PAIRS, "row", 1, False),
    "arc": (circle(10, 0.4), "row", 1, False),
    "ring": (circle(20), "ring", 1, False),
    "curved patch": (rolled(grid(8, 24), 40), "open", 1, False),
    "cuff": (rolled(grid(6, 24), 10), "open", 1, False),
    "saddle": (np.column_stack([grid(8, 8), np.prod(grid(8, 8) - 7, axis=1) / 20]), "open", 1, False),
    "sock": (sphere(150, -0.5), "open", 1, False),
    "ball": (sphere(100), "closed", 1, False),
}


def moved(points, seed):
    """The points turned, shifted and reordered, in a plane or in space, and their order."""
    random = np.random.default_rng(seed)
    order = random.permutation(len(points))
    if points.shape[1] == 2 and seed % 2:
        turn = Rotation.from_euler("z", random.uniform(0, 7)).as_matrix()[:2, :2]
    else:
        points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
        turn = Rotation.from_quat(random.normal(size=4)).as_matrix()
    return (points @ turn + random.uniform(-200, 200, len(turn)))[order], order


def pairs(edges):
    return set(map(frozenset, edges.tolist()))


@pytest.mark.parametrize("name", ARRAYS)
@settings(max_examples=4)
@given(seed=st.integers(0, 10_000))
def test_an_array_is_the_same_however_it_is_turned_shifted_or_numbered(name, seed):
    points, kind, tissues, is_grid = ARRAYS[name]
    elsewhere, order = moved(points, seed)
    plain, other = recognised(Layout(points)), recognised(Layout(elsewhere))
    for layout in (plain, other):
        assert (layout.kind, layout.tissue.max() + 1, layout.is_grid) == (kind, tissues, is_grid)
        assert np.ptp(layout.tissue[layout.edges], axis=1).max() == 0
        assert np.isfinite(boundaries_mm(layout)).all()
    assert pairs(order[other.edges]) == pairs(plain.edges)
    assert other.pitch_mm == pytest.approx(plain.pitch_mm)
    np.testing.assert_allclose(other.in_file_coordinates(other.positions_mm), elsewhere)
    assert recognised(other) is other


def test_a_tilted_grid_becomes_the_flat_one_and_points_between_go_back_to_the_file():
    flat, turn = Layout.grid(8, 24, 2.0), Rotation.from_euler("zx", (140, 35), degrees=True)
    layout = recognised(Layout(turn.apply(np.pad(flat.positions_mm, ((0, 0), (0, 1)))) + 50))
    np.testing.assert_array_equal(layout.grid_index, flat.grid_index)
    np.testing.assert_allclose(layout.positions_mm, flat.positions_mm, atol=1e-6)
    np.testing.assert_allclose(
        layout.in_file_coordinates(np.array([[3.0, 5.5]])), turn.apply([[3, 5.5, 0]]) + 50
    )


def test_measured_positions_with_small_errors_are_still_a_flat_grid():
    points = moved(grid(8, 24), 2)[0] + np.random.default_rng(1).normal(0, 0.05, (192, 3))
    assert sorted(recognised(Layout(points)).channel_at.shape) == [8, 24]


@pytest.mark.parametrize("name", ["row", "catheter", "ring", "wells", "hexagonal", "oblong cells"])
def test_a_plane_wave_has_its_gradient_on_every_electrode(name):
    layout = recognised(Layout(ARRAYS[name][0]))
    slowness = np.array([1.2, 0.0 if layout.kind == "row" else -0.7])
    lat_ms = layout.positions_mm @ slowness
    steps_ms = np.where(layout.neighbours >= 0, lat_ms[layout.neighbours] - lat_ms[:, None], np.nan)
    gradient, _ = fit_gradient(layout, np.arange(len(layout)), steps_ms)
    np.testing.assert_allclose(gradient, np.tile(slowness, (len(layout), 1)), atol=1e-9)


def test_a_curved_grid_with_triangles_has_the_neighbours_of_the_flat_one():
    flat = Layout.grid(8, 24, 2.0)
    curved = recognised(Layout(rolled(flat.positions_mm, 40), triangles=flat.mesh))
    assert curved.kind == "open" and pairs(curved.edges) == pairs(flat.edges)
    np.testing.assert_array_equal(on_rim(curved), on_rim(flat))


def test_electrodes_in_one_place_keep_neighbours():
    stacked = recognised(Layout(np.vstack([grid(4, 8), grid(4, 8)])))
    assert stacked.tissue.tolist() == [0] * 32 + [1] * 32 and stacked.pitch_mm == 2
    twin = recognised(Layout(np.vstack([grid(4, 8), grid(4, 8)[10]])))
    assert set(twin.neighbours[32]) - {-1} == {2, 9, 11, 18} and not twin.tissue.any()


@given(st.lists(st.tuples(*[st.integers(0, 3)] * 3), min_size=1, max_size=9), st.sampled_from([2, 3]))
def test_any_positions_give_a_layout(points, dimensions):
    layout = recognised(Layout(np.array(points, float)[:, :dimensions]))
    assert len(layout.neighbours) == len(layout.tissue) == len(on_rim(layout)) == len(points)
    assert len(boundaries_mm(layout)) == len(layout.edges) and layout.kind
