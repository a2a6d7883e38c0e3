"""The validation report: pooled figures, Bland-Altman and calibration plots, and derived quantities."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epviewer.audit.comparison import LIMITS_IN_SD, ComparisonSettings
from epviewer.files import written_whole
from epviewer.lab import tables
from epviewer.lab.agreement import Agreement
from epviewer.lab.tables import FigureTable, number_text
from epviewer.lab.validation import EstimatorScore, Validation
from epviewer.progress import Progress, no_progress
from epviewer.report.page import PURPOSE, ReportPage
from epviewer.report.paper import (
    ACCENT,
    BODY,
    CREATOR,
    INK,
    MUTED,
    RULE,
    SMALL,
    WARNING,
    WASH,
    drawing,
    line_mm,
    width_mm,
    wrapped,
)
from epviewer.settings import Settings
from epviewer.study.settings_file import differences

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_TITLE = "Validation report"
_ROW_MM, _HEADING_MM, _PLOT_MM, _LABEL_MM = 4.4, 6.2, 47.0, 22.0
_PLOTS_IN_ROW = 3
_MOST_POINTS = 6000
_MOST_NOTES = 40
_LEAST_IN_BIN = 10


def write_validation_report(path: Path, validation: Validation, progress: Progress = no_progress) -> None:
    from matplotlib.backends.backend_pdf import PdfPages

    about = {"Title": _TITLE, "Subject": PURPOSE, "Creator": CREATOR, "CreationDate": None}
    with drawing(), written_whole(path) as scratch, PdfPages(scratch, metadata=about) as pdf:
        for page in _pages(validation, progress):
            pdf.savefig(page.figure, dpi=300)


def report_pictures(validation: Validation, width: int, progress: Progress = no_progress) -> list[np.ndarray]:
    """The report's pages as RGBA pixels, this many across."""
    pictures = []
    with drawing():
        for page in _pages(validation, progress):
            page.figure.set_dpi(width / page.figure.get_figwidth())
            page.canvas.draw()
            pictures.append(np.array(page.canvas.buffer_rgba()))
    return pictures


