"""Large arrays are fitted in overlapping tiles, since the model's cost grows as the square of its area."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.sheet import CELLS_PER_PITCH, CellSheet
from epviewer.cmm.waves import Wave
from epviewer.geometry.layout import Layout
from epviewer.signals import Signals

# In pitches:
_MOST_AREA = 300
_SIDE = 15
_OVERLAP = 4


@dataclass(frozen=True, eq=False)
class Tile:
    channels: np.ndarray  # the good ones within it
    sheet: CellSheet
    waves: list[Wave]  # on those channels; only waves that can be fitted there
    low_mm: np.ndarray
    high_mm: np.ndarray

    @property
    def key(self) -> bytes:
        """Tiles of one array with the same key have the same sheet."""
        return self.channels.tobytes()

    def weight_at(self, positions_mm: np.ndarray) -> np.ndarray:
        """The tile's weight in the blend of tiles: it rises from the rim inwards, and is 0 outside."""
        inwards = np.minimum(positions_mm - self.low_mm, self.high_mm - positions_mm) / self.sheet.pitch_mm
        return (inwards + 0.5).clip(0, _OVERLAP).prod(axis=1) ** 2


@lru_cache(maxsize=4)  # the window asks many times in each frame
def unsupported(layout: Layout) -> str | None:
    if layout.is_surface:
        return "its model knows only flat arrays in contact with a sheet of tissue, not surfaces"
    if len(layout) < 9 or not len(layout.mesh) or not layout.pitch_mm > 0:
        return "it needs at least 9 electrodes that cover an area"
    if len(np.unique(layout.positions_mm, axis=0)) <= len(layout) / 2:
        return "several arrays have the same positions; open one of them (--channels)"
    return None


def tiles(signals: Signals, waves: list[Wave], fibres: FibreSettings, margin: float) -> Iterator[Tile]:
    """The tiles that have a wave to fit. None spans two tissues, such as the wells of a plate."""
    layout = signals.layout
    assert layout is not None
    positions_mm, pitch_mm = layout.positions_mm, layout.pitch_mm
    for tissue in np.unique(layout.tissue):
        own_tissue = layout.tissue == tissue
        for low_mm, high_mm in _rectangles(positions_mm[own_tissue], pitch_mm):
            inside = ((positions_mm >= low_mm - 1e-6) & (positions_mm <= high_mm + 1e-6)).all(axis=1)
            channels = np.flatnonzero(inside & own_tissue & signals.good)
            places_mm = positions_mm[channels]
            if fitted := [own for wave in waves if (own := wave.of(channels)).spans_a_plane(places_mm)]:
                sheet = CellSheet(places_mm, pitch_mm, fibres.tensor, round(margin * CELLS_PER_PITCH))
                yield Tile(channels, sheet, fitted, low_mm, high_mm)


def _rectangles(positions_mm: np.ndarray, pitch_mm: float) -> Iterator[np.ndarray]:
    """The lowest and the highest corner of each tile."""
    sides = np.ptp(positions_mm, axis=0) / pitch_mm
    longest = max(_SIDE, _MOST_AREA / max(sides.min(), _SIDE / 2))
    for spans in itertools.product(*(_spans(side, longest) for side in sides)):
        yield positions_mm.min(axis=0) + np.transpose(spans) * pitch_mm


def _spans(side: float, longest: float) -> list[tuple[float, float]]:
    count = max(math.ceil((side - _OVERLAP) / (longest - _OVERLAP) - 1e-6), 1)
    length = (side + (count - 1) * _OVERLAP) / count
    return [(start, start + length) for start in np.linspace(0, side - length, count)]
