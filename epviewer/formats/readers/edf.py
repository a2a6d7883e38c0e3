"""EDF, EDF+ and BDF, a few records at a time.

edfio is not used: it refuses cosmetic faults in a header, misreads one that misstates its own length, and
reads BDF whole.
"""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import check_size
from epviewer.formats.options import ReadOptions
from epviewer.formats.readers.hdf5 import text_of
from epviewer.formats.readers.matrices import resampled, with_gaps
from epviewer.formats.source import Source, int24, listed, mapped
from epviewer.formats.units import voltage_unit
from epviewer.progress import Progress

_BLOCK = 256  # bytes in the fixed header, and in each signal's part of the rest
_UNSCALED = "of unknown scale"
_ONSET = re.compile(rb"([+-]\d+\.?\d*)\x14")


def is_edf(head: bytes) -> bool:
    versions = (b"0       ", b"\xffBIOSEMI")
    return head[:8] in versions and not re.search(rb"[\r\n]", head[168:256]) and len(head) > 8 + 160


class _Records:
    """A file's data records, and the fields of its header."""

    def __init__(self, path: Path) -> None:
        self.data = mapped(path)
        self.notes: list[str] = []
        fixed = self.data[:_BLOCK].tobytes().replace(b"\0", b" ")
        self.is_bdf, self.has_breaks = fixed[0] == 0xFF, fixed[192:197] in (b"EDF+D", b"BDF+D")
        count = int(_field(fixed[252:256], "number of signals"))
        self.claimed = int(_field(fixed[236:244].strip() or b"-1", "number of records"))
        self.seconds = _field(fixed[244:252], "duration of a record")
        self.offset = _BLOCK * (count + 1)
        if count < 1 or len(self.data) < self.offset:
            raise InputError(
                f"it is truncated: it ends within the header of its {count} signals; copy it again"
            )
        if fixed[184:192].strip() != b"%d" % self.offset:
            self.notes.append("its header misstates its own length, which does no harm")
        if not re.fullmatch(rb"(\d\d\.\d\d\.(\d\d|yy)){2}", fixed[168:184]):
            self.notes.append("its header has a malformed date or time, which does no harm")
        self.identifiers = {"patient": text_of(fixed[8:88]), "recording": text_of(fixed[88:168])}
        signals = self.data[_BLOCK : self.offset].tobytes().replace(b"\0", b" ")
        self.labels = [signals[16 * k : 16 * k + 16].strip().lower() for k in range(count)]
        self.lengths = [
            int(_field(signals[216 * count + 8 * k :][:8], "samples in a record")) for k in range(count)
        ]
        if min(self.lengths) < 0 or not sum(self.lengths):
            raise InputError("its header gives its records no samples; export it again")
        self.fields = [
            [signals[at * count + size * k :][:size] for k in range(count)] for at, size in _FIELDS
        ]
        self.size = sum(self.lengths) * (3 if self.is_bdf else 2)
        self.held = (len(self.data) - self.offset) // self.size

    def decoded(self, first: int, stop: int) -> list[np.ndarray]:
        """Each signal's digital values in these records."""
        body = self.data[self.offset + first * self.size : self.offset + stop * self.size]
        values = (int24(body) if self.is_bdf else body.view("<i2")).reshape(stop - first, sum(self.lengths))
        return [part.ravel() for part in np.split(values, np.cumsum(self.lengths)[:-1], axis=1)]

    def onsets_s(self, signal: int, count: int, progress: Progress) -> np.ndarray:
        """When each record starts, by the first annotation in it."""
        within = self.offset + sum(self.lengths[:signal]) * (3 if self.is_bdf else 2)
        onsets = np.empty(count)
        for record in range(count):
            progress(record / count)
            if (match := _ONSET.match(self.data[within + record * self.size :][:64].tobytes())) is None:
                raise InputError(f"it has breaks, but record {record + 1} has no time; export it again")
            onsets[record] = float(match[1])
        return onsets


# Where each signal's label, unit, physical range and digital range start (times the count), and their sizes.
_FIELDS = ((0, 16), (96, 8), (104, 8), (112, 8), (120, 8), (128, 8))


def _field(text: bytes, what: str) -> float:
    try:
        if np.isfinite(value := float(text.replace(b",", b"."))):
            return value
    except ValueError:
        pass
    raise InputError(f"its header is truncated or damaged, with no {what}; copy or export it again")


