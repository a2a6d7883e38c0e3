"""Which electrodes belong to which wave, where waves enter or break through, and where they collide."""

from string import ascii_lowercase

import numpy as np

from epviewer.geometry.neighbours import boundaries_mm
from epviewer.lat.marks import NO_WAVE
from epviewer.maps.block import lines_of
from epviewer.maps.conduction import conduction_of
from epviewer.maps.data import MapData, Points
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.origins import RECURRING, Fronts, Origin, find_fronts
from epviewer.progress import Progress

_MOST_CLASSES = 8


def _points(fronts: Fronts) -> tuple[Points, ...]:
    conduction = fronts.conduction
    meetings = boundaries_mm(conduction.layout)[conduction.share_by_edge(fronts.collides) >= RECURRING]
    starts = map(fronts.points, (Origin.ENTRY, Origin.BREAKTHROUGH, Origin.BEYOND_BLOCK))
    return *starts, Points("Collision", meetings.mean(axis=1), "cross")


def _membership(request: MapRequest, fronts: Fronts) -> tuple[np.ndarray, np.ndarray]:
    """Each electrode's wave, and its front if that is one of several; -1 for none.

    Electrodes that the selection leaves out show the wave that crossed them meanwhile.
    """
    selection = fronts.conduction.selection
    in_wave = selection.marks.wave != NO_WAVE
    marks, channels, front_of = selection.marks.where(in_wave), selection.channels, fronts.front[in_wave]
    meanwhile = request.marks.index_between(
        selection.marks.lat_ms.min(), selection.marks.lat_ms.max(), channels
    )
    wave = np.where((meanwhile >= 0) & request.signals.good, request.marks.wave[meanwhile], NO_WAVE)
    wave[marks.channel] = marks.wave
    front = np.full(channels, -1)
    for number in np.unique(marks.wave):
        own = (marks.wave == number) & (front_of >= 0)
        found, rank = np.unique(front_of[own], return_inverse=True)
        if len(found) > 1:
            front[marks.channel[own]] = np.minimum(rank, len(ascii_lowercase) - 1)
    return wave, front


def _as_classes(wave: np.ndarray, front: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    known = wave != NO_WAVE
    pairs, inverse, sizes = np.unique(
        np.stack([wave, front], axis=1)[known], axis=0, return_inverse=True, return_counts=True
    )
    named = np.sort(np.argsort(-sizes, kind="stable")[: _MOST_CLASSES - 1])
    names = [f"Wave {w + 1}{ascii_lowercase[f] if f >= 0 else ''}" for w, f in pairs[named]]
    number = np.full(len(pairs), len(named))
    number[named] = np.arange(len(named))
    values = np.full(len(wave), np.nan)
    values[known] = number[inverse.ravel()]
    return values, (*names, "Others") if len(pairs) > len(named) or not names else tuple(names)


def waves_map(request: MapRequest, progress: Progress) -> MapData:
    conduction = conduction_of(request)
    fronts = find_fronts(request, conduction, progress)
    selection = fronts.conduction.selection
    entries, breakthroughs = fronts.starts(Origin.ENTRY), fronts.starts(Origin.BREAKTHROUGH)
    events = {"entries": entries, "breakthroughs": breakthroughs, "collisions": fronts.collides.max(axis=1)}
    columns = {name: np.rint(selection.mean(chosen) * selection.counts) for name, chosen in events.items()}
    caption = (
        f"Entries {entries.sum()}, breakthroughs {breakthroughs.sum()}, collisions {fronts.collision_count}"
    )
    if conduction.selection.is_single:
        wave, front = _membership(request, fronts)
        values, classes = _as_classes(wave, front)
        columns["wave"] = np.where(wave == NO_WAVE, np.nan, wave + 1)
        title, unit, limits = "Waves", "", None
    else:
        values, classes = 100 * selection.mean(entries | breakthroughs), ()
        title, unit, limits = "Where waves set out", "%", (0.0, max(float(np.nanmax(values)), 10.0))
    return MapData(
        title,
        unit,
        conduction.layout,
        values,
        scale="classes" if classes else "amount",
        limits=limits,
        classes=classes,
        lines=lines_of(conduction)[:1],
        points=_points(fronts),
        caption=caption,
        columns=columns,
    )


WAVES = MapKind(
    "waves",
    "Waves",
    "Which wave reached each electrode, where it entered or broke through, and where fronts collided.",
    waves_map,
)
