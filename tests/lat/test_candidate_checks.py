"""What the signal must show of the default estimator's candidates. No network takes part."""

from dataclasses import replace

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.consensus.checks import at_steepest_fall, over_noise, whole_at_end, without_far_field
from epviewer.lat.consensus.choice import Candidates
from epviewer.lat.consensus.stretches import neighbourhoods, stretches
from epviewer.signals import Signals

TICKS = np.arange(3000)


def lone(mv):
    signals = Signals(np.float32([mv]), 1000.0, None, np.ones(1, bool))
    (stretch,) = stretches(signals, 1.0, 64)
    return signals, stretch


def sure(lat_ms, size_mv=1.0):
    ones = np.ones(len(lat_ms))
    return Candidates(np.zeros(len(lat_ms), int), np.array(lat_ms, float), ones, ones, ones, size_mv * ones)


def step_down(at, width):
    return -np.tanh((TICKS - at) / width)


def test_white_noise_holds_no_candidate_but_a_deflection_in_it_does():
    mv = np.random.default_rng(0).normal(0, 1, 3000) + 4 * step_down(1500, 3) * (abs(TICKS - 1500) < 12)
    found = over_noise(sure(np.arange(100, 3000, 100)), lone(mv)[1], 1.0)
    assert found.lat_ms.tolist() == [1500]


def test_a_candidate_moves_along_its_downstroke_but_not_to_another():
    mv = step_down(500, 12) + step_down(1500, 2) + 2 * step_down(1510, 2)
    found = at_steepest_fall(sure([493, 1500]), lone(mv)[1], 1.0)
    np.testing.assert_allclose(found.lat_ms, [500, 1500], atol=0.1)


def test_the_start_of_a_beat_that_the_end_cuts_off_is_dropped_and_a_whole_one_is_kept():
    for size_mv, kept_ms in ((0.3, [1500]), (0.9, [1500, 2995])):
        found = whole_at_end(sure([1500, 2995], np.array([1, size_mv])), lone(0 * TICKS)[0], 1.0)
        assert found.lat_ms.tolist() == kept_ms


def test_a_bipole_that_shows_only_blunt_ventricular_beats_loses_them():
    beats_ms, noise = np.arange(300.0, 3000, 600), np.random.default_rng(0).normal(0, 1, 3000)

    def kept(lat_ms, width):
        after = (TICKS - lat_ms[:, None]) / width
        signals, _ = lone(noise + 25 * (after * np.exp(-(after**2))).sum(axis=0))
        return len(without_far_field(sure(lat_ms), replace(signals, ventricular_ms=beats_ms)).lat_ms)

    assert (kept(beats_ms, 20), kept(beats_ms, 3), kept(np.arange(300.0, 3000, 300), 20)) == (0, 5, 9)


def test_electrodes_a_centimetre_apart_are_judged_alone():
    for pitch_mm, alone in ((4, False), (12, True)):
        signals = Signals(
            np.zeros((9, 99), np.float32), 1000.0, Layout.grid(3, 3, pitch_mm), np.ones(9, bool)
        )
        assert (neighbourhoods(signals)[0].fullness == 0).all() == alone
