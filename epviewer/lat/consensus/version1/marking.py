"""Marks by a model of format version 1, as the release that wrote it made them."""

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.chunks import mark_in_chunks
from epviewer.lat.consensus.settings import ConsensusSettings
from epviewer.lat.consensus.version1.beliefs import belief_of
from epviewer.lat.consensus.version1.choice import choose
from epviewer.lat.consensus.version1.echoes import without_echoes
from epviewer.lat.consensus.version1.geometry import Rings
from epviewer.lat.consensus.version1.network import Version1Model
from epviewer.lat.consensus.version1.tempo import tick_ms_of
from epviewer.lat.consensus.version1.traces import MARGIN, SmoothedTraces
from epviewer.lat.deflections import in_gap
from epviewer.lat.marks import Marks
from epviewer.lat.picking import supported_layout
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_CONTEXT_TICKS, _CHUNK_TICKS = 200, 2000
_MOST_TICKS_IN_CHUNK = 4_000_000  # over all channels, which bounds the memory
_BLANKING_MS, _LEAST_BELIEF = 50.0, 0.15  # its defaults


def _unsupported(layout: Layout | None) -> str | None:
    if layout is None or layout.is_surface or not layout.pitch_mm > 0:
        return "a model of version 1 knows only flat arrays with positions; leave out --consensus-model"
    return None


def marks_of(
    signals: Signals, settings: ConsensusSettings, model: Version1Model, progress: Progress
) -> Marks:
    layout = supported_layout(signals, _unsupported, "consensus")
    if not signals.good.any() or signals.mv.shape[1] < 3:
        return Marks.joined([])
    rings, tick_ms = Rings.of(layout, signals.good), settings.tick_ms or tick_ms_of(signals)
    blanking_ms = settings.blanking_ms or _BLANKING_MS
    least_belief = settings.least_belief or _LEAST_BELIEF

    def mark(stretch: Signals, progress: Progress) -> Marks:
        traces = SmoothedTraces.of(stretch, rings, tick_ms, part(progress, 0, 0.2))
        choice = choose(
            belief_of(traces, rings, model.rounds, part(progress, 0.2, 1)),
            blanking_ms / tick_ms,
            least_belief,
        )
        lat_ms = stretch.start_ms + (choice.tick - MARGIN) * tick_ms
        kept = (lat_ms >= stretch.start_ms) & (lat_ms <= stretch.end_ms - stretch.step_ms)
        kept &= ~in_gap(stretch, choice.channel, lat_ms)
        return Marks.of(choice.channel, lat_ms, np.interp(choice.certainty, *model.calibration)).where(kept)

    length_ticks = min(_CHUNK_TICKS, max(_MOST_TICKS_IN_CHUNK / len(signals.good), _CONTEXT_TICKS))
    margin_ms = max(_CONTEXT_TICKS * tick_ms, blanking_ms)
    marks = mark_in_chunks(signals, mark, progress, length_ticks * tick_ms, margin_ms, blanking_ms)
    return without_echoes(marks, signals, rings.ring, tick_ms)
