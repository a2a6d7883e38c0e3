"""Electrodes that are shorted together. They carry one signal, which belongs to none of their places."""

import numpy as np

from epviewer.conditioning.kernels import block_means, quiet_level
from epviewer.geometry.layout import Layout
from epviewer.geometry.topology import components

_LEAST_CHANNELS, _MOST_CHANNELS = 4, 4096
_RATE_HZ = 2000.0
_BLOCK = 16


def find_bridges(
    mv: np.ndarray, rate_hz: float, good: np.ndarray, clips: np.ndarray, layout: Layout | None
) -> list[np.ndarray]:
    """The groups of channels that are shorted together, from a few cleaned seconds.

    `clips` says which channels reach the amplifier's limits, where any two look alike.
    """
    rows = np.flatnonzero(good)
    steps = np.diff(block_means(mv[rows], max(round(rate_hz / _RATE_HZ), 1)))
    if not _LEAST_CHANNELS <= len(rows) <= _MOST_CHANNELS or steps.shape[1] < 6 * _BLOCK:
        return []
    norms = np.linalg.norm(steps, axis=1) + 1e-30
    unit = steps / norms[:, None]
    likeness = unit @ unit.T
    np.fill_diagonal(likeness, -1)
    twin = likeness.argmax(axis=1)
    best = likeness.max(axis=1)
    unshared = unit - best[:, None] * unit[twin]
    # Neighbours on one wavefront also look alike, but each has noise of its own.
    noise = quiet_level(unit, _BLOCK) + 1e-30
    own_noise = quiet_level(unshared, _BLOCK) / noise
    is_noise = quiet_level(np.diff(unit), _BLOCK) > 0.6 * noise
    shorted = (best > 0.97) & is_noise & (own_noise < 0.3 * np.quantile(own_noise, 0.75))
    if layout is not None and np.median(_left_at_deflections(unshared, unit)) > 5:
        # Behind the short, each amplifier may add more noise than the electrodes have.
        adjacent = (layout.neighbours[rows] == rows[twin, None]).any(axis=1)
        adjacent[twin[adjacent]] = True
        plain = np.abs(unit).max(axis=1) > 20 * noise
        plain &= ~clips[rows]
        difference = steps - steps[twin]
        is_only_noise = np.abs(difference).max(axis=1) < 6 * quiet_level(difference, _BLOCK)
        shorted |= adjacent & plain & is_only_noise & (_left_at_deflections(difference, unit) < 1.4)
    if not shorted.any() or shorted.mean() > 0.5:
        return []
    linked = np.flatnonzero(shorted)
    label = components(np.column_stack([linked, twin[linked]]), len(rows))
    return [rows[label == each] for each in np.unique(label[linked])]


def _left_at_deflections(difference: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each row, the difference where the signal is steepest, over the difference's own noise."""
    count = max(steps.shape[1] // 200, 16)
    steepest = np.argpartition(-np.abs(steps), count, axis=1)[:, :count]
    left = np.sqrt(np.square(np.take_along_axis(difference, steepest, axis=1)).mean(axis=1))
    return left / (quiet_level(difference, _BLOCK) + 1e-30)
