"""PhysioNet's WFDB records: a text header, NAME.hea, and the signal files beside it.

The wfdb package is not used: it reads the unit µV as V, and passes over what it cannot parse in a header.
"""

import itertools
import re
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_CHANNELS, check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.matrices import resampled
from epviewer.formats.source import Source, int24, listed, mapped, sibling
from epviewer.formats.text.decoding import lines_of
from epviewer.progress import Progress

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"
_RECORD = re.compile(
    rf"[^\s/]+(?P<segments>/\d+)?\s+(?P<signals>\d+)(\s+(?P<rate>{_NUMBER})(/\S*)?(\s+(?P<frames>\d+))?)?(\s.*)?"
)
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d+)(x(?P<per_frame>\d+))?(:(?P<skew>\d+))?(\+(?P<offset>\d+))?"
    rf"(\s+(?P<gain>{_NUMBER})(\((?P<baseline>-?\d+)\))?(/(?P<unit>\S*))?"
    r"(\s+\d+(\s+(?P<zero>-?\d+)(\s+-?\d+(\s+-?\d+(\s+\d+(\s+(?P<name>.*))?)?)?)?)?)?)?"
)
# For each storage format: the samples and the bytes in one group, and the bits in a sample.
_FORMATS = {
    16: (1, 2, 16), 61: (1, 2, 16), 160: (1, 2, 16), 80: (1, 1, 8), 24: (1, 3, 24), 32: (1, 4, 32),
    212: (2, 3, 12), 310: (3, 4, 10), 311: (3, 4, 10),
}  # fmt: skip
_PLAIN = {16: ("<i2", 0), 61: (">i2", 0), 160: ("<u2", 32_768), 80: ("u1", 128), 32: ("<i4", 0)}
_DEFAULT_GAIN = 200.0  # steps to a unit, by the specification


@dataclass(frozen=True)
class _Signal:
    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: int
    unit: str
    name: str


