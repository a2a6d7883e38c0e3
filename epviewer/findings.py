"""Findings: what a user must know before trusting the maps of a recording."""

from collections.abc import Iterable, Sequence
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

    def as_json(self, channel_names: Sequence[str]) -> dict[str, object]:
        """Plain values, with the channels by name."""
        return {
            "kind": self.kind,
            "message": self.message,
            "channels": [channel_names[channel] for channel in self.channels],
            "spans_ms": [[round(float(start), 3), round(float(stop), 3)] for start, stop in self.spans_ms],
            "remedy": self.remedy and self.remedy.value,
            "map_warning": self.map_warning,
        }


def named(channels: Iterable[int], names: Sequence[str], most: int = 8) -> str:
    """Channels by name, for a message."""
    listed = [names[channel] for channel in channels]
    return ", ".join(listed[:most]) + (f" and {len(listed) - most} more" if len(listed) > most else "")
