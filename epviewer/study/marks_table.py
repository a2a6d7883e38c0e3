"""The marks as a table: one row for each."""

from collections.abc import Iterator

import numpy as np

from epviewer.lat.marks import Status
from epviewer.maps.recovery import intervals_ms
from epviewer.progress import Progress, no_progress
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import marks_model

COLUMNS = (
    "channel",
    "wave",
    "lat_ms",
    "confidence",
    "source",
    "x_mm",
    "y_mm",
    "z_mm",
    "status",
    "comment",
    "model",
)
_ROWS_AT_ONCE = 20_000


def rows(analysis: Analysis) -> Iterator[tuple[object, ...]]:
    """A row of `COLUMNS` for each mark. Waves count from 1, and a mark in no wave has 0."""
    marks, names, layout = analysis.marks, analysis.recording.channel_names, analysis.recording.layout
    positions = [[]] * len(names) if layout is None else layout.as_given.positions_mm.round(6).tolist()
    places = [(*position, None, None, None)[:3] for position in positions]
    columns = marks.channel, marks.wave + 1, marks.lat_ms.round(4), marks.confidence.round(6), marks.status
    model, is_edited = marks_model(analysis), bool(analysis.edits)
    statuses = {status.value: status.name.lower() for status in Status}
    sources = {status.value: "auto" if status is Status.AUTOMATIC else "manual" for status in Status}
    for first in range(0, len(marks), _ROWS_AT_ONCE):
        some = zip(*(column[first : first + _ROWS_AT_ONCE].tolist() for column in columns), strict=True)
        for index, (channel, wave, lat_ms, confidence, status) in enumerate(some, first):
            comment = analysis.edits.comment(marks, index, names) if is_edited else ""
            yield (
                names[channel],
                wave,
                lat_ms,
                confidence,
                sources[status],
                *places[channel],
                statuses[status],
                comment,
                model,
            )


def rows_with_recovery(analysis: Analysis, progress: Progress = no_progress) -> Iterator[tuple[object, ...]]:
    """`rows`, each with its activation-recovery interval in ms at the end."""
    ari_ms = intervals_ms(analysis.request(), np.arange(len(analysis.marks)), progress).round(2)
    return ((*row, ari) for row, ari in zip(rows(analysis), ari_ms, strict=True))
