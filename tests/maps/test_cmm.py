from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.cmm import descent, estimate, tiles
from epviewer.cmm.bregman import add_normal_equations, split_bregman
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.joint import JointProblem
from epviewer.cmm.model import Upstrokes, conductances, transfer_matrix
from epviewer.cmm.near_field import NearCells, NearField
from epviewer.cmm.settings import ConductivitySettings
from epviewer.cmm.sheet import CellSheet
from epviewer.conditioning.pipeline import condition
from epviewer.disk_array import DiskArray
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat import cmm
from epviewer.lat.marks import Marks, Status
from epviewer.maps.conductivity import CMM, CMM_FIT, chosen_waves
from epviewer.maps.eikonal import EIKONAL
from epviewer.maps.kind import MapRequest
from epviewer.progress import Cancelled, no_progress
from epviewer.settings import Settings
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import tissue_of
from epviewer.simulation.run import run_plan
from epviewer.simulation.sheet import Sheet as Tissue
from epviewer.simulation.stepping import Stimulus
from tests.maps.tissues import GRID, drawn, plane_ms, request_of, walled_ms, with_signals

ARRAY = Layout.grid(7, 7, 2.0)
LESION_MM = (8.0, 4.0)
QUICK = ConductivitySettings(iterations=40)


def simulated(lesion=1.0, anisotropy=1.0, fibre_degrees=0.0):
    """One beat from a corner, with noise and unequal gains; its marks are the true times."""
    tissue = replace(
        Tissue.around((12, 12), (7, 7), 1 / 3), anisotropy=anisotropy, fibre_degrees=fibre_degrees
    )
    x, y = np.meshgrid(tissue.x_mm, tissue.y_mm)
    tissue.conductivity[np.hypot(x - LESION_MM[0], y - LESION_MM[1]) < 2.5] = lesion
    plan = Plan(tissue, 0.7, [Stimulus(10, tissue.living(np.hypot(x + 6, y + 3) < 2.5))])
    run = run_plan(plan, tissue_of(plan, "fast"), ARRAY)
    made = run.record(height_mm=0.8, amplifier=Amplifier(noise_mv=0.03, gain_spread=0.08))
    channels = np.arange(len(ARRAY))
    marks = Marks.of(channels, made.truth.lat_ms[:, 0], np.full(len(ARRAY), 0.9), 0 * channels)
    return MapRequest(condition(made.recording).signals, marks)


@pytest.fixture(scope="module")
def healthy():
    return simulated()


@pytest.fixture(scope="module")
def diseased():
    return simulated(lesion=0.25)


def in_and_out(data):
    """The mean value well within the lesion, and well outside it."""
    distance_mm = np.linalg.norm(data.layout.positions_mm - LESION_MM, axis=1)
    return np.nanmean(data.values[distance_mm < 1.5]), np.nanmean(data.values[distance_mm > 4])


def test_even_tissue_gives_an_even_trusted_map_and_its_own_electrograms(healthy):
    data = drawn(CMM, healthy)
    assert 0.85 < data.values.min() < data.values.max() < 1.15
    assert data.trust.min() > 0.9
    assert data.layout.pitch_mm == pytest.approx(2 / 3)
    assert data.caption.startswith("1 is healthy")
    first = round(data.traces.start_ms)
    measured = healthy.signals.mv[:, first : first + data.traces.values.shape[1]]
    assert np.nanstd(measured - data.traces.values) < 0.15 * measured.std()


def test_poor_contact_is_not_a_lesion(healthy):
    from scipy.ndimage import gaussian_filter1d

    mv = healthy.signals.mv.copy()
    mv[24] = 0.7 * gaussian_filter1d(mv[24], 1.5)
    assert drawn(CMM, with_signals(healthy, mv=mv)).values.min() > 0.75


def test_a_lesion_is_found_with_its_depth_and_the_published_solver_sees_it_too(diseased):
    assert in_and_out(drawn(CMM, diseased, QUICK)) == pytest.approx((0.25, 1), abs=0.12)
    (preset,) = ConductivitySettings.PRESETS.values()
    inside, outside = in_and_out(drawn(CMM, diseased, ConductivitySettings(**preset)))
    assert inside < 0.8 * outside


