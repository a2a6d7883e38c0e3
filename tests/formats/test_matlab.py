"""MATLAB's classes, LabChart's export, and what describes the signals in any file of named arrays."""

import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from matio import save_to_mat
from matio.utils.converters import mattables

from epviewer.formats.readers import matlab_objects
from tests.formats import writers
from tests.formats.writers import MV, NAMES, RATE_HZ, UV

BASE = {"signals": MV, "fs": float(RATE_HZ), "unit": np.array(["mV"])}
VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])


def strings(*texts):
    return np.array(texts, np.dtypes.StringDType()).reshape(1, -1)


def cells(rows):
    values = np.empty(np.shape(rows), object)
    for at in np.ndindex(values.shape):
        values[at] = np.array([np.array(rows)[at]])
    return values


@pytest.fixture
def saved(tmp_path):
    def save(version="v7", **variables):
        save_to_mat(tmp_path / "a.mat", variables, version=version)
        return tmp_path / "a.mat"

    return save


@pytest.fixture
def in_this_process(monkeypatch):
    """Starting another takes a second."""

    def decoded(path, wanted, progress):
        found = matlab_objects.objects_of(path, list(wanted))
        return {**found, "#tables": np.array(sorted(found.tables), str)}

    monkeypatch.setattr(matlab_objects, "_decoded_apart", decoded)


def test_strings_give_the_names_and_the_unit(read, saved):
    recording = read(saved(signals=UV, fs=1000.0, unit=strings("µV"), channel_names=strings(*NAMES)))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.channel_names, recording.notes) == (NAMES, ())
    assert recording.earlier_reading().names == dict(zip("1234", NAMES, strict=True))


@VERSIONS
def test_strings_are_found_in_structs_and_cells(read, saved, in_this_process, version):
    labels = np.empty((1, 4), object)
    for at, name in enumerate(NAMES):
        labels[0, at] = strings(name)
    study = {"egm": UV, "fs": 1000.0, "unit": strings("uV"), "labels": labels}
    recording = read(saved(version, study=study))
    assert (recording.channel_names, recording.notes) == (NAMES, ())
    assert recording.signals_mv[0, 1] == pytest.approx(MV[0, 1])


@VERSIONS
@pytest.mark.parametrize("is_timetable", [True, False])
@pytest.mark.filterwarnings("ignore:duration_to_mat")
def test_a_table_has_its_names_units_and_times(
    read, saved, in_this_process, monkeypatch, version, is_timetable
):
    table = pd.DataFrame(UV.T.astype(float), columns=NAMES).assign(ABP=90.0)
    units = ["uV"] * 4 + ["mmHg"]
    if is_timetable:  # mat-io writes no units of its own accord
        table.index = pd.Index(np.arange(120) * np.timedelta64(500, "us"), name="Time")
        properties = mattables.make_timetable_props() | {"varUnits": cells([units])}
        monkeypatch.setattr(mattables, "make_timetable_props", lambda: properties)
    else:
        table.insert(0, "Time", np.arange(120) / 2)
        properties = mattables.make_table_props()
        properties["VariableUnits"][0, 0] = cells([["ms", *units]])
        monkeypatch.setattr(mattables, "make_table_props", lambda: properties)
    recording = read(saved(version, egm=table))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.channel_names, recording.rate_hz) == (NAMES, 2000)
    assert "ABP" in recording.notes[-1]


def test_a_smaller_table_of_results_does_not_compete_with_the_signals(read, saved, in_this_process):
    assert read(saved(**BASE, results=pd.DataFrame(MV.T[:40], columns=NAMES))).samples == 120


def with_empty_shell(path, name, matlab_class):
    """Appends an object whose data are missing from the file."""

    def element(kind, body):
        return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)

    words = (element(1, word.encode()) for word in (name, "MCOS", matlab_class))
    shell = element(14, element(6, struct.pack("<II", 17, 0)) + b"".join(words) + element(14, b""))
    path.write_bytes(path.read_bytes() + shell)
    return path


