import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.lat import picking
from epviewer.lat.chunks import mark_in_chunks
from epviewer.lat.deflections import downstrokes
from epviewer.lat.marks import nearest_on
from epviewer.lat.standard import StandardSettings, steepest_downstroke
from epviewer.progress import no_progress
from tests.lat.synthetic import beats, electrograms, errors_ms, signals_of


@given(st.floats(40, 41), st.sampled_from([500.0, 977.0, 10_000.0]))
def test_times_fall_between_samples(lat_ms, rate_hz):
    mv = electrograms([lat_ms], 100, rate_hz, width_ms=3, noise_mv=0)
    assert steepest_downstroke(signals_of(mv, None, rate_hz)).lat_ms == pytest.approx([lat_ms], abs=0.15)


def test_a_noisy_fast_recording_is_smoothed_more():
    lat_ms = beats([30])
    marks = steepest_downstroke(signals_of(electrograms(lat_ms, 120, 20_000, noise_mv=0.1), rate_hz=20_000))
    assert len(marks) == len(lat_ms) and errors_ms(marks, lat_ms).max() < 0.5


def test_a_rival_deflection_and_disagreeing_neighbours_lower_confidence():
    lat_ms = beats([60])
    lat_ms[30] += 25
    mv = electrograms(lat_ms, 200)
    mv[12] += 0.9 * electrograms(lat_ms + 20, 200)[12]
    assert set(np.argsort(steepest_downstroke(signals_of(mv)).confidence)[:2]) == {12, 30}


def test_t_waves_and_pacing_spikes_get_no_marks():
    lat_ms = beats([60, 560])
    mv = electrograms(lat_ms, 1000) + 1.2 * electrograms(lat_ms + 230, 1000, width_ms=20, seed=1)
    mv[:, [45, 545]] += 20
    marks = steepest_downstroke(signals_of(mv))
    assert len(marks) == lat_ms.size and errors_ms(marks, lat_ms).max() < 0.3


def test_one_huge_artefact_does_not_silence_its_channel():
    lat_ms = beats(np.arange(50, 3900, 160))[:1]
    mv = electrograms(lat_ms, 4000) + 100 * electrograms([2050.0], 4000, width_ms=0.5, noise_mv=0)
    assert (errors_ms(steepest_downstroke(signals_of(mv, None)), lat_ms) < 0.5).sum() >= lat_ms.size - 2


def test_blanking_follows_a_fast_rhythm_and_obeys_the_setting():
    lat_ms = beats(np.arange(30, 900, 62))
    signals = signals_of(electrograms(lat_ms, 950))
    assert len(steepest_downstroke(signals)) == lat_ms.size
    slow = steepest_downstroke(signals, StandardSettings(blanking_ms=100.0))
    assert np.diff(slow.lat_ms[slow.on_channel(0)]).min() > 100
    assert len(steepest_downstroke(signals, StandardSettings(least_slope_mv_per_ms=5.0))) == 0


def test_chunks_neither_lose_nor_double_a_mark(monkeypatch):
    signals = signals_of(electrograms(beats(np.arange(115, 1950, 125)), 2000))
    whole = steepest_downstroke(signals)
    joined = mark_in_chunks(signals, lambda stretch, _: steepest_downstroke(stretch), no_progress, 250)
    monkeypatch.setattr(picking, "_VALUES_IN_CHUNK", 1)
    for marks in (joined, steepest_downstroke(signals)):
        np.testing.assert_allclose(marks.lat_ms, whole.lat_ms, atol=1e-3)


def test_downstrokes_lists_both_parts_of_a_double_potential():
    mv = electrograms([50.4], 200) + 0.5 * electrograms([72.0], 200, seed=1)
    signals = signals_of(mv, None, start_ms=1000.0)
    times_ms, falls = downstrokes(signals, 0, 1040, 1080)
    assert times_ms == pytest.approx([1050.4, 1072], abs=0.2) and falls[0] == pytest.approx(
        2 * falls[1], rel=0.1
    )
    assert len(downstrokes(signals, 0, 5000, 5100)[0]) == 0


@given(
    st.lists(st.tuples(st.integers(0, 3), st.integers(-50, 50))), st.integers(-1, 4), st.integers(-500, 500)
)
def test_the_nearest_mark_on_a_channel_is_found(entries, wanted, at_ms):
    channel, time_ms = np.array(sorted(entries), int).reshape(-1, 2).T
    index = nearest_on(channel, time_ms.astype(float), np.array([wanted]), np.array([float(at_ms)]))[0]
    if wanted in channel:
        assert channel[index] == wanted
        assert abs(time_ms[index] - at_ms) == np.abs(time_ms[channel == wanted] - at_ms).min()
    else:
        assert index == -1


def test_the_first_map_does_not_wait_for_scipy():
    script = """if True:
        import sys
        from epviewer.conditioning.pipeline import condition
        from epviewer.lat import registry, standard
        from epviewer.lat.waves import grouping as waves
        from tests.lat.synthetic import GRID, beats, electrograms, recording_of
        signals = condition(recording_of(electrograms(beats([50, 250]), 400))).signals
        assert waves.group_into_waves(standard.steepest_downstroke(signals), GRID).wave_count == 2
        assert "scipy" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(__file__).parents[2])
