"""A computed map, described so that the window and the exports draw the same picture."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from epviewer.geometry.layout import Layout

Scale = Literal["time", "tissue", "amount", "signed", "cyclic", "classes", "ep-lab", "grey"]
"""Picks the colours. On `tissue` low is diseased; `cyclic` values are radians, blended as complex numbers."""


@dataclass(frozen=True, eq=False)
class Movie:
    """Values that change with the time cursor."""

    frames: np.ndarray  # points × frames; NaN where unknown
    start_ms: float
    step_ms: float

    def at(self, time_ms: float) -> np.ndarray:
        frame = round((time_ms - self.start_ms) / self.step_ms)
        known = 0 <= frame < self.frames.shape[1]
        return self.frames[:, frame] if known else np.full(len(self.frames), np.nan)


@dataclass(frozen=True, eq=False)
class Traces:
    """A model's signal for each electrode, to be drawn over the measured one."""

    label: str
    values: np.ndarray  # channels × samples; NaN where there is none
    start_ms: float
    step_ms: float
    in_mv: bool = True  # if not, it is drawn to the height of the measured trace

    @cached_property
    def peaks(self) -> np.ndarray:
        """Each trace's greatest distance from zero; never zero itself."""
        return np.fmax.reduce(np.abs(self.values), axis=-1, initial=1e-9)


@dataclass(frozen=True, eq=False)
class Lines:
    label: str
    ends_mm: np.ndarray  # lines × 2 ends × 2 or 3 coordinates
    strong: bool = True  # block is strong, delay is not


@dataclass(frozen=True, eq=False)
class Points:
    label: str
    positions_mm: np.ndarray
    symbol: Literal["star", "triangle", "cross", "circle"]


@dataclass(frozen=True, eq=False)
class Arrows:
    positions_mm: np.ndarray
    vectors: np.ndarray  # of the same shape; only their directions are drawn


@dataclass(frozen=True, eq=False)
class Trail:
    """The path of a phase singularity, drawn up to the time cursor."""

    times_ms: np.ndarray
    positions_mm: np.ndarray
    charge: int
    kind: Literal["rotor", "block", "transient"]


@dataclass(frozen=True, eq=False)
class MapData:
    title: str
    unit: str
    layout: Layout  # where the values are: the electrodes, or a finer grid of cells
    values: np.ndarray  # one for each point of the layout; NaN where unknown
    scale: Scale = "amount"
    limits: tuple[float, float] | None = None  # of the colour bar; None takes the values' range
    classes: tuple[str, ...] = ()  # on the scale `classes`: the names of the values 0, 1, 2, ...
    origin_ms: float | None = None  # for activation times: the time that the colour bar calls zero
    jump: float | None = None  # neighbours that differ by this much are never blended: a line of block
    trust: np.ndarray | None = None  # 0 to 1 for each point; the map fades where it is low
    lines: tuple[Lines, ...] = ()
    points: tuple[Points, ...] = ()
    arrows: Arrows | None = None
    trails: tuple[Trail, ...] = ()
    movie: Movie | None = None  # drawn in place of `values`
    traces: Traces | None = None
    histogram: bool = False  # whether the spread of the values is drawn beside the colour bar
    caption: str = ""  # one short line: the headline figure, or what the reader must keep in mind
    columns: dict[str, np.ndarray] = field(default_factory=dict)  # more values for each point, for CSV
    over: str = ""  # the waves that it is taken over, in words, such as "41 regular waves"
    warnings: tuple[str, ...] = ()  # a few words for each finding that puts it in doubt
    isochrone_step_ms: float | None = None  # None follows the colour bar; 0 draws none
    region_mm: np.ndarray | None = None  # the outline of the user's region, as lines × 2 ends × coordinates

    def trails_near(self, time_ms: float, within_ms: float) -> list[Trail]:
        """Those that have begun and not yet ended."""
        first_ms, last_ms = self._trail_spans_ms.T
        alive = (first_ms - within_ms <= time_ms) & (time_ms <= last_ms + within_ms)
        return [self.trails[index] for index in np.flatnonzero(alive)]

    @cached_property
    def _trail_spans_ms(self) -> np.ndarray:
        return np.array([(trail.times_ms[0], trail.times_ms[-1]) for trail in self.trails]).reshape(-1, 2)

    def values_at(self, time_ms: float) -> np.ndarray:
        return self.values if self.movie is None else self.movie.at(time_ms)
