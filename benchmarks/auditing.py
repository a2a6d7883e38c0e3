"""A faultless auditor works through the queue in the real window, on simulated AF and on a two-layer wall.

    python -m benchmarks.auditing [af|wall|FILE ...]

It knows the truth, uses the keys that a person would, and stops after as many decisions as 5% of the
activations, or when the queue is empty. FILE is any simulated recording with its truth.
"""

import statistics
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from PyQt5.QtGui import QKeySequence
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication

from benchmarks.driving import ms_until, quick_maps_drawn, window_on
from benchmarks.measuring import Scorecard
from benchmarks.true_errors import TOLERANCE_MS, TrueErrors, true_errors
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.gui.dialogs import asking
from epviewer.gui.widgets import present
from epviewer.gui.window import Window
from epviewer.lat.marks import SAME_BEAT_MS, Marks
from epviewer.simulation.run import simulate
from epviewer.simulation.truth import Simulation, Truth, read_truth
from epviewer.study.auditing import editor_of

REVIEWED_SHARE = 0.05
ROWS = 8  # of the table of errors against decisions
_MOST_JUMPS = 2  # after these, a person would reach for the mouse


@dataclass
class FaultlessAuditor:
    window: Window
    truth: Truth
    actions: int = 0  # keys, drags and double-clicks
    step_ms: list[float] = field(default_factory=list)  # from the key that ends a decision to the next place

    def press(self, key: str) -> float:
        self.actions += 1
        QApplication.setActiveWindow(self.window)
        target = self.window.focusWidget() or self.window
        return ms_until(partial(QTest.keySequence, target, QKeySequence(key)))

    def errors(self) -> TrueErrors:
        analysis = present(self.window.session.analysis)
        return true_errors(analysis.marks, self.truth, analysis.signals.good, analysis.recording.end_ms)

    def _true_ms(self) -> float | None:
        """The activation that the selected place stands for, unless another mark has it already."""
        session = self.window.session
        channel, time_ms = session.selection.channel, session.selection.time_ms
        true_ms = self.truth.lat_ms[channel]
        true_ms = true_ms[np.abs(true_ms - time_ms) < SAME_BEAT_MS]
        if not len(true_ms):
            return None
        nearest_ms = float(true_ms[np.abs(true_ms - time_ms).argmin()])
        holder = int(session.marks.nearest(channel, nearest_ms, TOLERANCE_MS))
        return nearest_ms if holder in (-1, session.mark) else None

    def decide(self) -> None:
        session, true_ms = self.window.session, self._true_ms()
        if true_ms is None:
            self.step_ms.append(self.press("Del"))
            return
        stops_ms, time_ms = self.window.detail.candidates_ms, session.selection.time_ms
        jumps = _MOST_JUMPS if (np.abs(stops_ms - true_ms) <= TOLERANCE_MS).any() else 0
        while abs(time_ms - true_ms) > TOLERANCE_MS and jumps:
            self.press("X" if true_ms > time_ms else "Z")
            time_ms, jumps = session.selection.time_ms, jumps - 1
        if abs(time_ms - true_ms) > TOLERANCE_MS:
            self.actions += 1
            if session.mark is None:
                self.window.auditor.add([(session.selection.channel, true_ms)])
            else:
                self.window.auditor.move({int(session.marks.key[session.mark]): true_ms})
        self.step_ms.append(self.press("Return"))


def longest_stall_ms(act: Callable[[], object], done: Callable[[], bool]) -> float:
    """The longest that a key would have waited, from an action until `done` holds."""
    ticks_s = [time.perf_counter()]
    act()
    while not done():
        QApplication.processEvents()
        ticks_s.append(time.perf_counter())
        time.sleep(0.002)
    return 1000 * float(np.diff([*ticks_s, time.perf_counter()]).max())


def import_stall_ms(window: Window, marks: Marks) -> float:
    places = list(zip(marks.channel.tolist(), marks.lat_ms.tolist(), strict=True))
    return longest_stall_ms(
        lambda: window.auditor.edit_in_background(
            "Importing", lambda analysis: editor_of(analysis).import_marks(places, "truth"), lambda _: None
        ),
        lambda: not window.session.worker.has("Importing") and quick_maps_drawn(window),
    )


def report_stall_ms(window: Window) -> float:
    path = present(present(window.session.study).path).with_name("report.pdf")
    with mock.patch.object(asking, "file_to_save", return_value=path):
        stall_ms = longest_stall_ms(
            window.commands["report"].trigger, lambda: not window.session.worker.has(("export", path))
        )
    assert path.exists(), window.notices.messages
    return stall_ms


def play(name: str, simulation: Simulation, card: Scorecard) -> None:
    with window_on(simulation.recording) as window:
        auditor, queue = FaultlessAuditor(window, simulation.truth), window.auditor.queue
        activations = len(auditor.errors().activations)
        most, unjudged = round(REVIEWED_SHARE * activations), 0
        print(f"{name}: {activations:,} activations\n  decisions  errors left  expected  in the queue")
        _, true, (start_ms, end_ms) = auditor.errors()
        auditor.press("N")
        while True:
            made = len(auditor.step_ms)
            done = made == most or not len(queue.places)
            if done or made % max(most // ROWS, 1) == 0:
                # A person's pauses let the queue be ranked again far more often than this.
                ms_until(lambda: None, lambda: not window.session.worker.has("queue"))
                print(
                    f"{made:11}{len(auditor.errors().faults):13}{queue.expected_errors:10.0f}{len(queue.places):14}"
                )
            if done:
                break
            place = window.session.selection
            unjudged += place.channel not in true.channel or not start_ms < place.time_ms < end_ms
            auditor.decide()
        card.show(f"{name}: errors left per activation", len(auditor.errors().faults) / activations)
        if made:
            card.show(f"{name}: decisions on scar or at the ends, which count no error", unjudged)
            card.show(f"{name}: keys per decision", auditor.actions / made, most=1.5)
            card.show(
                f"{name}: deciding and going to the next place, median",
                statistics.median(auditor.step_ms),
                "ms",
                most=50,
            )
        card.show(
            f"{name}: longest stall while {len(true):,} marks are imported",
            import_stall_ms(window, true),
            "ms",
            most=200,
        )
        card.show(
            f"{name}: longest stall while the report is written", report_stall_ms(window), "ms", most=200
        )


def simulation_of(name: str) -> Simulation:
    if name == "wall":
        return simulate("wall", seed=1)
    path = DEFAULT_SAMPLE if name == "af" else Path(name)
    return Simulation(read_recording(path), present(read_truth(path)))


def main() -> None:
    card = Scorecard()
    for name in sys.argv[1:] or ("af", "wall"):
        play(name, simulation_of(name), card)
    card.exit()


if __name__ == "__main__":
    main()