def _calibration(fields: list[bytes]) -> tuple[float, float] | None:
    """The size of a step and the value at zero. Values outside the declared range are kept, not clipped."""
    try:
        low, high, digital_low, digital_high = (_field(text, "range") for text in fields)
    except InputError:
        return None
    if low == high or digital_low == digital_high:
        return None
    step = (high - low) / (digital_high - digital_low)
    return step, low - step * digital_low


def edf_source(path: Path, options: ReadOptions, progress: Progress) -> Source:
    """Read every signal but the annotations, at the highest sampling rate among the voltages."""
    records = _Records(path)
    annotations = [k for k, label in enumerate(records.labels) if re.fullmatch(rb"[eb]df annotations", label)]
    kept = [k for k, length in enumerate(records.lengths) if k not in annotations and length]
    if not kept:
        raise InputError("it is not a recording: it holds only annotations; open the file with the signals")
    labels, dimensions, *ranges = records.fields
    names = [text_of(labels[k]) for k in kept]
    calibrations = [_calibration([field[k] for field in ranges]) for k in kept]
    if not any(calibrations):
        raise InputError(
            "its header's physical or digital ranges are empty, so the scale is unknown; export it again"
        )
    units = [
        text_of(dimensions[k]) if scale else _UNSCALED for k, scale in zip(kept, calibrations, strict=True)
    ]
    lengths = [records.lengths[k] for k in kept]
    length = max([n for n, unit in zip(lengths, units, strict=True) if voltage_unit(unit)] or lengths)
    check_size(len(kept), length * max(records.claimed, 1))
    count = _record_count(records)

    def read(first: int, stop: int) -> np.ndarray:
        spare = 2 if len(set(lengths)) > 1 else 0  # for interpolation
        low, high = max(first // length - spare, 0), min(-(-stop // length) + spare, records.held)
        signals, at = records.decoded(low, high), np.arange(first, stop) - low * length
        scales = [scale or (np.nan, np.nan) for scale in calibrations]
        rows = zip(kept, lengths, scales, strict=True)
        return np.array([resampled(signals[k], at, n / length) * step + zero for k, n, (step, zero) in rows])

    rate_hz = length / records.seconds if records.seconds > 0 else None
    if slower := [name for name, n in zip(names, lengths, strict=True) if n != length]:
        records.notes.append(
            f"resampled from other rates to the highest, {rate_hz or 0:g} Hz: {listed(slower)}"
        )
    source = Source(
        "BDF" if records.is_bdf else "EDF",
        len(kept),
        count * length,
        read,
        rate_hz,
        names,
        units,
        intact_samples=min(records.held, count) * length,
        notes=tuple(records.notes),
        identifiers=records.identifiers,
    )
    if records.has_breaks and annotations and rate_hz and records.held:
        return _with_breaks(
            source, records.onsets_s(annotations[0], min(records.held, count), progress), length
        )
    return source


def _record_count(records: _Records) -> int:
    if not records.held and records.claimed < 1:
        raise InputError("it is truncated before its first record; copy it again")
    if records.claimed >= records.held:
        return records.claimed
    said = "does not count its records" if records.claimed < 1 else f"counts {records.claimed} records"
    records.notes.append(f"its header {said}; the {records.held} in the file are read")
    return records.held


def _with_breaks(source: Source, onsets_s: np.ndarray, length: int) -> Source:
    starts = np.round((onsets_s - onsets_s[0]) * (source.rate_hz or 0))
    if (np.diff(starts) < length - 1).any():
        raise InputError("its records overlap in time, so the times are in doubt; export it again")
    check_size(source.channels, int(starts[-1]) + length)
    packed = length * np.arange(len(starts))
    starts = packed + np.maximum.accumulate(
        starts.astype(np.int64) - packed
    )  # rounding may overlap them by one
    if not (skipped := int(starts[-1] - packed[-1])):
        return source
    return replace(
        source,
        read=with_gaps(source.read, source.channels, (starts[:, None] + np.arange(length)).ravel()),
        samples=source.samples + skipped,
        gap_samples=skipped,
        intact_samples=int(starts[-1]) + length,
    ).noting(f"it has breaks of {skipped:,} samples in all, which are kept as gaps")
