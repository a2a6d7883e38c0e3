"""Findings: what a user must know before trusting the maps of a recording."""

from dataclasses import dataclass
from enum import StrEnum


class Remedy(StrEnum):
    """What the window can do about a finding in one click."""

    INVERT = "invert"
    MARK_BAD = "mark-bad"
    OPEN_LAYOUT = "open-layout"


@dataclass(frozen=True)
class Finding:
    kind: str  # one word that scripts can test, such as "pacing"
    message: str  # what was seen, what was done about it, and what the user can do
    channels: tuple[int, ...] = ()  # indices; none where it concerns the whole array
    spans_ms: tuple[tuple[float, float], ...] = ()  # none where it concerns the whole recording
    remedy: Remedy | None = None
    map_warning: str = ""  # a few words for the maps that it puts in doubt; empty if it puts none
