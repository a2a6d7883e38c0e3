"""From candidates to beliefs: for each electrode and tick, the probability of local activation there.

In the first round each candidate is judged by the signals. In later rounds it also sees what its own
electrode and two rings of neighbours believe, so that the choice becomes a joint one. Nothing forces
neighbours to agree: the model has learned from simulated block when they should not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus.filters import smoothings, windows
from epviewer.lat.consensus.version1.candidates import Deflections, Envelopes, features_of, find_candidates
from epviewer.lat.consensus.version1.geometry import Rings
from epviewer.lat.consensus.version1.network import Perceptron
from epviewer.lat.consensus.version1.traces import SmoothedTraces
from epviewer.progress import Progress, no_progress, part

REACH = 12  # a candidate's classes: activation at each tick within this reach, and then none of them
_OFFSETS = np.arange(-REACH, REACH + 1)
_TICK_WEIGHTS = np.exp(
    -0.5 * (_OFFSETS / 4.5) ** 2, dtype=np.float32
)  # a candidate knows its nearest ticks best
_CANDIDATES_AT_ONCE = 1024


@dataclass(frozen=True, eq=False)
class RoundResult:
    """What one round made of the candidates."""

    summaries: np.ndarray  # candidates × the first round's last hidden layer
    belief: np.ndarray  # channels × ticks


def pooled_belief(candidates: Deflections, probabilities: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Candidates that reach the same tick each give a probability for it; this is their weighted mean."""
    cells = ((candidates.channel * shape[1] + candidates.tick)[:, None] + _OFFSETS).ravel()
    total_weight, belief = np.zeros((2, shape[0] * shape[1]), np.float32)
    weight = np.tile(_TICK_WEIGHTS, len(candidates))
    np.add.at(total_weight, cells, weight)
    np.add.at(belief, cells, probabilities[:, :-1].ravel() * weight / total_weight[cells])
    return belief.reshape(shape)


def messages(candidates: Deflections, belief: np.ndarray) -> Iterator[np.ndarray]:
    """The beliefs around the candidates as features, a batch of candidates at a time."""
    levels = smoothings(belief, 4)

    def beliefs_near(level: int, channel: np.ndarray, tick: np.ndarray, reach: int, step: int) -> np.ndarray:
        # Roots bring out faint beliefs. A neighbour that does not exist believes nothing.
        scale = (channel[:, :, None] >= 0) * np.float32(2 ** (level + 1))
        return np.sqrt(scale * windows(levels[level], channel, tick, reach, step))

    for batch in _batches(candidates):
        channel, tick = batch.channel[:, None], batch.tick[:, None]
        parts = [
            beliefs_near(0, channel, tick, REACH, 1),
            beliefs_near(2, channel, tick, 48, 6),
            beliefs_near(3, channel, tick, 168, 12),
            beliefs_near(1, batch.ring, tick, 18, 3),
            beliefs_near(3, batch.ring, tick, 56, 14),
            beliefs_near(2, batch.outer_ring, tick, 30, 6),
        ]
        yield np.hstack([values.reshape(len(batch), -1) for values in parts])


def later_features(candidates: Deflections, result: RoundResult) -> Iterator[np.ndarray]:
    for number, nearby in enumerate(messages(candidates, result.belief)):
        first = number * _CANDIDATES_AT_ONCE
        yield np.hstack([result.summaries[first : first + len(nearby)], nearby])


def last_round(
    candidates: Deflections,
    traces: SmoothedTraces,
    envelopes: Envelopes,
    rounds: Sequence[Perceptron],
    progress: Progress = no_progress,
) -> RoundResult:
    """After all these rounds."""
    features: Iterator[np.ndarray] = (features_of(batch, traces, envelopes) for batch in _batches(candidates))
    summaries: list[np.ndarray] = []
    for number, network in enumerate(rounds):
        probabilities: list[np.ndarray] = []
        for batch in features:
            progress((number + len(probabilities) * _CANDIDATES_AT_ONCE / len(candidates)) / len(rounds))
            *_, summary, classes = network.activities(batch)
            probabilities.append(classes)
            if number == 0:
                summaries.append(summary)
        progress((number + 1) / len(rounds))
        belief = pooled_belief(candidates, np.vstack(probabilities), traces.evidence.shape)
        result = RoundResult(np.vstack(summaries), belief)
        features = later_features(candidates, result)
    return result


def belief_of(
    traces: SmoothedTraces, geometry: Rings, rounds: Sequence[Perceptron], progress: Progress = no_progress
) -> np.ndarray:
    envelopes = Envelopes.of(traces, geometry, part(progress, 0, 0.15))
    progress(0.15)
    candidates = find_candidates(traces, envelopes, geometry)
    if len(candidates) == 0:
        return np.zeros_like(traces.evidence)
    return last_round(candidates, traces, envelopes, rounds, part(progress, 0.2, 1)).belief


def _batches(candidates: Deflections) -> Iterator[Deflections]:
    for first in range(0, len(candidates), _CANDIDATES_AT_ONCE):
        yield candidates.where(slice(first, first + _CANDIDATES_AT_ONCE))
