import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from epviewer.bundled import SAMPLES
from epviewer.drawing.colours import paint
from epviewer.drawing.picture import Canvas, contours
from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.geometry.layout import Layout
from epviewer.tables import as_cell, text_of_cell


def test_the_package_and_the_numeric_commands_load_no_qt(tmp_path):
    script = """if True:
        import importlib, sys
        import epviewer
        from epviewer.cli.main import COMMANDS, main
        assert "numpy" not in sys.modules, "help must not wait for numpy"
        for name in COMMANDS:
            importlib.import_module(f"epviewer.cli.{name}")
        assert main(["lat", sys.argv[1], "--out", "lat.csv"]) == 0
        assert main(["map", "activation", sys.argv[1], "--out", "map.png"]) == 0
        print([name for name in sys.modules if name.startswith(("PyQt", "pyqtgraph"))])
    """
    done = subprocess.run(
        [sys.executable, "-c", script, SAMPLES / "lines.h5"], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout.endswith("[]\n"), done.stderr


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["lat", "FILE"], "--out"),
        (["lat", "FILE", "--out", "FILE"], "never overwritten"),
        (["lat", "FILE", "--out", "no/such/folder.csv"], "does not exist"),
        (["lat", "FILE", "--estimator", "best", "--out", "OUT"], "consensus"),
        (["lat", "FILE", "--estimator", "tv", "--layout", "none", "--out", "OUT"], "positions"),
        (["map", "activation", "FILE", "--wave", "0", "--out", "OUT"], "no wave 0"),
        (["singularities", "FILE", "--out", "OUT"], "beat|short|cycle"),
        (["lats"], "one of the commands"),
    ],
)
def test_bad_input_is_one_line_and_status_2(command, tmp_path, words, cause):
    recording = tmp_path / "lines.h5"
    recording.write_bytes((SAMPLES / "lines.h5").read_bytes())
    outcome = command(*({"FILE": recording, "OUT": tmp_path / "out.csv"}.get(word, word) for word in words))
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert re.search(cause, outcome.err)
    assert list(tmp_path.iterdir()) == [recording]


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("old")
    with pytest.raises(InputError, match="No space"), written_whole(path) as scratch:
        scratch.write_text("half")
        raise OSError(28, "No space left on device")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@given(st.text("=+-@' \tab1", max_size=6))
def test_text_in_a_table_is_never_a_formula_and_comes_back_whole(text):
    assert not as_cell(text).lstrip(" ").startswith(("=", "+", "-", "@", "\t"))
    assert text_of_cell(as_cell(text)) == text


@given(st.randoms(use_true_random=False))
def test_neighbours_are_one_pitch_apart_in_a_sparse_shuffled_grid(chance):
    full = Layout.grid(4, 5, 1.5)
    kept = chance.sample(range(20), 15)
    layout = Layout(full.positions_mm[kept], full.grid_index[kept])
    apart_mm = np.linalg.norm(layout.positions_mm[:, None] - layout.positions_mm, axis=2)
    for channel, row in enumerate(layout.neighbours):
        assert set(row[row >= 0]) == set(np.flatnonzero(np.isclose(apart_mm[channel], 1.5)))


def test_unknown_never_takes_a_colour():
    for scale in ("time", "tissue", "amount", "signed", "cyclic", "classes"):
        assert paint(np.array([np.nan, 0.0]), scale, (0, 1))[:, 3].tolist() == [0, 255]


def test_a_picture_has_no_values_between_the_sides_of_a_block_nor_over_a_dead_electrode():
    layout = Layout.grid(3, 4, 2.0)
    values = 3_600_000 + np.where(layout.positions_mm[:, 0] < 3, 0, 40) + layout.positions_mm[:, 1] / 10
    values[0] = np.nan
    image = Canvas(layout, 1200).blended(values, jump=12) - 3_600_000
    assert not ((image > 1) & (image < 39)).any()
    assert np.isnan(image[:10, :10]).all()
    assert np.isfinite(image).sum() == 1100
    np.testing.assert_allclose(image[5:25, -1], 40 + np.linspace(0.01, 0.39, 20), atol=1e-4)
    assert not len(contours(layout, values, np.array([3_600_020]), jump=12))
    np.testing.assert_allclose(
        contours(layout, values, np.array([3_600_040.3]), jump=12)[..., 1], 3, atol=1e-6
    )


def test_phase_is_blended_round_the_circle():
    image = Canvas(Layout.grid(1, 2, 2.0), 200).blended(np.array([3.0, -3.0]), cyclic=True)
    assert np.abs(image).min() >= 2.99
