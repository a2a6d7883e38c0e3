from dataclasses import replace

import numpy as np
import pytest

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import tissue_of
from epviewer.simulation.run import run_plan, simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Stimulus
from epviewer.simulation.wall import LowerLayer

ARRAY = Layout.grid(7, 7, 2.0)


def wave_from_below(joins):
    sheet = Sheet.around((12, 12), (4, 4), 0.4)
    edge = sheet.living(sheet.places.real < -2) + sheet.conductivity.size
    plan = Plan(sheet, 0.7, [Stimulus(5.0, edge)], 80.0, lower=LowerLayer(sheet, 1.0, joins))
    return run_plan(plan, tissue_of(plan, "fast"), ARRAY)


@pytest.fixture(scope="module")
def joined():
    return wave_from_below((6 + 6j,))


def test_the_lower_layer_shows_in_the_signals_but_is_not_the_truth():
    made = wave_from_below(()).record()
    assert np.isnan(made.truth.lat_ms).all() and np.ptp(made.recording.signals_mv, axis=1).min() > 1
    assert len(made.truth.more["breakthroughs"]) == 0


def test_a_wave_breaks_through_at_a_join(joined):
    truth = joined.record().truth
    [(time_ms, x_mm, y_mm)] = truth.more["breakthroughs"]
    assert (x_mm, y_mm) == (6, 6) and truth.lat_ms[:, 0].argmin() == 24
    assert time_ms == pytest.approx(truth.lat_ms.min(), abs=2)


def test_a_bipole_is_the_difference_of_its_poles(joined):
    made = joined.record(settings=SimulationSettings(bipole_mm=4.0))
    poles = joined.record()
    assert made.recording.bipolar
    assert made.recording.signals_mv[24] == pytest.approx(
        np.subtract(*poles.recording.signals_mv[[23, 25]]), abs=0.01
    )
    assert (made.truth.lat_ms[24, 0], made.truth.more["other_pole_ms"][24, 0]) == tuple(
        poles.truth.lat_ms[[23, 25], 0]
    )


def test_a_bent_array_keeps_its_pitch(joined):
    layout = joined.record(settings=SimulationSettings(radius_mm=8)).recording.layout
    assert layout.is_surface and layout.pitch_mm == pytest.approx(2, rel=0.01)
    with pytest.raises(InputError, match="--radius"):
        joined.record(Layout.grid(2, 11, 1.8), settings=SimulationSettings(radius_mm=3))


def test_uneven_contact_changes_the_amplitudes(joined):
    even, uneven = (
        joined.record(None, 1.0, Amplifier(), settings=SimulationSettings(uneven_contact=each))
        for each in (0, 0.4)
    )
    assert (
        np.log(np.ptp(uneven.recording.signals_mv, axis=1) / np.ptp(even.recording.signals_mv, axis=1)).std()
        > 0.1
    )


def test_the_far_field_changes_from_beat_to_beat():
    settings = SimulationSettings(duration_ms=2500, cell_mm=0.7, clean=True, ventricular_mv=20)
    spreads = []
    for variation in (0, 0.5):
        made = simulate(
            "sinus", 0, replace(settings, ventricular_variation=variation), layout=Layout.grid(2, 2, 2.0)
        )
        spreads.append(
            np.log(
                np.abs(made.recording.signals_mv[0, made.truth.ventricular_ms.astype(int)[:-1] + 14])
            ).std()
        )
    assert spreads[0] < 0.08 < spreads[1]
