import numpy as np
import pytest

from epviewer.conditioning.bad_channels import find_bad_channels
from epviewer.conditioning.pipeline import condition
from epviewer.conditioning.settings import ConditioningSettings
from tests.lat.synthetic import beats, electrograms, recording_of

LAT_MS = beats(np.arange(50, 1400, 170))


@pytest.fixture
def mv():
    return electrograms(LAT_MS, 1500)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_each_fault_is_named_whatever_the_unit(mv, unit):
    random = np.random.default_rng(1)
    mv[1] = 0.7
    mv[2] = random.normal(0, 1e-3, 1500)
    mv[3] = random.normal(0, 0.5, 1500)
    mv[4] = np.clip(3000 * mv[4], -5, 5)
    mv[5, 200:] = np.nan
    mv[6] = np.inf
    mv[7] = 3 * np.sin(np.arange(1500) * 2 * np.pi * 0.05) + random.normal(0, 0.01, 1500)
    assert find_bad_channels(recording_of(mv * unit, flagged_bad=frozenset({9}))) == {
        1: "flat",
        2: "flat",
        3: "noisy",
        4: "saturated",
        5: "not numbers",
        6: "not numbers",
        7: "noisy",
        9: "flagged by the file",
    }


def test_weak_scarred_large_and_humming_channels_are_live(mv):
    mv[1] *= 0.015
    mv[2] = 0.05 * mv.mean(axis=0) + np.random.default_rng(1).normal(0, 0.01, 1500)
    mv[3] *= 12
    mv[4] += np.sin(np.arange(1500) * 2 * np.pi * 0.06)
    assert find_bad_channels(recording_of(mv)) == {}


def test_clipping_on_every_channel_leaves_them_all_usable(mv):
    assert find_bad_channels(recording_of(np.clip(mv, -0.3, 0.3))) == {}


def test_the_auditor_overrules_the_search_and_it_can_be_turned_off(mv):
    recording = recording_of(mv, flagged_bad=frozenset({1, 2}))
    conditioned = condition(recording, verdicts={1: True, 3: False})
    assert conditioned.bad == {2: "flagged by the file", 3: "marked bad by the auditor"}
    assert conditioned.signals.mv[1].any() and not conditioned.signals.mv[[2, 3]].any()
    assert condition(recording, ConditioningSettings(bad_channels=False)).signals.good.all()


def test_a_recording_of_bad_channels_says_how_to_go_on(mv):
    conditioned = condition(recording_of(mv, flagged_bad=frozenset(range(len(mv)))))
    assert "turn off Find bad channels" in conditioned.notes[0]


def test_missing_samples_and_a_blocked_amplifier_are_gaps():
    mv = electrograms(LAT_MS, 3000)
    mv[1, 300:500] = np.nan
    mv[2, 600:660] = 8.0
    signals = condition(recording_of(mv)).signals
    assert signals.good.all() and np.isfinite(signals.mv).all()
    assert signals.gaps.sum(axis=1)[:4].tolist() == [0, 200, 70, 0]
    assert signals.mv[2].max() < 1.5
