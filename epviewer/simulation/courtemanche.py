"""Courtemanche's human atrial cell: 21 variables. Currents are in pA/pF, which is mV/ms.

Only the sodium current is fast. The others are worked out once a slow step, as one conductance and one
offset, so that they still follow the potential within it.
"""

from dataclasses import dataclass

import numpy as np

from epviewer.simulation import courtemanche_tables as tables
from epviewer.simulation.courtemanche_tables import RT_OVER_F_MV

# At rest. Concentrations are in mM; `up` and `release` are the two stores of calcium.
_RESTING = {
    **{"m": 2.91e-3, "h": 0.965, "j": 0.978, "oa": 3.04e-2, "oi": 0.999, "ua": 4.96e-3, "ui": 0.999},
    **{"xr": 3.29e-5, "xs": 1.87e-2, "d": 1.37e-4, "f": 0.999, "fca": 0.775, "u": 0.0, "v": 1.0, "w": 0.999},
    **{"sodium": 11.17, "potassium": 139.0, "calcium": 1.013e-4, "up": 1.488, "release": 1.488},
}
_SLOW_GATES = ("j", "oa", "oi", "ua", "ui", "xr", "xs", "d", "f", "w")
_CELL_UM3, _UP_UM3, _RELEASE_UM3 = 13668.0, 1109.52, 96.48
_FARADAY, _CAPACITANCE_PF = 96.4867, 100.0
_MM_PER_CHARGE = _CAPACITANCE_PF / (_FARADAY * _CELL_UM3)
_SODIUM_LEAK, _CALCIUM_LEAK, _CAL_REVERSAL_MV = 6.744375e-4, 1.131e-3, 65.0


@dataclass(frozen=True)
class Remodelling:
    """Factors on the greatest conductances."""

    to: float = 1.0
    kur: float = 1.0
    cal: float = 1.0
    k1: float = 1.0


HEALTHY = Remodelling()
REMODELLED = Remodelling(to=0.5, kur=0.5, cal=0.3, k1=2.0)  # our own choice; it halves the action potential


def _relax(gate: np.ndarray, steady: np.ndarray, step_over_tau: np.ndarray | float) -> None:
    gate += (steady - gate) * -np.expm1(-step_over_tau, dtype=np.float32)


def _above(flux: np.ndarray, threshold: float) -> np.ndarray:
    return 1 / (1 + np.exp(np.clip((threshold - flux) / 1.367e-3, -30, 30)))


