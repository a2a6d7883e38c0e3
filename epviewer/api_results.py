"""What the Python interface returns. These are apart from the program's own classes, which may change."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Integers = NDArray[np.int64]
Table = dict[str, NDArray[Any]]


@dataclass(frozen=True, eq=False)
class Marks:
    """The activations, one entry each, sorted by channel and then by time. A bad channel has none.

    Attributes
    ----------
    channel : ndarray of int
        The index into `Study.channel_names`, which is also the row of `Study.signals_mv`.
    wave : ndarray of int
        From 1; 0 for a mark that is in no wave.
    lat_ms : ndarray
        The local activation time, in ms from the file's first sample.
    confidence : ndarray
        From 0 to 1.
    manual : ndarray of bool
        Whether an auditor accepted, moved or added the mark.
    """

    channel: Integers
    wave: Integers
    lat_ms: Floats
    confidence: Floats
    manual: NDArray[np.bool_]

    def __len__(self) -> int:
        return len(self.lat_ms)


@dataclass(frozen=True, eq=False)
class Map:
    """A value for each point. The points are the electrodes, in order, or the cells of a tissue model.

    Attributes
    ----------
    title, unit, caption : str
        As the window shows them.
    positions_mm : ndarray
        Points × 2, or × 3 where the file's positions are.
    values : ndarray
        In `unit`; NaN where unknown.
    columns : dict of ndarray
        More values for each point, as in the map's CSV.
    classes : tuple of str
        For a map of classes: the names of the values 0, 1, 2, ...
    over : str
        The waves that it is of, in words.
    warnings : tuple of str
        What puts this map in doubt.
    """

    title: str
    unit: str
    positions_mm: Floats
    values: Floats
    columns: Table
    classes: tuple[str, ...]
    caption: str
    over: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Singularities:
    """The phase singularities, one entry for each singularity and moment, in order of time.

    Attributes
    ----------
    time_ms : ndarray
        In ms from the file's first sample.
    positions_mm : ndarray
        Entries × 2, or × 3 where the file's positions are.
    charge : ndarray of int
        +1 where phase grows along a loop that turns from +x to +y, else -1.
    track : ndarray of int
        From 1.
    kind : ndarray of str
        "rotor", "block" or "transient".
    warnings : tuple of str
        Why this recording may mislead.
    """

    time_ms: Floats
    positions_mm: Floats
    charge: Integers
    track: Integers
    kind: NDArray[np.str_]
    warnings: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.time_ms)
