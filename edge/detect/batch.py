"""The samples that a detector written in Python is given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


@dataclass(frozen=True, slots=True)
class Batch:
    """The N samples that a plug-in is fed.

    Each sensor is N x 3, in g or degrees a second, or None if there is none.
    """

    t: Floats
    accel: Floats
    gyro: Floats | None
    thigh: Floats | None
    thigh_gyro: Floats | None
