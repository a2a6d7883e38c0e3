"""The array vendors' files through neo, NWB, and ProbeInterface's electrode maps."""

import gc
import json
import shutil
import sys
import warnings

import h5py
import numpy as np
import pytest

from epviewer.formats.opening import looks_like_recording
from tests.formats import vendor_writers, writers
from tests.formats.vendor_writers import STEPS_MV
from tests.formats.writers import MV, NAMES, RATE_HZ, UV


@pytest.fixture
def files_that_neo_leaves_open():
    with warnings.catch_warnings(action="ignore", category=ResourceWarning):
        yield
        gc.collect()


@pytest.mark.usefixtures("files_that_neo_leaves_open")
@pytest.mark.parametrize("write", vendor_writers.ALL, ids=lambda write: write.__name__)
def test_a_vendors_file_is_read_whole_and_in_part(read, tmp_path, write):
    path = write(tmp_path)
    whole, part = read(path), read(path, start_ms=1000, duration_ms=50, channels="3")
    np.testing.assert_allclose(whole.signals_mv, STEPS_MV, atol=1e-6)
    np.testing.assert_allclose(part.signals_mv, STEPS_MV[2:3, 1000:1050], atol=1e-6)
    assert (whole.rate_hz, whole.calibrated, part.start_ms) == (RATE_HZ, True, 1000)
    assert list(filter(looks_like_recording, tmp_path.rglob("*"))) == [path]


def test_a_folder_or_any_of_its_files_opens_the_recording(read, tmp_path):
    path = vendor_writers.open_ephys_binary(tmp_path)
    for given in (tmp_path, path.parent, next(tmp_path.rglob("continuous.dat"))):
        assert read(given).channel_names == NAMES
    own = writers.lines_to(path.with_name("own.txt"), writers.joined(writers.table_rows()))
    assert (read(own).samples, looks_like_recording(own)) == (120, True)


def test_the_other_streams_are_named_and_can_be_chosen(read, refusal, tmp_path):
    path = vendor_writers.maxwell(tmp_path)
    assert "not well001" in read(path).notes[0]
    np.testing.assert_allclose(read(path, variable="well001").signals_mv, -STEPS_MV, atol=1e-6)
    assert "well000, well001" in refusal(path, variable="well")


@pytest.mark.usefixtures("files_that_neo_leaves_open")
def test_of_a_systems_files_the_one_that_was_opened_is_read(read, tmp_path):
    slow, fast = vendor_writers.blackrock(tmp_path), vendor_writers.blackrock(tmp_path, ".ns5", ticks=1)
    assert (read(slow).rate_hz, read(fast).rate_hz) == (1000, 30_000)


def test_a_folder_of_several_recordings_lists_them(refusal, tmp_path):
    first = vendor_writers.open_ephys_binary(tmp_path).parent
    shutil.copytree(first, first.with_name("recording2"))
    assert "experiment1/recording2" in refusal(tmp_path)


def test_lost_and_cut_samples_are_named(read, tmp_path):
    path = vendor_writers.open_ephys_binary(tmp_path)
    assert not read(path).notes
    np.save(next(tmp_path.rglob("sample_numbers.npy")), np.r_[0:1000, 1300:2348])
    assert "300 samples were lost" in read(path).notes[0]
    next(tmp_path.rglob("continuous.dat")).write_bytes(bytes(8000))
    assert "truncated after 1,000 of its 2,048" in read(path).notes[0]


def test_a_cut_file_is_refused(refusal, tmp_path):
    path = vendor_writers.intan(tmp_path)
    path.write_bytes(path.read_bytes()[:-77])
    assert "truncated or damaged" in refusal(path)


@pytest.mark.parametrize("write", [vendor_writers.intan, vendor_writers.maxwell])
def test_without_neo_the_command_that_installs_it_is_given(refusal, tmp_path, monkeypatch, write):
    monkeypatch.setitem(sys.modules, "neo.rawio", None)
    assert "`pip install neo`" in refusal(write(tmp_path))


