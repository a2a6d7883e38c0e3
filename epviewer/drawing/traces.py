"""Prepares electrograms for drawing: their samples, thinned without losing a peak, and their scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from epviewer.conditioning.pieces import pieces_of
from epviewer.conditioning.runs import runs_of
from epviewer.maps.bipoles import Derivation, derived_mv
from epviewer.maps.data import Traces
from epviewer.signals import Signals
from epviewer.study.analysis import Analysis

_MOST_LEADS, _FEW_ROWS = 3, 14
_LEAST_LEAD_MV = 0.5
_WEAKEST_ENLARGED = 0.3  # of the median peak: a weaker trace stays small, so that noise looks like noise
_SAME_GAIN_PEAKS = 1.4  # median peaks that fill a cell when all traces share one scale


@dataclass(frozen=True, eq=False)
class TraceStyle:
    """The user's choices for many traces, which an export takes over from the window."""

    same_gain: bool = False
    gains: Mapping[int, float] = field(default_factory=dict)  # for a channel: a factor on its usual size
    derivation: Derivation | None = None
    model: Traces | None = None  # drawn over the measured traces
    calipers: Sequence[tuple[float, float, str]] = ()  # the times of two legs, and the label


def thinned(times_ms: np.ndarray, values: np.ndarray, pixels: float) -> tuple[np.ndarray, np.ndarray]:
    """Reduce traces × samples to about two points a pixel: each stretch's least and greatest value."""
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


def measured(
    signals: Signals, span_ms: tuple[float, float], derivation: Derivation | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times within the span, and every channel's own or derived samples, with NaN in the gaps."""
    part = signals.between(span_ms[0] + signals.step_ms, span_ms[1] - signals.step_ms)
    if derivation is not None and part.mv.shape[1]:
        return part.times_ms, derived_mv(part, derivation)
    return part.times_ms, part.mv if part.gaps is None else np.where(part.gaps, np.nan, part.mv)


def modelled(traces: Traces, span_ms: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the times within the span, and a model's values for every channel."""
    first, last = ((np.array(span_ms) - traces.start_ms) / traces.step_ms).clip(0, traces.values.shape[1])
    kept = np.arange(np.ceil(first), np.ceil(last), dtype=int)
    return traces.start_ms + kept * traces.step_ms, traces.values[:, kept]


def leads_above(analysis: Analysis, rows: int) -> list[str]:
    """Name the ECG and reference traces that go on top of a stack: the main one, or three above few rows."""
    main, names = analysis.conditioned.reference_name, list(analysis.recording.aux_mv)
    if rows <= _FEW_ROWS:
        return names[:_MOST_LEADS] if main in names[:_MOST_LEADS] or main not in names else [main, *names[:2]]
    return [main] if main in names else names[:1]


def lead_trace(
    analysis: Analysis, name: str, span_ms: tuple[float, float], pixels: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and heights of an ECG or reference trace, from 0 at its lane's bottom to 1."""
    signals = analysis.signals
    kept = signals.samples_between(*span_ms)
    times_ms = signals.start_ms + np.arange(kept.start, kept.stop) * signals.step_ms
    pieces = pieces_of(signals)
    mv = analysis.recording.aux_mv[name][kept] if pieces is None else pieces.lead_mv(name, kept)
    times_ms, (mv,) = thinned(times_ms, mv[None], pixels)
    if not np.isfinite(mv).any():
        return times_ms, mv
    low, high = np.nanmin(mv), np.nanmax(mv)
    # A stretch without a QRS complex must not be blown up to the height of one.
    height_mv = max(high - low, _LEAST_LEAD_MV if signals.calibrated else 1e-12)
    return times_ms, 0.5 + (mv - (low + high) / 2) / height_mv


def runs_in_rows(mask: np.ndarray) -> np.ndarray:
    """Return the stretches in which rows × columns are true, as stretches × (row, first, stop)."""
    row, edges = np.divmod(runs_of(np.pad(mask, ((0, 0), (0, 1))).ravel()), mask.shape[1] + 1)
    return np.column_stack([row[:, 0], edges])


def peaks(values: np.ndarray) -> np.ndarray:
    """Each trace's greatest distance from zero; never zero itself."""
    return np.fmax.reduce(np.abs(values), axis=-1, initial=1e-9)


def full_scale_mv(mv: np.ndarray, good: np.ndarray, same_gain: bool) -> np.ndarray:
    """Return the voltage that fills each trace's cell, given channels × samples."""
    peak = peaks(mv)
    known = np.sort(peak[good & (peak > 1e-9)])
    typical = float(known[len(known) // 2]) if len(known) else 1.0
    if same_gain:
        return np.full_like(peak, _SAME_GAIN_PEAKS * typical)
    return np.maximum(peak, _WEAKEST_ENLARGED * typical)
