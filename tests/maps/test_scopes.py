"""Maps, summaries and the table of waves over a kind, a region or a stretch, and their labels."""

from dataclasses import replace

import numpy as np
import pytest

from epviewer.errors import NotAvailableError
from epviewer.findings import Finding
from epviewer.geometry.layout import Layout
from epviewer.maps.activation import ACTIVATION
from epviewer.maps.fractionation import FRACTIONATION
from epviewer.maps.making import make_map
from epviewer.maps.potentials import PotentialSettings
from epviewer.maps.scope import Scope, region_within
from epviewer.maps.summary import describe_rhythm, summarise
from epviewer.maps.velocity import VELOCITY
from epviewer.maps.voltage import VOLTAGE
from epviewer.maps.wave_table import wave_table
from tests.maps.tissues import GRID, drawn, focus_ms, plane_ms, request_of, walled_ms, with_signals


@pytest.fixture
def sinus():
    """Five beats at 0.6 m/s, and a slower premature one from under the array."""
    beats_ms = [plane_ms(GRID) + start for start in (0, 800, 2200, 3000)]
    return request_of(
        GRID, *beats_ms[:2], focus_ms(GRID, (8, 6), 0.4) + 1250, *beats_ms[2:], walled_ms(20) + 3800
    )


def figures(request, **scope):
    return {each.key: each.value for each in summarise(request.over(Scope(**scope)))}


def test_a_premature_beat_is_kept_apart_from_the_regular_ones(sinus):
    assert describe_rhythm(summarise(sinus)) == "Regular, with 1 premature of 6 waves"
    regular, premature = (
        make_map(VELOCITY, sinus.over(Scope(kind=kind))) for kind in ("regular", "premature")
    )
    assert (regular.over, premature.over) == ("5 regular waves", "1 premature wave")
    assert regular.values == pytest.approx(0.6)
    assert np.nanmedian(premature.values) == pytest.approx(0.4, rel=0.03)
    assert [figures(sinus, kind=kind)["breakthroughs"] for kind in ("regular", "premature")] == [0, 1]
    with pytest.raises(NotAvailableError, match="no paced waves"):
        make_map(VELOCITY, sinus.over(Scope(kind="paced")))


def test_a_region_and_a_stretch_have_their_own_figures(sinus):
    left = region_within(GRID.positions_mm, np.array([[-1, -1], [5, -1], [5, 20], [-1, 20]]))
    assert left == set(np.flatnonzero(GRID.positions_mm[:, 0] < 5))
    assert figures(sinus, region=left)["block_percent"] == 0 < figures(sinus)["block_percent"]
    assert figures(sinus, region=left)["activations"] == 6 * 24
    late = figures(sinus, stretch_ms=(2900, 4000))
    assert late["waves"] == 2 and late["cycle_length_ms"] == pytest.approx(800, abs=3)
    assert figures(sinus, region=frozenset())["activations"] == 0


def test_each_row_of_the_table_is_the_summary_of_its_wave(sinus):
    table = wave_table(sinus)
    assert table.kind.tolist() == ["regular"] * 2 + ["premature"] + ["regular"] * 3
    assert table.direction_deg == pytest.approx([20, 20, np.nan, 20, 20, 90], nan_ok=True)
    assert table.size_percent.tolist() == [100] * 6
    for column, key in {
        "cycle_ms": "cycle_length_ms",
        "electrodes": "activations",
        "speed_m_per_s": "median_speed_m_per_s",
        "block_percent": "block_percent",
        "amplitude_mv": "median_voltage_mv",
        "breakthroughs": "breakthroughs",
    }.items():
        np.testing.assert_allclose(
            getattr(table, column), [figures(sinus, wave=wave)[key] for wave in range(6)]
        )


