import csv
import shutil

import numpy as np
import pytest
from PyQt5.QtCore import Qt

from epviewer.gui.dialogs import asking
from epviewer.gui.views.glyphs import SHAPES, Look
from epviewer.lat.marks import Status


def selected_ms(window):
    return window.session.marks.lat_ms[window.session.mark]


def mapped_ms(user, window):
    user.wait(window)
    return window.map_panels[0].data.values[window.session.selection.channel]


def drag_mark(user, window, to_ms, modifiers=Qt.NoModifier):
    at = window.detail.time.pixel
    user.drag(window.detail, (at(selected_ms(window)), 60), (at(to_ms), 60), modifiers)


def select_one_with_rivals(window):
    """Select an electrode that has a further candidate, and return that candidate's time."""
    for channel in np.flatnonzero(window.session.mark_index >= 0):
        window.session.select(channel=channel)
        later_ms = window.detail.candidates_ms - selected_ms(window)
        later_ms = later_ms[later_ms > 1]
        if len(later_ms) and 8 < later_ms[0] < 30 and not (later_ms[1:] < later_ms[0] + 4).any():
            return selected_ms(window) + later_ms[0]
    pytest.fail("no electrode has a second candidate")


def test_dragging_a_mark_redraws_the_map_and_undo_restores_it(user, window):
    before = mapped_ms(user, window)
    drag_mark(user, window, before + 12, Qt.ShiftModifier)
    assert mapped_ms(user, window) == pytest.approx(before + 12, abs=0.01)
    assert window.status.saved.text() == "Saved"
    user.press(window, "Ctrl+Z")
    assert mapped_ms(user, window) == before
    user.press(window, "Ctrl+Shift+Z")
    assert mapped_ms(user, window) == pytest.approx(before + 12, abs=0.01)


def test_a_drag_snaps_to_a_downstroke_and_a_key_jumps_there_too(user, window):
    candidate_ms = select_one_with_rivals(window)
    drag_mark(user, window, candidate_ms + 1.5)
    assert selected_ms(window) == pytest.approx(candidate_ms, abs=1e-3)
    user.press(window, "Ctrl+Z", "X")
    assert selected_ms(window) == pytest.approx(candidate_ms, abs=1e-3)


def test_the_keys_lead_back_to_an_automatic_mark_that_lies_on_no_downstroke(user, window):
    for channel in np.flatnonzero(window.session.mark_index >= 0):
        window.session.select(channel=channel)
        later_ms = window.detail.candidates_ms - selected_ms(window)
        if np.abs(later_ms).min(initial=np.inf) > 3 and ((later_ms > 0) & (later_ms < 30)).any():
            break
    else:
        pytest.fail("every mark lies on a downstroke")
    automatic_ms = selected_ms(window)
    user.press(window, "X")
    assert selected_ms(window) > automatic_ms + 3
    user.press(window, "Z")
    assert selected_ms(window) == pytest.approx(automatic_ms, abs=1e-3)


def test_a_click_on_a_mark_edits_nothing(user, window):
    user.click(window.detail, window.detail.time.pixel(selected_ms(window)) + 2, 60)
    assert not window.session.study.audit.edits


def test_a_slow_map_says_that_it_is_out_of_date_until_it_has_caught_up(user, window):
    panel = window.map_panels[2]
    panel.show_kind("phase")
    user.wait(window)
    user.press(window, "Shift+Right")
    assert panel.badge.isVisible()
    assert panel.data is None
    user.wait(window)
    assert not panel.badge.isVisible()
    assert panel.shown.analysis is window.session.analysis


def test_delete_add_comment_and_move_to_another_wave(user, window, monkeypatch):
    session, before = window.session, selected_ms(window)
    user.press(window, "Del")
    assert np.isnan(mapped_ms(user, window))
    user.press(window, "M")
    assert mapped_ms(user, window) == pytest.approx(before, abs=3)
    monkeypatch.setattr(asking, "text", lambda *_: "far field?")
    monkeypatch.setattr(asking, "number", lambda *_: 5)
    user.press(window, "C", "W")
    assert session.selection.wave == session.marks.wave[session.mark] == 4
    assert (
        session.analysis.edits.comment(session.marks, session.mark, session.recording.channel_names)
        == "far field?"
    )


def test_a_rectangle_of_electrodes_is_one_step(user, window):
    session, cells = window.session, window.grid.cells
    start, end = cells.rect(24 + 4).center(), cells.rect(5 * 24 + 14).center()
    user.drag(window.grid, (start.x(), start.y()), (end.x(), end.y()))
    assert len(session.selection.channels) == 5 * 11
    marked = (session.mark_index[sorted(session.selection.channels)] >= 0).sum()
    user.press(window, "A")
    assert (session.marks.status == Status.CHECKED).sum() == marked > 1
    user.press(window, "Ctrl+Z")
    assert not session.marks.status.any()


