"""Unipolar electrograms: each cell's transmembrane current, weighted by 1 ÷ its distance."""

import numpy as np

from epviewer.progress import Progress, no_progress
from epviewer.simulation.sheet import Sheet, SheetDiffusion
from epviewer.simulation.wall import LowerLayer, WallDiffusion

# Thickness of the sheet × intracellular ÷ extracellular conductivity ÷ 4π. A plane wave gives about 5 mV.
_STRENGTH_MM = 0.03


def lead_field(
    sheet: Sheet,
    positions_mm: np.ndarray,
    height_mm: float | np.ndarray,
    progress: Progress = no_progress,
    lower: LowerLayer | None = None,
) -> np.ndarray:
    """Electrodes × cells: the matrix that turns membrane potentials into electrograms, both in mV."""
    diffusion = SheetDiffusion(sheet) if lower is None else WallDiffusion(sheet, lower)
    depths_mm = np.array([0.0] if lower is None else [0.0, lower.depth_mm])[:, None, None]
    heights = np.broadcast_to(height_mm, len(positions_mm))
    field = np.empty((len(positions_mm), len(depths_mm) * sheet.conductivity.size), np.float32)
    for electrode, ((x, y), height) in enumerate(zip(positions_mm, heights, strict=True)):
        squared = (sheet.x_mm - x) ** 2 + ((sheet.y_mm[:, None] - y) ** 2 + (height + depths_mm) ** 2)
        # The current is the diffusion of the potential. That is symmetric, so it can go on the weights.
        field[electrode] = diffusion.of(_STRENGTH_MM * sheet.cell_mm**2 / np.sqrt(squared).ravel())
        progress(electrode / len(field))
    return field
