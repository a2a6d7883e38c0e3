"""The one selection that every view follows, and how a wave is found for a moment."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.marks import NO_WAVE, SAME_BEAT_MS, Marks

_MARGIN_MS = 18.0
_VOTERS = 24  # the marks nearest in time decide which wave a moment belongs to


@dataclass(frozen=True)
class Selection:
    channel: int = 0
    channels: frozenset[int] = frozenset({0})  # those that an edit acts on; `channel` is among them
    wave: int | None = None
    window_ms: tuple[float, float] | None = None  # a stretch of time that is mapped in place of a wave
    time_ms: float = 0.0
    span_ms: tuple[float, float] = (0.0, 1.0)  # what the electrograms show; it holds still during edits
    pinned: tuple[int, float] | None = (
        None  # a channel and a time: the mark there, if any, is the selected one
    )
    region: frozenset[int] | None = None  # the electrodes that summaries are over; None for all
    kind: str | None = None  # the kind of wave that summaries and maps of all waves are over; None for all


def span_around(first_ms: float, last_ms: float) -> tuple[float, float]:
    margin_ms = max(_MARGIN_MS, 0.1 * (last_ms - first_ms))
    return float(first_ms - margin_ms), float(last_ms + margin_ms)


def _commonest(waves: np.ndarray, favourite: int | None = None) -> int | None:
    votes = np.bincount(waves[waves != NO_WAVE])
    if not votes.any():
        return None
    # The wave on screen stays while it is still running, so that overlapping waves do not flicker.
    stays = favourite is not None and favourite < len(votes) and 4 * votes[favourite] >= votes.max()
    return favourite if stays else int(votes.argmax())


def wave_at(marks: Marks, time_ms: float, shown: int | None) -> int | None:
    """The wave that is crossing the array at this time, or else the nearest."""
    if not len(marks):
        return None
    nearest = marks.nearest(np.arange(marks.channel[-1] + 1), time_ms)
    reach_ms = np.abs(marks.lat_ms[nearest[nearest >= 0]] - time_ms).min() + SAME_BEAT_MS
    near = marks.indices_between(time_ms - reach_ms, time_ms + reach_ms)
    return _commonest(marks.wave[near[np.argsort(np.abs(marks.lat_ms[near] - time_ms))[:_VOTERS]]], shown)


def wave_like(marks: Marks, lat_ms: np.ndarray) -> int | None:
    """The wave that best matches one that had these times under another estimator or setting."""
    index = marks.index_nearest(lat_ms, SAME_BEAT_MS)
    return _commonest(marks.wave[index[index >= 0]])
