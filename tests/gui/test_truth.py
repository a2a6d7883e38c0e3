import shutil

import h5py
import numpy as np
import pytest

from epviewer.bundled import SAMPLES
from epviewer.drawing.picture import colour_limits
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from epviewer.gui.learn.accuracy import accuracy_of
from epviewer.gui.learn.error_table import ErrorTable
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.lat.marks import Marks
from epviewer.recording import Recording
from epviewer.simulation.truth import Truth, read_truth
from epviewer.study.analysis import analyse


@pytest.fixture
def lines(tmp_path):
    return tmp_path / shutil.copy(SAMPLES / "lines.h5", tmp_path)


def test_marks_are_scored_as_right_wrong_missed_or_extra_but_not_over_scar():
    recording = Recording(np.zeros((3, 2000)), 1000, ("live", "scar", "dead"))
    true_ms = np.array([[100, 400, 700, 1000], [np.nan] * 4, [400, 700, 1000, 1300]])
    marks = Marks.of(np.array([0, 0, 0, 1, 2]), np.array([403, 696 - 4, 1500, 400, 400]), np.ones(5))
    found = accuracy_of(marks, SimulatedCase(recording, Truth(true_ms, np.array([2]))))
    assert (found.right, found.wrong, found.missed, found.extra) == (1, 1, 1, 2)
    assert found.rms_ms == pytest.approx(np.hypot(3, 8) / 2**0.5)


def test_the_truth_is_overlaid_mapped_and_scored_and_follows_an_edit(user, lines, short_af):
    window = user.start(lines)
    session, true_ms = window.session, read_truth(lines).lat_ms[:, 0]
    user.press(window, "Ctrl+T")
    overlay = session.other_marks["truth"]
    assert np.array_equal(overlay.lat_ms, true_ms[overlay.channel]) and len(overlay) > 100
    window.commands["truth-maps"].trigger()
    window.commands["truth-errors"].trigger()
    user.wait(window)
    assert colour_limits(window.map_panels[1].data) == pytest.approx(colour_limits(window.map_panels[0].data))
    table = window.findChild(ErrorTable)
    rows = [table.row(number) for number in range(7)]
    assert all(row[-1].endswith(" ms") for row in rows) and rows[0] == rows[6] != rows[1]
    channel = int(np.nanargmin(np.abs(window.map_panels[2].data.values)))
    window.auditor.move({session.marks.key[session.mark_index[channel]]: true_ms[channel] + 9})
    user.wait(window)
    assert window.map_panels[2].data.values[channel] == pytest.approx(9, abs=0.01)
    assert int(table.row(0)[1]) == int(rows[0][1]) + 1 and table.row(6) == rows[6]

    window.opener.open(short_af)
    user.wait(window)
    assert not session.other_marks and not any(table.row(0) + table.row(1))
    assert "without its truth" in window.commands["truth"].toolTip()
    assert all(panel.data is not None for panel in window.map_panels)


def test_a_truth_that_may_not_fit_is_not_offered(user, lines):
    window = user.start(lines, ReadOptions(flip="left-right"))
    assert "import options" in window.commands["truth"].toolTip()
    with h5py.File(lines, "r+") as file:
        del file["truth"]
        file["truth/lat_ms"] = np.ones((4, 1))
    window.opener.open(lines, ReadOptions())
    user.wait(window)
    assert "4 channels" in window.commands["truth"].toolTip() and not window.commands["truth"].isEnabled()


def test_no_estimate_reads_the_truth(lines):
    with_truth = analyse(read_recording(lines)).marks
    with h5py.File(lines, "r+") as file:
        del file["truth"]
    assert np.array_equal(analyse(read_recording(lines)).marks.lat_ms, with_truth.lat_ms)
