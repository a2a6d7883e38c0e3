"""A small network over the electrodes and time, with its gradients, in NumPy.

It is a U-Net in time, with frames of 4, 16 and 64 ticks. Each block sees a frame, the frames before and
after it, and the mean of the neighbouring electrodes. Between blocks, the steepness of some features across
the array tells upstream from sideways, whichever way the array is turned. Arrays are frames × electrodes ×
features.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from epviewer.lat.consensus.inputs import BIPOLAR_WIDTH, BLOCK, FRAME, UNIPOLAR_WIDTH
from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.progress import Progress, no_progress

Weights = dict[str, np.ndarray]
Backward = Callable[[np.ndarray, Weights], np.ndarray]
"""From the gradient at a layer's output to that at its input; it adds to the weights' gradients."""

OUTPUTS = 3  # for each tick: activation at it, near it, and anywhere around it
_STRIDE = 4
_SURE = 25.0  # log-odds
_LEAST_SLOPE = 0.03  # rounds off the steepness at zero, so that it has a gradient there
_ROWS_AT_ONCE = 2048  # so that a block's intermediate values stay in the processor's cache


class Mix(Protocol):
    def __call__(self, values: np.ndarray) -> np.ndarray: ...

    def transposed(self, values: np.ndarray) -> np.ndarray: ...


class _TissueMean:
    def __call__(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values.mean(axis=1, keepdims=True), values.shape[1], axis=1)

    transposed = __call__


@dataclass(frozen=True)
class Level:
    width: int
    hidden: int
    before: tuple[int, ...]  # for each block before the coarser level: how many frames its taps lie apart
    after: tuple[int, ...] = ()
    slopes: int = 0  # the features whose steepness is taken before each block but the first


@dataclass(frozen=True)
class Design:
    inputs: int
    levels: tuple[Level, ...]
    mixes: bool  # whether electrodes see each other

    @property
    def reach(self) -> int:
        """The ticks on each side on which an output can depend, in whole blocks."""
        ticks = sum(
            sum(each.before + each.after) * FRAME * _STRIDE**depth for depth, each in enumerate(self.levels)
        )
        return -(-ticks // BLOCK) * BLOCK + BLOCK

    def shapes(self) -> Iterator[tuple[str, tuple[int, ...]]]:
        width = self.levels[0].width
        dense = {"first": (self.inputs, width), "last": (width, OUTPUTS * FRAME)}
        for depth, level in enumerate(self.levels):
            for number in range(len(level.before + level.after)):
                dense[f"level{depth}.block{number}.in"] = ((3 + self.mixes) * level.width, level.hidden)
                dense[f"level{depth}.block{number}.out"] = (level.hidden, level.width)
                if level.slopes and number:
                    dense[f"level{depth}.block{number}.slopes.of"] = (level.width, level.slopes)
                    dense[f"level{depth}.block{number}.slopes.out"] = (level.slopes, level.width)
            if depth:
                finer = _STRIDE * self.levels[depth - 1].width
                dense |= {
                    f"level{depth}.down": (finer, level.width),
                    f"level{depth}.up": (level.width, finer),
                }
        for name, shape in dense.items():
            yield name, shape
            if not name.endswith((".out", ".up", ".of")):
                yield f"{name}.bias", shape[1:]


UNIPOLAR = Design(
    UNIPOLAR_WIDTH,
    (Level(32, 48, (1, 1), (1, 1), 16), Level(64, 64, (1, 2), (2, 1), 32), Level(64, 64, (1, 2, 1))),
    True,
)
BIPOLAR = Design(
    BIPOLAR_WIDTH,
    (Level(24, 32, (1, 2), (2, 1)), Level(48, 48, (1, 2), (2, 1)), Level(64, 64, (1, 2, 4, 3, 6, 1))),
    False,
)


def _rows(values: np.ndarray) -> np.ndarray:
    return values.reshape(-1, values.shape[-1])


def _times(values: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    return (_rows(values) @ matrix).reshape(*values.shape[:-1], matrix.shape[1])


def _column_sums(values: np.ndarray) -> np.ndarray:
    return np.ones(len(_rows(values)), values.dtype) @ _rows(values)


def _merged(values: np.ndarray) -> np.ndarray:
    """Every few frames side by side, as one."""
    frames, count, width = values.shape
    return values.reshape(-1, _STRIDE, count, width).swapaxes(1, 2).reshape(frames // _STRIDE, count, -1)


def _parted(values: np.ndarray) -> np.ndarray:
    frames, count, _ = values.shape
    return values.reshape(frames, count, _STRIDE, -1).swapaxes(1, 2).reshape(frames * _STRIDE, count, -1)


class Pass:
    """One pass of a stretch through the network. With `learning`, it keeps what `backward` needs."""

    def __init__(
        self,
        design: Design,
        weights: Weights,
        around: Neighbourhood,
        learning: bool = False,
        progress: Progress = no_progress,
    ) -> None:
        self._design, self._weights, self._around = design, weights, around
        self._learning, self._progress = learning, progress
        self._steps: list[Backward] = []
        self._blocks_done = 0

    def forward(self, inputs: np.ndarray, needed: slice = slice(None)) -> np.ndarray:
        """The log-odds: outputs × electrodes × ticks. Only those of the `needed` frames are worked out."""
        first, stop, _ = needed.indices(len(inputs))
        reach = sum(self._design.levels[0].after)
        kept = slice(max(first - reach, 0), stop + reach)
        values = self._level(0, self._dense("first", inputs, self._steps), self._steps, kept)
        outputs = self._dense("last", values, self._steps).view(np.complex128).T
        log_odds = np.full((*outputs.shape[:2], FRAME * len(inputs)), -_SURE, np.float32)
        log_odds.view(np.complex128)[..., kept] = outputs
        return log_odds

    def backward(self, gradient: np.ndarray, totals: Weights) -> None:
        """Add each weight's gradient to `totals`, given that of the log-odds."""
        _run_back(self._steps, np.ascontiguousarray(gradient.view(np.complex128).T).view(np.float32), totals)

    def _dense(self, name: str, values: np.ndarray, steps: list[Backward]) -> np.ndarray:
        matrix, bias = self._weights[name], self._weights.get(f"{name}.bias")
        result = _times(values, matrix)
        if bias is not None:
            result += np.tile(bias, (values.shape[1], 1))

        def backward(gradient: np.ndarray, totals: Weights) -> np.ndarray:
            totals[name] += _rows(values).T @ _rows(gradient)
            if bias is not None:
                totals[f"{name}.bias"] += _column_sums(gradient)
            return gradient if name == "first" else _times(gradient, matrix.T)

        steps += [backward] * self._learning
        return result

    def _level(
        self, depth: int, values: np.ndarray, steps: list[Backward], kept: slice = slice(None)
    ) -> np.ndarray:
        level = self._design.levels[depth]
        for number, apart in enumerate(level.before + level.after):
            if number == len(level.before):
                values = self._with_coarser(depth + 1, values, steps)[kept]
            # One block of the coarsest level sees the whole tissue.
            mix = _TissueMean() if not level.after and number == 1 else self._around.ring
            if level.slopes and number:
                values = self._with_slopes(f"level{depth}.block{number}.slopes", values, steps)
            values = self._block(f"level{depth}.block{number}", values, apart, mix, steps)
            self._blocks_done += 1
        return values

    def _with_coarser(self, depth: int, values: np.ndarray, steps: list[Backward]) -> np.ndarray:
        inner: list[Backward] = []
        coarse = self._level(depth, self._dense(f"level{depth}.down", _merged(values), inner), inner)
        result = _parted(self._dense(f"level{depth}.up", coarse, inner))
        result += values
        steps += [
            lambda gradient, totals: gradient + _parted(_run_back(inner, _merged(gradient), totals))
        ] * self._learning
        return result

    def _frames_at_once(self, values: np.ndarray) -> Iterator[slice]:
        """Progress is reported between them, so that the window can pause or cancel the pass."""
        frames, at_once = len(values), max(_ROWS_AT_ONCE // values.shape[1], 1)
        blocks = sum(len(each.before + each.after) for each in self._design.levels)
        for first in range(0, frames, at_once):
            self._progress(self._blocks_done / blocks)
            yield slice(first, min(first + at_once, frames))

    def _with_slopes(self, name: str, values: np.ndarray, steps: list[Backward]) -> np.ndarray:
        of, out = self._weights[f"{name}.of"], self._weights[f"{name}.out"]
        along_u, along_v = self._around.gradient
        result, kept = np.empty_like(values), []
        for now in self._frames_at_once(values):
            features = _times(values[now], of)
            slope_u, slope_v = along_u(features), along_v(features)
            steepness = np.sqrt(slope_u**2 + slope_v**2 + _LEAST_SLOPE**2)
            np.add(values[now], _times(steepness, out), out=result[now])
            kept += [(now, slope_u, slope_v, steepness)] * self._learning

        def backward(gradient: np.ndarray, totals: Weights) -> np.ndarray:
            earlier = np.empty_like(gradient)
            for now, slope_u, slope_v, steepness in kept:
                totals[f"{name}.out"] += _rows(steepness).T @ _rows(gradient[now])
                share = _times(gradient[now], out.T) / steepness
                inner = along_u.transposed(share * slope_u) + along_v.transposed(share * slope_v)
                totals[f"{name}.of"] += _rows(values[now]).T @ _rows(inner)
                np.add(gradient[now], _times(inner, of.T), out=earlier[now])
            return earlier

        steps += [backward] * self._learning
        return result

    def _block(
        self, name: str, values: np.ndarray, apart: int, mix: Mix, steps: list[Backward]
    ) -> np.ndarray:
        frames, count, width = values.shape
        taps, out = (
            self._weights[f"{name}.in"].reshape(-1, width, len(self._weights[f"{name}.out"])),
            self._weights[f"{name}.out"],
        )
        bias = np.tile(self._weights[f"{name}.in.bias"], (count, 1))
        result, kept = np.empty_like(values), []
        for now in self._frames_at_once(values):
            hidden = _times(values[now], taps[0])
            for tap, source, target in _shifts(now, apart, frames):
                hidden[target] += _times(values[source], taps[tap])
            mixed = mix(values[now]) if self._design.mixes else None
            if mixed is not None:
                hidden += _times(mixed, taps[3])
            hidden += bias
            np.maximum(hidden, 0, out=hidden)
            np.add(values[now], _times(hidden, out), out=result[now])
            kept += [(now, hidden, mixed)] * self._learning

        def backward(gradient: np.ndarray, totals: Weights) -> np.ndarray:
            earlier, of_taps = gradient.copy(), totals[f"{name}.in"].reshape(taps.shape)
            back, out_back = np.ascontiguousarray(taps.mT), np.ascontiguousarray(out.T)
            for now, hidden, mixed in kept:
                totals[f"{name}.out"] += _rows(hidden).T @ _rows(gradient[now])
                inner = _times(gradient[now], out_back)
                inner *= hidden > 0
                totals[f"{name}.in.bias"] += _column_sums(inner)
                for tap, source, target in ((0, now, slice(None)), *_shifts(now, apart, frames)):
                    of_taps[tap] += _rows(values[source]).T @ _rows(inner[target])
                    earlier[source] += _times(inner[target], back[tap])
                if mixed is not None:
                    of_taps[3] += _rows(mixed).T @ _rows(inner)
                    earlier[now] += mix.transposed(_times(inner, back[3]))
            return earlier

        steps += [backward] * self._learning
        return result


def _shifts(now: slice, apart: int, frames: int) -> Iterator[tuple[int, slice, slice]]:
    """For the earlier and the later tap: the frames that it reads, and their place among those of `now`."""
    for tap, shift in ((1, -apart), (2, apart)):
        first, stop = max(now.start + shift, 0), min(now.stop + shift, frames)
        if first < stop:
            yield tap, slice(first, stop), slice(first - shift - now.start, stop - shift - now.start)


def _run_back(steps: list[Backward], gradient: np.ndarray, totals: Weights) -> np.ndarray:
    for step in reversed(steps):
        gradient = step(gradient, totals)
    return gradient


def probabilities(log_odds: np.ndarray) -> np.ndarray:
    return 1 / (1 + np.exp(-log_odds.clip(-_SURE, _SURE)))


def log_odds_of(chance: np.ndarray) -> np.ndarray:
    return np.log(chance + 1e-9) - np.log(1 - chance + 1e-9)
