import csv
import json
import re

import pytest

from epviewer.audit.audit import Audit
from epviewer.audit.store import journal_beside
from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from tests.audit.desk import beating, beating_file


@pytest.fixture
def file(tmp_path):
    return beating_file(tmp_path)


@pytest.fixture
def audit(command, file):
    def run(action, text, *more):
        file.with_name("marks.csv").write_text(text)
        return command("audit", file, action, file.with_name("marks.csv"), "--estimator", "standard", *more)

    return run


@pytest.fixture
def exported(command, file):
    def run(*more):
        assert (
            command("lat", file, "--estimator", "standard", "--out", file.with_name("lat.csv"), *more).status
            == 0
        )
        return rows_of(file.with_name("lat.csv"))

    return run


def rows_of(path):
    return list(csv.DictReader(path.read_text("utf-8").splitlines()))


def manual(rows):
    return [(row["channel"], float(row["lat_ms"])) for row in rows if row["source"] == "manual"]


def test_imported_marks_replace_near_ones_and_are_exported_as_manual(audit, exported, file):
    before, samples = exported(), file.read_bytes()
    assert audit("--import", "channel,lat_ms\nA1,320.5\nA2,400\n").status == 0
    after = exported()
    assert manual(after) == manual(exported("--estimator", "gradient")) == [("A1", 320.5), ("A2", 400)]
    assert [(row["channel"], round(float(row["lat_ms"]))) for row in before if row not in after] == [
        ("A1", 300)
    ]
    assert manual(exported("--start", 350)) == [("A2", 400)]
    assert file.read_bytes() == samples
    assert "Already there" in audit("--import", "channel,lat_ms\nA1,320.5\n").out


def test_the_log_says_who_changed_what_from_what_under_which_settings(audit, command, file):
    audit("--import", "channel,lat_ms\nA1,320.5\n", "--author", "=first reader")
    Audit.open(file, read_recording(file), "second reader").undo()
    assert command("audit", file, "--log", file.with_name("log.csv")).status == 0
    made, undone = rows_of(file.with_name("log.csv"))
    assert (made["who"], made["action"], made["channel"]) == ("'=first reader", "import", "A1")
    assert (float(made["from_ms"]), float(made["to_ms"])) == pytest.approx((300, 320.5), abs=0.5)
    assert (made["estimator"], made["from_state"], made["to_state"]) == ("standard", "automatic", "edited")
    assert "conditioning" in json.loads(made["settings"])
    assert (undone["who"], undone["action"], undone["to_ms"]) == ("second reader", "undo", made["from_ms"])


def test_comparing_prints_the_figures_and_writes_the_plot_and_the_list(audit, exported, file):
    rows = exported()
    shifted = "".join(f"{row['channel']},{float(row['lat_ms']) + 2}\n" for row in rows[1:])
    plot, listed = file.with_name("plot.svg"), file.with_name("list.csv")
    out = audit(
        "--compare", f"channel,lat_ms\n{shifted}B1,900\nB2,900\n", "--plot", plot, "--disagreements", listed
    ).out
    figures = dict(re.findall(r"^(\w+)[^:\n]*: +(\S+)", out, re.MULTILINE))
    wanted = {"Mean": "-2.000", "SD": "0.000", "Spearman": "1.0000", "Missed": "2", "Extra": "1"}
    assert wanted.items() <= figures.items()
    assert [row["kind"] for row in rows_of(listed)] == ["missed", "missed", "extra"]
    assert "mean: -2.00 ms" in plot.read_text("utf-8")
    assert not journal_beside(file).exists()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        ("channel,lat_ms\n", "no marks"),
        ("channel,wave\nA1,3\n", "lacks the column"),
        ("channel,lat_ms\nA1,100\nA2,soon\n", "line 3 has `soon`"),
        ("channel,lat_ms\nA1,100\nZ9,100\n", "line 3 names the unknown channel `Z9`"),
        ("channel,lat_ms\nA1,100\nA2,-4\n", "line 3 has -4 ms, outside"),
    ],
)
def test_a_bad_table_gets_one_line_and_imports_nothing(audit, file, text, cause):
    outcome = audit("--import", text)
    assert (outcome.status, outcome.err.count("\n")) == (2, 1)
    assert cause in outcome.err
    assert not journal_beside(file).exists()


def test_on_request_the_rest_is_imported_and_what_is_missing_listed(audit, exported):
    assert "`Z9`" in audit("--import", "channel,lat_ms\nA1,110\nZ9,100\n", "--skip-unusable").err
    assert manual(exported()) == [("A1", 110)]


def test_marks_on_a_bad_channel_are_kept_and_the_user_is_told(audit, exported, file):
    write_native(beating(flagged_bad=frozenset({0})), file)
    assert "1 mark on a bad channel (A1)" in audit("--import", "channel,lat_ms\nA1,110\n").err
    assert manual(exported()) == []
    assert manual(exported("--ignore-bad-flags")) == [("A1", 110)]


def test_no_output_replaces_the_recording_the_marks_or_the_journal(audit, command, file):
    audit("--import", "channel,lat_ms\nA1,110\n")
    for out in (file, file.with_name("marks.csv"), journal_beside(file)):
        before = out.read_bytes()
        assert (
            "never overwritten"
            in command("audit", file, "--compare", file.with_name("marks.csv"), "--log", out).err
        )
        assert out.read_bytes() == before


def test_commands_stop_at_the_journal_of_other_signals(audit, command, file):
    audit("--import", "channel,lat_ms\nA1,110\n")
    before = journal_beside(file).read_bytes()
    write_native(beating(seed=1), file)
    for outcome in (
        command("lat", file, "--out", file.with_name("lat.csv")),
        audit("--import", "channel,lat_ms\nA1,9\n"),
    ):
        assert outcome.status == 2
        assert "different signals" in outcome.err
    assert journal_beside(file).read_bytes() == before
    assert not file.with_name("lat.csv").exists()


def test_an_import_that_no_disk_takes_fails(audit, room):
    room[0] = 0
    outcome = audit("--import", "channel,lat_ms\nA1,110\n")
    assert (outcome.status, outcome.out) == (2, "")
    assert "no space left" in outcome.err