class _SignalFile:
    """The interleaved samples of the signals that share a file."""

    def __init__(self, header: Path, signals: list[_Signal]) -> None:
        self.signals, self.format = signals, signals[0].format
        self.path = _beside(header, signals[0].file)
        self.data = mapped(self.path)[signals[0].offset :]
        self.frame = sum(signal.per_frame for signal in signals)
        self.group, self.group_bytes, self.bits = _FORMATS[self.format]
        self.frames = len(self.data) * self.group // self.group_bytes // self.frame

    def read(self, first: int, stop: int, per_frame: int) -> list[np.ndarray]:
        """Each signal at `per_frame` samples to a frame, in its own unit."""
        low = max(first // per_frame - 2, 0)
        high = min(stop // per_frame + 3 + max(signal.skew for signal in self.signals), self.frames)
        frames = self._values(low * self.frame, high * self.frame).reshape(-1, self.frame)
        at, rows, column = np.arange(first, stop) - low * per_frame, [], 0
        for signal in self.signals:
            own = np.full((len(frames), signal.per_frame), np.nan)
            shifted = frames[signal.skew :, column : column + signal.per_frame]
            own[: len(shifted)] = shifted
            rows.append(
                (resampled(own.ravel(), at, signal.per_frame / per_frame) - signal.baseline)
                / (signal.gain or _DEFAULT_GAIN)
            )
            column += signal.per_frame
        return rows

    def _values(self, first: int, stop: int) -> np.ndarray:
        data = self.data[first // self.group * self.group_bytes : -(-stop // self.group) * self.group_bytes]
        values = _decoded(np.pad(data, (0, -len(data) % self.group_bytes)), self.format)
        values = values[first % self.group :][: stop - first]
        return np.where(values == -(2 ** (self.bits - 1)), np.nan, values)  # the lowest value marks a gap


def _decoded(data: np.ndarray, storage: int) -> np.ndarray:
    if storage in _PLAIN:
        return data.view(_PLAIN[storage][0]).astype(np.int64) - _PLAIN[storage][1]
    if storage == 24:
        return int24(data)
    if storage == 212:
        low, shared, high = data.reshape(-1, 3).astype(np.int64).T
        parts = [low | (shared & 0x0F) << 8, high | (shared & 0xF0) << 4]
    elif storage == 310:
        first, second = data.view("<u2").reshape(-1, 2).astype(np.int64).T
        parts = [first >> 1, second >> 1, first >> 11 | second >> 11 << 5]
    else:
        word = data.view("<u4").astype(np.int64)
        parts = [word, word >> 10, word >> 20]
    half = 2 ** (_FORMATS[storage][2] - 1)
    return (np.stack(parts, axis=1).ravel() + half) % (2 * half) - half


def _beside(header: Path, name: str) -> Path:
    is_own = name.lower().startswith(header.stem.lower()) or name.lower().endswith((".dat", ".mat"))
    if re.search(r"[/\\:]", name) or not is_own:
        raise InputError(
            f"it links to {name[:80]}, and links to other files are never followed; "
            f"put the signals beside it as {header.stem}.dat and give that name in the header"
        )
    if (found := sibling(header.with_name(name), Path(name).suffix)) is None:
        raise InputError(f"its signal file {name[:80]} is missing; put it beside the header")
    return found


def _signal(line: str) -> _Signal:
    if (match := _SIGNAL.fullmatch(line)) is None:
        raise InputError(f"`{line[:60]}` does not describe a WFDB signal; mend that line of the header")
    if int(match["format"]) not in _FORMATS:
        raise InputError(
            f"WFDB format {match['format']} is not read; convert it to one of {listed(_FORMATS, 9)}"
        )
    return _Signal(
        match["file"],
        int(match["format"]),
        max(int(match["per_frame"] or 1), 1),
        int(match["skew"] or 0),
        int(match["offset"] or 0),
        float(match["gain"] or 0),
        int(match["baseline"] or match["zero"] or 0),
        match["unit"] or "mV",  # the specification's default
        match["name"] or "",
    )


def wfdb_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read a record from its header, or from the signal file of the same name."""
    header = path if path.suffix.lower() == ".hea" else sibling(path, ".hea") or path
    with closing(lines_of(header, options.encoding)) as text:
        lines = [line.strip() for line in itertools.islice(text, 2 * MOST_CHANNELS) if line.strip()]
    comments = " ".join(line.lstrip("# ") for line in lines if line.startswith("#"))
    lines = [line for line in lines if not line.startswith("#")]
    if not lines or (record := _RECORD.fullmatch(lines[0])) is None:
        raise InputError("it does not start as a WFDB header does; copy the record's .hea file again")
    if record["segments"]:
        raise InputError("it lists the segments of a record, not signals; open one segment's .hea file")
    count, frames = int(record["signals"]), int(record["frames"] or 0)
    check_size(count, frames or 1)
    if len(lines) <= count:
        raise InputError(
            f"it is truncated: it describes {len(lines) - 1} of its {count} signals; copy it again"
        )
    signals = [_signal(line) for line in lines[1 : count + 1]]
    files = [_SignalFile(header, list(group)) for _, group in itertools.groupby(signals, lambda s: s.file)]
    if len({file.path for file in files}) < len(files) or any(
        s.format != f.format for f in files for s in f.signals
    ):
        raise InputError("the signals of one file are not listed together and in one format; mend the header")
    per_frame, held = max(signal.per_frame for signal in signals), min(file.frames for file in files)
    notes = _notes(signals, comments)
    if len(lines) > count + 1:
        notes.append(
            f"its header counts {count} signals, so its last {len(lines) - count - 1} lines are not read"
        )
    if 0 < frames < held - 2:  # a packed format may end with spare samples
        notes.append(
            f"its header counts {frames:,} samples, so the {held - frames:,} after them are not read"
        )
    return Source(
        "WFDB",
        count,
        (frames or held) * per_frame,
        lambda first, stop: np.array([row for file in files for row in file.read(first, stop, per_frame)]),
        float(record["rate"]) * per_frame if record["rate"] else None,
        [signal.name for signal in signals] if any(signal.name for signal in signals) else None,
        [signal.unit for signal in signals],
        intact_samples=held * per_frame,
        notes=tuple(notes),
        identifiers={"comments": comments} if comments else {},
        files=(header, *(file.path for file in files)),
        uncalibrated=frozenset(
            channel
            for channel, signal in enumerate(signals)
            if not signal.gain or "uncalibrated" in comments.lower()
        ),
    )


def _notes(signals: list[_Signal], comments: str) -> list[str]:
    notes = []
    if not all(signal.gain for signal in signals):
        notes.append(
            f"some signals have no gain, so WFDB's default of {_DEFAULT_GAIN:g} steps to the mV is assumed"
        )
    if "uncalibrated" in comments.lower():
        notes.append("its header calls the signals uncalibrated, so the voltages are nominal")
    if len({signal.per_frame for signal in signals}) > 1:
        notes.append("its slower signals are resampled to the highest rate")
    return notes
