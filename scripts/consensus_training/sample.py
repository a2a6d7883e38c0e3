"""A simulated recording at one sample a tick, with its truth, as the network learns from it."""

from dataclasses import dataclass, field

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.consensus.fitting import Example
from epviewer.lat.consensus.inputs import BLOCK, TickTraces, bipolar_inputs, unipolar_inputs
from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.signals import Signals


@dataclass(eq=False)
class Sample:
    mv: np.ndarray  # channels × ticks
    lat: np.ndarray  # channels × activations, in ticks, padded with NaN
    layout: Layout | None = None
    bipolar: bool = False
    leeway: np.ndarray | None = None  # like `lat`: half the time between a bipole's poles
    ventricular: np.ndarray = field(default_factory=lambda: np.empty(0))
    good: np.ndarray = field(init=False)
    gaps: np.ndarray = field(init=False)
    known: np.ndarray = field(init=False)  # false where neither a mark nor none is wrong

    def __post_init__(self) -> None:
        self.mv = np.ascontiguousarray(self.mv, np.float32)
        self.good = np.ones(len(self.mv), bool)
        self.gaps, self.known = np.zeros(self.mv.shape, bool), np.ones(self.mv.shape, bool)

    def signals(self) -> Signals:
        mv, gaps = self.mv * self.good[:, None], self.gaps if self.gaps.any() else None
        return Signals(
            mv, 1000.0, self.layout, self.good, 0.0, gaps, self.bipolar, ventricular_ms=self.ventricular
        )

    def example(self, random: np.random.Generator) -> Example:
        around = Neighbourhood.of(self.layout, np.arange(len(self.mv)), self.good)
        rows, before = around.channels, int(random.integers(BLOCK) * (random.random() < 0.3))
        traces = TickTraces.of(self.mv[rows], self.gaps[rows], self.ventricular, before)
        padding = ((0, 0), (before, traces.mv.shape[1] - before - self.mv.shape[1]))
        present = np.isfinite(self.lat[rows])
        return Example(
            bipolar_inputs(traces) if self.bipolar else unipolar_inputs(traces, around),
            around,
            np.nonzero(present)[0],
            self.lat[rows][present] + before,
            np.pad(self.known[rows] & ~self.gaps[rows], padding).astype(np.float32),
            0.0 if self.leeway is None else self.leeway[rows][present],
        )
