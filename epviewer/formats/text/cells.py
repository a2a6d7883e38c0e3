"""Numbers as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epviewer.formats.options import MissingInformationError

_GAP = re.compile(
    r"|[-–—?.]|--+|[+-]?(nan(\(ind\))?|inf(inity)?|∞|1\.#(ind|qnan|inf)0*)|n[./]?a\.?|<na>|null|none|missing|gap"
    r"|#(n/a|nv|num!|value!|div/0!|ref!|null!)",
    re.IGNORECASE,
)
_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9][0-9]{0,2}([., '’\u00a0\u202f])[0-9]{3}(\1[0-9]{3})*(?!\1)(?:([.,])[0-9]+)?"
)
_EITHER_WAY = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")  # 1,234 may be about one, or over a thousand
_SMALL_INTEGER = re.compile(r"[+-]?[1-9][0-9]{0,2}")
_MARKS = {"point": ".", "comma": ","}


def is_gap(cell: str) -> bool:
    """Whether a cell is empty or marks a missing value, as NaN and #N/A do."""
    return _GAP.fullmatch(cell) is not None


def is_number(cell: str) -> bool:
    """Whether a cell is a number, with either decimal mark and perhaps grouped thousands."""
    cell = cell.replace("−", "-")
    return len(cell) < 400 and (_NUMBER.fullmatch(cell) or _GROUPED.fullmatch(cell)) is not None


def spelled_plainly(value: float) -> str:
    """A spreadsheet's number as text that can be read only one way."""
    text = repr(value).removesuffix(".0")
    return text + "0" if _EITHER_WAY.fullmatch(text) else text


@dataclass(frozen=True)
class Numerals:
    """How one table spells its numbers."""

    decimal_marks: str = "."

    def number(self, cell: str) -> float:
        """The number in a cell; NaN if it is empty or marks a gap. Raises ValueError for other text."""
        if is_gap(cell):
            return math.nan
        if not is_number(cell):
            raise ValueError(cell)
        cell = cell.replace("−", "-")
        grouped = _GROUPED.fullmatch(cell)
        if grouped and not (_EITHER_WAY.fullmatch(cell) and grouped[1] in self.decimal_marks):
            cell = cell.replace(grouped[1], "")
        return float(cell.replace(",", "."))

    def numbers(self, cells: Sequence[str]) -> np.ndarray:
        joined = ";".join(cells)
        if "_" not in joined and all(mark in self.decimal_marks or mark not in joined for mark in ".,"):
            with suppress(ValueError):
                plain = [cell.replace(",", ".") for cell in cells] if "," in joined else cells
                return np.array(plain, float)
        return np.array([self.number(cell) for cell in cells], float)


def find_numerals(rows: Iterable[Sequence[str]], delimiter: str, decimal: str | None) -> Numerals:
    """The decimal mark that these rows show, unless the user has named it."""
    if decimal:
        return Numerals(_MARKS[decimal])
    proven: set[str] = set()
    doubtful: dict[int, str] = {}
    whole: set[int] = set()
    for row in rows:
        for column, cell in enumerate(row[:512]):
            cell = cell.replace("−", "-")
            if _EITHER_WAY.fullmatch(cell):
                doubtful[column] = cell
            elif _SMALL_INTEGER.fullmatch(cell):
                whole.add(column)
            elif grouped := _GROUPED.fullmatch(cell):
                proven.update(grouped[3] or {".": ",", ",": "."}.get(grouped[1], ""))
            elif _NUMBER.fullmatch(cell):
                proven.update(mark for mark in ".," if mark in cell)
    if proven:
        return Numerals("".join(sorted(proven)))
    usual = "," if delimiter == ";" else "."
    for column, cell in doubtful.items():
        if usual not in cell and (column in whole or delimiter == ","):
            raise MissingInformationError(
                f"{cell} could have decimals or thousands; say which mark is the decimal one "
                "with --decimal point or --decimal comma",
                "decimal",
            )
    return Numerals(".,")
