"""The trend panel: the waves' figures against time, and two stretches side by side."""

from PyQt5.QtWidgets import QHBoxLayout, QWidget

from epviewer.drawing.style import has_colour_range, shown_range
from epviewer.gui import theme
from epviewer.gui.commands import Command
from epviewer.gui.views.rows import Column, RowsView
from epviewer.gui.views.trend_plot import TrendPlot
from epviewer.gui.widgets import Line, label, present, tool_button
from epviewer.gui.window import Window
from epviewer.maps.data import MapData
from epviewer.maps.scope import Scope, Span
from epviewer.maps.summary import informative_keys, summarise
from epviewer.maps.wave_table import WaveTable, wave_table
from epviewer.progress import Progress, part
from epviewer.study.registry import MAPS
from epviewer.times import format_span

_TITLE = "Trends"
_STRETCHES = ("Stretch A", "Stretch B")
_SETTLE_S = 0.6  # waits for a pause in editing
_COLUMNS = (
    Column("", lambda row: row[0]),
    Column("A", lambda row: row[1], numeric=True),
    Column("B", lambda row: row[2], numeric=True),
    Column("", lambda row: row[3]),
)


class Trends(QWidget):
    def __init__(self, window: Window) -> None:
        super().__init__()
        self._window, self._session = window, window.session
        self.plot = TrendPlot(window.session, window.timeline)
        self.comparison = RowsView(_COLUMNS, "The summary of the waves in each of the two stretches")
        row = QHBoxLayout(self)
        row.setContentsMargins(0, 0, 0, 0)
        row.setSpacing(2)
        row.addWidget(self.plot, 1)
        row.addWidget(self.comparison)
        self.about, self.badge = Line("muted"), label("out of date", "badge")
        self.badge.setToolTip("The marks or settings have changed since these were computed")
        self.as_maps = tool_button("As maps", "Show one map of both stretches, on one colour scale")
        self.clear = tool_button("Clear", "Forget the stretches")
        self.panel = window.add_panel("trends", _TITLE, self)
        for control, stretch in ((self.about, 100), (self.badge, 0), (self.as_maps, 0), (self.clear, 0)):
            self.panel.add_control(control, stretch)
        self.as_maps.clicked.connect(self._show_maps)
        self.clear.clicked.connect(lambda: self._set_stretches([]))
        self.plot.stretch_drawn.connect(self._add_stretch)
        self._session.opened.connect(self._start_afresh)
        self._asked: object = None
        for signal in (self.panel.visibilityChanged, self._session.analysed, self._session.scope_changed):
            signal.connect(self._refresh)
        window.commands["resume"].triggered.connect(self._refresh)
        self._start_afresh()

    def _start_afresh(self) -> None:
        self._show_message("")
        self._set_stretches([])

    def _add_stretch(self, start_ms: float, end_ms: float) -> None:
        """The first two are A and B. A later one takes the place of the one that is nearer."""
        spans_ms = list(self.plot.stretches_ms.values())
        if len(spans_ms) == len(_STRETCHES):
            spans_ms.remove(min(spans_ms, key=lambda span_ms: abs(sum(span_ms) - start_ms - end_ms)))
        self._set_stretches([*spans_ms, (start_ms, end_ms)])

    def _set_stretches(self, spans_ms: list[Span]) -> None:
        stretches_ms = dict(zip(_STRETCHES, sorted(spans_ms), strict=False))
        if stretches_ms != self.plot.stretches_ms:
            for panel in self._window.map_panels:
                panel.offer_stretches(stretches_ms)
        self.plot.stretches_ms = stretches_ms
        self.plot.repaint_overlay()
        self.comparison.show_rows(())
        self.comparison.setFixedWidth(theme.current().pixels(330))
        self.comparison.setVisible(bool(spans_ms))
        self.clear.setVisible(bool(spans_ms))
        self.as_maps.setVisible(len(spans_ms) == len(_STRETCHES) and self._session.layout is not None)
        self._refresh()

    def _describe(self) -> None:
        parts = [f"{title[-1]}: {format_span(*span_ms)}" for title, span_ms in self.plot.stretches_ms.items()]
        advice = ("Drag over two stretches to compare them", "drag over a second stretch", "")[len(parts)]
        region = "In the region" if self._session.selection.region else ""
        self.about.setText("  ·  ".join(filter(None, (region, *parts, advice))))

    def _refresh(self) -> None:
        session, analysis, selection = self._session, self._session.analysis, self._session.selection
        self._describe()
        if not self.isVisible() or analysis is None or session.needs_all_marks():
            self._show_message(f"No trends yet: {session.needs_all_marks() or 'the panel is closed'}.")
            return
        spans_ms = tuple(self.plot.stretches_ms.values())
        asked, self._asked = self._asked, (analysis, selection.region, selection.kind, spans_ms)
        if asked == self._asked:
            return

        def work(progress: Progress) -> tuple[WaveTable, list[tuple[str, ...]]]:
            table = wave_table(analysis.request(scope=Scope(region=selection.region)), part(progress, 0, 0.6))
            scopes = [
                Scope(kind=selection.kind, region=selection.region, stretch_ms=span) for span in spans_ms
            ]
            summaries = [summarise(analysis.request(scope=scope), part(progress, 0.6, 1)) for scope in scopes]
            keys = informative_keys(*summaries)
            first, second = ({row.key: row for row in rows} for rows in (*summaries, [], [])[:2])
            return table, [
                (row.label, *(rows[key].text if key in rows else "" for rows in (first, second)), row.unit)
                for key, row in (first | second).items()
                if key in keys
            ]

        if self.plot.table is None:
            self.plot.show_table(None, "Computing…")
        self.badge.setVisible(self.plot.table is not None)
        session.worker.run_for_panel(
            self,
            _TITLE,
            work,
            self._show,
            self._show_message,
            _SETTLE_S if isinstance(asked, tuple) and asked[0] is not analysis else 0,
        )

    def _show(self, found: tuple[WaveTable, list[tuple[str, ...]]]) -> None:
        self.plot.show_table(found[0])
        self.comparison.show_rows(found[1])
        self.badge.hide()

    def _show_message(self, message: str) -> None:
        self._session.worker.drop(self)
        self._asked = None
        self.plot.show_table(None, message)
        self.comparison.show_rows(())
        self.badge.hide()

    def _show_maps(self) -> None:
        """Put the first panel's map of A there, and the same of B in the second, and lock their range."""
        session, panels, stretches_ms = self._session, self._window.map_panels, self.plot.stretches_ms
        analysis, kind, of_kind = present(session.analysis), panels[0].kind, session.selection.kind
        if kind.scope != "either" or kind.slow or MAPS.get(kind.name) is not kind:
            kind = MAPS["velocity"]

        def work(progress: Progress) -> list[MapData]:
            scopes = [Scope(kind=of_kind, stretch_ms=span_ms) for span_ms in stretches_ms.values()]
            return [analysis.map(kind, progress=progress, scope=scope) for scope in scopes]

        def show(maps: list[MapData]) -> None:
            if stretches_ms is not self.plot.stretches_ms:
                return
            lows, highs = zip(*map(shown_range, maps), strict=True)
            if has_colour_range(maps[0]) and not self._window.map_styles[kind.name].locks(maps[0]):
                self._window.map_styles.change(kind.name, limits=(min(lows), max(highs)), unit=maps[0].unit)
                session.status_message.emit("Both maps share one colour range. The padlock frees it.")
            for panel, title in zip(panels, stretches_ms, strict=False):
                panel.show_kind(kind.name)
                panel.offer_stretches(stretches_ms, title)
                panel.bring_up()

        session.worker.run((self, "maps"), "Maps of the stretches", work, show)


def install(window: Window) -> None:
    trends = Trends(window)
    window.commands.add(
        Command(
            "trends",
            "Trends",
            "Cycle length, amplitude, speed, block and recovery against time; compare two stretches",
            trends.panel.bring_up,
            "Analyse",
            40,
            needs=window.session.needs_recording,
        )
    )
