"""The PDF report: the rhythm, findings and audit first, then the waves, the maps, rotors and settings."""

import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from epviewer.files import written_whole
from epviewer.lat.estimator import needs_positions
from epviewer.maps.cycles import cycle_by_electrode
from epviewer.maps.data import MapData, Points
from epviewer.maps.scope import Scope
from epviewer.maps.selection import describe_scope
from epviewer.maps.summary import Quantity, describe_rhythm, informative_keys
from epviewer.phase.analysis import PhaseAnalysis
from epviewer.phase.tracks import Track
from epviewer.progress import Progress, no_progress, part
from epviewer.report import report_text, trace_figures
from epviewer.report.contents import (
    HEADLINES,
    RECORDING_FACTS,
    attempt,
    phase_or_reason,
    summary_of,
    typical_waves,
    whole_maps,
)
from epviewer.report.figures import subject_of
from epviewer.report.map_figure import MapView, draw_key
from epviewer.report.movies import span_of
from epviewer.report.page import PURPOSE, ReportPage, with_remark
from epviewer.report.paper import (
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
)
from epviewer.report.provenance import Provenance
from epviewer.report.rotors import draw_rotors
from epviewer.study.analysis import Analysis, map_kind
from epviewer.study.auditing import audit_state
from epviewer.study.settings_file import write_settings
from epviewer.wording import capitalised, sentence

_TITLE = "Activation mapping report"
_SAID_IN_WORDS = (*RECORDING_FACTS, "doubtful_marks", "checked_marks", "edited_marks")
_MAPS = ("velocity", "block", "voltage", "recovery", "singularity-density")
_SPARE_MAPS = ("cycle-length", "fractionation")
_MOST_TRACES = 256  # that can be read beside a map
_GLOSSARY_MM = 62.0
_WIDE = 1.4  # a map's width over its height
_LABEL_MM = 22.0
_LEAST_WAVES_MM = 62.0  # with less room than this, the typical waves get a page of their own
_SETTINGS_NAME = "settings.json"


@dataclass(frozen=True, eq=False)
class _Contents:
    analysis: Analysis
    provenance: Provenance
    scope: Scope
    summary: list[Quantity]
    phase: PhaseAnalysis | str
    maps: dict[str, MapData | str]  # by name; for one that cannot be computed, the reason

    def view(self, data: MapData | str) -> MapView | str:
        if isinstance(data, str):
            return data
        view = MapView(data, self.analysis.recording.layout or data.layout)
        return view.obstacle or view

    @property
    def over(self) -> str:
        return describe_scope(self.analysis.request(scope=self.scope))

    @property
    def aspect(self) -> float:
        layout = self.analysis.recording.layout
        return 1.0 if layout is None else MapView(MapData("", "", layout, np.empty(0)), layout).aspect


def write_report(
    path: Path,
    analysis: Analysis,
    provenance: Provenance,
    progress: Progress = no_progress,
    scope: Scope = Scope(),
) -> None:
    """Write the report. Its figures and maps are over `scope`, which may name a kind of wave and a region."""
    from matplotlib.backends.backend_pdf import PdfPages
    from pypdf import PdfWriter

    contents, document = _gather(analysis, provenance, scope, part(progress, 0, 0.6)), io.BytesIO()
    about = {"Title": _TITLE, "Subject": PURPOSE, "Creator": CREATOR, "CreationDate": None}
    with drawing(), PdfPages(document, metadata=about) as pdf:
        pages = []
        for page in _pages(contents):
            pages.append(page)
            progress(min(0.6 + 0.05 * len(pages), 0.8))
        for number, page in enumerate(pages, 1):
            _draw_footer(page, contents, f"Page {number} of {len(pages)}")
            progress(0.8 + 0.2 * (number - 1) / len(pages))
            pdf.savefig(page.figure, dpi=300)
    with written_whole(path) as scratch:
        write_settings(analysis.settings, scratch)
        writer = PdfWriter(clone_from=document)
        writer.add_attachment(_SETTINGS_NAME, scratch.read_bytes())
        writer.write(scratch)
    progress(1)


