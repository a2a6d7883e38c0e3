"""Files of named arrays (MATLAB, NumPy, any HDF5): finding the signals, and what lies beside them."""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_METADATA_VALUES
from epviewer.formats.options import MissingInformationError
from epviewer.formats.readers.hdf5 import text_of
from epviewer.formats.source import listed
from epviewer.formats.timing import time_heading
from epviewer.formats.units import name_and_unit

TIMES = r"(t|times?|timestamps|timevector)(s|sec|ms|us)?"
_NOT_SIGNALS = re.compile(
    r"pts|fac|nodes?|faces?|vertices|triangles|(electrode)?(pos|positions?|coords|coordinates|xy|xyz)(mm)?"
    r"|gridindex|t|times?(s|ms|us)?|timestamps"
)
_GEOMETRY = {"pts", "node", "vertices"}
_FEWEST_SAMPLES = 8
_MOST_TABLE_BYTES = 500_000_000
_DWARFED = 20  # a matrix this many times smaller than another only describes it


class Variables(dict[str, Any]):
    """Arrays, or data sets that act like them, by their full names with dots between the levels."""

    def __init__(self, arrays: Mapping[str, Any] | None = None) -> None:
        super().__init__(arrays or {})
        self.unread: dict[str, str] = {}  # what each is that cannot be read, such as "a MATLAB object"
        self.cells: dict[str, tuple[int, ...]] = {}  # the shape of each of MATLAB's cell arrays
        self.tables: set[str] = set()  # those without times, which may well be results and not signals
        self.newly_read: set[str] = set()  # those that release 0.1 could not read
        self.is_matlab = False  # so a matrix counts its elements column by column
        self.has_object_data = False

    def add(self, name: str, array: Any) -> None:
        """Add an array. Records become a table, and complex numbers are listed as unread."""
        fields = array.dtype.names or ()
        if array.dtype.kind == "c" or set(fields) in ({"real", "imag"}, {"r", "i"}):
            self.unread[name] = "complex"
        elif not fields:
            self[name] = array
        elif array.ndim == 1 and array.dtype.itemsize * array.shape[0] <= _MOST_TABLE_BYTES:
            records = array[()]
            self.add_table(name, {field: records[field] for field in fields}, {})
        else:
            self.unread[name] = "an array of records"

    def add_table(self, name: str, columns: Mapping[str, np.ndarray], units: Mapping[str, str]) -> None:
        """Add a table's numeric columns as a matrix, with their names, units and times as its attributes."""
        numeric = {}
        for heading, column in columns.items():
            unit = time_heading(heading)
            if column.dtype.kind in "mM" and f"{name}.time" not in self and len(column):
                seconds = (column - column[0] if column.dtype.kind == "M" else column) / np.timedelta64(
                    1, "s"
                )
                self[f"{name}.time"], self[f"{name}.time.unit"] = seconds, np.array("s")
            elif column.dtype.kind not in "iuf" or column.ndim != 1:
                self.add(f"{name}.{heading}", column)
            elif unit is not None and f"{name}.time" not in self and (np.diff(column) >= 0).all():
                self[f"{name}.time"], self[f"{name}.time.unit"] = (
                    column,
                    np.array(unit or units.get(heading, "")),
                )
            else:
                numeric[heading] = column
        self.unread.pop(name, None)
        self[name] = np.column_stack(list(numeric.values())) if numeric else np.empty((0, 0))
        headed = {heading: name_and_unit(heading) for heading in numeric}
        self[f"{name}.channel_names"] = np.array([own for own, _ in headed.values()], str)
        if any(stated := [units.get(heading) or unit for heading, (_, unit) in headed.items()]):
            self[f"{name}.units"] = np.array(stated)
        if f"{name}.time" not in self:
            self.tables.add(name)

    def join_cells_of_text(self) -> None:
        """Each cell array that holds text becomes one array of strings, of the cell array's shape."""
        for name, shape in self.cells.items():
            if (count := math.prod(shape)) > len(self) or count < 2:
                continue
            parts = [self.get(f"{name}.{number}") for number in range(1, count + 1)]
            arrays = [part for part in parts if part is not None]
            words = [part for part in arrays if part.dtype.kind in "SU"]
            others = [part for part in arrays if part.dtype.kind not in "SU"]
            if not words or len(arrays) < count or any(math.prod(part.shape) > 1 for part in others):
                continue
            texts = [text for part in arrays for text in _texts_in(part)]
            self[name] = np.array(texts).reshape(shape, order="F") if len(texts) == count else np.array(texts)
            elements = {f"{name}.{number}" for number in range(1, count + 1)}
            if others or elements & self.newly_read:
                self.newly_read.add(name)
            for element in elements:
                del self[element]

    def unread_notes(self) -> list[str]:
        by_kind: dict[str, list[str]] = {}
        for name, what in self.unread.items():
            by_kind.setdefault(what, []).append(name)
        return [f"left out {listed(names)}: {what}, which cannot be read" for what, names in by_kind.items()]


def _texts_in(array: Any) -> list[str]:
    values = np.ravel(array[()])
    return [f"{value:g}" if values.dtype.kind in "iuf" else text_of(value) for value in values] or [""]


def key_of(name: str) -> str:
    """The last part of a full name, without case and punctuation."""
    return re.sub(r"[^a-z0-9]", "", name.rpartition(".")[2].lower())


def long_axes(array: Any) -> list[int]:
    """The shape without its dimensions of 1."""
    return [length for length in array.shape or () if length != 1]


