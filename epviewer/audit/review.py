"""The review: every unchecked mark and every gap, with the risk that something there is wrong or missing."""

import dataclasses
import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from epviewer.audit.annotations import CompleteStretch, Exclusion
from epviewer.audit.clues import CLUES, ClueFinder
from epviewer.audit.edits import Edits
from epviewer.audit.gaps import find_gaps
from epviewer.audit.overlay import in_stretches
from epviewer.audit.regrouping import wave_near
from epviewer.bundled import RESOURCES
from epviewer.lat.marks import NO_WAVE, Marks, Status
from epviewer.lat.rhythm import blanking_ms
from epviewer.progress import Progress, no_progress

WEIGHTS_FILE = RESOURCES / "risk-weights.json"
_PLACES_AT_ONCE = 4000  # bounds the memory, and the time between two calls of `progress`
_SAME_MARK_MS = 1e-3
_WORDS = tuple(CLUES.values())


@dataclass(frozen=True, eq=False)
class Review:
    """One entry for each place, sorted by channel and then by time."""

    channel: np.ndarray
    time_ms: np.ndarray  # of the mark, or of the one that is proposed at a gap
    is_gap: np.ndarray
    risk: np.ndarray  # 0 to 1
    wave: np.ndarray  # for a gap, that of the neighbours
    clue: np.ndarray  # the strongest reason to doubt a mark, as an index into CLUES
    reach_ms: float  # a look at a place takes in all that lies this near on its channel

    @classmethod
    def by_confidence(cls, marks: Marks) -> "Review":
        """A first ranking that costs nothing: the unchecked marks, by the estimator's own confidence."""
        own = marks.where(marks.status == Status.AUTOMATIC)
        risk, clue = 1 - np.nan_to_num(own.confidence), np.full(len(own), list(CLUES).index("unconfident"))
        return cls(
            own.channel, own.lat_ms, np.zeros(len(own), bool), risk, own.wave, clue, blanking_ms(marks)
        )

    def __len__(self) -> int:
        return len(self.channel)

    @property
    def _columns(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)[:-1]}

    def where(self, kept: np.ndarray) -> "Review":
        return Review(**{name: own[kept] for name, own in self._columns.items()}, reach_ms=self.reach_ms)

    def with_gap_of(self, other: "Review", index: int) -> "Review":
        """This review with one gap of another, in place of its own gaps within reach of that."""
        channel, time_ms = other.channel[index], other.time_ms[index]
        near = (self.channel == channel) & (np.abs(self.time_ms - time_ms) <= self.reach_ms)
        rest = self.where(~(near & self.is_gap))
        at = rest.as_marks.slots(channel, time_ms)
        columns = {
            name: np.insert(own, at, getattr(other, name)[index]) for name, own in rest._columns.items()
        }
        return Review(**columns, reach_ms=self.reach_ms)

    @cached_property
    def as_marks(self) -> Marks:
        """The places in the form that finds them by channel and time."""
        return Marks(self.channel, self.time_ms, self.risk, self.wave, self.is_gap, np.arange(len(self)))

    @cached_property
    def riskiest_first(self) -> np.ndarray:
        return np.argsort(-self.risk, kind="stable")

    def reason(self, index: int) -> str:
        return "an activation may lack its mark" if self.is_gap[index] else _WORDS[self.clue[index]]

    def undecided(
        self, index: np.ndarray, marks: Marks, edits: Edits, channel_names: Sequence[str]
    ) -> np.ndarray:
        """For the places at these rising indices: whether they still await a decision under these edits."""
        channel, time_ms, is_gap = self.channel[index], self.time_ms[index], self.is_gap[index]
        found = marks.nearest(channel, time_ms, np.where(is_gap, self.reach_ms, _SAME_MARK_MS))
        waiting = is_gap & (found < 0)
        stands = ~is_gap & (found >= 0)
        waiting[stands] = marks.status[found[stands]] == Status.AUTOMATIC
        gaps = np.flatnonzero(waiting & is_gap)
        waiting[gaps] = ~_ruled_out(channel[gaps], time_ms[gaps], edits, channel_names, self.reach_ms)
        return waiting


def _ruled_out(
    channel: np.ndarray, time_ms: np.ndarray, edits: Edits, channel_names: Sequence[str], reach_ms: float
) -> np.ndarray:
    """For each possible gap: whether an auditor has looked there, or said that no mark belongs there."""
    ruled_out = in_stretches(edits, Exclusion, channel_names, channel, time_ms)
    ruled_out |= in_stretches(edits, CompleteStretch, channel_names, channel, time_ms)
    for row in np.unique(channel).tolist():
        own, decided_ms = channel == row, edits.on(channel_names[row]).decided_ms
        first, stop = np.searchsorted(decided_ms, [time_ms[own] - reach_ms, time_ms[own] + reach_ms])
        ruled_out[own] |= (stop > first) | (edits.is_good.get(channel_names[row]) is False)
    return ruled_out


@cache
def _weights(name: str) -> np.ndarray:
    """The intercept and a weight for each clue: a logistic regression on simulated tissue."""
    fitted = json.loads(WEIGHTS_FILE.read_text("utf-8"))[name]
    return np.array([fitted[clue] for clue in ("intercept", *CLUES)])


def gaps_in(finder: ClueFinder, edits: Edits, channel_names: Sequence[str]) -> Marks:
    """The gaps on good channels that no auditor has decided, at their proposed times."""
    gaps = find_gaps(
        finder.marks, [finder.candidates, *finder.other_marks], finder.neighbours, finder.reach_ms
    )
    gaps = gaps.where(finder.good[gaps.channel])
    gaps = gaps.where(~_ruled_out(gaps.channel, gaps.lat_ms, edits, channel_names, finder.reach_ms))
    return dataclasses.replace(gaps, confidence=np.ones(len(gaps)))


def review(
    finder: ClueFinder,
    edits: Edits,
    channel_names: Sequence[str],
    by_model: bool,
    progress: Progress = no_progress,
) -> Review:
    """Rank the places. `by_model` says that the marks were chosen by the model that gave the candidates."""
    marks, gaps = (
        finder.marks.where(finder.marks.status == Status.AUTOMATIC),
        gaps_in(finder, edits, channel_names),
    )
    wave = wave_near(finder.marks, finder.neighbours[gaps.channel], gaps.lat_ms[:, None], finder.reach_ms)
    places = Marks.of(
        np.concatenate([marks.channel, gaps.channel]),
        np.concatenate([marks.lat_ms, gaps.lat_ms]),
        np.concatenate([marks.confidence, gaps.confidence]),
        np.concatenate([marks.wave, wave.max(axis=1, initial=NO_WAVE)]),
    )
    is_gap = marks.nearest(places.channel, places.lat_ms, 0) < 0
    weights = np.stack([_weights("model_marks" if by_model else "other_marks"), _weights("gaps")])
    risk, clue = np.empty(len(places)), np.empty(len(places), np.int8)
    for first in range(0, len(places), _PLACES_AT_ONCE):
        progress(first / len(places))
        at = slice(first, first + _PLACES_AT_ONCE)
        own = weights[is_gap[at].astype(int)]
        terms = finder.clues(places.channel[at], places.lat_ms[at], places.confidence[at]) * own[:, 1:]
        risk[at], clue[at] = 1 / (1 + np.exp(-own[:, 0] - terms.sum(axis=1))), terms.argmax(axis=1)
    return Review(places.channel, places.lat_ms, is_gap, risk, places.wave, clue, finder.reach_ms)
