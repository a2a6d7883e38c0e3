"""The one place that splits delimited text and workbooks into cells, for signals, layouts and marks."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from epviewer.errors import InputError
from epviewer.formats.failures import explained
from epviewer.formats.text.cells import Numerals, find_numerals, is_gap, is_number
from epviewer.formats.text.decoding import lines_of
from epviewer.formats.text.spreadsheet import is_workbook, sheet_rows
from epviewer.formats.units import length_unit, split_unit, time_unit, voltage_unit
from epviewer.progress import Progress, no_progress
from epviewer.tables import text_of_cell

BLANKS = " "
WORKBOOK = ""  # in place of a delimiter
_HEAD_LINES = 400
_HEAD_CHARACTERS = 8_000_000
_PROBED_ROWS = 20_000
_MOST_CELLS = 20_000_000
_QUOTED = re.compile(r'"[^"]*"')


class Row(NamedTuple):
    line: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[str]  # stripped


@dataclass(frozen=True)
class RowStream:
    """A table of any length. Blank lines are left out; rows of empty cells are not."""

    head: list[Row]
    rest: Iterator[Row]
    delimiter: str

    def __iter__(self) -> Iterator[Row]:
        return itertools.chain(self.head, self.rest)

    def numerals(self, rows: Iterable[Row], decimal: str | None) -> Numerals:
        return find_numerals((row.cells for row in rows), self.delimiter, decimal)


@contextmanager
def open_rows(
    path: Path, encoding: str | None = None, sheet: str | None = None, progress: Progress = no_progress
) -> Iterator[RowStream]:
    """Open a text table or a sheet as rows of cells."""
    if is_workbook(path):
        with closing(sheet_rows(path, sheet, progress)) as cells:
            rows = itertools.starmap(Row, enumerate(cells, 1))
            yield RowStream(list(itertools.islice(rows, _HEAD_LINES)), rows, WORKBOOK)
    else:
        with closing(lines_of(path, encoding, progress)) as lines:
            yield split_lines(enumerate(lines, 1))


def split_lines(lines: Iterator[tuple[int, str]]) -> RowStream:
    """Numbered lines as rows, by the delimiter that the first of them show."""
    filled = ((number, line) for number, line in lines if line.strip(" \xa0"))
    head, size = [], 0
    for number, line in filled:
        head.append((number, line))
        if len(head) >= _HEAD_LINES or ((size := size + len(line)) > _HEAD_CHARACTERS and len(head) > 8):
            break
    if head and (declared := re.fullmatch(r'"?sep=(.)"?', head[0][1].strip(" "), re.IGNORECASE)):
        delimiter, head = declared[1], head[1:]
    else:
        delimiter = _find_delimiter([line[:2000] for _, line in head])
    rest = (Row(number, split(line, delimiter)) for number, line in filled)
    return RowStream([Row(number, split(line, delimiter)) for number, line in head], rest, delimiter)


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their quotes and the blanks round them."""
    if '"' in line:
        line = line.replace("\t", " ").strip() if delimiter == BLANKS else line
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        return [re.sub(r'^="(.*)"$', r"\1", cell.strip()) for cell in cells]
    cells = line.split() if delimiter == BLANKS else list(map(str.strip, line.split(delimiter)))
    return [re.sub(r"^'(.+)'$", r"\1", cell) for cell in cells] if line.startswith("'") else cells


