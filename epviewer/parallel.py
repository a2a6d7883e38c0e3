"""Runs independent parts of a computation on several cores. NumPy releases the interpreter, so threads do."""

import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from typing import TypeVar

from epviewer.progress import Cancelled, Progress, part

T = TypeVar("T")
R = TypeVar("R")

_THREAD_NAME = "epviewer-part"
_MOST_THREADS = 4  # each holds a stretch of signals, so more would cost memory for little time


def thread_count() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


def in_parallel(work: Callable[[T, Progress], R], items: Sequence[T], progress: Progress) -> list[R]:
    """The result for each item, in order. The first failure stops the others and is raised."""
    # Within a part the cores are taken already, and more threads would only hold more memory.
    if len(items) < 2 or threading.current_thread().name.startswith(_THREAD_NAME):
        shares = (part(progress, done / len(items), (done + 1) / len(items)) for done in range(len(items)))
        return [work(item, share) for item, share in zip(items, shares, strict=True)]
    fractions, reporting, stopped = [0.0] * len(items), threading.Lock(), threading.Event()

    def run(number: int) -> R:
        def report(fraction: float) -> None:
            if stopped.is_set():
                raise Cancelled
            with reporting:
                fractions[number] = fraction
                progress(sum(fractions) / len(items))

        report(0.0)
        result = work(items[number], report)
        report(1.0)
        return result

    with ThreadPoolExecutor(thread_count(), thread_name_prefix=_THREAD_NAME) as pool:
        try:
            futures = [pool.submit(run, number) for number in range(len(items))]
            for future in wait(futures, return_when=FIRST_EXCEPTION).done:
                future.result()
        finally:
            stopped.set()
    return [future.result() for future in futures]
