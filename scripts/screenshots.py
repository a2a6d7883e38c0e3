"""Takes the manual's pictures of the window, all of simulated recordings.

`python -m scripts.screenshots [af] [surface] [culture] [catheter] [lesson]`; by default all.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.bundled import DEFAULT_SAMPLE, SAMPLES
from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.gui import application
from epviewer.gui.assembly import make_window
from epviewer.gui.learn.runner import LessonRunner
from epviewer.gui.views.calipers import Caliper
from epviewer.gui.window import Window
from epviewer.recording import Recording
from epviewer.simulation import torso
from epviewer.simulation.run import simulate
from epviewer.simulation.settings import SimulationSettings

IMAGES = Path(__file__).resolve().parents[1] / "docs" / "images"


@contextmanager
def window_on(
    recording: Recording | Path, name: str, size: tuple[int, int] = (1366, 768)
) -> Iterator[Window]:
    path = Path(os.environ["EPVIEWER_HOME"]) / name
    if isinstance(recording, Path):
        shutil.copy(recording, path)
    else:
        write_native(recording, path)
    window = make_window(size)
    window.opener.may_ask = False
    window.show()
    window.opener.open(path)
    application.settle(window)
    yield window
    window.docking.reset()  # or the next picture would inherit these panels
    window.close()


def af() -> None:
    with window_on(DEFAULT_SAMPLE, "af.h5", (1920, 1080)) as window:
        application.photograph(window, IMAGES / "window-1920.png")
        window.commands["next-doubtful"].trigger()
        application.settle(window)
        window.panels["detail"].grab().save(str(IMAGES / "auditing.png"))
    with window_on(DEFAULT_SAMPLE, "af.h5") as window:
        application.photograph(window, IMAGES / "window-1366.png")


def surface() -> None:
    made = torso.paced(next(iter(torso.PACING_SITES)), 1, 800)
    mv = np.random.default_rng(1).normal(made.truth.potential_mv, 0.03)
    names = tuple(str(node + 1) for node in range(len(mv)))
    with window_on(
        Recording(mv, torso.RATE_HZ, names, made.heart.layout, simulated=True), "heart.h5"
    ) as window:
        window.map_styles.change("activation", scale="ep-lab")
        application.photograph(window, IMAGES / "surface.png")
        window.map_styles.reset("activation")


def culture() -> None:
    settings = SimulationSettings(duration_ms=12_000, rate_hz=2000, ventricular_mv=0, dead=0.03)
    recording = simulate("focal", 1, settings, layout=Layout.grid(8, 8, 0.9)).recording
    with window_on(recording, "culture.h5") as window:
        window.map_panels[1].show_kind("velocity")
        window.map_panels[2].show_kind("voltage")
        window.commands["trends"].trigger()
        application.settle(window)
        application.photograph(window, IMAGES / "culture.png")


def catheter() -> None:
    """Five bipoles along one row of a sample's array, without their positions."""
    sample = read_recording(SAMPLES / "detour.h5")
    assert sample.layout is not None
    first, second = sample.layout.channel_at[1, :10].reshape(5, 2).T
    recording = replace(
        sample,
        signals_mv=sample.signals_mv[first] - sample.signals_mv[second],
        channel_names=tuple(f"CS {pole}-{pole + 1}" for pole in range(1, 10, 2)),
        layout=None,
        bipolar=True,
        source_digest="",
    )
    with window_on(recording, "catheter.h5") as window:
        window.commands["calipers"].trigger()
        marks = window.session.marks
        start_ms, _, end_ms = marks.lat_ms[marks.on_channel(2)][4:7]
        window.grid.calipers.placed.append(Caliper(start_ms, end_ms, 0.98))
        application.photograph(window, IMAGES / "catheter.png")


def lesson() -> None:
    """The breakthrough in the wall of two layers."""
    window = make_window((1366, 768))
    window.show()
    window.commands["lesson-wall"].trigger()
    for action in ("show", "next", "show", "next", "show"):
        application.settle(window)
        window.findChild(LessonRunner).act(action, "")
    application.photograph(window, IMAGES / "lesson.png")
    window.close()


def main() -> None:
    pictures = {take.__name__: take for take in (af, surface, culture, catheter, lesson)}
    IMAGES.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        os.environ |= {"EPVIEWER_HOME": folder, "QT_QPA_PLATFORM": "offscreen"}
        application.start()
        for name in sys.argv[1:] or pictures:
            pictures[name]()


if __name__ == "__main__":
    main()
