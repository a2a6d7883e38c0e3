"""The modelled tissue: a sheet of square cells under and round the electrodes."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

CELLS_PER_PITCH = 3


@dataclass(frozen=True, eq=False)
class CellSheet:
    """A sheet of square cells, counted along each row.

    A slot is one direction in which cells are coupled, so arrays of slots × cells hold the links.
    """

    electrodes_mm: np.ndarray
    pitch_mm: float
    tensor: np.ndarray  # of conductivity, for 1 along the fibres
    margin: int  # cells beyond the outermost electrodes
    _bells: dict[float, np.ndarray] = field(default_factory=dict, init=False, repr=False)

    @property
    def cell_mm(self) -> float:
        return self.pitch_mm / CELLS_PER_PITCH

    @cached_property
    def shape(self) -> tuple[int, int]:
        width, height = np.ceil(np.ptp(self.electrodes_mm, axis=0) / self.cell_mm - 1e-6).astype(int)
        return int(height) + 1 + 2 * self.margin, int(width) + 1 + 2 * self.margin

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def index(self) -> np.ndarray:
        """Cells × 2: row and column."""
        return np.indices(self.shape).reshape(2, -1).T

    @cached_property
    def cells_mm(self) -> np.ndarray:
        return self.electrodes_mm.min(axis=0) + (self.index[:, ::-1] - self.margin) * self.cell_mm

    @cached_property
    def squared_mm2(self) -> np.ndarray:
        """Cells × electrodes: the squared distance within the plane."""
        across, down = (self.cells_mm[:, None, axis] - self.electrodes_mm[:, axis] for axis in range(2))
        return (across**2 + down**2).astype(np.float32)

    @cached_property
    def apart_pitches(self) -> np.ndarray:
        """Electrodes × electrodes: their distances."""
        return np.linalg.norm(self.electrodes_mm[:, None] - self.electrodes_mm, axis=2) / self.pitch_mm

    @cached_property
    def under(self) -> np.ndarray:
        """For each electrode, the nearest cell."""
        return self.cell_at(self.electrodes_mm)

    def cell_at(self, positions_mm: np.ndarray) -> np.ndarray:
        """The nearest cell to each position."""
        column, row = np.rint((positions_mm - self.cells_mm[0]) / self.cell_mm).astype(int).T
        return np.ravel_multi_index((row, column), self.shape, mode="clip")

    @cached_property
    def steps(self) -> np.ndarray:
        """Slots × 2: the rows and columns from a cell to its neighbours."""
        offsets, _ = _decompose(self.tensor)
        return np.concatenate([offsets, -offsets])[:, ::-1]

    @cached_property
    def _couplings(self) -> tuple[np.ndarray, np.ndarray]:
        _, weights = _decompose(self.tensor)
        places = self.index + self.steps[:, None]
        inside = ((places >= 0) & (places < self.shape)).all(axis=2)
        neighbours = np.where(inside, places @ [self.shape[1], 1], np.arange(self.size))
        return neighbours, np.tile(weights, 2)[:, None] * inside

    @property
    def neighbours(self) -> np.ndarray:
        """Slots × cells. Beyond the rim, through which no current flows, a cell is its own neighbour."""
        return self._couplings[0]

    @property
    def coupling(self) -> np.ndarray:
        """Slots × cells: the conductance to each neighbour in even tissue."""
        return self._couplings[1]

    @cached_property
    def interior(self) -> np.ndarray:
        return self.coupling.min(axis=0) > 0

    def lead_field(self, heights_mm: np.ndarray | float) -> np.ndarray:
        """The paper's Rᵀ, cells × electrodes: inverse distances, counted in cells."""
        return np.float32(self.cell_mm) / np.sqrt(self.squared_mm2 + np.square(heights_mm, dtype=np.float32))

    def spread(self, values: np.ndarray, reach: float = 0.5) -> np.ndarray:
        """From electrodes to cells (the last axis), by a Gaussian whose deviation is `reach` pitches."""
        if reach not in self._bells:
            squared = self.squared_mm2 - self.squared_mm2.min(axis=1, keepdims=True)
            bells = np.exp(-np.minimum(squared / np.float32(2 * (reach * self.pitch_mm) ** 2), 50))
            self._bells[reach] = bells / bells.sum(axis=1, keepdims=True)
        return np.asarray(values, np.float32) @ self._bells[reach].T

    @cached_property
    def bending(self) -> np.ndarray:
        """Cells × electrodes: the kernel of the thin-plate spline."""
        return thin_plate(self.squared_mm2 / np.float32(self.pitch_mm**2)).astype(float)


def thin_plate(squared: np.ndarray) -> np.ndarray:
    return 0.5 * squared * np.log(squared + 1e-12)


def _decompose(tensor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Whole-cell offsets e and positive weights w with Σ w e eᵀ = tensor, by Selling's reduction.

    The usual cross differences would couple some cells negatively when fibres run askew.
    """
    base = np.array([[1, 0], [0, 1], [-1, -1]])
    while True:
        products = np.array([base[k - 1] @ tensor @ base[k - 2] for k in range(3)])
        k = int(products.argmax())
        if products[k] <= 1e-9:
            used = products < -1e-6
            return base[used][:, ::-1] * [-1, 1], -products[used]
        base[k], base[k - 1] = base[k - 1] - base[k - 2], -base[k - 1]