def candidates(variables: Variables, within: str = "") -> list[str]:
    """The variables that could be signals, the largest first. Their names start with `within`."""
    numeric = {
        name: axes
        for name, array in variables.items()
        if name.lower().startswith(within)
        and array.dtype.kind in "iuf"
        and not _NOT_SIGNALS.fullmatch(key_of(name))
        if 1 <= len(axes := long_axes(array)) <= 3 and min(axes) > 0 and max(axes) >= _FEWEST_SAMPLES
    }
    if utah := [name for name in variables if key_of(name) == "potvals" and name.lower().startswith(within)]:
        return utah
    by_size = sorted(numeric, key=lambda name: -math.prod(numeric[name]))
    by_size = [name for name in by_size if name not in variables.tables or by_size[0] in variables.tables]
    large = [n for n in by_size if _DWARFED * math.prod(numeric[n]) > math.prod(numeric[by_size[0]])]
    return [name for name in large if len(numeric[name]) > 1] or large


def choose(variables: Variables, wanted: str | None) -> str:
    """The full name of the signals."""
    found = candidates(variables)
    if wanted is not None:
        matches = _called(variables, wanted, found)
        if len(matches) == 1 and variables[matches[0]].dtype.kind in "iuf":
            return matches[0]
        if what := variables.unread.get(wanted.strip()):
            raise InputError(
                f"its {wanted} is {what}, which cannot be read; save a plain matrix of real numbers"
            )
        if not matches or len(matches) == 1:
            raise MissingInformationError(
                f"it has no numeric variable {wanted}; give --variable one of {listed(found or variables)}",
                "variable",
                found,
            )
        found = matches
    elif _GEOMETRY & set(map(key_of, variables)) and all(len(long_axes(variables[n])) == 1 for n in found):
        raise InputError("it is a geometry, not a recording; open the recording and give this as --layout")
    if len(found) == 1:
        return found[0]
    if found:
        sizes = [f"{name} ({' × '.join(map(str, variables[name].shape))})" for name in found]
        raise MissingInformationError(
            f"it holds several arrays that could be the signals: {listed(sizes)}; choose with --variable",
            "variable",
            found,
        )
    if variables.unread:
        unread = listed(f"{name} is {what}" for name, what in variables.unread.items())
        raise InputError(f"it has no signals that can be read: {unread}; save a plain matrix of real numbers")
    holds = f"only {listed(variables)}" if variables else "nothing that can be read"
    raise InputError(f"it is not a recording: it has no matrix of signals, {holds}; open another file")


def _called(variables: Variables, wanted: str, found: list[str]) -> list[str]:
    """The variables that `wanted` means: a full name, else a struct, else the end of a name."""
    wanted = re.sub(r"[/({]", ".", re.sub(r"[)}]", "", wanted.strip())).strip(".")
    if wanted in variables:
        return [wanted]
    ending = [name for name in variables if f".{name.lower()}".endswith("." + wanted.lower())]
    return candidates(variables, wanted.lower() + ".") or ending


class Metadata:
    """The small variables that describe the signals: their attributes first, then siblings, then outward."""

    def __init__(self, variables: Variables, signals: str, own_only: bool = False) -> None:
        self.variables = variables
        self.signals = signals
        self._own_only = own_only  # the attributes, and nothing further out

    def named(self, keys: str) -> Iterator[str]:
        """Full names whose last part matches the pattern `keys`, the nearest first."""
        matching = [name for name in self.variables if re.fullmatch(keys, key_of(name))]
        levels = self.signals.split(".")
        for depth in [len(levels)] if self._own_only else range(len(levels), -1, -1):
            for helper in ([], ["header"], ["hdr"], ["info"], ["meta"], ["metadata"], ["params"]):
                parent = ".".join(levels[:depth] + helper).lower()
                yield from (
                    n for n in matching if n.rpartition(".")[0].lower() == parent and n != self.signals
                )

    def values(self, name: str) -> np.ndarray:
        array = self.variables[name]
        fits = array.shape is not None and math.prod(array.shape) <= MOST_METADATA_VALUES
        return np.asarray(array[()] if fits and array.dtype.itemsize <= 4096 * 16 else ())

    def numbers(self, keys: str) -> Iterator[tuple[str, np.ndarray]]:
        for name in self.named(keys):
            if self.variables[name].dtype.kind in "iufb" and (values := self.values(name)).size:
                yield name, values.astype(float)

    def number(self, keys: str) -> tuple[str, float] | None:
        """The nearest single number, or list of equal ones, with its name."""
        same = ((name, float(v.flat[0])) for name, v in self.numbers(keys) if (v == v.flat[0]).all())
        return next(same, None)

    def text_arrays(self, keys: str) -> Iterator[tuple[str, np.ndarray]]:
        for name in self.named(keys):
            if self.variables[name].dtype.kind in "SUO":
                values = self.values(name)
                yield name, np.array([text_of(text) for text in values.flat], str).reshape(values.shape)

    def unit_of(self, name: str, keys: str) -> str:
        """A variable's unit, from its attribute or from a neighbour such as `fs_unit`; empty without one.

        `keys` is a pattern for other names that the neighbour may start with.
        """
        own = Metadata(self.variables, name, own_only=True).texts("units?")
        beside = Metadata(self.variables, name).texts(f"({key_of(name)}|{keys})units?")
        return "".join(next(itertools.chain(own, beside), []))

    def texts(self, keys: str) -> Iterator[list[str]]:
        return (texts.ravel().tolist() for _, texts in self.text_arrays(keys))
