"""The settings of the grouping into waves."""

from dataclasses import dataclass
from typing import ClassVar

from epviewer.settings import Section, setting


@dataclass(frozen=True)
class WaveSettings(Section):
    NAME: ClassVar[str] = "waves"
    TITLE: ClassVar[str] = "Waves"

    slowest_m_per_s: float | None = setting(
        None,
        "Slowest front",
        "Neighbours are on one front if it passed between them at this speed or more. "
        "Automatic follows the cycle length.",
        unit="m/s",
        limits=(0.01, 5.0),
    )
    longest_pause_ms: float | None = setting(
        None,
        "Longest pause",
        "Parts of the array that activate within this time of each other may share a wave. "
        "Automatic is 80 ms, less in a fast rhythm and more in slow tissue.",
        unit="ms",
        limits=(1.0, 1000.0),
    )
