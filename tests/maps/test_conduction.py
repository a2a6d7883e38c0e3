from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.cmm.fibres import FibreSettings
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.maps.activation import ACTIVATION
from epviewer.maps.block import BLOCK, length_mm
from epviewer.maps.block_rule import ConductionSettings
from epviewer.maps.eikonal import EIKONAL
from epviewer.maps.fractionation import FRACTIONATION, POTENTIAL_TYPES
from epviewer.maps.summary import summarise
from epviewer.maps.velocity import VELOCITY
from epviewer.maps.voltage import VOLTAGE
from epviewer.maps.waves import WAVES
from epviewer.simulation.torso_anatomy import sphere
from tests.maps.tissues import GRID, drawn, focus_ms, plane_ms, request_of, walled_ms, with_signals

QUICK = (ACTIVATION, VELOCITY, BLOCK, EIKONAL, VOLTAGE, FRACTIONATION, POTENTIAL_TYPES, WAVES)


@given(st.floats(0.35, 1.5), st.floats(0, 360), st.sampled_from([0.45, 2.0, 8.0]), st.booleans())
def test_even_tissue_gives_its_speed_and_direction_and_no_block(speed, degrees, pitch_mm, scattered):
    random, grid = np.random.default_rng(0), Layout.grid(6, 7, pitch_mm)
    order = random.permutation(len(grid))
    layout = Layout(grid.positions_mm[order], grid.grid_index[order])
    if scattered:
        layout = Layout(layout.positions_mm + random.uniform(-0.2, 0.2, (len(grid), 2)) * pitch_mm)
    request = request_of(layout, plane_ms(layout, speed, degrees))
    velocity = drawn(VELOCITY, request)
    known = np.isfinite(velocity.values)
    assert known.mean() > 0.9
    assert velocity.values[known] == pytest.approx(speed)
    assert velocity.arrows.vectors @ [
        np.cos(np.radians(degrees)),
        np.sin(np.radians(degrees)),
    ] == pytest.approx(1)
    assert drawn(EIKONAL, request).values[known] == pytest.approx(1)
    assert (drawn(BLOCK, request).values == 0).all()
    assert not any(len(lines.ends_mm) for lines in drawn(ACTIVATION, request).lines)


def test_a_slow_culture_on_a_fine_array_is_not_block_unless_the_allowance_is_off():
    layout = Layout.grid(8, 8, 0.45)
    request = request_of(layout, plane_ms(layout, 0.15, 0))
    assert drawn(VELOCITY, request).values == pytest.approx(0.15)
    assert "scaled to slow tissue" in drawn(BLOCK, request).lines[0].label
    assert (drawn(BLOCK, request, ConductionSettings(slow_tissue_m_per_s=0)).values > 0).all()


@pytest.mark.parametrize(("speed", "pitch_mm"), [(0.03, 0.2), (0.07, 1.0), (0.1, 2.0), (0.25, 0.5)])
def test_slow_even_tissue_has_no_block_but_a_real_line_in_it_is_drawn(speed, pitch_mm):
    layout = Layout.grid(6, 6, pitch_mm)
    even_ms, beyond = plane_ms(layout, speed), layout.grid_index[:, 1] >= 3
    assert (drawn(BLOCK, request_of(layout, even_ms)).values == 0).all()
    lines = drawn(BLOCK, request_of(layout, even_ms + 5 * pitch_mm / speed * beyond)).lines[0]
    assert length_mm(lines.ends_mm) == pytest.approx(6 * pitch_mm) and "slow tissue" in lines.label


def test_a_slow_atrium_keeps_the_published_rule_and_each_well_has_its_own():
    assert (
        drawn(BLOCK, request_of(GRID, plane_ms(GRID, 0.3))).lines[0].label == "Block ≥ 12 ms (Erasmus rule)"
    )
    x_mm = GRID.positions_mm[:, 0]
    mostly_slow = request_of(GRID, 50 + np.minimum(x_mm, 4) / 0.6 + np.maximum(x_mm - 4, 0) / 0.18)
    assert "Erasmus" in drawn(BLOCK, mostly_slow).lines[0].label
    well = Layout.grid(4, 4, 0.3)
    wells = Layout(np.vstack([well.positions_mm, well.positions_mm + np.array([18, 0])]))
    request = request_of(wells, np.concatenate([plane_ms(well, 0.3), plane_ms(well, 0.04)]))
    assert (drawn(BLOCK, request).values == 0).all()
    assert drawn(VELOCITY, request).values == pytest.approx([0.3] * 16 + [0.04] * 16)


def test_a_row_gives_the_speed_along_it_and_a_ring_the_true_one():
    row = Layout.grid(1, 12, 0.3)
    along = drawn(VELOCITY, request_of(row, plane_ms(row, 0.1, 60)))
    assert along.values == pytest.approx(0.2) and along.title == "Speed along the row"
    angle = np.radians(np.arange(0, 360, 18))
    ring = Layout(10 * np.column_stack([np.cos(angle), np.sin(angle)]))
    assert drawn(VELOCITY, request_of(ring, plane_ms(ring, 0.8))).values == pytest.approx(0.8)


def test_delays_under_a_sample_give_the_speed_and_no_block():
    layout = Layout.grid(8, 8, 0.3)
    waves_ms = plane_ms(layout, 0.7) + 200 * np.arange(10)[:, None]
    request = request_of(layout, *(waves_ms + np.random.default_rng(0).normal(0, 0.15, waves_ms.shape)))
    assert np.median(drawn(VELOCITY, request).values) == pytest.approx(0.7, rel=0.06)
    assert (drawn(BLOCK, request).values == 0).all()


