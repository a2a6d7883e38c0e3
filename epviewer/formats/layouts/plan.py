"""A layout before it meets a recording, and the matching of its electrodes to the channels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epviewer.formats.options import MissingInformationError
from epviewer.formats.source import listed
from epviewer.geometry.layout import Layout
from epviewer.geometry.shape import find_grid

_LEAST_PITCH_UM = 100
_LARGEST_BODY_MM = 2500


@dataclass(frozen=True, eq=False)
class LayoutPlan:
    """The electrodes of a layout, with what is known of which channel each belongs to."""

    title: str
    layout: Layout
    names: Sequence[str] | None = None  # of the electrodes; None where they simply follow the channels
    in_usual_order: bool = False  # whether channels that have no names may be taken to follow `names`
    reserved: frozenset[int] = frozenset()  # places whose channels carry ECG or reference, not tissue
    notes: tuple[str, ...] = ()
    channels: Sequence[int] | None = None  # each electrode's channel from 0, where a wiring table says so

    def places_of(
        self, names: Sequence[str], array: Sequence[int], picked: Sequence[int], names_given: bool
    ) -> tuple[dict[int, int], list[str]]:
        """Each channel's electrode, and notes. `picked` is `array` with any ECG leads that lie among it."""
        if self.channels is not None:
            return self._by_wiring(self.channels, array, len(names)), []
        if self.names is None:
            return self._in_order(array, picked), []
        places = _by_name(self.names, names, array)
        in_order = [
            f"the channels are not named as in the layout {self.title}, so they take its places in order"
        ]
        if self.in_usual_order:
            is_named = names_given and len(places) >= 0.8 * min(len(array), len(self.names))
            return (
                (places, []) if is_named else (self._in_order(array, picked), in_order if names_given else [])
            )
        if len(places) == min(len(array), len(self.names)):
            return places, []
        if not (names_given and all(_number(names[channel]) is not None for channel in array)):
            if by_number := _by_number(self.names, (range(len(names)), picked, array)):
                return by_number, []
            if not names_given and not places:
                return self._in_order(array, picked), in_order
        if 2 * len(places) > min(len(array), len(self.names)) and "0" not in self.names:
            return places, []
        raise MissingInformationError(
            f"the names in the layout {self.title} ({listed(self.names, 4)}) are not those of the channels "
            f"({listed((names[channel] for channel in array), 4)}); give --layout a table with the "
            "channels' names, or their numbers from 1, or positions alone in the channels' order",
            "layout",
        )

    def _by_wiring(self, wired: Sequence[int], array: Sequence[int], in_file: int) -> dict[int, int]:
        """Each channel's electrode by a wiring table, which counts the file's channels or the array's."""
        if max(wired) >= in_file:
            raise MissingInformationError(
                f"the layout {self.title} is wired to {max(wired) + 1} channels but there are {in_file}; "
                "check --layout and --variable",
                "layout",
            )
        counted = sorted(array) if len(array) == max(wired) + 1 else range(in_file)
        return {counted[channel]: place for place, channel in enumerate(wired)}

    def _in_order(self, array: Sequence[int], picked: Sequence[int]) -> dict[int, int]:
        every = range(len(self.layout))
        free = [place for place in every if place not in self.reserved]
        for channels, places in ((array, every), (picked, every), (array, free)):
            if len(channels) == len(places):
                return dict(zip(channels, places, strict=True))
        raise MissingInformationError(
            f"the layout {self.title} has {len(self.layout)} electrodes but there are {len(array)} channels; "
            "check --layout and --channels-in, or pick the array's channels with --channels",
            "layout",
        )


def layout_of_points(points_mm: np.ndarray) -> Layout:
    """A layout of these points, with its grid found now, before any channels are left out."""
    layout = Layout(points_mm)
    if layout.is_surface and not np.ptp(points_mm[:, 2]):
        layout = Layout(points_mm[:, :2])
    return (
        layout
        if layout.is_surface or len(layout) < 2
        else Layout(layout.positions_mm, find_grid(layout.positions_mm))
    )


def in_assumed_unit(layout: Layout) -> tuple[Layout, tuple[str, ...]]:
    """Positions without a unit as mm, or as µm if they would be too far apart for that; and a note."""
    in_um = layout.pitch_mm >= _LEAST_PITCH_UM or np.ptp(layout.positions_mm, axis=0).max() > _LARGEST_BODY_MM
    if in_um:
        layout = replace(layout, positions_mm=layout.positions_mm / 1000)
    unit = "µm" if in_um else "mm"
    return layout, (
        f"the layout gives no unit and is assumed to be in {unit}, which puts the electrodes "
        f"{layout.pitch_mm:.3g} mm apart; if that is wrong, set --pitch",
    )


def with_pitch(layout: Layout, pitch_mm: float | None) -> Layout:
    """The layout scaled so that neighbours are this far apart."""
    if pitch_mm is None or not layout.pitch_mm > 0 or np.isclose(pitch_mm, layout.pitch_mm):
        return layout
    return replace(layout, positions_mm=layout.positions_mm * (pitch_mm / layout.pitch_mm))


def needed_pitch(title: str, pitch_mm: float | None) -> float:
    """Return the pitch, or ask the user for it if it is None."""
    if pitch_mm is None:
        raise MissingInformationError(
            f"the layout {title} needs the distance between its electrodes; give it with --pitch MM",
            "pitch_mm",
        )
    return pitch_mm


def _key(name: str) -> str:
    """A name without case, blanks, leading zeros, and what EDF and Multi Channel Systems add to it."""
    name = re.sub(r"(?i)^(ecg|eeg|el) | \(id=\d+\)$", "", name)
    return re.sub(r"(?<!\d)0+(?=\d)", "", "".join(name.casefold().split()))


def _number(name: str) -> int | None:
    return int(name) if re.fullmatch(r"[0-9]{1,9}", name) else None


def _by_name(electrodes: Sequence[str], names: Sequence[str], array: Sequence[int]) -> dict[int, int]:
    exact = {name: place for place, name in enumerate(electrodes)}
    loose = {_key(name): place for place, name in enumerate(electrodes)}
    found = {channel: exact.get(names[channel], loose.get(_key(names[channel]))) for channel in array}
    places = {channel: place for channel, place in found.items() if place is not None}
    if len(set(places.values())) < len(places):
        return {channel: exact[names[channel]] for channel in array if names[channel] in exact}
    return places


def _by_number(electrodes: Sequence[str], counted: Sequence[Sequence[int]]) -> dict[int, int]:
    """Each channel's electrode, if the table numbers all of one of these lists from 1 or from 0."""
    numbers = [number for name in electrodes if (number := _number(name)) is not None]
    for channels in counted:
        for first in (0, 1):
            if len(numbers) == len(electrodes) and sorted(numbers) == list(
                range(first, first + len(channels))
            ):
                return {channels[number - first]: place for place, number in enumerate(numbers)}
    return {}
