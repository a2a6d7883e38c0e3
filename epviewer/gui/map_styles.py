"""The user's style for each kind of map. It holds in every panel and file, and from run to run."""

import math
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from PyQt5.QtCore import QObject, pyqtSignal

from epviewer.drawing.style import COLOUR_SCALES, MapStyle, Overlay
from epviewer.gui import preferences


class MapStyles(QObject):
    changed = pyqtSignal(str)  # the name of a kind of map

    def __init__(self, parent: QObject) -> None:
        super().__init__(parent)
        self._styles: dict[str, MapStyle] = {}
        for name, stored in preferences.recall("map_styles", dict[str, Any]()).items():
            with suppress(AttributeError, KeyError, TypeError, ValueError):  # a damaged one is left out
                self._styles[name] = _read_style(stored)

    def __getitem__(self, name: str) -> MapStyle:
        return self._styles.get(name, MapStyle())

    def change(self, name: str, **choices: Any) -> None:
        self._styles[name] = replace(self[name], **choices)
        self.changed.emit(name)

    def reset(self, name: str) -> None:
        self._styles.pop(name, None)
        self.changed.emit(name)

    def remember(self) -> None:
        preferences.keep(map_styles={name: asdict(style) for name, style in self._styles.items()})


def _read_style(stored: dict[str, Any]) -> MapStyle:
    low, high = map(float, stored["limits"] or (0, 0))
    step_ms = float(stored["isochrone_step_ms"] or 0)
    return MapStyle(
        (low, high) if 0 < high - low < math.inf else None,
        str(stored["unit"]),
        stored["scale"] if stored["scale"] in COLOUR_SCALES else None,
        step_ms if 0 < step_ms < math.inf else None,
        {Overlay(name): bool(shown) for name, shown in stored["overlays"].items()},
    )
