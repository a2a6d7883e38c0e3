"""Seeded random actions in the real window, on a long recording while its analysis runs.

`python -m benchmarks.endurance [ACTIONS [SECONDS_OF_RECORDING [SEED]]]`. The memory figures need Linux.
"""

import gc
import os
import sys
import time
import traceback
from pathlib import Path

import numpy as np

from benchmarks.driving import enlarged_sample, window_on
from benchmarks.measuring import Scorecard
from benchmarks.random_user import RandomUser
from epviewer.gui import application

_DEFAULTS = (20_000, 600, 1)
_SAMPLE_S = 10
_MEMORY_READINGS = 40


def resident_mb() -> float:
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    given = tuple(map(int, sys.argv[1:]))
    actions, seconds, seed = given + _DEFAULTS[len(given) :]
    card, faults, memory_mb, busy = Scorecard(), [], [], 0
    taken: list[tuple[float, float, str]] = []  # wall and processor time in ms, and the action

    def note_fault(*raised: object) -> None:
        faults.append(raised[1])
        traceback.print_exception(*raised)  # type: ignore[call-overload]

    sys.excepthook = note_fault
    with window_on(enlarged_sample(seconds // _SAMPLE_S), settled=False) as window:
        session, events = window.session, application.start()
        user = RandomUser(window, [], seed, opening=0)
        with user.answering():
            for count in range(actions):
                busy += session.busy
                wall, processor = time.perf_counter(), time.thread_time()
                user.act()
                events.processEvents()
                taken.append(
                    (1000 * (time.perf_counter() - wall), 1000 * (time.thread_time() - processor), user.last)
                )
                if count % max(actions // _MEMORY_READINGS, 1) == 0:
                    memory_mb.append(resident_mb())
        session.worker.stop_all()
        gc.collect()
    for wall_ms, processor_ms, name in sorted(taken, key=lambda each: -each[1])[:8]:
        print(f"{name}: {wall_ms:.0f} ms, of which {processor_ms:.0f} ms on the window's own thread")
    wall_times_ms, processor_times_ms, _ = zip(*taken, strict=True)
    quarters_mb = [float(np.median(quarter)) for quarter in np.array_split(memory_mb, 4)]
    card.show("exceptions", len(faults) + len(user.faults), most=0)
    card.show("actions while the analysis ran", 100 * busy / actions, "%", least=25)
    card.show("longest stall", max(wall_times_ms), "ms", most=200)
    card.show("longest stall, in the window's own processor time", max(processor_times_ms), "ms")
    card.show("an action and its frame, median", float(np.median(wall_times_ms)), "ms")
    print("memory by quarter of the run:", ", ".join(f"{mb:.0f} MB" for mb in quarters_mb))
    # What is resident swings by about a tenth with the jobs that happen to run.
    card.show(
        "memory in the last quarter, against the second", quarters_mb[3] / quarters_mb[1], "times", most=1.1
    )
    card.exit()


if __name__ == "__main__":
    main()
