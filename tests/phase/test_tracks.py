from dataclasses import replace

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.maps.block_rule import ConductionSettings
from epviewer.maps.kind import MapRequest
from epviewer.phase import table
from epviewer.phase.analysis import analyse_phase, phase_of
from epviewer.phase.maps import phase_map
from epviewer.phase.ring import ring_of
from epviewer.phase.settings import METHOD_TITLES, PhaseSettings
from epviewer.progress import Cancelled, no_progress
from epviewer.settings import Settings
from epviewer.simulation.torso_anatomy import sphere
from tests.phase.rhythms import (
    CORE,
    CYCLE_MS,
    GRID,
    detour_ms,
    places,
    repeated,
    signals_of,
    silent,
    spiral_ms,
)


@pytest.fixture(scope="module")
def spiral():
    return analyse_phase(silent(GRID), repeated(spiral_ms(GRID)))


@pytest.fixture(scope="module")
def detour():
    return analyse_phase(silent(GRID), repeated(detour_ms(GRID)))


@pytest.mark.parametrize("method", METHOD_TITLES)
@pytest.mark.parametrize(("charge", "rate_hz"), [(1, 1000.0), (-1, 2400.0)])
def test_each_method_finds_a_spiral_as_one_rotor(method, charge, rate_hz):
    marks = repeated(spiral_ms(GRID, charge=charge), start_ms=5001.0)
    signals = signals_of(marks, GRID, rate_hz=rate_hz, dead=[3, 54], start_ms=5001.0)
    (rotor,) = analyse_phase(signals, marks, PhaseSettings(method=method)).rotors
    assert rotor.charge == charge
    assert abs(complex(*rotor.centre_mm) - CORE) < 0.7
    assert rotor.cycle_ms == pytest.approx(CYCLE_MS, abs=1)
    assert rotor.evidence.closed_turns == int(rotor.evidence.turns) >= 5
    assert rotor.start_ms > 5001
    assert rotor.drift_mm < 0.3


@pytest.mark.parametrize(("pitch_mm", "cycle_ms"), [(0.2, 45.0), (0.45, 400.0), (8.0, 200.0)])
def test_at_any_scale(pitch_mm, cycle_ms):
    layout, core = Layout.grid(8, 8, pitch_mm), (3.3 + 3.6j) * pitch_mm
    marks = repeated(spiral_ms(layout, core, cycle_ms=cycle_ms), cycle_ms, 6 * cycle_ms)
    analysis = analyse_phase(silent(layout, 6 * cycle_ms), marks)
    (rotor,) = analysis.rotors
    assert abs(complex(*rotor.centre_mm) - core) < 0.4 * pitch_mm
    assert any("too coarse" in warning for warning in analysis.warnings) == (pitch_mm == 8)


def test_rows_may_lie_much_farther_apart_than_columns():
    grid = Layout.grid(6, 24, 1.0)
    layout = Layout(grid.positions_mm * (1, 3.5), grid.grid_index)
    (rotor,) = analyse_phase(silent(layout), repeated(spiral_ms(layout))).rotors
    assert abs(complex(*rotor.centre_mm) - CORE) < 1


def test_a_drifting_rotor_stays_one_track_and_its_drift_is_measured():
    times_ms = np.arange(0, 1500.0)
    cycles = (times_ms - spiral_ms(GRID, (6 + 9j + times_ms / 150)[:, None]).T) / CYCLE_MS
    channel, sample = np.nonzero(np.diff(cycles % 1) < -0.7)
    (rotor,) = analyse_phase(silent(GRID), Marks.of(channel, times_ms[sample], np.ones(len(channel)))).rotors
    assert rotor.drift_mm == pytest.approx(9, abs=1)
    assert rotor.evidence.turns == pytest.approx(1500 / CYCLE_MS, abs=0.7)


def test_a_rotor_that_is_lost_for_a_moment_stays_one_track_but_is_not_drawn_meanwhile():
    gaps = np.zeros((len(GRID), 1500), bool)
    gaps[:, 700:780] = True
    request = MapRequest(replace(silent(GRID), gaps=gaps), repeated(spiral_ms(GRID)))
    assert len(phase_of(request).tracks) == 1
    before, after = phase_map(request, no_progress).trails
    assert (before.times_ms[-1], after.times_ms[0]) == (698, 780)


def test_a_short_burst_of_rotation_in_a_slow_rhythm_is_a_rotor_only_while_it_lasts():
    fast = repeated(spiral_ms(GRID), duration_ms=6 * CYCLE_MS, start_ms=8000.0)
    slow = repeated(GRID.positions_mm[:, 0], 800.0, 7900.0)
    (rotor,) = analyse_phase(silent(GRID, 10_000), Marks.joined([slow, fast])).rotors
    assert rotor.start_ms == pytest.approx(8000, abs=CYCLE_MS)
    assert rotor.evidence.turns == pytest.approx(6, abs=1)


def test_the_number_of_turns_that_make_a_rotor_is_a_setting():
    analysis = analyse_phase(silent(GRID), repeated(spiral_ms(GRID)), PhaseSettings(least_turns=12))
    assert analysis.tracks
    assert not analysis.rotors


def test_a_wave_that_goes_round_a_block_makes_singularities_that_are_called_block(detour):
    assert len(detour.tracks) >= 8
    assert {track.kind for track in detour.tracks} == {"block"}


