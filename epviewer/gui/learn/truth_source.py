"""Finds the truth of the recording on screen, and lays it over the views on request."""

from dataclasses import replace
from pathlib import Path

from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from epviewer.errors import InputError
from epviewer.formats.options import ReadOptions
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.gui.learn.truth_maps import truth_kinds
from epviewer.gui.window import Window
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.simulation.truth import read_truth
from epviewer.study.opening import study_in_memory

_NO_TRUTH = "only a simulated recording has a truth"
_FARTHEST_MS = 300.0
_IN_PLACE_OF_TRUTH = ("activation", "eikonal", "phase")


class TruthSource(QObject):
    changed = pyqtSignal()

    def __init__(self, window: Window) -> None:
        super().__init__(window)
        self._window, self._session = window, window.session
        self._found: SimulatedCase | None = None
        self._coming: SimulatedCase | None = None
        self._absent = _NO_TRUTH
        self._withheld = False
        self.overlaid = False
        self._session.opened.connect(self._look_for_it)
        # The selection must not change while the views are still being told of the last change.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self._keep_true_time_in_view)
        for signal in (self._session.selected, self._session.wave_changed):
            signal.connect(lambda: self._soon.start(0))
        self._publish()

    @classmethod
    def of(cls, window: Window) -> "TruthSource":
        """Return the window's one instance."""
        return window.findChild(cls) or cls(window)

    @property
    def simulation(self) -> SimulatedCase | None:
        return None if self._withheld else self._found

    def needs_truth(self) -> str | None:
        if self._withheld:
            return "the truth is hidden until your marks are scored"
        return self._absent if self._found is None else None

    def needs_true_times(self) -> str | None:
        silent = self.simulation is not None and not len(self.simulation.true_marks)
        return "this truth has no activations under the electrodes" if silent else self.needs_truth()

    def open(self, simulation: SimulatedCase, name: str, settings: Settings | None = None) -> bool:
        """Show a simulation that has no file, unless the user stays with unsaved edits. Nothing is stored."""
        self._coming = simulation
        self._window.opener.show(study_in_memory(simulation.recording, name, settings))
        self._coming = None
        return self._session.recording is simulation.recording

    def overlay(self, wanted: bool) -> None:
        self.overlaid = wanted
        self._session.show_marks("truth", self.simulation.true_marks if wanted and self.simulation else None)
        self._keep_true_time_in_view()

    def _keep_true_time_in_view(self) -> None:
        """A mark on a far field may lie so far from its true time that the wave's stretch leaves that out."""
        session, true = self._session, self._session.other_marks.get("truth")
        if true is not None and session.mark is not None and session.selection.window_ms is None:
            marks = session.marks
            index = int(true.nearest(marks.channel[session.mark], marks.lat_ms[session.mark], _FARTHEST_MS))
            if index >= 0:
                session.widen_to(float(true.lat_ms[index]))

    def withhold(self, withheld: bool) -> None:
        if withheld != self._withheld:
            self._withheld = withheld
            self._publish()

    def _look_for_it(self) -> None:
        study, coming = self._session.study, self._coming
        assert study is not None
        self._found, self._absent = None, _NO_TRUTH
        if coming is not None and coming.recording is study.recording:
            self._found = coming
        elif (
            study.recording.simulated
            and replace(study.options, start_ms=None, duration_ms=None) != ReadOptions()
        ):
            self._absent = "with other import options the truth may not fit; open the file as it is"
        elif study.recording.simulated and study.path is not None:
            path, recording = study.path, study.recording
            self._session.worker.run(
                "truth", "", lambda _: _read(path, recording), self._take, self._failed, light=True
            )
        self._publish()

    def _take(self, simulation: SimulatedCase | None) -> None:
        self._found, self._absent = simulation, "this file came without its truth"
        self._publish()

    def _failed(self, error: Exception) -> None:
        self._absent = str(error)
        self._publish()

    def _publish(self) -> None:
        kinds, recording = truth_kinds(self.simulation, self.needs_truth() or ""), self._session.recording
        names, settled = [kind.name for kind in kinds], not self._session.worker.has("truth")
        for panel, other in zip(self._window.map_panels, _IN_PLACE_OF_TRUTH, strict=True):
            for kind in kinds:
                panel.offer(kind)
            if (
                settled
                and recording
                and panel.kind.name in names
                and panel.kind.unsupported(recording.layout)
            ):
                panel.show_kind(other)
        self.overlay(self.overlaid)
        self._window.commands.refresh_soon()
        self.changed.emit()


def _read(path: Path, recording: Recording) -> SimulatedCase | None:
    truth = read_truth(path)
    if truth is not None and len(truth.lat_ms) != recording.channels:
        raise InputError(f"its truth is of {len(truth.lat_ms)} channels, not of these {recording.channels}")
    return None if truth is None else SimulatedCase(recording, truth)
