"""A panel that shows any kind of map for the selection, and never lets an old one pass for new."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QSizePolicy, QToolButton

from epviewer.drawing.picture import canvas_for, contours
from epviewer.errors import InputError
from epviewer.geometry.layout import Layout
from epviewer.gui.panel import Panel
from epviewer.gui.pipeline import Stage
from epviewer.gui.session import Session
from epviewer.gui.views.map_display import MapDisplay
from epviewer.gui.widgets import chooser, explain_item, label
from epviewer.gui.worker import explained
from epviewer.lat.marks import SAME_BEAT_MS, Marks
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind
from epviewer.progress import Progress
from epviewer.study import cache
from epviewer.study.analysis import Analysis
from epviewer.study.registry import MAPS
from epviewer.study.settings_file import as_dict

_SETTLE_S = 0.4  # a slow map waits for a pause in stepping or editing
_SLOW_SETTLE_S = 1.5  # for a map of the whole recording that is only catching up with edits
_STAND_INS = {"cmm": ("eikonal", "velocity"), "eikonal": ("velocity",)}
_PATIENCE_MS = 80  # a quick map may be out of date this long before it says so
_FRONT_JUMP_MS = 25.0  # no front is drawn between neighbours that are further apart in time


class Target(NamedTuple):
    analysis: Analysis
    kind: MapKind
    wave: int | None
    window_ms: tuple[float, float] | None

    @property
    def is_slow(self) -> bool:
        return self.kind.slow or (self.wave is None and self.window_ms is None)

    def compute(self, progress: Progress) -> MapData:
        analysis = self.analysis

        def mapped() -> MapData:
            return analysis.map(self.kind, self.wave, self.window_ms, progress)

        if self.kind.slow and MAPS.get(self.kind.name) is self.kind:
            entry = cache.Entry(
                analysis.signals, analysis.marks, as_dict(analysis.settings), self.kind.name, self[2:]
            )
            data = entry.read() or entry.computed(mapped)
        else:
            data = mapped()
        # What drawing needs is built here, off the main thread.
        if data.layout.is_surface:
            from epviewer.drawing.surface_picture import surface_of

            _ = surface_of(data.layout).normals
        else:
            canvas_for(data.layout)
        return data


@lru_cache(maxsize=1)
def _front(marks: Marks, layout: Layout, time_ms: float) -> np.ndarray:
    """The wavefronts at this time, as lines. All panels draw the same."""
    nearest = marks.index_nearest(np.full(len(layout), time_ms), SAME_BEAT_MS)
    return contours(layout, marks.times_at(nearest), np.array([time_ms]), _FRONT_JUMP_MS)


class MapPanel(Panel):
    drawn = pyqtSignal()

    def __init__(self, name: str, title: str, session: Session, kind: MapKind, whole: bool = False) -> None:
        self.display = MapDisplay()
        super().__init__(name, title, self.display)
        self._session, self._whole = session, whole
        self.chosen = kind.name
        self._offered = dict(MAPS)
        self._asked: Target | None = None
        self.shown: Target | None = None
        self._overtaken = False  # whether edits were made while the first map was being computed
        self.title.hide()
        self.kinds = chooser("What this panel shows", snug=True)
        self.kinds.activated.connect(self._kind_chosen)
        self.scopes = chooser("One wave or time window, or all waves together", snug=True)
        self.scopes.setMinimumWidth(0)
        self.scopes.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Fixed)
        self.scopes.addItems(["This wave", "All waves"])
        self.scopes.activated.connect(self._scope_chosen)
        self.model = QToolButton()
        self.model.setText("Traces")
        self.model.setToolTip("Draw this method's signals over the measured electrograms")
        self.model.setCheckable(True)
        self.model.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.model.toggled.connect(self._offer_traces)
        self.badge = label("out of date", "badge")
        self.badge.setToolTip("The marks or settings have changed since this map was computed")
        self.display.add_badge(self.badge)
        for control in (self.kinds, self.scopes, self.model):
            self.add_control(control)
        self._patience = QTimer(self)
        self._patience.setSingleShot(True)
        self._patience.timeout.connect(self._own_up)
        self.display.picked.connect(self._pick)
        self.display.pointed.connect(session.pointed)
        self.visibilityChanged.connect(self.refresh)
        session.opened.connect(self._start_afresh)
        session.analysed.connect(self.refresh)
        session.shifted.connect(self.refresh)
        session.selected.connect(self._follow)
        session.ticked.connect(self._follow)
        session.overlaid.connect(self._give_way)
        session.restyled.connect(self._restyle)
        self._start_afresh()

    @property
    def data(self) -> MapData | None:
        """The map on screen, if it is up to date."""
        return self.display.data if self.shown is not None and self.shown == self._asked else None

    @property
    def kind(self) -> MapKind:
        """The chosen kind or, on a layout that cannot have it, the nearest one that it can."""
        kinds = [self._offered[name] for name in (self.chosen, *_STAND_INS.get(self.chosen, ()))]
        return next((kind for kind in kinds if not kind.unsupported(self._session.layout)), kinds[0])

    @property
    def whole(self) -> bool:
        return self.kind.scope == "recording" or (self._whole and self.kind.scope == "either")

    def show_kind(self, name: str, whole: bool | None = None) -> None:
        self.chosen, self._whole = self._offered[name].name, self._whole if whole is None else whole
        self._list_kinds()
        self.refresh()

    def offer(self, kind: MapKind) -> None:
        """Add a kind of map to the list, or replace the one of its name."""
        self._offered[kind.name] = kind
        self.show_kind(self.chosen)

    def offers(self, name: str) -> bool:
        return name in self._offered

    def _list_kinds(self) -> None:
        recording = self._session.recording
        self.kinds.clear()
        for row, kind in enumerate(self._offered.values()):
            self.kinds.addItem(kind.title, kind.name)
            explain_item(
                self.kinds, row, kind.summary, kind.unsupported(recording.layout) if recording else None
            )
        self.kinds.setCurrentIndex(self.kinds.findData(self.kind.name))
        self.scopes.setCurrentIndex(self.whole)
        self.scopes.setVisible(self.kind.scope == "either")

    def _kind_chosen(self) -> None:
        self.model.setChecked(True)
        self.show_kind(self.kinds.currentData())

    def _scope_chosen(self, row: int) -> None:
        self.show_kind(self.chosen, whole=bool(row))

    def _pick(self, channel: int) -> None:
        self._session.select(channel=channel)

    def _start_afresh(self) -> None:
        self._list_kinds()
        self._say("")

    def _target(self) -> Target | str:
        """What to compute, or why nothing can be."""
        session, analysis, selection = self._session, self._session.analysis, self._session.selection
        if analysis is None or not self.isVisible():
            return ""
        if reason := self.kind.unsupported(analysis.recording.layout):
            return f"No map: {reason}."
        if session.stage is Stage.EMPTY or (self.whole and session.stage is Stage.PREVIEW):
            return f"Waiting: {session.stage.value}."
        if self.whole:
            return Target(analysis, self.kind, None, None)
        if selection.wave is None and selection.window_ms is None:
            return "No wave at this time." if len(analysis.marks) else "No activations were found."
        return Target(analysis, self.kind, selection.wave, selection.window_ms)

    def refresh(self) -> None:
        target, shown = self._target(), self.shown
        if isinstance(target, str):
            self._say(target)
            return
        if target == self._asked:
            return
        self._overtaken = self._is_worth_finishing(target)
        if self._overtaken:
            return
        same_subject = shown is not None and shown[1:] == target[1:]
        if target.is_slow and not same_subject:
            self._say("Computing…")
        elif target.is_slow:
            self.badge.show()
        elif not self._patience.isActive():
            self._patience.start(_PATIENCE_MS)
        self._asked = target
        settle_s = _SLOW_SETTLE_S if same_subject and self.whole else _SETTLE_S
        self._offer_traces()
        self._session.worker.run(
            self,
            self.kind.title if target.is_slow else "",
            target.compute,
            self._show,
            self._failed,
            self._stopped,
            settle_s if shown is not None and target.is_slow else 0,
            light=not target.is_slow and self._session.layout is not None and self._session.layout.is_grid,
        )

    def _is_worth_finishing(self, target: Target) -> bool:
        """A first slow map is not begun again at each edit, or an auditor would never see it."""
        asked = self._asked
        return (
            asked is not None
            and self.shown is None
            and target.is_slow
            and self._session.worker.has(self)
            and asked[1:] == target[1:]
            and asked.analysis.automatic is target.analysis.automatic
            and asked.analysis.settings == target.analysis.settings
        )

    def _own_up(self) -> None:
        """A quick map is taking long."""
        if self.display.data is None:
            self.display.show_map(None, self._session.layout, "Computing…")
        else:
            self.badge.show()

    def _say(self, message: str) -> None:
        self._session.worker.drop(self)
        self._asked, self._overtaken = None, False
        self._show(None, message)

    def _failed(self, error: Exception) -> None:
        self._show(None, explained(error) + ".")
        if not isinstance(error, InputError):
            self._session.warned.emit(f"{self.kind.title} failed. {explained(error)}")

    def _stopped(self) -> None:
        self._say("Cancelled. Analyse > Resume goes on.")

    def _show(self, data: MapData | None, message: str = "") -> None:
        self.shown = self._asked if data else None
        self._patience.stop()
        self.badge.setVisible(data is not None and self._session.stage is Stage.REVISING)
        self.display.show_map(data, self._session.layout, message)
        self.model.setVisible(data is not None and data.traces is not None)
        self._offer_traces()
        self._follow()
        if self._overtaken:
            self._overtaken = False
            self.refresh()
        self.drawn.emit()

    def _restyle(self) -> None:
        self.display.show_map(self.display.data, self._session.layout, self.display.message)
        self.display.update()

    def _offer_traces(self) -> None:
        self._session.show_traces(self, self.data.traces if self.data and self.model.isChecked() else None)

    def _give_way(self) -> None:
        """One model's signals are drawn at a time, so only its button stays down."""
        own, shown = self.data.traces if self.data else None, self._session.traces
        if own is not None and shown is not None and own is not shown:
            self.model.setChecked(False)

    def _follow(self) -> None:
        session, selection = self._session, self._session.selection
        layout = session.layout
        if self.display.data is None or layout is None or self._patience.isActive():
            return
        front_mm = _front(session.marks, layout, selection.time_ms)
        self.display.show_time(selection.time_ms, front_mm)
        self.display.show_selection(selection.channel, selection.channels)
