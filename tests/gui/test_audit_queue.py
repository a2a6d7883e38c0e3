"""The queue, the end of an audit and the worklist, in the real window."""

import threading
from dataclasses import replace

import numpy as np
import pytest
from PyQt5.QtCore import Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QComboBox, QLineEdit, QListWidget, QPushButton, QSlider, QSpinBox

from epviewer.audit.annotations import Signature
from epviewer.audit.audit import read_edits
from epviewer.audit.edits import State
from epviewer.audit.steps import Editor
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.gui import audit_queue, status
from epviewer.gui.dialogs import asking
from epviewer.lat.marks import Marks, Status
from epviewer.lat.registry import ESTIMATORS
from epviewer.settings import Settings
from epviewer.study.choice import EstimatorChoice
from epviewer.study.opening import study_in_memory
from epviewer.study.stored_settings import stored_settings
from tests.audit.desk import beating, beating_file

STANDARD = Settings().having(EstimatorChoice("standard"))
FAULTS = {(5, 302), (9, 702), (6, 526), (10, 180)}  # two missed, one late and one extra


@pytest.fixture
def faulty(monkeypatch):
    """Makes the standard estimator commit the FAULTS."""

    def mark(signals, settings, progress, real=ESTIMATORS["standard"].mark):
        marks = real(signals, settings, progress)

        def near(channel, time_ms):
            return (marks.channel == channel) & (np.abs(marks.lat_ms - time_ms) < 9)

        kept = replace(marks, lat_ms=marks.lat_ms + 22 * near(6, 504)).where(~near(5, 302) & ~near(9, 702))
        return Marks.joined([kept, Marks.of([10], [180.0], [1.0])])

    monkeypatch.setitem(ESTIMATORS, "standard", replace(ESTIMATORS["standard"], mark=mark))


@pytest.fixture
def window(user, tmp_path, faulty):
    return user.start(beating_file(tmp_path), settings=STANDARD)


def place(window):
    return window.session.selection.channel, round(window.session.selection.time_ms / 2) * 2


def steps(window):
    return [entry.action for entry in window.session.study.audit.history.entries]


def fill_in(monkeypatch, **values):
    def answered(form):
        for name, value in values.items():
            field = getattr(form, name)
            setters = {
                int: "setCurrentIndex",
                float: "setValue",
                str: "setCurrentText" if isinstance(field, QComboBox) else "setText",
            }
            getattr(field, setters[type(value)])(value)
        return True

    monkeypatch.setattr(asking, "answered", answered)


def test_one_key_decides_each_place_and_the_way_back_leads_to_decided_ones(user, window):
    queue, visited = window.auditor.queue, []
    expected = queue.expected_errors
    assert sorted(window.auditor.gaps_between(0, 1000)[0]) == [5, 9]
    assert "errors left" in window.status.counts.text()
    user.press(window, "N")
    for _ in FAULTS:
        visited.append(place(window))
        user.press(window, "Return" if visited[-1] in ((5, 302), (6, 526)) else "Del")
    assert set(visited) == FAULTS
    assert sorted(steps(window)) == ["accept", "delete", "dismiss", "fill"]
    assert queue.expected_errors < expected - 1.5
    assert not len(window.auditor.gaps_between(0, 1000)[0])
    states = sorted(edit.state for _, edit in window.session.analysis.edits.each_mark())
    assert states == [State.CHECKED, State.DELETED, State.DISMISSED, State.EDITED]
    window.session.select(channel=0)
    trail = []
    while visited[0] not in trail and len(trail) < 6:
        user.press(window, "Shift+N")
        trail.append(place(window))
    assert trail[-4:] == visited[::-1]


def test_the_reason_for_a_place_stays_until_it_is_decided_or_left(user, window, monkeypatch, qtbot):
    monkeypatch.setattr(status, "_MESSAGE_MS", 0)
    word = window.status.word
    for key in ("A", "Down"):
        user.press(window, "N")
        window.session.status_message.emit("a passing word")
        qtbot.waitUntil(lambda: "risk" in word.text().lower())
        user.press(window, key)
        qtbot.waitUntil(lambda: not word.text())


def test_the_gap_on_screen_can_be_added_even_if_a_new_ranking_drops_it(user, window, monkeypatch):
    def without_gaps(*arguments, real=audit_queue.review_of):
        review = real(*arguments)
        return review.where(~review.is_gap)

    monkeypatch.setattr(audit_queue, "review_of", without_gaps)
    window.auditor.add([(0, 900.0)])
    while window.auditor.queue.selected_gap is None:
        user.press(window, "N")
    channel, _ = place(window)
    user.wait(window)
    assert window.auditor.gaps_between(0, 1000)[0].tolist() == [channel]
    user.press(window, "Return")
    assert steps(window) == ["add", "fill"]


