"""Edits beyond single marks, and the journal that holds them."""

import random
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from epviewer.audit import overlay, regrouping
from epviewer.audit.annotations import KINDS, Exclusion, Signature
from epviewer.audit.history import History
from epviewer.audit.store import journal_beside
from epviewer.errors import InputError
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.recording import EarlierReading, as_on_disk
from tests.audit.desk import NAMES, Desk, automatic, recording

STORED = Path(__file__).parents[1] / "stored" / "audit"


@pytest.mark.parametrize("cycle_ms", [25.0, 40.0, 70.0])
def test_no_edit_reaches_the_beats_before_and_after_in_a_fast_rhythm(cycle_ms):
    desk, beats_ms = Desk(), 100 + cycle_ms * np.arange(12)
    full = automatic(waves_ms=beats_ms)
    desk.automatic = full.where(~((full.channel == 2) & (full.wave == 5)) & (full.channel != 4))
    desk.do("import_marks", [(0, beats_ms[5] + 1)], "marks.csv")
    desk.move(1, beats_ms[5] + 1, beats_ms[5] + 4)
    desk.do("add", [(2, beats_ms[5] + 2)])
    desk.do("delete", [desk.key(3, beats_ms[5] + 3)])
    desk.do("add", [(4, beats_ms[5] + 4)])
    desk.automatic = automatic(shift_ms=1.5, waves_ms=beats_ms)
    assert [len(desk.times(channel)) for channel in range(5)] == [12, 12, 12, 11, 12]


@pytest.mark.parametrize("cycle_ms", [25.0, 36.0, 48.0])
def test_an_edit_that_was_made_on_marks_which_missed_a_fast_rhythm_hides_no_beat_later(cycle_ms):
    desk, beats_ms = Desk(), 100 + cycle_ms * np.arange(16)
    desk.automatic = automatic(waves_ms=beats_ms[::5])
    desk.do("accept", [desk.key(0, beats_ms[0]), desk.key(0, beats_ms[5])])
    desk.do("add", [(1, beats_ms[8])])
    desk.do("delete", [desk.key(2, beats_ms[10] + 2)])
    desk.automatic = automatic(shift_ms=1.5, waves_ms=beats_ms)
    assert [len(desk.times(channel)) for channel in range(3)] == [16, 16, 15]


def test_beats_that_are_added_one_by_one_to_a_channel_that_lacks_most_do_not_replace_each_other():
    desk, beats_ms = Desk(), 100 + 40.0 * np.arange(21)
    full = automatic(waves_ms=beats_ms)
    desk.automatic = full.where((full.channel != 0) | (full.wave % 5 == 0))
    for lat_ms in beats_ms[6:10]:
        desk.do("add", [(0, lat_ms)])
    assert desk.times(0)[1:7] == beats_ms[5:11].tolist()


@pytest.mark.parametrize(("cycle_ms", "marks"), [(800.0, 5), (3000.0, 4)])
def test_an_edit_reaches_further_only_in_a_very_slow_rhythm(cycle_ms, marks):
    desk = Desk(source=replace(recording(), rate_hz=100.0))
    desk.automatic, desk.blanking_ms = automatic(waves_ms=100 + cycle_ms * np.arange(4)), None
    desk.do("import_marks", [(0, 170 + cycle_ms)], "marks.csv")
    assert len(desk.times(0)) == marks


def test_a_fast_run_within_a_slow_rhythm_keeps_its_beats():
    desk = Desk()
    desk.automatic = automatic(waves_ms=(50.0, 250.0, 450.0, 490.0, 530.0, 570.0, 610.0, 650.0, 900.0))
    desk.do("add", [(0, 531.0)])
    assert desk.times(0)[3:6] == [490, 531, 570]


def test_a_dismissed_gap_hides_no_mark_that_stands_and_holds_under_another_estimator(path):
    desk = Desk(path)
    desk.do("dismiss_gap", 0, 342.0)
    desk.do("fill_gap", 0, 542.0)
    desk = Desk(path)
    assert desk.times(0) == [100, 300, 500, 542, 700]
    desk.automatic = automatic(waves_ms=(300.0, 345.0))
    assert desk.times(0) == [300, 542]


