"""Runs the numeric cores off the main thread, and delivers only results that are still wanted."""

import gc
import importlib
import math
import threading
import time
import traceback
from collections.abc import Callable, Hashable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from typing import Any, TypeVar

from PyQt5.QtCore import QObject, Qt, QTimer, pyqtSignal

from epviewer.errors import InputError
from epviewer.progress import Cancelled, Progress
from epviewer.wording import capitalised

T = TypeVar("T")

# More than the cores, so that a quick map never queues behind a slow estimator.
_THREADS = 12
_COLLECT_MS = 40  # often, so that no collection has much to do
_GIVE_WAY_S = 0.06


@dataclass(eq=False)
class WorkerJob:
    key: Hashable
    label: str  # empty for work in the background that the status bar need not show
    work: Callable[[Progress], Any]
    done: Callable[[Any], None]
    failed: Callable[[Exception], None] | None
    stopped: Callable[[], None] | None
    delay_s: float
    outlives_study: bool
    light: bool
    due: float  # when its delay is over
    fraction: float = 0.0
    paused_until: float = 0.0
    held_until: float = 0.0  # unlike a pause, this is waited out however often it is put off
    unwanted: threading.Event = field(default_factory=threading.Event)
    thread: Future | None = None

    def progress(self, fraction: float) -> None:
        if (pause_s := self.paused_until - time.perf_counter()) > 0:
            self.unwanted.wait(pause_s)
        while (held_s := self.held_until - time.perf_counter()) > 0 and not self.unwanted.wait(held_s):
            pass
        if self.unwanted.is_set():
            raise Cancelled
        self.fraction = fraction


CANCELLED = "Cancelled. Analyse > Resume goes on."


def explained(error: BaseException) -> str:
    """A failure as a sentence for the user."""
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, MemoryError):
        text = "there is not enough memory; open a shorter part of the recording"
    else:
        text = f"an unexpected fault in epviewer ({type(error).__name__}: {error})"
    return capitalised(text) if text.split(" ", 1)[0].isalpha() else text


_on_threads: set[WorkerJob] = set()  # of all workers
_importing = threading.Lock()


def _import_shared_libraries() -> None:
    """Import scipy's parts under a lock: two threads that do so at once can each get half a module."""
    with _importing:
        for name in ("sparse.csgraph", "spatial", "fft", "ndimage"):
            importlib.import_module(f"scipy.{name}")


def _guard_collection() -> None:
    """While threads work, only the main one collects garbage: Qt dies if a widget is freed on another."""
    if _on_threads:
        gc.disable()
    else:
        gc.enable()


def _collect() -> None:
    young, middle, old = gc.get_count()
    if not gc.isenabled() and young > gc.get_threshold()[0]:
        gc.collect(0 if middle < 3 else 1 if old < 200 else 2)


