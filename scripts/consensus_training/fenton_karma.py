"""Cells after the three-variable model of Fenton and Karma, with random time constants."""

import numpy as np

_REST_MV, _RISE_MV = -85.0, 100.0
_THRESHOLD = 0.13


class FentonKarmaCells:
    longest_step_ms = 0.1
    longest_slow_step_ms = 0.5

    def __init__(self, count: int, seed: int) -> None:
        random = np.random.default_rng([seed, 2])
        self._sodium_ms = random.uniform(0.11, 0.3)
        self._closing_ms = self._sodium_ms * random.uniform(14, 60)
        self._reopen_ms, self._rest_ms = random.uniform(12, 60), random.uniform(6, 14)
        self._outward_ms = random.uniform(35, 110)
        self._calcium_ms = self._outward_ms * random.uniform(0.9, 1.6)
        self._plateau_ms, self._calcium_reopen_ms = random.uniform(15, 110), random.uniform(40, 300)
        # The speed of a front of this reaction, less a little for the gate that closes behind it.
        self.unit_speed_m_per_s = 0.9 * (1 - 2 * _THRESHOLD) / self._sodium_ms**0.5
        self.potential_mv = np.full(count, _REST_MV, np.float32)
        self.refractoriness = np.ones(count, np.float32)
        self._sodium, self._calcium = np.ones((2, count), np.float32)
        self._fast, self._slow_mv, self._over, self._room = np.zeros((4, count), np.float32)

    def state(self) -> list[np.ndarray]:
        return [self.potential_mv, self._sodium, self._calcium]

    def excitable(self) -> np.ndarray:
        return (self._sodium > 0.4) & (self.potential_mv < _REST_MV + _THRESHOLD * _RISE_MV)

    def slow_step(self, slow_ms: float, step_ms: float) -> None:
        level = (self.potential_mv - _REST_MV) / _RISE_MV
        active = (level > _THRESHOLD).astype(np.float32)
        resting = 1 - active
        for gate, opening_ms, closing_ms in (
            (self._sodium, self._reopen_ms, self._closing_ms),
            (self._calcium, self._calcium_reopen_ms, self._plateau_ms),
        ):
            gate += resting * (1 - gate) * (slow_ms / opening_ms) - active * (gate - 1e-6) * (
                slow_ms / closing_ms
            )
        inward = self._calcium * (1 + np.tanh(10 * (level - 0.85))) * (0.5 / self._calcium_ms)
        rate = (
            active * (inward - 1 / self._outward_ms) / self.refractoriness - resting * level / self._rest_ms
        )
        self._slow_mv = rate * (_RISE_MV * step_ms)
        self._fast = self._sodium * (step_ms / self._sodium_ms / _RISE_MV)

    def fast_step(self) -> None:
        over = np.subtract(self.potential_mv, _REST_MV + _THRESHOLD * _RISE_MV, out=self._over)
        np.maximum(over, 0, out=over)
        over *= np.subtract(_REST_MV + _RISE_MV, self.potential_mv, out=self._room)
        over *= self._fast
        over += self._slow_mv
        self.potential_mv += over
