"""The length of the network's tick, which follows the width of the deflections."""

from functools import cache
from weakref import WeakKeyDictionary

import numpy as np

from epviewer.conditioning.kernels import quiet_level
from epviewer.lat.consensus.filters import fall, resampled, smoothings
from epviewer.signals import Signals

_CHANNELS, _EXCERPT_MS = 16, 10_000.0
_LONGEST_MS = 4.0
# Breadth is the share of the steepest slope that survives smoothing by 3.2 ticks, rather than by 0.7.
_TOO_BROAD = 0.68
_TOO_SHARP = {1.0: 0.19, 0.5: 0.125, 0.25: 0.125}  # for each tick that can be halved
_PLAIN = 8.0  # deflections this many times the noise
_CLEARER = 1.4

_known: WeakKeyDictionary[Signals, float] = WeakKeyDictionary()


def natural_tick_ms(signals: Signals) -> float:
    """1 ms, halved or doubled until the deflections span a few ticks, as an atrium's do."""
    if signals not in _known:
        _known[signals] = _tick_ms(signals)
    return _known[signals]


def _tick_ms(signals: Signals) -> float:
    live = np.flatnonzero(signals.good)
    mv = signals.between(signals.start_ms, signals.start_ms + _EXCERPT_MS).mv[
        live[:: max(len(live) // _CHANNELS, 1)]
    ]

    @cache
    def breadth_and_clarity(tick_ms: float) -> tuple[float, float]:
        sharp, _, smooth = (
            fall(each)[:, 8:-8] for each in smoothings(resampled(mv, tick_ms / signals.step_ms), 3)
        )
        if sharp.shape[1] < 48 or len(sharp) == 0:
            return 0.3, 0.0
        steepest, smoothed = (np.abs(each).max(axis=1) + 1e-20 for each in (sharp, smooth))
        clarity = steepest / (quiet_level(sharp, 16) + 1e-20)
        # In a plate of wells, most channels may be quiet.
        clear = clarity >= min(np.quantile(clarity, 0.75), _PLAIN)
        return float(np.median((smoothed / steepest)[clear])), float(np.median(clarity[clear]))

    tick_ms = 1.0
    while tick_ms in _TOO_SHARP and tick_ms / 2 > 0.99 * signals.step_ms:
        breadth, clarity = breadth_and_clarity(tick_ms)
        # In a very fast rhythm, a long tick leaves no quiet time between the beats.
        if breadth > _TOO_SHARP[tick_ms] and breadth_and_clarity(tick_ms / 2)[1] < _CLEARER * clarity:
            break
        if clarity < _PLAIN and tick_ms < 1:
            break
        tick_ms /= 2
    while 1 <= tick_ms < _LONGEST_MS and not signals.bipolar:
        (breadth, clarity), longer = breadth_and_clarity(tick_ms), breadth_and_clarity(2 * tick_ms)
        # A tick that fills the quiet time between the beats is too long, however broad they are.
        if longer[1] <= clarity or (
            breadth < _TOO_BROAD and (clarity > _PLAIN or longer[1] < _CLEARER * clarity)
        ):
            break
        tick_ms *= 2
    return tick_ms
