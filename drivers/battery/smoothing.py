"""Keeps a passing dip or spike out of the battery level."""

import math
from collections import deque

AGREE_S = 60.0
AGREE_READINGS = 3
UNCONFIRMED_FLOOR = 10.0
"""No level under this is reported until it has lasted, and the cell's voltage bears it out."""


class SteadyLevel:
    """A filter for the battery level that ignores passing dips and spikes.

    Moves only as far as every reading of the last minute, and the last three, agree.
    """

    def __init__(self) -> None:
        self._recent = deque([(-math.inf, UNCONFIRMED_FLOOR)])
        self._level = UNCONFIRMED_FLOOR

    def update(self, now: float, percent: float) -> float:
        recent = self._recent
        recent.append((now, percent))
        # One reading from before the minute stays, so that a gap confirms nothing.
        while len(recent) > AGREE_READINGS and now - recent[1][0] >= AGREE_S:
            recent.popleft()
        levels = [level for _, level in recent]
        if recent[0][0] == -math.inf:
            # Just started, perhaps in the middle of a dip.
            self._level = max(levels)
        else:
            self._level = min(max(self._level, min(levels)), max(levels))
        return self._level
