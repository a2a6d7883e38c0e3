"""The default solver: one conductivity, and the cells' times in each wave, fitted together.

The electrograms say how much current flows and when, which depends on both. The fit starts from a spline
through the marks, on blurred slopes, and sharpens them in stages.
"""

import numpy as np

from epviewer.cmm.joint import JointProblem, Solution
from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.waves import Wave
from epviewer.progress import Progress, part
from epviewer.signals import Signals

# Each stage has a blur, in cell crossings, and a share of the iterations.
Stages = tuple[tuple[float, float], ...]
_FROM_MARKS: Stages = ((2.15, 0.23), (1.1, 0.31), (0.95, 0.46))
_LEADING: Stages = ((2.15, 0.2), (1.1, 0.4))
_JOINING: Stages = ((1.6, 0.1), (1.0, 0.2))
_AFTER_EDITS: Stages = ((0.95, 0.18),)
_LEADING_WAVES = 8


def fit_jointly(
    signals: Signals,
    channels: np.ndarray,
    sheet: CellSheet,
    waves: list[Wave],
    iterations: int,
    progress: Progress,
    unedited: Solution | None = None,
) -> Solution:
    """Fit these waves, the most informative first. It starts from `unedited`, a fit to similar marks."""

    def solved(some: list[Wave], stages: Stages, earlier: Solution | None, share: Progress) -> Solution:
        problem = JointProblem(signals, channels, sheet, some, share, earlier)
        unknowns, ends = problem.start, np.cumsum([0, *(length for _, length in stages)])
        for number, (blur, length) in enumerate(stages):
            stage = part(share, *ends[number : number + 2] / ends[-1])
            problem.begin_stage(unknowns, blur, stage)
            unknowns = _descend(problem, unknowns, max(round(length * iterations), 1), stage)
        return problem.solution(unknowns)

    if unedited is not None:
        return solved(waves, _AFTER_EDITS, unedited, progress)
    if len(waves) <= 2 * _LEADING_WAVES:
        return solved(waves, _FROM_MARKS, None, progress)
    # The tissue takes many steps and a wave's times few, so most waves join once the tissue is nearly known.
    leading = solved(waves[:_LEADING_WAVES], _LEADING, None, part(progress, 0, 0.25))
    return solved(waves, _JOINING, leading, part(progress, 0.25, 1))


def _descend(problem: JointProblem, start: np.ndarray, iterations: int, progress: Progress) -> np.ndarray:
    from scipy.optimize import minimize

    most, calls = round(1.2 * iterations) + 2, 0

    def cost(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls
        calls += 1
        return problem.cost(unknowns, part(progress, min(calls / most, 1), 1))

    options = {"maxiter": iterations, "maxfun": most, "maxcor": 6}
    return minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
