"""The array vendors' own files, through the optional library neo, which reads only the stretch asked for."""

import logging
import mmap
import re
import warnings
from collections.abc import Iterator, Mapping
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
    """A format that neo reads, and what the adapter must know of its reader."""

    name: str
    suffixes: str
    reader: str  # a class of neo.rawio
    arguments: Mapping[str, object] = {}  # for that class
    splits_by_gain: bool = False  # it puts the channels of one array in several streams
    counters: tuple[str, ...] = ()  # NumPy files beside the samples that may number them
    note: str = ""  # what it does without a word


VENDORS = (
    Vendor("Intan", ".rhd .rhs", "IntanRawIO"),
    *(Vendor("Blackrock", f".ns{n}", "BlackrockRawIO", {"nsx_to_load": n}) for n in range(1, 7)),
    Vendor("Open Ephys", ".oebin", "OpenEphysBinaryRawIO", counters=("sample_numbers.npy", "timestamps.npy")),
    Vendor("Open Ephys", ".continuous", "OpenEphysRawIO"),
    Vendor("Spike2", ".smr", "Spike2RawIO", splits_by_gain=True),
    Vendor("Spike2", ".smrx", "CedRawIO"),
    Vendor(
        "3Brain",
        ".brw",
        "BiocamRawIO",
        note="of a version 4 file, neo reads only the first well, names its channels as if they filled a "
        "square, and fills the time that compression left out with zeros",
    ),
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
        leading = sorted(found for found in (_leading_in(path), *below) if found)
        if len(leading) > 1:
            folders = listed((found.parent.relative_to(path) for found in leading), 4)
            raise InputError(f"{path.name or path} holds several recordings; open one of {folders}")
        return leading[0] if leading else None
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
    """Open one stream with neo. Without a `vendor`, the file's suffix picks the reader."""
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
    with _warnings_as_notes() as notes:
        try:
            opened = path.absolute().parent if kind.rawmode == "one-dir" else path
            reader = kind(str(opened), **vendor.arguments)
            reader.parse_header()
        except ImportError as error:
            raise InputError(f"neo needs another library for it ({error}); install that") from error
    for mapping in _mappings(vars(reader)):
        watch_mapping(mapping)
    yield _source(reader, vendor, path, options).noting(*notes)


@contextmanager
def _warnings_as_notes() -> Iterator[list[str]]:
    """Collect neo's warnings, such as of lost packets. The list is filled when the block ends."""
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
    """Channels with one sampling rate, over one stretch of uninterrupted recording."""

    block: int
    segment: int
    streams: list[int]
    channels: np.ndarray
    order: np.ndarray  # of each channel: its row when the streams are stacked


def _parts(reader: Any, vendor: Vendor) -> dict[str, _Part]:
    """Every stream and segment by name, the one with the most voltages first."""
    streams, every = reader.header["signal_streams"], reader.header["signal_channels"]
    groups: dict[float, list[int]] = {}
    for index in range(len(streams)):
        key = reader.get_signal_sampling_rate(index) if vendor.splits_by_gain else index
        groups.setdefault(key, []).append(index)
    segments = [
        (block, k) for block in range(reader.block_count()) for k in range(reader.segment_count(block))
    ]
    parts = {}
    for key, group in groups.items():
        rows = np.concatenate([np.flatnonzero(every["stream_id"] == streams[k]["id"]) for k in group])
        title = f"{key:.6g} Hz" if vendor.splits_by_gain else str(streams[group[0]]["name"])
        for number, (block, segment) in enumerate(segments, 1):
            name = title + (f", segment {number}" if len(segments) > 1 else "")
            name += f" #{group[0] + 1}" if name in parts else ""
            parts[name] = _Part(block, segment, group, every[np.sort(rows)], np.argsort(rows))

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


def _lost_samples(reader: Any, part: _Part, vendor: Vendor, samples: int) -> list[str]:
    """A note if the numbers that the system gave its samples show that some are missing."""
    if not vendor.counters:
        return []
    buffer = reader.header["signal_streams"][part.streams[0]]["buffer_id"]
    file = Path(reader.get_analogsignal_buffer_description(part.block, part.segment, buffer)["file_path"])
    for counter in filter(Path.is_file, map(file.with_name, vendor.counters)):
        numbers = np.load(counter, mmap_mode="r")
        if numbers.dtype.kind not in "iu" or not len(numbers):
            continue
        if len(numbers) > samples:
            return [f"it is truncated after {samples:,} of its {len(numbers):,} samples"]
        if (lost := int(numbers[-1]) - int(numbers[0]) + 1 - len(numbers)) > 0:
            return [
                f"{counter.name} shows that {lost:,} samples were lost while recording; no gap is left "
                "for them, so the times after a loss are too early"
            ]
    return []


def _source(reader: Any, vendor: Vendor, path: Path, options: ReadOptions) -> Source:
    parts = _parts(reader, vendor)
    name = _chosen(parts, options.variable)
    block, segment, streams, channels, order = parts[name]
    samples = min(int(reader.get_signal_size(block, segment, stream)) for stream in streams)

    def read(first: int, stop: int) -> np.ndarray:
        stored = ((reader.get_analogsignal_chunk(block, segment, first, stop, k), k) for k in streams)
        scaled = [reader.rescale_signal_raw_to_float(values, "float64", k).T for values, k in stored]
        return scaled[0] if len(scaled) == 1 else np.vstack(scaled)[order]

    notes = [*_lost_samples(reader, parts[name], vendor, samples), *filter(None, [vendor.note])]
    others = [other for other in parts if other != name]
    if others and options.variable is None:
        notes.append(f"{name} is read, and not {listed(others, 4)}; --variable picks another")
    beside = path.parent.rglob("*") if reader.rawmode == "one-dir" else path.parent.glob("*.dat")
    return Source(
        vendor.name,
        len(channels),
        samples,
        read,
        float(reader.get_signal_sampling_rate(streams[0])),
        channels["name"].tolist(),
        channels["units"].tolist(),
        variables=(name, *others),
        notes=tuple(notes),
        files=tuple(
            sorted(file for file in beside if file.suffix in (".dat", ".continuous") and file.is_file())
        ),
    )
