"""Each export of the window: it takes what is on screen, and hands that to the writer."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QVBoxLayout

from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.gui.dialogs import asking
from epviewer.gui.export.destination import export
from epviewer.gui.map_panel import MapPanel
from epviewer.gui.panel import Panel
from epviewer.gui.widgets import label, present
from epviewer.gui.window import Window
from epviewer.maps.scope import Scope
from epviewer.phase import table as singularity_table
from epviewer.phase.analysis import phase_of
from epviewer.progress import Progress
from epviewer.report import figures, movies
from epviewer.report.contents import QUICK_MAPS, summary_of
from epviewer.report.map_figure import MapView
from epviewer.report.map_files import MAP_SUFFIXES, write_map
from epviewer.report.paper import FIGURE_SUFFIXES
from epviewer.report.pdf import write_report
from epviewer.report.provenance import Provenance
from epviewer.report.results import RESULTS_SUFFIXES, write_results
from epviewer.study import marks_table, waves_table
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import marks_model
from epviewer.study.registry import MAPS
from epviewer.tables import write_csv
from epviewer.wording import capitalised


def _analysis(window: Window) -> Analysis:
    return present(window.session.analysis)


def _scope(window: Window) -> Scope:
    """The kind of wave and the region that the summary on screen is over."""
    return Scope(kind=window.session.selection.kind, region=window.session.selection.region)


def _view(window: Window, panel: MapPanel) -> MapView:
    data = present(panel.data)
    view = MapView(
        data, window.session.layout or data.layout, window.session.selection.time_ms, front_mm=panel.front_mm
    )
    if data.layout.is_surface:
        return replace(view, cameras=tuple(side.picture.camera for side in panel.display.view.sides()))
    return view


def map_of(window: Window, panel: MapPanel) -> None:
    (analysis, kind, scope), view = present(panel.shown), _view(window, panel)
    subject = capitalised(view.data.over)
    name = kind.name if scope.wave is None else f"{kind.name} wave {scope.wave + 1}"
    export(window, name, MAP_SUFFIXES, lambda path, _: write_map(path, analysis, view, subject))


def movie_of(window: Window, panel: MapPanel) -> None:
    """Of the time window if there is one, else of the panel's wave, else onwards from the time cursor."""
    (analysis, kind, scope), view = present(panel.shown), _view(window, panel)
    selection = window.session.selection
    span_ms = selection.window_ms or (
        selection.span_ms
        if scope.wave is not None
        else window.session.centred(selection.time_ms + movies.USUAL_LENGTH_MS / 2, movies.USUAL_LENGTH_MS)
    )
    name = "activation" if view.data.movie is None else kind.name
    export(
        window,
        f"{name} movie",
        movies.MOVIE_SUFFIXES,
        lambda path, progress: movies.write_movie(path, analysis, view, span_ms, progress),
    )


def electrograms(window: Window) -> None:
    analysis, selection, grid = _analysis(window), window.session.selection, window.grid
    subject = figures.subject_of(
        analysis, selection.wave, grid.span_ms if grid.stacked or selection.wave is None else None
    )
    shown = grid.span_ms, subject, grid.place, grid.trace_style
    export(window, "electrograms", FIGURE_SUFFIXES, lambda path, _: figures.save_grid(path, analysis, *shown))


def electrogram(window: Window) -> None:
    analysis, time = _analysis(window), window.detail.time
    shown = window.session.selection.channel, (time.low, time.high), window.session.traces
    export(
        window,
        "electrogram",
        FIGURE_SUFFIXES,
        lambda path, _: figures.save_electrogram(path, analysis, *shown),
    )


def timeline(window: Window) -> None:
    analysis, span_ms = _analysis(window), (window.timeline.time.low, window.timeline.time.high)
    export(
        window, "timeline", FIGURE_SUFFIXES, lambda path, _: figures.save_timeline(path, analysis, span_ms)
    )


def picture_of(window: Window, panel: Panel) -> None:
    """With its heading, which says so if the panel is out of date."""
    image = panel.grab().toImage()

    def write(path: Path, _: Progress) -> None:
        with written_whole(path) as scratch:
            if not image.save(str(scratch), "PNG"):
                raise InputError(f"cannot write {path}; choose another place")

    export(window, panel.objectName(), (".png",), write)


def marks(window: Window) -> None:
    rows = marks_table.rows(_analysis(window))
    export(window, "marks", (".csv",), lambda path, _: write_csv(path, marks_table.COLUMNS, rows))


def singularities(window: Window) -> None:
    analysis = _analysis(window)

    def write(path: Path, progress: Progress) -> None:
        rows = singularity_table.rows(phase_of(analysis.request(), progress))
        write_csv(path, singularity_table.COLUMNS, rows, model=marks_model(analysis))

    export(window, "singularities", (".csv",), write)


def waves(window: Window) -> None:
    analysis, scope = _analysis(window), _scope(window)

    def write(path: Path, progress: Progress) -> None:
        write_csv(path, waves_table.COLUMNS, waves_table.rows(analysis, progress, scope))

    export(window, "waves", (".csv",), write)


def summary(window: Window) -> None:
    analysis, scope = _analysis(window), _scope(window)

    def write(path: Path, progress: Progress) -> None:
        write_csv(path, ("key", "label", "value", "unit"), summary_of(analysis, progress, scope))

    export(window, "summary", (".csv",), write)


def everything(window: Window) -> None:
    analysis, on_screen = _analysis(window), [panel.kind for panel in window.map_panels if panel.data]
    more = [kind.name for kind in on_screen if MAPS.get(kind.name) is kind and kind.scope != "wave"]
    maps = tuple(dict.fromkeys([*QUICK_MAPS, *more]))
    if provenance := _provenance(window):
        export(
            window,
            "results",
            RESULTS_SUFFIXES,
            lambda path, progress: write_results(path, analysis, provenance, maps, progress),
        )


def report(window: Window) -> None:
    analysis, scope = _analysis(window), _scope(window)
    if provenance := _provenance(window):
        export(
            window,
            "report",
            (".pdf",),
            lambda path, progress: write_report(path, analysis, provenance, progress, scope),
        )


def _provenance(window: Window) -> Provenance | None:
    """None if the user cancels. It asks each time, so that no answer carries over to another patient."""
    study = present(window.session.study)
    provenance = Provenance.of(study.name, study.options, study.audit)
    if not study.recording.identifiers:
        return provenance
    question, box = QDialog(window), QCheckBox("Include the patient details")
    question.setWindowTitle("Patient details")
    box.setToolTip("Whoever gets the export can then identify the patient")
    buttons = QDialogButtonBox(QDialogButtonBox.Ok | QDialogButtonBox.Cancel)
    buttons.accepted.connect(question.accept)
    buttons.rejected.connect(question.reject)
    column = QVBoxLayout(question)
    for widget in (label("The file's header holds patient details. Exports leave them out."), box, buttons):
        column.addWidget(widget)
    return replace(provenance, identifiers=box.isChecked()) if asking.answered(question) else None
