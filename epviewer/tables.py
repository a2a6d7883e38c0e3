"""Writing CSV tables that scripts and spreadsheets both read as they were meant."""

import csv
import math
import numbers
from collections.abc import Iterable, Sequence
from pathlib import Path

from epviewer.files import written_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_cell(value: object) -> str:
    """Unknown is empty, and text that a spreadsheet would run as a formula gets a leading apostrophe."""
    # The common types come first, as a test for an abstract one takes longer than all the rest.
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    if isinstance(value, str):
        return _guarded(value)
    if value is None:
        return ""
    if isinstance(value, int | numbers.Integral):
        return str(value)
    return as_cell(float(value) if isinstance(value, numbers.Real) else str(value))


def _guarded(text: str) -> str:
    return "'" + text if text.lstrip("' ").startswith(_FORMULA_STARTS) else str(text)


def text_of_cell(cell: str) -> str:
    """The text that `as_cell` was given."""
    return cell[1:] if cell.startswith("'") and cell.lstrip("' ").startswith(_FORMULA_STARTS) else cell


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Sequence[object]], **constant: str) -> None:
    """Write a table whole or not at all. Each keyword adds a last column with that text in every row."""
    ending = [as_cell(text) for text in constant.values()]
    with written_whole(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow([as_cell(column) for column in (*columns, *constant)])
        writer.writerows([as_cell(value) for value in row] + ending for row in rows)
