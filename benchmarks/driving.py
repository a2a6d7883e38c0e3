"""Opens the real window on recordings of a given size, and times what its user waits for."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.gui import application, display
from epviewer.gui.assembly import make_window
from epviewer.gui.window import Window
from epviewer.recording import Recording


def enlarged_sample(length: int = 1, down: int = 1, across: int = 1) -> Recording:
    """The simulated AF sample, repeated in time and mirrored side by side."""
    sample = read_recording(DEFAULT_SAMPLE)
    assert sample.layout is not None
    rows, columns = sample.layout.channel_at.shape
    source = np.pad(
        sample.layout.channel_at, ((0, rows * (down - 1)), (0, columns * (across - 1))), "symmetric"
    )
    return replace(
        sample,
        signals_mv=np.tile(sample.signals_mv[source.ravel()], length),
        channel_names=tuple(str(number + 1) for number in range(source.size)),
        layout=Layout.grid(rows * down, columns * across, sample.layout.pitch_mm),
        aux_mv={name: np.tile(mv, length) for name, mv in sample.aux_mv.items()},
        source_digest="",
    )


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """A folder that is also the user's, so that no stored result or preference helps."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["EPVIEWER_HOME"] = folder
        if display.obstacle():
            os.environ["QT_QPA_PLATFORM"] = "offscreen"
        yield Path(folder)


@contextmanager
def window_on(recording: Recording, settled: bool = True) -> Iterator[Window]:
    """The window with this recording open: when all its work is done, or else at its first marks."""
    with scratch_folder() as folder, application.tuned_for_the_window():
        write_native(recording, folder / "recording.h5")
        application.start()
        window = make_window((1366, 768))
        window.show()
        window.opener.open(folder / "recording.h5")
        del recording
        if settled:
            application.settle(window)
        else:
            ms_until(lambda: None, lambda: not window.session.needs_marks())
        try:
            yield window
        finally:
            window.close()


def ms_until(act: Callable[[], object], done: Callable[[], bool] = lambda: True) -> float:
    """From an action until `done` holds and the window has been painted."""
    events, start = application.start(), time.perf_counter()
    act()
    while not done():
        events.processEvents()
        time.sleep(0.0002)
    events.processEvents()
    events.processEvents()  # a repaint is asked for through a posted event
    return 1000 * (time.perf_counter() - start)


def pause(seconds: float) -> None:
    until = time.perf_counter() + seconds
    ms_until(lambda: None, lambda: time.perf_counter() > until)


def quick_maps_drawn(window: Window) -> bool:
    """Whether each panel shows its up-to-date map, or why there is none. Slow maps say that they lag."""
    quick = (panel for panel in window.map_panels if not panel.kind.slow and not panel.whole)
    return not any(window.session.worker.has(panel) for panel in quick)