class _Pages(list[ReportPage]):
    def with_room(self, height_mm: float) -> ReportPage:
        if not self or self[-1].free.height < height_mm:
            self.append(ReportPage())
        return self[-1]

    def section(self, title: str, explanation: str, body_mm: float) -> ReportPage:
        """Begin a section on a page that has room for its body too."""
        lines = len(wrapped(explanation, self[-1].free.width, SMALL))
        page = self.with_room(_HEADING_MM + lines * line_mm(SMALL) + 1 + body_mm)
        page.section(title)
        page.move_to(page.paragraph(page.free, explanation, SMALL, MUTED) + 1)
        return page

    def facts(self, title: str, facts: list[tuple[str, str]]) -> None:
        self.section(title, "", 12)
        for fact in facts:
            page = self.with_room(self[-1].height_of([fact], 7.5, 6, _LABEL_MM))
            page.move_to(page.facts(page.free, [fact], 7.5, 6, _LABEL_MM))
        self[-1].take(4)

    def table(self, table: FigureTable) -> None:
        rows = [table.columns, *table.rows]
        page = self.section(table.title, table.explanation, len(rows) * _ROW_MM)
        widths = np.array([max(width_mm(text, 1, True) for text in each) for each in zip(*rows, strict=True)])
        size = min(7.5, (page.free.width - 1.5 * len(widths)) / widths.sum())
        gap_mm = min((page.free.width - 2 - size * widths.sum()) / (len(widths) - 1), 14)
        rights = page.free.left + 1 + np.cumsum(size * widths + gap_mm) - gap_mm
        for number, (name, *cells) in enumerate(rows):
            strip, colour = page.take(_ROW_MM), ACCENT if name == tables.CEILING else INK if number else MUTED
            if number % 2:
                page.fill(strip, WASH)
            page.text(strip.left + 1, strip.top + 0.6, name, size, colour)
            for right, cell in zip(rights[1:], cells, strict=True):
                page.text(right, strip.top + 0.6, cell, size, colour, ha="right")
        page.take(5)

    def plots(
        self,
        title: str,
        explanation: str,
        validation: Validation,
        draw: Callable[["Axes", list[EstimatorScore], float], str],
    ) -> None:
        """Add a section with a plot for each estimator. `draw` returns the figures to print over it."""
        rows = -(-len(validation.by_estimator) // _PLOTS_IN_ROW)
        page = self.section(title, explanation, rows * _PLOT_MM)
        cells = page.take(rows * _PLOT_MM, gap=3).cells(rows, _PLOTS_IN_ROW, gap=2)
        for cell, (estimator, scores) in zip(cells, validation.by_estimator.items(), strict=False):
            axes = page.axes(cell.inset(11, 8.5, 1, 7.5))
            axes.spines[["top", "right"]].set_visible(False)
            figures = draw(axes, scores, validation.settings.of(ComparisonSettings).pairing_ms)
            page.text(cell.left + 11, cell.top + 0.5, estimator.title, BODY, weight="bold")
            page.text(cell.left + 11, cell.top + 4.3, figures, SMALL, MUTED, room=cell.width - 10)


def _pages(validation: Validation, progress: Progress) -> Iterator[ReportPage]:
    pages, simulated = _Pages(), any(each.simulated for each in validation.recordings)
    first = pages.with_room(0)
    strip = first.take(9, gap=2)
    first.text(strip.left, strip.top - 1, _TITLE, 17, INK, weight="bold")
    if simulated:
        first.text(strip.right, strip.top + 2, "SIMULATED DATA", BODY, WARNING, weight="bold", ha="right")
    pages.facts("The evidence", tables.evidence_facts(validation))
    for table in tables.evidence_tables(validation):
        pages.table(table)
    if any(score.independent.marks for score in validation.scores):
        pages.table(tables.potentials_table(validation))
    if any(np.isfinite(score.derived).any() for score in validation.scores):
        pages.table(tables.derived_table(validation))
    progress(0.1)
    _add_plots(pages, validation)
    _add_notes(pages, validation)
    for number, page in enumerate(pages, 1):
        progress(0.3 + 0.7 * (number - 1) / len(pages))
        top = page.box.bottom - 13
        page.rule(page.free.left, page.free.right, top)
        footer = f"{'Simulated data. ' * simulated}{PURPOSE}   {CREATOR}   Page {number} of {len(pages)}"
        page.text(page.free.right, top + 1, footer, SMALL, MUTED, ha="right")
        yield page


def _add_plots(pages: _Pages, validation: Validation) -> None:
    tolerance_ms = validation.settings.of(ComparisonSettings).tolerance_ms
    if any(score.pairs_ms.size for score in validation.scores):
        explanation = (
            "A sample of the pairs with independent marks. The lines are the mean of all of them, and the "
            f"limits {LIMITS_IN_SD} SD from it. The scale is linear near 0 and logarithmic beyond 5 ms."
        )
        pages.plots("Bland-Altman plots", explanation, validation, _draw_differences)
    if any(score.calibration.any() for score in validation.scores):
        explanation = (
            f"The share of the marks in complete stretches that lie within {tolerance_ms:g} ms of an audited "
            f"one, for each tenth of confidence that has {_LEAST_IN_BIN} marks. A larger dot has more. Only "
            "the confidence of Consensus is meant as a probability, which would follow the diagonal."
        )
        pages.plots("Calibration", explanation, validation, _draw_calibration)


def _add_notes(pages: _Pages, validation: Validation) -> None:
    notes = [("Note", f"{note}.") for note in validation.notes]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [("", f"And {len(notes) - _MOST_NOTES:,} more, which the command prints.")]
    changed = differences(Settings(), validation.settings)
    # A folder's name may be a patient's, and the model is named by its checksum.
    values = [
        f"{name}.{key}={value}" for name in changed for key, value in changed[name].items() if key != "model"
    ]
    settings = f"{', '.join(values)}; all others" if values else "All"
    settings += " are at their defaults, except that each recording is conditioned as for its audit."
    pages.facts("Notes and settings", [*notes, ("Settings", settings)])


def _draw_differences(axes: "Axes", scores: list[EstimatorScore], pairing_ms: float) -> str:
    pairs_ms, found = (
        np.hstack([each.pairs_ms for each in scores]),
        Agreement.total(each.independent for each in scores),
    )
    shown = np.random.default_rng(0).permutation(pairs_ms.shape[1])[:_MOST_POINTS]
    size = 2 if len(shown) > _MOST_POINTS / 3 else 3.5
    axes.plot(*pairs_ms[:, shown], ".", color=ACCENT, ms=size, alpha=0.5, mew=0, rasterized=True)
    levels_ms = found.mean_ms + LIMITS_IN_SD * found.sd_ms * np.array([-1, 1])
    for level_ms, style in zip((found.mean_ms, *levels_ms), ("-", "--", "--"), strict=True):
        axes.axhline(level_ms, color=INK, lw=0.6, ls=style)
    axes.set_yscale("symlog", linthresh=5)
    ticks = [tick for tick in (-200, -50, -20, -5, 0, 5, 20, 50, 200) if abs(tick) <= pairing_ms]
    axes.set_yticks(ticks, [number_text(tick, "d") for tick in ticks])
    axes.set(xlabel="Mean of the pair, in its wave (ms)", ylabel="Difference (ms)")
    axes.set_ylim(-pairing_ms, pairing_ms)
    mean, low, high = (number_text(level_ms, "z.1f") for level_ms in (found.mean_ms, *levels_ms))
    return f"Mean {mean} ms; limits {low} to {high}"


def _draw_calibration(axes: "Axes", scores: list[EstimatorScore], pairing_ms: float) -> str:
    counts, confidence, right = np.sum([each.calibration for each in scores], axis=0).T
    axes.plot([0, 1], [0, 1], color=RULE, lw=0.8)
    axes.set(xlabel="Confidence", ylabel="Share that is right", xlim=(0, 1), ylim=(0, 1))
    if not counts.any():
        return "No marks in complete stretches"
    shown = counts >= _LEAST_IN_BIN
    points = confidence[shown] / counts[shown], right[shown] / counts[shown]
    axes.plot(*points, color=ACCENT, lw=0.8)
    axes.scatter(*points, 4 + 50 * counts[shown] / counts.sum(), ACCENT, lw=0, clip_on=False)
    return f"Off by {100 * np.abs(confidence - right).sum() / counts.sum():.1f} points on average"