def nwb(folder, timestamps=False, pitch_um=200):
    """Its series takes the electrode table's rows backwards, after one that it does not use."""
    with h5py.File(folder / "a.nwb", "w") as file:
        file.attrs.update({} if timestamps else {"nwb_version": "2.7.0"})
        file["general/subject/subject_id"] = writers.PATIENT
        table = file.create_group("general/extracellular_ephys/electrodes")
        table["id"], table["x"] = [9, 14, 13, 12, 11], [np.nan] * 5
        table["rel_x"], table["rel_y"] = np.array([[7, 1, 0, 1, 0], [7, 1, 1, 0, 0]]) * pitch_um
        for place in ("acquisition/raw", "processing/ecephys/LFP/slow"):
            series = file.create_group(place)
            series["data"], series["electrodes"] = (UV.T + 500) * [1, 2, 4, 8], [4, 3, 2, 1]
            series["data"].attrs.update(unit="volts", conversion=1e-6, offset=-5e-4, resolution=-1.0)
            series["channel_conversion"] = [1, 0.5, 0.25, 0.125]
            if timestamps:
                series["timestamps"] = h5py.SoftLink("/clock")
            else:
                series.create_dataset("starting_time", data=0.0).attrs["rate"] = float(RATE_HZ)
        file["clock"] = np.arange(120) / RATE_HZ
    return folder / "a.nwb"


@pytest.mark.parametrize("timestamps", [False, True])
def test_nwb_has_its_scale_names_and_positions(read, tmp_path, timestamps):
    recording = read(nwb(tmp_path, timestamps))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.rate_hz, recording.channel_names) == (RATE_HZ, ("11", "12", "13", "14"))
    np.testing.assert_allclose(recording.layout.positions_mm, [[0, 0], [0.2, 0], [0, 0.2], [0.2, 0.2]])
    assert recording.identifiers["subject"] == writers.PATIENT
    assert "acquisition/raw is read" in recording.notes[0]
    assert not read(tmp_path / "a.nwb", variable="slow").notes


def test_nwb_names_its_bad_electrodes_and_times_and_a_series_that_is_not_raw(read, tmp_path):
    with h5py.File(nwb(tmp_path), "r+") as file:
        file["general/extracellular_ephys/electrodes/bad"] = [False, True, False, False, False]
        file["intervals/invalid_times/start_time"] = [0.01]
        del file["acquisition/raw/data"]
        file["acquisition/raw/data"] = np.zeros((120, 4, 3))
    unused, processed = read(tmp_path / "a.nwb").notes
    assert "electrodes/bad, invalid_times" in unused and "LFP/slow is read" in processed


def test_nwb_positions_that_cannot_be_micrometres_wait_for_a_pitch(read, tmp_path):
    path = nwb(tmp_path, pitch_um=0.2)
    assert read(path).layout is None
    assert "--pitch" in read(path).notes[-1]
    assert read(path, pitch_mm=0.2).layout.pitch_mm == pytest.approx(0.2)


def probes(folder, *wirings, unit="um"):
    listed = [
        {"ndim": 2, "si_units": unit, "contact_positions": [[500 * k, 500 * row] for k in range(3)]}
        | ({"device_channel_indices": wiring} if wiring else {})
        for row, wiring in enumerate(wirings)
    ]
    (folder / "probe.json").write_text(json.dumps({"specification": "probeinterface", "probes": listed}))
    return str(folder / "probe.json")


def test_a_probes_contacts_go_to_their_device_channels(read, refusal, tmp_path):
    path = writers.csv(tmp_path)[0]
    recording = read(path, layout=probes(tmp_path, [3, 0, -1], [1, 2, -1]))
    assert recording.layout.positions_mm.tolist() == [[0.5, 0], [0, 0.5], [0.5, 0.5], [0, 0]]
    partly = read(path, layout=probes(tmp_path, [3, 0, 1], unit="mm"))
    assert (partly.channel_names, partly.layout.pitch_mm) == (("A1", "A2", "B2"), 500)
    assert "B1" in partly.notes[-1]
    assert "seldom" in read(path, layout=probes(tmp_path, None), channels="1-3").notes[0]
    assert "twice" in refusal(path, layout=probes(tmp_path, [0, 1, 2], [2, 3, -1]))
    assert "wired to 8 channels" in refusal(path, layout=probes(tmp_path, [0, 1, 7]))