def test_wave_by_wave_goes_in_order_of_time_and_one_key_accepts_the_rest_of_a_wave(user, window):
    user.press(window, "O")
    waves = []
    for _ in window.auditor.queue.places:
        user.press(window, "N")
        waves.append(window.session.selection.wave)
    assert waves == sorted(waves) and len(set(waves)) >= 3
    user.press(window, "Shift+Return")
    marks = window.session.marks
    np.testing.assert_array_equal(marks.status == Status.CHECKED, marks.wave == waves[-1])


def test_no_key_that_is_meant_for_a_control_edits(user, window, monkeypatch):
    asked = []
    for question in ("answered", "text", "number"):
        monkeypatch.setattr(asking, question, lambda *given: asked.append(given))
    keys = [key for command in window.commands.table.values() if command.edits for key in command.keys]
    boxes = [box for box in window.findChildren(QComboBox) if box.isVisible() and box.count()]
    assert len(boxes) > 3 and {"Return", "Del", "M", "R"} <= set(keys)
    for box in boxes:
        for key in (Qt.Key_Return, Qt.Key_Enter):
            box.showPopup()
            QTest.keyClick(box.view(), key)
            assert (box.view().isVisible(), steps(window)) == (False, [])
    for kind in (QLineEdit, QSpinBox, QComboBox, QListWidget, QPushButton, QSlider):
        control = kind(window.panels["detail"])
        if isinstance(control, QComboBox | QListWidget):
            control.addItems(["any", "more"])
        control.show()
        for key in keys:
            control.setFocus()
            user.press(window, key)
        assert (steps(window), asked) == ([], [])
    user.press(window, "Esc", "A")
    assert steps(window) == ["accept"]


def test_the_large_view_pans_and_zooms_to_the_beats_before_and_after(user, window):
    detail = window.detail
    first = detail.time
    user.press(window, "Alt+Down", "Alt+Down", "Alt+Down")
    assert detail.time.high - detail.time.low == pytest.approx(8 * (first.high - first.low))
    low_ms = detail.time.low
    user.drag(detail, (detail.time.last_pixel - 5, 40), (detail.time.last_pixel - 205, 40))
    assert detail.time.low > low_ms + 50
    user.press(window, "0")
    assert (detail.time, steps(window)) == (first, [])


def test_an_exclusion_leaves_the_maps_and_comes_back_with_undo(user, window, monkeypatch):
    session, channel = window.session, window.session.selection.channel
    fill_in(monkeypatch, start=50.0, end=400.0, which=0, reason="poor contact")
    user.press(window, "E")
    user.wait(window)
    assert np.isnan(window.map_panels[0].data.values[channel])
    gaps = session.analysis.request().signals.gaps
    assert gaps[channel, 200] and not gaps[channel, 500] and not gaps[channel - 1].any()
    later = int(session.marks.key[session.marks.nearest(channel, 500)])
    assert not window.auditor.add([(channel, 200.0)]) and not window.auditor.move({later: 390.0})
    assert "excluded" in window.status.word.text()
    user.press(window, "Ctrl+Z")
    assert len(session.marks.lat_ms[session.marks.on_channel(channel)]) >= 4


def test_a_spot_check_and_a_signature_end_the_audit(user, window, monkeypatch):
    session = window.session
    monkeypatch.setattr(asking, "number", lambda *_: 6)
    monkeypatch.setattr(asking, "text", lambda *_: "A. Reader")
    window.commands["spot-check"].trigger()
    assert window.status.counts.text() == "Spot check: 6 places left"
    drawn = window.auditor.spot_place.place
    assert window.detail.time.low <= drawn.start_ms < drawn.end_ms <= window.detail.time.high
    if session.mark is None:
        window.auditor.add([(session.selection.channel, session.selection.time_ms)])
    else:
        user.press(window, "Del")
    user.press(window, *["Return"] * 6)
    assert "6 random places found 1 error" in window.notices.messages[-1]
    window.commands["sign-off"].trigger()
    user.wait(window)
    assert window.status.state.text() == "Signed off"
    window.commands["copy-statement"].trigger()
    assert (
        "found 1 error" in QApplication.clipboard().text() and "A. Reader" in QApplication.clipboard().text()
    )
    window.auditor.add([(0, 900.0)])
    assert window.status.state.text() == "Signature out of date"


@pytest.mark.parametrize("leave", ["close", "open another"])
def test_a_signature_that_is_still_being_made_is_saved_before_the_study_goes(window, monkeypatch, leave):
    study = window.session.study
    monkeypatch.setattr(asking, "text", lambda *_: "A. Reader")
    window.commands["sign-off"].trigger()
    if leave == "close":
        window.close()
    else:
        window.opener.show(study_in_memory(beating(seed=1), "other", STANDARD))
    saved = read_edits(study.path, study.recording)
    assert [each.who for each in saved.of_kind(Signature).values()] == ["A. Reader"]


