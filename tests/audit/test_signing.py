"""Signatures, the model that an audit remembers, and the evidence that it gives."""

import csv
import shutil
from dataclasses import replace

import numpy as np
import pytest

from epviewer.audit.evidence import audit_evidence
from epviewer.audit.store import journal_beside
from epviewer.bundled import RESOURCES
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.native import write_native
from epviewer.lat import consensus
from epviewer.lat.marks import Marks
from epviewer.maps.block_rule import ConductionSettings
from epviewer.settings import Settings
from epviewer.study import opening
from epviewer.study.auditing import AuditStatus, apply_step, audit_state, editor_of, sign_off
from epviewer.study.choice import EstimatorChoice
from epviewer.study.opening import open_study, read_study
from epviewer.study.signing import channels_as_signed
from epviewer.study.stored_settings import store_settings, stored_settings
from tests.audit.desk import beating, beating_file

STANDARD = Settings().having(EstimatorChoice("standard"))
GRADIENT = Settings().having(EstimatorChoice("gradient"))


class Work:
    def __init__(self, file, settings=STANDARD, options=ReadOptions(), author="first"):
        self.study = read_study(file, options, settings, author=author)
        self._analysis = self.study.analyse()

    @property
    def analysis(self):
        return self._analysis.with_edits(self.study.audit.edits)

    def do(self, action, *arguments):
        apply_step(self.study.audit, getattr(editor_of(self.analysis), action)(*arguments), self.analysis)

    def key(self, channel, time_ms):
        marks = self.analysis.marks
        return int(marks.key[marks.nearest(channel, time_ms)])

    def sign(self):
        apply_step(self.study.audit, sign_off(self.analysis, "A. Reader"), self.analysis)


@pytest.fixture
def file(tmp_path):
    return beating_file(tmp_path)


@pytest.fixture
def signed(file):
    work = Work(file)
    work.do("move", {work.key(0, 300): 311.0})
    work.do("delete", [work.key(1, 500)])
    work.do("exclude", (900, 950), [2], "poor contact")
    work.sign()
    return work


def test_signed_marks_and_settings_outlast_a_release_that_marks_otherwise(signed, file):
    then, now = signed.analysis.marks, Work(file, settings=None).analysis
    later = replace(now, automatic=Marks.of([3], [42.0], [1.0]))
    assert now.estimator.name == "standard"
    for name in ("channel", "lat_ms", "confidence", "wave", "status"):
        np.testing.assert_allclose(getattr(later.marks, name), getattr(then, name), atol=1e-6)
    state = audit_state(later)
    assert (state.status, state.cells["signed_by"], state.error_bound) == (
        AuditStatus.SIGNED,
        "A. Reader",
        None,
    )
    assert (
        "of 63 final marks, 0 were checked and accepted and 1 moved or added, with 1 more" in state.sentence
    )
    assert channels_as_signed(now.edits, now.recording, now.settings, np.arange(16) != 7) == {7: True}


def test_a_later_edit_or_setting_puts_the_signature_out_of_date_until_it_is_taken_back(signed, file):
    signed.do("move", {signed.key(0, 311): 390.0})
    later = replace(Work(file).analysis, automatic=Marks.joined([]))
    assert later.marks.lat_ms[:4].round().tolist() == [100, 390, 500, 700]
    assert "out of date: the edits have changed" in audit_state(later).sentence
    signed.study.audit.undo()
    assert audit_state(Work(file).analysis).status is AuditStatus.SIGNED
    for section in (ConductionSettings(block_ms=20), EstimatorChoice("gradient")):
        other = Work(file, STANDARD.having(section)).analysis
        assert "out of date: the settings have changed" in audit_state(other).sentence
    assert other.marks.lat_ms[-1] == other.automatic.lat_ms[-1] != signed.analysis.marks.lat_ms[-1]


def test_a_part_that_was_signed_keeps_its_marks_within_the_whole(file):
    part = Work(file, options=ReadOptions(start_ms=200, duration_ms=400))
    part.sign()
    whole = Work(file)
    whole.do("delete", [whole.key(0, 700)])
    shifted = replace(whole.analysis.automatic, lat_ms=whole.analysis.automatic.lat_ms + 9)
    assert replace(whole.analysis, automatic=shifted).marks.lat_ms[:3].round().tolist() == [109, 300, 500]
    assert audit_state(whole.analysis).status is AuditStatus.IN_PROGRESS
    assert audit_state(Work(file, options=part.study.options).analysis).status is AuditStatus.SIGNED


