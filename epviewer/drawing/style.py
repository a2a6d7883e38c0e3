"""The user's choices for how one kind of map is drawn: colour range, colours, isochrones and overlays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum

from epviewer.drawing.picture import colour_limits
from epviewer.maps.data import MapData, Scale

COLOUR_SCALES: dict[Scale, str] = {
    "ep-lab": "EP lab: red to purple",
    "time": "Yellow to blue",
    "tissue": "Purple to yellow",
    "amount": "Black to yellow",
    "grey": "Grey",
}


class Overlay(StrEnum):
    ISOCHRONES = "isochrones"
    ARROWS = "arrows"
    BLOCK = "block"
    DELAY = "delay"
    ORIGINS = "origins"
    WAVEFRONT = "wavefront"
    TRACKS = "tracks"


def has_colour_range(data: MapData) -> bool:
    """Whether the range and the colours can be chosen. Those of phase and of named classes are fixed."""
    return data.scale not in ("cyclic", "classes")


def shown_range(data: MapData) -> tuple[float, float]:
    """The colour range as its bar is labelled: for activation times, from the start of the wave."""
    low, high = colour_limits(data)
    return low - (data.origin_ms or 0.0), high - (data.origin_ms or 0.0)


@dataclass(frozen=True)
class MapStyle:
    """None, and an overlay that is not named, leave the choice to the map."""

    limits: tuple[float, float] | None = None  # as `shown_range` gives them
    unit: str = ""  # of the limits, which do not hold for a map in another unit
    scale: Scale | None = None
    isochrone_step_ms: float | None = None
    overlays: Mapping[Overlay, bool] = field(default_factory=dict)

    def shows(self, overlay: Overlay, data: MapData) -> bool:
        is_activation = data.origin_ms is not None
        usual = {
            Overlay.DELAY: data.scale != "time",  # an activation map is crowded enough
            Overlay.WAVEFRONT: is_activation,
            Overlay.TRACKS: bool(data.trails),
        }
        return self.overlays.get(overlay, usual.get(overlay, True))

    def locks(self, data: MapData) -> bool:
        """Whether this map is drawn in the user's range."""
        return self.limits is not None and self.unit == data.unit and has_colour_range(data)

    def applied_to(self, data: MapData) -> MapData:
        """The map as it is to be drawn, on the screen and in an export alike. Its values are unchanged."""
        limits, origin_ms = data.limits, data.origin_ms or 0.0
        if self.limits is not None and self.locks(data):
            limits = (self.limits[0] + origin_ms, self.limits[1] + origin_ms)
        elif self.scale is not None:
            limits = colour_limits(data)  # the automatic range depends on the map's own scale
        return replace(
            data,
            limits=limits,
            scale=self.scale if self.scale and has_colour_range(data) else data.scale,
            isochrone_step_ms=self.isochrone_step_ms if self.shows(Overlay.ISOCHRONES, data) else 0.0,
            arrows=data.arrows if self.shows(Overlay.ARROWS, data) else None,
            lines=tuple(
                lines
                for lines in data.lines
                if self.shows(Overlay.BLOCK if lines.strong else Overlay.DELAY, data)
            ),
            points=data.points if self.shows(Overlay.ORIGINS, data) else (),
            trails=data.trails if self.shows(Overlay.TRACKS, data) else (),
        )
