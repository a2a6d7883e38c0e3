"""The text exports of Bard LabSystem, GE Prucka/CardioLab and CARTO."""

import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import check_size
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import Source, sibling
from epviewer.formats.text.decoding import lines_of
from epviewer.formats.text.number_rows import NumberRows
from epviewer.formats.text.text_table import split_lines
from epviewer.formats.units import mv_per, voltage_unit
from epviewer.progress import Progress

Lines = Iterator[tuple[int, str]]

_MOST_HEADER_LINES = 20_000
_BARD_FULL_SCALE = 32_768
_CARTO_RATE_HZ = 1000.0
_PRESSURE = re.compile(r"art|abp|ao|pcwp?|pw|pawp|cvp|.*press.*", re.IGNORECASE)
_PRESSURE_OR_ELECTRODE = re.compile(r"(p|ra|la|rv|lv|pa|fa|pv|svc|ivc|ven|aorta) ?\d?", re.IGNORECASE)
_HIGHEST_LEVEL_MV = 10.0  # about which an electrogram can lie; a tenth of it under a name such as RA
_LEAST_BIPOLAR_HIGH_PASS_HZ = 10.0


def bare(line: str) -> str:
    """A header line without the quotes and the delimiters that a spreadsheet adds to it."""
    return line.replace('"', "").strip(" \t\xa0,;")


def header_until(lines: Lines, last: str) -> list[str]:
    """The lines up to and including the first that matches `last`."""
    header = []
    for _, line in itertools.islice(lines, _MOST_HEADER_LINES):
        header.append(bare(line))
        if re.match(last, header[-1], re.IGNORECASE):
            return header
    raise InputError("it is truncated: its header ends before the samples start; copy or export it again")


def stated(header: Sequence[str], key: str) -> list[str]:
    """The value of each `key: value` or `key = value` line."""
    matches = (re.fullmatch(rf"(?:{key})\s*[:=][\s,;\"]*(.*)", line, re.IGNORECASE) for line in header)
    return [match[1] for match in matches if match]


