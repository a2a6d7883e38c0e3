"""Phase from the electrograms themselves, by two linear-phase filters and the Hilbert transform.

Each filter is applied together with its Hilbert transform, as one complex kernel of finite length. So the
stretch that an edge or a gap disturbs is known exactly, and is left out.
"""

from collections.abc import Callable

import numpy as np

from epviewer.conditioning.kernels import block_means
from epviewer.errors import NotAvailableError
from epviewer.phase.frames import Frames, PhaseReader
from epviewer.phase.frequency import fall_mv
from epviewer.signals import Signals

_WORKING_HZ = 500.0  # faster recordings are averaged down to about this rate
_FILTER_LENGTH = 2.5  # in units of 1 / the band's width
_HILBERT_CYCLES = 1.5  # how far the transform of the sine period is followed, each way

Kernel = Callable[[np.ndarray], np.ndarray]  # from lags in ms to complex weights


def bandpass_phase(signals: Signals, frames: Frames, low_hz: float, high_hz: float) -> PhaseReader:
    """A reader of the band-passed signals' phase (Dubois et al.), which is about 0 on the downstroke."""
    if high_hz >= signals.rate_hz / 2:
        raise NotAvailableError(f"a band up to {high_hz:g} Hz needs a sampling rate over {2 * high_hz:g} Hz")

    def kernel(lags_ms: np.ndarray) -> np.ndarray:
        low_pass = np.sinc((high_hz - low_hz) * lags_ms / 1000) * np.hamming(len(lags_ms))
        return -1j * low_pass * np.exp(1j * np.pi * (low_hz + high_hz) * lags_ms / 1000)

    reach_ms = _FILTER_LENGTH * 500 / min(high_hz - low_hz, 2 * low_hz)
    return _filtered_phase(signals, np.asarray, kernel, reach_ms, frames)


def recomposed_phase(signals: Signals, frames: Frames, cycle_ms: float) -> PhaseReader:
    """A reader of the phase by sinusoidal recomposition: a sine period at every falling sample."""
    from scipy import fft

    def kernel(lags_ms: np.ndarray) -> np.ndarray:
        period = np.where(np.abs(lags_ms) <= cycle_ms / 2, np.sin(2 * np.pi * lags_ms / cycle_ms), 0)
        length = 8 * len(lags_ms)
        positive = 1 + np.sign(fft.fftfreq(length))
        return 1j * fft.ifft(fft.fft(period, length) * positive)[: len(lags_ms)]

    return _filtered_phase(signals, fall_mv, kernel, _HILBERT_CYCLES * cycle_ms, frames)


def _filtered_phase(
    signals: Signals,
    prepare: Callable[[np.ndarray], np.ndarray],
    kernel: Kernel,
    reach_ms: float,
    frames: Frames,
) -> PhaseReader:
    from scipy import fft, ndimage

    duration_ms = signals.end_ms - signals.start_ms
    if duration_ms < 3 * reach_ms:
        raise NotAvailableError(
            f"this recording is too short for the filter, which needs {3 * reach_ms:.0f} ms and has "
            f"{duration_ms:.0f}; take the phase from the marks, or widen the band"
        )
    size = max(int(signals.rate_hz / _WORKING_HZ), 1)
    step_ms, count = size * signals.step_ms, signals.mv.shape[1] // size
    origin_ms = signals.start_ms + (size - 1) / 2 * signals.step_ms
    reach = max(int(reach_ms / step_ms), 1)
    weights = kernel(np.arange(-reach, reach + 1) * step_ms)

    def read(first: int, stop: int) -> np.ndarray:
        places = (frames.time_ms(np.arange(first, stop)) - origin_ms) / step_ms
        phase = np.full((len(signals.good), stop - first), np.nan, np.float32)
        # Only the samples that the whole kernel covers are known.
        known = np.flatnonzero((places >= reach) & (places <= count - reach - 1))
        if not len(known):
            return phase
        # One sample more at the start, since `prepare` may look at the one before.
        low = max(int(places[known[0]]) - reach - 1, 0)
        high = min(int(places[known[-1]]) + reach + 2, count)
        values = block_means(prepare(signals.mv[:, low * size : high * size]), size)
        length = fft.next_fast_len(high - low)
        response = fft.fft(weights - weights.mean(), length).astype(np.complex64)
        analytic = fft.ifft(fft.fft(values, length) * response)[:, 2 * reach : high - low]
        analytic[(analytic == 0) | ~signals.good[:, None]] = np.nan
        if signals.gaps is not None:
            missing = block_means(signals.gaps[:, low * size : high * size], size) > 0
            analytic[ndimage.maximum_filter1d(missing, 2 * reach + 1)[:, reach:-reach]] = np.nan
        before, share = np.divmod(places[known] - low - reach, 1)
        before = before.astype(int)
        after = before + (share > 0)
        phase[:, known] = np.angle(analytic[:, before] * (1 - share) + analytic[:, after] * share)
        return phase

    return read
