import numpy as np
import pytest

from epviewer.conditioning.pipeline import condition, stages
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.geometry.layout import Layout
from epviewer.lat.standard import steepest_downstroke
from tests.lat.synthetic import GRID, beats, electrograms, errors_ms, recording_of

DURATION_MS = 5000
IRREGULAR_MS = np.array([350, 1130, 1700, 2620, 3300, 3850, 4640.0])
REGULAR_MS = np.arange(400, 4800, 750.0)
FIBRILLATION_MS = np.cumsum(np.random.default_rng(0).uniform(120, 190, 31))
UNFILTERED = ConditioningSettings(baseline=False, mains=False)
with_and_without_ecg = pytest.mark.parametrize("has_ecg", [True, False], ids=["ecg", "no ecg"])


def ventricles(beats_ms, rate_hz=1000.0, width_ms=12.0, t_wave_mv=0.25):
    lag = np.arange(DURATION_MS * rate_hz / 1000) * 1000 / rate_hz - np.reshape(beats_ms, (-1, 1))
    qrs = -2.5 * lag / width_ms * np.exp(-0.5 * (lag / width_ms) ** 2)
    return (qrs + t_wave_mv * np.exp(-0.5 * ((lag - 250) / 40) ** 2)).sum(axis=0)


def far_field(beats_ms, **shape):
    """It is larger and a little later on one side of the array."""
    return np.stack([(1 + x / 40) * ventricles(beats_ms + x / 7, **shape) for x in GRID.positions_mm[:, 0]])


def cancel(mv, ecg, has_ecg, layout=GRID, rate_hz=1000.0):
    recording = recording_of(mv, layout, rate_hz, aux_mv={"ECG II": 0.5 * ecg} if has_ecg else {})
    return condition(recording, UNFILTERED)


@with_and_without_ecg
@pytest.mark.parametrize("rate_hz", [500.0, 2000.0])
def test_far_field_is_cancelled_in_fibrillation(has_ecg, rate_hz):
    atria = electrograms(beats(FIBRILLATION_MS), DURATION_MS, rate_hz)
    far = far_field(IRREGULAR_MS, rate_hz=rate_hz)
    conditioned = cancel(atria + far, ventricles(IRREGULAR_MS, rate_hz), has_ecg, rate_hz=rate_hz)
    np.testing.assert_allclose(conditioned.ventricular_ms, IRREGULAR_MS, atol=8)
    assert np.std(conditioned.signals.mv - atria) < 0.2 * np.std(far)
    assert conditioned.reference_name == ("ECG II" if has_ecg else "Common signal")


@with_and_without_ecg
@pytest.mark.parametrize("delay_ms", [-160, -110, 180])
def test_an_atrial_beat_in_step_with_the_ventricles_stays(has_ecg, delay_ms):
    lat_ms = beats(REGULAR_MS + delay_ms)
    atria = electrograms(lat_ms, DURATION_MS)
    conditioned = cancel(atria + far_field(REGULAR_MS, t_wave_mv=0), ventricles(REGULAR_MS), has_ecg)
    assert conditioned.cancelled_beats == len(REGULAR_MS)
    assert np.abs(conditioned.signals.mv - atria).max() < 0.15


@with_and_without_ecg
@pytest.mark.parametrize(
    "atrial_ms", [REGULAR_MS - 10, np.arange(140, 4900, 250)], ids=["junctional", "flutter"]
)
def test_an_atrial_beat_inside_the_qrs_complex_keeps_its_downstroke(has_ecg, atrial_ms):
    lat_ms = beats(atrial_ms)
    mv = electrograms(lat_ms, DURATION_MS) + far_field(REGULAR_MS)
    signals = cancel(mv, ventricles(REGULAR_MS), has_ecg).signals
    marks = steepest_downstroke(signals)
    assert len(marks) == lat_ms.size and errors_ms(marks, lat_ms).max() < 0.5
    at = np.rint(marks.lat_ms).astype(int)
    assert (signals.mv[marks.channel, at - 2] - signals.mv[marks.channel, at + 2]).min() > 1.2


@with_and_without_ecg
@pytest.mark.parametrize(
    ("layout", "width_ms"),
    [(GRID, 1.8), (GRID, 6.0), (Layout.grid(6, 8, 0.03), 1.0), (None, 4.0)],
    ids=["plaque", "broad", "culture", "no layout"],
)
def test_a_common_beat_that_is_the_local_activity_is_left_alone(has_ecg, layout, width_ms):
    mv = electrograms(beats(REGULAR_MS, layout or GRID), DURATION_MS, width_ms=width_ms)
    conditioned = cancel(mv, ventricles(REGULAR_MS), has_ecg, layout)
    np.testing.assert_array_equal(conditioned.signals.mv, mv.astype(np.float32))
    assert any("not subtracted" in note for note in conditioned.notes) == has_ecg


@with_and_without_ecg
def test_an_ectopic_beat_is_cancelled_by_its_own_shape(has_ecg):
    atria, ectopic = electrograms(beats(FIBRILLATION_MS), DURATION_MS), np.array([2160.0])
    far = far_field(IRREGULAR_MS) - 1.5 * far_field(ectopic, width_ms=20, t_wave_mv=0)
    ecg = ventricles(IRREGULAR_MS) - 1.5 * ventricles(ectopic, width_ms=20)
    left = cancel(atria + far, ecg, has_ecg).signals.mv - atria
    assert np.std(left[:, 2110:2210]) < 0.25 * np.std(far[:, 2110:2210])


@with_and_without_ecg
def test_the_ventricles_leave_no_marks_after_fibrillation_stops(has_ecg):
    lat_ms = beats(FIBRILLATION_MS[FIBRILLATION_MS < 1500])
    mv = electrograms(lat_ms, DURATION_MS) + 1.5 * far_field(IRREGULAR_MS)
    marks = steepest_downstroke(cancel(mv, ventricles(IRREGULAR_MS), has_ecg).signals)
    assert len(marks) == lat_ms.size and errors_ms(marks, lat_ms).max() < 1


def test_the_step_is_shown_and_can_be_turned_off():
    recording = recording_of(electrograms(beats(FIBRILLATION_MS), DURATION_MS) + far_field(IRREGULAR_MS))
    steps = stages(recording, condition(recording, UNFILTERED), 3, 300, 400)
    assert np.ptp(steps["As recorded"] - steps["Far field cancelled"]) > 2
    off = condition(recording, ConditioningSettings(baseline=False, mains=False, far_field=False))
    np.testing.assert_array_equal(off.signals.mv, recording.signals_mv)
