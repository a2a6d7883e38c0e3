"""Stretches of samples or of time, as rows of a start and a stop."""

import numpy as np


def runs_of(chosen: np.ndarray) -> np.ndarray:
    """The first index and the stop of each run of true values: n × 2."""
    return np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2)


def joined(runs: np.ndarray, apart: float = 0.0) -> np.ndarray:
    """The runs in order, with those that overlap or lie at most this far apart made one."""
    if len(runs) < 2:
        return runs
    runs = runs[np.argsort(runs[:, 0], kind="stable")]
    stops = np.maximum.accumulate(runs[:, 1])
    breaks = runs[1:, 0] - stops[:-1] > apart
    return np.column_stack([runs[np.append(True, breaks), 0], stops[np.append(breaks, True)]])
