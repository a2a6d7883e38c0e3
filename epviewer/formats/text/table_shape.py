"""Where the parts of a table of signals are: its title, its headings, its labels and its numbers."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from epviewer.errors import InputError
from epviewer.formats.source import listed
from epviewer.formats.text.cells import is_gap, is_number
from epviewer.formats.text.number_rows import clock_seconds, is_comment
from epviewer.formats.text.text_table import BLANKS, WORKBOOK, Row, RowStream, is_unit_row
from epviewer.formats.timing import time_heading

_PROBED_COLUMNS = 600
_LONG_GAP = 100
_TITLE = re.compile(r"(?i)(=|: ) *[0-9]|\b(patient|subject|study|recording|recorded|export|exported|born)\b")
_ODD_NUMBER = re.compile(r"-?\d+(?:\.\d+)? ?[mµun]?V\b|\(\d+\.\d+\)|\d+\.\d+-(?!\d)")
_RUN = 3  # rows of numbers in a row are the samples, and no longer a title


@dataclass(frozen=True)
class TableShape:
    """The rows above a table's samples, and which of its columns hold no samples."""

    title: list[Row]
    headings: list[str] | None  # one for each column
    units: list[str] | None
    first_line: int  # of the numbers, or of the empty rows between them and the headings
    least_width: int
    width: int
    text_columns: list[int]
    clock_column: int | None
    notes: tuple[str, ...]


def find_shape(stream: RowStream) -> TableShape:
    """Find the title, the headings, the units and the samples in a table's first rows."""
    rows = [row for row in stream.head if any(row.cells)]
    typical = _typical(rows)
    is_ragged = stream.delimiter == WORKBOOK  # a sheet does not store the empty cells that end a row
    lengths = Counter(len(row.cells) for row in typical)
    width = max(len(row.cells) for row in rows) if is_ragged else lengths.most_common(1)[0][0]
    text, filled = _text_columns(typical, width), max(_filled_width(row.cells) for row in typical)
    if 2 * len(text) > min(filled, _PROBED_COLUMNS) + 1 or len(text) == filled:
        raise _no_table(rows)
    least_width = 0 if is_ragged else min(filled, width)
    start = _first_sample(rows, text, least_width)
    notes: list[str] = []
    title, headings, units = _above(rows[:start], least_width or filled, width, stream.delimiter, notes)
    if headings and start + 1 < len(rows) and _is_dashes(rows[start]) and not _is_dashes(rows[start + 1]):
        notes.append(f"line {rows[start].line} has only dashes, and is taken for a row without units")
        start += 1
    if headings is None and _is_numbered_heading(rows[start:], text):
        notes.append(f"line {rows[start].line} has only distinct whole numbers, so it is taken for headings")
        headings, start = _padded(rows[start].cells, width), start + 1
    first_line = rows[start - 1].line + 1 if headings else rows[start].line
    example = _padded(typical[0].cells, width)
    clock = next((column for column in text if not math.isnan(clock_seconds(example[column]))), None)
    return TableShape(title, headings, units, first_line, least_width, width, text, clock, tuple(notes))


def _is_dashes(row: Row) -> bool:
    return set(row.cells) <= {"-", ""}


