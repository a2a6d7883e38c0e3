"""Chooses and labels the ticks of an axis."""

import math
from typing import NamedTuple

from epviewer.times import format_time

_CLOCK_STEPS_MS = tuple(1000 * seconds for seconds in (20, 30, 60, 120, 300, 600, 1200, 1800, 3600))


class Ticks(NamedTuple):
    values: list[float]
    labels: list[str]
    unit: str = ""  # of times: "ms" or "min:s"


def round_step(span: float, most: int) -> float:
    """Return the least round step (1, 2, 5, 10, ...) that cuts `span` into at most `most` parts."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next(step * power for step in (1, 2, 5, 10) if step * power * most >= span * (1 - 1e-9))


def multiples(step: float, low: float, high: float) -> list[float]:
    """Return the multiples of `step` within this range."""
    return [count * step for count in range(math.ceil(low / step - 1e-6), math.floor(high / step + 1e-6) + 1)]


def number_ticks(low: float, high: float, most: int) -> Ticks:
    """Label round values that cut this range into at most `most` parts."""
    values = multiples(round_step((high - low) or 1, max(most, 1)), low, high)
    return Ticks(values, [f"{value:,.10g}" for value in values])


def time_ticks(first_ms: float, last_ms: float, most: int) -> Ticks:
    """Label round times: in ms, or late ones in minutes and seconds with the decimals that they need."""
    if format_time(last_ms).endswith("ms"):
        return number_ticks(first_ms, last_ms, most)._replace(unit="ms")
    step_ms = round_step((last_ms - first_ms) or 1, max(most, 1))
    if step_ms > 10_000:
        step_ms = next((round_ms for round_ms in _CLOCK_STEPS_MS if round_ms >= step_ms), step_ms)
    values = multiples(step_ms, first_ms, last_ms)
    labels = [format_time(value, int(step_ms < 1), among_ms=math.inf) for value in values]
    return Ticks(values, [text.partition(".")[0] for text in labels] if step_ms >= 1000 else labels, "min:s")
