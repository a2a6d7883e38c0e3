"""Slow results kept in the user's folder, so that a study reopens without computing them again.

A result is filed under a digest of everything that it depends on, the program's own files included.
So an entry is never out of date, and losing one costs only time.
"""

import dataclasses
import hashlib
import json
import time
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from epviewer import bundled
from epviewer.errors import InputError
from epviewer.files import user_folder, written_whole
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.maps import data

T = TypeVar("T")

WORTH_KEEPING_S = 0.5
_MOST_BYTES = 500_000_000
_KINDS = (
    Marks,
    Layout,
    data.MapData,
    data.Movie,
    data.Traces,
    data.Lines,
    data.Points,
    data.Arrows,
    data.Trail,
)


@cache
def _program() -> list[tuple[str, int, int]]:
    files = [*Path(bundled.__file__).parent.rglob("*.py"), *bundled.RESOURCES.rglob("*.npz")]
    return sorted((file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files)


def _packed(value: Any, keep: Callable[[np.ndarray], str]) -> Any:
    """The value as JSON, with each array replaced by the name under which `keep` took it."""
    if isinstance(value, np.ndarray):
        return {"array": keep(value)}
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


def _unpacked(value: Any, arrays: Any) -> Any:
    if isinstance(value, list):
        return tuple(_unpacked(item, arrays) for item in value)
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    fields = {name: _unpacked(item, arrays) for name, item in value["fields"].items()}
    return {kind.__name__: kind for kind in _KINDS}[value["kind"]](**fields) if "kind" in value else fields


def _digest(array: np.ndarray) -> str:
    return f"{array.dtype}{array.shape}{hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"


class Entry:
    """The place of the one result that follows from `inputs`: dataclasses, arrays and plain values."""

    def __init__(self, *inputs: object) -> None:
        described = json.dumps([_program(), _packed(inputs, _digest)])
        self._path = user_folder() / "cache" / f"{hashlib.sha256(described.encode()).hexdigest()}.npz"

    def read(self) -> Any:
        """The result, or None if it is not there or is damaged."""
        try:
            with self._path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                result = _unpacked(json.loads(arrays["result"].item()), arrays)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None
        with suppress(OSError):
            self._path.touch()
        return result

    def computed(self, compute: Callable[[], T]) -> T:
        """Compute the result, and keep it if that was slow."""
        started = time.perf_counter()
        result = compute()
        if time.perf_counter() - started >= WORTH_KEEPING_S:
            with suppress(OSError, InputError):
                self._write(result)
        return result

    def _write(self, result: object) -> None:
        arrays: dict[str, Any] = {}

        def keep(array: np.ndarray) -> str:
            arrays[name := f"array{len(arrays)}"] = array
            return name

        described = json.dumps(_packed(result, keep))
        if sum(array.nbytes for array in arrays.values()) > _MOST_BYTES / 4:
            return
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with written_whole(self._path) as scratch:
            np.savez(scratch, result=described, **arrays)
        held = 0
        for file in sorted(self._path.parent.glob("*.npz"), key=lambda file: -file.stat().st_mtime):
            held += file.stat().st_size
            if held > _MOST_BYTES:
                file.unlink()
