"""What the names in a header mean."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from edge.recordings import units
from edge.recordings.cells import CellError
from edge.recordings.source import ACCELEROMETERS, SENSORS, Unit, quoted

# Names with case, spaces and punctuation removed. Where several are present, the first wins.
_TIME_NAMES = ("secondselapsed", "t|time|elapsed|elapsedtime|timeelapsed", "timestamp|datetime")
_ACCEL = "acc|accel|acceleration|accelerometer"
_GYRO = "gyr|gyro|gyroscope|rotationrate|angularvelocity"
_STEMS = (
    ("accel", f"total(?:{_ACCEL})|gf"),
    ("accel", f"a|{_ACCEL}"),
    ("accel", ""),
    ("gyro", f"g|{_GYRO}"),
    ("thigh", f"thigh(?:a|{_ACCEL})"),
    ("thigh_gyro", f"thigh(?:g|{_GYRO})"),
)
_AXIS_NAMES = [re.compile(f"(?:{stem})([xyz])|([xyz])(?:{stem})") for _, stem in _STEMS]
_WITHOUT_GRAVITY = re.compile(f"(?:linear|lin|user)(?:{_ACCEL})[xyz]")
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]")
_SUFFIXED = re.compile(r"(.+?)[ _/]+(?:in )?(m[/_]s.{0,3}|(?:deg|rad|°)[/_]s|[^ _/]+)")
_OWN_GYRO_NAME = re.compile("(?:thigh)?g[xyz]")
_MAX_NAME = 80


class Name(NamedTuple):
    """A column's heading, and the word and the unit in it."""

    text: str
    word: str
    unit: str


class Columns(NamedTuple):
    """Where the readings are in a row."""

    axes: dict[str, list[int]]
    units: dict[str, Unit | None]
    time: int | None = None
    time_unit: Unit | None = None


def parse_name(cell: str) -> Name:
    text = cell.lower().strip("'") if len(cell) <= _MAX_NAME else "too long"
    parts = _BRACKETED.fullmatch(text)
    if not parts and (suffixed := _SUFFIXED.fullmatch(text)) and units.is_unit(suffixed[2]):
        parts = suffixed
    word, unit = parts.groups() if parts else (text, "")
    return Name(cell, re.sub(r"[\W_]", "", word), unit.strip())


def is_header(names: Sequence[Name]) -> bool:
    """True if at least two of the names are those of a sensor's axes."""
    patterns = [*_AXIS_NAMES, _WITHOUT_GRAVITY]
    return sum(any(p.fullmatch(name.word) for p in patterns) for name in names) >= 2


def find_columns(names: Sequence[Name], gravity_advice: str) -> Columns:
    axes: dict[str, list[int]] = {}
    for (sensor, _), pattern in zip(_STEMS, _AXIS_NAMES, strict=True):
        if sensor not in axes and (found := _find_axes(names, pattern)):
            axes[sensor] = found
    if "accel" not in axes:
        if any(_WITHOUT_GRAVITY.fullmatch(name.word) for name in names):
            raise CellError(f"this is acceleration with gravity removed; {gravity_advice}")
        raise CellError("the header names no acceleration; it needs columns such as ax, ay and az")
    if "thigh_gyro" in axes and "thigh" not in axes:
        raise CellError("the thigh's gyroscope needs thigh_ax, thigh_ay and thigh_az beside it")
    axes = {sensor: axes[sensor] for sensor in SENSORS if sensor in axes}
    stated = {sensor: _sensor_unit(sensor, [names[i] for i in axes[sensor]]) for sensor in axes}
    return Columns(axes, stated, *_find_time(names))


def _find_axes(names: Sequence[Name], pattern: re.Pattern[str]) -> list[int]:
    places: dict[str, int] = {}
    for place, name in enumerate(names):
        if match := pattern.fullmatch(name.word):
            axis = match[1] or match[2]
            if axis in places:
                raise _doubled(names, places[axis], place)
            places[axis] = place
    if places and (absent := [axis for axis in "xyz" if axis not in places]):
        present = quoted(names[min(places.values())].text)
        raise CellError(f"the header has {present} but no {' or '.join(absent)} axis to go with it")
    return [places[axis] for axis in sorted(places)]


def _doubled(names: Sequence[Name], first: int, second: int) -> CellError:
    return CellError(
        f"columns {first + 1} and {second + 1}, {quoted(names[first].text)} and "
        f"{quoted(names[second].text)}, mean the same; remove or rename one"
    )


def _sensor_unit(sensor: str, names: Sequence[Name]) -> Unit | None:
    known = units.ACCELERATION if sensor in ACCELEROMETERS else units.ROTATION
    stated = {_unit(name, known) for name in names if name.unit}
    if len(stated) > 1:
        raise CellError(f"{', '.join(quoted(name.text) for name in names)} differ in their units")
    if not stated and _OWN_GYRO_NAME.fullmatch(names[0].word):
        return units.DEGREES_BESIDE_G
    return stated.pop() if stated else None


def _unit(name: Name, known: units.Spellings) -> Unit:
    if unit := units.look_up(name.unit, known):
        return unit
    choices = ", ".join(unit.name for unit in known)
    raise CellError(f"the unit of {quoted(name.text)} is not one of {choices}")


def _find_time(names: Sequence[Name]) -> tuple[int | None, Unit | None]:
    for pattern in _TIME_NAMES:
        places = [i for i, name in enumerate(names) if re.fullmatch(pattern, name.word)]
        if len(places) > 1:
            raise _doubled(names, *places[:2])
        if places:
            name = names[places[0]]
            if name.unit:
                return places[0], _unit(name, units.TIME)
            return places[0], units.SECONDS if name.word == "secondselapsed" else None
    # Failing those, a column may be known by its unit alone, as 'millis' and 'Zeit (s)' are.
    for place, name in enumerate(names):
        spelling = name.unit or (name.word if len(name.word) > 1 else "")
        if spelling.isalpha() and (unit := units.look_up(spelling, units.TIME)):
            return place, unit
    return None, None
