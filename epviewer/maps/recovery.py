"""Recovery: the steepest upstroke of a unipolar T wave, and the activation-recovery interval (ARI)."""

import numpy as np

from epviewer.conditioning.kernels import slope
from epviewer.errors import NotAvailableError
from epviewer.lat.deflections import local_maxima
from epviewer.lat.marks import NO_WAVE
from epviewer.lat.waves.kinds import WaveKind
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.maps.selection import percentile, select
from epviewer.progress import Progress, no_progress
from epviewer.signals import Signals

_LAGS_MS = np.geomspace(12, 1500, 200)  # from activation: a mouse's T wave to a culture's
_QRS_MS = 40.0  # on each side of a mark, for the size of its deflection
_QT_MS = 450.0
_FREE_SHARE = 0.88  # of the time to the next activation, whose approach fills the rest
_STEP_WIDTH = 0.08  # of the lag: a later T wave is broader
_PROMINENCE = (2.0, 1.5)  # of a T wave, over the quietest moments before and after it
_LEAST_SIZE = 0.0015  # of the activation's deflection
_AFTER_TROUGH = 5.0  # times the lag of the deflection's trough: until then it is still returning
_SEARCH = (0.55, 1.3)  # of the lag of the array's T wave
_SMOOTHINGS = (0.004, 0.008, 0.016, 0.032)  # of that lag
_CLEAR, _READABLE = 6.0, 3.0  # times the noise of the slope: for the array's median, and for each electrode
_LEAST_READ = 1 / 3  # of a wave's electrodes; fewer upstrokes are chance
_NOISE_SAMPLES = 1000
_TOGETHER_MS = 0.5


def recovery_times_ms(request: MapRequest, index: np.ndarray, progress: Progress = no_progress) -> np.ndarray:
    """When the tissue recovered from each of these marks; NaN where there is no T wave to read.

    `index` counts among the request's marks. There is none on bipoles, in fibrillation, or in no wave.
    """
    times_ms, wave = np.full(len(index), np.nan), request.marks.wave[index]
    if request.signals.bipolar:
        return times_ms
    order = np.argsort(wave, kind="stable")
    waves, firsts = np.unique(wave[order], return_index=True)
    for done, (number, own) in enumerate(zip(waves.tolist(), np.split(order, firsts[1:]), strict=False)):
        progress(done / len(waves))
        if number != NO_WAVE and request.rhythm.kind[number] != WaveKind.FIBRILLATION:
            times_ms[own] = _recovery_in_wave(request, number)[request.marks.channel[index[own]]]
    return times_ms


def intervals_ms(request: MapRequest, index: np.ndarray, progress: Progress = no_progress) -> np.ndarray:
    """The ARI of each of these marks, or NaN."""
    return recovery_times_ms(request, index, progress) - request.marks.lat_ms[index]


def _recovery_in_wave(request: MapRequest, wave: int) -> np.ndarray:
    """For each channel. It is kept for as long as the wave's marks and the next ones stay where they are."""
    marks, signals = request.marks, request.signals
    index = marks.indices_in_wave(wave)
    index = index[signals.good[marks.channel[index]]]
    channel, lat_ms = marks.channel[index], marks.lat_ms[index]
    if not len(index):
        return np.full(len(signals.good), np.nan)
    # The next wave ends the search, and not the next mark, which may be a false one on the T wave.
    later = np.flatnonzero(
        (request.rhythm.tissue == request.rhythm.tissue[wave])
        & (marks.wave_spans_ms[:, 0] > marks.wave_spans_ms[wave, 0])
    )
    free_ms = min(signals.end_ms - np.median(lat_ms), _LAGS_MS[-1] / _FREE_SHARE)
    if len(later):
        free_ms = min(free_ms, _FREE_SHARE * (marks.wave_spans_ms[later, 0].min() - np.median(lat_ms)))
    else:  # the recording may end within a wave that got no marks
        free_ms = float(np.fmin(free_ms, _FREE_SHARE * request.rhythm.cycle_ms[wave]))

    def compute() -> np.ndarray:
        times_ms = np.full(len(signals.good), np.nan)
        stretch = signals.between(lat_ms.min() - _QRS_MS, lat_ms.max() + max(free_ms, 0))
        times_ms[channel] = _read_t_waves(stretch, channel, lat_ms, free_ms)
        return times_ms

    return request.kept(("recovery", wave), (channel, lat_ms, np.array(free_ms)), compute)


