"""Lines into cells and cells into numbers, in the ways that people and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

from edge.recordings.source import quoted

SEPARATORS = ("\t", ";", ",", "|", " ")

_ABSENT = frozenset({"", "nan", "-nan", "na", "n/a", "null", "none", "-"})
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]{3,7}[!?])")
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013", "-"))
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [(\[][^\s()\[\]]*[)\]])?)')
_DATE = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d", re.ASCII)
_GROUP_MARKS = re.compile("[.,'’ ]")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)
    for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"([+-]?[1-9]\d{{0,2}}(?:[{other}'’ ]\d{{3}})+)(?:[{mark}](\d*))?", re.ASCII)
    for mark, other in (".,", ",.")
}


class CellError(Exception):
    """A cell that cannot be read. The caller adds the line to its message."""


def split(line: str, separator: str) -> list[str]:
    """A space as the separator stands for any run of white space."""
    if separator == " ":
        cells = [in_quotes or bare for in_quotes, bare in _SPACED_CELL.findall(line)]
    elif '"' in line:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    else:
        cells = line.split(separator)
    return [cell.strip() if cell.isascii() else _plain_text(cell) for cell in cells]


def _plain_text(cell: str) -> str:
    visible = "".join(c for c in cell if unicodedata.category(c) != "Cf")
    # Normalising would turn the 2 of '10²' into a digit like the others.
    plain = unicodedata.normalize("NFKC", visible.replace("²", "^2"))
    return plain.translate(_MINUS_SIGNS).strip()


def is_blank(line: str) -> bool:
    """True for an empty row, however it was saved, and for a comment."""
    text = line.lstrip(' \t,;|"\xa0\f\x1a')
    is_comment = line.lstrip().startswith(("#", "```")) and not _SPREADSHEET_ERROR.match(text)
    return is_comment or not text


def is_absent(cell: str) -> bool:
    return cell.lower() in _ABSENT or bool(_SPREADSHEET_ERROR.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell))


def is_number(cell: str) -> bool:
    return bool(_marks_that_fit(cell))


def _marks_that_fit(cell: str) -> list[str]:
    return [m for m in ".," if _PLAIN[m].fullmatch(cell) or _GROUPED[m].fullmatch(cell)]


def proven_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in only one way."""
    return next((marks[0] for marks in map(_marks_that_fit, cells) if len(marks) == 1), None)


def number(cell: str, mark: str | None) -> float:
    """The cell's value under a decimal mark, which may be unknown. NaN if it holds none."""
    if is_absent(cell):
        return math.nan
    if mark is None and _EITHER_WAY.fullmatch(cell):
        raise CellError(
            f"{quoted(cell)} may have a decimal mark or a thousands separator; "
            "save the file without thousands separators"
        )
    mark = mark or proven_mark([cell]) or "."
    if _PLAIN[mark].fullmatch(cell):
        value = float(cell.replace(",", "."))
    elif grouped := _GROUPED[mark].fullmatch(cell):
        value = float(f"{_GROUP_MARKS.sub('', grouped[1])}.{grouped[2] or 0}")
    elif is_number(cell):
        raise CellError(f"{quoted(cell)} does not use the file's decimal mark, '{mark}'")
    else:
        raise CellError(f"{quoted(cell)} is not a number")
    if math.isinf(value):
        raise CellError(f"{quoted(cell)} is too large")
    return value


def epoch_seconds(cell: str) -> float:
    """An ISO 8601 date and time. Only differences matter, so no zone is taken as UTC."""
    if is_absent(cell):
        return math.nan
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        raise CellError(f"{quoted(cell)} is not a date and time like those above it") from None
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
