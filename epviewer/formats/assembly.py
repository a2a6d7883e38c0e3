"""From a file's `Source` and the user's options to a `Recording`: the same steps for every format."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epviewer.formats import limits
from epviewer.formats.layouts.arrangement import Arrangement
from epviewer.formats.layouts.resemblance import wiring_warning
from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.source import Source, listed
from epviewer.formats.units import mv_per, voltage_unit
from epviewer.progress import Progress
from epviewer.recording import Recording

# Saved edits are matched to their recording by the digest, so these two must never change.
_BLOCK_VALUES = 1_000_000
_DIGESTED_BLOCKS = 64

_PLAUSIBLE_SWING_MV = (0.005, 200.0)

NO_UNIT = "the file gives no unit of voltage"


@dataclass(frozen=True)
class Stretch:
    """The samples that the user asks for."""

    rate_hz: float
    first: int
    stop: int
    notes: tuple[str, ...]

    def check_fits(self, channels: int) -> None:
        if (self.stop - self.first) * channels > limits.MOST_VALUES_AT_ONCE:
            most_ms = math.floor(limits.MOST_VALUES_AT_ONCE // channels * 1000 / self.rate_hz)
            raise MissingInformationError(
                f"{channels} channels of {(self.stop - self.first) / self.rate_hz:,.0f} s are over the limit "
                f"for one reading; choose a part with --start and --duration (in ms, at most {most_ms})",
                "duration_ms",
            )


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


def stretch_of(source: Source, options: ReadOptions) -> Stretch:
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
    return Stretch(rate_hz, first, stop, tuple(notes))


def assemble(
    source: Source, options: ReadOptions, stretch: Stretch, arranged: Arrangement, progress: Progress
) -> Recording:
    notes = [*source.notes, *stretch.notes, *arranged.notes]
    rows = [*arranged.array, *arranged.aux]
    stretch.check_fits(len(rows))
    factors, assumed = _mv_factors(source, options, rows, notes)
    mv, digest = _samples(source, rows, factors, stretch, progress)
    signals_mv = mv[: len(arranged.array)]
    calibrated = _is_calibrated(source, options, arranged.array, signals_mv)
    bipolar = _is_bipolar(source, options, arranged, notes)
    if assumed:
        notes.append(_assumed_unit(signals_mv, [arranged.names[channel] for channel in assumed], len(rows)))
    if arranged.layout is not None and (options.layout or isinstance(source.layout, str)):
        notes += filter(None, [wiring_warning(signals_mv, stretch.rate_hz, arranged.layout)])
    return Recording(
        signals_mv,
        stretch.rate_hz,
        tuple(arranged.names[channel] for channel in arranged.array),
        arranged.layout,
        dict(zip(arranged.aux.values(), mv[len(arranged.array) :], strict=True)),
        source.start_ms + stretch.first * 1000 / stretch.rate_hz,
        source.description,
        source.simulated,
        frozenset() if options.ignore_bad_flags else _flagged_bad(source, arranged, notes),
        _stored_lat_ms(source, arranged, stretch),
        tuple(notes),
        source.identifiers,
        digest,
        bipolar=bipolar,
        calibrated=calibrated,
        reconstructed=source.reconstructed,
    )


def _is_bipolar(source: Source, options: ReadOptions, arranged: Arrangement, notes: list[str]) -> bool | None:
    """None unless the user says, or the file does for most of the array and of one kind only."""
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


def _is_calibrated(source: Source, options: ReadOptions, array: Sequence[int], start_mv: np.ndarray) -> bool:
    """Values without a unit count as calibrated if they are of a size that mV can have."""
    if options.amplitudes:
        return options.amplitudes == "calibrated"
    if source.uncalibrated.intersection(array) and options.scale is None:
        return False
    units = [source.unit_of(channel).strip() for channel in array]
    if options.unit or all(map(voltage_unit, units)):
        return True
    in_other_unit = any(unit and not voltage_unit(unit) for unit in units)
    return not in_other_unit and _unlikely_swing_mv(start_mv) is None


def _mv_factors(
    source: Source, options: ReadOptions, rows: Sequence[int], notes: list[str]
) -> tuple[np.ndarray, list[int]]:
    """What turns each row into mV, and the channels whose unit had to be assumed."""
    stored = [voltage_unit(source.unit_of(channel)) for channel in rows]
    if options.unit and (overruled := sorted({unit for unit in stored if unit} - {options.unit})):
        notes.append(f"the file says {listed(overruled)}, but {options.unit} is used, as asked")
    factors = np.array([mv_per(options.unit or unit or "mV") for unit in stored]) * (options.scale or 1.0)
    return factors, [row for row, unit in zip(rows, stored, strict=True) if not (unit or options.unit)]


def _unlikely_swing_mv(signals_mv: np.ndarray) -> float | None:
    """The typical channel's range, if no electrogram has such a size."""
    start = signals_mv[:, :20_000]
    swings = np.fmax.reduce(start, axis=1).astype(float) - np.fmin.reduce(start, axis=1)
    typical = float(np.median(swings[swings > 0])) if (swings > 0).any() else 1.0
    return None if _PLAUSIBLE_SWING_MV[0] <= typical <= _PLAUSIBLE_SWING_MV[1] else typical


