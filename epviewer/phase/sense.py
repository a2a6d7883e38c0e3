"""The sense in which a wave turns round a phase singularity."""

from epviewer.geometry.layout import Layout


def is_clockwise(charge: int, layout: Layout) -> bool:
    """Whether the wave turns clockwise as drawn: with y downwards on a plane, from outside on a surface.

    Phase grows with time, so the wave turns against the direction in which phase grows.
    """
    return (charge > 0) == layout.is_surface
