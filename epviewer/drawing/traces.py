"""Prepares electrograms for drawing: their samples, thinned without losing a peak, and their scale."""

import numpy as np

from epviewer.maps.data import Traces
from epviewer.signals import Signals

_WEAKEST_ENLARGED = 0.3  # of the median peak: a weaker trace stays small, so that noise looks like noise
_SAME_GAIN_PEAKS = 1.4  # median peaks that fill a cell when all traces share one scale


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


def measured(signals: Signals, span_ms: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """The times within the span, and every channel's samples with NaN in the gaps."""
    part = signals.between(span_ms[0] + signals.step_ms, span_ms[1] - signals.step_ms)
    return part.times_ms, part.mv if part.gaps is None else np.where(part.gaps, np.nan, part.mv)


def modelled(traces: Traces, span_ms: tuple[float, float]) -> tuple[np.ndarray, np.ndarray]:
    """Return the times within the span, and a model's values for every channel."""
    first, last = ((np.array(span_ms) - traces.start_ms) / traces.step_ms).clip(0, traces.values.shape[1])
    kept = np.arange(np.ceil(first), np.ceil(last), dtype=int)
    return traces.start_ms + kept * traces.step_ms, traces.values[:, kept]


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