def leading_number(texts: Sequence[str]) -> float | None:
    """The number with which the first text starts, as in `1000Hz`; None without one."""
    match = re.match(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", texts[0]) if texts else None
    return float(match[0].replace(",", ".")) if match else None


def with_claimed_length(claimed: float | None, rows: int) -> tuple[int, tuple[str, ...]]:
    """The length to report, so that a short file counts as truncated, and a note if it is longer."""
    if claimed is None or claimed >= rows:
        return int(claimed or rows), ()
    return rows, (f"its header counts {claimed:,.0f} samples, but all {rows:,} are read",)


def _samples(lines: Lines, channels: int, options: ReadOptions) -> np.ndarray:
    stream = split_lines(lines)
    widths = {sum(map(bool, row.cells)) for row in stream.head[:20]} - {0}
    if widths and (max(widths) > channels or max(len(row.cells) for row in stream.head[:20]) < channels):
        raise InputError(
            f"its header lists {channels} channels but its rows have {max(widths)}; export it again"
        )
    return NumberRows(
        stream.numerals(stream.head[:50], options.decimal), range(channels), channels, channels
    ).read(stream)


def _source(
    kind: str, matrix: np.ndarray, mv_per_step: Sequence[float], claimed: float | None, **facts: Any
) -> Source:
    samples, notes = with_claimed_length(claimed, len(matrix))
    steps = np.array(mv_per_step)[:, None]
    source = Source(
        kind,
        matrix.shape[1],
        samples,
        lambda a, b: matrix[a:b].T * steps,
        intact_samples=len(matrix),
        **facts,
    )
    return source.noting(*notes)


def kinds_by_name(names: Sequence[str]) -> dict[int, bool]:
    """Whether each channel is bipolar, where its label says: CS 1-2 and ABL d are, and ABL uni is not."""
    pair = re.compile(
        r"(?i).*(\d|\bd)\s*[-,/–]\s*[a-z_]*\s*\d.*|.*[ _-](d|p|m|dis(t(al)?)?|prox(imal)?|mid|bi(p(olar)?)?)"
    )
    unipolar = {k: False for k, name in enumerate(names) if re.search(r"(?i)uni(\b|pol|\d|_)|\bwct\b", name)}
    return {k: True for k, name in enumerate(names) if pair.fullmatch(name[:100])} | unipolar


def is_bard(text: str) -> bool:
    return bool(
        re.search(r"(?im)^\W*\[header\]", text) and re.search(r"(?i)channels exported|channel #", text)
    )


def bard_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read a Bard LabSystem export, whose header gives each channel's range."""
    with closing(lines_of(path, options.encoding, progress)) as text:
        lines = enumerate(text, 1)
        header = header_until(lines, r"\[data\]")
        starts = [at for at, line in enumerate(header) if re.match(r"(?i)channel\s*#", line)]
        blocks = [header[first:stop] for first, stop in itertools.pairwise([*starts, len(header)])]
        claimed = leading_number(stated(header, "samples per channel"))
        counted = leading_number(stated(header, "channels exported"))
        check_size(max(len(blocks), int(counted or 0)), int(claimed or 1))
        matrix = _samples(lines, len(blocks), options)
    rates = {leading_number([rate]) for rate in stated(header, "sample rate")} - {None}
    if len(rates) > 1 and options.rate_hz is None:
        raise InputError("its header gives several sampling rates for one table; say which holds with --rate")
    names = [(stated(block, "label") or [""])[0] for block in blocks]
    # Such a filter would spoil a unipolar electrogram.
    high_pass_hz = [leading_number(stated(block, "low")) or 0 for block in blocks]
    filtered = {k: True for k, hz in enumerate(high_pass_hz) if hz >= _LEAST_BIPOLAR_HIGH_PASS_HZ}
    source = _source(
        "Bard LabSystem",
        matrix,
        [_bard_range_mv(block) / _BARD_FULL_SCALE for block in blocks],
        claimed,
        rate_hz=rates.pop() if len(rates) == 1 else None,
        names=names,
        bipolar=filtered | kinds_by_name(names),
        units=["mmHg" if "mmhg" in " ".join(stated(block, "range")).lower() else "mV" for block in blocks],
        identifiers=_identifiers(header, "patient[^:=]*|start time|date"),
    )
    for line in header:
        if re.match(r"(?i)data format\W*[02-9]|mux format\W*[1-9]", line):
            source = source.noting(
                f"its `{line[:40]}` is not known, so it is read as the usual export; check it"
            )
    if counted is not None and counted != len(blocks):
        return source.noting(
            f"its header counts {counted:.0f} channels, but it describes and holds {len(blocks)}"
        )
    return source


def _bard_range_mv(block: Sequence[str]) -> float:
    ranges = stated(block, "range")
    size, spelled = leading_number(ranges), re.sub(r"^[\d.,\s]+", "", ranges[0]) if ranges else ""
    if spelled.lower() == "mmhg":
        return size or 1.0
    if not size or (unit := voltage_unit(spelled)) is None:
        raise InputError(
            f"`{block[0][:40]}` has no range in mV, so its scale is unknown; mend its Range line"
        )
    return size * mv_per(unit)


def _identifiers(header: Sequence[str], keys: str) -> dict[str, str]:
    matches = (re.fullmatch(rf"({keys})\s*[:=]\s*(.+)", line, re.IGNORECASE) for line in header)
    return {match[1].strip().lower(): match[2] for match in matches if match}


def is_prucka_header(text: str) -> bool:
    return bool(re.search(r"(?i)data sampling rate\s*=|points for each channel\s*=", text))


def prucka_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read the export from either of its files: NAME.inf describes the samples in NAME.txt."""
    described = path if path.suffix.lower() == ".inf" else sibling(path, ".inf")
    sampled = path if path.suffix.lower() == ".txt" else sibling(path, ".txt")
    if sampled is None and (binary := sibling(path, ".bin")):
        raise MissingInformationError(
            f"{binary.name} is Prucka's binary export, whose layout is not published, so it is not read; "
            f"export the study as text, or open {binary.name} as raw binary with --dtype, --channel-count "
            "and --rate",
            "dtype",
        )
    if described is None or sampled is None:
        raise InputError(
            f"it only describes a Prucka export; put {path.stem}.txt, with the samples, beside it"
        )
    with closing(lines_of(described, options.encoding)) as text:
        lines = enumerate(text, 1)
        header = header_until(lines, r"channel number")
        listed = (
            re.match(r"\d+(?:[\s,;\"]+(.*)|$)", bare(line))
            for _, line in itertools.islice(lines, _MOST_HEADER_LINES)
        )
        names = [match[1] or "" for match in listed if match]
    claimed = leading_number(stated(header, "points for each channel"))
    check_size(
        max(len(names), int(leading_number(stated(header, "number of channels?")) or 0)), int(claimed or 1)
    )
    with closing(lines_of(sampled, options.encoding, progress)) as text:
        matrix = _samples(enumerate(text, 1), len(names), options)
    return _source(
        "GE Prucka/CardioLab",
        matrix,
        [1.0],
        claimed,
        rate_hz=leading_number(stated(header, "data sampling rate")),
        files=(described, sampled),
        names=names,
        units=_prucka_units(header, names, matrix),
        bipolar=kinds_by_name(names),
        identifiers=_identifiers(header, "patient[^:=]*|description|date|start time"),
    )


def _prucka_units(header: Sequence[str], names: Sequence[str], matrix: np.ndarray) -> list[str]:
    """The unit of each channel. The header does not say which are pressures; names and levels do."""
    others = re.search(r"(\S+) for all others", " ".join(stated(header, "units")))
    unit = others[1] if others else "mV"
    spread = np.nan_to_num(matrix[:: max(len(matrix) // 5000, 1)])
    levels_mv = np.median(spread, axis=0) * mv_per(voltage_unit(unit) or "mV")

    def is_pressure(name: str, level_mv: float) -> bool:
        is_named = _PRESSURE.fullmatch(name) or (re.fullmatch("(?i)p[1-4]", name) and "P5" not in names)
        highest_mv = _HIGHEST_LEVEL_MV / (10 if _PRESSURE_OR_ELECTRODE.fullmatch(name) else 1)
        return bool(is_named) or level_mv > highest_mv

    return [
        "mmHg" if is_pressure(name, level) else unit for name, level in zip(names, levels_mv, strict=True)
    ]


def is_carto(text: str) -> bool:
    return bool(re.search(r"(?im)^\W*ecg_export_\d|^\W*raw ecg to mv", text))


def carto_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read a CARTO ECG export, whose header gives one gain and no sampling rate."""
    with closing(lines_of(path, options.encoding, progress)) as text:
        lines = enumerate(text, 1)
        header = header_until(lines, r"[^=]+\(\d+\)$")
        names = [bare(name) for name in re.findall(r"(.+?)\(\d+\)", header[-1])]
        matrix = _samples(lines, len(names), options)
    gain = leading_number(stated(header, r"raw\W+ecg\W+to\W+mv\W+gain\W*?"))
    if not gain:
        raise InputError("it lacks its line `Raw ECG to MV (gain)`, so the scale is unknown; export it again")
    source = _source(
        "CARTO",
        matrix,
        [gain],
        None,
        rate_hz=options.rate_hz or _CARTO_RATE_HZ,
        names=names,
        units="mV",
        bipolar={channel: "-" in name for channel, name in enumerate(names)},  # it exports M1, M2 and M1-M2
    )
    if options.rate_hz is None:
        return source.noting("CARTO writes no rate, as its ECG exports are at 1000 Hz; --rate overrides that")
    return source
