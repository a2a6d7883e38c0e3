"""The figures of a scope's waves as one table. Each comes from the function that its map uses."""

from typing import NamedTuple

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import LayoutKind
from epviewer.geometry.neighbours import boundaries_mm
from epviewer.lat.marks import NO_WAVE
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.block import length_mm, lines_of
from epviewer.maps.conduction import conduction_of
from epviewer.maps.cycles import cycle_length_ms
from epviewer.maps.fractionation import TYPE_KEYS, type_percents
from epviewer.maps.kind import MapRequest
from epviewer.maps.origins import Origin, find_fronts
from epviewer.maps.potentials import low_voltage_mv, potentials_of
from epviewer.maps.recovery import intervals_ms
from epviewer.maps.selection import percentile, select
from epviewer.maps.velocity import speeds_m_per_s
from epviewer.maps.voltage import low_percent, voltage_by_electrode, voltage_text
from epviewer.progress import Progress, no_progress, part

_DECIMALS = {"m/s": 3, "%": 1, "mm": 1}


class Quantity(NamedTuple):
    key: str
    label: str
    value: float  # NaN where this recording cannot give it
    unit: str

    @property
    def text(self) -> str:
        """The value as a table shows it."""
        if not np.isfinite(self.value):
            return "–"
        return (
            voltage_text(self.value)
            if self.unit == "mV"
            else f"{self.value:,.{_DECIMALS.get(self.unit, 0)}f}"
        )


# What a clinician asks first comes first.
LABELS = {
    "cycle_length_ms": ("Cycle length", "ms"),
    "median_speed_m_per_s": ("Median speed", "m/s"),
    "block_percent": ("Conduction block", "%"),
    "low_voltage_area_percent": ("Low-voltage area", "%"),
    "breakthroughs": ("Focal breakthroughs", ""),
    "waves": ("Waves", ""),
    "regular_waves": ("Regular waves", ""),
    "premature_waves": ("Premature waves", ""),
    "paced_waves": ("Paced waves", ""),
    "fibrillation_waves": ("Fibrillation waves", ""),
    "activations": ("Activations", ""),
    "stray_activations": ("Activations in no wave", ""),
    "p5_speed_m_per_s": ("Speed, 5th percentile", "m/s"),
    "p95_speed_m_per_s": ("Speed, 95th percentile", "m/s"),
    "delay_percent": ("Conduction delay", "%"),
    "delay_mm_per_wave": ("Delay length, per wave", "mm"),
    "block_mm_per_wave": ("Block length, per wave", "mm"),
    "lasting_block_mm": ("Block in most waves", "mm"),
    "entries": ("Entries at the rim", ""),
    "collisions": ("Collisions", ""),
    "median_voltage_mv": ("Median voltage", "mV"),
    "low_voltage_percent": ("Low-voltage potentials", "%"),
    "single_percent": ("Single potentials", "%"),
    "short_double_percent": ("Short doubles", "%"),
    "long_double_percent": ("Long doubles", "%"),
    "fractionated_percent": ("Fractionated potentials", "%"),
    "median_recovery_ms": ("Recovery interval", "ms"),
}


def summarise(request: MapRequest, progress: Progress = no_progress) -> list[Quantity]:
    """The same quantities for every recording and scope, so that tables line up."""
    figures: dict[str, float] = {"waves": 0, "activations": 0}
    layout, labels = request.signals.layout, dict(LABELS)
    try:
        figures |= _rhythm_figures(request, part(progress, 0, 0.2))
        figures |= _potential_figures(request, part(progress, 0.2, 0.6))
        if layout is not None:
            figures |= _conduction_figures(request, part(progress, 0.6, 1))
    except NotAvailableError:
        pass  # without marks or neighbours, the remaining figures are unknown
    if layout is not None and layout.kind is LayoutKind.ROW:
        labels["median_speed_m_per_s"] = "Speed along the row", "m/s"
    return [Quantity(key, label, figures.get(key, np.nan), unit) for key, (label, unit) in labels.items()]


