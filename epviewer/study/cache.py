"""Slow results kept in the user's folder, so that a study reopens without computing them again.

A result is filed under a digest of everything that it depends on, the program's own files included.
So an entry is never out of date, and losing one costs only time.
"""

import dataclasses
import hashlib
import json
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from epviewer import bundled
from epviewer.conditioning.pieces import PieceEvents, pieces_of
from epviewer.disk_array import is_on_disk
from epviewer.errors import InputError
from epviewer.files import user_folder, written_whole
from epviewer.findings import Finding, Remedy
from epviewer.geometry.layout import Layout
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.marks import Marks
from epviewer.lat.waves.settings import WaveSettings
from epviewer.maps import data
from epviewer.settings import Section
from epviewer.signals import Signals
from epviewer.study.registry import SECTIONS

if TYPE_CHECKING:
    from epviewer.study.analysis import Analysis

T = TypeVar("T")

FORMAT_VERSION = 2
WORTH_KEEPING_S = 0.5
_MOST_BYTES = 500_000_000
_KINDS = (
    Marks,
    Layout,
    Finding,
    PieceEvents,
    data.MapData,
    data.Movie,
    data.Traces,
    data.Lines,
    data.Points,
    data.Arrows,
    data.Trail,
)


class _NotCacheableError(Exception):
    """A value that has no digest, or that stays on disk."""


@cache
def _program_files() -> list[tuple[str, int, int]]:
    files = [*Path(bundled.__file__).parent.rglob("*.py"), *bundled.RESOURCES.rglob("*.npz")]
    return sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)


def _packed(value: Any, keep: Callable[[np.ndarray], str]) -> Any:
    """The value as JSON, with each array replaced by the name under which `keep` took it."""
    if isinstance(value, np.ndarray):
        return {"array": keep(value)}
    if isinstance(value, Signals) and value.on_disk:
        return _packed(_origin_of(value), keep)
    if is_on_disk(value):
        raise _NotCacheableError
    if isinstance(value, Remedy):
        return {"remedy": value.value}
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, Section):
        files = [_file_digest(getattr(value, o.name)) for o in value.options() if o.description.path]
        return [value.NAME, dataclasses.asdict(value), files]
    if dataclasses.is_dataclass(value):
        fields = {
            field.name: _packed(getattr(value, field.name), keep) for field in dataclasses.fields(value)
        }
        return {"kind": type(value).__name__, "fields": fields}
    if isinstance(value, dict):
        return {"fields": {name: _packed(item, keep) for name, item in value.items()}}
    if isinstance(value, tuple | list):
        return [_packed(item, keep) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _origin_of(signals: Signals) -> tuple[object, ...]:
    """All that signals on disk follow from, which stands in for a digest of their samples."""
    pieces = pieces_of(signals)
    if pieces is None or not pieces.recording.source_stamp:
        raise _NotCacheableError
    recording = pieces.recording
    file = recording.source_stamp, recording.fingerprint, recording.channel_names, recording.layout
    return *file, signals.good, pieces.settings, sorted(pieces.verdicts.items())


def _file_digest(path: str) -> str:
    try:
        return hashlib.sha256(Path(path).read_bytes()).hexdigest() if path else ""
    except OSError as error:
        raise _NotCacheableError from error


def _unpacked(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_unpacked(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    if "remedy" in value:
        return Remedy(value["remedy"])
    fields = {name: _unpacked(item, arrays) for name, item in value["fields"].items()}
    return {kind.__name__: kind for kind in _KINDS}[value["kind"]](**fields) if "kind" in value else fields


def _digest(array: np.ndarray) -> str:
    return f"{array.dtype}{array.shape}{hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"


class CacheEntry:
    """The place of the one result that follows from `inputs`: dataclasses, arrays and plain values."""

    def __init__(self, *inputs: object) -> None:
        self._path: Path | None = None
        with suppress(_NotCacheableError):
            described = json.dumps([FORMAT_VERSION, _program_files(), _packed(inputs, _digest)])
            self._path = user_folder() / "cache" / f"{hashlib.sha256(described.encode()).hexdigest()}.npz"

    def read(self) -> Any:
        """The result, or None if it is not there or is damaged."""
        if self._path is None:
            return None
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                result = _unpacked(json.loads(arrays["result"].item()), arrays)
        except Exception:  # damage fails in many ways, and a lost entry costs only time
            return None
        with suppress(OSError):
            self._path.touch()
        return result

    def computed(self, compute: Callable[[], T]) -> T:
        """Compute the result, and keep it if that was slow."""
        started = time.perf_counter()
        result = compute()
        if time.perf_counter() - started >= WORTH_KEEPING_S:
            self.write(result)
        return result

    def write(self, result: object) -> None:
        """Keep the result, if that can be done."""
        if self._path is not None:
            with suppress(OSError, InputError, _NotCacheableError):
                self._write(self._path, result)

    @staticmethod
    def _write(path: Path, result: object) -> None:
        arrays: dict[str, Any] = {}

        def keep(array: np.ndarray) -> str:
            arrays[name := f"array{len(arrays)}"] = array
            return name

        described = json.dumps(_packed(result, keep))
        if sum(array.nbytes for array in arrays.values()) > _MOST_BYTES / 4:
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(path) as scratch:
            np.savez(scratch, result=described, **arrays)
        held = 0
        for file in sorted(path.parent.glob("*.npz"), key=lambda file: -file.stat().st_mtime):
            held += file.stat().st_size
            if held > _MOST_BYTES:
                file.unlink()


def of_marking(analysis: "Analysis", name: str) -> CacheEntry:
    """The place of a result that follows from the signals and the estimator, whatever the edits of marks."""
    of, estimator = analysis.settings.of, analysis.estimator
    tick_ms = of(ConsensusSettings).tick_ms  # the findings of every estimator use it
    return CacheEntry(
        name, analysis.signals, estimator.name, of(estimator.settings), of(WaveSettings), tick_ms
    )


def of_analysis(analysis: "Analysis", *more: object) -> CacheEntry:
    """The place of a result, such as a map, that may follow from anything in an analysis."""
    sections = [analysis.settings.of(kind) for kind in SECTIONS.values()]
    return CacheEntry(
        analysis.signals, analysis.marks, analysis.edits.digest, analysis.findings, sections, more
    )


def cached(analysis: "Analysis", name: str, compute: Callable[[], T]) -> T:
    """The result called `name` that follows from this marking: read from the cache, or computed."""
    entry = of_marking(analysis, name)
    return entry.computed(compute) if (found := entry.read()) is None else found
