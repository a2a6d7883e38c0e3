"""Conductivity by the compact matrix model, and how well that model fits each electrode."""

from dataclasses import replace
from functools import partial

import numpy as np

from epviewer.cmm.estimate import Conductivity, Solutions, estimate_conductivity
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.settings import ConductivitySettings
from epviewer.cmm.waves import Wave, marks_in_common
from epviewer.errors import NotAvailableError
from epviewer.lat.cmm import unsupported
from epviewer.lat.cmm_waves import WaveBuilder
from epviewer.lat.marks import NO_WAVE, Status
from epviewer.maps.conduction import Conduction, conduction_of
from epviewer.maps.data import MapData, Traces
from epviewer.maps.eikonal import CONDUCTIVITY_LIMITS
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.scope import Scope
from epviewer.maps.selection import percentile, select, waves_of
from epviewer.maps.velocity import velocities
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_RINGS = 2  # one wave is fitted with this much of what carries on from it
_CONTEXT_MS = 5000.0  # on each side of one wave: enough beats to tell which electrodes are silent
_SECTORS = 8
_MOST_TRACE_SAMPLES = 10_000_000
_MOST_EDITED = 0.15  # of the marks; with more, the fit to the automatic ones is no good start
_KEPT_FITS = 4  # each holds about 15 MB


def chosen_waves(request: MapRequest) -> list[Wave]:
    """The waves to fit, the most informative first."""
    selection, marks = select(request), request.marks
    lat_ms = selection.marks.lat_ms
    index = marks.indices_between(lat_ms.min() - _CONTEXT_MS, lat_ms.max() + _CONTEXT_MS)
    index = index[request.signals.good[marks.channel[index]]]
    nearby, selected = marks.where(index), np.searchsorted(index, selection.index)
    builder = WaveBuilder(request.layout, nearby)
    if selection.is_single:
        return [builder.around(selected, _RINGS)]
    conduction = conduction_of(request)
    numbers = _most_informative(conduction, request.settings.of(ConductivitySettings).most_waves)
    waves = [builder.around(nearby.indices_in_wave(number), _RINGS) for number in numbers]
    passing = np.zeros(len(index) + 1, bool)
    passing[selected] = _beside_passing_block(conduction)
    return [replace(wave, used=wave.used & ~passing[wave.mark]) for wave in waves]


def _beside_passing_block(conduction: Conduction) -> np.ndarray:
    """Automatic marks beside a block that most waves do not meet: tissue that is refractory, not diseased."""
    marks, longest_ms = conduction.selection.marks, conduction.longest_ms
    unusual = longest_ms > 2 * conduction.selection.median(longest_ms)[marks.channel]
    return unusual & conduction.blocked.max(axis=1) & (marks.status != Status.EDITED)


def _most_informative(conduction: Conduction, most: int) -> list[int]:
    """Edited waves first. Then, one by one, the wave that crosses the most tissue in new directions."""
    marks, vectors = conduction.selection.marks, velocities(conduction)
    kept = np.isfinite(vectors[:, 0]) & (marks.wave != NO_WAVE)
    sector = np.floor(np.arctan2(*vectors[kept].T) / (2 * np.pi) * _SECTORS).astype(int) % _SECTORS
    view, wave = marks.channel[kept] * _SECTORS + sector, marks.wave[kept]
    edited = np.isin(np.arange(marks.wave_count), marks.wave[marks.status == Status.EDITED])
    seen = np.zeros(conduction.selection.channels * _SECTORS)
    chosen: list[int] = []
    for _ in range(min(most, len(np.unique(wave)))):
        gain = np.bincount(wave, marks.confidence[kept] / (1 + seen[view]) + 1e-9, marks.wave_count)
        gain[chosen] = 0
        chosen.append(int((gain + (gain > 0) * edited * len(seen)).argmax()))
        seen[view[wave == chosen[-1]]] += 1
    return chosen


def _conductivity(request: MapRequest, progress: Progress) -> tuple[Conductivity, int]:
    """The result and the number of its waves. A region changes what is shown, and not what is fitted."""
    request = request.over(replace(request.scope, region=None))

    def compute() -> tuple[Conductivity, int]:
        waves = chosen_waves(request)
        return _fitted(request, waves, progress), len(waves)

    return request.remembered(("cmm", request.scope), compute)


