"""Whether a recording's electrograms are bipolar or unipolar."""

import re

import numpy as np

from epviewer.conditioning.filters import bridged
from epviewer.conditioning.kernels import slope
from epviewer.recording import Recording

_CATHETERS = r"cs|his|hbe|hra|ra|la|rv|rva|lv|abl|map|halo|lasso|ls|pv|t|duo|deca"
_PAIR = re.compile(r"([a-z]*)\s*(\d+)\s*[-–/,]\s*([a-z]*)\s*(\d+)$")
_JOINED_PAIR = re.compile(rf"(?:{_CATHETERS})[ _]*(12|34|56|78|90|910|1112|1314|1516|1718|1920)$")
_END_OF_CATHETER = re.compile(
    rf"(?:{_CATHETERS})[ _-]*(d|m|p|dist|distal|mid|prox|proximal)$|\bbi(pol\w*)?\b"
)
_EXCERPT_S = 10.0
_PROBE_CHANNELS = 48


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
    """A unipolar electrogram falls much faster than it rises, or the reverse if it is upside down."""
    rows = np.unique(np.linspace(0, recording.channels - 1, _PROBE_CHANNELS).astype(int))
    mv = bridged(recording.signals_mv[rows, : round(_EXCERPT_S * recording.rate_hz)])
    if mv.shape[1] < 32:
        return False
    slopes = slope(mv, recording.rate_hz, min(0.7, 1500 / recording.rate_hz))
    slopes = slopes[np.abs(slopes).max(axis=1) > 10 * np.median(np.abs(slopes), axis=1)].astype(float)
    if len(slopes) == 0:
        return False
    lean = (slopes**3).sum(axis=1) / (np.abs(slopes) ** 3).sum(axis=1)
    return bool(abs(np.median(lean)) < 0.15)
