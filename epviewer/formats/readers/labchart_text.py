"""LabChart's text export: blocks of tab-separated samples, each under a header of `Key=` lines."""

import itertools
import re
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.delimited import table_source
from epviewer.formats.readers.labchart import chosen_block, with_other_blocks
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.source import Misreading, Source
from epviewer.formats.text.cells import is_number
from epviewer.formats.text.decoding import lines_of
from epviewer.formats.text.number_rows import NumberRows
from epviewer.formats.text.text_table import Row, open_rows
from epviewer.formats.timing import on_clock
from epviewer.formats.units import MS_PER_UNIT, time_unit
from epviewer.progress import Progress, no_progress

_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:[eE][-+]?\d+)?)\s*(.*)")

Header = dict[str, list[str]]  # the cells after each key


def is_labchart_text(text: str) -> bool:
    return all(re.search(rf"(?m)^\W?{key}=", text) for key in ("Interval", "ChannelTitle"))


def labchart_text_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """One block of the export. A row has perhaps a time and a date, the channels, and perhaps a comment."""
    with closing(lines_of(path, options.encoding)) as lines:
        count = sum(line.lstrip('"').startswith("Interval=") for line in lines)
    block = chosen_block(max(count, 1), options.variable)
    with open_rows(path, options.encoding, progress=progress) as stream:
        filled = (row for row in stream if any(row.cells))
        runs = (list(run) if is_header else run for is_header, run in itertools.groupby(filled, _is_header))
        headers = (run for run in runs if isinstance(run, list))
        header = {row.cells[0][:-1]: row.cells[1:] for row in next(itertools.islice(headers, block, None))}
        names = _without_empty_end(header["ChannelTitle"])
        rows = (Row(row.line, _without_comment(row.cells)) for row in next(runs, ()))
        head = list(itertools.islice(rows, 50))
        width = max((len(row.cells) for row in head), default=len(names))
        if not 0 <= width - len(names) <= 2:
            raise InputError(f"it names {len(names)} channels but its rows have {width}; export it again")
        clock = [column for column in range(width - len(names)) if is_number(head[0].cells[column])][:1]
        columns = [*clock, *range(width - len(names), width)]
        body = NumberRows(stream.numerals(head, options.decimal), columns, width, width)
        matrix = body.read(itertools.chain(head, rows))
    read = reader_of(matrix, in_rows=False, skipped=len(clock))
    source = Source("LabChart", len(names), len(matrix), read, _rate_hz(header), names, _units(header, names))
    if any(source.units):
        source = source.noting("the channels' units are taken from its header's Range and UnitName")
    if clock:
        source = on_clock(source, matrix[:, 0] - matrix[0, 0], "", options)
    source = replace(source, misreading=partial(_as_a_plain_table, path, options, len(names)))
    return with_other_blocks(source, block, count, options)


def _is_header(row: Row) -> bool:
    return row.cells[0].endswith("=")


def _without_empty_end(cells: list[str]) -> list[str]:
    return list(itertools.dropwhile(lambda cell: not cell, reversed(cells)))[::-1]


def _without_comment(cells: list[str]) -> list[str]:
    return _without_empty_end(list(itertools.takewhile(lambda cell: not cell.startswith("#"), cells)))


def _rate_hz(header: Header) -> float | None:
    interval = _QUANTITY.fullmatch(" ".join(header.get("Interval", ())).strip())
    if interval is None or (unit := time_unit(interval[2])) is None:
        return None
    step_ms = float(interval[1].replace(",", ".")) * MS_PER_UNIT[unit]
    return float(f"{1000 / step_ms:.9g}") if step_ms > 0 else None


def _units(header: Header, names: list[str]) -> list[str]:
    """Each channel's UnitName; where that is a star, the unit of its Range, as in `10.000 V`."""
    padding = [""] * len(names)
    ranges = (_QUANTITY.fullmatch(cell) for cell in header.get("Range", []) + padding)
    named = (header.get("UnitName", []) + padding)[: len(names)]
    return [unit.strip("*") or (span[2] if span else "") for unit, span in zip(named, ranges, strict=False)]


def _as_a_plain_table(path: Path, options: ReadOptions, channels: int) -> Misreading:
    """What release 0.1 read: any time column became the first channel."""
    source = table_source(path, options, no_progress)
    return Misreading(source, [*[None] * (source.channels - channels), *range(channels)][-source.channels :])
