"""The window's frame. It holds the parts that features share; the features add everything else."""

from pathlib import Path

from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QCloseEvent, QDragEnterEvent, QDropEvent, QKeyEvent
from PyQt5.QtWidgets import (
    QMainWindow,
    QMenu,
    QTabWidget,
    QWidget,
)

from epviewer.gui import preferences, theme
from epviewer.gui.auditor import Auditor
from epviewer.gui.commands import Command, Commands
from epviewer.gui.docking import Docking
from epviewer.gui.icons import icon
from epviewer.gui.map_panel import MapPanel
from epviewer.gui.map_styles import MapStyles
from epviewer.gui.notices import Notices
from epviewer.gui.opener import Opener
from epviewer.gui.panel import Panel
from epviewer.gui.rivals import Rivals
from epviewer.gui.session import Session
from epviewer.gui.status import StatusBar
from epviewer.gui.views.detail import DetailView
from epviewer.gui.views.grid import ElectrogramGrid
from epviewer.gui.views.timeline import Timeline
from epviewer.gui.widgets import present
from epviewer.study.registry import MAPS
from epviewer.wording import sentence

_FIRST_MAPS = (("activation", False), ("cmm", True), ("phase", True))


class Window(QMainWindow):
    """The main window: the session, the panels and the table of commands."""

    def __init__(self) -> None:
        theme.apply(preferences.recall("theme", "dark"))
        super().__init__()
        self.setWindowIcon(icon("epviewer"))
        self.setAcceptDrops(True)
        self.setDockOptions(QMainWindow.AllowNestedDocks | QMainWindow.AllowTabbedDocks)
        self.setTabPosition(Qt.DockWidgetArea.AllDockWidgetAreas, QTabWidget.South)
        self.session = session = Session(self)
        session.opened.connect(self._introduce)  # first, since it clears the notices of the study before
        self.auditor, self.rivals, self.opener = Auditor(session), Rivals(session), Opener(self, session)
        self.commands, self.notices, self.status = Commands(self), Notices(), StatusBar(session, self.auditor)
        session.warned.connect(self.notices.post)
        self.map_styles = MapStyles(self)
        self.setStatusBar(self.status)
        self.grid, self.timeline = ElectrogramGrid(session, self.auditor), Timeline(session)
        self.detail = DetailView(session, self.auditor, self.rivals)
        self.map_panels = [
            MapPanel(f"map{number}", f"Map {number}", session, self.map_styles, MAPS[name], whole)
            for number, (name, whole) in enumerate(_FIRST_MAPS, 1)
        ]
        self.panels: dict[str, Panel] = {}
        grid, detail = (
            Panel("electrograms", "Electrograms", self.grid),
            Panel("detail", "Electrode", self.detail),
        )
        timeline = Panel("timeline", "Timeline", self.timeline)
        timeline.setTitleBarWidget(QWidget())
        self.docking = Docking(self, grid, detail, self.map_panels, timeline)
        for panel in (grid, detail, *self.map_panels, timeline):
            self._register(panel)
        session.opened.connect(self._suit_layout)
        for signal in (
            session.opened,
            session.analysed,
            session.wave_changed,
            session.selected,
            session.scope_changed,
            self.auditor.changed,
            self.auditor.suggested,
        ):
            signal.connect(self.commands.refresh_soon)
        self._introduce()

    def add_panel(self, name: str, title: str, body: QWidget, beside: bool = False) -> Panel:
        """A further panel, hidden at first: a tab with the large view, or a column beside the maps."""
        panel = Panel(name, title, body)
        self._register(panel)
        (self.docking.columns if beside else self.docking.tabs).append(panel)
        return panel

    def _register(self, panel: Panel) -> None:
        name = panel.objectName()
        self.panels[name] = panel
        panel.setParent(self)
        panel.enlarge_asked.connect(self.enlarge)

        def toggle() -> None:
            if panel.isHidden():
                panel.bring_up()
            else:
                panel.hide()

        text = panel.windowTitle()
        self.commands.add(
            Command(
                f"panel-{name}",
                text,
                f"Show or hide {text}",
                toggle,
                "View/Panels",
                60,
                checked=lambda: not panel.isHidden(),
            )
        )

    def ready_for_editing(self) -> None:
        """Bring the large view from behind another tab, and take the keys back from that tab's list."""
        self.panels["detail"].raise_()
        self.grid.setFocus()

    def enlarge(self, panel: Panel) -> None:
        self.docking.enlarge(panel)
        self.session.status_message.emit("F brings the other panels back." if self.docking.enlarged else "")

    def _suit_layout(self) -> None:
        self.docking.suit(self.session.layout)

    def restore_layout(self, size: tuple[int, int] | None = None) -> None:
        self.docking.restore(size)
        self.notices.empty()
        for panel, shown in zip(self.map_panels, preferences.recall_list("maps", dict), strict=False):
            if panel.offers(str(shown.get("kind"))):
                panel.show_kind(shown["kind"], bool(shown.get("whole")))

    def _introduce(self) -> None:
        study = self.session.study
        self.notices.empty()
        self.setWindowTitle(
            "epviewer" if study is None else f"{study.name.replace('[*]', '[*][*]')} – epviewer"
        )
        if study is not None and (notes := study.notes):
            self.notices.post("  ".join(map(sentence, notes)))

    def event(self, event: QEvent | None) -> bool:
        if isinstance(event, QKeyEvent) and event.type() == QEvent.Type.ShortcutOverride:
            self.commands.before_key()
        return super().event(event)

    def createPopupMenu(self) -> QMenu | None:
        return None  # Qt's own would offer to hide the notices

    def dragEnterEvent(self, event: QDragEnterEvent | None) -> None:
        if event is not None and any(url.isLocalFile() for url in present(event.mimeData()).urls()):
            event.acceptProposedAction()

    def dropEvent(self, event: QDropEvent | None) -> None:
        if event is not None:
            self.opener.open(
                next(Path(url.toLocalFile()) for url in present(event.mimeData()).urls() if url.isLocalFile())
            )

    def closeEvent(self, event: QCloseEvent | None) -> None:
        if event is not None and not self.opener.may_leave():
            event.ignore()
            return
        if self.opener.may_ask:
            self.docking.remember()
            self.map_styles.remember()
            preferences.keep(maps=[{"kind": panel.chosen, "whole": panel.whole} for panel in self.map_panels])
        self.session.worker.close()
        super().closeEvent(event)