@pytest.mark.parametrize(
    ("name", "kind"), [("channel_names", "string"), ("unit", "string"), ("egm", "timetable")]
)
def test_an_object_that_cannot_be_read_is_named(read, tmp_path, name, kind):
    scipy.io.savemat(tmp_path / "a.mat", {"signals": MV, "fs": 1000})
    notes = read(with_empty_shell(tmp_path / "a.mat", name, kind)).notes
    assert notes[0] == f"left out {name}: a MATLAB {kind}, which cannot be read"
    assert ("gives no unit" in notes[1]) == (name != "unit")


@VERSIONS
def test_complex_and_sparse_signals_are_refused_by_name(refusal, saved, version):
    assert "signals is complex" in refusal(saved(version, signals=MV * 1j, fs=1000.0))
    assert "signals is a sparse matrix" in refusal(
        saved(version, signals=scipy.sparse.csc_matrix(MV), fs=1000.0)
    )


@VERSIONS
def test_a_logical_mask_is_no_signal(read, saved, version):
    np.testing.assert_allclose(read(saved(version, **BASE, saturated=MV > 1)).signals_mv, MV, atol=1e-6)


def test_version_4_is_read(read, refusal, tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", BASE, format="4")
    np.testing.assert_allclose(read(tmp_path / "a.mat").signals_mv, MV, atol=1e-6)
    assert "damaged" in refusal(writers.patched(tmp_path / "a.mat", (4, b"\xff\xff\xff\x0f")))


@VERSIONS
@pytest.mark.parametrize("empty", [np.array([""]), np.empty((0, 0))])
def test_one_empty_name_loses_no_other(read, saved, version, empty):
    names = cells([["A1", "A2", "", "ECG"]])
    names[0, 2] = empty
    recording = read(saved(version, **BASE, channel_names=names))
    assert (recording.channel_names, list(recording.aux_mv)) == (("A1", "A2", "3"), ["ECG"])


@VERSIONS
@pytest.mark.parametrize("transposed", [False, True])
def test_labels_laid_out_as_the_grid_stay_with_their_electrodes(read, saved, version, transposed):
    labels = cells([[f"R{row}C{column}" for column in (1, 2, 3)] for row in (1, 2)])
    movie = np.vstack([MV, -MV[:2]]).reshape(2, 3, -1)
    path = saved(version, **BASE | {"signals": movie}, labels=labels.T if transposed else labels)
    assert read(path, pitch_mm=2).channel_names == ("R1C1", "R1C2", "R1C3", "R2C1", "R2C2", "R2C3")


def labchart(path, **more):
    """Two blocks. In the first, one channel is empty and one is at half the rate."""
    parts = [UV[0], UV[1], UV[3, ::2], -UV[0], -UV[1], -UV[2], -UV[3]]
    ends = np.cumsum([len(part) for part in parts])
    starts = ends - [len(part) - 1 for part in parts]
    variables = {
        "data": np.concatenate(parts)[None],
        "datastart": np.insert(starts, 2, -1).reshape(2, 4).T,
        "dataend": np.insert(ends, 2, -1).reshape(2, 4).T,
        "samplerate": [[1000, 1000], [1000, 1000], [0, 1000], [500, 1000]],
        "titles": NAMES,
        "unittext": ["V ", "uV"],
        "unittextmap": [[2, 2], [2, 2], [-1, 2], [2, 2]],
    }
    scipy.io.savemat(path, variables | more)
    return path


def test_labcharts_channels_and_blocks_are_taken_apart(read, tmp_path):
    first = read(labchart(tmp_path / "a.mat"))
    assert (first.channel_names, first.rate_hz, len(first.notes)) == (("A1", "A2", "B2"), 1000, 3)
    np.testing.assert_allclose(first.signals_mv[:, ::2], MV[[0, 1, 3], ::2], atol=1e-6)
    np.testing.assert_array_equal(read(tmp_path / "a.mat", start_ms=31).signals_mv, first.signals_mv[:, 31:])
    scaled = labchart(tmp_path / "b.mat", scaleunits=np.full((4, 2), 2), scaleoffset=np.full((4, 2), 500))
    np.testing.assert_allclose(read(scaled, variable="block 2").signals_mv, 1 - 2 * MV, atol=1e-6)


@pytest.mark.parametrize(
    ("stored", "attributes"),
    [
        (UV, {"conversion": 1e-6, "offset": 0.0, "unit": "volts"}),
        (UV + 100, {"conversion": 1e-6, "offset": -1e-4, "resolution": -1.0, "unit": "volts"}),
        (UV * 2 + 100, {"scale_factor": 0.5, "add_offset": -50, "units": "uV"}),
        (UV * [[1], [2], [4], [8]], {"scale": [1, 0.5, 0.25, 0.125], "units": "uV"}),
    ],
)
def test_the_conventions_of_scale_and_offset_apply(read, tmp_path, stored, attributes):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"] = np.where(np.arange(120) == 7, -999, stored)
        file["data"].attrs.update(attributes, fs=RATE_HZ, _FillValue=-999)
    recording = read(tmp_path / "a.h5")
    np.testing.assert_allclose(recording.signals_mv, np.where(np.arange(120) == 7, np.nan, MV), atol=1e-6)
    assert not recording.notes


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("gain", 1200),
        ("offset", 512),
        ("bit_volts", 0.195),
        ("data/anything", 3.0),
        ("channel_order", [2, 1, 4, 3]),
        ("channel_ids", [12, 13, 21, 22]),
        ("labels", ["A1", "A2", "B1"]),
        ("titles", list(NAMES)),
        ("positions", np.eye(4, 2)),
        ("units", ["mV", "uV"]),
        ("sampling_rate", 500),
    ],
)
def test_what_might_matter_and_is_not_used_is_named(read, tmp_path, name, value):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["data"], file["fs"], file["channel_numbers"], file["adc_gain"] = MV, RATE_HZ, [1, 2, 3, 4], 1
        holder, _, key = name.rpartition("/")
        file[holder or "/"].attrs[key] = value
    notes = [note for note in read(tmp_path / "a.h5").notes if "no unit" not in note]
    assert len(notes) == 1
    assert key in notes[0]


