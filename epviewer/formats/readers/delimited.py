"""Signals in CSV, TSV, plain text or .xlsx: channels in columns or in rows, with or without times."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_CHANNELS, check_size
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.readers.orientation import channels_in_rows
from epviewer.formats.source import Source
from epviewer.formats.text.cells import is_number
from epviewer.formats.text.decoding import WINDOWS, encoding_of
from epviewer.formats.text.number_rows import NumberRows
from epviewer.formats.text.table_shape import TableShape, find_shape
from epviewer.formats.text.text_table import WORKBOOK, Row, open_rows
from epviewer.formats.timing import TIME_CHANNEL_NOTE, counts_evenly, on_clock, time_heading
from epviewer.formats.units import (
    is_new_spelling,
    name_and_unit,
    respelled,
    split_unit,
    time_unit,
    voltage_unit,
)
from epviewer.progress import Progress

_COUNTER = re.compile(r"|#|n|nr|no|idx|index|row|unnamed: 0|(sample|frame)s?[ _]?(#|n[or]|number|index)?")
_CHANNEL_HEADING = re.compile(r"(channel|chan|ch|lead|electrode|name|label)s?([ _]?(name|number|n[or]))?")
_STATED_RATE = re.compile(
    r"\b(?:fs|srate|sampl(?:e|ing)[ _]?(?:rate|frequency|freq)|sampled at)"
    r"[ _(\[]*(?P<before>k?hz)?[)\]]?[\s:=]*"
    r"(?P<value>\d+(?:\.\d{1,2}|\.\d{4,}|\.0+(?=\s*khz))?)(?![\d.,]| \d)\s*(?P<after>k?hz)?"
)
_STATED_UNIT = re.compile(r"\b(?:units?[\s:=]+|(?:values|signals|voltages?|amplitudes?) in )(\w+)")
_STATED_SCALE = re.compile(
    r"\b(gain|scal(e|ing)|factor|conversion|resolution|lsb|offset|adc zero)\b\D{0,20}\d\S*"
    r"|\S*v/(ad|bit|lsb|count)"
)
_FEW_SAMPLES = 100
_WIDEST_LONG_FORM = 12  # columns
_FEWEST_STACKED = 10  # rows for each channel


@dataclass
class _Channels:
    """A table's numbers as channels × samples, with the heading and the unit of each channel."""

    values: np.ndarray
    names: list[str]
    units: list[str]

    def take(self, at: int) -> tuple[np.ndarray, str]:
        row = np.array(self.values[at])
        self.values = self.values[1:] if at == 0 else np.delete(self.values, at, axis=0)
        self.names.pop(at)
        return row, self.units.pop(at)


