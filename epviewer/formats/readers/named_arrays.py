"""MATLAB, NumPy and HDF5 files, each as a flat table of variables."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from epviewer.errors import InputError
from epviewer.formats.limits import MOST_METADATA_VALUES
from epviewer.formats.readers.hdf5 import (
    check_chunks,
    is_plain,
    open_hdf5,
    stays_inside,
    text_attribute,
)
from epviewer.formats.readers.matlab5 import is_matlab4, is_matlab5, matlab4_variables, matlab5_variables
from epviewer.formats.readers.numpy_files import npy_variables, npz_variables
from epviewer.formats.readers.variables import Variables, candidates
from epviewer.formats.source import listed
from epviewer.progress import Progress, no_progress

if TYPE_CHECKING:
    import h5py

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DEEPEST = 16
_MOST_NODES = 20_000


def head_of(path: Path) -> bytes:
    """The file's first bytes, enough to tell its format."""
    with path.open("rb") as stream:
        return stream.read(8200)


def is_hdf5(head: bytes) -> bool:
    """Whether a file starts as HDF5, perhaps after a user block as in MATLAB v7.3."""
    return any(head.startswith(_HDF5_SIGNATURE, offset) for offset in (0, 512, 1024, 2048, 4096, 8192))


@contextmanager
def open_variables(path: Path, progress: Progress = no_progress) -> Iterator[Variables]:
    """Open a file's arrays, by dotted name. `array[()]` reads one whole."""
    head = head_of(path)
    if is_hdf5(head):
        with open_hdf5(path) as file:
            yield hdf5_variables(file, progress)
    elif is_matlab5(head):
        yield matlab5_variables(path, progress)
    elif is_matlab4(head):
        yield matlab4_variables(path)
    elif head.startswith(b"\x93NUMPY"):
        yield npy_variables(path)
    elif head.startswith(b"PK"):
        yield npz_variables(path, progress)
    else:
        raise InputError("it is not a MATLAB, NumPy or HDF5 file; save it as one, or copy it again")


def hdf5_variables(file: "h5py.File", progress: Progress) -> Variables:
    """Data sets, and attributes as if they were members. MATLAB's arrays get their own shapes and types."""
    walk = _Walk(file, progress)
    walk.visit(file, "", 0)
    if walk.outside and not candidates(walk.found):
        raise InputError(
            f"it holds no signals of its own, only {listed(walk.outside)}: links to data elsewhere are never "
            "followed; open the file that has the data"
        )
    walk.found.unread.update(dict.fromkeys(walk.outside, "a link to data elsewhere"))
    walk.found.has_object_data = "#subsystem#" in file
    return walk.found


class _Walk:
    def __init__(self, file: "h5py.File", progress: Progress) -> None:
        self.file = file
        self.progress = progress
        self.found = Variables()
        self.outside: list[str] = []
        self.visited = 0

    def visit(self, node: Any, name: str, depth: int) -> None:
        import h5py

        self.visited += 1
        if self.visited > _MOST_NODES:
            raise InputError(f"it has over {_MOST_NODES:,} parts, or loops; save the signals on their own")
        self.progress(0.0)
        prefix = name + "." if name else ""
        self.found.is_matlab |= "MATLAB_class" in node.attrs
        if "MATLAB_object_decode" in node.attrs:
            self.found.unread[name] = f"a MATLAB {text_attribute(node, 'MATLAB_class')[:40]}"
        elif isinstance(node, h5py.Dataset):
            self.dataset(node, name, depth)
        elif "MATLAB_sparse" in node.attrs or depth >= _DEEPEST:
            self.found.unread[name] = "a sparse matrix" if depth < _DEEPEST else "nested too deeply"
        elif isinstance(node, h5py.Group):
            for key in node:
                if not stays_inside(node, key):
                    self.outside.append(prefix + key)
                elif not key.startswith("#") and node[key] not in (node, self.file):
                    self.visit(node[key], prefix + key, depth + 1)
        for key in node.attrs:
            if not key.startswith(("MATLAB_", "DIMENSION_", "REFERENCE_", "H5PATH")) and is_plain(
                node.attrs.get_id(key).dtype
            ):
                self.found.setdefault(prefix + key, np.asarray(node.attrs[key]))

    def dataset(self, node: "h5py.Dataset", name: str, depth: int) -> None:
        import h5py

        if node.is_virtual or node.external:
            self.outside.append(name)
            return
        kind = text_attribute(node, "MATLAB_class")
        if node.shape is None or "MATLAB_empty" in node.attrs:
            self.found[name] = np.array([""]) if kind == "char" else np.empty((0, 0))
            self.found.newly_read.add(name)
            return
        check_chunks(node)
        is_small = node.size <= MOST_METADATA_VALUES
        if h5py.check_ref_dtype(node.dtype):
            if is_small and depth < _DEEPEST:
                self.found.cells.update({name: node.shape[::-1]} if kind == "cell" else {})
                self.references(np.ravel(node[()]), name, kind == "cell", depth)
        elif not is_plain(node.dtype):
            self.found.unread[name] = "a ragged array"
        elif kind == "char":
            if is_small:
                rows = np.atleast_2d(node[()].T).astype("<u2")
                self.found[name] = np.array([row.tobytes().decode("utf-16-le", "replace") for row in rows])
        else:
            self.found.add(name, _Transposed(node, kind == "logical") if kind else node)

    def references(self, targets: np.ndarray, name: str, is_cell: bool, depth: int) -> None:
        """A cell's elements, or one field of each struct in an array, named as in MAT v5."""
        struct, _, field = name.rpartition(".")
        for index, target in enumerate(targets, 1):
            number = f".{index}" if len(targets) > 1 else ""
            if target:
                self.visit(
                    self.file[target], name + number if is_cell else f"{struct}{number}.{field}", depth + 1
                )


class _Transposed:
    """A MATLAB v7.3 data set in its own shape, since it is stored with its dimensions reversed."""

    def __init__(self, dataset: "h5py.Dataset", is_logical: bool) -> None:
        self.dataset = dataset
        self.shape, self.ndim = dataset.shape[::-1], dataset.ndim
        self.dtype = np.dtype(bool) if is_logical else dataset.dtype

    def __getitem__(self, key: Any) -> np.ndarray:
        key = key if isinstance(key, tuple) else (key,)
        return np.asarray(self.dataset[(*key, *[slice(None)] * (self.ndim - len(key)))[::-1]]).T
