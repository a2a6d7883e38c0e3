"""MATLAB's strings, tables and timetables, which mat-io decodes.

It runs in a process of its own, so that it can be cancelled and a damaged file cannot crash the window.
"""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.formats.readers.numpy_files import npz_variables
from epviewer.formats.readers.variables import Variables
from epviewer.progress import Progress, no_progress

_DECODED = {f"a MATLAB {kind}" for kind in ("string", "table", "timetable", "duration", "categorical")}
_TABLES = "#tables"
_PATIENCE_S, _SLOWEST_BYTES_PER_S = 30, 500_000


def decode_objects(path: Path, variables: Variables, progress: Progress) -> None:
    """Moves the objects that can be decoded from `variables.unread` to the variables themselves."""
    wanted = tuple(name for name, what in variables.unread.items() if what in _DECODED)
    if not wanted or not variables.has_object_data:
        return
    stat = path.stat()
    decoded = _kept(path.absolute(), stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns)
    if not decoded:
        decoded.update(_decoded_apart(path, wanted, progress))
    for name, array in decoded.items():
        if name != _TABLES:
            variables[name] = array
            variables.unread.pop(name, None)
            variables.newly_read.add(name)
    variables.tables.update(decoded.get(_TABLES, np.empty(0)).tolist())


@lru_cache(maxsize=1)
def _kept(*file: object) -> dict[str, np.ndarray]:
    """Holds the latest file's objects, since the import dialog reads a file again after each answer."""
    return {}


def _decoded_apart(path: Path, wanted: tuple[str, ...], progress: Progress) -> Variables:
    deadline = time.monotonic() + _PATIENCE_S + path.stat().st_size / _SLOWEST_BYTES_PER_S
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        (names := Path(folder, "names.txt")).write_text("\n".join(wanted), encoding="utf-8")
        out = Path(folder, "objects.npz")
        with subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, path, names, out],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
        ) as child:
            try:
                while child.poll() is None and time.monotonic() < deadline:
                    progress(0.0)
                    time.sleep(0.02)
            finally:
                child.kill()
        return npz_variables(out, no_progress) if child.returncode == 0 else Variables()


def objects_of(path: Path, wanted: list[str]) -> Variables:
    """The wanted objects as plain arrays, by their dotted names."""
    from matio import load_from_mat

    found = Variables()
    for outermost in dict.fromkeys(name.partition(".")[0] for name in wanted):
        # One that fails stays unread, and is named in a note.
        with suppress(Exception), warnings.catch_warnings(action="ignore"):
            value = load_from_mat(path, variable_names=[outermost], add_table_attrs=True)[outermost]
            for name, item in _leaves(outermost, value):
                if name in wanted:
                    _add(found, name, item)
    return found


def _leaves(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """What lies in structs and cells, named as the MAT readers name it."""
    if not isinstance(value, np.ndarray) or not (value.dtype.names or value.dtype == object):
        yield name, value
        return
    for number, item in enumerate(value.ravel("F"), 1):
        own = f"{name}.{number}" if value.size > 1 else name
        for field in value.dtype.names or [""]:
            yield from _leaves(f"{own}.{field}", item[field]) if field else _leaves(own, item)


def _add(found: Variables, name: str, value: Any) -> None:
    import pandas as pd

    if isinstance(value, pd.DataFrame):
        columns = {str(heading): _plain(column.to_numpy()) for heading, column in value.items()}
        units = _column_units(list(columns), value.attrs.get("VariableUnits") or value.attrs.get("varUnits"))
        if value.index.dtype.kind in "mM":
            columns = {"row times": value.index.values, **columns}
        elif value.index.dtype.kind not in "iu":
            columns = {"name": _plain(value.index.to_numpy()), **columns}
        found.add_table(name, columns, units)
    elif isinstance(value, np.ndarray | pd.Categorical):
        array = _plain(np.asarray(value))
        if array.dtype.kind == "m":
            found[name], found[f"{name}.unit"] = array / np.timedelta64(1, "s"), np.array("s")
        elif array.dtype.kind == "U":
            found[name] = array


def _plain(array: np.ndarray) -> np.ndarray:
    """Text of any type as fixed-width strings, with a missing one empty."""
    if array.dtype.kind not in "OT":
        return array
    items = (item.item() if isinstance(item, np.ndarray) and item.size == 1 else item for item in array.flat)
    return np.array([item if isinstance(item, str) else "" for item in items], str).reshape(array.shape)


def _column_units(headings: list[str], units: list[str] | None) -> dict[str, str]:
    """A variable of several columns has one unit, and mat-io calls its columns NAME_1, NAME_2 and so on."""
    if not units or len(units) == len(headings):
        return dict(zip(headings, units or (), strict=False))
    variable, stems = -1, [heading.rpartition("_")[0] for heading in headings]
    by_heading = {}
    for at, heading in enumerate(headings):
        variable += not (at and stems[at] and stems[at] == stems[at - 1] and not heading.endswith("_1"))
        by_heading[heading] = units[min(variable, len(units) - 1)]
    return by_heading if variable + 1 == len(units) else {}


def _main(path: str, names: str, out: str) -> None:
    found = objects_of(Path(path), Path(names).read_text(encoding="utf-8").split("\n"))
    arrays: dict[str, Any] = {**found, _TABLES: np.array(sorted(found.tables), str)}
    np.savez(out, **arrays)


if __name__ == "__main__":
    _main(*sys.argv[1:])