class CourtemancheCells:
    longest_step_ms = 0.025
    longest_slow_step_ms = 0.2
    unit_speed_m_per_s = 1.62

    def __init__(self, count: int, remodelling: Remodelling = HEALTHY) -> None:
        self.potential_mv = np.full(count, -81.18, np.float32)
        self.refractoriness = np.ones(count, np.float32)
        self._remodelling = remodelling
        self._of = {name: np.full(count, value, np.float32) for name, value in _RESTING.items()}
        # A slow step changes these two by less than float32 can hold.
        for name in ("sodium", "potassium"):
            self._of[name] = self._of[name].astype(np.float64)
        self._sodium_mv = np.zeros(count, np.float32)  # what the fast current has brought in

    def state(self) -> list[np.ndarray]:
        return [self.potential_mv, *self._of.values()]

    def excitable(self) -> np.ndarray:
        return self._of["h"] * self._of["j"] > 0.3

    def slow_step(self, slow_ms: float, step_ms: float) -> None:
        of, potential, scale = self._of, self.potential_mv, self._remodelling
        entry = tables.entries(potential)
        for name in _SLOW_GATES:
            _step_gate(of[name], tables.gate_step(name, slow_ms), entry)
        factor = {name: table.take(entry, mode="clip") for name, table in tables.factors().items()}
        sodium, calcium = of["sodium"].astype(np.float32), of["calcium"]
        self._e_sodium = RT_OVER_F_MV * np.log(tables.SODIUM_OUT_MM / sodium)
        e_potassium = RT_OVER_F_MV * np.log(tables.POTASSIUM_OUT_MM / of["potassium"].astype(np.float32))
        e_calcium = RT_OVER_F_MV / 2 * np.log(tables.CALCIUM_OUT_MM / calcium)

        delayed = factor["kr"] * of["xr"] + 0.12941176 * of["xs"] * of["xs"]
        g_potassium = scale.k1 * factor["k1"] + delayed / self.refractoriness
        g_potassium += scale.to * 0.1652 * of["oa"] * of["oa"] * of["oa"] * of["oi"]
        g_potassium += scale.kur * factor["kur"] * of["ua"] * of["ua"] * of["ua"] * of["ui"]
        g_cal = scale.cal * 0.12375 * of["d"] * of["f"] * of["fca"]
        i_potassium, i_cal = g_potassium * (potential - e_potassium), g_cal * (potential - _CAL_REVERSAL_MV)
        i_pump = factor["pump"] / (1 + 10**1.5 / (sodium * np.sqrt(sodium)))
        i_exchange = factor["exchange_out"] * sodium * sodium * sodium - factor["exchange_in"] * calcium
        i_sodium_leak = _SODIUM_LEAK * (potential - self._e_sodium)
        i_calcium = i_cal + _CALCIUM_LEAK * (potential - e_calcium) + 0.275 * calcium / (5e-4 + calcium)

        conductance = g_potassium + g_cal + (_SODIUM_LEAK + _CALCIUM_LEAK)
        current = i_potassium + i_calcium + i_pump + i_exchange + i_sodium_leak
        self._leaking = step_ms * conductance
        self._offset_mv = self._leaking * potential - step_ms * current
        self._sodium_step = 7.8 * step_ms * of["j"]
        self._fast_tables = tables.gate_step("m", step_ms), tables.gate_step("h", step_ms)

        of["sodium"] += _MM_PER_CHARGE * (
            self._sodium_mv - slow_ms * (3 * (i_pump + i_exchange) + i_sodium_leak)
        )
        of["potassium"] += _MM_PER_CHARGE * slow_ms * (2 * i_pump - i_potassium)
        self._sodium_mv[:] = 0
        self._step_calcium(slow_ms, 2 * i_exchange - i_calcium, 0.5 * i_cal - 0.2 * i_exchange)

    def _step_calcium(self, step_ms: float, entering: np.ndarray, trigger: np.ndarray) -> None:
        of = self._of
        calcium, up, release = of["calcium"], of["up"], of["release"]
        released = 30 * of["u"] * of["u"] * of["v"] * of["w"] * (release - calcium)
        moved = (up - release) / 180
        taken_up = 0.005 * (calcium / (calcium + 9.2e-4) - up / 15)
        flux = _RELEASE_UM3 * released - 0.5 * _CAPACITANCE_PF / _FARADAY * trigger  # the paper's Fn × 10¹²
        releasing = _above(flux, 0.34175)
        _relax(of["u"], releasing, step_ms / 8)
        _relax(of["v"], 1 - _above(flux, 0.06835) + 1e-12, step_ms / (1.91 + 2.09 * releasing))
        _relax(of["fca"], 3.5e-4 / (3.5e-4 + calcium), step_ms / 2)
        from_stores = (_RELEASE_UM3 * released - _UP_UM3 * taken_up) / _CELL_UM3
        buffering = 1 + 0.07 * 5e-4 / (calcium + 5e-4) ** 2 + 0.05 * 2.38e-3 / (calcium + 2.38e-3) ** 2
        calcium += step_ms * (_MM_PER_CHARGE / 2 * entering + from_stores) / buffering
        up += step_ms * (taken_up - _RELEASE_UM3 / _UP_UM3 * moved)
        release += step_ms * (moved - released) / (1 + 10 * 0.8 / (release + 0.8) ** 2)

    def fast_step(self) -> None:
        potential, m, h = self.potential_mv, self._of["m"], self._of["h"]
        entry = tables.entries(potential)
        _step_gate(m, self._fast_tables[0], entry)
        _step_gate(h, self._fast_tables[1], entry)
        rise = self._e_sodium - potential
        for term in (m, m, m, h, self._sodium_step):
            rise *= term
        self._sodium_mv += rise
        rise += self._offset_mv
        rise -= self._leaking * potential
        potential += rise


def _step_gate(gate: np.ndarray, step: tuple[np.ndarray, np.ndarray], entry: np.ndarray) -> None:
    gate *= step[0].take(entry, mode="clip")
    gate += step[1].take(entry, mode="clip")
