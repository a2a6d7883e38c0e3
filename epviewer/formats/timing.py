"""A column of times: recognising one, and what it says about the sampling rate and about missing rows."""

import re
from dataclasses import replace

import numpy as np

from epviewer.formats.options import MissingInformationError, ReadOptions
from epviewer.formats.readers.matrices import with_gaps
from epviewer.formats.source import Source
from epviewer.formats.units import MS_PER_UNIT, split_unit, time_unit

_TIME_NAME = re.compile(
    r"(elapsed|relative|rel|sample)?[ _]?"
    r"(t|times?|time[ _]?(stamps?|axis|vector)|zeit|tijd|temps|tiempo|tempo)"
)
TIME_CHANNEL_NOTE = "its first channel rises evenly, so it is taken for the time and not counted"
MOST_TIMES = 100_000_000
_CONVINCING = 32
_JITTER = 0.3  # of a step: how far a time may lie from its sample


class _UnevenError(Exception):
    """Times that no sampling rate explains."""


def time_heading(heading: str) -> str | None:
    """The unit of a time column with this heading, empty if it gives none; None if it is no time column."""
    name, unit = split_unit(heading.lower())
    if _TIME_NAME.fullmatch(re.sub(r"\s*[(\[].*", "", name)):
        return time_unit(unit) or ""
    if match := re.fullmatch(r"time(\w+)", name):
        return time_unit(match[1])
    return time_unit(unit) or (time_unit(name) if name not in ("min", "ns") else None)


def counts_evenly(values: np.ndarray) -> bool:
    """Whether the values rise as a clock does, allowing for rounding and a few missing rows."""
    if len(values) < 4 or not (np.abs(values) < 1e30).all():
        return False
    if len(values) < _CONVINCING:  # a signal, too, can rise nearly evenly for a while
        steps = np.diff(values.astype(float))
        return bool(steps[0] > 0 and np.allclose(steps, steps[0], rtol=1e-3, atol=0))
    try:
        _even_steps(values.astype(float))
    except _UnevenError:
        return False
    return True


def on_clock(source: Source, times: np.ndarray, unit: str, options: ReadOptions) -> Source:
    """The source with the rate of these times, one for each of its samples, and with gaps where they skip."""
    try:
        step, doubt, sample_of_row = _even_steps(_filled(times.astype(float)))
    except _UnevenError as error:
        if options.rate_hz is None:
            remedy = "mend them, or give --rate HZ to take the rows as evenly spaced"
            raise MissingInformationError(f"{error}; {remedy}", "rate_hz") from None
        return source.noting(f"{error}; the rows are taken as evenly spaced at --rate all the same")
    if missing := int((~np.isfinite(times)).sum()):
        source = source.noting(
            f"{missing:,} of its rows have no time, and are taken for samples all the same"
        )
    if unit := options.time_unit or unit:
        rate_hz = _roundest(1000 / (step * MS_PER_UNIT[unit]), doubt)
        if source.rate_hz is None or abs(source.rate_hz / rate_hz - 1) > 1e-3:
            if source.rate_hz is not None and options.rate_hz is None:
                raise MissingInformationError(
                    f"it states {source.rate_hz:g} Hz, but its times give {rate_hz:g}; choose with --rate",
                    "rate_hz",
                )
            source = replace(source, rate_hz=rate_hz)
        if abs(times[0]) > 0:
            source = source.noting(
                f"its times start at {times[0]:.10g} {unit}; here its first sample is at 0"
            )
    elif source.rate_hz is None and options.rate_hz is None:
        raise MissingInformationError(
            f"its times rise by {step:.6g} but have no unit, so the sampling rate is unknown; "
            "give --time-unit s, ms or us, or --rate HZ",
            "time_unit",
        )
    elif source.rate_hz and options.rate_hz is None and not _fits_a_unit(step, source.rate_hz):
        source = source.noting(
            f"its times rise by {step:.6g}, which in no unit is the {source.rate_hz:g} Hz that it states; "
            "if the times are right, set --rate"
        )
    if sample_of_row is None:
        return source
    samples = int(sample_of_row[-1]) + 1
    return replace(
        source,
        samples=samples,
        gap_samples=samples - len(times),
        read=with_gaps(source.read, source.channels, sample_of_row),
    ).noting(f"its times skip {samples - len(times):,} samples, which are kept as gaps")


def _fits_a_unit(step: float, rate_hz: float) -> bool:
    """Whether times with this step count samples, or have this rate in some unit of time."""
    steps = [1.0, *(1000 / (rate_hz * ms) for ms in MS_PER_UNIT.values())]
    return any(abs(step / fitting - 1) < 0.01 for fitting in steps)


def _filled(times: np.ndarray) -> np.ndarray:
    """The times with a few missing ones interpolated; if that is wrong, they come out uneven."""
    known = np.flatnonzero(np.isfinite(times))
    if len(known) == len(times) or len(known) < max(0.9 * len(times), 2):
        return times
    rows = np.arange(len(times))
    beyond = (rows - rows.clip(known[0], known[-1])) * np.median(np.diff(times[known]) / np.diff(known))
    return np.interp(rows, known, times[known]) + beyond


def _even_steps(times: np.ndarray) -> tuple[float, float, np.ndarray | None]:
    """The step, its relative uncertainty, and each row's sample if some samples have no row."""
    if len(times) < 2 or not (np.abs(times) < 1e30).all():
        raise _UnevenError("some of its times are missing")
    times = times - times[0]
    steps = np.diff(times)
    if (steps < 0).any() or not times[-1] > 1e-30:
        raise _UnevenError(f"its times do not go forward at sample {np.argmax(steps <= 0) + 2}")
    step, scatter = _line(np.arange(len(times)), times)
    finest = steps[steps > 0].min()
    # Rounded times stray from a line by up to their last digit, again and again; a lost row does so once.
    is_rounded = scatter < 1.05 * finest and min((steps > step).sum(), (steps < step).sum()) >= 3
    if scatter <= _JITTER * step or is_rounded:
        return step, scatter / times[-1] / 2, None
    usual = np.quantile(steps, 0.5, method="lower")
    if not steps.all() or not usual > 1e-30:
        raise _UnevenError(f"its times repeat at sample {np.argmin(steps) + 2}")
    counts = np.maximum(np.round(steps / steps[steps < 1.5 * usual].mean()), 1)
    samples = np.concatenate([[0], np.cumsum(counts)])
    step, scatter = _line(samples, times)
    if scatter > 2 * _JITTER * step or (counts > 1).sum() > 1 + len(counts) / 10 or samples[-1] > 1e12:
        raise _UnevenError("its times are not evenly spaced")
    return step, scatter / times[-1] / 2, samples.astype(np.int64) if (counts > 1).any() else None


def _line(samples: np.ndarray, times: np.ndarray) -> tuple[float, float]:
    """The slope of the times, and the width of the band in which they lie round that line."""
    centred = samples - samples.mean()
    step = float(centred @ times / (centred @ centred))
    return step, float(np.ptp(times - step * samples))


def _roundest(rate_hz: float, doubt: float) -> float:
    """The rate with the fewest digits that the rounding of the times allows: 2048, not 2047.998."""
    rounded = (float(f"{rate_hz:.{digits}g}") for digits in range(1, 13))
    return next((value for value in rounded if abs(value / rate_hz - 1) <= max(doubt, 1e-9)), rate_hz)
