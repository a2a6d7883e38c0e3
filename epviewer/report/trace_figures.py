"""Electrograms and their marks in a box on paper."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.audit.doubtful import DoubtSettings, is_doubtful
from epviewer.drawing.ticks import number_ticks, time_ticks
from epviewer.drawing.traces import (
    TraceStyle,
    full_scale_mv,
    lead_trace,
    leads_above,
    measured,
    modelled,
    peaks,
    runs_in_rows,
    thinned,
)
from epviewer.lat.marks import Status
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.data import Traces
from epviewer.maps.scope import Span
from epviewer.report.paper import (
    ACCENT,
    INK,
    MUTED,
    RULE,
    SMALL,
    WASH,
    Box,
    Paper,
    plain,
    shortened,
    width_mm,
)
from epviewer.signals import Signals
from epviewer.study.analysis import Analysis
from epviewer.times import format_span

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
_STIMULUS_COLOUR = "#c42323"
_LEAD_COLOUR = "#007a5a"
_DOTS_ACROSS = 2000  # all the detail that paper can show of one trace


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


def _measured(signals: Signals, span_ms: Span) -> tuple[np.ndarray, np.ndarray]:
    return thinned(*measured(signals, span_ms), _DOTS_ACROSS)


def _modelled(traces: Traces, span_ms: Span, scale_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    times_ms, values = thinned(*modelled(traces, span_ms), _DOTS_ACROSS)
    return times_ms, values if traces.in_mv else values * (scale_mv / traces.peaks)[:, None]


def _unreadable(times_ms: np.ndarray, mv: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the row, start and length in ms of each gap in these traces."""
    row, first, stop = runs_in_rows(np.isnan(mv)).T
    start_ms = times_ms[np.maximum(first - 1, 0)]
    return row, start_ms, times_ms[np.minimum(stop, len(times_ms) - 1)] - start_ms


def _plot_rows(axes: "Axes", x: np.ndarray, y: np.ndarray, colour: str, width: float) -> None:
    apart = (np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for rows in (x, y))
    axes.plot(*apart, color=colour, linewidth=width)


def draw_mark_key(paper: Paper, left: float, top: float, model: Traces | None = None) -> None:
    for state in _STATES:
        paper.line([left + 1], [top + 1.5], **_mark_style(state, 5))
        paper.text(left + 3, top, state, SMALL, MUTED)
        left += 6 + width_mm(state, SMALL)
    if model is not None:
        paper.rule(left, left + 4, top + 1.5, _MODEL_COLOUR, 0.8)
        paper.text(left + 5, top, model.label, SMALL, MUTED)


def array_places(analysis: Analysis) -> np.ndarray:
    """Each channel's row and column: as in the grid, or else in the order of the channels."""
    layout, channels = analysis.recording.layout, analysis.recording.channels
    if layout is not None and layout.is_grid:
        return np.asarray(layout.grid_index, float)
    columns = 1 if channels <= 24 else math.ceil(math.sqrt(channels))
    return np.column_stack(np.divmod(np.arange(channels, dtype=float), columns))


