"""The figures of the conduction maps as one table."""

from typing import NamedTuple

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.neighbours import boundaries_mm
from epviewer.maps.block import length_mm, lines_of, prevalence_percent
from epviewer.maps.conduction import conduction_of
from epviewer.maps.fractionation import TYPE_KEYS, type_percents
from epviewer.maps.fronts import Origin, find_fronts
from epviewer.maps.kind import MapRequest
from epviewer.maps.potentials import potentials_of
from epviewer.maps.selection import percentile, select
from epviewer.maps.velocity import speeds_m_per_s
from epviewer.maps.voltage import low_area_percent, voltage_by_electrode
from epviewer.progress import Progress, no_progress, part


class Row(NamedTuple):
    key: str
    label: str
    value: float  # NaN where this recording cannot give it
    unit: str

    @property
    def text(self) -> str:
        """The value as a table shows it."""
        if not np.isfinite(self.value):
            return "–"
        return f"{self.value:,.{_DECIMALS.get(self.unit, 0)}f}"


_DECIMALS = {"m/s": 3, "mV": 2, "%": 1, "mm": 1}

_ROWS = {
    "waves": ("Waves", ""),
    "activations": ("Activations", ""),
    "median_speed_m_per_s": ("Median speed", "m/s"),
    "p5_speed_m_per_s": ("Speed, 5th percentile", "m/s"),
    "p95_speed_m_per_s": ("Speed, 95th percentile", "m/s"),
    "delay_percent": ("Conduction delay", "%"),
    "block_percent": ("Conduction block", "%"),
    "delay_mm_per_wave": ("Delay length, per wave", "mm"),
    "block_mm_per_wave": ("Block length, per wave", "mm"),
    "lasting_block_mm": ("Block in most waves", "mm"),
    "median_voltage_mv": ("Median voltage", "mV"),
    "low_voltage_percent": ("Low-voltage potentials", "%"),
    "low_voltage_area_percent": ("Low-voltage area", "%"),
    "single_percent": ("Single potentials", "%"),
    "short_double_percent": ("Short doubles", "%"),
    "long_double_percent": ("Long doubles", "%"),
    "fractionated_percent": ("Fractionated potentials", "%"),
    "entries": ("Entries at the rim", ""),
    "breakthroughs": ("Focal breakthroughs", ""),
    "collisions": ("Collisions", ""),
}


def summarise(request: MapRequest, progress: Progress = no_progress) -> list[Row]:
    """The same rows for every recording, wave or window, so that tables line up."""
    figures: dict[str, float] = {"waves": 0, "activations": 0}
    try:
        marks = select(request).marks
        figures = {"waves": len(np.unique(marks.wave[marks.wave >= 0])), "activations": len(marks)}
        figures |= _potential_figures(request, part(progress, 0, 0.5))
        if request.signals.layout is not None:
            figures |= _conduction_figures(request, part(progress, 0.5, 1))
    except NotAvailableError:
        pass  # without marks or neighbours, the remaining rows are unknown
    return [Row(key, label, figures.get(key, np.nan), unit) for key, (label, unit) in _ROWS.items()]


def _potential_figures(request: MapRequest, progress: Progress) -> dict[str, float]:
    potentials = potentials_of(request, progress)
    threshold_mv = potentials.settings.low_voltage_mv
    return dict(zip(TYPE_KEYS, type_percents(potentials).tolist(), strict=True)) | {
        "median_voltage_mv": percentile(potentials.voltage_mv, 50),
        "low_voltage_percent": 100 * float(np.mean(potentials.voltage_mv < threshold_mv)),
        "low_voltage_area_percent": low_area_percent(voltage_by_electrode(request, potentials), threshold_mv),
    }


def _conduction_figures(request: MapRequest, progress: Progress) -> dict[str, float]:
    conduction = conduction_of(request)
    if not conduction.known.any():
        return {}
    speeds = speeds_m_per_s(conduction)
    fronts = find_fronts(conduction, progress)
    boundaries = boundaries_mm(conduction.layout)
    lengths_mm = np.linalg.norm(boundaries[:, 0] - boundaries[:, 1], axis=1)
    return {
        "median_speed_m_per_s": percentile(speeds, 50),
        "p5_speed_m_per_s": percentile(speeds, 5),
        "p95_speed_m_per_s": percentile(speeds, 95),
        "delay_percent": prevalence_percent(conduction, conduction.delayed),
        "block_percent": prevalence_percent(conduction, conduction.blocked),
        "delay_mm_per_wave": float(np.nansum(lengths_mm * conduction.share_by_edge(conduction.delayed))),
        "block_mm_per_wave": float(np.nansum(lengths_mm * conduction.share_by_edge(conduction.blocked))),
        "lasting_block_mm": length_mm(lines_of(conduction)[0].ends_mm),
        "entries": int(fronts.starts(Origin.ENTRY).sum()),
        "breakthroughs": int(fronts.starts(Origin.BREAKTHROUGH).sum()),
        "collisions": fronts.collision_count(conduction),
    }
