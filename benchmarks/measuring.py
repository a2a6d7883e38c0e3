"""What the benchmarks share: timing, peak memory, and one way to print a figure beside its target."""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

# Slow simulations stay here between runs. Delete it after a change to the simulator.
KEPT_FOLDER = Path(tempfile.gettempdir(), "epviewer-benchmarks")


def median_seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The median wall time of `work`."""
    taken = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        taken.append(time.perf_counter() - start)
    return statistics.median(taken)


def peak_memory_mb() -> float:
    """The most that this process has held so far. Needs Linux or macOS."""
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


@dataclass
class Scorecard:
    missed: list[str] = field(default_factory=list)

    def show(
        self, name: str, value: float, unit: str = "", most: float | None = None, least: float | None = None
    ) -> None:
        met = (most is None or value <= most) and (least is None or value >= least)
        bounds = [
            f"at {word} {bound:g}" for word, bound in (("least", least), ("most", most)) if bound is not None
        ]
        verdict = f"{', '.join(bounds)}: {'met' if met else 'MISSED'}" if bounds else ""
        print(f"{name:64}{value:10.4g} {unit:8}{verdict}", flush=True)
        if not met:
            self.missed.append(name)

    def exit(self) -> None:
        """End the program, with status 1 if a target was missed."""
        sys.exit(1 if self.missed else 0)
