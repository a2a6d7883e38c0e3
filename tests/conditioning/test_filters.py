import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from epviewer.conditioning import cleaning
from epviewer.conditioning.filters import low_passed, without_baseline
from epviewer.conditioning.kernels import convolved
from epviewer.conditioning.pipeline import condition, stages
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.progress import Cancelled
from tests.lat.synthetic import beats, electrograms, recording_of

LAT_MS = beats(np.cumsum(np.tile([131, 177, 152], 6)))
CLEAN = electrograms(LAT_MS, 3000)
SECONDS = np.arange(3000) / 1000
ONLY_MAINS = ConditioningSettings(baseline=False, far_field=False)


def hum(frequency_hz, seconds=SECONDS):
    angle = 2 * np.pi * frequency_hz * seconds + np.linspace(0, 3, len(CLEAN))[:, None]
    return 0.3 * np.sin(angle) + 0.08 * np.sin(3 * angle)


@given(st.integers(0, 30), st.integers(1, 80))
def test_both_ways_of_convolving_agree_with_numpy(reach, count):
    random = np.random.default_rng(count)
    values, kernel = random.normal(size=count), random.normal(size=2 * reach + 1)
    expected = np.convolve(np.pad(values, reach, mode="edge"), kernel, mode="valid")
    np.testing.assert_allclose(convolved(values, kernel), expected, atol=1e-9)


@pytest.mark.parametrize(
    ("apply", "frequency_hz", "gain"),
    [
        (lambda mv: without_baseline(mv, 1000, 0.5), 0.1, 0),
        (lambda mv: without_baseline(mv, 1000, 0.5), 0.5, 0.5),
        (lambda mv: without_baseline(mv, 1000, 0.5), 5, 1),
        (lambda mv: low_passed(mv, 1000, 100), 10, 1),
        (lambda mv: low_passed(mv, 1000, 100), 100, 0.5),
        (lambda mv: low_passed(mv, 1000, 100), 300, 0),
    ],
)
def test_filters_have_their_gain_and_shift_nothing(apply, frequency_hz, gain):
    wave = np.sin(2 * np.pi * frequency_hz * np.arange(20_000) / 1000)[None]
    np.testing.assert_allclose(apply(wave)[:, 5000:-5000], gain * wave[:, 5000:-5000], atol=0.02)


@pytest.mark.parametrize(("frequency_hz", "nominal_hz"), [(50, 50), (49.8, 50), (60.15, 60)])
def test_mains_is_found_and_removed_without_ringing(frequency_hz, nominal_hz):
    conditioned = condition(recording_of(CLEAN + hum(frequency_hz)), ONLY_MAINS)
    assert conditioned.mains_hz == nominal_hz
    assert np.abs(conditioned.signals.mv - CLEAN).max() < 0.03


def test_mains_is_not_carried_into_a_gap():
    mv = CLEAN + hum(50)
    mv[:, 1000:1400] = np.nan
    cleaned = condition(recording_of(mv), ONLY_MAINS).signals.mv
    assert np.abs(cleaned - CLEAN)[np.isfinite(mv)].max() < 0.03
    assert np.abs(np.diff(cleaned[:, 1000:1400], 2)).max() < 1e-5


def test_pacing_in_step_with_the_mains_is_not_taken_for_hum():
    paced = electrograms(beats(np.arange(50, 3000, 200)), 3000)
    assert condition(recording_of(paced)).mains_hz is None


def test_a_single_beat_keeps_its_shape_and_loses_its_hum():
    beat = electrograms(beats([40]), 150)
    assert np.ptp(condition(recording_of(beat + 2)).signals.mv - beat, axis=1).max() < 1e-5
    humming = condition(recording_of(beat + hum(50, SECONDS[:150])))
    assert humming.mains_hz == 50
    assert np.median(np.ptp(humming.signals.mv - beat, axis=1)) < 0.1


def test_with_every_step_off_the_samples_are_unchanged():
    recording = recording_of(CLEAN + hum(50) + 3)
    unfiltered = ConditioningSettings(**ConditioningSettings.PRESETS["Unfiltered"])
    np.testing.assert_array_equal(condition(recording, unfiltered).signals.mv, recording.signals_mv)


def test_stages_lead_from_the_recording_to_the_signals():
    mv = CLEAN + hum(50) + SECONDS
    mv[5, 1010:1020] = np.nan
    recording = recording_of(mv, start_ms=500.0)
    conditioned = condition(recording, ConditioningSettings(low_pass=True))
    steps = stages(recording, conditioned, 5, 1500, 1700)
    assert list(steps) == ["As recorded", "Baseline removed", "Mains removed", "Low-passed"]
    np.testing.assert_array_equal(steps["As recorded"], recording.signals_mv[5, 1000:1201])
    np.testing.assert_allclose(steps["Low-passed"][20:], conditioned.signals.mv[5, 1020:1201], atol=1e-4)
    assert np.isnan(steps["Low-passed"][10:20]).all()


def test_tiles_of_a_long_recording_leave_no_seams(monkeypatch):
    recording = recording_of(np.tile((CLEAN + hum(50))[:4], 9) + np.sin(np.arange(27_000) / 900), None)
    whole = condition(recording).signals.mv
    monkeypatch.setattr(cleaning, "_VALUES_AT_ONCE", 1000)
    np.testing.assert_allclose(condition(recording).signals.mv, whole, atol=0.01)


def test_it_can_be_cancelled():
    def cancel(fraction):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        condition(recording_of(CLEAN), progress=cancel)


@settings(max_examples=60)
@given(
    arrays(
        np.float32,
        array_shapes(min_dims=2, max_dims=2, max_side=40),
        elements=st.floats(-1e4, 1e4, width=32) | st.sampled_from([np.nan, np.inf]),
    ),
    st.sampled_from([1.0, 128.0, 977.0, 30_000.0]),
)
def test_any_samples_give_finite_signals(mv, rate_hz):
    conditioned = condition(recording_of(mv, None, rate_hz, aux_mv={"ECG": mv[0]}))
    assert np.isfinite(conditioned.signals.mv).all() and np.isfinite(conditioned.reference_mv).all()
    assert not conditioned.signals.mv[~conditioned.signals.good].any()
