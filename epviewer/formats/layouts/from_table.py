"""A layout from a table: positions, or rows and columns, or a picture of the array made of channel names."""

from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.layouts.plan import (
    LayoutPlan,
    in_assumed_unit,
    layout_of_points,
    needed_pitch,
    with_pitch,
)
from epviewer.formats.limits import MOST_CHANNELS
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import listed
from epviewer.formats.text.cells import is_gap, is_number
from epviewer.formats.text.text_table import Columns, Row, Table, read_table
from epviewer.formats.units import MM_PER_UNIT, length_unit
from epviewer.geometry.layout import Layout

_HEADINGS = {
    "name": r"(channel|chan|ch|electrode|lead)?(name|label)s?",
    "number": r"(channel|chan|ch|electrode|lead|kanal|kanaal)s?(number|num|no|nr|id|index)?|id|number|no|nr",
    "x": r"(pos|position)?x(pos|position|coord|coordinate)?",
    "y": r"(pos|position)?y(pos|position|coord|coordinate)?",
    "z": r"(pos|position)?z(pos|position|coord|coordinate)?",
    "row": r"rows?",
    "column": r"col(umn)?s?",
}
_PLAUSIBLE_PITCH_MM = (0.01, 50.0)


def read_layout_table(path: Path, options: ReadOptions) -> LayoutPlan:
    """Read a layout from a text table or a workbook."""
    table = read_table(path, options.decimal, options.encoding)
    found = table.columns(_HEADINGS, ("x", "y")) or table.columns(_HEADINGS, ("row", "column"))
    if found is None and (picture := _picture(table)):
        index = np.array(list(picture.values()))
        return LayoutPlan(path.name, _grid(path, index, options), list(picture))
    found = found or _unheaded(table)
    if not 0 < len(found.rows) <= MOST_CHANNELS:
        raise InputError(f"it lists {len(found.rows)} electrodes; a layout has 1 to {MOST_CHANNELS:,}")
    axes = (
        [axis for axis in "xyz" if axis in found.index]
        if {"x", "y"} <= set(found.index)
        else ["row", "column"]
    )
    points = np.array(
        [[table.number(found.cell(row, axis), row.line) for axis in axes] for row in found.rows]
    )
    if axes[-1] == "z" and np.isnan(points[:, 2]).all():  # as BIDS lists a flat array
        axes, points = axes[:2], points[:, :2]
    names, placed = _names(found), (np.abs(points) < 1e12).all(axis=1)
    if not placed.all() and (names is None or not placed.any()):
        raise InputError(f"line {found.rows[np.argmin(placed)].line} has no position; fill it in")
    names, points = names and [name for name, kept in zip(names, placed, strict=True) if kept], points[placed]
    notes = (f"the layout's other columns are not used: {listed(found.others)}",) if found.others else ()
    if axes[0] == "row":
        return LayoutPlan(path.name, _grid(path, points, options), names, notes=notes)
    layout, assumed = _positioned(points, [length_unit(found.units[axis]) for axis in axes], options)
    return LayoutPlan(path.name, layout, names, notes=(*notes, *assumed))


def _names(found: Columns) -> list[str] | None:
    filled = (
        key
        for key in ("name", "number")
        if key in found.index and any(found.cell(row, key) for row in found.rows)
    )
    if (column := next(filled, None)) is None:
        taken = set(found.index.values())
        if 0 in taken or is_number(found.rows[0].cells[0]) or not found.rows[0].cells[0]:
            return None
        found, column = Columns({"name": 0}, {}, found.rows), "name"
    names = [found.cell(row, column) for row in found.rows]
    if names.count("") > 1:
        raise InputError(
            f"line {found.rows[names.index('')].line} is empty in the column `{column}`; fill in all or none"
        )
    names = [name.removesuffix(".0") if is_number(name) else name for name in names]
    if repeated := sorted(
        {name for name in names if names.count(name) > 1} if len(set(names)) < len(names) else ()
    ):
        raise InputError(f"it names more than one electrode {listed(repeated)}; give each a name of its own")
    return names


def _picture(table: Table) -> dict[str, tuple[int, int]] | None:
    """Channel names or numbers, each in the row and column of its electrode."""
    rows = [row.cells for row in table.rows if sum(map(bool, row.cells)) > 1]
    cells = [(cell, (r, c)) for r, row in enumerate(rows) for c, cell in enumerate(row) if not is_gap(cell)]
    is_picture = len(rows) > 1 and min(map(len, rows)) > 3 and len(dict(cells)) == len(cells)
    numbers = [cell for cell, _ in cells if is_number(cell)]
    is_uniform = len(numbers) <= 4 or len(numbers) >= len(cells) - 4
    return dict(cells) if is_picture and is_uniform and all(map(str.isdecimal, numbers)) else None


def _unheaded(table: Table) -> Columns:
    rows = [Row(row.line, [cell for cell in row.cells if cell]) for row in table.rows]
    rows = [row for row in rows if len(row.cells) > 1 and all(map(is_number, row.cells[1:]))]
    widths = {len(row.cells) for row in rows}
    skipped = [row for row in table.rows if rows and row.line > rows[0].line]
    if len(widths) != 1 or not 2 <= (width := widths.pop()) <= 4 or len(skipped) >= len(rows):
        raise InputError("it is not a layout; give a table with the columns name, x_mm and y_mm")
    if any(row.line < rows[0].line and sum(map(bool, row.cells)) == width for row in table.rows):
        raise InputError(
            "its headings are not known; call the columns name, x_mm and y_mm, or row and column"
        )
    firsts = {row.cells[0] for row in rows}
    counted = any(firsts == {str(first + k) for k in range(len(rows))} for first in (0, 1))
    has_names = width == 4 or (width == 3 and (counted or not all(map(is_number, firsts))))
    keys = (["name"] if has_names else []) + ["x", "y", "z"]
    return Columns({key: at for at, key in enumerate(keys[:width])}, dict.fromkeys(keys, ""), rows)


def _grid(path: Path, index: np.ndarray, options: ReadOptions) -> Layout:
    if (index % 1).any():
        raise InputError("its rows and columns must be whole numbers; for positions, call them x_mm and y_mm")
    index = index - index.min(axis=0)
    return Layout(index[:, ::-1] * needed_pitch(path.name, options.pitch_mm), index)


def _positioned(
    points: np.ndarray, units: list[str | None], options: ReadOptions
) -> tuple[Layout, tuple[str, ...]]:
    stated = next(filter(None, units), None)
    points = points * [MM_PER_UNIT[unit or stated or "mm"] for unit in units]
    layout = layout_of_points(points)
    if options.pitch_mm or stated:
        return with_pitch(layout, options.pitch_mm), ()
    scaled, notes = in_assumed_unit(layout)
    if scaled.pitch_mm < _PLAUSIBLE_PITCH_MM[0] or scaled.pitch_mm > _PLAUSIBLE_PITCH_MM[1]:
        raise MissingInformationError(
            f"its positions have no unit, and neighbours are {layout.pitch_mm:.3g} apart; "
            "give that distance in mm with --pitch, or put the unit in the headings, as in x_mm",
            "pitch_mm",
        )
    return scaled, notes
