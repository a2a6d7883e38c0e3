from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.grouping import group_into_waves, place_in_waves
from tests.lat.synthetic import GRID, beats

SMALL = Layout.grid(2, 3, 2.0)
any_marks = st.lists(st.tuples(st.integers(0, 5), st.integers(-100, 900)), max_size=40)


def marks_of(lat_ms):
    channel, column = np.nonzero(np.isfinite(lat_ms))
    return Marks.of(channel, lat_ms[channel, column], np.ones(len(channel)))


def with_another(marks, channel, lat_ms):
    added = zip(
        (marks.channel, marks.lat_ms, marks.confidence, marks.wave),
        (channel, lat_ms, 1, NO_WAVE),
        strict=True,
    )
    return Marks.of(*(np.append(column, value) for column, value in added))


def assert_sound(marks):
    assert (marks.wave >= 0).all()
    assert len(set(zip(marks.channel, marks.wave, strict=True))) == len(marks)


@given(any_marks, st.sampled_from([SMALL, None]), st.integers(0, 40))
def test_any_marks_get_one_wave_each_numbered_in_time(entries, layout, kept):
    channel, lat_ms = np.array(entries, int).reshape(-1, 2).T
    marks = group_into_waves(Marks.of(channel, lat_ms, np.ones(len(channel))), layout)
    assert_sound(marks)
    assert (np.diff(marks.wave_spans_ms[:, 0]) >= 0).all()
    placed = place_in_waves(replace(marks, wave=np.where(marks.key < kept, marks.wave, NO_WAVE)), layout)
    assert_sound(placed)
    np.testing.assert_array_equal(
        *(np.unique(m.wave[:kept], return_inverse=True)[1] for m in (marks, placed))
    )


def test_waves_that_are_on_the_array_together_stay_apart():
    layout = Layout.grid(4, 24, 2.0)
    marks = group_into_waves(marks_of(beats([0, 90, 185, 270], layout, speed=0.25, degrees=0)), layout)
    assert (marks.wave.reshape(-1, 4) == np.arange(4)).all()


def test_re_entry_is_cut_into_full_turns():
    layout = Layout.grid(10, 10, 2.0)
    centred = layout.positions_mm @ [1, 1j] - (9 + 9j)
    lat_ms = (np.angle(centred) / (2 * np.pi) * 160 + 2 * np.abs(centred))[:, None] + 160 * np.arange(-1, 12)
    marks = group_into_waves(marks_of(np.where((lat_ms > 0) & (lat_ms < 1500), lat_ms, np.nan)), layout)
    assert marks.wave_count <= 11 and (np.bincount(marks.wave) == 100).sum() >= 8
    assert np.diff(marks.wave_spans_ms).max() < 1.5 * 160


def test_one_beat_with_blocks_and_a_dead_column_is_one_wave():
    lat_ms = beats([0]) + 55.0 * (GRID.grid_index[:, :1] >= 3)
    lat_ms[GRID.grid_index[:, 1] == 4] = np.nan
    assert group_into_waves(marks_of(lat_ms), GRID).wave_count == 1


@pytest.mark.parametrize("on_surface", [True, False])
def test_beats_are_told_apart_on_a_surface_and_without_positions(on_surface):
    points = np.random.default_rng(0).normal(size=(60, 3))
    points *= 30 / np.linalg.norm(points, axis=1, keepdims=True)
    marks = group_into_waves(
        marks_of(points[:, :1] + [100, 400, 750]), Layout(points) if on_surface else None
    )
    assert (marks.wave.reshape(-1, 3) == np.arange(3)).all()


def test_wrong_and_extra_marks_neither_break_waves_nor_litter():
    lat_ms = beats(np.arange(0, 1500, 150))
    random = np.random.default_rng(0)
    lat_ms += 35 * random.choice([-1, 0, 1], lat_ms.shape, p=[0.05, 0.9, 0.05])
    extra = np.full((len(GRID), 1), np.nan)
    extra[[3, 11, 20, 28, 41], 0] = [240, 390, 545, 990, 1140]
    marks = group_into_waves(marks_of(np.hstack([lat_ms, extra])), GRID)
    assert (np.bincount(marks.wave) == len(GRID)).sum() == 10 and marks.wave_count <= 12


def test_a_moved_mark_rejoins_its_wave():
    marks = group_into_waves(marks_of(beats([0, 150, 300])), GRID)
    moved = with_another(marks.where(marks.key != 31), 10, marks.lat_ms[31] + 30)
    np.testing.assert_array_equal(place_in_waves(moved, GRID).wave, marks.wave)


def test_a_mark_far_from_any_wave_gets_its_own_in_time_order():
    marks = group_into_waves(marks_of(beats([0, 400, 800])), GRID)
    placed = place_in_waves(with_another(marks, 0, 200.0), GRID)
    assert placed.wave[:7].tolist() == [0, 1, 2, 3, 0, 2, 3]
    emptied = place_in_waves(with_another(marks.where(marks.wave != 1), 0, 200.0), GRID)
    assert emptied.wave[:5].tolist() == [0, 1, 2, 0, 2]