def test_blind_marking_shows_no_automatic_mark_until_it_is_finished(user, window, monkeypatch):
    session = window.session
    session.select(channel=2)
    fill_in(monkeypatch, start=200.0, end=600.0, which=0)
    window.commands["blind-begin"].trigger()
    user.wait(window)
    assert (len(session.marks), window.rivals.marks, len(window.auditor.queue.places)) == (0, {}, 0)
    assert all("marked blind" in window.commands[name].toolTip() for name in ("sign-off", "import-marks"))
    window.auditor.add([(2, 306.0)])
    window.auditor.add([(2, 800.0)])
    window.auditor.move({int(session.marks.key[0]): 190.0})
    assert session.marks.lat_ms.tolist() == [306] and session.mark == 0
    user.wait(window)
    assert [panel.data is not None for panel in window.map_panels] == [True, False, False]
    window.commands["blind-finish"].trigger()
    assert session.marks.lat_ms[session.marks.on_channel(2)].round().tolist() == [104, 306, 704]


def test_blind_marking_offers_a_stretch_that_is_not_on_screen_and_resumes_there(user, window, monkeypatch):
    seen = window.detail.time
    fill_in(monkeypatch)
    window.panels["worklist"].bring_up()
    window.commands["blind-begin"].trigger()
    assert window.focusWidget() is window.grid
    stretch, channel = window.session.study.audit.blind_stretch, window.session.selection.channel
    assert stretch.start_ms > seen.high - 0.1
    later = user.start(window.session.study.path).session
    assert later.selection.window_ms == pytest.approx(stretch.span_ms, abs=0.1)
    assert (later.selection.channel, len(later.marks)) == (channel, 0)


def test_a_wave_s_kind_and_the_recording_s_labels_are_set_from_the_menu(window, monkeypatch):
    fill_in(monkeypatch, patient="P7", site="LA")
    window.commands["labels"].trigger()
    window.commands["wave-kind-paced"].trigger()
    analysis = window.session.analysis
    assert (analysis.edits.patient, analysis.edits.site) == ("P7", "LA")
    assert analysis.request().rhythm.kind[window.session.selection.wave] == "paced"


def test_an_import_is_worked_out_off_the_window_s_thread(user, window, monkeypatch, tmp_path):
    threads, real = [], Editor.import_complete
    monkeypatch.setattr(
        Editor, "import_complete", lambda *given: threads.append(threading.current_thread()) or real(*given)
    )
    (tmp_path / "marks.csv").write_text("channel,lat_ms\nA1,150\n")
    monkeypatch.setattr(asking, "file_to_open", lambda *_: tmp_path / "marks.csv")
    fill_in(monkeypatch)
    window.commands["import-complete"].trigger()
    user.wait(window)
    assert threads and threading.main_thread() not in threads
    assert window.session.marks.lat_ms[window.session.marks.on_channel(0)].tolist() == [150]


def test_a_folder_is_a_worklist_to_which_settings_and_a_confirmed_layout_carry_over(
    user, tmp_path, monkeypatch
):
    folder = tmp_path / "day"
    folder.mkdir()
    for seed, name in enumerate("abd"):
        write_native(replace(beating(seed), layout=None), folder / f"{name}.h5")
    (folder / "c.h5").write_text("damaged")
    window = user.start(folder / "a.h5", ReadOptions(layout="4x4", pitch_mm=2), STANDARD)
    session, asked = window.session, []
    monkeypatch.setattr(asking, "folder", lambda *_: folder)
    monkeypatch.setattr(asking, "text", lambda *_: "A. Reader")
    monkeypatch.setattr(asking, "choice", lambda *question: asked.append(question) or question[-1][0])
    for name in ("open-folder", "sign-off", "next-recording"):
        window.commands[name].trigger()
        user.wait(window)
    assert (session.study.name, session.analysis.estimator.name, len(asked)) == ("b.h5", "standard", 1)
    assert session.layout.is_grid and stored_settings(session.recording) is None
    user.press(window, "A")
    window.panels["worklist"].bring_up()
    user.wait(window)
    view = window.panels["worklist"].widget()
    rows, cells = view.rows, [view.model().index(row, 1).data() for row in range(4)]
    assert cells == ["signed off", "in progress", "cannot be opened", "new"]
    assert {type(cell) for cell in cells} == {str}
    assert rows[2].state.problem and rows[3].state.left is not None
    for _ in range(2):
        user.press(window, "J")
        user.wait(window)
    assert (session.study.name, len(asked)) == ("d.h5", 1)
