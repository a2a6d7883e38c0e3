import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import epviewer
from epviewer.formats.readers.native import write_native
from tests.report import recordings
from tests.report.recordings import DEAD, column, table
from tests.study.long_recordings import beating

ROOT = Path(__file__).parents[1]


@pytest.fixture
def path(tmp_path):
    return recordings.saved(recordings.rotor(), tmp_path / "rotor.h5")


def test_importing_loads_no_numpy_and_working_loads_no_qt_or_pyplot(path):
    script = (
        "import sys, epviewer\n"
        "assert 'numpy' not in sys.modules\n"
        "epviewer.open(sys.argv[1]).save_map('voltage', sys.argv[1] + '.svg')\n"
        "assert not {'PyQt5', 'pyqtgraph', 'matplotlib.pyplot'} & set(sys.modules)\n"
    )
    subprocess.run([sys.executable, "-c", script, path], check=True)


def test_the_example_in_the_manual_runs(tmp_path, monkeypatch, capsys):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs" / "scripting.md").read_text("utf-8"), re.DOTALL
    )
    (tmp_path / "sample_data").mkdir()
    (tmp_path / "sample_data" / "rotor.h5").write_bytes((ROOT / "sample_data" / "rotor.h5").read_bytes())
    monkeypatch.chdir(tmp_path)
    exec(example, {})
    assert "1 rotor" in capsys.readouterr().out and (tmp_path / "wave-3.svg").exists()


def test_it_gives_the_numbers_of_the_commands(command, path):
    recordings.import_mark(command, path, "E1", 113)
    study, out = (
        epviewer.open(path, estimator="standard", settings={"conduction": {"block_ms": 20}}),
        path.with_name("t.csv"),
    )

    def run(*words):
        assert (
            command(*words, path, "--estimator", "standard", "--conduction-block-ms", 20, "--out", out).status
            == 0
        )

    run("lat")
    marks = study.marks()
    assert [study.channel_names[channel] for channel in marks.channel] == [
        row["channel"] for row in table(out)
    ]
    assert marks.lat_ms == pytest.approx(column(out, "lat_ms"), abs=1e-4)
    assert np.array_equal(marks.wave, column(out, "wave")) and marks.lat_ms[marks.manual].tolist() == [113]
    assert np.array_equal(study.waves()[marks.wave - 1, marks.channel], marks.lat_ms)
    run("map", "block", "--wave", 2)
    assert study.map("block", wave=2).values == pytest.approx(column(out, "value"), nan_ok=True)
    assert study.model == "" and epviewer.open(path).model
    run("review")
    places = study.review()
    assert places["risk"] == pytest.approx(column(out, "risk"), abs=1e-5)
    assert (
        places["kind"].tolist() == [row["kind"] for row in table(out)] and "audited" in study.audit_statement
    )
    run("singularities")
    found = study.singularities()
    assert len(found) > 100 and found.kind.tolist() == [row["kind"] for row in table(out)]
    for name, values in {
        "time_ms": found.time_ms,
        "y_mm": found.positions_mm[:, 1],
        "charge": found.charge,
        "track": found.track,
    }.items():
        assert values == pytest.approx(column(out, name), abs=1e-3)
    assert not epviewer.open(path, edits=False).marks().manual.any()


def test_changing_what_it_returns_changes_nothing(path):
    study = epviewer.open(path)
    before = study.map("phase").values.copy(), study.marks().lat_ms.copy()
    study.map("phase").values[:] = 0
    study.marks().lat_ms[:] = 0
    assert np.array_equal(study.map("phase").values, before[0], equal_nan=True)
    assert np.array_equal(study.marks().lat_ms, before[1]) and not study.signals_mv.flags.writeable
    assert study.bad_channels == {"E11": "flat"} and np.isnan(study.conditioned_mv[DEAD]).all()
    assert epviewer.open(path, settings=study.settings).summary() == pytest.approx(
        study.summary(), nan_ok=True
    )


def test_a_long_recording_gives_the_same_results(tmp_path, short_pieces, command):
    recording, _ = beating(8)
    write_native(recording, path := tmp_path / "long.h5")
    study = epviewer.open(path, estimator="standard")
    np.testing.assert_array_equal(study.signals_mv, recording.signals_mv)
    np.testing.assert_array_equal(
        study.traces(3900, 4100, conditioned=False)[1], study.signals_mv[:, 3900:4101]
    )
    np.testing.assert_array_equal(study.traces(3900, 4100)[1], study.conditioned_mv[:, 3900:4101])
    assert command("waves", path, "--estimator", "standard", "--out", tmp_path / "w.csv").status == 0
    assert study.wave_table()["start_ms"] == pytest.approx(column(tmp_path / "w.csv", "start_ms"), abs=1e-3)
    assert (study.wave_table(region=study.channel_names[:4])["electrodes"] == 4).all()
    assert np.nanmedian(study.map("velocity").values) == pytest.approx(0.4, abs=0.03)


def test_findings_are_the_same_in_python_and_on_standard_error(command, path):
    study = epviewer.open(path, estimator="tv", duration_ms=200, reading={"electrograms": "bipolar"})
    flags = "--estimator", "tv", "--duration", 200, "--electrograms", "bipolar"
    said = command("lat", path, *flags, "--out", path.with_name("t.csv")).err
    assert study.findings and all(finding.message in said for finding in study.findings)


def test_bad_requests_raise_input_errors(tmp_path):
    path = recordings.saved(recordings.plane(), tmp_path / "beat.h5")
    study = epviewer.open(path)
    with pytest.raises(epviewer.NotAvailableError, match="one beat"):
        study.singularities()
    for request, cause in (
        (lambda: epviewer.open(tmp_path / "none.h5"), "none.h5"),
        (lambda: epviewer.open(path, estimator="best"), "must be one of"),
        (lambda: epviewer.open(path, reading={"wires": "rows"}), "no reading option"),
        (lambda: study.map("activation", wave=0), "no wave 0"),
        (lambda: study.summary(region=["nowhere"]), "nowhere"),
        (lambda: study.traces(9000, 9100), "holds none"),
        (lambda: study.save_results(path), "never overwritten"),
        (lambda: study.save_report(tmp_path / "a.txt"), "pdf"),
        (study.show, "no window can be shown"),
    ):
        with pytest.raises(epviewer.InputError, match=cause):
            request()
