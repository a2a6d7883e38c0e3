"""How a recording was read for its audit, in the form that the journal keeps."""

import dataclasses
import os
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from epviewer.audit.journal import last_reading
from epviewer.audit.store import journals_beside
from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions

_OF_THE_PART = ("start_ms", "duration_ms", "channels")


def reading_fields(options: ReadOptions, recording_path: Path) -> dict[str, Any]:
    """The options that were given. A layout file goes by its path from the recording."""
    given = {name: value for name, value in dataclasses.asdict(options).items() if value is not None}
    with suppress(OSError, ValueError):  # Windows has no path from one drive to another
        if options.layout and Path(options.layout).is_file():
            given["layout"] = Path(
                os.path.relpath(options.layout, recording_path.absolute().parent)
            ).as_posix()
    # A script may give numpy's numbers, which JSON does not take.
    return {name: value.item() if hasattr(value, "item") else value for name, value in given.items()}


def options_not_repeated(audited: Mapping[str, Any], now: Mapping[str, Any]) -> str:
    """The audit's options that are now missing or different, in words. Reading another part is no change."""
    differing = (name for name in audited if name not in _OF_THE_PART and now.get(name) != audited[name])
    return ", ".join(f"{name} = {audited[name]}" for name in differing)


def options_from(fields: Mapping[str, Any], recording_path: Path) -> ReadOptions:
    """The options that `reading_fields` was given."""
    try:
        options = ReadOptions(**fields)
        beside = recording_path.absolute().parent / (options.layout or "")
    except TypeError as error:
        raise InputError(
            f"{recording_path.name} was audited with options that this version does not know; update epviewer"
        ) from error
    return dataclasses.replace(options, layout=str(beside)) if beside.is_file() else options


def audited_options(recording_path: Path) -> list[ReadOptions]:
    """The options that the journals beside a recording were made with, the first journal's first."""
    readings = map(last_reading, journals_beside(recording_path))
    return [options_from(fields, recording_path) for fields in readings if fields is not None]
