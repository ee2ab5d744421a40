"""Reads back the tables that a fit command printed, which are of people held out of the fitting."""

import re
from pathlib import Path

from edge.runtime.errors import InputError

MAX_BYTES = 1_000_000

Printed = dict[str, dict[str, dict[str, str]]]
"""Figures as they were printed, by a table's title, a row's name and a column's heading."""


def _cells(line: str) -> list[str]:
    return re.split(r"\s{2,}", line.strip())


def _text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    # Windows PowerShell redirects output as UTF-16.
    return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", "replace")


def read_held_out(path: Path) -> Printed:
    """The first table of each title: any later ones are of harder tests, such as sets held out."""
    lines = [line.rstrip() for line in _text(path).strip().splitlines()]
    # `score` prints the same tables, of people who were fitted on, and they must not get in.
    # Release 0.1.0 printed "left out".
    if not lines or not re.search("people (held|left) out", lines[0].lower()):
        raise InputError(
            f"{path}: this is not what a fit command prints, which starts with 'People held out'"
        )
    tables: Printed = {}
    for block in re.split(r"\n{2,}", "\n".join(lines)):
        title, *grid = block.split("\n")
        if grid and title not in tables:
            headings, *rows = map(_cells, grid)
            tables[title] = {
                name: dict(zip(headings, figures, strict=True))
                for name, *figures in rows
                if len(figures) == len(headings)
            }
    return tables
