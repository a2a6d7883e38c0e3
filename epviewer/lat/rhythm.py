"""The cycle length that a set of marks shows, and the times that follow from it."""

import numpy as np

from epviewer.lat.marks import SAME_BEAT_MS, Marks

_BLANKING_SHARE = 0.45  # of the cycle: under half, so that no moment belongs to two beats


def cycle_ms(marks: Marks) -> float:
    """The median time between a channel's marks; NaN for a single beat."""
    intervals_ms = np.diff(marks.lat_ms)[np.diff(marks.channel) == 0]
    channels = np.count_nonzero(np.diff(marks.channel)) + 1
    return float(np.median(intervals_ms)) if len(intervals_ms) > channels / 2 else float("nan")


def blanking_ms(marks: Marks) -> float:
    """Two times on one channel that lie closer than this mean the same activation.

    It is 40 ms, or less in a rhythm so fast that this would reach the next beat.
    """
    return float(np.fmin(_BLANKING_SHARE * cycle_ms(marks), SAME_BEAT_MS))