@pytest.mark.parametrize(
    ("step_ms", "lengths_mm"), [(6.9, [0, 0]), (7, [0, 16]), (11.9, [0, 16]), (12, [16, 0])]
)
def test_delay_and_block_start_at_the_published_thresholds(step_ms, lengths_mm):
    lines = drawn(ACTIVATION, request_of(GRID, walled_ms(step_ms))).lines
    assert [length_mm(each.ends_mm) for each in lines] == lengths_mm
    assert all((each.ends_mm[..., 0] == 9).all() for each in lines)


def test_no_speed_is_fitted_across_a_block_and_the_eikonal_map_shows_it():
    request = request_of(GRID, walled_ms(30))
    assert drawn(VELOCITY, request).values == pytest.approx(0.6)
    conductivity = GRID.on_grid(drawn(EIKONAL, request).values)
    assert conductivity[:, 4:6].max() < 0.2 < 0.9 < conductivity[:, [0, 9]].min()


def test_block_between_two_waves_is_block_and_the_seam_of_a_reentry_is_not():
    right = GRID.positions_mm[:, 0] > 9
    parted = request_of(GRID, np.where(right, np.nan, walled_ms(30)), np.where(right, walled_ms(30), np.nan))
    assert length_mm(drawn(BLOCK, parted, wave=0).lines[0].ends_mm) == 16

    turn_ms = 50 + np.arctan2(*(GRID.positions_mm - (-1, 7)).T[::-1]) % (2 * np.pi) / (2 * np.pi) * 150
    turns = request_of(GRID, *(turn_ms + 150 * k for k in range(3)))
    assert (drawn(BLOCK, turns, wave=1).lines[0].ends_mm[..., 0] < 4).all()


def test_prevalence_counts_every_wave():
    request = request_of(GRID, *(walled_ms(step_ms) + 300 * k for k, step_ms in enumerate([20, 0, 0, 0])))
    assert GRID.on_grid(drawn(BLOCK, request).values)[3, 3:7] == pytest.approx([0, 6.25, 6.25, 0])
    figures = {row.key: row.value for row in summarise(request)}
    assert figures["block_percent"] == pytest.approx(100 * 8 / len(GRID.edges) / 4)
    assert (figures["block_mm_per_wave"], figures["lasting_block_mm"], figures["waves"]) == (4, 0, 4)
    assert drawn(ACTIVATION, request).values == pytest.approx(walled_ms(0) - 50)


def test_the_eikonal_map_is_even_only_when_told_the_fibres():
    fibres = FibreSettings(0.5, 30)
    offsets = GRID.positions_mm - (8, -10)
    request = request_of(GRID, np.sqrt((offsets @ np.linalg.inv(fibres.tensor) * offsets).sum(axis=1)) / 0.8)
    assert drawn(EIKONAL, request, fibres).values.std() < 0.05 < 0.15 < drawn(EIKONAL, request).values.std()


def test_a_wave_over_a_sphere_has_its_speed_and_its_line_of_block():
    layout = sphere(162, 30.0).layout
    height = (layout.positions_mm[:, 2] / 30).clip(-1, 1)
    lat_ms = 50 + 30 * np.arccos(height) / 0.8
    assert np.nanmedian(drawn(VELOCITY, request_of(layout, lat_ms)).values) == pytest.approx(0.8, rel=0.05)
    assert "breakthroughs 1" in drawn(WAVES, request_of(layout, lat_ms)).caption
    line = drawn(BLOCK, request_of(layout, lat_ms + 150 * (height < 0.01))).lines[0]
    assert length_mm(line.ends_mm) == pytest.approx(2 * np.pi * 30, rel=0.4)


@pytest.mark.parametrize("kind", QUICK, ids=lambda kind: kind.name)
def test_a_bad_channel_and_stray_marks_feed_no_map(kind):
    lat_ms, stray_ms = focus_ms(GRID, (-5, 3)), np.full(len(GRID), np.nan)
    good = np.arange(len(GRID)) != 34
    clean = with_signals(request_of(GRID, np.where(good, lat_ms, np.nan)), good=good)
    stray_ms[[3, 4, 50]] = 400
    dirty = with_signals(request_of(GRID, np.where(good, lat_ms, lat_ms + 25), stray_ms), good=good)
    values = drawn(kind, dirty).values
    assert np.isnan(values[34])
    np.testing.assert_allclose(values, drawn(kind, clean, wave=0).values, atol=1e-6)


@settings(max_examples=20)
@given(st.integers(1, 4), st.integers(1, 4), st.integers(0, 99))
def test_any_marks_give_maps_or_a_reason(rows, columns, seed):
    random, layout = np.random.default_rng(seed), Layout.grid(rows, columns, 1.0)
    waves_ms = random.integers(0, 30, (3, len(layout))) + np.array([[0.0], [40], [200]])
    waves_ms[:, 1:][random.random((3, len(layout) - 1)) < 0.4] = np.nan
    request = request_of(layout, *waves_ms)
    for scope in ({}, {"wave": 1}, {"window_ms": (10, 60)}):
        assert len(summarise(replace(request, **scope))) == 27
        for kind in QUICK:
            try:
                values = drawn(kind, request, **scope).values
            except NotAvailableError:
                assert len(layout) == 1 or "window_ms" in scope
            else:
                assert values.shape == (len(layout),)
                assert not np.isinf(values).any()


def test_a_window_without_marks_says_so():
    with pytest.raises(NotAvailableError, match="time window has no marks"):
        drawn(ACTIVATION, request_of(GRID, plane_ms(GRID)), window_ms=(0, 10))
