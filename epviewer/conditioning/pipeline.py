"""From a recording to the signals that estimators and maps are given.

A `survey` of excerpts decides what holds for the whole recording. `condition_piece` then needs nothing
beyond its piece, so a recording of any length can pass through it.
"""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from epviewer.conditioning.cleaning import by_tissue, clear_stimuli
from epviewer.conditioning.excerpts import Excerpts, excerpt_slices
from epviewer.conditioning.far_field import Cancellation, cancel_far_field
from epviewer.conditioning.filters import bridged, low_passed
from epviewer.conditioning.jumps import remove_jumps
from epviewer.conditioning.mains import Hum
from epviewer.conditioning.reference_spike import find_reference_spikes, remove_reference_spikes
from epviewer.conditioning.runs import joined, runs_of
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.survey import Survey, survey
from epviewer.conditioning.unreadable import find_unreadable
from epviewer.conditioning.ventricular_beats import ecg_names
from epviewer.findings import Finding, named
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording
from epviewer.signals import Signals

__all__ = [
    "Conditioned",
    "Survey",
    "condition",
    "condition_piece",
    "excerpt_slices",
    "findings_of",
    "margin_ms",
    "stages",
    "survey",
]

_COMMON_SIGNAL = "Common signal"
_SHOWN_AFTER_STIMULUS_MS = 10.0
_HARMLESS_LOSS_MS = 2.0  # over all channels: a lone missing sample is no finding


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
    notes: tuple[str, ...]  # on what the steps did and did not do
    findings: tuple[Finding, ...]
    survey: Survey
    unreadable: np.ndarray  # rows of a channel, a start and a stop in ms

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
    if recording.on_disk:
        from epviewer.conditioning.pieces import condition_in_pieces  # which imports this module

        return condition_in_pieces(recording, settings, verdicts, progress)
    found = survey(Excerpts.of(recording).parts, settings, verdicts, part(progress, 0, 0.3))
    return condition_piece(recording, found, part(progress, 0.3, 1))


def margin_ms(found: Survey) -> float:
    """The context that a piece needs on each side."""
    return found.filters.margin_ms


def condition_piece(piece: Recording, found: Survey, progress: Progress = no_progress) -> Conditioned:
    """Condition a recording in memory, which may be a piece of the one that was surveyed."""
    settings, good, rate_hz = found.settings, found.good, piece.rate_hz
    gaps = find_unreadable(piece.signals_mv, rate_hz, found.levels, good, not settings.unreadable)
    mv = found.filters.apply(piece, good, gaps, part(progress, 0.15, 0.7))
    stimuli_ms = _clear_artefacts(mv, piece, found)
    for channel, first, stop in remove_jumps(mv, rate_hz, good) if settings.unreadable else ():
        gaps = np.zeros(mv.shape, bool) if gaps is None else gaps
        gaps[channel, first:stop] = True
    for channel in np.flatnonzero(good).tolist() if settings.low_pass else ():
        progress(0.7 + 0.1 * channel / len(good))
        mv[channel] = low_passed(mv[channel], rate_hz, settings.low_pass_hz)
    signals = Signals(
        mv,
        rate_hz,
        piece.layout,
        good,
        piece.start_ms,
        gaps,
        bipolar=found.bipolar,
        calibrated=piece.calibrated,
        stimuli_ms=stimuli_ms,
        layout_trusted=found.layout_trusted,
    )
    name, reference_mv = _reference(piece, signals)
    beats = Cancellation(np.empty(0), 0)
    if settings.far_field:
        ecg_mv = None if name == _COMMON_SIGNAL else reference_mv
        beats = cancel_far_field(signals, ecg_mv, part(progress, 0.8, 1))
    mv.flags.writeable = False
    progress(1.0)
    ventricular_ms, unreadable = piece.start_ms + beats.found_ms, _as_rows(signals)
    return Conditioned(
        replace(signals, ventricular_ms=ventricular_ms),
        settings,
        found.bad,
        found.hum,
        ventricular_ms,
        beats.cancelled,
        reference_mv,
        name,
        tuple(notes_of(signals, found.bad, beats, settings)),
        findings_of(found, stimuli_ms, unreadable),
        found,
        unreadable,
    )


def _clear_artefacts(mv: np.ndarray, piece: Recording, found: Survey) -> np.ndarray:
    """Remove stimuli and the reference's spikes in place, if the settings ask. Gives the stimuli's times."""
    remove, good = found.settings.artefacts, found.good
    stimuli = clear_stimuli(mv, piece, good, found.saturated, found.levels, remove)
    for rows in by_tissue(piece.layout, np.isin(np.arange(len(good)), found.shared_reference) & remove):
        remove_reference_spikes(mv, rows, find_reference_spikes(mv, piece.rate_hz, rows))
    # Several wells may share one stimulus.
    pulses = joined(np.array([(each.first, each.stop) for each in stimuli]).reshape(-1, 2))
    return piece.start_ms + pulses[:, 0] * 1000 / piece.rate_hz


