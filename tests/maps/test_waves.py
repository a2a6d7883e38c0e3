from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from epviewer.lat.marks import NO_WAVE
from epviewer.maps.activation import ACTIVATION
from epviewer.maps.wave_table import wave_table
from epviewer.maps.waves import WAVES
from tests.maps.tissues import GRID, drawn, focus_ms, plane_ms, points, request_of, with_signals


@example(0.0, 21)  # the early mark lies just behind the rim, and leads it
@given(st.floats(0, 360), st.integers(0, len(GRID) - 1))
def test_a_plane_wave_enters_once_despite_jitter_and_one_early_mark(degrees, early):
    lat_ms = plane_ms(GRID, degrees=degrees) + np.random.default_rng(early).normal(0, 0.2, len(GRID))
    lat_ms[early] -= 4
    waves = drawn(WAVES, request_of(GRID, lat_ms))
    assert waves.caption == "Entries 1, breakthroughs 0, collisions 0"
    assert waves.classes == ("Wave 1",)


def test_a_focus_under_the_array_is_a_breakthrough_each_time():
    request = request_of(GRID, focus_ms(GRID, (8, 6)), plane_ms(GRID) + 200, focus_ms(GRID, (8, 6)) + 400)
    assert points(drawn(WAVES, request, wave=0), "Breakthrough").tolist() == [[8, 6]]
    whole = drawn(WAVES, request)
    assert whole.caption == "Entries 1, breakthroughs 2, collisions 0"
    assert whole.columns["breakthroughs"][34] == 2


def test_two_fronts_collide_half_way():
    waves = drawn(WAVES, request_of(GRID, np.minimum(focus_ms(GRID, (-6, 6)), focus_ms(GRID, (24, 6)))))
    assert waves.caption == "Entries 2, breakthroughs 0, collisions 1"
    assert sorted(points(waves, "Entry").tolist()) == [[0, 6], [18, 6]]
    assert set(points(waves, "Collision")[:, 0]) == {9}
    assert waves.classes == ("Wave 1a", "Wave 1b")
    assert (waves.values == (GRID.positions_mm[:, 0] > 9)).all()


def test_electrodes_that_another_wave_crossed_meanwhile_show_that_wave():
    right = GRID.positions_mm[:, 0] > 9
    down_ms, up_ms = plane_ms(GRID, degrees=90), plane_ms(GRID, 0.7, -90) + 1
    request = request_of(GRID, np.where(right, np.nan, down_ms), np.where(right, up_ms, np.nan))
    assert (drawn(WAVES, request, wave=0).columns["wave"] == 1 + right).all()


@pytest.mark.parametrize("dead", [[], [34], [35], [33, 44], [13, 23, 33, 43, 53]])
def test_the_activation_map_shows_a_breakthrough_among_dead_electrodes(dead):
    good = ~np.isin(np.arange(len(GRID)), dead)
    focal = with_signals(request_of(GRID, np.where(good, focus_ms(GRID, (8.3, 6.2)), np.nan)), good=good)
    (found,) = points(drawn(ACTIVATION, focal, wave=0), "Breakthrough")
    assert np.linalg.norm(found - (8.3, 6.2)) < 2.5
    plane = with_signals(request_of(GRID, np.where(good, plane_ms(GRID), np.nan)), good=good)
    data = drawn(ACTIVATION, plane, wave=0)
    assert points(data, "Entry").tolist() == [[0, 0]] and not len(points(data, "Breakthrough"))


def test_a_breakthrough_too_small_for_a_wave_still_counts():
    small_ms = np.where(focus_ms(GRID, (8, 6)) < 54, focus_ms(GRID, (8, 6)) + 150, np.nan)
    request = request_of(GRID, plane_ms(GRID), plane_ms(GRID) + 300, small_ms)
    request = replace(
        request, marks=replace(request.marks, wave=np.array([0, 1, NO_WAVE])[request.marks.wave])
    )
    assert wave_table(request).breakthroughs.tolist() == [1, 0]
    for scope in ({}, {"wave": 0}, {"kind": "regular"}):
        assert points(drawn(ACTIVATION, request, **scope), "Breakthrough").tolist() == [[8, 6]]
