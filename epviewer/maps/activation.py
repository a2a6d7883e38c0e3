"""The activation map."""

from dataclasses import replace

import numpy as np

from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.maps.block import describe, lines_of
from epviewer.maps.conduction import conduction_of
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.origins import Origin, find_fronts
from epviewer.maps.selection import SelectedMarks, percentile
from epviewer.maps.velocity import arrows_of, mean_directions, velocities
from epviewer.progress import Progress, part

_STRAY_SHARE = 0.5  # of the range of all but the earliest and latest fortieth: a time further out is stray


def activation_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request, progress=part(progress, 0, 0.3))
    selection, lines = conduction.selection, lines_of(conduction)
    marks = selection.marks
    directions = mean_directions(conduction, velocities(conduction, part(progress, 0.3, 0.6)))
    fronts = find_fronts(request, conduction, part(progress, 0.6, 1))
    one_wave = MapData(
        "Activation",
        "ms",
        conduction.layout,
        selection.mean(marks.lat_ms),
        scale="time",
        limits=colour_range_ms(marks) if selection.is_single else None,
        origin_ms=float(marks.lat_ms.min()),
        jump=conduction.block_ms,
        lines=lines,
        arrows=arrows_of(conduction, directions),
        points=(fronts.points(Origin.ENTRY), fronts.points(Origin.BREAKTHROUGH)),
        caption=describe(conduction),
        columns={"confidence": selection.mean(marks.confidence)},
    )
    return one_wave if selection.is_single else _typical_wave(one_wave, selection, request)


def colour_range_ms(marks: Marks) -> tuple[float, float]:
    """Return the range of a wave's times, less stray automatic marks that would take up most colours."""
    lat_ms = marks.lat_ms
    low_ms, high_ms = np.sort(lat_ms)[[len(lat_ms) // 40, -1 - len(lat_ms) // 40]]
    spare_ms = _STRAY_SHARE * (high_ms - low_ms)
    is_near = (lat_ms >= low_ms - spare_ms) & (lat_ms <= high_ms + spare_ms)
    usual_ms = lat_ms[is_near | (marks.status != Status.AUTOMATIC)]
    return float(usual_ms.min()), float(usual_ms.max())


def _typical_wave(drawn: MapData, selection: SelectedMarks, request: MapRequest) -> MapData:
    """Each electrode's median time within its waves, faded where the waves disagree."""
    marks = selection.marks
    starts_ms = np.append(request.marks.wave_spans_ms[:, 0], np.nan)
    within_ms = np.where(marks.wave == NO_WAVE, np.nan, marks.lat_ms - starts_ms[marks.wave])
    values = selection.median(within_ms)
    spread_ms = selection.median(np.abs(within_ms - values[marks.channel]))
    range_ms = max(percentile(values, 100) - percentile(values, 0), 1e-6)
    return replace(
        drawn,
        title="Median activation",
        values=values,
        origin_ms=None,
        trust=np.nan_to_num(1 - 4 * spread_ms / range_ms).clip(0, 1),
        caption=f"{drawn.caption}. Times from each wave's start, faded where waves differ",
        columns=drawn.columns | {"spread_ms": spread_ms},
    )


ACTIVATION = MapKind(
    "activation",
    "Activation",
    "When the wave reached each electrode, with its direction, its origins and the lines of delay and block.",
    activation_map,
)
