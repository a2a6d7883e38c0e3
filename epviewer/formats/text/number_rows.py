"""The body of a table of samples, as a matrix. Any length fits, as rows are converted one at a time."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_CHANNELS, check_size
from epviewer.formats.source import spooled
from epviewer.formats.text.cells import Numerals, is_gap, is_number
from epviewer.formats.text.text_table import Row

_CLOCK = re.compile(r"(?:(\d{4}-\d\d-\d\d)[T ])?(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+)?)(?:Z|[+-]\d\d:\d\d)?")


def clock_seconds(cell: str) -> float:
    """The seconds in 12:03:04.005, which may follow an ISO date; NaN for anything else."""
    if (match := _CLOCK.fullmatch(cell)) is None:
        return math.nan
    day = datetime.date.fromisoformat(match[1]).toordinal() % 1000 if match[1] else 0
    return ((day * 24 + int(match[2] or 0)) * 60 + int(match[3])) * 60 + float(match[4].replace(",", "."))


def is_comment(row: Row) -> bool:
    return bool(row.cells) and row.cells[0].startswith(("#", "%", "//")) and not is_gap(row.cells[0])


@dataclass
class NumberRows:
    """What to take from each row; after `read`, also what else was met on the way."""

    numerals: Numerals
    columns: Sequence[int]  # those that hold numbers
    least_width: int  # a shorter row has been cut; a longer one is padded with gaps up to `width`
    width: int
    clock_column: int | None = None  # times of day, which become the matrix's first column, in seconds
    label_columns: Sequence[int] = ()
    labels: list[list[str]] = field(default_factory=list)
    empty_rows: list[tuple[int, int]] = field(default_factory=list)  # line, and the rows read before it
    footer: Row | None = None

    def read(self, rows: Iterable[Row]) -> np.ndarray:
        """Rows × columns, with NaN in the gaps."""
        values = spooled(row.tobytes() for row in self._numbers(rows)).view(float)
        matrix = values.reshape(-1, len(self.columns) + (self.clock_column is not None))
        if not len(matrix):
            raise InputError("it is truncated before its first sample; copy or export it again")
        self.empty_rows = [(line, before) for line, before in self.empty_rows if before < len(matrix)]
        if len(self.empty_rows) == len({before for _, before in self.empty_rows}) >= max(len(matrix) - 1, 2):
            self.empty_rows = []  # double spacing
        return matrix

    def _numbers(self, rows: Iterable[Row]) -> Iterator[np.ndarray]:
        count, every = 0, list(self.columns) == list(range(self.width))
        rows, line = iter(rows), 0
        for row in rows:
            if self.width == 1:  # a blank line is how a single column saves an empty cell
                self.empty_rows += [(blank, count) for blank in range(line + 1, row.line)] if count else []
                line = row.line
            if not any(row.cells):
                self.empty_rows.append((row.line, count))
            elif self._is_prose(row):
                self.footer = self.footer or (None if is_comment(row) else row)
            elif self.footer is not None:
                raise InputError(f"line {self.footer.line} holds text among the samples; remove or mend it")
            else:
                cells = row.cells if len(row.cells) == self.width else self._fitted(row, rows)
                yield self._converted(row.line, cells, cells if every else [cells[c] for c in self.columns])
                if self.label_columns and count <= MOST_CHANNELS:
                    self.labels.append([cells[column] for column in self.label_columns])
                if (count := count + 1) % 100_000 == 0:
                    check_size(1, count * len(self.columns))

    def _is_prose(self, row: Row) -> bool:
        if is_comment(row) and not (self.label_columns and len(row.cells) >= self.least_width):
            return True
        first = row.cells[0]
        if not first or is_number(first) or is_gap(first) or not math.isnan(clock_seconds(first)):
            return False
        values = sum(bool(cell) and (is_number(cell) or is_gap(cell)) for cell in row.cells[1:64])
        is_a_label = 0 in self.label_columns and len(row.cells) >= self.least_width > 1
        return (values == 0 and not is_a_label) or (values == 1 and len(row.cells) < self.least_width)

    def _fitted(self, row: Row, later: Iterator[Row]) -> list[str]:
        if len(row.cells) < self.least_width or any(row.cells[self.width :]):
            counts = f"line {row.line} has {len(row.cells)} cells where the others have {self.least_width}"
            if len(row.cells) < self.least_width and next(later, None) is None:
                raise InputError(f"it is truncated: {counts}; copy it again, or remove that line")
            raise InputError(f"{counts}; mend that line, and mark a missing value with NaN")
        return (row.cells + [""] * self.width)[: self.width]

    def _converted(self, line: int, cells: list[str], numeric: list[str]) -> np.ndarray:
        try:
            values = self.numerals.numbers(numeric)
        except ValueError as error:
            raise InputError(
                f"line {line} has `{str(error)[:40]}` where a number should be; mend that cell, or empty it"
            ) from None
        if self.clock_column is None:
            return values
        return np.concatenate([[clock_seconds(cells[self.clock_column])], values])
