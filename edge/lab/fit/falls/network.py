"""Fits the network of edge/detect/detectors/fall_impact_model.h.

Several small networks are fitted side by side. The mean of their outputs is again a network with
one hidden layer, and steadier than any one of them.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge.lab.datasets import Floats

FORMAT = 1
FEATURES = 92
FOR_A_FALL = slice(0, 24)
"""The turn of the trunk, the drop and the blow: more of these never lowers the score."""
AGAINST_A_FALL = slice(24, 27)
"""Moving on afterwards: less of this never lowers the score."""
LEVEL_SHIFTS = {"low": 2.0, "normal": 0.0, "high": -2.0}
"""Each sensitivity's threshold, from the fitted one, in log odds."""

MEMBERS, UNITS = 2, 32
BATCH = 256
LEARNING_RATE = 0.01
WEIGHT_DECAY = 5e-5
NOISE = 0.35
"""Standard deviations added to each feature, so that no decision rests on a few of them."""
DECIMALS = 3

SILENT_MODEL = (FORMAT, FEATURES, 0, 1, 1, 1, *[0, 1] * FEATURES, 0)
"""Reports no fall, and so hides no candidate from the fitting."""


def _scaled(features: Floats, ranges: Floats) -> Floats:
    least, greatest = ranges.T
    return np.asarray(np.clip(2 * (features - least) / (greatest - least) - 1, -1, 1), np.float32)


@dataclass(frozen=True)
class FallNetwork:
    """The fitted network that scores a candidate impact's features."""

    ranges: Floats
    units: Floats
    """A row for each: its bias, its weights, its weight in the output."""
    bias: float

    def scores(self, features: Floats) -> Floats:
        sums = _scaled(features, self.ranges) @ self.units[:, 1:-1].T + self.units[:, 0]
        return np.asarray(np.maximum(sums, 0) @ self.units[:, -1] + self.bias, np.float32)

    def numbers(self, threshold: float) -> list[float]:
        """The model as the C core takes it."""
        thresholds = [round(threshold + shift, DECIMALS) for shift in LEVEL_SHIFTS.values()]
        head = [FORMAT, FEATURES, len(self.units), *thresholds]
        return [*head, *self.ranges.ravel().tolist(), self.bias, *self.units.ravel().tolist()]


class _Members:
    """The networks being fitted. Half of the units argue for a fall, and half against."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._sides = np.resize(np.array([1, -1], np.float32), (MEMBERS, UNITS))
        directions = np.zeros(FEATURES, np.float32)
        directions[FOR_A_FALL], directions[AGAINST_A_FALL] = 1, -1
        self._signs = np.outer(directions, self._sides.ravel())
        self.weights = 0.1 * rng.standard_normal((FEATURES, MEMBERS * UNITS), dtype=np.float32)
        self.biases = np.zeros(MEMBERS * UNITS, np.float32)
        self.outputs = 0.2 * self._sides
        self.output_biases = np.zeros(MEMBERS, np.float32)
        self._values = (self.weights, self.biases, self.outputs, self.output_biases)
        self._moments = [(np.zeros_like(v), np.zeros_like(v)) for v in self._values]

    def _gradients(self, inputs: Floats, falls: NDArray[np.bool_]) -> tuple[Floats, ...]:
        """Of each member's own cross-entropy."""
        hidden = np.maximum(inputs @ self.weights + self.biases, 0).reshape(-1, MEMBERS, UNITS)
        scores = np.einsum("bmu,mu->bm", hidden, self.outputs) + self.output_biases
        errors = (0.5 + 0.5 * np.tanh(scores / 2) - falls[:, None]) / len(inputs)
        blame = (errors[:, :, None] * self.outputs * (hidden > 0)).reshape(len(inputs), -1)
        return (
            inputs.T @ blame + WEIGHT_DECAY * self.weights,
            blame.sum(axis=0),
            np.einsum("bmu,bm->mu", hidden, errors) + WEIGHT_DECAY * self.outputs,
            errors.sum(axis=0),
        )

    def learn(self, inputs: Floats, falls: NDArray[np.bool_], rate: float) -> None:
        """One step of Adam; a weight that has taken a forbidden sign then returns to zero."""
        steps = zip(self._values, self._gradients(inputs, falls), self._moments, strict=True)
        for value, gradient, (mean, square) in steps:
            mean += 0.1 * (gradient - mean)
            square += 0.01 * (gradient * gradient + 1e-20 - square)
            value -= rate * mean / (np.sqrt(square) + 1e-7)
        self.outputs *= self.outputs * self._sides > 1e-8
        # The small bound also keeps idle weights from decaying into slow subnormals.
        self.weights *= (self.weights * self._signs >= 0) & (np.abs(self.weights) > 1e-8)


def _rounded(values: object) -> Floats:
    return np.asarray(np.round(np.asarray(values), DECIMALS) + 0.0, np.float32)


def fit(
    features: Floats, falls: NDArray[np.bool_], weights: Floats, steps: int, seed: int
) -> FallNetwork:
    """`weights` says how often each example is drawn."""
    rng = np.random.default_rng(seed)
    ranges = _rounded(np.percentile(features, [0.1, 99.9], axis=0).T + np.array([-0.01, 0.01]))
    scaled = _scaled(features, ranges)
    centre, spread = scaled.mean(axis=0), np.maximum(scaled.std(axis=0), 0.05)
    inputs = (scaled - centre) / spread
    noise = NOISE * rng.standard_normal((32 * BATCH, FEATURES), dtype=np.float32)
    chances = weights.astype(np.float64) / weights.sum(dtype=np.float64)

    members = _Members(rng)
    for step, drawn in enumerate(rng.choice(len(falls), (steps, BATCH), p=chances)):
        first = rng.integers(len(noise) - BATCH)
        batch = inputs[drawn] + noise[first : first + BATCH]
        members.learn(batch, falls[drawn], LEARNING_RATE * (1 - step / steps))

    slopes = members.weights.T / spread
    outputs = members.outputs.ravel() / MEMBERS
    units = _rounded(np.column_stack([members.biases - slopes @ centre, slopes, outputs]))
    bias = round(float(members.output_biases.mean()), DECIMALS)
    return FallNetwork(ranges, units[units[:, -1] != 0], bias)
