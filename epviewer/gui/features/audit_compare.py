"""Compares the study's marks with a table's, an estimator's or the file's own, and walks the differences."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from epviewer.audit.comparison import Comparison, ComparisonSettings, Disagreement, compare, title_of
from epviewer.audit.comparison_files import write_bland_altman, write_disagreements
from epviewer.audit.marks_file import MarksFile, stored_marks
from epviewer.gui.commands import Command
from epviewer.gui.export.destination import export
from epviewer.gui.features.audit_record import ask_for_marks, button_for, needs_stored_marks
from epviewer.gui.views.comparison import ComparisonView
from epviewer.gui.window import Window
from epviewer.gui.worker import explained
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.progress import Progress
from epviewer.study.analysis import Analysis, estimate

_CROSSES = "reference"


@dataclass(eq=False)
class Reference:
    """The marks to compare with, and the function that finds them."""

    title: str
    find: Callable[[Analysis, Progress], Marks]
    path: Path | None = None
    _found: tuple[object, Marks] | None = None

    def marks(self, analysis: Analysis, progress: Progress) -> Marks:
        """The reference's marks. An estimator runs again when the signals or settings change."""
        basis = analysis.conditioned, analysis.settings
        if self._found is None or self._found[0] != basis:
            self._found = basis, self.find(analysis, progress)
        return self._found[1]


def _estimated(estimator: Estimator, analysis: Analysis, progress: Progress) -> Marks:
    if estimator is analysis.estimator:
        return analysis.automatic
    return estimate(analysis.signals, estimator, analysis.settings, progress)


class ComparisonPanel:
    """Keeps a comparison up to date with the edits, and steps through its disagreements."""

    def __init__(self, window: Window) -> None:
        self._window, self._session = window, window.session
        self._reference: Reference | None = None
        self._comparison: Comparison | None = None
        self._place = -1.0  # in the list; halfway between two rows once the one there was settled
        self.view = ComparisonView(self._channel_name)
        self.view.list.chosen.connect(self._visit)
        self.view.plot.picked.connect(self._visit_pair)
        self.panel = window.add_panel("comparison", "Comparison", self.view, beside=True)
        self.panel.visibilityChanged.connect(self._follow)
        self._session.opened.connect(partial(self._begin, None))
        self._session.analysed.connect(self._follow)
        self._session.restyled.connect(self.view.plot.redraw)

    def _channel_name(self, channel: int) -> str:
        assert self._session.recording is not None
        return self._session.recording.channel_names[channel]

    def with_table(self, path: Path, found: MarksFile) -> None:
        if found.unusable:
            self._session.warned.emit(f"Left out of the comparison with {path.name}: {found.misfit}.")
        self._begin(Reference(path.name, lambda *_: found.marks, path))

    def with_estimator(self, estimator: Estimator) -> None:
        self._begin(Reference(f"{estimator.name}, unedited", partial(_estimated, estimator)))

    def with_stored(self) -> None:
        self._begin(Reference("the file's own marks", lambda analysis, _: stored_marks(analysis.recording)))

    def needs_estimator(self, estimator: Estimator) -> str | None:
        return self._session.needs_all_marks() or estimator.unsupported(self._session.layout)

    def needs_comparison(self) -> str | None:
        return None if self._comparison else "no marks are being compared"

    def needs_disagreements(self) -> str | None:
        return self.needs_comparison() or (None if self.view.list.rows else "the marks agree")

    def needs_current(self) -> str | None:
        return self.needs_comparison() or (
            "the comparison is out of date" if self._session.worker.has("comparison") else None
        )

    def needs_chosen(self) -> str | None:
        return self.needs_current() or ("no disagreement is chosen" if self.view.list.row is None else None)

    def _begin(self, reference: Reference | None) -> None:
        self._reference, self._place = reference, -1.0
        self._show(None)
        if reference:
            self.panel.bring_up()
        self._follow()

    def _follow(self) -> None:
        session, analysis, reference = self._session, self._session.analysis, self._reference
        waits = self.panel.isHidden() or session.needs_all_marks()
        if reference is None or analysis is None or waits:
            session.worker.drop("comparison")
            self._show(None)
            return

        def work(progress: Progress) -> Comparison:
            found = compare(
                analysis.marks, reference.marks(analysis, progress), analysis.settings.of(ComparisonSettings)
            )
            _ = found.figures(), found.disagreements  # both cache work that belongs on this thread
            return found

        self.view.title.setText("Comparing…")
        session.worker.run(
            "comparison", "Comparing marks", work, self._show, self._failed, partial(self._begin, None)
        )

    def _failed(self, error: Exception) -> None:
        self._begin(None)
        self._session.warned.emit(f"The marks were not compared. {explained(error)}")

    @property
    def _title(self) -> str:
        analysis = self._session.analysis
        if self._reference is None or analysis is None:
            return "Choose from Analyse > Compare marks with"
        if reason := self._session.needs_all_marks():
            return f"Waiting: {reason}"
        return title_of(analysis.estimator.name, bool(analysis.edits), self._reference.title)

    def _show(self, comparison: Comparison | None) -> None:
        listed, row = self.view.list, None
        if listed.row is not None and comparison:
            chosen = listed.rows[listed.row]
            same = (
                k
                for k, each in enumerate(comparison.disagreements)
                if each[:2] == chosen[:2] and each.time_ms == chosen.time_ms
            )
            row = next(same, None)
            self._place = listed.row - 0.5 if row is None else row
        self._comparison = comparison
        self.view.show_comparison(self._title, comparison, row)
        crosses = comparison.reference if comparison else None
        if self._session.other_marks.get(_CROSSES) is not crosses:
            self._session.show_marks(_CROSSES, crosses)
        self._window.commands.refresh_soon()

    def step(self, forward: bool) -> None:
        row = math.floor(self._place) + 1 if forward else math.ceil(max(self._place, 0)) - 1
        self.view.list.choose(row % len(self.view.list.rows))

    def _visit(self, each: Disagreement) -> None:
        self._place = self.view.list.row or 0
        self.view.plot.ring(each.lat_ms, each.reference_ms)
        self._session.select_near(each.channel, each.time_ms)
        self._session.status_message.emit(
            f"Disagreement {int(self._place) + 1:,} of {len(self.view.list.rows):,}"
        )
        self._window.commands.refresh_soon()

    def _visit_pair(self, pair: int) -> None:
        found = self._comparison
        assert found is not None
        if pair in (differing := found.differing.tolist()):
            self.view.list.choose(differing.index(pair))
            return
        self.view.list.show_rows(found.disagreements)
        self.view.plot.ring(*found.paired_ms[:, pair])
        self._session.select_near(
            int(found.marks.channel[found.pairs[pair, 0]]), float(found.paired_ms[0, pair])
        )

    def take_reference(self) -> None:
        """Settle the chosen disagreement in the reference's favour."""
        each, marks = self.view.list.rows[self.view.list.row or 0], self._session.marks
        if each.kind == "missed":
            self._window.auditor.add([(each.channel, each.reference_ms)])
            return
        key = int(marks.key[(marks.channel == each.channel) & (marks.lat_ms == each.lat_ms)][0])
        if each.kind == "extra":
            self._window.auditor.edit(lambda editor: editor.delete([key]))
        else:
            self._window.auditor.move({key: each.reference_ms})

    def export_plot(self) -> None:
        recording = self._session.recording
        title = self._title + (" (simulated)" if recording and recording.simulated else "")
        self._export("agreement", (".png", ".svg", ".pdf"), partial(write_bland_altman, title=title))

    def export_list(self) -> None:
        assert self._session.recording is not None
        write = partial(write_disagreements, channel_names=self._session.recording.channel_names)
        self._export("disagreements", (".csv",), write)

    def _export(self, what: str, suffixes: tuple[str, ...], write: Callable[..., None]) -> None:
        assert self._reference is not None
        comparison, inputs = self._comparison, [self._reference.path]
        export(self._window, what, suffixes, lambda path, _: write(path, comparison=comparison), inputs)


