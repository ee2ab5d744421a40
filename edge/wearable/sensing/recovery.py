"""Tells getting up and walking from whatever else may count as steps after a fall."""

import math

from edge.detect import Engine, Fall, Steps
from edge.detect.stream import UP_AXES

Vector = tuple[float, ...]

HISTORY_S = 20
SETTLE_S = 2
WATCH_S = 900
RELEARN_S = 60
SLOWEST_CADENCE = 25
UPRIGHT_COSINE = math.cos(math.radians(35))
# With the 35 degrees above, this stays short of lying flat.
STOOP_COSINE = math.cos(math.radians(50))


def _gravity(engine: Engine, start_t: float, end_t: float) -> Vector | None:
    """The direction of the mean acceleration; None if samples are missing."""
    rows = engine.history(start_t, end_t)
    total = [sum(rows[axis :: engine.stream.channels]) for axis in range(3)]
    size = math.hypot(*total)
    return tuple(part / size for part in total) if size > 0 else None


class RecoveryWatch:
    """Convulsions or crawling may have a rhythm, but not the trunk's usual angle for walking."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._upright: Vector | None = None
        self._learned_t = -math.inf
        self._fall_t = -math.inf

    def fell(self, fall: Fall) -> None:
        self._fall_t = fall.t
        self._upright = self._upright or self._guess_upright(fall)

    def _guess_upright(self, fall: Fall) -> Vector | None:
        """The moment before the fall, unless it is like the end of it, as in a roll out of bed."""
        before = self._possibly_upright(fall.t - 2.5, fall.t - 1.5)
        after = _gravity(self._engine, fall.decided_t - 0.5, fall.decided_t)
        return before if before and after and _dot(before, after) < UPRIGHT_COSINE else None

    def _possibly_upright(self, start_t: float, end_t: float) -> Vector | None:
        """The trunk's direction then, unless the `up` setting shows that the wearer was lying."""
        gravity, axis = _gravity(self._engine, start_t, end_t), UP_AXES[self._engine.stream.up]
        return None if gravity and any(axis) and _dot(gravity, axis) < STOOP_COSINE else gravity

    def steps_since_fall(self, steps: Steps) -> int:
        """How many of these steps were surely taken upright, and after the latest fall."""
        since_fall = steps.t - self._fall_t
        if since_fall > WATCH_S:
            self._learn(steps)
            return 0
        now = _gravity(self._engine, steps.t - 1, steps.t)
        if not (self._upright and now) or _dot(now, self._upright) < UPRIGHT_COSINE:
            return 0
        room = (since_fall - SETTLE_S) * (steps.cadence or SLOWEST_CADENCE) / 60
        return max(0, min(steps.added, int(room)))

    def _learn(self, steps: Steps) -> None:
        due = steps.t - self._learned_t > RELEARN_S
        # A second back, in case the last of these steps was the start of a fall.
        if due and (upright := self._possibly_upright(steps.t - 2, steps.t - 1)):
            self._upright, self._learned_t = upright, steps.t


def _dot(first: Vector, second: Vector) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))
