"""The moment at which the potential changes most across the array, around each electrode."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from epviewer.conditioning.kernels import smoothed
from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.currents import Stencil
from epviewer.lat.deflections import with_smoothing_fixed
from epviewer.lat.estimator import Estimator, needs_positions
from epviewer.lat.marks import Marks
from epviewer.lat.picking import (
    Picking,
    blanking_setting,
    least_share_setting,
    mark_peaks,
    over_noise_setting,
    supported_layout,
)
from epviewer.progress import Progress, no_progress
from epviewer.settings import Section, setting
from epviewer.signals import Signals

_FIT_ELECTRODES = 9
_BACKGROUND_MS = 15.0  # what changes more slowly is repolarisation or drift


@dataclass(frozen=True)
class GradientSettings(Section):
    NAME: ClassVar[str] = "gradient"
    TITLE: ClassVar[str] = "Spatial gradient"

    smoothing_ms: float | None = setting(
        None,
        "Smoothing",
        "The deviation of the Gaussian applied in time. Automatic follows the rate and the noise.",
        unit="ms",
        limits=(0.0, 20.0),
    )
    blanking_ms: float | None = blanking_setting()
    over_noise: float = over_noise_setting()
    least_share: float = least_share_setting()


def gradient_stencils(layout: Layout, good: np.ndarray) -> list[Stencil]:
    """The two components of the gradient along the tissue, from a plane through each electrode's nearest
    good neighbours. Inside a full grid this is close to the central difference."""
    live = np.flatnonzero(good)
    channels = live[nearest(layout.positions_mm[live], layout.positions_mm, _FIT_ELECTRODES)]
    offsets = layout.positions_mm[channels] - layout.positions_mm[:, None]
    distances = np.linalg.norm(offsets, axis=2)
    spacing = np.maximum(distances[:, :3].max(axis=1, keepdims=True), 1e-9)
    weights = np.exp(-2 * (distances / spacing) ** 2)[:, :, None]
    offsets -= (weights * offsets).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
    spread, axes = np.linalg.eigh(offsets.mT @ (weights * offsets))
    # The two widest axes span the tissue; along a line of electrodes only one of them has any width.
    along = weights * (offsets @ axes[:, :, -2:]) / (spread[:, None, -2:] + 1e-3 * spacing[:, :, None] ** 2)
    return [Stencil(channels, along[:, :, axis]) for axis in range(2)]


def largest_gradient(
    signals: Signals, settings: GradientSettings = GradientSettings(), progress: Progress = no_progress
) -> Marks:
    """Mark each electrode where the spatial gradient of the potential is largest."""
    layout = supported_layout(signals, _unsupported, "gradient")
    if signals.good.sum() < 2:
        return Marks.joined([])
    stencils = gradient_stencils(layout, signals.good)
    smoothing_ms = with_smoothing_fixed(signals, settings).smoothing_ms

    def evidence(stretch: Signals, _: Progress) -> np.ndarray:
        mv = smoothed(stretch.mv, smoothing_ms / stretch.step_ms)
        size = np.hypot(*(stencil.apply(mv) for stencil in stencils))
        return size - smoothed(size, _BACKGROUND_MS / stretch.step_ms)

    picking = Picking(settings.blanking_ms, settings.over_noise, settings.least_share)
    return mark_peaks(signals, evidence, picking, progress)


def _unsupported(layout: Layout | None) -> str | None:
    if layout is not None and len(layout) < 3:
        return "it needs at least 3 electrodes"
    return needs_positions(layout)


ESTIMATOR = Estimator(
    "gradient",
    "Gradient",
    "Marks each electrode when the potential differs most between its neighbours.",
    GradientSettings,
    largest_gradient,
    _unsupported,
    settled=with_smoothing_fixed,
)
