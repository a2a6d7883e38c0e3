"""Native HDF5, MATLAB, NumPy and other HDF5."""

import io
import json
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.recording import Recording
from tests.formats import writers
from tests.formats.writers import MV, NAMES

STORED = Path(__file__).parents[1] / "stored" / "formats"


def test_the_native_format_keeps_everything(read, tmp_path):
    marks_ms = np.array([[510.5], [np.nan], [512], [513]])
    layout = Layout(np.eye(4, 3), triangles=[[0, 1, 2]])
    leads = {"II": MV[0], "RA/LA": MV[1]}
    before = Recording(
        MV, 977.5, ("I", "é", "<b>", "4"), layout, leads, 500.0, "A note", True, frozenset({1}), marks_ms
    )
    write_native(
        before, tmp_path / "a.h5", lambda file: file.create_dataset("truth", data=np.zeros((9, 999)))
    )
    after = read(tmp_path / "a.h5")
    for fact in ("fingerprint", "channel_names", "description", "simulated", "flagged_bad", "notes"):
        assert getattr(after, fact) == getattr(before, fact)
    assert list(after.aux_mv) == ["II", "RA/LA"]
    np.testing.assert_allclose(after.stored_lat_ms, marks_ms)
    np.testing.assert_array_equal(after.layout.triangles, layout.triangles)
    assert read(tmp_path / "a.h5", start_ms=550).start_ms == pytest.approx(550, abs=1.1)


def test_version_1_opens_with_its_digest(read):
    recording = read(STORED / "recording-1.h5")
    np.testing.assert_allclose(recording.signals_mv[:, 1], [0.001, 0.009, 0.017, 0.025])
    assert (recording.simulated, list(recording.aux_mv), recording.layout.pitch_mm) == (True, ["ECG"], 2)
    assert recording.source_digest == "4b589e691d5e524fdb66f4ebdd0fcf54d4b85b771945dd9cfade195191bd93f5"


def test_a_newer_native_file_warns_and_loads(read, tmp_path):
    path, _ = writers.native(tmp_path)
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 2
    assert "version is 2" in read(path).notes[0]


def test_a_rate_is_never_guessed_and_an_assumed_unit_is_said(command, tmp_path):
    np.save(tmp_path / "a.npy", MV)
    assert "--rate" in command("info", tmp_path / "a.npy").err
    assert "mV is assumed" in command("info", tmp_path / "a.npy", "--rate", 500).err


def test_several_matrices_need_a_choice(read, refusal, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"runs": [{"v": MV}, {"v": -MV}], "Fs": 500, "xy": np.ones((4, 2))})
    assert "runs.1.v (4 × 120), runs.2.v" in refusal(tmp_path / "a.mat")
    first, second = (read(tmp_path / "a.mat", variable=name) for name in ("runs.1.v", "runs{2}"))
    np.testing.assert_array_equal(first.signals_mv, -second.signals_mv)
    assert first.source_digest != second.source_digest
    assert "no numeric variable w" in refusal(tmp_path / "a.mat", variable="w")


def test_a_beat_with_more_channels_than_samples_is_not_read_sideways(read, refusal, tmp_path):
    rng = np.random.default_rng(2)
    np.save(tmp_path / "a.npy", np.sin(np.arange(150) / 9 + rng.uniform(0, 6, (192, 1))))
    assert "--channels-in" in refusal(tmp_path / "a.npy", rate_hz=1000)
    assert read(tmp_path / "a.npy", rate_hz=1000, layout="8x24").channels == 192
    assert read(tmp_path / "a.npy", rate_hz=1000, channels_in="rows").channels == 192


def test_a_row_of_times_is_no_channel(read, refusal, tmp_path):
    np.save(tmp_path / "a.npy", np.vstack([np.arange(120) / 2000, MV]))
    assert "--time-unit" in refusal(tmp_path / "a.npy")
    recording = read(tmp_path / "a.npy", time_unit="s")
    assert (recording.channels, recording.rate_hz) == (4, 2000)


def test_an_ecg_beside_the_matrix_is_kept(read, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"egm": MV, "ECG": -MV[0], "pressure": MV[1], "fs": 1000})
    recording = read(tmp_path / "a.mat", layout="2x2", pitch_mm=1)
    assert (recording.channel_names, list(recording.aux_mv)) == (("1", "2", "3", "4"), ["ECG"])
    np.testing.assert_allclose(recording.aux_mv["ECG"], -MV[0], atol=1e-6)


def test_three_dimensions_are_a_grid(read, tmp_path):
    np.save(tmp_path / "a.npy", MV.T.reshape(120, 2, 2))
    recording = read(tmp_path / "a.npy", rate_hz=1000, pitch_mm=3)
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert recording.layout.positions_mm[2].tolist() == [0, 3]