def test_fibres_that_run_askew_are_not_a_lesion_once_they_are_told():
    request, fibres = simulated(anisotropy=0.5, fibre_degrees=40), FibreSettings(0.5, 40)
    for kind in (CMM, EIKONAL):
        told, mirrored = (drawn(kind, request, QUICK, f) for f in (fibres, FibreSettings(0.5, -40)))
        assert told.values.std() < min(0.1, mirrored.values.std())


def test_the_map_follows_an_edit(healthy):
    marks = healthy.marks
    edited = np.arange(len(marks)) == 24
    moved = replace(marks, lat_ms=marks.lat_ms + 15 * edited, status=edited * np.int8(Status.EDITED))
    assert (
        np.abs(drawn(CMM, healthy, QUICK, marks=moved).values - drawn(CMM, healthy, QUICK).values).max() > 0.1
    )


def test_an_edit_refines_the_automatic_fit_and_earlier_edits_leave_no_trace(diseased, monkeypatch):
    def after(unedited, channel, moved_ms):
        edited = np.arange(len(unedited.marks)) == channel
        lat_ms, status = unedited.marks.lat_ms + moved_ms * edited, edited * np.int8(Status.EDITED)
        marks = replace(unedited.marks, lat_ms=lat_ms, status=status)
        return CMM.compute(replace(unedited, marks=marks, memory={}, unedited=unedited), no_progress).values

    automatic, steps, cost = replace(diseased, memory={}), [], JointProblem.cost
    monkeypatch.setattr(JointProblem, "cost", lambda *given: steps.append(1) or cost(*given))
    unedited, from_scratch = after(automatic, -1, 0), len(steps)
    after(automatic, 10, 6)
    steps.clear()
    later = after(automatic, 38, 15)
    assert 0 < len(steps) < from_scratch / 4
    assert np.abs(later - unedited).max() > 0.1
    np.testing.assert_array_equal(later, after(replace(diseased, memory={}), 38, 15))


def test_many_waves_are_all_fitted_from_signals_on_disk(diseased, monkeypatch):
    monkeypatch.setattr(descent, "_LEADING_WAVES", 1)
    signals, marks = diseased.signals, diseased.marks
    mv, length_ms = np.tile(signals.mv, 3), signals.end_ms - signals.start_ms
    beats = [replace(marks, lat_ms=marks.lat_ms + k * length_ms, wave=marks.wave + k) for k in range(3)]
    on_disk = DiskArray(mv.shape, mv.dtype, lambda first, stop: mv[:, first:stop])
    fields = ([getattr(beat, name) for beat in beats] for name in ("channel", "lat_ms", "confidence", "wave"))
    data = drawn(CMM, MapRequest(replace(signals, mv=on_disk), Marks.of(*map(np.concatenate, fields))))
    assert in_and_out(data) == pytest.approx((0.25, 1), abs=0.12)
    for beat in beats:
        assert np.isfinite(data.traces.values[24, round(beat.lat_ms[24] - data.traces.start_ms)])


def test_downstrokes_alone_give_a_lesion_its_depth(diseased, monkeypatch):
    monkeypatch.setattr(estimate, "_DOWNSTROKE_SHARES", (1, 1, 1, 1))
    assert in_and_out(drawn(CMM, diseased, QUICK)) == pytest.approx((0.3, 1), abs=0.17)


def test_the_near_field_and_the_rest_add_up_to_the_whole_model():
    random = np.random.default_rng(0)
    places_mm = Layout.grid(4, 5, 2.0).positions_mm + random.uniform(-0.4, 0.4, (20, 2))
    sheet = CellSheet(places_mm, 2.0, FibreSettings(0.3, 25).tensor, margin=2)
    conductance, heights_mm = conductances(sheet, random.random(sheet.size)), random.uniform(0.6, 1.5, 20)
    near = NearField(NearCells(sheet), conductance, heights_mm)
    upstrokes = Upstrokes(random.uniform(-30, 60, sheet.size), 1.5, 30)
    parts = near.histogram(*near.slots_of(upstrokes), upstrokes.bins) + upstrokes.histogram(near.rest())
    whole = upstrokes.histogram(transfer_matrix(sheet, conductance, sheet.lead_field(heights_mm)))
    np.testing.assert_allclose(parts, whole, atol=1e-5)


