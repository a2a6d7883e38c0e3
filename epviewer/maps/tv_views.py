"""The insides of the TV estimator: the recovered currents, and activation on its finer grid of cells."""

from dataclasses import dataclass

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.deflections import falling_slope, local_maxima
from epviewer.lat.grids import thinned
from epviewer.lat.tv.marking import UNSUPPORTED, Deconvolution, TvSettings
from epviewer.maps.conduction import conduction_of
from epviewer.maps.data import MapData, Movie, Traces
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import select
from epviewer.progress import Progress
from epviewer.signals import Signals

_AROUND_MS = 60.0
_MOST_VALUES = 50_000_000
_SEARCH_MS = 15.0  # a cell's time is sought this far beyond those of the electrodes around it
_FALL_MS_PER_MM = 3.5  # how long a slow front takes to the next electrode
_FAINTEST = 0.1  # of the usual fall: a cell whose current falls more slowly was not seen to activate


@dataclass(frozen=True, eq=False)
class _Recovered:
    stretch: Signals
    cells: Layout
    currents: np.ndarray  # cells × samples
    under: np.ndarray  # for each electrode, its cell
    smoothing_ms: float


def current_map(request: MapRequest, progress: Progress) -> MapData:
    found = _recover(request, progress)
    stretch = found.stretch
    strongest = np.abs(found.currents).max(axis=1)
    currents = found.currents / np.float32(np.quantile(strongest, 0.9) or 1)
    traces = np.where(stretch.good[:, None], currents[found.under], np.nan)
    return MapData(
        "Transmembrane current (TV)",
        "relative",
        found.cells,
        currents.min(axis=1),
        scale="signed",
        limits=(-1.0, 1.0),
        movie=Movie(currents, stretch.start_ms, stretch.step_ms),
        traces=Traces("Recovered current", traces, stretch.start_ms, stretch.step_ms, in_mv=False),
        caption="Positive is outward. Inferred between electrodes.",
    )


def cell_activation_map(request: MapRequest, progress: Progress) -> MapData:
    found = _recover(request, progress)
    fall = falling_slope(found.currents, found.stretch.rate_hz, found.smoothing_ms)
    cell, place, height = local_maxima(fall, np.zeros(len(fall)))
    time_ms = found.stretch.start_ms + place * found.stretch.step_ms
    around_ms = request.lat_ms[nearest(request.layout.positions_mm, found.cells.positions_mm, 4)]
    in_wave = np.flatnonzero((np.abs(time_ms[:, None] - around_ms[cell]) < _SEARCH_MS).any(axis=1))
    steepest_last = in_wave[np.argsort(height[in_wave], kind="stable")]
    chosen = np.full(len(fall), -1)
    np.maximum.at(chosen, cell[steepest_last], np.arange(len(steepest_last)))
    best = steepest_last[chosen[chosen >= 0]]
    if len(best) == 0:
        raise NotAvailableError("the recovered currents show no activation here; choose another wave")
    best = best[height[best] > _FAINTEST * np.median(height[best])]
    values = np.full(len(fall), np.nan)
    centres = _centre_of_fall(
        fall[cell[best]], place[best], _FALL_MS_PER_MM * request.layout.pitch_mm / found.stretch.step_ms
    )
    values[cell[best]] = found.stretch.start_ms + centres * found.stretch.step_ms
    return MapData(
        "Activation of cells (TV)",
        "ms",
        found.cells,
        values,
        scale="time",
        origin_ms=float(np.nanmin(values)),
        jump=conduction_of(request).block_ms,
        caption="From the recovered currents, not from the marks. Inferred between electrodes.",
    )


def _centre_of_fall(fall: np.ndarray, peak: np.ndarray, reach: float) -> np.ndarray:
    """A cell between two electrodes falls with both. Its peak would copy one, and the map would be stairs."""
    samples = np.arange(fall.shape[1])
    weights = np.maximum(fall, 0) * np.exp(-(((samples - peak[:, None]) / reach) ** 4))
    return (weights @ samples + 1e-30 * peak) / (weights.sum(axis=1) + 1e-30)


def _recover(request: MapRequest, progress: Progress) -> _Recovered:
    """The currents around the wave. Only the latest wave's are kept, for both maps."""
    lat_ms = select(request).marks.lat_ms
    span_ms = (lat_ms.min() - _AROUND_MS, lat_ms.max() + _AROUND_MS)
    kept_ms, found = request.memory.get("tv currents", (None, None))
    if kept_ms == span_ms:
        return found
    settings = request.settings.of(TvSettings)
    deconvolution = request.remembered(
        "tv deconvolution", lambda: Deconvolution(request.signals.excerpt(), settings)
    )
    stretch, cells = (
        thinned(request.signals.between(*span_ms), deconvolution.rate_hz),
        deconvolution.cell_layout,
    )
    if len(cells) * stretch.mv.shape[1] > _MOST_VALUES:
        raise NotAvailableError("the currents of so long a time do not fit in memory; choose a wave")
    under = nearest(cells.positions_mm, request.layout.positions_mm, 1)[:, 0]
    currents = deconvolution.of_all_cells(stretch, progress)
    found = _Recovered(stretch, cells, currents, under, deconvolution.smoothing_ms)
    request.memory["tv currents"] = (span_ms, found)
    return found


TV_CURRENT = MapKind(
    "tv-current",
    "Transmembrane current (TV)",
    "The current that TV deconvolution recovers, as a movie and beside each electrogram.",
    current_map,
    scope="wave",
    slow=True,
    unsupported=UNSUPPORTED,
    unipolar=True,
)
TV_ACTIVATION = MapKind(
    "tv-activation",
    "Activation of cells (TV)",
    "When the recovered current falls, on a grid finer than the electrodes.",
    cell_activation_map,
    scope="wave",
    slow=True,
    unsupported=UNSUPPORTED,
    unipolar=True,
)
