from dataclasses import replace

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer import bundled
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.grouping import group_into_waves, place_in_waves
from epviewer.lat.waves.kinds import classify_waves
from epviewer.signals import Signals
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
    grouped = marks.where(marks.wave != NO_WAVE)
    assert len(set(zip(grouped.channel, grouped.wave, strict=True))) == len(grouped)


@given(any_marks, st.sampled_from([SMALL, None]), st.integers(0, 40))
def test_any_marks_get_at_most_one_wave_each_numbered_in_time(entries, layout, kept):
    channel, lat_ms = np.array(entries, int).reshape(-1, 2).T
    marks = group_into_waves(Marks.of(channel, lat_ms, np.ones(len(channel))), layout)
    assert_sound(marks)
    assert (np.diff(marks.wave_spans_ms[:, 0]) >= 0).all()
    placed = place_in_waves(replace(marks, wave=np.where(marks.key < kept, marks.wave, NO_WAVE)), layout)
    assert_sound(placed)
    fixed = (marks.key < kept) & (marks.wave != NO_WAVE)
    np.testing.assert_array_equal(marks.wave[fixed], placed.wave[fixed])


def test_waves_that_are_on_the_array_together_stay_apart():
    layout = Layout.grid(4, 24, 2.0)
    marks = group_into_waves(marks_of(beats([0, 90, 185, 270], layout, speed=0.25, degrees=0)), layout)
    assert (marks.wave.reshape(-1, 4) == np.arange(4)).all()


def test_re_entry_is_cut_into_full_turns():
    layout = Layout.grid(10, 10, 2.0)
    centred = layout.positions_mm @ [1, 1j] - (9 + 9j)
    lat_ms = (np.angle(centred) / (2 * np.pi) * 160 + 2 * np.abs(centred))[:, None] + 160 * np.arange(-1, 12)
    marks = group_into_waves(marks_of(np.where((lat_ms > 0) & (lat_ms < 1500), lat_ms, np.nan)), layout)
    assert marks.wave_count <= 11 and (marks.wave_sizes == 100).sum() >= 8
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


def test_a_catheter_has_one_wave_a_cycle_although_one_end_is_late_and_one_bipole_is_noisy():
    lat_ms = 250.0 * np.arange(12) + np.array([0, 8, 15, 135, 140])[:, None]
    marks = group_into_waves(marks_of(lat_ms[:, :-1]), None)
    assert marks.wave_sizes[:10].tolist() == [5] * 10
    lat_ms[3:] -= 110
    marks = group_into_waves(marks_of(np.c_[lat_ms, [640, np.nan, np.nan, np.nan, np.nan]]), None)
    assert marks.wave_sizes.tolist() == [5] * 12 and marks.lat_ms[marks.wave == NO_WAVE].tolist() == [640]


def test_wrong_and_extra_marks_neither_break_waves_nor_litter():
    lat_ms = beats(np.arange(0, 1500, 150))
    random = np.random.default_rng(0)
    lat_ms += 35 * random.choice([-1, 0, 1], lat_ms.shape, p=[0.05, 0.9, 0.05])
    extra = np.full((len(GRID), 1), np.nan)
    extra[[3, 11, 20, 28, 41], 0] = [240, 390, 545, 990, 1140]
    marks = group_into_waves(marks_of(np.hstack([lat_ms, extra])), GRID)
    assert marks.wave_sizes.tolist() == [len(GRID)] * 10 and (marks.wave == NO_WAVE).sum() == 5


def test_a_moved_mark_rejoins_its_wave():
    marks = group_into_waves(marks_of(beats([0, 150, 300])), GRID)
    moved = with_another(marks.where(marks.key != 31), 10, marks.lat_ms[31] + 30)
    np.testing.assert_array_equal(place_in_waves(moved, GRID).wave, marks.wave)


def test_a_lone_added_mark_makes_no_wave_but_a_whole_beat_does():
    marks = group_into_waves(marks_of(beats([0, 400, 800])), GRID)
    assert place_in_waves(with_another(marks, 0, 200.0), GRID).wave[:4].tolist() == [0, NO_WAVE, 1, 2]
    again = place_in_waves(replace(marks, wave=np.array([0, NO_WAVE, 1])[marks.wave]), GRID)
    assert (again.wave.reshape(-1, 3) == [0, 2, 1]).all()


def test_a_part_that_drifts_out_of_step_behind_a_block_makes_no_wave_of_its_own():
    behind = GRID.grid_index[:, 1:] >= 6
    lat_ms = np.where(
        behind, beats([-40, 60, 220, 360, 560], speed=0.3), beats([0, 150, 300, 450, 600], speed=0.3)
    )
    assert group_into_waves(marks_of(lat_ms), GRID).wave_sizes.tolist() == [len(GRID)] * 5


def test_a_few_electrodes_make_waves_if_nothing_else_happens():
    lat_ms = beats([0, 900, 1800])
    lat_ms[3:] = np.nan
    assert group_into_waves(marks_of(lat_ms), GRID).wave_sizes.tolist() == [3, 3, 3]


def test_separate_wells_have_their_own_waves_even_when_they_beat_together():
    well = Layout.grid(4, 4, 0.3)
    layout = Layout(np.vstack([well.positions_mm, well.positions_mm + np.array([18, 0])]))
    lat_ms = np.vstack([beats([0, 3000, 6000], well, speed=0.1), beats([2, 2500, np.nan], well, speed=0.1)])
    marks = group_into_waves(marks_of(lat_ms), layout)
    assert marks.wave_sizes.tolist() == [16] * 5
    assert not set(marks.wave[marks.channel < 16]) & set(marks.wave[marks.channel >= 16])


