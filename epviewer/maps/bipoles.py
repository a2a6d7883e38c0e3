"""Bipolar and omnipolar electrograms derived from a unipolar array, as traces and as voltage maps."""

from dataclasses import replace
from enum import StrEnum
from functools import partial

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout, LayoutKind
from epviewer.geometry.neighbours import distances_mm, offsets_mm
from epviewer.lat.estimator import needs_positions
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.potentials import PotentialSettings, reach_ms
from epviewer.maps.sample_windows import SampleWindows, measure_round_marks
from epviewer.maps.selection import select
from epviewer.maps.voltage import draw_voltage
from epviewer.progress import Progress
from epviewer.signals import Signals

_ANGLES = np.radians(np.arange(0, 180, 15))  # the largest of these is within 1% of the true largest
_LEAST_SINE = 0.5  # two bipoles under 30 degrees apart do not give the field across them


class Derivation(StrEnum):
    ROWS = "rows"
    COLUMNS = "columns"
    OMNIPOLAR = "omnipolar"

    @property
    def label(self) -> str:
        return "Omnipolar" if self is Derivation.OMNIPOLAR else f"Bipolar along {self.value}"


class _Bipoles:
    """Each electrode's two bipoles: with its next good neighbour in the row, and in the column.

    At the array's edge, or beside a bad electrode, the neighbour on the other side stands in. Off a grid
    they are the nearest neighbour, and the one most nearly at a right angle to it.
    """

    def __init__(self, signals: Signals) -> None:
        if reason := needs_positions(signals.layout):
            raise NotAvailableError(f"bipoles cannot be derived: {reason}")
        if signals.bipolar:
            raise NotAvailableError("these signals are bipolar already; the voltage map shows their size")
        assert signals.layout is not None
        layout, rows = signals.layout, np.arange(len(signals.good))[:, None]
        if not len(layout.edges):
            raise NotAvailableError("no electrode has a neighbour to make a bipole with; check the layout")
        usable = np.isfinite(distances_mm(layout)) & signals.good[layout.neighbours] & signals.good[:, None]
        scores, sense = _grid_scores(layout) if layout.is_grid else _scattered_scores(layout, usable)
        scores = np.where(usable[:, None], scores, 0)
        slot = scores.argmax(axis=2)
        self.partner = layout.neighbours[rows, slot]  # channels × 2
        self.sign = np.where(scores.max(axis=2) > 0, sense[rows, slot], np.nan)  # NaN where there is none
        self.field = _field_weights(offsets_mm(layout)[rows, slot] * self.sign[..., None], layout.pitch_mm)

    def mv(self, signals: Signals, channel: np.ndarray, samples: np.ndarray) -> np.ndarray:
        """Return both bipoles as electrodes × 2 × samples; NaN where either pole is unreadable."""
        own = channel[:, None, None], samples[:, None]
        others = self.partner[channel, :, None], samples[:, None]
        mv = (signals.mv[own] - signals.mv[others]) * self.sign[channel, :, None].astype(np.float32)
        return mv if signals.gaps is None else np.where(signals.gaps[own] | signals.gaps[others], np.nan, mv)


def _grid_scores(layout: Layout) -> tuple[np.ndarray, np.ndarray]:
    """Channels × 2 × slots: how well each neighbour suits each bipole; and +1 if it lies ahead, else -1."""
    assert layout.grid_index is not None
    step = (layout.grid_index[layout.neighbours] - layout.grid_index[:, None])[..., ::-1]
    return np.moveaxis(2 * (step == 1) + (step == -1), 2, 1), np.sign(step.sum(axis=2))


