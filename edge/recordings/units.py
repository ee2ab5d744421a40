"""Units: how headers spell them, and what the readings themselves say."""

import math
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from edge.recordings.source import ACCELEROMETERS, Floats, Reporter, Rows, Source, Unit

Spellings = Mapping[Unit, str]

SECONDS, G, DEGREES = Unit("s", 1), Unit("g", 1), Unit("deg/s", 1)
RADIANS = Unit("rad/s", 180 / math.pi)
DEGREES_BESIDE_G = Unit("deg/s if acceleration is in g", 1)
"""What Handrail's own column names imply. Phone loggers use the same names for m/s^2 and rad/s."""
# Patterns for what is left in ASCII letters and digits, so that no code page matters.
TIME = {
    SECONDS: "s|secs?|seconds?",
    Unit("ms", 1e-3): "ms|msec|millis|milliseconds?",
    Unit("us", 1e-6): "us|usec|micros|microseconds?",
    Unit("ns", 1e-9): "ns|nsec|nanos|nanoseconds?",
}
ACCELERATION = {
    G: "g",
    Unit("m/s^2", 1 / 9.80665): "ms2|mss|msec2|mps2|ms",
    Unit("mg", 1e-3): "mg|millig",
}
ROTATION = {
    DEGREES: "dps|(?:deg|degrees?)(?:s|s1|sec|second)|s",
    RADIANS: "(?:rad|radians?)(?:s|s1|sec|second)",
}

MAX_G, MAX_DPS = 200, 20000
_MAX_RADIANS = 75  # a second; the widest common range, 4000 deg/s, is 70
_GRAVITY_G = (0.7, 1.4)
_BELIEVABLE_G = (0.25, 4)
_LASTING_S = 3


def look_up(text: str, known: Spellings) -> Unit | None:
    bare = re.sub("[^a-z0-9]", "", re.sub("[μµ]", "u", text))
    return next((unit for unit, pattern in known.items() if re.fullmatch(pattern, bare)), None)


def is_unit(text: str) -> bool:
    return any(look_up(text, known) for known in (TIME, ACCELERATION, ROTATION))


