"""Runs the sandbox's tissue and its analysis on worker threads, a slice at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from PyQt5.QtCore import QObject, QTimer, pyqtSignal

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.gui.learn.sandbox_views import SHOWN_MS
from epviewer.gui.worker import Worker, explained
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapRequest
from epviewer.progress import Progress
from epviewer.recording import Recording
from epviewer.settings import Settings
from epviewer.signals import Signals
from epviewer.simulation.live import LiveSheet
from epviewer.simulation.sheet import Sheet
from epviewer.simulation.truth import Simulation
from epviewer.study.analysis import estimate
from epviewer.study.registry import MAPS

TICK_MS = 40
_AFTERMATH_MS = 40  # an estimator needs this much signal after the last upstroke
_LEAST_MARKS = 8  # of a wave that is worth a map


@dataclass(frozen=True, eq=False)
class Frame:
    potential_mv: np.ndarray
    recording: Recording  # of the last `SHOWN_MS`
    last_upstroke_ms: float


class SandboxEngine(QObject):
    advanced = pyqtSignal(object)  # a Frame
    marked = pyqtSignal(object)
    mapped = pyqtSignal(list)  # for each kind a MapData, or why there is none

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self.layout = Layout.grid(12, 14, 2.0)
        self.sheet = Sheet.around((26, 22), (7, 9), 0.4)  # painted on the main thread; the tissue has a copy
        self.estimator, self.kinds = ESTIMATORS["consensus"], ["activation", "velocity"]
        self.slice_ms = 8  # of the tissue's time in each tick; 0 holds it still
        self.site: complex | None = None
        self.cycle_ms: int | None = None  # at which the site is paced again and again
        self.frame: Frame | None = None
        self.worker = Worker(self)
        self._live = LiveSheet(self.sheet, self.layout)
        self._orders: list[Callable[[LiveSheet], None]] = []
        self._repainted = False
        self._paced_ms = self._analysed_ms = -np.inf
        self._with_wave: Recording | None = None  # the last stretch that gave the maps a wave
        self.timer = QTimer(self)
        self.timer.timeout.connect(self.tick)
        self.timer.start(TICK_MS)

    @property
    def time_ms(self) -> float:
        return self.frame.recording.end_ms if self.frame else 0.0

    def paint(self, where: np.ndarray, conductivity: float) -> None:
        self.sheet.conductivity[where] = conductivity
        self._repainted = True

    def pace(self, site: complex) -> None:
        self.site, self._paced_ms = site, self.time_ms
        self._orders.append(lambda live: live.pace(site))

    def start_spiral(self) -> None:
        self.site = None
        self._orders.append(LiveSheet.start_spiral)

    def shock(self) -> None:
        self._orders.append(LiveSheet.calm)

    def record(self, then: Callable[[Simulation], None]) -> None:
        """Hand over all that is kept, between two slices."""
        self.timer.stop()
        self.worker.run("tissue", "", lambda _: self._live.simulation(), then)

    def close(self) -> None:
        self.timer.stop()
        self.worker.close()

    def tick(self) -> None:
        if self.frame is not None and not self.slice_ms:
            self._catch_up(self.frame)
        if self.worker.has("tissue") or not self.slice_ms:
            return
        if self.site is not None and self.cycle_ms and self.time_ms >= self._paced_ms + self.cycle_ms:
            self.pace(self.site)
        conductivity = self.sheet.conductivity.copy() if self._repainted else None
        live, orders, slice_ms = self._live, self._orders, self.slice_ms
        self._orders, self._repainted = [], False

        def work(progress: Progress) -> Frame:
            if conductivity is not None:
                live.set_conductivity(conductivity)
            for order in orders:
                order(live)
            live.advance(slice_ms)
            return Frame(live.potential_mv, live.simulation(SHOWN_MS).recording, live.last_upstroke_ms)

        self.worker.run("tissue", "", work, self._take)

    def _take(self, frame: Frame) -> None:
        self.frame = frame
        self.advanced.emit(frame)
        self._catch_up(frame)

    def _catch_up(self, frame: Frame) -> None:
        """Map what the maps have not seen yet."""
        if self._analysed_ms == self.time_ms:
            return
        if frame.last_upstroke_ms + _AFTERMATH_MS > self._analysed_ms and not self.worker.has("maps"):
            self._analysed_ms = self.time_ms
            self._analyse(frame.recording, 0.1)

    def analyse_again(self) -> None:
        """Follow a change of the estimator or the kinds of map."""
        if self._with_wave is not None:
            self._analyse(self._with_wave, 0)

    def _analyse(self, recording: Recording, delay_s: float) -> None:
        estimator, kinds = self.estimator, list(self.kinds)

        def done(found: tuple[Marks, list[MapData | str]]) -> None:
            self.marked.emit(found[0])
            if found[1]:
                self._with_wave = recording
                self.mapped.emit(found[1])

        self.worker.run(
            "maps",
            "",
            lambda progress: _latest_maps(recording, estimator, kinds, progress),
            done,
            lambda error: self.mapped.emit([explained(error)] * len(kinds)),
            delay_s=delay_s,
        )


def _latest_maps(
    recording: Recording, estimator: Estimator, kinds: list[str], progress: Progress
) -> tuple[Marks, list[MapData | str]]:
    """The marks, and the maps of the newest wave, from the electrograms alone."""
    good = np.ones(recording.channels, bool)
    signals = Signals(recording.signals_mv, recording.rate_hz, recording.layout, good, recording.start_ms)
    marks = estimate(signals, estimator, Settings(), progress)
    waves = np.flatnonzero(marks.wave_sizes >= _LEAST_MARKS)
    if not len(waves):
        return marks, []
    request = MapRequest(signals, marks, wave=int(waves[-1]))
    maps: list[MapData | str] = []
    for name in kinds:
        try:
            maps.append(MAPS[name].compute(request, progress))
        except NotAvailableError as error:
            maps.append(f"{explained(error)}.")
    return marks, maps
