import os
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from pypdf import PdfReader

from epviewer.cli import batch as batch_command
from epviewer.cohort.batch import SETTINGS, SITES, find_recordings, plan_batch, run_batch
from epviewer.cohort.job import Outcome, Recipe, read_record, work
from epviewer.cohort.processes import on_this_machine
from epviewer.findings import Finding
from epviewer.geometry.layout import Layout
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import apply_step, editor_of, sign_off
from epviewer.study.opening import read_study
from tests.report import recordings
from tests.report.recordings import table

NAMES = ["=beat.h5", "p1/site.h5", "p2/cut.h5", "p2/site.h5"]


@pytest.fixture
def batch(command, cohort, monkeypatch):
    """Runs the command in this process, with its output inside the cohort. Returns what it analysed."""

    analysed = []

    def here(jobs, workers):
        for outcome in map(work, jobs):
            analysed.extend([] if outcome.reused or outcome.error else [outcome.name])
            yield outcome

    monkeypatch.setattr(batch_command, "on_this_machine", here)

    def run(*flags, out=cohort / "out"):
        analysed.clear()
        assert command("batch", cohort, "--out", out, *flags).status in (0, 1)
        return analysed

    return run


def test_real_workers_report_the_bad_file_and_give_the_marks_of_lat(command, cohort, tmp_path):
    recordings.import_mark(command, cohort / "p1" / "site.h5", "E5", 61.5)
    outcome = command("batch", cohort, "--out", tmp_path / "out", "--workers", 2, "--maps", "voltage,phase")
    assert (
        outcome.status == 1
        and "3 analysed, 0 up to date, 1 failed" in outcome.out
        and "cut.h5" in outcome.err
    )
    beat, plane, cut, rotor = rows = table(tmp_path / "out" / "summary.csv")
    assert [row["file"] for row in rows] == ["'=beat.h5", *NAMES[1:]]
    assert [row["status"] for row in rows] == ["ok", "ok", "failed", "ok"]
    assert "cut.h5" in cut["error"] and cut["waves"] == ""
    assert (plane["waves"], plane["edited_marks"], plane["rotors"], rotor["rotors"]) == ("4", "1", "0", "1")
    assert float(plane["median_speed_m_per_s"]) == pytest.approx(0.5, abs=0.01)
    assert beat["rotors"] == "" and "only one beat" in beat["notes"]
    assert [list(plane).index(column) for column in ("channels", "waves", "notes")] == [5, 9, 36]
    assert (
        table(tmp_path / "out" / "p2" / "site.h5.epviewer" / "singularities.csv")[0]["model"]
        == rotor["model"]
        != ""
    )
    results = tmp_path / "out" / "p1" / "site.h5.epviewer"
    for name, words in {"marks": ["lat"], "voltage": ["map", "voltage"]}.items():
        command(*words, cohort / "p1" / "site.h5", "--out", tmp_path / "one.csv")
        assert (results / f"{name}.csv").read_bytes() == (tmp_path / "one.csv").read_bytes()


def test_only_what_changed_is_done_again(batch, command, cohort):
    beat, summary = cohort / "=beat.h5", cohort / "out" / "summary.csv"
    assert len(batch()) == 3
    first = summary.read_bytes()
    os.utime(beat, (1, 1))
    assert batch() == [] and summary.read_bytes() == first

    recordings.saved(recordings.plane(seed=3), beat)
    os.utime(beat, (1, 1))
    assert batch() == ["=beat.h5"], "other samples, with the same date"
    recordings.saved(replace(recordings.plane(seed=3), layout=Layout.grid(7, 9, 1.0)), beat)
    assert batch() == ["=beat.h5"], "other positions"
    recordings.import_mark(command, beat, "E5", 61.5)
    assert batch() == ["=beat.h5"], "an edit"
    assert batch("--no-edits") == ["=beat.h5"]
    (cohort / "out" / "=beat.h5.epviewer" / "marks.csv").write_text("damaged")
    assert batch("--no-edits") == ["=beat.h5"]
    assert len(batch("--estimator", "standard")) == 3
    assert batch("--settings", cohort / "out" / SETTINGS) == []


def test_results_of_other_code_are_not_reused(batch, cohort, monkeypatch):
    batch()
    monkeypatch.setattr("epviewer.cohort.job.program_digest", lambda: "upgraded")
    plan = plan_batch(cohort, cohort / "out", Recipe())
    assert "another epviewer" in work(plan.jobs[0]).error
    assert [work(replace(plan.jobs[0], program="upgraded")).reused for _ in range(2)] == [False, True]


