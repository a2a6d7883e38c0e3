"""The size and shape of the electrogram round each mark."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.deflections import falling_slope, natural_smoothing_ms, noise_level
from epviewer.lat.marks import Marks
from epviewer.maps.kind import MapRequest
from epviewer.maps.selection import SelectedMarks, index_within, select
from epviewer.progress import Progress
from epviewer.settings import Section, setting
from epviewer.signals import Signals

TYPES = ("Single", "Short double", "Long double", "Fractionated")
_SAMPLES_AT_ONCE = 300_000
_NOISE_STRETCH_MS = 500.0
_OVER_NOISE = 4.0


@dataclass(frozen=True)
class PotentialSettings(Section):
    NAME = "potentials"
    TITLE = "Voltage and fractionation"

    low_voltage_mv: float = setting(
        1.0,
        "Low voltage under",
        "A potential that is smaller than this from peak to peak has low voltage.",
        unit="mV",
        limits=(0.0, 100.0),
    )
    long_double_ms: float = setting(
        15.0,
        "Long double from",
        "Two deflections this far apart or more make a long double potential.",
        unit="ms",
        limits=(0.1, 200.0),
    )
    fractionated_from: int = setting(
        3, "Fractionated from", "A potential with this many deflections is fractionated.", limits=(3, 20)
    )
    deflection_share: float = setting(
        0.3,
        "Least deflection",
        "A downstroke counts if it stands out of the noise and has this share of the steepest one's slope.",
        limits=(0.01, 1.0),
    )
    reach_ms: float = setting(
        40.0,
        "Potential reaches",
        "How far before and after its mark a potential is measured, but at most half way to the next mark.",
        unit="ms",
        limits=(1.0, 300.0),
    )


@dataclass(frozen=True, eq=False)
class Potentials:
    """One entry for each selected mark."""

    selection: SelectedMarks
    settings: PotentialSettings
    voltage_mv: np.ndarray  # from peak to peak
    deflections: np.ndarray
    duration_ms: np.ndarray  # from the first deflection to the last

    @property
    def types(self) -> np.ndarray:
        """Indices into TYPES."""
        double = 1 + (self.duration_ms >= self.settings.long_double_ms)
        return np.select(
            [self.deflections >= self.settings.fractionated_from, self.deflections >= 2], [3, double], 0
        )


def potentials_of(request: MapRequest, progress: Progress) -> Potentials:
    selection, settings, signals = select(request), request.settings.of(PotentialSettings), request.signals
    marks = selection.marks
    floor = _OVER_NOISE * request.remembered("slope noise", lambda: _slope_noise(signals))
    before_ms, after_ms = _reach_ms(marks, request.marks, settings.reach_ms)
    half = round(settings.reach_ms / signals.step_ms) + 2
    at_once = max(_SAMPLES_AT_ONCE // (2 * half), 1)
    measures = []
    for first in range(0, len(marks), at_once):
        progress(first / len(marks))
        some = slice(first, first + at_once)
        place = (marks.lat_ms[some, None] - signals.start_ms) / signals.step_ms
        samples = np.rint(place).astype(int) + np.arange(-half, half + 1)
        from_mark_ms = (samples - place) * signals.step_ms
        inside = (from_mark_ms >= -before_ms[some, None]) & (from_mark_ms <= after_ms[some, None])
        inside |= np.abs(samples - place) <= 1
        mv = signals.mv[marks.channel[some, None], samples.clip(0, signals.mv.shape[1] - 1)]
        voltage = mv.max(axis=1, where=inside, initial=-np.inf) - mv.min(axis=1, where=inside, initial=np.inf)
        fall = falling_slope(mv, signals.rate_hz, natural_smoothing_ms(signals)) * inside
        count, span = _deflections(fall, floor[marks.channel[some]], settings.deflection_share)
        measures.append(np.stack([voltage, count, span * signals.step_ms]))
    return Potentials(selection, settings, *np.concatenate(measures, axis=1))


def _slope_noise(signals: Signals) -> np.ndarray:
    middle_ms = (signals.start_ms + signals.end_ms) / 2
    stretch = signals.between(middle_ms - _NOISE_STRETCH_MS / 2, middle_ms + _NOISE_STRETCH_MS / 2)
    fall = falling_slope(stretch.mv, signals.rate_hz, natural_smoothing_ms(signals))
    return noise_level(fall, signals.rate_hz)


def _reach_ms(marks: Marks, every: Marks, most_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """How far each mark's potential reaches back and ahead without entering another's."""
    halves = np.where(np.diff(every.channel) == 0, np.diff(every.lat_ms) / 2, most_ms)
    halves = np.pad(np.minimum(halves, most_ms), 1, constant_values=most_ms)
    index = index_within(marks, every)
    return halves[index], halves[index + 1]


def _deflections(fall: np.ndarray, floor: np.ndarray, share: float) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the number of downstrokes, and the samples from the first to the last.

    Two are apart only if the slope between them sinks to half the threshold, so ripple splits none.
    """
    steepest = fall.max(axis=1)
    threshold = np.minimum(np.maximum(share * steepest, floor), steepest)[:, None]
    row, sample = np.nonzero(fall >= threshold)
    run = np.cumsum(fall < threshold / 2, axis=1)[row, sample]
    order = np.lexsort((-fall[row, sample], run, row))
    row, run, sample = row[order], run[order], sample[order]
    peak = (np.diff(row, prepend=-1) != 0) | (np.diff(run, prepend=-1) != 0)
    count = np.bincount(row[peak], minlength=len(fall))
    last = np.cumsum(count) - 1
    return count, sample[peak][last] - sample[peak][last - count + 1]
