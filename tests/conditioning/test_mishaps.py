import json
from dataclasses import replace

import numpy as np
import pytest

from epviewer.conditioning.pipeline import condition, stages
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.findings import Remedy
from epviewer.geometry.layout import Layout
from epviewer.simulation.mishaps import MISHAPS, with_mishap
from tests.conditioning.mishap_cases import TISSUES, clean, faults
from tests.lat.synthetic import GRID, beats, electrograms, recording_of

LAT_MS = beats(np.arange(150, 2000, 400))


def kinds(recording, settings=ConditioningSettings()):
    return [finding.kind for finding in condition(recording, settings).findings]


def mishap_on_atrium(name):
    random = np.random.default_rng(0)
    return with_mishap(clean("atrium", random), name, random)


@pytest.mark.parametrize("mishap", [None, *MISHAPS])
def test_each_mishap_is_reported_and_leaves_the_downstrokes(mishap):
    assert {tissue: list(faults(tissue, mishap, seed)) for seed, tissue in enumerate(TISSUES)} == {
        tissue: [] for tissue in TISSUES
    }


def test_inverting_is_the_remedy_for_polarity_and_is_itself_checked():
    upside_down, inverting = mishap_on_atrium("inverted").recording, ConditioningSettings(invert=True)
    assert condition(upside_down).findings[0].remedy is Remedy.INVERT
    assert kinds(upside_down, inverting) == []
    assert "turn Invert" in condition(recording_of(electrograms(LAT_MS, 2000)), inverting).findings[0].message


def test_a_few_inverted_channels_are_named():
    mv = electrograms(LAT_MS, 2000)
    mv[[3, 20]] *= -1
    (finding,) = condition(recording_of(mv)).findings
    assert (finding.kind, finding.channels, finding.remedy) == ("polarity", (3, 20), Remedy.MARK_BAD)


def test_stimuli_that_are_left_in_put_the_maps_in_doubt():
    recording = mishap_on_atrium("pacing").recording
    kept, removed = (condition(recording, ConditioningSettings(artefacts=each)) for each in (False, True))
    assert kept.findings[0].map_warning and not removed.findings[0].map_warning
    assert np.ptp(kept.signals.mv) > np.ptp(removed.signals.mv)
    assert list(stages(recording, removed, 0, 0, 500))[-1] == "Artefacts removed"


@pytest.mark.parametrize("rate_hz", [1000.0, 10_000.0])
@pytest.mark.parametrize("pitch_mm", [0.001, 0.03])
def test_spikes_on_all_channels_at_once_are_not_stimuli_or_a_short(rate_hz, pitch_mm):
    layout = Layout.grid(4, 4, pitch_mm)
    mv = electrograms(
        beats([100, 400, 700], layout, speed=0.3), 900, rate_hz, width_ms=max(0.3, 1000 / rate_hz)
    )
    conditioned = condition(recording_of(mv, None, rate_hz))
    assert conditioned.findings == () and not conditioned.bad


def test_an_amplifier_blocked_by_each_stimulus_is_bad_and_one_that_recovers_is_kept():
    starts = np.arange(100, 2000, 400)
    mv = electrograms(np.tile(starts + 28.0, (4, 1)), 2000, width_ms=0.8)
    for start in starts:
        mv[0, start : start + 110], mv[1, start : start + 22], mv[2:, start : start + 2] = 9, 9, 0.5
    conditioned = condition(recording_of(mv.clip(-1.2, 1.2), None))
    assert conditioned.bad == {0: "saturated"}
    np.testing.assert_allclose(conditioned.signals.stimuli_ms, starts, atol=2)


@pytest.mark.parametrize("swap", [(9, 38), (2, 45)])
def test_two_swapped_channels_are_named(swap):
    mv = electrograms(LAT_MS, 2000)
    mv[list(swap)] = mv[list(swap[::-1])]
    conditioned = condition(recording_of(mv))
    assert [(finding.kind, finding.channels) for finding in conditioned.findings] == [("wiring", swap)]
    assert not conditioned.signals.layout_trusted


def test_a_serpentine_order_is_recognised():
    mv = electrograms(LAT_MS, 2000).reshape(6, 8, -1)
    mv[1::2] = mv[1::2, ::-1].copy()
    assert "--wiring serpentine" in condition(recording_of(mv.reshape(48, -1))).findings[0].message


def test_a_line_of_block_is_not_miswiring():
    assert kinds(recording_of(electrograms(LAT_MS + 45 * (GRID.grid_index[:, 1:] > 3), 2000))) == []


def test_positions_in_the_wrong_unit_or_far_astray_are_reported():
    recording, astray = recording_of(electrograms(LAT_MS, 2000)), GRID.positions_mm.copy()
    astray[5] = 999
    for positions_mm in (GRID.positions_mm * 1000, astray):
        assert kinds(replace(recording, layout=Layout(positions_mm))) == ["positions"]


def test_a_quiet_well_and_a_poor_contact_are_good_and_a_grounded_electrode_is_not():
    well, random = Layout.grid(4, 4, 2.0), np.random.default_rng(0)
    mv = np.vstack(
        [
            electrograms(beats(np.arange(150, 2000, cycle), well), 2000, noise_mv=0)
            for cycle in (400, 650, 500)
        ]
    )
    mv[32:] = mv[5] = 0
    mv[7] = 0.4 * mv[7] + random.normal(0, 0.07, 2000)
    mv += random.normal(0, 0.004, mv.shape) * np.where(np.arange(48) == 5, 0.3, 1)[:, None]
    layout = Layout(np.vstack([well.positions_mm + 40 * k for k in range(3)]))
    conditioned = condition(recording_of(mv, layout))
    assert conditioned.bad == {5: "flat"} and conditioned.findings == ()


