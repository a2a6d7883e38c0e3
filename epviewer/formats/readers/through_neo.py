"""The array vendors' own files, through the optional library neo, which reads only the stretch asked for."""

import logging
import mmap
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import Source, listed, sibling, watch_mapping
from epviewer.formats.units import voltage_unit
from epviewer.progress import Progress


class Vendor(NamedTuple):
    name: str
    suffixes: str
    reader: str  # a class of neo.rawio


VENDORS = (
    Vendor("Intan", ".rhd .rhs", "IntanRawIO"),
    Vendor("Blackrock", ".ns1 .ns2 .ns3 .ns4 .ns5 .ns6", "BlackrockRawIO"),
    Vendor("Open Ephys", ".oebin", "OpenEphysBinaryRawIO"),
    Vendor("Open Ephys", ".continuous", "OpenEphysRawIO"),
    Vendor("Spike2", ".smr", "Spike2RawIO"),
    Vendor("Spike2", ".smrx", "CedRawIO"),
    Vendor("3Brain", ".brw", "BiocamRawIO"),
)
MAXWELL = Vendor("MaxWell", ".h5", "MaxwellRawIO")
# Its files are told from other HDF5 by these groups.
MAXWELL_KEYS = ({"mxw_version"}, {"version", "wells"}, {"version", "settings", "mapping", "sig"})
BY_SUFFIX = {suffix: vendor for vendor in VENDORS for suffix in vendor.suffixes.split()}

# A recording that is a folder of files is opened by one of them.
_LEADING_FILES = ("structure.oebin", "info.rhd", "info.rhs", "*.continuous")
_DESCRIBING_FILES = re.compile(r"sync_messages\.txt|(continuous|events|spikes)/.*")
_DEEPEST_PART = 4


def leading_file(path: Path) -> Path | None:
    """The file that stands for this folder, or for the recording whose samples this file holds."""
    if path.is_dir():
        below = (found for depth in range(1, _DEEPEST_PART) for found in path.glob("*/" * depth + "*.oebin"))
        leading = [found for found in (_leading_in(path), *below) if found]
        return leading[0] if len(leading) == 1 else None
    if path.name == "continuous.dat":
        return _structure_above(path)
    found = _leading_in(path.parent) if path.suffix in (".dat", ".continuous") else None
    fits = (
        found
        and (found.suffix == ".continuous") == (path.suffix == ".continuous")
        and not sibling(path, ".hea")
    )
    return found if fits else None


def is_part(path: Path) -> bool:
    """Whether the file belongs to a recording that another file stands for."""
    if (structure := _structure_above(path)) and structure != path.absolute():
        return bool(_DESCRIBING_FILES.fullmatch(path.absolute().relative_to(structure.parent).as_posix()))
    return leading_file(path) not in (None, path)


def _structure_above(path: Path) -> Path | None:
    above = (folder / _LEADING_FILES[0] for folder in path.absolute().parents[:_DEEPEST_PART])
    return next(filter(Path.is_file, above), None)


def _leading_in(folder: Path) -> Path | None:
    return next((found for name in _LEADING_FILES for found in sorted(folder.glob(name))), None)


@contextmanager
def neo_source(
    path: Path, options: ReadOptions, progress: Progress, vendor: Vendor | None = None
) -> Iterator[Source]:
    vendor = vendor or BY_SUFFIX[path.suffix.lower()]
    try:
        import neo.rawio
    except ImportError as error:
        raise InputError(
            f"{vendor.name} files are read with the library neo, which is missing; install it with "
            "`pip install neo`, or as the extra in `pip install 'epviewer[neo]'`"
        ) from error
    progress(0.0)
    kind = getattr(neo.rawio, vendor.reader)
    with _complaints() as notes:
        try:
            reader = kind(str(path.absolute().parent if kind.rawmode == "one-dir" else path))
            reader.parse_header()
        except ImportError as error:
            raise InputError(f"neo needs another library for it ({error}); install that") from error
    for mapping in _mappings(vars(reader)):
        watch_mapping(mapping)
    yield _source(reader, vendor, path, options).noting(*notes)


