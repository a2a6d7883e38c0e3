"""The steepest downstroke of each electrogram."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from epviewer.lat.deflections import falling_slope, with_smoothing_fixed
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.lat.picking import (
    Picking,
    blanking_setting,
    least_share_setting,
    mark_peaks,
    over_noise_setting,
)
from epviewer.progress import Progress, no_progress
from epviewer.settings import Section, setting
from epviewer.signals import Signals


@dataclass(frozen=True)
class StandardSettings(Section):
    NAME: ClassVar[str] = "standard"
    TITLE: ClassVar[str] = "Steepest downstroke"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Atrial epicardium": {"least_slope_mv_per_ms": 0.05, "blanking_ms": 40.0},
        "Ventricles": {"blanking_ms": 200.0},
    }

    smoothing_ms: float | None = setting(
        None,
        "Smoothing",
        "The deviation of the Gaussian applied before the slope. Automatic follows the downstrokes' width.",
        unit="ms",
        limits=(0.0, 20.0),
    )
    blanking_ms: float | None = blanking_setting()
    over_noise: float = over_noise_setting()
    least_share: float = least_share_setting()
    least_slope_mv_per_ms: float = setting(
        0.0, "Least slope", "A slower downstroke is never marked.", unit="mV/ms", limits=(0.0, 100.0)
    )


def steepest_downstroke(
    signals: Signals, settings: StandardSettings = StandardSettings(), progress: Progress = no_progress
) -> Marks:
    """Mark each electrogram where it falls fastest."""
    smoothing_ms = with_smoothing_fixed(signals, settings).smoothing_ms
    picking = Picking(
        settings.blanking_ms, settings.over_noise, settings.least_share, settings.least_slope_mv_per_ms
    )
    return mark_peaks(
        signals,
        lambda stretch, _: falling_slope(stretch.mv, stretch.rate_hz, smoothing_ms),
        picking,
        progress,
    )


ESTIMATOR = Estimator(
    "standard",
    "Standard",
    "Marks each electrogram at its steepest downstroke, without regard to its neighbours.",
    StandardSettings,
    steepest_downstroke,
    settled=with_smoothing_fixed,
)