def test_bad_channels_feed_nothing_and_the_map_fades_where_it_fits_badly_or_cannot_see(healthy):
    mv, good = healthy.signals.mv.copy(), ARRAY.positions_mm.max(axis=1) > 3
    mv[40] = np.random.default_rng(0).normal(0, 1, mv.shape[1])
    request = with_signals(healthy, mv=mv, good=good)
    data, fit = drawn(CMM, request, QUICK), drawn(CMM_FIT, request, QUICK)
    assert np.isnan(data.values[0])
    assert data.trust[0] == 0
    assert np.isnan(fit.values[~good]).all()
    assert fit.values[40] < 30 < 80 < np.nanmedian(fit.values)
    assert data.layout.on_grid(data.trust)[15, 15] < 0.6 * np.median(data.trust)
    loud = with_signals(request, mv=np.where(good[:, None], mv, np.float32(50)))
    np.testing.assert_array_equal(drawn(CMM, loud, QUICK).values, data.values)


def test_tiles_join_into_one_map(diseased, monkeypatch):
    monkeypatch.setattr(tiles, "_MOST_AREA", 1)
    monkeypatch.setattr(tiles, "_SIDE", 5)
    assert len(list(tiles.tiles(diseased.signals, chosen_waves(diseased), FibreSettings(), 1))) == 4
    assert in_and_out(drawn(CMM, diseased, QUICK)) == pytest.approx((0.25, 1), abs=0.15)


def test_separate_wells_are_fitted_apart_and_nothing_is_drawn_between_them():
    well_mm = Layout.grid(4, 4, 2.0).positions_mm
    layout = Layout(np.vstack([well_mm, well_mm + np.array([20, 0])]))
    request = request_of(layout, np.tile(20 + 2 * well_mm[:, 1], 2))
    parts = tiles.tiles(request.signals, chosen_waves(request), FibreSettings(), 1)
    assert [tile.channels.tolist() for tile in parts] == [list(range(16)), list(range(16, 32))]
    data = drawn(CMM, request, ConductivitySettings(iterations=6))
    np.testing.assert_array_equal(np.isnan(data.values), np.abs(data.layout.positions_mm[:, 0] - 13) < 6.1)


def test_waves_from_new_directions_and_edited_ones_are_fitted_first():
    request = request_of(
        GRID, *(plane_ms(GRID, degrees=d) + 200 * k for k, d in enumerate([20, 20, 20, 110]))
    )
    request = replace(request, settings=Settings().having(ConductivitySettings(most_waves=2, iterations=6)))

    def numbers(request):
        return [int(request.marks.wave[wave.mark[0]]) for wave in chosen_waves(request)]

    assert numbers(request) == [0, 3]
    status = (request.marks.wave == 2) * np.int8(Status.EDITED)
    assert numbers(replace(request, marks=replace(request.marks, status=status), memory={})) == [2, 3]
    assert "2 of the 4 waves" in CMM.compute(request, no_progress).caption


def test_block_that_only_one_wave_meets_is_left_out_of_the_fit():
    request = request_of(GRID, *(walled_ms(step_ms) + 200 * k for k, step_ms in enumerate([0, 20, 0])))
    assert [int((~wave.used).sum()) for wave in chosen_waves(request)] == [0, 16, 0]
    lasting = request_of(GRID, *(walled_ms(20) + 200 * k for k in range(3)))
    assert all(wave.used.all() for wave in chosen_waves(lasting))


def test_the_estimator_marks_every_electrode_near_its_true_time(diseased):
    marks = cmm.ESTIMATOR.mark(diseased.signals, cmm.CmmSettings(), no_progress)
    assert marks.channel.tolist() == list(range(len(ARRAY)))
    assert np.std(marks.lat_ms - diseased.marks.lat_ms) < 0.6
    silent = replace(diseased.signals, mv=np.zeros_like(diseased.signals.mv))
    assert not len(cmm.ESTIMATOR.mark(silent, cmm.CmmSettings(), no_progress))


def test_too_little_is_refused_and_a_fit_can_be_cancelled(healthy):
    assert "surfaces" in CMM.unsupported(Layout(np.random.default_rng(0).random((20, 3))))
    assert "cover an area" in CMM.unsupported(Layout.grid(1, 12, 2.0))
    with pytest.raises(NotAvailableError, match="not in one line"):
        drawn(CMM, healthy, marks=healthy.marks.where(healthy.marks.channel < 7))

    def cancel(fraction):
        if fraction > 0.1:
            raise Cancelled

    with pytest.raises(Cancelled):
        CMM.compute(replace(healthy, memory={}), cancel)


