"""Many traces as one item, thinned without losing a peak."""

import numpy as np
from PyQt5.QtGui import QPainter, QPen, QPolygonF

from epviewer.conditioning.runs import runs_of
from epviewer.gui import theme
from epviewer.gui.views.plot import Item, draw_hairlines, polygon_of
from epviewer.maps.data import Traces
from epviewer.signals import Signals

# Beyond this many points smooth lines cost more than a frame, and are too dense to look smooth.
_MOST_SMOOTH_POINTS = 40_000


def thinned(times_ms: np.ndarray, values: np.ndarray, pixels: float) -> tuple[np.ndarray, np.ndarray]:
    """Traces × samples cut to about two points a pixel: each stretch's least and greatest value."""
    stride = int(np.ceil(values.shape[1] / max(pixels, 1)))
    if stride <= 2:
        return times_ms, values
    starts = np.arange(0, values.shape[1], stride)
    by_time = np.ascontiguousarray(values.T)
    whole = len(by_time) // stride * stride
    blocks = by_time[:whole].reshape(-1, stride, len(values))
    low, high = blocks.min(axis=1), blocks.max(axis=1)
    if whole < len(by_time):
        low, high = (
            np.vstack([low, by_time[whole:].min(axis=0)]),
            np.vstack([high, by_time[whole:].max(axis=0)]),
        )
    ends = np.minimum(starts + stride - 1, len(by_time) - 1)
    rising = by_time[starts] <= by_time[ends]
    pairs = np.stack([np.where(rising, low, high), np.where(rising, high, low)], axis=1)
    return times_ms[np.stack([starts, ends], axis=1).ravel()], pairs.reshape(-1, len(values)).T


def measured(signals: Signals, span_ms: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The times within the span, and every channel's samples with NaN in the gaps."""
    part = signals.between(span_ms[0] + signals.step_ms, span_ms[1] - signals.step_ms)
    return part.times_ms, part.mv if part.gaps is None else np.where(part.gaps, np.nan, part.mv)


def modelled(traces: Traces, span_ms: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    first, last = ((np.array(span_ms) - traces.start_ms) / traces.step_ms).clip(0, traces.values.shape[1])
    kept = np.arange(np.ceil(first), np.ceil(last), dtype=int)
    return traces.start_ms + kept * traces.step_ms, traces.values[:, kept]


def peaks(values: np.ndarray) -> np.ndarray:
    """Each trace's greatest distance from zero; never zero itself."""
    return np.fmax.reduce(np.abs(values), axis=-1, initial=1e-9)


def runs_in_rows(mask: np.ndarray) -> np.ndarray:
    """The stretches in which rows × columns are true, as stretches × (row, first, stop)."""
    row, edges = np.divmod(runs_of(np.pad(mask, ((0, 0), (0, 1))).ravel()), mask.shape[1] + 1)
    return np.column_stack([row[:, 0], edges])


class Curves(Item):
    """Polylines, which Qt draws several times as fast as the one path of pyqtgraph's own curve."""

    def __init__(self) -> None:
        super().__init__()
        self.runs: list[QPolygonF] = []
        self._pen, self._smooth = QPen(), True

    def draw(self, x: np.ndarray, y: np.ndarray, colour: str, width: float = 1, opacity: float = 1) -> None:
        """Traces × points, in pixels. A gap stays a gap."""
        y = np.atleast_2d(y)
        traces, length = np.broadcast(x, y).shape
        self._pen, self._smooth = theme.pen(colour, width, opacity), y.size <= _MOST_SMOOTH_POINTS
        if not traces * length:
            self.blank()
            return
        polygon, points = polygon_of(traces, length)
        points[..., 0], points[..., 1] = x, y
        finite = np.isfinite(points[..., 1])
        if finite.all():
            self.runs = [polygon.mid(first, length) for first in range(0, traces * length, length)]
            return
        self.runs = [
            polygon.mid(row * length + first, stop - first)
            for row, first, stop in runs_in_rows(finite).tolist()
        ]

    def blank(self) -> None:
        self.runs = []

    def paint(self, painter: QPainter, smooth: bool = True) -> None:
        painter.setRenderHint(QPainter.Antialiasing, smooth and self._smooth)
        draw_hairlines(painter, self._pen, lambda: [painter.drawPolyline(run) for run in self.runs])