def _assumed_unit(signals_mv: np.ndarray, names: Sequence[str], of: int) -> str:
    which = "" if len(names) == of else f" for {listed(names)}"
    swing_mv = _unlikely_swing_mv(signals_mv)
    doubt = "" if swing_mv is None else f", although swings of {float(f'{swing_mv:.2g}'):,g} mV are unlikely"
    return f"{NO_UNIT}{which}, so mV is assumed{doubt}; --unit sets it"


def _samples(
    source: Source,
    rows: Sequence[int],
    factors: np.ndarray,
    stretch: Stretch,
    progress: Progress,
) -> tuple[np.ndarray, str]:
    """The rows in mV, and a digest of the whole source: of every block, or of a spread of them if many."""
    first, stop = stretch.first, stretch.stop
    total = source.samples if source.intact_samples is None else min(source.intact_samples, source.samples)
    length = max(_BLOCK_VALUES // source.channels, 1)
    last_block = (total - 1) // length
    digested = {index * last_block // (_DIGESTED_BLOCKS - 1) for index in range(_DIGESTED_BLOCKS)}
    blocks = sorted(digested | set(range(first // length, (stop - 1) // length + 1)))
    digest = hashlib.sha256(f"{source.channels} {source.samples} {stretch.rate_hz:.9g}".encode())
    mv = np.empty((len(rows), stop - first), np.float32)
    for done, block in enumerate(blocks):
        progress(done / len(blocks))
        begin, end = block * length, min((block + 1) * length, total)
        with np.errstate(over="ignore", invalid="ignore"):
            values = source.read(begin, end)
            if block in digested:
                digest.update(_finite(values, np.inf).astype("<f4", copy=False).tobytes())
            low, high = max(begin, first), min(end, stop)
            if low < high:
                scaled = values[rows, low - begin : high - begin] * factors[:, None]
                mv[:, low - first : high - first] = _finite(scaled, np.nan)
    progress(1.0)
    return mv, digest.hexdigest()


def _finite(values: np.ndarray, gap: float) -> np.ndarray:
    single = values.astype(np.float32, order="C")
    single[~np.isfinite(single)] = gap
    return single


def _flagged_bad(source: Source, arranged: Arrangement, notes: list[str]) -> frozenset[int]:
    bad = frozenset(row for row, channel in enumerate(arranged.array) if channel in source.flagged_bad)
    if len(bad) == len(arranged.array):
        notes.append(
            f"the file flags all {len(bad)} channels as bad, so none gets marks; "
            "to judge them by their signals instead, add --ignore-bad-flags"
        )
    return bad


def _stored_lat_ms(source: Source, arranged: Arrangement, stretch: Stretch) -> np.ndarray | None:
    if source.stored_lat is None:
        return None
    at = source.stored_lat[arranged.array]
    inside = np.where((at >= stretch.first) & (at < stretch.stop), at, np.nan)
    return source.start_ms + inside * 1000 / stretch.rate_hz
