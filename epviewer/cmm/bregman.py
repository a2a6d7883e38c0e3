"""The paper's solver (eq. 19, 20): given the times, a map that is sparse plus low-rank about its mean."""

import numpy as np

from epviewer.cmm import evidence, fields
from epviewer.cmm.model import Fit, action_potentials
from epviewer.cmm.settings import ConductivitySettings
from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.waves import Wave
from epviewer.progress import Progress, part
from epviewer.signals import Signals

_HEIGHT_PITCHES = 0.5
_RISE = 0.6  # in cell crossings
_CELL_WEIGHT = 0.5
_EDGES_AT_ONCE = 256
_INNER_ITERATIONS = 8


def fit_as_published(
    signals: Signals,
    channels: np.ndarray,
    sheet: CellSheet,
    waves: list[Wave],
    settings: ConductivitySettings,
    progress: Progress,
) -> Fit:
    times_ms = [fields.linear_times_ms(sheet, wave) for wave in waves]
    crossing_ms = fields.crossing_ms(sheet, waves, times_ms)
    heights_mm, rise_ms = np.full(len(channels), _HEIGHT_PITCHES * sheet.pitch_mm), _RISE * crossing_ms
    lead_field = sheet.lead_field(heights_mm)
    normal, right = np.zeros((sheet.size, sheet.size), np.float32), np.zeros(sheet.size)
    power = 0.0
    for number, (wave, cell_ms) in enumerate(zip(waves, times_ms, strict=True)):
        stretch = evidence.wave_samples(signals, channels, wave, cell_ms[sheet.under], crossing_ms)
        measured = stretch.mv[wave.used] - stretch.mv[wave.used].mean(axis=1, keepdims=True)
        measured /= max(np.ptp(measured), 1e-12)
        potentials = action_potentials(cell_ms, stretch.times_ms, rise_ms)
        potentials -= potentials.mean(axis=1, keepdims=True)
        share = part(progress, 0.6 * number / len(waves), 0.6 * (number + 1) / len(waves))
        add_normal_equations(sheet, lead_field[:, wave.used], potentials, measured, normal, right, share)
        power += float((measured**2).sum())
    # The paper's k depends on its amplifier. This one gives tissue at the mean the measured power.
    k = np.sqrt(power / max(float(normal.sum(dtype=float)), 1e-30)) / settings.mean
    # λ and μ mean nothing without a scale for the misfit. This one is the same at any rate and size.
    scale = _CELL_WEIGHT / max(k**2 * float(np.median(np.diag(normal)[sheet.under])), 1e-30)
    normal *= scale * k**2
    conductivity = split_bregman(normal, scale * k * right, sheet.shape, settings, part(progress, 0.6, 1))
    speed = sheet.cell_mm / crossing_ms / np.sqrt(settings.mean)
    return Fit(
        sheet, conductivity.clip(0, None), times_ms, speed, heights_mm, np.ones(len(channels)), rise_ms
    )


def add_normal_equations(
    sheet: CellSheet,
    lead_field: np.ndarray,
    potentials: np.ndarray,
    measured: np.ndarray,
    normal: np.ndarray,
    right: np.ndarray,
    progress: Progress,
) -> None:
    """Add MᵀM to `normal` and Mᵀφ to `right`, without building M.

    On the edges between cells, with A = D Rᵀ and B = D V, MᵀM is (A Aᵀ) ∘ (B Bᵀ). Each edge conducts
    as the mean of its two cells.
    """
    from scipy.sparse import csr_array

    slot, one = np.nonzero(sheet.coupling[: len(sheet.coupling) // 2])
    other, edge = sheet.neighbours[slot, one], np.arange(len(one))
    halves = np.tile(sheet.coupling[slot, one] / 2, 2).astype(np.float32)
    gather = csr_array((halves, (np.r_[one, other], np.r_[edge, edge])), (sheet.size, len(edge)))
    a, b = lead_field[other] - lead_field[one], potentials[other] - potentials[one]
    right -= gather @ ((a @ measured) * b).sum(axis=1)
    for first in range(0, len(edge), _EDGES_AT_ONCE):
        progress(first / len(edge))
        some = slice(first, first + _EDGES_AT_ONCE)
        cells = np.union1d(one[some], other[some])
        normal[cells] += gather[cells][:, some] @ (gather @ ((a @ a[some].T) * (b @ b[some].T))).T


def split_bregman(
    normal: np.ndarray,
    right: np.ndarray,
    shape: tuple[int, int],
    settings: ConductivitySettings,
    progress: Progress,
) -> np.ndarray:
    """The σ that minimises ‖φ − Mσ‖² + λ₁ ‖σ − mean‖₁ + λ₂ ‖σ − mean‖*, given MᵀM and Mᵀφ."""
    from scipy.sparse.linalg import LinearOperator, cg

    penalty = settings.penalty
    system = LinearOperator(
        normal.shape, lambda x: normal @ x.astype(np.float32) + 2 * penalty * x, dtype=float
    )
    unexplained = right - settings.mean * normal.sum(axis=1, dtype=float)
    departure, sparse, low_rank, sparse_debt, low_rank_debt = np.zeros((5, len(right)))
    for iteration in range(settings.iterations):
        progress(iteration / settings.iterations)
        wanted = unexplained + penalty * (sparse - sparse_debt + low_rank - low_rank_debt)
        departure, _ = cg(system, wanted, departure, maxiter=_INNER_ITERATIONS)
        sparse = _shrink(departure + sparse_debt, settings.sparsity / (2 * penalty))
        left, values, across = np.linalg.svd((departure + low_rank_debt).reshape(shape), full_matrices=False)
        low_rank = ((left * _shrink(values, settings.low_rank / (2 * penalty))) @ across).ravel()
        sparse_debt += departure - sparse
        low_rank_debt += departure - low_rank
    return settings.mean + departure


def _shrink(values: np.ndarray, amount: float) -> np.ndarray:
    return np.sign(values) * np.maximum(np.abs(values) - amount, 0)
