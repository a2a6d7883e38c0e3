"""The cost of one conductivity and the cells' times in each wave, with its gradient."""

from dataclasses import dataclass

import numpy as np

from epviewer.cmm import costs, evidence, fields
from epviewer.cmm.model import Fit, by_conductivity, conductances
from epviewer.cmm.near_field import NearCells, NearField
from epviewer.cmm.sheet import CellSheet
from epviewer.cmm.waves import Wave, marks_in_common
from epviewer.progress import Progress
from epviewer.signals import Signals

# Times are in cell crossings, and lengths in cells.
_TIME_PRIOR = (2.25, 1.35, 1.5)  # deviation, length and power
_TISSUE_PRIOR = (1.75, 1.55, 1.0)
_HEALTHY = 2.0  # on the logistic scale: disease lowers conductivity far more than anything raises it
_SCAR = 0.01
_TISSUE_STEP = 2.0  # long steps for the tissue make the fit converge sooner
_GAIN_SPREAD = 0.09
# Poor contact looks like a lesion, so an electrode that is weaker than its neighbours may lift off.
_LIFT_SPREADS = (0.02, 0.3)  # of the logarithm of the height: others, and such electrodes
_WARP_SPREAD, _WARP_PITCHES = 0.4, 2.0  # the same, and the length, of an array that does not lie flat
_HEIGHT, _LOWEST = 1.5, 0.9  # any lower, and an electrode would see single cells
_RISE = 0.6
_TOLERATED = 0.15  # where the model leaves more of a wave unexplained, its electrograms count for less
_BLUR_CELLS = 0.95
_REPETITION = 0.5  # waves repeat the model's errors, so n of them count as n to this power
# Height, rise, amplitude and speed touch every residual. Short steps keep them in scale with the rest.
_STEP, _LONG_STEP, _LOOSE = 0.03, 0.09, 0.01
_SAME_WAVE = 0.5  # the share of its marks that a wave must have in common with one fitted before


class Unknowns:
    """Named views of the optimiser's vector, or of a gradient by it. All are 0 for ordinary tissue."""

    def __init__(self, vector: np.ndarray, cells: int, electrodes: int) -> None:
        self.shared = shared = vector[: cells + 3 * electrodes + 2]
        self.tissue, self.contact = shared[:cells], shared[cells : cells + 2 * electrodes]
        self.gains, self.lifts, self.warp = shared[cells:-2].reshape(3, -1)
        self.height, self.rise = shared[-2:-1], shared[-1:]
        self.own = own = vector[len(shared) :].reshape(-1, cells + 2)
        self.times, self.amplitudes, self.speeds = own[:, :-2], own[:, -2], own[:, -1]


class Operators:
    """What a fit needs that depends on the electrodes alone."""

    def __init__(self, sheet: CellSheet) -> None:
        self.sheet, self.around = sheet, NearCells(sheet)
        self.time_field = fields.SmoothField(sheet.shape, *_TIME_PRIOR)
        self.tissue_field = fields.SmoothField(sheet.shape, *_TISSUE_PRIOR)
        self.whitening = evidence.whitening(sheet, _HEIGHT * sheet.cell_mm)
        bells = np.exp(-0.5 * (sheet.apart_pitches / _WARP_PITCHES) ** 2)
        self.warp = _WARP_SPREAD * bells / np.linalg.norm(bells, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False)
class Solution:
    """A finished fit, in the form from which another can go on."""

    operators: Operators
    waves: list[Wave]
    unknowns: Unknowns
    crossing_ms: float
    lift_spreads: np.ndarray
    fit: Fit

    def index_of(self, wave: Wave) -> int | None:
        """Which of its waves is this one, but for some marks."""
        shared = marks_in_common(wave, self.waves)
        return int(shared.argmax()) if shared.max() >= _SAME_WAVE * (wave.mark >= 0).sum() else None


@dataclass(frozen=True, eq=False)
class _State:
    conductivity: np.ndarray
    by_latent: np.ndarray
    gains: np.ndarray
    heights_mm: np.ndarray
    rise: float
    times: np.ndarray  # waves × cells
    amplitudes: np.ndarray
    log_speeds: np.ndarray