@given(st.floats(0.1, 1), st.floats(-180, 180))
def test_the_couplings_are_positive_and_give_the_tensor(anisotropy, degrees):
    tensor = FibreSettings(anisotropy, degrees).tensor
    sheet = CellSheet(np.zeros((1, 2)), 3.0, tensor, margin=12)
    (cell,) = sheet.under
    offsets, coupling = sheet.cells_mm[sheet.neighbours[:, cell]], sheet.coupling[:, cell]
    assert (coupling > 0).all()
    assert offsets.T * coupling @ offsets / 2 == pytest.approx(tensor, abs=1e-3)


def test_the_gradient_of_the_joint_cost_agrees_with_finite_differences():
    layout, random = Layout.grid(4, 4, 2.0), np.random.default_rng(1)
    request = request_of(layout, plane_ms(layout), plane_ms(layout, degrees=100) + 200)
    sheet = CellSheet(layout.positions_mm, 2.0, FibreSettings(0.6, 30).tensor, margin=2)
    problem = JointProblem(request.signals, np.arange(16), sheet, chosen_waves(request), no_progress)
    at = random.normal(0, 0.2, problem.size)
    problem.begin_stage(at, 1.5, no_progress)
    _, gradient = problem.cost(at, no_progress)
    for part in ("tissue", "gains", "lifts", "warp", "height", "rise", "times", "amplitudes", "speeds"):
        step = np.zeros(problem.size)
        getattr(problem.named(step), part)[:] = getattr(problem.named(gradient), part)
        step *= 0.02 / np.linalg.norm(step)
        rise = problem.cost(at + step, no_progress)[0] - problem.cost(at - step, no_progress)[0]
        assert rise / 2 == pytest.approx(gradient @ step, rel=0.05), part


def test_the_normal_equations_are_those_of_the_full_matrix():
    random = np.random.default_rng(0)
    sheet = CellSheet(Layout.grid(2, 3, 2.0).positions_mm, 2.0, FibreSettings(0.6, 30).tensor, margin=3)
    lead_field, potentials, measured = (
        sheet.lead_field(1.0),
        random.random((sheet.size, 5)),
        random.random((6, 5)),
    )
    columns = []
    for conductivity in np.eye(sheet.size):
        conductance = sheet.coupling * (conductivity + conductivity[sheet.neighbours]) / 2
        currents = (conductance[..., None] * (potentials[sheet.neighbours] - potentials)).sum(axis=0)
        columns.append((lead_field.T @ currents).ravel())
    matrix = np.transpose(columns)
    normal, right = np.zeros((sheet.size, sheet.size)), np.zeros(sheet.size)
    add_normal_equations(sheet, lead_field, potentials, measured, normal, right, no_progress)
    np.testing.assert_allclose(normal, matrix.T @ matrix, atol=1e-6)
    np.testing.assert_allclose(right, matrix.T @ measured.ravel(), atol=1e-6)


def test_split_bregman_shrinks_as_each_prior_does_alone():
    departure = np.random.default_rng(0).normal(0, 1, (4, 5))
    right = departure.ravel() + 0.8
    sparse = split_bregman(np.eye(20), right, (4, 5), ConductivitySettings(low_rank=0), no_progress)
    assert sparse - 0.8 == pytest.approx((departure - departure.clip(-1, 1)).ravel(), abs=1e-3)
    smooth = split_bregman(np.eye(20), right, (4, 5), ConductivitySettings(sparsity=0), no_progress)
    found, given = (np.linalg.svd(m, compute_uv=False) for m in (smooth.reshape(4, 5) - 0.8, departure))
    assert found == pytest.approx(np.maximum(given - 1, 0), abs=1e-3)


def test_times_alone_give_no_conductivity_if_too_fast_and_a_faded_one_if_far_apart():
    def eikonal(pitch_mm, speed_m_per_s):
        layout = Layout.grid(6, 6, pitch_mm)
        return drawn(EIKONAL, request_of(layout, 20 + layout.positions_mm[:, 0] / speed_m_per_s))

    assert eikonal(2.0, 0.7).trust.min() == 1
    assert eikonal(12.0, 0.7).trust.max() < 0.4
    with pytest.raises(NotAvailableError, match="rises through the wall"):
        eikonal(5.0, 2.5)
