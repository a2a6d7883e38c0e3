"""Electrograms and their marks in a box on a sheet."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.audit.doubtful import DoubtSettings, is_doubtful
from epviewer.drawing.picture import round_step
from epviewer.lat.marks import Status
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.data import Traces
from epviewer.maps.scope import Span
from epviewer.report.sheet import (
    ACCENT,
    INK,
    MUTED,
    RULE,
    SMALL,
    WASH,
    Box,
    Sheet,
    plain,
    shortened,
    width_mm,
)
from epviewer.signals import Signals
from epviewer.study.analysis import Analysis
from epviewer.times import format_span, format_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each state differs by shape as well as by colour.
_STATES = {
    "automatic": ("o", 0.75, "#0072b2"),
    "doubtful": ("^", 1.1, "#e69f00"),
    "checked": ("s", 0.85, "#009e73"),
    "edited": ("D", 0.9, "#cc3399"),
}
_KIND_TICKS = {
    WaveKind.REGULAR: (ACCENT, 0.14),
    WaveKind.PREMATURE: ("#d55e00", 0.26),
    WaveKind.PACED: ("#007a5a", 0.2),
    WaveKind.FIBRILLATION: ("#6a51d6", 0.1),
}
_MODEL_COLOUR = "#d55e00"
_WEAKEST_ENLARGED = 0.3  # of the typical peak: a weaker trace stays small, so that noise looks like noise
_MOST_POINTS = 4000  # of one trace


def _mark_style(state: str, size: float) -> dict[str, Any]:
    marker, weight, colour = _STATES[state]
    return {"linestyle": "", "marker": marker, "ms": size * weight, "mfc": colour, "mec": "white", "mew": 0.3}


def _marks_by_state(
    analysis: Analysis, shown: np.ndarray, span_ms: Span
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """The state, channels and times of the marks in this time on the channels that are shown."""
    marks = analysis.marks.where(analysis.marks.indices_between(*span_ms))
    doubtful, inside = is_doubtful(marks, analysis.settings.of(DoubtSettings)), shown[marks.channel]
    automatic = (marks.status == Status.AUTOMATIC) & ~doubtful
    masks = automatic, doubtful, marks.status == Status.CHECKED, marks.status == Status.EDITED
    for state, mask in zip(_STATES, masks, strict=True):
        yield state, marks.channel[mask & inside], marks.lat_ms[mask & inside]


def _envelope(times_ms: np.ndarray, mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """No more points than paper can show, with every peak kept."""
    if len(times_ms) <= _MOST_POINTS:
        return times_ms, mv
    starts = np.arange(0, len(times_ms), math.ceil(2 * len(times_ms) / _MOST_POINTS))
    extremes = [pick.reduceat(mv, starts, axis=-1) for pick in (np.fmin, np.fmax)]
    return times_ms[starts].repeat(2), np.stack(extremes, axis=-1).reshape(*mv.shape[:-1], -1)


def _measured(signals: Signals, span_ms: Span) -> tuple[np.ndarray, np.ndarray]:
    part = signals.between(*span_ms)
    return _envelope(part.times_ms, part.mv if part.gaps is None else np.where(part.gaps, np.nan, part.mv))


def _peaks(mv: np.ndarray) -> np.ndarray:
    return np.fmax.reduce(np.abs(mv), axis=-1, initial=1e-9)


def _modelled(traces: Traces, span_ms: Span, peaks_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    times_ms = traces.start_ms + traces.step_ms * np.arange(traces.values.shape[1])
    inside = (times_ms >= span_ms[0]) & (times_ms <= span_ms[1])
    values = traces.values[:, inside]
    return _envelope(
        times_ms[inside], values if traces.in_mv else values * (peaks_mv / _peaks(values))[:, None]
    )


def _plot_rows(axes: "Axes", x: np.ndarray, y: np.ndarray, colour: str, width: float) -> None:
    apart = (np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for rows in (x, y))
    axes.plot(*apart, color=colour, linewidth=width)


def draw_mark_key(sheet: Sheet, left: float, top: float, model: Traces | None = None) -> None:
    for state in _STATES:
        sheet.line([left + 1], [top + 1.5], **_mark_style(state, 5))
        sheet.text(left + 3, top, state, SMALL, MUTED)
        left += 6 + width_mm(state, SMALL)
    if model is not None:
        sheet.rule(left, left + 4, top + 1.5, _MODEL_COLOUR, 0.8)
        sheet.text(left + 5, top, model.label, SMALL, MUTED)


def array_places(analysis: Analysis) -> np.ndarray:
    """Each channel's row and column: as in the grid, or else in the order of the channels."""
    layout, channels = analysis.recording.layout, analysis.recording.channels
    if layout is not None and layout.is_grid:
        return np.asarray(layout.grid_index, float)
    columns = 1 if channels <= 24 else math.ceil(math.sqrt(channels))
    return np.column_stack(np.divmod(np.arange(channels, dtype=float), columns))


