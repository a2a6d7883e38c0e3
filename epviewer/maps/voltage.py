"""Voltage from peak to peak, and the areas where it is low."""

import numpy as np

from epviewer.geometry.neighbours import outline_mm
from epviewer.maps.data import Lines, MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.potentials import Potentials, potentials_of
from epviewer.maps.selection import percentile, usable_marks
from epviewer.progress import Progress

_MOST_WAVES = 50  # in which an electrode without marks is measured


def voltage_by_electrode(request: MapRequest, potentials: Potentials) -> np.ndarray:
    """The median of each electrode's potentials.

    Scar gets no marks, yet is what this map is for: a good electrode that has none at all is measured
    over the whole of each wave.
    """
    selection, signals = potentials.selection, request.signals
    values = selection.median(potentials.voltage_mv)
    silent = np.flatnonzero(
        signals.good & (np.bincount(usable_marks(request).channel, minlength=len(values)) == 0)
    )
    waves = np.zeros(len(selection.marks), int) if selection.is_single else selection.marks.wave
    numbers = np.unique(waves)
    sizes = []
    for wave in numbers[:: len(numbers) // _MOST_WAVES + 1]:
        times_ms, reach_ms = selection.marks.lat_ms[waves == wave], potentials.settings.reach_ms
        mv = signals.mv[silent, signals.samples_between(times_ms.min() - reach_ms, times_ms.max() + reach_ms)]
        if mv.size:
            sizes.append(np.ptp(mv, axis=1))
    if sizes:
        values[silent] = np.median(sizes, axis=0)
    return values


def low_area_percent(values_mv: np.ndarray, threshold_mv: float) -> float:
    """Of the electrodes whose voltage is known."""
    return 100 * float(np.mean(values_mv[np.isfinite(values_mv)] < threshold_mv))


def voltage_map(request: MapRequest, progress: Progress) -> MapData:
    layout, potentials = request.layout, potentials_of(request, progress)
    threshold_mv = potentials.settings.low_voltage_mv
    values = voltage_by_electrode(request, potentials)
    low = values < threshold_mv
    low_percent = 100 * potentials.selection.mean(potentials.voltage_mv < threshold_mv)
    return MapData(
        "Voltage",
        "mV",
        layout,
        values,
        scale="tissue",
        limits=(0.0, max(percentile(values, 98), threshold_mv, 1e-6)),
        lines=(Lines("Low-voltage area", outline_mm(layout, low)),),
        histogram=True,
        caption=f"Median {percentile(values, 50):.3g} mV; "
        f"{low_area_percent(values, threshold_mv):.0f}% of electrodes under {threshold_mv:g} mV",
        columns={"low_voltage": np.where(np.isfinite(values), low, np.nan), "low_percent": low_percent},
    )


VOLTAGE = MapKind(
    "voltage",
    "Voltage",
    "Each potential's size from peak to peak, with the low-voltage areas outlined.",
    voltage_map,
)