def test_signals_without_noise_or_with_a_coarse_converter_are_readable():
    silent = electrograms(LAT_MS, 2000, noise_mv=0).astype(np.float16)
    coarse = np.round(electrograms(LAT_MS, 2000) * 30) / 30
    silent = silent + np.float32(1e-7) * (np.arange(2000) % 50 < 20) * (
        np.arange(2000) % 2
    )  # rounding errors
    assert kinds(recording_of(silent)) == kinds(recording_of(coarse)) == []


@pytest.mark.parametrize("own_noise_mv", [0.01, 1e-4])
def test_a_short_is_found_behind_amplifiers_with_much_or_little_noise_of_their_own(own_noise_mv):
    random = np.random.default_rng(0)
    mv = electrograms(LAT_MS + random.normal(0, 2, LAT_MS.shape), 2000, noise_mv=0.003)
    mv *= random.lognormal(0, 0.25, (len(mv), 1))
    mv[10:13] = mv[10:13].mean(axis=0)
    mv += random.normal(0, own_noise_mv, mv.shape)
    assert condition(recording_of(mv)).bad == dict.fromkeys([10, 11, 12], "bridged")


def test_a_rounded_stimulus_of_two_phases_is_found_in_a_small_well():
    layout, starts = Layout.grid(4, 4, 0.3), np.array([100, 400, 700])
    mv = electrograms(beats(starts + 20, layout, speed=0.2), 900, 5000.0, width_ms=0.4)
    cycles = (np.arange(4500) / 5 - starts[:, None]).clip(0, 2.2) / 2.2
    mv += np.linspace(2, 6, 16)[:, None] * np.sin(2 * np.pi * cycles).sum(axis=0)
    np.testing.assert_allclose(condition(recording_of(mv, layout, 5000.0)).signals.stimuli_ms, starts, atol=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_shuffled_array_of_sixteen_is_reported(seed):
    layout = Layout.grid(4, 4, 2.0)
    mv = electrograms(beats(np.arange(150, 2000, 400), layout), 2000)
    assert kinds(recording_of(np.random.default_rng(seed).permutation(mv), layout)) == ["wiring"]


def test_two_noisy_neighbours_that_happen_to_match_are_no_short():
    random = np.random.default_rng(0)
    mv = electrograms(LAT_MS + random.normal(0, 2, LAT_MS.shape), 2000, noise_mv=0)
    mv *= random.lognormal(0, 0.25, (len(mv), 1))
    mv[10] = mv[11]
    assert condition(recording_of(mv + random.normal(0, 0.02, mv.shape))).bad == {}


def test_info_lists_the_findings(command, tmp_path):
    simulation = mishap_on_atrium("bridged")
    simulation.write(tmp_path / "a.h5")
    facts = json.loads(command("info", tmp_path / "a.h5", "--json").out)
    shorted = [f"E{channel}" for channel in simulation.truth.bad_channels]
    assert facts["bad_channels"] == shorted
    assert [(each["kind"], each["channels"]) for each in facts["findings"]] == [("bridged", shorted)]
    assert "bridged: Some electrodes" in command("info", tmp_path / "a.h5", "--quick").out


def test_a_jump_costs_only_the_time_until_it_has_settled():
    mv = electrograms(LAT_MS, 2000)
    mv[7, 800:] += 40 * np.exp(-np.arange(1200) / 5)
    conditioned = condition(recording_of(mv))
    ((channel, start_ms, stop_ms),) = conditioned.unreadable
    assert channel == 7 and 790 < start_ms < 800 < stop_ms < 850
    assert np.ptp(conditioned.signals.mv[7]) < 1.5 * np.ptp(conditioned.signals.mv[8])


def test_a_lone_beat_that_leaps_from_rest_is_no_jump():
    after_ms = np.arange(1000) - beats([300]).round()
    mv = -3 * (after_ms >= 0) * np.exp(-np.abs(after_ms) / 8)
    mv += electrograms(beats([100, 600, 800]), 1000, width_ms=4) / 10
    assert len(condition(recording_of(mv)).unreadable) == 0


def test_half_an_array_upside_down_is_not_taken_for_bipoles():
    mv = electrograms(LAT_MS, 2000)
    mv[:24] *= -1
    conditioned = condition(recording_of(mv))
    assert not conditioned.signals.bipolar
    assert [(each.kind, each.channels) for each in conditioned.findings] == [("polarity", tuple(range(24)))]


def test_a_wandering_baseline_is_no_finding():
    phases = np.random.default_rng(0).uniform(0, 7, (48, 1))
    mv = electrograms(LAT_MS, 2000)
    assert kinds(recording_of(mv + 2 * np.ptp(mv) * np.sin(np.arange(2000) / 100 + phases))) == []


@pytest.mark.parametrize("shape", ["rounded", "square", "to the limits"])
def test_stimuli_of_one_sign_are_found_behind_filters_and_limits(shape):
    starts, mv = np.arange(110, 2000, 400), electrograms(LAT_MS, 2000, noise_mv=0.002)
    after_ms, size_mv = np.arange(2000) - starts[:, None], np.ptp(mv[0])
    pulses = {
        "rounded": -0.3 * np.exp(-0.5 * ((after_ms - 4) / 2) ** 2),
        "square": 5 * np.interp(after_ms, [0, 2, 4, 6, 8, 10], [0, 1, 1, -1, -1, 0]),
        "to the limits": 40 * (after_ms == 0) - 9 * (after_ms > 0) * np.exp(-np.abs(after_ms) / 6),
    }
    mv = (mv + size_mv * pulses[shape].sum(axis=0)).clip(-5.5 * size_mv, 5.5 * size_mv)
    np.testing.assert_allclose(condition(recording_of(mv)).signals.stimuli_ms, starts, atol=4)