@contextmanager
def _complaints() -> Iterator[list[str]]:
    """neo's warnings, such as of lost packets, as notes."""
    notes: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            notes.append(record.getMessage())

    logger = logging.getLogger("neo")
    handlers, logger.handlers = logger.handlers, [Collector(logging.WARNING)]
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            yield notes
    finally:
        logger.handlers = handlers
    notes += [str(warning.message) for warning in caught if warning.category is UserWarning]
    notes[:] = [f"neo says: {' '.join(note.split())[:300]}" for note in dict.fromkeys(notes)][:5]


def _mappings(value: Any, depth: int = 0) -> Iterator[mmap.mmap]:
    """The files that a reader has mapped into memory."""
    if isinstance(value, mmap.mmap):
        yield value
    elif isinstance(value, np.ndarray):
        yield from _mappings(value.base, depth)
    elif isinstance(value, dict | list) and depth < 6:
        for item in value.values() if isinstance(value, dict) else value:
            yield from _mappings(item, depth + 1)


class _Part(NamedTuple):
    """One stream of channels, over one stretch of uninterrupted recording."""

    block: int
    segment: int
    stream: int
    channels: np.ndarray


def _parts(reader: Any) -> dict[str, _Part]:
    """Every stream and segment by name, the one with the most voltages first."""
    header = reader.header
    segments = [
        (block, k) for block in range(reader.block_count()) for k in range(reader.segment_count(block))
    ]
    parts = {}
    for index, stream in enumerate(header["signal_streams"]):
        channels = header["signal_channels"][header["signal_channels"]["stream_id"] == stream["id"]]
        for number, (block, segment) in enumerate(segments, 1):
            name = f"{stream['name']}" + (f", segment {number}" if len(segments) > 1 else "")
            parts[f"{name} #{index + 1}" if name in parts else name] = _Part(block, segment, index, channels)

    def voltages(item: tuple[str, _Part]) -> tuple[bool, int]:
        units = [voltage_unit(str(unit)) for unit in item[1].channels["units"]]
        return "uV" in units, sum(map(bool, units))  # an amplifier's channels, before any auxiliary inputs

    return dict(sorted(parts.items(), key=voltages, reverse=True))


def _chosen(parts: dict[str, _Part], wanted: str | None) -> str:
    if not parts:
        raise InputError("it has no continuous signals, only spikes or events; open the raw recording")
    key = (wanted or "").strip().lower()
    fitting = [name for name in parts if name.lower() == key] or [
        name for name in parts if key in name.lower()
    ]
    if wanted is not None and len(fitting) != 1:
        cause = "several streams fit" if fitting else f"it has no stream {wanted}"
        raise MissingInformationError(
            f"{cause}; give --variable one of {listed(parts)}", "variable", list(parts)
        )
    return fitting[0]


def _source(reader: Any, vendor: Vendor, path: Path, options: ReadOptions) -> Source:
    parts = _parts(reader)
    name = _chosen(parts, options.variable)
    block, segment, stream, channels = parts[name]

    def read(first: int, stop: int) -> np.ndarray:
        stored = reader.get_analogsignal_chunk(block, segment, first, stop, stream)
        return reader.rescale_signal_raw_to_float(stored, "float64", stream).T

    others = [other for other in parts if other != name]
    unread = f"{name} is read, and not {listed(others, 4)}; --variable picks another"
    beside = path.parent.rglob("*") if reader.rawmode == "one-dir" else path.parent.glob("*.dat")
    return Source(
        vendor.name,
        len(channels),
        int(reader.get_signal_size(block, segment, stream)),
        read,
        float(reader.get_signal_sampling_rate(stream)),
        channels["name"].tolist(),
        channels["units"].tolist(),
        variables=(name, *others),
        notes=(unread,) if others and options.variable is None else (),
        files=tuple(
            sorted(file for file in beside if file.suffix in (".dat", ".continuous") and file.is_file())
        ),
    )
