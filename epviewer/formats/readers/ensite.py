"""EnSite's waveform CSV, from Velocity to EnSite X."""

import itertools
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.limits import check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.ep_lab import Lines, header_until, leading_number, stated, with_claimed_length
from epviewer.formats.readers.matrices import reader_of
from epviewer.formats.source import Source
from epviewer.formats.text.decoding import lines_of
from epviewer.formats.text.number_rows import Body
from epviewer.formats.text.text_table import Row, RowStream, split_lines
from epviewer.formats.timing import on_clock
from epviewer.progress import Progress

_HEADINGS = r'(t_dws[\s",;]+t_(secs|ref)\b|trace[\s",;]+(electrodes?[\s",;]+)?freeze)'
_NOT_A_SIGNAL = re.compile(r"|t_(dws|secs|usecs|ref)|reliability|.*_(ds|ps)|\.\.\.", re.IGNORECASE)
_OTHER_ELEMENT = re.compile(r"(?i)location|respiration|contact|force|automark|lesion|impedance|ampere")
_ELECTRODE = re.compile(r"(\d+)\s*[,;\t]\s*([^,;\t]+?)\s*[,;\t]\s*([^,;\t]+?)(\s*[,;\t]\s*\d)?")


def is_ensite(text: str) -> bool:
    return bool(
        re.search(rf"(?im)^\W*({_HEADINGS}|export data element\s*:|st\. jude medical.*velocity)", text)
    )


def ensite_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    with closing(lines_of(path, options.encoding, progress)) as text:
        lines = enumerate(text, 1)
        header = _header(lines)
        stream = split_lines(itertools.chain([(len(header), header[-1])], lines))
        if header[-1].lower().startswith("trace"):
            source = _map_waves(header, stream, options)
        else:
            source = _segment(header, stream, options)
    named = {key: stated(header, f"export {key}") for key in ("from study", "from segment", "user comments")}
    return replace(
        source, identifiers={key.removeprefix("from "): texts[0] for key, texts in named.items() if texts}
    )


def _header(lines: Lines) -> list[str]:
    header = header_until(lines, rf"{_HEADINGS}|export data element\s*:")
    if elements := stated(header, "export data element"):
        if _OTHER_ELEMENT.search(elements[0]):
            raise InputError(
                f"it is EnSite's {elements[0][:60]}, not a recording; open a waveform export, such as "
                "EP_Catheter_Unipolar_Waveforms_Raw.csv"
            )
        header += header_until(lines, _HEADINGS)
    return header


def _segment(header: list[str], stream: RowStream, options: ReadOptions) -> Source:
    """One row to a sample: the times, then each signal followed by two columns of status bits."""
    headings = stream.head[0].cells
    lower = [heading.lower() for heading in headings]
    signals = [column for column, heading in enumerate(headings) if not _NOT_A_SIGNAL.fullmatch(heading)]
    claimed = leading_number(stated(header, r"number of samples \(rows\)"))
    check_size(len(signals), int(claimed or 1))
    clocks = [lower.index("t_ref")] if "t_ref" in lower else [lower.index("t_secs"), lower.index("t_usecs")]
    body = Body(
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
    samples = [column for column, heading in enumerate(headings) if heading.isdecimal()]
    check_size(1, len(samples))
    point = next((column for column, heading in enumerate(headings) if "point" in heading.lower()), 1)
    numerals = stream.numerals(stream.head[1:10], options.decimal)
    body = Body(numerals, samples, samples[-1] + 1, len(headings) + 1, label_columns=[0, point])
    matrix = body.read(_until_footer(stream))
    return Source(
        "EnSite",
        len(matrix),
        matrix.shape[1],
        reader_of(matrix, in_rows=True),
        leading_number(stated(header, "sample rate")),
        [f"{trace} (point {number})" for trace, number in body.labels],
        notes=(
            "each trace is a mapping point from its own beat, so times cannot be compared between traces",
        ),
    )
