"""Conduction times between neighbours, and which of them are delay or block."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import distances_mm, edge_of_slot, fit_gradient
from epviewer.lat.confidence import nearest_on
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import LINKED_MS, Selection, percentile, ratio, select, usable_marks
from epviewer.settings import Section, setting

PUBLISHED_PITCH_MM = 2.0
_MARKS_FOR_PACE = 2000


@dataclass(frozen=True)
class ConductionSettings(Section):
    NAME = "conduction"
    TITLE = "Velocity, delay and block"

    delay_ms: float = setting(
        7.0,
        "Conduction delay from",
        "Neighbours 2 mm apart whose times differ by this much or more. It is scaled with their distance.",
        unit="ms",
        limits=(0.1, 200.0),
    )
    block_ms: float = setting(
        12.0,
        "Conduction block from",
        "Neighbours 2 mm apart whose times differ by this much or more. It is scaled with their distance.",
        unit="ms",
        limits=(0.1, 200.0),
    )
    slow_tissue_m_per_s: float = setting(
        0.5,
        "Allow for tissue slower than",
        "On arrays finer than 2 mm, tissue that is this slow all over, such as a cell culture, has its "
        "thresholds raised in proportion, at most to those of 2 mm. 0 turns that off.",
        unit="m/s",
        limits=(0.0, 2.0),
    )
    fastest_m_per_s: float = setting(
        5.0,
        "Fastest believable speed",
        "A faster fit means that the electrodes were activated together, and is left unknown.",
        unit="m/s",
        limits=(0.1, 100.0),
    )


@dataclass(frozen=True, eq=False)
class Conduction:
    """Arrays of marks × slots hold one entry for each selected mark and each of its `layout.neighbours`."""

    layout: Layout
    selection: Selection
    settings: ConductionSettings
    steps_ms: np.ndarray  # marks × slots: how much later the neighbour was activated; NaN if unknown
    allowance: float  # by which slow tissue raises the thresholds

    @property
    def block_ms(self) -> float:
        """The threshold for neighbours one pitch apart."""
        return self.settings.block_ms * self.allowance * self.layout.pitch_mm / PUBLISHED_PITCH_MM

    @property
    def delay_ms(self) -> float:
        return self.block_ms * self.settings.delay_ms / self.settings.block_ms

    @cached_property
    def known(self) -> np.ndarray:
        return np.isfinite(self.steps_ms)

    @cached_property
    def blocked(self) -> np.ndarray:
        return self._reaching(self.block_ms)

    @cached_property
    def delayed(self) -> np.ndarray:
        """Delay that falls short of block."""
        return self._reaching(self.delay_ms) & ~self.blocked

    @property
    def longest_ms(self) -> np.ndarray:
        """For each mark, its longest conduction time to or from a neighbour."""
        return np.fmax.reduce(np.abs(self.steps_ms), axis=1)

    @cached_property
    def partners(self) -> np.ndarray:
        """Marks × slots: which selected mark each step leads to; -1 if none does."""
        marks = self.selection.marks
        index = nearest_on_neighbours(marks, marks, self.layout)
        return np.where(_steps_to(index, marks, marks) == self.steps_ms, index, -1)

    def _reaching(self, threshold_ms: float) -> np.ndarray:
        pitches = distances_mm(self.layout)[self.selection.marks.channel] / self.layout.pitch_mm
        return np.abs(self.steps_ms) >= threshold_ms * pitches - 1e-6

    def share_by_edge(self, chosen: np.ndarray) -> np.ndarray:
        """For each of `layout.edges`, the share of its known conduction times that are chosen, or NaN."""
        edge = edge_of_slot(self.layout)[self.selection.marks.channel]
        count = len(self.layout.edges)
        return ratio(
            np.bincount(edge[chosen], minlength=count), np.bincount(edge[self.known], minlength=count)
        )

    def percent_by_electrode(self, chosen: np.ndarray) -> np.ndarray:
        return 100 * ratio(
            self.selection.mean(chosen.sum(axis=1)), self.selection.mean(self.known.sum(axis=1))
        )


def conduction_of(request: MapRequest) -> Conduction:
    layout, settings = request.layout, request.settings.of(ConductionSettings)
    if not layout.pitch_mm > 0:
        raise NotAvailableError("no electrode has a neighbour to compare with; check the layout")
    selection = select(request)
    # In a single beat, stray marks must not stand in for a neighbour's own.
    others = selection.marks if request.is_whole else usable_marks(request)
    allowance = request.remembered("allowance", lambda: _allowance(usable_marks(request), layout, settings))
    return Conduction(layout, selection, settings, _steps_ms(selection.marks, others, layout), allowance)


def nearest_on_neighbours(marks: Marks, others: Marks, layout: Layout) -> np.ndarray:
    """Marks × slots: which of `others` is the nearest in time on each neighbouring electrode, or -1.

    It may belong to another wave: block often parts two waves, and re-entry runs from one turn into the
    next without any.
    """
    index = nearest_on(others.channel, others.lat_ms, layout.neighbours[marks.channel], marks.lat_ms[:, None])
    same_wave = (others.wave[index] == marks.wave[:, None]) & (others.wave[index] != NO_WAVE)
    return np.where(same_wave | (np.abs(_steps_to(index, marks, others)) <= LINKED_MS), index, -1)


def _steps_to(index: np.ndarray, marks: Marks, others: Marks) -> np.ndarray:
    return others.times_at(index) - marks.lat_ms[:, None]


def _steps_ms(marks: Marks, others: Marks, layout: Layout) -> np.ndarray:
    return _steps_to(nearest_on_neighbours(marks, others, layout), marks, others)


def _allowance(marks: Marks, layout: Layout, settings: ConductionSettings) -> float:
    most = PUBLISHED_PITCH_MM / layout.pitch_mm
    if most <= 1 + 1e-6:
        return 1.0
    some = marks.where(np.arange(0, len(marks), len(marks) // _MARKS_FOR_PACE + 1))
    gradient, _ = fit_gradient(layout, some.channel, _steps_ms(some, marks, layout))
    ms_per_mm = percentile(np.linalg.norm(gradient, axis=1), 50)
    return float(np.clip(np.nan_to_num(ms_per_mm * settings.slow_tissue_m_per_s), 1, most))
