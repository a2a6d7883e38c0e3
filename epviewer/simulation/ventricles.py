"""The ventricles, as an array on the atrium and an ECG lead see them. Shapes, not a tissue model."""

import numpy as np

# Waves as bell curves: their time from the R wave in ms, their width in ms and their height.
_ECG = ((-24, 7, -0.12), (0, 9, 1.1), (24, 8, -0.28), (235, 42, 0.26))
_FAR_FIELDS = (
    ((-14, 10, 0.45), (14, 9, -1.0), (40, 12, 0.15), (235, 45, 0.16)),
    ((-6, 8, 0.7), (22, 10, -0.5), (225, 45, -0.05)),
)
_REACH_MS = (-100, 450)


def irregular_beats(random: np.random.Generator, duration_ms: float) -> np.ndarray:
    """The times of a ventricular rhythm during AF."""
    intervals = 380 + random.gamma(3, random.uniform(80, 140), int(duration_ms / 380) + 2)
    times = np.cumsum(intervals) - random.uniform(0.3, 0.8) * intervals[0]
    return times[times < duration_ms]


def _train(waves: tuple, beats_ms: np.ndarray, sizes: np.ndarray, times_ms: np.ndarray) -> np.ndarray:
    trace = np.zeros(len(times_ms), np.float32)
    for beat, size in zip(beats_ms, sizes, strict=True):
        near = slice(*np.searchsorted(times_ms, np.add(_REACH_MS, beat)))
        for delay, width, height in waves:
            trace[near] += size * height * np.exp(-0.5 * ((times_ms[near] - beat - delay) / width) ** 2)
    return trace


def far_field(
    random: np.random.Generator,
    beats_ms: np.ndarray,
    times_ms: np.ndarray,
    positions_mm: np.ndarray,
    variation: float = 0.0,
) -> tuple[np.ndarray, np.ndarray]:
    """Channels × samples of a far field about 1 high, whose shape changes across the array; and the ECG."""
    breathing = 1 + 0.05 * np.sin(2 * np.pi * beats_ms / 4000 + random.uniform(0, 7))
    centred = positions_mm - positions_mm.mean(axis=0)
    slopes = centred @ random.normal(0, 1, (centred.shape[1], 2))
    weights = (1, random.uniform(-0.3, 0.3)) + 0.25 * slopes / np.maximum(np.abs(slopes).max(axis=0), 1e-9)
    sizes = breathing * random.spawn(1)[0].lognormal(0, variation, (len(_FAR_FIELDS), len(beats_ms)))
    shapes = np.array(
        [_train(waves, beats_ms, each, times_ms) for waves, each in zip(_FAR_FIELDS, sizes, strict=True)]
    )
    ecg = _train(_ECG, beats_ms, breathing, times_ms) + random.normal(0, 0.01, len(times_ms))
    return weights.astype(np.float32) @ shapes, ecg.astype(np.float32)
