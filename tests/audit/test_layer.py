from dataclasses import replace

import numpy as np
import pytest

from epviewer.audit.doubtful import DoubtSettings, tally
from epviewer.audit.edits import Edits
from epviewer.audit.overlay import lay_over
from epviewer.errors import InputError
from epviewer.lat.marks import Marks, Status
from epviewer.settings import Settings
from tests.audit.desk import NAMES, Desk, automatic, signals_of


@pytest.fixture
def desk():
    return Desk()


def test_a_moved_mark_is_manual_and_keeps_its_wave_and_its_key(desk):
    (key,) = desk.move(0, 300, 312).keys
    marks, index = desk.marks, desk.index(0, 312)
    assert desk.times(0) == [100, 312, 500, 700]
    assert (marks.status[index], marks.confidence[index], marks.wave[index]) == (Status.EDITED, 1, 1)
    assert marks.key[index] == key < 0
    assert desk.move(0, 312, 390).keys == (key,)
    assert (desk.times(0), desk.wave(0, 390)) == ([100, 390, 500, 700], 1)


def test_the_automatic_result_is_still_there_after_curation(desk):
    desk.move(0, 300, 312)
    desk.do("delete", desk.marks.key)
    assert len(desk.marks) == 0
    np.testing.assert_array_equal(desk.automatic.lat_ms, automatic().lat_ms)
    while desk.audit.undo():
        pass
    assert desk.marks is desk.automatic


def test_the_digest_follows_the_edits_and_a_snapshot_does_not(desk):
    desk.move(0, 300, 312)
    first, digest = desk.audit.edits, desk.audit.edits.digest
    desk.do("judge_channels", [2], False)
    assert len({Edits().digest, digest, desk.audit.edits.digest}) == 3
    assert not first.verdicts(NAMES)
    desk.audit.undo()
    assert desk.audit.edits.digest == digest


def test_many_marks_are_one_step(desk):
    desk.do("accept", desk.marks.key[desk.marks.wave == 2])
    assert desk.audit.undo_label == "Accept 6 marks"
    assert tally(desk.marks, DoubtSettings()).checked == 6
    desk.audit.undo()
    assert not desk.audit.can_undo
    assert not desk.audit.edits


def test_a_step_that_changes_nothing_is_not_recorded(desk):
    desk.move(0, 300, 300)
    desk.do("comment", [desk.key(0, 300)], " ")
    desk.do("judge_channels", [0], None)
    assert not desk.audit.can_undo


@pytest.mark.parametrize("other_is_manual", [False, True])
def test_a_mark_dragged_onto_another_replaces_it_and_leaves_no_remnant(desk, other_is_manual):
    if other_is_manual:
        desk.do("accept", [desk.key(0, 300)])
    desk.move(0, 100, 290)
    assert (desk.times(0), desk.wave(0, 290)) == ([290, 500, 700], 1)
    desk.audit.undo()
    assert desk.times(0) == [100, 300, 500, 700]


def test_an_automatic_mark_shows_again_when_the_mark_that_covered_it_moves_on(desk):
    desk.move(0, 100, 290)
    desk.move(0, 290, 200)
    assert desk.times(0) == [200, 300, 500, 700]


def test_deleting_a_mark_does_not_uncover_the_one_that_it_replaced(desk):
    desk.do("import_marks", [(0, 340.0)], "marks.csv")
    assert (desk.times(0), desk.wave(0, 340)) == ([100, 340, 500, 700], 1)
    desk.automatic = automatic(shift_ms=30)
    desk.do("delete", [desk.key(0, 340)])
    assert desk.times(0) == [130, 530, 730]


def test_every_imported_row_becomes_a_mark_even_within_the_blanking_time(desk):
    desk.do("import_marks", [(0, 290.0), (0, 310.0), (0, 310.0)], "marks.csv")
    assert desk.times(0) == [100, 290, 310, 500, 700]
    assert desk.wave(0, 290) != desk.wave(0, 310)


def test_edits_survive_another_estimator(desk):
    desk.move(0, 100, 170)
    desk.do("delete", [desk.key(0, 300)])
    desk.do("accept", [desk.key(0, 500)])
    desk.do("comment", [desk.key(0, 700)], "double potential")
    desk.automatic = automatic(shift_ms=-11)
    assert desk.times(0) == [170, 500, 689]
    assert desk.comment(0, 689) == "double potential"
    assert desk.marks.status[desk.index(0, 689)] == Status.AUTOMATIC


