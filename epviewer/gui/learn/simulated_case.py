"""A recording with its truth, in the forms that the window draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.simulation.truth import Simulation


@dataclass(frozen=True, eq=False)
class SimulatedCase(Simulation):
    @cached_property
    def true_marks(self) -> Marks:
        """The true activations that the recording could show: within its time, and on live channels."""
        lat_ms = self.truth.lat_ms
        seen = (lat_ms >= self.recording.start_ms) & (lat_ms < self.recording.end_ms)
        seen &= ~np.isin(np.arange(len(seen)), self.truth.bad_channels)[:, None]
        return Marks.of(np.nonzero(seen)[0], lat_ms[seen], np.ones(seen.sum()))

    @cached_property
    def cells(self) -> tuple[Layout, tuple[np.ndarray, ...]]:
        """The cells of the sheet that lie under the array, and their index into a y by x array."""
        layout, x_mm, y_mm = self.recording.layout, self.truth.x_mm, self.truth.y_mm
        if layout is None or layout.is_surface or x_mm is None or y_mm is None:
            raise NotAvailableError("this truth has no sheet of cells")
        reach = np.nan_to_num(layout.pitch_mm, nan=2) / 2 + abs(x_mm[1] - x_mm[0]) / 4
        low, high = layout.positions_mm.min(axis=0) - reach, layout.positions_mm.max(axis=0) + reach
        columns, rows = (np.flatnonzero((v >= low[k]) & (v <= high[k])) for k, v in enumerate((x_mm, y_mm)))
        if not len(rows) or not len(columns):
            raise NotAvailableError("the true sheet does not lie under this array")
        origin_mm = (x_mm[columns[0]], y_mm[rows[0]])
        return Layout.grid(len(rows), len(columns), x_mm[1] - x_mm[0], origin_mm), np.ix_(rows, columns)