def _gather(analysis: Analysis, provenance: Provenance, scope: Scope, progress: Progress) -> _Contents:
    summary = summary_of(analysis, part(progress, 0, 0.15), scope)
    phase = phase_or_reason(analysis)
    unsuited = map_kind("cmm").unsuited(analysis.signals)
    maps: dict[str, MapData | str] = (
        {"cmm": unsuited} if unsuited else whole_maps(analysis, ["cmm"], part(progress, 0.15, 0.9), scope)
    )
    if isinstance(why := maps["cmm"], str):
        quick = whole_maps(analysis, ["eikonal"], no_progress, scope)["eikonal"]
        maps = {"eikonal": quick if isinstance(quick, str) else with_remark(quick, why)}
    maps |= whole_maps(analysis, (*_MAPS, *_SPARE_MAPS), part(progress, 0.9, 1), scope)
    if (
        not isinstance(phase, str)
        and phase.rotors
        and isinstance(density := maps["singularity-density"], MapData)
    ):
        centres = Points("Centre of a rotor", np.array([_on_tissue(rotor) for rotor in phase.rotors]), "star")
        maps["singularity-density"] = replace(density, points=(centres,))
    if not isinstance(phase, str) and not phase.tracks:
        del maps["singularity-density"]  # it would be black all over
    return _Contents(analysis, provenance, scope, summary, phase, maps)


def _on_tissue(rotor: Track) -> np.ndarray:
    """The mean place of a rotor on a curved surface lies under it, out of sight."""
    if len(rotor.centre_mm) == 2:
        return rotor.centre_mm
    return rotor.positions_mm[np.linalg.norm(rotor.positions_mm - rotor.centre_mm, axis=1).argmin()]


def _pages(contents: _Contents) -> Iterator[ReportPage]:
    page, analysis = ReportPage(), contents.analysis
    _draw_masthead(page, contents)
    _draw_headlines(page, contents)
    findings = report_text.finding_facts(analysis, contents.phase)
    audit = report_text.audit_facts(analysis, contents.provenance)
    for title, facts in (("Findings", findings), ("Audit", audit)):
        page.section(title)
        page.move_to(page.facts(page.free, facts, 7.5, most_lines=6, indent=_LABEL_MM) + 2.5)
    for draw, needs_mm in ((_draw_summary, 75.0), (_draw_facts, 50.0), (_draw_waves, _LEAST_WAVES_MM)):
        if page.free.height < needs_mm:
            yield page
            page = ReportPage()
        draw(page, contents)
    if reason := needs_positions(analysis.recording.layout):
        if page.free.height < 60:
            yield page
            page = ReportPage()
        page.section("Maps and rotors")
        page.placeholder(page.take(12, gap=5), f"No map can be drawn: {reason}")
    else:
        yield page
        page = ReportPage()
        page.section("Maps", capitalised(contents.over))
        _draw_maps(page, contents)
        yield page
        page = ReportPage()
    settings = report_text.reproduction_facts(analysis, contents.provenance)
    settings_mm = 7 + page.height_of(settings, SMALL, 12, _LABEL_MM)
    if not reason:
        draw_rotors(page, analysis, contents.phase, keep_mm=settings_mm)
    if not reason and page.free.height > settings_mm + _GLOSSARY_MM:
        _draw_glossary(page, contents)
    page.section("To reproduce this report", f"Every setting is attached to this PDF as {_SETTINGS_NAME}")
    page.facts(page.free, settings, SMALL, most_lines=12, indent=_LABEL_MM)
    yield page


def _draw_masthead(page: ReportPage, contents: _Contents) -> None:
    strip = page.take(14, gap=2)
    page.text(strip.left, strip.top - 1, _TITLE, 17, INK, weight="bold")
    state = audit_state(contents.analysis)
    names = state.patient and f"Patient {state.patient}", state.site, contents.provenance.name
    page.text(strip.left, strip.top + 7.5, " · ".join(filter(None, names)), 10, MUTED, room=108)
    page.text(strip.right, strip.top + 8.7, PURPOSE, SMALL, WARNING, ha="right")
    if contents.analysis.recording.simulated:
        badge = Box(strip.right - 36, strip.top, 36, 6)
        page.fill(badge, WARNING)
        page.text(
            badge.left + 18, badge.top + 1.2, "SIMULATED DATA", BODY, "white", weight="bold", ha="center"
        )


