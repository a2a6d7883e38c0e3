from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.errors import NotAvailableError
from epviewer.geometry import points as module
from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.currents import Stencil, current_stencil, currents
from epviewer.signals import Signals


def test_a_point_source_is_brought_back_under_its_electrode():
    layout, centre = Layout.grid(9, 9, 2.0), 40
    mv = 1 / np.sqrt(((layout.positions_mm - layout.positions_mm[centre]) ** 2).sum(axis=1) + 1)
    current = currents(Signals(mv[:, None].astype("f4"), 1000.0, layout, np.ones(81, bool))).mv[:, 0]
    assert np.delete(mv, centre).max() / mv[centre] > 0.4
    assert np.abs(np.delete(current, centre)).max() / current[centre] < 0.2


@given(st.integers(1, 6), st.integers(3, 6), st.floats(0.01, 20), st.integers(0, 99))
def test_a_common_signal_and_dead_channels_leave_no_current(rows, columns, pitch_mm, seed):
    random, layout = np.random.default_rng(seed), Layout.grid(rows, columns, pitch_mm)
    good = random.random(len(layout)) > 0.3
    good[:2] = True
    mv = np.where(good[:, None], random.normal(size=5), 1e3 * random.normal(size=(len(layout), 5)))
    assert current_stencil(layout, good).apply(mv) == pytest.approx(0, abs=1e-4)


def test_a_stencil_is_its_weighted_sum_across_blocks():
    random = np.random.default_rng(0)
    stencil = Stencil(random.integers(0, 30, (150, 4)), random.normal(size=(150, 4)))
    values = random.normal(size=(30, 17000))
    expected = np.einsum("pt,pts->ps", stencil.weights, values[stencil.channels])
    np.testing.assert_allclose(stencil.apply(values), expected, atol=1e-4)


def test_the_tree_finds_the_same_neighbours(monkeypatch):
    points = np.random.default_rng(0).random((60, 3))
    by_pairs = nearest(points, points, 7)
    monkeypatch.setattr(module, "_MOST_WITHOUT_TREE", 10)
    assert np.array_equal(nearest(points, points, 7), by_pairs)


def test_currents_need_positions(beats):
    with pytest.raises(NotAvailableError, match="positions"):
        currents(replace(beats[0][0], layout=None))
