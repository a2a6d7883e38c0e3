"""What holds for a whole recording, judged on excerpts: bad channels, mains, polarity, wiring."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from types import MappingProxyType

import numpy as np

from epviewer.conditioning.activity import Activity
from epviewer.conditioning.bad_channels import SATURATED, judge_channels
from epviewer.conditioning.bridges import find_bridges
from epviewer.conditioning.cleaning import Filters, by_tissue, clear_stimuli
from epviewer.conditioning.electrode_kind import is_bipolar
from epviewer.conditioning.excerpts import Excerpts
from epviewer.conditioning.jumps import remove_jumps
from epviewer.conditioning.kernels import slope, some_rows
from epviewer.conditioning.mains import MAINS_HZ, Hum, find_hum, without_hum
from epviewer.conditioning.mains_pulses import find_pulses
from epviewer.conditioning.polarity import polarity_finding
from epviewer.conditioning.reference_spike import find_reference_spikes, remove_reference_spikes
from epviewer.conditioning.settings import ConditioningSettings
from epviewer.conditioning.unreadable import ChannelLevels
from epviewer.conditioning.wiring import positions_finding, wiring_finding
from epviewer.findings import Finding, Remedy, named
from epviewer.progress import Progress, no_progress, part
from epviewer.recording import Recording

_HUM_S = 3.0
_LEAST_CHECKED_S, _VALUES_CHECKED = 2.5, 500_000  # of the stretch on which the channels are compared


@dataclass(frozen=True, eq=False)
class Survey:
    filters: Filters
    levels: ChannelLevels
    bad: dict[int, str]  # channel: reason
    names: tuple[str, ...]
    bipolar: bool = False
    shared_reference: tuple[int, ...] = ()  # the channels that carry an active reference's spike
    findings: tuple[Finding, ...] = ()

    @property
    def settings(self) -> ConditioningSettings:
        return self.filters.settings

    @property
    def hum(self) -> Hum | None:
        return self.filters.hum

    @property
    def good(self) -> np.ndarray:
        return ~np.isin(np.arange(len(self.names)), list(self.bad))

    @property
    def saturated(self) -> list[int]:
        return [channel for channel, reason in self.bad.items() if reason == SATURATED]

    @property
    def layout_trusted(self) -> bool:
        return not any(finding.kind in ("wiring", "positions") for finding in self.findings)


def survey(
    excerpts: Sequence[Recording],
    settings: ConditioningSettings = ConditioningSettings(),
    verdicts: Mapping[int, bool] = MappingProxyType({}),
    progress: Progress = no_progress,
) -> Survey:
    """Judge a recording by its `excerpt_slices`. `verdicts` are the auditor's: whether a channel is good."""
    read, names = Excerpts(excerpts, not settings.unreadable), excerpts[0].channel_names
    bad = judge_channels(read, part(progress, 0, 0.5)) if settings.bad_channels else {}
    bad = {channel: reason for channel, reason in bad.items() if not verdicts.get(channel)}
    bad |= {channel: "marked bad by the auditor" for channel, is_good in verdicts.items() if not is_good}
    found = Survey(Filters(settings, None, None), read.levels, bad, names, bool(excerpts[0].bipolar))
    if not found.good.any():
        return found
    found = replace(found, filters=_filters(read, found.good, settings))
    return _with_checks(found, read, verdicts, part(progress, 0.6, 1))