def _steady_sizes(accel: Floats, window: int) -> Floats:
    """The size of gravity in each window: averaging the vectors cancels the movement in them."""
    window = min(window, len(accel))
    windows = accel[: len(accel) // window * window].reshape(-1, window, 3)
    sizes: Floats = np.linalg.norm(np.einsum("wra->wa", windows), axis=1) / window
    return sizes


def _first_lasting(flags: NDArray[np.bool_]) -> int | None:
    lasting = np.convolve(flags, np.ones(_LASTING_S))[: len(flags)] == _LASTING_S
    return int(lasting.argmax()) - _LASTING_S + 1 if lasting.any() else None


class Converter:
    """Converts rows to g and degrees a second, judging unstated units from the first batch."""

    def __init__(self, source: Source, first: Rows, rate_hz: float, reporter: Reporter) -> None:
        self._reporter = reporter
        self._advice = source.gravity_advice
        self._window = round(rate_hz)
        self._has_warned = False
        self.sensors: list[str] = []
        self._columns: list[int] = []
        scales: list[float] = []
        limits: list[float] = []
        for place, (sensor, stated) in enumerate(source.sensors.items()):
            columns = range(3 * place, 3 * place + 3)
            values = first.values[:, columns]
            unit: Unit | None
            if sensor == "thigh" and self._is_all_but_silent(values):
                unit = stated or Unit("the trunk's", scales[0])
            elif sensor in ACCELEROMETERS:
                unit = self._acceleration_unit(sensor, values, stated, first.lines[0])
            elif stated == DEGREES_BESIDE_G:
                unit = self._rotation_unit(values, DEGREES if scales[0] == 1 else None, first)
            else:
                unit = self._rotation_unit(values, stated, first)
            if unit:
                self.sensors.append(sensor)
                self._columns += columns
                scales += [unit.scale] * 3
                limits += [MAX_G if sensor in ACCELEROMETERS else MAX_DPS] * 3
        self._scales, self._limits = np.array(scales), np.array(limits)

    def convert(self, rows: Rows) -> Floats:
        is_whole = len(self._columns) == rows.values.shape[1]
        kept = rows.values if is_whole else rows.values[:, self._columns]
        with np.errstate(over="ignore"):
            values: Floats = kept * self._scales
        if (beyond := np.abs(values) > self._limits).any():
            row, column = np.argwhere(beyond)[0]
            unit = G if self._limits[column] == MAX_G else DEGREES
            cause = f"{values[row, column]:g} {unit.name} is more than a worn sensor can read"
            raise self._reporter.error(cause, rows.lines[row])
        self._check_gravity_holds(_steady_sizes(values[:, :3], self._window), rows.lines)
        return values

    def _check_gravity_holds(self, sizes_g: Floats, lines: Floats) -> None:
        is_odd = (sizes_g < _BELIEVABLE_G[0]) | (sizes_g > _BELIEVABLE_G[1])
        if not is_odd.any() or (odd_at := _first_lasting(is_odd)) is None:
            return
        for unit in ACCELERATION:
            fits = np.abs(sizes_g / self._scales[0] * unit.scale - 1) < 0.15
            if (at := _first_lasting(is_odd & fits)) is not None:
                cause = f"near here gravity changes size, as if the unit became {unit.name}"
                raise self._reporter.error(f"{cause}; keep to one unit", lines[at * self._window])
        if not self._has_warned:
            self._has_warned = True
            remark = f"near here gravity reads {sizes_g[odd_at]:.2g} g; the sensor may have failed"
            self._reporter.warn(remark, lines[odd_at * self._window])

    def _is_all_but_silent(self, thigh: Floats) -> bool:
        """Zeros stand for a sensor that was silent, and a few readings may not show gravity."""
        heard = int(thigh.any(axis=1).sum())
        return heard < min(len(thigh), _LASTING_S * self._window)

    def _acceleration_unit(
        self, sensor: str, accel: Floats, stated: Unit | None, line: float
    ) -> Unit:
        accel = accel.clip(-1e12, 1e12)  # keeps the squares finite; convert() refuses such values
        if sensor == "thigh":
            accel = accel[accel.any(axis=1)]
        sizes = _steady_sizes(accel, self._window)
        size = float(np.median(sizes))
        # Movement in m/s^2 without gravity can be of size 1 too, but it neither lasts nor holds.
        lasts = size > 0.5 * np.median(np.linalg.norm(accel, axis=1))
        is_steady = lasts and np.mean(np.abs(sizes - size) < 0.4 * size) > 0.65
        low, high = _GRAVITY_G
        candidates = [stated, *ACCELERATION] if stated else ACCELERATION
        fitting = next((unit for unit in candidates if low <= size * unit.scale <= high), None)
        if fitting and (stated == fitting or (stated is None and is_steady)):
            return fitting
        whose = "the thigh's " if sensor == "thigh" else ""
        finding = f"{whose}steady acceleration is {size:.3g}"
        if stated and fitting and is_steady:
            cause = f"the unit is given as {stated.name}, but {finding}, which is gravity in "
            cause += f"{fitting.name}; correct the header"
        elif not is_steady or size * (stated or G).scale < low:
            cause = f"{finding}, so gravity has been removed or this is another sensor; "
            cause += self._advice
        else:
            cause = f"{finding}, which is not gravity in g, m/s^2 or mg; convert raw counts to g"
        raise self._reporter.error(cause, line)

    def _rotation_unit(self, gyro: Floats, stated: Unit | None, first: Rows) -> Unit | None:
        beyond_radians = (np.abs(gyro) > _MAX_RADIANS).any(axis=1)
        if stated == RADIANS and beyond_radians.any():
            cause = "the gyroscope turns too fast for its unit to be rad/s; correct the header"
            raise self._reporter.error(cause, first.lines[beyond_radians.argmax()])
        if stated or beyond_radians.any():
            return stated or DEGREES
        self._reporter.warn(
            "a gyroscope is left out, as its unit is unclear; add (deg/s) or (rad/s) to its names"
        )
        return None
