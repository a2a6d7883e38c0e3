"""The panel that lists the tracks of singularities, and shows the electrograms round the chosen one."""

from PyQt5.QtWidgets import QSplitter, QVBoxLayout, QWidget

from epviewer.errors import InputError
from epviewer.gui.commands import Command
from epviewer.gui.views.ring import RingView
from epviewer.gui.views.track_list import TrackList
from epviewer.gui.widgets import Line, label, present
from epviewer.gui.window import Window
from epviewer.gui.worker import CANCELLED, explained
from epviewer.phase.analysis import PhaseAnalysis, needs_area, phase_of
from epviewer.phase.ring import clearest_ms, ring_of
from epviewer.phase.tracks import Track
from epviewer.study.analysis import Analysis

_SETTLE_S = 0.4  # waits for a pause in editing
_TITLE = "Rotors and tracks"


class Tracks(QWidget):
    def __init__(self, window: Window) -> None:
        super().__init__()
        self._session = session = window.session
        self._asked: Analysis | None = None
        self.found: PhaseAnalysis | None = None
        self.list, self.ring = TrackList(), RingView(session)
        self.warning, self.verdict, self.summary = (
            label(role="warning", wrap=True),
            label(wrap=True),
            Line("muted"),
        )
        self.badge = label("out of date", "badge")
        self.badge.setToolTip("The marks or settings have changed since these tracks were found")
        self._lay_out()
        self.panel = window.add_panel("tracks", _TITLE, self)
        self.panel.add_control(self.badge)
        self.panel.add_control(self.summary, stretch=1)
        self.panel.visibilityChanged.connect(self._refresh)
        self.list.chosen.connect(self._go_to)
        session.opened.connect(self._refresh)
        session.analysed.connect(self._refresh)
        session.cursor_moved.connect(self._follow_cursor)
        window.commands["resume"].triggered.connect(self._refresh)

    def needs(self) -> str | None:
        return self._session.needs_recording() or needs_area(self._session.layout)

    def _lay_out(self) -> None:
        sides = QSplitter()
        sides.setChildrenCollapsible(False)
        sides.addWidget(self.list)
        sides.addWidget(self.ring)
        sides.setSizes([460, 340])
        sides.setStretchFactor(1, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.setSpacing(0)
        column.addWidget(sides, 1)
        for words in (self.warning, self.verdict):
            words.setContentsMargins(8, 2, 8, 2)
            column.addWidget(words)

    def _refresh(self) -> None:
        session, analysis = self._session, self._session.analysis
        if self.panel.isHidden():
            self._show_message("")
        elif reason := self.needs():
            self._show_message(f"No tracks: {reason}.")
        elif analysis is None or session.needs_all_marks():
            self._show_message(f"Waiting: {session.needs_all_marks()}.")
        elif analysis is not self._asked:
            if self.found is None:
                self._show_message("Computing…")
            self._asked = analysis
            self.badge.setVisible(self.found is not None)
            session.worker.run(
                self,
                _TITLE,
                lambda progress: phase_of(analysis.request(), progress),
                self._show,
                self._failed,
                lambda: self._show_message(CANCELLED),
                0 if self.found is None else _SETTLE_S,
            )

    def _show_message(self, message: str) -> None:
        self._session.worker.drop(self)
        self._asked = self.found = None
        self.list.show_tracks(())
        self.ring.show_ring(None, message)
        self.summary.setText("")
        for widget in (self.list, self.badge, self.warning, self.verdict):
            widget.hide()

    def _failed(self, error: Exception) -> None:
        self._show_message(explained(error) + ".")
        if not isinstance(error, InputError):
            self._session.warned.emit(f"{_TITLE} failed. {explained(error)}")

    def _show(self, found: PhaseAnalysis) -> None:
        before, ring = self.list.track, self.ring.ring
        self.found = found
        again = None if before is None or ring is None else found.track_like(before, ring.time_ms)
        self.list.show_tracks(found.tracks, again)
        self.list.setVisible(bool(found.tracks))
        self.badge.hide()
        self.summary.setText(found.summary)
        self.warning.setText(" ".join(found.warnings))
        self.warning.setVisible(bool(found.warnings))
        if again is not None and ring is not None:
            self._show_ring(again, ring.time_ms)
        else:
            self.verdict.hide()
            choose = "Choose a track to see the ring of electrograms round it."
            self.ring.show_ring(None, choose if found.tracks else "This recording has no phase singularity.")

    def _show_ring(self, track: Track, time_ms: float) -> None:
        assert self.found is not None
        ring = ring_of(self.found, track, time_ms)
        self.ring.show_ring(ring)
        sense, place = self.found.sense(track), ", ".join(f"{mm:.1f}" for mm in track.centre_mm)
        self.verdict.setText(
            f"Track {track.number}, {sense} about ({place}) mm. {track.reason} {ring.caption}"
        )
        self.verdict.show()

    def _go_to(self, track: Track) -> None:
        assert self.found is not None
        time_ms = clearest_ms(self.found, track)
        self._show_ring(track, time_ms)
        channels = present(self.ring.ring).channels
        self._session.select(channel=int(channels[len(channels) // 2]))
        self._session.scrub(time_ms)

    def _follow_cursor(self) -> None:
        """The ring holds still until the cursor leaves its stretch for another part of the track's life."""
        track, ring, time_ms = self.list.track, self.ring.ring, self._session.selection.time_ms
        if track is None or ring is None or ring.start_ms <= time_ms <= ring.end_ms:
            return
        if track.start_ms <= time_ms <= track.end_ms:
            self._show_ring(track, time_ms)


def install(window: Window) -> None:
    tracks = Tracks(window)
    window.commands.add(
        Command(
            "tracks",
            _TITLE,
            "List the phase singularities, with the evidence that each is or is not a rotor",
            tracks.panel.bring_up,
            "Analyse",
            40,
            needs=tracks.needs,
        )
    )