def _filters(excerpts: Excerpts, good: np.ndarray, settings: ConditioningSettings) -> Filters:
    """Look for the mains in the middle of the recording, and failing that at its ends."""
    if not settings.mains:
        return Filters(settings, None, None)
    rate_hz, live = excerpts.rate_hz, np.flatnonzero(good)
    candidates_hz = MAINS_HZ if settings.mains_hz is None else (settings.mains_hz,)
    stretches = [mv for _, _, mv in _stretches(excerpts, round(_HUM_S * rate_hz))]
    for place in dict.fromkeys([len(stretches) // 2, 0, len(stretches) - 1]):
        # Hum on a few channels must not be missed, and those are among the ones that swing most.
        swing = np.abs(np.diff(stretches[place][live, : round(0.2 * rate_hz) + 2], prepend=0))
        rows = some_rows(live[np.argsort(-np.median(swing, axis=1), kind="stable")], 16)
        mv = stretches[place][rows]
        hum = find_hum(mv, rate_hz, candidates_hz)
        left = without_hum(mv[::2], rate_hz, hum) if hum else mv[::2]
        if pulses := find_pulses(left, rows[::2], rate_hz, candidates_hz):
            return Filters(settings, Hum.with_all_harmonics(pulses.nominal_hz, pulses.exact_hz), pulses)
        if hum:
            return Filters(settings, hum, None)
    return Filters(settings, None, None)


def _stretches(excerpts: Excerpts, length: int) -> Iterator[tuple[int, slice, np.ndarray]]:
    """The excerpts cut to about this length: the excerpt's number, the samples, and those bridged."""
    for number, mv in enumerate(excerpts.bridged):
        count = max(round(mv.shape[1] / max(length, 1)), 1)
        for first in range(count):
            kept = slice(first * mv.shape[1] // count, (first + 1) * mv.shape[1] // count)
            yield number, kept, mv[:, kept]


def _liveliest(excerpts: Excerpts, good: np.ndarray) -> tuple[Recording, np.ndarray | None]:
    """A bounded stretch that has deflections, if any has, and little unreadable time; and its gaps."""
    length = max(round(_LEAST_CHECKED_S * excerpts.rate_hz), _VALUES_CHECKED // len(good))
    rows, scored = some_rows(np.flatnonzero(good), 16), []
    for number, kept, mv in _stretches(excerpts, length):
        gaps = None if (whole := excerpts.gaps[number]) is None else whole[:, kept]
        readable = 1.0 if gaps is None else 1 - gaps[rows].mean()
        steepest = np.abs(np.diff(mv[rows], prepend=mv[rows, :1])).max(axis=1)
        scored.append((np.median(steepest) * readable**2, number, kept, gaps))
    _, number, kept, gaps = max(scored, key=lambda entry: entry[0])
    return excerpts.parts[number].part(kept.start, kept.stop), gaps


def _with_checks(
    found: Survey, excerpts: Excerpts, verdicts: Mapping[int, bool], progress: Progress
) -> Survey:
    """The survey with all that needs clean signals."""
    good, settings, names = found.good, found.settings, found.names
    stretch, gaps = _liveliest(excerpts, good)
    layout, rate_hz = stretch.layout, stretch.rate_hz
    mv = found.filters.apply(stretch, good, gaps, part(progress, 0, 0.4))
    clear_stimuli(mv, stretch, good, found.saturated, found.levels, remove=True)
    remove_jumps(mv, rate_hz, good)
    mv, whole = _without_gaps(mv, gaps, good)
    shared = _clear_reference(mv, stretch, good)
    clips = np.isfinite(found.levels.limits_mv).any(axis=1)
    bridges = [] if stretch.reconstructed else find_bridges(mv, rate_hz, whole, clips, layout)
    shorted = [channel for group in bridges for channel in group.tolist()]
    left_out = [channel for channel in shorted if settings.bad_channels and not verdicts.get(channel)]
    found = replace(found, bad=dict(sorted((found.bad | dict.fromkeys(left_out, "bridged")).items())))
    good, mv[left_out] = found.good, 0
    progress(0.6)
    bipolar = is_bipolar(replace(stretch, signals_mv=mv, source_digest=""))
    activity = Activity.of(mv, rate_hz, good & whole if (good & whole).any() else good)
    progress(0.8)
    findings = [
        None if bipolar else polarity_finding(activity, names, settings.invert),
        _bridged_finding(bridges, len(left_out) == len(shorted), names),
        _reference_finding(shared, len(names), settings.artefacts),
    ]
    if layout is not None and not stretch.reconstructed:
        findings.append(positions_finding(layout, good, names) or wiring_finding(activity, layout, names))
    return replace(found, bipolar=bipolar, shared_reference=shared, findings=tuple(filter(None, findings)))


def _without_gaps(mv: np.ndarray, gaps: np.ndarray | None, good: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The signals joined across the time that many channels lack, and the channels that are then whole."""
    if gaps is None:
        return mv, good
    kept = gaps.sum(axis=0) <= 0.25 * good.sum()
    if not kept.any():
        return mv, good
    joined = np.diff(mv, prepend=mv[:, :1])[:, kept].cumsum(axis=1)
    return joined, good & (gaps[:, kept].mean(axis=1) < 0.02)


def _clear_reference(mv: np.ndarray, stretch: Recording, good: np.ndarray) -> tuple[int, ...]:
    """Remove an active reference's spikes in place, and give the channels that had them."""
    shared: list[int] = []
    for rows in [] if stretch.reconstructed else by_tissue(stretch.layout, good):
        if spikes := find_reference_spikes(mv, stretch.rate_hz, rows):
            left = mv[rows]
            remove_reference_spikes(left, np.arange(len(rows)), spikes)
            before, steps = (slope(each, stretch.rate_hz, 0.15) for each in (mv[rows], left))
            rises, falls = np.median(before.max(axis=1)), np.median(-steps.min(axis=1))
            # Without other deflections, these are a tiny array's own, upside down.
            if falls > 0.2 * rises and falls > 1.3 * np.median(steps.max(axis=1)):
                mv[rows] = left
                shared += rows.tolist()
    return tuple(sorted(shared))


def _bridged_finding(bridges: list[np.ndarray], left_out: bool, names: tuple[str, ...]) -> Finding | None:
    if not bridges:
        return None
    groups = "; ".join(named(group, names) for group in bridges[:4]) + ("; and more" if bridges[4:] else "")
    seen = f"Some electrodes carry the same signal, so they are probably shorted together: {groups}."
    channels = tuple(np.sort(np.concatenate(bridges)).tolist())
    if left_out:
        return Finding("bridged", f"{seen} They were left out as bad channels. Check the cable.", channels)
    message = f"{seen} They were kept, as asked, but their times fit none of their places; mark them bad."
    return Finding("bridged", message, channels, (), Remedy.MARK_BAD, "Shorted electrodes")


def _reference_finding(shared: tuple[int, ...], channels: int, removed: bool) -> Finding | None:
    if not shared:
        return None
    message = (
        "The channels share an inverted spike, so the reference electrode probably touches active tissue. "
        f"It was {'subtracted' if removed else 'left in, as the settings ask'}. Move the reference."
    )
    doubt = "" if removed else "Reference spike left in"
    return Finding("reference", message, shared if len(shared) < channels else (), map_warning=doubt)
