import numpy as np
import pytest

from epviewer.bundled import DEFAULT_SAMPLE, SAMPLES
from epviewer.errors import InputError
from epviewer.formats.opening import read_recording
from epviewer.geometry.layout import Layout
from epviewer.progress import Cancelled
from epviewer.simulation.live import LiveSheet
from epviewer.simulation.run import run_tissue, simulate
from epviewer.simulation.settings import SimulationSettings
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.truth import Simulation, read_truth

BEATS = ("focal", "collision", "patches", "lines", "zigzag", "fibrosis", "anisotropic")


def delays_ms(made):
    """Between the two ends of each edge, for each activation of the first."""
    first, second = made.truth.lat_ms[made.recording.layout.edges.T]
    gaps = np.nan_to_num(first[:, :, None] - second[:, None, :], nan=np.inf)
    nearest = np.take_along_axis(gaps, np.abs(gaps).argmin(axis=2)[..., None], 2)[..., 0]
    return np.where(np.isfinite(nearest), nearest, np.nan)


@pytest.mark.parametrize("name", BEATS)
def test_a_beat_reaches_the_array_once_and_seeds_vary_the_tissue(name):
    made, other = simulate(name, 11), simulate(name, 12)
    for truth in (made.truth, other.truth):
        assert truth.lat_ms.shape == (121, 1) and np.isfinite(truth.lat_ms).mean() > 0.8
        assert np.isnan(truth.cell_lat_ms[truth.conductivity == 0]).all()
    assert np.nanmax(made.truth.cell_lat_ms) < made.recording.end_ms
    assert np.abs(made.truth.conductivity - other.truth.conductivity).mean() > 0.03
    if name in ("lines", "zigzag", "fibrosis"):
        assert np.nanmax(np.abs(delays_ms(made))) > 12 and made.truth.fractionated.sum() >= 3


def test_a_seed_gives_the_same_samples_and_the_kept_run_the_same_tissue():
    ideal = SimulationSettings(clean=True, height_mm=1.0)
    assert simulate("lines", 3).recording.fingerprint == simulate("lines", 3).recording.fingerprint
    streamed, kept = simulate("lines", 3, ideal), run_tissue("lines", 3).record()
    assert np.allclose(streamed.recording.signals_mv, kept.recording.signals_mv, atol=0.005)
    assert np.array_equal(streamed.truth.lat_ms, kept.truth.lat_ms, equal_nan=True)


def test_a_focal_beat_starts_under_the_array():
    lat_ms = simulate("focal", 5).truth.lat_ms.reshape(11, 11)
    assert lat_ms[2:-2, 2:-2].min() == lat_ms.min()


def test_sinus_waves_are_plane_and_the_ventricles_follow():
    made = simulate("sinus", 2, SimulationSettings(duration_ms=400))
    lat_ms = made.truth.lat_ms[:, 0]
    plane = np.column_stack([made.recording.layout.positions_mm, np.ones(192)])
    assert np.std(lat_ms - plane @ np.linalg.lstsq(plane, lat_ms)[0]) < 1
    (beat_ms,) = made.truth.ventricular_ms
    assert made.recording.aux_mv["ECG"].argmax() == pytest.approx(beat_ms, abs=3)
    assert 80 < beat_ms - lat_ms.mean() < 200


@pytest.mark.parametrize(("name", "charges"), [("rotor", 1), ("figure-eight", 2), ("detour", 0)])
def test_spirals_turn_under_the_array_and_a_detour_has_none(name, charges):
    made = simulate(name, 21, SimulationSettings(duration_ms=500, cell_mm=0.5))
    tips = made.truth.singularities
    assert len(tips) == pytest.approx(99 * charges, abs=5) and len(set(tips[:, 3])) == charges
    assert ((tips[:, 1:3] > 0) & (tips[:, 1:3] < made.recording.layout.positions_mm.max(axis=0))).all()
    assert 110 < np.nanmedian(np.diff(made.truth.lat_ms)) < 220


def test_the_look_alikes_are_built_as_the_paper_says():
    made = simulate("t3", settings=SimulationSettings(model="fast"))
    assert made.truth.conductivity.shape == (129, 129)
    assert np.diff(made.truth.x_mm) == pytest.approx(2 / 3)
    assert (made.recording.channels, made.recording.rate_hz) == (121, 5000)
    assert made.truth.cell_lat_ms[-1, 0] == pytest.approx(np.nanmin(made.truth.cell_lat_ms), abs=0.1)
    assert "look-alike" in made.recording.description


def test_any_flat_layout_gets_tissue_under_it():
    scattered = Layout(np.random.default_rng(0).uniform((100, -40), (112, -30), (20, 2)))
    made = simulate("patches", layout=scattered)
    assert np.isfinite(made.truth.lat_ms).all() and made.recording.channel_names[0] == "E1"
    with pytest.raises(InputError, match="flat"):
        simulate("patches", layout=Layout(np.eye(3)))


def test_progress_only_grows_and_can_cancel():
    seen = []
    simulate("zigzag", 4, progress=seen.append)
    assert seen == sorted(seen) and seen[0] >= 0 and 0.95 < seen[-1] <= 1

    def cancel(fraction):
        if fraction > 0.032:
            raise Cancelled

    with pytest.raises(Cancelled):
        simulate("af", progress=cancel)


def test_the_default_sample_is_irregular_fibrillation_to_its_end():
    made = Simulation(read_recording(DEFAULT_SAMPLE), read_truth(DEFAULT_SAMPLE))
    recording, truth = made.recording, made.truth
    assert recording.signals_mv.shape == (192, 10_000) and recording.layout.pitch_mm == 2
    assert recording.simulated and "ECG" in recording.aux_mv and 2 <= len(truth.bad_channels) <= 6
    quartiles_ms = np.nanpercentile(np.diff(truth.lat_ms), [25, 50, 75])
    assert 130 < quartiles_ms[1] < 200 and quartiles_ms[2] - quartiles_ms[0] > 20
    assert (truth.lat_ms > 9700).any(axis=1).mean() > 0.85
    delays = delays_ms(made)
    assert 0.02 < (np.abs(delays) >= 12).sum() / np.isfinite(delays).sum() < 0.2
    one_way = (delays > 0).sum(axis=1) / np.maximum(np.isfinite(delays).sum(axis=1), 1)
    assert ((one_way > 0.15) & (one_way < 0.85)).mean() > 0.5


def test_the_samples_are_small():
    assert sum(path.stat().st_size for path in SAMPLES.rglob("*") if path.is_file()) < 10e6


def test_a_spiral_in_the_live_sheet_lasts_until_a_shock():
    live = LiveSheet(Sheet.around((26, 22), (7, 9), 0.5), Layout.grid(3, 3, 10.0))
    live.start_spiral()
    live.advance(500)
    assert live.simulation().truth.lat_ms.shape[1] >= 3 and live.last_upstroke_ms > 420
    live.calm()
    live.advance(100)
    assert live.last_upstroke_ms < 500
