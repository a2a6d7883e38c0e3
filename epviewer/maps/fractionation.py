"""How many deflections the potentials have, and of which type they are."""

import numpy as np

from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.potentials import TYPES, Potentials, potentials_of
from epviewer.progress import Progress

TYPE_KEYS = tuple(f"{name.lower().replace(' ', '_')}_percent" for name in TYPES)


def type_percents(potentials: Potentials) -> np.ndarray:
    """Of all the potentials, for each of TYPES."""
    return 100 * np.bincount(potentials.types, minlength=len(TYPES)) / len(potentials.types)


def _caption(potentials: Potentials) -> str:
    shares = zip(TYPES, type_percents(potentials), strict=True)
    return ", ".join(f"{name} {percent:.0f}%" for name, percent in shares).capitalize()


def _columns(potentials: Potentials) -> dict[str, np.ndarray]:
    mean, types = potentials.selection.mean, potentials.types
    shares = {key: 100 * mean(types == number) for number, key in enumerate(TYPE_KEYS)}
    return shares | {"duration_ms": mean(potentials.duration_ms)}


def fractionation_map(request: MapRequest, progress: Progress) -> MapData:
    potentials = potentials_of(request, progress)
    values = potentials.selection.mean(potentials.deflections)
    return MapData(
        "Fractionation",
        "deflections",
        request.layout,
        values,
        limits=(1.0, max(float(np.nanmax(values)), potentials.settings.fractionated_from)),
        caption=_caption(potentials),
        columns=_columns(potentials),
    )


def types_map(request: MapRequest, progress: Progress) -> MapData:
    potentials = potentials_of(request, progress)
    columns = _columns(potentials)
    commonest = np.nan_to_num([columns[key] for key in TYPE_KEYS]).argmax(axis=0)
    return MapData(
        "Potential types" if potentials.selection.is_single else "Commonest potential type",
        "",
        request.layout,
        np.where(potentials.selection.counts > 0, commonest, np.nan),
        scale="classes",
        classes=TYPES,
        caption=_caption(potentials),
        columns=columns,
    )


FRACTIONATION = MapKind(
    "fractionation",
    "Fractionation",
    "The number of downstrokes in each electrode's potential; over many waves, its mean.",
    fractionation_map,
    unipolar=True,
)
POTENTIAL_TYPES = MapKind(
    "potential-types",
    "Potential types",
    "Whether each potential is single, short double, long double or fractionated.",
    types_map,
    unipolar=True,
)