def _typical(rows: Sequence[Row]) -> Sequence[Row]:
    """Rows from well below any title."""
    rows = [row for row in rows if not is_comment(row)]
    found = [row for row in rows if any(map(is_number, _probe(row.cells)))]
    if len(gaps := [row for row in rows if all(map(is_gap, _probe(row.cells)))]) > _LONG_GAP > len(found):
        found = gaps
    if not found:
        raise _no_table(rows)
    return found[len(found) // 2 :][:20]


def _no_table(rows: Sequence[Row]) -> InputError:
    """The error for rows without plain numbers. It names numbers such as `0.5 mV`, if most rows have them."""
    odd = [(row.line, _ODD_NUMBER.findall(" ".join(row.cells[:20])[:1000])) for row in rows]
    odd = [(line, found) for line, found in odd if len(found) > 1]
    if len(odd) <= max(len(rows) / 2, 2):
        return NoTableError()
    return InputError(
        f"line {odd[0][0]} has `{odd[0][1][0]}` where a plain number should be; mend such cells"
    )


class NoTableError(InputError):
    """The text holds no rows of numbers."""

    def __init__(self) -> None:
        super().__init__("it is not a recording: it holds text, but no table of numbers; open another file")


def _probe(cells: Sequence[str]) -> Sequence[str]:
    return cells[:_PROBED_COLUMNS]


def _is_text(cell: str) -> bool:
    return not (is_number(cell) or is_gap(cell))


def _filled_width(cells: Sequence[str]) -> int:
    return next((at + 1 for at in range(len(cells) - 1, -1, -1) if cells[at]), 0)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _text_columns(rows: Sequence[Row], width: int) -> list[int]:
    grid = [_probe(_padded(row.cells, width)) for row in rows]
    columns = enumerate(zip(*grid, strict=True))
    return [at for at, cells in columns if 2 * sum(map(_is_word, cells)) > sum(not is_gap(c) for c in cells)]


def _is_word(cell: str) -> bool:
    """Text, and not a number spelled in a way that must be refused: (0.5), 0.5- or 0.5 mV."""
    return _is_text(cell) and not re.fullmatch(r"(?i)[(+-]?[\d.,]+([)-]|\s*[mµun]?[vs])?", cell)


def _is_sample(row: Row, text: Sequence[int], least_width: int) -> bool:
    cells = [cell for at, cell in enumerate(_probe(row.cells)) if at not in text]
    is_rule = all(re.fullmatch("|--+", cell) for cell in cells) and any(cells)
    return len(row.cells) >= least_width and not (is_comment(row) or is_rule or any(map(_is_text, cells)))


def _is_padded_title(row: Row, below: Row) -> bool:
    """Whether a row is a title such as "Rate, 1000", which a sheet pads to the width of the samples."""
    if _filled_width(row.cells) > min(3, _filled_width(below.cells) // 3 or 1):
        return False
    forms = [re.sub(r"[^\W\d]", "a", re.sub(r"\d+", "9", each.cells[0])) for each in (row, below)]
    return forms[0] != forms[1]


def _first_sample(rows: Sequence[Row], text: Sequence[int], least_width: int) -> int:
    run: list[int] = []
    for at, row in enumerate(rows):
        if _is_sample(row, text, least_width):
            if run or not text or not _is_padded_title(row, rows[min(at + 1, len(rows) - 1)]):
                run.append(at)
        elif not is_comment(row):
            if len(run) > 1 or (run and not _may_follow_numbered_headings(rows[run[0]], row)):
                break
            run = []
        if len(run) == _RUN:
            break
    if not run:
        raise _no_table(rows)
    return run[0]


def _may_follow_numbered_headings(first: Row, second: Row) -> bool:
    """Whether a lone row of numbers was a title or headings, not a sample before a damaged one."""
    cells = [cell for cell in _probe(second.cells) if cell]
    return 2 * sum(map(_is_text, cells)) > len(cells) or _filled_width(first.cells) == 1 < len(cells)


def _are_labels(cells: Sequence[str]) -> bool:
    """Whether the numbers among these cells could be channels' numbers."""
    numbers = [cell for cell in cells if is_number(cell)]
    return all(cell.isdecimal() for cell in numbers) and len(set(numbers)) == len(numbers)


def _above(
    rows: Sequence[Row], least_width: int, width: int, delimiter: str, notes: list[str]
) -> tuple[list[Row], list[str] | None, list[str] | None]:
    """The title, the headings and the units in the rows above the samples."""
    title: list[Row] = []
    headings, units = None, None
    lines, chosen = [], 0  # of the rows that could be the headings, and of the one that is
    for row in rows:
        cells = _heading_cells(row, delimiter)
        if len(cells) == least_width - 1 > 1 and all(cells) and row is rows[-1]:
            cells = ["", *cells]  # R gives its row names no heading
        filled = [cell for cell in cells if cell]
        fits = _filled_width(cells) <= width and (len(cells) >= least_width or delimiter == WORKBOOK)
        if not is_comment(row):
            has_time = headings is not None and time_heading(headings[0]) is not None
            _refuse_damaged_sample(row, least_width, may_be_headings=fits and not has_time)
        if fits and is_unit_row(cells) and (headings or len(set(filled)) < len(filled) or width == 1):
            units = _padded(cells, width)
        elif fits and 2 * len(filled) > least_width and not _reads_as_title(filled):
            lines.append(row.line)
            if headings is None or 2 * len(set(cells)) > len(set(headings)) + 1:  # else names of groups
                headings, chosen = _padded(cells, width), row.line
        else:
            if delimiter == "," and row is rows[-1] and headings is None:
                _refuse_double_duty(cells, least_width)
            title.append(row)
    if len(lines) > 1 and least_width > 2:
        unused = listed(line for line in lines if line != chosen)
        notes.append(f"line {chosen} is taken for the headings, and line {unused} is not used")
    return title, headings, units


def _reads_as_title(cells: Sequence[str]) -> bool:
    return bool(_TITLE.search(" ".join(cells[:8]))) and not any(map(time_heading, cells[:8]))


def _refuse_damaged_sample(row: Row, least_width: int, may_be_headings: bool) -> None:
    """Refuse a damaged first sample, since passing it over as a title would shift every time."""
    filled = [cell for cell in row.cells if cell]
    is_numeric = 2 * sum(map(is_number, filled)) > max(len(filled), 2) and 2 * len(filled) >= least_width
    if is_numeric and not (_is_times(row.cells) or (may_be_headings and _are_labels(filled))):
        texts = (cell for cell in (*filled[1:], filled[0]) if _is_text(cell))  # the first may be a name
        odd = next((f"`{cell[:40]}`" for cell in texts), "too few cells")
        raise InputError(f"line {row.line} has {odd} among its samples; mend or remove that line")


def _refuse_double_duty(cells: Sequence[str], columns: int) -> None:
    """Refuse a table whose commas seem to be both decimal marks and delimiters."""
    if len(cells) > 1 and all(cells) and columns in (2 * len(cells), 2 * len(cells) - 1):
        raise InputError(
            f"it has {len(cells)} headings over {columns} columns, so commas may be both decimal marks and "
            "delimiters; save it with semicolons or decimal points"
        )


def _is_times(cells: Sequence[str]) -> bool:
    """Whether a row is a heading for the channels' names, followed by each sample's time."""
    return bool(re.match("(?i)ch|lead|electrode|name|label|t$|time", cells[0])) and len(cells) > 3


def _heading_cells(row: Row, delimiter: str) -> list[str]:
    cells = [row.cells[0].lstrip("#%/ ") if is_comment(row) else row.cells[0], *row.cells[1:]]
    if delimiter != BLANKS or is_unit_row(cells):
        return cells
    joined: list[str] = []
    for cell in filter(None, cells):
        if joined and cell[0] in "([":  # "time (ms)" is one heading
            joined[-1] += " " + cell
        else:
            joined.append(cell)
    return joined or [""]


def _is_numbered_heading(rows: Sequence[Row], text: Sequence[int]) -> bool:
    """Whether the first row is the channels' numbers: it alone counts on, or is whole."""
    first = [cell for cell in rows[0].cells if cell]
    if text or len(rows) < 2 or len(first) < 2 or not all(map(is_number, first)) or not _are_labels(first):
        return False
    later = [cell for row in rows[1:6] for cell in _probe(row.cells) if is_number(cell)]
    has_fractions = 2 * sum(bool(re.search("[.,]", cell)) for cell in later) > len(later)
    if first[0] in ("0", "1") and _counts_on(first) and not _counts_on(rows[1].cells):
        return len(first) > 3 or has_fractions
    return len(first) > 3 and has_fractions and "0" not in first


def _counts_on(cells: Sequence[str]) -> bool:
    cells = [cell for cell in cells if cell]
    return all(cell.isdecimal() and int(cell) == int(cells[0]) + k for k, cell in enumerate(cells))
