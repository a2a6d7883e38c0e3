"""The flags of every command that reads a recording."""

import argparse
import re
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

from epviewer.cli.terminal import progress_bar, say
from epviewer.formats.opening import read_recording
from epviewer.formats.options import CHOICES, ReadOptions, flag_of
from epviewer.formats.units import MS_PER_UNIT, time_unit, voltage_unit
from epviewer.recording import Recording

_HOUR_MS = 3_600_000


def milliseconds(text: str) -> float:
    """A time in ms, or in the unit that follows it: 1500, 1.5s, 2min, 1h."""
    number, unit = re.split(r"(?=[^\W\deE_]|$)", text, maxsplit=1)
    with suppress(ValueError, KeyError):
        return float(number) * (_HOUR_MS if unit == "h" else MS_PER_UNIT[time_unit(unit) or unit or "ms"])
    raise argparse.ArgumentTypeError(f"{text!r} is not a time such as 1500 (in ms), 1.5s, 2min or 1h")


# For each group of flags: the field of ReadOptions, how to parse it, its placeholder and its help.
_FLAGS = {
    "what the file may not say": (
        ("rate_hz", float, "HZ", "the sampling rate; it is never guessed"),
        (
            "unit",
            lambda text: voltage_unit(text) or text,
            None,
            "the unit of the values (else mV is assumed)",
        ),
        ("scale", float, "FACTOR", "multiply the values by this to get that unit"),
        ("variable", str, "NAME", "the variable, data set, stream or sheet that holds the signals"),
        ("channels", str, "1-192", "the channels to read: numbers from 1, ranges or names, with commas"),
        ("aux", str, "ECG=193,194", "the ECG and reference leads, or `none` (else they are told by name)"),
        ("electrograms", str, None, "their kind (else it is told from the file, the names or the signals)"),
        ("amplitudes", str, None, "whether they are true voltages (else as the file says)"),
        ("start_ms", milliseconds, "MS", "read from this time: in ms, or as 90s or 5min"),
        ("duration_ms", milliseconds, "MS", "read this long; times still count from the file's first sample"),
    ),
    "where the electrodes are": (
        ("layout", str, "8x24|NAME|FILE", "rows x columns; 8x16-corners, mcs60, basket64 or none; or a file"),
        ("pitch_mm", float, "MM", "the distance between neighbouring electrodes"),
        ("wiring", str, None, "how the channels run through a grid (default: rows)"),
        ("flip", str, None, "mirror the layout"),
        ("turn", int, None, "turn the layout clockwise, in degrees, after any flip"),
    ),
    "tables and raw binary": (
        ("channels_in", str, None, "whether each row or each column is a channel"),
        ("time_unit", lambda text: time_unit(text) or text, None, "the unit of a column of times"),
        ("decimal", str, None, "the decimal mark"),
        ("empty_rows", str, None, "what rows of empty cells are, in a table without times"),
        ("encoding", str, "NAME", "the text's code page, such as cp1250"),
        ("dtype", str, None, "read the file as raw binary of this type"),
        ("channel_count", int, "N", "the number of channels in raw binary"),
        ("byte_order", str, None, "of raw binary (default: little)"),
        ("header_bytes", int, "N", "bytes to skip at the start of raw binary"),
    ),
}


def add_reading_arguments(parser: argparse.ArgumentParser) -> None:
    """Add a flag for each field of `ReadOptions`."""
    groups = [parser.add_argument_group(title) for title in _FLAGS]
    for group, flags in zip(groups, _FLAGS.values(), strict=True):
        for name, parse, placeholder, text in flags:
            group.add_argument(
                flag_of(name),
                dest=f"read_{name}",
                type=parse,
                choices=CHOICES.get(name),
                metavar=placeholder,
                help=text,
            )
    groups[0].add_argument(
        "--ignore-bad-flags",
        dest="read_ignore_bad_flags",
        action="store_const",
        const=True,
        help="set aside the file's own list of bad channels",
    )


def read_options(args: argparse.Namespace) -> ReadOptions:
    """The options that the flags of `add_reading_arguments` gave."""
    return ReadOptions(**{field.name: getattr(args, f"read_{field.name}") for field in fields(ReadOptions)})


def read(path: Path, args: argparse.Namespace) -> Recording:
    """The recording, with what the reader assumed or left out said on standard error."""
    with progress_bar("Reading") as progress:
        recording = read_recording(path, read_options(args), progress)
    say_notes(recording)
    return recording


def say_notes(recording: Recording) -> None:
    """Print the reader's notes on standard error."""
    for note in recording.notes:
        say(f"note: {note}")