def _as_rows(signals: Signals) -> np.ndarray:
    rows = [np.empty((0, 3))]
    for channel, gaps in enumerate(() if signals.gaps is None else signals.gaps):
        spans_ms = signals.start_ms + runs_of(gaps) * signals.step_ms
        rows.append(np.column_stack([np.full(len(spans_ms), channel), spans_ms]))
    return np.vstack(rows)


def findings_of(found: Survey, stimuli_ms: np.ndarray | None, unreadable: np.ndarray) -> tuple[Finding, ...]:
    """The survey's findings, and those of the stimuli and the unreadable time of all pieces."""
    findings = list(found.findings)
    if stimuli_ms is not None and len(stimuli_ms):
        findings.append(_pacing_finding(stimuli_ms, found.settings.artefacts))
    if np.diff(unreadable[:, 1:]).sum() > _HARMLESS_LOSS_MS:
        findings.append(_unreadable_finding(unreadable, found))
    return tuple(findings)


def _pacing_finding(stimuli_ms: np.ndarray, removed: bool) -> Finding:
    seen = "1 pacing artefact was" if len(stimuli_ms) == 1 else f"{len(stimuli_ms):,} pacing artefacts were"
    done = (
        "and removed. An activation within a pulse is lost, so check the electrodes near the pacing site."
        if removed
        else "and left in, as the settings ask. Marks may lie on them; turn on Remove artefacts."
    )
    spans_ms = tuple((start, start + _SHOWN_AFTER_STIMULUS_MS) for start in stimuli_ms.tolist())
    return Finding("pacing", f"{seen} found {done}", (), spans_ms, None, "" if removed else "Stimuli left in")


def _unreadable_finding(unreadable: np.ndarray, found: Survey) -> Finding:
    spans_ms, channels = joined(unreadable[:, 1:], 1e-6), np.unique(unreadable[:, 0]).astype(int)
    everywhere = len(channels) == found.good.sum()
    when = f"{spans_ms[0, 0]:,.0f} to {spans_ms[-1, 1]:,.0f} ms"
    if len(spans_ms) > 1:
        when = f"{len(spans_ms):,} stretches, {np.diff(spans_ms).sum():,.0f} ms in all, from {when}"
    message = (
        f"The signal is missing, constant, or lost in noise or a jump on "
        f"{'every channel' if everywhere else named(channels, found.names)}: {when}. "
        "Nothing is marked there, so waves and cycle lengths across that time are incomplete."
    )
    concerned = () if everywhere else tuple(channels.tolist())
    return Finding("unreadable", message, concerned, tuple(map(tuple, spans_ms.tolist())))


def stages(
    recording: Recording, conditioned: Conditioned, channel: int, start_ms: float, end_ms: float
) -> dict[str, np.ndarray]:
    """One channel as recorded and after each step that ran, in order; NaN where it was not recorded."""
    signals, found = conditioned.signals, conditioned.survey
    kept = signals.samples_between(start_ms, end_ms)
    if kept.start == kept.stop:
        return {"As recorded": np.empty(0, np.float32)}
    rows, cycles = np.array([channel]), found.filters.cycles(recording, signals.gaps, kept)
    steps = {"As recorded": recording.signals_mv[rows, kept]}
    steps |= found.filters.steps(recording, signals.gaps, rows, kept, cycles, found.settings.low_pass)
    paced = signals.stimuli_ms is not None and len(signals.stimuli_ms)
    has_artefacts = found.settings.artefacts and (paced or found.shared_reference)
    if signals.good[channel] and (has_artefacts or conditioned.cancelled_beats):
        both = "Artefacts and far field removed" if conditioned.cancelled_beats else "Artefacts removed"
        steps[both if has_artefacts else "Far field cancelled"] = signals.mv[rows, kept]
    missing = ~np.isfinite(steps["As recorded"][0])
    return {name: np.where(missing, np.float32(np.nan), mv[0]) for name, mv in steps.items() if name}


def _reference(recording: Recording, signals: Signals) -> tuple[str, np.ndarray]:
    for name in ecg_names(recording.aux_mv):
        if len(recording.aux_mv[name]) == recording.samples:
            return name, bridged(recording.aux_mv[name][None])[0]
    return _COMMON_SIGNAL, signals.mv.sum(axis=0) / np.float32(max(signals.good.sum(), 1))


def notes_of(
    signals: Signals, bad: dict[int, str], beats: Cancellation, settings: ConditioningSettings
) -> Iterator[str]:
    if not signals.good.any():
        reasons = ", ".join(f"{count} {reason}" for reason, count in Counter(bad.values()).items())
        yield f"Every channel is bad ({reasons}). To mark them anyway, turn off Find bad channels."
    if signals.good.any() and not signals.bipolar and (left := len(beats.found_ms) - beats.cancelled):
        yield (
            f"{left} of {len(beats.found_ms)} ventricular beats were not subtracted: "
            "their far field is too small, or cannot be told from the local activity."
        )
    if settings.low_pass and settings.low_pass_hz >= signals.rate_hz / 2:
        yield f"The low-pass does nothing at {settings.low_pass_hz:g} Hz, over half the sampling rate."
