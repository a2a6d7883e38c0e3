"""What instruments and mesh programs write besides the signals is understood, noted or refused."""

import shutil
from pathlib import Path

import edfio
import h5py
import numpy as np
import pytest
import scipy.io

from epviewer.errors import InputError
from epviewer.formats.layouts.catalogue import find_plan
from epviewer.formats.layouts.surfaces import read_geometry
from epviewer.formats.leads import recognise_aux
from epviewer.formats.options import ReadOptions
from epviewer.study.opening import read_study
from tests.formats import mesh_writers, writers
from tests.formats.mesh_writers import CORNERS, vtk_lines, vtu_lines
from tests.formats.writers import MV, NAMES, RATE_HZ, UV, joined, lines_to

STORED = Path(__file__).parents[1] / "stored" / "formats"
PINS = [f"{column}{row}" for column in range(1, 9) for row in range(1, 9) if {column, row} - {1, 8}]


def mcs(folder, model, names=PINS):
    path, _ = writers.mcs(folder, np.resize(UV, (len(names), 120)), names)
    with h5py.File(path, "r+") as file:
        file["Data"].attrs["MeaName"] = model
    return path


@pytest.mark.parametrize(
    "model",
    [
        "60MEA500/30iR-Ti",
        "60MEA500-10",
        "60pMEA100/30iR-Ti",
        "60HexaMEA40/10iR-ITO",
        "60HDMEA30/10",
        "60-6wellMEA200/30",
        "60-4QMEA1000",
    ],
)
def test_another_array_on_the_60_pins_is_not_laid_out_as_the_standard_one(read, tmp_path, model):
    recording = read(mcs(tmp_path, model))
    assert recording.layout is None
    assert model in recording.notes[-1]


def test_an_unnamed_array_is_taken_for_the_standard_one_with_a_note(read, tmp_path):
    recording = read(mcs(tmp_path, ""))
    assert recording.layout.channel_at.shape == (8, 8)
    assert "taken for the standard" in " ".join(recording.notes)


@pytest.mark.parametrize("columns", ["ABCDEFGHJK", range(1, 11)])
def test_labels_that_are_a_column_and_a_row_give_the_positions(read, tmp_path, columns):
    names = [f"{column}{row}" for row in range(1, 7) for column in columns]
    layout = read(mcs(tmp_path, "60MEA500/30iR-Ti", names)).layout
    assert (layout.channel_at.ravel().tolist(), layout.pitch_mm) == (list(range(60)), 0.5)


def prucka(folder, names, values):
    header = ["Data Sampling Rate = 977 points/second", "Units: mmHg for pressure and mV for all others"]
    lines_to(
        folder / "a.inf",
        [*header, "Channel Number  Channel Label", *map("{0[0]}  {0[1]}".format, enumerate(names))],
    )
    return lines_to(folder / "a.txt", joined(np.transpose(values), " "))


def test_pruckas_pressures_are_told_by_name_and_level(read, tmp_path):
    names = ["RV", "CS 1-2", "ABL d", "AO", "PCW", "RA", "Line 7"]
    recording = read(prucka(tmp_path, names, [*MV[:3], 0 * MV[0], 9 + MV[0], 6 + MV[0], 80 + MV[0]]))
    assert (recording.channel_names, recording.bipolar) == (("RV", "CS 1-2", "ABL d"), True)
    assert recording.notes[0].endswith("AO, PCW, RA, Line 7")


@pytest.mark.parametrize("opened", ["a.inf", "a.bin"])
def test_pruckas_binary_export_is_refused_by_name(read, refusal, tmp_path, opened):
    prucka(tmp_path, NAMES, MV).unlink()
    (tmp_path / "a.bin").write_bytes(MV.T.tobytes())
    assert "a.bin is Prucka's binary export" in refusal(tmp_path / opened)
    assert read(tmp_path / "a.bin", dtype="float64", channel_count=4, rate_hz=977).samples == 120


