"""Opening a recording, whatever its format."""

import weakref
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.assembly import SampleRange, assemble, in_memory, on_disk, reader_for, stretch_of
from epviewer.formats.failures import explained, failures_named
from epviewer.formats.layouts.arrangement import arrange
from epviewer.formats.leads import unique_names
from epviewer.formats.options import ReadOptions
from epviewer.formats.registry import FORMATS, find_format, recording_file
from epviewer.formats.samples import SampleReader
from epviewer.formats.sidecars import is_sidecar
from epviewer.formats.source import Source
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import EarlierReading, Recording, is_long

SUFFIXES = tuple(dict.fromkeys(suffix for format in FORMATS for suffix in format.suffixes.split()))
FILE_FILTER = ";;".join(
    [
        f"Recordings ({' '.join('*' + suffix for suffix in SUFFIXES)})",
        *(f"{format.title} ({format.suffixes.replace('.', '*.')})" for format in FORMATS),
        "All files (*)",
    ]
)


def looks_like_recording(path: Path) -> bool:
    """Whether a batch run should try this file. A damaged one counts, so that it gets reported."""
    try:
        return path.suffix.lower() in SUFFIXES and path.is_file() and not is_sidecar(path)
    except (InputError, OSError):
        return True


def read_recording(
    path: Path, options: ReadOptions = ReadOptions(), progress: Progress = no_progress
) -> Recording:
    """Read a recording in any format. A long one stays on disk, and keeps its file open while in use."""
    path = recording_file(Path(path), options)
    with explained(path), ExitStack() as stack:
        source = stack.enter_context(_open(path, options, part(progress, 0, 0.5)))
        stretch, arranged = stretch_of(source, options), arrange(source, options)
        channels, files = (
            len(arranged.array),
            {file.absolute(): file.stat() for file in (path, *source.files)},
        )
        sizes = {file: (stat.st_ino, stat.st_size) for file, stat in files.items()}
        reader = reader_for(source, options, arranged, partial(_still_whole, path, sizes))
        digest: str | partial[str]
        if is_long(channels, stretch.stop - stretch.first, stretch.rate_hz):
            traces = on_disk(reader, stretch, channels, len(arranged.aux))
            digest = partial(reader.digest, stretch.rate_hz)
            weakref.finalize(reader, stack.pop_all().close)
        else:
            traces = in_memory(reader, stretch, channels, part(progress, 0.5, 0.8))
            digest = reader.digest(stretch.rate_hz, part(progress, 0.8, 1))
        dates = [(stat.st_ino, stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns) for stat in files.values()]
        return replace(
            assemble(source, options, stretch, arranged, traces),
            source_digest=digest,
            source_stamp=f"{dates} {options}",
            earlier_reading=source.misreading and cache(partial(_earlier_reading, path.absolute(), options)),
        )


@contextmanager
def _still_whole(path: Path, sizes: Mapping[Path, tuple[int, int]]) -> Iterator[None]:
    """Refuse to read a file that has shrunk: past the end of its mapping, the interpreter crashes."""
    with failures_named(path):
        for file, (inode, size) in sizes.items():
            with suppress(OSError):  # a file that has been moved is still open
                if (stat := file.stat()).st_ino == inode and stat.st_size < size:
                    raise InputError("it has been overwritten since it was opened; open it again")
        yield


def _earlier_reading(path: Path, options: ReadOptions) -> EarlierReading:
    """The file's digest and channel names as release 0.1 read it."""
    with suppress(InputError), explained(path), _open(path, options, no_progress) as source:
        if source.misreading is not None:
            then, channel_now = source.misreading()
            now = unique_names(source.names, source.channels)[0]
            renamed = ["" if channel is None else now[channel] for channel in channel_now or range(len(now))]
            names = zip(unique_names(then.names, then.channels)[0], renamed, strict=True)
            digest = SampleReader(then, [], np.empty(0), nullcontext).digest(
                stretch_of(source, options).rate_hz
            )
            return EarlierReading(digest, {old: new for old, new in names if old != new})
    return EarlierReading("unknown", {})


@dataclass(frozen=True, eq=False)
class Preview:
    """The start of what `read_recording` would give, with facts about the whole."""

    recording: Recording
    kind: str
    stretch: SampleRange
    file_channels: tuple[str, ...]  # ECG leads and channels that were not picked included
    aux: Mapping[int, str]  # which of those are kept apart, and under what name
    variables: tuple[str, ...]  # the one that was read comes first


def read_preview(
    path: Path, options: ReadOptions, most_values: int, progress: Progress = no_progress
) -> Preview:
    """Read at most this many values from the start of a recording."""
    path = recording_file(path, options)
    with explained(path), _open(path, options, part(progress, 0, 0.5)) as source:
        stretch = stretch_of(source, options)
        start = replace(
            stretch, stop=min(stretch.stop, stretch.first + max(most_values // source.channels, 1))
        )
        arranged = arrange(source, options)
        reader = reader_for(source, options, arranged, nullcontext)
        traces = in_memory(reader, start, len(arranged.array), part(progress, 0.5, 1))
        recording = assemble(source, options, start, arranged, traces)
        return Preview(recording, source.kind, stretch, tuple(arranged.names), arranged.aux, source.variables)


@contextmanager
def _open(path: Path, options: ReadOptions, progress: Progress) -> Iterator[Source]:
    opened = find_format(path, options).open(path, options, progress)
    with nullcontext(opened) if isinstance(opened, Source) else opened as source:
        yield source