def test_the_table_has_the_audit_the_site_and_the_findings(batch, cohort, monkeypatch):
    study = read_study(cohort / "p1" / "site.h5")
    analysis = study.analyse()
    apply_step(study.audit, editor_of(analysis).label_recording("P1", "left atrium"), analysis)
    analysis = analysis.with_edits(study.audit.edits)
    apply_step(study.audit, sign_off(analysis, "AB"), analysis)
    monkeypatch.setattr(Analysis, "findings", (Finding("pacing", "Stimuli were seen."),))
    for _ in range(2):  # the figure is also drawn from results that are reused
        batch()
        beat, plane, *_ = table(cohort / "out" / "summary.csv")
        assert [plane[key] for key in ("patient", "site", "audit", "signed_by")] == [
            "P1",
            "left atrium",
            "signed off",
            "AB",
        ]
        assert (beat["audit"], beat["findings"], beat["finding_messages"]) == (
            "new",
            "pacing",
            "Stimuli were seen.",
        )
        assert "left atrium" in PdfReader(cohort / "out" / SITES).pages[0].extract_text()


def test_a_failure_sets_earlier_results_aside_and_loses_none(batch, cohort):
    batch()
    assert batch("--layout", "3x3", "--pitch", 2) == []
    assert [path.name for path in (cohort / "out" / "p1").iterdir()] == ["site.h5.outdated.epviewer"]
    assert batch() == []
    assert (cohort / "out" / "p1" / "site.h5.epviewer" / "marks.csv").exists()


def test_an_interrupted_batch_says_what_is_pending_and_resumes(batch, cohort):
    def interrupted(jobs):
        yield work(jobs[0])
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(plan_batch(cohort, cohort / "out", Recipe()), interrupted)
    assert [row["status"] for row in table(cohort / "out" / "summary.csv")] == ["ok", *["pending"] * 3]
    assert batch() == ["p1/site.h5", "p2/site.h5"]


def test_results_and_loops_of_links_are_not_taken_for_recordings(batch, cohort):
    batch(out=cohort)
    if sys.platform != "win32":
        (cohort / "p1" / "back").symlink_to(cohort)
    assert find_recordings(cohort) == (NAMES, [])


@pytest.mark.usefixtures("batch")
def test_a_batch_without_a_failure_exits_with_0(command, cohort, tmp_path):
    assert command("batch", cohort / "p1", "--out", tmp_path / "out").status == 0


def fragile(job):
    """Its worker dies on one file each time, and on another the first time."""
    marker = job.out / "died once"
    if job.name == "p2/cut.h5" or (job.name == "p1/site.h5" and not marker.exists()):
        marker.touch()
        os._exit(9)
    return Outcome(job.name, {"threads": os.environ["OMP_NUM_THREADS"]})


def test_a_file_that_kills_its_worker_stops_nothing(cohort, tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    plan = plan_batch(cohort, tmp_path / "out", Recipe())
    outcomes = run_batch(plan, lambda jobs: on_this_machine(jobs, 1, fragile))
    assert [outcome.cells.get("threads") for outcome in outcomes] == ["1", "1", None, "1"]
    assert "died" in outcomes[2].error and os.environ["OMP_NUM_THREADS"] == "8"


def test_bad_requests(command, cohort, tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    (cohort / "summary.csv").write_text("patient,age\n1,60\n")
    monkeypatch.setitem(sys.modules, "distributed", None)
    for words, cause in (
        ([tmp_path / "empty", "--out", tmp_path / "out"], "no recordings"),
        ([cohort / "=beat.h5", "--out", tmp_path / "out"], "not a folder"),
        ([cohort, "--out", cohort / "=beat.h5"], "cannot make the folder"),
        ([cohort, "--out", cohort], "never overwritten"),
        ([cohort, "--out", tmp_path / "out", "--workers", 0], "1 or more"),
        ([cohort, "--out", tmp_path / "out", "--scheduler", "unused"], "dask[distributed]"),
    ):
        outcome = command("batch", *words)
        assert outcome.status == 2 and cause in outcome.err
    assert not (tmp_path / "out").exists() and (cohort / "summary.csv").read_text().startswith("patient")


def test_a_record_of_each_version_is_read_and_a_damaged_one_is_not(tmp_path):
    stored = Path(__file__).parents[1] / "stored" / "cohort" / "record-1.json"
    assert read_record(stored)["cells"]["waves"] == 1
    assert "velocity" in read_record(stored.with_name("record-2.json"))["site_maps"]
    (tmp_path / "cut.json").write_bytes(stored.read_bytes()[:200])
    assert read_record(tmp_path / "cut.json") is None
