"""Times as text, the same in the window, in figures and in the report."""

import math

_CLOCK_FROM_MS = 10_000.0


def format_time(time_ms: float, decimals: int = 0, among_ms: float = 0.0) -> str:
    """A time as "1,482 ms" or, from 10 s on, as "2:30.000" or "1:02:30.000".

    `decimals` are those of a millisecond. `among_ms` is the latest time shown beside this one, such as the
    end of an axis, so that all of them take one form.
    """
    if not math.isfinite(time_ms):
        return "–"
    if max(abs(time_ms), abs(among_ms)) <= _CLOCK_FROM_MS:
        return f"{time_ms:,.{decimals}f} ms"
    seconds, fraction = divmod(round(abs(time_ms) * 10**decimals), 1000 * 10**decimals)
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    start = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{'-' if time_ms < 0 else ''}{start}:{seconds:02}.{fraction:0{3 + decimals}}"


def format_span(start_ms: float, end_ms: float) -> str:
    """A stretch of time as "200 to 450 ms" or "2:30.000 to 2:31.500"."""
    start, end = format_time(start_ms, among_ms=end_ms), format_time(end_ms, among_ms=start_ms)
    return f"{start.removesuffix(' ms')} to {end}"