def test_records_are_a_table(read, tmp_path):
    columns = [np.arange(120) / 2, *UV]
    np.save(
        tmp_path / "a.npy", np.rec.fromarrays(columns, names=["time_ms", *(f"{name}_uV" for name in NAMES)])
    )
    recording = read(tmp_path / "a.npy")
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.channel_names, recording.rate_hz) == (NAMES, 2000)


def test_names_that_include_the_time_are_kept(read, tmp_path):
    np.savez(tmp_path / "a.npz", data=np.vstack([np.arange(120), MV]), names=["time", *NAMES], fs=1000)
    assert read(tmp_path / "a.npz").channel_names == NAMES


def test_a_short_beat_of_many_leads_follows_the_layout(read, refusal, tmp_path):
    np.save(tmp_path / "a.npy", np.sin(np.arange(20) / 2 + np.arange(96)[:, None] / 50))
    table = writers.lines_to(tmp_path / "l.csv", ["x_mm,y_mm", *(f"{k % 12},{k // 12}" for k in range(96))])
    for layout in ("8x12", str(table)):
        assert read(tmp_path / "a.npy", rate_hz=1000, layout=layout, pitch_mm=2).channels == 96
    assert "--channels-in" in read(tmp_path / "a.npy", rate_hz=1000).notes[0]
    assert "--channels-in" in refusal(tmp_path / "a.npy", rate_hz=1000, layout="8x8")
