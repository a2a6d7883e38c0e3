"""A panel that shows any kind of map for the selection, and never lets an old one pass for new."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from PyQt5.QtCore import QTimer, pyqtSignal
from PyQt5.QtWidgets import QSizePolicy

from epviewer.drawing.picture import wavefront
from epviewer.drawing.style import MapStyle, Overlay
from epviewer.errors import InputError, NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.neighbours import outline_mm
from epviewer.gui.map_styles import MapStyles
from epviewer.gui.map_target import MapTarget
from epviewer.gui.panel import Panel
from epviewer.gui.pipeline import Stage
from epviewer.gui.session import Session
from epviewer.gui.views.map_display import MapDisplay
from epviewer.gui.widgets import chooser, explain_item, label, tool_button
from epviewer.gui.worker import CANCELLED, explained
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.data import MapData, Trail
from epviewer.maps.kind import MapKind
from epviewer.maps.scope import Scope, Span
from epviewer.study.analysis import Analysis
from epviewer.study.registry import MAPS

_SETTLE_S = 0.4  # a slow map waits for a pause in stepping or editing
_SLOW_SETTLE_S = 1.5  # for a map of the whole recording that is only catching up with edits
_AHEAD_S = 0.022  # lets the frame in hand be painted first
_SAME_FRAME_S = 0.006  # a quick map is done sooner alone than beside the painting, and joins that frame
_STAND_INS = {"cmm": ("eikonal", "velocity"), "eikonal": ("velocity",), "phase": ("voltage",)}
_PATIENCE_MS = 80  # a quick map may be out of date this long before it says so
_THIS_WAVE, _ALL_WAVES = "This wave", "All waves"

_shared_wavefront = lru_cache(maxsize=1)(wavefront)  # all panels draw the same


@lru_cache(maxsize=1)
def _outline_of(layout: Layout, region: frozenset[int]) -> np.ndarray:
    return outline_mm(layout, np.isin(np.arange(len(layout)), list(region)))


class MapPanel(Panel):
    drawn = pyqtSignal()

    def __init__(
        self, name: str, title: str, session: Session, styles: MapStyles, kind: MapKind, whole: bool = False
    ) -> None:
        self.display = MapDisplay()
        super().__init__(name, title, self.display)
        self._session, self._styles, self._whole = session, styles, whole
        self.chosen = kind.name
        self.unstyled: MapData | None = None  # the map on screen, before the user's style is applied
        self._insisted: str | None = None  # a kind that the user chose for this recording, suited or not
        self._withheld: set[str] = set()  # the kinds that these marks cannot support
        self._withheld_for: object = None
        self._stretches_ms: dict[str, Span] = {}
        self._stretch: str | None = None
        self._tracks: tuple[Analysis | None, tuple[Trail, ...]] = (None, ())  # for a map without its own
        self._listed_for: object = None
        self._ahead: tuple[MapTarget, MapData] | None = None  # the map that the next step will ask for
        self._offered = dict(MAPS)
        self._asked: MapTarget | None = None
        self.shown: MapTarget | None = None
        self._overtaken = False  # whether edits were made while the first map was being computed
        self.title.hide()
        self.kinds = chooser("What this panel shows", snug=True)
        self.kinds.activated.connect(self._kind_chosen)
        self.scopes = chooser(
            "The waves that this map is over: the one on screen, all, or all of one kind", snug=True
        )
        self.scopes.setMinimumWidth(0)
        self.scopes.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Fixed)
        self.scopes.activated.connect(self._scope_chosen)
        self.model = tool_button("Traces", "Draw this method's signals over the measured electrograms")
        self.model.setCheckable(True)
        self.model.toggled.connect(self._offer_traces)
        self.badge = label("out of date", "badge")
        self.badge.setToolTip("The marks or settings have changed since this map was computed")
        self.display.add_badge(self.badge)
        for control in (self.kinds, self.scopes, self.model):
            self.add_control(control)
        self._patience = QTimer(self)
        self._patience.setSingleShot(True)
        self._patience.timeout.connect(self._show_delay)
        self.display.picked.connect(self._pick)
        self.display.hover_text.connect(session.hover_text)
        self.visibilityChanged.connect(self.refresh)
        session.opened.connect(self._start_afresh)
        session.analysed.connect(self.refresh)
        session.wave_changed.connect(self.refresh)
        session.selected.connect(self._follow)
        session.cursor_moved.connect(self._follow)
        session.overlays_changed.connect(self._release_traces_button)
        session.restyled.connect(self._draw)
        session.scope_changed.connect(self._follow_scope)
        styles.changed.connect(self._restyle)
        self._start_afresh()

    @property
    def data(self) -> MapData | None:
        """The map on screen, if it is up to date."""
        return self.display.data if self.shown is not None and self.shown == self._asked else None

    @property
    def kind(self) -> MapKind:
        """The chosen kind or, on a recording that cannot have it, the nearest one that it can."""
        if self.chosen not in _STAND_INS:
            return self._offered[self.chosen]
        kinds = [self._offered[name] for name in (self.chosen, *_STAND_INS[self.chosen])]
        return next((kind for kind in kinds if self._suits(kind)), kinds[0])

    def _suits(self, kind: MapKind) -> bool:
        unwanted = kind.name in self._withheld or (kind.name != self._insisted and self._unsuited(kind))
        return not (unwanted or kind.unsupported(self._session.layout))

    def _unsuited(self, kind: MapKind) -> str | None:
        return kind.unsuited(self._session.analysis.signals) if self._session.analysis else None

    @property
    def map_style(self) -> MapStyle:
        return self._styles[self.kind.name]

    @property
    def front_mm(self) -> np.ndarray | None:
        """The wavefront at the time cursor, if this map shows it."""
        session, data = self._session, self.unstyled
        if data is None or session.layout is None or not self.map_style.shows(Overlay.WAVEFRONT, data):
            return None
        # Until the user moves the cursor off the selected mark, a front would only be one more line.
        if session.cursor_is_on_mark and Overlay.WAVEFRONT not in self.map_style.overlays:
            return None
        return _shared_wavefront(session.marks, session.layout, session.selection.time_ms)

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

    def offer_stretches(self, stretches_ms: dict[str, Span], chosen: str | None = None) -> None:
        """List these stretches of time, by their titles, among what the map can be over."""
        self._stretches_ms = stretches_ms
        self._stretch = chosen or (self._stretch if self._stretch in stretches_ms else None)
        self.show_kind(self.chosen, True if chosen else None)

    def offers(self, name: str) -> bool:
        return name in self._offered

    def _list_kinds(self) -> None:
        recording = self._session.recording
        self.kinds.clear()
        for row, kind in enumerate(self._offered.values()):
            self.kinds.addItem(kind.title, kind.name)
            summary = " ".join(filter(None, (kind.summary, self._unsuited(kind))))
            explain_item(self.kinds, row, summary, kind.unsupported(recording.layout) if recording else None)
        self.kinds.setCurrentIndex(self.kinds.findData(self.kind.name))
        self._listed_for = self.kind
        self._list_scopes()

    def _list_scopes(self) -> None:
        self.scopes.clear()
        if self.kind.scope == "either":
            self.scopes.addItems([_THIS_WAVE, _ALL_WAVES])
            for kind in WaveKind:
                self.scopes.addItem(f"{kind.title()} waves", kind.value)
            self.scopes.addItems(self._stretches_ms)
            of_kind = self._session.selection.kind
            self.scopes.setCurrentText(
                (self._stretch or f"{(of_kind or 'all').title()} waves") if self.whole else _THIS_WAVE
            )
        self.scopes.setVisible(self.kind.scope == "either")

    def _kind_chosen(self) -> None:
        self.model.setChecked(True)
        self._insisted = self.kinds.currentData()
        self._withheld.clear()
        self.show_kind(self.kinds.currentData())

    def _scope_chosen(self) -> None:
        title, of_kind = self.scopes.currentText(), self.scopes.currentData()
        self._stretch, self._whole = title if title in self._stretches_ms else None, title != _THIS_WAVE
        if of_kind or title == _ALL_WAVES:
            self._session.set_kind(of_kind)
        self.refresh()

    def _follow_scope(self) -> None:
        self._list_scopes()
        self._draw()
        self.refresh()

    def _pick(self, channel: int) -> None:
        self._session.select(channel=channel)

    def _start_afresh(self) -> None:
        self._insisted, self._tracks = None, (None, ())
        self._withheld.clear()
        self._list_kinds()
        self._show_message("")

    def _target(self) -> MapTarget | str:
        """What to compute, or why nothing can be."""
        session, analysis, selection = self._session, self._session.analysis, self._session.selection
        if analysis is None or not self.isVisible():
            return ""
        if reason := self.kind.unsupported(analysis.recording.layout):
            return f"No map: {reason}."
        if self.kind.name != self._insisted and (reason := self._unsuited(self.kind)):
            return f"{reason}. Choose it in the list above to see it all the same."
        if session.stage is Stage.EMPTY or (self.whole and session.stage is Stage.PREVIEW):
            return f"Waiting: {session.stage.value}."
        if analysis.edits.hides_automatic and (self.whole or self.kind.name != "activation"):
            return f"Waiting: {session.needs_all_marks()}."  # a few marks would pass for the whole tissue's
        if self.whole:
            scope = Scope(kind=selection.kind, stretch_ms=self._stretches_ms.get(self._stretch or ""))
            return MapTarget(analysis, self.kind, scope if self.kind.scope == "either" else Scope())
        if selection.wave is None and selection.window_ms is None:
            return "No wave at this time." if len(analysis.marks) else "No activations were found."
        return MapTarget(analysis, self.kind, Scope(selection.wave, selection.window_ms))

    def refresh(self) -> None:
        if self._session.analysis and self._session.analysis.automatic is not self._withheld_for:
            self._withheld.clear()
        if self._listed_for is not self.kind:
            self._list_kinds()
        target, shown = self._target(), self.shown
        if isinstance(target, str):
            self._show_message(target)
            return
        if target == self._asked:
            return
        self._overtaken = self._is_worth_finishing(target)
        if self._overtaken:
            return
        if self._ahead is not None and self._ahead[0] == target:
            self._session.worker.drop(self)
            self._asked = target
            self._show(self._ahead[1])
            return
        self._drop_ahead()
        same_subject = target.has_subject_of(shown)
        if target.is_slow and not same_subject:
            self._show_message("Computing…")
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
        if shown is not None and not target.is_slow:
            self._session.worker.wait_for(self, _SAME_FRAME_S)

    def _is_worth_finishing(self, target: MapTarget) -> bool:
        """A first slow map is not begun again at each edit, or an auditor would never see it."""
        asked = self._asked
        return (
            asked is not None
            and self.shown is None
            and target.is_slow
            and self._session.worker.has(self)
            and target.has_subject_of(asked)
            and asked.analysis.automatic is target.analysis.automatic
            and asked.analysis.settings == target.analysis.settings
        )

    def _show_delay(self) -> None:
        """Say that a quick map is taking long."""
        if self.display.data is None:
            self.display.show_map(None, self._session.layout, "Computing…")
        else:
            self.badge.show()

    def _show_message(self, message: str) -> None:
        self._session.worker.drop(self)
        self._asked, self._overtaken = None, False
        self._show(None, message)

    def _failed(self, error: Exception) -> None:
        asked, kinds = self._asked, (self.chosen, *_STAND_INS.get(self.chosen, ()))
        replaceable = self.kind.name in kinds[:-1] and self.kind.name != self._insisted
        if isinstance(error, NotAvailableError) and replaceable and asked and asked.scope == Scope():
            self._withheld_for = asked.analysis.automatic
            self._withheld.add(self.kind.name)
            self.refresh()
            return
        self._show(None, explained(error) + ".")
        if not isinstance(error, InputError):
            self._session.warned.emit(f"{self.kind.title} failed. {explained(error)}")

    def _stopped(self) -> None:
        self._show_message(CANCELLED)

    def _show(self, data: MapData | None, message: str = "") -> None:
        before, self.shown = self.shown, self._asked if data else None
        self._patience.stop()
        self.badge.setVisible(data is not None and self._session.stage is Stage.REVISING)
        self.unstyled, self.display.message = data, message
        self._draw()
        self.model.setVisible(data is not None and data.traces is not None)
        self._offer_traces()
        if self._overtaken:
            self._overtaken = False
            self.refresh()
        self._prepare_next(before)
        self.drawn.emit()

    def _prepare_next(self, before: MapTarget | None) -> None:
        """While the user steps through the waves, compute the next one's map between two steps."""
        shown, key, self._ahead = self.shown, (self, "ahead"), None
        if target := shown and shown.next_after(before):

            def keep(data: MapData) -> None:
                self._ahead = (target, data)

            # If it fails, the step itself will say why.
            self._session.worker.run(
                key, "", target.compute, keep, lambda _: None, delay_s=_AHEAD_S, light=True
            )
        else:
            self._drop_ahead()

    def _drop_ahead(self) -> None:
        if self._session.worker.has((self, "ahead")):
            self._session.worker.drop((self, "ahead"))

    def _restyle(self, name: str) -> None:
        if name == self.kind.name:
            self._draw()

    def _draw(self) -> None:
        """Hand the map to the display, with the region and in the user's style."""
        data, style, layout = self.unstyled, self.map_style, self._session.layout
        locked = False
        if data is not None and layout is not None:
            locked = style.locks(data)
            if region := self._session.selection.region:
                data = replace(data, region_mm=_outline_of(layout, region))
            if not data.trails and style.shows(Overlay.TRACKS, data):
                data = replace(data, trails=self._rotor_tracks())
            data = style.applied_to(data)
        self.display.show_map(data, layout, self.display.message, locked)
        self._follow()

    def _rotor_tracks(self) -> tuple[Trail, ...]:
        """Those of the phase map. If they are not there yet, the map is drawn again when they are."""
        session, analysis = self._session, self._session.analysis

        def take(trails: tuple[Trail, ...]) -> None:
            self._tracks = (analysis, trails)
            self._draw()

        if analysis is None or session.needs_all_marks() or MAPS["phase"].unsupported(session.layout):
            return ()
        if self._tracks[0] is not analysis:
            self._tracks = (analysis, ())
            session.worker.run(
                (self, "tracks"),
                "Rotor tracks",
                lambda progress: analysis.map("phase", progress=progress).trails,
                take,
                lambda error: session.status_message.emit(f"No rotor tracks. {explained(error)}"),
                delay_s=_SETTLE_S,
            )
        return self._tracks[1]

    def _offer_traces(self) -> None:
        self._session.show_traces(self, self.data.traces if self.data and self.model.isChecked() else None)

    def _release_traces_button(self) -> None:
        """One model's signals are drawn at a time, so only its button stays down."""
        own, shown = self.data.traces if self.data else None, self._session.traces
        if own is not None and shown is not None and own is not shown:
            self.model.setChecked(False)

    def _follow(self) -> None:
        selection = self._session.selection
        if self.display.data is None or self._patience.isActive():
            return
        self.display.show_time(selection.time_ms, self.front_mm)
        self.display.show_selection(selection.channel, selection.channels)