def install(window: Window) -> None:
    it, sources, menu = ComparisonPanel(window), "Analyse/Compare marks with", "Analyse/Comparison"
    with_table = partial(ask_for_marks, window, "Compare with marks", it.with_table)
    window.commands.add(
        Command(
            "compare-table",
            "A table of marks…",
            "Compare with a table (channel, lat_ms), such as another auditor's",
            with_table,
            sources,
            30,
            needs=window.session.needs_all_marks,
        ),
        Command(
            "compare-stored",
            "The file's own marks",
            "Compare with the marks stored in the recording's file",
            it.with_stored,
            sources,
            30,
            needs=partial(needs_stored_marks, window.session),
        ),
        *(
            Command(
                f"compare-{name}",
                each.title,
                "Compare with this estimator's unedited marks",
                partial(it.with_estimator, each),
                sources,
                31,
                needs=partial(it.needs_estimator, each),
            )
            for name, each in ESTIMATORS.items()
        ),
        Command(
            "previous-disagreement",
            "Previous disagreement",
            "Go to the disagreement before",
            partial(it.step, False),
            menu,
            30,
            ("Shift+D",),
            it.needs_disagreements,
        ),
        Command(
            "next-disagreement",
            "Next disagreement",
            "Go to the next disagreement",
            partial(it.step, True),
            menu,
            30,
            ("D",),
            it.needs_disagreements,
        ),
        Command(
            "take-reference",
            "Take the reference",
            "Move, add or delete the chosen mark so that it agrees with the reference",
            it.take_reference,
            menu,
            30,
            ("R",),
            it.needs_chosen,
            edits=True,
            own_list=it.view.list,
        ),
        Command(
            "export-agreement",
            "Export the plot…",
            "Write the Bland-Altman plot as a picture",
            it.export_plot,
            menu,
            31,
            needs=it.needs_current,
        ),
        Command(
            "export-disagreements",
            "Export the disagreements…",
            "Write the disagreements as a CSV table",
            it.export_list,
            menu,
            31,
            needs=it.needs_current,
        ),
    )
    for name, text in (
        ("previous-disagreement", "Previous"),
        ("next-disagreement", "Next"),
        ("take-reference", "Take the reference"),
    ):
        it.view.buttons.addWidget(button_for(window, name, text))
    for name, text in ("export-agreement", "Plot…"), ("export-disagreements", "List…"):
        it.panel.add_control(button_for(window, name, text))
