"""Every electrogram, laid out as the array is or stacked, with its marks."""

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QBrush, QColor, QMouseEvent, QPainter, QWheelEvent

from epviewer.drawing.traces import TraceStyle, full_scale_mv, leads_above
from epviewer.gui import theme
from epviewer.gui.auditor import Auditor
from epviewer.gui.session import Session
from epviewer.gui.views import stack_labels
from epviewer.gui.views.calipers import GRAB_PIXELS, Calipers
from epviewer.gui.views.cell_labels import label_cells
from epviewer.gui.views.cells import GridCells, places, stacked_places, step_from
from epviewer.gui.views.glyphs import Look, cross_for, draw_gaps, draw_marks, draw_symbols
from epviewer.gui.views.grid_traces import LOWEST_ROW, TracePlacement, TraceSamples
from epviewer.gui.views.left_out import shade_exclusions
from epviewer.gui.views.plot import RIGHT, Axis, Plot, Ruler, draw_uprights
from epviewer.gui.views.sweep import Sweep
from epviewer.gui.widgets import present
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.maps.bipoles import Derivation
from epviewer.maps.data import Traces
from epviewer.study.analysis import Analysis

_DRAG_PIXELS = 6
_MOST_MARKS = 4000  # more would only hide the stacked traces
_LIKELY_GAP = 0.5  # the queue also holds long shots, which would litter the grid
_GAIN_STEP, _MOST_GAIN = 2**0.5, 64.0
_SCALED_OVER_MS = 3000.0  # stacked traces keep the scale of this much signal, so that they do not pulse


