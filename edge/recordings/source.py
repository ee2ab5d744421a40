"""What a file format hands over. Units, timing and gaps are then settled alike for all formats."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge.runtime.errors import InputError
from edge.runtime.text import printable

Floats = NDArray[np.float64]

SENSORS = ("accel", "gyro", "thigh", "thigh_gyro")
"""In the order of the C core's columns."""
ACCELEROMETERS = ("accel", "thigh")
BATCH_ROWS = 8192
DEFAULT_ADVICE = "record acceleration with gravity included"


@dataclass(frozen=True, slots=True)
class Reporter:
    """Makes the errors and warnings about one file, with its name and the line in them."""

    name: str
    on_warning: Callable[[str], None]
    line_word: str = "line"

    def error(self, cause: str, line: float | None = None) -> InputError:
        return InputError(self._placed(cause, line))

    def warn(self, remark: str, line: float | None = None) -> None:
        self.on_warning(printable(self._placed(remark, line)))

    def _placed(self, text: str, line: float | None) -> str:
        place = "" if line is None else f", {self.line_word} {line:.0f}"
        return f"{self.name}{place}: {text}"


def quoted(text: str) -> str:
    """A piece of the file, short enough for a message."""
    return f"'{text}'" if len(text) <= 60 else f"'{text[:57]}...'"


class Rows(NamedTuple):
    """Consecutive samples in the file's own units. NaN stands for an absent value."""

    lines: Floats
    times: Floats
    values: Floats


class Unit(NamedTuple):
    """A unit of measurement that a file uses."""

    name: str
    scale: float
    """To seconds, g or degrees a second."""


@dataclass(frozen=True, slots=True)
class Source:
    """An open file of any format: its raw rows, and what it states of units and rate."""

    sensors: Mapping[str, Unit | None]
    """Those present, in the order of SENSORS, each with its unit if the file states one."""
    batches: Iterator[Rows]
    """About BATCH_ROWS at a time. The rate and the units are judged on the first batch."""
    timed: bool
    """False if `times` merely counts samples."""
    time_unit: Unit | None = None
    rate_hz: float | None = None
    """The rate that the format fixes, if it does."""
    gravity_advice: str = DEFAULT_ADVICE
