"""The spike of a reference electrode that lies on active tissue: on every channel alike, and upside down."""

import numpy as np

from epviewer.conditioning.kernels import quiet_level, slope, some_rows
from epviewer.conditioning.runs import joined, runs_of

_LEAST_CHANNELS, _PROBE_CHANNELS = 6, 12
_ABOVE_NOISE = 5.0
_MOST_BREADTH_MS = 6.0  # size over steepest slope; the ventricles' far field is broader
_QRS_MS = 30.0  # on each side
_REACH = 8.0  # in breadths: how far the spike's foot and tail are followed


def find_reference_spikes(mv: np.ndarray, rate_hz: float, rows: np.ndarray) -> list[tuple[int, float]]:
    """The sample and the breadth, in samples, of each sharp upstroke that these rows all share."""
    per_ms = rate_hz / 1000
    if len(rows) < _LEAST_CHANNELS or mv.shape[1] < 32:
        return []
    probes = mv[some_rows(rows, _PROBE_CHANNELS)]
    slopes = slope(probes, rate_hz, float(np.clip(1000 / rate_hz, 0.1, 0.3)))
    noise = quiet_level(slopes, max(round(5 * per_ms), 16))
    rising = (slopes > _ABOVE_NOISE * noise[:, None]).sum(axis=0, dtype=np.int8) >= 0.8 * len(probes)
    # The reference's electrogram is about as steep as the array's own.
    least, spikes = 0.42 * np.median(-slopes.min(axis=1)), []
    for first, stop in joined(runs_of(rising), per_ms).tolist():
        at = first + int(slopes[:, first:stop].sum(axis=0).argmax())
        if np.median(slopes[:, at]) > least and (breadth := _breadth(probes, slopes, at, per_ms)):
            spikes.append((at, breadth))
    return spikes


def _breadth(mv: np.ndarray, slopes: np.ndarray, at: int, per_ms: float) -> float:
    """The breadth in samples of the upstroke at this sample, or 0 if it is not a reference's spike."""

    def around(values: np.ndarray, reach: float) -> np.ndarray:
        return values[:, max(at - round(reach) - 1, 0) : at + round(reach) + 2]

    steepest = np.median(slopes[:, at])
    trace = np.median(around(mv, 2 * _MOST_BREADTH_MS * per_ms) - mv[:, at, None], axis=0)
    breadth = np.ptp(trace) / steepest * per_ms
    if not 0 < breadth < _MOST_BREADTH_MS * per_ms:
        return 0
    core = around(slopes, breadth)
    common = np.median(core, axis=0)
    likeness = core @ common / (np.linalg.norm(core, axis=1) * np.linalg.norm(common) + 1e-30)
    is_shared = np.median(likeness) > 0.95 and np.median(np.abs(slopes[:, at] - steepest)) < 0.2 * steepest
    # Like any electrogram it passes its resting level; a spike of one phase is something else.
    rest = (trace[0] + trace[-1]) / 2
    has_two_phases = min(trace.max() - rest, rest - trace.min()) > 0.1 * np.ptp(trace)
    # A far field also falls on all channels at once, and about as fast as it rises.
    shared_fall = -np.sort(around(slopes, _QRS_MS * per_ms), axis=0)[-2].min()
    is_upstroke = max(-common.min(), shared_fall) < 0.55 * steepest
    return float(breadth) if is_shared and has_two_phases and is_upstroke else 0


def remove_reference_spikes(mv: np.ndarray, rows: np.ndarray, spikes: list[tuple[int, float]]) -> None:
    """Subtract what the rows share round each spike, in place, up to where local activity sets in."""
    for at, breadth in spikes:
        half, reach = round(breadth) + 1, round(_REACH * breadth) + 2
        first = max(at - reach, 0)
        window, centre = mv[rows, first : at + reach + 1], at - first
        core = slice(max(centre - half, 0), centre + half + 1)
        window = window - window[:, core].mean(axis=1, keepdims=True)
        common = np.median(window, axis=0)
        gains = (window[:, core] @ common[core] / (common[core] @ common[core] + 1e-30)).clip(0.5, 1.5)
        spread = np.median(np.abs(window - gains[:, None] * common), axis=0)
        unlike = np.flatnonzero(spread > 0.05 * np.ptp(common[core]) + 2 * np.median(spread[core]))
        start = unlike[unlike < core.start].max(initial=0)
        stop = unlike[unlike >= core.stop].min(initial=len(common))
        shared = common[start:stop] - np.linspace(common[start], common[stop - 1], stop - start)
        mv[rows, first + start : first + stop] -= (gains[:, None] * shared).astype(np.float32)
