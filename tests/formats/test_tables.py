"""Signals in text and workbooks, as people really save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from epviewer.formats.opening import read_recording
from epviewer.formats.options import MissingInformationError
from epviewer.formats.text.cells import find_numerals
from tests.formats import writers
from tests.formats.writers import MV, NAMES, UV, joined, lines_to

BARE = MV.T.tolist()


@settings(max_examples=150)
@given(
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    end=st.sampled_from(["\n", "\r\n", "\r"]),
    marks=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", " ,", "|."]),
    time=st.sampled_from([("s", 0.001), ("ms", 1), ("µs", 1000)]),
    habits=st.sets(
        st.sampled_from(["title", "units", "empty", "upper", "spaces", "rows", "trailing", "quoted"])
    ),
)
def test_every_way_of_saving_gives_the_same_signals(tmp_path_factory, encoding, end, marks, time, habits):
    (delimiter, decimal), names = marks, ["Ré1", *NAMES[1:]]
    headings, units = ["TIME" if "upper" in habits else "time", *names], [time[0], *["mV"] * 4]
    rows = (
        [headings, units]
        if "units" in habits
        else [[f"{h}[{u}]" for h, u in zip(headings, units, strict=True)]]
    )
    rows += [
        [f"{value:g}".replace(".", decimal) for value in (t * time[1], *row)] for t, row in enumerate(BARE)
    ]
    rows = list(zip(*rows, strict=True)) if "rows" in habits else rows
    rows = [[f'"{cell}"' for cell in row] for row in rows] if "quoted" in habits else rows
    lines = joined(rows, delimiter + " " * ("spaces" in habits))
    lines = [line + delimiter * ("trailing" in habits) for line in lines]
    if "empty" in habits:
        lines = [*lines[:3], "", delimiter * (len(rows[0]) - 1), *lines[3:], ""]
    lines = ["Mapping study; site 3, left atrium", "", *lines] if "title" in habits else lines
    recording = read_recording(lines_to(tmp_path_factory.getbasetemp() / "a.csv", lines, encoding, end))
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)
    assert (recording.rate_hz, list(recording.channel_names)) == (1000, names)


@pytest.mark.parametrize(
    "rows",
    [
        BARE,
        MV,
        [[1, 2, 3, 4], *BARE],
        [[47, 48, 46, 45], *BARE],
        [["", 0, 1, 2, 3], *([k, *row] for k, row in enumerate(BARE))],
        [["", *range(120)], *([k, *row] for k, row in enumerate(MV))],
        [[k / 1000, *row] for k, row in enumerate(BARE)],
        [["# a", "b", "c", "d"], *BARE],
        [["channel", *range(120)], *([k + 1, *row] for k, row in enumerate(MV))],
        [["channel", *(f"s{k}" for k in range(120))], *([n, *row] for n, row in zip(NAMES, MV, strict=True))],
        [["sample", "time_s", *NAMES, "note"], *([k, k / 1000, *row, "ok"] for k, row in enumerate(BARE))],
        [["when", *NAMES], *([f"1/2/24 9:00:00.{k:03}", *row] for k, row in enumerate(BARE))],
        [["Unit: uV"], NAMES, *UV.T, ["End of export"]],
        [["t_ms", *range(120)], *([k + 1, *row] for k, row in enumerate(MV))],
        [["t_ms", 1, 2, 3, 4], *([k, *row] for k, row in enumerate(BARE))],
        [[k + 1, *row] for k, row in enumerate(MV)],
        [np.arange(120) / 1000, *MV],
        [range(120), *MV],
        [["'sample #'", *(f"'{name}'" for name in NAMES)], *([k, *row] for k, row in enumerate(BARE))],
        [["t_ms", *["EGM"] * 4], *([k, *row] for k, row in enumerate(BARE))],
        [NAMES, [""] * 4, *BARE],
        [NAMES, ["-"] * 4, *BARE],
        [[2024], NAMES, *BARE],
    ],
)
def test_shapes_of_table(read, tmp_path, rows):
    recording = read(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1000)
    np.testing.assert_allclose(recording.signals_mv, MV, atol=1e-6)


def test_a_workbook_with_a_title_an_offset_and_gaps(read, tmp_path):
    rows = [[None, *row] for row in writers.table_rows()]
    rows[5][-1], rows[6][2] = None, "#N/A"
    recording = read(writers.xlsx(tmp_path, [["Site 3"], [], *rows[:9], [], *rows[9:]])[0])
    assert np.argwhere(np.isnan(recording.signals_mv)).tolist() == [[0, 5], [3, 4]]
    assert (recording.channel_names, recording.samples) == (NAMES, 120)


@pytest.mark.parametrize("marker", ["", "NaN", "n/a", "#N/A", "-", "inf"])
@pytest.mark.parametrize("at", [(0, 0), (3, 0), (1, 50), (3, 119)])
def test_gaps_stay_gaps(read, tmp_path, marker, at):
    rows = [list(row) for row in BARE]
    rows[at[1]][at[0]] = marker
    signals_mv = read(lines_to(tmp_path / "a.tsv", joined(rows, "\t")), rate_hz=1).signals_mv
    assert (signals_mv.shape, np.argwhere(np.isnan(signals_mv)).tolist()) == (MV.shape, [list(at)])


def timed(path, times, heading="t (s)"):
    return lines_to(path / "a.csv", joined([[heading, "a"], *([t, k % 7] for k, t in enumerate(times))]))


@pytest.mark.parametrize(("rate_hz", "decimals"), [(2048, 6), (977, 3), (2000, 3), (2034.5, 6), (1000, 3)])
def test_rounded_times_give_the_rate(read, tmp_path, rate_hz, decimals):
    recording = read(timed(tmp_path, np.round(5 + np.arange(3000) / rate_hz, decimals)))
    assert (recording.rate_hz, recording.samples, recording.start_ms) == (rate_hz, 3000, 0)


def test_times_of_day_give_the_rate(read, tmp_path):
    assert (
        read(timed(tmp_path, [f"2024-02-01 09:59:59.{2 * k:03}" for k in range(200)], "Time")).rate_hz == 500
    )


def test_missing_rows_are_gaps(read, tmp_path):
    recording = read(timed(tmp_path, np.delete(np.arange(200), [50, 51, 120]), "time_ms"))
    assert np.flatnonzero(np.isnan(recording.signals_mv)).tolist() == [50, 51, 120]


def test_a_blank_line_in_a_single_column_may_be_a_gap(read, refusal, tmp_path):
    path = lines_to(tmp_path / "a.csv", ["a", "1.5", "2", "", "-4", "0"])
    assert "line 4 is empty" in refusal(path, rate_hz=1)
    np.testing.assert_array_equal(
        read(path, rate_hz=1, empty_rows="gaps").signals_mv, [[1.5, 2, np.nan, -4, 0]]
    )
    assert read(lines_to(path, ["a", "1.5", "2", "-4", "0"], end="\r\r\n"), rate_hz=1).samples == 4


@pytest.mark.parametrize("dead", range(4))
def test_a_row_without_samples_is_a_dead_channel(read, tmp_path, dead):
    rows = [[name, *([""] * 120 if k == dead else MV[k])] for k, name in enumerate(NAMES)]
    recording = read(lines_to(tmp_path / "a.csv", joined([["Site 3", *[""] * 120], *rows])), rate_hz=1)
    assert (recording.channel_names, np.isnan(recording.signals_mv[dead]).all()) == (NAMES, True)


def test_first_rows_that_only_look_odd_are_samples(read, tmp_path):
    for rows in (np.arange(480).reshape(120, 4), [["NaN"] * 4] * 500 + BARE, BARE[:5]):
        recording = read(lines_to(tmp_path / "a.csv", joined(rows)), rate_hz=1, channels_in="columns")
        assert recording.signals_mv.shape == (4, len(rows))


def test_a_title_as_wide_as_the_table_names_no_channels(read, tmp_path):
    path = lines_to(tmp_path / "a.txt", ["Recording of Don Quixote", *joined(BARE, " ")])
    assert read(path, rate_hz=1).channel_names == ("1", "2", "3", "4")


def test_a_rate_in_the_title_is_used(read, tmp_path):
    assert read(lines_to(tmp_path / "a.txt", ["# Sampling rate: 2 kHz", *joined(BARE, " ")])).rate_hz == 2000


@pytest.mark.parametrize(
    ("lines", "flag", "answer", "shape"),
    [
        (["time,a", *joined(enumerate(MV[0]))], "--time-unit", {"time_unit": "ms"}, (1, 120)),
        (
            ["t_ms,a", *joined(zip(np.arange(120) ** 1.2, MV[0], strict=True))],
            "--rate",
            {"rate_hz": 9},
            (1, 120),
        ),
        (
            ["fs = 9", *(f"{mv:.3f}".replace(".", ",") for mv in MV[0])],
            "--decimal",
            {"decimal": "comma"},
            (1, 120),
        ),
        (["fs = 9", "a\tb", *["1,234\t5", "987\t6"] * 9], "--decimal", {"decimal": "point"}, (2, 18)),
        (
            ["fs = 9", *joined(BARE[:60]), ",,,", *joined(BARE[60:])],
            "--empty-rows",
            {"empty_rows": "gaps"},
            (4, 121),
        ),
        (
            ["fs = 9", *joined(BARE[:60]), ",,,", *joined(BARE[60:])],
            "--empty-rows",
            {"empty_rows": "skip"},
            (4, 120),
        ),
    ],
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(read, tmp_path, lines, flag, answer, shape):
    path = lines_to(tmp_path / "a.csv", lines)
    with pytest.raises(MissingInformationError, match=flag):
        read(path)
    assert read(path, **answer).signals_mv.shape == shape


@pytest.mark.parametrize("line", [1, 2, 3, 4, 60, 121])
@pytest.mark.parametrize(
    "wrong", ["0.1,oops,0.3,0.4", "0.1,0.2,0.3", "0.1,0.2,0.3,0.4,0.5", "(0.1),0.2,0.3,0.4"]
)
def test_a_damaged_row_is_named_and_never_skipped(refusal, tmp_path, line, wrong):
    lines = joined([NAMES, *BARE] if line > 1 else BARE)
    lines[line - 1] = wrong
    assert f"line {line} " in refusal(lines_to(tmp_path / "a.csv", lines), rate_hz=1000)


def test_commas_that_do_two_jobs_are_refused(refusal, tmp_path):
    for top in ([], [",".join(NAMES)]):
        lines = [",".join(f"{mv:.3f}".replace(".", ",") for mv in row) for row in BARE]
        assert "decimal marks" in refusal(lines_to(tmp_path / "a.csv", top + lines), rate_hz=1000)


def test_another_code_page_is_noted_and_can_be_named(read, tmp_path):
    path = lines_to(tmp_path / "a.csv", joined([["Ж1", *NAMES[1:]], *BARE]), "cp1251")
    assert any("--encoding" in note for note in read(path, rate_hz=1).notes)
    assert read(path, rate_hz=1, encoding="cp1251").channel_names[0] == "Ж1"


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.234,5", "2.000"], [1234.5, 2000]),
        (["1,234", "0.5"], [1234, 0.5]),
        (["−1,234", "1 000"], [-1.234, 1000]),
    ],
)
def test_separators_of_thousands(cells, values):
    assert find_numerals([cells], ";", None).numbers(cells).tolist() == values
