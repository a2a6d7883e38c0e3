"""What the network is given: traces that are free of gain, for each electrode and frame of four ticks."""

from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus.filters import fall, smoothings
from epviewer.lat.consensus.neighbourhood import Neighbourhood

FRAME = 4  # ticks
BLOCK = 64  # ticks; a stretch holds whole blocks
_SIZE_BLOCKS = 8  # on each side: the time over which a channel's size is taken
SIZE_REACH = (_SIZE_BLOCKS + 1) * BLOCK
UNIPOLAR_WIDTH, BIPOLAR_WIDTH = 8 * FRAME + 6, 4 * FRAME + 3
_TYPICAL_PEAK = 5.0


@dataclass(frozen=True, eq=False)
class TickTraces:
    """A stretch of one tissue, sampled once a tick."""

    mv: np.ndarray  # electrodes × ticks
    missing: np.ndarray  # electrodes × frames: the share that was not measured
    ventricular: np.ndarray  # for each frame: near 1 during a ventricular beat
    peaks: np.ndarray  # electrodes × blocks: the steepest slope
    size: np.ndarray  # likewise, the usual steepest slope around that time
    quiet: np.ndarray  # likewise, the steepest slope between the deflections

    @classmethod
    def of(cls, mv: np.ndarray, gaps: np.ndarray, ventricular_ticks: np.ndarray, before: int) -> "TickTraces":
        """Padded with unmeasured time: `before` ticks at the start, and up to a whole block at the end."""
        padding = ((0, 0), (before, -(before + mv.shape[1]) % BLOCK))
        mv, gaps = np.pad(mv, padding, "edge"), np.pad(gaps, padding, constant_values=True)
        missing = np.add.reduce([gaps[:, tick::FRAME] for tick in range(FRAME)], dtype=np.float32) / FRAME
        missing = np.broadcast_to(missing, (len(mv), missing.shape[1]))
        slopes = np.abs(fall(smoothings(mv, 2)[1]))
        # At the ends, the smoothing has nothing to work on.
        slopes[:, : before + FRAME] = slopes[:, -padding[1][1] - FRAME :] = 0
        peaks = _block_peaks(slopes).astype(float)
        measured = 1 - missing.reshape(len(mv), -1, BLOCK // FRAME).mean(axis=2)
        # What is far smaller than the array's deflections is rounding, and must not be magnified.
        peaks += 1e-4 * np.sqrt(_around(peaks**2, measured).mean(axis=0)) + 1e-12
        size, quiet = np.sqrt(_around(peaks**2, measured)), 1 / _around(1 / peaks, measured)
        frames = FRAME * (np.arange(missing.shape[1]) + 0.5)
        ventricular = np.exp(-0.5 * ((frames - before - ventricular_ticks[:, None]) / 35) ** 2).sum(axis=0)
        return cls(mv, missing, ventricular, peaks, size.astype(np.float32), quiet.astype(np.float32))

    def blocks(self, first: int, stop: int) -> "TickTraces":
        frames = slice(first * BLOCK // FRAME, stop * BLOCK // FRAME)
        return TickTraces(
            self.mv[:, first * BLOCK : stop * BLOCK],
            self.missing[:, frames],
            self.ventricular[frames],
            self.peaks[:, first:stop],
            self.size[:, first:stop],
            self.quiet[:, first:stop],
        )


def _block_peaks(values: np.ndarray) -> np.ndarray:
    return np.maximum.reduceat(values, np.arange(0, values.shape[1], BLOCK), axis=1)


def _around(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """The mean over the nearby blocks that were measured."""
    weights, window = np.where(measured > 0, measured, 1e-9), np.hanning(2 * _SIZE_BLOCKS + 3)[1:-1]
    padded = np.pad([values * weights, weights], ((0, 0), (0, 0), (_SIZE_BLOCKS, _SIZE_BLOCKS)))
    total, weight = np.lib.stride_tricks.sliding_window_view(padded, len(window), axis=2) @ window
    return total / weight


def _by_frame(by_block: np.ndarray) -> np.ndarray:
    """Interpolated between the blocks' middles."""
    frames = BLOCK // FRAME
    padded = np.pad(by_block, ((0, 0), (1, 1)), mode="edge")
    share = ((np.arange(frames) + 0.5) / frames).astype(np.float32)
    between = padded[:, :-1, None] + np.diff(padded)[:, :, None] * share
    return between.reshape(len(by_block), -1)[:, frames // 2 : -frames // 2]


def _stacked(
    traces: TickTraces, by_tick: list[tuple[float, np.ndarray]], by_frame: list[np.ndarray]
) -> np.ndarray:
    """Frames × electrodes × inputs. Traces are weighted, divided by the channel's size, and compressed."""
    count, frames = traces.missing.shape
    gain = np.repeat(_TYPICAL_PEAK / _by_frame(traces.size) * (traces.missing < 1), FRAME, axis=1)
    by_frame = [*by_frame, 2 * traces.missing, 0.5 * _by_frame(np.log(traces.size / traces.quiet))]
    inputs = np.empty((frames, count, FRAME * len(by_tick) + len(by_frame)), np.float32)
    for number, (weight, trace) in enumerate(by_tick):
        scaled = trace * gain
        scaled /= np.sqrt(1 / weight**2 + np.abs(scaled) / weight)
        # Seen as one wide number, a frame's ticks are moved in one step.
        inputs[:, :, FRAME * number : FRAME * (number + 1)].view(np.complex128)[..., 0] = scaled.view(
            np.complex128
        ).T
    for number, values in enumerate(by_frame, FRAME * len(by_tick)):
        inputs[:, :, number] = values.T
    return inputs


def unipolar_inputs(traces: TickTraces, around: Neighbourhood) -> np.ndarray:
    potential = traces.mv - smoothings(traces.mv, 5)[-1]
    if traces.missing[:, 1:-1].any():
        # A gap lacks the far field that its neighbours see, which would look like a local current.
        measured = np.repeat(1 - traces.missing, FRAME, axis=1).astype(np.float32)
        filling = around.ring(potential * measured) / np.maximum(around.ring(measured), 1e-3)
        potential += (1 - measured) * (filling - potential)
    current, own_fall = around.current(potential), fall(potential)
    field_u, field_v = (along(potential) for along in around.gradient)
    field = np.sqrt(field_u**2 + field_v**2)
    # The current's slope along the field has one sign where a front passes, whichever way it travels.
    front = (around.gradient[0](current) * field_u + around.gradient[1](current) * field_v) / (field + 1e-20)
    others_fall = (own_fall.sum(axis=0) - own_fall) / max(len(own_fall) - 1, 1)
    log_size = np.log(traces.size)
    return _stacked(
        traces,
        [
            (0.7, own_fall),
            (0.25, potential),
            (0.7, current),
            (1.5, fall(current)),
            (0.5, field),
            (1.5, np.sqrt(fall(field_u) ** 2 + fall(field_v) ** 2)),
            (1.5, front),
            (1.0, others_fall),
        ],
        [
            _by_frame((log_size - around.ring(log_size)).clip(-3, 3)) * (around.fullness[:, None] > 0),
            0.7 * _by_frame((log_size - log_size.mean(axis=0)).clip(-4, 4)),
            np.minimum(around.fullness[:, None], 2),
            around.lopsidedness[:, None],
        ],
    )


def bipolar_inputs(traces: TickTraces) -> np.ndarray:
    _, smooth, broad, _, baseline = smoothings(traces.mv, 5)
    own_fall = fall(traces.mv)
    # A bipole has no polarity, so the same signal upside down must look the same.
    by_tick = [
        (0.7, np.abs(own_fall)),
        (0.3, np.abs(smooth - baseline)),
        (1.5, np.abs(fall(broad))),
        (1.0, fall(smooth) * np.sign(smooth - baseline)),
    ]
    return _stacked(traces, by_tick, [2 * traces.ventricular[None]])
