"""What an auditor's corrections imply for the neighbouring automatic marks. Nothing here changes a mark."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus import ConsensusSettings, candidates, context_ms, settled
from epviewer.lat.marks import Marks, Status
from epviewer.lat.rhythm import blanking_ms
from epviewer.progress import Progress, no_progress
from epviewer.settings import Settings
from epviewer.signals import Signals

_SAME_WAVE_TICKS = 80
_NEAR_TICKS = 10.0  # a wave that is not blocked reaches a neighbour within about this time
# How much likelier a neighbour's activation becomes near an unexpected correction. The gain is modest,
# because the wave may be blocked in between.
_GAIN = 2.5
_LEAST_MOVE_TICKS = 4


@dataclass(frozen=True)
class Suggestion:
    key: int
    lat_ms: float


def suggest(
    signals: Signals,
    marks: Marks,
    corrected_keys: Iterable[int],
    settings: Settings,
    progress: Progress = no_progress,
) -> list[Suggestion]:
    """The automatic marks whose best time is another one because of these corrections, with that time."""
    fresh = np.flatnonzero(np.isin(marks.key, list(corrected_keys)) & (marks.status != Status.AUTOMATIC))
    if signals.layout is None or len(fresh) == 0:
        return []
    section = settled(signals.excerpt(), settings.of(ConsensusSettings))
    tick_ms, corrected_ms = section.tick_ms or 1.0, marks.lat_ms[fresh]
    if signals.on_disk:
        reach_ms = 2 * _SAME_WAVE_TICKS * tick_ms  # to a neighbour's mark, and on to its other times
        span_ms = corrected_ms.min() - reach_ms, corrected_ms.max() + reach_ms
        signals = signals.with_context(*span_ms, context_ms(signals, section))
    possible, blanking = candidates(signals, section, progress), blanking_ms(marks)
    expected = possible.nearest(marks.channel[fresh], corrected_ms, _LEAST_MOVE_TICKS * tick_ms)
    # The neighbours' probabilities already allow for what the model expected, so only the surprise counts.
    surprise = 1 - np.append(possible.confidence, 0)[expected]
    assert signals.layout is not None
    neighbours = signals.layout.neighbours[marks.channel[fresh]]
    beside = marks.nearest(neighbours, corrected_ms[:, None], _SAME_WAVE_TICKS * tick_ms)
    offers = []
    for index in np.unique(beside[(beside >= 0) & (marks.status[beside] == Status.AUTOMATIC)]):
        channel, now_ms, affects = marks.channel[index], marks.lat_ms[index], (beside == index).any(axis=1)
        own = possible.on_channel(channel)
        times_ms, others_ms = possible.lat_ms[own], marks.lat_ms[marks.on_channel(channel)]
        free = (np.abs(times_ms[:, None] - others_ms[others_ms != now_ms]) > blanking).all(axis=1)
        chance = possible.confidence[own] * (free & (np.abs(times_ms - now_ms) <= _SAME_WAVE_TICKS * tick_ms))
        apart = (times_ms[:, None] - corrected_ms[affects]) / (_NEAR_TICKS * tick_ms)
        odds = chance * (1 + (_GAIN - 1) * surprise[affects] / (1 + apart**6)).prod(axis=1)
        if chance.any() and odds.argmax() != chance.argmax():
            best_ms = float(times_ms[odds.argmax()])
            if abs(best_ms - now_ms) > _LEAST_MOVE_TICKS * tick_ms:
                offers.append(Suggestion(int(marks.key[index]), best_ms))
    return offers