def draw_grid(
    paper: Paper,
    box: Box,
    analysis: Analysis,
    span_ms: Span,
    place: np.ndarray,
    style: TraceStyle = TraceStyle(),
) -> str:
    """Draw each channel whose `place`, a row and a column, is not NaN. Return the scale in words."""
    signals, shown = analysis.signals, np.isfinite(place[:, 0])
    rows, columns = np.nanmax(place, axis=0).astype(int) + 1
    frame = box.inset(18, 0, 2, 8) if columns == 1 else box.inset(5, 4)
    axes, drawn = paper.axes(frame), shown & signals.good
    times_ms, mv = _measured(signals, span_ms)
    row, gap_start_ms, gap_ms = _unreadable(times_ms, mv[drawn])
    if style.derivation is not None:
        times_ms, mv = thinned(*measured(signals, span_ms, style.derivation), _DOTS_ACROSS)
    scale_mv = full_scale_mv(mv, drawn, style.same_gain)
    cell_mv = scale_mv / 0.45 / [style.gains.get(channel, 1.0) for channel in range(len(mv))]
    start_ms, length_ms = span_ms[0], span_ms[1] - span_ms[0]

    def placed(channel: np.ndarray, at_ms: np.ndarray, at_mv: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return at_ms + place[channel, 1] * length_ms, place[channel, 0] + 0.5 - at_mv / cell_mv[channel]

    channels = np.flatnonzero(drawn)[:, None]
    _plot_rows(axes, *placed(channels, times_ms, mv[drawn]), INK, 0.45)
    if style.model is not None:
        model_ms, model_mv = _modelled(style.model, span_ms, scale_mv)
        _plot_rows(axes, *placed(channels, model_ms, model_mv[drawn]), _MODEL_COLOUR, 0.4)
    size = float(np.clip(min(frame.height / rows, frame.width / columns) * 0.6, 1.5, 4))
    for state, channel, lat_ms in _marks_by_state(analysis, shown, span_ms):
        at = placed(channel, lat_ms, signals.mv_at(channel, lat_ms) * (style.derivation is None))
        axes.plot(*at, label=state, **_mark_style(state, size))
    top, left = place[drawn][row].T
    axes.bar(gap_start_ms + left * length_ms, 1, gap_ms, top, align="edge", color=RULE, linewidth=0)
    bad = place[shown & ~signals.good]
    hatched: dict[str, Any] = {"color": WASH, "edgecolor": RULE, "hatch": "//////", "linewidth": 0}
    axes.bar(start_ms + bad[:, 1] * length_ms, 1, length_ms, bad[:, 0], align="edge", **hatched)
    axes.set(xlim=(start_ms, start_ms + columns * length_ms), ylim=(rows, 0))
    if columns == 1:
        _label_stack(axes, frame, analysis, place)
        _draw_intervals(axes, frame, analysis, place, style)
    else:
        _label_cells(paper, axes, frame, analysis, place)
    gain = (
        f"is {cell_mv[0]:.3g} {'mV' if signals.calibrated else 'a.u.'} high"
        if style.same_gain
        else "has its own gain"
    )
    gain = "has its own gain" if style.gains else gain
    notes = " Hatched: a bad channel." * bool(len(bad)) + " Shaded: unreadable." * bool(len(row))
    return f"Each trace runs from {format_span(*span_ms)} and {gain}.{notes}"


def _label_stack(axes: "Axes", frame: Box, analysis: Analysis, place: np.ndarray) -> None:
    """Put the ECG on top, and name the rows."""
    shown, rows = np.flatnonzero(np.isfinite(place[:, 0])), int(np.nanmax(place[:, 0])) + 1
    leads = leads_above(analysis, rows)
    names = {row - len(leads) + 0.5: name for row, name in enumerate(leads)}
    for middle, name in names.items():
        times_ms, shares = lead_trace(analysis, name, axes.get_xlim(), _DOTS_ACROSS)
        axes.plot(times_ms, middle + 0.9 * (0.5 - shares), color=_LEAD_COLOUR, linewidth=0.45)
    for channel in shown[:: math.ceil(2.4 * (rows + len(leads)) / frame.height)]:
        names[place[channel, 0] + 0.5] = analysis.recording.channel_names[channel]
    axes.set_yticks(list(names), [shortened(plain(name), 17, SMALL) for name in names.values()])
    axes.tick_params(axis="y", length=0)
    axes.set_ylim(rows, -len(leads))
    label_time_axis(axes)
    axes.spines[["left", "top", "right"]].set_visible(False)


def _draw_intervals(
    axes: "Axes", frame: Box, analysis: Analysis, place: np.ndarray, style: TraceStyle
) -> None:
    """Write the cycle length between the marks of a stack where there is room, and draw its calipers."""
    (start_ms, end_ms), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    marks = analysis.marks.where(analysis.marks.indices_between(start_ms, end_ms))
    cycles_ms, row = np.diff(marks.lat_ms), place[marks.channel[1:], 0]
    fits = (cycles_ms / (end_ms - start_ms) * frame.width > 7) & (frame.height / (bottom - top) > 5)
    text: dict[str, Any] = {"ha": "center", "fontsize": SMALL}
    for k in np.flatnonzero((np.diff(marks.channel) == 0) & np.isfinite(row) & fits):
        axes.text(
            marks.lat_ms[k] + cycles_ms[k] / 2, row[k], f"{cycles_ms[k]:.0f}", color=ACCENT, va="top", **text
        )
    for first_ms, last_ms, label in style.calipers:
        if start_ms <= (first_ms + last_ms) / 2 <= end_ms:
            axes.vlines([first_ms, last_ms], top, bottom, color=_MODEL_COLOUR, linewidth=0.6)
            axes.text((first_ms + last_ms) / 2, top, label, color=_MODEL_COLOUR, va="bottom", **text)


def _label_cells(paper: Paper, axes: "Axes", frame: Box, analysis: Analysis, place: np.ndarray) -> None:
    rows, columns = np.nanmax(place, axis=0).astype(int) + 1
    axes.set_axis_off()
    lines: dict[str, Any] = {"color": RULE, "linewidth": 0.3, "zorder": 1, "clip_on": False}
    axes.vlines(np.linspace(*axes.get_xlim(), columns + 1), 0, rows, **lines)
    axes.hlines(np.arange(rows + 1), *axes.get_xlim(), **lines)
    width, height, layout = frame.width / columns, frame.height / rows, analysis.recording.layout
    if layout is not None and layout.is_grid:
        for row in range(0, rows, math.ceil(2.6 / height)):
            paper.text(
                frame.left - 1, frame.top + (row + 0.5) * height - 1.5, str(row + 1), SMALL, MUTED, ha="right"
            )
        for column in range(0, columns, math.ceil(4 / width)):
            paper.text(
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
            paper.text(
                frame.left + column * width + 0.3, frame.top + row * height, name, 4, MUTED, room=width - 0.6
            )


def draw_electrogram(
    paper: Paper, box: Box, analysis: Analysis, channel: int, span_ms: Span, model: Traces | None = None
) -> None:
    """One channel in mV, with its marks."""
    signals, axes = analysis.signals, paper.axes(box.inset(12, 1, 2, 8))
    times_ms, mv = _measured(signals, span_ms)
    if signals.good[channel]:
        axes.plot(times_ms, mv[channel], color=INK, linewidth=0.8)
        gaps = list(zip(*_unreadable(times_ms, mv[[channel]])[1:], strict=True))
        axes.broken_barh(gaps, (0, 1), transform=axes.get_xaxis_transform(), color=RULE, linewidth=0)
    else:
        reason = plain(f"Bad channel: {analysis.conditioned.bad[channel]}")
        axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", color=MUTED)
    if model is not None:
        model_ms, model_mv = _modelled(model, span_ms, peaks(mv))
        axes.plot(model_ms, model_mv[channel], color=_MODEL_COLOUR, linewidth=0.7)
    for state, channels, lat_ms in _marks_by_state(analysis, np.arange(len(mv)) == channel, span_ms):
        axes.plot(lat_ms, signals.mv_at(channels, lat_ms), label=state, **_mark_style(state, 6))
    axes.set(xlim=span_ms, ylabel="mV" if signals.calibrated else "a.u.")
    label_time_axis(axes)
    axes.spines[["top", "right"]].set_visible(False)


def label_time_axis(axes: "Axes") -> None:
    """Label the x axis in ms, or in minutes and seconds once the times are long. Set its limits first."""
    ticks = time_ticks(*axes.get_xlim(), most=8)
    axes.set_xticks(ticks.values, ticks.labels)
    axes.set_xlabel(f"Time ({ticks.unit})")


def draw_timeline(paper: Paper, box: Box, analysis: Analysis, span_ms: Span) -> None:
    """Draw the ECG or common signal with a tick for each wave and stimulus, and shade what is left out."""
    frame, request = box.inset(12, 3, 2, 8), analysis.request()
    axes = paper.axes(frame)
    times_ms, mv = analysis.reference_trace(*span_ms)
    times_ms, (mv,) = thinned(times_ms, mv[None], _DOTS_ACROSS)
    axes.plot(times_ms, mv, color=INK, linewidth=0.5)
    full_height, key = axes.get_xaxis_transform(), {}
    middles_ms = analysis.marks.wave_spans_ms.mean(axis=1)
    for kind in request.rhythm.counts:
        colour, height = _KIND_TICKS[kind]
        ticks_ms = middles_ms[request.rhythm.kind == kind]
        axes.vlines(ticks_ms, 0, height, transform=full_height, color=colour, linewidth=0.8)
        key[f"| {kind} wave"] = colour
    if (stimuli_ms := analysis.signals.stimuli_ms) is not None and len(stimuli_ms):
        axes.vlines(stimuli_ms, 0.8, 1, transform=full_height, color=_STIMULUS_COLOUR, linewidth=0.8)
        key["| stimulus"] = _STIMULUS_COLOUR
    if request.left_out_ms:
        stretches = [(start_ms, end_ms - start_ms) for start_ms, end_ms in request.left_out_ms]
        axes.broken_barh(stretches, (0, 1), transform=full_height, color=RULE, linewidth=0.3)
        key["shaded: unreadable or excluded"] = MUTED
    right = frame.right
    for words, colour in key.items():
        paper.text(right, box.top - 0.3, words, SMALL, colour, ha="right")
        right -= width_mm(words, SMALL) + 3
    low, high = np.fmin.reduce(mv, initial=0), np.fmax.reduce(mv, initial=1e-6)
    axes.set_yticks(number_ticks(low, high, 3).values)
    axes.set(xlim=span_ms, ylim=(low - 0.36 * (high - low), high + 0.05 * (high - low)))
    axes.set_ylabel("mV" if analysis.signals.calibrated else "a.u.")
    paper.text(frame.left, box.top - 0.3, analysis.conditioned.reference_name, SMALL, MUTED, room=40)
    label_time_axis(axes)
    axes.spines[["top", "right"]].set_visible(False)
