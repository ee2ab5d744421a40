"""The perceptron of steps_rhythm_network.c, and its training."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import Floats

HIDDEN = (32, 16)
DECIMALS = 3
_BATCH = 512
_PEAK_RATE = 0.008
_DECAY = 0.02

Rows = NDArray[np.intp]
Slope = Callable[[Floats, Rows], Floats]
"""The loss's derivative by each output, given the outputs for these rows."""


def size(inputs: int) -> int:
    return sum((a + 1) * b for a, b in pairwise((inputs, *HIDDEN, 1)))


class Perceptron:
    """A multi-layer perceptron.

    Its numbers lie in one array in the C core's order, and the layers are views of that.
    """

    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        self._widths = (inputs, *HIDDEN, 1)
        self.numbers = np.zeros(size(inputs), np.float32)
        self._layers = self._split(self.numbers)
        for _, weights in self._layers:
            weights[:] = rng.normal(0, len(weights) ** -0.5, weights.shape)

    def _split(self, numbers: Floats) -> list[tuple[Floats, Floats]]:
        layers = []
        for inputs, outputs in pairwise(self._widths):
            layer, numbers = np.split(numbers, [(inputs + 1) * outputs])
            layers.append((layer[:outputs], layer[outputs:].reshape(inputs, outputs)))
        return layers

    def _activations(self, inputs: Floats) -> list[Floats]:
        values = [inputs.reshape(-1, inputs.shape[-1])]
        for depth, (biases, weights) in enumerate(self._layers):
            sums = values[-1] @ weights
            sums += biases
            values.append(np.maximum(sums, 0, out=sums) if depth < len(HIDDEN) else sums)
        return values

    def __call__(self, inputs: Floats) -> Floats:
        return self._activations(inputs)[-1].reshape(inputs.shape[:-1])

    def _gradient(self, inputs: Floats, rows: Rows, slope: Slope) -> Floats:
        values = self._activations(inputs)
        back = slope(values[-1].reshape(inputs.shape[:-1]), rows).reshape(-1, 1) / len(rows)
        gradient = np.empty_like(self.numbers)
        for depth, (by_bias, by_weight) in reversed(list(enumerate(self._split(gradient)))):
            by_bias[:], by_weight[:] = back.sum(axis=0), values[depth].T @ back
            if depth:
                back = np.dot(back, self._layers[depth][1].T) * (values[depth] > 0)
        return gradient

    def train(self, inputs: Floats, slope: Slope, updates: int, rng: np.random.Generator) -> None:
        """AdamW on standardised inputs; the standardising then moves into the first layer."""
        sample = inputs[:: 1 + len(inputs) // 50_000].reshape(-1, inputs.shape[-1])
        centre, scale = sample.mean(axis=0), 1 / (sample.std(axis=0) + 0.05)
        mean, square = np.zeros_like(self.numbers), np.zeros_like(self.numbers)
        for update in range(1, updates + 1):
            rows = rng.integers(len(inputs), size=_BATCH)
            gradient = self._gradient((inputs[rows] - centre) * scale, rows, slope)
            gradient += 1e-12  # a dead unit's moments would become subnormal, and slow
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient**2 - square)
            rate = _PEAK_RATE * min(update / 300, 1 - update / updates)
            self.numbers -= rate * (mean / (np.sqrt(square) + 1e-7) + _DECAY * self.numbers)
        biases, weights = self._layers[0]
        weights *= scale[:, None]
        biases -= centre @ weights
        self.numbers[:] = self.numbers.round(DECIMALS) + 0  # adding 0 drops the sign of -0
