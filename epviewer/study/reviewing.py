"""The review of an analysis: gathers what the model and the other estimators say, and ranks the places."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from epviewer.audit.clues import ClueFinder
from epviewer.audit.doubtful import DoubtSettings
from epviewer.audit.review import Review, review
from epviewer.lat import consensus
from epviewer.lat.chunks import mark_in_pieces
from epviewer.lat.deflections import in_gap
from epviewer.lat.marks import Marks
from epviewer.lat.registry import ESTIMATORS
from epviewer.maps.block_rule import block_rule
from epviewer.progress import Progress, no_progress, part
from epviewer.study import cache
from epviewer.study.analysis import Analysis

COLUMNS = ("channel", "time_ms", "kind", "risk", "wave", "reason")

_QUICK_ESTIMATORS = ("standard", "gradient")
_SHARE_OF_CANDIDATES = 0.8  # of the work


def alternative_marks(
    analysis: Analysis, progress: Progress = no_progress, cached: bool = False
) -> tuple[Marks, ...]:
    """The model's candidates, and then the marks of the quick estimators. No edit of a mark changes them."""
    signals, excerpt = analysis.signals, analysis.signals.excerpt()
    methods = [(consensus.ESTIMATOR, consensus.candidates)] + [
        (estimator, estimator.mark)
        for estimator in map(ESTIMATORS.__getitem__, _QUICK_ESTIMATORS)
        if estimator is not analysis.estimator and not estimator.unsupported(signals.layout)
    ]
    sections = [analysis.settings.of(estimator.settings) for estimator, _ in methods]
    shares = [0, *np.linspace(_SHARE_OF_CANDIDATES, 1, len(methods))]

    def compute() -> tuple[Marks, ...]:
        found = []
        for number, ((estimator, mark), section) in enumerate(zip(methods, sections, strict=True)):
            section = estimator.settled(excerpt, section) if signals.on_disk else section
            marking = partial(
                lambda stretch, progress, mark, section: mark(stretch, section, progress),
                mark=mark,
                section=section,
            )
            own = part(progress, *shares[number : number + 2])
            found.append(mark_in_pieces(signals, marking, estimator.context_ms(excerpt, section), own))
        return tuple(found)

    if not cached:
        return compute()
    model = consensus.model_id(analysis.settings.of(consensus.ConsensusSettings))
    return cache.cached(analysis, f"alternative marks {model} {sections}", compute)


def clue_finder_of(analysis: Analysis, alternatives: tuple[Marks, ...]) -> ClueFinder:
    signals = analysis.signals
    layout = (
        signals.layout if signals.layout_trusted and signals.layout and len(signals.layout.edges) else None
    )
    block = np.empty(0) if layout is None else block_rule(analysis.request()).block_ms_per_mm
    return ClueFinder(analysis.marks, alternatives[0], alternatives[1:], signals.good, layout, block)


def review_of(
    analysis: Analysis, progress: Progress = no_progress, alternatives: tuple[Marks, ...] | None = None
) -> Review:
    """Every unchecked mark and every gap, with its risk. Given `alternative_marks`, it is quick."""
    if alternatives is None:
        alternatives, progress = alternative_marks(analysis, part(progress, 0, 0.9)), part(progress, 0.9, 1)
    by_model, names = analysis.estimator is consensus.ESTIMATOR, analysis.recording.channel_names
    found = review(clue_finder_of(analysis, alternatives), analysis.edits, names, by_model, progress)
    return found.where(~(found.is_gap & _unreadable(analysis, found.channel, found.time_ms)))


def _unreadable(analysis: Analysis, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
    if not analysis.signals.on_disk:
        return in_gap(analysis.signals, channel, time_ms)
    unreadable = np.zeros(len(channel), bool)  # from the findings, which spares a pass over the file
    for finding in (finding for finding in analysis.findings if finding.kind == "unreadable"):
        on_channel = np.isin(channel, finding.channels) | (not finding.channels)
        for start_ms, end_ms in finding.spans_ms:
            unreadable |= on_channel & (time_ms >= start_ms) & (time_ms <= end_ms)
    return unreadable


def rows(analysis: Analysis, found: Review) -> Iterator[tuple[object, ...]]:
    """A row for each place, the riskiest first."""
    names = analysis.recording.channel_names
    for index in found.riskiest_first.tolist():
        time_ms, risk = round(float(found.time_ms[index]), 4), round(float(found.risk[index]), 6)
        kind = "gap" if found.is_gap[index] else "mark"
        reason = found.reason(index) if risk >= analysis.settings.of(DoubtSettings).least_risk else ""
        yield names[found.channel[index]], time_ms, kind, risk, int(found.wave[index]) + 1, reason