@settings(max_examples=15)
@example(4.0, 3.0, 120.0, "marks")  # the detour takes a whole cycle
@given(st.floats(1.5, 9), st.floats(3, 13), st.floats(120, 260), st.sampled_from(list(METHOD_TITLES)))
def test_no_detour_is_a_rotor_however_slow(ms_per_mm, end_y, cycle_ms, method):
    marks = repeated(detour_ms(GRID, ms_per_mm, complex(11, end_y)), cycle_ms)
    assert not analyse_phase(signals_of(marks, GRID, rate_hz=500), marks, PhaseSettings(method=method)).rotors


@pytest.mark.parametrize("seed", range(4))
def test_marks_at_random_times_make_no_rotor(seed):
    random = np.random.default_rng(seed)
    lat_ms = random.uniform(80, 240, (len(GRID), 25)).cumsum(axis=1)
    marks = Marks.of(np.arange(len(GRID)).repeat(25), lat_ms.ravel(), np.ones(lat_ms.size))
    assert not analyse_phase(silent(GRID, 3500), marks).rotors


def test_reentry_round_a_long_fixed_line_is_not_called_a_rotor():
    along = np.arccosh((places(GRID) - 11 - 9j) / 8).imag  # the angle of elliptic coordinates
    analysis = analyse_phase(silent(GRID), repeated(along * CYCLE_MS / (2 * np.pi)))
    assert not analysis.rotors
    assert "fixed line of block" in max(analysis.tracks, key=lambda track: track.lifetime_ms).reason


def test_the_ring_of_a_rotor_is_activated_in_order_and_closes_one_cycle_later(spiral):
    ring = ring_of(spiral, spiral.rotors[0])
    assert ring.encloses
    assert ring.conducted.all()
    assert len(set(ring.channels)) == len(ring.channels) - 1 >= 8
    assert (np.diff(ring.lat_ms) > 0).all()
    assert ring.caption == "Once round this ring takes 160 ms."
    # From +y towards +x, which with y drawn downwards is anticlockwise.
    assert (np.diff(np.unwrap(np.angle(places(GRID)[ring.channels] - CORE))) < 0).all()
    assert spiral.sense(spiral.rotors[0]) == "anticlockwise"


def test_the_ring_of_a_block_is_broken(detour):
    ring = ring_of(detour, detour.tracks[3])
    assert not ring.conducted.all()
    assert "Once round" not in ring.caption


def test_on_a_surface_both_rotors_have_rings_and_a_height_in_the_table():
    layout = sphere(500, 25.0).layout
    analysis = analyse_phase(silent(layout), repeated(np.angle(places(layout)) * CYCLE_MS / (2 * np.pi)))
    assert sorted(rotor.charge for rotor in analysis.rotors) == [-1, 1]
    for rotor in analysis.rotors:
        assert ring_of(analysis, rotor).caption == "Once round this ring takes 160 ms."
    heights_mm = [row[table.COLUMNS.index("z_mm")] for row in table.rows(analysis)]
    assert np.abs(heights_mm) == pytest.approx(25, abs=0.5)


@settings(max_examples=25)
@given(st.integers(2, 6), st.integers(2, 6), st.floats(0.1, 1), st.booleans(), st.integers(0, 10**6))
def test_any_marks_on_any_small_array_give_tracks_with_rings_or_a_reason(rows, columns, share, on_grid, seed):
    random, layout = np.random.default_rng(seed), Layout.grid(rows, columns, 2.0)
    layout = layout if on_grid else Layout(layout.positions_mm + random.normal(0, 0.7, (len(layout), 2)))
    marks = repeated(spiral_ms(layout, columns - 1 + 0.9j * rows) + random.normal(0, 15, len(layout)))
    marks = marks.where(random.random(len(marks)) < share)
    try:
        analysis = analyse_phase(silent(layout, dead=[0]), marks)
    except NotAvailableError as error:
        assert "beats" in str(error) or "line" in str(error)
        return
    for track in analysis.tracks:
        assert (np.diff(track.times_ms) > 0).all()
        assert (track.positions_mm >= layout.positions_mm.min(axis=0) - 1e-6).all()
        assert (track.positions_mm <= layout.positions_mm.max(axis=0) + 1e-6).all()
        ring = ring_of(analysis, track)
        assert 0 not in ring.channels
        assert np.isin(ring.lat_ms, marks.lat_ms).all()


def test_the_table_has_a_row_at_least_every_5_ms(spiral):
    assert table.COLUMNS[:6] == ("time_ms", "x_mm", "y_mm", "charge", "track", "kind")
    rows = list(table.rows(spiral))
    assert {len(row) for row in rows} == {len(table.COLUMNS)}
    assert {row[3:7] for row in rows} == {(1, 1, "rotor", None)}
    assert 0 < np.diff([row[0] for row in rows]).min() <= np.diff([row[0] for row in rows]).max() <= 5


def test_progress_only_rises_and_can_cancel():
    seen = []
    analyse_phase(silent(GRID), repeated(spiral_ms(GRID)), progress=seen.append)
    assert np.diff(seen).min() > -1e-9

    def cancel_late(fraction):
        if fraction > 0.8:
            raise Cancelled

    with pytest.raises(Cancelled):
        analyse_phase(silent(GRID), repeated(spiral_ms(GRID)), progress=cancel_late)


def test_tracks_follow_the_setting_for_block():
    def kinds(block_ms):
        settings = Settings().having(ConductionSettings(block_ms=block_ms))
        request = MapRequest(silent(GRID), repeated(detour_ms(GRID), cycle_ms=200), settings)
        return {track.kind for track in phase_of(request).tracks}

    assert "block" in kinds(12)
    assert kinds(150) == {"transient"}