@pytest.mark.parametrize("suffix", ["(FLT)", " [RAW]", "_FLT"])
def test_ensites_status_columns_are_no_signals_under_any_suffix(read, tmp_path, suffix):
    path, _ = writers.ensite(tmp_path, "DisplayedWaveforms", ["II", "D(D-2)_c1", "D(3-4)_c2", "D(5-6)_c3"])
    *header, headings = path.read_text().splitlines()[:9]
    suffixed = ",".join(name if name.startswith("t_") else name + suffix for name in headings.split(","))
    recording = read(lines_to(path, [*header, suffixed, *path.read_text().splitlines()[9:]]))
    np.testing.assert_allclose(recording.signals_mv, MV[1:], atol=1e-6)
    assert (list(recording.aux_mv), recording.bipolar) == ([f"II{suffix}"], True)
    assert set(recording.earlier_reading().names.values()) == {""}


def test_ensite_precisions_map_is_read_by_its_traces(read, refusal, tmp_path):
    names = ",".join(NAMES)
    lines = ["Export Data Element : DxL", "Begin data", "pt number:,5,6,7,8", "rov trace:,not,these,four,yet"]
    lines += ["Exported seconds:,0.06", "Sample rate:,2000", f"rov trace:,{names}"]
    lines += [
        *(f",{row}" for row in joined(MV.T)),
        f"ref trace:,{names}",
        *(f",{row}" for row in joined(-MV.T)),
    ]
    recording = read(lines_to(tmp_path / "a.csv", [*lines, "FFT spectrum is available", "EOF"]))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.channel_names[0], recording.rate_hz) == ("A1 (point 5)", 2000)
    np.testing.assert_allclose(read(tmp_path / "a.csv", variable="ref").signals_mv, -MV, atol=1e-6)
    assert "truncated" in refusal(lines_to(tmp_path / "a.csv", lines[:60]))


def test_ensite_xs_table_of_points_and_its_cut_waves_are_refused(refusal, tmp_path):
    header = ["Export Data Element: DxL", "# mapping pts:,4", "Sample rate:,2000"]
    table = [*header, "Rov trace,Electrodes,Freeze Grp #,(Point #),LAT", "A1-A2,A1 A2,1,1,-20", "EOF"]
    assert "Wave_rov.csv" in refusal(lines_to(tmp_path / "a.csv", table))
    waves = [["Trace", "Freeze Grp #", "(Point #)", *range(120)], *(["A1", 1, k, *MV[k]] for k in range(2))]
    assert "after 2 of its 4 mapping points" in refusal(lines_to(tmp_path / "a.csv", header + joined(waves)))


def test_a_pressure_never_stands_in_for_the_signals(read, refusal, tmp_path):
    (tmp_path / "a.dat").write_bytes(UV[:2].T.astype("<i2").tobytes())
    lines = ["a 2 1000 120", "a.dat 16 1000/mV 16 0 0 0 0 II", "a.dat 16 100/mmHg 16 0 0 0 0 ABP"]
    recording = read(lines_to(tmp_path / "a.hea", lines))
    assert (recording.channel_names, len(recording.notes)) == (("II",), 1)
    assert "holds no voltages, only mmHg" in refusal(tmp_path / "a.hea", channels="ABP")


@pytest.mark.parametrize(("name", "unit"), [("PLETH", "/NU"), ("ABP", ""), ("Resp", "/mV"), ("Event", "/V")])
def test_another_sensor_never_stands_in_for_the_signals(read, tmp_path, name, unit):
    (tmp_path / "a.dat").write_bytes(UV[:2].T.astype("<i2").tobytes())
    lines = ["a 2 1000 120", "a.dat 16 1000/mV 16 0 0 0 0 II", f"a.dat 16 100{unit} 16 0 0 0 0 {name}"]
    recording = read(lines_to(tmp_path / "a.hea", lines))
    assert (recording.channel_names, name in recording.notes[0]) == (("II",), True)
    assert read(tmp_path / "a.hea", channels=name).channel_names == (name,)


def test_a_stimulators_trace_does_not_displace_the_ecg(read, tmp_path):
    rows = [["t (ms)", "ECG 1", "ECG 2", "ECG 3", "Stimulus"], *writers.table_rows()[1:]]
    recording = read(lines_to(tmp_path / "a.csv", joined(rows)))
    assert (recording.channels, list(recording.aux_mv)) == (3, ["Stimulus"])


