"""Phase from activation times: that of a short pulse at each, under the Hilbert transform.

For a train of Lorentzian pulses the transform has a closed form, so each cycle is computed from its own
two marks. Nothing is filtered: there is no transient, and an edit changes only the cycles beside it.
"""

import cmath

import numpy as np

from epviewer.lat.marks import Marks
from epviewer.phase.clock import CycleClock
from epviewer.phase.frames import Frames, PhaseReader

# The transform is largest during the pulse, so among its neighbours an electrode in it counts for more.
PULSE_EMPHASIS = cmath.rect(0.22, 1.1)

# As shares of the cycle. The pulse stands for the action potential, so it follows the mark.
_PULSE_HALF_WIDTH = 0.04
_PULSE_DELAY = 0.09
# In a pause, phase runs on for at most this many cycles from the marks at its ends.
_LONGEST_REACH = 1.5


def phase_from_marks(marks: Marks, channels: int, frames: Frames, clock: CycleClock) -> PhaseReader:
    """A reader of the phase that these marks give: about 0 at each mark, and NaN far from any."""
    bounds = np.searchsorted(marks.channel, np.arange(channels + 1))[:, None]
    beats = np.append(clock.cycles(marks.lat_ms), np.nan)  # the last entry answers the index -1
    begin, end = clock.cycles(frames.time_ms(np.array([0, frames.count - 1]))) - _PULSE_DELAY
    at_mark = float(_pulse_phase(np.array(-_PULSE_DELAY), np.array(1.0)))

    def read(first: int, stop: int) -> np.ndarray:
        times = clock.cycles(frames.time_ms(np.arange(first, stop))) - _PULSE_DELAY
        slot = marks.slots(np.arange(channels)[:, None], clock.time_ms(times))
        before, after = (
            beats[np.where(slot > bounds[:-1], slot - 1, -1)],
            beats[np.where(slot < bounds[1:], slot, -1)],
        )
        gone, left = (times - before).astype(np.float32), (after - times).astype(np.float32)
        since = np.where(np.isnan(gone) | (left < gone), -left, gone)
        length = np.where(np.isnan(gone + left), np.float32(1), gone + left).clip(1e-3, 2 * _LONGEST_REACH)
        known = np.abs(since) <= length * 0.5001
        # A cycle that an end of the recording cuts is taken as typical. One in which no beat came is unknown.
        known |= np.isnan(before) & (after - begin <= 1 + _PULSE_DELAY)
        known |= np.isnan(after) & (end - before <= 1 - _PULSE_DELAY)
        return np.where(known, _wrapped(_pulse_phase(since, length) - at_mark), np.float32(np.nan))

    return read


def _wrapped(radians: np.ndarray) -> np.ndarray:
    return radians - 2 * np.pi * np.rint(radians / (2 * np.pi))


def _pulse_phase(since: np.ndarray, length: np.ndarray) -> np.ndarray:
    """The phase at a time `since` a pulse: half a turn within the pulse, and half over the cycle."""
    even = 2 * np.pi * since / length
    sharpness = np.exp(-2 * np.pi * _PULSE_HALF_WIDTH / length)
    return even + np.arctan2(sharpness * np.sin(even), 1 - sharpness * np.cos(even))