def test_deleting_a_false_mark_spares_the_true_one_of_another_estimator(desk):
    desk.automatic = automatic(waves_ms=(100.0, 151.0))
    desk.do("delete", [desk.key(0, 151)])
    desk.automatic = automatic(waves_ms=(105.0,))
    assert desk.times(0) == [105]


def test_accepting_a_mark_never_hides_its_close_neighbour(desk):
    desk.automatic = automatic(waves_ms=(100.0, 120.0))
    desk.do("accept", [desk.key(0, 100)])
    assert desk.times(0) == [100, 120]


def test_a_comment_stays_with_its_mark(desk):
    desk.do("comment", [desk.key(1, 301)], "far field?")
    desk.move(1, 301, 333)
    assert (desk.comment(1, 333), desk.comment(1, 501)) == ("far field?", "")
    desk.do("comment", [desk.key(1, 333)], "")
    assert desk.comment(1, 333) == ""


def test_a_chosen_wave_is_found_again_when_the_waves_are_numbered_otherwise(desk):
    desk.do("move_to_wave", [desk.key(0, 100)], 1)
    assert desk.wave(0, 100) == 1 != desk.wave(0, 300)
    desk.automatic = automatic(shift_ms=2, waves_ms=(10.0, 100.0, 300.0))
    assert desk.wave(0, 100) == desk.wave(1, 303) == 2


def test_a_mark_cannot_join_a_distant_wave(desk):
    desk.automatic = automatic(waves_ms=(100.0, 9000.0))
    with pytest.raises(InputError, match="wave 2 is over 4 s away"):
        desk.do("move_to_wave", [desk.key(0, 100)], 1)


def test_the_latest_choice_of_a_wave_holds(desk):
    desk.do("move_to_wave", [desk.key(0, 100)], 1)
    desk.do("move_to_wave", [desk.key(0, 500)], 1)
    assert (desk.wave(0, 100), desk.wave(0, 500)) == (0, 1)


def test_a_mark_can_follow_others_into_a_wave_that_edits_made(desk):
    desk.do("move_to_wave", [desk.key(0, 100)], 1)
    desk.do("move_to_wave", [desk.key(1, 301)], desk.wave(0, 300))
    desk.do("add", [(2, 900.0)])
    desk.do("move_to_wave", [desk.key(3, 703)], desk.wave(2, 900))
    assert desk.wave(1, 301) == desk.wave(0, 300) != 1
    assert desk.wave(3, 703) == desk.wave(2, 900) > 3


def test_added_marks_join_their_neighbours_and_renumber_no_wave(desk):
    desk.automatic = automatic(waves_ms=(400.0, 700.0))
    desk.automatic = desk.automatic.where(desk.automatic.lat_ms != 402)
    desk.do("add", [(2, 403.0), (0, 100.0)])
    assert [desk.wave(2, 403), desk.wave(0, 400), desk.wave(0, 700), desk.wave(0, 100)] == [0, 0, 1, 2]


def test_marks_can_be_added_where_the_estimator_found_none(desk):
    desk.automatic = Marks.joined([])
    desk.do("add", [(0, 100.0), (1, 102.0), (0, 400.0)])
    assert desk.marks.wave.tolist() == [0, 1, 0]


def test_a_bad_channel_has_no_marks_until_it_is_good_again(desk):
    desk.move(3, 103, 110)
    desk.do("judge_channels", [3], False)
    assert (desk.times(3), desk.audit.edits.verdicts(NAMES)) == ([], {3: False})
    desk.do("judge_channels", [3], True)
    assert desk.times(3) == [110, 303, 503, 703]


def test_edits_go_by_channel_name_and_not_by_row(desk):
    desk.move(0, 100, 112)
    reversed_rows = replace(desk.recording, channel_names=NAMES[::-1])
    marks = lay_over(automatic(), desk.audit.edits, signals_of(reversed_rows), NAMES[::-1], Settings())
    assert marks.channel[marks.key < 0].tolist() == [5]


def test_impossible_steps_name_their_cause(desk):
    with pytest.raises(InputError, match="no longer there"):
        desk.do("delete", [999])
    with pytest.raises(InputError, match="cannot be put at nan"):
        desk.move(0, 100, np.nan)
    with pytest.raises(InputError, match="wave 10 has no marks"):
        desk.do("move_to_wave", [0], 9)
    with pytest.raises(InputError, match="one mark of each channel"):
        desk.do("move_to_wave", [0, 1], 3)
