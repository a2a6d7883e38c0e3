import numpy as np
import pytest

from epviewer.errors import NotAvailableError
from epviewer.lat.standard import steepest_downstroke
from epviewer.lat.waves.grouping import group_into_waves
from epviewer.maps.kind import MapRequest
from epviewer.maps.tv_views import TV_ACTIVATION, TV_CURRENT
from epviewer.maps.udl_views import UDL_FIT, UDL_GROUPS
from epviewer.progress import no_progress
from tests.lat.synthetic import GRID, beats, electrograms, signals_of

LAT_MS = beats([40, 170]) + 1000


@pytest.fixture(scope="module")
def second_wave():
    signals = signals_of(electrograms(LAT_MS - 1000, 280), bad=[10], start_ms=1000.0)
    return MapRequest(signals, group_into_waves(steepest_downstroke(signals), GRID), wave=1)


def test_the_recovered_current_falls_at_activation(second_wave):
    drawn = TV_CURRENT.compute(second_wave, no_progress)
    traces = drawn.traces
    falls_ms = traces.start_ms + (np.diff(traces.values).argmin(axis=1) + 0.5) * traces.step_ms
    assert np.abs(falls_ms - LAT_MS[:, 1])[second_wave.signals.good].max() < 2
    assert np.isnan(traces.values[10]).all()
    assert drawn.values_at(1180).shape == (16 * 22,) and np.ptp(drawn.values_at(1180)) > 0.5


def test_cells_between_electrodes_get_their_own_times(second_wave):
    drawn = TV_ACTIVATION.compute(second_wave, no_progress)
    assert drawn.layout.pitch_mm == pytest.approx(2 / 3)
    assert (np.abs(drawn.values - beats([1170], drawn.layout)[:, 0]) < 1.5).mean() > 0.9


def test_the_modelled_electrograms_follow_the_measured_ones(second_wave):
    drawn = UDL_FIT.compute(second_wave, no_progress)
    assert np.isnan(drawn.values[10]) and np.nanmin(drawn.values) > 0.85
    first = round(drawn.traces.start_ms - 1000)
    measured = second_wave.signals.mv[:, first : first + drawn.traces.values.shape[1]]
    assert np.nanmedian(np.abs(drawn.traces.values - measured)) < 0.1


def test_each_group_shows_the_waves_direction_and_speed(second_wave):
    drawn = UDL_GROUPS.compute(second_wave, no_progress)
    known = np.isfinite(drawn.values)
    assert known.sum() == len(drawn.arrows.vectors) == 8
    np.testing.assert_allclose(drawn.values[known], 0.6, rtol=0.1)
    np.testing.assert_allclose(drawn.columns["direction_degrees"][known], 30, atol=6)


@pytest.mark.parametrize("kind", [TV_CURRENT, TV_ACTIVATION, UDL_FIT, UDL_GROUPS], ids=lambda kind: kind.name)
def test_a_window_without_marks_says_so(second_wave, kind):
    with pytest.raises(NotAvailableError, match="no marks"):
        kind.compute(MapRequest(second_wave.signals, second_wave.marks, window_ms=(1100, 1120)), no_progress)