def test_edfs_type_of_signal_does_not_make_an_array_the_ecg(read, tmp_path):
    signals = [
        edfio.EdfSignal(mv, RATE_HZ, label=f"ECG {name}", physical_dimension="mV")
        for name, mv in zip([*NAMES, "II"], [*MV, MV[0]], strict=True)
    ]
    edfio.Edf([*signals, edfio.EdfSignal(MV[0], RATE_HZ, label="Event")], data_record_duration=0.04).write(
        tmp_path / "a.edf"
    )
    recording = read(tmp_path / "a.edf")
    assert (recording.channel_names, list(recording.aux_mv)) == (
        tuple(f"ECG {name}" for name in NAMES),
        ["ECG II"],
    )
    assert recognise_aux(["ECG 1", "ECG 2", "ECG 3", "CS 1-2"]) == [0, 1, 2]


@pytest.mark.parametrize(
    ("headings", "per_mv"),
    [
        ("[s]\t[µV]", 1000),
        ("s\tuV", 1000),
        ("Time (s)\t(µV)", 1000),
        ("s\tV", 0.001),
        ("[s]\t[pV]", 1e9),
        ("[s]\t[ÂµV]", 1000),
        ("[s]\t[\ufffdV]", 1000),
        ("t（s）\t（µV）", 1000),
    ],
)
def test_a_lone_unit_over_a_channel_is_its_unit(read, tmp_path, headings, per_mv):
    rows = joined(zip(np.arange(120) / 1e4, MV[0] * per_mv, strict=True), "\t")
    recording = read(lines_to(tmp_path / "a.txt", ["Raw Data", "", "Channel: 17", headings, *rows]))
    np.testing.assert_allclose(recording.signals_mv, MV[:1], atol=1e-6)
    assert (recording.channel_names, recording.rate_hz, recording.notes) == (("1",), 10_000, ())


def test_multi_channel_systems_text_is_in_picovolts_and_fits_its_array(read, tmp_path):
    headings = ["TimeStamp [µs]", *(f"{pin} (ID={k}) [pV]" for k, pin in enumerate((21, 31, 12, 22)))]
    rows = [headings, *([100 * t, *(1_000_000 * uv.astype(int))] for t, uv in enumerate(UV.T))]
    recording = read(lines_to(tmp_path / "a.csv", joined(rows)), layout="mcs60", pitch_mm=1)
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert recording.layout.positions_mm.tolist() == [[1, 0], [2, 0], [0, 1], [1, 1]]
    assert recording.earlier_reading().names["21 (ID=0) [pV]"] == "21 (ID=0)"


def test_a_damaged_first_row_of_counts_does_not_replace_the_headings(refusal, tmp_path):
    rows = [["t (ms)", *NAMES], [0, "about 7", 8, 9, 10], *([t, *uv] for t, uv in enumerate(UV.T, 1))]
    assert "line 2 has `about 7`" in refusal(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1000)


@pytest.mark.parametrize("names", [NAMES, (1, 2, 3, 4)])
@pytest.mark.parametrize("order", ["C", "F"])
def test_a_table_in_long_form_is_not_read_as_one_channel(refusal, tmp_path, names, order):
    cells = zip(*(index.ravel(order) for index in np.indices(UV.shape)), strict=True)
    rows = [["time_ms", "channel", "value_uV"], *([t, names[k], UV[k, t]] for k, t in cells)]
    assert "long form" in refusal(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1000)


