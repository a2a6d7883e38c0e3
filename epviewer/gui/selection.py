"""The one selection that every view follows, and how a wave is found for a moment."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.chunks import Span
from epviewer.lat.marks import NO_WAVE, SAME_BEAT_MS, Marks
from epviewer.recording import Recording
from epviewer.signals import Signals

_MARGIN_MS = 18.0
_LOOKS_MS = (380.0, 1500.0, 6000.0)  # a fast rhythm has a full wave in the first, a culture in the last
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


def centred(recording: Recording, time_ms: float, length_ms: float) -> Span:
    """A stretch of this length round this time, kept within the recording."""
    start_ms = max(min(time_ms - length_ms / 2, recording.end_ms - length_ms), recording.start_ms)
    return start_ms, min(start_ms + length_ms, recording.end_ms)


def spans_to_try(recording: Recording, time_ms: float) -> list[Span]:
    """Ever longer stretches round this time, in which to look for a wave to show."""
    return list(dict.fromkeys(centred(recording, time_ms, length_ms) for length_ms in _LOOKS_MS))


def has_full_wave(marks: Marks, span_ms: Span, signals: Signals) -> bool:
    """Whether a wave reaches half of a tissue's good electrodes within this time."""
    tissues = 1 if signals.layout is None else signals.layout.tissue.max() + 1
    sizes = marks.where(marks.indices_between(*span_ms)).wave_sizes
    return bool(sizes.max(initial=0) >= signals.good.sum() / tissues / 2)


def first_wave(marks: Marks, recording: Recording, signals: Signals) -> int | None:
    """The wave to show first. It is the same whether the start alone is marked or the whole recording."""
    for span_ms in spans_to_try(recording, recording.start_ms):
        if has_full_wave(marks, span_ms, signals):
            return marks.where(marks.indices_between(*span_ms)).first_full_wave()
    return marks.first_full_wave()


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
