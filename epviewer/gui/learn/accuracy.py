"""How far marks lie from the true activations of a simulation."""

import math
from dataclasses import dataclass

import numpy as np

from epviewer.audit.comparison import ComparisonSettings, compare
from epviewer.gui.learn.simulated_case import SimulatedCase
from epviewer.gui.selection import SAME_BEAT_MS
from epviewer.lat.marks import Marks
from epviewer.recording import Recording

WRONG_MS = 5.0
_EDGE_MS = 150.0  # of a long recording: half a deflection there is nobody's fault
_LONG_MS = 1000.0


def errors_ms(lat_ms: np.ndarray, true: Marks) -> np.ndarray:
    """Given a time for each channel, how much later it is than the nearest true one; NaN without either."""
    return lat_ms - true.times_at(true.index_nearest(lat_ms, np.inf))


@dataclass(frozen=True, eq=False)
class Accuracy:
    errors_ms: np.ndarray  # for each true activation: its mark minus the truth; NaN if it has none
    extra: int  # marks that belong to no true activation

    @property
    def right(self) -> int:
        return int((np.abs(self.errors_ms) <= WRONG_MS).sum())

    @property
    def missed(self) -> int:
        return int(np.isnan(self.errors_ms).sum())

    @property
    def wrong(self) -> int:
        return len(self.errors_ms) - self.right - self.missed

    @property
    def rms_ms(self) -> float:
        known = self.errors_ms[np.isfinite(self.errors_ms)]
        return math.sqrt(np.mean(known**2)) if len(known) else math.nan


def accuracy_of(
    marks: Marks, simulation: SimulatedCase, span_ms: tuple[float, float] | None = None
) -> Accuracy:
    """Electrodes over scar are not scored. In a single beat, a mark counts however far off it is."""
    true, recording = simulation.true_marks, simulation.recording
    marks = marks.where(np.isin(marks.channel, np.append(true.channel, simulation.truth.bad_channels)))
    pairing_ms = _LONG_MS if simulation.truth.lat_ms.shape[1] == 1 else SAME_BEAT_MS
    found = compare(marks, true, ComparisonSettings(pairing_ms=pairing_ms))
    errors = np.full(len(true), np.nan)
    errors[found.pairs[:, 1]] = found.differences_ms
    edge_ms = _EDGE_MS if is_long(recording) else 0.0
    first_ms, last_ms = span_ms or (recording.start_ms + edge_ms, recording.end_ms - edge_ms)
    scored, extra_ms = (true.lat_ms >= first_ms) & (true.lat_ms <= last_ms), marks.lat_ms[found.extra]
    return Accuracy(errors[scored], int(((extra_ms >= first_ms) & (extra_ms <= last_ms)).sum()))


def is_long(recording: Recording) -> bool:
    return recording.end_ms - recording.start_ms > _LONG_MS
