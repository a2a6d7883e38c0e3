"""Whole experiments: the time and memory of `epviewer lat` on ten minutes, and the window's launch on them.

    python -m benchmarks.length [culture|af] [--minutes N]

It needs Linux, and 4 GB free on disk. The recordings are simulated, and stored compressed in the native
format. They stay in the temporary folder's `epviewer-benchmarks`, since writing them takes about a minute.
"""

import argparse
import compileall
import multiprocessing
import os
import subprocess
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import epviewer
from benchmarks.driving import scratch_folder
from benchmarks.measuring import KEPT_FOLDER, Scorecard, median_seconds
from epviewer.bundled import DEFAULT_SAMPLE
from epviewer.disk_array import DiskArray
from epviewer.formats.opening import read_recording
from epviewer.formats.readers.native import write_native
from epviewer.geometry.layout import Layout
from epviewer.recording import Recording

_MINUTES = 10.0
_CULTURE_BEATS = 11

# The real command, with a watcher that ends it once the first activation map is painted, or after 2 min.
LAUNCH = """
import os, signal, sys
signal.alarm(120)
from epviewer.cli.main import main
from epviewer.gui.views.flat_map import FlatMap
paint = FlatMap.annotate
def watch(view, painter):
    paint(view, painter)
    if view._data is not None and view._data.title == "Activation":
        os._exit(0)
FlatMap.annotate = watch
main(sys.argv[1:])
os._exit(1)
"""


class Cost(NamedTuple):
    wall_s: float
    processor_s: float
    peak_mb: float


def cost_of(*words: str | Path) -> Cost:
    """The time and memory of Python, run with these arguments in a process of its own."""
    started = time.perf_counter()
    with subprocess.Popen([sys.executable, *words]) as process:
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, process.args)
    return Cost(time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6)


def culture() -> Recording:
    """About 10 s of a beating culture: field potentials with T waves on 8 × 8 electrodes, at 10 kHz."""
    random, layout = np.random.default_rng(1), Layout.grid(8, 8, 0.2)
    starts_ms = np.cumsum(random.normal(930, 20, _CULTURE_BEATS)) - 500
    times_ms = np.arange(10 * round(starts_ms[-1] + 500)) / 10
    mv = random.normal(0, 0.01, (len(layout), len(times_ms))).astype(np.float32)
    since_ms = times_ms - starts_ms[np.maximum(np.searchsorted(starts_ms - 300, times_ms) - 1, 0)]
    for channel, delay_ms in enumerate(np.linalg.norm(layout.positions_mm + 0.5, axis=1) / 0.2):
        lag = (since_ms - delay_ms) / 0.5
        mv[channel] += (
            0.08 * np.exp(-(((since_ms - delay_ms - 320) / 35) ** 2)) - 2 * lag / (1 + lag**2) ** 1.5
        )
    return Recording(mv, 10_000.0, tuple(f"E{n + 1}" for n in range(len(layout))), layout, simulated=True)


def repeated(recording: Recording, minutes: float) -> Recording:
    """The recording again and again, made only as it is read."""
    samples = round(minutes * 60 * recording.rate_hz)

    def endless(mv: np.ndarray) -> np.ndarray:
        def read(first: int, stop: int) -> np.ndarray:
            return mv[..., np.arange(first, stop) % recording.samples]

        return DiskArray((*mv.shape[:-1], samples), mv.dtype, read).as_array()

    aux_mv = {name: endless(mv) for name, mv in recording.aux_mv.items()}
    return replace(recording, signals_mv=endless(recording.signals_mv), aux_mv=aux_mv, source_digest="")


def stored(name: str, make: Callable[[], Recording], minutes: float) -> Path:
    """The file of a recording that is repeated to this length. It is written only once."""
    file = KEPT_FOLDER / f"{name}-{minutes:g}-min.h5"
    if not file.exists():
        KEPT_FOLDER.mkdir(exist_ok=True)
        # In a process of its own, since one that we start later would inherit our peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(_write, make, minutes, file).result()
    return file


def _write(make: Callable[[], Recording], minutes: float, file: Path) -> None:
    write_native(repeated(make(), minutes), file)


def measure(card: Scorecard, name: str, minutes: float) -> None:
    title, make, most_s = PARTS[name]
    long = stored(name, make, minutes)
    with scratch_folder() as folder:
        table, launch = folder / "marks.csv", partial(cost_of, "-c", LAUNCH, long)
        launch_s = median_seconds(launch)  # it ends long before there is anything to cache
        card.show(f"{title}: launch to the first activation map", launch_s, "s", most=2.5)
        whole = cost_of("-m", "epviewer", "lat", long, "--out", table)
        card.show(f"{title}: epviewer lat", whole.wall_s, "s", most=most_s * minutes / _MINUTES)
        card.show(f"{title}: its processor time", whole.processor_s, "s")
        card.show(f"{title}: its peak memory", whole.peak_mb, "MB", most=1000)
        with table.open() as lines:
            card.show(f"{title}: thousands of marks", (sum(1 for _ in lines) - 1) / 1000)
        card.show(f"{title}: launch again, from the cache", median_seconds(launch), "s", most=2.5)
        if minutes >= _MINUTES:
            tenth = stored(name, make, minutes / 10 + 0.01)  # just long enough to stay on disk
            part = cost_of("-m", "epviewer", "lat", tenth, "--out", table)
            card.show(f"{title}: ten times the length, times as long", whole.wall_s / part.wall_s, most=10)
            card.show(f"{title}: peak memory at a tenth of the length", part.peak_mb, "MB")


# For each: a title, the recording to repeat, and the most seconds for ten minutes of it.
PARTS: dict[str, tuple[str, Callable[[], Recording], float]] = {
    "culture": ("64 × 10 kHz", culture, 60),
    "af": ("8 × 24 of AF", partial(read_recording, DEFAULT_SAMPLE), 150),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=list(PARTS), help="both by default")
    parser.add_argument("--minutes", type=float, default=_MINUTES)
    args, card = parser.parse_args(), Scorecard()
    compileall.compile_dir(epviewer.__path__[0], quiet=1)  # as installing does
    for name in [args.part] if args.part else PARTS:
        measure(card, name, args.minutes)
    card.exit()


if __name__ == "__main__":
    main()
