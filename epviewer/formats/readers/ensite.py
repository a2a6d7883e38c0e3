"""EnSite's waveform CSV, from Velocity and Precision to EnSite X."""

import itertools
import re
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.limits import check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.ep_lab import (
    Lines,
    bare,
    header_until,
    kinds_by_name,
    leading_number,
    stated,
    with_claimed_length,
)
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.source import Misreading, Source
from epviewer.formats.text.cells import is_number
from epviewer.formats.text.decoding import lines_of
from epviewer.formats.text.number_rows import NumberRows
from epviewer.formats.text.text_table import Row, RowStream, split_lines
from epviewer.formats.timing import on_clock
from epviewer.progress import Progress, no_progress

_HEADINGS = r'(t_dws[\s",;]+t_(secs|ref)\b|trace[\s",;]+(electrodes?[\s",;]+)?freeze)'
_MAP_TABLE = r'rov trace[\s",;]+(electrodes?|freeze)'
_PRECISION_MAP = r"begin data"
_NOT_A_SIGNAL = re.compile(r"|t_(dws|secs|usecs|ref)|reliability|.*_(ds|ps)|\.\.\.", re.IGNORECASE)
_SUFFIXED_STATUS = re.compile(r".*_(ds|ps)[\s_(\[（].*", re.IGNORECASE)  # as in II_ds(FLT)
_OWN_BEATS = "each trace is a mapping point from its own beat, so times cannot be compared between traces"
_OTHER_ELEMENT = re.compile(r"(?i)location|respiration|contact|force|automark|lesion|impedance|ampere")
_ELECTRODE = re.compile(r"(\d+)\s*[,;\t]\s*([^,;\t]+?)\s*[,;\t]\s*([^,;\t]+?)(\s*[,;\t]\s*\d)?")


def is_ensite(text: str) -> bool:
    return bool(
        re.search(rf"(?im)^\W*({_HEADINGS}|export data element\s*:|st\. jude medical.*velocity)", text)
    )


def ensite_source(path: Path, options: ReadOptions, progress: Progress, with_status: bool = False) -> Source:
    """Read a segment or a map's waves. `with_status` keeps suffixed status columns, as 0.1 did."""
    with closing(lines_of(path, options.encoding, progress)) as text:
        lines = enumerate(text, 1)
        header = _header(lines)
        if re.match(_PRECISION_MAP, header[-1], re.IGNORECASE):
            source = _precision_waves(header, lines, options)
        else:
            stream = split_lines(itertools.chain([(len(header), header[-1])], lines))
            is_map = header[-1].lower().startswith("trace")
            source = (
                _map_waves(header, stream, options)
                if is_map
                else _segment(header, stream, options, with_status)
            )
            if not is_map and not with_status and any(map(_SUFFIXED_STATUS.fullmatch, stream.head[0].cells)):
                source = replace(source, misreading=partial(_misreading, path, options))
    exported = " ".join(stated(header, "export data element|wave name")).lower()
    bipolar = kinds_by_name(source.names or ())
    if ("uni" in exported) != ("bipol" in exported):
        bipolar = dict.fromkeys(range(source.channels), "bipol" in exported)
    named = {key: stated(header, f"export {key}") for key in ("from study", "from segment", "user comments")}
    return replace(
        source,
        bipolar=bipolar,
        identifiers={key.removeprefix("from "): texts[0] for key, texts in named.items() if texts},
    )


def _misreading(path: Path, options: ReadOptions) -> Misreading:
    source = ensite_source(path, options, no_progress, with_status=True)
    numbers = itertools.count()
    return Misreading(
        source, [None if _SUFFIXED_STATUS.fullmatch(name) else next(numbers) for name in source.names or ()]
    )


def _header(lines: Lines) -> list[str]:
    header = header_until(lines, rf"{_HEADINGS}|export data element\s*:")
    if not (elements := stated(header, "export data element")):
        return header
    element, remedy = (
        elements[0][:60],
        "open a waveform export, such as EP_Catheter_Unipolar_Waveforms_Raw.csv",
    )
    if _OTHER_ELEMENT.search(element):
        raise InputError(f"it is EnSite's {element}, not a recording; {remedy}")
    header += header_until(lines, rf"{_HEADINGS}|{_MAP_TABLE}|{_PRECISION_MAP}|eof$")
    if re.match(_MAP_TABLE, header[-1], re.IGNORECASE):
        raise InputError("it is EnSite's table of map points, not a recording; open Wave_rov.csv beside it")
    is_other_table = re.match(_PRECISION_MAP, header[-1], re.IGNORECASE) and "dxl" not in element.lower()
    if header[-1].lower() == "eof" or is_other_table:
        raise InputError(f"it is EnSite's {element}, without EnSite's headings of waveforms; {remedy}")
    return header


