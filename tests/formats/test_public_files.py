"""Public recordings against values that were read from them independently."""

import numpy as np
import pytest

from epviewer.errors import InputError

TANK = "utah-tank-sock128/cool1-atdr-run1.mat"
MCS = "mcs-h5/2014-07-09T10-17-35W8 Standard all 500 Hz.h5"
CARDIO = {"layout": "8x8", "pitch_mm": 0.45, "unit": "uV"}


@pytest.mark.parametrize(
    ("name", "options", "shape", "rate_hz", "start_mv"),
    [
        ("cardio-mea64/cardio.npz", CARDIO, (64, 30000), 10000, [0.0054743, 0.0005719, 0.0096412]),
        (TANK, {"rate_hz": 1000, "channels": "193-320"}, (128, 608), 1000, [0.030, 0.030, 0.025]),
        ("utah-sock490/rsm10jan01-cs-0004.mat", {}, (490, 712), 1000, [0.4232974, 0.4233047, 0.4065806]),
        ("pfeifer/Run0137.mat", {}, (100, 3008), 1000, [-0.3018287, -0.1849918, -0.0876277]),
        ("pfeifer/Run0102-cs.mat", {}, (247, 389), 1000, [-0.0041897, -0.0060531, -0.0042406]),
        (MCS, {}, (8, 9800), 500, [-3.43323, 2.28882, -4.19617]),
        (MCS, {"variable": "0"}, (8, 9850), 500, [-0.76294, 1.14441, -0.76294]),
        ("edf-bdf/mne_test.edf", {}, (139, 3072), 512, [-0.015, -0.003, -0.003]),
        ("edf-bdf/test_generator.bdf", {}, (5, 30000), 1000, [0.0314106, 0.0627903, 0.0941082]),
        ("ep-lab-text/bard-avnrt.txt", {"aux": "none"}, (11, 3522), 1000, [0.0244141, 0.0247192, 0.0218201]),
        ("ep-lab-text/prucka.txt", {"aux": "none"}, (28, 4027), 977, [0.128, 0.127, 0.126]),
    ],
)
def test_check_values(read, shared_data, name, options, shape, rate_hz, start_mv):
    recording = read(shared_data / "real" / name, **options)
    assert (recording.signals_mv.shape, recording.rate_hz) == (shape, rate_hz)
    np.testing.assert_allclose(recording.signals_mv[0, :3], start_mv, rtol=1e-6, atol=1e-7)
    assert not any("not used" in note for note in recording.notes if "gain" not in note)


def test_every_other_file_is_explained(read, shared_data):
    opened = 0
    for path in (shared_data / "real").glob("*/*"):
        try:
            opened += bool(read(path, duration_ms=50))
        except InputError as error:
            assert ("no sampling rate" if path.name in TANK else "not a recording") in str(error)
    assert opened >= 10


def test_the_array_from_its_own_table_of_positions(read, shared_data):
    folder = shared_data / "real" / "cardio-mea64"
    layout = read(
        folder / "cardio.npz", layout=str(folder / "electrode_distance.csv"), flip="top-bottom"
    ).layout
    assert layout.pitch_mm == pytest.approx(0.45)
    np.testing.assert_array_equal(layout.channel_at.ravel(), np.arange(64))
