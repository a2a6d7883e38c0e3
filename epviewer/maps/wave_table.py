"""The figures of each wave, for the table of waves and for trends."""

from dataclasses import dataclass, replace

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.lat.waves.groups import mean_by, median_by, tissue_of_channels
from epviewer.maps.conduction import conduction_of
from epviewer.maps.cycles import cycles_ms
from epviewer.maps.kind import MapRequest
from epviewer.maps.origins import Origin, find_fronts
from epviewer.maps.potentials import potentials_of
from epviewer.maps.recovery import intervals_ms
from epviewer.maps.selection import channels_of, is_one_beat, ratio, select, waves_of
from epviewer.maps.velocity import velocities
from epviewer.progress import Progress, no_progress, part

_LEAST_AGREEMENT = 0.3  # the length of a wave's mean unit vector, under which it has no one direction


@dataclass(frozen=True, eq=False)
class WaveTable:
    """One entry for each wave, in order of time. A figure that cannot be had is NaN."""

    wave: np.ndarray  # from 0
    start_ms: np.ndarray
    stop_ms: np.ndarray
    kind: np.ndarray  # the values of WaveKind
    tissue: np.ndarray  # from 0
    cycle_ms: np.ndarray
    electrodes: np.ndarray
    size_percent: np.ndarray  # of its tissue's good electrodes
    direction_deg: np.ndarray  # of travel, from +x towards +y
    speed_m_per_s: np.ndarray
    block_percent: np.ndarray
    amplitude_mv: np.ndarray
    recovery_ms: np.ndarray  # the median activation-recovery interval
    breakthroughs: np.ndarray


def wave_table(request: MapRequest, progress: Progress = no_progress) -> WaveTable:
    """Every wave of the request's kind and stretch, measured in its region."""
    request = request.over(replace(request.scope, wave=None, window_ms=None))
    if is_one_beat(request):  # whose maps leave out the smaller waves, which the table must measure too
        request = request.over(replace(request.scope, stretch_ms=(-np.inf, np.inf)))
    return request.remembered(("wave table", request.scope), lambda: _measure(request, progress))


def _measure(request: MapRequest, progress: Progress) -> WaveTable:
    spans_ms, rhythm = request.marks.wave_spans_ms, request.rhythm
    wave = np.flatnonzero(waves_of(request))
    wave = wave[np.argsort(spans_ms[wave, 0], kind="stable")]
    figures: dict[str, np.ndarray] = {"electrodes": np.zeros(len(spans_ms), np.int64)}
    try:
        figures |= _signal_figures(request, part(progress, 0, 0.6))
        if request.signals.layout is not None:
            figures |= _conduction_figures(request, part(progress, 0.6, 1))
    except NotAvailableError:
        pass  # without marks or neighbours, the remaining figures are unknown
    known = {
        "start_ms": spans_ms[:, 0],
        "stop_ms": spans_ms[:, 1],
        "kind": rhythm.kind,
        "tissue": rhythm.tissue,
    }
    unknown = dict.fromkeys(list(WaveTable.__annotations__)[1:], np.full(len(spans_ms), np.nan))
    return WaveTable(wave, **{name: column[wave] for name, column in (unknown | figures | known).items()})


def _signal_figures(request: MapRequest, progress: Progress) -> dict[str, np.ndarray]:
    selection, count, signals = select(request), request.marks.wave_count, request.signals
    wave = selection.marks.wave
    electrodes = np.bincount(wave[wave >= 0], minlength=count)
    available = np.bincount(tissue_of_channels(signals.layout, selection.channels), channels_of(request))
    figures = {
        "cycle_ms": median_by(wave, cycles_ms(request, selection), count),
        "electrodes": electrodes,
        "size_percent": 100 * ratio(electrodes, available[request.wave_tissues]),
        "recovery_ms": median_by(wave, intervals_ms(request, selection.index, part(progress, 0, 0.4)), count),
    }
    if signals.calibrated:
        figures["amplitude_mv"] = median_by(
            wave, potentials_of(request, part(progress, 0.4, 1)).voltage_mv, count
        )
    return figures


def _conduction_figures(request: MapRequest, progress: Progress) -> dict[str, np.ndarray]:
    conduction, count = conduction_of(request, progress=part(progress, 0, 0.3)), request.marks.wave_count
    wave, vectors = conduction.selection.marks.wave, velocities(conduction, part(progress, 0.3, 0.6))
    speeds = np.linalg.norm(vectors, axis=1)
    x, y = (mean_by(wave, vectors[:, axis] / speeds, count) for axis in (0, 1))
    has_direction = (np.hypot(x, y) >= _LEAST_AGREEMENT) & (not conduction.layout.is_surface)
    fronts = find_fronts(request, conduction, part(progress, 0.6, 1))
    hosts = fronts.wave[fronts.starts(Origin.BREAKTHROUGH)]
    return {
        "direction_deg": np.where(has_direction, np.degrees(np.arctan2(y, x)).round(6) % 360, np.nan),
        "speed_m_per_s": median_by(wave, speeds, count),
        "block_percent": conduction.percent_by(wave, count, conduction.blocked),
        "breakthroughs": np.bincount(hosts[hosts >= 0], minlength=count),
    }