def _read_t_waves(signals: Signals, channel: np.ndarray, lat_ms: np.ndarray, free_ms: float) -> np.ndarray:
    """The recovery times of one wave, whose next begins `free_ms` after its median mark."""
    unknown, middle_ms = np.full(len(channel), np.nan), float(np.median(lat_ms))
    mv = signals.mv[channel]
    lag_ms = _t_wave_lag_ms(mv, (lat_ms - signals.start_ms) / signals.step_ms, signals.step_ms, free_ms)
    if np.isnan(lag_ms):
        return unknown
    # Recovery follows activation only in part, so the search lies half way between the two.
    first_ms = np.maximum((lat_ms + middle_ms) / 2 + _SEARCH[0] * lag_ms, lat_ms + lag_ms / 2)
    last_ms = np.minimum((lat_ms + middle_ms) / 2 + _SEARCH[1] * lag_ms, middle_ms + free_ms)
    if _is_under_far_field(signals, middle_ms, float(np.median(first_ms)), float(np.median(last_ms))):
        return unknown
    times_ms = _steepest_upstrokes(mv, signals, first_ms, last_ms, lag_ms)
    if signals.gaps is not None:
        searched = (signals.times_ms >= first_ms[:, None]) & (signals.times_ms <= last_ms[:, None])
        times_ms[(signals.gaps[channel] & searched).any(axis=1)] = np.nan
    return times_ms if np.isfinite(times_ms).mean() >= _LEAST_READ else unknown


def _is_under_far_field(signals: Signals, activation_ms: float, first_ms: float, last_ms: float) -> bool:
    """Whether a ventricular beat or its T wave, which would pass for an atrium's, falls in the search."""
    beats_ms = np.empty(0) if signals.ventricular_ms is None else signals.ventricular_ms
    is_ventricle = (np.abs(beats_ms - activation_ms) < _QRS_MS).any()
    return not is_ventricle and bool(((beats_ms > first_ms - _QT_MS) & (beats_ms < last_ms + _QRS_MS)).any())


def _noise_mv(mv: np.ndarray) -> np.ndarray:
    """Each row's white noise, from its second differences."""
    return np.median(np.abs(np.diff(mv, 2)), axis=1) / (0.6745 * 6**0.5)