def _draw_headlines(page: ReportPage, contents: _Contents) -> None:
    page.section(f"Rhythm: {describe_rhythm(contents.summary).lower()}", capitalised(contents.over))
    tiles = page.take(15, gap=4).cells(1, len(HEADLINES), gap=2)
    for row, tile in zip(contents.summary, tiles, strict=False):
        middle = tile.left + tile.width / 2
        known = bool(np.isfinite(row.value))
        page.fill(tile, WASH)
        figure = f"{row.text} {row.unit * known}".strip()
        page.text(middle, tile.top + 2.6, figure, 12, ACCENT if known else MUTED, weight="bold", ha="center")
        page.text(middle, tile.top + 9.8, row.label, 7, MUTED, ha="center")


def _draw_facts(page: ReportPage, contents: _Contents) -> None:
    analysis, provenance = contents.analysis, contents.provenance
    left, right = page.free.cells(1, 2, gap=8)
    described = report_text.recording_facts(analysis, provenance)
    left = left._replace(top=page.facts(page.heading(left, "Recording"), described, 7.5) + 2)
    top = page.facts(page.heading(right, "Signal quality"), report_text.quality_facts(analysis), 7.5, 4)
    notes = " ".join(map(sentence, (*analysis.conditioned.notes, *analysis.recording.notes)))
    top = page.paragraph(right._replace(top=top + 0.5, height=20), notes, 7, MUTED)
    page.move_to(max(left.top, top + 2) + 1)


