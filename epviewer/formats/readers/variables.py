"""Files of named arrays (MATLAB, NumPy, any HDF5): finding the signals, and what lies beside them."""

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

Variables = Mapping[str, Any]
"""Arrays, or data sets that act like them, by their full names with dots between the levels."""

_NOT_SIGNALS = re.compile(
    r"pts|fac|nodes?|faces?|vertices|triangles|(electrode)?(pos|positions?|coords|coordinates|xy|xyz)(mm)?"
    r"|gridindex|t|times?(s|ms|us)?|timestamps"
)
_GEOMETRY = {"pts", "node", "vertices"}
_FEWEST_SAMPLES = 8
_DWARFED = 20  # a matrix this many times smaller than another only describes it


def key_of(name: str) -> str:
    """The last part of a full name, without case and punctuation."""
    return re.sub(r"[^a-z0-9]", "", name.rpartition(".")[2].lower())


def long_axes(array: Any) -> list[int]:
    return [length for length in array.shape or () if length != 1]


def candidates(variables: Variables) -> list[str]:
    """The variables that could be signals, the largest first."""
    numeric = {
        name: axes
        for name, array in variables.items()
        if array.dtype.kind in "iuf" and not _NOT_SIGNALS.fullmatch(key_of(name))
        if 1 <= len(axes := long_axes(array)) <= 3 and min(axes) > 0 and max(axes) >= _FEWEST_SAMPLES
    }
    if utah := [name for name in variables if key_of(name) == "potvals"]:
        return utah
    by_size = sorted(numeric, key=lambda name: -math.prod(numeric[name]))
    large = [n for n in by_size if _DWARFED * math.prod(numeric[n]) > math.prod(numeric[by_size[0]])]
    return [name for name in large if len(numeric[name]) > 1] or large


def choose(variables: Variables, wanted: str | None) -> str:
    """The full name of the signals."""
    found = candidates(variables)
    if wanted is not None:
        matches = _called(variables, wanted, found)
        if len(matches) == 1 and variables[matches[0]].dtype.kind in "iuf":
            return matches[0]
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
    holds = f"only {listed(variables)}" if variables else "nothing that can be read"
    raise InputError(f"it is not a recording: it has no matrix of signals, {holds}; open another file")


def _called(variables: Variables, wanted: str, found: list[str]) -> list[str]:
    """By full name, else by the struct that holds it, else by the end of its name."""
    wanted = re.sub(r"[/({]", ".", re.sub(r"[)}]", "", wanted.strip())).strip(".")
    if wanted in variables:
        return [wanted]
    inside = {
        name: array for name, array in variables.items() if name.lower().startswith(wanted.lower() + ".")
    }
    ending = [name for name in variables if f".{name.lower()}".endswith("." + wanted.lower())]
    return candidates(inside) or ending


class Surroundings:
    """The small variables that describe the signals: their attributes first, then siblings, then outward."""

    def __init__(self, variables: Variables, signals: str) -> None:
        self.variables = variables
        self.signals = signals

    def named(self, keys: str) -> Iterator[str]:
        """Full names whose last part matches the pattern `keys`, the nearest first."""
        matching = [name for name in self.variables if re.fullmatch(keys, key_of(name))]
        levels = self.signals.split(".")
        for depth in range(len(levels), -1, -1):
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
            if self.variables[name].dtype.kind in "iuf" and (values := self.values(name)).size:
                yield name, values.astype(float)

    def number(self, keys: str) -> tuple[str, float] | None:
        """The nearest single number, or list of equal ones, with its name."""
        same = ((name, float(v.flat[0])) for name, v in self.numbers(keys) if (v == v.flat[0]).all())
        return next(same, None)

    def texts(self, keys: str) -> Iterator[list[str]]:
        """Lists of strings, whether stored as one array or as MATLAB's cells."""
        cells = {name.removesuffix(".1"): np.empty(0) for name in self.variables if name.endswith(".1")}
        for name in Surroundings({**cells, **self.variables}, self.signals).named(keys):
            parts = [name]
            if name not in self.variables:
                parts = [n for n in self.variables if n.rpartition(".")[0] == name]
            if all(self.variables[part].dtype.kind in "SUO" for part in parts):
                yield [text_of(text) for part in parts for text in self.values(part).ravel()]
