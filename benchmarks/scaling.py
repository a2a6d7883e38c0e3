"""How the default analysis grows with a recording, and the window's memory with use. Linux only."""

import resource
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.driving import enlarged_sample, pause, window_on
from benchmarks.measuring import Scorecard, median_seconds, peak_memory_mb
from epviewer.formats.readers.native import write_native
from epviewer.gui import application
from epviewer.study.analysis import analyse

FILES = 50


def memory_now_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize() / 1e6


def many_files(card: Scorecard) -> None:
    sample, held_mb = enlarged_sample(), []
    with window_on(sample) as window:
        assert window.session.study is not None and window.session.study.path is not None
        path = window.session.study.path
        for number in range(FILES):
            # Each file has other samples, so that no stored result spares its analysis.
            write_native(
                replace(sample, signals_mv=np.roll(sample.signals_mv, 37 * number + 1, axis=1)), path
            )
            window.map_panels[1].show_kind(
                "eikonal" if number % 10 else "cmm"
            )  # the CMM each time would take long
            window.rivals.wanted = not number % 10
            window.opener.open(path)
            application.settle(window)
            pause(0.1)
            held_mb.append(memory_now_mb())
    card.show("the window's peak memory", peak_memory_mb(), "MB", most=1000)
    early_mb, late_mb = float(np.median(held_mb[10:20])), float(np.median(held_mb[-10:]))
    card.show("memory while files 11 to 20 are open", early_mb, "MB")
    # Keeping one recording's samples alone would add 8 MB for each file, or 240 MB between these.
    card.show(f"memory while files {FILES - 9} to {FILES} are open", late_mb, "MB", most=early_mb + 25)


def growth(card: Scorecard) -> None:
    """The sizes take turns, so that a machine whose speed drifts favours none."""
    sizes = enlarged_sample(), enlarged_sample(length=10), enlarged_sample(down=5, across=2)
    rounds = [
        [median_seconds(partial(analyse, size), 5 if size is sizes[0] else 1) for size in sizes]
        for _ in range(3)
    ]
    base_s, longer_s, wider_s = np.median(rounds, axis=0)
    card.show("default analysis, 8 × 24 electrodes, 10 s", base_s, "s")
    card.show("ten times the length: times as long", longer_s / base_s, most=12)
    card.show("ten times the electrodes: times as long", wider_s / base_s, most=12)


def main() -> None:
    card = Scorecard()
    many_files(card)
    growth(card)
    card.exit()


if __name__ == "__main__":
    main()