def table_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read a text table or a workbook of signals."""
    with open_rows(path, options.encoding, options.variable, progress) as stream:
        shape = find_shape(stream)
        if other := other_kind_of_table(shape.headings or []):
            raise InputError(f"it is {other}")
        first_rows = [row for row in stream.head if row.line >= shape.first_line]
        split_decimals = stream.delimiter == "," and _commas_are_decimal(shape, first_rows, options)
        columns = [column for column in range(shape.width) if column not in shape.text_columns]
        numerals = stream.numerals(first_rows[:100], options.decimal)
        body = NumberRows(
            numerals, columns, shape.least_width, shape.width, shape.clock_column, shape.text_columns
        )
        rows = (row for row in stream if row.line >= shape.first_line)
        if split_decimals:
            body = NumberRows(numerals, [0], 1, 1)
            rows = (Row(row.line, [".".join(row.cells)]) for row in rows)
        matrix = body.read(rows)
    _refuse_stacked_channels(shape, matrix, body)
    notes = list(shape.notes)
    if body.footer is not None:
        notes.append(f"the text from line {body.footer.line} on is left out")
    channels = _channels(matrix, shape, body, options, notes)
    source = _source(channels, shape, body, options, notes)
    is_guessed = stream.delimiter != WORKBOOK and options.encoding is None and encoding_of(path) == WINDOWS
    if is_guessed and not "".join(source.names or ()).isascii():
        return source.noting("its names are read as Windows-1252; if they look wrong, give --encoding")
    return source


def other_kind_of_table(headings: list[str]) -> str | None:
    """What a table with these headings is for, if that is known and it is not signals."""
    keys = {split_unit(heading.lower())[0] for heading in headings}
    if {"channel", "lat"} <= keys:
        return "a table of marks, not a recording; use it with `epviewer audit RECORDING --import`"
    if {"x", "y"} <= keys and keys & {"value", "charge"}:
        return "a table of results, not a recording; open the recording that it was made from"
    if {"x", "y"} <= keys and len(keys) < 9 and all(time_heading(heading) is None for heading in headings):
        return "a table of positions, not a recording; give it to a recording as --layout"
    return None


def _refuse_stacked_channels(shape: TableShape, matrix: np.ndarray, body: NumberRows) -> None:
    """Refuse a table in long form, whose channels would otherwise be read as one signal."""
    for column, heading in enumerate(shape.headings or ()):
        if not _CHANNEL_HEADING.fullmatch(heading.lower()) or shape.width > _WIDEST_LONG_FORM:
            continue
        if column in shape.text_columns:
            cells = [labels[shape.text_columns.index(column)] for labels in body.labels]
            has_several = len(set(cells)) > 1 or len(cells) < len(matrix)
        else:
            numbers = matrix[:, body.columns.index(column) + (body.clock_column is not None)]
            cells = numbers[:: len(numbers) // MOST_CHANNELS + 1].tolist()
            has_several = bool(np.ptp(numbers) > 0 and (numbers >= 0).all() and not (numbers % 1).any())
        if has_several and len(cells) >= _FEWEST_STACKED * len(set(cells)):
            raise InputError(
                f"its column `{heading}` gives each row's channel, and that long form is not read; "
                "save it with one column for each channel"
            )


def _commas_are_decimal(shape: TableShape, rows: list[Row], options: ReadOptions) -> bool:
    """Whether two columns of whole numbers are really one channel with decimal commas."""
    pairs = [row.cells for row in rows if len(row.cells) > 1]
    if (
        shape.headings
        or shape.width % 2
        or not all(re.fullmatch(r"([+-]?\d+,\d+,?)+", ",".join(cells[:40])) for cells in pairs)
    ):
        return False
    signed = any(cell[0] == "-" for cells in pairs for cell in cells[:40:2])
    padded = any(re.match(r"0\d", cell) for cells in pairs for cell in cells[1:40:2])
    if shape.width > 2 and padded:
        raise InputError("its commas are both decimal marks and delimiters; save it with semicolons")
    if shape.width == 2 and options.decimal is None and (signed or padded):
        raise MissingInformationError(
            f"`{','.join(pairs[0])}` could be one number or two; give --decimal comma or --decimal point",
            "decimal",
        )
    return shape.width == 2 and options.decimal == "comma"


def _channels(
    matrix: np.ndarray, shape: TableShape, body: NumberRows, options: ReadOptions, notes: list[str]
) -> _Channels:
    """The table's channels, whether they lie in rows or in columns."""
    columns = _without_margins(matrix, shape, body)
    if shape.headings is None and len(columns.names) < matrix.shape[1]:
        notes.append("the empty column at its edge is not counted as a channel")
    if body.clock_column is not None:
        return columns
    matrix, headings = columns.values.T, columns.names
    # Text down the side may be names of channels, or dates in a spelling that is not known here.
    is_tall = len(matrix) > 4 * len(headings) and options.channels_in != "rows"
    may_be_rows = options.channels_in != "columns" and not is_tall
    is_labelled = bool(body.labels) and shape.text_columns[0] < body.columns[len(body.columns) // 2]
    if may_be_rows and is_labelled and 2 * len({labels[0] for labels in body.labels}) > len(body.labels):
        return _labelled_rows(matrix, headings, shape, body)
    if shape.text_columns:
        notes.append(f"its {len(shape.text_columns)} column(s) of text are left out")
    is_numbered = may_be_rows and len(headings) > 2 and _are_channel_numbers(matrix[:, 0], shape)
    says_rows = is_numbered and _CHANNEL_HEADING.fullmatch(headings[0].lower())
    has_names = any(name and not is_number(name) for name in headings[is_numbered:])
    if not says_rows and options.channels_in is None and (has_names or shape.units):
        return columns
    if not says_rows and not channels_in_rows(matrix[:, is_numbered:], options, notes):
        return columns
    if not is_numbered and body.empty_rows:
        matrix = _with_empty_rows(matrix.T, body, options, notes).T
    body.labels = [[f"{value:.0f}" if is_numbered else ""] for value in matrix[:MOST_CHANNELS, 0]]
    return _labelled_rows(matrix[:, is_numbered:], headings[is_numbered:], shape, body)


def _without_margins(matrix: np.ndarray, shape: TableShape, body: NumberRows) -> _Channels:
    """The columns as channels, less empty ones at the sides, as a delimiter at the end of a line makes."""
    names = [(shape.headings or [""] * shape.width)[column] for column in body.columns]
    units = [(shape.units or [""] * shape.width)[column] for column in body.columns]
    if body.clock_column is not None:
        names, units = ["time", *names], ["s", *units]

    def is_margin(at: int) -> bool:
        return not names[at] and bool(np.isnan(matrix[:, at]).all())

    first, last = 0, len(names)
    while (
        last - first > 1 and is_margin(last - 1) and body.columns[last - 1 - len(names)] >= shape.least_width
    ):
        last -= 1
    while last - first > 1 and is_margin(first) and (shape.headings or not shape.least_width):
        first += 1
    return _Channels(matrix[:, first:last].T, names[first:last], units[first:last])


def _are_channel_numbers(column: np.ndarray, shape: TableShape) -> bool:
    """Whether a column numbers the channels: from 0 or 1, or under a heading in any way."""
    if shape.headings is None:
        return len(column) > 2 and column[0] in (0, 1) and bool((np.diff(column) == 1).all())
    return bool(((column % 1 == 0) & (column >= 0)).all()) and len(np.unique(column)) == len(column)


def _labelled_rows(matrix: np.ndarray, headings: list[str], shape: TableShape, body: NumberRows) -> _Channels:
    check_size(*matrix.shape)
    names = [labels[0] for labels in body.labels]
    units = [next((u for u in labels[1:] if voltage_unit(u) or time_unit(u)), "") for labels in body.labels]
    corner = next((text for text in (shape.headings or [""])[:2] if time_heading(text) is not None), "")
    if all(map(is_number, headings)):  # the samples' times, or their numbers
        matrix = np.vstack([body.numerals.numbers(headings), matrix])
        names, units = [corner, *names], ["", *units]
    body.empty_rows.clear()
    return _Channels(matrix, names, units)


def _source(
    channels: _Channels, shape: TableShape, body: NumberRows, options: ReadOptions, notes: list[str]
) -> Source:
    is_units = all(voltage_unit(name) or time_unit(name) for name in channels.names)  # and no headings
    times = _take_times(channels, notes)
    if times is None and _rises_alone(channels.values[:, :2000]):
        notes.append(
            "its first channel rises evenly, as times do; "
            f"if it is no signal, give --channels 2-{len(channels.names)}"
        )
    if body.empty_rows and times is None:
        channels.values = _with_empty_rows(channels.values, body, options, notes)
    title = " ".join(cell for row in shape.title for cell in row.cells[:50] if cell).lower()
    if scaling := _STATED_SCALE.search(title):
        notes.append(
            f"its title says `{scaling[0][:60]}`, which is not applied; --scale multiplies the values"
        )
    stated_unit = next(filter(None, map(voltage_unit, _STATED_UNIT.findall(title))), "")
    headed = [name_and_unit(name) for name in channels.names]
    if is_units and times is not None:
        headed = [("", name) for name in channels.names]
    units = [
        own or unit.strip("()[]- ") or stated_unit
        for (_, own), unit in zip(headed, channels.units, strict=True)
    ]
    source = Source(
        "table",
        len(channels.values),
        channels.values.shape[1],
        reader_of(channels.values, in_rows=True),
        _stated_rate_hz(title),
        [name for name, _ in headed] if any(name for name, _ in headed) else None,
        units,
        notes=tuple(notes),
    )
    is_timed = times is not None and (times[1] or options.time_unit or (np.diff(times[0]) != 1).any())
    if source.samples < _FEW_SAMPLES and not (is_timed or source.rate_hz or options.rate_hz):
        raise MissingInformationError(
            f"with no sampling rate and only {source.channels} × {source.samples} numbers, it looks like a "
            "table of results, not a recording; if it is one, give --rate HZ",
            "rate_hz",
        )
    source = source if times is None else on_clock(source, *times, options)
    # A heading that is only a unit, or spells it oddly, was once taken whole for the name.
    earlier = [
        name if name and respelled(heading) == heading and not is_new_spelling(unit) else heading
        for (name, unit), heading in zip(headed, channels.names, strict=True)
    ]
    if earlier != [name for name, _ in headed]:
        return replace(source, names=earlier).corrected(names=source.names)
    return source


def _rises_alone(start: np.ndarray) -> bool:
    """Whether the first channel rises like a clock, and the last does not."""
    return counts_evenly(start[0]) and not counts_evenly(start[-1])


def _take_times(channels: _Channels, notes: list[str]) -> tuple[np.ndarray, str] | None:
    """Removes the times and any count of samples from the channels. Returns the times and their unit."""
    found: list[tuple[np.ndarray, str]] = []
    at = 0
    while at < len(channels.names) > 1:
        name, start = channels.names[at], channels.values[at, :2000]
        unit = time_heading(name) or time_unit(channels.units[at]) or time_heading(name)
        is_plain = _COUNTER.fullmatch(name.lower()) or name == "0"
        if unit is not None and (len(name) > 1 or np.all(np.diff(start) >= 0)):
            found.append((channels.take(at)[0], unit))
        elif at == 0 and is_plain and _rises_alone(channels.values[:, :2000]):
            found.append((channels.take(at)[0], ""))
            if not name:
                notes.append(TIME_CHANNEL_NOTE)
        else:
            at += 1
    return next((times for times in found if times[1]), found[-1] if found else None)


def _with_empty_rows(
    values: np.ndarray, body: NumberRows, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    if options.empty_rows is None and [before for _, before in body.empty_rows] in ([0], [0, 0]):
        notes.append("the empty space under its headings is skipped; --empty-rows gaps makes it a gap")
        return values
    if options.empty_rows is None:
        raise MissingInformationError(
            f"line {body.empty_rows[0][0]} is empty, and no times say whether it is a gap or "
            "a spare row; give --empty-rows gaps or --empty-rows skip",
            "empty_rows",
        )
    if options.empty_rows == "skip":
        return values
    return np.insert(values, [before for _, before in body.empty_rows], np.nan, axis=1)


def _stated_rate_hz(title: str) -> float | None:
    if (match := _STATED_RATE.search(title)) is None:
        return None
    return float(match["value"]) * (1000 if "khz" in (match["before"], match["after"]) else 1)
