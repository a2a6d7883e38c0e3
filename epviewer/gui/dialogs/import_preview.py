"""The import dialog's pictures: the electrodes where the layout puts them, and the first traces."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QPainter

from epviewer.drawing.traces import peaks, thinned
from epviewer.gui import theme
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.plot import CENTRE, LEFT, RIGHT, Axis, Plot, Ruler, draw_lines
from epviewer.recording import Recording

_MOST_STACKED = 8
_MOST_STACKED_AUX = 2
_STACK_MS = 3000.0
_CELL_MS = 120.0
_MOST_CELLS = 1024


class _Preview(Plot):
    def __init__(self) -> None:
        super().__init__()
        self.recording: Recording | None = None
        self._message = ""
        self._timed = True
        self.traces = self.add(Curves())

    def show_recording(self, recording: Recording | None, message: str = "", timed: bool = True) -> None:
        """`timed` is false while the sampling rate is unknown."""
        self.recording, self._message, self._timed = recording, message, timed
        self.redraw()


def _centred(mv: np.ndarray) -> np.ndarray:
    known = np.isfinite(mv)
    return mv - np.where(known, mv, 0).sum(axis=1, keepdims=True, dtype=float) / known.sum(
        axis=1, keepdims=True
    ).clip(1)


class TracePreview(_Preview):
    """A spread of the array's channels, under any ECG and reference leads."""

    def __init__(self) -> None:
        super().__init__()
        self._leads, self._axis = self.add(Curves()), self.add(Axis("bottom"))
        self._labels: list[tuple[float, str, str]] = []
        self._frame = QRectF()
        self.setToolTip("Some of the channels, unfiltered, each with its swing from lowest to highest")

    def arrange(self) -> None:
        self._labels = []
        for item in (self.traces, self._leads, self._axis):
            item.setVisible(self.recording is not None)
        if (recording := self.recording) is None:
            return
        look = theme.current()
        self._frame = frame = QRectF(self.rect()).adjusted(
            look.pixels(84), 4, -look.pixels(70), -look.pixels(20)
        )
        channels = np.unique(np.linspace(0, recording.channels - 1, _MOST_STACKED).round().astype(int))
        leads = dict(list(recording.aux_mv.items())[:_MOST_STACKED_AUX])
        samples = min(recording.samples, max(round(_STACK_MS * recording.rate_hz / 1000), 2))
        mv = _centred(
            np.vstack(
                [*(lead[:samples] for lead in leads.values()), recording.signals_mv[channels, :samples]]
            )
        )
        at = np.arange(samples, dtype=float)
        at = recording.start_ms + at * 1000 / recording.rate_hz if self._timed else at
        ruler = Ruler(at[0], at[-1], frame.left(), frame.right())
        height = frame.height() / len(mv)
        middles = frame.top() + (np.arange(len(mv)) + 0.5) * height
        at, thin = thinned(at, mv, frame.width())
        y = middles[:, None] - thin / peaks(mv)[:, None] * height * 0.48
        self._leads.draw(ruler.pixel(at), y[: len(leads)], look.checked)
        self.traces.draw(ruler.pixel(at), y[len(leads) :], look.trace)
        self._axis.place(frame, ruler, 70)
        names = [*leads, *(recording.channel_names[channel] for channel in channels)]
        swings = np.fmax.reduce(mv, axis=1) - np.fmin.reduce(mv, axis=1)
        texts = ["no samples" if np.isnan(swing) else f"{float(f'{swing:.3g}'):,g} mV" for swing in swings]
        self._labels = list(zip(middles, names, texts, strict=True))

    def annotate(self, painter: QPainter) -> None:
        if self.recording is None:
            self.draw_message(painter, self._message)
            return
        painter.setPen(theme.pen(theme.current().muted))
        left, right = self._frame.left() - 6, self._frame.right() + 6
        for middle, name, swing in self._labels:
            short = painter.fontMetrics().elidedText(name, Qt.TextElideMode.ElideRight, int(left) - 2)
            painter.drawText(QRectF(0, middle - 10, left, 20), RIGHT, short)
            painter.drawText(QRectF(right, middle - 10, self.width() - right, 20), LEFT, swing)
        painter.drawText(
            QRectF(0, self._frame.bottom(), left - 12, 20), RIGHT, "ms" if self._timed else "sample"
        )


