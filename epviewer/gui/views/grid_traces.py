"""The traces of the electrogram panel: which signals they are, how large they are drawn, and their curves."""

from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QRectF
from PyQt5.QtGui import QPainter

from epviewer.drawing.traces import measured, modelled, runs_in_rows, thinned
from epviewer.gui import theme
from epviewer.gui.views.cells import GridCells
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.left_out import shade
from epviewer.gui.views.plot import Ruler
from epviewer.maps.bipoles import Derivation
from epviewer.maps.data import Traces
from epviewer.signals import Signals

LOWEST_ROW = 6  # pixels; a lower trace shows no fine detail, and would be hidden by the dots of its marks


@dataclass(frozen=True, eq=False)
class TraceSamples:
    """Every channel's samples in a stretch of time, thinned for the screen."""

    times_ms: np.ndarray
    mv: np.ndarray  # channels × points; NaN where there is nothing to draw
    unreadable: np.ndarray | None  # of the same shape

    @classmethod
    def of(
        cls, signals: Signals, span_ms: tuple[float, float], pixels: float, derivation: Derivation | None
    ) -> "TraceSamples":
        times_ms, mv = thinned(*measured(signals, span_ms, derivation), pixels)
        if signals.gaps is None:
            return cls(times_ms, mv, None)
        own_mv = mv if derivation is None else thinned(*measured(signals, span_ms), pixels)[1]
        return cls(times_ms, mv, np.isnan(own_mv))


@dataclass(frozen=True, eq=False)
class TracePlacement:
    """Where each channel's trace lies and how large it is, in pixels."""

    cells: GridCells
    drawn: np.ndarray  # for each channel: whether it is good and has a cell
    full_scale_mv: np.ndarray
    pixels_per_mv: np.ndarray

    def y(self, channel: np.ndarray, mv: np.ndarray) -> np.ndarray:
        return self.cells.tops[channel] + self.cells.height / 2 - mv * self.pixels_per_mv[channel]

    def paint(
        self, painter: QPainter, samples: TraceSamples, model: Traces | None, time: Ruler, lefts: np.ndarray
    ) -> None:
        """The traces, with unreadable time shaded and a model's over them. `time` starts at `lefts`."""
        look, cells, channels = theme.current(), self.cells, np.flatnonzero(self.drawn)
        x = time.pixel(samples.times_ms)
        if samples.unreadable is not None and samples.unreadable.any():
            for row, first, stop in runs_in_rows(samples.unreadable[channels]).tolist():
                left, right = x[max(first - 1, 0)], x[min(stop, len(x) - 1)]
                left, right = max(left, time.first_pixel), min(right, time.last_pixel)
                area = QRectF(
                    lefts[channels[row]] + left, cells.tops[channels[row]], right - left, cells.height
                )
                shade(painter, area, look.muted)
        curves, rows = Curves(), channels[:, None]
        curves.draw(lefts[rows] + x, self.y(rows, samples.mv[channels]), look.trace)
        curves.paint(painter, smooth=cells.height >= LOWEST_ROW)
        if model is not None and len(x):
            span_ms = samples.times_ms[0], samples.times_ms[-1] + model.step_ms
            times_ms, values = thinned(*modelled(model, span_ms), time.last_pixel - time.first_pixel)
            if not model.in_mv:
                values = values * (self.full_scale_mv / model.peaks)[:, None]
            curves.draw(lefts[rows] + time.pixel(times_ms), self.y(rows, values[channels]), look.model)
            curves.paint(painter)
