"""The default solver: one conductivity, and the cells' times in each wave, fitted together.

The electrograms say how much current flows and when, which depends on both. The fit starts from a spline
through the marks, on blurred slopes, and sharpens them in stages.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm import costs, evidence, fields
from epviewer.cmm.model import Fit, conductances
from epviewer.cmm.near_field import NearField, Surroundings
from epviewer.cmm.sheet import Sheet
from epviewer.cmm.waves import Wave
from epviewer.progress import Progress, part
from epviewer.signals import Signals

# Times are in cell crossings, and lengths in cells.
_STAGES = ((2.15, 0.23), (1.1, 0.31), (0.95, 0.46))  # blur, and share of the iterations
_TIME_PRIOR = (2.25, 1.35, 1.5)  # deviation, length and power
_TISSUE_PRIOR = (1.75, 1.55, 1.0)
_HEALTHY = 2.0  # on the logistic scale: disease lowers conductivity far more than anything raises it
_SCAR = 0.01
_TISSUE_STEP = 2.0  # long steps for the tissue make the fit converge sooner
_GAIN_SPREAD = 0.09
# Poor contact looks like a lesion, unless an electrode that is weak all alone may lift off the tissue.
_LIFT_SPREADS = (0.02, 0.3)  # of the logarithm of the height: others, and such electrodes
_HEIGHT, _LOWEST = 1.5, 0.9  # any lower, and an electrode would see single cells
_RISE = 0.6
_TOLERATED = 0.1  # where the model leaves more of a wave unexplained, its electrograms count for less
_BLUR_CELLS = 0.95
_REPETITION = 0.5  # waves repeat the model's errors, so n of them count as n to this power
# Height, rise, amplitude and speed touch every residual. Short steps keep them in scale with the rest.
_STEP, _LONG_STEP, _LOOSE = 0.03, 0.09, 0.01


class Unknowns:
    """Named views of the optimiser's vector, or of a gradient by it. All are 0 for ordinary tissue."""

    def __init__(self, vector: np.ndarray, cells: int, electrodes: int) -> None:
        self.shared = shared = vector[: cells + 2 * electrodes + 2]
        self.tissue, self.contact = shared[:cells], shared[cells:-2]
        self.height, self.rise = shared[-2:-1], shared[-1:]
        self.gains, self.lifts = self.contact.reshape(2, -1)
        own = vector[len(shared) :].reshape(-1, cells + 2)
        self.times, self.amplitudes, self.speeds = own[:, :-2], own[:, -2], own[:, -1]


@dataclass(frozen=True, eq=False)
class _State:
    conductivity: np.ndarray
    by_latent: np.ndarray
    gains: np.ndarray
    heights_mm: np.ndarray
    rise: float
    times: list[np.ndarray]
    amplitudes: np.ndarray
    log_speeds: np.ndarray


def _factor(logarithm: np.ndarray) -> np.ndarray:
    """A line search may try anything."""
    return np.exp(logarithm.clip(-5, 5))