def draw_grid(
    sheet: Sheet,
    box: Box,
    analysis: Analysis,
    span_ms: Span,
    place: np.ndarray,
    same_gain: bool = False,
    model: Traces | None = None,
) -> str:
    """One cell for each channel whose `place`, a row and a column, is not NaN. Returns the scale in words."""
    signals, shown = analysis.signals, np.isfinite(place[:, 0])
    rows, columns = np.nanmax(place, axis=0).astype(int) + 1
    frame = box.inset(18, 0, 2, 8) if columns == 1 else box.inset(5, 4)
    axes, drawn = sheet.axes(frame), shown & signals.good
    times_ms, mv = _measured(signals, span_ms)
    peaks_mv = _peaks(mv)
    typical_mv = float(np.median(peaks_mv[drawn])) if drawn.any() else 1.0
    cell_mv = np.maximum(peaks_mv, _WEAKEST_ENLARGED * typical_mv) / 0.45
    if same_gain:
        cell_mv[:] = 1.4 * typical_mv / 0.45
    start_ms, length_ms = span_ms[0], span_ms[1] - span_ms[0]

    def placed(channel: np.ndarray, at_ms: np.ndarray, at_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return at_ms + place[channel, 1] * length_ms, place[channel, 0] + 0.5 - at_mv / cell_mv[channel]

    channels = np.flatnonzero(drawn)[:, None]
    _plot_rows(axes, *placed(channels, times_ms, mv[drawn]), INK, 0.45)
    if model is not None:
        model_ms, model_mv = _modelled(model, span_ms, peaks_mv)
        _plot_rows(axes, *placed(channels, model_ms, model_mv[drawn]), _MODEL_COLOUR, 0.4)
    size = float(np.clip(min(frame.height / rows, frame.width / columns) * 0.6, 1.5, 4))
    for state, channel, lat_ms in _marks_by_state(analysis, shown, span_ms):
        at = placed(channel, lat_ms, signals.mv_at(channel, lat_ms))
        axes.plot(*at, label=state, **_mark_style(state, size))
    bad = place[shown & ~signals.good]
    hatched: dict[str, Any] = {"color": WASH, "edgecolor": RULE, "hatch": "//////", "linewidth": 0}
    axes.bar(start_ms + bad[:, 1] * length_ms, 1, length_ms, bad[:, 0], align="edge", **hatched)
    axes.set(xlim=(start_ms, start_ms + columns * length_ms), ylim=(rows, 0))
    (_label_stack if columns == 1 else _label_cells)(sheet, axes, frame, analysis, place)
    gain = f"is {cell_mv[0]:.3g} mV high" if same_gain else "has its own gain"
    return f"Each trace runs from {format_span(*span_ms)} and {gain}. Hatched: a bad channel."


def _label_stack(sheet: Sheet, axes: "Axes", frame: Box, analysis: Analysis, place: np.ndarray) -> None:
    axes.set(yticks=[])
    label_time_axis(axes)
    axes.spines[["left", "top", "right"]].set_visible(False)
    shown = np.flatnonzero(np.isfinite(place[:, 0]))
    height = frame.height / (place[shown, 0].max() + 1)
    for channel in shown[:: math.ceil(2.4 / height)]:
        top = frame.top + (place[channel, 0] + 0.5) * height - 1.5
        sheet.text(
            frame.left - 1, top, analysis.recording.channel_names[channel], SMALL, MUTED, ha="right", room=17
        )


def _label_cells(sheet: Sheet, axes: "Axes", frame: Box, analysis: Analysis, place: np.ndarray) -> None:
    rows, columns = np.nanmax(place, axis=0).astype(int) + 1
    axes.set_axis_off()
    lines: dict[str, Any] = {"color": RULE, "linewidth": 0.3, "zorder": 1, "clip_on": False}
    axes.vlines(np.linspace(*axes.get_xlim(), columns + 1), 0, rows, **lines)
    axes.hlines(np.arange(rows + 1), *axes.get_xlim(), **lines)
    width, height, layout = frame.width / columns, frame.height / rows, analysis.recording.layout
    if layout is not None and layout.is_grid:
        for row in range(0, rows, math.ceil(2.6 / height)):
            sheet.text(
                frame.left - 1, frame.top + (row + 0.5) * height - 1.5, str(row + 1), SMALL, MUTED, ha="right"
            )
        for column in range(0, columns, math.ceil(4 / width)):
            sheet.text(
                frame.left + (column + 0.5) * width,
                frame.top - 3.4,
                str(column + 1),
                SMALL,
                MUTED,
                ha="center",
            )
        return
    for name, (row, column) in zip(analysis.recording.channel_names, place, strict=True):
        if np.isfinite(row):
            sheet.text(
                frame.left + column * width + 0.3, frame.top + row * height, name, 4, MUTED, room=width - 0.6
            )


def draw_electrogram(
    sheet: Sheet, box: Box, analysis: Analysis, channel: int, span_ms: Span, model: Traces | None = None
) -> None:
    """One channel in mV, with its marks."""
    signals, axes = analysis.signals, sheet.axes(box.inset(12, 1, 2, 8))
    times_ms, mv = _measured(signals, span_ms)
    if signals.good[channel]:
        axes.plot(times_ms, mv[channel], color=INK, linewidth=0.8)
    else:
        reason = plain(f"Bad channel: {analysis.conditioned.bad[channel]}")
        axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color=MUTED)
    if model is not None:
        model_ms, model_mv = _modelled(model, span_ms, _peaks(mv))
        axes.plot(model_ms, model_mv[channel], color=_MODEL_COLOUR, linewidth=0.7)
    for state, channels, lat_ms in _marks_by_state(analysis, np.arange(len(mv)) == channel, span_ms):
        axes.plot(lat_ms, signals.mv_at(channels, lat_ms), label=state, **_mark_style(state, 6))
    axes.set(xlim=span_ms, ylabel="mV" if signals.calibrated else "a.u.")
    label_time_axis(axes)
    axes.spines[["top", "right"]].set_visible(False)


