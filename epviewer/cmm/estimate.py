"""From signals and waves to a map of conductivity, with how far to trust it."""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm.bregman import fit_as_published
from epviewer.cmm.descent import fit_jointly
from epviewer.cmm.downstrokes import from_downstrokes, local_slopes
from epviewer.cmm.evidence import wave_samples
from epviewer.cmm.fibres import FibreSettings
from epviewer.cmm.joint import Solution
from epviewer.cmm.model import Fit
from epviewer.cmm.regenerate import Regenerated, regenerate
from epviewer.cmm.settings import ConductivitySettings
from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.tiles import Tile, tiles
from epviewer.cmm.waves import Wave
from epviewer.errors import NotAvailableError
from epviewer.geometry.layout import Layout
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_HEALTHY_PERCENTILE = 75
_SEEN_PITCHES = 1.5  # further than this from every fitted electrode, nothing is known
# Signals that the model hardly explains at all are unlike those that the downstrokes were calibrated on.
_UNEXPLAINED, _DOWNSTROKE_SHARES = (0.025, 0.1, 0.6, 0.8), (0.0, 0.8, 0.8, 0.0)
_WEAK = 0.3  # of the usual power: a misfit is judged against at least this, or scar could never be trusted


@dataclass(frozen=True, eq=False)
class Conductivity:
    cells: Layout  # under the array
    values: np.ndarray  # relative to the healthier tissue; NaN where no electrode sees
    trust: np.ndarray
    explained: np.ndarray  # for each channel, the share of its slope's power that the model explains, or NaN
    traces: list[tuple[np.ndarray, Regenerated]]  # channels, and one wave on them


Solutions = dict[bytes, Solution]
"""The joint fit of each tile, under the tile's key."""


def estimate_conductivity(
    signals: Signals,
    waves: list[Wave],
    fibres: FibreSettings,
    settings: ConductivitySettings,
    progress: Progress,
    unedited: Solutions | None = None,
) -> tuple[Conductivity, Solutions]:
    """The map, and the fits behind it. With those of the `unedited` marks it takes a fifth of the time."""
    assert signals.layout is not None
    parts = list(tiles(signals, waves, fibres, settings.margin))
    if not parts:
        raise NotAvailableError("the model needs a wave with at least 6 marks that are not in one line")
    whole = CellSheet(signals.layout.positions_mm, signals.layout.pitch_mm, fibres.tensor, margin=0)
    cells = Layout(whole.cells_mm, whole.index)
    weight, conductivity, trust = np.zeros((3, whole.size))
    power, misfit = np.zeros((2, len(signals.good)))
    traces, solutions = [], {}
    for number, tile in enumerate(parts):
        share = part(progress, number / len(parts), (number + 1) / len(parts))
        given, fitting = (signals, tile.channels, tile.sheet, tile.waves), part(share, 0, 0.92)
        if settings.method == "joint":
            solution = fit_jointly(*given, settings.iterations, fitting, (unedited or {}).get(tile.key))
            solutions[tile.key], fit, whitening = solution, solution.fit, solution.operators.whitening
        else:
            fit, whitening = fit_as_published(*given, settings, fitting), None
        regenerated, own_values = _regenerated_and_map(signals, tile, fit, whitening, part(share, 0.92, 1))
        traces += [(tile.channels, wave) for wave in regenerated]
        own_power, own_misfit = np.sum([(wave.power, wave.misfit) for wave in regenerated], axis=0)
        power[tile.channels] += own_power
        misfit[tile.channels] += own_misfit
        seen, own_trust = _trust(fit.sheet, tile.waves, own_power, own_misfit)
        cell = tile.sheet.cell_at(cells.positions_mm)
        blend = tile.weight_at(cells.positions_mm) * seen[cell]
        weight += blend
        trust += blend * own_trust[cell]
        # Speed squared is a scale that all tiles share, whatever their gains.
        conductivity += blend * own_values[cell] * fit.speed_m_per_s**2
    weight[weight == 0] = power[power == 0] = np.nan
    conductivity /= weight
    conductivity /= max(np.nanpercentile(conductivity, _HEALTHY_PERCENTILE), 1e-12)
    explained = (1 - misfit / power).clip(0, 1)
    return Conductivity(cells, conductivity, np.nan_to_num(trust / weight), explained, traces), solutions


def _regenerated_and_map(
    signals: Signals, tile: Tile, fit: Fit, whitening: np.ndarray | None, progress: Progress
) -> tuple[list[Regenerated], np.ndarray]:
    """The fit's electrograms, and its map. The less they explain, the more the map rests on downstrokes."""
    regenerated, slopes = [], []
    for number, (wave, cell_ms) in enumerate(zip(tile.waves, fit.times_ms, strict=True)):
        progress(number / len(tile.waves))
        stretch = wave_samples(signals, tile.channels, wave, cell_ms[fit.sheet.under], fit.crossing_ms)
        regenerated.append(regenerate(fit, stretch, cell_ms))
        if whitening is not None:
            slopes.append(local_slopes(fit, whitening, wave, stretch, cell_ms))
    fitted = _blurred(fit)
    power, misfit = np.sum([(wave.power, wave.misfit) for wave in regenerated], axis=0)
    if whitening is None or not power.any():
        return regenerated, fitted
    share = np.interp(np.median(misfit[power > 0] / power[power > 0]), _UNEXPLAINED, _DOWNSTROKE_SHARES)
    return regenerated, fitted + share * (from_downstrokes(fit, fitted, np.array(slopes)) - fitted)


def _blurred(fit: Fit) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(fit.conductivity.reshape(fit.sheet.shape), fit.blur_cells).ravel()


def _trust(
    sheet: CellSheet, waves: list[Wave], power: np.ndarray, misfit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether an electrode sees each cell, and its trust, which falls with distance and with misfit."""
    used = np.any([wave.used for wave in waves], axis=0)
    pitches = np.sqrt(sheet.squared_mm2[:, used].min(axis=1)) / sheet.pitch_mm
    cover = np.interp(pitches, (0.71, _SEEN_PITCHES), (1, 0))
    usual = np.median(power[used])
    quality = (1 - misfit / np.maximum(power, _WEAK * usual)).clip(0, 1) if usual > 0 else 0
    local = sheet.spread(quality * used, 0.7) / np.maximum(sheet.spread(used, 0.7), 1e-12)
    return pitches < _SEEN_PITCHES, cover * local**2
