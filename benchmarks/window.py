"""How fast the window answers, on 8 × 24 electrodes. Give it a display (xvfb-run will do) to time a real one.

The comparison with mne-qt-browser needs the extra `benchmarks`.
"""

import compileall
import os
import subprocess
import sys
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from PyQt5.QtCore import Qt, QTimer

import epviewer
from benchmarks.driving import enlarged_sample, ms_until, pause, quick_maps_drawn, scratch_folder, window_on
from benchmarks.measuring import Scorecard, median_seconds
from epviewer.gui import application
from epviewer.gui.window import Window
from epviewer.lat.registry import ESTIMATORS
from epviewer.recording import Recording

FRAMES = 60
SCROLL_MS = 100.0

# The real command, with a watcher that ends it once the first activation map is painted.
_LAUNCH = """
import os
from epviewer.cli.main import main
from epviewer.gui.views.flat_map import FlatMap
paint = FlatMap.annotate
def watch(view, painter):
    paint(view, painter)
    if view._data is not None and view._data.title == "Activation":
        os._exit(0)
FlatMap.annotate = watch
main([])
os._exit(1)
"""


def launch(card: Scorecard) -> None:
    def run(*words: str) -> None:
        with scratch_folder():
            subprocess.run([sys.executable, *words], check=True, capture_output=True)

    compileall.compile_dir(epviewer.__path__[0], quiet=1)  # as installing does
    card.show("epviewer --help", median_seconds(partial(run, "-m", "epviewer", "--help"), 5), "s", most=0.3)
    card.show(
        "launch to the first activation map", median_seconds(partial(run, "-c", _LAUNCH), 5), "s", most=2
    )


def frames(card: Scorecard, window: Window, title: str, most_edit_ms: float | None = None) -> float:
    """Returns the time of a frame of the stacked traces."""
    session, drawn = window.session, partial(quick_maps_drawn, window)

    window.grid.stacked_rows = 192

    def show(name: str, times_ms: list[float], most: float | None) -> float:
        card.show(f"{title}: {name}, median", float(np.median(times_ms)), "ms", most=most)
        card.show(f"{title}: {name}, 95th percentile", float(np.percentile(times_ms, 95)), "ms")
        return float(np.median(times_ms))

    def scrub(step_ms: float) -> list[float]:
        return [ms_until(partial(session.scrub, 1000 + frame * step_ms), drawn) for frame in range(FRAMES)]

    show("next wave", [ms_until(window.commands["next-wave"].trigger, drawn) for _ in range(FRAMES)], 33)
    show("scrub across waves", scrub(SCROLL_MS), 33)
    show("playback", scrub(3), 33)
    window.commands["stacked"].trigger()
    stacked_ms = show("scroll 192 stacked traces", scrub(SCROLL_MS), 33)
    window.commands["stacked"].trigger()
    edits_ms = []
    for _ in range(FRAMES // 3):
        window.commands["next-doubtful"].trigger()
        pause(0.5)  # lets the slow maps and the other estimators start, as they do during an audit
        edits_ms.append(ms_until(window.commands["nudge-later"].trigger, drawn))
    show("edit to the updated maps", edits_ms, most_edit_ms)
    return stacked_ms


def under_load(card: Scorecard, window: Window) -> None:
    """Each estimator in turn, with the maps that follow from it."""
    session, beats = window.session, [time.perf_counter()]
    heart = QTimer()
    heart.setTimerType(Qt.TimerType.PreciseTimer)
    heart.timeout.connect(lambda: beats.append(time.perf_counter()))
    heart.start(5)
    for name, estimator in ESTIMATORS.items():
        choose = window.commands[f"estimator-{name}"].trigger
        beats[:] = [time.perf_counter()]
        first_ms = ms_until(choose, lambda: window.map_panels[0].data is not None)
        card.show(
            f"{estimator.title}: the wave on screen", first_ms / 1000, "s", most=None if name == "cmm" else 1
        )
        until = time.perf_counter() + 4
        while session.busy and time.perf_counter() < until:
            application.start().processEvents()
            time.sleep(0.001)
        card.show(f"{estimator.title}: longest stall", 1000 * float(np.diff(beats).max()), "ms", most=100)
        cancel_ms = ms_until(session.worker.stop_all, lambda: session.worker.at_rest)
        card.show(f"{estimator.title}: Cancel until every thread has stopped", cancel_ms, "ms", most=200)
    heart.stop()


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
        stacked_ms = frames(card, window, "10 s", most_edit_ms=50)
        size = window.grid.width(), window.grid.height()
        under_load(card, window)
    with window_on(enlarged_sample(length=10)) as window:
        frames(card, window, "100 s")
    if find_spec("mne_qt_browser"):
        # Its window also holds a toolbar, scroll bars and an overview, which this much room leaves out.
        with scratch_folder() as folder:
            theirs_ms = mne_frame_ms(folder, sample, (size[0] + 40, size[1] + 150), 1000)
        card.show("mne-qt-browser: scroll 192 traces, median", theirs_ms, "ms")
        card.show("scrolling: times as fast as mne-qt-browser", theirs_ms / stacked_ms, least=2)
    else:
        print("mne-qt-browser is not installed, so it was not compared")
    card.exit()


if __name__ == "__main__":
    main()
