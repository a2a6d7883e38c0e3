"""Abdi et al. 2019: recover the transmembrane currents, and mark where they fall fastest."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from epviewer.geometry.layout import Layout
from epviewer.lat.deflections import falling_slope, noise_level
from epviewer.lat.estimator import Estimator
from epviewer.lat.grids import (
    CONTEXT_MS,
    grid_axes_mm,
    height_setting,
    natural_height_mm,
    needs_regular_grid,
    rate_for,
    smoothing_for,
    smoothing_setting,
    thinned,
)
from epviewer.lat.marks import Marks
from epviewer.lat.picking import (
    Picking,
    blanking_setting,
    least_share_setting,
    mark_peaks,
    over_noise_setting,
    supported_layout,
)
from epviewer.lat.tv.solver import PeriodicSheet, Solver, Weights
from epviewer.progress import Progress, no_progress, part
from epviewer.settings import Section, setting
from epviewer.signals import Signals

UNSUPPORTED = needs_regular_grid(3)
_VALUES_IN_BLOCK = 150_000
_MOST_FRAMES = 100
_STEP_PER_SMOOTHING = 0.8  # the Gaussian leaves under 0.1% of what so long a step cannot hold
_LONGEST_STEP_MS = 1.5
_OVERLAP_FRAMES = 4
_LEAST_VARIATION = 0.0007
_NOISE_ALONE = 0.09  # the deviation of noise is at least this share of its own range
_PENALTY_PER_VARIATION = 4.0  # ADMM's μ₂ follows λ, so that it converges alike at any λ


@dataclass(frozen=True)
class TvSettings(Section):
    NAME: ClassVar[str] = "tv"
    TITLE: ClassVar[str] = "TV deconvolution"
    PRESETS: ClassVar[Mapping[str, Mapping[str, Any]]] = {
        "Abdi et al. 2019": {
            "cells_per_pitch": 3,
            "kernel_cells": 11,
            "smoothing_ms": 0.0,
            "iterations": 25,
            "variation": 0.005,
        }
    }

    variation: float | None = setting(
        None,
        "Total variation λ",
        "More gives smoother currents. It is relative to the signals' size; automatic follows their noise.",
        limits=(1e-6, 1.0),
    )
    time_weight: float = setting(
        1.0,
        "Weight of time k",
        "How much change in 1 ms counts against change over one cell.",
        limits=(0.0, 100.0),
    )
    height_mm: float | None = height_setting()
    cells_per_pitch: int = setting(
        3, "Cells per pitch", "How much finer the tissue's grid is than the array.", limits=(1, 6)
    )
    kernel_cells: int = setting(0, "Kernel width", "In cells; 0 spans the whole sheet.", limits=(0, 999))
    margin: int = setting(
        2, "Margin", "The tissue modelled on each side of the array, in pitches.", limits=(1, 16)
    )
    iterations: int = setting(8, "Iterations", "Rounds of ADMM.", limits=(1, 1000))
    smoothing_ms: float | None = smoothing_setting()
    blanking_ms: float | None = blanking_setting()
    over_noise: float = over_noise_setting()
    least_share: float = least_share_setting(0.25)


class Deconvolution:
    """Recovers currents from any stretch of one recording's signals, all on one scale."""

    def __init__(self, signals: Signals, settings: TvSettings) -> None:
        self._layout = supported_layout(signals, UNSUPPORTED, "tv")
        self._settings = settings
        self._axes_mm = grid_axes_mm(self._layout)
        steps_mm = np.linalg.norm(self._axes_mm[:2], axis=1)
        pitch_mm = steps_mm.mean()
        rows, columns = self._layout.channel_at.shape
        self._sheet = PeriodicSheet(
            (rows, columns),
            tuple(steps_mm / pitch_mm),
            (settings.height_mm or natural_height_mm(pitch_mm)) / pitch_mm,
            settings.cells_per_pitch,
            settings.margin,
            settings.kernel_cells,
        )
        self.smoothing_ms = smoothing_for(pitch_mm, settings.smoothing_ms)
        self.rate_hz = rate_for(self.smoothing_ms)  # to which signals may be thinned first
        swings_mv = np.ptp(signals.mv, axis=1)[signals.good] if signals.mv.size else np.zeros(1)
        self._scale_mv = float(np.median(swings_mv[swings_mv > 0])) if swings_mv.any() else 1.0
        self._variation = settings.variation or _variation_for(self._noise_mv(signals) / self._scale_mv)

    @property
    def cell_layout(self) -> Layout:
        """The cells under the array, row by row."""
        fine = self._settings.cells_per_pitch
        index = np.indices([(count - 1) * fine + 1 for count in self._sheet.electrodes]).reshape(2, -1).T
        return Layout(index / fine @ self._axes_mm[:2] + self._axes_mm[2], index)

    def under_electrodes(self, signals: Signals, progress: Progress) -> np.ndarray:
        """Channels × samples: the current under each electrode, without detail that smoothing removes."""
        assert self._layout.grid_index is not None
        index, samples = self._layout.grid_index * self._settings.cells_per_pitch, signals.mv.shape[1]
        step_ms = min(_STEP_PER_SMOOTHING * self.smoothing_ms, _LONGEST_STEP_MS)
        if step_ms <= signals.step_ms or samples < 2 * _OVERLAP_FRAMES:
            return self._of_cells(signals, index, progress)
        frames, gaps = math.ceil(samples * signals.step_ms / step_ms), signals.gaps
        if gaps is not None:
            gaps = np.logical_or.reduceat(gaps, np.arange(frames) * samples // frames, axis=1)
        slower = replace(
            signals, mv=_resampled(signals.mv, frames), gaps=gaps, rate_hz=signals.rate_hz * frames / samples
        )
        return _resampled(self._of_cells(slower, index, progress), samples)

    def of_all_cells(self, signals: Signals, progress: Progress) -> np.ndarray:
        """Cells × samples, in the order of `cell_layout`."""
        index = self.cell_layout.grid_index
        assert index is not None
        return self._of_cells(signals, index, progress)

    def _noise_mv(self, signals: Signals) -> float:
        excerpt = thinned(signals.between(signals.start_ms, signals.start_ms + 1000), self.rate_hz)
        # Second differences hold little of the activity, and six times the variance of white noise.
        levels = noise_level(np.diff(excerpt.mv[signals.good], 2), excerpt.rate_hz)
        return float(np.median(levels)) / 6**0.5 if len(levels) else 0.0

    def _of_cells(self, signals: Signals, index: np.ndarray, progress: Progress) -> np.ndarray:
        settings, samples = self._settings, signals.mv.shape[1]
        weights = Weights(
            self._variation / settings.cells_per_pitch,
            settings.time_weight / signals.step_ms**2,
            _PENALTY_PER_VARIATION * self._variation,
            settings.iterations,
        )
        currents = np.empty((len(index), samples), np.float32)
        overlap = _OVERLAP_FRAMES
        longest = max(_VALUES_IN_BLOCK // math.prod(self._sheet.cells), 6 * overlap)
        length = math.ceil(samples / max(math.ceil(samples / min(longest, _MOST_FRAMES)), 1))
        solver = Solver(self._sheet, weights, length + 2 * overlap)
        for first in range(0, samples, max(length, 1)):
            stop = min(first + length, samples)
            taken = np.arange(first - overlap, first + length + overlap).clip(0, samples - 1)
            share = part(progress, first / samples, stop / samples)
            solved = solver.currents(*self._on_lattice(signals, taken), share)
            currents[:, first:stop] = solved[overlap : overlap + stop - first, index[:, 0], index[:, 1]].T
        return currents * np.float32(self._scale_mv)

    def _on_lattice(self, signals: Signals, taken: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The potentials with a smooth first guess where none was measured, and where they were."""
        assert self._layout.grid_index is not None
        rows, columns = self._layout.grid_index.T
        known = (
            signals.good[:, None] if signals.gaps is None else signals.good[:, None] & ~signals.gaps[:, taken]
        )
        measured = np.zeros((known.shape[1], *self._sheet.lattice), np.float32)
        measured[:, rows, columns] = known.T
        potentials = np.zeros((len(taken), *self._sheet.lattice), np.float32)
        potentials[:, rows, columns] = (known * signals.mv[:, taken]).T / self._scale_mv
        down, across = (_blur(count) for count in self._sheet.lattice)
        guess = (down @ potentials @ across) / (down @ measured @ across + 1e-30)
        return potentials + (1 - measured) * guess, measured


def _resampled(values: np.ndarray, count: int) -> np.ndarray:
    """The same stretch of time in `count` samples, by cutting or padding its cosine series."""
    from scipy.fft import dct, idct

    return idct(dct(values, norm="forward"), n=count, norm="forward")


def _variation_for(relative_noise: float) -> float:
    """The λ that gave the fewest wrong marks on simulated blocks, at three levels of noise."""
    if relative_noise > _NOISE_ALONE:
        return _LEAST_VARIATION  # a large λ would turn noise into lone steps that look like activations
    return max(5 * relative_noise**2, _LEAST_VARIATION)


def _blur(count: int) -> np.ndarray:
    """A periodic matrix that weighs near places far above distant ones."""
    apart = np.abs(np.fft.fftfreq(count, 1 / count))[np.subtract.outer(np.arange(count), np.arange(count))]
    return (1 / (1 + apart**2) ** 2).astype(np.float32)


def steepest_current(
    signals: Signals, settings: TvSettings = TvSettings(), progress: Progress = no_progress
) -> Marks:
    """Mark each electrode where the current of the cell under it falls fastest."""
    deconvolution = Deconvolution(signals, settings)

    def evidence(stretch: Signals, progress: Progress) -> np.ndarray:
        currents = deconvolution.under_electrodes(stretch, progress)
        return falling_slope(currents, stretch.rate_hz, deconvolution.smoothing_ms)

    picking = Picking(settings.blanking_ms, settings.over_noise, settings.least_share)
    return mark_peaks(thinned(signals, deconvolution.rate_hz), evidence, picking, progress)


ESTIMATOR = Estimator(
    "tv",
    "TV deconvolution",
    "Recovers the tissue's currents, which are more local than electrograms, and marks their steepest fall.",
    TvSettings,
    steepest_current,
    UNSUPPORTED,
    unipolar_only=True,
    context_ms=lambda signals, settings: CONTEXT_MS,
)
