"""A batch on one worker and on two, its memory, and an estimate for a large cohort. Linux or macOS.

`python -m benchmarks.batch 8` runs on 8 recordings in place of 40.
"""

import os
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.driving import enlarged_sample
from benchmarks.measuring import Scorecard
from epviewer.formats.readers.native import write_native

RECORDINGS = 40
LARGE_COHORT = 3600


def make_cohort(folder: Path, count: int) -> None:
    """The first quarter lies in a folder of its own, to be run as a smaller batch."""
    sample = enlarged_sample()
    for number in range(count):
        path = folder / ("few" if number < count // 4 else "rest") / f"site-{number}.h5"
        path.parent.mkdir(parents=True, exist_ok=True)
        write_native(replace(sample, signals_mv=np.roll(sample.signals_mv, 37 * number, axis=1)), path)


def run(folder: Path, out: Path, workers: int) -> tuple[float, float]:
    """The command's wall time in s, and the peak memory in MB of the largest of its processes."""
    words = [
        sys.executable,
        "-m",
        "epviewer",
        "batch",
        str(folder),
        "--out",
        str(out),
        f"--workers={workers}",
    ]
    start = time.perf_counter()
    _, status, usage = os.wait4(os.posix_spawn(sys.executable, words, os.environ), 0)
    if status:
        sys.exit("the batch failed")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def main(count: int) -> None:
    card = Scorecard()
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        os.environ["EPVIEWER_HOME"] = str(scratch / "home")
        make_cohort(cohort := scratch / "cohort", count)
        _, few_mb = run(cohort / "few", scratch / "few", 1)
        one_s, all_mb = run(cohort, scratch / "one", 1)
        two_s, _ = run(cohort, scratch / "two", 2)
        again_s, _ = run(cohort, scratch / "two", 2)
        tables = {(scratch / out / "summary.csv").read_bytes() for out in ("one", "two")}
    card.show(f"{count} recordings, one worker", one_s, "s")
    card.show(f"{count} recordings, two workers", two_s, "s")
    card.show("two workers against one", one_s / two_s, "times", least=1.7)
    card.show("different tables from the two", len(tables) - 1, most=0)
    card.show("again, with nothing changed", again_s, "s")
    card.show(f"peak memory of a process, {count // 4} recordings", few_mb, "MB")
    card.show(f"peak memory of a process, {count} recordings", all_mb, "MB", most=round(1.1 * few_mb))
    card.show(
        f"estimate for {LARGE_COHORT:,} recordings on two workers", two_s / count * LARGE_COHORT / 60, "min"
    )
    card.exit()


if __name__ == "__main__":
    main(max(int(sys.argv[1]), 4) if len(sys.argv) > 1 else RECORDINGS)
