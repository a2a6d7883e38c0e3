"""From a file's `Source` and the user's options to a `Recording`: the same steps for every format."""

import math
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial

import numpy as np

from epviewer.disk_array import MOST_VALUES_IN_MEMORY, DiskArray
from epviewer.formats.layouts.arrangement import Arrangement
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.samples import SampleReader
from epviewer.formats.source import UNREADABLE, Source, listed
from epviewer.formats.units import mv_per, voltage_unit
from epviewer.progress import Progress
from epviewer.recording import Recording

_JUDGED_SAMPLES = 20_000
_PLAUSIBLE_SWING_MV = (0.005, 200.0)


@dataclass(frozen=True)
class SampleRange:
    """The samples that the user asks for."""

    rate_hz: float
    first: int
    stop: int
    notes: tuple[str, ...]


def _rate_hz(source: Source, options: ReadOptions, notes: list[str]) -> float:
    stored = source.rate_hz if source.rate_hz and 1e-3 <= source.rate_hz <= 1e7 else None
    if options.rate_hz is None:
        if stored is None:
            cause = "stores no" if source.rate_hz is None else f"gives {source.rate_hz:g} Hz, an impossible"
            raise MissingInformationError(f"it {cause} sampling rate; give it with --rate HZ", "rate_hz")
        return float(stored)
    if stored and not math.isclose(stored, options.rate_hz, rel_tol=1e-6):
        notes.append(f"the file says {stored:g} Hz, but {options.rate_hz:g} Hz is used, as asked")
    return float(options.rate_hz)


def stretch_of(source: Source, options: ReadOptions) -> SampleRange:
    """The sampling rate and the samples to read. Refuses a part that the file does not hold."""
    notes: list[str] = []
    rate_hz = _rate_hz(source, options, notes)
    step_ms = 1000 / rate_hz
    start_ms = max((options.start_ms or 0.0) - source.start_ms, 0.0)
    first = math.ceil(start_ms / step_ms - 1e-6)
    if first >= source.samples:
        end_ms = source.start_ms + source.samples * step_ms
        raise MissingInformationError(f"it ends at {end_ms:.10g} ms; give an earlier --start", "start_ms")
    stop = source.samples
    if options.duration_ms is not None:
        stop = min(stop, first + max(round(options.duration_ms / step_ms), 1))
    if source.intact_samples is not None and source.intact_samples < source.samples:
        cause = f"it is truncated after {source.intact_samples:,} of its {source.samples:,} samples"
        if stop > source.intact_samples:
            left_ms = math.floor((source.intact_samples - first) * step_ms)
            remedy = f", or read what is there with --duration {left_ms}" if left_ms > 0 else ""
            raise MissingInformationError(f"{cause}; copy it again{remedy}", "duration_ms")
        notes.append(cause)
    stored = source.samples - source.gap_samples
    if stop - first > 10 * stored and (stop - first) * source.channels > MOST_VALUES_IN_MEMORY:
        raise MissingInformationError(
            f"its times span {source.samples:,} samples but it holds {stored:,}; if no time is damaged, "
            "choose a part with --start and --duration",
            "duration_ms",
        )
    return SampleRange(rate_hz, first, stop, tuple(notes))


def reader_for(
    source: Source,
    options: ReadOptions,
    arranged: Arrangement,
    guard: Callable[[], AbstractContextManager[object]],
) -> SampleReader:
    """A reader of the array's channels and then the ECG leads, in mV."""
    rows = [*arranged.array, *arranged.aux]
    factors = [mv_per(options.unit or voltage_unit(source.unit_of(row)) or "mV") for row in rows]
    return SampleReader(source, rows, np.array(factors) * (options.scale or 1.0), guard)


def in_memory(
    reader: SampleReader, stretch: SampleRange, channels: int, progress: Progress
) -> list[np.ndarray]:
    """Read the array's signals, and then each ECG lead."""
    mv = reader.read(stretch.first, stretch.stop, progress)
    return [mv[:channels], *mv[channels:]]


def on_disk(reader: SampleReader, stretch: SampleRange, channels: int, leads: int) -> list[np.ndarray]:
    """The array's signals and then each ECG lead, as arrays that read the file when they are indexed."""

    def read(rows: int | slice, first: int, stop: int) -> np.ndarray:
        reading = reader.read_or_recall if leads else reader.read
        return reading(stretch.first + first, stretch.first + stop)[rows]

    samples = stretch.stop - stretch.first
    arrays = [DiskArray((channels, samples), np.float32, partial(read, slice(channels)))]
    arrays += [DiskArray((samples,), np.float32, partial(read, channels + lead)) for lead in range(leads)]
    return [array.as_array() for array in arrays]