def label_time_axis(axes: "Axes", remark: str = "") -> None:
    """In ms, or as minutes and seconds once the times are long. Set the axis's limits first."""
    from matplotlib.ticker import FixedLocator

    first_ms, last_ms = axes.get_xlim()
    if format_time(last_ms).endswith("ms"):
        axes.set_xlabel(f"Time (ms){remark}")
        return
    unit_ms = 60_000 if last_ms - first_ms > 180_000 else 1
    step_ms = unit_ms * round_step((last_ms - first_ms) / unit_ms, 6)
    axes.xaxis.set_major_locator(
        FixedLocator((step_ms * np.arange(math.ceil(first_ms / step_ms), last_ms // step_ms + 1)).tolist())
    )
    axes.xaxis.set_major_formatter(lambda time_ms, _: format_time(time_ms, among_ms=last_ms))
    axes.set_xlabel(f"Time (min:s){remark}")


def draw_timeline(sheet: Sheet, box: Box, analysis: Analysis, span_ms: Span) -> None:
    """The ECG or the common signal, over one tick for each wave in the colour and height of its kind."""
    frame = box.inset(12, 3, 2, 8)
    axes = sheet.axes(frame)
    times_ms, mv = _envelope(*analysis.reference_trace(*span_ms))
    axes.plot(times_ms, mv, color=INK, linewidth=0.5)
    low, high = np.fmin.reduce(mv, initial=0), np.fmax.reduce(mv, initial=1e-6)
    middles_ms, rhythm, right = (
        analysis.marks.wave_spans_ms.mean(axis=1),
        analysis.request().rhythm,
        frame.right,
    )
    for kind in rhythm.counts:
        colour, height = _KIND_TICKS[kind]
        ticks_ms = middles_ms[rhythm.kind == kind]
        axes.vlines(ticks_ms, 0, height, transform=axes.get_xaxis_transform(), color=colour, linewidth=0.8)
        sheet.text(right, box.top - 0.3, f"| {kind}", SMALL, colour, ha="right")
        right -= width_mm(f"| {kind}", SMALL) + 3
    step_mv = round_step(high - low, 3)
    axes.set_yticks(step_mv * np.arange(math.ceil(low / step_mv), math.floor(high / step_mv) + 1))
    axes.set(xlim=span_ms, ylim=(low - 0.36 * (high - low), high + 0.05 * (high - low)))
    axes.set_ylabel("mV" if analysis.signals.calibrated else "a.u.")
    name = shortened(plain(analysis.conditioned.reference_name), frame.width / 2, SMALL)
    label_time_axis(axes, f". Trace: {name}. Ticks: waves.")
    axes.spines[["top", "right"]].set_visible(False)
