import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.maps.bipoles import BIPOLAR_VOLTAGE, OMNIPOLAR_VOLTAGE, Derivation, derived_mv
from tests.maps.tissues import GRID, drawn, plane_ms, request_of, with_signals

FINE = Layout.grid(4, 5, 0.1)


def test_a_bipole_is_the_difference_to_the_next_good_neighbour():
    request = with_signals(request_of(GRID, plane_ms(GRID)), good=np.arange(len(GRID)) != 5)
    mv = request.signals.mv
    rows, columns = (derived_mv(request.signals, way) for way in (Derivation.ROWS, Derivation.COLUMNS))
    np.testing.assert_array_equal(rows[[0, 4, 9]], mv[[0, 3, 8]] - mv[[1, 4, 9]])
    np.testing.assert_array_equal(columns[[0, 70]], mv[[0, 60]] - mv[[10, 70]])
    assert np.isnan(rows[5]).all() and np.isnan(columns[5]).all()


@settings(max_examples=10)
@given(st.floats(0, 360), st.booleans())
def test_omnipolar_voltage_does_not_depend_on_the_direction(degrees, scattered):
    along = drawn(BIPOLAR_VOLTAGE, request_of(FINE, plane_ms(FINE, degrees=0), rate_hz=10_000)).values.mean()
    shift_mm = np.random.default_rng(0).uniform(-0.015, 0.015, (len(FINE), 2))
    layout = Layout(FINE.positions_mm + shift_mm) if scattered else FINE
    request = request_of(layout, plane_ms(layout, degrees=degrees), rate_hz=10_000)
    expected_mv = along * layout.pitch_mm / FINE.pitch_mm
    assert drawn(OMNIPOLAR_VOLTAGE, request).values == pytest.approx(expected_mv, rel=0.1)
    assert np.ptp(derived_mv(request.signals, Derivation.OMNIPOLAR), axis=1) == pytest.approx(
        expected_mv, rel=0.1
    )


def test_a_bipole_across_the_wave_sees_nothing_and_the_map_takes_the_other():
    data = drawn(BIPOLAR_VOLTAGE, request_of(GRID, plane_ms(GRID, degrees=90)))
    assert data.columns["along_rows_mv"] == pytest.approx(0, abs=1e-5)
    assert data.values == pytest.approx(data.columns["along_columns_mv"]) and data.values.min() > 1
    assert "0.0% of electrodes under 0.5 mV" in data.caption


def test_what_cannot_be_derived_says_why():
    request = request_of(GRID, plane_ms(GRID))
    with pytest.raises(NotAvailableError, match="bipolar already"):
        drawn(BIPOLAR_VOLTAGE, with_signals(request, bipolar=True))
    with pytest.raises(NotAvailableError, match="positions"):
        derived_mv(with_signals(request, layout=None).signals, Derivation.ROWS)
    row = Layout.grid(1, 6, 2.0)
    with pytest.raises(NotAvailableError, match="two directions"):
        drawn(OMNIPOLAR_VOLTAGE, request_of(row, plane_ms(row)))


def test_a_bipole_is_unknown_while_either_pole_is_unreadable():
    request = request_of(GRID, plane_ms(GRID))
    gaps = np.zeros(request.signals.mv.shape, bool)
    gaps[15, 40:90] = True
    request = with_signals(request, gaps=gaps)
    unknown = np.isnan(derived_mv(request.signals, Derivation.ROWS))
    assert np.flatnonzero(unknown.any(axis=1)).tolist() == [14, 15] and (unknown[14] == gaps[15]).all()
    assert (np.isnan(derived_mv(request.signals, Derivation.OMNIPOLAR)[14]) == gaps[15]).all()
    assert np.isnan(drawn(BIPOLAR_VOLTAGE, request).columns["along_rows_mv"][14])