def assemble(
    source: Source,
    options: ReadOptions,
    stretch: SampleRange,
    arranged: Arrangement,
    traces: Sequence[np.ndarray],
) -> Recording:
    """The recording with all its notes, from the `traces` that `in_memory` or `on_disk` gave."""
    signals_mv, *aux_mv = traces
    notes = [*source.notes, *stretch.notes, *arranged.notes]
    unlikely_mv = _unlikely_swing_mv(source, options, arranged.array, signals_mv)
    notes += _unit_notes(source, options, arranged, unlikely_mv)
    bipolar = _is_bipolar(source, options, arranged, notes)
    units = {source.unit_of(channel).strip() for channel in arranged.array}
    return Recording(
        signals_mv,
        stretch.rate_hz,
        tuple(arranged.names[channel] for channel in arranged.array),
        arranged.layout,
        dict(zip(arranged.aux.values(), aux_mv, strict=True)),
        source.start_ms + stretch.first * 1000 / stretch.rate_hz,
        source.description,
        source.simulated,
        frozenset() if options.ignore_bad_flags else _flagged_bad(source, arranged, notes),
        _stored_lat_ms(source, arranged, stretch),
        tuple(notes),
        source.identifiers,
        bipolar=bipolar,
        calibrated=_is_calibrated(source, options, arranged.array, unlikely_mv),
        reconstructed=source.reconstructed,
        lacks_unit=not options.unit and any(not voltage_unit(unit) for unit in units - {UNREADABLE}),
    )


def _is_bipolar(source: Source, options: ReadOptions, arranged: Arrangement, notes: list[str]) -> bool | None:
    """Whether the array is bipolar, as the user or the file says of most channels; else None."""
    if options.electrograms:
        return options.electrograms == "bipolar"
    stated = {channel: source.bipolar[channel] for channel in arranged.array if channel in source.bipolar}
    if len(kinds := set(stated.values())) > 1:
        bipoles = [arranged.names[channel] for channel, is_bipole in stated.items() if is_bipole]
        notes.append(
            f"it holds unipolar electrograms and bipolar ones ({listed(bipoles, 4)}), which are marked by "
            "different rules; pick one kind with --channels"
        )
    return kinds.pop() if len(kinds) == 1 and 2 * len(stated) > len(arranged.array) else None


def _is_calibrated(
    source: Source, options: ReadOptions, array: Sequence[int], unlikely_mv: float | None
) -> bool:
    """Whether the amplitudes are true mV. Without a unit they are, if they have a likely size."""
    if options.amplitudes:
        return options.amplitudes == "calibrated"
    if source.uncalibrated.intersection(array) and options.scale is None:
        return False
    units = [source.unit_of(channel).strip() for channel in array]
    if options.unit or all(map(voltage_unit, units)):
        return True
    in_other_unit = any(unit and not voltage_unit(unit) for unit in units)
    return not in_other_unit and unlikely_mv is None


def _unlikely_swing_mv(
    source: Source, options: ReadOptions, array: Sequence[int], signals_mv: np.ndarray
) -> float | None:
    """The typical channel's range, if mV is only assumed and no electrogram has such a size."""
    if options.unit or all(voltage_unit(source.unit_of(channel)) for channel in array):
        return None
    start = signals_mv[:, : min(_JUDGED_SAMPLES, 1000 * _JUDGED_SAMPLES // len(array))]
    swings = np.fmax.reduce(start, axis=1).astype(float) - np.fmin.reduce(start, axis=1)
    typical = float(np.median(swings[swings > 0])) if (swings > 0).any() else 1.0
    return None if _PLAUSIBLE_SWING_MV[0] <= typical <= _PLAUSIBLE_SWING_MV[1] else typical


def _unit_notes(
    source: Source, options: ReadOptions, arranged: Arrangement, unlikely_mv: float | None
) -> list[str]:
    """Notes that the user has overruled the file's unit, or that mV had to be assumed."""
    stated = {row: source.unit_of(row).strip() for row in (*arranged.array, *arranged.aux)}
    if options.unit:
        overruled = sorted(
            {voltage_unit(unit) or unit for unit in stated.values()} - {options.unit, "", UNREADABLE}
        )
        return (
            [f"the file says {listed(overruled)}, but {options.unit} is used, as asked"] if overruled else []
        )
    if not (assumed := {row: unit for row, unit in stated.items() if not voltage_unit(unit)}):
        return []
    which = "" if len(assumed) == len(stated) else f" for {listed(arranged.names[row] for row in assumed)}"
    others = sorted(set(assumed.values()) - {""})
    cause = f"the file gives no unit of voltage{which}" + (f", only `{listed(others)}`" if others else "")
    if others == [UNREADABLE]:
        cause = "its unit cannot be read"
    size = "" if unlikely_mv is None else f"{float(f'{unlikely_mv:.2g}'):,g}"
    doubt = size and f", although swings of {size} mV are unlikely"
    return [f"{cause}, so mV is assumed{doubt}; --unit sets it"]


def _flagged_bad(source: Source, arranged: Arrangement, notes: list[str]) -> frozenset[int]:
    bad = frozenset(row for row, channel in enumerate(arranged.array) if channel in source.flagged_bad)
    if len(bad) == len(arranged.array):
        notes.append(
            f"the file flags all {len(bad)} channels as bad, so none gets marks; "
            "to judge them by their signals instead, add --ignore-bad-flags"
        )
    return bad


def _stored_lat_ms(source: Source, arranged: Arrangement, stretch: SampleRange) -> np.ndarray | None:
    if source.stored_lat is None:
        return None
    at = source.stored_lat[arranged.array]
    inside = np.where((at >= stretch.first) & (at < stretch.stop), at, np.nan)
    return source.start_ms + inside * 1000 / stretch.rate_hz
