"""The waves as a table: one row for each."""

import dataclasses
from collections.abc import Iterator

import numpy as np

from epviewer.maps.scope import Scope
from epviewer.maps.wave_table import WaveTable, wave_table
from epviewer.progress import Progress, no_progress
from epviewer.study.analysis import Analysis
from epviewer.study.auditing import marks_model

_FIGURES = tuple(field.name for field in dataclasses.fields(WaveTable))
COLUMNS = (*_FIGURES, "model")


def columns(
    analysis: Analysis, progress: Progress = no_progress, scope: Scope = Scope()
) -> dict[str, np.ndarray]:
    """Copies of the columns by name, with waves and tissues counted from 1."""
    table = wave_table(analysis.request(scope=scope), progress)
    return {name: getattr(table, name).copy() for name in _FIGURES} | {
        "wave": table.wave + 1,
        "tissue": table.tissue + 1,
    }


def rows(
    analysis: Analysis, progress: Progress = no_progress, scope: Scope = Scope()
) -> Iterator[tuple[object, ...]]:
    each, model = columns(analysis, progress, scope).values(), marks_model(analysis)
    cells = [(column.round(4) if column.dtype.kind == "f" else column).tolist() for column in each]
    return ((*row, model) for row in zip(*cells, strict=True))
