import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.simulation.amplifier import Amplifier
from epviewer.simulation.models import diffusivity_mm2_per_ms, make_cells
from epviewer.simulation.plan import Plan
from epviewer.simulation.propagation import tissue_of
from epviewer.simulation.run import run_plan
from epviewer.simulation.sheet import Sheet, SheetDiffusion
from epviewer.simulation.stepping import Stimulus, Tissue
from epviewer.simulation.substrates import cut_line, disc, heading
from epviewer.simulation.tips import tips


def action_potential(model, until_ms, step_ms=0.025, slow_ms=0.2):
    """One cell, given the paper's stimulus (2 nA for 2 ms into 100 pF) at 4 ms."""
    cell, mv = make_cells(model, 1), []
    while len(mv) * step_ms < until_ms:
        cell.slow_step(slow_ms, step_ms)
        for _ in range(round(slow_ms / step_ms)):
            cell.potential_mv += 20 * step_ms * (4 <= len(mv) * step_ms < 6)
            cell.fast_step()
            mv.append(float(cell.potential_mv[0]))
    mv = np.array(mv)
    rest, rise = mv[round(3.9 / step_ms)], np.diff(mv) / step_ms
    last_above = np.flatnonzero(mv > rest + 0.1 * (mv.max() - rest))[-1]
    return rest, mv.max(), rise.max(), (last_above - rise.argmax()) * step_ms


def run_until_quiet(tissue):
    while tissue.time_ms < tissue.last_upstroke_ms + 6:
        tissue.advance()
    return tissue.take_activations().first(len(tissue.cells.potential_mv))


def plane_speed(model="fast", conductivity=1.0, cell_mm=0.1, step_ms=math.inf, nominal=0.7):
    sheet = Sheet.around((12, cell_mm), (0, 0), cell_mm)
    sheet.conductivity[:] = conductivity
    plan = Plan(sheet, nominal, [Stimulus(0, sheet.living(sheet.places.real < 1.5))])
    lat_ms = run_until_quiet(tissue_of(plan, model, step_ms=step_ms))[: len(sheet.x_mm)]
    return 6 / np.diff(np.interp([4, 10], sheet.x_mm, lat_ms))[0]


def test_courtemanche_keeps_its_action_potential():
    rest_mv, peak_mv, upstroke_v_per_s, apd90_ms = action_potential("courtemanche", 340)
    assert rest_mv == pytest.approx(-81.2, abs=0.1)
    assert peak_mv == pytest.approx(25, abs=2)
    assert upstroke_v_per_s == pytest.approx(218, rel=0.05)
    assert apd90_ms == pytest.approx(300, rel=0.04)


def test_remodelling_halves_the_action_potential():
    assert 120 < action_potential("courtemanche-af", 190)[3] < 170


@pytest.mark.parametrize("model", ["fast", "courtemanche"])
def test_speed_is_the_nominal_one_and_grows_as_the_root_of_conductivity(model):
    speed = plane_speed(model)
    assert speed == pytest.approx(0.7, rel=0.06)
    assert plane_speed(model, conductivity=4) / speed == pytest.approx(2, rel=0.05)


@pytest.mark.parametrize(("model", "step_ms"), [("fast", 0.1), ("courtemanche", 0.025)])
def test_speed_converges_as_the_time_step_is_halved(model, step_ms):
    changes = np.abs(np.diff([plane_speed(model, 1, 0.25, step_ms / k) for k in (1, 2, 4, 8)]))
    assert changes[2] < 0.7 * changes[1] < 0.49 * changes[0]
    assert changes.sum() < 0.07


def test_speed_converges_as_the_cells_are_halved():
    changes = np.abs(np.diff([plane_speed("fast", 1, cell_mm, 0.01) for cell_mm in (0.5, 0.25, 0.125)]))
    assert changes[1] < 0.4 * changes[0]


@pytest.mark.parametrize("degrees", [0, 30, 135])
def test_the_speed_across_the_fibres_follows_the_anisotropy(degrees):
    sheet = replace(Sheet.around((0, 0), (11, 11), 0.2), fibre_degrees=degrees, anisotropy=0.5)
    plan = Plan(sheet, 0.9, [Stimulus(0, sheet.living(disc(sheet, 0, 1.0)))])
    lat_ms = run_until_quiet(tissue_of(plan, "fast"))

    def speed(direction, radii_mm):
        cells = sheet.cells_under(np.outer(radii_mm, [direction.real, direction.imag]))
        return np.polyfit(lat_ms[cells], np.abs(sheet.places.flat[cells]), 1)[0]

    radii_mm = np.linspace(5, 10, 20)
    ratio = speed(heading(degrees + 90), radii_mm / 2) / speed(heading(degrees), radii_mm)
    assert ratio == pytest.approx(0.5, abs=0.04)


