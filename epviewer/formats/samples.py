"""A source's samples in mV: any stretch on demand, and the digest by which edits find their recording."""

import hashlib
import threading
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager

import numpy as np

from epviewer.formats.source import Source, release_mapped_pages
from epviewer.progress import Progress, no_progress

# Saved edits are matched to their recording by the digest, so these two must never change.
_BLOCK_VALUES = 1_000_000
_DIGESTED_BLOCKS = 64


class SampleReader:
    """Reads some rows of a source, each times its factor. Several threads may use it.

    `guard` gives the context of each read, which explains its failures.
    """

    def __init__(
        self,
        source: Source,
        rows: Sequence[int],
        factors: np.ndarray,
        guard: Callable[[], AbstractContextManager[object]],
    ) -> None:
        self._source, self._factors, self._guard = source, factors[:, None], guard
        self._rows = slice(None) if list(rows) == list(range(source.channels)) else list(rows)
        self._lock = threading.Lock()
        self._latest: tuple[int, int, np.ndarray] | None = None

    def read(self, first: int, stop: int, progress: Progress = no_progress) -> np.ndarray:
        """Rows × samples as float32, with NaN in the gaps."""
        mv = np.empty((len(self._factors), stop - first), np.float32)
        length = _block_length(self._source)
        for begin in range(first, stop, length):
            progress((begin - first) / (stop - first))
            end = min(begin + length, stop)
            block = mv[:, begin - first : end - first]
            with self._lock, self._guard():
                values = self._source.read(begin, end)[self._rows]
                np.multiply(values, self._factors, out=block, casting="unsafe")
                release_mapped_pages()
            np.copyto(block, np.nan, where=np.isinf(block))
        progress(1.0)
        return mv

    def read_or_recall(self, first: int, stop: int) -> np.ndarray:
        """As `read`, but keeps the latest stretch, since the array and each ECG lead ask for it in turn."""
        if (latest := self._latest) is None or latest[:2] != (first, stop):
            latest = self._latest = first, stop, self.read(first, stop)
        return latest[2]

    def digest(self, rate_hz: float, progress: Progress = no_progress) -> str:
        """A digest of the stored samples: of every block, or of a spread of them if there are many."""
        source, length = self._source, _block_length(self._source)
        total = min(
            source.samples, source.samples if source.intact_samples is None else source.intact_samples
        )
        last = (total - 1) // length
        blocks = sorted({index * last // (_DIGESTED_BLOCKS - 1) for index in range(_DIGESTED_BLOCKS)})
        digest = hashlib.sha256(f"{source.channels} {source.samples} {rate_hz:.9g}".encode())
        if source.misreading is not None:  # tells a journal with the earlier names from a new one
            digest.update(b"corrected")
        for done, block in enumerate(blocks):
            progress(done / len(blocks))
            with self._lock, self._guard():
                values = source.read(block * length, min((block + 1) * length, total)).astype(
                    "<f4", order="C"
                )
                release_mapped_pages()
            values[~np.isfinite(values)] = np.inf
            digest.update(values.data)
        return digest.hexdigest()


def _block_length(source: Source) -> int:
    return max(_BLOCK_VALUES // source.channels, 1)
