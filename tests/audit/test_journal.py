import errno
import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from epviewer.audit import locking, store
from epviewer.audit.audit import Audit, read_edits, remember_author
from epviewer.audit.edits import State
from epviewer.audit.store import journal_beside
from epviewer.errors import InputError
from epviewer.files import user_folder
from tests.audit.desk import Desk, automatic, recording

STORED = Path(__file__).parents[1] / "stored" / "audit"


def told(desk):
    return " ".join(desk.audit.take_notices())


def edited(path, **more):
    desk = Desk(path, **more)
    desk.move(0, 100, 111)
    desk.move(0, 300, 322)
    return desk


@pytest.fixture
def unwritable(monkeypatch):
    """Folders in which opening to write fails. Permissions would not do: they bind no administrator."""
    folders, real_open = [], Path.open

    def refusing_open(self, mode="r", *more, **named):
        if mode != "rb" and any(folder in self.parents for folder in folders):
            raise OSError(errno.EROFS, "Read-only file system")
        return real_open(self, mode, *more, **named)

    monkeypatch.setattr(Path, "open", refusing_open)
    return folders


def test_opening_and_reading_write_nothing(path):
    audit = Audit.open(path, recording())
    assert (audit.undo(), audit.refresh(), audit.close()) == (None, False, True)
    assert not read_edits(path, recording())
    assert list(path.parent.iterdir()) == [path]
    assert list(user_folder().iterdir()) == []


def test_an_edit_is_flushed_to_disk_before_it_is_called_saved(path, monkeypatch):
    flushed = []
    monkeypatch.setattr(os, "fsync", lambda _: flushed.append(journal_beside(path).read_text()))
    desk = Desk(path, author="José")
    assert desk.audit.save_state.label == "No edits"
    desk.move(0, 100, 111)
    assert (desk.audit.save_state.saved, desk.audit.save_state.label) == (True, "Saved")
    entry = json.loads(flushed[0].splitlines()[1])
    assert (entry["action"], entry["estimator"]) == ("move", "standard")
    assert entry["settings"] == {"standard": {"blanking_ms": 50}}
    assert [entry["changes"][0][side]["lat_ms"] for side in ("from", "to")] == [100, 111]
    assert '"who": "José"' in journal_beside(path).read_text("utf-8")
    assert path.read_bytes() == b"samples"


def test_undo_and_redo_survive_a_restart(path):
    edited(path).audit.undo()
    desk = Desk(path)
    assert (desk.times(0)[:2], desk.audit.redo_label) == ([111, 300], "Move the mark on A1")
    desk.audit.redo()
    desk = Desk(path)
    assert desk.times(0)[:2] == [111, 322]
    assert desk.audit.undo() and desk.audit.undo() and not desk.audit.undo()
    assert Desk(path).times(0)[:2] == [100, 300]


def test_the_auditors_name_is_remembered(path):
    remember_author("second reader")
    assert Audit.open(path, recording()).author == "second reader"


def test_the_journal_follows_a_moved_folder_and_names_no_path(path, tmp_path):
    edited(path)
    assert "study" not in journal_beside(path).read_text()
    desk = Desk(path.parent.rename(tmp_path / "archive") / path.name)
    assert (desk.times(0)[:2], told(desk)) == ([111, 322], "")


def test_the_journal_is_found_after_the_recording_alone_is_renamed(path):
    edited(path)
    renamed = path.rename(path.with_name("other [1].h5"))
    desk = Desk(renamed)
    assert desk.times(0)[:2] == [111, 322]
    assert "site.h5.epviewer-audit.jsonl" in told(desk)
    desk.move(0, 500, 533)
    assert set(path.parent.iterdir()) == {renamed, journal_beside(renamed)}
    assert Desk(renamed).times(0) == [111, 322, 533, 700]


def test_a_copy_is_audited_apart_until_the_user_merges_the_two(path):
    edited(path)
    copy = Path(shutil.copy(path, path.with_name("second.h5")))
    desk = Desk(copy)
    assert not desk.audit.edits
    assert "separate audit" in told(desk)
    desk.move(0, 500, 533)
    assert Desk(path).times(0) == [111, 322, 500, 700]
    shutil.copy(journal_beside(path), journal_beside(copy, "-merged"))
    assert Desk(copy).times(0) == [111, 322, 533, 700]


def test_a_partial_read_shows_edits_at_the_same_times_and_keeps_the_rest(path):
    whole = recording(source_digest="one file")
    edited(path, source=whole)
    desk = Desk(path, replace(whole, signals_mv=whole.signals_mv[:, 250:], start_ms=250.0))
    desk.automatic = automatic(waves_ms=(300.0, 500.0))
    assert desk.times(0) == [322, 500]
    assert "Kept but not shown: 1 edit " in told(desk)
    desk.move(0, 500, 533)
    assert Desk(path, whole).times(0) == [111, 322, 533, 700]