def test_an_exclusion_takes_every_mark_of_its_time_and_channels_until_it_is_withdrawn(path):
    desk = Desk(path)
    desk.move(0, 300, 310)
    desk.do("exclude", (250, 600), [0, 1], "array moved")
    desk.do("exclude", (650, 800), None, "noise")
    desk = Desk(path)
    assert [desk.times(channel) for channel in range(3)] == [[100], [101], [102, 302, 502]]
    assert [each.reason for each in desk.audit.edits.of_kind(Exclusion).values()] == ["array moved", "noise"]
    desk.do("include_again", 0, 400.0)
    desk.audit.undo()
    desk.audit.redo()
    assert desk.times(0) == [100, 310, 500]
    for span_ms, reason in ((300, 200), "noise"), ((0, np.nan), "noise"), ((0, 1), " "):
        with pytest.raises(InputError):
            desk.do("exclude", span_ms, None, reason)


def test_a_complete_import_is_one_step_and_holds_under_any_estimator():
    desk = Desk()
    desk.do("add", [(0, 400.0), (0, 900.0)])
    desk.do("import_complete", [(0, 305.0)], "marks.csv", [0, 1], (200, 600))
    desk.automatic = automatic(waves_ms=(100.0, 210.0, 450.0, 590.0, 700.0))
    assert [desk.times(0), desk.times(1), len(desk.times(2))] == [[100, 305, 700, 900], [101, 701], 5]
    desk.audit.undo()
    assert desk.times(0) == [100, 210, 400, 450, 590, 700, 900]


def test_a_corrected_kind_follows_its_wave_when_waves_are_numbered_otherwise(path):
    desk = Desk(path)
    desk.do("set_wave_kind", 1, "paced")
    desk.do("delete", [desk.key(0, 300)])
    desk.do("set_wave_kind", 1, "premature")
    desk = Desk(path)
    desk.automatic = automatic(shift_ms=6, waves_ms=(10.0, 100.0, 300.0))
    assert desk.audit.edits.wave_kinds(desk.marks, NAMES) == {2: "premature"}
    desk.do("set_wave_kind", 2, None)
    assert not desk.audit.edits.annotations


def test_marks_in_no_wave_can_be_audited_and_stay_there_unless_they_are_moved():
    desk, full = Desk(), automatic(waves_ms=(100.0, 300.0, 500.0, 700.0, 900.0))
    strays = full.where((full.wave < 4) | (full.channel < 2))
    desk.automatic = replace(strays, wave=np.where(strays.wave == 4, NO_WAVE, strays.wave))
    desk.do("accept", [desk.key(0, 900)])
    desk.do("move_to_wave", [desk.key(2, 302)], NO_WAVE)
    assert [desk.wave(0, 900), desk.wave(1, 901), desk.wave(2, 302)] == [NO_WAVE] * 3
    desk.do("move_to_wave", [desk.key(2, 302)], 1)
    desk.do("delete", [desk.key(1, 901)])
    assert (desk.wave(2, 302), desk.times(1)[-1]) == (1, 701)


@pytest.mark.parametrize("seed", range(3))
def test_splicing_edit_by_edit_gives_what_laying_all_edits_over_afresh_gives(seed):
    desk, chance = Desk(), random.Random(seed)
    for _ in range(30):
        key, channel, time_ms = (
            chance.choice(desk.marks.key.tolist()),
            chance.randrange(6),
            chance.uniform(0, 990),
        )
        steps = ("move", {key: time_ms}), ("add", [(channel, time_ms)]), ("delete", [key]), ("accept", [key])
        desk.do(*chance.choice([*steps, ("exclude", (time_ms, time_ms + 60), [channel], "noise")]))
        spliced = desk.marks
        if chance.random() < 0.3:
            desk.audit.undo()
            spliced = desk.marks
        overlay._overlay_on.cache_clear()
        for name in ("channel", "lat_ms", "wave", "status", "key"):
            np.testing.assert_array_equal(getattr(spliced, name), getattr(desk.marks, name))
        afresh = Marks.of(spliced.channel, spliced.lat_ms, spliced.confidence, spliced.wave)
        np.testing.assert_array_equal(spliced.wave_spans_ms, afresh.wave_spans_ms)


