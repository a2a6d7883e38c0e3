"""From the network's probabilities to possible activations, and from those to marks."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from epviewer.lat.consensus.filters import around, running_max, smoothings
from epviewer.lat.consensus.fitting import NEAR_TICKS
from epviewer.lat.consensus.network import probabilities
from epviewer.lat.consensus.stretches import Stretch

RIGHT_MS = 5.0  # a mark this close to the truth is right
_APART_TICKS = 3
_CENTROID_TICKS, _CENTROID_ROUNDS = 5.0, 3
DEFLECTION_TICKS = 15
_SAME_BEAT_TICKS = 40
_LEAST_CHANCE = {False: 0.02, True: 0.003}  # for a bipole, the rhythm may yet prefer an unlikely one


@dataclass(frozen=True, eq=False)
class Candidates:
    """Possible activations, sorted by channel and time."""

    channel: np.ndarray
    lat_ms: np.ndarray
    right: np.ndarray  # the probability of an activation within 5 ms
    happened: np.ndarray  # and of one in this beat at all, at this time or at a rival's
    rank: np.ndarray  # of two rivals, the higher is marked
    size_mv: np.ndarray  # of the deflection, from peak to peak

    @classmethod
    def joined(cls, parts: Sequence["Candidates"]) -> "Candidates":
        columns = (
            np.concatenate([getattr(part, field.name) for part in parts] or [np.empty(0, int)])
            for field in fields(cls)
        )
        found = cls(*columns)
        return found.where(np.lexsort((found.lat_ms, found.channel)))

    def where(self, kept: np.ndarray) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[kept] for field in fields(self)))

    def unrivalled(self, blanking_ms: float) -> "Candidates":
        """The best, then the best of those that lie beyond its blanking time, and so on."""
        order = np.argsort(np.argsort(self.rank, kind="stable"))
        undecided, kept = np.arange(len(order)), np.zeros(len(order), bool)
        while len(undecided):
            early, late = (
                undecided[index]
                for index in _pairs(self.channel[undecided], self.lat_ms[undecided], blanking_ms)
            )
            kept[np.setdiff1d(undecided, np.where(order[early] < order[late], early, late))] = True
            undecided = np.setdiff1d(
                undecided[~kept[undecided]], np.append(late[kept[early]], early[kept[late]])
            )
        return self.where(kept)


def _pairs(channel: np.ndarray, lat_ms: np.ndarray, within_ms: float) -> tuple[np.ndarray, np.ndarray]:
    """The earlier and the later index of all pairs on one channel that lie this close."""
    first, pairs = np.arange(len(channel)), [np.empty((2, 0), int)]
    for step in range(1, len(channel)):
        first = first[first + step < len(channel)]
        first = first[
            (channel[first + step] == channel[first]) & (lat_ms[first + step] - lat_ms[first] < within_ms)
        ]
        if len(first) == 0:
            break
        pairs.append(np.stack([first, first + step]))
    early, late = np.hstack(pairs)
    return early, late


def candidates_in(stretch: Stretch, log_odds: np.ndarray, tick_ms: float) -> Candidates:
    """One at each peak of probability, moved to the centre of the probability close by.

    Rivals that lie further apart stay apart: at their mean nothing happened.
    """
    at = probabilities(log_odds[0])
    support = smoothings(at, 2)[1]
    peak = (support >= running_max(support, _APART_TICKS)) & (
        log_odds[1] > np.log(_LEAST_CHANCE[stretch.bipolar])
    )
    row, tick = np.nonzero(peak & stretch.own)
    offsets = np.arange(-_SAME_BEAT_TICKS, _SAME_BEAT_TICKS + 1)
    ticks = tick[:, None] + offsets
    density = around(at, row, tick, offsets) * ((ticks >= 0) & (ticks < at.shape[1]))
    shift = np.zeros(len(row))
    for _ in range(_CENTROID_ROUNDS):
        own = density * np.exp(-0.5 * ((offsets - shift[:, None]) / _CENTROID_TICKS) ** 2)
        shift = own @ offsets / own.sum(axis=1)

    def within(reach_ticks: float) -> np.ndarray:
        return (density * (reach_ticks + 0.5 - np.abs(offsets - shift[:, None])).clip(0, 1)).sum(axis=1)

    near, in_beat = probabilities(
        log_odds[1:, row, np.rint(tick + shift).astype(int).clip(0, at.shape[1] - 1)].astype(float)
    )
    happened = np.maximum(np.maximum(near, in_beat), density.sum(axis=1).clip(max=1) * in_beat**0.25)
    # The network speaks of 5 ticks. The spread of its probability turns that into 5 ms.
    right = np.minimum(near * within(RIGHT_MS / tick_ms) / within(NEAR_TICKS), np.maximum(near, in_beat))
    lat_ms = (stretch.first_tick + tick + shift) * tick_ms
    size_mv = np.ptp(
        around(stretch.traces.mv, row, tick, offsets[np.abs(offsets) <= DEFLECTION_TICKS]), axis=1
    )
    return Candidates(
        stretch.around.channels[row],
        lat_ms,
        right,
        (near + happened) / 2,
        near + 0.1 * support[row, tick],
        size_mv,
    )
