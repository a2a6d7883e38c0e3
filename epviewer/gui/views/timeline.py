"""The whole recording: the ECG, each wave in the colour of its kind, stimuli, and time that is left out."""

from typing import Any

import numpy as np
from PyQt5.QtCore import QRectF, Qt, QTimer, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from epviewer.drawing.traces import peaks, thinned
from epviewer.gui import theme
from epviewer.gui.pipeline import Stage
from epviewer.gui.session import Session
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.glyphs import Look
from epviewer.gui.views.left_out import LeftOut, left_out_of, shade
from epviewer.gui.views.plot import LEFT, RIGHT, Axis, Plot, Ruler, draw_uprights
from epviewer.gui.widgets import tip
from epviewer.lat.marks import NO_WAVE
from epviewer.lat.waves.kinds import WaveKind
from epviewer.study.analysis import Analysis
from epviewer.times import format_time

_SHORTEST_MS = 20.0
_AFTER_EDIT_MS = 250  # an edit hardly changes this picture, which need not delay the maps
_HELP = (
    "Drag to move through time; Shift+drag maps a time window. The wheel zooms, and with Shift pans.\n"
    "Each wave is a tick in the colour of its kind, topped with amber for its doubtful marks."
)


def colour_of_kind(kind: str) -> str:
    look = theme.current()
    colours = {
        WaveKind.PREMATURE: look.edited,
        WaveKind.PACED: look.checked,
        WaveKind.FIBRILLATION: look.irregular,
    }
    return colours.get(WaveKind(kind), look.automatic)


