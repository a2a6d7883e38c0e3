from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import ConsensusSettings, consensus, model_id
from epviewer.lat.consensus.fitting import Example, Optimiser, calibration_of, random_weights
from epviewer.lat.consensus.model import MODEL_FILE, load_model
from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.lat.consensus.network import BIPOLAR, UNIPOLAR, Pass
from scripts.consensus_training import collection
from scripts.consensus_training.bipolar import bipolar_sample, catheter
from scripts.consensus_training.checking import ONE_MS, verdicts
from scripts.consensus_training.drawn import plain_waves
from scripts.consensus_training.unipolar import unipolar_sample
from tests.consensus.conftest import plane_waves, spikes

STORED = Path(__file__).parents[1] / "stored" / "consensus"


def test_a_model_of_version_1_still_opens():
    model = load_model(STORED / "model-1.npz")
    probabilities = model.rounds[0].activities(np.array([[np.log(3)]], np.float32))[-1]
    assert probabilities[0] == pytest.approx([0.75, 0.25])
    assert model.calibration.tolist() == [[0, 1], [0, 1]]


@pytest.mark.parametrize("name", ["trained-1.npz", "trained-2.npz"])
def test_a_stored_model_of_each_version_marks(grid, name):
    lat_ms = plane_waves(grid, [100.0, 300.0])
    settings = ConsensusSettings(model=str(STORED / name))
    assert consensus(spikes(grid, lat_ms, 450), settings).lat_ms == pytest.approx(lat_ms.ravel(), abs=0.8)
    assert model_id(settings) != model_id()


def test_a_missing_damaged_or_newer_model_is_named(tmp_path):
    np.savez(tmp_path / "newer.npz", format_version=3)
    np.savez(tmp_path / "empty.npz", format_version=2)
    np.savez(tmp_path / "pickled.npz", format_version=np.array([print], object))
    (tmp_path / "cut.npz").write_bytes(MODEL_FILE.read_bytes()[:3000])
    for name in ("newer.npz", "empty.npz", "pickled.npz", "cut.npz", "missing.npz"):
        with pytest.raises(InputError, match=name):
            load_model(tmp_path / name)


def test_a_saved_model_keeps_its_shift_and_is_read_again_when_it_changes(grid, tmp_path):
    model, path = load_model(), tmp_path / "model.npz"
    signals, settings = spikes(grid, plane_waves(grid, [100.0]), 250), ConsensusSettings(model=str(path))
    model.save(path)
    before, checksum = consensus(signals, settings), model_id(settings)
    replace(model, unipolar=replace(model.unipolar, shift_ms=4.0)).save(path)
    settings = ConsensusSettings(model=str(path))
    assert consensus(signals, settings).lat_ms == pytest.approx(before.lat_ms + 4)
    assert model_id(settings) != checksum and path.stat().st_size < 5e6


@pytest.mark.parametrize("design", [UNIPOLAR, BIPOLAR])
def test_gradients_match_finite_differences(design):
    random = np.random.default_rng(0)
    around = Neighbourhood.of(Layout.grid(2, 3, 2.0), np.arange(6), np.ones(6, bool))
    weights, inputs = (
        random_weights(design, random),
        random.standard_normal((128, 6, design.inputs), np.float32),
    )
    slope = random.standard_normal((3, 6, 512), np.float32)
    run, totals = (
        Pass(design, weights, around, learning=True),
        {name: 0 * each for name, each in weights.items()},
    )
    run.forward(inputs)
    run.backward(slope, totals)
    for name, gradient in totals.items():
        step = 0.01 * gradient / np.linalg.norm(gradient)
        low, high = (
            Pass(design, weights | {name: weights[name] + way * step}, around).forward(inputs)
            for way in (-1, 1)
        )
        assert np.sum((high - low) * slope) / 2 == pytest.approx(np.sum(gradient * step), rel=0.05), name


def test_an_output_depends_on_nothing_beyond_the_reach():
    random = np.random.default_rng(0)
    around = Neighbourhood.without_positions(np.arange(2))
    for design in (UNIPOLAR, BIPOLAR):
        weights, frames = random_weights(design, random), design.reach // 4
        inputs = random.standard_normal((2 * frames + 48, 2, design.inputs), np.float32)
        whole, cut = (Pass(design, weights, around).forward(each) for each in (inputs, inputs[16:-16]))
        assert cut[..., design.reach : -design.reach] == pytest.approx(
            whole[..., design.reach + 64 : -design.reach - 64], abs=1e-4
        )


def test_targets_average_to_the_true_time():
    example = Example(None, None, np.array([0, 1]), np.array([30.25, 70.5]), np.ones((3, 128)))
    at, near, _ = example.targets()
    assert at @ np.arange(128) == pytest.approx([30.25, 70.5, 0], abs=0.01)
    assert near.sum(axis=1) == pytest.approx([10, 10, 0])


def test_fitting_lowers_the_error():
    random = np.random.default_rng(3)
    example = plain_waves(random).example(random)
    example = replace(example, inputs=example.inputs[:64], known=example.known[:, :256])
    optimiser = Optimiser(UNIPOLAR, random_weights(UNIPOLAR, random))
    errors = [optimiser.step([example], 0.004) for _ in range(25)]
    assert errors[-1] < 0.5 * errors[0]


def test_calibration_undoes_overconfidence():
    random = np.random.default_rng(0)
    log_odds = random.normal(2, 2, 20_000)
    right = random.random(20_000) < 1 / (1 + np.exp(1 - 0.5 * log_odds))
    assert calibration_of(1 / (1 + np.exp(-log_odds)), right) == pytest.approx((0.5, -1), abs=0.05)
    sure, right = 1 - 1e-6 * random.random(500), random.random(500) < 0.6
    slope, offset = calibration_of(sure, right)
    assert np.mean(slope * np.log(sure / (1 - sure)) + offset) == pytest.approx(0.4, abs=0.2)


def test_confidence_is_a_probability_on_noisy_bipoles():
    random = np.random.default_rng(7)
    samples = [catheter(random) for _ in range(12)]
    confidence, right = np.hstack([verdicts(consensus(each.signals(), ONE_MS), each) for each in samples])
    unsure = confidence < 0.8
    assert confidence.mean() == pytest.approx(right.mean(), abs=0.03)
    assert confidence[unsure].mean() == pytest.approx(right[unsure].mean(), abs=0.1)


def test_every_kind_of_training_sample_gives_finite_inputs():
    takes, random = collection.takes_for([(1, "beat", "fenton-karma")]), np.random.default_rng(0)
    for sampler in (unipolar_sample, bipolar_sample):
        for _ in range(20):
            example = sampler(dict.fromkeys(("wall", "wavelets", "beat"), takes), random).example(random)
            assert np.isfinite(example.inputs).all() and example.targets().shape[1:] == example.known.shape