def _find_delimiter(lines: Sequence[str]) -> str:
    """The delimiter of the later lines that hold numbers, since a title may hold anything."""
    counted = [line for line in lines if re.search("[0-9]", line) and line.lstrip()[:1] not in "#%"] or lines
    late = counted[len(counted) // 2 :][-30:]
    bare = [_QUOTED.sub("q", line) for line in late]

    def is_common(mark: str) -> bool:
        return 2 * sum(mark in line.strip() for line in bare) > len(bare)

    for delimiter in ";|":
        if is_common(delimiter):
            return delimiter

    def fit(delimiter: str) -> tuple[float, int]:
        cells = [cell for line in late for cell in split(line, delimiter) if cell]
        widths = Counter(len(split(line, delimiter)) for line in lines[:40])
        numeric = sum(is_number(cell) or is_gap(cell) for cell in cells) / max(len(cells), 1)
        return round(numeric, 1), max(widths.values())

    if is_common("\t"):
        mixed = any(re.search(r"(^|\t)\s*[-+\d.]+ +[-+]?[\d.]+\s*(\t|$)", line) for line in bare)
        stray = all(re.search(r",\s*\t|\t\s*,", line) for line in bare) and fit(",") > fit("\t")
        return "," if stray else BLANKS if mixed and fit(BLANKS)[0] > fit("\t")[0] else "\t"
    if is_common(","):
        return max(",", BLANKS, key=fit) if is_common(BLANKS) else ","
    return BLANKS


@dataclass(frozen=True)
class Columns:
    """The rows under a header."""

    index: dict[str, int]  # of each wanted column that is there
    units: dict[str, str]  # as spelled in its heading or in a row of units; empty if there is none
    rows: list[Row]
    others: Sequence[str] = ()  # the headings that were not wanted, apart from one over the rows' names

    def cell(self, row: Row, column: str) -> str:
        at = self.index[column]
        return text_of_cell(row.cells[at]) if at < len(row.cells) else ""


@dataclass(frozen=True)
class Table:
    """A small table, without its empty rows."""

    rows: list[Row]
    numerals: Numerals

    def number(self, cell: str, line: int) -> float:
        """NaN for an empty cell or a gap marker."""
        try:
            return self.numerals.number(cell)
        except ValueError:
            raise InputError(
                f"line {line} has `{cell[:40]}` where a number should be; mend that cell"
            ) from None

    def columns(self, wanted: Mapping[str, str], required: Sequence[str]) -> Columns | None:
        """Finds the header under any title, or down the first column. None if there is none.

        `wanted` gives each column a pattern for its heading, which is matched in lower case, without
        its unit and with only its letters and digits: "LAT (ms)" and "lat_ms" are both "lat".
        """
        return _columns(self.rows, wanted, required) or _columns(self._transposed(), wanted, required)

    def _transposed(self) -> list[Row]:
        wide = [row for row in self.rows[:50] if any(row.cells[1:])]
        columns = itertools.zip_longest(*(row.cells for row in wide), fillvalue="")
        return [Row(wide[-1].line, list(cells)) for cells in columns if any(cells)]


def _columns(rows: list[Row], wanted: Mapping[str, str], required: Sequence[str]) -> Columns | None:
    for at, header in enumerate(rows[:_HEAD_LINES]):
        index, units = {}, {}
        for column, cell in enumerate(header.cells):
            name, unit = split_unit(cell.lower())
            for key, pattern in wanted.items():
                if re.fullmatch(pattern, re.sub(r"[\W_]", "", name)) and key not in index:
                    index[key], units[key] = column, unit
        if all(key in index for key in required):
            below = [row for row in rows[at + 1 :] if row.cells != header.cells]
            if below and is_unit_row(below[0].cells):
                stated = dict(enumerate(below.pop(0).cells))
                units = {key: units[key] or stated.get(index[key], "").strip("()[] ") for key in index}
            others = [
                cell for at, cell in enumerate(header.cells) if cell and at and at not in index.values()
            ]
            return Columns(index, units, [row for row in below if not _is_comment(row)], others)
    return None


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and not any(map(is_number, row.cells[1:]))


def is_unit_row(cells: Sequence[str]) -> bool:
    """Whether a row holds units, and no numbers."""
    filled = [cell for cell in cells if not is_gap(cell.strip("()[] "))]
    units = sum(bool(voltage_unit(cell) or time_unit(cell) or length_unit(cell)) for cell in filled)
    return units > 0 and 2 * units >= len(filled) - 2 and not any(map(is_number, filled))


def read_table(path: Path, decimal: str | None = None, encoding: str | None = None) -> Table:
    """A whole table from text or a workbook. Use it inside `failures.explained(path)` to name the file."""
    with explained(path), open_rows(path, encoding) as stream:
        rows, cells = [], 0
        for row in stream:
            if (cells := cells + len(row.cells)) > _MOST_CELLS:
                raise InputError(
                    f"it has over {_MOST_CELLS:,} cells, too many for such a table; check the name"
                )
            if any(row.cells):
                rows.append(row)
        return Table(rows, stream.numerals(rows[:_PROBED_ROWS], decimal))