@pytest.mark.parametrize(
    ("cycle_ms", "speed", "pitch_mm"), [(40, 0.35, 0.5), (250, 0.04, 1), (3000, 0.02, 1)]
)
def test_each_cycle_is_one_wave_at_any_time_scale(cycle_ms, speed, pitch_mm):
    layout = Layout.grid(8, 8, pitch_mm)
    marks = group_into_waves(marks_of(beats(cycle_ms * np.arange(9), layout, speed=speed)), layout)
    assert (marks.wave.reshape(-1, 9) == np.arange(9)).all()


@pytest.fixture(scope="module")
def fibrillation():
    """The true marks of the simulated AF sample, and its layout."""
    with h5py.File(bundled.SAMPLES / "af.h5") as file:
        return marks_of(file["truth/lat_ms"][()]), Layout(file["positions_mm"][()], file["grid_index"][()])


def assert_counted_as_an_expert_would(marks, layout, most=1.15):
    grouped = group_into_waves(marks, layout)
    assert_sound(grouped)
    assert grouped.wave_sizes.min() >= len(layout) / 10
    assert grouped.wave_count <= most * np.percentile(np.bincount(marks.channel), 90)
    assert np.mean(grouped.wave == NO_WAVE) <= 0.02


def test_fibrillation_has_about_one_wave_for_each_cycle(fibrillation):
    assert_counted_as_an_expert_would(*fibrillation, most=1.1)


def test_unlikely_marks_change_no_other_marks_wave(fibrillation):
    marks, layout = fibrillation
    random = np.random.default_rng(0)
    stray = Marks.of(random.integers(len(layout), size=300), random.uniform(0, 9900, 300), np.full(300, 0.2))
    mixed = group_into_waves(Marks.joined([marks, stray]), layout)
    assert partition(mixed.where(mixed.confidence > 0.2)) == partition(group_into_waves(marks, layout))


@pytest.mark.parametrize("name", ["wavelets", "layers", "persistent", "sinus"])
def test_outside_walls_have_about_one_wave_for_each_cycle(shared_data, name):
    with h5py.File(shared_data / "atria" / f"{name}-1.truth.h5") as file:
        assert_counted_as_an_expert_would(marks_of(file["lat_ms"][()]), Layout.grid(8, 24, 2.0))


def partition(marks, start_ms=-np.inf, end_ms=np.inf):
    starts_ms = marks.wave_spans_ms[:, 0]
    waves = np.flatnonzero((starts_ms > start_ms) & (starts_ms < end_ms))
    return {frozenset(marks.lat_ms[marks.wave == wave]) for wave in waves}


def test_a_stretch_groups_alone_as_it_does_within_the_whole(fibrillation):
    marks, layout = fibrillation
    alone = group_into_waves(marks.where((marks.lat_ms > 3000) & (marks.lat_ms < 8000)), layout)
    assert partition(alone, 4000, 7000) == partition(group_into_waves(marks, layout), 4000, 7000)


def test_turning_and_reordering_the_array_changes_no_wave(fibrillation):
    marks, layout = fibrillation
    order = np.random.default_rng(0).permutation(len(layout))
    turned = Layout(layout.positions_mm[order] @ [[0.6, 0.8], [-0.8, 0.6]] + 7, layout.grid_index[order])
    moved = Marks.of(np.argsort(order)[marks.channel], marks.lat_ms, marks.confidence)
    assert partition(group_into_waves(moved, turned)) == partition(group_into_waves(marks, layout))


def kinds_of(starts_ms, stimuli_ms=None, corrected=None):
    marks = group_into_waves(marks_of(beats(starts_ms)), GRID)
    signals = Signals(np.zeros((len(GRID), 1)), 1000.0, GRID, np.ones(len(GRID), bool), stimuli_ms=stimuli_ms)
    letters = {"regular": "r", "premature": "!", "paced": "p", "fibrillation": "f"}
    return "".join(letters[kind] for kind in classify_waves(marks, signals, corrected).kind)


@pytest.mark.parametrize(
    ("cycles_ms", "kinds"),
    [
        ([800, 820, 450, 1100, 790], "rrr!rr"),
        ([400, 800, 810], "r!rr"),
        ([800, 800, 1600, 800, 800], "rrrrrr"),  # a pause
        ([700, 400] * 4, "r" + "r!" * 4),  # bigeminy
        ([240] * 12, "r" * 13),  # flutter
        ([100, 101, 60, 130, 100, 99, 100, 101], "rrr!rrrrr"),  # a mouse
        ([172, 176, 180, 184, 180, 175, 171, 167, 163, 168], "f" * 11),  # organised, and faster than flutter
        ([252, 256, 260, 264, 260, 255, 251, 247, 243, 248], "r" * 11),
        ([150, 190, 130, 175, 210, 140, 165, 200, 135, 180], "f" * 11),
    ],
)
def test_kinds_follow_the_timing(cycles_ms, kinds):
    assert kinds_of(np.cumsum([0, *cycles_ms])) == kinds


def test_only_captured_waves_are_paced_and_the_user_has_the_last_word():
    starts_ms = np.arange(6) * 600.0
    first_ms = beats([0]).min()
    assert kinds_of(starts_ms, starts_ms[:3] + first_ms - 25) == "ppprrr"
    assert kinds_of(starts_ms, starts_ms + first_ms - 170) == "pppppp"
    assert kinds_of(starts_ms, starts_ms + first_ms - 300) == "rrrrrr"
    assert kinds_of(starts_ms, corrected={2: "premature"}) == "rr!rrr"
