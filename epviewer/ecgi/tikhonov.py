"""Tikhonov's solution of A x + constant = b, with the penalty λ‖x‖², and the choice of λ.

A is scaled to a largest singular value of 1, so λ has no unit. One λ serves all samples, and the
signals enter its choice only through their covariance between leads.
"""

from dataclasses import dataclass

import numpy as np

LAMBDAS = np.logspace(-7, 0, 141)
_MOST_UNEXPLAINED = 0.5
_SPARE_PATTERNS = 10  # below the range of λ; with fewer, noise would not show there


@dataclass(frozen=True, eq=False)
class LambdaChoice:
    """The λ that was used, and the curves behind it, each over `LAMBDAS`."""

    method: str
    value: float
    found: bool  # if not, the method's curve had no such point and `value` is the fixed λ
    raised: bool  # `value` is the least that was allowed, and the method asked for less
    creso: np.ndarray
    gcv: np.ndarray
    unexplained: np.ndarray  # the weighted residual's root mean square, as a share of the signals'

    @property
    def unexplained_share(self) -> float:
        return float(np.interp(np.log(self.value), np.log(LAMBDAS), self.unexplained))

    @property
    def is_automatic(self) -> bool:
        return self.method != "fixed" and self.found and not self.raised

    @property
    def fits_poorly(self) -> bool:
        return self.unexplained_share > _MOST_UNEXPLAINED


def whitening(weights: np.ndarray) -> np.ndarray:
    """Leads × leads: weighs each lead, and takes away whatever a change of their reference would add."""
    return np.diag(weights) - np.outer(weights, weights**2) / (weights @ weights)


class Tikhonov:
    """Each lead's misfit counts by its weight. The constant, the leads' reference, carries no penalty.

    `patterns` takes the leads to the singular vectors, from the coarsest on the torso to the finest, and
    `averaging` takes them to their weighted mean.
    """

    def __init__(self, lead_field: np.ndarray, weights: np.ndarray | None = None) -> None:
        weights = np.ones(len(lead_field)) if weights is None else weights
        self.averaging = weights**2 / (weights @ weights)
        self.mean_lead = self.averaging @ lead_field
        self._whitening = whitening(weights)
        left, singular, right = np.linalg.svd(self._whitening @ lead_field, full_matrices=False)
        kept = singular > 1e-9 * singular[0]
        self.patterns, self._right, self._scale = (
            left[:, kept].T @ self._whitening,
            right[kept].T,
            singular[0],
        )
        self._squares = (singular[kept] / singular[0]) ** 2

    def inverse(self, value: float) -> np.ndarray:
        """Sources × patterns."""
        return self._right * (np.sqrt(self._squares) / (self._squares + value) / self._scale)

    def residual(self, value: float) -> np.ndarray:
        """Leads × leads: takes the signals to what is left unexplained, times the weights' squares."""
        fitted = (self.patterns.T * (self._squares / (self._squares + value))) @ self.patterns
        return self._whitening.T @ self._whitening - fitted

    def choose(self, covariance: np.ndarray, method: str, fixed: float, least: float = 0.0) -> LambdaChoice:
        leads, squares, value = len(covariance), self._squares, LAMBDAS[:, None]
        total = ((self._whitening @ covariance) * self._whitening).sum()
        power = ((self.patterns @ covariance) * self.patterns).sum(axis=1) / total
        passed = squares / (squares + value)
        misfit = (1 - passed) ** 2 @ power + max(1 - power.sum(), 0)
        creso = (squares * (squares - 3 * value) / (squares + value) ** 3) @ power
        gcv = misfit / (leads - 1 - passed.sum(axis=1)) ** 2
        candidates = {"creso": _peaks(creso), "gcv": sorted(_peaks(-gcv), key=gcv.__getitem__), "fixed": []}
        best = candidates[method][:1]
        # Without noise the first maximum lies below the range, and a later one would blur for nothing.
        if method == "creso" and creso[0] > creso[1] > 0 and (squares < LAMBDAS[0]).sum() >= _SPARE_PATTERNS:
            best = [0]
        chosen = float(LAMBDAS[best[0]]) if best else fixed
        found, raised = bool(best) or method == "fixed", method != "fixed" and chosen < least
        return LambdaChoice(method, least if raised else chosen, found, raised, creso, gcv, np.sqrt(misfit))


def _peaks(curve: np.ndarray) -> list[int]:
    return (1 + np.flatnonzero((curve[1:-1] > curve[:-2]) & (curve[1:-1] >= curve[2:]))).tolist()
