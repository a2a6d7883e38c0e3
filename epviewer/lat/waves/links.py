"""Links between the marks of neighbouring electrodes that may belong to one wave."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.lat.waves.settings import WaveSettings

USUAL_PAUSE_MS = 80.0
_CONDUCTED = 1 / 6  # of the longest pause: a longer delay between neighbours may be a block
_PAUSE_IN_DELAYS = 10.0  # in slow tissue, of the median delay between neighbours


@dataclass(frozen=True, eq=False)
class MarkLinks:
    """Pairs of marks that are each other's nearest on neighbouring electrodes."""

    first: np.ndarray  # indices into the marks
    second: np.ndarray
    weight: np.ndarray  # as `link_weight` gives it
    pause_ms: np.ndarray  # for each mark: how far off another may be and still share its wave

    @property
    def is_conducted(self) -> np.ndarray:
        return self.weight >= 0.5


def link_marks(marks: Marks, layout: Layout | None, settings: WaveSettings) -> MarkLinks:
    first, second, apart_mm = _mutually_nearest(marks, layout)
    delay_ms = np.abs(marks.lat_ms[first] - marks.lat_ms[second])
    if settings.longest_pause_ms is not None:
        pause_ms = np.full(len(marks), settings.longest_pause_ms)
    else:
        near_ms = delay_ms[delay_ms < USUAL_PAUSE_MS]
        slowness = _PAUSE_IN_DELAYS * np.median(near_ms) / USUAL_PAUSE_MS if len(near_ms) else 1.0
        # In whole doublings, so that every stretch of one tissue comes to the same limit.
        pause_ms = np.fmin(_cycles_ms(marks) / 2, USUAL_PAUSE_MS * 2 ** np.ceil(np.log2(max(slowness, 1))))
    longest_ms = np.maximum(pause_ms[first], pause_ms[second])
    kept = delay_ms <= longest_ms
    if settings.slowest_m_per_s is not None:
        longest_ms = apart_mm / settings.slowest_m_per_s / _CONDUCTED
    weight = link_weight(delay_ms[kept], longest_ms[kept])
    return MarkLinks(first[kept], second[kept], weight, pause_ms)


def link_weight(delay_ms: np.ndarray, pause_ms: np.ndarray | float) -> np.ndarray:
    """1 for no delay, a half at the limit of conduction, and then towards 0."""
    return 1 / (1 + (delay_ms / np.maximum(_CONDUCTED * pause_ms, 1e-9)) ** 2)


def _mutually_nearest(marks: Marks, layout: Layout | None) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two marks of each pair, and the distance between their electrodes."""
    if layout is None:
        return np.empty(0, int), np.empty(0, int), np.empty(0)
    bounds = np.searchsorted(marks.channel, np.arange(len(layout) + 1))
    counts = np.diff(bounds)[layout.edges[:, 0]]
    edge = np.repeat(np.arange(len(counts)), counts)
    first = np.arange(len(edge)) + np.repeat(bounds[layout.edges[:, 0]] - np.cumsum(counts) + counts, counts)
    second = marks.nearest(layout.edges[edge, 1], marks.lat_ms[first])
    mutual = (second >= 0) & (marks.nearest(marks.channel[first], marks.lat_ms[second]) == first)
    return first[mutual], second[mutual], layout.edge_lengths_mm[edge[mutual]]


def _cycles_ms(marks: Marks) -> np.ndarray:
    """For each mark, the longer of the cycles beside it, which an extra mark does not shorten; or NaN."""
    cycle_ms = np.where(np.diff(marks.channel) == 0, np.diff(marks.lat_ms), np.nan)
    before_ms, after_ms = np.append(np.nan, cycle_ms), np.append(cycle_ms, np.nan)
    return np.maximum(before_ms, after_ms)[: len(marks)]