class Worker(QObject):
    """Runs jobs on threads. A new job replaces the one with its key, and the two never run at once."""

    changed = pyqtSignal()  # a job started or ended
    failed = pyqtSignal(str)  # a job without a handler of its own failed
    _ended = pyqtSignal(object, object, object)

    def __init__(self, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self._pool = ThreadPoolExecutor(_THREADS, thread_name_prefix="worker")
        self._wanted: dict[Hashable, WorkerJob] = {}
        self._running: dict[Hashable, WorkerJob] = {}
        self._closed = False
        # Delays pass here and not on threads, whose waking would take the interpreter from every frame.
        self._alarm = QTimer(self)
        self._alarm.setSingleShot(True)
        self._alarm.setTimerType(Qt.TimerType.PreciseTimer)
        self._alarm.timeout.connect(self._start_due)
        collector = QTimer(self)
        collector.timeout.connect(_collect)
        collector.start(_COLLECT_MS)
        self._ended.connect(self._deliver, Qt.ConnectionType.QueuedConnection)  # type: ignore[call-arg]

    @property
    def jobs(self) -> list[WorkerJob]:
        return list(self._wanted.values())

    @property
    def idle(self) -> bool:
        return not self._wanted

    @property
    def at_rest(self) -> bool:
        """Idle, and the threads of cancelled jobs have stopped too."""
        return not (self._wanted or self._running)

    def has(self, key: Hashable) -> bool:
        return key in self._wanted

    def run(
        self,
        key: Hashable,
        label: str,
        work: Callable[[Progress], T],
        done: Callable[[T], None],
        failed: Callable[[Exception], None] | None = None,
        stopped: Callable[[], None] | None = None,
        delay_s: float = 0.0,
        outlives_study: bool = False,
        light: bool = False,
    ) -> None:
        """Call `work` on a thread; then, on the main one, `done`, `failed`, or after Cancel `stopped`.

        A delay spares the work of a request that the next key press may replace. A `light` job is on the
        way to the first map, and does not wait for scipy to load.
        """
        if self._closed:
            return
        self._forget(key)
        due = time.perf_counter() + delay_s
        self._wanted[key] = WorkerJob(
            key, label, work, done, failed, stopped, delay_s, outlives_study, light, due
        )
        self._start_due()
        self.changed.emit()

    def wait_for(self, key: Hashable, most_s: float) -> None:
        """Leave the interpreter to this job for a moment. Its result still comes as an event."""
        if (job := self._wanted.get(key)) and job.thread:
            wait([job.thread], most_s)

    def give_way(self) -> None:
        """Pause the jobs that began with a delay, so that the frame in hand has the interpreter to itself."""
        for job in self._wanted.values():
            if job.delay_s:
                job.paused_until = time.perf_counter() + _GIVE_WAY_S

    def hold(self, key: Hashable, seconds: float) -> None:
        """Stop this job at its next report of progress, until this long from now."""
        if job := self._wanted.get(key):
            job.held_until = time.perf_counter() + seconds

    def run_for_panel(
        self,
        key: Hashable,
        title: str,
        work: Callable[[Progress], Any],
        show: Callable[[Any], None],
        show_message: Callable[[str], None],
        delay_s: float,
    ) -> None:
        """Run a job for a panel that says, in place of the result, why it failed or stopped."""
        self.run(
            key,
            title,
            work,
            show,
            lambda error: show_message(explained(error) + "."),
            lambda: show_message(CANCELLED),
            delay_s,
        )

    def drop(self, key: Hashable) -> None:
        """Cancel a job without calling any of its handlers."""
        self._forget(key)
        self.changed.emit()

    def drop_all(self) -> None:
        """Cancel the jobs of the study that is closing. Others, such as an export, go on."""
        for job in self.jobs:
            if not job.outlives_study:
                self._forget(job.key)
        self.changed.emit()

    def stop_all(self) -> None:
        """Cancel every job and call its `stopped` handler, as the Cancel button does."""
        jobs = self.jobs
        for job in jobs:
            self._forget(job.key)
        for job in jobs:
            if job.stopped:
                job.stopped()
        self.changed.emit()

    def close(self) -> None:
        """Cancel everything and wait for the threads, which must not outlive this object."""
        self._closed = True
        for job in self.jobs:
            self._forget(job.key)
        self._pool.shutdown(cancel_futures=True)
        _on_threads.difference_update(self._running.values())
        _guard_collection()

    def _forget(self, key: Hashable) -> None:
        if job := self._wanted.pop(key, None):
            job.unwanted.set()

    def _start_due(self) -> None:
        now, soonest = time.perf_counter(), math.inf
        for job in (job for job in self.jobs if job.key not in self._running):
            if job.due > now:
                soonest = min(soonest, job.due)
                continue
            self._running[job.key] = job
            _on_threads.add(job)
            _guard_collection()
            job.thread = self._pool.submit(self._work, job)
        if soonest < math.inf:
            self._alarm.start(math.ceil(1000 * (soonest - now)))

    def _work(self, job: WorkerJob) -> None:
        try:
            if not job.light:
                _import_shared_libraries()
            job.progress(0.0)
            self._ended.emit(job, job.work(job.progress), None)
        except Exception as error:
            if not isinstance(error, Cancelled | InputError):
                traceback.print_exc()
            # The traceback would keep the job's arrays alive.
            self._ended.emit(job, None, error.with_traceback(None))

    def _deliver(self, job: WorkerJob, result: object, error: Exception | None) -> None:
        del self._running[job.key]
        _on_threads.discard(job)
        _guard_collection()
        if self._wanted.get(job.key) is not job:
            self._start_due()
            return
        del self._wanted[job.key]
        if error is None:
            job.done(result)
        elif job.failed:
            job.failed(error)
        else:
            self.failed.emit(f"{job.label or 'A computation'} failed. {explained(error)}")
        self.changed.emit()
