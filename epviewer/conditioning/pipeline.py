"""From a recording to the signals that estimators and maps are given."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType

import numpy as np

from epviewer.conditioning.bad_channels import find_bad_channels, find_gaps
from epviewer.conditioning.far_field import Cancellation, cancel_far_field
from epviewer.conditioning.filters import bridged, low_passed, without_baseline
from epviewer.conditioning.mains import MAINS_HZ, Hum, find_hum, without_hum
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.ventricular_beats import ecg_names
from epviewer.findings import Finding
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.signals import Signals

_VALUES_AT_ONCE = 400_000
_COMMON_SIGNAL = "Common signal"


@dataclass(frozen=True, eq=False)
class Conditioned:
    signals: Signals
    settings: ConditioningSettings
    bad: dict[int, str]  # channel: reason
    hum: Hum | None  # what was removed
    ventricular_ms: np.ndarray  # the ventricular beats that were found
    cancelled_beats: int  # how many of them were subtracted
    reference_mv: np.ndarray  # the ECG, or the array's common signal; sampled like the signals
    reference_name: str
    notes: tuple[str, ...]  # what the user should know before trusting a map
    findings: tuple[Finding, ...] = ()

    @property
    def mains_hz(self) -> float | None:
        return None if self.hum is None else self.hum.nominal_hz


def condition(
    recording: Recording,
    settings: ConditioningSettings = ConditioningSettings(),
    verdicts: Mapping[int, bool] = MappingProxyType({}),
    progress: Progress = no_progress,
) -> Conditioned:
    """Run every step that is turned on. `verdicts` are the auditor's: whether a channel is good."""
    bad = find_bad_channels(recording, part(progress, 0, 0.2)) if settings.bad_channels else {}
    bad = {channel: reason for channel, reason in bad.items() if not verdicts.get(channel)}
    bad |= {channel: "marked bad by the auditor" for channel, is_good in verdicts.items() if not is_good}
    good = np.array([channel not in bad for channel in range(recording.channels)])
    gaps = _gaps(recording, good, part(progress, 0.2, 0.25))
    signals = Signals(
        np.zeros_like(recording.signals_mv, order="C"),
        recording.rate_hz,
        recording.layout,
        good,
        recording.start_ms,
        gaps,
    )
    hum = _hum(recording, good, settings)
    _fill(signals, recording, settings, hum, part(progress, 0.25, 0.8))
    name, reference_mv = _reference(recording, signals)
    beats = Cancellation(np.empty(0), 0)
    if settings.far_field:
        ecg_mv = None if name == _COMMON_SIGNAL else reference_mv
        beats = cancel_far_field(signals, ecg_mv, part(progress, 0.8, 1))
    signals.mv.flags.writeable = False
    progress(1.0)
    notes = tuple(_notes(signals, bad, beats, settings))
    ventricular_ms = recording.start_ms + beats.found_ms
    return Conditioned(
        signals, settings, bad, hum, ventricular_ms, beats.cancelled, reference_mv, name, notes
    )


def stages(
    recording: Recording, conditioned: Conditioned, channel: int, start_ms: float, end_ms: float
) -> dict[str, np.ndarray]:
    """One channel as recorded and after each step that ran, in order; NaN in a gap."""
    signals = conditioned.signals
    kept = signals.samples_between(start_ms, end_ms)
    if kept.start == kept.stop:
        return {"As recorded": np.empty(0, np.float32)}
    steps = dict(_steps(recording, signals, np.array([channel]), kept, conditioned.settings, conditioned.hum))
    if conditioned.cancelled_beats and signals.good[channel]:
        steps["Far field cancelled"] = signals.mv[[channel], kept]
    missing = ~np.isfinite(recording.signals_mv[channel, kept])
    return {name: np.where(missing, np.float32(np.nan), mv[0]) for name, mv in steps.items()}


def _gaps(recording: Recording, good: np.ndarray, progress: Progress) -> np.ndarray | None:
    gaps = None
    for channel in np.flatnonzero(good):
        progress(channel / len(good))
        missing = find_gaps(recording.signals_mv[channel], recording.rate_hz)
        if missing.any():
            gaps = np.zeros(recording.signals_mv.shape, bool) if gaps is None else gaps
            gaps[channel] = missing
    return gaps


