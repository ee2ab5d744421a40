"""Finds plain walking by its footfalls, with nothing in common with the counter's own method.

It misses slow and gentle walks, but takes no change of posture for one.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from edge.lab.datasets import Floats

Doubles = NDArray[np.float64]
Rows = Doubles | Floats

_PUSH_G = 0.06
_STEP_S = (0.35, 0.95)
_FEWEST = 5
_LEVEL_COSINE = 0.985  # the trunk tips by under 10 degrees from one footfall to the next
_SWING_DPS = 4


def _filtered(rows: Rows, hz: float | tuple[float, float], rate_hz: float) -> Doubles:
    kind = "bandpass" if isinstance(hz, tuple) else "lowpass"
    sections = signal.butter(2, hz, kind, fs=rate_hz, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, rows, axis=0))


def footfall_runs(accel: Rows, rate_hz: float, gyro: Rows | None = None) -> list[Doubles]:
    """The times in each run of upward pushes. A gyro must also show the pelvis swing with them."""
    if len(accel) < _FEWEST * _STEP_S[0] * rate_hz:
        return []
    up = _filtered(accel, 0.3, rate_hz)
    up /= np.linalg.norm(up, axis=1, keepdims=True).clip(1e-6)
    vertical = _filtered((accel * up).sum(axis=1), 2.5, rate_hz)
    rows, _ = signal.find_peaks(
        vertical, prominence=_PUSH_G, distance=_STEP_S[0] * rate_hz, wlen=round(1.5 * rate_hz)
    )
    paused = np.diff(rows) > _STEP_S[1] * rate_hz
    tipped = (up[rows[1:]] * up[rows[:-1]]).sum(axis=1) < _LEVEL_COSINE
    runs = [
        run for run in np.split(rows, np.flatnonzero(paused | tipped) + 1) if len(run) >= _FEWEST
    ]
    if gyro is not None:
        yaw = _filtered((gyro * up).sum(axis=1), (0.6, 1.5), rate_hz)
        runs = [run for run in runs if yaw[run[0] : run[-1]].std() > _SWING_DPS]
    return [run / rate_hz for run in runs]
