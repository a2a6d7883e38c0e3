"""What an estimator is, and the layouts that methods ask for."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks
from epviewer.progress import Progress
from epviewer.settings import Section
from epviewer.signals import Signals

Requirement = Callable[[Layout | None], str | None]
"""Gives the reason why a method cannot work on a layout, or None if it can."""


def any_layout(layout: Layout | None) -> str | None:
    return None


def needs_positions(layout: Layout | None) -> str | None:
    if layout is None:
        return "it needs the electrodes' positions; give a layout (--layout, or File > Open with options)"
    return None


def needs_grid(least: int) -> Requirement:
    """The requirement of a flat grid with at least this many rows and columns."""

    def reason(layout: Layout | None) -> str | None:
        if layout is not None and not (layout.is_grid and min(layout.channel_at.shape) >= least):
            return f"it needs a flat grid of at least {least} × {least} electrodes"
        return needs_positions(layout)

    return reason


@dataclass(frozen=True)
class Estimator:
    name: str
    title: str
    summary: str  # one sentence, for tooltips and help
    settings: type[Section]
    mark: Callable[[Signals, Any, Progress], Marks]  # any stretch, from one beat to minutes; no waves yet
    unsupported: Requirement = any_layout
    unipolar_only: bool = False  # it models the unipolar potential, so it is not offered for bipoles
    # How much signal it needs on each side of a stretch, to mark the stretch as it would within the whole.
    context_ms: Callable[[Signals, Any], float] = lambda signals, settings: 1000.0
    # Fixes the automatic settings from an excerpt, so that all stretches of a recording are marked alike.
    settled: Callable[[Signals, Any], Any] = lambda signals, settings: settings