@pytest.mark.parametrize("signals", [{"bipolar": True}, {"calibrated": False}])
def test_low_voltage_is_offered_only_where_its_limit_holds(sinus, signals):
    assert drawn(VOLTAGE, sinus).lines and figures(sinus)["low_voltage_area_percent"] == 0
    other = with_signals(sinus, **signals)
    assert not drawn(VOLTAGE, other).lines and np.isnan(figures(other)["low_voltage_area_percent"])
    asked = drawn(VOLTAGE, other, PotentialSettings(low_voltage_mv=3))
    assert "100.0% of electrodes" in asked.caption and bool(asked.warnings) == ("calibrated" in signals)


def test_a_map_carries_the_warnings_that_concern_its_time(sinus):
    findings = (
        Finding("wiring", "", map_warning="Wiring in doubt"),
        Finding("unreadable", "", spans_ms=((840, 860),), map_warning="Part is unreadable"),
        Finding("pacing", ""),
    )
    request = replace(sinus, findings=lambda: findings)
    assert make_map(ACTIVATION, request.over(Scope(0))).warnings == ("Wiring in doubt",)
    for scope in (Scope(1), Scope()):
        assert make_map(ACTIVATION, request.over(scope)).warnings == ("Wiring in doubt", "Part is unreadable")
    assert "unipolar" in make_map(FRACTIONATION, with_signals(sinus, bipolar=True)).warnings[0]


def test_an_electrode_that_few_waves_reach_is_faded():
    waves_ms = plane_ms(GRID) + 300 * np.arange(9)[:, None]
    waves_ms[1:, 34] = np.nan
    trust = drawn(VELOCITY, request_of(GRID, *waves_ms)).trust
    assert trust[34] < 0.5 and (np.delete(trust, 34) == 1).all()


def test_one_beat_and_the_start_of_the_next_says_so_and_both_are_in_the_table():
    request = request_of(
        GRID, plane_ms(GRID), np.where(np.arange(len(GRID)) < 20, plane_ms(GRID) + 400, np.nan)
    )
    assert make_map(VELOCITY, request).over == "the main beat, wave 1 of 2"
    assert figures(request, region=frozenset(range(10)))["activations"] == 10
    assert wave_table(request).electrodes.tolist() == [80, 20]


def test_a_region_that_few_waves_reach_is_not_taken_for_one_beat():
    waves_ms = plane_ms(GRID) + 300 * np.arange(3)[:, None]
    waves_ms[1:, :6] = waves_ms[:2, 6:10] = np.nan
    assert figures(request_of(GRID, *waves_ms), region=frozenset(range(10)))["activations"] == 10


def test_beats_hidden_by_unreadable_time_make_no_long_cycle():
    request = request_of(GRID, *(plane_ms(GRID) + start for start in (0, 300, 600, 1500, 1800)))
    assert wave_table(request).cycle_ms[1:] == pytest.approx([300, 300, 900, 300])
    hidden = replace(request, left_out_ms=((200, 220), (800, 1400)), memory={})
    assert wave_table(hidden).cycle_ms[1:] == pytest.approx([300, 300, np.nan, 300], nan_ok=True)


def test_an_unreadable_electrode_is_not_scar_and_a_culture_has_no_low_voltage_area():
    request = request_of(GRID, np.where(np.isin(np.arange(len(GRID)), (3, 7)), np.nan, plane_ms(GRID)))
    gaps = np.zeros(request.signals.mv.shape, bool)
    gaps[3] = True
    assert drawn(VOLTAGE, with_signals(request, gaps=gaps)).values[[3, 7]] == pytest.approx(
        [np.nan, 0], nan_ok=True
    )
    culture = Layout.grid(8, 8, 0.45)
    assert np.isnan(figures(request_of(culture, plane_ms(culture)))["low_voltage_area_percent"])


def test_one_stray_mark_does_not_take_up_the_colours():
    lat_ms = plane_ms(GRID)
    assert drawn(ACTIVATION, request_of(GRID, lat_ms)).limits == (lat_ms.min(), lat_ms.max())
    lat_ms[35] = lat_ms.max() + np.ptp(lat_ms)
    data = drawn(ACTIVATION, request_of(GRID, lat_ms))
    assert data.values[35] == lat_ms[35] and data.limits == (lat_ms.min(), np.delete(lat_ms, 35).max())