def test_steps_that_are_merged_in_or_lost_put_the_signature_out_of_date(signed, file, tmp_path_factory):
    journal = journal_beside(file)
    other = Work(beating_file(tmp_path_factory.mktemp("second")), author="second")
    other.do("delete", [other.key(5, 300)])  # its step 1 sorts before the signature
    merged = shutil.copy(journal_beside(other.study.path), journal_beside(file, "-merged"))
    assert audit_state(Work(file).analysis).status is AuditStatus.OUT_OF_DATE
    merged.unlink()
    assert audit_state(Work(file).analysis).status is AuditStatus.SIGNED
    journal.write_text(journal.read_text().replace('"action": "delete"', "damaged"))
    assert audit_state(Work(file).analysis).status is AuditStatus.OUT_OF_DATE


def test_a_signature_does_not_cover_what_another_window_saved_just_before(file):
    one, other = Work(file), Work(file, author="second")
    other.do("delete", [other.key(5, 300)])
    one.sign()
    assert audit_state(one.analysis).status is AuditStatus.OUT_OF_DATE


def test_groups_of_channels_are_signed_apart(file):
    groups = ReadOptions(channels="1-8"), ReadOptions(channels="9-16")
    for options in groups:
        work = Work(file, options=options)
        work.do("delete", [work.key(0, 300)])
        work.sign()
    assert [audit_state(Work(file, options=each).analysis).status for each in groups] == ["signed off"] * 2


def test_signing_the_whole_again_prevails_over_a_part_that_was_signed_between(signed, file):
    Work(file, options=ReadOptions(duration_ms=400)).sign()
    Work(file, GRADIENT).sign()
    analysis = Work(file, settings=None).analysis
    assert (analysis.estimator.name, audit_state(analysis).status) == ("gradient", AuditStatus.SIGNED)


def test_the_window_opens_a_signed_audit_as_signed_whatever_settings_are_stored(signed, file):
    store_settings(signed.study.recording, GRADIENT)
    assert open_study(file, ReadOptions(), fallback=GRADIENT).settings == STANDARD
    assert read_study(file).notes == ("The settings that were signed apply: lat.estimator = standard.",)
    reopened = Work(file, GRADIENT)
    reopened.do("accept", [reopened.key(3, 300)])
    assert open_study(file, ReadOptions()).settings == GRADIENT


def test_an_audit_under_way_keeps_its_estimator_in_the_window_and_commands_name_it(file):
    work = Work(file)
    work.do("accept", [work.key(3, 300)])
    Work(file, settings=None).do("label_recording", "P7")
    study = open_study(file, ReadOptions(), fallback=GRADIENT)
    assert (study.settings, stored_settings(study.recording)) == (STANDARD, None)
    assert study.notes == ("The settings of the latest edit apply: lat.estimator = standard.",)
    assert "another estimator (standard; now consensus)" in read_study(file).notes[0]
    assert read_study(file, settings=GRADIENT).notes == ()


def test_reading_an_audit_without_its_layout_is_noticed_and_reading_another_part_is_not(file):
    work = Work(file, options=ReadOptions(layout="2x8", duration_ms=600))
    work.do("accept", [work.key(3, 300)])
    assert "as read with layout = 2x8." in read_study(file).audit.take_notices()[0]
    assert read_study(file, ReadOptions(layout="2x8")).audit.take_notices() == []


def test_a_signature_holds_when_its_model_lies_in_another_folder(file, tmp_path):
    here, there = (
        shutil.copy(RESOURCES / "consensus_model.npz", tmp_path / name) for name in ("here.npz", "there.npz")
    )
    Work(file, Settings().having(consensus.ConsensusSettings(model=str(here)))).sign()
    here.unlink()
    moved = Work(file, Settings().having(consensus.ConsensusSettings(model=str(there))))
    assert audit_state(moved.analysis).status is AuditStatus.SIGNED


def test_the_report_and_the_batch_table_carry_the_signature(signed, file, command, tmp_path_factory):
    from pypdf import PdfReader

    out = tmp_path_factory.mktemp("results")
    assert command("batch", file.parent, "--out", out, "--workers", "1").status == 0
    with (out / "summary.csv").open() as table:
        (row,) = csv.DictReader(table)
    assert (row["audit"], row["signed_by"], row["estimator"]) == ("signed off", "A. Reader", "standard")
    assert command("report", file, "--out", out / "report.pdf").status == 0
    text = " ".join(PdfReader(out / "report.pdf").pages[0].extract_text().split())
    assert "A. Reader" in text and "900 to 950 ms on A3 (poor contact)" in text


def test_an_audit_of_another_model_opens_with_its_edits_and_says_so(file, monkeypatch):
    work = Work(file, settings=None)
    work.do("move", {work.key(0, 300): 311.0})
    assert not any("recomputed" in note for note in opening.read_study(file).notes)
    monkeypatch.setattr(consensus, "model_id", lambda _: "later")
    assert any("recomputed" in note and "now later" in note for note in opening.read_study(file).notes)
    monkeypatch.undo()
    text = (
        journal_beside(file).read_text().replace('"version": 2', '"version": 1').replace('"model":', '"x":')
    )
    journal_beside(file).write_text(text)
    again = Work(file, settings=None)
    assert any("earlier release" in note for note in again.study.notes)
    assert 311 in again.analysis.marks.lat_ms


