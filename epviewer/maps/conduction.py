"""Conduction times between neighbours, and which of them are delay or block."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import distances_mm, edge_of_slot
from epviewer.lat.marks import NO_WAVE
from epviewer.lat.waves.groups import mean_by
from epviewer.maps.block_rule import BlockRule, ConductionSettings, block_rule
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import SelectedMarks, batches, is_one_beat, ratio, select
from epviewer.progress import Progress, no_progress


@dataclass(frozen=True, eq=False)
class Conduction:
    """Arrays of marks × slots hold one entry for each selected mark and each of its `layout.neighbours`."""

    layout: Layout
    selection: SelectedMarks
    settings: ConductionSettings
    rule: BlockRule
    steps_ms: np.ndarray  # marks × slots: how much later the neighbour was activated; NaN if unknown
    partners: np.ndarray  # marks × slots: which selected mark each step leads to; -1 if none does
    sample_ms: float  # the time between samples, which limits how well a step is known

    @cached_property
    def block_ms(self) -> float:
        """The threshold for neighbours one pitch apart; the median one, if tissues differ."""
        return float(np.median(self.rule.block_ms_per_mm[self.selection.counts > 0])) * self.layout.pitch_mm

    @property
    def delay_ms(self) -> float:
        return self.block_ms * self.settings.delay_ms / self.settings.block_ms

    @cached_property
    def known(self) -> np.ndarray:
        return np.isfinite(self.steps_ms)

    @cached_property
    def counted(self) -> np.ndarray:
        """The known steps that prevalence is taken over: all but those along the chords of a ring."""
        adjacent = edge_of_slot(self.layout) < len(self.layout.adjacent)
        return self.known & adjacent[self.selection.marks.channel]

    @cached_property
    def blocked(self) -> np.ndarray:
        return self._reaching(self.rule.block_ms_per_mm)

    @cached_property
    def delayed(self) -> np.ndarray:
        """Delay that falls short of block."""
        return self._reaching(self.rule.delay_ms_per_mm) & ~self.blocked

    @property
    def longest_ms(self) -> np.ndarray:
        """For each mark, its longest conduction time to or from a neighbour."""
        return np.fmax.reduce(np.abs(self.steps_ms), axis=1)

    def _reaching(self, threshold_ms_per_mm: np.ndarray) -> np.ndarray:
        threshold_ms = threshold_ms_per_mm[:, None] * distances_mm(self.layout) - 1e-6
        return np.abs(self.steps_ms) >= threshold_ms[self.selection.marks.channel]

    def share_by_edge(self, chosen: np.ndarray) -> np.ndarray:
        """For each of `layout.edges`, the share of its known conduction times that are chosen, or NaN."""
        edge = edge_of_slot(self.layout)[self.selection.marks.channel]
        count = len(self.layout.edges)
        return ratio(
            np.bincount(edge[chosen & self.counted], minlength=count),
            np.bincount(edge[self.counted], minlength=count),
        )

    def percent_by_electrode(self, chosen: np.ndarray) -> np.ndarray:
        return self.percent_by(self.selection.marks.channel, self.selection.channels, chosen)

    def percent_by(self, group: np.ndarray, count: int, chosen: np.ndarray) -> np.ndarray:
        """For each of `count` groups of marks, the percent of their conduction times that are chosen."""
        part, whole = (
            mean_by(group, steps.sum(axis=1), count) for steps in (chosen & self.counted, self.counted)
        )
        return 100 * ratio(part, whole)

    def percent(self, chosen: np.ndarray) -> float:
        """Of all the conduction times between neighbours."""
        return float(self.percent_by(np.zeros(len(chosen), np.int64), 1, chosen)[0])


def conduction_of(
    request: MapRequest, selection: SelectedMarks | None = None, progress: Progress = no_progress
) -> Conduction:
    """Compare each selected mark with the nearest in time on each neighbouring electrode.

    That may belong to another wave: block often parts two waves, and re-entry runs from one turn into the
    next without any.
    """
    layout, good = request.layout, request.signals.good
    if not layout.pitch_mm > 0:
        raise NotAvailableError("no electrode has a neighbour to compare with; check the layout")
    selection, rule = selection or select(request), block_rule(request)
    marks, around = selection.marks, np.where(good[layout.neighbours], layout.neighbours, -1)
    # In a single beat, stray marks must not stand in for a neighbour's own.
    others = marks if request.region is None and is_one_beat(request) else request.marks
    steps_ms = np.empty((len(marks), around.shape[1]))
    partners = np.empty(steps_ms.shape, np.int64)
    for some in batches(len(marks), progress):
        channel, lat_ms, wave = marks.channel[some], marks.lat_ms[some, None], marks.wave[some, None]
        index = others.nearest(around[channel], lat_ms)
        later_ms = others.times_at(index) - lat_ms
        same_wave = (others.wave[index] == wave) & (wave != NO_WAVE)
        linked = (index >= 0) & (same_wave | (np.abs(later_ms) <= rule.linked_ms[channel, None]))
        if len(others) > len(marks):
            place = np.searchsorted(selection.index, index).clip(max=len(marks) - 1)
            index = np.where(selection.index[place] == index, place, -1)
        steps_ms[some], partners[some] = np.where(linked, later_ms, np.nan), np.where(linked, index, -1)
    return Conduction(
        layout,
        selection,
        request.settings.of(ConductionSettings),
        rule,
        steps_ms,
        partners,
        request.signals.step_ms,
    )