def _fitted(request: MapRequest, waves: list[Wave], progress: Progress) -> Conductivity:
    """Edited marks refine the fit to the automatic ones: it is quick, and their order does not count."""
    settings = request.settings.of(ConductivitySettings)
    estimate = partial(
        estimate_conductivity, request.signals, fibres=request.settings.of(FibreSettings), settings=settings
    )
    automatic = _automatic_waves(request, waves) if settings.method == "joint" else []
    if not automatic or request.unedited is None:
        return estimate(waves, progress=progress)[0]
    is_unedited = len(waves) == len(automatic) and all(map(Wave.equals, waves, automatic))
    kept = request.unedited.remembered("cmm fits", dict[Scope, tuple[Conductivity, Solutions]])
    done = 0.0 if request.scope in kept else 1.0 if is_unedited else 0.8
    first = kept.pop(request.scope, None) or estimate(automatic, progress=part(progress, 0, done))
    kept[request.scope] = first
    for scope in list(kept)[:-_KEPT_FITS]:
        kept.pop(scope, None)
    return (
        first[0] if is_unedited else estimate(waves, progress=part(progress, done, 1), unedited=first[1])[0]
    )


def _automatic_waves(request: MapRequest, waves: list[Wave]) -> list[Wave]:
    """The same waves before any edit; none if there were none, or if they have changed too much."""
    if request.unedited is None:
        return []
    try:
        automatic = chosen_waves(request.unedited.over(request.scope))
    except NotAvailableError:
        return []
    if not any(wave.spans_a_plane(request.layout.positions_mm) for wave in automatic):
        return []
    same = sum(marks_in_common(wave, automatic).max() for wave in waves)
    return automatic if same >= (1 - _MOST_EDITED) * sum((wave.mark >= 0).sum() for wave in waves) else []


def _traces(signals: Signals, result: Conductivity) -> Traces:
    """The fitted waves on one clock; of a long recording, those that memory allows."""
    first = min((wave.times_ms for _, wave in result.traces), key=lambda times_ms: times_ms[0])
    step_ms = float(first[1] - first[0])
    count = round((max(wave.times_ms[-1] for _, wave in result.traces) - first[0]) / step_ms) + 1
    count = min(count, _MOST_TRACE_SAMPLES // len(signals.good))
    times_ms = first[0] + np.arange(count) * step_ms
    values = np.full((len(signals.good), count), np.nan, np.float32)
    for channels, wave in result.traces:
        within = slice(*np.searchsorted(times_ms, (wave.times_ms[0] - 1e-6, wave.times_ms[-1] + 1e-6)))
        for channel, mv in zip(channels, wave.mv, strict=True):
            own = np.interp(times_ms[within], wave.times_ms, mv)
            values[channel, within] = np.where(np.isfinite(own), own, values[channel, within])
    return Traces("CMM", values, float(first[0]), step_ms)


def _fit_caption(request: MapRequest, result: Conductivity, waves: int) -> str:
    offered = int(waves_of(request).sum()) if request.is_whole else 1
    left_out = f", fitted to {waves} of the {offered} waves" if 1 < waves < offered else ""
    return f"the model explains {100 * np.nan_to_num(percentile(result.explained, 50)):.0f}%{left_out}"


def conductivity_map(request: MapRequest, progress: Progress) -> MapData:
    result, waves = _conductivity(request, progress)
    return MapData(
        "Conductivity (CMM)",
        "relative",
        result.cells,
        result.values,
        scale="tissue",
        limits=CONDUCTIVITY_LIMITS,
        trust=result.trust,
        traces=_traces(request.signals, result),
        caption=f"1 is healthy tissue; faded where unsure; {_fit_caption(request, result, waves)}",
    )


def fit_map(request: MapRequest, progress: Progress) -> MapData:
    result, waves = _conductivity(request, progress)
    return MapData(
        "Fit of the CMM",
        "%",
        request.layout,
        100 * result.explained,
        scale="tissue",
        limits=(0.0, 100.0),
        traces=_traces(request.signals, result),
        caption=f"How well each electrogram is reproduced; typically {_fit_caption(request, result, waves)}",
    )


CMM = MapKind(
    "cmm",
    "Conductivity (CMM)",
    "The relative conductivity whose modelled electrograms best match the measured ones.",
    conductivity_map,
    slow=True,
    unsupported=unsupported,
    unipolar=True,
)
CMM_FIT = MapKind(
    "cmm-fit",
    "Fit of the CMM",
    "How much of each electrogram the conductivity model explains: where to trust its map.",
    fit_map,
    slow=True,
    unsupported=unsupported,
    unipolar=True,
)
