"""A set's `index.csv`, as a program writes it or as a spreadsheet saves it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from unicodedata import normalize

from edge.recordings.cells import is_absent
from edge.recordings.lines import chunks, decode
from edge.recordings.source import Reporter
from edge.recordings.timing import MAX_SOURCE_HZ
from edge.runtime.errors import InputError

KINDS = ("fall", "adl", "near_fall", "walk")
REQUIRED = ("subject", "trial", "rate_hz", "kind", "activity")
OPTIONAL = ("age_group", "sites", "seconds", "steps", "impact_s")
MAX_BYTES = 32 << 20
_DELIMITERS = ",;\t|"
_TITLE_LINES = 20
_NUMBER = re.compile(r"\+?([0-9]{1,9}([.,][0-9]*)?|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


@dataclass(frozen=True)
class IndexEntry:
    """One row of an `index.csv`: a trial that is yet to be loaded."""

    index: Path
    line: int
    subject: str
    trial: str
    age_group: str
    sites: tuple[str, ...]
    rate_hz: float
    seconds: float | None
    kind: str
    activity: str
    steps: int | None
    impact_s: float | None

    @property
    def dataset(self) -> str:
        folder = self.index.parent
        return (folder.resolve() if folder.name in ("", "..") else folder).name

    @property
    def archive(self) -> Path:
        return self.index.with_name(f"{self.subject}.npz")

    def error(self, cause: str) -> InputError:
        return _error(self.index, self.line, cause)


def _error(index: Path, line: int, cause: str) -> InputError:
    return InputError(f"{index}, line {line}: {cause}")


def _text(index: Path) -> str:
    try:
        if index.stat().st_size > MAX_BYTES:
            raise InputError(f"{index} is larger than {MAX_BYTES >> 20} MB")
        with index.open("rb") as file:
            data = b"".join(chunks(file, Reporter(str(index), lambda _: None)))
    except OSError as error:
        raise InputError(f"cannot read {index}: {error.strerror}") from None
    return "\n".join(map(decode, data.split(b"\n")))


def _rows(
    index: Path, text: str, delimiter: str, *, strict: bool
) -> Iterator[tuple[int, list[str]]]:
    """Each row that is not blank, with the line that it starts on."""
    reader = csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield line, [" ".join(cell.split()) for cell in cells]
            line = reader.line_num + 1
    except csv.Error as error:
        raise _error(index, line, f"a quotation mark is out of place ({error})") from None


def _key(text: str) -> str:
    return re.sub(r"[ -]", "_", text.lower())


def _header(index: Path, text: str) -> tuple[str, int, list[str]]:
    """The delimiter, line and columns of the row that looks most like the header."""
    candidates = [
        (delimiter, line, [_key(cell) for cell in cells])
        for delimiter in _DELIMITERS
        for line, cells in islice(_rows(index, text, delimiter, strict=False), _TITLE_LINES)
    ]
    if not candidates:
        raise InputError(f"{index} is empty")
    delimiter, line, columns = max(candidates, key=lambda row: len({*row[2]} & {*REQUIRED}))
    if missing := [name for name in REQUIRED if name not in columns]:
        raise _error(index, line, f"the header lacks {', '.join(missing)}")
    if doubled := [name for name in REQUIRED + OPTIONAL if columns.count(name) > 1]:
        raise _error(index, line, f"the header has {doubled[0]} twice")
    return delimiter, line, columns


def _number(row: dict[str, str], column: str) -> float | None:
    text = row[column]
    if column in OPTIONAL and is_absent(text):
        return None
    if not _NUMBER.fullmatch(text):
        raise ValueError(f"{column} must be a number, zero or more, not '{text[:40]}'")
    return float(text.replace(",", "."))


def _steps(row: dict[str, str]) -> int | None:
    if _GROUPED.fullmatch(row["steps"]):
        raise ValueError(f"steps '{row['steps']}' is ambiguous; write it with digits alone")
    steps = _number(row, "steps")
    if steps is not None and not steps.is_integer():
        raise ValueError(f"steps must be a whole number, not '{row['steps']}'")
    if not steps and _key(row["kind"]) == "walk":
        raise ValueError("a walk needs its true count in the steps column")
    return None if steps is None else int(steps)


def _entry(index: Path, line: int, row: dict[str, str]) -> IndexEntry:
    if empty := [column for column in REQUIRED if not row[column]]:
        raise ValueError(f"{empty[0]} is empty")
    if re.search(r"[/\\\0]", row["subject"]):
        raise ValueError(f"the subject '{row['subject']}' is not the name of a file")
    if _key(row["kind"]) not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}, not '{row['kind'][:40]}'")
    if not 1 <= (rate_hz := _number(row, "rate_hz") or 0) <= MAX_SOURCE_HZ:
        raise ValueError(f"rate_hz must be from 1 to {MAX_SOURCE_HZ}, not {rate_hz:g}")
    return IndexEntry(
        index=index,
        line=line,
        subject=row["subject"],
        trial=row["trial"],
        age_group=normalize("NFKC", row["age_group"]).lower() or "unknown",
        sites=tuple(row["sites"].lower().replace("+", " ").split()),
        rate_hz=rate_hz,
        seconds=_number(row, "seconds"),
        kind=_key(row["kind"]),
        activity=normalize("NFKC", row["activity"]),
        steps=_steps(row),
        impact_s=_number(row, "impact_s"),
    )


def read_index(index: Path) -> list[IndexEntry]:
    text = _text(index)
    delimiter, header_line, columns = _header(index, text)
    entries: dict[tuple[str, str], IndexEntry] = {}
    for line, cells in _rows(index, text, delimiter, strict=True):
        if line <= header_line:
            continue
        if any(cells[len(columns) :]):
            raise _error(index, line, f"{len(cells)} cells under {len(columns)} column names")
        row = dict.fromkeys(REQUIRED + OPTIONAL, "") | dict(zip(columns, cells, strict=False))
        try:
            entry = _entry(index, line, row)
        except ValueError as cause:
            raise _error(index, line, str(cause)) from None
        first = entries.setdefault((entry.subject, entry.trial), entry)
        if first is not entry:
            raise entry.error(f"the trial '{entry.trial}' is already on line {first.line}")
    if not entries:
        raise InputError(f"{index} lists no trials")
    return list(entries.values())
