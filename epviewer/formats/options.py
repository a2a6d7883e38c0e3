"""What a file may not say about itself, and the user can."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from epviewer.errors import InputError

UNITS = ("uV", "mV", "V")
TIME_UNITS = ("s", "ms", "us")
AXES = ("rows", "columns")
WIRINGS = ("rows", "columns", "serpentine-rows", "serpentine-columns")
FLIPS = ("left-right", "top-bottom")
TURNS = (0, 90, 180, 270)
DECIMALS = ("point", "comma")
BYTE_ORDERS = ("little", "big")
SAMPLE_TYPES = ("int8", "uint8", "int16", "uint16", "int24", "int32", "uint32", "float32", "float64")
EMPTY_ROWS = ("gaps", "skip")
ELECTROGRAMS = ("unipolar", "bipolar")
AMPLITUDES = ("calibrated", "uncalibrated")
NO_AUX = "none"

CHOICES: dict[str, Sequence[object]] = {
    "unit": UNITS,
    "time_unit": TIME_UNITS,
    "channels_in": AXES,
    "wiring": WIRINGS,
    "flip": FLIPS,
    "turn": TURNS,
    "decimal": DECIMALS,
    "empty_rows": EMPTY_ROWS,
    "byte_order": BYTE_ORDERS,
    "dtype": SAMPLE_TYPES,
    "electrograms": ELECTROGRAMS,
    "amplitudes": AMPLITUDES,
}
_RANGES = {
    "rate_hz": (1e-3, 1e7),
    "pitch_mm": (1e-4, 1e4),
    "start_ms": (0, 1e12),
    "duration_ms": (1e-6, 1e12),
    "channel_count": (1, 1e9),
    "header_bytes": (0, 1e15),
}


class MissingInformationError(InputError):
    """The file can be read once the user answers. `option` is the field of `ReadOptions` that settles it."""

    def __init__(self, message: str, option: str = "", choices: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.option = option
        self.choices = tuple(choices)


@dataclass(frozen=True)
class ReadOptions:
    """The user's answers about a file. None leaves a matter to the file; a value overrides it."""

    rate_hz: float | None = None
    unit: str | None = None
    scale: float | None = None  # a stored value times this is in `unit`
    variable: str | None = None  # also a data set, a stream or a sheet
    channels: str | None = None  # such as "1-64,70": the file's channels, counted from 1, or their names
    aux: str | None = None  # the ECG and reference leads, such as "ECG=193,194", or NO_AUX
    start_ms: float | None = None
    duration_ms: float | None = None
    ignore_bad_flags: bool | None = None  # set aside the file's own list of bad channels

    layout: str | None = None  # "8x24", a built-in name, or the path of a table or a geometry file
    pitch_mm: float | None = None
    wiring: str | None = None
    flip: str | None = None
    turn: int | None = None  # degrees clockwise, after the flip

    channels_in: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    empty_rows: str | None = None
    encoding: str | None = None

    dtype: str | None = None  # these four describe raw binary
    channel_count: int | None = None
    byte_order: str | None = None
    header_bytes: int | None = None

    electrograms: str | None = None
    amplitudes: str | None = None

    def __post_init__(self) -> None:
        for name, allowed in CHOICES.items():
            if (value := getattr(self, name)) is not None and value not in allowed:
                raise InputError(f"{flag_of(name)} cannot be {value}; use {', '.join(map(str, allowed))}")
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise InputError(
                    f"{flag_of(name)} cannot be {value:g}; give a number from {least:g} to {most:g}"
                )
        if self.scale is not None and (self.scale == 0 or not math.isfinite(self.scale)):
            raise InputError(f"--scale cannot be {self.scale:g}; give the size of one stored step")


def flag_of(option: str) -> str:
    """The command line's name for a field of `ReadOptions`."""
    return "--" + re.sub("_(hz|mm|ms)$", "", option).replace("_", "-")