def _factor(logarithm: np.ndarray) -> np.ndarray:
    """The exponential, kept finite wherever a line search may go."""
    return np.exp(logarithm.clip(-5, 5))


class JointProblem:
    """The function that the joint fit minimises, over one vector of all its unknowns.

    `start` is the first guess: a spline through the marks, or what `earlier` found on the same sheet.
    """

    def __init__(
        self,
        signals: Signals,
        channels: np.ndarray,
        sheet: CellSheet,
        waves: list[Wave],
        progress: Progress,
        earlier: Solution | None = None,
    ) -> None:
        self._operators = earlier.operators if earlier else Operators(sheet)
        self._sheet = sheet = self._operators.sheet
        self._waves, first_ms, self._stretches = waves, [], []
        for wave in waves:
            progress(0)
            first_ms.append(fields.smooth_times_ms(sheet, wave))
        self._crossing_ms = earlier.crossing_ms if earlier else fields.crossing_ms(sheet, waves, first_ms)
        for wave, times_ms in zip(waves, first_ms, strict=True):
            progress(0)
            self._stretches.append(
                evidence.wave_samples(signals, channels, wave, times_ms[sheet.under], self._crossing_ms)
            )
        self._first = np.array(first_ms) / self._crossing_ms
        self._eikonal_weights = sheet.spread(np.array([wave.used for wave in waves])) ** 2 * sheet.interior
        self._lift_spreads = (
            earlier.lift_spreads
            if earlier
            else np.take(_LIFT_SPREADS, evidence.weaker_than_neighbours(sheet, self._stretches))
        )
        self._electrograms: list[costs.Electrograms] = []
        self._amplitudes = np.ones(len(waves))
        self.size = (len(waves) + 1) * (sheet.size + 2) + 3 * len(channels)
        # Scaled so, the shared unknowns curve the cost about as much as those of one wave.
        self._scales = np.ones(self.size)
        self.named(self._scales).shared[:] = len(waves) ** -0.5
        self.named(self._scales).tissue[:] *= _TISSUE_STEP
        self._shared_weight = len(waves) ** (1 - _REPETITION)
        self._stiffness = np.full(self.size, _LOOSE)
        named = self.named(self._stiffness)
        named.tissue[:] = named.warp[:] = self._shared_weight
        named.contact[:], named.times[:] = 0, 1
        named.rise[:] = named.height[:] = 3 * _LOOSE * self._shared_weight
        self._is_fitted = np.zeros(len(waves), bool)
        self.start = self._carried_over(earlier) if earlier else np.zeros(self.size)

    def named(self, vector: np.ndarray) -> Unknowns:
        return Unknowns(vector, self._sheet.size, len(self._sheet.electrodes_mm))

    def _carried_over(self, earlier: Solution) -> np.ndarray:
        vector = np.zeros(self.size)
        named = self.named(vector)
        named.shared[:], named.speeds[:] = earlier.unknowns.shared, earlier.unknowns.speeds.mean()
        for k, wave in enumerate(self._waves):
            if (index := earlier.index_of(wave)) is not None:
                named.own[k], self._is_fitted[k] = earlier.unknowns.own[index], True
        return vector / self._scales

    def _state(self, vector: np.ndarray) -> _State:
        unknowns, operators = self.named(vector * self._scales), self._operators
        latent = operators.tissue_field.of(unknowns.tissue) + _HEALTHY
        share, top = 0.5 + 0.5 * np.tanh(latent / 2), 1 + np.exp(-_HEALTHY)
        raised = _LONG_STEP * unknowns.height + self._lift_spreads * unknowns.lifts
        return _State(
            _SCAR + top * share,
            top * share * (1 - share),
            _factor(_GAIN_SPREAD * unknowns.gains),
            self._sheet.cell_mm
            * (_LOWEST + (_HEIGHT - _LOWEST) * _factor(raised + operators.warp @ unknowns.warp)),
            _RISE * _factor(_LONG_STEP * unknowns.rise).item(),
            self._first + operators.time_field.of(unknowns.times),
            self._amplitudes * _factor(_STEP * unknowns.amplitudes),
            _STEP * unknowns.speeds,
        )

    def begin_stage(self, vector: np.ndarray, blur: float, progress: Progress) -> None:
        """Start a stage: blur the slopes anew, and match each wave's amplitude and reliability to them."""
        state = self._state(vector)
        conductance = conductances(self._sheet, state.conductivity)
        near = NearField(self._operators.around, conductance, state.heights_mm)
        self._electrograms, rest = [], near.rest()
        for k, stretch in enumerate(self._stretches):
            progress(0)
            electrograms = costs.Electrograms(stretch, self._operators.whitening, blur, self._crossing_ms)
            electrograms.hold_distant_field(rest, state.times[k])
            model = electrograms.modelled(near, state.times[k], state.gains * state.amplitudes[k], state.rise)
            sizes = np.linalg.norm(electrograms.measured) + 1e-12, np.linalg.norm(model) + 1e-12
            likeness = max(np.vdot(model, electrograms.measured) / sizes[0] / sizes[1], 0.1)
            # At first the model lies partly beside the deflections, which says nothing against either.
            likeness = likeness if self._is_fitted[k] else 1
            self._amplitudes[k] *= likeness * sizes[0] / sizes[1]
            electrograms.reliability = float(_TOLERATED / max(1 - likeness**2, _TOLERATED)) ** 2
            self._electrograms.append(electrograms)
        self._is_fitted[:] = True

    def cost(self, vector: np.ndarray, progress: Progress) -> tuple[float, np.ndarray]:
        """The cost and its gradient."""
        sheet, operators, state = self._sheet, self._operators, self._state(vector)
        conductance = conductances(sheet, state.conductivity)
        near = NearField(operators.around, conductance, state.heights_mm)
        by_conductance, by_times = np.zeros_like(conductance), np.empty_like(state.times)
        scaled = vector * self._scales
        gradient = self._stiffness * scaled
        total, by = float(gradient @ scaled) / 2, self.named(gradient)
        for k, (wave, times) in enumerate(zip(self._waves, state.times, strict=True)):
            progress(0)
            misfit = self._electrograms[k].cost(near, times, state.gains * state.amplitudes[k], state.rise)
            eikonal = costs.eikonal_cost(
                sheet, conductance, times, state.log_speeds[k], self._eikonal_weights[k]
            )
            marks, by_time = costs.mark_cost(sheet, times, wave.lat_ms / self._crossing_ms, wave.weight)
            total += misfit.cost + eikonal.cost + marks
            by_times[k] = misfit.by_time + eikonal.by_time + by_time
            by.amplitudes[k] += _STEP * misfit.by_log_gain.sum()
            by.speeds[k] += _STEP * eikonal.by_log_speed
            by.gains += _GAIN_SPREAD * misfit.by_log_gain
            by.rise += _LONG_STEP * state.rise * misfit.by_rise
            by_conductance += eikonal.by_conductance
        by.times += operators.time_field.gradient_by_inputs(by_times)
        by_links, by_height = near.by_tissue()
        by_cells = by_conductivity(sheet, state.conductivity, conductance, by_links + by_conductance)
        edges, by_edges = costs.edge_cost(sheet, state.conductivity)
        contact, by_contact = costs.outlier_cost(self.named(scaled).contact)
        by.tissue += operators.tissue_field.gradient_by_inputs(
            (by_cells + self._shared_weight * by_edges) * state.by_latent
        )
        by.contact += self._shared_weight * by_contact
        by_raised = by_height * (state.heights_mm - _LOWEST * sheet.cell_mm)
        by.lifts += self._lift_spreads * by_raised
        by.warp += by_raised @ operators.warp
        by.height += _LONG_STEP * by_raised.sum()
        return total + self._shared_weight * (edges + contact), gradient * self._scales

    def solution(self, vector: np.ndarray) -> Solution:
        state = self._state(vector)
        fit = Fit(
            self._sheet,
            state.conductivity,
            list(state.times * self._crossing_ms),
            self._sheet.cell_mm / self._crossing_ms * float(np.exp(state.log_speeds.mean())),
            state.heights_mm,
            state.gains,
            state.rise * self._crossing_ms,
            _BLUR_CELLS,
        )
        unknowns = self.named(vector * self._scales)
        return Solution(self._operators, self._waves, unknowns, self._crossing_ms, self._lift_spreads, fit)