def test_a_channel_marked_bad_loses_its_marks_at_once_and_can_be_marked_good(user, window):
    session, channel = window.session, window.session.selection.channel
    user.press(window, "B")
    assert channel not in session.marks.channel
    user.wait(window)
    assert not session.analysis.signals.good[channel]
    user.press(window, "B")
    user.wait(window)
    assert channel in session.marks.channel


def test_marking_every_channel_bad_can_be_undone(user, window):
    count = len(window.session.marks)
    user.press(window, "Ctrl+A", "B")
    user.wait(window)
    assert "every channel is bad" in window.notices.messages[-1].lower()
    user.press(window, "Ctrl+Z")
    user.wait(window)
    assert len(window.session.marks) == count


def test_edits_survive_a_change_of_estimator(user, window):
    user.press(window, "Shift+Right", "Shift+Right")
    edited_ms = selected_ms(window)
    user.press(window, "Ctrl+1")
    user.wait(window)
    marks = window.session.marks
    assert marks.lat_ms[marks.status == Status.EDITED].tolist() == [edited_ms]


def test_a_second_window_takes_in_the_edits_of_the_first(user, window, short_af):
    second = user.start(short_af)
    user.press(window, "Shift+Right")
    second.auditor.catch_up()
    assert selected_ms(second) == selected_ms(window)
    assert "another window" in second.notices.messages[-1]


def test_closing_with_unsaved_edits_asks_first(user, window, monkeypatch, tmp_path):
    audit = window.session.study.audit
    user.press(window, "A")
    with monkeypatch.context() as patch:
        patch.setattr(audit, "close", lambda: False)
        patch.setattr(asking, "choice", lambda *_: None)
        assert not window.close()
        patch.setattr(asking, "choice", lambda *asked: asked[-1][0])
        patch.setattr(asking, "file_to_save", lambda *_: tmp_path / "copy.jsonl")
        assert window.close()
    assert b"accept" in (tmp_path / "copy.jsonl").read_bytes()


def test_each_state_of_a_mark_has_its_own_shape():
    assert len({SHAPES[look][0] for look in Look}) == len(Look)


@pytest.mark.parametrize("source", ["own sample", "af-1"])
def test_a_wave_audited_by_keyboard_is_there_after_a_restart_and_is_exported(
    source, user, short_af, command, request
):
    if source == "af-1":
        shutil.copyfile(request.getfixturevalue("shared_data") / "phantoms" / "af-1.h5", short_af)
    window = user.start(short_af)
    wave = window.session.selection.wave
    user.press(
        window, "Shift+Right", "Right", "Shift+Left", "Shift+Left", "Down", "Del", "Ctrl+A", "A", "Esc"
    )
    audited = window.session.marks
    assert set(audited.status[audited.wave == wave]) == {Status.CHECKED, Status.EDITED}
    window.close()

    again = user.start(short_af)
    np.testing.assert_array_equal(again.session.marks.lat_ms, audited.lat_ms)
    np.testing.assert_array_equal(again.session.marks.status, audited.status)
    assert command("lat", short_af, "--out", short_af.with_name("lat.csv")).status == 0
    with short_af.with_name("lat.csv").open() as file:
        manual = [row for row in csv.DictReader(file) if row["source"] == "manual"]
    assert {row["wave"] for row in manual} == {str(wave + 1)}
    np.testing.assert_allclose(
        [float(row["lat_ms"]) for row in manual], audited.lat_ms[audited.wave == wave], atol=1e-3
    )
    user.press(again, "Ctrl+Z")
    assert Status.CHECKED not in again.session.marks.status


def test_an_edit_lets_a_first_slow_map_finish_and_it_then_says_that_it_is_out_of_date(user, window):
    panel, seen = window.map_panels[1], []
    panel.show_kind("velocity", whole=True)
    panel.drawn.connect(lambda: seen.append((panel.data is not None, panel.badge.isVisible())))
    window.auditor.move({window.session.marks.key[window.session.mark]: selected_ms(window) + 6})
    user.wait(window)
    assert seen == [(False, True), (True, False)]
    assert panel.shown.analysis is window.session.analysis


def test_the_grid_shows_every_suggested_change(window):
    session, before = window.session, window.grid.grab().toImage()
    index = session.mark_index[session.mark_index >= 0][0]
    window.auditor.suggestions = {int(session.marks.key[index]): session.marks.lat_ms[index] + 15}
    window.auditor.suggested.emit()
    cell = window.grid.cells.rect(session.marks.channel[index]).toRect()
    assert window.grid.grab().toImage().copy(cell) != before.copy(cell)