def _segment(header: list[str], stream: RowStream, options: ReadOptions, with_status: bool) -> Source:
    """One row to a sample: the times, then each signal followed by two columns of status bits."""
    headings = stream.head[0].cells
    lower = [heading.lower() for heading in headings]
    signals = [column for column, heading in enumerate(headings) if not _NOT_A_SIGNAL.fullmatch(heading)]
    signals = [
        column for column in signals if with_status or not _SUFFIXED_STATUS.fullmatch(headings[column])
    ]
    claimed = leading_number(stated(header, r"number of samples \(rows\)"))
    check_size(len(signals), int(claimed or 1))
    clocks = [lower.index("t_ref")] if "t_ref" in lower else [lower.index("t_secs"), lower.index("t_usecs")]
    body = NumberRows(
        stream.numerals(stream.head[1:50], options.decimal),
        clocks + signals,
        signals[-1] + 1,
        len(headings) + 1,
    )
    matrix = body.read(_until_footer(stream))
    seconds = matrix[:, 0] if len(clocks) == 1 else matrix[:, 0] - matrix[0, 0] + matrix[:, 1] / 1e6
    electrodes = {f"c{m[1]}": f"{m[2]}({m[3]})_c{m[1]}" for m in map(_ELECTRODE.fullmatch, header) if m}
    names = [electrodes.get(lower[column], headings[column]) for column in signals]
    source = Source("EnSite", len(signals), len(matrix), reader_of(matrix, False, len(clocks)), names=names)
    source = on_clock(source, seconds - seconds[0], "s", options)
    samples, notes = with_claimed_length(claimed, len(matrix))
    return replace(source, samples=max(samples, source.samples), intact_samples=source.samples).noting(*notes)


def _until_footer(stream: RowStream) -> "itertools.takewhile[Row]":
    footer = re.compile(r"(?i)eof|number of timepoints")
    return itertools.takewhile(lambda row: not footer.match(row.cells[0]), itertools.islice(stream, 1, None))


def _map_waves(header: list[str], stream: RowStream, options: ReadOptions) -> Source:
    """One row to a mapping point: its names, then its samples under the headings 0, 1, 2..."""
    headings = stream.head[0].cells
    samples = [column for column, heading in enumerate(headings) if heading.isdecimal() or is_number(heading)]
    check_size(1, len(samples))
    point = next((column for column, heading in enumerate(headings) if "point" in heading.lower()), 1)
    numerals = stream.numerals(stream.head[1:10], options.decimal)
    body = NumberRows(numerals, samples, samples[-1] + 1, len(headings) + 1, label_columns=[0, point])
    matrix = body.read(_until_footer(stream))
    if (claimed := leading_number(stated(header, "# mapping pts")) or 0) > len(matrix):
        raise InputError(
            f"it is truncated after {len(matrix)} of its {claimed:.0f} mapping points; copy it again"
        )
    return Source(
        "EnSite",
        len(matrix),
        matrix.shape[1],
        reader_of(matrix, in_rows=True),
        leading_number(stated(header, "sample rate")),
        [f"{trace} (point {number})" for trace, number in body.labels],
        notes=(_OWN_BEATS,),
    )


def _precision_waves(header: list[str], lines: Lines, options: ReadOptions) -> Source:
    """One column to a mapping point: rows of its facts, then samples under `rov trace:` and others."""
    wanted = (options.variable or "rov").strip().lower().removesuffix(" trace")
    header += header_until(lines, r"sample rate\s*:")
    starts = (numbered for numbered in lines if bare(numbered[1]).lower().startswith(f"{wanted} trace:"))
    if (start := next(starts, None)) is None:
        raise InputError(f"it is truncated, or has no {wanted} trace; copy it again, or give --variable rov")
    stream = split_lines(itertools.chain([start], lines))
    names = list(itertools.dropwhile(lambda cell: not cell, reversed(stream.head[0].cells[1:])))[::-1]
    check_size(len(names), 1)
    rows = itertools.takewhile(lambda row: not row.cells[0], itertools.islice(stream, 1, None))
    numerals = stream.numerals(stream.head[1:20], options.decimal)
    matrix = NumberRows(numerals, range(1, len(names) + 1), len(names) + 1, len(names) + 1).read(rows)
    rate_hz = leading_number(stated(header, "sample rate"))
    claimed = (
        int((rate_hz or 0) * (leading_number(stated(header, "exported seconds")) or 0)) - 1
    )  # as rounded
    points = re.findall(r"\d+", " ".join(stated(header, "pt number")))
    points = points if len(points) == len(names) else [str(k + 1) for k in range(len(names))]
    return Source(
        "EnSite",
        len(names),
        max(claimed, len(matrix)),
        reader_of(matrix, in_rows=False),
        rate_hz,
        [f"{trace} (point {number})" for trace, number in zip(names, points, strict=True)],
        intact_samples=len(matrix),
        variables=tuple(dict.fromkeys([wanted, "rov", "ref", "spare1", "spare2", "spare3"])),
        notes=(_OWN_BEATS,),
    )
