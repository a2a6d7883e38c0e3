"""An array that stays on disk. Indexing reads the samples that are asked for, and no others."""

from collections.abc import Callable, Iterator
from typing import Any, cast

import numpy as np

from epviewer.errors import NotAvailableError

MOST_VALUES_IN_MEMORY = 256_000_000  # 1 GB as float32
_BLOCK_VALUES = 4_000_000
_FEW_VALUES = 250_000


class DiskArray:
    """Channels × samples, or the samples of one trace. `read(first, stop)` gives a stretch of all rows.

    It can be indexed as a NumPy array can, with numbers, slices and integer arrays. It has no arithmetic.
    """

    def __init__(self, shape: tuple[int, ...], dtype: Any, read: Callable[[int, int], np.ndarray]) -> None:
        self.shape, self.dtype, self._read = tuple(map(int, shape)), np.dtype(dtype), read
        self.ndim, self.size = len(shape), int(np.prod(self.shape))
        self.nbytes = self.size * self.dtype.itemsize

    def as_array(self) -> np.ndarray:
        """Itself, typed as the array that it stands in for."""
        return cast(np.ndarray, self)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.asarray(self[..., :], dtype)

    def __getitem__(self, key: Any) -> np.ndarray:
        parts = [slice(None) if part is Ellipsis else part for part in (key if type(key) is tuple else [key])]
        if self.ndim == 1:
            found = self._indexed(0, parts[-1])
            return found[None] if parts[0] is None else found
        return self._indexed(parts[0], parts[1] if len(parts) > 1 else slice(None))

    def read_rows(self, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        """A stretch of some rows. A subclass that can read rows alone overrides this."""
        return np.atleast_2d(self._read(first, stop))[rows]

    @property
    def _row_count(self) -> int:
        return self.shape[0] if self.ndim == 2 else 1

    def _indexed(self, rows: Any, samples: Any) -> np.ndarray:
        numbers = np.arange(self._row_count)[rows]
        if isinstance(samples, slice):
            first, stop, step = samples.indices(self.shape[-1])
            if step == 1:
                stretch = self._stretch(numbers.ravel(), first, max(stop, first))
                return stretch.reshape(*numbers.shape, stretch.shape[1])
            return self._points(numbers[..., None], np.arange(first, stop, step))
        samples = np.asarray(samples)
        if isinstance(rows, slice):
            numbers = numbers.reshape(-1, *[1] * samples.ndim)
        return self._points(numbers, np.flatnonzero(samples) if samples.dtype == bool else samples)

    def _stretch(self, rows: np.ndarray, first: int, stop: int) -> np.ndarray:
        if len(rows) * (stop - first) > MOST_VALUES_IN_MEMORY:
            raise NotAvailableError(
                f"{len(rows)} channels of {stop - first:,} samples are too many to hold in memory at once; "
                "choose a part with --start and --duration"
            )
        length = _block_length(self._row_count)
        if 0 < stop - first <= length:
            return self.read_rows(rows, first, stop).astype(self.dtype, copy=False)
        values = np.empty((len(rows), stop - first), self.dtype)
        for start in range(first, stop, length):
            end = min(start + length, stop)
            values[:, start - first : end - first] = self.read_rows(rows, start, end)
        return values

    def _points(self, rows: np.ndarray, samples: np.ndarray) -> np.ndarray:
        samples = np.where(samples < 0, samples + self.shape[-1], samples)
        if samples.size:
            first, stop = int(samples.min()), int(samples.max()) + 1
            if first < 0 or stop > self.shape[-1]:
                raise IndexError(f"a sample lies outside the {self.shape[-1]} that there are")
            if rows.size and (stop - first) * self._row_count <= _FEW_VALUES:  # quicker than sorting them
                low = rows.min()
                stretch = self._stretch(np.arange(low, rows.max() + 1), first, stop)
                return stretch[rows - low, samples - first]
        rows, samples = np.broadcast_arrays(rows, samples)
        shape, rows, samples = samples.shape, rows.ravel(), samples.ravel()
        values = np.empty(len(samples), self.dtype)
        block = samples // _block_length(self._row_count)
        order = np.argsort(block, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(block[order])) + 1) if len(order) else ():
            first, stop = samples[chosen].min(), samples[chosen].max() + 1
            wanted, row = np.unique(rows[chosen], return_inverse=True)
            values[chosen] = self.read_rows(wanted, int(first), int(stop))[row, samples[chosen] - first]
        return values.reshape(shape)[()]


def _block_length(rows: int) -> int:
    return max(_BLOCK_VALUES // max(rows, 1), 1)


def is_on_disk(array: object) -> bool:
    return isinstance(array, DiskArray)


def blocks(array: np.ndarray) -> Iterator[tuple[slice, np.ndarray]]:
    """An array, on disk or in memory, in consecutive blocks of samples: where each lies, and its values."""
    samples = array.shape[-1]
    length = _block_length(array.size // max(samples, 1))
    for first in range(0, samples, length):
        where = slice(first, min(first + length, samples))
        yield where, array[..., where]
