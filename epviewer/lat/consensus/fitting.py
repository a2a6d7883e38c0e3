"""Fitting a network to known activation times, from scratch or from the weights that it has."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from epviewer.lat.consensus.neighbourhood import Neighbourhood
from epviewer.lat.consensus.network import OUTPUTS, Design, Pass, Weights, log_odds_of, probabilities

NEAR_TICKS, AROUND_TICKS = 5, 20  # the reach of the second and the third output
_OUTPUT_WEIGHTS = np.array([1.0, 0.3, 0.03], np.float32)[:, None, None]
_LABEL_BLUR_TICKS = 0.7


@dataclass(frozen=True, eq=False)
class Example:
    inputs: np.ndarray  # frames × electrodes × inputs
    around: Neighbourhood
    electrode: np.ndarray  # of each true activation
    tick: np.ndarray  # between ticks
    known: np.ndarray  # electrodes × ticks: 1 where it is known whether the tissue activated, else 0
    leeway_ticks: np.ndarray | float = 0.0  # a bipole's activation is right this much earlier or later, too

    def targets(self) -> np.ndarray:
        offsets = np.arange(-AROUND_TICKS - 8, AROUND_TICKS + 9)
        ticks = np.rint(self.tick).astype(int)[:, None] + offsets
        apart = np.abs(ticks - self.tick[:, None])
        bell = np.exp(-0.5 * (apart / _LABEL_BLUR_TICKS) ** 2)
        apart = apart - np.reshape(self.leeway_ticks, (-1, 1))
        shares = [
            bell / bell.sum(axis=1, keepdims=True),
            NEAR_TICKS + 0.5 - apart,
            AROUND_TICKS + 0.5 - apart,
        ]
        inside = (ticks >= 0) & (ticks < self.known.shape[1])
        places = (self.electrode[:, None] * self.known.shape[1] + ticks)[inside]
        targets = np.zeros((OUTPUTS, self.known.size), np.float32)
        for target, share in zip(targets, shares, strict=True):
            np.maximum.at(target, places, share[inside].clip(0, 1).astype(np.float32))
        return targets.reshape(OUTPUTS, *self.known.shape)


def random_weights(design: Design, random: np.random.Generator) -> Weights:
    weights = {}
    for name, shape in design.shapes():
        size = 0.0 if name.endswith(".bias") else 0.3 if name.endswith((".out", ".up", "last")) else 1.0
        weights[name] = (random.standard_normal(shape) * size / shape[0] ** 0.5).astype(np.float32)
    weights["last.bias"][:] = np.repeat([-5.5, -3.0, -1.5], len(weights["last.bias"]) // OUTPUTS)
    return weights


class Optimiser:
    """Momentum with orthogonalised steps (Muon) for the matrices, and Adam for the biases."""

    def __init__(self, design: Design, weights: Weights, decay: float = 0.0) -> None:
        self.weights = {name: values.copy() for name, values in weights.items()}
        self._design, self._decay, self._steps = design, decay, 0
        self._momentum, self._power = (
            {name: np.zeros_like(each) for name, each in weights.items()} for _ in range(2)
        )
        self._usual_norm = np.inf

    def step(self, examples: Iterable[Example], rate: float) -> float:
        """Learn from these examples. Gives the mean squared error of the second output on them."""
        totals, error, known = {name: np.zeros_like(each) for name, each in self.weights.items()}, 0.0, 1e-9
        for example in examples:
            run = Pass(self._design, self.weights, example.around, learning=True)
            gradient = probabilities(run.forward(example.inputs)) - example.targets()
            gradient *= example.known
            error, known = error + float(np.square(gradient[1]).sum()), known + float(example.known.sum())
            # Rounding the tiniest gradients away keeps denormal numbers, which are slow, out of the products.
            gradient += 1e-3
            gradient -= 1e-3
            run.backward(gradient * _OUTPUT_WEIGHTS, totals)
        # One freak example must not undo the others.
        norm = sum(float(np.square(each).sum()) for each in totals.values()) ** 0.5 + 1e-12
        clipped = min(norm, 2 * self._usual_norm)
        self._usual_norm = clipped if self._steps == 0 else 0.98 * self._usual_norm + 0.02 * clipped
        self._steps += 1
        for name, gradient in totals.items():
            self._update(name, gradient * (clipped / norm), rate)
        return error / known

    def _update(self, name: str, gradient: np.ndarray, rate: float) -> None:
        values, momentum, power = self.weights[name], self._momentum[name], self._power[name]
        momentum += 0.07 * (gradient - momentum)
        if values.ndim == 2 and name != "last":
            values *= 1 - rate * self._decay
            values -= (0.2 * rate * max(values.shape) ** 0.5) * _orthogonalised(
                momentum + 0.07 * (gradient - momentum)
            )
        else:
            power += 0.01 * (gradient**2 - power)
            values -= rate * momentum / (np.sqrt(power / (1 - 0.99**self._steps)) + 1e-9)


def _orthogonalised(matrix: np.ndarray) -> np.ndarray:
    """The matrix with all its singular values near 1, by five Newton-Schulz steps."""
    if len(matrix) > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    matrix = matrix / (np.linalg.norm(matrix) + 1e-12)
    for _ in range(5):
        square = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * square @ square - 4.775 * square) @ matrix
    return matrix


def calibration_of(confidence: np.ndarray, right: np.ndarray) -> tuple[float, float]:
    """The slope and offset on the log-odds of these confidences that best foretell which marks are right."""
    terms = np.column_stack([log_odds_of(confidence), np.ones(len(right))])
    unchanged = np.array([1.0, 0.0])
    fitted = np.zeros(2)  # from a sure and wrong start, Newton's steps would overshoot
    for _ in range(30):
        chance = probabilities(terms @ fitted)
        # A prior worth a few marks keeps the fit finite where all of them are right.
        slope = terms.T @ (chance - right) + 10 * (fitted - unchanged)
        fitted -= 0.5 * np.linalg.solve(terms.T * (chance * (1 - chance)) @ terms + 10 * np.eye(2), slope)
    return float(fitted[0]), float(fitted[1])
