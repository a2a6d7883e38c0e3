"""Weighs a bipole's candidates by its own rhythm. The rhythm chooses among deflections, and never adds one.

Every chain of candidates is a possible train of activations. Its weight is the product of the network's odds
and of how well each interval fits the cycle length. A candidate's probability is the share of that weight
which passes through it.
"""

from dataclasses import replace

import numpy as np

from epviewer.lat.consensus.choice import Candidates
from epviewer.lat.consensus.network import log_odds_of, probabilities

_OWN_TICKS, _MARGIN_TICKS = 2000, 4000  # the rhythm is judged anew in each stretch of the file's clock
RHYTHM_TICKS = _OWN_TICKS + _MARGIN_TICKS
_LEAST_BEATS = 6
_REFRACTORY_TICKS = 30
_COMPLEX_TICKS, _LIKE_DEFLECTION = 65, 0.15
_CYCLES_TICKS = np.geomspace(40, 2000, 160)
# From flutter to fibrillation: the intervals' spread as a share of the cycle, and the weight of one that
# is off the beat, such as a pause, against 1 for no opinion.
_REGULARITIES = np.array([(0.03, 0.02), (0.06, 0.08), (0.12, 0.25), (0.22, 0.35)])
_SLOW_TICKS = 450
_TRUST = 0.7  # in the network's log-odds, which already hold some of the rhythm
_LEAST_BELIEF = 0.08  # the rhythm cannot raise a candidate that the signal supports less than this


def with_rhythm(found: Candidates, tick_ms: float) -> Candidates:
    ticks, chance = found.lat_ms / tick_ms, np.full(len(found.channel), np.nan)
    happened = found.happened.copy()
    for index in np.split(np.arange(len(ticks)), np.flatnonzero(np.diff(found.channel)) + 1):
        stretch = ticks[index] // _OWN_TICKS
        for number in np.unique(stretch):
            seen = np.abs(ticks[index] - (number + 0.5) * _OWN_TICKS) < _OWN_TICKS / 2 + _MARGIN_TICKS
            near, own = index[seen], stretch[seen] == number
            if (shares := _posterior(ticks[near], found.where(near))) is not None:
                chance[near[own]] = shares[own]
                happened[near[own]] = (
                    np.abs(ticks[near[own], None] - ticks[near]) < _REFRACTORY_TICKS
                ) @ shares
                support = (_likeness(ticks[near], found.size_mv[near])[own] * found.happened[near]).max(
                    axis=1
                )
                happened[near[own]] *= support >= _LEAST_BELIEF
    judged = np.isfinite(chance)
    # The rhythm says which deflection is the beat, but little about its time to within a few ms.
    change = 0.5 * (log_odds_of(chance[judged].clip(0, 1)) - log_odds_of(found.right[judged])).clip(-6, 2)
    right = found.right.copy()
    right[judged] = probabilities(log_odds_of(right[judged]) + change)
    return replace(found, right=right, happened=happened, rank=np.where(judged, chance, found.rank))


def _posterior(ticks: np.ndarray, found: Candidates) -> np.ndarray | None:
    """None where there are too few beats to show a rhythm."""
    if found.right.sum() < _LEAST_BEATS:
        return None
    intervals = ticks - ticks[:, None]
    rivals = (np.abs(intervals) < _REFRACTORY_TICKS) @ found.right
    share = found.right * np.maximum(found.happened, np.minimum(rivals, 1)) / np.maximum(rivals, 1e-9)
    odds = (share / np.maximum(1 - share * rivals / np.maximum(found.right, 1e-9), 0.002)) ** _TRUST
    # The network's choice among like deflections of one complex is fickle, so each keeps some of the odds.
    odds = np.maximum(odds, _LIKE_DEFLECTION * (_likeness(ticks, found.size_mv) * odds).max(axis=1))
    # Small potentials between the beats must not halve the cycle.
    size = np.minimum(found.size_mv, np.quantile(found.size_mv[share >= 0.5 * share.max()], 0.75))
    # Nor must the deflections of one complex pass for a fast rhythm, so a longer cycle is tried too.
    cycles = {_commonest_interval(intervals, share * size, least) for least in (0, 1.6 * _COMPLEX_TICKS)}
    (_, chance), cycle = max(
        ((_through_chains(odds, intervals, each), each) for each in cycles), key=lambda tried: tried[0][0]
    )
    beats = np.diff(ticks[np.searchsorted(np.cumsum(chance), np.arange(0.5, chance.sum() - 0.01))])
    usual = beats[np.abs(beats / cycle - 1) < 0.3]
    return (
        _through_chains(odds, intervals, float(np.median(usual)))[1]
        if len(usual) >= _LEAST_BEATS / 2
        else None
    )


