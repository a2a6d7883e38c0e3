"""The report: what was recorded and found on one page, the maps on a second, rotors and settings last."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epviewer.files import written_whole
from epviewer.lat.estimator import needs_positions
from epviewer.maps.data import MapData, Points
from epviewer.maps.scope import Scope
from epviewer.maps.summary import Quantity
from epviewer.phase.analysis import PhaseAnalysis
from epviewer.phase.tracks import Track
from epviewer.progress import Progress, no_progress, part
from epviewer.report import report_text, trace_figures
from epviewer.report.contents import (
    attempt,
    full_waves,
    phase_or_reason,
    summary_of,
    typical_waves,
    whole_maps,
)
from epviewer.report.figures import subject_of
from epviewer.report.map_figure import MapView
from epviewer.report.movies import span_of
from epviewer.report.page import Page, with_remark
from epviewer.report.provenance import Provenance
from epviewer.report.rotors import draw_rotors
from epviewer.report.sheet import (
    ACCENT,
    BODY,
    CREATOR,
    INK,
    MUTED,
    SMALL,
    WARNING,
    WASH,
    Box,
    drawing,
    line_mm,
    sentence,
    wrapped,
)
from epviewer.study.analysis import Analysis, map_kind

_TITLE = "Activation mapping report"
_PURPOSE = "For research and teaching only. Not a medical device."
_HEADLINES = (
    "waves",
    "cycle_length_ms",
    "median_speed_m_per_s",
    "block_percent",
    "median_voltage_mv",
    "rotors",
)
_SAID_IN_WORDS = (
    "channels",
    "bad_channels",
    "rate_hz",
    "duration_ms",
    "doubtful_marks",
    "checked_marks",
    "edited_marks",
)
_MAPS = ("velocity", "block", "voltage", "singularity-density")
_SPARE_MAPS = ("cycle-length", "fractionation")
_MOST_TRACES = 256  # that can be read beside a map
_GLOSSARY_MM = 62.0
_WIDE = 1.4  # a map's width over its height
_SETTINGS_INDENT_MM = 20.0


@dataclass(frozen=True, eq=False)
class _Contents:
    analysis: Analysis
    provenance: Provenance
    summary: list[Quantity]
    phase: PhaseAnalysis | str
    maps: dict[str, MapData | str]  # by name; for one that cannot be computed, the reason

    def view(self, data: MapData | str) -> MapView | str:
        if isinstance(data, str):
            return data
        view = MapView(data, self.analysis.recording.layout or data.layout)
        return view.obstacle or view

    @property
    def aspect(self) -> float:
        layout = self.analysis.recording.layout
        return 1.0 if layout is None else MapView(MapData("", "", layout, np.empty(0)), layout).aspect


def write_report(
    path: Path, analysis: Analysis, provenance: Provenance, progress: Progress = no_progress, scope: Scope = Scope()
) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    contents = _gather(analysis, provenance, part(progress, 0, 0.7))
    count = 2 if analysis.recording.layout is None else 3
    about = {"Title": _TITLE, "Subject": _PURPOSE, "Creator": CREATOR, "CreationDate": None}
    with drawing(), written_whole(path) as scratch, PdfPages(scratch, metadata=about) as pdf:
        for number, page in enumerate(_pages(contents), 1):
            progress(0.7 + 0.3 * (number - 1) / count)
            _draw_footer(page, contents, f"Page {number} of {count}")
            pdf.savefig(page.figure, dpi=300)
        progress(1)


def _gather(analysis: Analysis, provenance: Provenance, progress: Progress) -> _Contents:
    summary = summary_of(analysis, part(progress, 0, 0.15))
    phase = phase_or_reason(analysis)
    maps = whole_maps(analysis, ["cmm"], part(progress, 0.15, 0.9))
    if isinstance(why := maps["cmm"], str):
        quick = attempt(analysis.map, "eikonal")
        maps = {"eikonal": quick if isinstance(quick, str) else with_remark(quick, why)}
    maps |= whole_maps(analysis, (*_MAPS, *_SPARE_MAPS), part(progress, 0.9, 1))
    if (
        not isinstance(phase, str)
        and phase.rotors
        and isinstance(density := maps["singularity-density"], MapData)
    ):
        centres = Points("Centre of a rotor", np.array([_on_tissue(rotor) for rotor in phase.rotors]), "star")
        maps["singularity-density"] = replace(density, points=(centres,))
    return _Contents(analysis, provenance, summary, phase, maps)


def _on_tissue(rotor: Track) -> np.ndarray:
    """The mean place of a rotor on a curved surface lies under it, out of sight."""
    if len(rotor.centre_mm) == 2:
        return rotor.centre_mm
    return rotor.positions_mm[np.linalg.norm(rotor.positions_mm - rotor.centre_mm, axis=1).argmin()]


def _pages(contents: _Contents) -> Iterator[Page]:
    page = Page()
    _draw_masthead(page, contents)
    _draw_facts(page, contents)
    _draw_summary(page, contents)
    _draw_waves(page, contents)
    yield page
    page = Page()
    page.section("Maps of the whole recording")
    if reason := needs_positions(contents.analysis.recording.layout):
        page.excuse(
            page.take(16, gap=5),
            f"Conductivity, block, voltage and singularities are not shown. A map cannot be drawn: {reason}",
        )
    else:
        _draw_maps(page, contents)
        yield page
        page = Page()
    settings = report_text.reproduction_facts(contents.analysis, contents.provenance)
    lines = sum(len(wrapped(text, page.free.width - _SETTINGS_INDENT_MM, SMALL)) for _, text in settings)
    settings_mm = 7 + lines * line_mm(SMALL) + 0.3 * len(settings)
    draw_rotors(page, contents.analysis, contents.phase, keep_mm=settings_mm)
    if not reason and page.free.height > settings_mm + _GLOSSARY_MM:
        _draw_glossary(page, contents)
    page.section("To reproduce this report", "Named as in a settings file; * differs from the default")
    page.facts(page.free, settings, SMALL, most_lines=12, indent=_SETTINGS_INDENT_MM)
    yield page


def _draw_masthead(page: Page, contents: _Contents) -> None:
    strip = page.take(14, gap=2)
    page.text(strip.left, strip.top - 1, _TITLE, 17, INK, weight="bold")
    page.text(strip.left, strip.top + 7.5, contents.provenance.name, 10, MUTED, room=108)
    page.text(strip.right, strip.top + 8.7, _PURPOSE, SMALL, WARNING, ha="right")
    if contents.analysis.recording.simulated:
        badge = Box(strip.right - 36, strip.top, 36, 6)
        page.fill(badge, WARNING)
        page.text(
            badge.left + 18, badge.top + 1.2, "SIMULATED DATA", BODY, "white", weight="bold", ha="center"
        )
    rows = {row.key: row for row in contents.summary}
    for key, tile in zip(_HEADLINES, page.take(15, gap=4).cells(1, len(_HEADLINES), gap=2), strict=True):
        row, middle = rows[key], tile.left + tile.width / 2
        known = bool(np.isfinite(row.value))
        page.fill(tile, WASH)
        figure = f"{row.text} {row.unit * known}".strip()
        page.text(middle, tile.top + 2.6, figure, 12, ACCENT if known else MUTED, weight="bold", ha="center")
        page.text(middle, tile.top + 9.8, row.label, 7, MUTED, ha="center")


def _draw_facts(page: Page, contents: _Contents) -> None:
    analysis, provenance = contents.analysis, contents.provenance
    left, right = page.free.cells(1, 2, gap=8)
    described = report_text.recording_facts(analysis, provenance)
    left = left._replace(top=page.facts(page.heading(left, "Recording"), described, 7.5) + 2)
    top = page.facts(page.heading(right, "Signal quality"), report_text.quality_facts(analysis), 7.5, 4)
    doubts = () if isinstance(contents.phase, str) else contents.phase.warnings
    notes = " ".join(map(sentence, (*analysis.conditioned.notes, *doubts, *analysis.recording.notes)))
    right = right._replace(
        top=page.paragraph(right._replace(top=top + 0.5, height=40), notes, 7, WARNING) + 1.5
    )
    shorter, longer = sorted((left, right), key=lambda column: column.top)
    top = page.facts(page.heading(shorter, "Audit"), report_text.audit_facts(analysis, provenance), 7.5)
    page.move_to(max(top + 3, longer.top))
    signals = analysis.signals
    trace_figures.draw_timeline(page, page.take(22, gap=2), analysis, (signals.start_ms, signals.end_ms))


def _draw_summary(page: Page, contents: _Contents) -> None:
    page.section("Summary", "A dash: this recording has no such figure")
    rows = [row for row in contents.summary if row.key not in _SAID_IN_WORDS]
    count = -(-len(rows) // 3)
    for number, column in enumerate(page.take(count * 4.1, gap=4).cells(1, 3, gap=5)):
        for row, cell in zip(rows[number * count :], column.cells(count, 1), strict=False):
            page.text(cell.left, cell.top + 0.3, row.label, 7.5, INK, room=cell.width - 16)
            page.text(cell.right - 6.5, cell.top + 0.3, row.text, 7.5, weight="bold", ha="right")
            page.text(cell.right - 5.5, cell.top + 0.3, row.unit * bool(np.isfinite(row.value)), 7.5, MUTED)
            page.rule(cell.left, cell.right, cell.bottom, width=0.3)


def _draw_waves(page: Page, contents: _Contents) -> None:
    analysis, wide = contents.analysis, contents.aspect > _WIDE
    rows = 2 if wide and page.free.height > 88 else 1
    waves = typical_waves(analysis, 2 * rows)
    page.section("Typical waves" if len(waves) > 1 else "Typical wave")
    if not waves:
        page.excuse(page.take(16), "No activations were found")
    elif (layout := analysis.recording.layout) is None:
        _draw_electrograms(page, page.free, analysis, waves[0][0])
    else:
        cells = page.free.cells(rows if len(waves) > 2 else 1, 2, gap=3)
        if len(waves) == 1 and (wide or not layout.is_grid or len(layout) > _MOST_TRACES):
            cells = [page.free]
        several = len(full_waves(analysis.marks)) > 1
        for (wave, share), cell in zip(waves, cells, strict=False):
            likeness = f": stands for {share:.0%} of the full waves" if several else ""
            data = attempt(analysis.map, "activation", wave)
            page.map(cell, f"Wave {wave + 1}{likeness}", contents.view(data))
        if len(waves) == 1 and len(cells) == 2:
            _draw_electrograms(
                page, cells[1]._replace(height=min(cells[1].height, 92)), analysis, waves[0][0]
            )


def _draw_electrograms(page: Page, box: Box, analysis: Analysis, wave: int) -> None:
    page.text(box.left, box.top, f"Electrograms. {subject_of(analysis, wave, None)}", BODY, weight="bold")
    place, span_ms = trace_figures.array_places(analysis), span_of(analysis, wave, None)
    scale = trace_figures.draw_grid(page, box.inset(top=4, bottom=11), analysis, span_ms, place)
    trace_figures.draw_mark_key(page, box.left, box.bottom - 10)
    page.paragraph(box.inset(top=box.height - 6.6), scale, SMALL, MUTED)


def _draw_maps(page: Page, contents: _Contents) -> None:
    """Wide maps lie under one another. Two columns may have room for one more."""
    in_rows, maps = contents.aspect > _WIDE, contents.maps
    drawn = {name: data for name, data in maps.items() if isinstance(data, MapData)}
    names = [name for name in drawn if name not in _SPARE_MAPS]
    if not in_rows and len(names) % 2:
        names += [name for name in drawn if name in _SPARE_MAPS][:1]
    missing = [(name, why) for name, why in maps.items() if isinstance(why, str) and name not in _SPARE_MAPS]
    rows = len(names) if in_rows else -(-len(names) // 2)
    room = page.take(min(page.free.height - 14 * len(missing), rows * 92))
    for name, cell in zip(names, room.cells(rows or 1, 1 if in_rows else 2, gap=2), strict=False):
        page.map(cell, drawn[name].title, contents.view(drawn[name]), in_rows)
    for name, why in missing:
        page.take(2)
        page.excuse(page.take(12), f"{map_kind(name).title} is not shown. {sentence(why)}")


def _draw_glossary(page: Page, contents: _Contents) -> None:
    estimator = contents.analysis.estimator
    kinds = [map_kind(name) for name in ("activation", *contents.maps) if name not in _SPARE_MAPS]
    page.section("What the maps show")
    terms = [
        (f"Marks ({estimator.title})", estimator.summary),
        *((kind.title, kind.summary) for kind in kinds),
    ]
    page.move_to(page.facts(page.free, terms, 7.5, most_lines=2, indent=48) + 4)


def _draw_footer(page: Page, contents: _Contents, number: str) -> None:
    left, right, top = page.free.left, page.free.right, page.free.bottom + 4
    simulated = "Simulated data. " * contents.analysis.recording.simulated
    page.rule(left, right, top)
    page.text(left, top + 1, contents.provenance.name, SMALL, MUTED, room=42)
    page.text(right, top + 1, f"{simulated}{_PURPOSE}   {CREATOR}   {number}", SMALL, MUTED, ha="right")
