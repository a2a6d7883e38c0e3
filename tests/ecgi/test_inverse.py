from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.ecgi.agreement import correlations
from epviewer.ecgi.anatomy import Anatomy
from epviewer.ecgi.fundamental import SPACING_MM, Conductor, heart_sources
from epviewer.ecgi.geometry_files import SAMPLE
from epviewer.ecgi.leads import DISCORDANT, fill_gaps
from epviewer.ecgi.reconstruction import reconstruct
from epviewer.ecgi.settings import InverseSettings
from epviewer.ecgi.tikhonov import LAMBDAS, Tikhonov
from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.geometry.surface import Surface
from epviewer.simulation.torso_anatomy import sphere
from epviewer.simulation.truth import read_truth
from epviewer.study.analysis import analyse

IN_PLACE = InverseSettings(regularisation="fixed", fixed_lambda=2e-6, locate_heart=False)


def agreement(result, heart_mv):
    return np.median(correlations(result.recording.signals_mv, heart_mv))


def moved(layout, scale=1.0, by=0.0):
    return replace(layout, positions_mm=layout.positions_mm * scale + by)


def solved(solver, value, signals):
    return solver.inverse(value) @ solver.patterns @ signals


def ill_posed(seed, leads=20):
    random = np.random.default_rng(seed)
    field = random.normal(size=(leads, 30)) * 0.6 ** np.arange(30)
    return field, field @ random.normal(size=(30, 50)) + 0.02 * random.normal(size=(leads, 50))


@pytest.fixture(scope="module")
def field(anatomy):
    return Conductor.of(anatomy.body).field_of(heart_sources(anatomy.heart))


def test_the_sample_is_reconstructed_where_it_lies(torso_recording, anatomy, heart_mv):
    result = reconstruct(torso_recording, anatomy)
    assert agreement(result, heart_mv) > 0.64
    assert not result.shift_mm.any()
    assert set(result.left_out.values()) == {"flat"}
    assert result.choice.found
    assert result.recording.simulated


def test_smoothing_leaves_a_quiet_baseline_and_a_mark_on_nearly_every_node(torso_recording, anatomy):
    smooth, plain = (
        reconstruct(torso_recording, anatomy, replace(IN_PLACE, denoise=on)).recording for on in (True, False)
    )
    assert smooth.signals_mv[:, :50].std() < 0.5 * plain.signals_mv[:, :50].std()
    analysis = analyse(smooth)
    assert analysis.estimator.name == "standard"
    marks = analysis.marks
    error_ms = marks.times_at(marks.index_in_wave(0, 1000)) - read_truth(SAMPLE).more["heart_lat_ms"][:, 0]
    assert np.mean(np.abs(error_ms) < 15) > 0.85


def test_a_misplaced_heart_is_found_and_reported(torso_recording, anatomy, heart_mv):
    error_mm = np.array([-15.0, 10, 15])
    wrong = Anatomy.of(moved(anatomy.heart.layout, by=error_mm), anatomy.torso.layout, torso_recording.layout)
    result = reconstruct(torso_recording, wrong)
    assert np.linalg.norm(result.shift_mm + error_mm) < 8
    assert (
        agreement(result, heart_mv)
        > agreement(reconstruct(torso_recording, wrong, IN_PLACE), heart_mv) + 0.05
    )
    assert "check the registration" in " ".join(result.recording.notes)
    np.testing.assert_array_equal(result.recording.layout.positions_mm, wrong.heart.nodes_mm)


def test_a_misplaced_heart_that_stays_put_is_smoothed_more(torso_recording, anatomy):
    wrong = replace(anatomy, heart=Surface.of(moved(anatomy.heart.layout, by=(-15, 10, 15))))
    result = reconstruct(replace(torso_recording, signals_mv=torso_recording.signals_mv[:, :190]), wrong)
    assert not result.shift_mm.any()
    assert result.choice.raised
    assert result.choice.value > 1e-4
    assert "too little to be sure" in " ".join(result.recording.notes)


