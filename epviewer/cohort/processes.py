"""Jobs on this machine's cores.

The standard library's pools cannot say which job killed a worker, and give up all the others with it.
Here each worker holds one job at a time, so only that job is tried again, and then reported.
"""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from epviewer.cohort.job import Job, Outcome, work
from epviewer.process import THREAD_LIMITS, tune_process


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def died_on(job: Job) -> Outcome:
    """The outcome of a job whose worker died on every try."""
    return Outcome(
        job.name,
        error="the worker died on this file each time; it may be damaged, or too large for the memory",
    )


@contextmanager
def _one_thread_each() -> Iterator[None]:
    """Limit to one thread the libraries of any worker that is started in this block."""
    before = {name: os.environ.get(name) for name in THREAD_LIMITS}
    os.environ.update(dict.fromkeys(THREAD_LIMITS, "1"))
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                del os.environ[name]
            else:
                os.environ[name] = value


def _end_with_parent() -> None:
    if (parent := multiprocessing.parent_process()) is not None:
        parent.join()
        os._exit(1)


def _serve(connection: Connection, task: Callable[[Job], Outcome]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent decides what an interruption ends
    tune_process()
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError):
        while True:
            connection.send(task(connection.recv()))


class _Worker:
    def __init__(self, task: Callable[[Job], Outcome]) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, task), daemon=True)
        with _one_thread_each():
            self._process.start()
        theirs.close()

    def give(self, job: Job) -> None:
        with suppress(OSError):  # it has died, which `outcome` finds
            self.connection.send(job)

    def outcome(self) -> Outcome | None:
        try:
            return self.connection.recv()
        except (EOFError, OSError):
            return None

    def stop(self) -> None:
        self._process.terminate()
        self._process.join()
        self.connection.close()


def on_this_machine(
    jobs: Sequence[Job], workers: int, task: Callable[[Job], Outcome] = work
) -> Generator[Outcome, None, None]:
    """Each job's outcome, as it comes."""
    waiting, tried = deque(jobs), set()
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, Job]] = {}
    try:
        while waiting or busy:
            while waiting and len(busy) < workers:
                worker = idle.pop() if idle else _Worker(task)
                busy[worker.connection] = worker, waiting[0]
                worker.give(waiting.popleft())
            for connection in wait(list(busy)):
                outcome = busy[connection][0].outcome()
                worker, job = busy.pop(connection)
                if outcome is not None:
                    idle.append(worker)
                    yield outcome
                    continue
                worker.stop()
                if job.name in tried:
                    yield died_on(job)
                else:
                    tried.add(job.name)
                    waiting.append(job)
    finally:
        for worker in (*idle, *(worker for worker, _ in busy.values())):
            worker.stop()
