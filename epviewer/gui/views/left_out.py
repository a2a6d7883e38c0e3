"""Time that is left out of the maps, because it is unreadable or the auditor excluded it, and its shading."""

from typing import NamedTuple

import numpy as np
from PyQt5.QtCore import QRectF, Qt
from PyQt5.QtGui import QBrush, QPainter

from epviewer.audit.annotations import Exclusion
from epviewer.gui import theme
from epviewer.gui.views.cells import GridCells
from epviewer.gui.views.plot import Ruler
from epviewer.study.analysis import Analysis


class LeftOut(NamedTuple):
    word: str
    about: str
    colour: str
    spans_ms: np.ndarray  # stretches × 2

    def holds(self, time_ms: float) -> bool:
        return bool(((self.spans_ms[:, 0] <= time_ms) & (time_ms <= self.spans_ms[:, 1])).any())


def left_out_of(analysis: Analysis) -> list[LeftOut]:
    """The unreadable stretches, and then each exclusion."""
    look = theme.current()
    return [
        LeftOut("unreadable", "unreadable", look.muted, np.array(finding.spans_ms))
        for finding in analysis.conditioned.findings
        if finding.kind == "unreadable" and finding.spans_ms
    ] + [
        LeftOut("excluded", f"excluded: {each.reason}".strip(": "), look.edited, np.array([each.span_ms]))
        for each in analysis.edits.of_kind(Exclusion).values()
    ]


def shade_exclusions(painter: QPainter, analysis: Analysis, cells: GridCells, time: Ruler) -> None:
    """Shade the excluded time in each cell, across which `time` runs."""
    for channels, start_ms, end_ms in analysis.edits.excluded(analysis.recording.channel_names):
        left, right = time.pixel(max(start_ms, time.low)), time.pixel(min(end_ms, time.high))
        for channel in channels[cells.shown[channels]] if right > left else ():
            area = QRectF(cells.lefts[channel] + left, cells.tops[channel], right - left, cells.height)
            shade(painter, area, theme.current().edited)


def shade(painter: QPainter, area: QRectF, colour: str) -> None:
    painter.fillRect(area, theme.colour(colour, 0.2))
    painter.fillRect(area, QBrush(theme.colour(colour, 0.4), Qt.BrushStyle.FDiagPattern))
