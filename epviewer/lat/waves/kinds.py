"""Each wave's cycle length and kind: regular, premature, paced or fibrillation."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.lat.waves.groups import median_by, running_quantile, tissue_of_channels
from epviewer.signals import Signals

_CHANNELS_SAMPLED = 24  # of each tissue: enough for a median, and quick after every edit
_PREMATURE = 0.82  # of the usual cycle
_LONGEST_FIBRILLATION_MS = 300.0  # a slower rhythm that is irregular is not fibrillation
_IRREGULAR = 0.03  # of the cycle: by how much an electrode's cycles typically differ in fibrillation
# Faster than flutter, less is enough: organised fibrillation can be nearly regular for seconds.
_SHORTEST_FLUTTER_MS, _ORGANISED_WANDER_MS = 220.0, 3.0
_LATENCY_MS = (-5.0, 250.0)  # from a stimulus to its wave; a ventricle follows a paced atrium this late
_PROMPT_MS = 40.0  # a wave that follows later is paced only if the next or last one is as late
_SAME_LATENCY_MS = 15.0


class WaveKind(StrEnum):
    REGULAR = "regular"
    PREMATURE = "premature"
    PACED = "paced"
    FIBRILLATION = "fibrillation"


@dataclass(frozen=True, eq=False)
class WaveRhythm:
    """One entry for each wave number."""

    kind: np.ndarray  # the values of WaveKind; "" for a wave whose marks were all deleted
    cycle_ms: np.ndarray  # the median time since each electrode's last activation; NaN for the first
    tissue: np.ndarray  # as in `Layout.tissue`

    @property
    def counts(self) -> dict[WaveKind, int]:
        """The number of waves of each kind that occurs, the commonest first."""
        counts = {kind: int((self.kind == kind).sum()) for kind in WaveKind}
        return {kind: counts[kind] for kind in sorted(counts, key=lambda kind: -counts[kind]) if counts[kind]}


def classify_waves(marks: Marks, signals: Signals, corrected: Mapping[int, str] | None = None) -> WaveRhythm:
    """Name each wave's kind from its timing. `corrected` gives the user's kinds, by wave from 0."""
    count, tissue_of = marks.wave_count, tissue_of_channels(signals.layout, len(signals.good))
    tissue = np.zeros(count + 1, np.int64)  # the last takes the marks in no wave
    if tissue_of.any():
        tissue[marks.wave] = tissue_of[marks.channel]
    cycle_ms, change_ms = _cycles_ms(marks, tissue_of, signals.good)
    start_ms = marks.wave_spans_ms[:, 0]
    kind = np.full(count, "", f"U{max(map(len, WaveKind))}")
    for label in np.unique(tissue[:count]):
        own = np.flatnonzero((tissue[:count] == label) & np.isfinite(start_ms))
        if len(own):
            own = own[np.argsort(start_ms[own], kind="stable")]
            kind[own] = _kinds(start_ms[own], cycle_ms[own], change_ms[own], signals.stimuli_ms)
    for wave, chosen in (corrected or {}).items():
        if 0 <= wave < count and kind[wave]:
            kind[wave] = WaveKind(chosen)
    return WaveRhythm(kind, cycle_ms, tissue[:count])


def _cycles_ms(marks: Marks, tissue_of: np.ndarray, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each wave: its cycle length, and how much its electrodes' cycles differ from their last ones."""
    bounds = np.searchsorted(marks.channel, np.arange(len(good) + 1))
    marked = good & (np.diff(bounds) > 0)
    pieces = [np.empty(0, np.int64)]
    for label in np.unique(tissue_of):
        channels = np.flatnonzero(marked & (tissue_of == label))
        places = np.linspace(0, len(channels) - 1, min(len(channels), _CHANNELS_SAMPLED))
        pieces += [np.arange(bounds[each], bounds[each + 1]) for each in channels[places.round().astype(int)]]
    index = np.concatenate(pieces)
    index = index[marks.wave[index] != NO_WAVE]
    follows = np.diff(marks.channel[index], prepend=-1) == 0
    cycle_ms = np.where(follows, np.diff(marks.lat_ms[index], prepend=np.nan), np.nan)
    # Against the last but one too, because cycles that alternate, as in bigeminy, are still ordered.
    earlier_ms = np.concatenate([[np.nan, np.nan], cycle_ms])
    last, last_but_one = np.abs(cycle_ms - earlier_ms[1:-1]), np.abs(cycle_ms - earlier_ms[:-2])
    change_ms = np.where(np.isnan(last), np.nan, np.fmin(last, last_but_one))
    wave, count = marks.wave[index], marks.wave_count
    return median_by(wave, cycle_ms, count), median_by(wave, change_ms, count)


def _kinds(
    start_ms: np.ndarray, cycle_ms: np.ndarray, change_ms: np.ndarray, stimuli_ms: np.ndarray | None
) -> np.ndarray:
    """The kinds of one tissue's waves, which are in order of time."""
    usual_ms = running_quantile(cycle_ms, 0.5)
    # A premature beat disturbs three cycles, so most of them must be irregular.
    wander_ms = running_quantile(change_ms, 0.3)
    irregular = (wander_ms > _IRREGULAR * usual_ms) | (
        (usual_ms < _SHORTEST_FLUTTER_MS) & (wander_ms > _ORGANISED_WANDER_MS)
    )
    # Electrodes that miss beats have long cycles, but the waves still follow each other closely.
    spacing_ms = running_quantile(np.diff(start_ms, prepend=np.nan), 0.75)
    is_fast = np.fmin(usual_ms, spacing_ms) < _LONGEST_FIBRILLATION_MS
    # A rhythm lasts, so the waves round each have the last word.
    fibrillation = running_quantile(1.0 * (irregular & is_fast), 0.5) > 0
    fibrillation[1:-1] |= fibrillation[:-2] & fibrillation[2:]
    # Where the rate steps up for good, only the first fast beat is premature.
    before_ms = np.append(np.nan, cycle_ms[:-1])
    after_ms = np.append(cycle_ms[1:], np.nan)
    premature = (cycle_ms < _PREMATURE * usual_ms) & (cycle_ms < _PREMATURE * np.fmax(before_ms, after_ms))
    return np.select(
        [_is_paced(start_ms, stimuli_ms), fibrillation, premature],
        [WaveKind.PACED.value, WaveKind.FIBRILLATION.value, WaveKind.PREMATURE.value],
        WaveKind.REGULAR.value,
    )


def _is_paced(start_ms: np.ndarray, stimuli_ms: np.ndarray | None) -> np.ndarray:
    """Whether each wave is the first after a stimulus, and keeps step with it."""
    paced = np.zeros(len(start_ms), bool)
    if stimuli_ms is None or not len(stimuli_ms):
        return paced
    wave = np.searchsorted(start_ms, stimuli_ms + _LATENCY_MS[0])
    latency_ms = np.append(start_ms, np.nan)[wave] - stimuli_ms
    steady = np.abs(np.diff(latency_ms, prepend=np.nan, append=np.nan)) <= _SAME_LATENCY_MS
    paced[wave[(latency_ms <= _LATENCY_MS[1]) & ((latency_ms <= _PROMPT_MS) | steady[:-1] | steady[1:])]] = (
        True
    )
    return paced
