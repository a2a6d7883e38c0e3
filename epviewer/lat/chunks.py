"""Long recordings, a stretch at a time, so that memory stays bounded and progress is reported."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from epviewer.lat.marks import Marks
from epviewer.parallel import in_parallel
from epviewer.progress import Progress, part
from epviewer.signals import Signals

Span = tuple[float, float]

SEAM_MS = 10.0  # marks of two stretches that lie closer than this are of one activation
STRETCH_LENGTHS_MS = (30_000.0, 20_000.0, 10_000.0, 5000.0, 2000.0)
_MOST_VALUES_IN_STRETCH = 13_000_000


@dataclass(frozen=True, eq=False)
class Chunk:
    signals: Signals  # with a margin on both sides, on the recording's clock
    start_ms: float  # of the part that this chunk answers for
    end_ms: float
    progress: Progress

    def owns(self, times_ms: np.ndarray) -> np.ndarray:
        return (times_ms >= self.start_ms) & (times_ms < self.end_ms)


def chunks(signals: Signals, progress: Progress, length_ms: float, margin_ms: float) -> Iterator[Chunk]:
    """Equal stretches of about `length_ms`, each with margins that overlap its neighbours."""
    count = max(round((signals.end_ms - signals.start_ms) / length_ms), 1)
    bounds = np.linspace(signals.start_ms, signals.end_ms, count + 1)
    for number, (start_ms, end_ms) in enumerate(pairwise(bounds)):
        progress(number / count)
        stretch = signals.between(start_ms - margin_ms, end_ms + margin_ms)
        yield Chunk(stretch, start_ms, end_ms, part(progress, number / count, (number + 1) / count))
    progress(1.0)


def mark_in_chunks(
    signals: Signals,
    mark: Callable[[Signals, Progress], Marks],
    progress: Progress,
    length_ms: float = 2000.0,
    margin_ms: float = 150.0,
    blanking_ms: float = 10.0,
) -> Marks:
    """Run `mark` on each chunk. Where two chunks mark one activation at their seam, the surer mark stays."""
    parts = [
        ((chunk.start_ms, chunk.end_ms), mark(chunk.signals, chunk.progress))
        for chunk in chunks(signals, progress, length_ms, margin_ms)
    ]
    return joined_at_seams(parts, blanking_ms)


def stretches_of(signals: Signals) -> list[Span]:
    """The stretches that are marked apart: one for signals in memory, else a grid on the file's clock."""
    if not signals.on_disk:
        return [(signals.start_ms, signals.end_ms)]
    fitting_ms = _MOST_VALUES_IN_STRETCH / len(signals.good) * signals.step_ms
    length_ms = next((ms for ms in STRETCH_LENGTHS_MS if ms <= fitting_ms), STRETCH_LENGTHS_MS[-1])
    cuts_ms = np.arange(signals.start_ms // length_ms, signals.end_ms / length_ms) * length_ms
    # A sliver at either end would be too short to show the estimator a rhythm.
    inside = (cuts_ms >= signals.start_ms + length_ms / 3) & (cuts_ms <= signals.end_ms - length_ms / 3)
    return list(pairwise([signals.start_ms, *cuts_ms[inside].tolist(), signals.end_ms]))


def mark_in_pieces(
    signals: Signals, mark: Callable[[Signals, Progress], Marks], context_ms: float, progress: Progress
) -> Marks:
    """Run `mark` on signals in memory, or on all cores over the stretches of signals on disk."""
    if not signals.on_disk:
        return mark(signals, progress)

    def marked(span: Span, progress: Progress) -> tuple[Span, Marks]:
        return span, mark(signals.between(span[0] - context_ms, span[1] + context_ms), progress)

    return joined_at_seams(in_parallel(marked, stretches_of(signals), progress))


def joined_at_seams(parts: Sequence[tuple[Span, Marks]], same_ms: float = SEAM_MS) -> Marks:
    """Each stretch's marks in its own time. Where two mark one activation, the surer mark stays."""
    # Two stretches may each put an activation just on the other's side, so both reach over the seam.
    own = [marks.where(marks.indices_between(a - same_ms / 2, b + same_ms / 2)) for (a, b), marks in parts]
    channel, lat_ms, confidence = (
        np.concatenate([getattr(marks, name) for marks in own] or [[]])
        for name in ("channel", "lat_ms", "confidence")
    )
    source = np.repeat(np.arange(len(own)), [len(marks) for marks in own])
    joined = Marks.of(channel, lat_ms, confidence, key=source)
    is_near = (np.diff(joined.channel) == 0) & (np.diff(joined.lat_ms) < same_ms)
    twins = np.flatnonzero(is_near & (np.diff(joined.key) != 0))
    kept = np.ones(len(joined), bool)
    kept[twins + (joined.confidence[twins + 1] <= joined.confidence[twins])] = False
    return replace(joined.where(kept), key=np.arange(np.count_nonzero(kept)))
