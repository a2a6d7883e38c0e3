"""The colours of maps, in the window and in exports.

The defaults are perceptually even and safe for colour blindness. The EP lab's scale is neither, but familiar.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

# Scale: the name of a table that pyqtgraph ships, and its direction.
_TABLES = {
    "time": ("plasma", -1),
    "tissue": ("viridis", 1),
    "amount": ("inferno", 1),
    "signed": ("CET-D1", 1),
    "cyclic": ("CET-CBC1", 1),
}
# Scale: the colours between which it runs, from low to high.
_GRADIENTS = {
    "ep-lab": ("#ff0000", "#ff8c00", "#ffff00", "#00d800", "#00e5ff", "#0030ff", "#c000e0"),
    "grey": ("#202020", "#e6e6e6"),
}
# The palette of Okabe and Ito, without its black.
CLASS_COLOURS = ("#0072b2", "#56b4e9", "#f0e442", "#d55e00", "#009e73", "#e69f00", "#cc79a7")


def rgba_of(*names: str) -> np.ndarray:
    """Colours written as #rrggbb, as n × RGBA bytes."""
    return np.array([[*bytes.fromhex(name[1:]), 255] for name in names], np.uint8)


@cache
def table(scale: str) -> np.ndarray:
    """The scale's colours from low to high: n × RGBA bytes. On `classes`, row k is class k."""
    if scale == "classes":
        return rgba_of(*CLASS_COLOURS)
    if scale in _GRADIENTS:
        stops = rgba_of(*_GRADIENTS[scale])
        at = np.linspace(0, len(stops) - 1, 256)
        parts = [np.interp(at, np.arange(len(stops)), part) for part in stops.T]
        return np.column_stack(parts).round().astype(np.uint8)
    name, direction = _TABLES[scale]
    # Read as a data file, because importing pyqtgraph would load Qt.
    package = find_spec("pyqtgraph")
    assert package is not None and package.origin is not None
    rgb = np.loadtxt(
        Path(package.origin).parent / "colors" / "maps" / f"{name}.csv", delimiter=",", comments=";"
    )
    rgb = rgb[::direction, :3] * (255 if rgb.max() <= 1 else 1)
    return np.column_stack([rgb.round(), np.full(len(rgb), 255)]).astype(np.uint8)


def paint(values: np.ndarray, scale: str, limits: tuple[float, float]) -> np.ndarray:
    """RGBA bytes for values of any shape. Unknown is transparent, so it never takes a value's colour."""
    colours = table(scale)
    known = np.isfinite(values)
    values = np.where(known, values, limits[0])
    if scale == "classes":
        index = values.round().astype(np.intp) % len(colours)
    elif scale == "cyclic":
        index = np.floor((values + np.pi) * (len(colours) / (2 * np.pi))).astype(np.intp) % len(colours)
    else:
        steps = (values - limits[0]) * (len(colours) / (limits[1] - limits[0]))
        index = steps.clip(0, len(colours) - 1).astype(np.intp)
    packed = np.where(known, colours.view(np.uint32)[:, 0][index], np.uint32(0))
    return packed[..., None].view(np.uint8)