def test_a_layout_whose_heights_are_all_unknown_is_flat(read, tmp_path):
    rows = [
        ["name", "x", "y", "z"],
        *([name, 2 * (k % 2), 2 * (k // 2), "n/a"] for k, name in enumerate(NAMES)),
    ]
    layout = read(
        writers.csv(tmp_path)[0], layout=str(lines_to(tmp_path / "e.tsv", joined(rows, "\t")))
    ).layout
    assert layout.positions_mm.tolist() == [[0, 0], [2, 0], [0, 2], [2, 2]]


def test_a_row_without_a_time_is_named(read, tmp_path):
    rows = [["msec", *NAMES], ["", 120, 120, 120, 120], *writers.table_rows()[1:]]
    assert "1 of its rows have no time" in read(lines_to(tmp_path / "a.csv", joined(rows))).notes[0]


def test_units_in_the_cells_are_named_as_the_cause(refusal, tmp_path):
    rows = [NAMES, *([f"{mv} mV" for mv in row] for row in MV.T)]
    assert "line 2 has `0.01 mV`" in refusal(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1000)


@pytest.mark.parametrize(
    ("name", "value", "signals"),
    [
        ("k", 0.3, UV),
        ("bits", 16, UV),
        ("ad2mv", 0.3, MV),
        ("grid", [[2, 1], [4, 3]], MV),
        ("xcoords", [0, 2, 0, 2], MV),
    ],
)
def test_a_scale_or_an_order_is_noted_under_any_name(read, tmp_path, name, value, signals):
    scipy.io.savemat(tmp_path / "a.mat", {"egm": signals, "fs": 1000, "unit": "uV", "nch": 4, name: value})
    (note,) = read(tmp_path / "a.mat").notes
    assert f"the file's {name} is not used" in note


@pytest.mark.parametrize("interval", [{"isi": 0.5, "isi_units": "ms"}, {"dt_us": 500}])
def test_the_time_between_samples_gives_the_rate_if_it_has_a_unit(read, refusal, tmp_path, interval):
    scipy.io.savemat(tmp_path / "a.mat", {"data": MV.T, **interval})
    assert read(tmp_path / "a.mat").rate_hz == 2000
    scipy.io.savemat(tmp_path / "a.mat", {"data": MV.T, "dt": 0.5})
    assert "--rate" in refusal(tmp_path / "a.mat")


def test_a_pulmonary_vein_is_no_unit(read, tmp_path):
    rows = [["t (ms)", "PV", "LS PV", "Lasso (PV)", "pv"], *writers.table_rows()[1:]]
    recording = read(lines_to(tmp_path / "a.csv", joined(rows)))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)


@pytest.mark.parametrize("before", [[], ["{t}"], ["{t}", "10/11/19"]])
def test_labcharts_text_has_its_units_and_blocks(read, tmp_path, before):
    def block(sign):
        rows = [[cell.format(t=432 + k / 1000) for cell in before] for k in range(120)]
        rows = [[*start, sign * mv[0] / 1000, *mv[1:]] for start, mv in zip(rows, MV.T, strict=True)]
        rows[7].append("#* paced")
        header = [["Interval=", "0.001 s"], ["DateFormat=", ""], ["ChannelTitle=", *NAMES]]
        header += [["Range=", "10.000 V", "20.00 mV", "2 V", "2 V"], ["UnitName=", "*", "*", "mV", "mmHg"]]
        return joined(header + rows, "\t")

    path = lines_to(tmp_path / "a.txt", block(1) + block(-1))
    recording = read(path)
    np.testing.assert_allclose(recording.signals_mv, MV[:3], atol=1e-6)
    assert (recording.channel_names, recording.rate_hz) == (NAMES[:3], 1000)
    assert "2 blocks" in " ".join(recording.notes)
    np.testing.assert_allclose(read(path, variable="block 2").signals_mv[0], -MV[0], atol=1e-6)


def test_edits_on_labcharts_text_follow_from_when_its_times_were_a_channel(read, tmp_path):
    path, _ = writers.labchart_text(tmp_path)
    assert read(path, rate_hz=1000).earlier_reading().names == {"ChannelTitle=": ""}


def test_spare_headings_and_a_column_like_a_clock_are_named(read, tmp_path):
    rows = [["X", *NAMES], ["gain", "x10", "x10", "x100", "x10"], *writers.table_rows()[1:]]
    notes = read(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1000).notes
    assert "line 2 is not used" in notes[0] and "--channels 2-5" in notes[1]


@pytest.mark.parametrize(
    "variables",
    [
        {"data": UV, "fs": 1, "fs_unit": "kHz", "data_unit": "uV"},
        {"egm_uV": UV, "sampling_rate": 1, "rate_units": "kHz"},
        {"data_block1": MV / 1000, "units_block1": ["V"] * 4, "fs": 1000},
    ],
)
def test_units_are_found_under_other_names(read, tmp_path, variables):
    scipy.io.savemat(tmp_path / "a.mat", {**variables, "pitch": 0.2, "pitch_unit": "cm"})
    recording = read(tmp_path / "a.mat", layout="2x2")
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.rate_hz, recording.layout.pitch_mm) == (1000, 2)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"scale": 0.125}, "--scale 8"),
        ({"t": np.arange(120) / 500}, "rise by 0.002"),
        ({"bad_channels": [2]}, "bad_channels"),
        ({"egm": MV.reshape(2, 2, -1), "x_mm": [[0, 3], [0, 3]]}, "x_mm"),
    ],
)
def test_what_contradicts_the_reading_is_named(read, tmp_path, variables, words):
    scipy.io.savemat(tmp_path / "a.mat", {"egm": MV, "fs": 1000, "unit": "mV", **variables})
    assert words in " ".join(read(tmp_path / "a.mat", pitch_mm=2).notes)


