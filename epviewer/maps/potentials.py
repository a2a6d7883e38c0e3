"""The size and shape of the electrogram round each mark."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.deflections import falling_slope, natural_smoothing_ms, noise_level
from epviewer.lat.rhythm import cycle_ms
from epviewer.maps.kind import MapRequest
from epviewer.maps.sample_windows import SampleWindows, measure_round_marks
from epviewer.maps.selection import SelectedMarks, select
from epviewer.progress import Progress
from epviewer.settings import Section, setting
from epviewer.signals import Signals

TYPES = ("Single", "Short double", "Long double", "Fractionated")
_USUAL_REACH_MS = 40.0
_UNIPOLAR_LOW_MV = 1.0
_FINEST_CLINICAL_PITCH_MM = 1.0  # the usual limit says nothing of a culture's microelectrodes
_NOISE_STRETCH_MS = 500.0
_OVER_NOISE = 4.0


@dataclass(frozen=True)
class PotentialSettings(Section):
    NAME = "potentials"
    TITLE = "Voltage and fractionation"

    low_voltage_mv: float | None = setting(
        None,
        "Low voltage under",
        "A potential that is smaller than this from peak to peak has low voltage. "
        "Automatic is 1 mV on calibrated unipolar signals at a pitch of 1 mm or more, and else no limit.",
        unit="mV",
        limits=(0.0, 100.0),
    )
    low_bipolar_mv: float = setting(
        0.5,
        "Low bipolar voltage under",
        "The same limit for the bipolar and omnipolar electrograms that are derived from the array.",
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
    reach_ms: float | None = setting(
        None,
        "Potential reaches",
        "How far before and after its mark a potential is measured, but at most half way to the next mark. "
        "Automatic is 40 ms, or a third of a shorter cycle.",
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
    selection, settings = select(request), request.settings.of(PotentialSettings)
    lasting = request.unedited or request
    smoothing_ms, noise = lasting.remembered("slope noise", lambda: _slope_noise(request.signals.excerpt()))

    def measure(signals: Signals, windows: SampleWindows) -> np.ndarray:
        mv = signals.mv[windows.channel[:, None], windows.samples]
        fall = falling_slope(mv, signals.rate_hz, smoothing_ms) * windows.inside
        count, span = _deflections(fall, _OVER_NOISE * noise[windows.channel], settings.deflection_share)
        return np.stack([windows.peak_to_peak(mv), count, span * signals.step_ms])

    measures = measure_round_marks(request, selection, reach_ms(request), "potentials", measure, progress)
    return Potentials(selection, settings, *measures)


def reach_ms(request: MapRequest) -> float:
    """How far before and after its mark a potential is measured."""
    if (chosen_ms := request.settings.of(PotentialSettings).reach_ms) is not None:
        return chosen_ms
    lasting = request.unedited or request
    return lasting.remembered("reach", lambda: float(np.fmin(_USUAL_REACH_MS, cycle_ms(lasting.marks) / 3)))


def low_voltage_mv(request: MapRequest) -> float:
    """The limit of low voltage; NaN where the usual one does not hold and the user gave none."""
    chosen_mv, signals = request.settings.of(PotentialSettings).low_voltage_mv, request.signals
    if chosen_mv is not None:
        return chosen_mv
    is_fine = signals.layout is not None and signals.layout.pitch_mm < _FINEST_CLINICAL_PITCH_MM - 1e-6
    return _UNIPOLAR_LOW_MV if signals.calibrated and not (signals.bipolar or is_fine) else np.nan


def _slope_noise(signals: Signals) -> tuple[float, np.ndarray]:
    """The smoothing for slopes, and each channel's noise after it."""
    middle_ms, smoothing_ms = (signals.start_ms + signals.end_ms) / 2, natural_smoothing_ms(signals)
    stretch = signals.between(middle_ms - _NOISE_STRETCH_MS / 2, middle_ms + _NOISE_STRETCH_MS / 2)
    return smoothing_ms, noise_level(
        falling_slope(stretch.mv, signals.rate_hz, smoothing_ms), signals.rate_hz
    )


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
