"""The sense in which a wave turns round a phase singularity."""

import numpy as np

from epviewer.geometry.layout import Layout


def is_clockwise(charge: int, layout: Layout) -> bool:
    """Whether the wave turns clockwise as drawn: with y downwards on a plane, from outside on a surface.

    Phase grows with time, so the wave turns against the direction in which phase grows.
    """
    return (charge > 0) == layout.is_surface


def sign_in_file(layout: Layout) -> int:
    """What charges are multiplied by in the file's own axes: -1 if a tilted array was laid flat face down."""
    if layout.is_surface:
        return 1
    origin, x, y = layout.in_file_coordinates(np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]]))[:, :2]
    return -1 if np.linalg.det([x - origin, y - origin]) < -1e-6 else 1