class LayoutPreview(_Preview):
    """Each electrode in its place with its strongest moment, so that wrong wiring shows as disorder."""

    def __init__(self) -> None:
        super().__init__()
        self._centres, self._cell = np.empty((0, 2)), 0.0
        self.setToolTip("The electrodes as the maps will place them. Neighbours should look alike")

    def arrange(self) -> None:
        recording = self.recording
        self._centres = np.empty((0, 2))
        self.traces.blank()
        if recording is None or (layout := recording.layout) is None:
            return
        points = layout.positions_mm[:, [0, 2]] * (1, -1) if layout.is_surface else layout.positions_mm
        pitch = layout.pitch_mm if layout.pitch_mm > 0 else 1.0
        room = np.array([self.width(), self.height()]) - 12.0
        scale = (room / (np.ptp(points, axis=0) + pitch)).min()
        self._centres = (points - (points.min(axis=0) + points.max(axis=0)) / 2) * scale + room / 2 + 6
        self._cell = pitch * scale
        if layout.is_surface or recording.channels > _MOST_CELLS:
            return
        mv = _centred(_busiest(recording))
        at, thin = thinned(np.linspace(-0.42, 0.42, mv.shape[1]), mv, self._cell)
        size = np.maximum(peaks(mv), np.median(peaks(mv)))[:, None]
        x, y = self._centres.T[:, :, None]
        self.traces.draw(
            x + at * self._cell, y + (0.12 - 0.32 * thin / size) * self._cell, theme.current().trace
        )

    def underlay(self, painter: QPainter) -> None:
        look, recording = theme.current(), self.recording
        if recording is None or recording.layout is None:
            return
        if recording.layout.is_surface:
            painter.setPen(theme.pen(look.rule))
            draw_lines(painter, self._centres[recording.layout.edges])
            painter.setPen(theme.pen(look.trace, 3))
            painter.drawPoints(*(QPointF(x, y) for x, y in self._centres))
            return
        painter.setFont(look.font(min(max(self._cell / 3.4, 7), 11)))
        for name, (x, y) in zip(recording.channel_names[:_MOST_CELLS], self._centres, strict=False):
            cell = QRectF(x - self._cell / 2, y - self._cell / 2, self._cell - 1, self._cell - 1)
            painter.fillRect(cell, theme.colour(look.window))
            if painter.fontMetrics().horizontalAdvance(name) < self._cell:
                painter.setPen(theme.pen(look.accent))
                painter.drawText(
                    cell.adjusted(0, 0, 0, painter.fontMetrics().height() - self._cell), CENTRE, name
                )

    def annotate(self, painter: QPainter) -> None:
        if self.recording is not None and self.recording.layout is None:
            self.draw_message(painter, "No positions. Traces and marks will work; the maps need a layout.")
        elif self.recording is not None and self.recording.layout and self.recording.layout.is_surface:
            painter.setPen(theme.pen(theme.current().muted))
            painter.drawText(QRectF(8, 2, self.width(), 20), LEFT, "A surface, seen along y")


def _busiest(recording: Recording) -> np.ndarray:
    """A short stretch round the moment at which the channels change most."""
    length = max(round(_CELL_MS * recording.rate_hz / 1000), 2)
    mv = recording.signals_mv[:, : 12 * length]
    change = np.nansum(np.abs(np.diff(mv.astype(float), prepend=mv[:, :1])), axis=0)
    first = int(np.clip(np.argmax(change) - length // 2, 0, max(mv.shape[1] - length, 0)))
    return mv[:, first : first + length]