def _draw_summary(page: ReportPage, contents: _Contents) -> None:
    page.section("Summary", capitalised(contents.over))
    signals = contents.analysis.signals
    trace_figures.draw_timeline(
        page, page.take(23, gap=2), contents.analysis, (signals.start_ms, signals.end_ms)
    )
    keys = informative_keys(contents.summary) - {*HEADLINES, *_SAID_IN_WORDS}
    rows = [row for row in contents.summary if row.key in keys]
    count = -(-len(rows) // 3)
    for number, column in enumerate(page.take(count * 4.1, gap=4).cells(1, 3, gap=5)):
        for row, cell in zip(rows[number * count :], column.cells(count, 1), strict=False):
            page.text(cell.left, cell.top + 0.3, row.label, 7.5, INK, room=cell.width - 16)
            page.text(cell.right - 6.5, cell.top + 0.3, row.text, 7.5, weight="bold", ha="right")
            page.text(cell.right - 5.5, cell.top + 0.3, row.unit, 7.5, MUTED)
            page.rule(cell.left, cell.right, cell.bottom, width=0.3)


def _draw_waves(page: ReportPage, contents: _Contents) -> None:
    analysis, wide = contents.analysis, contents.aspect > _WIDE
    rows = 2 if page.free.height > (88 if wide else 170) else 1
    waves = typical_waves(analysis, 2 * rows, contents.scope)
    page.section("Typical waves" if len(waves) > 1 else "Typical wave")
    if not waves:
        page.placeholder(page.take(16), "No activations were found")
    elif (layout := analysis.recording.layout) is None:
        box = page.take(min(page.free.height - 12, 50 + 8 * analysis.recording.channels), gap=2)
        _draw_electrograms(page, box, analysis, None)
        _draw_cycles(page, contents)
    else:
        rows = rows if len(waves) > 2 else 1
        room = page.take(min(page.free.height - 4, rows * (46 if wide and len(waves) > 1 else 110)))
        cells = room.cells(rows, 2, gap=3)
        if len(waves) == 1 and (wide or not layout.is_grid or len(layout) > _MOST_TRACES):
            cells = [room]
        kinds, several = analysis.request().rhythm.kind, analysis.marks.wave_count > 1
        maps = [attempt(analysis.map, "activation", wave) for wave, _ in waves]
        for (wave, share), data, cell in zip(waves, maps, cells, strict=False):
            likeness = f", {kinds[wave]}: typical of {share:.0%}" if several else ""
            page.map(cell, f"Wave {wave + 1}{likeness}", contents.view(data), keyed=False)
        draw_key(page, page.take(4), *(data for data in maps if isinstance(data, MapData)))
        if len(waves) == 1 and len(cells) == 2:
            _draw_electrograms(
                page, cells[1]._replace(height=min(cells[1].height, 92)), analysis, waves[0][0]
            )


def _draw_electrograms(page: ReportPage, box: Box, analysis: Analysis, wave: int | None) -> None:
    """Draw those of one wave, or else of the first few."""
    place, span_ms = trace_figures.array_places(analysis), span_of(analysis, wave, None)
    subject = subject_of(analysis, wave, span_ms if wave is None else None)
    page.text(box.left, box.top, f"Electrograms. {subject}", BODY, weight="bold")
    scale = trace_figures.draw_grid(page, box.inset(top=4, bottom=11), analysis, span_ms, place)
    trace_figures.draw_mark_key(page, box.left, box.bottom - 10)
    page.paragraph(box.inset(top=box.height - 6.6), scale, SMALL, MUTED)


def _draw_cycles(page: ReportPage, contents: _Contents) -> None:
    cycles_ms = attempt(cycle_by_electrode, contents.analysis.request(scope=contents.scope))
    if not isinstance(cycles_ms, str):
        each = zip(contents.analysis.recording.channel_names, cycles_ms, strict=True)
        text = ", ".join(f"{name} {cycle_ms:.0f} ms" for name, cycle_ms in each if np.isfinite(cycle_ms))
        page.move_to(page.facts(page.free, [("Cycle length", text)], 7.5, 2, _LABEL_MM) + 2)


def _draw_maps(page: ReportPage, contents: _Contents) -> None:
    """Wide maps lie under one another. Two columns may have room for one more."""
    in_rows, maps = contents.aspect > _WIDE, contents.maps
    drawn = {name: data for name, data in maps.items() if isinstance(data, MapData)}
    names = [name for name in drawn if name not in _SPARE_MAPS]
    if not in_rows and len(names) % 2:
        names += [name for name in drawn if name not in names][:1]
    missing = [(name, why) for name, why in maps.items() if isinstance(why, str) and name not in _SPARE_MAPS]
    rows = len(names) if in_rows else -(-len(names) // 2)
    room = page.take(min(page.free.height - 14 * len(missing), rows * 92))
    for name, cell in zip(names, room.cells(rows or 1, 1 if in_rows else 2, gap=2), strict=False):
        page.map(cell, drawn[name].title, contents.view(drawn[name]), in_rows)
    for name, why in missing:
        page.take(2)
        page.placeholder(page.take(12), f"{map_kind(name).title} is not shown. {sentence(why)}")


def _draw_glossary(page: ReportPage, contents: _Contents) -> None:
    estimator = contents.analysis.estimator
    names = [name for name in ("activation", *contents.maps) if name not in _SPARE_MAPS]
    kinds = [map_kind(name) for name in names if isinstance(contents.maps.get(name), MapData | None)]
    page.section("What the maps show")
    terms = [
        (f"Marks ({estimator.title})", estimator.summary),
        *((kind.title, kind.summary) for kind in kinds),
    ]
    page.move_to(page.facts(page.free, terms, 7.5, most_lines=2, indent=48) + 4)


def _draw_footer(page: ReportPage, contents: _Contents, number: str) -> None:
    left, right, top = page.free.left, page.free.right, page.free.bottom + 4
    simulated = "Simulated data. " * contents.analysis.recording.simulated
    page.rule(left, right, top)
    page.text(left, top + 1, contents.provenance.name, SMALL, MUTED, room=42)
    page.text(right, top + 1, f"{simulated}{PURPOSE}   {CREATOR}   {number}", SMALL, MUTED, ha="right")
