"""The report's section on rotors: a table of them, and the evidence for the longest."""

from dataclasses import replace

import numpy as np

from epviewer.drawing.camera import Camera
from epviewer.drawing.surface_picture import surface_of
from epviewer.maps.data import Points
from epviewer.phase.analysis import PhaseAnalysis
from epviewer.phase.ring import Ring, ring_of
from epviewer.phase.tracks import Track
from epviewer.report.map_figure import MapDrawing, MapView
from epviewer.report.page import ReportPage
from epviewer.report.paper import ACCENT, BODY, INK, MUTED, SMALL, WARNING, Box, line_mm, plain
from epviewer.report.trace_figures import label_time_axis
from epviewer.study.analysis import Analysis
from epviewer.times import format_span, format_time
from epviewer.wording import sentence

_MOST_LISTED = 6
_EVIDENCE_MM = 68.0
_COLUMNS = {
    "Track": 0,
    "Sense": 13,
    "Centre (mm)": 39,
    "Time": 69,
    "Cycle": 103,
    "Turns": 121,
    "Followed round": 135,
    "Drift": 163,
}


def draw_rotors(page: ReportPage, analysis: Analysis, phase: PhaseAnalysis | str, keep_mm: float) -> None:
    """Draw the section, leaving at least `keep_mm` of the page free."""
    page.section("Rotors")
    if isinstance(phase, str):
        page.placeholder(page.take(12, gap=5), f"Rotors could not be looked for. {sentence(phase)}")
        return
    rule = (
        f"A singularity counts as a rotor if it lasts {phase.settings.least_turns:g} turns, the marks follow "
        "the wave all the way round it, and it does not circle a fixed line of block."
    )
    page.move_to(page.paragraph(page.free, f"{sentence(phase.summary)} {rule}") + 1)
    page.move_to(page.paragraph(page.free, " ".join(phase.warnings), BODY, WARNING) + 1)
    rotors = sorted(phase.rotors, key=lambda track: -track.lifetime_ms)
    if rotors:
        _draw_table(page, phase, rotors)
    elif phase.tracks:
        longest = max(phase.tracks, key=lambda track: track.lifetime_ms)
        lived = f"{longest.lifetime_ms:,.0f} ms, or {longest.evidence.turns:.1f} turns"
        page.move_to(
            page.paragraph(page.free, f"The longest track lives {lived}. {longest.reason}", BODY, MUTED)
        )
    for rotor in rotors:
        if page.free.height - _EVIDENCE_MM >= keep_mm + 4:
            _draw_evidence(page, page.take(_EVIDENCE_MM), analysis, phase, rotor)
    page.take(4)


def _draw_table(page: ReportPage, phase: PhaseAnalysis, rotors: list[Track]) -> None:
    rows = [tuple(_COLUMNS)] + [
        (
            str(rotor.number),
            phase.sense(rotor),
            ", ".join(f"{mm:.1f}" for mm in rotor.centre_mm),
            format_span(rotor.start_ms, rotor.end_ms),
            f"{rotor.cycle_ms:.0f} ms",
            f"{rotor.evidence.turns:.1f}",
            f"{rotor.evidence.closed_turns} of {int(rotor.evidence.turns)}",
            f"{rotor.drift_mm:.1f} mm",
        )
        for rotor in rotors[:_MOST_LISTED]
    ]
    for row in rows:
        strip = page.take(line_mm(BODY) + 0.6)
        for text, left in zip(row, _COLUMNS.values(), strict=True):
            page.text(strip.left + left, strip.top + 0.3, text, BODY, MUTED if row is rows[0] else INK)
        page.rule(strip.left, strip.right, strip.bottom)
    if len(rotors) > _MOST_LISTED:
        more = f"And {len(rotors) - _MOST_LISTED} shorter ones, which the table of singularities lists."
        page.text(page.free.left, page.take(line_mm(BODY)).top + 0.5, more, SMALL, MUTED)
    page.take(3)


def _draw_evidence(
    page: ReportPage, box: Box, analysis: Analysis, phase: PhaseAnalysis, rotor: Track
) -> None:
    ring, layout = ring_of(phase, rotor), phase.layout
    if ring.start_ms < analysis.signals.start_ms:  # phase is not known everywhere in the first cycle
        later = ring_of(
            phase, rotor, min(ring.time_ms + 2 * rotor.cycle_ms, rotor.end_ms - rotor.cycle_ms / 2)
        )
        ring = later if later.encloses and later.conducted.all() else ring
    data, dots = analysis.map("phase"), Points("Ring", layout.positions_mm[ring.channels], "circle")
    data = replace(
        data, points=(dots,), trails=tuple(trail for trail in data.trails if trail.kind == "rotor")
    )
    facing = (
        (Camera.facing(surface_of(layout).normals[ring.channels].sum(axis=0)),) if layout.is_surface else ()
    )
    left, right = box.inset(top=4.5, bottom=10).cells(1, 2, gap=4)
    page.text(
        box.left, box.top, f"Track {rotor.number}: phase at {format_time(ring.time_ms)}", BODY, weight="bold"
    )
    page.text(right.left, box.top, "Electrograms round the ring of dots", BODY, weight="bold")
    MapDrawing(page, left, MapView(data, layout, ring.time_ms, facing))
    _draw_ring(page, right, analysis, ring)
    page.paragraph(box.inset(top=box.height - 9), f"{rotor.reason} {ring.caption}", BODY)


def _draw_ring(page: ReportPage, box: Box, analysis: Analysis, ring: Ring) -> None:
    """In the order in which the wave passes them, with the first again at the end."""
    axes, signals = page.axes(box.inset(13, 1, 1, 8)), analysis.signals.between(ring.start_ms, ring.end_ms)
    rows, mv = np.arange(len(ring.channels)), signals.mv[ring.channels]
    traces = rows[:, None] - 0.55 * mv / np.abs(mv).max(axis=1, keepdims=True, initial=1e-9)
    axes.plot(signals.times_ms, traces.T, color=INK, linewidth=0.4)
    for step in np.flatnonzero(ring.conducted):
        axes.plot(ring.lat_ms[step : step + 2], rows[step : step + 2], color=ACCENT, linewidth=1)
    axes.plot(ring.lat_ms, rows, "o", color=ACCENT, ms=2.5)
    axes.set_yticks(rows, [plain(analysis.recording.channel_names[channel])[:9] for channel in ring.channels])
    axes.set(xlim=(signals.start_ms, signals.end_ms), ylim=(len(rows) - 0.3, -0.7))
    label_time_axis(axes)
    axes.spines[["top", "right"]].set_visible(False)
