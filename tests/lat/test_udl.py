import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.geometry.layout import Layout
from epviewer.lat.udl.fit import groups_of
from epviewer.lat.udl.marking import UdlSettings, WavefrontFitter, fitted_wavefronts
from epviewer.lat.udl.model import modelled_electrogram, solid_angle
from epviewer.progress import no_progress
from tests.lat.synthetic import beats, electrograms, errors_ms, signals_of


@given(st.floats(0, 20), st.floats(0, 20), st.floats(0.5, 3))
def test_the_closed_form_is_the_integral_round_the_ring(distance, radius, height):
    normal = np.exp(2j * np.pi * np.arange(2000) / 2000)
    to_electrode = distance - radius * normal
    element = (normal.conj() * to_electrode).real / (np.abs(to_electrode) ** 2 + height**2) ** 1.5
    expected = 2 * np.pi * radius * element.mean()
    assert solid_angle(np.array(distance), np.array(radius), height) == pytest.approx(expected, abs=1e-6)


def test_the_papers_array_has_44_complete_groups():
    layout, good = Layout.grid(8, 16, 2.0), ~np.isin(np.arange(128), [0, 15, 112, 127])
    assert (groups_of(layout, good, 5) >= 0).all(axis=1).sum() == 44


def test_focus_and_speed_are_recovered():
    layout, focus_mm = Layout.grid(5, 5, 2.0), np.array([2.7, 4.9])
    distance_mm = np.linalg.norm(layout.positions_mm - focus_mm, axis=1, keepdims=True)
    mv = modelled_electrogram(np.arange(150) - 50 - distance_mm / 0.45, 0.45, distance_mm, 0.9)
    signals = signals_of(mv + np.random.default_rng(0).normal(0, 0.01, mv.shape), layout)
    fitter = WavefrontFitter(signals, UdlSettings(local_reference=False, rounds=40), no_progress)
    fits = fitter.fit(fitter.signals, no_progress)
    assert fits.focus_mm[0] == pytest.approx(focus_mm, abs=0.3)
    assert fits.speed_m_per_s[0] == pytest.approx(0.45, rel=0.1) and fits.quality[0] > 0.9


@pytest.mark.parametrize("own_weight", [0.0, 3.0])
def test_no_time_is_invented_across_a_line_of_block(own_weight):
    layout = Layout.grid(8, 8, 2.0)
    lat_ms = beats([40], layout, degrees=0) + 24.0 * (layout.grid_index[:, :1] >= 4)
    marks = fitted_wavefronts(
        signals_of(electrograms(lat_ms, 160), layout), UdlSettings(own_weight=own_weight)
    )
    assert len(marks) == 64 and errors_ms(marks, lat_ms).max() < 1.5
