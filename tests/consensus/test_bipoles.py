from dataclasses import replace

import numpy as np
import pytest

from epviewer.conditioning.electrode_kind import is_bipolar, names_say_bipolar
from epviewer.conditioning.pipeline import condition
from epviewer.formats.opening import read_recording
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import consensus
from epviewer.recording import Recording
from epviewer.signals import Signals
from tests.consensus.conftest import plane_waves, spikes

ONE = Layout.grid(1, 1, 2.0)


def deflections(times_ms, duration_ms, **more):
    return spikes(ONE, np.array([times_ms], float), duration_ms, noise_mv=0, **more).mv


def bipole(mv, noise_mv=0.03, seed=0, **more):
    noisy = mv + np.random.default_rng(seed).normal(0, noise_mv, mv.shape)
    return Signals(noisy.astype(np.float32), 1000.0, None, np.ones(len(mv), bool), bipolar=True, **more)


@pytest.mark.parametrize("seed", range(3))
def test_a_pause_and_a_dropped_beat_stay_empty(seed):
    times_ms = np.delete(np.arange(130, 12_000, 250.0), [7, *range(20, 32)])
    assert consensus(bipole(deflections(times_ms, 12_000, width_ms=3), 0.06, seed)).lat_ms == pytest.approx(
        times_ms, abs=2
    )


def test_fibrillation_stays_irregular_whatever_the_gain_and_sign():
    random = np.random.default_rng(0)
    times_ms = np.cumsum(random.uniform(115, 260, 40))
    signals = bipole(deflections(times_ms, times_ms[-1] + 100, size_mv=random.uniform(0.4, 2, 40)))
    marks = consensus(signals)
    assert marks.lat_ms == pytest.approx(times_ms, abs=2)
    assert consensus(replace(signals, mv=-300 * signals.mv)).lat_ms == pytest.approx(marks.lat_ms, abs=0.01)


def test_a_premature_beat_is_kept():
    times_ms = np.arange(300, 9000, 700.0)
    times_ms[6] -= 330
    assert consensus(bipole(deflections(times_ms, 9200))).lat_ms == pytest.approx(times_ms, abs=2)


def test_a_small_second_potential_in_flutter_is_no_beat():
    times_ms = np.arange(100, 8000, 260.0)
    mv = deflections(times_ms, 8000, width_ms=3) + 0.25 * deflections(times_ms + 125, 8000, width_ms=4)
    assert consensus(bipole(mv, 0.02)).lat_ms == pytest.approx(times_ms, abs=2)


def test_ventricular_far_field_is_not_marked():
    times_ms = np.arange(200, 8000, 800.0)
    mv = deflections(times_ms, 8000) + 1.2 * deflections(times_ms + 160, 8000, width_ms=9)
    assert consensus(bipole(mv, ventricular_ms=times_ms + 160)).lat_ms == pytest.approx(times_ms, abs=2)


def test_white_noise_in_a_human_recording_gets_no_marks(shared_data):
    recording = read_recording(shared_data / "real/iafdb/iaf5_svc.hea")
    mv = recording.signals_mv.copy()
    noise_mv = np.median(np.abs(mv - np.median(mv, axis=1, keepdims=True)), axis=1, keepdims=True) / 0.6745
    mv[:, 8000:11_000] = np.median(mv, axis=1, keepdims=True) + np.random.default_rng(0).normal(
        0, noise_mv, (5, 3000)
    )
    lat_ms = consensus(condition(replace(recording, signals_mv=mv)).signals).lat_ms
    assert len(lat_ms) > 300 and not np.any((lat_ms > 8020) & (lat_ms < 10_980))


@pytest.mark.parametrize(
    "names", ["CS12 CS34 CS90", "CS_1-2 CS_3-4 HIS_d", "A1-A2 A3-A4 B1-B2", "RVa ABLd ABLp"]
)
def test_names_of_bipoles(names):
    assert names_say_bipolar(tuple(names.split()))


@pytest.mark.parametrize(
    "names", ["R1C2 R3C4", "12 34 56", "E12 E34", "CS1 CS2 CS3", "1-1 1-2 1-3 2-1 2-2 2-3", "A-001 A-002"]
)
def test_names_of_single_electrodes(names):
    assert not names_say_bipolar(tuple(names.split()))


def test_bipoles_are_told_by_their_signals_unless_the_user_says_otherwise(grid):
    mv = spikes(grid, plane_waves(grid, [100.0, 400.0, 700.0]), 1000).mv
    unipolar = Recording(mv[:6], 1000.0, tuple("abcdef"))
    bipolar = replace(unipolar, signals_mv=mv[:6] - mv[1:7])
    assert is_bipolar(bipolar) and not is_bipolar(unipolar)
    assert not is_bipolar(replace(unipolar, signals_mv=-mv[:6]))
    assert is_bipolar(replace(unipolar, bipolar=True)) and not is_bipolar(replace(bipolar, bipolar=False))