def _t_wave_lag_ms(mv: np.ndarray, place: np.ndarray, step_ms: float, free_ms: float) -> float:
    """How long after activation the array's signals change fastest again; NaN if no T wave stands out."""
    lags_ms = _LAGS_MS[free_ms > _LAGS_MS * (1 + _STEP_WIDTH)]
    if len(lags_ms) < 3:
        return np.nan
    sums, rows = np.cumsum(mv, axis=1, dtype=float), np.arange(len(mv))[:, None]
    middle = np.rint(place[:, None] + lags_ms / step_ms).astype(int)
    width = np.ceil(_STEP_WIDTH * lags_ms / step_ms).astype(int)
    before, at, after = (sums[rows, (middle + side * width).clip(0, mv.shape[1] - 1)] for side in (-1, 0, 1))
    # The change over a share of the lag, however `width` was rounded.
    steps_mv = np.abs(after - 2 * at + before) * (_STEP_WIDTH * lags_ms / step_ms / width**2)
    steps_mv[middle + width >= mv.shape[1]] = 0
    # One noisy electrode must not pass for a T wave.
    profile_mv = np.sort(steps_mv, axis=0)[: max(round(0.9 * len(mv)), 1)].mean(axis=0)
    near = np.rint(place[:, None] + np.arange(-_QRS_MS, _QRS_MS, step_ms) / step_ms).astype(int)
    deflections_mv = mv[rows, near.clip(0, mv.shape[1] - 1)]
    size_mv = np.median(np.ptp(deflections_mv, axis=1))
    tail_mv = np.median(deflections_mv, axis=0)[near.shape[1] // 2 :]
    # The end of the trough, which clipping may have flattened.
    low = np.flatnonzero(tail_mv <= tail_mv.min() + 0.03 * size_mv)
    trough_ms = low[low - np.arange(len(low)) == low[0]][-1] * step_ms
    noise_mv = np.median(_noise_mv(mv[:, :_NOISE_SAMPLES]))
    stands_out = (
        (profile_mv > _PROMINENCE[0] * np.minimum.accumulate(profile_mv))
        & (profile_mv > _PROMINENCE[1] * np.minimum.accumulate(profile_mv[::-1])[::-1])
        & (profile_mv > _LEAST_SIZE * size_mv)
        & (profile_mv > _READABLE * noise_mv * np.sqrt(2 / width))
        & (lags_ms > _AFTER_TROUGH * trough_ms)
        # While the wave is still crossing the array, its far field hides any T wave.
        & (_SEARCH[0] * lags_ms > (np.percentile(place, 98) - np.median(place)) * step_ms)
    )
    return float(lags_ms[np.argmax(profile_mv * stands_out)]) if stands_out.any() else np.nan


def _steepest_upstrokes(
    mv: np.ndarray, signals: Signals, first_ms: np.ndarray, last_ms: np.ndarray, lag_ms: float
) -> np.ndarray:
    """For each row, the time of the steepest rise between its limits; NaN if none stands out of the noise.

    It uses the least smoothing at which most rows are clear, and more on those that are not.
    """
    hop = max(int(_SMOOTHINGS[0] * lag_ms / signals.step_ms / 2), 1)
    kept = signals.samples_between(first_ms.min() - lag_ms / 8, last_ms.max() + lag_ms / 8)
    count, step_ms = (kept.stop - kept.start) // hop, hop * signals.step_ms
    times_ms = np.full(len(mv), np.nan)
    if count < 5:
        return times_ms
    means = mv[:, kept.start : kept.start + count * hop].reshape(len(mv), count, hop).mean(axis=2)
    start_ms = signals.start_ms + (kept.start + (hop - 1) / 2) * signals.step_ms
    noise_mv = _noise_mv(means)
    for share in _SMOOTHINGS:
        rise = slope(means, 1000 / step_ms, share * lag_ms)
        gain = np.linalg.norm(slope(np.eye(1, count, count // 2), 1000 / step_ms, share * lag_ms))
        row, place, height = local_maxima(rise, _READABLE * gain * noise_mv)
        at_ms = start_ms + place * step_ms
        found = np.flatnonzero((at_ms >= first_ms[row]) & (at_ms <= last_ms[row]) & np.isnan(times_ms[row]))
        found = found[np.argsort(height[found], kind="stable")]
        steepest = np.zeros(len(mv))
        steepest[row[found]] = height[found]  # the last, which is the steepest, stands
        is_clear = np.mean(steepest > _CLEAR * gain * noise_mv) >= 0.5
        if is_clear or share == _SMOOTHINGS[-1] or np.isfinite(times_ms).any():
            times_ms[row[found]] = at_ms[found]
    return times_ms


def recovery_map(request: MapRequest, progress: Progress) -> MapData:
    if request.signals.bipolar:
        raise NotAvailableError("recovery can be read only on unipolar signals, and these are bipolar")
    selection = select(request)
    ari_ms = intervals_ms(request, selection.index, progress)
    if np.isnan(ari_ms).all():
        raise NotAvailableError(
            "there is no T wave to read here; fibrillation, noise or a high-pass filter may hide it"
        )
    values = selection.median(ari_ms)
    median_ms, low_ms, high_ms = percentile(ari_ms, 50), percentile(values, 5), percentile(values, 95)
    return MapData(
        "Activation-recovery interval",
        "ms",
        request.layout,
        values,
        # A range that hugged the values would paint even tissue as patchy.
        limits=(min(low_ms, 0.9 * median_ms), max(high_ms, 1.1 * median_ms)),
        trust=selection.support(ari_ms),
        histogram=True,
        caption=f"Median {median_ms:.0f} ms, from activation to the T wave's steepest rise",
        warnings=_artefact_warning(selection.marks.lat_ms, ari_ms, selection.marks.wave),
    )


def _artefact_warning(lat_ms: np.ndarray, ari_ms: np.ndarray, wave: np.ndarray) -> tuple[str, ...]:
    """Tissue that was activated in turn does not recover all at once; a spike on every channel does."""
    own = wave == wave[np.isfinite(ari_ms)][0]
    spreads_ms = [
        percentile(np.abs(at - percentile(at, 50)), 50) for at in (lat_ms[own], (lat_ms + ari_ms)[own])
    ]
    together = spreads_ms[1] < _TOGETHER_MS and spreads_ms[0] > 4 * _TOGETHER_MS
    return ("Most electrodes recover at one instant: an artefact may lie in the T wave",) * together


RECOVERY = MapKind(
    "recovery",
    "Recovery",
    "The activation-recovery interval, or a culture's field-potential duration, where there is a T wave.",
    recovery_map,
    slow=True,
    unipolar=True,
)
