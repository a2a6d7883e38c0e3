"""One figure that compares the sites of a batch, with every map and every axis on one scale."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.shape import recognised
from epviewer.maps.data import MapData, Scale
from epviewer.maps.selection import percentile
from epviewer.maps.summary import LABELS
from epviewer.progress import Progress, no_progress
from epviewer.report.contents import whole_maps
from epviewer.report.map_figure import MapDrawing, MapView, height_for
from epviewer.report.paper import (
    ACCENT,
    BODY,
    CREATOR,
    HEADING,
    INK,
    MUTED,
    RULE,
    SMALL,
    Box,
    Paper,
    drawing,
    plain,
)
from epviewer.study.analysis import Analysis, map_kind

_QUANTITIES = ("cycle_length_ms", "median_speed_m_per_s", "block_percent", "low_voltage_area_percent")
_MAPS: dict[str, tuple[str, Scale]] = {
    "velocity": ("m/s", "tissue"),
    "block": ("%", "amount"),
    "voltage": ("mV", "tissue"),
}
_WIDTH_MM, _MARGIN_MM, _NAMES_MM = 210.0, 5.0, 24.0
_SITE_MM, _TALLEST_MAP_MM = 6.0, 42.0
_LEAST_PERCENT = 10.0  # of an axis, so that a trifling difference looks like one
_MOST_MAPPED, _MOST_SITES = 12, 60


@dataclass(frozen=True, eq=False)
class SiteFigures:
    """What the figure shows of one recording."""

    patient: str
    site: str
    name: str
    summary: Mapping[str, float | None]
    maps: Mapping[str, tuple[np.ndarray, np.ndarray]]  # by kind: the positions in mm, and the values
    simulated: bool = False

    def value(self, key: str) -> float:
        return np.nan if (value := self.summary.get(key)) is None else value


def site_maps(
    analysis: Analysis, progress: Progress = no_progress
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """The maps of `SiteFigures`. Uncalibrated voltages are left out, as they fit no common scale."""
    return {
        name: (data.layout.positions_mm, data.values)
        for name, data in whole_maps(analysis, list(_MAPS), progress).items()
        if isinstance(data, MapData) and data.unit == _MAPS[name][0]
    }


def save_sites(path: Path, recordings: Sequence[SiteFigures]) -> None:
    """Write it as .png, .svg or .pdf. A recording without a site stands under its own name."""
    sites: dict[str, list[SiteFigures]] = {}
    for each in recordings:
        sites.setdefault(each.site or each.name, []).append(each)
    if not 0 < len(sites) <= _MOST_SITES:
        raise NotAvailableError(
            f"the figure compares 1 to {_MOST_SITES} sites, not {len(sites)}; give each recording its site"
        )
    sites = dict(sorted(sites.items()))
    mapped, note = _recordings_to_map(sites)
    views = _views(mapped)
    inner = _WIDTH_MM - 2 * _MARGIN_MM - _NAMES_MM
    heights = [
        min(max(height_for(view, inner / len(_MAPS)) for view in row.values()), _TALLEST_MAP_MM) + 2
        for row in views
    ]
    plots_mm = _SITE_MM * len(sites) + 16
    with drawing():
        paper = Paper(_WIDTH_MM, 13 + plots_mm + 8 * bool(mapped) + sum(heights) + 8)
        paper.text(_MARGIN_MM, 3, "Sites compared", HEADING, weight="bold")
        paper.text(
            _MARGIN_MM,
            7.5,
            f"Over all waves. Dots: recordings. Bars: medians. Lines: one patient. {note}",
            SMALL,
            MUTED,
        )
        _draw_quantities(paper, Box(_MARGIN_MM + _NAMES_MM, 13, inner, plots_mm), sites)
        _draw_maps(paper, Box(_MARGIN_MM + _NAMES_MM, 13 + plots_mm, inner, 0), mapped, views, heights)
        simulated = "Includes simulated data · " * any(each.simulated for each in recordings)
        paper.text(_MARGIN_MM, paper.box.bottom - 5.5, f"{simulated}{CREATOR}, for research", SMALL, MUTED)
        paper.save(path)


def _recordings_to_map(sites: Mapping[str, list[SiteFigures]]) -> tuple[list[SiteFigures], str]:
    """All of them if they fit, else the middle one of each site; and a note that says which."""
    groups = [having for group in sites.values() if (having := [each for each in group if each.maps])]
    if sum(map(len, groups)) <= _MOST_MAPPED:
        return [each for group in groups for each in group], ""
    ranked = [sorted(group, key=lambda each: np.nan_to_num(each.value("block_percent"))) for group in groups]
    first = f", for the first {_MOST_MAPPED} sites" * (len(groups) > _MOST_MAPPED)
    return [
        group[len(group) // 2] for group in ranked[:_MOST_MAPPED]
    ], f"Maps: each site's median recording by block{first}."


def _views(mapped: Sequence[SiteFigures]) -> list[dict[str, MapView]]:
    views: list[dict[str, MapView]] = [{} for _ in mapped]
    for name, (unit, scale) in _MAPS.items():
        having = [
            (row, *each.maps[name]) for row, each in zip(views, mapped, strict=True) if name in each.maps
        ]
        highest = percentile(np.concatenate([[], *(np.array(values, float) for _, _, values in having)]), 98)
        limits = 0.0, float(np.fmax(highest, 50.0 if name == "block" else 1e-6))
        for row, positions_mm, values in having:
            layout = recognised(Layout(np.array(positions_mm, float)))
            row[name] = MapView(MapData("", unit, layout, np.array(values, float), scale, limits), layout)
    return views


def _draw_quantities(paper: Paper, box: Box, sites: Mapping[str, list[SiteFigures]]) -> None:
    for key, cell in zip(_QUANTITIES, box.cells(1, len(_QUANTITIES), gap=5), strict=True):
        label, unit = LABELS[key]
        paper.text(cell.left, cell.top, f"{label} ({unit})", BODY, weight="bold", room=cell.width + 4)
        axes = paper.axes(cell.inset(top=5, bottom=11))
        by_patient: dict[str, list[tuple[float, int]]] = {}
        for row, group in enumerate(sites.values()):
            values = np.array([each.value(key) for each in group])
            axes.plot(
                values, np.full(len(values), row), "o", color=ACCENT, ms=3, alpha=0.7, mew=0, clip_on=False
            )
            axes.plot([percentile(values, 50)] * 2, [row - 0.3, row + 0.3], color=INK, linewidth=1)
            for each in group:
                by_patient.setdefault(each.patient, []).append((each.value(key), row))
        by_patient.pop("", None)
        for points in by_patient.values():
            axes.plot(*np.array(points).T, color=RULE, linewidth=0.4, zorder=1)
        names = [plain(site)[:18] if key == _QUANTITIES[0] else "" for site in sites]
        axes.set_yticks(range(len(sites)), names)
        highest = np.fmax.reduce([each.value(key) for group in sites.values() for each in group], initial=0)
        axes.set(
            xlim=(0, max(1.1 * highest, _LEAST_PERCENT * (unit == "%")) or 1), ylim=(len(sites) - 0.5, -0.5)
        )
        axes.spines[["top", "right"]].set_visible(False)


def _draw_maps(
    paper: Paper,
    box: Box,
    mapped: Sequence[SiteFigures],
    views: list[dict[str, MapView]],
    heights: list[float],
) -> None:
    for name, cell in zip(_MAPS if mapped else (), box.cells(1, len(_MAPS)), strict=False):
        paper.text(cell.left, cell.top, map_kind(name).title, BODY, weight="bold")
    top = box.top + 6
    for each, row, height in zip(mapped, views, heights, strict=True):
        paper.text(_MARGIN_MM, top + 2, each.site or each.name, BODY, weight="bold", room=_NAMES_MM - 1)
        paper.text(
            _MARGIN_MM, top + 6, each.patient or each.name * bool(each.site), SMALL, MUTED, room=_NAMES_MM - 1
        )
        for name, cell in zip(
            _MAPS, box._replace(top=top, height=height - 2).cells(1, len(_MAPS)), strict=True
        ):
            if name in row and not row[name].obstacle:
                MapDrawing(paper, cell, row[name])
        top += height
