"""What the estimators that model the tissue under a grid share."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from epviewer.conditioning.kernels import block_means, in_blocks
from epviewer.geometry.layout import Layout
from epviewer.lat.estimator import Requirement, needs_grid
from epviewer.settings import setting
from epviewer.signals import Signals

CONTEXT_MS = 450.0  # a deflection is judged against the strongest within this time


def height_setting() -> Any:
    return setting(
        None,
        "Electrode height",
        "Above the active tissue. Automatic is 45% of the pitch, and at most 1 mm.",
        unit="mm",
        limits=(0.01, 20.0),
    )


def natural_height_mm(pitch_mm: float) -> float:
    return min(0.45 * pitch_mm, 1.0)


def smoothing_setting() -> Any:
    return setting(
        None,
        "Smoothing",
        "The deviation of the Gaussian before the slope. Automatic is 1.25 ms a mm of pitch, at most 2.5 ms.",
        unit="ms",
        limits=(0.0, 20.0),
    )


def smoothing_for(pitch_mm: float, chosen_ms: float | None) -> float:
    """The chosen smoothing, or else one that follows the pitch: finer arrays see quicker deflections."""
    return min(1.25 * pitch_mm, 2.5) if chosen_ms is None else chosen_ms


def rate_for(smoothing_ms: float) -> float:
    """The rate that loses nothing of signals which are smoothed this much, from 1 to 5 kHz."""
    return 1000 / min(max(smoothing_ms, 0.2), 1.0)


def grid_axes_mm(layout: Layout) -> np.ndarray:
    """Three points or steps in mm: to the next row, to the next column, and the first row and column."""
    return np.linalg.lstsq(_places(layout), layout.positions_mm, rcond=None)[0]


def needs_regular_grid(least: int) -> Requirement:
    """The requirement of evenly spaced rows and columns at right angles, most of whose places are filled."""

    @lru_cache(maxsize=4)  # the window asks whenever it updates its menus
    def reason(layout: Layout | None) -> str | None:
        if (why := needs_grid(least)(layout)) or layout is None:
            return why
        axes_mm = grid_axes_mm(layout)
        steps_mm = np.linalg.norm(axes_mm[:2], axis=1)
        astray_mm = np.abs(_places(layout) @ axes_mm - layout.positions_mm).max()
        if not astray_mm < 0.2 * steps_mm.min() or abs(axes_mm[0] @ axes_mm[1]) > 0.1 * steps_mm.prod():
            return "it needs evenly spaced rows and columns at right angles"
        if len(layout) < layout.channel_at.size / 3:
            return "it needs electrodes in at least a third of the grid's places"
        return None

    return reason


def thinned(signals: Signals, rate_hz: float) -> Signals:
    """The signals averaged down to no less than this rate, on the same clock."""
    step = min(math.floor(signals.rate_hz / rate_hz + 1e-6), signals.mv.shape[1])
    if step <= 1:
        return signals
    return replace(
        signals,
        mv=block_means(signals.mv, step),
        gaps=None if signals.gaps is None else np.asarray(in_blocks(signals.gaps, step).any(axis=2)),
        rate_hz=signals.rate_hz / step,
        start_ms=signals.start_ms + (step - 1) / 2 * signals.step_ms,
    )


def _places(layout: Layout) -> np.ndarray:
    assert layout.grid_index is not None, "the layout's kind is checked first"
    return np.column_stack([layout.grid_index, np.ones(len(layout))])
