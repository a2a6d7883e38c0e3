"""Nearest neighbours among points."""

import numpy as np

_MOST_WITHOUT_TREE = 1024  # below this, comparing all pairs is quicker than importing scipy.spatial


def nearest(sources: np.ndarray, places: np.ndarray, count: int) -> np.ndarray:
    """For each place, the indices of the `count` nearest sources (or all of them), nearest first."""
    count = min(count, len(sources))
    if len(sources) > _MOST_WITHOUT_TREE:
        from scipy.spatial import KDTree

        return KDTree(sources).query(places, k=count)[1].reshape(len(places), count)
    squared = sum((places[:, None, axis] - sources[:, axis]) ** 2 for axis in range(sources.shape[1]))
    # Rounding and a stable sort break a grid's many ties alike on every machine.
    return np.argsort(np.round(squared, 9), axis=1, kind="stable")[:, :count]
