"""How fast the window answers, on 8 × 24 electrodes. Give it a display (xvfb-run will do) to time a real one.

`python -m benchmarks.window [SECONDS ...]` times the frames at these lengths too; by default at 100 s.
The comparison with mne-qt-browser needs the extra `benchmarks`.
"""

import compileall
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
from PyQt5.QtCore import Qt, QTimer

import epviewer
from benchmarks.driving import enlarged_sample, ms_until, pause, quick_maps_drawn, scratch_folder, window_on
from benchmarks.length import LAUNCH
from benchmarks.measuring import Scorecard, median_seconds
from epviewer.gui import application
from epviewer.gui.dialogs import asking
from epviewer.gui.window import Window
from epviewer.lat.registry import ESTIMATORS
from epviewer.recording import Recording

FRAMES = 50
SCROLL_MS = 100.0

_HAND_S = 0.03  # between two actions: a held key repeats about this often


def launch(card: Scorecard) -> None:
    def run(*words: str) -> None:
        with scratch_folder():
            subprocess.run([sys.executable, *words], check=True, capture_output=True)

    compileall.compile_dir(epviewer.__path__[0], quiet=1)  # as installing does
    card.show("epviewer --help", median_seconds(partial(run, "-m", "epviewer", "--help"), 5), "s", most=0.3)
    card.show(
        "launch to the first activation map", median_seconds(partial(run, "-c", LAUNCH), 5), "s", most=1.5
    )


def frames(card: Scorecard, window: Window, title: str) -> float:
    """Returns the time of a frame of the stacked traces."""
    session, drawn = window.session, partial(quick_maps_drawn, window)
    window.grid.stacked_rows = 192

    def show(name: str, times_ms: list[float], most: float | None, most_95: float | None = None) -> float:
        card.show(f"{title}: {name}, median", float(np.median(times_ms)), "ms", most=most)
        card.show(f"{title}: {name}, 95th percentile", float(np.percentile(times_ms, 95)), "ms", most=most_95)
        return float(np.median(times_ms))

    def timed(actions: Sequence[Callable[[], object]], pause_s: float) -> list[float]:
        session.scrub(300)
        times_ms = []
        for act in actions:
            if pause_s:
                pause(pause_s)
            times_ms.append(ms_until(act, drawn))
        return times_ms

    def scrubs(step_ms: float) -> list[Callable[[], object]]:
        return [partial(session.scrub, 1000 + frame * step_ms) for frame in range(FRAMES)]

    steps = [window.commands["next-wave"].trigger] * FRAMES
    show("next wave", timed(steps, _HAND_S), 16)
    show("next wave, with no pause", timed(steps, 0), None)
    show("scrub across waves", timed(scrubs(SCROLL_MS), _HAND_S), 16)
    show("scrub across waves, with no pause", timed(scrubs(SCROLL_MS), 0), None)
    show("playback", timed(scrubs(3), 0), 16)
    window.commands["stacked"].trigger()
    show("scroll 192 stacked traces", timed(scrubs(SCROLL_MS), _HAND_S), 16)
    stacked_ms = show("scroll 192 stacked traces, with no pause", timed(scrubs(SCROLL_MS), 0), None)
    window.commands["stacked"].trigger()
    edits_ms: list[float] = []
    for _ in range(FRAMES // 2):
        session.select_mark(int(np.flatnonzero(session.marks.wave == len(edits_ms) + 2)[0]))
        pause(0.5)  # lets the slow maps and the other estimators start, as they do during an audit
        edits_ms.append(ms_until(window.commands["nudge-later"].trigger, drawn))
    show("edit to the updated maps", edits_ms, 33, 60)
    return stacked_ms


def longest_stall_ms(window: Window, start: Callable[[], object], most_s: float) -> float:
    """The longest time for which the window did not answer, from `start` until its work is done."""
    beats, heart = [time.perf_counter()], QTimer()
    heart.setTimerType(Qt.TimerType.PreciseTimer)
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    heart.start(5)
    start()
    until = time.perf_counter() + most_s
    ms_until(lambda: None, lambda: not window.session.busy or time.perf_counter() > until)
    heart.stop()
    return 1000 * float(np.diff([*beats, time.perf_counter()]).max())


def report(card: Scorecard, window: Window) -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(asking, "file_to_save", lambda *_: Path(folder) / "report.pdf"),
    ):
        stall_ms = longest_stall_ms(window, window.commands["report"].trigger, 300)
        assert (Path(folder) / "report.pdf").exists()
    card.show("writing a report: longest stall", stall_ms, "ms", most=100)