def _likeness(ticks: np.ndarray, size_mv: np.ndarray) -> np.ndarray:
    """From 0 to 1, for each pair: how far the first could stand for the second, in the same complex."""
    relative = np.minimum(size_mv[:, None] / (size_mv + 1e-30), 1)
    return (np.abs(ticks - ticks[:, None]) < _COMPLEX_TICKS) * relative**2


def _commonest_interval(intervals: np.ndarray, share: np.ndarray, least: float) -> float:
    """The first strong peak of the candidates' autocorrelation; its multiples peak too."""
    counts = np.histogram(intervals, _CYCLES_TICKS, weights=np.outer(share, share))[0]
    bell = np.exp(-0.5 * (np.arange(-9, 10) / 3) ** 2)
    density = np.convolve(counts, bell, "same") / np.convolve(np.diff(_CYCLES_TICKS), bell, "same")
    density[_CYCLES_TICKS[1:] < least] = 0
    first = int(np.argmax(density >= 0.75 * density.max()))
    cycle = float(_CYCLES_TICKS[first + np.argmax(density[first : first + 12])] * 1.01)
    # Large and small deflections in turn are one beat with a second potential.
    once, twice = (share @ (np.abs(intervals - lag) < 0.2 * cycle) @ share for lag in (cycle, 2 * cycle))
    return 2 * cycle if once < 0.7 * twice else cycle


def _through_chains(odds: np.ndarray, intervals: np.ndarray, cycle: float) -> tuple[float, np.ndarray]:
    """The log-weight of all chains and each candidate's share, by the forward-backward algorithm."""
    spread, off_beat = _REGULARITIES.T[:, :, None, None]
    # In a slow rhythm, premature beats are common and deflections seldom compete.
    off_beat = off_beat if cycle < _SLOW_TICKS else off_beat.max()
    cycles = intervals / cycle
    on_time = 0.25 / spread * np.exp(-0.5 * np.minimum(((cycles - 1) / spread) ** 2, 100))
    links = np.where(
        intervals >= _REFRACTORY_TICKS,
        np.log(on_time + off_beat * (cycles / 0.7).clip(0.01, 1) ** 2),
        -np.inf,
    )
    forward, backward = np.zeros((2, len(links), len(odds)))  # log-weights of the chains up to and from each
    weights = np.log(odds + 1e-30)
    # A chain that starts or ends far from the stretch's ends has a pause, like any other.
    edge = np.log(np.broadcast_to(off_beat, spread.shape)[:, 0])
    start, stop = edge * (cycles[0] > 1), edge * (cycles[:, -1] > 1)
    for late in range(len(odds)):
        early, after = len(odds) - 1 - late, slice(len(odds) - late, None)
        forward[:, late] = weights[late] + _log_sum(forward[:, :late] + links[:, :late, late], start[:, late])
        backward[:, early] = weights[early] + _log_sum(
            backward[:, after] + links[:, early, after], stop[:, early]
        )
    total = float(np.logaddexp.reduce(forward + stop, axis=None))
    return total, np.exp(forward + backward - weights - total).sum(axis=0)


def _log_sum(terms: np.ndarray, other: np.ndarray) -> np.ndarray:
    top = np.maximum(terms.max(axis=1, initial=-np.inf), other)
    return top + np.log(np.exp(terms - top[:, None]).sum(axis=1) + np.exp(other - top))
