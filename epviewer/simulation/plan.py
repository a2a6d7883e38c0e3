"""An experiment on a sheet, before it is run: the tissue, and how it is started."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from epviewer.simulation.sheet import Sheet
from epviewer.simulation.stepping import Stimulus
from epviewer.simulation.wall import LowerLayer


@dataclass(frozen=True, eq=False)
class Plan:
    sheet: Sheet
    speed_m_per_s: float  # nominal, of a plane wave along the fibres of healthy, rested tissue
    stimuli: list[Stimulus] = field(default_factory=list)
    duration_ms: float | None = None  # None runs one beat to its end
    settling_ms: float = 0.0  # run before the recording starts, at negative times
    refractoriness: Callable[[float], np.ndarray | float] = lambda time_ms: 1.0
    cycle_share: np.ndarray | None = None  # y by x: how far through a cycle each cell starts; None for rest
    ventricular_ms: np.ndarray | None = None  # of ventricles that follow the atria; None if they do not
    lower: LowerLayer | None = None  # with it, stimuli, refractoriness and cycle shares cover both layers

    @property
    def conducts(self) -> np.ndarray:
        """For each cell of every layer, whether it is not scar."""
        sheets = [self.sheet] if self.lower is None else [self.sheet, self.lower.sheet]
        return np.concatenate([sheet.conductivity.ravel() > 0 for sheet in sheets])


@dataclass(frozen=True)
class ScenarioInputs:
    """What a scenario is given to build on. The array covers the rectangle from (0, 0) to `size_mm`."""

    random: np.random.Generator
    size_mm: tuple[float, float]
    cell_mm: float
    duration_ms: float | None

    @property
    def centre(self) -> complex:
        return complex(*self.size_mm) / 2

    def anywhere(self, inset: float = 0.0) -> complex:
        """A random place under the array, but not within this share of its size from an edge."""
        return complex(*(self.random.uniform(inset, 1 - inset, 2) * self.size_mm))

    def times(self, usual: float) -> int:
        """How many features to draw, if an array of 20 × 20 mm usually has this many."""
        area = max(self.size_mm[0], 10) * max(self.size_mm[1], 10)
        return max(round(usual * area / 400 * self.random.uniform(0.75, 1.25)), 1)