def test_labcharts_export_is_known_inside_a_struct(read, tmp_path):
    path, _ = writers.labchart(tmp_path)
    export = {name: values for name, values in scipy.io.loadmat(path).items() if name[0] != "_"}
    scipy.io.savemat(path, {"run": export})
    np.testing.assert_allclose(read(path).signals_mv, MV, atol=1e-6)


def test_vtks_strips_may_come_before_its_polygons(tmp_path):
    lines = ["# vtk DataFile Version 3.0", "", "ASCII", "DATASET POLYDATA", "POINTS 6 float", *CORNERS]
    lines += ["TRIANGLE_STRIPS 1 5", "4 0 1 4 2", "POLYGONS 1 4", "3 0 3 5"]
    assert len(read_geometry(lines_to(tmp_path / "a.vtk", lines)).triangles) == 3


def test_columns_of_other_quantities_are_left_out(read, tmp_path):
    rows = [["t (ms)", "A1", "Bath (°C)", "Force [mN]", "Marker"], *([t, *mv] for t, mv in enumerate(MV.T))]
    recording = read(lines_to(tmp_path / "a.csv", joined(rows)))
    assert recording.channel_names == ("A1",)
    assert recording.notes[0].endswith("Bath (°C), Force [mN], Marker")


def test_the_kind_of_electrogram_and_the_calibration_come_from_the_file(read, command, tmp_path):
    assert read(writers.ensite(tmp_path)[0]).bipolar is False
    assert read(writers.bard(tmp_path, ["CS 1-2", "CS 3-4", "HIS d", "RV"])[0]).bipolar is True
    mixed = read(writers.bard(tmp_path, ["CS 1-2", "CS 3-4", "ABL d", "ABL uni"])[0])
    assert (mixed.bipolar, "--channels" in mixed.notes[0]) == (None, True)
    header, _ = writers.wfdb(tmp_path)
    assert (read(header).bipolar, read(header).calibrated) == (None, True)
    header.write_text(header.read_text() + "# signals are uncalibrated\n")
    command("convert", header, "--electrograms", "bipolar", "--out", tmp_path / "b.h5")
    assert (read(tmp_path / "b.h5").bipolar, read(tmp_path / "b.h5").calibrated) == (True, False)
    assert read(header, amplitudes="calibrated").calibrated


def test_carps_nodes_are_in_micrometres_and_bring_their_elements(read, tmp_path):
    np.savez(tmp_path / "a.npz", signals=np.resize(MV, (6, 120)), fs=1000, unit="mV")
    nodes = lines_to(tmp_path / "a.pts", ["6", *(line.replace("20", "20000") for line in CORNERS)])
    lines_to(tmp_path / "a.elem", ["3", "Tr 0 1 4 1", "Tr 1 2 4 1", "Qd 0 3 2 5"])
    recording = read(tmp_path / "a.npz", layout=str(nodes))
    assert (np.abs(recording.layout.positions_mm).max(), len(recording.layout.triangles)) == (20, 4)
    assert "µm" in recording.notes[0]


@pytest.mark.parametrize(("suffix", "write"), [(".vtk", vtk_lines), (".vtu", vtu_lines)])
def test_vtks_cells_are_read_or_refused_by_type(tmp_path, suffix, write):
    cells = [[0, 1, 4, 2], [2, 3, 4], [0, 5], [0, 3, 1, 5]]
    layout = read_geometry(lines_to(tmp_path / f"a{suffix}", write(cells, [6, 5, 3, 8])))
    assert layout.triangles.tolist() == [[0, 1, 4], [2, 4, 1], [2, 3, 4], [0, 3, 5], [0, 5, 1]]
    with pytest.raises(InputError, match="cells of VTK type 13"):
        read_geometry(lines_to(tmp_path / f"a{suffix}", write([list(range(6))], [13])))


def test_off_faces_may_have_any_corners_and_a_colour(tmp_path):
    lines = ["OFF", "# two faces", "6 2 0", *CORNERS, "3 0 1 4 255 0 0", "4 0 3 2 1"]
    assert read_geometry(lines_to(tmp_path / "a.off", lines)).triangles.tolist() == [
        [0, 1, 4],
        [0, 3, 2],
        [0, 2, 1],
    ]


