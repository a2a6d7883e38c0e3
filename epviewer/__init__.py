"""Cardiac activation mapping for research and teaching. Start with `epviewer.open(path)`."""

import importlib
from typing import TYPE_CHECKING

from epviewer.errors import InputError, NotAvailableError
from epviewer.version import __version__

if TYPE_CHECKING:
    from epviewer.api import Study
    from epviewer.api import open as open
    from epviewer.api_results import Map, Marks, Singularities
    from epviewer.findings import Finding

# Without `open`, so that `from epviewer import *` leaves Python's own alone.
__all__ = [
    "Finding",
    "InputError",
    "Map",
    "Marks",
    "NotAvailableError",
    "Singularities",
    "Study",
    "__version__",
]

_FROM_THE_API = ("Finding", "Map", "Marks", "Singularities", "Study", "open")


def __getattr__(name: str) -> object:
    """The interface loads on first use, so that `epviewer --help` need not wait for NumPy."""
    if name not in _FROM_THE_API:
        raise AttributeError(f"module 'epviewer' has no attribute {name!r}")
    return getattr(importlib.import_module("epviewer.api"), name)


def __dir__() -> list[str]:
    return [*__all__, "open"]
