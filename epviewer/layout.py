"""The public name of `Layout`, which is defined in `epviewer.geometry.layout`."""

from epviewer.geometry.layout import Layout

__all__ = ["Layout"]
