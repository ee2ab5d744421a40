"""What a twin feels."""

from collections.abc import Iterable
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

LOOK_BACK_S = 30.0
POSTURE_S = 0.5


class Motion(Protocol):
    """A source of acceleration and rotation for a simulated chip to sample."""

    def sample(self, times: Floats) -> Floats:
        """A row for each of the ascending times: ax, ay, az in g, gx, gy, gz in degrees a second.

        Time 0 is the first use of the bus. A call reaches back at most `LOOK_BACK_S` before the
        latest call's start. The twin adds the sensor's noise.
        """


class RecordedMotion:
    """Plays evenly spaced rows of 3 or 6 columns, taking blocks of them only as it needs them.

    The opening posture is held for `lead_in_s` while the chip starts. After the last row, the
    closing one is held for ever.
    """

    def __init__(
        self, rate_hz: float, blocks: Iterable[ArrayLike], *, lead_in_s: float = 1.0
    ) -> None:
        if not rate_hz > 0:
            raise ValueError(f"a recording's rate must be above 0, not {rate_hz}")
        self.lead_in_s = lead_in_s
        self.end_s: float | None = None
        """When the recording ends, the lead-in included; None until its last block is taken."""
        self._rate_hz = rate_hz
        self._blocks = iter(blocks)
        self._rows: Floats = np.empty((0, 6))
        self._first = 0
        self._opening: Floats | None = None

    def sample(self, times: Floats) -> Floats:
        positions = (times - self.lead_in_s) * self._rate_hz
        if self._opening is None:
            self._load(0, self._posture_rows)
            self._opening = _posture(self._rows[: self._posture_rows])
        waiting = positions < 0
        self._load(positions[0] - LOOK_BACK_S * self._rate_hz, positions[-1] + 1)
        last = len(self._rows) - 1
        positions = np.clip(positions - self._first, 0, last)
        below = positions.astype(np.intp)
        share = (positions - below)[:, None]
        rows: Floats = self._rows[below] * (1 - share)
        rows += self._rows[np.minimum(below + 1, last)] * share
        rows[waiting] = self._opening
        return rows

    def _load(self, oldest: float, newest: float) -> None:
        while self.end_s is None and self._first + len(self._rows) <= max(newest, 0):
            spare = len(self._rows) - self._posture_rows
            stale = max(0, min(int(oldest) - self._first, spare))
            self._first += stale
            self._rows = self._rows[stale:]
            self._rows = np.vstack([self._rows, self._next_rows()])

    @property
    def _posture_rows(self) -> int:
        return max(1, round(POSTURE_S * self._rate_hz))

    def _next_rows(self) -> Floats:
        block = next(self._blocks, None)
        if block is None:
            self.end_s = self.lead_in_s + (self._first + len(self._rows)) / self._rate_hz
            return _posture(self._rows[-self._posture_rows :])
        rows = np.asarray(block, dtype=np.float64)
        if rows.ndim != 2 or rows.shape[1] not in (3, 6):
            raise ValueError(f"a recording's blocks need 3 or 6 columns, not shape {rows.shape}")
        return self._bridge_gaps(np.pad(rows, ((0, 0), (0, 6 - rows.shape[1]))))

    def _bridge_gaps(self, rows: Floats) -> Floats:
        """A chip cannot feel "no value": a row that is not finite repeats the last good one."""
        good = np.isfinite(rows).all(axis=1)
        if good.all():
            return rows
        before = self._rows[-1:] if len(self._rows) else rows[good][:1]
        padded = np.vstack([before if len(before) else _posture(before), rows])
        return padded[np.maximum.accumulate(np.where(good, np.arange(1, len(rows) + 1), 0))]


def _posture(rows: Floats) -> Floats:
    """One row: at rest, in the mean posture of these rows."""
    gravity = rows[:, :3].mean(axis=0) if len(rows) else np.zeros(3)
    size = float(np.linalg.norm(gravity))
    if not 0.8 <= size <= 1.2:  # caught in mid-movement
        gravity = gravity / size if size else np.array([1.0, 0.0, 0.0])
    return np.array([[*gravity, 0.0, 0.0, 0.0]])
