"""The transmembrane current under each electrode, by a quick ridge deconvolution.

An electrode at height h sees the sheet's currents through the kernel 1 / √(d² + h²), which is why a
neighbour's activation shows in its electrogram. The ridge solution of that model is a weighted sum of
electrograms whose weights die away within three pitches, so each electrode solves a small system with its
nearest good neighbours. That serves any layout, leaves dead electrodes out, and is linear in their number.
"""

from dataclasses import dataclass, replace

import numpy as np

from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.estimator import needs_positions
from epviewer.progress import Progress, no_progress
from epviewer.signals import Signals

_NEIGHBOURS = 21  # on a grid: a 5 × 5 patch without its corners
_ROWS_AT_ONCE = 64
_SAMPLES_AT_ONCE = 16384


@dataclass(frozen=True, eq=False)
class Stencil:
    """A weighted sum of a few channels for each of several places."""

    channels: np.ndarray  # places × terms
    weights: np.ndarray  # places × terms

    def apply(self, values: np.ndarray, progress: Progress = no_progress) -> np.ndarray:
        """Channels × samples to places × samples, in float32."""
        result = np.empty((len(self.channels), values.shape[1]), np.float32)
        for first in range(0, len(result), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            # A small dense block over the channels that these places use lets BLAS do the work.
            used, block = _dense_block(self.channels[rows], self.weights[rows])
            for start in range(0, values.shape[1], _SAMPLES_AT_ONCE):
                samples = slice(start, start + _SAMPLES_AT_ONCE)
                result[rows, samples] = block @ values[used, samples]
                progress((first + len(block) * start / values.shape[1]) / len(result))
        return result


def _dense_block(channels: np.ndarray, weights: np.ndarray) -> tuple[slice | np.ndarray, np.ndarray]:
    """The channels that some places of a stencil use, and the matrix of places × those channels."""
    used: slice | np.ndarray
    first, stop = int(channels.min()), int(channels.max()) + 1
    if stop - first <= channels.size // 2:  # a slice spares a sort, and a copy of the samples
        used, column, width = slice(first, stop), channels - first, stop - first
    else:
        used, column = np.unique(channels, return_inverse=True)
        width = len(used)
    places = np.arange(len(channels))[:, None] * width + column
    block = np.bincount(places.ravel(), weights.ravel(), len(channels) * width)
    return used, block.reshape(-1, width).astype(np.float32)


def current_weights(offsets: np.ndarray, used: np.ndarray, height: float, ridge: float) -> np.ndarray:
    """Places × terms: the weights of the electrodes at these offsets. Lengths are in pitches."""
    squared, terms = (offsets**2).sum(axis=2), offsets.shape[1]
    apart = np.maximum(squared[:, :, None] + squared[:, None] - 2 * offsets @ offsets.mT, 0)
    # The kernel convolved with itself over an endless sheet, up to a constant that the zero sum removes.
    system = np.ones((len(offsets), terms + 1, terms + 1))
    system[:, :terms, :terms] = ridge * np.eye(terms) - np.log(2 * height + np.sqrt(apart + 4 * height**2))
    system[:, terms, terms] = 0
    system[:, range(terms), range(terms)] += 1e9 * ~used
    kernel = np.pad(1 / np.sqrt(squared + height**2), ((0, 0), (0, 1)))
    return np.linalg.solve(system, kernel[:, :, None])[:, :terms, 0] * used


def current_stencil(
    layout: Layout, good: np.ndarray, height_mm: float | None = None, ridge: float = 0.01
) -> Stencil:
    """The weights that give each electrode's current. They sum to 0, so a common signal drops out.

    The height defaults to half the pitch, and a larger `ridge` trades sharpness for less noise.
    """
    live = np.flatnonzero(good)
    if len(live) < 2 or not layout.pitch_mm > 0:
        return Stencil(np.arange(len(layout))[:, None], np.asarray(good, float)[:, None])
    height = 0.5 if height_mm is None else height_mm / layout.pitch_mm
    places = layout.positions_mm / layout.pitch_mm
    channels = live[nearest(places[live], places, _NEIGHBOURS + 1)]
    offsets = places[channels] - places[:, None]
    squared = (offsets**2).sum(axis=2)
    # Electrodes as far as the first one too many are all left out, so channel order cannot matter.
    used = squared < (squared[:, -1:] - 1e-6 if channels.shape[1] > _NEIGHBOURS else np.inf)
    weights = current_weights(offsets, used, height, ridge)
    weights /= np.median(weights[live].max(axis=1))
    return Stencil(channels, weights * np.asarray(good)[:, None])


def currents(
    signals: Signals, height_mm: float | None = None, ridge: float = 0.01, progress: Progress = no_progress
) -> Signals:
    """The same stretch with currents in place of electrograms, and zero on bad channels.

    A current falls at local activation, as an electrogram does. Its scale is relative: a typical
    electrode's own electrogram enters with a weight of 1, so noise keeps about its size in mV.
    """
    if signals.layout is None:
        raise NotAvailableError(f"currents cannot be recovered: {needs_positions(None)}")
    stencil = current_stencil(signals.layout, signals.good, height_mm, ridge)
    return replace(signals, mv=stencil.apply(signals.mv, progress))
