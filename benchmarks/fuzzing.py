"""Damaged copies of a small file of every format: each is read or refused, soon and in little memory.

python -m benchmarks.fuzzing [COPIES OF EACH [FORMAT...]]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import scipy.sparse.csgraph
import scipy.spatial  # noqa: F401  (a damaged layout may need them, and importing is not what is timed)

from benchmarks.measuring import Scorecard
from epviewer.errors import InputError
from epviewer.formats.layouts.catalogue import find_plan
from epviewer.formats.opening import read_recording
from epviewer.formats.options import ReadOptions
from tests.formats import mesh_writers, writers

_JUNK = (
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\xff\xff\xff\x00",
    b"\x00\x00\x01",
    b"99999999",
    b"\n",
    b"-",
    b",",
    b"e9",
)


def _damaged(original: bytes, rng: np.random.Generator) -> bytes:
    data = bytearray(original)
    for _ in range(rng.integers(1, 4)):
        at = int(rng.random() ** rng.choice([1, 3]) * len(data))  # often in the header
        junk = _JUNK[rng.integers(len(_JUNK))] if rng.random() < 0.6 else rng.bytes(int(rng.integers(1, 5)))
        data[at : at + int(rng.choice([0, len(junk)], p=[0.1, 0.9]))] = junk
    return bytes(data[: rng.integers(len(data))] if rng.random() < 0.15 else data)


def _readers(root: Path) -> Iterator[tuple[str, Path, Callable[[], object]]]:
    for write in (*writers.ALL, *mesh_writers.ALL):
        (folder := root / write.__name__).mkdir()
        if write in writers.ALL:
            yield write.__name__, folder, partial(read_recording, *write(folder))
        else:
            yield write.__name__, folder, partial(find_plan, str(write(folder)), ReadOptions(), None, 6)


def _attempt(read: Callable[[], object]) -> tuple[bool, float, float]:
    """Whether it was refused, the processor's seconds, and the MB allocated. Any other exception escapes."""
    tracemalloc.reset_peak()
    start, before, refused = time.process_time(), tracemalloc.get_traced_memory()[0], False
    try:
        read()
    except InputError as error:
        refused = True
        if "\n" in str(error):
            raise
    return refused, time.process_time() - start, (tracemalloc.get_traced_memory()[1] - before) / 1e6


def main() -> None:
    copies, rng, card = int(sys.argv[1]) if sys.argv[1:] else 300, np.random.default_rng(0), Scorecard()
    with tempfile.TemporaryDirectory() as root:
        for name, folder, read in _readers(Path(root)):
            if sys.argv[2:] and name not in sys.argv[2:]:
                continue
            read()  # which also imports its libraries
            files, attempts = sorted(folder.iterdir()), []
            tracemalloc.start()
            for copy in range(copies):
                original = (file := files[copy % len(files)]).read_bytes()
                file.write_bytes(_damaged(original, rng))
                attempts.append(_attempt(read))
                file.write_bytes(original)
            tracemalloc.stop()
            refused, seconds, megabytes = np.array(attempts).T
            card.show(f"{name}, {refused.sum():.0f} of {copies} refused: slowest", seconds.max(), "s", most=1)
            card.show(f"{name}: most memory", megabytes.max(), "MB", most=500)
    card.exit()


if __name__ == "__main__":
    main()
