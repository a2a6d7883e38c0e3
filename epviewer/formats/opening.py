"""Opening a recording, whatever its format."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from pathlib import Path

from epviewer.errors import InputError
from epviewer.formats.assembly import Stretch, assemble, stretch_of
from epviewer.formats.failures import explained
from epviewer.formats.layouts.arrangement import arrange
from epviewer.formats.options import ReadOptions
from epviewer.formats.registry import FORMATS, find_format
from epviewer.formats.sidecars import is_sidecar
from epviewer.formats.source import Source
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording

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
    with _open(Path(path), options, part(progress, 0, 0.5)) as source:
        stretch = stretch_of(source, options)
        return assemble(source, options, stretch, arrange(source, options), part(progress, 0.5, 1))


@dataclass(frozen=True, eq=False)
class Preview:
    """The start of what `read_recording` would give, with facts about the whole."""

    recording: Recording
    kind: str
    stretch: Stretch
    file_channels: tuple[str, ...]  # ECG leads and channels that were not picked included
    aux: Mapping[int, str]  # which of those are kept apart, and under what name
    variables: tuple[str, ...]  # the one that was read comes first


def read_preview(
    path: Path, options: ReadOptions, most_values: int, progress: Progress = no_progress
) -> Preview:
    with _open(path, options, part(progress, 0, 0.5)) as source:
        stretch = stretch_of(source, options)
        start = replace(
            stretch, stop=min(stretch.stop, stretch.first + max(most_values // source.channels, 1))
        )
        arranged = arrange(source, options)
        recording = assemble(source, options, start, arranged, part(progress, 0.5, 1))
        return Preview(recording, source.kind, stretch, tuple(arranged.names), arranged.aux, source.variables)


@contextmanager
def _open(path: Path, options: ReadOptions, progress: Progress) -> Iterator[Source]:
    with explained(path):
        opened = find_format(path, options).open(path, options, progress)
        with nullcontext(opened) if isinstance(opened, Source) else opened as source:
            yield source
