"""What holds for all formats alike."""

import json
import re
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.errors import InputError
from epviewer.formats import opening, samples, source
from epviewer.formats.opening import looks_like_recording, read_recording
from epviewer.formats.options import ReadOptions, flag_of
from epviewer.formats.readers.native import write_native
from epviewer.progress import Cancelled
from tests.formats import writers
from tests.formats.writers import MV, NAMES, PATIENT, RATE_HZ


@pytest.fixture(params=writers.ALL, ids=lambda write: write.__name__)
def written(request, tmp_path):
    folder = tmp_path / "Müller, São João"
    folder.mkdir()
    return request.param(folder)


def test_it_reads_what_was_written(written):
    recording = read_recording(*written)
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert recording.rate_hz == RATE_HZ
    unnamed = written[0].suffix in (".npy", ".bin", ".hdf5")
    assert recording.channel_names == (("1", "2", "3", "4") if unnamed else NAMES)
    assert looks_like_recording(written[0])


def test_a_part_keeps_its_times_names_and_digest(written, monkeypatch):
    monkeypatch.setattr(samples, "_BLOCK_VALUES", 28)
    monkeypatch.setattr(samples, "_DIGESTED_BLOCKS", 3)
    path, options = written
    whole = read_recording(path, options)
    part = read_recording(
        path,
        replace(options, start_ms=33, duration_ms=50, channels="4,2", layout="1x2", pitch_mm=1, unit="V"),
    )
    assert part.start_ms == 33
    assert part.channel_names == (whole.channel_names[3], whole.channel_names[1])
    assert part.source_digest == whole.source_digest
    factor = part.signals_mv[0, 0] / MV[3, 33]
    np.testing.assert_allclose(part.signals_mv / factor, MV[[3, 1], 33:83], atol=1e-5)
    assert read_recording(path, replace(options, rate_hz=999)).source_digest != whole.source_digest


def test_a_long_recording_stays_on_disk_and_reads_the_same(written, monkeypatch, tmp_path):
    path, options = written
    options = replace(options, start_ms=7, aux="ECG=2")
    whole = read_recording(path, options)
    monkeypatch.setattr(opening, "is_long", lambda *size: True)
    monkeypatch.setattr(source, "_MOST_BYTES_IN_MEMORY", 0)
    long = read_recording(path, options)
    path.rename(path.with_name("moved"))
    assert long.on_disk
    np.testing.assert_array_equal(long.signals_mv[:, 30:77], whole.signals_mv[:, 30:77])
    np.testing.assert_array_equal(long.aux_mv["ECG"][5:], whole.aux_mv["ECG"][5:])
    assert long.source_digest == whole.source_digest
    write_native(long, tmp_path / "out.h5")
    np.testing.assert_array_equal(read_recording(tmp_path / "out.h5").signals_mv[:, :], whole.signals_mv)


def test_a_long_file_that_shrinks_while_open_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "is_long", lambda *size: True)
    monkeypatch.setattr(source, "_MOST_BYTES_IN_MEMORY", 0)
    path, options = writers.npy(tmp_path)
    recording = read_recording(path, options)
    with path.open("r+b") as file:
        file.truncate(10)
    with pytest.raises(InputError, match=r"a\.npy: it has been overwritten"):
        recording.signals_mv[:, :50]


def test_identifiers_reach_no_output_unasked(written, command, tmp_path):
    path, options = written
    flags = [word for name, value in vars(options).items() if value for word in (flag_of(name), value)]
    converted = command("convert", path, *flags, "--out", tmp_path / "out.h5")
    described = command("info", path, *flags, "--json")
    assert (converted.status, described.status) == (0, 0)
    assert json.loads(described.out)["samples"] == 120
    assert PATIENT not in converted.err + described.out + described.err
    assert PATIENT.encode() not in (tmp_path / "out.h5").read_bytes()
    np.testing.assert_allclose(read_recording(tmp_path / "out.h5").signals_mv, MV, atol=1e-6)


