"""Values gathered by group, such as by wave, electrode or tissue."""

import numpy as np

from epviewer.geometry.layout import Layout


def tissue_of_channels(layout: Layout | None, channels: int) -> np.ndarray:
    """Each channel's tissue, from 0. Channels without positions are taken to share one."""
    return np.zeros(channels, np.int64) if layout is None else layout.tissue


def mean_by(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` groups, the mean of its known values, or NaN. A negative group is left out."""
    known = np.isfinite(values) & (group >= 0)
    sizes = np.bincount(group[known], minlength=count)
    return np.bincount(group[known], values[known], count) / np.where(sizes > 0, sizes, np.nan)


def median_by(group: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """For each of `count` groups, the median of its known values, or NaN. A negative group is left out."""
    known = np.isfinite(values) & (group >= 0)
    group, values = group[known], values[known]
    if not len(values):
        return np.full(count, np.nan)
    # One key sorts several times faster than two.
    ranked = np.append(values[np.argsort(group * (2 * np.ptp(values) or 1.0) + values)], np.nan)
    sizes = np.bincount(group, minlength=count)
    first = np.cumsum(sizes) - sizes
    return np.where(sizes > 0, (ranked[first + (sizes - 1) // 2] + ranked[first + sizes // 2]) / 2, np.nan)


def roots_of(parent: np.ndarray) -> np.ndarray:
    """In a forest where each entry names its parent and a root names itself: each entry's root."""
    while not np.array_equal(further := parent[parent], parent):
        parent = further
    return parent


def root_in(parent: dict[int, int] | list[int], each: int) -> int:
    """One entry's root in a forest that is still being joined. It shortens the path for the next time."""
    while parent[each] != each:
        parent[each] = parent[parent[each]]
        each = parent[each]
    return each


def running_quantile(values: np.ndarray, share: float, each_side: int = 8) -> np.ndarray:
    """Return a quantile of the known values round each value, without itself."""
    padded = np.pad(values, each_side, constant_values=np.nan)
    around = np.lib.stride_tricks.sliding_window_view(padded, 2 * each_side + 1)
    ranked = np.sort(np.delete(around, each_side, axis=1), axis=1)
    return ranked[np.arange(len(values)), (share * np.isfinite(ranked).sum(axis=1)).astype(int)]
