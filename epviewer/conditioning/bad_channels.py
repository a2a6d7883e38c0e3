"""Channels that cannot be trusted. A weak channel is not one of them: it may lie over scar."""

from collections.abc import Sequence

import numpy as np

from epviewer.conditioning.activity import crest
from epviewer.conditioning.excerpts import Excerpts
from epviewer.conditioning.kernels import quiet_level, slope
from epviewer.conditioning.mains import MAINS_HZ, find_hum, without_hum
from epviewer.conditioning.unreadable import blocked
from epviewer.progress import Progress, no_progress
from epviewer.recording import Recording

SATURATED = "saturated"

_MOST_MISSING = 0.5  # of the samples that the other channels have
_MOST_CLIPPED = 0.6
_MOST_BLOCKED, _MOST_BLOCKED_REPEATEDLY = 0.5, 0.03
_NOISE_CREST = 7.0  # noise alone peaks at about 4.5 times its deviation; a deflection stands higher
_BROAD_SMOOTHINGS_MS = (2.0, 5.0)


def find_bad_channels(recording: Recording, progress: Progress = no_progress) -> dict[int, str]:
    """The reason for each bad channel. Each is judged against the others, so the unit does not matter."""
    return judge_channels(Excerpts.of(recording), progress)


def judge_channels(excerpts: Excerpts, progress: Progress = no_progress) -> dict[int, str]:
    """`find_bad_channels` on excerpts that have been read already."""
    known = sum(np.isfinite(part.signals_mv).sum(axis=1) for part in excerpts.parts)
    missing = np.flatnonzero(np.asarray(known) <= _MOST_MISSING * np.max(known)).tolist()
    bad = dict.fromkeys(np.flatnonzero(~excerpts.changes).tolist(), "flat")
    bad |= dict.fromkeys(missing, "not numbers")
    live = [channel for channel in range(len(excerpts.changes)) if channel not in bad]
    saturated = [channel for channel in live if _is_saturated(excerpts, channel)]
    if live:
        bad |= _outliers(excerpts, np.array(live), progress)
    # Where most channels saturate, what lies between is all there is.
    if len(saturated) <= len(live) / 2:
        bad |= dict.fromkeys(saturated, SATURATED)
    bad |= dict.fromkeys(excerpts.parts[0].flagged_bad, "flagged by the file")
    return dict(sorted(bad.items()))


def _is_saturated(excerpts: Excerpts, channel: int) -> bool:
    """Whether it is mostly at its limit, or is blocked again and again, as by each stimulus."""
    levels = excerpts.levels
    if np.isnan(levels.limits_mv[channel]).all():
        return False
    mv = np.concatenate([part.signals_mv[channel] for part in excerpts.parts])
    spells = blocked(mv, excerpts.rate_hz, channel, levels)
    most = _MOST_BLOCKED_REPEATEDLY if len(spells) >= 3 else _MOST_BLOCKED
    return bool(np.diff(spells).sum() > most * len(mv) or levels.clipped(channel, mv).mean() > _MOST_CLIPPED)


def _measure(parts: Sequence[np.ndarray], rate_hz: float) -> np.ndarray:
    """Four rows, a column for each channel: range, steepest slope, slope's noise, and hiss.

    Hiss is what changes from sample to sample, which activity hardly does.
    """
    block = max(round(0.016 * rate_hz), 12)
    slopes = np.hstack([slope(mv, rate_hz, min(700 / rate_hz, 0.7)) for mv in parts])
    bends = np.hstack([np.diff(mv, 2, prepend=mv[:, :1], append=mv[:, -1:]) for mv in parts])
    spans = np.max([np.ptp(mv, axis=1) for mv in parts], axis=0)
    return np.stack(
        [spans, np.abs(slopes).max(axis=1), quiet_level(slopes, block), quiet_level(bends, block)]
    )


def _outliers(excerpts: Excerpts, live: np.ndarray, progress: Progress) -> dict[int, str]:
    rate_hz, measured = excerpts.rate_hz, []
    for rows in np.array_split(live, min(len(live) * excerpts.samples // 300_000 + 1, len(live))):
        progress(rows[0] / len(excerpts.changes))
        measured.append(_measure([mv[rows] for mv in excerpts.bridged], rate_hz))
    span, peak, noise, hiss = np.hstack(measured)
    layout = excerpts.parts[0].layout
    tissue = np.zeros(len(live), int) if layout is None else layout.tissue[live]
    # A well that does not beat is quiet, not broken, so sizes are compared within each tissue.
    usual_span = np.array(
        [np.median(span[tissue == each]) if each in tissue else 0 for each in range(tissue.max() + 1)]
    )[tissue]
    silent = peak <= _NOISE_CREST * noise
    faint = silent & (span < 0.02 * usual_span)
    grounded = silent & (hiss < 0.5 * np.median(hiss)) & (span < 0.05 * usual_span)
    flat = (
        grounded
        | (faint & (faint.mean() < 0.2))
        | ((span < 0.002 * usual_span) & (hiss < 0.5 * np.median(hiss)))
    )
    louder = (hiss > 4 * np.median(hiss)) | (noise > 6 * np.median(noise))
    suspects = live[~flat & silent & louder & (noise > 0.02 * np.median(peak))].tolist()
    noisy = [channel for channel in suspects if not _hides_deflections(excerpts, channel, np.median(peak))]
    return dict.fromkeys(live[flat].tolist(), "flat") | dict.fromkeys(noisy, "noisy")


def _hides_deflections(excerpts: Excerpts, channel: int, usual_peak: float) -> bool:
    """Whether deflections appear once the noise is smoothed, or the mains removed."""
    rate_hz, mv = excerpts.rate_hz, np.stack([part[channel] for part in excerpts.bridged])
    if hum := find_hum(mv, rate_hz, MAINS_HZ):
        mv = without_hum(mv, rate_hz, hum)
        _, peak, noise, _ = _measure(list(mv[:, None]), rate_hz)[:, 0]
        if peak < 0.1 * usual_peak:
            return False
        if peak > _NOISE_CREST * noise:
            return True
    return any(np.median(crest(mv, rate_hz, ms)) > _NOISE_CREST - 1 for ms in _BROAD_SMOOTHINGS_MS)