def test_reading_can_be_cancelled(written):
    def cancel(fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        read_recording(*written, cancel)


@pytest.mark.parametrize(
    "write",
    sorted(set(writers.ALL) - {writers.csv, writers.carto, writers.labchart_text}, key=lambda w: w.__name__),
)
def test_a_file_cut_short_is_called_truncated(write, tmp_path):
    path, options = write(tmp_path)
    cut = tmp_path / "a.dat" if write is writers.wfdb else path
    cut.write_bytes(cut.read_bytes()[: cut.stat().st_size * 3 // 4 | 1])
    with pytest.raises(InputError, match="truncated"):
        read_recording(path, options)


@pytest.mark.parametrize("write", writers.ALL, ids=lambda write: write.__name__)
def test_damage_gives_a_recording_or_one_clear_line(write, tmp_path):
    path, options = write(tmp_path)
    originals = {file: file.read_bytes() for file in sorted(tmp_path.iterdir())}
    junk = st.sampled_from([b"\0", b"\xff\xff\xff\x7f", b"9999999999", b"\n", b"-", b","]) | st.binary(
        min_size=1, max_size=4
    )

    @settings(max_examples=25)
    @given(
        st.sampled_from(list(originals)),
        st.lists(st.tuples(st.floats(0, 1), junk), max_size=3),
        st.floats(0, 3),
    )
    def check(file, faults, kept):
        data = bytearray(originals[file])
        for where, wrong in faults:
            at = int(where**3 * len(data))  # mostly in the header
            data[at : at + len(wrong)] = wrong
        file.write_bytes(data[: int(kept * len(data))])
        try:
            assert not np.isinf(read_recording(path, options).signals_mv).any()
        except InputError as error:
            assert re.fullmatch(r"a\S+: .+; .+", str(error))
        finally:
            file.write_bytes(originals[file])

    check()


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.h5", None, "does not exist"),
        ("a.csv", b"", "is empty"),
        ("a.edf", b"Dear colleague,\n", "not a recording in EDF"),
        ("a.txt", b"Dear colleague,\nsee you at 9.\n", "not a recording"),
        ("a.h5", b"%PDF-1.7\n", "a PDF"),
        ("a.npy", b"\x80\x04\x95\x05\x00", "pickle"),
        ("a.bin", bytes(range(256)), "--dtype"),
        ("a.csv", b"channel,wave,lat_ms\n1,1,2.5\n", "table of marks"),
        ("a.csv", b"X,Y,ch\n0,0,1\n", "--layout"),
    ],
)
def test_other_files_are_explained(command, tmp_path, name, content, cause):
    if content is not None:
        (tmp_path / name).write_bytes(content)
    outcome = command("info", tmp_path / name)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err


def test_a_batch_passes_over_what_lies_beside_recordings(tmp_path):
    recordings = {writers.wfdb(tmp_path)[0], writers.prucka(tmp_path)[0], writers.native(tmp_path)[0]}
    for name in ("a.truth.h5", "a.h5.epviewer-settings.txt", ".hidden.h5"):
        (tmp_path / name).write_bytes((tmp_path / "a.h5").read_bytes())
    writers.lines_to(tmp_path / "LICENSE.txt", ["1 2"] * 9)
    writers.lines_to(tmp_path / "notes.txt", ["Ring back on Monday"])
    writers.lines_to(tmp_path / "places.csv", ["name,x_mm,y_mm", "A1,0,0"])
    damaged = writers.lines_to(tmp_path / "damaged.h5", ["?"])
    assert set(filter(looks_like_recording, tmp_path.iterdir())) == {*recordings, damaged}


def test_the_digest_follows_the_signals_and_not_the_path(tmp_path):
    for name, values in {"a": MV, "b": MV, "c": MV + (np.arange(120) == 77)}.items():
        np.save(tmp_path / name, values)
    a, b, c = (
        read_recording(tmp_path / f"{name}.npy", ReadOptions(rate_hz=1)).source_digest for name in "abc"
    )
    assert a == b != c