class ElectrogramGrid(Plot):
    options_changed = pyqtSignal()  # by the wheel

    def __init__(self, session: Session, auditor: Auditor) -> None:
        super().__init__()
        self._session, self._auditor = session, auditor
        self.stacked = False
        self.stacked_rows = 16
        self.same_gain = False
        self.gains: dict[int, float] = {}  # for a channel: the user's factor on its usual size
        self.derivation: Derivation | None = None
        self.cycles_ms: np.ndarray | None = None  # each channel's median, shown beside the stacked traces
        self.sweep, self.calipers = Sweep(), Calipers()
        self.cells: GridCells | None = None
        self.time = Ruler()  # within a cell
        self._place = np.empty((0, 2))
        self._placed_for: object = None
        self._samples: TraceSamples | None = None  # of the cells; stacked traces are read strip by strip
        self._read_for: object = None
        self._placement: TracePlacement | None = None
        self._stack_scale: tuple[object, np.ndarray] = (None, np.empty(0))
        self._leads: list[str] = []
        self._edits: object = None
        self._drawn_gaps = np.empty(0, int), np.empty(0)
        self._pressed: QPointF | None = None
        self._band: QRectF | None = None
        self._axis = self.add(Axis("bottom", clock=True))
        session.opened.connect(self._start_afresh)
        session.analysed.connect(self._follow_analysis)
        for signal in (session.overlays_changed, session.restyled):
            signal.connect(self.redraw)
        session.selected.connect(self._follow_selection)
        session.wave_changed.connect(self._follow_wave)
        session.cursor_moved.connect(self._follow_time)
        session.scope_changed.connect(self.repaint_soon)
        auditor.suggested.connect(self.repaint_soon)
        auditor.queue_changed.connect(self._follow_queue)

    def _start_afresh(self) -> None:
        self.gains, self.derivation, self.cycles_ms = {}, None, None
        self.calipers.clear()
        self.redraw()

    def _follow_analysis(self) -> None:
        analysis, before = present(self._session.analysis), self._edits
        self._edits = analysis.edits
        if analysis.signals.on_disk and analysis.edits is before:  # not an edit, so more may have been read
            self.sweep.forget()
            self._samples = None
        self.redraw()

    def _follow_queue(self) -> None:
        if self.cells is not None and not np.array_equal(self._gaps(), self._drawn_gaps):
            self.repaint_soon()

    def _gaps(self) -> tuple[np.ndarray, np.ndarray]:
        """The channels and times in view where a mark is probably missing, or on the selected one may be."""
        queue = self._auditor.queue
        index = queue.gaps_between(self.time.low, self.time.high)
        channel, likely = queue.review.channel[index], queue.review.risk[index] >= _LIKELY_GAP
        shown = present(self.cells).shown[channel] & (likely | (channel == self._session.selection.channel))
        return channel[shown], queue.review.time_ms[index[shown]]

    @property
    def _model(self) -> Traces | None:
        return None if self.derivation or self._is_blind else self._session.traces

    @property
    def trace_style(self) -> TraceStyle:
        legs = [(each.fixed_ms, each.moved_ms, each.text) for each in self.calipers.placed if self.stacked]
        return TraceStyle(self.same_gain, dict(self.gains), self.derivation, self._model, legs)

    @property
    def _is_blind(self) -> bool:
        return present(self._session.analysis).edits.hides_automatic

    def change_gain(self, channels: frozenset[int], steps: int) -> None:
        for channel in channels:
            gain = min(max(self.gains.pop(channel, 1.0) * _GAIN_STEP**steps, 1 / _MOST_GAIN), _MOST_GAIN)
            self.gains |= {} if abs(gain - 1) < 1e-6 else {channel: gain}
        self.redraw()

    @property
    def place(self) -> np.ndarray:
        """Each channel's row and column. If not all fit, only those round the selection have any."""
        recording, channel = self._session.recording, self._session.selection.channel
        assert recording is not None
        placed_for = (recording.layout, recording.channels, self.stacked and self.stacked_rows)
        if self._placed_for != placed_for or np.isnan(self._place[channel, 0]):
            self._placed_for = placed_for
            if self.stacked:
                self._place = stacked_places(recording.channels, self.stacked_rows, channel)
            else:
                self._place = places(recording.layout, recording.channels, channel)
        return self._place

    def step(self, down: int, right: int) -> None:
        """Select the next electrode in a direction, bringing more into view if there are any."""
        channel = self._session.selection.channel
        if step_from(self.place, channel, down, right) == channel and np.isnan(self.place).any():
            self._placed_for = None
            self.redraw()
        self._session.select(channel=step_from(self.place, channel, down, right))

    def _follow_selection(self) -> None:
        if self.isVisible() and self.cells is not None and self.cells.place is not self.place:
            self.redraw()
        elif self.stacked:
            self.repaint_soon()
        self._follow_queue()
        self.repaint_overlay()

    @property
    def span_ms(self) -> tuple[float, float]:
        if not self.stacked:
            return self._session.selection.span_ms
        width = max(self._frame.width(), 1)
        start_ms, _ = self._session.centred(self._session.selection.time_ms, width / self.sweep.pixels_per_ms)
        return self.sweep.span_from(start_ms, width)

    @property
    def _frame(self) -> QRectF:
        """The room for the cells, within their labels."""
        look = theme.current()
        margins: tuple[int, ...] = (20, 16, -4, -4)
        if self.stacked:
            top = max(len(self._leads) * stack_labels.LEAD_HEIGHT, 12) + 4
            margins = (70, top, -stack_labels.COLUMNS_WIDTH if self._has_row_figures else -20, -20)
        return QRectF(self.rect()).adjusted(*(look.pixels(margin) for margin in margins))

    @property
    def _rows(self) -> int:
        return min(self.stacked_rows, self._session.recording.channels if self._session.recording else 1)

    @property
    def _has_row_figures(self) -> bool:
        return self.height() - theme.current().pixels(70) >= theme.current().pixels(11) * self._rows

    @property
    def _stack_time(self) -> Ruler:
        frame = present(self.cells).frame
        return Ruler(self.time.low, self.time.high, frame.left(), frame.right())

    def _follow_wave(self) -> None:
        if self.stacked:
            self.repaint_soon()
        else:
            self.redraw()

    def _follow_time(self) -> None:
        if self.stacked and (self.time.low, self.time.high) != self.span_ms:
            self.redraw()
        else:
            self.repaint_overlay()

    def arrange(self) -> None:
        analysis = self._session.analysis
        self._axis.setVisible(self.stacked and analysis is not None)
        if analysis is None:
            self.cells = None
            return
        self._leads = leads_above(analysis, self._rows)
        frame, place, good = self._frame, self.place, analysis.signals.good
        if self.cells is None or self.cells.place is not place or self.cells.frame != frame:
            self.cells = GridCells.filling(frame, place)
        cells, inset = self.cells, 0 if self.stacked else 1.5
        self.time = Ruler(*self.span_ms, inset, cells.width - inset)
        if self.stacked:
            self._axis.place(frame, self._stack_time, 70)
            scale_mv = self._stack_full_scale(analysis)
        else:
            wanted = (analysis.signals, self.span_ms, cells, self.derivation)
            if self._samples is None or self._read_for != wanted:
                self._samples, self._read_for = self._read(analysis, self.span_ms, cells.width), wanted
            scale_mv = full_scale_mv(self._samples.mv, good, self.same_gain)
        pixels_per_mv = 0.45 * max(cells.height, LOWEST_ROW * self.stacked) / scale_mv
        pixels_per_mv[list(self.gains)] *= list(self.gains.values())
        self._placement = TracePlacement(cells, good & cells.shown, scale_mv, pixels_per_mv)

    def _read(self, analysis: Analysis, span_ms: tuple[float, float], pixels: float) -> TraceSamples:
        detail = pixels / (1 if present(self.cells).height >= LOWEST_ROW else 3)
        return TraceSamples.of(analysis.signals, span_ms, detail, self.derivation)

    def _stack_full_scale(self, analysis: Analysis) -> np.ndarray:
        wanted = (analysis.conditioned, self.derivation, self.same_gain)
        if self._stack_scale[0] != wanted:
            samples = self._read(
                analysis, self._session.centred(self._session.selection.time_ms, _SCALED_OVER_MS), 50
            )
            was_read = bool(np.isfinite(samples.mv).any())
            self._stack_scale = (
                was_read and wanted,
                full_scale_mv(samples.mv, analysis.signals.good, self.same_gain),
            )
        return self._stack_scale[1]

    def _points(self, marks: Marks, index: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Where these marks lie on their traces."""
        return self._points_at(marks.channel[index], marks.lat_ms[index])

    def _points_at(self, channel: np.ndarray, lat_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        cells, signals = present(self.cells), present(self._session.analysis).signals
        mv = (
            signals.mv_at(channel, lat_ms) if len(channel) and not self.derivation else np.zeros(len(channel))
        )
        y = present(self._placement).y(channel, mv)
        return cells.lefts[channel] + self.time.pixel(lat_ms).clip(0, cells.width), y

    def _within_span(self, marks: Marks) -> np.ndarray:
        index = marks.indices_between(self.time.low, self.time.high)
        return index[present(self.cells).shown[marks.channel[index]]]

    def backdrop_key(self) -> object:
        analysis = self._session.analysis
        return analysis and (analysis.conditioned, self.cells, tuple(self.gains.items()))

    def backdrop(self, painter: QPainter) -> None:
        analysis, cells, look = self._session.analysis, self.cells, theme.current()
        if cells is None or analysis is None:
            return
        hatch = QBrush(theme.colour(look.muted, 0.45), Qt.BrushStyle.BDiagPattern)
        for channel in np.flatnonzero(~analysis.signals.good & cells.shown).tolist():
            painter.fillRect(cells.rect(channel), hatch)
        if not self.stacked:
            painter.setPen(theme.pen(look.rule))
            for channel in np.flatnonzero(cells.shown).tolist():
                painter.drawRect(cells.rect(channel))
        label_cells(painter, cells, analysis.recording, self.stacked, self.gains)

    def ground_key(self) -> object:
        return None if self.stacked or self.cells is None else (self._samples, self.same_gain, self._model)

    def ground(self, painter: QPainter) -> None:
        lefts = present(self.cells).lefts
        present(self._placement).paint(painter, present(self._samples), self._model, self.time, lefts)

    def underlay(self, painter: QPainter) -> None:
        session, cells, look = self._session, self.cells, theme.current()
        if cells is None or session.analysis is None:
            return
        if session.selection.region:
            for channel in filter(cells.shown.__getitem__, session.selection.region):
                painter.fillRect(cells.rect(channel), theme.colour(look.checked, 0.12))
        self._drawn_gaps = self._gaps()
        shade_exclusions(painter, session.analysis, cells, self.time)
        if self.stacked:
            self._paint_stack(painter, session.analysis, cells)
            return
        marked = np.flatnonzero((session.mark_index >= 0) & cells.shown)
        doubtful = marked[session.looks[session.mark_index[marked]] == Look.DOUBTFUL]
        unmarked = self._drawn_gaps[0][session.mark_index[self._drawn_gaps[0]] < 0]
        for channel in {*doubtful.tolist(), *unmarked.tolist()}:
            painter.fillRect(cells.rect(channel), theme.colour(look.doubtful, 0.16))

    def _paint_stack(self, painter: QPainter, analysis: Analysis, cells: GridCells) -> None:
        look, frame, placement = theme.current(), cells.frame, present(self._placement)
        model, margin_ms = self._model, 2 * analysis.signals.step_ms

        def paint_strip(strip: QPainter, time: Ruler) -> None:
            samples = self._read(analysis, (time.low - margin_ms, time.high + margin_ms), time.last_pixel)
            placement.paint(strip, samples, model, time, np.zeros(len(cells.place)))

        key = (analysis.conditioned, cells, placement.pixels_per_mv.tobytes(), self.derivation, model, look)
        if self.derivation is Derivation.OMNIPOLAR:  # each strip would have its own direction
            placement.paint(
                painter, self._read(analysis, self.span_ms, cells.width), None, self.time, cells.lefts
            )
        else:
            self.sweep.paint(painter, frame, self.time.low, key, paint_strip)
        above = QRectF(frame.left(), 2, frame.width(), frame.top() - 4)
        stack_labels.paint_leads(painter, analysis, self._leads, above, self._stack_time)
        if self._has_row_figures:
            stack_labels.paint_row_figures(
                painter, cells, stack_labels.row_figures(self._session, self.cycles_ms)
            )
        painter.setPen(QColor(look.muted))
        painter.drawText(
            QRectF(0, frame.bottom() + 2, frame.left() - 28, look.pixels(16)), RIGHT, self._axis.unit
        )

    def annotate(self, painter: QPainter) -> None:
        session, cells, look = self._session, self.cells, theme.current()
        if cells is None or session.recording is None:
            self.draw_message(
                painter,
                "Preparing the signals…" if session.busy else "Open a recording, or drop its file here.",
            )
            return
        marks, in_span = session.marks, self._within_span(session.marks)
        size = float(min(max(round(min(cells.width, 1.5 * cells.height) / 4 / look.scale), 4), 9))
        for name, other in () if self._is_blind else session.other_marks.items():
            draw_symbols(
                painter, *self._points(other, self._within_span(other)), cross_for(name), size + 2, look.truth
            )
        index = in_span if self.stacked else session.mark_index[(session.mark_index >= 0) & cells.shown]
        others = in_span[in_span != session.mark_index[marks.channel[in_span]]][:_MOST_MARKS]
        if self.stacked:
            stack_labels.paint_cycles(
                painter, stack_labels.cycles_between(session, cells, index, self._stack_time)
            )
        else:  # without these, a downstroke that belongs to another wave would look overlooked
            draw_symbols(painter, *self._points(marks, others), "o", 0.55 * size, look.muted)
        if cells.height < LOWEST_ROW:
            index = index[session.looks[index] != Look.AUTOMATIC]
        elif len(loose := others[marks.wave[others] == NO_WAVE]):
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(theme.pen(look.text))
            for x, y in zip(*self._points(marks, loose), strict=True):
                painter.drawEllipse(QPointF(x, y), 0.6 * size * look.scale, 0.6 * size * look.scale)
        if len(index) <= _MOST_MARKS:
            draw_marks(painter, *self._points(marks, index), session.looks[index], size)
        if len(self._drawn_gaps[0]):
            draw_gaps(painter, *self._points_at(*self._drawn_gaps), size)
        if self._auditor.suggestions:
            self._draw_suggestions(painter, cells, size)

    def _draw_suggestions(self, painter: QPainter, cells: GridCells, size: float) -> None:
        """All of them, since the large view has room for only four neighbours."""
        marks, offered, look = self._session.marks, self._auditor.suggestions, theme.current()
        index = np.flatnonzero(np.isin(marks.key, list(offered)) & cells.shown[marks.channel])
        painter.setPen(theme.pen(look.edited, dashed=True))
        for channel in marks.channel[index].tolist():
            painter.drawRect(cells.rect(channel).adjusted(1, 1, -1, -1))
        lat_ms = np.array([offered[key] for key in marks.key[index].tolist()])
        draw_symbols(
            painter, *self._points_at(marks.channel[index], lat_ms), "d", 1.4 * size, look.plot, look.edited
        )

    def overlay(self, painter: QPainter) -> None:
        cells, selection, look = self.cells, self._session.selection, theme.current()
        if cells is None:
            return
        frame = cells.frame
        if self.time.low <= selection.time_ms <= self.time.high:
            painter.setPen(theme.pen(look.accent if self.stacked else look.cursor))
            x = cells.lefts + self.time.pixel(selection.time_ms)
            if self.stacked:
                draw_uprights(painter, x[selection.channel], 0, frame.bottom())
            else:  # whole lines would look like the cells' borders
                bottoms = cells.tops[cells.shown] + cells.height
                draw_uprights(painter, x[cells.shown], bottoms - 0.12 * cells.height, bottoms)
        for channel in filter(cells.shown.__getitem__, selection.channels):
            painter.fillRect(cells.rect(channel), theme.colour(look.accent, 0.08 if self.stacked else 0.18))
        painter.setPen(theme.pen(look.accent, 1 if self.stacked or cells.height <= 8 else 2))
        painter.drawRect(cells.rect(selection.channel))
        if self._band is not None:
            painter.setPen(theme.pen(look.accent, dashed=True))
            painter.drawRect(self._band)
        if self.stacked:
            self.calipers.paint(painter, frame, self._stack_time)

    def _under(self, at: QPointF) -> tuple[int, float] | None:
        """The channel and the time at a place."""
        touched = self.cells.touching(QRectF(at, at)) if self.cells else []
        return (
            (touched[0], self.time.value(at.x() - present(self.cells).lefts[touched[0]])) if touched else None
        )

    @property
    def _grab_ms(self) -> float:
        return self.time.value(GRAB_PIXELS) - self.time.value(0)

    def _caliper_time(self, event: QMouseEvent) -> float:
        """The time under the pointer or, unless Shift is held, that of a mark close by."""
        under, marks = self._under(event.localPos()), self._session.marks
        free = under is None or event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        index = -1 if free else int(marks.nearest(*present(under), self._grab_ms))
        return float(self._stack_time.value(event.localPos().x()) if index < 0 else marks.lat_ms[index])

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (
            self.stacked
            and self.calipers.active
            and self.cells
            and event.button() == Qt.MouseButton.LeftButton
        ):
            height = (event.localPos().y() - self.cells.frame.top()) / max(self.cells.frame.height(), 1)
            self.calipers.grab(self._caliper_time(event), self._grab_ms, min(max(height, 0.05), 1))
        else:
            self._pressed = event.localPos()

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.calipers.is_held and self.cells:
            self.calipers.move(self._caliper_time(event))
            self.repaint_overlay()
        elif self._pressed is None:
            under = self._under(event.localPos())
            self._session.hover_text.emit(self._session.describe(under[0]) if under else "")
        elif self._band is not None or (event.localPos() - self._pressed).manhattanLength() > _DRAG_PIXELS:
            self._band = QRectF(self._pressed, event.localPos()).normalized()
            self.repaint_overlay()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        pressed, band, self._pressed, self._band = self._pressed, self._band, None, None
        self.calipers.release()
        self.repaint_overlay()
        if pressed is None or self.cells is None:
            return
        touched = self.cells.touching(QRectF(pressed, pressed) if band is None else band)
        if not touched:
            return
        if event.modifiers() & Qt.KeyboardModifier.ControlModifier:
            self._session.pick(self._session.selection.channels ^ set(touched))
        elif band is not None:
            self._session.pick(touched)
        elif self.stacked:
            self._session.select_near(*present(self._under(pressed)))
        elif (loose := self._loose_mark_at(pressed)) is not None:
            self._session.select_mark(loose)
        else:
            self._session.select(channel=touched[0])

    def _loose_mark_at(self, at: QPointF) -> int | None:
        """The mark under the pointer, if it belongs to no wave, and so is reached by no step."""
        marks = self._session.marks
        index = int(marks.nearest(*present(self._under(at)), self._grab_ms / 2))
        return index if index >= 0 and marks.wave[index] == NO_WAVE else None

    def wheelEvent(self, event: QWheelEvent) -> None:
        notches, keys = (event.angleDelta().y() or event.angleDelta().x()) / 120, event.modifiers()
        if not notches or self.cells is None:
            return
        step, at = 1 if notches > 0 else -1, event.position()
        if self.stacked and at.x() < self.cells.frame.left():
            if under := self._under(QPointF(self.cells.frame.left(), at.y())):
                self.change_gain(frozenset({under[0]}), step)
        elif self.stacked and keys & Qt.KeyboardModifier.ControlModifier:
            self.sweep.change_speed(step)
            self.options_changed.emit()
        elif self.stacked and keys & Qt.KeyboardModifier.ShiftModifier:
            self.stacked_rows = min(max(round(self._rows * 0.8**notches), 4), max(len(self._place), 4))
            self.options_changed.emit()
        else:
            self._session.scrub(
                self._session.selection.time_ms - notches * (self.time.high - self.time.low) / 10
            )

    def leaveEvent(self, event: object) -> None:
        self._session.hover_text.emit("")