class JointProblem:
    def __init__(
        self, signals: Signals, channels: np.ndarray, sheet: Sheet, waves: list[Wave], progress: Progress
    ) -> None:
        self._sheet, self._waves = sheet, waves
        self._around, first_ms = Surroundings(sheet), []
        for wave in waves:
            progress(0)
            first_ms.append(fields.smooth_times_ms(sheet, wave))
        self._pace_weights = sheet.spread(np.array([wave.used for wave in waves])) ** 2 * sheet.interior
        self._crossing_ms = fields.crossing_ms(sheet, waves, first_ms)
        self._first = [times_ms / self._crossing_ms for times_ms in first_ms]
        self._stretches = [
            evidence.stretch_of(signals, channels, wave, times_ms[sheet.under], self._crossing_ms)
            for wave, times_ms in zip(waves, first_ms, strict=True)
        ]
        self._time_field = fields.SmoothField(sheet.shape, *_TIME_PRIOR)
        self._tissue_field = fields.SmoothField(sheet.shape, *_TISSUE_PRIOR)
        self._whitening = evidence.whitening(sheet, _HEIGHT * sheet.cell_mm)
        self._lift_spreads = np.take(_LIFT_SPREADS, evidence.weak_alone(sheet, self._stretches))
        self._electrograms: list[costs.Electrograms] = []
        self._amplitudes = np.ones(len(waves))
        self.size = (len(waves) + 1) * (sheet.size + 2) + 2 * len(channels)
        # Scaled so, the shared unknowns curve the cost about as much as those of one wave.
        self._scales = np.ones(self.size)
        self.named(self._scales).shared[:] = len(waves) ** -0.5
        self.named(self._scales).tissue[:] *= _TISSUE_STEP
        self._shared_weight = len(waves) ** (1 - _REPETITION)
        self._stiffness = np.full(self.size, _LOOSE)
        named = self.named(self._stiffness)
        named.tissue[:], named.contact[:], named.times[:] = self._shared_weight, 0, 1
        named.rise[:] = named.height[:] = 3 * _LOOSE * self._shared_weight

    def named(self, vector: np.ndarray) -> Unknowns:
        return Unknowns(vector, self._sheet.size, len(self._sheet.electrodes_mm))

    def _state(self, vector: np.ndarray) -> _State:
        unknowns = self.named(vector * self._scales)
        latent = self._tissue_field.of(unknowns.tissue) + _HEALTHY
        share, top = 0.5 + 0.5 * np.tanh(latent / 2), 1 + np.exp(-_HEALTHY)
        raised = _LONG_STEP * unknowns.height + self._lift_spreads * unknowns.lifts
        return _State(
            _SCAR + top * share,
            top * share * (1 - share),
            _factor(_GAIN_SPREAD * unknowns.gains),
            self._sheet.cell_mm * (_LOWEST + (_HEIGHT - _LOWEST) * _factor(raised)),
            _RISE * _factor(_LONG_STEP * unknowns.rise).item(),
            [
                first + self._time_field.of(row)
                for first, row in zip(self._first, unknowns.times, strict=True)
            ],
            self._amplitudes * _factor(_STEP * unknowns.amplitudes),
            _STEP * unknowns.speeds,
        )

    def sharpen(self, vector: np.ndarray, blur: float, progress: Progress) -> None:
        """Start a stage: blur the slopes anew, and match each wave's amplitude and credit to them."""
        is_first, state = not self._electrograms, self._state(vector)
        near = NearField(self._around, conductances(self._sheet, state.conductivity), state.heights_mm)
        self._electrograms, rest = [], near.rest()
        for k, stretch in enumerate(self._stretches):
            progress(0)
            electrograms = costs.Electrograms(stretch, self._whitening, blur, self._crossing_ms)
            electrograms.hold_distant_field(rest, state.times[k])
            model = electrograms.modelled(near, state.times[k], state.gains * state.amplitudes[k], state.rise)
            sizes = np.linalg.norm(electrograms.measured) + 1e-12, np.linalg.norm(model) + 1e-12
            # At first the model lies partly beside the deflections, which says nothing against either.
            likeness = (
                1 if is_first else max(np.vdot(model, electrograms.measured) / sizes[0] / sizes[1], 0.1)
            )
            self._amplitudes[k] *= likeness * sizes[0] / sizes[1]
            electrograms.credit = float(_TOLERATED / max(1 - likeness**2, _TOLERATED)) ** 2
            self._electrograms.append(electrograms)

    def cost(self, vector: np.ndarray, progress: Progress) -> tuple[float, np.ndarray]:
        """The cost and its gradient."""
        sheet, state = self._sheet, self._state(vector)
        conductance = conductances(sheet, state.conductivity)
        near, by_conductance = NearField(self._around, conductance, state.heights_mm), np.zeros_like(conductance)
        scaled = vector * self._scales
        gradient = self._stiffness * scaled
        total, by = float(gradient @ scaled) / 2, self.named(gradient)
        for k, (wave, times) in enumerate(zip(self._waves, state.times, strict=True)):
            progress(0)
            gains = state.gains * state.amplitudes[k]
            misfit = self._electrograms[k].cost(near, times, gains, state.rise)
            pace = costs.pace_cost(
                sheet, conductance, times, state.log_speeds[k], self._pace_weights[k]
            )
            marks, by_time = costs.mark_cost(sheet, times, wave.lat_ms / self._crossing_ms, wave.weight)
            total += misfit.cost + pace.cost + marks
            by.times[k] += self._time_field.back(misfit.by_time + pace.by_time + by_time)
            by.amplitudes[k] += _STEP * misfit.by_log_gain.sum()
            by.speeds[k] += _STEP * pace.by_log_speed
            by.gains += _GAIN_SPREAD * misfit.by_log_gain
            by.rise += _LONG_STEP * state.rise * misfit.by_rise
            by_conductance += pace.by_conductance
        by_links, by_height = near.by_tissue()
        by_log = (by_links + by_conductance) * conductance / 2
        by_log = by_log.sum(axis=0) + np.bincount(sheet.neighbours.ravel(), by_log.ravel(), sheet.size)
        by_conductivity = by_log / state.conductivity
        edges, by_edges = costs.edge_cost(sheet, state.conductivity)
        contact, by_contact = costs.outlier_cost(self.named(scaled).contact)
        by.tissue += self._tissue_field.back(
            (by_conductivity + self._shared_weight * by_edges) * state.by_latent
        )
        by.contact += self._shared_weight * by_contact
        by_raised = by_height * (state.heights_mm - _LOWEST * sheet.cell_mm)
        by.lifts += self._lift_spreads * by_raised
        by.height += _LONG_STEP * by_raised.sum()
        return total + self._shared_weight * (edges + contact), gradient * self._scales

    def result(self, unknowns: np.ndarray) -> Fit:
        state = self._state(unknowns)
        return Fit(
            self._sheet,
            state.conductivity,
            [times * self._crossing_ms for times in state.times],
            self._sheet.cell_mm / self._crossing_ms * float(np.exp(state.log_speeds.mean())),
            state.heights_mm,
            state.gains,
            state.rise * self._crossing_ms,
            _BLUR_CELLS,
        )


def fit_jointly(
    signals: Signals,
    channels: np.ndarray,
    sheet: Sheet,
    waves: list[Wave],
    iterations: int,
    progress: Progress,
) -> Fit:
    problem = JointProblem(signals, channels, sheet, waves, progress)
    unknowns, done = np.zeros(problem.size), 0.0
    for blur, share in _STAGES:
        stage = part(progress, done, done + share)
        problem.sharpen(unknowns, blur, stage)
        unknowns = _descend(problem, unknowns, max(round(share * iterations), 1), stage)
        done += share
    return problem.result(unknowns)


def _descend(problem: JointProblem, start: np.ndarray, iterations: int, progress: Progress) -> np.ndarray:
    from scipy.optimize import minimize

    most, calls = round(1.2 * iterations) + 2, 0

    def cost(unknowns: np.ndarray) -> tuple[float, np.ndarray]:
        nonlocal calls
        calls += 1
        return problem.cost(unknowns, part(progress, min(calls / most, 1), 1))

    options = {"maxiter": iterations, "maxfun": most, "maxcor": 8}
    return minimize(cost, start, jac=True, method="L-BFGS-B", options=options).x