def informative_keys(*summaries: list[Quantity]) -> set[str]:
    """Return the keys worth a row on screen or paper: the known figures, and the kinds of a mixed rhythm."""
    known = [each for summary in summaries for each in summary if np.isfinite(each.value)]
    kinds = {f"{kind}_waves" for kind in WaveKind}
    occurring = {each.key for each in known if each.key in kinds and each.value}
    return {each.key for each in known} - kinds | (occurring if len(occurring) > 1 else set())


def describe_rhythm(summary: list[Quantity]) -> str:
    """Put a summary's kinds of wave in words, such as "Regular, with 1 premature of 6 waves"."""
    values = {each.key: each.value for each in summary}
    counts = {kind: int(values[f"{kind}_waves"]) for kind in WaveKind if values[f"{kind}_waves"] > 0}
    if not counts:
        return "No waves"
    main, *others = sorted(counts, key=lambda kind: -counts[kind])
    if sum(counts.values()) == 1 and main is WaveKind.REGULAR:
        return "One beat"
    rest = " and ".join(f"{counts[kind]:,} {kind}" for kind in others)
    return main.capitalize() + (f", with {rest} of {sum(counts.values()):,} waves" if others else "")


def _rhythm_figures(request: MapRequest, progress: Progress) -> dict[str, float]:
    selection = select(request)
    wave = selection.marks.wave
    kinds = request.rhythm.kind[np.unique(wave[wave != NO_WAVE])]
    return {f"{kind}_waves": int((kinds == kind).sum()) for kind in WaveKind} | {
        "waves": len(kinds),
        "activations": len(wave),
        "stray_activations": int((wave == NO_WAVE).sum()),
        "cycle_length_ms": cycle_length_ms(request, selection),
        "median_recovery_ms": percentile(intervals_ms(request, selection.index, progress), 50),
    }


def _potential_figures(request: MapRequest, progress: Progress) -> dict[str, float]:
    potentials, threshold_mv = potentials_of(request, progress), low_voltage_mv(request)
    by_electrode = voltage_by_electrode(request, potentials.selection, potentials.voltage_mv)
    # Even a healthy bipole has several downstrokes.
    types = {} if request.signals.bipolar else dict(zip(TYPE_KEYS, type_percents(potentials), strict=True))
    return types | {
        "median_voltage_mv": percentile(potentials.voltage_mv, 50) if request.signals.calibrated else np.nan,
        "low_voltage_percent": low_percent(potentials.voltage_mv, threshold_mv),
        "low_voltage_area_percent": low_percent(by_electrode, threshold_mv),
    }


def _conduction_figures(request: MapRequest, progress: Progress) -> dict[str, float]:
    conduction = conduction_of(request, progress=part(progress, 0, 0.3))
    if not conduction.known.any():
        return {}
    speeds = speeds_m_per_s(conduction, part(progress, 0.3, 0.6))
    fronts = find_fronts(request, conduction, part(progress, 0.6, 1))
    boundaries = boundaries_mm(conduction.layout)
    lengths_mm = np.linalg.norm(boundaries[:, 0] - boundaries[:, 1], axis=1)
    return {
        "median_speed_m_per_s": percentile(speeds, 50),
        "p5_speed_m_per_s": percentile(speeds, 5),
        "p95_speed_m_per_s": percentile(speeds, 95),
        "delay_percent": conduction.percent(conduction.delayed),
        "block_percent": conduction.percent(conduction.blocked),
        "delay_mm_per_wave": float(np.nansum(lengths_mm * conduction.share_by_edge(conduction.delayed))),
        "block_mm_per_wave": float(np.nansum(lengths_mm * conduction.share_by_edge(conduction.blocked))),
        "lasting_block_mm": length_mm(lines_of(conduction)[0].ends_mm),
        "entries": fronts.count(Origin.ENTRY),
        "breakthroughs": fronts.count(Origin.BREAKTHROUGH),
        "collisions": fronts.collision_count,
    }
