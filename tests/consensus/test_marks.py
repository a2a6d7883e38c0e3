from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.conditioning.pipeline import condition
from epviewer.errors import NotAvailableError
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import ESTIMATOR, ConsensusSettings, consensus
from epviewer.lat.standard import steepest_downstroke
from epviewer.progress import Cancelled
from epviewer.simulation.run import simulate
from epviewer.simulation.settings import SimulationSettings
from tests.consensus.conftest import plane_waves, spikes


def errors_ms(marks, truth):
    """Of the marks on electrodes that have a true time: to the nearest one."""
    scored = marks.where(np.isfinite(truth.lat_ms[marks.channel, 0]))
    return np.nanmin(np.abs(truth.lat_ms[scored.channel] - scored.lat_ms[:, None]), axis=1), scored


def assert_marks_at(marks, lat_ms, within_ms):
    channel, _ = np.nonzero(np.isfinite(lat_ms))
    assert marks.channel.tolist() == channel.tolist()
    assert marks.lat_ms == pytest.approx(lat_ms[np.isfinite(lat_ms)], abs=within_ms)


def test_it_is_wrong_far_less_often_than_the_steepest_downstroke(beats):
    ours = np.concatenate([errors_ms(marks, truth)[0] for _, truth, marks in beats])
    standard = np.concatenate([errors_ms(steepest_downstroke(s), truth)[0] for s, truth, _ in beats])
    expected = sum(np.isfinite(truth.lat_ms[signals.good, 0]).sum() for signals, truth, _ in beats)
    assert len(ours) == pytest.approx(expected, rel=0.02)
    assert np.mean(ours > 5) < 0.3 * np.mean(standard > 5)


def test_its_confidence_adds_up_to_the_right_marks_and_finds_the_wrong_ones(beats):
    errors, scored = zip(*(errors_ms(marks, truth) for _, truth, marks in beats), strict=True)
    wrong, confidence = np.concatenate(errors) > 5, np.concatenate([marks.confidence for marks in scored])
    assert confidence.mean() == pytest.approx(1 - wrong.mean(), abs=0.015)
    assert np.mean(confidence[wrong] < np.quantile(confidence, 0.2)) >= 0.9


def test_it_follows_several_waves_at_once():
    made = simulate("af", 1, SimulationSettings(duration_ms=700), layout=Layout.grid(8, 10, 2.0))
    signals = condition(made.recording).signals
    errors, _ = errors_ms(consensus(signals), made.truth)
    assert np.mean(errors <= 5) > 0.95
    assert np.sum(errors <= 5) > 0.95 * np.isfinite(made.truth.lat_ms[signals.good]).sum()


def test_gain_pitch_order_turning_and_mirroring_change_nothing(beats):
    signals, _, marks = beats[0]
    order = np.random.default_rng(0).permutation(len(signals.good))
    places = 0.3 * (signals.layout.positions_mm[order] @ (1, -1j)) * np.exp(0.5j)
    layout = Layout(np.stack([places.real, places.imag], axis=1), signals.layout.grid_index[order])
    other = consensus(replace(signals, mv=1e-3 * signals.mv[order], layout=layout, good=signals.good[order]))
    back = np.lexsort((other.lat_ms, order[other.channel]))
    assert np.array_equal(order[other.channel][back], marks.channel)
    assert np.percentile(np.abs(other.lat_ms[back] - marks.lat_ms), 95) < 0.1


@settings(max_examples=20)
@given(st.integers(1, 6), st.integers(2, 6), st.floats(0.05, 12), st.sampled_from([500, 977, 1000, 4000]))
def test_plane_waves_on_any_grid_at_any_rate(rows, columns, pitch_mm, rate_hz):
    layout = Layout.grid(rows, columns, pitch_mm)
    lat_ms = plane_waves(layout, [100.3, 290.0])
    assert_marks_at(consensus(spikes(layout, lat_ms, 450, rate_hz)), lat_ms, 0.8)


def test_scattered_electrodes():
    layout = Layout(Layout.grid(6, 6, 2.0).positions_mm + np.random.default_rng(0).normal(0, 0.5, (36, 2)))
    lat_ms = plane_waves(layout, [80.0])
    assert_marks_at(consensus(spikes(layout, lat_ms, 200)), lat_ms, 0.8)


