import json
import subprocess
from pathlib import Path

import h5py
import meshio
import numpy as np
import pytest
from PIL import Image
from scipy.io import loadmat, savemat

from epviewer.errors import InputError
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.progress import Cancelled
from epviewer.report import movies
from epviewer.report.map_figure import MapView
from epviewer.report.provenance import Provenance, check_destination
from epviewer.report.results import write_results
from epviewer.study.analysis import analyse
from tests.report import recordings
from tests.report.recordings import DEAD, GRID, column, table

STORED = Path(__file__).parents[1] / "stored" / "report"


def test_a_maps_table_has_the_three_columns_first_and_unknown_empty(command, beat_file):
    recordings.import_mark(command, beat_file, "E5", 61.5)
    out = beat_file.with_name("map.csv")
    assert command("map", "activation", beat_file, "--window", 0, "0.12s", "--out", out).status == 0
    rows = table(out)
    assert list(rows[0])[:5] == ["x_mm", "y_mm", "value", "z_mm", "confidence"]
    assert (rows[DEAD]["value"], rows[4]["value"], rows[4]["channel"]) == ("", "61.5", "E5")
    others = np.delete(np.arange(len(GRID)), [4, DEAD])
    assert column(out, "value")[others] == pytest.approx(40 + 2 * column(out, "x_mm")[others], abs=0.3)


def test_phase_is_of_the_moment_that_was_asked_for(command, rotor_file, spinning):
    out = rotor_file.with_name("phase.csv")
    assert command("map", "phase", rotor_file, "--time", 300, "--out", out).status == 0
    assert column(out, "value") == pytest.approx(spinning.map("phase").movie.at(300), abs=1e-6, nan_ok=True)
    assert set(column(out, "time_ms")) == {300}


@pytest.mark.parametrize(
    ("words", "out", "cause"),
    [
        ("map activation", "a.jpg", "end the name with .csv"),
        ("map activation --wave 2", "a.csv", "no wave 2"),
        ("map activation --wave 0", "a.csv", "no wave 0"),
        ("map activation --window 90 20", "a.csv", "later end"),
        ("map activation --time 50", "a.png", "does not change with time"),
        ("map voltage --kind paced", "a.png", "no paced waves"),
        ("map voltage --kind regular --wave 1", "a.png", "give one of the three"),
        ("map voltage --region E1,X", "a.png", "no electrode 'X'"),
        ("map cycle-length --kind regular", "a.png", "leave out the kind"),
        ("map phase", "a.png", "only one beat"),
        ("map voltage", "missing/a.png", "does not exist"),
        ("export", "beat.h5", "never overwritten"),
        ("export", "beat.h5.epviewer-audit.jsonl", "journal"),
        ("export --wave 1", "a.h5", "--wave applies to"),
        ("export --maps speed", "a.h5", "no map called"),
        ("export --electrode X", "a.png", "no electrode 'X'"),
        ("export --layout none", "a.vtk", "--layout"),
        ("export --layout none", "a.gif", "positions"),
        ("report", "a.png", "end the name with .pdf"),
    ],
)
def test_a_bad_request_gets_one_line_and_writes_nothing(command, beat_file, words, out, cause):
    before, words = beat_file.read_bytes(), words.split()
    at = 2 if words[0] == "map" else 1
    outcome = command(*words[:at], beat_file, *words[at:], "--out", beat_file.parent / out)
    assert outcome.status == 2 and cause in outcome.err.splitlines()[-1]
    assert list(beat_file.parent.iterdir()) == [beat_file] and beat_file.read_bytes() == before


def test_the_samples_that_a_wfdb_header_names_are_an_input_too(tmp_path):
    (tmp_path / "a.hea").write_text("a 1 1000 4\nsamples.mat 16+24 200 16 0 0 0 0 I\n")
    savemat(tmp_path / "samples.mat", {"val": np.zeros(4, np.int16)}, format="4")
    with pytest.raises(InputError, match="never overwritten"):
        check_destination(tmp_path / "samples.mat", [".mat"], tmp_path / "a.hea", ReadOptions())


def test_hdf5_and_matlab_hold_the_same_results_and_open_as_the_recording(spinning, tmp_path):
    for name in ("all.h5", "all.mat"):
        write_results(tmp_path / name, spinning, Provenance("rotor.h5"))
    assert read_recording(tmp_path / "all.h5").fingerprint == spinning.recording.fingerprint
    matlab = loadmat(tmp_path / "all.mat", simplify_cells=True)
    assert np.array_equal(matlab["signals_mv"], spinning.recording.signals_mv)
    assert np.array_equal(matlab["triangles"], GRID.mesh + 1) and matlab["channel_names"][9] == "E10"
    with h5py.File(tmp_path / "all.h5") as file:
        for results in (file["results"], matlab["results"]):
            assert results["marks"]["lat_ms"][:] == pytest.approx(spinning.marks.lat_ms, abs=1e-4)
            speeds = spinning.map("velocity").values
            assert np.array_equal(results["maps"]["velocity"]["value"][:], speeds, equal_nan=True)
            assert np.median(results["singularities"]["x_mm"]) == pytest.approx(recordings.CORE_MM[0], abs=1)
        assert file["results/summary"].attrs["rotors"] == matlab["results"]["summary"]["rotors"] == 1
        assert json.loads(file["results"].attrs["settings"])["conduction"]["block_ms"] == 12


