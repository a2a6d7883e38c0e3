"""The names that a new estimator or map is written with. Later versions keep them."""

from epviewer.geometry.layout import Layout
from epviewer.lat.estimator import Estimator
from epviewer.lat.marks import Marks
from epviewer.maps.data import MapData
from epviewer.maps.kind import MapKind, MapRequest
from epviewer.progress import Progress
from epviewer.settings import Section, setting
from epviewer.signals import Signals

__all__ = [
    "Estimator",
    "Layout",
    "MapData",
    "MapKind",
    "MapRequest",
    "Marks",
    "Progress",
    "Section",
    "Signals",
    "setting",
]
