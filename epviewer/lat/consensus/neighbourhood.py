"""How each electrode of a tissue relates to those around it, whatever their order and orientation."""

from dataclasses import dataclass

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.geometry.points import nearest
from epviewer.lat.currents import current_weights

_NEAREST = 22  # on a grid: a 5 × 5 patch without its corners, and one more
_RING_SPACINGS = 2.15
_FULL_RING = 3.65  # the sum of the ring's weights inside a square grid
_MOST_HOPS = 4
_ROWS_AT_ONCE = 32


class Mixing:
    """A weighted sum of a few electrodes for each, kept as dense blocks so that BLAS does the work."""

    def __init__(self, columns: np.ndarray, weights: np.ndarray) -> None:
        self._blocks = []
        for first in range(0, len(columns), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            used = np.where(weights[rows] != 0, columns[rows], first)
            block = np.zeros((len(used), np.ptp(used) + 1), np.float32)
            np.add.at(block, (np.arange(len(used))[:, None], used - used.min()), weights[rows])
            self._blocks.append((rows, slice(used.min(), used.max() + 1), block))

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Applied to ... × electrodes × values."""
        result = np.empty_like(values)
        for rows, columns, block in self._blocks:
            np.matmul(block, values[..., columns, :], out=result[..., rows, :])
        return result

    def transposed(self, values: np.ndarray) -> np.ndarray:
        result = np.zeros_like(values)
        for rows, columns, block in self._blocks:
            result[..., columns, :] += block.T @ values[..., rows, :]
        return result


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    channels: np.ndarray  # the tissue's good channels, ordered so that neighbours stay close in the list
    ring: Mixing  # the mean of the adjacent electrodes
    current: Mixing
    gradient: tuple[Mixing, Mixing]  # along two directions in the surface, for each spacing
    fullness: np.ndarray  # 1 with a full ring, and 0 alone
    lopsidedness: np.ndarray  # 0 inside the array; on its rim, how far the ring's centre lies inwards

    @classmethod
    def without_positions(cls, channels: np.ndarray) -> "Neighbourhood":
        zeros = np.zeros(len(channels))
        nothing = Mixing(np.arange(len(channels))[:, None], zeros[:, None])
        return cls(channels, nothing, nothing, (nothing, nothing), zeros, zeros)

    @classmethod
    def of(cls, layout: Layout | None, tissue: np.ndarray, good: np.ndarray) -> "Neighbourhood":
        """`tissue` lists the channels of one tissue, the bad ones too."""
        channels = tissue[good[tissue]]
        if layout is None or len(channels) < 2:
            return cls.without_positions(channels)
        centred = layout.positions_mm[channels] - layout.positions_mm[channels].mean(axis=0)
        channels = channels[
            np.argsort(centred @ np.linalg.eigh(centred.T @ centred)[1][:, -1], kind="stable")
        ]
        places = layout.positions_mm[channels]
        spacing_mm = _spacings_mm(layout.positions_mm[tissue], places)
        if not (spacing_mm > 0).all():
            return cls.without_positions(channels)
        columns = nearest(places, places, _NEAREST)
        offsets = (places[columns] - places[:, None]) / spacing_mm[:, None, None]
        squared = (offsets**2).sum(axis=2)
        # Electrodes as far as the first one too many are all left out, so their order cannot matter.
        used = squared < (squared[:, -1:] - 1e-4 if columns.shape[1] == _NEAREST else np.inf)
        used[:, 0] = True
        if layout.is_surface:
            used &= _along_surface(layout, channels, channels[columns])
        ring = np.exp(-squared / 1.62) * (used & (squared > 0) & (squared < _RING_SPACINGS**2))
        total = ring.sum(axis=1)
        mean = ring / np.maximum(total, 1e-6)[:, None]
        along_u, along_v = np.moveaxis(_gradient_weights(offsets, ring**2), 2, 0)
        current = current_weights(offsets, used, 0.5, 0.01)
        return cls(
            channels,
            Mixing(columns, mean),
            Mixing(columns, current / np.maximum(current[:, :1], 0.3)),
            (Mixing(columns, along_u), Mixing(columns, along_v)),
            total / _FULL_RING,
            np.linalg.norm((mean[..., None] * offsets).sum(axis=1), axis=1),
        )


def _spacings_mm(every_mm: np.ndarray, places_mm: np.ndarray) -> np.ndarray:
    """The usual distance to the nearest two electrodes, round each place. A sock's is uneven."""
    around = nearest(every_mm, every_mm, 3)[:, 1:]
    own_mm = np.linalg.norm(every_mm[around] - every_mm[:, None], axis=2).mean(axis=1)
    return np.median(own_mm[nearest(every_mm, places_mm, 9)], axis=1)


def _along_surface(layout: Layout, channels: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whether each of the others is a few edges from its channel, and not just near it across a fold."""
    from scipy import sparse

    first, second = layout.edges.T
    step = sparse.csr_array((np.ones(len(first), bool), (first, second)), shape=(len(layout),) * 2)
    step = step + step.T + sparse.eye_array(len(layout), dtype=bool)
    reached = sparse.linalg.matrix_power(step, _MOST_HOPS)
    return reached[np.repeat(channels, others.shape[1]), others.ravel()].reshape(others.shape)


def _gradient_weights(offsets: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Electrodes × terms × 2: a plane fitted in the two directions in which the neighbours spread most."""
    spreads, axes = np.linalg.eigh((offsets * weights[..., None]).mT @ offsets)
    terms = (offsets @ axes[..., -2:]) * weights[..., None] / (spreads[:, None, -2:] + 0.05)
    terms[:, 0] -= terms.sum(axis=1)
    return terms
