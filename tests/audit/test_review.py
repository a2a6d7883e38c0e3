"""The queue, on a plane wave into whose marks single faults are put."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from epviewer.audit.clues import CLUES, ClueFinder
from epviewer.audit.edits import Edits
from epviewer.audit.gaps import find_gaps
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.settings import Settings
from epviewer.study.analysis import analyse
from epviewer.study.auditing import editor_of
from epviewer.study.choice import EstimatorChoice
from epviewer.study.reviewing import alternative_marks, review_of
from tests.audit.desk import beating, beating_file

LAYOUT = Layout.grid(4, 4, 2.0)


def plane_waves():
    channel, wave = np.indices((16, 6)).reshape(2, -1)
    return Marks.of(channel, 100 + 200 * wave + LAYOUT.positions_mm[channel, 0], np.ones(96), wave)


def one(channel, time_ms, confidence=1.0):
    return Marks.of([channel], [time_ms], [confidence])


def test_each_kind_of_gap_is_found_once():
    full = plane_waves()
    holed, no_neighbours = full.where((full.channel != 5) | (full.wave != 2)), np.empty((16, 0), int)
    candidates = Marks.joined([one(5, 507, 0.3), one(5, 490, 0.1), one(9, 220, 0.2), one(9, 310, 0.9)])
    for alternatives, neighbours, expected in (
        ([], LAYOUT.neighbours, [(5, 502)]),
        ([], no_neighbours, [(5, 502)]),
        ([candidates, one(5, 499), one(2, 410)], LAYOUT.neighbours, [(2, 410), (5, 507), (9, 220)]),
    ):
        gaps = find_gaps(holed, alternatives, neighbours, 40.0)
        assert list(zip(gaps.channel, gaps.lat_ms, strict=True)) == expected
    assert not len(find_gaps(full, [full], LAYOUT.neighbours, 40.0))


def test_each_fault_raises_its_own_clues_and_a_plain_mark_raises_none():
    full = plane_waves()

    def raised(marks, time_ms):
        known = ClueFinder(marks, marks, [full], np.ones(16, bool), LAYOUT, np.full(16, 6.0))
        clues = known.clues(np.array([5]), np.array([time_ms]), np.ones(1))[0]
        return {name for name, value in zip(CLUES, clues, strict=True) if value > 0.3}

    assert raised(full, 502.0) == set()
    late = replace(full, lat_ms=full.lat_ms + 20 * ((full.channel == 5) & (full.wave == 2)))
    assert raised(late, 522.0) == {"other_time", "block", "lone_block"}
    extra = Marks.joined([full, one(5, 570)])
    assert raised(extra, 570.0) >= {
        "other_none",
        "short_cycle",
        "splits_cycle",
        "unaccompanied",
        "singularity",
    }


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_the_three_faults_come_first_under_every_estimator(estimator):
    # Whatever the estimator finds, it is made to have missed one, put one late and added one.
    analysis = analyse(beating(), Settings().having(EstimatorChoice("standard")))
    marks = analysis.automatic
    marks = replace(marks, lat_ms=marks.lat_ms + 22 * ((marks.channel == 6) & (marks.wave == 2)))
    marks = Marks.joined([marks.where((marks.channel != 5) | (marks.wave != 1)), one(10, 580)])
    found = review_of(replace(analysis, estimator=ESTIMATORS[estimator], automatic=marks))
    first = found.riskiest_first[:3]
    assert sorted(zip(found.channel[first], found.is_gap[first], strict=True)) == [(5, 1), (6, 0), (10, 0)]
    assert np.count_nonzero(~found.is_gap) == len(marks)


def test_a_decided_place_leaves_the_queue_at_once_and_at_the_next_ranking():
    analysis = analyse(beating(), Settings().having(EstimatorChoice("standard")))
    marks, names = analysis.automatic, analysis.recording.channel_names
    analysis = replace(analysis, automatic=marks.where((marks.channel > 3) | (marks.wave != 1)))
    alternatives, editor = alternative_marks(analysis), editor_of(analysis)
    before = review_of(analysis, alternatives=alternatives)
    steps = (
        editor.fill_gap(0, 300.0),
        editor.dismiss_gap(1, 302.0),
        editor.exclude((250, 350), [2], "noise"),
        editor.accept([int(analysis.marks.key[-1])]),
    )
    edited = analysis.with_edits(Edits().after(change for step in steps for change in step.changes))
    waiting = before.undecided(np.arange(len(before)), edited.marks, edited.edits, names)
    assert before.channel[~waiting].tolist() == [0, 1, 2, 15]
    np.testing.assert_array_equal(
        review_of(edited, alternatives=alternatives).time_ms, before.time_ms[waiting]
    )


def test_the_command_lists_every_unchecked_mark_by_falling_risk(command, tmp_path):
    file = beating_file(tmp_path)
    (tmp_path / "marks.csv").write_text("channel,lat_ms\nA1,301\n")
    assert command("audit", file, "--import", tmp_path / "marks.csv").status == 0
    assert command("review", file, "--out", tmp_path / "queue.csv").status == 0
    with (tmp_path / "queue.csv").open() as table:
        rows = list(csv.DictReader(table))
    risks = [float(row["risk"]) for row in rows]
    assert list(rows[0])[:4] == ["channel", "time_ms", "kind", "risk"]
    assert [row["kind"] for row in rows].count("mark") == 63
    assert risks == sorted(risks, reverse=True)
    assert 0 <= risks[-1] <= risks[0] < 0.5
