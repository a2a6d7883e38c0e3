"""The audit's queue as the window keeps it: ranked in the background, and struck off at once by each edit."""

from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QObject, pyqtSignal

from epviewer.audit.annotations import TimeStretch
from epviewer.audit.doubtful import DoubtSettings
from epviewer.audit.edits import Edits
from epviewer.audit.regrouping import indices_within
from epviewer.audit.review import Review
from epviewer.gui.pipeline import Stage
from epviewer.gui.session import SAME_PLACE_MS, Session
from epviewer.lat.consensus import ConsensusSettings
from epviewer.lat.marks import NO_WAVE, Marks
from epviewer.progress import Progress
from epviewer.study.analysis import Analysis
from epviewer.study.reviewing import alternative_marks, review_of

_FIRST_DELAY_S = 0.2  # the first maps go ahead
_PAUSE_S = 0.5  # after an edit, before the places are ranked again; longer where that takes longer
_REST_S = 1.0  # a long ranking takes every core, so unless it was asked for, it waits out a run of edits
_MARKS_RANKED_IN_A_SECOND = 100_000


class AuditQueue(QObject):
    """The marks and gaps that still await a decision, with their risks."""

    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._session = session
        self._clear()
        session.opened.connect(self._clear)
        session.analysed.connect(self._follow)

    def _clear(self) -> None:
        self.review = Review.by_confidence(Marks.joined([]))
        self.is_ranked = False  # until then, the places are only marks, in order of confidence
        # Ranking a long recording takes as long as marking it, so that waits until the user asks for it.
        self.is_wanted = False
        self._waiting = np.empty(0, bool)  # for each place
        self._listed = np.empty(0, int)  # the places that are risky enough for the queue, the riskiest first
        self._alternatives: tuple[Marks, ...] | None = None
        self._unedited: Marks | None = None  # the places, until they are ranked
        self._basis: object = None
        self._asked: object = None
        self._ranked_edits = Edits()
        self._least_risk = -1.0  # of those listed
        self._edits = Edits()  # that `_waiting` follows

    @property
    def places(self) -> np.ndarray:
        """The indices into `review` of the places in the queue, the riskiest first."""
        return self._listed[self._waiting[self._listed]]

    @property
    def expected_errors(self) -> float:
        """The sum of the risks of all undecided places, those too safe for the queue included."""
        return float(self.review.risk @ self._waiting)

    def is_waiting(self, channel: int, time_ms: float) -> bool:
        index = int(self.review.as_marks.nearest(channel, time_ms, SAME_PLACE_MS))
        return index >= 0 and bool(self._waiting[index])

    def gaps_between(self, start_ms: float, end_ms: float) -> np.ndarray:
        """The indices into `review` of the queue's gaps in this time."""
        review, least_risk = self.review, self._session.settings.of(DoubtSettings).least_risk
        index = review.as_marks.indices_between(start_ms, end_ms)
        return index[review.is_gap[index] & self._waiting[index] & (review.risk[index] >= least_risk)]

    @property
    def selected_gap(self) -> int | None:
        """The index into `review` of the gap that is selected in place of a mark."""
        selection, review = self._session.selection, self.review
        if self._session.mark is not None or len(selection.channels) > 1:
            return None
        index = self.gaps_between(*selection.span_ms)
        index = index[review.channel[index] == selection.channel]
        if selection.pinned is not None:
            index = index[np.abs(review.time_ms[index] - selection.pinned[1]) <= SAME_PLACE_MS]
        elif selection.wave is not None:
            index = index[review.wave[index] == selection.wave]
        return int(index[np.abs(review.time_ms[index] - selection.time_ms).argmin()]) if len(index) else None

    def next_place(self, passed: Sequence[tuple[int, float]], by_wave: bool) -> int | None:
        """The place to go to: the riskiest of all, or of this wave, or of the next wave that has any.

        Those that were `passed` over come again only when no other is left.
        """
        review, index = self.review, self.places
        channel, time_ms = np.array(passed).reshape(-1, 2).T
        seen = review.as_marks.nearest(channel, time_ms, SAME_PLACE_MS)
        if len(fresh := index[~np.isin(index, seen)]):
            index = fresh
        elif len(index):  # the one that was passed longest ago
            latest_first = seen[::-1][np.isin(seen[::-1], index)]
            return int(latest_first[np.unique(latest_first, return_index=True)[1].max()])
        else:
            return None
        if by_wave and self._session.marks.wave_count:
            count, shown = self._session.marks.wave_count, self._session.selection.wave
            ahead = (self.waves_of(index) - (shown or 0 if len(passed) else 0)) % count
            index = index[ahead == ahead.min()]
        return int(index[0])

    def waves_of(self, index: np.ndarray) -> np.ndarray:
        """The waves in which to show these places. One that is in none goes with the nearest in time."""
        wave, marks = self.review.wave[index], self._session.marks
        middles_ms = marks.wave_spans_ms.mean(axis=1)
        order = np.argsort(middles_ms)[: np.isfinite(middles_ms).sum()]
        if not len(order):
            return wave
        borders_ms = (middles_ms[order[1:]] + middles_ms[order[:-1]]) / 2
        return np.where(wave == NO_WAVE, order[np.searchsorted(borders_ms, self.review.time_ms[index])], wave)

    def want(self) -> None:
        if not self.is_wanted:
            self.is_wanted = True
            self._follow()

    def _follow(self) -> None:
        session, analysis = self._session, self._session.analysis
        if analysis is None:
            return
        blind = analysis.edits.hides_automatic
        basis = analysis.automatic, analysis.settings.of(ConsensusSettings), blind
        if basis != self._basis:
            session.worker.drop("queue")
            self._basis, self._alternatives, self._unedited, self.is_ranked = basis, None, None, False
        if not self.is_ranked and analysis.unedited_marks is not self._unedited:
            # With the marks that edits hide, so that neither an edit nor its undoing needs a new list.
            self._unedited = analysis.unedited_marks
            self._take(Review.by_confidence(self._unedited), Edits(), analysis)
        else:
            self._strike_off(analysis)
        wanted = self.is_wanted or bool(analysis.edits.channels) or not analysis.recording.on_disk
        if blind or session.stage is not Stage.COMPLETE or not wanted:
            self._asked = None
            session.worker.drop("queue")
        elif self._asked != (basis, analysis.settings) or analysis.edits is not self._ranked_edits:
            self._asked, self._ranked_edits = (basis, analysis.settings), analysis.edits
            self._rank(analysis)

    def _rank(self, analysis: Analysis) -> None:
        alternatives, worker = self._alternatives, self._session.worker

        def find_alternatives(progress: Progress) -> tuple[Marks, ...]:
            return alternative_marks(analysis, progress, cached=True)

        def take_alternatives(found: tuple[Marks, ...]) -> None:
            assert self._session.analysis is not None
            self._alternatives = found
            self._rank(self._session.analysis)

        def rank(progress: Progress) -> Review:
            review = review_of(analysis, progress, alternatives)
            review.as_marks.slots(0, 0)  # builds the index, which is work for this thread
            return review

        def take_review(review: Review) -> None:
            assert self._session.analysis is not None
            earlier, gap, self.is_ranked = self.review, self.selected_gap, True
            self._take(review, self._session.analysis.edits, self._session.analysis)
            # The gap on screen stays, or the key that is about to add its mark would add nothing.
            if gap is not None and self.selected_gap is None:
                self._take(review.with_gap_of(earlier, gap), self._edits, self._session.analysis)

        if alternatives is not None:
            pause_s = _PAUSE_S + len(analysis.marks) / _MARKS_RANKED_IN_A_SECOND if self.is_ranked else 0.01
            worker.run("queue", "", rank, take_review, stopped=self._forget_request, delay_s=pause_s)
        elif worker.has("queue"):  # no edit of a mark changes the alternatives, so the job in hand goes on
            if analysis.recording.on_disk and not self.is_wanted:
                worker.hold("queue", _REST_S)
        else:
            label = "Ranking the queue" if analysis.recording.on_disk else ""
            worker.run(
                "queue",
                label,
                find_alternatives,
                take_alternatives,
                stopped=self._forget_request,
                delay_s=_REST_S if analysis.recording.on_disk and not self.is_wanted else _FIRST_DELAY_S,
            )

    def _forget_request(self) -> None:
        self._asked, self.is_wanted = None, False

    def _take(self, review: Review, edits: Edits, analysis: Analysis) -> None:
        """Start from a review that was made under these edits."""
        self.review, self._waiting, self._edits = review, np.ones(len(review), bool), edits
        self._least_risk = -1.0
        self._strike_off(analysis)

    def _strike_off(self, analysis: Analysis) -> None:
        """Look again at the places of the channels whose edits have changed."""
        review, names, edits, before = (
            self.review,
            analysis.recording.channel_names,
            analysis.edits,
            self._edits,
        )
        if edits is not before:
            everywhere = edits.is_good != before.is_good or edits.of_kind(TimeStretch) != before.of_kind(
                TimeStretch
            )
            touched = {name for name, own in edits.channels.items() if own is not before.channels.get(name)}
            touched |= before.channels.keys() - edits.channels.keys()
            channels = [c for c, name in enumerate(names) if everywhere or name in touched]
            index = indices_within(review.as_marks, [(np.array(channels, int), -np.inf, np.inf)])
            self._waiting[index], self._edits = review.undecided(index, analysis.marks, edits, names), edits
        doubt = analysis.settings.of(DoubtSettings)
        least_risk = doubt.least_risk if self.is_ranked else 1 - doubt.threshold
        if least_risk != self._least_risk:
            listed = np.flatnonzero(review.risk >= least_risk)
            self._least_risk, self._listed = (
                least_risk,
                listed[np.argsort(-review.risk[listed], kind="stable")],
            )
        self.changed.emit()
