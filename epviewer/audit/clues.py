"""The clues to whether a channel is activated at a given time, from which the queue's risk is made.

Each clue is about 0 at a plain, right mark and grows as an activation there becomes harder to believe.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epviewer.audit.gaps import usual_cycles_ms
from epviewer.geometry.layout import Layout
from epviewer.lat.marks import Marks, Status
from epviewer.lat.rhythm import blanking_ms

# Each clue's name, and how the window words it when it is the strongest.
CLUES = {
    "improbable": "the model is unsure of this time",
    "inactive": "the model sees no activation here",
    "rival": "another deflection is nearly as likely",
    "unconfident": "the estimator is unsure of it",
    "other_time": "other estimators mark another time",
    "other_none": "other estimators mark nothing here",
    "short_cycle": "it makes a very short cycle",
    "splits_cycle": "it splits a cycle of the usual length",
    "unaccompanied": "its neighbours are not activated",
    "block": "it makes a line of block",
    "lone_block": "it alone makes a line of block",
    "singularity": "it makes a singularity",
    "unsure_neighbours": "the model is unsure of its neighbours",
    "unsure_channel": "the model is often unsure on this channel",
}
_TOLERANCE_SHARE = 1 / 8  # of the reach: 5 ms in an atrium
_LEAST_PROBABILITY = 0.003
_SHORT_CYCLE = 0.8  # of the usual one


def _doubt(probability: np.ndarray) -> np.ndarray:
    """The log odds against, counted from those of a sure activation."""
    bounded = np.nan_to_num(probability).clip(_LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)
    return np.log((1 - bounded) / bounded * (1 - _LEAST_PROBABILITY) / _LEAST_PROBABILITY)


def _values_at(values: np.ndarray, index: np.ndarray, missing: float) -> np.ndarray:
    return np.where(index >= 0, values[index], missing) if len(values) else np.full(index.shape, missing)


def _mean(values: np.ndarray, counted: np.ndarray) -> np.ndarray:
    return np.where(counted, values, 0).sum(axis=1) / np.maximum(counted.sum(axis=1), 1)


@dataclass(frozen=True, eq=False)
class ClueFinder:
    """Works out the clues at any place from the marks, the other estimators and the layout."""

    marks: Marks
    candidates: Marks  # every possible activation, with its probability as confidence
    other_marks: Sequence[Marks]  # by other estimators
    good: np.ndarray
    layout: Layout | None
    block_ms_per_mm: np.ndarray  # for each channel

    @cached_property
    def reach_ms(self) -> float:
        return blanking_ms(self.marks)

    @cached_property
    def neighbours(self) -> np.ndarray:
        """Channels × slots: the good neighbours of each good channel, padded with -1."""
        if self.layout is None:
            return np.empty((len(self.good), 0), int)
        table = self.layout.neighbours
        return np.where((table >= 0) & self.good[table] & self.good[:, None], table, -1)

    @cached_property
    def _block_ms(self) -> np.ndarray:
        """Channels × slots: the delay to each neighbour from which it is block."""
        if self.layout is None:
            return np.empty(self.neighbours.shape)
        positions_mm = self.layout.positions_mm
        apart_mm = np.linalg.norm(positions_mm[self.neighbours] - positions_mm[:, None], axis=2)
        return apart_mm * self.block_ms_per_mm[:, None]

    @cached_property
    def _loops(self) -> np.ndarray:
        """Channels × slots × 2: the other corners of each triangle of good electrodes, padded with -1."""
        mesh = np.empty((0, 3), int) if self.layout is None else self.layout.mesh
        mesh = mesh[self.good[mesh].all(axis=1)]
        corners = np.concatenate([np.roll(mesh, turn, axis=1) for turn in range(3)])
        corners = corners[np.argsort(corners[:, 0], kind="stable")]
        slot = np.arange(len(corners)) - np.searchsorted(corners[:, 0], corners[:, 0])
        loops = np.full((len(self.good), slot.max(initial=-1) + 1, 2), -1)
        loops[corners[:, 0], slot] = corners[:, 1:]
        return loops

    @cached_property
    def _usual_ms(self) -> np.ndarray:
        return usual_cycles_ms(self.marks, len(self.good))

    @cached_property
    def _mark_doubts(self) -> np.ndarray:
        """For each mark: the probability that it is wrong, by the model alone."""
        marks = self.marks
        unsure = 1 - self._probabilities(marks.channel, marks.lat_ms)[0]
        return np.where(marks.status == Status.AUTOMATIC, unsure, 0)

    @cached_property
    def _channel_doubts(self) -> np.ndarray:
        sums = (
            np.bincount(self.marks.channel, weights, len(self.good)) for weights in (self._mark_doubts, None)
        )
        return next(sums) / np.maximum(next(sums), 1)

    def _probabilities(self, channel: np.ndarray, time_ms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The probability of an activation at each time, and that of the likeliest rival within reach."""
        candidates = self.candidates
        near = candidates.slots(channel, time_ms)[:, None] + np.arange(-3, 3)
        near = np.where((near >= 0) & (near < len(candidates)), near, -1)
        apart_ms = np.abs(candidates.times_at(near) - time_ms[:, None])
        apart_ms[_values_at(candidates.channel, near, -1) != channel[:, None]] = np.inf
        probability, tolerance_ms = (
            _values_at(candidates.confidence, near, 0),
            _TOLERANCE_SHARE * self.reach_ms,
        )
        # A candidate's own time is uncertain, so its support fades and does not end at the tolerance.
        here = (probability * (1.5 - apart_ms / tolerance_ms).clip(0, 1)).max(axis=1)
        return here, (probability * ((apart_ms > tolerance_ms) & (apart_ms <= self.reach_ms))).max(axis=1)

    def clues(self, channel: np.ndarray, time_ms: np.ndarray, confidence: np.ndarray) -> np.ndarray:
        """Places × `CLUES`, for marks that stand or that might be added."""
        here, rival = self._probabilities(channel, time_ms)
        found = {
            "improbable": _doubt(here),
            "inactive": _doubt(here + rival),
            "rival": np.sqrt(rival),
            "unconfident": 1 - np.nan_to_num(confidence),
            "singularity": self._open_loops(channel, time_ms),
            "unsure_channel": np.sqrt(self._channel_doubts[channel]),
            **self._of_other_estimators(channel, time_ms),
            **self._of_the_rhythm(channel, time_ms),
            **self._of_the_neighbours(channel, time_ms),
        }
        return np.stack([found[name] for name in CLUES], axis=1)

    def _of_other_estimators(self, channel: np.ndarray, time_ms: np.ndarray) -> dict[str, np.ndarray]:
        differs, absent = np.zeros((2, len(channel)))
        for other in self.other_marks:
            apart_ms = np.abs(other.times_at(other.nearest(channel, time_ms, self.reach_ms)) - time_ms)
            differs += (apart_ms > _TOLERANCE_SHARE * self.reach_ms) / len(self.other_marks)
            absent += np.isnan(apart_ms) / len(self.other_marks)
        return {"other_time": differs, "other_none": absent}

    def _of_the_rhythm(self, channel: np.ndarray, time_ms: np.ndarray) -> dict[str, np.ndarray]:
        marks, step_ms = self.marks, _TOLERANCE_SHARE * self.reach_ms / 10
        sides = np.stack(
            [marks.slots(channel, time_ms - step_ms) - 1, marks.slots(channel, time_ms + step_ms)]
        )
        sides = np.where(sides < len(marks), sides, -1)
        sides = np.where(_values_at(marks.channel, sides, -1) == channel, sides, -1)
        cycles = np.nan_to_num(np.abs(marks.times_at(sides) - time_ms) / self._usual_ms[channel], nan=1)
        return {
            "short_cycle": np.log(_SHORT_CYCLE / cycles.min(axis=0).clip(0.1, _SHORT_CYCLE)),
            "splits_cycle": (1.7 - cycles.sum(axis=0)).clip(0, 0.7),
        }

    def _of_the_neighbours(self, channel: np.ndarray, time_ms: np.ndarray) -> dict[str, np.ndarray]:
        around = self.neighbours[channel]
        index = self.marks.nearest(around, time_ms[:, None], self.reach_ms)
        delay_ms, present, activated = self.marks.times_at(index) - time_ms[:, None], around >= 0, index >= 0
        with np.errstate(invalid="ignore", divide="ignore"):
            slowness = np.where(activated, np.abs(delay_ms) / self._block_ms[channel], np.inf)
        return {
            "unaccompanied": _mean(~activated, present),
            "block": _mean(slowness >= 1, activated),
            "lone_block": np.where(
                present.any(axis=1), slowness.min(axis=1, initial=np.inf).clip(0.3, 1.3) - 0.3, 0
            ),
            "unsure_neighbours": np.sqrt(_mean(_values_at(self._mark_doubts, index, 0), slowness < 1)),
        }

    def _open_loops(self, channel: np.ndarray, time_ms: np.ndarray) -> np.ndarray:
        """The share of triangles round which going from nearest mark to nearest mark ends in another beat.

        A singularity opens one or two of an electrode's triangles, and a false mark opens them all.
        """
        marks, loops = self.marks, self._loops[channel]
        at_ms = np.broadcast_to(time_ms[:, None], loops.shape[:2])
        for corner in range(2):
            at_ms = marks.times_at(marks.nearest(loops[..., corner], at_ms))
        back_ms = marks.times_at(marks.nearest(channel[:, None], at_ms))
        elsewhere = np.abs(back_ms - at_ms) < np.abs(time_ms[:, None] - at_ms) - 1e-6
        return _mean(elsewhere, np.isfinite(at_ms))