def test_one_small_source_does_not_draw_the_heart_to_it(torso_recording, anatomy):
    pair = anatomy.heart.centre_mm + np.array([[20.0, 0, 1], [20, 0, -1]])
    pattern = Conductor.of(anatomy.body).field_of(pair).at(anatomy.leads_mm)[:, :1]
    result = reconstruct(
        replace(torso_recording, signals_mv=1e4 * pattern * np.sin(np.arange(400) / 9)), anatomy
    )
    assert not result.shift_mm.any()


def test_virtual_electrodes_agree_with_finite_differences(field, anatomy):
    at, normals, step = anatomy.heart.nodes_mm[::20], anatomy.heart.normals[::20], 0.01
    inner, middle, outer = (field.at(at + k * step * normals) for k in (-1, 0, 1))
    expected = {
        1: SPACING_MM * (inner - outer) / (2 * step),
        2: SPACING_MM**2 * (inner - 2 * middle + outer) / step**2,
    }
    for order, differences in expected.items():
        np.testing.assert_allclose(field.electrode(order, at, normals), differences, atol=1e-5)


@pytest.mark.parametrize("electrode", ["bipolar", "laplacian"])
def test_every_electrode_has_the_unipolar_sign_and_no_reference(
    torso_recording, anatomy, heart_mv, electrode
):
    signals_mv = (
        torso_recording.signals_mv
        + np.sin(np.arange(400) / 20) * torso_recording.signals_mv.any(axis=1)[:, None]
    )
    result = reconstruct(
        replace(torso_recording, signals_mv=signals_mv), anatomy, replace(IN_PLACE, electrode=electrode)
    )
    assert agreement(result, heart_mv) > 0.5


def test_no_current_leaves_through_the_skin(field, anatomy):
    skin_mm, normals = (values[::40] for values in anatomy.body.samples)
    along = np.cross(normals, (0.6, 0.0, 0.8))
    assert np.linalg.norm(field.at(skin_mm, normals, 1)) < 0.15 * np.linalg.norm(field.at(skin_mm, along, 1))


def test_sources_stay_inside_a_heart_that_is_not_convex():
    ball = sphere(600)
    x, y, z = ball.nodes_mm.T
    bent = Surface(np.column_stack([50 * x, 12 * y + 45 * x**2, 25 * z]), ball.triangles)
    assert not bent.contains(bent.centre_mm[None] + (0, 5, 0))[0]
    assert bent.contains(heart_sources(bent)).all()


def test_spoiled_leads_and_gaps_are_left_out(torso_recording, anatomy, heart_mv):
    signals_mv = torso_recording.signals_mv.copy()
    strong = np.argsort(signals_mv.std(axis=1))[[-1, -40]]
    signals_mv[strong] *= [[-1], [3]]
    signals_mv[100, 90:130] = signals_mv[:, 399] = np.nan
    result = reconstruct(replace(torso_recording, signals_mv=signals_mv), anatomy, IN_PLACE, leave_out=[5])
    assert {lead for lead, why in result.left_out.items() if why == DISCORDANT} == set(strong)
    assert result.left_out[5] == "on request"
    assert np.isnan(result.recording.signals_mv[:, 399]).all()
    assert np.median(correlations(result.recording.signals_mv[:, :399], heart_mv[:, :399])) > 0.64


def test_offsets_drift_and_strewn_gaps_do_little_harm(torso_recording, anatomy, heart_mv):
    random, signals_mv = np.random.default_rng(0), torso_recording.signals_mv.copy()
    live = signals_mv.any(axis=1)
    signals_mv[live] += random.normal(size=(live.sum(), 2)) @ [np.full(400, 5), np.linspace(0, 0.05, 400)]
    signals_mv[random.random(signals_mv.shape) < 0.01] = np.nan
    result = reconstruct(replace(torso_recording, signals_mv=signals_mv), anatomy)
    assert result.choice.value < 1e-5
    assert agreement(result, heart_mv) > 0.55