def test_matlab_text_is_utf_16_as_octave_needs(tmp_path):
    names = tuple(f"ä{number}" for number in range(len(GRID)))
    write_results(tmp_path / "a.mat", analyse(recordings.plane(channel_names=names)), Provenance("a.h5"), ())
    assert "ä12".encode("utf-16-le") in (tmp_path / "a.mat").read_bytes()
    assert tuple(loadmat(tmp_path / "a.mat", simplify_cells=True)["channel_names"]) == names


def kinds_in(tree, above=""):
    """Each name in a results file, with the kind of its value."""
    found = {}
    for name, value in [*tree.items(), *getattr(tree, "attrs", {}).items()]:
        is_tree = hasattr(value, "items")
        found |= (
            kinds_in(value, f"{above}{name}/") if is_tree else {above + name: np.asarray(value).dtype.kind}
        )
    return found


@pytest.mark.parametrize("version", [1, 2])
def test_all_that_each_version_held_is_still_written(command, tmp_path, version):
    stored = STORED / f"results-{version}.h5"
    for name in ("now.h5", "now.mat"):
        assert command("export", stored, "--maps", "velocity", "--out", tmp_path / name).status == 0
    with h5py.File(stored) as old, h5py.File(tmp_path / "now.h5") as new:
        assert old["results"].attrs["format_version"] == version
        assert kinds_in(old).items() <= kinds_in(new).items()
    old, new = (
        loadmat(path, simplify_cells=True)["results"]
        for path in (stored.with_suffix(".mat"), tmp_path / "now.mat")
    )
    assert old["format_version"] == version and kinds_in(old).items() <= kinds_in(new).items()


@pytest.mark.parametrize("name", ["all.h5", "all.mat"])
def test_patient_details_go_in_only_on_request(command, tmp_path, name):
    path = recordings.saved(recordings.plane(identifiers={"patient": "Test-Patient-7"}), tmp_path / "a.h5")
    assert command("export", path, "--out", tmp_path / name).status == 0
    assert b"Test-Patient-7" not in (tmp_path / name).read_bytes()
    assert b"only one beat" in (tmp_path / name).read_bytes(), "it says why there are no singularities"
    assert command("export", path, "--identifiers", "--out", tmp_path / name).status == 0
    assert b"Test-Patient-7" in (tmp_path / name).read_bytes()


@pytest.mark.parametrize("name", ["dome.vtk", "dome.vtu"])
def test_a_surface_carries_its_maps(command, tmp_path, name):
    dome = recordings.dome()
    assert command("export", recordings.saved(dome, tmp_path / "a.h5"), "--out", tmp_path / name).status == 0
    mesh = meshio.read(tmp_path / name)
    assert np.array_equal(mesh.points, dome.layout.positions_mm)
    assert np.array_equal(mesh.cells_dict["triangle"], dome.layout.triangles)
    lat_ms = mesh.point_data["activation_ms"].ravel()
    assert np.isnan(lat_ms[DEAD]) and np.nanmax(np.abs(lat_ms - 40 - 2 * mesh.points[:, 0])) < 0.5
    assert "velocity_m_per_s" in mesh.point_data


def test_the_wave_crosses_a_gif_from_left_to_right(command, beat_file):
    out = beat_file.with_name("wave.gif")
    outcome = command("export", beat_file, "--window", 44, 68, "--out", out)
    assert outcome.status == 0 and "44 to 68 ms" in outcome.out
    brightest = []
    with Image.open(out) as gif:
        for frame in np.linspace(0, gif.n_frames - 1, 4).astype(int):
            gif.seek(int(frame))
            row = np.array(gif.convert("RGB"))[gif.height // 2, 100:640].astype(int)
            brightest.append(np.median(np.flatnonzero(row[:, 0] - row[:, 2] > 140)))
    assert (
        np.diff(brightest) == pytest.approx([np.ptp(brightest) / 3] * 3, rel=0.15) and np.ptp(brightest) > 300
    )


def test_a_cancelled_movie_leaves_the_old_file(spinning, tmp_path):
    def cancel(fraction):
        if fraction > 0.05:
            raise Cancelled

    (out := tmp_path / "phase.gif").write_bytes(b"old")
    with pytest.raises(Cancelled):
        movies.write_movie(out, spinning, MapView(spinning.map("phase"), GRID), (200, 400), cancel)
    assert list(tmp_path.iterdir()) == [out] and out.read_bytes() == b"old"


def test_an_mp4_without_an_encoder_says_what_to_install(command, beat_file, monkeypatch):
    monkeypatch.setattr(movies, "find_encoder", lambda: None)
    outcome = command("export", beat_file, "--out", beat_file.with_name("a.mp4"))
    assert outcome.status == 2 and "ffmpeg" in outcome.err and ".gif" in outcome.err


@pytest.mark.skipif(movies.find_encoder() is None, reason="needs ffmpeg")
def test_an_mp4_decodes_to_its_frames(spinning, tmp_path):
    view = MapView(spinning.map("phase"), GRID)
    assert movies.write_movie(tmp_path / "a.mp4", spinning, view, (300, 310)) == (300, 310)
    decode = [
        movies.find_encoder(),
        "-i",
        tmp_path / "a.mp4",
        "-s",
        "16x16",
        "-pix_fmt",
        "gray",
        "-f",
        "rawvideo",
        "-",
    ]
    frames = np.frombuffer(subprocess.run(decode, capture_output=True, check=True).stdout, np.uint8).reshape(
        -1, 256
    )
    assert len(frames) == 10 / view.data.movie.step_ms + 1 and not np.array_equal(frames[0], frames[-1])
