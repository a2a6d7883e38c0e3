"""An array on disk gives what the same array in memory would."""

import numpy as np
import pytest

from epviewer import disk_array
from epviewer.disk_array import DiskArray, blocks
from epviewer.errors import NotAvailableError

VALUES = np.arange(5 * 100, dtype=np.float32).reshape(5, 100)
ROWS, SAMPLES = np.array([4, 0, 0]), np.array([99, 3, -50])


def on_disk(values):
    return DiskArray(values.shape, values.dtype, lambda first, stop: values[..., first:stop])


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(disk_array, "_BLOCK_VALUES", 35)


@pytest.mark.parametrize(
    "key",
    [
        2,
        np.s_[1:3],
        np.s_[:, 5:60],
        np.s_[..., 90:200],
        np.s_[:, 7:7],
        np.s_[3, 4],
        np.s_[:, ::9],
        np.s_[ROWS, 10:30],
        np.s_[VALUES[:, 0] > 150, :20],
        np.s_[ROWS, SAMPLES],
        np.s_[:, SAMPLES],
        np.s_[ROWS[:, None], SAMPLES[:, None] - np.arange(3)],
        np.s_[ROWS[:0], SAMPLES[:0]],
    ],
)
def test_indexing_gives_what_numpy_gives(key):
    np.testing.assert_array_equal(on_disk(VALUES)[key], VALUES[key], strict=True)


@pytest.mark.parametrize("key", [np.s_[5:80], np.s_[None, 5:80], np.s_[..., :9], SAMPLES, 7])
def test_one_trace_is_indexed_likewise(key):
    np.testing.assert_array_equal(on_disk(VALUES[1])[key], VALUES[1][key], strict=True)


@pytest.mark.parametrize("array", [VALUES, on_disk(VALUES)])
def test_blocks_cover_the_array(array):
    copy = np.zeros_like(VALUES)
    for where, block in blocks(array):
        copy[:, where] += block
    np.testing.assert_array_equal(copy, VALUES)


def test_loading_too_much_is_refused(monkeypatch):
    np.testing.assert_array_equal(np.asarray(on_disk(VALUES)), VALUES)
    monkeypatch.setattr(disk_array, "MOST_VALUES_IN_MEMORY", 499)
    with pytest.raises(NotAvailableError, match="too many to hold in memory"):
        np.asarray(on_disk(VALUES))
