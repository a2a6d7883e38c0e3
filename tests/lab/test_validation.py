import csv
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pypdf import PdfReader

from epviewer.formats.opening import read_recording
from epviewer.lab.agreement import EvidenceKind, pooled, pooled_share
from epviewer.lab.reference import Coverage
from epviewer.lab.tables import CEILING, evidence_tables
from epviewer.lab.validation import validate
from epviewer.lat.consensus import model_id
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.settings import Settings
from epviewer.study.choice import EstimatorChoice

CONSENSUS = Settings().having(EstimatorChoice("consensus"))


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def table(lab, command, tmp_path):
    def run(*flags):
        outcome = command("validate", lab.folder, "--out", tmp_path / "out.csv", *flags)
        assert outcome.status == 0, outcome.err
        return rows_of(tmp_path / "out.csv")

    return run


def test_every_estimator_is_judged_and_the_report_has_each_part(lab, table, tmp_path):
    lab.audited(3.0, 3.0, beats=2)
    lab.record("unaudited.h5")
    before = {path: path.read_bytes() for path in lab.folder.iterdir()}
    rows = table("--out", tmp_path / "out.pdf")
    assert [(row["file"], row["estimator"]) for row in rows] == [
        (name, estimator) for name in ("0.h5", "1.h5") for estimator in ESTIMATORS
    ]
    assert list(rows[0])[:7] == ["file", "estimator", "marks", "sensitivity", "precision", "mean_ms", "sd_ms"]
    for row in (row for row in rows if row["estimator"] in ("standard", "consensus")):
        assert (row["marks"], row["sensitivity"], row["precision"]) == ("40", "1", "1")
        assert float(row["mean_ms"]) == pytest.approx(-3, abs=0.5)
        assert float(row["audit_median_speed_m_per_s"]) == pytest.approx(1 / 1.5, rel=0.01)
        assert row["model"] == (model_id() if row["estimator"] == "consensus" else "")
    text = " ".join(page.extract_text() for page in PdfReader(tmp_path / "out.pdf").pages)
    for words in ("SIMULATED", "Bland-Altman", "Calibration", "kind of potential", "derived", model_id()):
        assert words in text
    assert before == {path: path.read_bytes() for path in lab.folder.iterdir()}


def test_missed_and_extra_marks_count_only_on_the_channels_that_are_complete(lab, table):
    true = lab.record("a.h5")
    listed = true.where((true.channel < 10) & (np.arange(len(true)) % 6 != 2))
    invented = Marks.of(np.arange(10), np.full(10, 20.0), np.ones(10))
    lab.mark("a.h5", Marks.joined([listed, invented]))
    (row,) = table("--estimator", "standard")
    assert row["marks"] == "60"
    assert float(row["sensitivity"]) == float(row["precision"]) == pytest.approx(50 / 60, abs=1e-4)


def test_unseen_marks_are_no_evidence_and_accepted_ones_stand_apart(lab, table):
    lab.record("a.h5")
    lab.edit(
        "a.h5",
        lambda editor: editor.accept(range(10)),
        lambda editor: editor.move({20: editor.marks.lat_ms[20] + 8, 21: editor.marks.lat_ms[21] + 8}),
        lambda editor: editor.delete([30, 31, 32]),
    )
    (row,) = table("--estimator", "consensus")
    assert (row["marks"], row["complete_marks"], row["precision"], row["mean_ms"]) == ("2", "0", "", "-8")
    assert (row["accepted_marks"], row["accepted_mean_ms"], row["accepted_precision"]) == ("10", "0", "")
    assert (row["rejected_marks"], row["rejected_repeated"]) == ("3", "3")
    titles = [each.title for each in evidence_tables(validate(lab.folder, CONSENSUS))]
    assert titles == [
        "Independent marks, placed singly",
        "Accepted marks, which favour consensus",
        "Rejected places",
    ]


@pytest.mark.parametrize("second_file", ["a.h5", "copy.h5"])
def test_two_auditors_give_the_ceiling(lab, second_file):
    true = lab.record("a.h5")
    if second_file != "a.h5":
        shutil.copy(lab.folder / "a.h5", lab.folder / second_file)
    lab.mark("a.h5", true)
    lab.mark(second_file, true.where(np.arange(len(true)) % 6 != 0), 2.0, "Bo")
    validation = validate(lab.folder, CONSENSUS)
    (opinion,) = validation.second_opinions
    found = opinion.agreement[EvidenceKind.COMPLETE]
    assert (found.sensitivity, found.precision, found.mean_ms) == pytest.approx((5 / 6, 1, 2))
    assert evidence_tables(validation)[0].rows[-1][:3] == [CEILING, "120", "83.3"]
    assert len(set(validation.groups.values())) == 1
    assert validation.scores[-1].independent.marks == 100, "the later audit stands"


