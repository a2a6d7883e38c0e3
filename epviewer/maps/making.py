"""Computes a map, and labels it with the waves that it is over and with what puts it in doubt."""

from dataclasses import replace

from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.scope import Scope
from epviewer.maps.selection import describe_scope
from epviewer.progress import Progress, no_progress


def make_map(kind: MapKind, request: MapRequest, progress: Progress = no_progress) -> MapData:
    if kind.scope == "recording":
        request = request.over(Scope())
    data = kind.compute(request, progress)
    doubts = (*data.warnings, kind.unsuited(request.signals), *_warnings_of_findings(request))
    return replace(
        data, over=data.over or describe_scope(request), warnings=tuple(dict.fromkeys(filter(None, doubts)))
    )


def _warnings_of_findings(request: MapRequest) -> list[str]:
    """A finding that concerns certain times puts only the maps of those times in doubt."""
    span_ms = request.window_ms or (None if request.is_whole else request.marks.wave_spans_ms[request.wave])
    span_ms = request.stretch_ms if span_ms is None else span_ms
    return [
        finding.map_warning
        for finding in request.findings()
        if span_ms is None
        or not finding.spans_ms
        or any(start <= span_ms[1] and end >= span_ms[0] for start, end in finding.spans_ms)
    ]
