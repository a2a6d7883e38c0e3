"""A model of format version 1: one small perceptron for each round."""

from dataclasses import dataclass

import numpy as np

_LAYERS = 3


@dataclass(frozen=True, eq=False)
class Perceptron:
    weights: list[np.ndarray]  # inputs × outputs, for each layer
    biases: list[np.ndarray]

    def activities(self, features: np.ndarray) -> list[np.ndarray]:
        """The input, each hidden layer's output, and the probabilities of the classes."""
        layers = [features]
        for weights, biases in zip(self.weights, self.biases, strict=True):
            if len(layers) > 1:
                np.maximum(layers[-1], 0, out=layers[-1])
            layers.append(layers[-1] @ weights)
            layers[-1] += biases
        odds = np.exp(np.maximum(layers[-1] - layers[-1].max(axis=1, keepdims=True), -30))
        return [*layers[:-1], odds / odds.sum(axis=1, keepdims=True)]


@dataclass(frozen=True, eq=False)
class Version1Model:
    rounds: list[Perceptron]  # the first sees the signals; the others also what the neighbours believe
    calibration: np.ndarray  # 2 × n: rising raw confidences, and the share of such marks that were right

    @classmethod
    def of(cls, arrays: dict[str, np.ndarray]) -> "Version1Model":
        def layers(name: str, number: int) -> list[np.ndarray]:
            return [arrays[f"{name}_{number}_{layer}"].astype(np.float32) for layer in range(_LAYERS)]

        count = max(sum(name.startswith("weights") for name in arrays) // _LAYERS, 1)
        rounds = [Perceptron(layers("weights", number), layers("biases", number)) for number in range(count)]
        return cls(rounds, arrays["calibration"])
