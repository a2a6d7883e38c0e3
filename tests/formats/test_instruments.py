"""EDF, WFDB, Multi Channel Systems, raw binary and the EP labs' exports."""

import edfio
import numpy as np
import pytest

from tests.formats import writers
from tests.formats.writers import MV, UV, lines_to, patched


def test_edf_with_mixed_rates_is_resampled_and_pressures_are_left_out(read, tmp_path):
    def wave(rate_hz, unit):
        mv = np.sin(2 * np.pi * 20 * np.arange(2 * rate_hz) / rate_hz)
        return edfio.EdfSignal(mv, rate_hz, label=f"at {rate_hz}", physical_dimension=unit)

    edfio.Edf([wave(375, "mV"), wave(1000, "mV"), wave(2000, "mmHg")]).write(tmp_path / "a.edf")
    recording = read(tmp_path / "a.edf", start_ms=900, duration_ms=200)
    assert (recording.rate_hz, recording.channel_names) == (1000, ("at 375", "at 1000"))
    np.testing.assert_allclose(*recording.signals_mv, atol=0.002)


def test_cosmetic_faults_in_edf_warn_and_load(read, tmp_path):
    faults = [
        (168, b"1/2/24  "),
        (184, b"0       "),
        (192, b"     "),
        (236, b"-1"),
        (244, b"0,04"),
        (b"uV", b"\xb5V"),
    ]
    recording = read(patched(writers.edf(tmp_path)[0], *faults))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert len(recording.notes) == 3


def test_an_edf_signal_without_a_scale_is_left_out(read, tmp_path):
    recording = read(patched(writers.edf(tmp_path)[0], (b"-30000", b"30000 ")))
    assert recording.channel_names == ("A2", "B1", "B2")
    assert "A1" in recording.notes[0]


def test_breaks_in_edf_are_gaps(read, tmp_path):
    recording = read(patched(writers.edf(tmp_path)[0], (192, b"EDF+D"), (b"+0.08\x14", b"+0.18")))
    assert np.isnan(recording.signals_mv[:, 80:180]).all()
    np.testing.assert_allclose(recording.signals_mv[:, 180:], MV[:, 80:], atol=1e-6)


def test_a_truncated_file_can_be_read_as_far_as_it_goes(read, refusal, tmp_path):
    path = patched(writers.edf(tmp_path)[0], (236, b"9"))
    assert "--duration 120" in refusal(path)
    assert "truncated" in read(path, duration_ms=120).notes[0]
    assert "of its 3,999,999,960 samples" in refusal(patched(path, (236, b"99999999")))


@pytest.mark.parametrize(
    ("storage", "data"),
    [
        ("212", bytes([0x01, 0xF0, 0xFE, 0x00, 0x08, 0x2C])),
        ("80", bytes([129, 126, 0, 172])),
        ("61+2", b"??\x00\x01\xff\xfe\x80\x00\x00\x2c"),
        ("24", b"\x01\x00\x00\xfe\xff\xff\x00\x00\x80\x2c\x00\x00"),
        ("311", (1 | 1022 << 10 | 512 << 20 | 44 << 32).to_bytes(8, "little")),
        ("310", (1 << 1 | 1022 << 17 | 16 << 27 | 44 << 33).to_bytes(8, "little")),
    ],
)
def test_wfdb_storage_formats_and_their_gaps(read, tmp_path, storage, data):
    (tmp_path / "a.dat").write_bytes(data)
    lines_to(tmp_path / "a.hea", ["# first", "a 2 977/1 2", *[f"a.dat {storage} 1/uV"] * 2])
    np.testing.assert_allclose(read(tmp_path / "a.dat").signals_mv * 1000, [[1, np.nan], [-2, 44]], rtol=1e-6)


@pytest.mark.parametrize("name", ["../a.dat", "/a.dat", "C:a.dat", "letter.txt"])
def test_a_wfdb_header_cannot_name_other_files(refusal, tmp_path, name):
    assert "never followed" in refusal(lines_to(tmp_path / "a.hea", ["a 1 1000", f"{name} 16"]))


def test_wfdb_without_a_rate_is_asked_for_it(refusal, tmp_path):
    writers.wfdb(tmp_path)
    assert "--rate" in refusal(lines_to(tmp_path / "a.hea", ["a 1", "a.dat 16"]))


def test_mcs_streams_can_be_chosen(read, refusal, tmp_path):
    path, _ = writers.mcs(tmp_path)
    for name in ("0", "stream_0", "filter", "/Data/Recording_0/AnalogStream/Stream_0/ChannelData"):
        assert not read(path, variable=name).signals_mv.any()
    assert "Stream_1: Raw Data" in refusal(path, variable="7")


