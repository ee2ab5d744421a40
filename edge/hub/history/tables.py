"""The history as text for a terminal, and as CSV."""

import csv
import itertools
import statistics
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import TextIO

from edge.hub.history.report import AlarmRow, FallRow, History, StepsRow, every_day
from edge.runtime.text import printable, width_of

BAR_WIDTH = 40
_COLUMNS = {"alarms": AlarmRow._fields, "falls": FallRow._fields, "steps": StepsRow._fields}


def _cell(value: object) -> object:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds")
    if not isinstance(value, str):
        return value
    # A spreadsheet would run it as a formula, even after a ';' that it takes for the separator.
    parts = printable(value).split(";")
    return ";".join("'" * part.lstrip(' "').startswith(tuple("=+-@")) + part for part in parts)


def write_csv(history: History, kinds: Sequence[str], out: TextIO) -> None:
    columns = dict.fromkeys(column for kind in kinds for column in _COLUMNS[kind])
    writer = csv.DictWriter(out, ["type", *columns], lineterminator="\n")
    writer.writeheader()
    for kind in kinds:
        for row in getattr(history, kind)():
            cells = {key: _cell(value) for key, value in row._asdict().items()}
            writer.writerow(cells | {"type": kind if kind == "steps" else kind.removesuffix("s")})


def write_tables(history: History, kinds: Sequence[str], out: TextIO) -> None:
    block = "█" if (out.encoding or "").lower().startswith("utf") else "#"
    sections = {"alarms": _alarms(history), "falls": _falls(history)}
    sections["steps"] = _steps(history, block)
    for position, kind in enumerate(kinds):
        print("\n" * bool(position) + kind.capitalize(), file=out)
        print("\n".join(sections[kind]) or "  none", file=out)


def _aligned(header: Sequence[str], rows: Iterable[Sequence[object]]) -> Iterator[str]:
    lines = [["-" if cell is None else printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(width_of, column)) for column in zip(header, *lines, strict=True)]
    for line in [header, *lines] if lines else ():
        cells = (c + " " * (width - width_of(c)) for c, width in zip(line, widths, strict=True))
        yield "  " + "  ".join(cells).rstrip()


def _wait(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes} min {rest} s" if minutes else f"{rest} s"


def _alarms(history: History) -> Iterator[str]:
    alarms = list(history.alarms())
    header = ("Time", "Wearable", "Cause", "Outcome", "Response", "Answered by", "Hub called")
    rows = (
        (
            f"{each.time:%Y-%m-%d %H:%M:%S}",
            each.device,
            each.cause,
            each.outcome,
            None if each.response_s is None else _wait(each.response_s),
            each.acknowledged_by,
            "yes" if each.hub_called else "no",
        )
        for each in alarms
    )
    yield from _aligned(header, rows)
    if waits := [each.response_s for each in alarms if each.response_s is not None]:
        median, longest = _wait(statistics.median(waits)), _wait(max(waits))
        yield f"  {len(waits)} answered: median response {median}, longest {longest}"


def _falls(history: History) -> Iterator[str]:
    rows = (
        (f"{each.time:%Y-%m-%d %H:%M:%S}", each.device, each.peak_g, each.method)
        for each in history.falls()
    )
    yield from _aligned(("Time", "Wearable", "Peak (g)", "Method"), rows)


def _steps(history: History, block: str) -> Iterator[str]:
    for device, group in itertools.groupby(history.steps(), lambda row: row.device):
        rows = list(group)
        most = max(1, *(row.steps for row in rows))
        mean = statistics.fmean(row.steps for row in rows)
        yield f"  {device}: {mean:.0f} a day over {len(rows)} day{'s' * (len(rows) > 1)} with data"
        for has_data, run in itertools.groupby(every_day(rows).items(), lambda d: d[1] is not None):
            days = list(run)
            if not has_data:
                more = f" for {len(days)} days" * (len(days) > 1)
                yield f"    {days[0][0]:%Y-%m-%d %a}  no data{more}"
            for day, steps in days:
                if steps is not None:
                    bar = block * max(bool(steps), round(BAR_WIDTH * steps / most))
                    yield f"    {day:%Y-%m-%d %a}  {steps:>7}  {bar}".rstrip()
