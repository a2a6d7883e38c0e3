from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

from epviewer.geometry.layout import Layout
from epviewer.lat.standard import steepest_downstroke
from epviewer.lat.tv import marking
from epviewer.lat.tv.marking import ESTIMATOR, TvSettings, steepest_current
from epviewer.lat.tv.solver import PeriodicSheet, Solver, Weights
from epviewer.progress import no_progress
from tests.lat.synthetic import GRID, beats, electrograms, errors_ms, signals_of


def test_admm_reaches_the_minimum_of_the_papers_objective():
    sheet, variation, k = PeriodicSheet((2, 2), (1.0, 1.0), 0.5, 2, 1, 0), 0.02, 2.0
    random = np.random.default_rng(0)
    potentials = random.normal(size=(3, *sheet.lattice)).astype(np.float32)
    measured = (random.random(sheet.lattice) < 0.6).astype(np.float32)
    apart = np.abs(np.subtract.outer(np.arange(0, 8, 2), np.arange(8)))
    squared = (np.minimum(apart, 8 - apart) / 2) ** 2
    kernel = 0.25 / np.sqrt(squared[:, None, :, None] + squared[None, :, None, :] + 0.25)

    def objective(flat):
        currents = flat.reshape(3, 8, 8)
        misfit = measured * (np.einsum("rcyx,tyx->trc", kernel, currents) - potentials)
        steps = [np.roll(currents, -1, axis) - currents for axis in range(3)]
        steps[0][-1] = 0  # only space is periodic
        size = np.sqrt(k * steps[0] ** 2 + steps[1] ** 2 + steps[2] ** 2 + 1e-8)
        pulls = [weight * step / size for weight, step in zip((k, 1, 1), steps, strict=True)]
        gradient = np.einsum("rcyx,trc->tyx", kernel, misfit)
        gradient += variation * sum(np.roll(pull, 1, axis) - pull for axis, pull in enumerate(pulls))
        return 0.5 * np.square(misfit).sum() + variation * size.sum(), gradient.ravel()

    least = minimize(objective, np.zeros(192), jac=True, method="L-BFGS-B", options={"maxiter": 3000}).fun
    solved = Solver(sheet, Weights(variation, k, 0.03, 400), 3).currents(potentials, measured, no_progress)
    assert objective(solved.ravel().astype(float))[0] == pytest.approx(least, rel=0.01)


def test_a_steep_far_field_misleads_the_standard_estimator_but_not_tv():
    lat_ms = beats([30])
    distant = electrograms(np.full(len(GRID), 85.0), 140, noise_mv=0) * (GRID.positions_mm[:, :1] - 6) / 4
    signals = signals_of(electrograms(lat_ms, 140) + distant)
    assert (errors_ms(steepest_downstroke(signals), lat_ms) > 5).sum() >= 12
    assert (errors_ms(steepest_current(signals), lat_ms) > 5).sum() <= 6


def test_solving_at_a_lower_rate_hardly_moves_the_marks(monkeypatch):
    signals = signals_of(electrograms(beats([30.3, 151.6]), 231))
    quick = steepest_current(signals)
    monkeypatch.setattr(marking, "_LONGEST_STEP_MS", 0)
    np.testing.assert_allclose(quick.lat_ms, steepest_current(signals).lat_ms, atol=0.3)


def test_what_a_bad_channel_holds_is_never_used():
    signals = signals_of(electrograms(beats([30]), 100), bad=[19])
    spoilt = signals.mv.copy()
    spoilt[19] = 50 * np.sin(np.arange(100))
    np.testing.assert_array_equal(
        steepest_current(replace(signals, mv=spoilt)).lat_ms, steepest_current(signals).lat_ms
    )


def test_an_uneven_grid_is_refused_and_a_rectangular_one_is_not():
    assert "evenly spaced" in ESTIMATOR.unsupported(Layout(GRID.positions_mm**1.5, GRID.grid_index))
    assert ESTIMATOR.unsupported(Layout(GRID.positions_mm * [1, -1.5], GRID.grid_index)) is None


def test_the_automatic_variation_follows_the_noise():
    lat_ms = beats([30])
    signals = signals_of(electrograms(lat_ms, 100, noise_mv=0.17))
    automatic, least = (steepest_current(signals, TvSettings(variation=value)) for value in (None, 0.0007))
    assert np.median(automatic.confidence) > np.median(least.confidence) + 0.03