def test_signals_far_slower_than_atrial_ones(grid):
    lat_ms = plane_waves(grid, [400.0, 1400.0], ms_per_pitch=15)
    assert_marks_at(consensus(spikes(grid, lat_ms, 2000, width_ms=14, noise_mv=0.003)), lat_ms, 3)


@pytest.mark.parametrize("noise_mv", [0.0, 0.03])
def test_a_long_recording_has_no_seams_and_no_marks_once_it_falls_silent(grid, noise_mv):
    lat_ms = plane_waves(grid, np.arange(60, 4400, 143.0))
    signals = replace(spikes(grid, lat_ms, 8000, noise_mv=noise_mv), start_ms=5000.0)
    assert_marks_at(consensus(signals), lat_ms + 5000, 0.8)


def test_no_marks_where_the_wave_never_came_nor_on_dead_channels(grid):
    lat_ms = plane_waves(grid, [80.0, 300.0])
    lat_ms[grid.grid_index[:, 1] > 3, 1] = np.nan
    signals = spikes(grid, lat_ms, 450)
    signals.good[[0, 9, 10]], lat_ms[[0, 9, 10]] = False, np.nan
    assert_marks_at(consensus(signals), lat_ms, 0.8)


def test_a_faint_wave_between_beats_is_not_marked(grid):
    lat_ms = plane_waves(grid, [100.0, 500.0, 900.0])
    signals = spikes(grid, lat_ms, 1100, size_mv=[1, 0.05, 1], noise_mv=0.001)
    assert_marks_at(consensus(signals), lat_ms[:, ::2], 0.8)


def test_a_gap_gets_no_mark_and_does_not_disturb_its_neighbours(grid):
    lat_ms = plane_waves(grid, [80.0, 300.0])
    signals, gaps = spikes(grid, lat_ms, 450), np.zeros((len(grid), 450), bool)
    gaps[17, 250:380], signals.mv[17, 250:380], lat_ms[17, 1] = True, 0, np.nan
    assert_marks_at(consensus(replace(signals, gaps=gaps)), lat_ms, 0.8)


def test_blanking_is_kept(grid):
    signals = spikes(grid, plane_waves(grid, np.arange(60, 900, 130.0)), 1000)
    marks = consensus(signals, ConsensusSettings(blanking_ms=200.0))
    assert set(marks.channel) == set(range(len(grid)))
    assert np.diff(marks.lat_ms)[np.diff(marks.channel) == 0].min() >= 200


@pytest.mark.parametrize("samples", [1, 2, 3, 20, 300])
@pytest.mark.parametrize("good", [0, 1, 42])
def test_flat_and_tiny_recordings_give_no_marks(grid, samples, good):
    signals = spikes(grid, np.full((42, 1), np.nan), samples, noise_mv=0)
    assert len(consensus(replace(signals, good=np.arange(42) < good))) == 0


def test_layouts_that_it_cannot_support_are_refused_with_the_reason(beats):
    surface = Layout(np.random.default_rng(0).normal(size=(121, 3)))
    assert "surfaces" in ESTIMATOR.unsupported(surface)
    assert "two places" in ESTIMATOR.unsupported(Layout.grid(1, 1, 2.0))
    with pytest.raises(NotAvailableError, match="positions"):
        consensus(replace(beats[0][0], layout=None))


def test_progress_rises_and_can_cancel(beats, grid):
    seen = []
    consensus(spikes(grid, plane_waves(grid, [100.0, 3000.0]), 4000), progress=seen.append)
    assert seen == sorted(seen) and len(set(seen)) > 2 and seen[-1] == 1

    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        consensus(beats[0][0], progress=cancel)


def test_it_agrees_with_the_steepest_downstroke_on_the_real_culture(shared_data):
    options = ReadOptions(layout="8x8", pitch_mm=0.45, unit="uV")
    signals = condition(read_recording(shared_data / "real/cardio-mea64/cardio.npz", options)).signals
    ours, standard = consensus(signals), steepest_downstroke(signals)
    assert np.bincount(ours.channel).tolist() == [5] * 64
    assert np.median(np.abs(ours.lat_ms - standard.lat_ms)) < 0.3