def under_load(card: Scorecard, window: Window) -> None:
    """Each estimator in turn, with the maps that follow from it."""
    session = window.session

    def choose(name: str) -> None:
        first_ms = ms_until(
            window.commands[f"estimator-{name}"].trigger, lambda: window.map_panels[0].data is not None
        )
        card.show(
            f"{ESTIMATORS[name].title}: the wave on screen",
            first_ms / 1000,
            "s",
            most=None if name == "cmm" else 1,
        )

    for name, estimator in ESTIMATORS.items():
        card.show(
            f"{estimator.title}: longest stall",
            longest_stall_ms(window, partial(choose, name), 4),
            "ms",
            most=100,
        )
        cancel_ms = ms_until(session.worker.stop_all, lambda: session.worker.at_rest)
        card.show(f"{estimator.title}: Cancel until every thread has stopped", cancel_ms, "ms", most=200)


def mne_frame_ms(folder: Path, recording: Recording, size: tuple[int, int], span_ms: float) -> float:
    """The same scrolling of the same traces, in a plot of the same size."""
    os.environ["_MNE_FAKE_HOME_DIR"] = str(folder)  # it writes preferences
    import mne

    mne.viz.set_browser_backend("qt", verbose="error")
    info = mne.create_info(list(recording.channel_names), recording.rate_hz, "eeg")
    raw = mne.io.RawArray(recording.signals_mv / 1000, info, verbose="error")
    browser = raw.plot(
        duration=span_ms / 1000,
        n_channels=recording.channels,
        scalings={"eeg": 2e-3},
        precompute=True,
        use_opengl=False,
        verbose="error",
    )
    browser.resize(*size)
    pause(3)

    def scroll(start_s: float) -> None:
        browser.mne.plt.setXRange(start_s, start_s + span_ms / 1000, padding=0)

    times_ms = [ms_until(partial(scroll, 1 + frame * SCROLL_MS / 1000)) for frame in range(FRAMES)]
    browser.close()
    return float(np.median(times_ms))


def main() -> None:
    card, sample = Scorecard(), enlarged_sample()
    launch(card)
    with window_on(sample) as window:
        print(f"platform: {application.start().platformName()}")
        stacked_ms = frames(card, window, "10 s")
        size = window.grid.width(), window.grid.height()
        span_ms = (size[0] - 90) / window.grid.sweep.pixels_per_ms  # less the names and the margin
        report(card, window)
        under_load(card, window)
    for seconds in map(int, sys.argv[1:] or ["100"]):
        with window_on(enlarged_sample(length=seconds // 10)) as window:
            frames(card, window, f"{seconds} s")
    if find_spec("mne_qt_browser"):
        # Its window also holds a toolbar, scroll bars and an overview, which this much room leaves out.
        with scratch_folder() as folder:
            theirs_ms = mne_frame_ms(folder, sample, (size[0] + 40, size[1] + 150), span_ms)
        card.show("mne-qt-browser: scroll 192 traces, median", theirs_ms, "ms")
        card.show("scrolling: times as fast as mne-qt-browser", theirs_ms / stacked_ms, least=4)
    else:
        print("mne-qt-browser is not installed, so it was not compared")
    card.exit()


if __name__ == "__main__":
    main()
