"""Whole figures, as wide as two columns of a journal: a heading, a picture, a key and a footer."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.drawing.traces import TraceStyle, leads_above
from epviewer.maps.data import Traces
from epviewer.maps.scope import Span
from epviewer.maps.selection import describe_scope
from epviewer.report import trace_figures
from epviewer.report.map_figure import MapDrawing, MapView, caption_of, draw_key, height_for
from epviewer.report.paper import (
    BODY,
    CREATOR,
    HEADING,
    MUTED,
    SMALL,
    Box,
    Paper,
    drawing,
    line_mm,
    wrapped,
)
from epviewer.report.report_text import marked_by
from epviewer.study.analysis import Analysis
from epviewer.times import format_time
from epviewer.wording import capitalised

_WIDE_MM, _NARROW_MM, _MARGIN_MM = 180.0, 120.0, 4.0
_TALLEST_MM = 150.0
_HEAD_MM, _KEY_MM, _FOOT_MM = 13.0, 4.5, 7.0


def subject_of(analysis: Analysis, wave: int | None, window_ms: Span | None) -> str:
    return capitalised(describe_scope(analysis.request(wave, window_ms)))


class Plate(Paper):
    """A figure with its heading and footer drawn, and a `body` of the height that was asked for."""

    def __init__(
        self, analysis: Analysis, title: str, width: float, height: float, caption_lines: int = 0
    ) -> None:
        below = _KEY_MM + caption_lines * line_mm(SMALL) + _FOOT_MM
        super().__init__(width, _HEAD_MM + height + below)
        self.body = body = self.box.inset(_MARGIN_MM, _HEAD_MM, _MARGIN_MM, below)
        self.key = Box(body.left, body.bottom + 1, body.width, _KEY_MM - 1)
        self.caption = Box(body.left, self.key.bottom, body.width, caption_lines * line_mm(SMALL))
        self.text(body.left, 3, title, HEADING, weight="bold", room=body.width)
        self.subtitle = self.text(body.left, 7.5, "", BODY, MUTED)
        facts = [
            "Simulated data" if analysis.recording.simulated else "",
            f"Marks: {marked_by(analysis)}{', audited' if analysis.edits else ''}",
            f"{CREATOR}, for research",
        ]
        self.text(
            body.left, self.box.bottom - 5.5, " · ".join(filter(None, facts)), SMALL, MUTED, room=body.width
        )


def map_plate(analysis: Analysis, view: MapView, subject: str) -> tuple[Plate, MapDrawing]:
    width = _WIDE_MM if view.aspect > 1.4 else _NARROW_MM
    inner, caption = width - 2 * _MARGIN_MM, caption_of(replace(view.data, over=""))
    subject = capitalised(view.data.over) or subject
    height = min(height_for(view, inner), _TALLEST_MM)
    plate = Plate(analysis, view.data.title, width, height, len(wrapped(caption, inner, SMALL)))
    plate.subtitle.set_text(subject if np.isnan(view.moment_ms) else f"At {format_time(view.moment_ms, 1)}")
    drawn = MapDrawing(plate, plate.body, view)
    draw_key(plate, plate.key, view.data, with_front=view.front_mm is not None)
    plate.paragraph(plate.caption, caption, SMALL, MUTED)
    return plate, drawn


def save_map(path: Path, analysis: Analysis, view: MapView, subject: str) -> None:
    with drawing():
        map_plate(analysis, view, subject)[0].save(path)


def save_grid(
    path: Path,
    analysis: Analysis,
    span_ms: Span,
    subject: str,
    place: np.ndarray | None = None,
    style: TraceStyle = TraceStyle(),
) -> None:
    place = trace_figures.array_places(analysis) if place is None else place
    rows, columns = np.nanmax(place, axis=0) + 1
    rows += len(leads_above(analysis, rows)) * (columns == 1)
    height = float(np.clip(8 + rows * (9 if columns == 1 else 11), 40, 210))
    title = f"Electrograms: {style.derivation.label.lower()}" if style.derivation else "Electrograms"
    with drawing():
        plate = Plate(analysis, title, _WIDE_MM, height, 1)
        plate.subtitle.set_text(subject)
        scale = trace_figures.draw_grid(plate, plate.body, analysis, span_ms, place, style)
        trace_figures.draw_mark_key(plate, plate.key.left, plate.key.top, style.model)
        plate.paragraph(plate.caption, scale, SMALL, MUTED)
        plate.save(path)


def save_electrogram(
    path: Path, analysis: Analysis, channel: int, span_ms: Span, model: Traces | None = None
) -> None:
    with drawing():
        plate = Plate(analysis, f"Electrogram {analysis.recording.channel_names[channel]}", _WIDE_MM, 55)
        plate.subtitle.set_text(subject_of(analysis, None, span_ms))
        trace_figures.draw_electrogram(plate, plate.body, analysis, channel, span_ms, model)
        trace_figures.draw_mark_key(plate, plate.key.left, plate.key.top, model)
        plate.save(path)


def save_timeline(path: Path, analysis: Analysis, span_ms: Span) -> None:
    with drawing():
        plate = Plate(analysis, "Recording", _WIDE_MM, 35)
        plate.subtitle.set_text(subject_of(analysis, None, span_ms))
        trace_figures.draw_timeline(plate, plate.body, analysis, span_ms)
        plate.save(path)