def _hum(recording: Recording, good: np.ndarray, settings: ConditioningSettings) -> Hum | None:
    """Look for hum in the middle of the recording, and failing that at its ends."""
    if not (settings.mains and good.any()):
        return None
    length = min(max(round(3 * recording.rate_hz), 1), recording.samples)
    spare = recording.samples - length
    for first in [spare // 2, 0, spare] if spare > 2 * length else [spare // 2]:
        excerpt = recording.signals_mv[:, first : first + length]
        # Hum on a few channels must not be missed, and those are among the ones that swing most.
        swing = np.abs(np.diff(bridged(excerpt[good, : round(0.2 * recording.rate_hz) + 2]), prepend=0))
        ranked = np.flatnonzero(good)[np.argsort(np.median(swing, axis=1), kind="stable")]
        rows = ranked[np.unique(np.linspace(len(ranked) - 1, 0, 16).astype(int))]
        candidates_hz = MAINS_HZ if settings.mains_hz is None else (settings.mains_hz,)
        if hum := find_hum(bridged(excerpt[rows]), recording.rate_hz, candidates_hz):
            return hum
    return None


def _fill(
    signals: Signals,
    recording: Recording,
    settings: ConditioningSettings,
    hum: Hum | None,
    progress: Progress,
) -> None:
    """Filter the good channels into `signals.mv`, a tile of channels and time at once."""
    live = np.flatnonzero(signals.good)
    length = min(max(_VALUES_AT_ONCE, 4 * _margin(recording, settings)), recording.samples)
    count = max(_VALUES_AT_ONCE // length, 1)
    for first in range(0, len(live), count):
        rows = live[first : first + count]
        for start in range(0, recording.samples, length):
            progress((first + len(rows) * start / recording.samples) / len(live))
            kept = slice(start, min(start + length, recording.samples))
            *_, (_, signals.mv[rows, kept]) = _steps(recording, signals, rows, kept, settings, hum)


def _margin(recording: Recording, settings: ConditioningSettings) -> int:
    """The samples beyond which no filter has an effect that could be seen."""
    return round(max(1.5 / settings.baseline_hz, 3.0) * recording.rate_hz)


def _steps(
    recording: Recording,
    signals: Signals,
    rows: np.ndarray,
    kept: slice,
    settings: ConditioningSettings,
    hum: Hum | None,
) -> Iterator[tuple[str, np.ndarray]]:
    """Some samples of some channels after each filter."""
    margin, rate_hz = _margin(recording, settings), recording.rate_hz
    wide = slice(max(kept.start - margin, 0), kept.stop + margin)
    inner = slice(kept.start - wide.start, kept.stop - wide.start)
    mv = recording.signals_mv[rows, wide]
    yield "As recorded", mv[:, inner]
    gaps = ~np.isfinite(mv) if signals.gaps is None else signals.gaps[rows, wide] | ~np.isfinite(mv)
    mv = bridged(mv, gaps)
    if settings.baseline:
        mv = without_baseline(mv, rate_hz, settings.baseline_hz)
        yield "Baseline removed", mv[:, inner]
    if hum:
        mv = bridged(without_hum(mv, rate_hz, hum, gaps), gaps)
        yield "Mains removed", mv[:, inner]
    if settings.low_pass:
        yield "Low-passed", low_passed(mv, rate_hz, settings.low_pass_hz)[:, inner]
    elif gaps.any() and not (settings.baseline or hum):
        yield "Gaps bridged", mv[:, inner]


def _reference(recording: Recording, signals: Signals) -> tuple[str, np.ndarray]:
    for name in ecg_names(recording.aux_mv):
        if len(recording.aux_mv[name]) == recording.samples:
            return name, bridged(recording.aux_mv[name][None])[0]
    return _COMMON_SIGNAL, signals.mv.sum(axis=0) / np.float32(max(signals.good.sum(), 1))


def _notes(
    signals: Signals, bad: dict[int, str], beats: Cancellation, settings: ConditioningSettings
) -> Iterator[str]:
    if not signals.good.any():
        reasons = ", ".join(f"{count} {reason}" for reason, count in Counter(bad.values()).items())
        yield f"Every channel is bad ({reasons}). To mark them anyway, turn off Find bad channels."
    if signals.gaps is not None:
        yield f"{signals.gaps.any(axis=1).sum()} of the channels have gaps, in which nothing is marked."
    if signals.good.any() and (left := len(beats.found_ms) - beats.cancelled):
        yield (
            f"{left} of {len(beats.found_ms)} ventricular beats were not subtracted: "
            "their far field is too small, or cannot be told from the local activity."
        )
    if settings.low_pass and settings.low_pass_hz >= signals.rate_hz / 2:
        yield f"The low-pass does nothing at {settings.low_pass_hz:g} Hz, over half the sampling rate."
