"""What a map or a summary is over."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.source import listed
from epviewer.lat.waves.kinds import WaveKind

Span = tuple[float, float]


@dataclass(frozen=True)
class Scope:
    """Which marks count. With nothing given, all of the recording's.

    A wave or a window has one mark for each electrode, and then `kind` and `stretch_ms` are not used.
    """

    wave: int | None = None  # from 0
    window_ms: Span | None = None  # each electrode's first mark in this time
    kind: str | None = None  # every wave of this WaveKind
    region: frozenset[int] | None = None  # only these channels
    stretch_ms: Span | None = None  # every wave that starts in this time

    def __post_init__(self) -> None:
        if self.kind is not None and self.kind not in tuple(WaveKind):
            raise InputError(f"there are no waves of kind {self.kind!r}; choose from {', '.join(WaveKind)}")

    @property
    def is_single(self) -> bool:
        return self.wave is not None or self.window_ms is not None


def region_named(names: Iterable[str], channel_names: Sequence[str]) -> frozenset[int]:
    """The indices of the channels with these names."""
    index = {name: channel for channel, name in enumerate(channel_names)}
    wanted = [name if name in index else name.strip() for name in names]
    if unknown := [name for name in wanted if name not in index]:
        raise InputError(f"there is no electrode {unknown[0]!r}; choose from {listed(channel_names)}")
    return frozenset(index[name] for name in wanted)


def region_within(points: np.ndarray, outline: np.ndarray) -> frozenset[int]:
    """The indices of the points (n × 2) that lie inside a polygon (corners × 2), by the even-odd rule."""
    x, y = points[:, :1], points[:, 1:2]
    (x0, y0), (x1, y1) = outline.T, np.roll(outline, -1, axis=0).T
    crosses = (y0 > y) != (y1 > y)
    beyond = x < x0 + (y - y0) * (x1 - x0) / np.where(y1 == y0, 1, y1 - y0)
    return frozenset(np.flatnonzero((crosses & beyond).sum(axis=1) % 2).tolist())