def _scattered_scores(layout: Layout, usable: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    nearness = np.where(usable, 1 / distances_mm(layout), 0)
    units = offsets_mm(layout) * nearness[..., None]
    first = units[np.arange(len(layout)), nearness.argmax(axis=1)]
    sine = np.sqrt((1 - (units * first[:, None]).sum(axis=2) ** 2).clip(0))
    return np.stack([nearness, sine * nearness * (sine >= _LEAST_SINE)], axis=1), np.ones(usable.shape)


def _field_weights(spans_mm: np.ndarray, pitch_mm: float) -> np.ndarray:
    """Channels × 2 × 2: turns the two bipoles into two at a right angle that are one pitch long."""
    length_mm = np.linalg.norm(spans_mm[:, 0], axis=1)
    along_mm = (spans_mm[:, 0] * spans_mm[:, 1]).sum(axis=1) / length_mm
    across_mm = np.sqrt((spans_mm[:, 1] ** 2).sum(axis=1) - along_mm**2)
    weights = [[1 / length_mm, 0 * length_mm], [-along_mm / (length_mm * across_mm), 1 / across_mm]]
    return (pitch_mm * np.moveaxis(np.array(weights), 2, 0)).astype(np.float32)


def derived_mv(signals: Signals, derivation: Derivation) -> np.ndarray:
    """Channels × samples of a stretch in memory; NaN where an electrode lacks the neighbours.

    The omnipolar trace is the bipole in the direction in which the stretch has the most energy.
    """
    bipoles, (channels, samples) = _Bipoles(signals), signals.mv.shape
    assert signals.layout is not None
    in_row = signals.layout.kind is LayoutKind.ROW and derivation is Derivation.ROWS
    if derivation is not Derivation.OMNIPOLAR and not (signals.layout.is_grid or in_row):
        raise NotAvailableError("these electrodes lie in no rows and columns; choose omnipolar")
    pairs = bipoles.mv(signals, np.arange(channels), np.broadcast_to(np.arange(samples), (channels, samples)))
    if derivation is not Derivation.OMNIPOLAR:
        return pairs[:, int(derivation is Derivation.COLUMNS)]
    u, v = np.moveaxis(bipoles.field @ pairs, 1, 0)
    angle = np.arctan2(2 * np.nansum(u * v, axis=1), np.nansum(u**2 - v**2, axis=1))[:, None] / 2
    return u * np.cos(angle) + v * np.sin(angle)


def _sizes(bipoles: _Bipoles, omnipolar: bool, signals: Signals, windows: SampleWindows) -> np.ndarray:
    """3 × marks: the voltage to map, and those of the two bipoles."""
    pairs = bipoles.mv(signals, windows.channel, windows.samples)
    first, second = windows.peak_to_peak(pairs[:, 0]), windows.peak_to_peak(pairs[:, 1])
    if not omnipolar:
        return np.stack([np.fmax(first, second), first, second])
    u, v = np.moveaxis(bipoles.field[windows.channel] @ pairs, 1, 0)
    turned = [windows.peak_to_peak(u * float(np.cos(angle)) + v * float(np.sin(angle))) for angle in _ANGLES]
    return np.stack([np.max(turned, axis=0), first, second])


def _voltage_map(omnipolar: bool, request: MapRequest, progress: Progress) -> MapData:
    title = "Omnipolar voltage" if omnipolar else "Bipolar voltage"
    measure, selection = partial(_sizes, _Bipoles(request.signals), omnipolar), select(request)
    voltage_mv, *each_mv = measure_round_marks(
        request, selection, reach_ms(request), title, measure, progress
    )
    if np.isnan(voltage_mv).all():
        raise NotAvailableError(f"{title.lower()} needs good neighbours{' in two directions' * omnipolar}")
    threshold_mv = (
        request.settings.of(PotentialSettings).low_bipolar_mv if request.signals.calibrated else np.nan
    )
    data = draw_voltage(title, request, selection, voltage_mv, threshold_mv, measure)
    if not request.layout.is_grid:
        return data
    more = dict(zip(("along_rows_mv", "along_columns_mv"), map(selection.median, each_mv), strict=True))
    return replace(data, columns=data.columns | more)


BIPOLAR_VOLTAGE = MapKind(
    "bipolar-voltage",
    "Bipolar voltage",
    "The larger of each electrode's two bipoles, along the row and along the column, from peak to peak.",
    partial(_voltage_map, False),
    unipolar=True,
)
OMNIPOLAR_VOLTAGE = MapKind(
    "omnipolar-voltage",
    "Omnipolar voltage",
    "The size of a bipole turned to where it is largest, so that the wave's direction does not matter.",
    partial(_voltage_map, True),
    unipolar=True,
)
