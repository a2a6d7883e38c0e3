"""From signals to the stretches that the network is run on: one tissue each, sampled once a tick."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from epviewer.conditioning.runs import runs_of
from epviewer.lat.consensus.filters import resampled, running_max
from epviewer.lat.consensus.inputs import (
    BLOCK,
    FRAME,
    SIZE_REACH,
    TickTraces,
    bipolar_inputs,
    unipolar_inputs,
)
from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.signals import Signals

_VALUES_IN_STRETCH = 1_000_000  # electrodes × ticks, which bounds the memory
_LEAST_VALUES_TO_SHARE = 250_000  # a larger job is cut in two at least, one for each core
_OVER_NOISE = 5.5
_SLOPE_OF_NOISE = 0.115  # the smoothed slope's deviation in white noise ÷ the median second difference
_BLOCKS_ROUND_A_BEAT = 2
_WIDEST_PITCH_MM = 10.5  # beyond this, a small deflection beside large ones is not their far field


@dataclass(frozen=True, eq=False)
class Stretch:
    traces: TickTraces
    around: Neighbourhood
    bipolar: bool
    first_tick: int  # from the file's first sample
    own: np.ndarray  # for each tick: whether it may have marks, and is not just context or noise

    def inputs(self) -> np.ndarray:
        return bipolar_inputs(self.traces) if self.bipolar else unipolar_inputs(self.traces, self.around)

    def needed_frames(self) -> slice:
        """The frames that may have marks, and a block on each side for their rivals."""
        own = np.flatnonzero(self.own)
        return slice(max(own[0] - BLOCK, 0) // FRAME, (own[-1] + BLOCK) // FRAME + 1)


def neighbourhoods(signals: Signals) -> list[Neighbourhood]:
    """One for each tissue that has a good channel."""
    layout = signals.layout if signals.layout_trusted and not signals.bipolar else None
    if layout is not None and layout.pitch_mm > _WIDEST_PITCH_MM:
        layout = None
    tissue = np.zeros(len(signals.good), int) if signals.layout is None else signals.layout.tissue
    return [
        Neighbourhood.of(layout, np.flatnonzero(tissue == each), signals.good)
        for each in np.unique(tissue[signals.good])
    ]


def traces_of(signals: Signals, channels: np.ndarray, tick_ms: float) -> tuple[int, TickTraces]:
    """The first tick, and the traces from it. Blocks lie on the file's clock, so that a cut moves no mark."""
    first = math.ceil(signals.start_ms / tick_ms - 1e-6)
    stride, offset = tick_ms / signals.step_ms, max(first * tick_ms - signals.start_ms, 0) / signals.step_ms
    mv = resampled(signals.mv, stride, offset)[channels]
    gaps = np.zeros((1, mv.shape[1]), bool)
    if signals.gaps is not None:
        samples = np.rint(offset + stride * np.arange(mv.shape[1])).astype(int)
        gaps = signals.gaps.take(samples, axis=1, mode="clip")[channels]
    ventricular_ms = np.empty(0) if signals.ventricular_ms is None else signals.ventricular_ms
    start = first - first % BLOCK
    return start, TickTraces.of(mv, gaps, ventricular_ms / tick_ms - first, first - start)


def stretches(signals: Signals, tick_ms: float, reach: int) -> Iterator[Stretch]:
    """`reach` is the context, in ticks, that the network needs on each side."""
    for around in neighbourhoods(signals):
        first_tick, traces = traces_of(signals, around.channels, tick_ms)
        blocks, context = traces.size.shape[1], reach // BLOCK
        active = _active_blocks(traces)
        wanted = _wanted_blocks(signals, first_tick, tick_ms) or (0, blocks)
        for start, stop in _runs(active) if tick_ms < 1 else [(0, blocks)]:
            begin, finish = max(start, wanted[0]), min(stop, wanted[1])
            values = (finish - begin) * BLOCK * len(around.channels)
            count = 2 * math.ceil(values / _VALUES_IN_STRETCH / 2) if values > _LEAST_VALUES_TO_SHARE else 1
            count = max(min(count, (finish - begin) // context), 1)
            for first, last in pairwise(np.linspace(begin, finish, count + 1).astype(int).tolist()):
                wide, end = max(first - context, start), min(last + context, stop)
                seen = np.arange(wide, end)
                # A bipole is judged against its noise later, deflection by deflection.
                own = np.repeat(
                    (seen >= first) & (seen < last) & (_widened(active, 1)[seen] | signals.bipolar), BLOCK
                )
                if own.any():
                    yield Stretch(
                        traces.blocks(wide, end), around, signals.bipolar, first_tick + wide * BLOCK, own
                    )


def _wanted_blocks(signals: Signals, first_tick: int, tick_ms: float) -> tuple[int, int] | None:
    """The first and the stop; None for all. A bipole's rhythm needs the candidates of the context too."""
    if signals.wanted_ms is None or signals.bipolar:
        return None
    first, last = (math.floor((time_ms / tick_ms - first_tick) / BLOCK) for time_ms in signals.wanted_ms)
    return first, last + 1


def context_ticks(reach: int) -> int:
    """Beyond this, nothing in the signals can change a mark."""
    return reach + SIZE_REACH


def _active_blocks(traces: TickTraces) -> np.ndarray:
    """Whether any channel rises out of its noise. Where none does, nothing activated."""
    every = max(traces.mv.shape[1] // 2000, 1)
    bends = np.abs(traces.mv[:, :-2:every] - 2 * traces.mv[:, 1:-1:every] + traces.mv[:, 2::every])
    noise = _SLOPE_OF_NOISE * np.median(bends, axis=1, keepdims=True)
    return np.asarray((traces.peaks > _OVER_NOISE * noise).any(axis=0))


def _runs(active: np.ndarray) -> list[tuple[int, int]]:
    """The first and the stop of each run of active blocks, with some context. A culture is mostly quiet."""
    return [(first, stop) for first, stop in runs_of(_widened(active, _BLOCKS_ROUND_A_BEAT)).tolist()]


def _widened(active: np.ndarray, blocks: int) -> np.ndarray:
    return running_max(active[None].astype(np.float32), blocks)[0] > 0