def test_a_journal_of_different_signals_is_refused_untouched_and_new_edits_are_kept_apart(path):
    edited(path)
    before, other = journal_beside(path).read_bytes(), recording(seed=1)
    with pytest.raises(InputError, match="different signals"):
        read_edits(path, other)
    desk = Desk(path, other)
    assert not desk.audit.edits
    assert "different signals" in told(desk)
    desk.move(1, 101, 115)
    assert desk.audit.save_state.label == "Saved apart"
    assert journal_beside(path).read_bytes() == before
    assert read_edits(path, other, tell=print) == desk.audit.edits
    assert Desk(path).times(1)[0] == 101


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [(b'"version": 2', b'"version": 3', "newer version"), (b'{"format"', b"?", "damaged")],
)
def test_a_journal_that_cannot_be_understood_stops_commands_and_loses_nothing(path, old, new, cause):
    edited(path)
    sound = journal_beside(path).read_bytes()
    journal_beside(path).write_bytes(sound.replace(old, new))
    desk = Desk(path)
    assert cause in told(desk)
    desk.move(0, 500, 533)
    assert journal_beside(path).read_bytes() == sound.replace(old, new)
    with pytest.raises(InputError, match=cause):
        read_edits(path, recording())
    journal_beside(path).write_bytes(sound)
    assert Desk(path).times(0) == [111, 322, 533, 700]


def test_a_journal_cut_anywhere_keeps_its_whole_lines_and_takes_new_edits(path):
    edited(path)
    whole = journal_beside(path).read_bytes()
    ends = [index for index, byte in enumerate(whole) if byte == ord("\n")]
    for size in sorted({*range(0, len(whole), 23), 1, *ends, *(end + 1 for end in ends)}):
        journal_beside(path).write_bytes(whole[:size])
        expected = [111 if size >= ends[1] else 100, 322 if size >= ends[2] else 300]
        desk = Desk(path)
        assert desk.times(0)[:2] == expected
        assert ("cut short" in told(desk)) == (size not in (0, *ends, *(end + 1 for end in ends)))
        desk.move(0, 500, 533)
        assert journal_beside(path).read_bytes().startswith(whole[:size])
        desk = Desk(path)
        assert (desk.times(0), told(desk)) == ([*expected, 533, 700], "")


@pytest.mark.parametrize("rubbish", [b"\0" * 40, b"\xff\xfe", b"[]", b'{"number": 1e999}', b"[" * 5000])
def test_a_damaged_line_costs_only_itself(path, rubbish):
    edited(path)
    header, _, second = journal_beside(path).read_bytes().splitlines()
    journal_beside(path).write_bytes(b"\n".join([header, rubbish, second, b""]))
    with pytest.warns(UserWarning, match="damaged at line 2"):
        assert len(read_edits(path, recording())) == 1


def test_a_journal_saved_again_by_a_windows_editor_still_opens(path):
    edited(path)
    text = journal_beside(path).read_text().strip()
    journal_beside(path).write_text(text, "utf-8-sig", newline="\r\n")
    Desk(path).move(0, 500, 533)
    desk = Desk(path)
    assert (desk.times(0), told(desk)) == ([111, 322, 533, 700], "")


def test_a_full_disk_is_shown_as_not_saved_until_there_is_room(path, room):
    desk = edited(path)
    room[0] = 60
    desk.move(0, 500, 533)
    desk.move(0, 700, 744)
    assert (desk.audit.save_state.saved, desk.audit.close()) == (False, False)
    assert "no space left" in told(desk)
    assert desk.audit.save_state.message.startswith("2 steps not saved")
    assert (desk.times(0), Desk(path).times(0)) == ([111, 322, 533, 744], [111, 322, 500, 700])
    room[0] = 10**9
    assert desk.audit.retry()
    assert "Every edit is saved" in told(desk)
    again = Desk(path)
    assert (again.times(0), told(again)) == ([111, 322, 533, 744], "")


def test_a_cut_line_in_the_users_folder_is_reported_only_until_the_next_edit(path, room, unwritable):
    room[0] = 60
    unwritable.append(path.parent)
    edited(path)
    room[0] = 10**9
    unwritable.clear()
    desk = Desk(path)
    assert "cut short" in told(desk)
    desk.move(0, 500, 533)
    assert told(Desk(path)) == ""