def test_leads_in_the_wrong_order_are_noticed(torso_recording, anatomy):
    shuffled = np.random.default_rng(0).permutation(torso_recording.signals_mv)
    result = reconstruct(replace(torso_recording, signals_mv=shuffled), anatomy, IN_PLACE)
    assert "order of the leads" in " ".join(result.recording.notes)


@given(st.integers(0, 1000), st.sets(st.integers(0, 19), min_size=1, max_size=8))
def test_filling_a_gap_is_leaving_the_lead_out(seed, lost):
    field, signals = ill_posed(seed)
    kept, solver = np.setdiff1d(np.arange(20), list(lost)), Tikhonov(field)
    scales = [np.linalg.norm(part - part.mean(axis=0), 2) for part in (field, field[kept])]
    expected = solved(Tikhonov(field[kept]), 1e-3 * (scales[0] / scales[1]) ** 2, signals[kept])
    signals[list(lost)] = np.nan
    fill_gaps(signals, solver.residual(1e-3))
    np.testing.assert_allclose(solved(solver, 1e-3, signals), expected, atol=1e-6)


def test_creso_and_gcv_follow_their_definitions():
    field, signals = ill_posed(1)
    field /= np.linalg.norm(field - field.mean(axis=0), 2)
    solver, covariance = Tikhonov(field), signals @ signals.T

    def misfit(value):
        return ((solver.residual(value) @ signals) ** 2).sum()

    def composite(value):
        return value * (solved(solver, value, signals) ** 2).sum() - misfit(value)

    creso = np.array([(composite(1.001 * value) - composite(0.999 * value)) / value for value in LAMBDAS])
    gcv = [misfit(value) / np.trace(solver.residual(value)) ** 2 for value in LAMBDAS]
    first_peak = next(k for k in range(1, len(LAMBDAS)) if creso[k - 1] < creso[k] >= creso[k + 1])
    assert solver.choose(covariance, "creso", 0.5).value == LAMBDAS[first_peak]
    assert solver.choose(covariance, "gcv", 0.5).value == LAMBDAS[np.argmin(gcv)]
    assert solver.choose(covariance, "fixed", 0.5).value == 0.5


def test_creso_does_not_blur_signals_that_have_no_noise(field, anatomy):
    lead_field = field.at(anatomy.leads_mm)
    clean = lead_field @ np.random.default_rng(0).normal(size=(lead_field.shape[1], 30))
    assert Tikhonov(lead_field).choose(clean @ clean.T, "creso", 0.5).value == LAMBDAS[0]


def test_creso_without_a_maximum_falls_back():
    field, _ = ill_posed(0)
    strongest = np.linalg.svd(field - field.mean(axis=0))[0][:, 0]
    choice = Tikhonov(field).choose(np.outer(strongest, strongest), "creso", 0.02)
    assert (choice.found, choice.value) == (False, 0.02)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda heart, torso, leads: (moved(heart, by=400), torso, leads), "wholly outside the torso"),
        (
            lambda heart, torso, leads: (moved(heart, by=(120, 0, 0)), torso, leads),
            "% of its surface outside",
        ),
        (lambda heart, torso, leads: (moved(heart, 0.1), torso, leads), "units seem to differ"),
        (lambda heart, torso, leads: (heart, moved(torso, 0.001), leads), "units differ"),
        (lambda heart, torso, leads: (torso, heart, leads), "swapped"),
        (lambda *parts: [moved(part, 0.1) for part in parts], "not millimetres"),
        (lambda heart, torso, leads: (heart, torso, moved(leads, 0.1)), "not on the torso"),
        (lambda heart, torso, leads: (moved(heart, (1, 1, 0)), torso, leads), "encloses no volume"),
        (lambda heart, torso, leads: (heart, torso, Layout.grid(9, 28, 2)), "lie in a plane"),
    ],
)
def test_geometry_that_cannot_be_right_says_why(torso_recording, anatomy, change, cause):
    with pytest.raises(InputError, match=cause):
        Anatomy.of(*change(anatomy.heart.layout, anatomy.torso.layout, torso_recording.layout))
