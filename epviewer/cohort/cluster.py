"""Jobs on a Dask cluster, whose machines all see the folders at the same paths.

Each job is sent to one worker that has been checked. Left to Dask, it could go to one that has only just
joined, and that dies for want of epviewer or drops the edits that it cannot see.
"""

import logging
import os
import tempfile
import time
from collections import Counter, deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from epviewer.cohort.job import Job, Outcome, input_files, work
from epviewer.cohort.processes import died_on
from epviewer.cohort.program import program_digest
from epviewer.errors import InputError
from epviewer.files import user_folder
from epviewer.version import __version__

_CONNECT_S = 15
_POLL_S = 0.1
_MOST_TRIES = 3  # a cluster also loses workers for reasons of its own
_SAME_PATHS = "every machine needs the folders at the same paths"
_SAME_PROGRAM = "install the same epviewer on every machine"


def connect(address: str) -> Any:
    """Connect to a Dask scheduler, and return its client."""
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs Dask; install it with `pip install 'dask[distributed]'`"
        ) from error
    logging.getLogger("distributed.client").setLevel(logging.CRITICAL)  # we report its failures, in one line
    try:
        return Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"no Dask scheduler answers at {address}; give the address that `dask scheduler` prints"
        ) from error


def _program() -> str:
    return f"{__version__} ({program_digest()})"


def _fault(program: str, needed: dict[str, str]) -> str:
    """Why this worker is unfit, or nothing. `needed` maps each file that it must read to a message."""
    if program != _program():
        return f"has epviewer {_program()}, not {program}; {_SAME_PROGRAM}"
    return next((f"cannot see {what}" for file, what in needed.items() if not os.access(file, os.R_OK)), "")


def _needed(job: Job, token: Path) -> dict[str, str]:
    """The files that a worker must see. Folders prove nothing: it may have empty ones of its own."""
    needed = {token: f"{job.out}; {_SAME_PATHS}"}
    needed |= {file: f"{file}; {_SAME_PATHS}" for file in input_files(job.recipe)}
    if os.access(job.folder / job.name, os.R_OK):
        needed[job.folder / job.name] = f"{job.folder}; {_SAME_PATHS}"
    home = user_folder().absolute()
    without_edits = f"your folder {home}, which holds edits; share it at that path, or add --no-edits"
    needed |= dict.fromkeys(home.glob("journals/*.jsonl") if job.recipe.edits else (), without_edits)
    return {str(file): what for file, what in needed.items()}


def check_workers(client: Any, job: Job, addresses: Sequence[str]) -> set[str]:
    """The workers that answered and are fit. Raises InputError if any is unfit."""
    if not addresses:
        return set()
    try:
        with tempfile.NamedTemporaryFile(dir=job.out, prefix=".check-") as token:
            Path(token.name).chmod(0o644)
            asked = _program(), _needed(job, Path(token.name))
            # Unlike a task, a function that is run this way harms no worker that cannot import it.
            answers = client.run(_fault, *asked, workers=list(addresses), on_error="return")
    except OSError as error:
        raise InputError(
            f"the workers could not be checked ({error}); check --out and the scheduler"
        ) from error
    for address, answer in answers.items():
        if isinstance(answer, Exception) and not isinstance(answer, OSError):
            raise InputError(f"the worker {address} cannot run this epviewer ({answer}); {_SAME_PROGRAM}")
        if isinstance(answer, str) and answer:
            raise InputError(f"the worker {address} {answer}")
    return {address for address, answer in answers.items() if answer == ""}


def check_cluster(client: Any, job: Job) -> None:
    """Check the workers and the scheduler, before any work is sent or any result replaced."""
    check_workers(client, job, list(client.nthreads()))
    try:
        client.run_on_scheduler(_program)
    except Exception as error:  # it unpacks each task, and so imports epviewer too
        raise InputError(f"the scheduler cannot run this epviewer ({error}); {_SAME_PROGRAM}") from error


def _as_the_user(job: Job, home: str) -> Outcome:
    """Run a job with the user's folder, which holds edits that could not be saved beside a recording."""
    os.environ["EPVIEWER_HOME"] = home
    return work(job)


def on_a_cluster(
    jobs: Sequence[Job], client: Any, when_empty: Callable[[], None] = lambda: None
) -> Generator[Outcome, None, None]:
    """Yield each job's outcome as it comes. A lost worker's jobs go to the others.

    `when_empty` is called each time that jobs start to wait for want of any worker.
    """
    dispatcher, was_empty = _Dispatcher(jobs, client), False
    try:
        while dispatcher.waiting or dispatcher.running:
            yield from dispatcher.collect(client.nthreads())
            threads = client.nthreads()  # anew, or a job could go to the worker that has just died on it
            dispatcher.checked |= check_workers(client, jobs[0], list(threads.keys() - dispatcher.checked))
            dispatcher.send(threads)
            if dispatcher.waiting and not threads and not was_empty:
                when_empty()
            was_empty = bool(dispatcher.waiting) and not threads
            time.sleep(_POLL_S)
    except (CancelledError, OSError, RuntimeError) as error:
        raise InputError(
            "the scheduler was lost; start it again, and run the batch again to resume"
        ) from error


class _Dispatcher:
    def __init__(self, jobs: Sequence[Job], client: Any) -> None:
        self.waiting = deque(jobs)
        self.running: dict[Any, tuple[str, Job]] = {}  # by future: the worker's address, and its job
        self.checked: set[str] = set()
        self._client = client
        self._deaths: Counter[str] = Counter()

    def send(self, threads: dict[str, int]) -> None:
        """Give each checked worker jobs. One that has killed a worker runs alone, so no other is blamed."""
        home = str(user_folder().absolute())
        for address in self.checked & threads.keys():
            held = [job for worker, job in self.running.values() if worker == address]
            while self.waiting and len(held) < threads[address]:
                if held and any(self._deaths[job.name] for job in (*held, self.waiting[0])):
                    break
                held.append(job := self.waiting.popleft())
                future = self._client.submit(_as_the_user, job, home, workers=[address], pure=False)
                self.running[future] = address, job

    def collect(self, threads: dict[str, int]) -> Generator[Outcome, None, None]:
        """The outcomes of finished jobs. Those of lost workers wait for another try."""
        from distributed import KilledWorker

        for future, (address, job) in list(self.running.items()):
            if address in threads and not future.done():
                continue
            outcome = None
            try:
                with suppress(KilledWorker):
                    outcome = future.result(timeout=_CONNECT_S) if address in threads else None
            except (
                TimeoutError
            ):  # the worker is busy, or has gone with the result, which the next round shows
                continue
            except (CancelledError, OSError):
                raise
            except Exception as error:
                outcome = Outcome(job.name, error=f"the worker {address} could not run it ({error!r})")
            del self.running[future]
            future.release()
            if outcome is None:
                self._deaths[job.name] += 1
                self.checked.discard(address)
            if outcome is None and self._deaths[job.name] < _MOST_TRIES:
                self.waiting.append(job)
            else:
                yield outcome or died_on(job)
