"""An atrial wall: a second layer under the sheet, joined to it in a few places."""

import math
from dataclasses import dataclass

import numpy as np

from epviewer.simulation.sheet import Sheet, SheetDiffusion
from epviewer.simulation.stepping import Activations
from epviewer.simulation.substrates import disc

_JOIN_LENGTH_MM = 0.6  # a join conducts like a bundle this long
_AROUND_JOIN_MM = 1.5
_CROSSING_MS = 20.0


@dataclass(frozen=True, eq=False)
class LowerLayer:
    """Its cells are numbered after those of the upper sheet, whose shape it has."""

    sheet: Sheet
    depth_mm: float
    joins: tuple[complex, ...]  # their centres, as x + iy
    join_radius_mm: float = 1.2

    def joined_cells(self, upper: Sheet) -> np.ndarray:
        joined = np.zeros(upper.shape, bool)
        for centre in self.joins:
            joined |= disc(upper, centre, self.join_radius_mm)
        return upper.living(joined & (self.sheet.conductivity > 0))


class WallDiffusion:
    """∇·(D∇V) within each layer, and through the joins."""

    def __init__(self, upper: Sheet, lower: LowerLayer, diffusivity_mm2_per_ms: float = 1.0) -> None:
        self._layers = [SheetDiffusion(sheet, diffusivity_mm2_per_ms) for sheet in (upper, lower.sheet)]
        self._size = upper.conductivity.size
        self._above = lower.joined_cells(upper)
        self._below = self._above + self._size
        self._join_per_ms = diffusivity_mm2_per_ms / _JOIN_LENGTH_MM**2
        self.longest_step_ms = min(layer.longest_step_ms for layer in self._layers)

    def spread(self, potential_mv: np.ndarray, step_ms: float) -> None:
        self._layers[0].spread(potential_mv[: self._size], step_ms)
        self._layers[1].spread(potential_mv[self._size :], step_ms)
        # The exact relaxation of two cells, which is stable at any step.
        share = 0.5 * (1 - math.exp(-2 * self._join_per_ms * step_ms))
        flow = share * (potential_mv[self._below] - potential_mv[self._above])
        potential_mv[self._above] += flow
        potential_mv[self._below] -= flow

    def of(self, values: np.ndarray) -> np.ndarray:
        """The operator applied to each row of ... × cells. It is symmetric."""
        halves = np.split(values, 2, axis=-1)
        result = np.concatenate(
            [layer.of(half) for layer, half in zip(self._layers, halves, strict=True)], -1
        )
        flow = self._join_per_ms * (values[..., self._below] - values[..., self._above])
        result[..., self._above] += flow
        result[..., self._below] -= flow
        return result


def breakthroughs(upper: Sheet, lower: LowerLayer, activations: Activations) -> np.ndarray:
    """Rows of time, x and y: where a wave came up through a join before any tissue round it was active."""
    rows = [np.empty((0, 3))]
    for centre in lower.joins:
        inside = disc(upper, centre, lower.join_radius_mm)
        around = upper.living(disc(upper, centre, lower.join_radius_mm + _AROUND_JOIN_MM) & ~inside)
        if len(around) == 0 or len(upper.living(inside)) == 0:
            continue
        join_ms, around_ms = (
            np.sort(activations.of(cells), axis=None) for cells in (upper.living(inside), around)
        )
        join_ms = join_ms[np.diff(join_ms, prepend=-np.inf) > _CROSSING_MS]
        lead_ms = around_ms - join_ms[:, None]
        entered = ((lead_ms > -_CROSSING_MS) & (lead_ms <= 0)).any(axis=1)
        spread = ((lead_ms > 0) & (lead_ms < _CROSSING_MS)).sum(axis=1) > len(around) / 2
        times_ms = join_ms[spread & ~entered]
        rows.append(np.column_stack([times_ms, np.tile([centre.real, centre.imag], (len(times_ms), 1))]))
    found = np.concatenate(rows)
    return found[np.argsort(found[:, 0])]
