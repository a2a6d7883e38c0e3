"""What really happened in a simulated recording, and how it is stored. No estimate ever reads it."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.recording import Recording

if TYPE_CHECKING:
    import h5py

TRUTH_VERSION = 1
_GROUP = "truth"
# The dimensions of each field.
_DIMENSIONS = {
    "lat_ms": 2,
    "bad_channels": 1,
    "fractionated": 1,
    "conductivity": 2,
    "x_mm": 1,
    "y_mm": 1,
    "height_mm": 0,
    "cell_lat_ms": 2,
    "singularities": 2,
    "ventricular_ms": 1,
}


@dataclass(frozen=True, eq=False)
class Truth:
    lat_ms: np.ndarray  # channels × activations, padded with NaN: the upstrokes of the cell under each
    bad_channels: np.ndarray = field(default_factory=lambda: np.empty(0, np.int64))
    fractionated: np.ndarray | None = None  # for each channel: a second downstroke above 30% of the steepest
    conductivity: np.ndarray | None = None  # of a sheet: relative, y by x, 0 in scar
    x_mm: np.ndarray | None = None
    y_mm: np.ndarray | None = None
    height_mm: float | None = None
    cell_lat_ms: np.ndarray | None = None  # of a single beat: y by x
    singularities: np.ndarray | None = None  # of a long run: rows of time, x, y and charge, every 5 ms
    ventricular_ms: np.ndarray | None = None
    more: Mapping[str, np.ndarray] = field(default_factory=dict)  # whatever else a scenario knows

    def store(self, group: "h5py.Group") -> None:
        group.attrs["truth_version"] = TRUTH_VERSION
        known = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        for name, values in {**known.pop("more"), **known}.items():
            if values is not None:
                group.create_dataset(name, data=values, compression="gzip" if np.size(values) > 500 else None)


@dataclass(frozen=True, eq=False)
class Simulation:
    recording: Recording
    truth: Truth

    def write(self, path: Path, truth_file: bool = False) -> None:
        """A native recording that holds its truth; on request, NAME.truth.h5 as well."""
        import h5py

        from epviewer.formats.readers.native import write_native

        write_native(self.recording, path, lambda file: self.truth.store(file.create_group(_GROUP)))
        # A truth file left by an earlier run would no longer match the recording.
        if truth_file or truth_path(path).exists():
            with written_whole(truth_path(path)) as scratch, h5py.File(scratch, "w") as file:
                self.truth.store(file)


def truth_path(recording: Path) -> Path:
    return recording.with_suffix(".truth.h5")


def read_truth(path: Path) -> Truth | None:
    """The truth inside a recording, or else in NAME.truth.h5 beside it; None if there is neither."""
    import h5py

    for source, name in ((path, _GROUP), (truth_path(path), "/")):
        try:
            if source.is_file() and h5py.is_hdf5(source):
                with h5py.File(source) as file:
                    if isinstance(group := file.get(name), h5py.Group):
                        return _truth_in(group)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(f"the truth in {source.name} is unusable: {error}; simulate it again") from error
    return None


def _truth_in(group: "h5py.Group") -> Truth:
    import h5py

    if (version := int(group.attrs.get("truth_version", 1))) > TRUTH_VERSION and "lat_ms" not in group:
        raise ValueError(f"version {version} needs a newer epviewer")
    stored = {name: item[()] for name, item in group.items() if isinstance(item, h5py.Dataset)}
    known = {name: stored.pop(name) for name in _DIMENSIONS if name in stored}
    if "lat_ms" not in known:
        raise ValueError("it has no lat_ms")
    for name, values in known.items():
        if np.ndim(values) != _DIMENSIONS[name] or np.asarray(values).dtype.kind not in "biuf":
            raise ValueError(f"{name} must be numbers in {_DIMENSIONS[name]} dimensions")
    sheet = (len(known.get("y_mm", ())), len(known.get("x_mm", ())))
    shapes = {
        "conductivity": sheet,
        "cell_lat_ms": sheet,
        "fractionated": (len(known["lat_ms"]),),
        "singularities": (len(known.get("singularities", ())), 4),
    }
    for name, shape in shapes.items():
        if name in known and known[name].shape != shape:
            raise ValueError(f"{name} has the shape {known[name].shape}, not {shape}")
    return Truth(**known, more=stored)
