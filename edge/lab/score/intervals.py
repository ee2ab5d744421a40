"""95 % confidence intervals that take the person, not the trial, as the independent unit."""

import math
from collections.abc import Hashable, Iterable
from typing import NamedTuple

LEAST_CORRELATION = 0.02
"""Assumed between one person's trials even where the results show none, as at 0 or 100 %."""

_Z = 1.959964
_STUDENT = (12.706, 4.303, 3.182, 2.776, 2.571)


class Figure(NamedTuple):
    """A value with its 95 % confidence interval. Data from one person gives no interval."""

    value: float
    low: float | None = None
    high: float | None = None


class _Ratio(NamedTuple):
    value: float
    variance: float
    sizes: list[float]

    @property
    def student(self) -> float:
        """The 97.5th percentile of Student's t: tabled, then by its series in 1/freedom."""
        freedom = len(self.sizes) - 1
        if freedom <= len(_STUDENT):
            return _STUDENT[freedom - 1]
        return _Z + 2.3723 / freedom + 2.8225 / freedom**2 + 2.556 / freedom**3


def _ratio(rows: Iterable[tuple[Hashable, float, float]]) -> _Ratio | None:
    """Total amount over total size, with the variance that the spread between people gives it."""
    people: dict[Hashable, tuple[float, float]] = {}
    for person, amount, size in rows:
        so_far = people.get(person, (0, 0))
        people[person] = (so_far[0] + amount, so_far[1] + size)
    sizes = [size for _, size in people.values()]
    if not (total := sum(sizes)):
        return None
    value = sum(amount for amount, _ in people.values()) / total
    spread = sum((amount - value * size) ** 2 for amount, size in people.values())
    return _Ratio(value, spread / total**2 * len(sizes) / max(1, len(sizes) - 1), sizes)


def share(rows: Iterable[tuple[Hashable, bool]]) -> Figure | None:
    """Per cent true: Wilson's interval, on as many independent trials as these are worth."""
    if not (ratio := _ratio((person, hit, 1) for person, hit in rows)):
        return None
    p, trials = ratio.value, sum(ratio.sizes)
    if len(ratio.sizes) < 2:
        return Figure(100 * p)
    each = sum(size**2 for size in ratio.sizes) / trials
    worth = trials / (1 + (each - 1) * LEAST_CORRELATION)
    if ratio.variance:
        worth = min(worth, p * (1 - p) / ratio.variance)
    k = ratio.student**2 / worth
    middle, half = p + k / 2, math.sqrt(k * p * (1 - p) + k**2 / 4)
    low, high = (middle - half) / (1 + k), (middle + half) / (1 + k)
    return Figure(100 * p, 100 * max(0, min(low, p)), 100 * min(1, max(high, p)))


def rate(rows: Iterable[tuple[Hashable, int, float]]) -> Figure | None:
    """Events over exposure: Poisson's score interval, widened as far as people differ."""
    if not (ratio := _ratio(rows)):
        return None
    if len(ratio.sizes) < 2:
        return Figure(ratio.value)
    per_event = max(1 / sum(ratio.sizes), ratio.variance / ratio.value if ratio.value else 0)
    k = ratio.student**2 * per_event
    middle, half = ratio.value + k / 2, math.sqrt(k * ratio.value + k**2 / 4)
    return Figure(ratio.value, max(0, middle - half), middle + half)


def mean(rows: Iterable[tuple[Hashable, float]], floor: float = -math.inf) -> Figure | None:
    """The mean of the trials, with Student's interval. `floor` is the least that it can be."""
    if not (ratio := _ratio((person, value, 1) for person, value in rows)):
        return None
    if len(ratio.sizes) < 2:
        return Figure(ratio.value)
    half = ratio.student * math.sqrt(ratio.variance)
    return Figure(ratio.value, max(floor, ratio.value - half), ratio.value + half)