def test_edits_that_no_disk_takes_can_be_saved_as_a_copy(path, room, tmp_path):
    room[0] = 0
    edited(path).audit.save_copy(journal_beside(tmp_path / "site.h5"))
    assert Desk(tmp_path / "site.h5").times(0)[:2] == [111, 322]


def test_a_line_whose_flush_failed_is_written_again(path, monkeypatch):
    def failing(_):
        raise OSError(errno.EIO, "Input/output error")

    desk = edited(path)
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", failing)
        desk.move(0, 500, 533)
        assert not desk.audit.retry()
    assert desk.audit.retry()
    assert journal_beside(path).read_text().count('"lat_ms": 533') > 1
    assert len(Desk(path).audit.history.entries) == 3


def test_edits_in_a_read_only_folder_go_to_the_users_and_return_when_they_can(path, unwritable):
    edited(path)
    unwritable.append(path.parent)
    desk = Desk(path)
    desk.move(0, 500, 533)
    assert desk.audit.save_state.saved
    assert str(user_folder()) in told(desk)
    desk = Desk(path)
    assert desk.times(0) == [111, 322, 533, 700]
    assert str(user_folder()) in told(desk)
    unwritable.clear()
    desk.move(0, 700, 744)
    assert told(Desk(path)) == ""
    shutil.rmtree(user_folder())
    assert Desk(path).times(0) == [111, 322, 533, 744]


@pytest.mark.parametrize("begun_beside", [False, True])
def test_edits_in_the_users_folder_are_found_when_the_drive_is_mounted_elsewhere(
    path, unwritable, begun_beside
):
    if begun_beside:
        edited(path)
    unwritable.append(path.parent)
    Desk(path).move(0, 500, 533)
    desk = Desk(path.parent.rename(path.parent.with_name("elsewhere")) / path.name)
    assert desk.times(0)[1:3] == [322 if begun_beside else 300, 533]


def test_edits_on_an_installed_sample_stay_out_of_the_package(path, monkeypatch):
    monkeypatch.setattr(store, "_PACKAGE", path.parent.resolve())
    assert not edited(path).audit.save_state.warning
    assert list(path.parent.iterdir()) == [path]
    assert Desk(path).times(0)[:2] == [111, 322]


def test_two_windows_see_each_others_edits(path):
    first, second = Desk(path, author="one"), Desk(path, author="two")
    first.move(0, 100, 111)
    second.move(0, 300, 322)
    assert "1 step by one" in told(second)
    assert first.audit.refresh()
    assert first.times(0) == second.times(0) == Desk(path).times(0) == [111, 322, 500, 700]


def test_two_windows_that_move_one_mark_leave_one_mark_and_both_steps(path):
    first, second = Desk(path), Desk(path)
    first.move(0, 100, 111)
    second.move(0, 100, 90)
    assert Desk(path).times(0) == [90, 300, 500, 700]
    second.audit.undo()
    assert second.times(0)[0] == 111


def test_undo_never_takes_back_a_step_that_the_user_has_not_seen(path):
    desk = edited(path)
    Desk(path).move(0, 500, 533)
    assert desk.audit.undo() is None
    assert desk.times(0) == [111, 322, 533, 700]
    assert "Nothing was changed" in told(desk)


def test_a_writer_that_hangs_on_to_the_lock_costs_no_edit(path, monkeypatch):
    monkeypatch.setattr(locking, "_PATIENCE_S", 0.01)
    desk = edited(path)
    with journal_beside(path).open("ab") as file, locking.locked(file):
        desk.move(0, 500, 533)
    assert "another program" in told(desk)
    assert Desk(path).times(0)[2] == 533


@pytest.mark.parametrize("lines_left", [None, 2])
def test_a_journal_removed_or_replaced_under_an_open_window_is_made_whole(path, lines_left):
    desk = edited(path)
    lines = journal_beside(path).read_bytes().splitlines(keepends=True)
    journal_beside(path).unlink()
    if lines_left:
        journal_beside(path).write_bytes(b"".join(lines[:lines_left]))
    assert desk.audit.close()
    assert "saved again" in told(desk)
    assert Desk(path).times(0)[:2] == [111, 322]


def test_a_journal_of_version_1_opens(path):
    shutil.copy(STORED / "version-1.jsonl", journal_beside(path))
    desk = Desk(path, recording(source_digest="stored"))
    assert told(desk) == ""
    assert (desk.times(0), desk.wave(0, 112), desk.times(5)) == ([112, 500, 700], 1, [])
    assert (desk.times(1)[-1], desk.comment(2, 102)) == (900, "double potential, 2 µV")
    desk.audit.redo()
    assert desk.audit.edits.on("A3").by_key[desk.key(2, 102)].state == State.CHECKED
