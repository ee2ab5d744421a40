"""Works out a table's layout from its first lines."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePath

from edge.recordings import cells, header, units
from edge.recordings.header import Columns
from edge.recordings.source import DEFAULT_ADVICE, Reporter, Unit, quoted

MAX_TITLE_LINES = 100

_SISFALL_HZ, _HAPT_HZ = 200, 50
_SISFALL_ROW = re.compile(r'(?:[ "]*-?\d+[ "]*[,;\t]){8}[ "]*-?\d+[ "]*;[\s",;]*', re.ASCII)
_SISFALL_COLUMNS = Columns(
    {"accel": [0, 1, 2], "gyro": [3, 4, 5]},
    {"accel": Unit("SisFall counts", 1 / 256), "gyro": Unit("SisFall counts", 1 / 16.384)},
)
_HAPT_NAME = re.compile(r"acc_exp\d\d_user\d\d\.txt", re.IGNORECASE)
_SEPARATOR_LINE = re.compile(r'"?sep=([\t;,| ])"?[\s,;]*', re.IGNORECASE)
_PHYPHOX_ADVICE = "in phyphox, record and export 'Acceleration with g'"
_SENSOR_LOGGER_ADVICE = (
    "from Sensor Logger use TotalAcceleration.csv (Android) or AccelerometerUncalibrated.csv"
)

Line = tuple[int, str]


@dataclass(frozen=True, slots=True)
class TableLayout:
    """How a text file is laid out: its separator, its columns, and where its samples start."""

    separator: str
    width: int
    columns: Columns
    first_line: int
    """Of the samples."""
    heading: Sequence[Sequence[str]] = ()
    """The cells of the header, and of a row of units below it."""
    rate_hz: float | None = None
    gravity_advice: str = DEFAULT_ADVICE


def find_layout(lines: Sequence[Line], rate_hz: float | None, reporter: Reporter) -> TableLayout:
    separators: Sequence[str] = cells.SEPARATORS
    if lines and (declared := _SEPARATOR_LINE.fullmatch(lines[0][1])):
        separators, lines = declared[1], lines[1:]
    first_numbers = next((i for i in range(len(lines)) if _starts_samples(lines, i)), len(lines))
    above = lines[: min(first_numbers, MAX_TITLE_LINES + 1)]
    # The header nearest to the samples wins, as a title may mention the axes too.
    for place in reversed(range(len(above))):
        if separator := _header_separator(above[place][1], separators):
            try:
                return _headed(lines[place:], separator, reporter)
            except cells.CellError as error:
                raise reporter.error(str(error), lines[place][0]) from None
    if first_numbers == len(lines) or first_numbers > MAX_TITLE_LINES:
        cause = f"no header such as t,ax,ay,az and no samples in the first {MAX_TITLE_LINES} lines"
        raise reporter.error(f"there is {cause}")
    return _headerless(lines[first_numbers], above, rate_hz, reporter)


def _numbers_in(text: str) -> tuple[str, int] | None:
    """The separator and the number of cells, if the line holds three numbers or more."""
    if cells.is_blank(text):
        return None
    for separator in cells.SEPARATORS:
        row = without_trailing_blanks(cells.split(text.rstrip("; "), separator))
        # A first row that lacks a value is still a sample, and counts towards the time.
        numbers = sum(cells.is_number(cell) or cell.lower() == "nan" for cell in row)
        if numbers >= max(3, len(row) / 2):
            return separator, len(row)
    return None


def _starts_samples(lines: Sequence[Line], place: int) -> bool:
    """One line of numbers may be a date in a title, so the next must not be a header."""
    following = (text for _, text in lines[place + 1 : place + 2])
    return bool(_numbers_in(lines[place][1])) and not any(
        _header_separator(text, cells.SEPARATORS) for text in following
    )


def without_trailing_blanks(row: list[str]) -> list[str]:
    return row[: max((place + 1 for place, cell in enumerate(row) if cell), default=0)]


def _header_cells(text: str, separator: str) -> list[str]:
    return without_trailing_blanks(cells.split(text.removeprefix("#"), separator))


def _header_separator(text: str, separators: Sequence[str]) -> str | None:
    for separator in separators:
        if header.is_header([header.parse_name(cell) for cell in _header_cells(text, separator)]):
            return separator
    return None


def _headed(lines: Sequence[Line], separator: str, reporter: Reporter) -> TableLayout:
    heading = [_header_cells(lines[0][1], separator)]
    names = [header.parse_name(cell) for cell in heading[0]]
    below = _header_cells(lines[1][1], separator) if len(lines) > 1 else []
    if sum(units.is_unit(cell.lower()) for cell in below) >= 3:
        heading.append(below)
        for place, cell in enumerate(below[: len(names)]):
            names[place] = names[place]._replace(unit=names[place].unit or cell.lower())
    advice = _gravity_advice({name.word for name in names})
    columns = header.find_columns(names, advice)
    # Only its name tells this file from acceleration, and it would never show a fall.
    if advice == _SENSOR_LOGGER_ADVICE and PurePath(reporter.name).stem.lower() == "gravity":
        raise cells.CellError(f"this is gravity alone, with the movement removed; {advice}")
    first_line = lines[len(heading) - 1][0] + 1
    return TableLayout(separator, len(names), columns, first_line, heading, gravity_advice=advice)


def _gravity_advice(words: set[str]) -> str:
    if "secondselapsed" in words:
        return _SENSOR_LOGGER_ADVICE
    return _PHYPHOX_ADVICE if words & {"accelerationx", "linearaccelerationx"} else DEFAULT_ADVICE


def _headerless(
    first: Line, above: Sequence[Line], rate_hz: float | None, reporter: Reporter
) -> TableLayout:
    line, text = first
    separator, width = _numbers_in(text) or (",", 0)
    if width == 9 and _SISFALL_ROW.fullmatch(text):
        return TableLayout(separator, width, _SISFALL_COLUMNS, line, rate_hz=_SISFALL_HZ)
    if above and len(_header_cells(above[-1][1], separator)) == width and separator != " ":
        cause = f"{quoted(above[-1][1])} names no acceleration; use a header such as t,ax,ay,az"
        raise reporter.error(cause, above[-1][0])
    if width != 3:
        cause = f"nothing says what the {width} columns hold; add a header such as t,ax,ay,az"
        raise reporter.error(cause, line)
    columns = Columns({"accel": [0, 1, 2]}, {"accel": None})
    if rate_hz is None and _HAPT_NAME.fullmatch(PurePath(reporter.name).name):
        reporter.warn(f"{_HAPT_HZ} Hz is assumed, as the file is named like HAPT's recordings")
        return TableLayout(separator, width, columns, line, rate_hz=_HAPT_HZ)
    return TableLayout(separator, width, columns, line)
