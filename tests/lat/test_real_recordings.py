import numpy as np
import pytest
from scipy.io import loadmat

from epviewer.conditioning.pipeline import condition
from epviewer.geometry.layout import Layout
from epviewer.lat.standard import steepest_downstroke
from epviewer.lat.tv.marking import steepest_current
from epviewer.lat.udl.marking import fitted_wavefronts
from epviewer.lat.waves.grouping import group_into_waves
from tests.lat.synthetic import errors_ms, recording_of


@pytest.fixture(scope="module")
def culture(shared_data):
    with np.load(shared_data / "real/cardio-mea64/cardio.npz") as file:
        return condition(
            recording_of(file["voltages"] * file["scale"] / 1000, Layout.grid(8, 8, 0.45), 10_000.0)
        )


def test_the_culture_has_five_waves_at_the_listed_downstrokes(culture):
    marks = group_into_waves(steepest_downstroke(culture.signals), culture.signals.layout)
    assert culture.cancelled_beats == 0 and np.bincount(marks.wave).tolist() == [64] * 5
    listed_ms = np.array([[2527, 8609, 14693, 20813, 26847], [2762, 8862, 14945, 21064, 27097]]) / 10
    np.testing.assert_allclose(marks.lat_ms.reshape(64, 5)[[0, 63]], listed_ms, atol=0.3)


@pytest.mark.parametrize(("estimate", "most_ms"), [(steepest_current, 0.5), (fitted_wavefronts, 1.0)])
def test_tv_and_udl_agree_with_clean_downstrokes(culture, estimate, most_ms):
    beat = culture.signals.between(200, 350)
    marks = estimate(beat)
    assert len(marks) == 64 and np.median(errors_ms(marks, steepest_downstroke(beat).lat_ms)) < most_ms


def test_the_sock_agrees_with_its_own_activation_times(shared_data):
    folder = shared_data / "real/utah-sock490"
    stored = loadmat(folder / "rsm10jan01-cs-0004.mat", simplify_cells=True)["ts"]
    layout = Layout(np.loadtxt(folder / "490sock.pts"), None, np.loadtxt(folder / "490sock.fac", int) - 1)
    conditioned = condition(recording_of(stored["potvals"], layout))
    marks = steepest_downstroke(conditioned.signals)
    own_ms = next(fiducial["value"] for fiducial in stored["fids"] if fiducial["type"] == 10)
    assert conditioned.cancelled_beats == 0 and (errors_ms(marks, own_ms) <= 2).sum() >= 0.9 * 490
    assert not ((marks.lat_ms > 312) & (marks.lat_ms < 524)).any()  # the T wave
