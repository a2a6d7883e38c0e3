from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.conditioning.pipeline import condition
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import ConsensusSettings, consensus, context_ms
from epviewer.lat.consensus.neighbourhood import Neighbourhood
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
    signals = spikes(grid, lat_ms, 1100, size_mv=[1, 0.01, 1], noise_mv=0.001)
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


def test_a_curved_array_gets_the_marks_of_the_flat_one(beats):
    signals, _, marks = beats[0]
    x, y = signals.layout.positions_mm.T
    rolled = Layout(np.stack([12 * np.sin(x / 12), y, 12 * np.cos(x / 12)], 1), triangles=signals.layout.mesh)
    curved = consensus(replace(signals, layout=rolled))
    assert np.mean(curved.nearest(marks.channel, marks.lat_ms, 0.3) >= 0) > 0.98


def test_electrodes_across_a_fold_are_no_neighbours():
    flat = Layout.grid(4, 20, 2.0)
    x, y = flat.positions_mm.T
    folded = Layout(np.stack([np.abs(x - 19), y, np.sign(x - 19)], 1), triangles=flat.mesh)
    around = Neighbourhood.of(folded, np.arange(80), np.ones(80, bool))
    side = np.sign(x - 19)[around.channels, None].astype(np.float32)
    far_from_fold = np.abs(x - 19)[around.channels] > 8
    assert around.ring(side)[far_from_fold] == pytest.approx(side[far_from_fold], abs=1e-5)


@pytest.mark.parametrize("channels", [1, 5, 42])
def test_without_positions(grid, channels):
    lat_ms = plane_waves(grid, [100.0, 290.0])
    signals = replace(spikes(grid, lat_ms, 450), layout=None, good=np.arange(42) < channels)
    assert_marks_at(consensus(signals), lat_ms[:channels], 0.8)


@pytest.mark.parametrize(
    ("cycle_ms", "width_ms", "rate_hz"), [(40, 0.8, 5000), (3000, 0.4, 10_000), (700, 7, 1000)]
)
def test_a_mouse_a_culture_and_a_ventricle_need_no_flags(cycle_ms, width_ms, rate_hz):
    layout = Layout.grid(3, 4, 0.5)
    lat_ms = plane_waves(layout, cycle_ms * np.arange(0.5, 4 if cycle_ms > 100 else 20), 1.2 * width_ms)
    signals = spikes(layout, lat_ms, lat_ms.max() + cycle_ms / 3, rate_hz, width_ms)
    assert_marks_at(consensus(signals), lat_ms, 0.4 * width_ms)


def test_marks_do_not_depend_on_where_a_stretch_is_cut(grid):
    signals = spikes(grid, plane_waves(grid, np.arange(60, 4000, 163.0)), 4000, noise_mv=0.08)
    whole, margin_ms = consensus(signals), context_ms(signals)
    part = consensus(signals.with_context(1777, 2100, margin_ms))
    assert part.lat_ms.min() > 1600 and part.lat_ms.max() < 2300, "the context itself was marked"
    whole, part = (marks.where((marks.lat_ms > 1777) & (marks.lat_ms < 2100)) for marks in (whole, part))
    assert len(whole) == 84 and part.lat_ms == pytest.approx(whole.lat_ms, abs=1e-3)
    assert part.confidence == pytest.approx(whole.confidence, abs=1e-3)


def test_confidence_speaks_of_five_ms_at_every_time_scale(grid):
    """The same ticks, played four times as slowly, are less likely to be right within 5 ms."""
    signals = spikes(grid, plane_waves(grid, [150.0, 400.0], 5), 600, width_ms=7, noise_mv=0.12)
    quick = consensus(signals, ConsensusSettings(tick_ms=1.0))
    slow = consensus(replace(signals, rate_hz=250.0), ConsensusSettings(tick_ms=4.0))
    assert slow.lat_ms == pytest.approx(4 * quick.lat_ms)
    assert slow.confidence.mean() < quick.confidence.mean() - 0.1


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
