"""One map as a table, a figure or a mesh."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from epviewer.errors import InputError, NotAvailableError
from epviewer.files import written_whole
from epviewer.geometry.layout import Layout
from epviewer.maps.scope import Scope, Span
from epviewer.progress import Progress, no_progress
from epviewer.report.figures import save_map
from epviewer.report.map_figure import MapView
from epviewer.report.paper import FIGURE_SUFFIXES
from epviewer.study.analysis import Analysis, map_kind
from epviewer.study.auditing import marks_model
from epviewer.tables import write_csv
from epviewer.wording import capitalised

MESH_SUFFIXES = (".vtk", ".vtu")
MAP_SUFFIXES = (".csv", *FIGURE_SUFFIXES, *MESH_SUFFIXES)


def check_window(analysis: Analysis, window_ms: Span | None) -> None:
    first_ms, last_ms = analysis.signals.start_ms, analysis.signals.end_ms
    if window_ms is not None and not max(window_ms[0], first_ms) < min(window_ms[1], last_ms):
        raise InputError(
            f"the time from {window_ms[0]:g} to {window_ms[1]:g} ms holds none of the recording; "
            f"give a start and a later end between {first_ms:g} and {last_ms:g} ms"
        )


def view_of(
    analysis: Analysis,
    kind: str,
    wave: int | None = None,
    window_ms: Span | None = None,
    time_ms: float | None = None,
    progress: Progress = no_progress,
    scope: Scope | None = None,
) -> tuple[MapView, str]:
    """The map, and in words what it is over. Waves count from 0."""
    scope = scope or Scope(wave, window_ms)
    check_window(analysis, scope.window_ms)
    if scope.wave is not None and scope.window_ms is not None:
        raise InputError("a map is of a wave or of a time window; give one of the two")
    if scope.kind is not None and scope.is_single:
        raise InputError("a map is of one wave, a time window or a kind of wave; give one of the three")
    if map_kind(kind).scope == "recording" and not scope.is_single and scope != Scope():
        raise InputError(f"the {kind} map covers the whole recording; leave out the kind and the region")
    data = analysis.map(kind, progress=progress, scope=scope)
    if time_ms is not None:
        if (movie := data.movie) is None:
            raise InputError(f"the {kind} map does not change with time; leave out the time")
        last_ms = movie.start_ms + (movie.frames.shape[1] - 1) * movie.step_ms
        if not movie.start_ms - movie.step_ms / 2 < time_ms < last_ms + movie.step_ms / 2:
            raise InputError(
                f"there is no {kind} map at {time_ms:g} ms; choose from {movie.start_ms:g} to {last_ms:g}"
            )
    view = MapView(data, analysis.recording.layout or data.layout, time_ms)
    return view, capitalised(data.over)


def write_map(path: Path, analysis: Analysis, view: MapView, subject: str) -> None:
    """In the format that the suffix names, which is one of MAP_SUFFIXES."""
    if path.suffix.lower() in FIGURE_SUFFIXES:
        save_map(path, analysis, view, subject)
    elif path.suffix.lower() in MESH_SUFFIXES:
        values = {f"{view.data.title} {view.data.unit}": view.values} | view.columns
        write_mesh(path, view.data.layout, file_positions_mm(analysis, view.data.layout), values)
    else:
        _write_table(path, analysis, view)


def _write_table(path: Path, analysis: Analysis, view: MapView) -> None:
    data, values = view.data, view.values
    x_mm, y_mm, z_mm, *_ = (
        *file_positions_mm(analysis, data.layout).round(6).T,
        np.full(len(values), np.nan),
    )
    columns: dict[str, Any] = {"x_mm": x_mm, "y_mm": y_mm, "value": values, "z_mm": z_mm, **data.columns}
    if data.classes:
        named = dict(enumerate(data.classes))
        columns["class"] = [named.get(value) for value in values.round().tolist()]
    if data.movie is not None:
        columns["time_ms"] = np.full(len(values), view.moment_ms)
    if np.array_equal(data.layout.positions_mm, view.electrodes.positions_mm):
        columns["channel"] = analysis.recording.channel_names
    columns["model"] = [marks_model(analysis)] * len(values)
    if data.trust is not None:  # last, so that the earlier columns keep their places
        columns["trust"] = data.trust
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def file_positions_mm(analysis: Analysis, layout: Layout) -> np.ndarray:
    """The points of a map in the file's own coordinates, which differ where a tilted array was laid flat."""
    return (analysis.recording.layout or layout).in_file_coordinates(layout.positions_mm)


def identifier(name: str) -> str:
    """A name that VTK and MATLAB both take."""
    return re.sub(r"[^a-z0-9]+", "_", name.lower().replace("%", "percent").replace("/", " per ")).strip("_")


def write_mesh(
    path: Path, layout: Layout, positions_mm: np.ndarray, values: Mapping[str, np.ndarray]
) -> None:
    """Triangles with values at their corners, for ParaView. A flat array lies at z = 0."""
    import meshio

    if not len(layout.mesh):
        raise NotAvailableError("these electrodes cover no area, so there is no surface; write a CSV table")
    mesh = meshio.Mesh(
        np.pad(positions_mm, ((0, 0), (0, 3 - positions_mm.shape[1]))),
        [("triangle", np.array(layout.mesh))],
        point_data={identifier(name): np.array(column, float) for name, column in values.items()},
    )
    with written_whole(path) as scratch:
        # Binary, because VTK's reader of text does not take NaN; 4.2, because older programs read only that.
        meshio.write(scratch, mesh, "vtk42" if path.suffix.lower() == ".vtk" else "vtu")