class Timeline(Plot):
    zoomed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.time = Ruler()
        self.key: dict[str, str] = {}  # each word at the right, with its colour
        self.zoomed_ms: tuple[float, float] | None = None
        self._frame = QRectF()
        self._window_from_ms: float | None = None
        self._drawn: object = None
        self._counted: Analysis | None = None
        self._spans_ms, self._kinds = np.empty((0, 2)), np.empty(0, str)
        self._doubtful = np.empty(0)  # for each wave: its doubtful marks, as a share of the most in any
        self._loose_ms = np.empty(0)  # the marks that belong to no wave
        self._left_out: list[LeftOut] = []
        self._reference = self.add(Curves())
        self._axis = self.add(Axis("bottom", clock=True))
        self._after_edit = QTimer(self)
        self._after_edit.setSingleShot(True)
        self._after_edit.timeout.connect(self.redraw)
        self.setToolTip(tip(_HELP))
        session.opened.connect(self.show_all)
        session.analysed.connect(self._follow_analysis)
        session.restyled.connect(self._restyle)
        session.wave_changed.connect(self.repaint_overlay)
        session.cursor_moved.connect(self._follow_time)
        self._restyle()

    def show_all(self) -> None:
        self._drawn = None
        self._zoom_to(None)

    def zoom(self, factor: float, about_ms: float | None = None) -> None:
        """Show this many times as much time, keeping one moment, by default the cursor's, in its place."""
        about_ms = self._session.selection.time_ms if about_ms is None else about_ms
        length_ms = self.time.high - self.time.low
        factor = max(factor, _SHORTEST_MS / length_ms)
        self._zoom_round(
            about_ms + ((self.time.low + self.time.high) / 2 - about_ms) * factor, length_ms * factor
        )

    def bring_into_view(self, start_ms: float, end_ms: float) -> None:
        """Zoom in on a stretch, if it would be too small to see."""
        if end_ms - start_ms < 0.01 * (self.time.high - self.time.low):
            self._zoom_round((start_ms + end_ms) / 2, max(20 * (end_ms - start_ms), 2000))

    def _zoom_round(self, middle_ms: float, length_ms: float) -> None:
        if (recording := self._session.recording) is not None:
            whole = length_ms >= recording.end_ms - recording.start_ms
            self._zoom_to(None if whole else self._session.centred(middle_ms, length_ms))

    def _zoom_to(self, span_ms: tuple[float, float] | None) -> None:
        self.zoomed_ms = span_ms
        self.redraw()
        self.zoomed.emit()

    def _restyle(self) -> None:
        self.setFixedHeight(theme.current().pixels(66))
        self.redraw()

    def _follow_analysis(self) -> None:
        analysis, counted = self._session.analysis, self._counted
        if (
            analysis
            and counted
            and analysis.automatic is counted.automatic
            and analysis.edits is not counted.edits
        ):
            self._after_edit.start(_AFTER_EDIT_MS)
        else:
            self._drawn = None
            self.redraw()

    def _follow_time(self) -> None:
        time_ms = self._session.selection.time_ms
        if self.zoomed_ms and not self.zoomed_ms[0] <= time_ms <= self.zoomed_ms[1]:
            self._zoom_round(time_ms, self.zoomed_ms[1] - self.zoomed_ms[0])
        self.repaint_overlay()

    def _count(self, analysis: Analysis) -> None:
        marks, request, look = analysis.marks, analysis.request(), theme.current()
        self._spans_ms, self._kinds = marks.wave_spans_ms, request.rhythm.kind
        loose = marks.wave == NO_WAVE
        counts = np.bincount(
            marks.wave[(self._session.looks == Look.DOUBTFUL) & ~loose], minlength=marks.wave_count
        )
        self._doubtful, self._loose_ms = counts / counts.max(initial=1), marks.lat_ms[loose]
        self._left_out = left_out_of(analysis)
        self.key = {kind.value: colour_of_kind(kind) for kind in request.rhythm.counts}
        if analysis.signals.stimuli_ms is not None and len(analysis.signals.stimuli_ms):
            self.key["stimulus"] = look.alarm
        self.key |= {stretch.word: stretch.colour for stretch in self._left_out}

    def arrange(self) -> None:
        analysis, look = self._session.analysis, theme.current()
        self._axis.setVisible(analysis is not None)
        if analysis is None:
            self._reference.blank()
            self._drawn = self._counted = None
            return
        if self._counted is not analysis or self._drawn is None:
            self._count(analysis)
        self._counted, signals = analysis, analysis.signals
        right = look.pixels(20 + 66 * (1 + (len(self.key) > 4)))
        frame = self._frame = QRectF(self.rect()).adjusted(
            look.pixels(56), look.pixels(4), -right, -look.pixels(17)
        )
        self.time = Ruler(
            *(self.zoomed_ms or (signals.start_ms, signals.end_ms)), frame.left(), frame.right()
        )
        if self._drawn != (self.time, frame, look):
            self._drawn = (self.time, frame, look)
            self._axis.place(frame, self.time, 64)
            times_ms, mv = analysis.reference_trace(self.time.low, self.time.high)
            times_ms, mv = thinned(times_ms, mv[None], frame.width())
            low, high = (
                np.fmin.reduce(mv[0], initial=0),
                np.fmax.reduce(mv[0], initial=float(peaks(mv)[0]) / 4),
            )
            level = Ruler(low, high, frame.bottom() - look.pixels(13), frame.top())
            self._reference.draw(self._pixels(times_ms), level.pixel(mv), look.trace)

    def _pixels(self, times_ms: Any) -> np.ndarray:
        return np.clip(self.time.pixel(np.asarray(times_ms)), self._frame.left(), self._frame.right())

    def _columns(self, times_ms: np.ndarray) -> np.ndarray:
        """The columns of pixels that hold any of these times."""
        in_view = (times_ms >= self.time.low) & (times_ms <= self.time.high)
        return np.unique(self.time.pixel(times_ms[in_view]).round())

    def underlay(self, painter: QPainter) -> None:
        analysis, look, frame = self._session.analysis, theme.current(), self._frame
        if analysis is None:
            return
        self._paint_words(painter, analysis)
        for stretch in self._left_out:
            left, right = self._pixels(stretch.spans_ms).T
            for start, stop in set(zip(left.round().tolist(), right.round().tolist(), strict=True)):
                if start < frame.right() and stop > frame.left():
                    shade(
                        painter,
                        QRectF(start, frame.top(), max(stop - start, 2), frame.height()),
                        stretch.colour,
                    )
        if analysis.signals.stimuli_ms is not None:
            painter.setPen(theme.pen(look.alarm))
            draw_uprights(
                painter, self._columns(analysis.signals.stimuli_ms), frame.top(), frame.top() + look.pixels(9)
            )
        self._paint_waves(painter)
        if self.zoomed_ms:  # which part of the whole recording this is
            whole = Ruler(analysis.signals.start_ms, analysis.signals.end_ms, frame.left(), frame.right())
            left, right = whole.pixel(np.array(self.zoomed_ms))
            painter.fillRect(QRectF(frame.left(), 0, frame.width(), 2), QColor(look.rule))
            painter.fillRect(QRectF(left, 0, max(right - left, 3), 2), QColor(look.accent))

    def _paint_words(self, painter: QPainter, analysis: Analysis) -> None:
        look, frame = theme.current(), self._frame
        line, room = look.pixels(12), frame.left() - 6
        painter.setPen(QColor(look.muted))
        name = analysis.conditioned.reference_name
        painter.drawText(QRectF(0, 0, room, frame.bottom() - line), RIGHT | Qt.TextFlag.TextWordWrap, name)
        painter.drawText(QRectF(0, frame.bottom() - line, room, line), RIGHT, "waves")
        painter.drawText(QRectF(0, frame.bottom() + 2, room - 10, look.pixels(16)), RIGHT, self._axis.unit)
        for number, (word, colour) in enumerate(self.key.items()):
            column, row = divmod(number, 4)
            left, top = frame.right() + look.pixels(14 + 66 * column), frame.bottom() - line * (row + 1)
            painter.fillRect(QRectF(left, top + 2, look.pixels(3), line - 4), QColor(colour))
            painter.drawText(QRectF(left + look.pixels(7), top, self.width(), line), LEFT, word)

    def _paint_waves(self, painter: QPainter) -> None:
        look, frame, spans_ms = theme.current(), self._frame, self._spans_ms
        in_view = np.flatnonzero((spans_ms[:, 1] >= self.time.low) & (spans_ms[:, 0] <= self.time.high))
        edges, kinds, doubtful = (
            self._pixels(spans_ms[in_view]),
            self._kinds[in_view],
            self._doubtful[in_view],
        )
        x, top = edges.mean(axis=1).round(), frame.bottom() - look.pixels(5)
        width = 2 if len(x) < frame.width() / 4 else 1
        painter.setPen(theme.pen(look.muted))
        draw_uprights(painter, self._columns(self._loose_ms), frame.bottom() - 2, frame.bottom())
        painter.setPen(theme.pen(look.doubtful, width))
        draw_uprights(painter, x[doubtful > 0], top - 1 - look.pixels(5) * doubtful[doubtful > 0], top)
        # The rarest kind comes last, so that one premature beat shows among a thousand others.
        for kind in (word for word in self.key if word in tuple(WaveKind)):
            colour, chosen = self.key[kind], kinds == kind
            if len(x) < frame.width() / 40:  # zoomed in this far, each wave shows how long it lasts
                for left, right in edges[chosen].tolist():
                    painter.fillRect(
                        QRectF(left, top, right - left, frame.bottom() - top), theme.colour(colour, 0.45)
                    )
            painter.setPen(theme.pen(colour, width))
            rise = look.pixels(7) * (kind == WaveKind.PREMATURE)
            draw_uprights(painter, np.unique(x[chosen]), top - rise, frame.bottom())

    def annotate(self, painter: QPainter) -> None:
        """Dim what has not been marked yet."""
        if self._session.analysis is not None and self._session.stage is Stage.PREVIEW:
            ends_ms = [self.time.low, *np.ravel(sorted(self._session.marked_ms)), self.time.high]
            for left, right in self._pixels(ends_ms).reshape(-1, 2).tolist():
                area = QRectF(left, self._frame.top(), max(right - left, 0), self._frame.height())
                painter.fillRect(area, theme.colour(theme.current().plot, 0.6))

    def overlay(self, painter: QPainter) -> None:
        if self._session.analysis is None:
            return
        selection, look, frame = self._session.selection, theme.current(), self._frame
        left, right = (self.time.pixel(end_ms) for end_ms in selection.window_ms or selection.span_ms)
        tint = theme.colour(look.edited if selection.window_ms else look.accent, 0.25)
        painter.fillRect(QRectF(left, frame.top(), max(right - left, 2), frame.height()) & frame, tint)
        if self.time.low <= selection.time_ms <= self.time.high:
            painter.setPen(theme.pen(look.accent, 2))
            draw_uprights(painter, self.time.pixel(selection.time_ms), frame.top(), frame.bottom())

    def _time_under(self, x: float) -> float:
        return float(np.clip(self.time.value(x), self.time.low, self.time.high))

    def _describe(self, time_ms: float) -> str:
        words = [format_time(time_ms, among_ms=self.time.high)]
        distance_ms = np.abs(self._spans_ms.mean(axis=1) - time_ms) - np.diff(self._spans_ms)[:, 0] / 2
        if np.fmin.reduce(distance_ms, initial=np.inf) <= self.time.value(5) - self.time.value(0):
            wave = int(np.nanargmin(distance_ms))
            words.append(f"wave {wave + 1}, {self._kinds[wave]}")
        return "   ".join(words + [stretch.about for stretch in self._left_out if stretch.holds(time_ms)])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        shift = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        self._window_from_ms = self._time_under(event.localPos().x()) if shift else None
        if event.button() == Qt.MouseButton.LeftButton:
            self._drag_to(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if event.buttons() & Qt.MouseButton.LeftButton:
            self._drag_to(event)
        elif self._session.analysis is not None:
            self._session.hover_text.emit(self._describe(self._time_under(event.localPos().x())))

    def leaveEvent(self, event: object) -> None:
        self._session.hover_text.emit("")

    def _drag_to(self, event: QMouseEvent) -> None:
        time_ms = self._time_under(event.localPos().x())
        if self._window_from_ms is None:
            self._session.scrub(time_ms)
        else:
            self._session.select_window(*sorted((self._window_from_ms, time_ms)))

    def wheelEvent(self, event: QWheelEvent) -> None:
        turn, length_ms = event.angleDelta(), self.time.high - self.time.low
        if self._session.analysis is None:
            return
        if event.modifiers() & Qt.KeyboardModifier.ShiftModifier or abs(turn.x()) > abs(turn.y()):
            self._zoom_round(self.time.low + length_ms * (0.5 - (turn.y() or turn.x()) / 1200), length_ms)
        else:
            self.zoom(0.7 ** (turn.y() / 120), self._time_under(event.position().x()))
