"""The selected electrode, large: its slope, candidates and neighbours, and every estimator's mark."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QWheelEvent

from epviewer.audit.annotations import BlindStretch, Exclusion
from epviewer.conditioning.pipeline import stages
from epviewer.conditioning.runs import runs_of
from epviewer.drawing.traces import measured, modelled, peaks, thinned
from epviewer.gui import theme
from epviewer.gui.auditor import Auditor
from epviewer.gui.rivals import Rivals
from epviewer.gui.session import Session
from epviewer.gui.views.curves import Curves
from epviewer.gui.views.glyphs import Look, colour_of, draw_gaps, draw_marks, draw_symbols
from epviewer.gui.views.left_out import shade
from epviewer.gui.views.plot import LEFT, RIGHT, Axis, Plot, Ruler, draw_lines, draw_uprights
from epviewer.gui.views.rival_names import name_rivals
from epviewer.gui.widgets import tip
from epviewer.lat.deflections import downstrokes, falling_slope, natural_smoothing_ms
from epviewer.lat.marks import Marks
from epviewer.maps.recovery import recovery_times_ms
from epviewer.study.analysis import Analysis
from epviewer.times import format_time

FREE_KEYS = Qt.KeyboardModifier.ShiftModifier | Qt.KeyboardModifier.AltModifier
_GRAB_PIXELS = 10
_DRAG_PIXELS = 3
_MOST_NEIGHBOURS = 4
_ZOOMS = 0.05, 60.0
_LONGEST_VIEW_MS = 20_000.0
_RECOVERY_DELAY_S = 0.15  # stepping from place to place starts none of that work


@dataclass
class _Drag:
    key: int
    from_pixel: float
    to_ms: float | None = None


@dataclass
class _Pan:
    from_pixel: float
    time: Ruler  # as it was when the button went down
    has_moved: bool = False


class DetailView(Plot):
    def __init__(self, session: Session, auditor: Auditor, rivals: Rivals) -> None:
        super().__init__()
        self._session, self._auditor, self._rivals = session, auditor, rivals
        self.step = ""  # a step of conditioning whose signal is drawn too
        self.time, self._level, self._steepness = Ruler(), Ruler(), Ruler()
        self.candidates_ms, self._falls = np.empty(0), np.empty(0)
        self.recovery_ms = np.empty((2, 0))  # the times of the marks that have a recovery, and of those
        self._zoom = 1.0  # the length on view, over that of the wave; it lasts from place to place
        self._view_ms: tuple[float, float] | None = None  # where the user has panned or zoomed to
        self._pan: _Pan | None = None
        self._shown: tuple = ()
        self._drag: _Drag | None = None
        self._frame = self._main = self._slope = QRectF()
        self._lanes: dict[int, Ruler] = {}  # for each neighbour: from mV to pixels
        self._earlier, self._model, self._trace, self._fall, self._beside = (
            self.add(Curves()) for _ in range(5)
        )
        self._axes = self.add(Axis("bottom", clock=True)), self.add(Axis("left"))
        self.setToolTip(
            tip(
                "Drag a mark: it snaps to a downstroke, or with Shift moves freely.\n"
                "Double-click adds a mark. Click a neighbour to go to it.\n"
                "The wheel zooms, dragging elsewhere pans, and 0 shows the wave again."
            )
        )
        session.opened.connect(self.reset_view)
        session.wave_changed.connect(self.return_to_selection)
        for signal in (
            session.analysed,
            session.selected,
            session.overlays_changed,
            session.restyled,
            auditor.queue_changed,
        ):
            signal.connect(self._follow)
        session.cursor_moved.connect(self.repaint_overlay)
        for signal in (rivals.changed, auditor.suggested, auditor.queue_changed):
            signal.connect(self.repaint_soon)

    def _follow(self) -> None:
        session = self._session
        if self._view_ms and not self._view_ms[0] <= session.selection.time_ms <= self._view_ms[1]:
            self._view_ms = self._view_ms if self._shown[1:2] == (session.selection.channel,) else None
        span_ms = session.recording and self._span_ms()
        shown = session.analysis, session.selection.channel, span_ms, session.traces, theme.current()
        if shown == self._shown:
            self.repaint_soon()
            return
        # Keys change when marks are replaced, so a drag must not outlive what it began on.
        self._shown, self._drag = shown, None
        self.redraw()

    def return_to_selection(self) -> None:
        """Undo the panning, and keep the zoom."""
        self._view_ms = None
        self._follow()

    def _span_ms(self) -> tuple[float, float]:
        if self._view_ms is not None:
            return self._view_ms
        selection, (first_ms, last_ms) = self._session.selection, self._session.selection.span_ms
        length_ms = min((last_ms - first_ms) * self._zoom, _LONGEST_VIEW_MS)
        if (drawn := self._auditor.spot_place) is not None:
            start_ms, end_ms = drawn.place.start_ms, drawn.place.end_ms
            if (start_ms < last_ms and end_ms > first_ms) or start_ms <= selection.time_ms <= end_ms:
                return self._session.centred((start_ms + end_ms) / 2, max(length_ms, 2 * (end_ms - start_ms)))
        middle_ms = selection.time_ms if length_ms < last_ms - first_ms else (first_ms + last_ms) / 2
        return self._session.centred(middle_ms, length_ms)

    def _show(self, middle_ms: float, length_ms: float) -> None:
        if self._session.recording is not None:
            self._view_ms = self._session.centred(middle_ms, length_ms)
            self._drag, self._shown = None, (*self._shown[:2], self._view_ms, *self._shown[3:])
            self.redraw()

    def pan(self, share: float) -> None:
        """Move the view in time, by this share of its length."""
        length_ms = self.time.high - self.time.low
        self._show(self.time.low + (0.5 + share) * length_ms, length_ms)

    def zoom(self, factor: float, about_ms: float | None = None) -> None:
        """Show `factor` times as long a time. `about_ms`, or else the time cursor, keeps its place."""
        selection, low_ms, high_ms = self._session.selection, self.time.low, self.time.high
        wave_ms = selection.span_ms[1] - selection.span_ms[0]
        self._zoom = float(np.clip((high_ms - low_ms) * factor / wave_ms, *_ZOOMS))
        length_ms = min(self._zoom * wave_ms, _LONGEST_VIEW_MS)
        about_ms = float(np.clip(selection.time_ms, low_ms, high_ms)) if about_ms is None else about_ms
        self._show(about_ms + ((low_ms + high_ms) / 2 - about_ms) * length_ms / (high_ms - low_ms), length_ms)

    def reset_view(self) -> None:
        self._zoom = 1.0
        self.return_to_selection()

    def arrange(self) -> None:
        analysis, look = self._session.analysis, theme.current()
        for curves in (self._earlier, self._model, self._trace, self._fall, self._beside):
            curves.blank()
        for axis in self._axes:
            axis.setVisible(analysis is not None)
        if analysis is None:
            return
        channel, span_ms = self._session.selection.channel, self._span_ms()
        frame = self._frame = QRectF(self.rect()).adjusted(*(look.pixels(m) for m in (58, 17, -19, -18)))
        beside = self._neighbours(analysis, channel)
        lane = min(0.1 * frame.height(), look.pixels(34))
        self._main = QRectF(
            frame.left(), frame.top(), frame.width(), frame.height() - (len(beside) + 1.6) * lane
        )
        self._slope = QRectF(frame.left(), self._main.bottom(), frame.width(), 1.6 * lane)
        self.time = Ruler(*span_ms, frame.left(), frame.right())
        times_ms, mv = measured(analysis.signals, span_ms)
        self._arrange_trace(analysis, channel, times_ms, mv[channel])
        self._arrange_slope(analysis, channel, times_ms)
        middles = self._slope.bottom() + (np.arange(len(beside)) + 0.5) * lane
        self._lanes = {
            c: Ruler(0, float(peaks(mv[c])), y, y - 0.55 * lane) for c, y in zip(beside, middles, strict=True)
        }
        if beside:
            self._draw(
                self._beside,
                times_ms,
                np.array([ruler.pixel(mv[c]) for c, ruler in self._lanes.items()]),
                look.muted,
            )
        self._ask_recovery(analysis, channel)
        self._axes[0].place(frame, self.time, 64)
        self._axes[1].place(self._main, self._level, 15)

    def _ask_recovery(self, analysis: Analysis, channel: int) -> None:
        index = self._in_view(analysis.marks, channel)
        index = np.union1d(index, np.arange(*analysis.marks.slots(channel, [-np.inf, self.time.low]))[-1:])

        def show(times_ms: np.ndarray) -> None:
            known = np.isfinite(times_ms)
            if known.any():
                self.recovery_ms = np.stack([analysis.marks.lat_ms[index], times_ms])[:, known]
                self.repaint_soon()

        self.recovery_ms = np.empty((2, 0))
        if len(index) and not analysis.signals.bipolar and not self._session.needs_all_marks():
            work = partial(recovery_times_ms, analysis.request(), index)
            self._session.worker.run("recovery", "", work, show, delay_s=_RECOVERY_DELAY_S)
        else:
            self._session.worker.drop("recovery")

    def _neighbours(self, analysis: Analysis, channel: int) -> list[int]:
        layout, good = analysis.signals.layout, analysis.signals.good
        around = [channel - 1, channel + 1] if layout is None else layout.neighbours[channel].tolist()
        return sorted(c for c in around if 0 <= c < len(good) and good[c])[:_MOST_NEIGHBOURS]

    def _draw(
        self, curves: Curves, times_ms: np.ndarray, y: np.ndarray, colour: str, width: float = 1
    ) -> None:
        times_ms, y = thinned(times_ms, np.atleast_2d(y), self._frame.width())
        curves.draw(
            self.time.pixel(times_ms), y, colour, width * theme.current().scale if len(times_ms) < 600 else 1
        )

    def _arrange_trace(self, analysis: Analysis, channel: int, times_ms: np.ndarray, mv: np.ndarray) -> None:
        look, good = theme.current(), analysis.signals.good[channel]
        earlier = np.empty(0)
        if not good:
            # What was recorded lets the auditor judge whether the channel is really bad.
            first = analysis.signals.samples_between(times_ms[0], times_ms[-1]) if len(times_ms) else slice(0)
            mv = analysis.recording.signals_mv[channel, first]
        elif self.step and len(times_ms):
            steps = stages(analysis.recording, analysis.conditioned, channel, times_ms[0], times_ms[-1])
            earlier = steps.get(self.step, earlier)
        known = np.concatenate([mv, earlier])
        known = known[np.isfinite(known)]
        low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
        margin = 0.08 * (high - low) or 0.05
        self._level = Ruler(low - margin, high + margin, self._main.bottom(), self._main.top())
        self._draw(self._trace, times_ms, self._level.pixel(mv), look.trace if good else look.muted, 1.6)
        if len(earlier):
            self._draw(self._earlier, times_ms, self._level.pixel(earlier), look.muted)
        if good and not analysis.edits.hides_automatic and (traces := self._session.traces):
            model_ms, model = modelled(traces, (self.time.low, self.time.high))
            model = model[channel] * (1 if traces.in_mv else peaks(mv) / peaks(model[channel]))
            y = self._level.pixel(model).clip(self._main.top(), self._main.bottom())
            self._draw(self._model, model_ms, y, look.model, 1.3)

    def _arrange_slope(self, analysis: Analysis, channel: int, times_ms: np.ndarray) -> None:
        signals = analysis.signals
        self.candidates_ms, self._falls = downstrokes(signals, channel, self.time.low, self.time.high)
        part = signals.between(self.time.low - 20, self.time.high + 20)
        if signals.good[channel] and part.mv.shape[1] > 2:
            fall = falling_slope(part.mv[[channel]], signals.rate_hz, natural_smoothing_ms(signals))[0]
            fall = np.interp(
                times_ms,
                part.times_ms,
                fall if part.gaps is None else np.where(part.gaps[channel], np.nan, fall),
            )
            steepest = max(np.fmax.reduce(fall, initial=0), 1e-6)
            self._steepness = Ruler(
                -0.4 * steepest, steepest, self._slope.top() + 1, self._slope.bottom() - 4
            )
            self._draw(
                self._fall,
                times_ms,
                self._steepness.pixel(fall.clip(self._steepness.low)),
                theme.current().automatic,
            )

    def _in_view(self, marks: Marks, channel: int) -> np.ndarray:
        return np.arange(*marks.slots(channel, [self.time.low, self.time.high]))

    def underlay(self, painter: QPainter) -> None:
        analysis, look, frame = self._session.analysis, theme.current(), self._frame
        if analysis is None:
            return
        self._shade_stretches(painter, analysis)
        painter.setPen(theme.pen(look.rule))
        draw_lines(
            painter,
            np.array(
                [[(frame.left(), y), (frame.right(), y)] for y in (self._slope.top(), self._slope.bottom())]
            ),
        )
        painter.setPen(QColor(look.muted))
        margin, line = frame.left() - 6, painter.fontMetrics().height()
        unit = "mV" if analysis.signals.calibrated else "a.u."
        painter.drawText(QRectF(4, self._main.top(), margin, self._main.height()), LEFT, unit)
        painter.drawText(QRectF(0, self._slope.top(), margin, self._slope.height()), RIGHT, "slope")
        painter.drawText(QRectF(0, frame.bottom() + 2, margin - 10, line + 2), RIGHT, self._axes[0].unit)
        for channel, ruler in self._lanes.items():
            name = painter.fontMetrics().elidedText(
                analysis.recording.channel_names[channel], Qt.TextElideMode.ElideRight, int(margin)
            )
            painter.drawText(QRectF(0, ruler.first_pixel - line, margin, 2 * line), RIGHT, name)

    def _band(self, start_ms: float, end_ms: float) -> QRectF:
        left, right = self.time.pixel(np.clip([start_ms, end_ms], self.time.low, self.time.high))
        return QRectF(left, self._main.top(), right - left, self._slope.bottom() - self._main.top())

    def _shade_stretches(self, painter: QPainter, analysis: Analysis) -> None:
        """Hatch unreadable and excluded time, and light up the time that the auditor is asked about."""
        look, name = theme.current(), analysis.recording.channel_names[self._session.selection.channel]
        part = analysis.signals.between(self.time.low, self.time.high)
        for run in () if part.gaps is None else runs_of(part.gaps[self._session.selection.channel]):
            band = self._band(*(part.start_ms + (run - 0.5) * part.step_ms))
            shade(painter, band, look.muted)
            if band.width() > look.pixels(70):
                painter.setPen(QColor(look.text))
                painter.drawText(band.adjusted(4, 2, -2, 0), "unreadable")
        for stretch in analysis.edits.of_kind(Exclusion).values():
            if stretch.holds(name, stretch.start_ms) and (band := self._band(*stretch.span_ms)).width():
                shade(painter, band, look.edited)
                painter.setPen(QColor(look.text))
                painter.drawText(band.adjusted(4, 2, -2, 0), f"excluded: {stretch.reason}")
        asked = [
            each.span_ms
            for each in analysis.edits.of_kind(BlindStretch).values()
            if each.holds(name, each.start_ms)
        ]
        if (drawn := self._auditor.spot_place) and drawn.place.channel == name:
            asked.append((drawn.place.start_ms, drawn.place.end_ms))
        for span_ms in asked:
            painter.fillRect(self._band(*span_ms), theme.colour(look.accent, 0.13))

    def _draw_gaps(self, painter: QPainter, analysis: Analysis, rulers: dict[int, Ruler]) -> None:
        channel, time_ms = self._auditor.gaps_between(self.time.low, self.time.high)
        for shown in rulers.keys() & set(channel.tolist()):
            own, is_selected = channel == shown, shown == self._session.selection.channel
            x, y = (
                self.time.pixel(time_ms[own]),
                rulers[shown].pixel(analysis.signals.mv_at(channel[own], time_ms[own])),
            )
            if is_selected:
                painter.setPen(theme.pen(theme.current().doubtful, dashed=True))
                draw_uprights(painter, x, self._main.top(), self._slope.bottom())
            draw_gaps(painter, x, y, 12 if is_selected else 7)

    def _draw_recovery(self, painter: QPainter, analysis: Analysis) -> None:
        """A bar from each mark to its recovery, which may lie beyond the view."""
        look, y = theme.current(), self._main.bottom() - theme.current().pixels(5)
        painter.setPen(theme.pen(look.checked))
        for lat_ms, recovery_ms in self.recovery_ms.T.tolist():
            band, text = self._band(lat_ms, recovery_ms), f"ARI {recovery_ms - lat_ms:.0f} ms"
            draw_lines(painter, np.array([[(band.left(), y), (band.right(), y)]]))
            if band.width() > (width := painter.fontMetrics().horizontalAdvance(text)) + 10:
                painter.drawText(QPointF(band.right() - width - 6, y - 3), text)  # clear of the trough
            if self.time.low <= recovery_ms <= self.time.high:
                mv = analysis.signals.mv_at(
                    np.array([self._session.selection.channel]), np.array([recovery_ms])
                )
                draw_uprights(painter, band.right(), self._level.pixel(mv), y)
                draw_symbols(
                    painter, np.array([band.right()]), self._level.pixel(mv), "o", 8, look.plot, look.checked
                )

    def annotate(self, painter: QPainter) -> None:
        session, analysis, look = self._session, self._session.analysis, theme.current()
        if analysis is None:
            return
        painter.setRenderHint(QPainter.Antialiasing)
        channel, marks = session.selection.channel, session.marks
        draw_symbols(
            painter,
            self.time.pixel(self.candidates_ms),
            self._steepness.pixel(self._falls),
            "o",
            5,
            look.plot,
            look.text,
        )
        self._draw_recovery(painter, analysis)
        self._draw_gaps(painter, analysis, self._lanes | {channel: self._level})
        sets = {} if analysis.edits.hides_automatic else self._rivals.marks | session.other_marks
        times_ms = {name: each.lat_ms[self._in_view(each, channel)] for name, each in sets.items()}
        name_rivals(painter, times_ms, session.other_marks, self.time, self._main.united(self._slope))
        for shown, ruler in (self._lanes | {channel: self._level}).items():
            index = self._in_view(marks, shown)
            lat_ms = marks.lat_ms[index]
            if shown == channel:
                for one, x in zip(index, self.time.pixel(lat_ms), strict=True):
                    painter.setPen(
                        theme.pen(
                            colour_of(session.looks[one]),
                            1.4 if one == session.mark else 1,
                            dashed=one != session.mark,
                        )
                    )
                    draw_uprights(painter, x, self._main.top(), self._slope.bottom())
            y = ruler.pixel(analysis.signals.mv_at(marks.channel[index], lat_ms))
            draw_marks(
                painter, self.time.pixel(lat_ms), y, session.looks[index], 13 if shown == channel else 8
            )
            suggestions = self._auditor.suggestions
            if offered := [suggestions[key] for key in marks.key[index].tolist() if key in suggestions]:
                offered_ms = np.array(offered)
                y = ruler.pixel(analysis.signals.mv_at(np.full(len(offered), shown), offered_ms))
                draw_symbols(painter, self.time.pixel(offered_ms), y, "d", 12, look.plot, look.edited)
        if traces := session.traces:
            painter.setPen(QColor(look.model))
            painter.drawText(
                self._main.adjusted(6, 2, -4, -2), int(Qt.AlignmentFlag.AlignRight), traces.label
            )

    def overlay(self, painter: QPainter) -> None:
        time_ms, frame = self._session.selection.time_ms, self._frame
        if self._session.analysis is not None and self.time.low <= time_ms <= self.time.high:
            painter.setPen(theme.pen(theme.current().accent, opacity=0.4))
            draw_uprights(painter, self.time.pixel(time_ms), frame.top(), frame.bottom())
        if self._drag is not None and self._drag.to_ms is not None:
            x = self.time.pixel(self._drag.to_ms)
            painter.setPen(theme.pen(colour_of(Look.EDITED), 1.4, dashed=True))
            draw_uprights(painter, x, frame.top(), frame.bottom())
            painter.drawText(QPointF(x + 5, self._main.bottom() - 4), format_time(self._drag.to_ms, 1))

    def _mark_under(self, x: float) -> int | None:
        index = self._in_view(self._session.marks, self._session.selection.channel)
        distance = np.abs(self.time.pixel(self._session.marks.lat_ms[index]) - x)
        return (
            int(index[distance.argmin()])
            if distance.min(initial=np.inf) <= theme.current().pixels(_GRAB_PIXELS)
            else None
        )

    def _aim(self, event: QMouseEvent) -> float:
        """The time that the pointer means: the nearest downstroke, unless a modifier frees it."""
        time_ms = float(np.clip(self.time.value(event.localPos().x()), self.time.low, self.time.high))
        if event.modifiers() & FREE_KEYS or not len(self.candidates_ms):
            return time_ms
        return float(self.candidates_ms[np.abs(self.candidates_ms - time_ms).argmin()])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        x, y = event.localPos().x(), event.localPos().y()
        if self._session.analysis is None or event.button() != Qt.MouseButton.LeftButton:
            return
        if self._lanes and self._slope.bottom() < y < self._frame.bottom():
            self._session.select(channel=min(self._lanes, key=lambda c: abs(self._lanes[c].first_pixel - y)))
        elif (index := self._mark_under(x)) is not None:
            self._drag = _Drag(int(self._session.marks.key[index]), x)
        else:
            self._pan = _Pan(x, self.time)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x, drag = event.localPos().x(), self._drag
        if (pan := self._pan) is not None:
            if pan.has_moved or abs(x - pan.from_pixel) > _DRAG_PIXELS:
                pan.has_moved, shift_ms = True, pan.time.value(pan.from_pixel) - pan.time.value(x)
                self._show((pan.time.low + pan.time.high) / 2 + shift_ms, pan.time.high - pan.time.low)
        elif drag is None:
            grabs = event.localPos().y() < self._slope.bottom() and self._mark_under(x) is not None
            self.viewport().setCursor(Qt.CursorShape.SizeHorCursor if grabs else Qt.CursorShape.ArrowCursor)
        elif drag.to_ms is not None or abs(x - drag.from_pixel) > _DRAG_PIXELS:
            drag.to_ms = self._aim(event)
            self.repaint_overlay()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        drag, pan, self._drag, self._pan = self._drag, self._pan, None, None
        self.repaint_overlay()
        if pan is not None and not pan.has_moved:
            self._point_at(pan.from_pixel)
        if drag is None:
            return
        index = int(np.flatnonzero(self._session.marks.key == drag.key)[0])
        if drag.to_ms is None:
            self._session.select_mark(index)
        else:
            self._auditor.move({drag.key: drag.to_ms})

    def _point_at(self, x: float) -> None:
        """Select the gap under the pointer, or else put the time cursor there."""
        session, (channel, time_ms) = self._session, self._auditor.gaps_between(self.time.low, self.time.high)
        under = (channel == session.selection.channel) & (
            np.abs(self.time.pixel(time_ms) - x) <= theme.current().pixels(_GRAB_PIXELS)
        )
        if under.any():
            session.select_place(session.selection.channel, time_ms[under][0])
        else:
            session.select(time_ms=float(np.clip(self.time.value(x), self.time.low, self.time.high)))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if (
            self._main.united(self._slope).contains(event.localPos())
            and self._mark_under(event.localPos().x()) is None
        ):
            self._auditor.add([(self._session.selection.channel, self._aim(event))])

    def wheelEvent(self, event: QWheelEvent) -> None:
        sideways, upwards = event.angleDelta().x() / 120, event.angleDelta().y() / 120
        if abs(sideways) > abs(upwards) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
            self.pan(-0.1 * (sideways or upwards))
        else:
            self.zoom(
                0.8**upwards, float(np.clip(self.time.value(event.pos().x()), self.time.low, self.time.high))
            )