def test_a_layouts_empty_and_unused_columns(read, tmp_path):
    rows = ["name,x_mm,y_mm,broken", *(f",{2 * k},0,no" for k in range(4))]
    recording = read(writers.csv(tmp_path)[0], layout=str(lines_to(tmp_path / "l.csv", rows)))
    assert recording.layout.positions_mm[:, 0].tolist() == [0, 2, 4, 6]
    assert recording.notes == ("the layout's other columns are not used: broken",)


@pytest.mark.parametrize("write", mesh_writers.ALL, ids=lambda write: write.__name__)
def test_every_geometry_is_read_and_a_cut_one_is_refused(tmp_path, write):
    path = write(tmp_path)
    layout = find_plan(str(path), ReadOptions(), None, 6).layout
    assert sorted(layout.positions_mm.tolist()) == sorted(mesh_writers.NODES.tolist())
    assert write is mesh_writers.probe or len(layout.triangles) == 8
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 3 | 1])
    with pytest.raises(InputError):
        find_plan(str(path), ReadOptions(), None, 6)


def test_what_a_header_says_and_is_not_applied_is_named(read, refusal, tmp_path):
    table = lines_to(tmp_path / "a.csv", ["Gain: 1200", *joined(writers.table_rows())])
    assert "gain: 1200" in read(table).notes[0]
    header, _ = writers.wfdb(tmp_path)
    lines = header.read_text().splitlines()
    assert "20 after them" in read(lines_to(header, ["a 4 1000 100", *lines[1:]])).notes[0]
    assert "one format" in refusal(lines_to(header, [*lines[:4], lines[4].replace(" 16 ", " 61 ")]))
    native, _ = writers.native(tmp_path)
    with h5py.File(native, "r+") as file:
        file["signals"].attrs["offset"] = 5
    assert "signals.offset" in read(native).notes[0]
    with h5py.File(native, "r+") as file:
        file["signals"].attrs["scale"] = [1, 2, 3, 4]
    assert "one number" in refusal(native)


def test_a_damaged_time_does_not_make_a_recording_of_gaps(read, refusal, tmp_path):
    rows = writers.table_rows()
    rows[-1][0] = 10**9
    assert "--duration" in refusal(lines_to(tmp_path / "a.csv", joined(rows)))
    assert read(tmp_path / "a.csv", duration_ms=119).samples == 119


@pytest.mark.parametrize("case", ["names", "order", "scale"])
def test_edits_of_release_0_1_stay_with_their_trace(tmp_path, case):
    """The journals were written by that release, on the channel whose samples are MV[1]."""
    write_misread(tmp_path / "a.mat", case)
    shutil.copy(STORED / f"misread-{case}.jsonl", tmp_path / "a.mat.epviewer-audit.jsonl")
    study = read_study(tmp_path / "a.mat", ReadOptions(pitch_mm=2))
    ((name, edit),) = study.audit.edits.each_mark()
    trace = study.recording.signals_mv[study.recording.channel_names.index(name)]
    assert (edit.lat_ms, np.corrcoef(trace, MV[1])[0, 1]) == (40, pytest.approx(1))


def test_validating_an_audit_of_release_0_1_takes_the_reading_flags(command, tmp_path):
    """That release's journals do not say how the file was read."""
    scipy.io.savemat(tmp_path / "a.mat", {"signals": UV, "conversion": 0.001, "unit": "mV"})
    shutil.copy(STORED / "misread-scale.jsonl", tmp_path / "a.mat.epviewer-audit.jsonl")
    words = "validate", tmp_path, "--estimator", "standard", "--out", tmp_path / "v.csv"
    assert "--rate" in command(*words).err
    assert command(*words, "--rate", RATE_HZ).status == 0
    assert "a.mat,standard" in (tmp_path / "v.csv").read_text()


def write_misread(path, case):
    labels = np.array([["R1C1", "R1C2"], ["R2C1", "R2C2"]], object)
    variables = {
        "names": {"signals": MV, "labels": np.array(["2", "1", np.empty((0, 0)), "B"], object)},
        "order": {"signals": MV.reshape(2, 2, -1), "labels": labels},
        "scale": {"signals": UV, "conversion": 0.001},
    }
    scipy.io.savemat(path, {"fs": RATE_HZ, "unit": "mV", **variables[case]})
