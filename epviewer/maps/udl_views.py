"""The insides of the UDL estimator: its modelled electrograms, their fit, and each group's wavefront."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import slope
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.lat.udl.fit import Fits
from epviewer.lat.udl.marking import UNSUPPORTED, UdlSettings, WavefrontFitter
from epviewer.lat.udl.model import modelled_electrogram
from epviewer.maps.data import Arrows, MapData, Traces
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import percentile, select
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_AROUND_MS = 100.0
_LONGEST_MS = 1500.0
_SAME_ACTIVATION_MS = 5.0
_NO_FRONT = "no wavefront could be fitted to so few marks; choose another wave"


@dataclass(frozen=True, eq=False)
class _Fitted:
    stretch: Signals
    fitter: WavefrontFitter
    fits: Fits
    weight: np.ndarray  # fits × electrodes of a group: the fit's weight, or 0 if its time is not this wave's


def fit_map(request: MapRequest, progress: Progress) -> MapData:
    found = _fit(request, progress)
    fits, stretch, layout = found.fits, found.stretch, request.layout
    half_ms = request.settings.of(UdlSettings).excerpt_ms / 2
    traces, correlation = np.full(stretch.mv.shape, np.nan), np.full(len(layout), np.nan)
    for channel in np.unique(fits.channel[found.weight > 0]):
        best = np.unravel_index((found.weight * (fits.channel == channel)).argmax(), found.weight.shape)
        excerpt = stretch.samples_between(fits.time_ms[best] - half_ms, fits.time_ms[best] + half_ms)
        lag_ms = stretch.times_ms[excerpt] - fits.time_ms[best]
        model = modelled_electrogram(
            lag_ms, fits.speed_m_per_s[best[0]], fits.distance_mm[best], found.fitter.height_mm
        )
        traces[channel, excerpt], correlation[channel] = _scaled(
            model, stretch.mv[channel, excerpt], lag_ms, found
        )
    return MapData(
        "Fit of the UDL model",
        "correlation",
        layout,
        correlation,
        scale="tissue",
        limits=(0.0, 1.0),
        traces=Traces("UDL model", traces, stretch.start_ms, stretch.step_ms),
        caption=f"Median {percentile(correlation, 50):.2f}, of the slopes. Blank where no front fits.",
    )


def group_map(request: MapRequest, progress: Progress) -> MapData:
    """Each group's main front, at the electrode nearest to the group's centre."""
    found = _fit(request, progress)
    fits, layout = found.fits, request.layout
    total = found.weight.sum(axis=1)
    by_weight = np.argsort(-total, kind="stable")[: (total > 0).sum()]
    middles, first = np.unique(_middle(fits, layout)[by_weight], return_index=True)
    best = by_weight[first]
    speed, quality, degrees = np.full((3, len(layout)), np.nan)
    heading = fits.centre_mm[best] - fits.focus_mm[best]
    speed[middles], quality[middles] = fits.speed_m_per_s[best], fits.quality[best]
    degrees[middles] = np.degrees(np.arctan2(heading[:, 1], heading[:, 0]))
    return MapData(
        "Wavefronts of the UDL groups",
        "m/s",
        layout,
        speed,
        scale="tissue",
        limits=(0.0, max(percentile(speed, 95), 0.1)),
        trust=np.nan_to_num(2 * quality).clip(0, 1),
        arrows=Arrows(layout.positions_mm[middles], heading),
        caption=f"{len(best)} groups, median {percentile(speed, 50):.2f} m/s. Faded where the fit is poor.",
        columns={"direction_degrees": degrees, "correlation": quality},
    )


def _middle(fits: Fits, layout: Layout) -> np.ndarray:
    """For each fit, the channel nearest to the middle of its group, even a bad one."""
    apart_mm = np.linalg.norm(fits.centre_mm[:, None] - layout.positions_mm, axis=2)
    return apart_mm.round(6).argmin(axis=1)


def _scaled(
    model: np.ndarray, mv: np.ndarray, lag_ms: np.ndarray, found: _Fitted
) -> tuple[np.ndarray, float]:
    """The model with the gain and offset of the measured trace, and the correlation of their slopes."""
    modelled, measured = slope(np.stack([model, mv]), found.stretch.rate_hz, found.fitter.smoothing_ms)
    gain = max(modelled @ measured, 0) / (modelled @ modelled + 1e-30)
    offset = np.average(mv - gain * model, weights=1 / (1 + (lag_ms / 10) ** 2))
    return gain * model + offset, gain * np.linalg.norm(modelled) / (np.linalg.norm(measured) + 1e-30)


def _fit(request: MapRequest, progress: Progress) -> _Fitted:
    marks = select(request).marks
    first_ms = marks.lat_ms.min()
    stretch = request.signals.between(
        first_ms - _AROUND_MS, min(marks.lat_ms.max(), first_ms + _LONGEST_MS) + _AROUND_MS
    )
    fitter = WavefrontFitter(stretch, request.settings.of(UdlSettings), part(progress, 0, 0.1))
    fits = fitter.fit(fitter.signals, part(progress, 0.1, 1))
    if fits is None:
        raise NotAvailableError(_NO_FRONT)
    weight = fitter.weights(fits) * (
        np.abs(fits.time_ms - request.lat_ms[fits.channel]) < _SAME_ACTIVATION_MS
    )
    if not weight.any():
        raise NotAvailableError(_NO_FRONT)
    return _Fitted(stretch, fitter, fits, weight)


UDL_FIT = MapKind(
    "udl-fit",
    "Fit of the UDL model",
    "How well a fitted wavefront explains each electrogram, with the model drawn over the measured trace.",
    fit_map,
    scope="wave",
    slow=True,
    unsupported=UNSUPPORTED,
    unipolar=True,
)
UDL_GROUPS = MapKind(
    "udl-groups",
    "Wavefronts of the UDL groups",
    "The direction and speed of the wavefront fitted to each 5 × 5 group of electrodes.",
    group_map,
    scope="wave",
    slow=True,
    unsupported=UNSUPPORTED,
    unipolar=True,
)
