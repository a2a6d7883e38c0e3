from dataclasses import replace

import numpy as np
import pytest

from epviewer.errors import InputError, NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.maps.kind import MapRequest
from epviewer.phase import maps
from epviewer.phase.analysis import analyse_phase, phase_of
from epviewer.phase.settings import METHOD_TITLES, PhaseSettings
from epviewer.progress import no_progress
from tests.phase.rhythms import CORE, CYCLE_MS, GRID, places, repeated, signals_of, silent, spiral_ms

SMALL = Layout.grid(3, 4, 2.0)
PLANE = repeated(40 + 2 * SMALL.positions_mm[:, 0], duration_ms=3000)
KINDS = [maps.PHASE, maps.SINGULARITY_DENSITY, maps.CYCLE_LENGTH, maps.DOMINANT_FREQUENCY]


@pytest.mark.parametrize("method", METHOD_TITLES)
def test_phase_grows_with_time_and_is_zero_at_activation(method):
    phase = analyse_phase(signals_of(PLANE, SMALL, 3000, dead=[5]), PLANE, PhaseSettings(method=method)).phase
    assert (np.diff(np.unwrap(phase.frames[0, 300:1200])) > 0).all()
    assert phase.at(40 + 8 * CYCLE_MS)[0] == pytest.approx(0, abs=0.15)
    assert np.isnan(phase.frames[5]).all()


@pytest.mark.parametrize("method", ["bandpass", "recomposition"])
def test_what_the_ends_or_a_gap_disturb_is_left_out_and_the_rest_is_unchanged(method):
    whole, settings = signals_of(PLANE, SMALL, 3000), PhaseSettings(method=method, low_hz=4, high_hz=8)
    gaps = np.zeros(whole.mv.shape, bool)
    gaps[0, 1500:1520] = True
    cut = replace(whole, mv=np.where(gaps, 5, whole.mv), gaps=gaps).between(500, 2500)
    expected, phase = (analyse_phase(signals, PLANE, settings).phase for signals in (whole, cut))
    assert np.isnan([*phase.at(700), *phase.at(2300), phase.at(1400)[0], phase.at(1700)[0]]).all()
    difference = phase.frames - expected.frames[:, 250:1251]
    assert np.isfinite(difference).mean() > 0.6
    assert np.nanmax(np.abs(np.sin(difference / 2))) < 0.02


def test_phase_from_marks_is_unknown_in_a_gap_and_after_activity_stops():
    gaps = np.zeros((len(SMALL), 5000), bool)
    gaps[0, 1500:1520] = True
    phase = analyse_phase(replace(silent(SMALL, 5000), gaps=gaps), PLANE).phase
    assert np.isnan(phase.at(1510)).tolist() == [True] + [False] * 11
    assert np.isnan(phase.at(3200)).all()


def test_moving_a_mark_changes_the_phase_of_its_channel_beside_it():
    moved = replace(PLANE, lat_ms=PLANE.lat_ms + 20 * (np.arange(len(PLANE)) == 8))
    before, after = (analyse_phase(silent(SMALL, 3000), marks).phase for marks in (PLANE, moved))
    channel, frame = np.nonzero(np.abs(np.sin((after.frames - before.frames) / 2)) > 1e-3)
    assert set(channel) == {0}
    assert np.abs(frame * after.step_ms - PLANE.lat_ms[8]).max() < 1.2 * CYCLE_MS


@pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.name)
@pytest.mark.parametrize(("duration_ms", "said"), [(CYCLE_MS, "only one beat"), (1.0, "no activation")])
def test_one_beat_or_none_is_refused_with_the_reason(kind, duration_ms, said):
    marks = PLANE.where(PLANE.lat_ms < duration_ms)
    with pytest.raises(NotAvailableError, match=said):
        kind.compute(MapRequest(signals_of(marks, SMALL, 200), marks), no_progress)


def test_a_recording_too_short_for_the_filter_is_refused():
    marks = PLANE.where(PLANE.lat_ms < 600)
    with pytest.raises(NotAvailableError, match=r"too short for the filter, which needs 938 ms and has 600"):
        analyse_phase(signals_of(marks, SMALL, 600), marks, PhaseSettings("bandpass", 4, 8))


def test_a_line_of_electrodes_has_no_phase_map_and_a_band_must_rise():
    with pytest.raises(NotAvailableError, match="on a line"):
        analyse_phase(silent(Layout.grid(1, 12, 2.0)), PLANE)
    with pytest.raises(InputError, match="below"):
        PhaseSettings(low_hz=8, high_hz=4)


@pytest.mark.parametrize(("left_ms", "right_ms"), [(120.0, 185.0), (608.0, 900.0), (55.0, 260.0)])
def test_cycle_length_and_dominant_frequency_are_each_electrodes_own(left_ms, right_ms):
    on_left = SMALL.positions_mm[:, 0] < 3
    left, right = (repeated(np.full(12, 30.0), cycle_ms, 5000) for cycle_ms in (left_ms, right_ms))
    marks = Marks.joined([left.where(on_left[left.channel]), right.where(~on_left[right.channel])])
    signals = signals_of(marks, SMALL, 5000, dead=[11])
    noise_mv = np.random.default_rng(0).normal(0, 0.03, signals.mv.shape)
    missed = np.arange(len(marks)) == 2
    request = MapRequest(
        replace(signals, mv=signals.mv + noise_mv), marks.where((marks.channel != 11) & ~missed)
    )
    expected_ms = np.where(signals.good, np.where(on_left, left_ms, right_ms), np.nan)
    assert maps.cycle_length_map(request, no_progress).values == pytest.approx(expected_ms, nan_ok=True)
    assert maps.frequency_map(request, no_progress).values == pytest.approx(
        1000 / expected_ms, 0.02, nan_ok=True
    )


def test_the_maps_share_one_analysis_and_density_peaks_at_the_core():
    request = MapRequest(silent(GRID, dead=[0]), repeated(spiral_ms(GRID)))
    phase, density = maps.phase_map(request, no_progress), maps.density_map(request, no_progress)
    assert phase.movie is phase_of(request).phase
    assert [trail.kind for trail in phase.trails] == ["rotor"]
    assert abs(places(GRID)[np.nanargmax(density.values)] - CORE) < 1.5
    assert 50 < np.nanmax(density.values) <= 100
    assert np.isnan(density.values[0])
    assert density.values[1] == 0


def test_a_band_that_misses_the_rhythm_and_an_array_that_cannot_show_a_rotor_are_warned_of():
    signals = signals_of(PLANE, SMALL, 3000, dead=range(4))
    said = " ".join(analyse_phase(signals, PLANE, PhaseSettings("bandpass", low_hz=10)).warnings)
    assert "outside the band" in said
    assert "too narrow" in said
    assert "33% of the electrodes" in said
    slow = repeated(10 * GRID.positions_mm.sum(axis=1))
    assert "conduction this slow" in analyse_phase(silent(GRID), slow).warnings[0]
    assert not analyse_phase(silent(GRID), repeated(spiral_ms(GRID))).warnings