def test_an_edit_finds_waves_again_only_for_the_added_marks_near_it(monkeypatch):
    desk, placed_ms = Desk(source=replace(recording(), rate_hz=250.0)), []
    desk.automatic = automatic(waves_ms=300.0 * np.arange(1, 13))
    desk.do("add", [(0, 450.0), (0, 3150.0)])
    key = desk.key(1, 601)

    def place(marks, layout, settings, loose, real=regrouping.place_in_waves):
        placed_ms.extend(marks.lat_ms[loose])
        return real(marks, layout, settings, loose)

    monkeypatch.setattr(regrouping, "place_in_waves", place)
    desk.do("delete", [key])
    assert (len(desk.times(0)), placed_ms) == (14, [450])


def test_a_journal_of_version_1_is_continued_under_a_header_that_its_release_refuses(path):
    shutil.copy(STORED / "version-1.jsonl", journal_beside(path))
    source = recording(source_digest="stored")
    Desk(path, source).do("label_recording", "P7", "LA")
    old, text = (STORED / "version-1.jsonl").read_bytes(), journal_beside(path).read_bytes()
    assert text.startswith(old + b'{"format": "epviewer-audit", "version": 2')
    desk = Desk(path, source)
    assert (desk.times(0), desk.audit.edits.patient, desk.audit.edits.site) == ([112, 500, 700], "P7", "LA")


def test_edits_stay_with_their_trace_when_a_corrected_reader_names_channels_otherwise(path):
    shutil.copy(STORED / "version-1.jsonl", journal_beside(path))
    earlier = EarlierReading("stored", {"A1": "A2", "A2": "A1", "B3": ""})
    corrected = recording(source_digest="corrected", earlier_reading=lambda: earlier)
    desk = Desk(path, corrected)
    assert (desk.times(1), desk.times(0)[-1], len(desk.times(5))) == ([112, 501, 701], 900, 4)
    desk.move(0, 500, 510)
    again = Desk(path, corrected)
    assert (again.times(0), again.times(1)) == ([100, 300, 510, 700, 900], [112, 501, 701])


def test_a_long_recording_without_a_journal_opens_without_its_digest_and_still_saves(path):
    asked = []
    source = as_on_disk(recording())
    source.__dict__["source_digest"] = lambda: asked.append(1) or "long"
    desk = Desk(path, source)
    assert (desk.audit.refresh(), desk.audit.save_state.label, asked) == (False, "No edits", [])
    desk.move(0, 100, 112)
    assert Desk(path, source).times(0)[0] == 112


def test_a_journal_of_version_2_opens(path):
    shutil.copy(STORED / "version-2.jsonl", journal_beside(path))
    desk = Desk(path, recording(source_digest="stored"))
    edits = desk.audit.edits
    assert desk.audit.take_notices() == []
    assert {type(each) for each in edits.annotations.values()} == set(KINDS.values())
    assert (desk.times(0), desk.times(1), desk.times(2)) == ([100, 300, 400, 500], [105], [102, 302, 502])
    assert (edits.patient, edits.wave_kinds(desk.marks, NAMES)) == ("P7", {1: "premature"})
    assert desk.audit.history.reading == {"layout": "2x3"}
    # Every later release must come to the stored digest, or it would call signed audits out of date.
    signing = [entry.action for entry in desk.audit.history.entries].index("sign")
    then = History()
    then.take(desk.audit.history.entries[: signing + 1])
    assert (len(then.edits.of_kind(Signature)), then.edits.outdated_signatures) == (1, frozenset())
