"""The consensus model as a file of plain arrays. Loading it runs no code, and it holds no signals."""

import hashlib
import io
import zipfile
import zlib
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from epviewer.bundled import RESOURCES
from epviewer.errors import InputError
from epviewer.files import written_whole
from epviewer.lat.consensus.network import BIPOLAR, UNIPOLAR, Design, Weights

if TYPE_CHECKING:
    from epviewer.lat.consensus.version1.network import Version1Model

MODEL_FILE = RESOURCES / "consensus_model.npz"
FORMAT_VERSION = 2
_DESIGNS = {"unipolar": UNIPOLAR, "bipolar": BIPOLAR}
_MOST_BYTES = 20_000_000


@dataclass(frozen=True, eq=False)
class Network:
    """The trained network for one kind of electrogram."""

    design: Design
    weights: Weights
    calibration: tuple[float, float] = (1.0, 0.0)  # slope and offset on the log-odds of being right
    shift_ms: float = 0.0  # added to every mark, for a lab that marks later or earlier


@dataclass(frozen=True, eq=False)
class Model:
    unipolar: Network
    bipolar: Network

    def network(self, bipolar: bool) -> Network:
        return self.bipolar if bipolar else self.unipolar

    def save(self, path: Path) -> None:
        arrays = {"format_version": np.array(FORMAT_VERSION)}
        for kind in _DESIGNS:
            network = getattr(self, kind)
            arrays |= {
                f"{kind}/{name}": values.astype(np.float16) for name, values in network.weights.items()
            }
            arrays |= {
                f"{kind}/calibration": np.array(network.calibration),
                f"{kind}/shift_ms": np.array(network.shift_ms),
            }
        with written_whole(path) as scratch, scratch.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)


def load_model(path: Path | str = "") -> "Model | Version1Model":
    """The model in this file, or without one the model that ships."""
    return _model_in(*_version_of(path))


def checksum_of(path: Path | str = "") -> str:
    return _checksum(*_version_of(path))


def _remedy(path: Path) -> str:
    return "install epviewer again" if path == MODEL_FILE else "give the file that `epviewer train` wrote"


def _version_of(name: Path | str) -> tuple[Path, tuple[int, ...]]:
    """The file, and what changes whenever its content does."""
    path = Path(name) if name else MODEL_FILE
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(
            f"cannot read the consensus model {path}: {error.strerror}; {_remedy(path)}"
        ) from error
    return path, (status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def _content(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(
            f"cannot read the consensus model {path}: {error.strerror}; {_remedy(path)}"
        ) from error


@lru_cache(4)
def _checksum(path: Path, version: tuple[int, ...]) -> str:
    return hashlib.sha256(_content(path)).hexdigest()[:12]


@lru_cache(4)
def _model_in(path: Path, version: tuple[int, ...]) -> "Model | Version1Model":
    try:
        content = _content(path)
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > _MOST_BYTES:
                raise ValueError("too large")
        with np.load(io.BytesIO(content), allow_pickle=False) as file:
            arrays = dict(file)
        number = int(arrays["format_version"])
        if number == 1:
            from epviewer.lat.consensus.version1.network import Version1Model

            return Version1Model.of(arrays)
        if number == FORMAT_VERSION:
            return Model(*(_network(arrays, kind) for kind in _DESIGNS))
    except (
        OSError,
        ValueError,
        TypeError,
        KeyError,
        EOFError,
        MemoryError,
        zlib.error,
        zipfile.BadZipFile,
    ) as error:
        raise InputError(f"{path.name} is damaged, or is not a consensus model; {_remedy(path)}") from error
    raise InputError(f"the consensus model {path.name} has version {number}, which needs a newer epviewer")


def _network(arrays: dict[str, np.ndarray], kind: str) -> Network:
    shapes = dict(_DESIGNS[kind].shapes()) | {"calibration": (2,), "shift_ms": ()}
    values = {name: arrays[f"{kind}/{name}"].astype(np.float32) for name in shapes}
    if not all(
        values[name].shape == shape and np.isfinite(values[name]).all() for name, shape in shapes.items()
    ):
        raise ValueError("an array is of the wrong shape, or not finite")
    del values["calibration"], values["shift_ms"]
    # In full precision, so that a model which is saved unchanged keeps its checksum.
    slope, offset = arrays[f"{kind}/calibration"].astype(float).tolist()
    return Network(_DESIGNS[kind], values, (slope, offset), float(arrays[f"{kind}/shift_ms"]))