@pytest.mark.parametrize(("bits", "gaps"), [(16, [3, 10, 11]), (24, [10, 11])])
def test_mcs_gap_markers_and_breaks_stay_gaps(read, tmp_path, bits, gaps):
    stored = UV.copy()
    stored[0, [3, 10, 11]] = -32768
    path, _ = writers.mcs(tmp_path, stored, stamps=[[0, 0, 59], [62_000, 60, 119]], bits=bits)
    assert np.flatnonzero(np.isnan(read(path).signals_mv[0])).tolist() == [*gaps, 60, 61]


def test_mcs_labels_place_the_electrodes(read, tmp_path):
    names = [f"{column}{row}" for row in range(1, 9) for column in range(1, 9)]
    names = ["Ref" if name == "15" else name for name in names if name not in ("11", "18", "81", "88")]
    recording = read(writers.mcs(tmp_path, np.tile(UV, (15, 1)), names)[0])
    assert (recording.channels, list(recording.aux_mv)) == (59, ["Ref"])
    assert recording.layout.positions_mm[recording.channel_names.index("23")] == pytest.approx([0.1, 0.2])


def test_raw_binary_channel_after_channel(read, refusal, tmp_path):
    MV.astype("<f4").tofile(tmp_path / "a.raw")
    described = {"dtype": "float32", "rate_hz": 1000, "channels_in": "rows"}
    np.testing.assert_allclose(
        read(tmp_path / "a.raw", channel_count=4, **described).signals_mv, MV, atol=1e-6
    )
    assert "do not divide" in refusal(tmp_path / "a.raw", channel_count=7, **described)


def test_ecg_leads_are_kept_apart_and_can_be_reassigned(read, tmp_path):
    path, _ = writers.bard(tmp_path, ("aVF", "V1", "CS 1-2", "CS 1-2"))
    recording = read(path)
    assert (recording.channel_names, list(recording.aux_mv)) == (("CS 1-2", "CS 1-2 #4"), ["aVF", "V1"])
    assert read(path, aux="none").channels == 4
    reassigned = read(path, aux="ECG=cs 1-2")
    assert reassigned.channel_names == ("aVF", "V1", "CS 1-2 #4")
    np.testing.assert_allclose(reassigned.aux_mv["ECG"], MV[2], atol=1e-6)
    assert read(writers.bard(tmp_path, ("U1", "U2", "V1", "V2"))[0]).channels == 4


@pytest.mark.parametrize("write", [writers.bard, writers.carto, writers.ensite, writers.prucka])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_exports_survive_being_saved_again(read, tmp_path, write, encoding):
    path, _ = write(tmp_path)
    for file in tmp_path.iterdir():
        text = file.read_text().replace(",", ";").replace(".", ",").upper()
        lines_to(file, [f" {line}\r" for line in text.splitlines()], encoding, "\r")
    np.testing.assert_allclose(read(path).signals_mv, MV, atol=1e-6)


def test_an_export_without_its_scale_is_refused(refusal, tmp_path):
    assert "scale is unknown" in refusal(patched(writers.bard(tmp_path)[0], (b"32.768", b"      ")))
    assert "scale is unknown" in refusal(patched(writers.carto(tmp_path)[0], (b"0.001", b"?")))


def test_ensite_names_its_electrodes_and_explains_other_exports(read, refusal, tmp_path):
    path, _ = writers.ensite(tmp_path, names=("c0", "c1", "c2", "c3"))
    assert read(path).channel_names == ("CS(D)_c0", "CS(2)_c1", "c2", "c3")
    assert "not a recording" in refusal(writers.ensite(tmp_path, "Electrode_Locations")[0])


def test_ensite_map_waves_are_traces_of_separate_beats(read, tmp_path):
    header = [
        "Export Data Element: DxL",
        "Sample rate:,2000",
        "Trace,Freeze Grp #,(Point #),startTime (abs),0,1,2,...",
    ]
    recording = read(
        lines_to(tmp_path / "a.csv", [*header, "M1-M2,4,7,1000,0.5,1,2", "M1-M2,5,8,1900,3,4,5", "EOF"])
    )
    assert recording.signals_mv.tolist() == [[0.5, 1, 2], [3, 4, 5]]
    assert (recording.rate_hz, recording.channel_names[1]) == (2000, "M1-M2 (point 8)")