def test_the_evidence_is_sorted_by_author_and_by_how_it_came_about(file):
    options = ReadOptions(channels="1-12", duration_ms=900)
    first = Work(file, options=options)
    first.do("accept", [first.key(0, 100), first.key(0, 300)])
    first.do("fill_gap", 0, 600.0)
    first.do("dismiss_gap", 1, 600.0)
    first.do("delete", [first.key(1, 100)])
    first.do("move", {first.key(2, 100): 120.0})
    first.do("comment", [first.key(3, 100)], "seen, not decided")
    first.do("add", [(3, 200.0)])
    first.study.audit.undo()
    second = Work(file, options=options, author="second")
    second.do("import_complete", [(0, 304.0), (0, 504.0)], "marks.csv", [0], (200, 650))
    second.do("exclude", (450, 550), None, "noise")

    evidence = audit_evidence(file)
    one, two = evidence.authors["first"], evidence.authors["second"]
    assert (evidence.options, evidence.recording.channels) == (options, 12)
    sorts = one.independent, one.accepted, one.deleted, one.dismissed, two.independent, two.deleted
    assert [each.lat_ms.round().tolist() for each in sorts] == [
        [120],
        [100, 300, 600],
        [102],
        [600],
        [304],
        [],
    ]
    assert (one.complete, two.complete) == ((), ((0, 200, 450), (0, 550, 650)))
    assert one.estimators == {"standard"}


def test_a_second_reader_who_imports_the_same_marks_has_them_as_evidence_too(file):
    for author in ("first", "second", "second"):
        work = Work(file, author=author)
        work.do("import_complete", [(0, 304.0), (0, 504.0)], "marks.csv", [0], (200, 650))
    evidence = audit_evidence(file)
    assert len(work.study.audit.history.entries) == 2
    assert evidence.settings["lat"] == {"estimator": "standard"}
    for own in evidence.authors["first"], evidence.authors["second"]:
        assert (own.independent.lat_ms.tolist(), own.complete) == ([304, 504], ((0, 200, 650),))


def test_marks_of_a_fast_rhythm_can_be_added_blind(file):
    work = Work(file)
    work.study.audit.is_on_screen = True
    work._analysis = replace(work.analysis, automatic=Marks.of([0] * 20, np.arange(20) * 40.0, [1] * 20))
    work.do("begin_blind", (0, 500), [0])
    for time_ms in 100.0, 140.0, 180.0:
        work.do("add", [(0, time_ms)])
    assert work.analysis.marks.lat_ms.tolist() == [100, 140, 180]


def test_an_import_into_excluded_time_says_that_its_marks_are_hidden(file, command):
    Work(file).do("exclude", (200, 400), None, "noise")
    (table := file.with_name("marks.csv")).write_text("channel,lat_ms\nA1,305\nA1,505\n")
    assert "1 mark in excluded time" in command("audit", file, "--import", table).err


def test_a_recording_that_nobody_audited_gives_no_evidence(file):
    assert audit_evidence(file).authors == {}


def test_the_command_imports_a_complete_set_from_a_table_or_from_the_file(file, command, monkeypatch):
    table = file.with_name("marks.csv")
    table.write_text("channel,lat_ms\nA1,305\nA2,\n")
    assert command("audit", file, "--import", table, "--complete", 200, 600).status == 0
    marks = Work(file, STANDARD.having(EstimatorChoice("gradient"))).analysis.marks
    assert np.bincount(marks.channel[(marks.lat_ms > 200) & (marks.lat_ms < 600)])[:3].tolist() == [1, 0, 2]
    for words in (("--complete", 600, 200), ("--complete", 5), ("--complete", 2000, 3000)):
        assert command("audit", file, "--import", table, *words).status == 2
    assert "no marks of its own" in command("audit", file, "--import", "stored").err

    stored_ms = np.where(np.arange(16)[:, None] == 4, 150.0, np.nan)
    monkeypatch.setattr(opening, "read_recording", lambda *_: beating(seed=1, stored_lat_ms=stored_ms))
    write_native(beating(seed=1), other := file.with_name("other.h5"))
    assert command("audit", other, "--import", "stored", "--complete", "--patient", "P7").status == 0
    analysis = Work(other).analysis
    assert analysis.marks.lat_ms[analysis.marks.on_channel(4)].tolist() == [150]
    assert (len(analysis.marks), analysis.edits.patient) == (61, "P7")
