"""Voltage from peak to peak, and the areas where it is low."""

import numpy as np

from epviewer.geometry.neighbours import outline_mm
from epviewer.lat.marks import NO_WAVE
from epviewer.lat.waves.groups import median_by
from epviewer.maps.data import Lines, MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.potentials import low_voltage_mv, potentials_of, reach_ms
from epviewer.maps.sample_windows import Measure, SampleWindows
from epviewer.maps.selection import SelectedMarks, channels_of, percentile
from epviewer.progress import Progress
from epviewer.signals import Signals

_MOST_WAVES = 50  # in which an electrode without marks is measured


def _unipolar_size(signals: Signals, windows: SampleWindows) -> np.ndarray:
    return windows.peak_to_peak(signals.mv[windows.channel[:, None], windows.samples])[None]


def voltage_by_electrode(
    request: MapRequest, selection: SelectedMarks, voltage_mv: np.ndarray, measure: Measure = _unipolar_size
) -> np.ndarray:
    """The median of each electrode's potentials.

    Scar gets no marks, yet is what this map is for: a good electrode that has none at all is measured
    over the whole of each wave.
    """
    values, marks, reach = selection.median(voltage_mv), selection.marks, reach_ms(request)
    counts = np.diff(np.searchsorted(request.marks.channel, np.arange(len(values) + 1)))
    silent = np.flatnonzero(channels_of(request) & (counts == 0))
    if not len(silent):
        return values
    spans_ms = np.array([[marks.lat_ms.min(), marks.lat_ms.max()]])
    if not selection.is_single:
        spans_ms = request.marks.wave_spans_ms[np.setdiff1d(marks.wave, [NO_WAVE])]
    sizes = []
    for start_ms, end_ms in spans_ms[:: len(spans_ms) // _MOST_WAVES + 1]:
        stretch = request.signals.between(start_ms - reach, end_ms + reach)
        samples = np.tile(np.arange(stretch.mv.shape[1]), (len(silent), 1))
        if samples.size:
            size_mv = measure(stretch, SampleWindows(silent, samples, samples >= 0))[0]
            unreadable = stretch.gaps is not None and stretch.gaps[silent].any(axis=1)
            sizes.append(np.where(unreadable, np.nan, size_mv))
    if sizes:
        values[silent] = median_by(np.tile(silent, len(sizes)), np.concatenate(sizes), len(values))[silent]
    return values


def low_percent(values_mv: np.ndarray, threshold_mv: float) -> float:
    """Of the known voltages; NaN without a threshold."""
    known = values_mv[np.isfinite(values_mv)]
    return 100 * float(np.mean(known < threshold_mv)) if len(known) and np.isfinite(threshold_mv) else np.nan


def draw_voltage(
    title: str,
    request: MapRequest,
    selection: SelectedMarks,
    voltage_mv: np.ndarray,
    threshold_mv: float,
    measure: Measure = _unipolar_size,
) -> MapData:
    """The map of these voltages, one for each selected mark. A NaN threshold outlines no area."""
    values, calibrated = (
        voltage_by_electrode(request, selection, voltage_mv, measure),
        request.signals.calibrated,
    )
    low, has_limit = values < threshold_mv, bool(np.isfinite(threshold_mv))
    caption = (
        f"Median {voltage_text(percentile(voltage_mv, 50))} {'mV' if calibrated else '(not calibrated)'}"
    )
    if has_limit:
        caption += f"; {low_percent(values, threshold_mv):.1f}% of electrodes under {threshold_mv:g} mV"
    is_low = np.where(np.isfinite(voltage_mv) & has_limit, voltage_mv < threshold_mv, np.nan)
    return MapData(
        title,
        "mV" if calibrated else "a.u.",
        request.layout,
        values,
        scale="tissue",
        limits=(0.0, float(np.nanmax([percentile(values, 98), threshold_mv, 1e-6]))),
        lines=(Lines("Low-voltage area", outline_mm(request.layout, low)),) * has_limit,
        histogram=True,
        caption=caption,
        columns={
            "low_voltage": np.where(np.isfinite(values) & has_limit, low, np.nan),
            "low_percent": 100 * selection.mean(is_low),
        },
        warnings=("The low-voltage limit is in mV, but these signals are not calibrated",)
        * (has_limit and not calibrated),
    )


def voltage_text(mv: float) -> str:
    """With two decimals, or three for a culture's tens of µV."""
    return f"{mv:,.{2 if mv >= 0.1 else 3}f}"


def voltage_map(request: MapRequest, progress: Progress) -> MapData:
    potentials = potentials_of(request, progress)
    return draw_voltage(
        "Voltage", request, potentials.selection, potentials.voltage_mv, low_voltage_mv(request)
    )


VOLTAGE = MapKind(
    "voltage",
    "Voltage",
    "Each potential's size from peak to peak, with the low-voltage areas outlined.",
    voltage_map,
)
