"""Whether a recording's electrograms are bipolar or unipolar."""

import re

import numpy as np

from epviewer.conditioning.activity import DRIFT_MS, lean_of
from epviewer.conditioning.filters import bridged, without_drift
from epviewer.conditioning.kernels import block_means, slope, some_rows
from epviewer.recording import Recording

_CATHETERS = r"cs|his|hbe|hra|ra|la|rv|rva|lv|abl|map|halo|lasso|ls|pv|t|duo|deca"
_PAIR = re.compile(r"([a-z]*)\s*(\d+)\s*[-–/,]\s*([a-z]*)\s*(\d+)$")
_JOINED_PAIR = re.compile(rf"(?:{_CATHETERS})[ _]*(12|34|56|78|90|910|1112|1314|1516|1718|1920)$")
_END_OF_CATHETER = re.compile(
    rf"^(?:rva|hra)$|(?:{_CATHETERS})[ _-]*(d|m|p|dist|distal|mid|prox|proximal)$|\bbi(pol\w*)?\b"
)
_EXCERPT_S = 10.0
_PROBE_CHANNELS = 48
_LEAST_PLAIN, _LEAST_ARRAY = 3, 12
_BROADEST_MS = 12.0  # amplitude over steepest slope; a torso lead has more


def _names_a_bipole(name: str) -> bool:
    name = name.strip().lower()
    if pair := _PAIR.search(name):
        return abs(int(pair[4]) - int(pair[2])) == 1
    return bool(_JOINED_PAIR.search(name) or _END_OF_CATHETER.search(name))


def names_say_bipolar(names: tuple[str, ...]) -> bool:
    return sum(map(_names_a_bipole, names)) > 0.6 * len(names)


def is_bipolar(recording: Recording) -> bool:
    """What the file or the user says; failing that, what the channels' names or the signals show."""
    if recording.bipolar is not None:
        return recording.bipolar
    return not recording.reconstructed and (
        names_say_bipolar(recording.channel_names) or _look_bipolar(recording)
    )


def _look_bipolar(recording: Recording) -> bool:
    """A unipolar electrogram falls faster than it rises, or on every channel the reverse if it is inverted.

    A bipole's slopes lean either way, or neither.
    """
    step = max(int(recording.rate_hz // 5000), 1)
    rows, rate_hz = some_rows(np.arange(recording.channels), _PROBE_CHANNELS), recording.rate_hz / step
    mv = block_means(bridged(recording.signals_mv[rows, : round(_EXCERPT_S * recording.rate_hz)]), step)
    if mv.shape[1] < 32:
        return False
    slopes = without_drift(slope(mv, rate_hz, min(0.7, 1500 / rate_hz)), round(DRIFT_MS * rate_hz / 1000) + 1)
    steepest = np.abs(slopes).max(axis=1)
    plain = steepest > 12 * np.median(np.abs(slopes[:, :: max(mv.shape[1] // 1000, 1)]), axis=1)
    if plain.sum() < _LEAST_PLAIN or np.median(np.ptp(mv[plain], axis=1) / steepest[plain]) > _BROADEST_MS:
        return False
    slopes = slopes[plain] / steepest[plain].max()
    lean = lean_of(slopes)
    if np.mean(lean < -0.2) >= 0.65 or np.mean(lean > 0.2) >= 0.85:
        return False
    if len(slopes) < _LEAST_ARRAY:
        return True
    # Unipolar signals also lean both ways if some are inverted, or if all share the reference's spike.
    own_lean = lean_of(slopes - np.median(slopes, axis=0))
    return bool(np.mean(np.abs(lean) > 0.5) < 0.9 and np.mean(own_lean < -0.4) < 0.8)