def test_the_utah_struct_brings_its_bad_leads_and_marks(read, refusal, command, tmp_path):
    fids = np.array([(2, 9.0), (10, np.array([11.5, 12, 13, 90]))], [("type", object), ("value", object)])
    ts = {
        "potvals": MV,
        "samplefrequency": 500,
        "unit": "",
        "leadinfo": [0, 3, 0, 0],
        "fids": fids,
        "gain": [9] * 4,
    }
    path = tmp_path / "a.mat"
    scipy.io.savemat(path, {"ts": ts})
    recording = read(path, duration_ms=100)
    assert recording.flagged_bad == {1}
    np.testing.assert_array_equal(recording.stored_lat_ms.ravel(), [21, np.nan, 24, np.nan])
    scipy.io.savemat(path, {"ts": {**ts, "leadinfo": [1] * 4}})
    outcome = command("info", path, "--json")
    assert len(json.loads(outcome.out)["bad_channels"]) == 4
    assert "--ignore-bad-flags" in outcome.err
    assert not read(path, ignore_bad_flags=True).flagged_bad
    scipy.io.savemat(path, {"ts": {**ts, "potvals": MV[:, :3]}})
    assert "not a recording" in refusal(path)


class _Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return Path.touch, (self.path,)


def test_pickles_are_never_loaded(read, refusal, tmp_path):
    trap = np.array([_Trap(tmp_path / "sprung")], object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "a.npz", signals=MV, fs=1000, extra=trap)
    assert "pickled" in refusal(tmp_path / "a.npy")
    assert "left out extra" in read(tmp_path / "a.npz").notes[0]
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("is_native", [True, False])
@pytest.mark.parametrize("way", ["link", "soft link", "virtual", "external"])
def test_hdf5_links_are_never_followed(refusal, tmp_path, way, is_native):
    other = str(writers.native(tmp_path)[0])
    with h5py.File(tmp_path / "b.h5", "w") as file:
        file.attrs.update(format="epviewer-recording" * is_native, sampling_rate_hz=1000)
        if way == "link":
            file["signals"] = h5py.ExternalLink(other, "signals")
        elif way == "soft link":
            file["door"], file["signals"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/door/signals")
        elif way == "virtual":
            layout = h5py.VirtualLayout(MV.shape, "f4")
            layout[:] = h5py.VirtualSource(other, "signals", MV.shape)
            file.create_virtual_dataset("signals", layout)
        else:
            file.create_dataset("signals", MV.shape, "u1", external=[(other, 0, MV.size)])
    assert "never followed" in refusal(tmp_path / "b.h5")


def test_a_claim_over_the_limit_is_refused(refusal, tmp_path):
    shape = (256, 10**11)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", shape, "i2", chunks=(8, 1024))
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"shape": shape, "fortran_order": False, "descr": "<i2"})
    (tmp_path / "a.npy").write_bytes(header.getvalue())
    for name in ("a.h5", "a.npy"):
        assert "size limit" in refusal(tmp_path / name, rate_hz=2000, duration_ms=10)


def test_half_an_hour_of_256_channels_opens_whole_or_in_part(read, tmp_path, monkeypatch):
    monkeypatch.setattr("epviewer.formats.samples._DIGESTED_BLOCKS", 2)
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("data", (256, 3_600_000), "i2", chunks=(256, 1024))[7, 3_000_002] = 5
    assert read(tmp_path / "a.h5", rate_hz=2000, unit="mV").signals_mv[7, 3_000_002] == 5
    part = read(tmp_path / "a.h5", rate_hz=2000, start_ms=1_500_000, duration_ms=100)
    assert (part.start_ms, part.samples, part.signals_mv[7, 2]) == (1_500_000, 200, 5)


def test_large_files_are_mapped_and_not_loaded(tmp_path, monkeypatch):
    monkeypatch.setattr("epviewer.formats.source._MOST_BYTES_IN_MEMORY", 100)
    monkeypatch.setattr("epviewer.formats.readers.numpy_files._MOST_COPIED_BYTES", 100)
    np.savez(tmp_path / "stored.npz", fs=1000, signals=MV)
    for path, options in [
        (tmp_path / "stored.npz", writers.PLAIN),
        writers.matlab7(tmp_path),
        writers.csv(tmp_path),
    ]:
        np.testing.assert_allclose(read_recording(path, options).signals_mv, MV, atol=1e-6)


def test_convert_spares_its_input_and_keeps_identifiers_on_request(command, read, tmp_path):
    path, _ = writers.native(tmp_path)
    assert "never overwritten" in command("convert", path, "--out", path).err
    command(
        "convert", writers.edf(tmp_path)[0], "--identifiers", "--start", "0.02s", "--out", tmp_path / "b.h5"
    )
    converted = read(tmp_path / "b.h5")
    assert writers.PATIENT in converted.identifiers["patient"]
    assert (converted.start_ms, converted.samples) == (20, 100)
    write_native(replace(converted, channel_names=NAMES), tmp_path / "c.h5")
    assert not read(tmp_path / "c.h5").identifiers


@pytest.mark.parametrize(
    ("found", "offset", "wrong"),
    [(b"GCOL", 16, bytes(16)), (b"\x19\x01\x01\x00\x10\x00\x00\x00", 1, b"\x39")],
)
def test_damaged_text_neither_hangs_nor_crashes_hdf5(refusal, tmp_path, found, offset, wrong):
    path, _ = writers.native(tmp_path)
    assert "damaged" in refusal(writers.patched(path, (path.read_bytes().index(found) + offset, wrong)))