def test_a_recording_is_read_as_for_its_audit_and_a_long_one_only_where_audited(
    lab, command, table, tmp_path, short_pieces
):
    true = lab.record("a.h5", beats=52)
    np.save(lab.folder / "bare.npy", read_recording(lab.folder / "a.h5").signals_mv[:, :])
    kept = true.where((true.lat_ms > 4270) & (true.lat_ms < 4950))
    lines = (f"{c + 1},{ms}\n" for c, ms in zip(kept.channel, kept.lat_ms, strict=True))
    (lab.folder / "marks.csv").write_text("channel,lat_ms\n" + "".join(lines))
    flags = "--rate", 1000, "--layout", "4x5", "--pitch", 2, "--estimator", "standard"
    imported = command(
        "audit",
        lab.folder / "bare.npy",
        "--import",
        lab.folder / "marks.csv",
        "--complete",
        4270,
        4950,
        *flags,
    )
    assert imported.status == 0, imported.err
    (row,) = table("--estimator", "standard")
    assert (row["file"], row["marks"], row["sensitivity"], row["precision"]) == ("bare.npy", "80", "1", "1")


def test_marks_that_an_estimator_made_are_pointed_out(lab):
    lab.record("a.h5")
    lab.edit(
        "a.h5",
        lambda editor: editor.import_marks(
            zip(editor.marks.channel, editor.marks.lat_ms, strict=True), "own"
        ),
    )
    assert "exactly the times of consensus" in validate(lab.folder, CONSENSUS).notes[0]


def test_a_damaged_recording_is_named_and_the_others_are_judged(lab):
    lab.audited(0, 0)
    (lab.folder / "1.h5").write_bytes(b"nothing")
    validation = validate(lab.folder, CONSENSUS)
    assert len(validation.scores) == 1 and validation.notes[0].startswith("1.h5 is left out")


@pytest.mark.parametrize("name", ["validate", "train"])
def test_a_folder_without_audits_says_what_is_needed(lab, command, tmp_path, name):
    out = tmp_path / "out.csv"
    assert "is not a folder" in command(name, tmp_path / "none", "--out", out).err
    assert "no recordings" in command(name, lab.folder, "--out", out).err
    lab.record("a.h5")
    outcome = command(name, lab.folder, "--out", out)
    assert outcome.status == 2 and "--import CSV --complete" in outcome.err and not out.exists()


@pytest.mark.parametrize("name", ["validate", "train"])
def test_a_labs_own_files_are_never_overwritten(lab, command, name):
    lab.audited(0)
    (lab.folder / "marks.csv").write_text("channel,lat_ms\n")
    for path in list(lab.folder.iterdir()):
        content = path.read_bytes()
        assert command(name, lab.folder, "--out", path).status == 2 and path.read_bytes() == content


def test_the_interval_of_a_mean_is_students_and_takes_a_group_as_one():
    values = [1.0, 2.0, 4.0, 9.0]
    parts = [(str(number), (1, value)) for number, value in enumerate(values)] * 3
    found = pooled(parts, lambda sums: sums[1] / sums[0])
    assert found == pytest.approx(4 + 3.1824 * np.std(values, ddof=1) / 2 * np.array([0, -1, 1]), abs=1e-3)


def test_an_interval_is_not_empty_where_no_recording_has_an_error():
    assert pooled_share([("a", (50, 50)), ("b", (50, 50))]) == pytest.approx((1, 0.963, 1), abs=1e-3)


STRETCHES = st.lists(st.tuples(st.integers(0, 2), st.integers(0, 20), st.integers(0, 20)), max_size=6)


@given(STRETCHES, STRETCHES)
def test_coverage_joins_and_meets_as_sets_do(one, other):
    channel, lat_ms = np.indices((3, 22)).reshape(2, -1)
    marks = Marks.of(channel, lat_ms, lat_ms)
    first, second = (
        np.array(
            [
                any(c == on and start <= ms < end for on, start, end in each)
                for c, ms in zip(channel, lat_ms, strict=True)
            ]
        )
        for each in (one, other)
    )
    assert np.array_equal((Coverage.of(one) | Coverage.of(other)).holds(marks), first | second)
    assert np.array_equal((Coverage.of(one) & Coverage.of(other)).holds(marks), first & second)
