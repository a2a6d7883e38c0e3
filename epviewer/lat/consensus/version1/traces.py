"""The working traces of a stretch. Time is counted in ticks, which are milliseconds for atrial signals."""

from dataclasses import dataclass

import numpy as np

from epviewer.conditioning.kernels import quiet_level
from epviewer.lat.consensus.filters import fall, resampled, smoothings, windows
from epviewer.lat.consensus.version1.geometry import Rings
from epviewer.progress import Progress, no_progress, part
from epviewer.signals import Signals

MARGIN = 176  # ticks added on each side of a trace, so that every window fits


@dataclass(frozen=True, eq=False)
class SmoothedTraces:
    """Channels × ticks, with margins. Each list is one trace, smoothed by 0.7, 1.6, 3.2 and 6.5 ticks."""

    potential: list[np.ndarray]
    current: list[np.ndarray]
    gradient: list[np.ndarray]  # of the potential, along x and y
    potential_fall: np.ndarray
    current_fall: np.ndarray
    evidence: np.ndarray  # a blend of the two falls
    noise: np.ndarray  # of each channel's evidence

    @classmethod
    def of(
        cls, signals: Signals, geometry: Rings, tick_ms: float, progress: Progress = no_progress
    ) -> "SmoothedTraces":
        mv = resampled(_gaps_filled(signals, geometry), tick_ms / signals.step_ms)
        mv = np.pad(mv - mv.mean(axis=1, keepdims=True), ((0, 0), (MARGIN, MARGIN)), mode="edge")
        potential = smoothings(mv, 4)
        current = smoothings(geometry.current.apply(mv, part(progress, 0.2, 0.4)), 4)
        gradient = np.split(geometry.gradient.apply(potential[1], part(progress, 0.6, 0.8)), 2)
        current_fall, evidence = fall(current[1]), fall(potential[1])
        evidence *= 0.25
        evidence += current_fall
        progress(0.9)
        noise = quiet_level(evidence[:, MARGIN:-MARGIN], 16)
        return cls(potential, current, gradient, fall(potential[0]), current_fall, evidence, noise)

    def gradient_windows(self, channel: np.ndarray, tick: np.ndarray, reach: int, step: int) -> np.ndarray:
        """As x + iy."""
        along_x, along_y = (windows(along, channel, tick, reach, step) for along in self.gradient)
        return along_x + 1j * along_y


def _gaps_filled(signals: Signals, geometry: Rings) -> np.ndarray:
    """A bridged gap lacks the far field that its neighbours see, which would look like a local current."""
    if signals.gaps is None or not signals.gaps[signals.good].any():
        return signals.mv
    measured = (~signals.gaps).astype(np.float32)
    around = geometry.mean.apply(signals.mv * measured)
    share = geometry.mean.apply(measured)
    return np.where(signals.gaps & (share > 0), around / np.maximum(share, 1e-6), signals.mv)
