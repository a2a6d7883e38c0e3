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
    peaks = np.abs(steps).max(axis=1)
    has_noise = (quiet_level(np.diff(unit), _BLOCK) > 0.6 * noise) & (noise * norms > 1e-3 * peaks)
    usual = np.quantile(own_noise, 0.75)
    # Where all channels share most of their noise, only a near copy is evidence.
    shorted = (best > 0.97) & has_noise & (own_noise < (0.3 if usual > 0.7 else 0.01) * usual)
    # Behind the short, each amplifier may add more noise than the electrodes have. Then the evidence is the
    # same size as well as the same shape, on an array whose channels otherwise differ in both.
    beyond_chance = shorted | (own_noise < 0.8 * usual) | (peaks > 80 * noise * norms)
    sizes_differ = np.quantile(norms, 0.75) > 1.15 * np.quantile(norms, 0.25)
    if layout is not None and sizes_differ and np.median(_left_at_deflections(unshared, unit)) > 5:
        difference = steps - steps[twin]
        same = has_noise & ~clips[rows] & (peaks > 20 * noise * norms)
        same &= np.abs(difference).max(axis=1) < 6 * quiet_level(difference, _BLOCK)
        same &= _left_at_deflections(difference, unit) < 1.7
        touching = same & (layout.neighbours[rows] == rows[twin, None]).any(axis=1)
        shorted |= touching | (same & np.isin(twin, twin[touching])) | (same & touching[twin])
    if not shorted.any() or shorted.mean() > 0.5:
        return []
    linked = np.flatnonzero(shorted)
    label = components(np.column_stack([linked, twin[linked]]), len(rows))
    groups = (label == each for each in np.unique(label[linked]))
    # Two neighbours on one wavefront may happen to have one gain, as far as their noise lets one tell.
    return [rows[group] for group in groups if group.sum() > 2 or beyond_chance[group].any()]


def _left_at_deflections(difference: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """For each row, the difference where the signal is steepest, over the difference's own noise."""
    count = max(steps.shape[1] // 200, 16)
    steepest = np.argpartition(-np.abs(steps), count, axis=1)[:, :count]
    left = np.sqrt(np.square(np.take_along_axis(difference, steepest, axis=1)).mean(axis=1))
    return left / (quiet_level(difference, _BLOCK) + 1e-30)