@pytest.mark.parametrize("model", ["fast", "courtemanche"])
def test_a_plane_wave_is_biphasic_and_falls_fastest_at_the_true_time(model):
    sheet = Sheet.around((4, 0), (8, 5), 0.25)
    plan = Plan(sheet, 0.7, [Stimulus(1, sheet.living(sheet.places.real < -7))], duration_ms=35)
    run = run_plan(plan, tissue_of(plan, model), Layout.grid(1, 3, 2.0))
    made = run.record(height_mm=0.7, amplifier=Amplifier(rate_hz=5000))
    for mv, (true_ms,) in zip(made.recording.signals_mv, made.truth.lat_ms, strict=True):
        assert mv.argmax() / 5 < true_ms < mv.argmin() / 5
        assert mv.max() > 1 and mv.min() < -1
        assert (np.diff(mv).argmin() + 0.5) / 5 == pytest.approx(true_ms, abs=0.3)
    higher = run.record(height_mm=2.0, amplifier=Amplifier(rate_hz=5000))
    assert np.ptp(higher.recording.signals_mv) < 0.6 * np.ptp(made.recording.signals_mv)


@given(st.integers(0, 999), st.floats(0, 180), st.floats(0.42, 1))
def test_diffusion_keeps_the_charge_and_never_overshoots(seed, degrees, anisotropy):
    random = np.random.default_rng(seed)
    sheet = replace(Sheet.around((3, 2), (0, 0), 0.4), fibre_degrees=degrees, anisotropy=anisotropy)
    sheet.conductivity[:] = np.maximum(random.uniform(-0.3, 1.5, sheet.shape), 0)
    diffusion = SheetDiffusion(sheet)
    before = random.uniform(-80, 20, sheet.conductivity.size).astype(np.float32)
    after = before.copy()
    diffusion.spread(after, diffusion.longest_step_ms)
    assert after.sum() == pytest.approx(before.sum(), abs=0.01)
    assert before.min() - 1e-3 <= after.min() and after.max() <= before.max() + 1e-3
    scar = sheet.conductivity.ravel() == 0
    assert np.array_equal(after[scar], before[scar])
    assert np.allclose(after - before, diffusion.longest_step_ms * diffusion.of(before), atol=1e-3)


@pytest.mark.parametrize("degrees", [20, 45, 90, 135])
def test_no_wave_leaks_through_a_line_of_block(degrees):
    sheet = replace(Sheet.around((0, 0), (5, 5), 0.4), fibre_degrees=degrees + 90, anisotropy=0.6)
    cut_line(sheet, 0.1 - 20 * heading(degrees), 0.1 + 20 * heading(degrees))
    side = ((sheet.places - 0.1) / heading(degrees)).imag.ravel()
    lat_ms = run_until_quiet(tissue_of(Plan(sheet, 0.7, [Stimulus(0, np.flatnonzero(side > 3))]), "fast"))
    assert np.isfinite(lat_ms[side > 0.5]).all() and np.isnan(lat_ms[side < 0]).all()


def test_an_unstable_step_is_shortened_and_an_unstable_tensor_refused():
    sheet = Sheet.around((2, 2), (0, 0), 0.1)
    cells = make_cells("fast", sheet.conductivity.size)
    diffusivity = diffusivity_mm2_per_ms(cells, 1.0)
    assert Tissue(cells, SheetDiffusion(sheet, diffusivity), step_ms=5).step_ms <= 0.1**2 / 4 / diffusivity
    with pytest.raises(InputError, match="unstable"):
        SheetDiffusion(replace(sheet, fibre_degrees=22, anisotropy=0.25))


@pytest.mark.parametrize("charge", [-1, 1])
def test_the_charge_is_positive_where_phase_grows_from_x_to_y(charge):
    sheet = Sheet.around((10, 10), (0, 0), 0.5)
    phase = charge * np.angle(sheet.places - (4.2 + 6.2j)).ravel()
    found = tips(sheet, -35 + 40 * np.cos(phase), -35 + 40 * np.cos(phase + 0.3))
    assert found.tolist() == [[4.25, 6.25, charge]]
