"""From beliefs to chosen activations."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus.filters import running_max, smoothings, windows
from epviewer.lat.consensus.version1.traces import MARGIN

RIGHT_TICKS = 5  # a mark this close to the truth is right
_OWN_TICKS = 6  # the belief this close to a peak decides its time
_RIVAL_TICKS = 50  # and this close, whether the electrode activated at all
_DOUBT_TICKS = 110  # an unlikely activation this close to a likelier one may be its rival, not a beat
_LIKELY = 0.6


@dataclass(frozen=True, eq=False)
class ChosenTicks:
    channel: np.ndarray
    tick: np.ndarray  # between ticks, as an index into the belief
    certainty: np.ndarray  # the belief that it is right, before calibration


def choose(belief: np.ndarray, blanking_ticks: float, least_belief: float) -> ChosenTicks:
    """The likeliest moment of each activation: never a mean of two rivals, at which nothing happened."""
    support = smoothings(belief, 3)[-1]
    blanking = max(round(blanking_ticks), 1)
    peak = (support >= running_max(support, blanking)) & (support > 0.02 * least_belief)
    peak[:, 1:] &= support[:, 1:] > support[:, :-1]
    channel, tick = np.nonzero(peak[:, MARGIN:-MARGIN])
    tick += MARGIN
    mass = windows(belief, channel, tick, min(_RIVAL_TICKS, blanking), 1).sum(axis=1)
    unrivalled = support[channel, tick] >= windows(support, channel, tick, _DOUBT_TICKS, 1).max(axis=1)
    # Two peaks that share the belief in one activation are rivals. With belief to spare, both may be beats.
    spare = windows(belief, channel, tick, _DOUBT_TICKS + _OWN_TICKS, 1).sum(axis=1) - 1
    kept = (mass > least_belief) & (unrivalled | (spare > least_belief / 2) | (mass > _LIKELY))
    channel, tick, mass = channel[kept], tick[kept], mass[kept]
    offsets = np.arange(-_OWN_TICKS, _OWN_TICKS + 1)
    near = windows(belief, channel, tick, _OWN_TICKS, 1) + 1e-9
    shift = near @ offsets / near.sum(axis=1)
    offsets = np.arange(-2 * _OWN_TICKS, 2 * _OWN_TICKS + 1)
    inside = np.clip(RIGHT_TICKS + 0.5 - np.abs(offsets - shift[:, None]), 0, 1)
    right = (windows(belief, channel, tick, 2 * _OWN_TICKS, 1) * inside).sum(axis=1)
    return ChosenTicks(channel, tick + shift, right / np.maximum(mass, 1))
