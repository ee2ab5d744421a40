"""A page for a therapist: steps by day, their weekly mean, and the days with a fall."""

import statistics
from collections.abc import Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from edge.hub import files
from edge.hub.history.report import History, StepsRow, every_day
from edge.runtime.errors import HandrailError, InputError

FORMATS = (".png", ".pdf", ".svg")
MOST_WEARABLES = 6
MOST_DAYS = 731
DAYS_FOR_MEAN = 4
_BLUE, _NAVY, _RED, _GREY = "#7fb2d9", "#12395b", "#c5281c", "#e9e9e9"


def draw(history: History, names: Mapping[str, str | None], path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"the chart's file name must end in one of {', '.join(FORMATS)}")
    steps: dict[str, list[StepsRow]] = {}
    for row in history.steps():
        steps.setdefault(row.device, []).append(row)
    if not steps:
        raise HandrailError("there are no steps to draw")
    if len(steps) > MOST_WEARABLES:
        raise InputError(f"there are steps of {len(steps)} wearables; choose one with --device")
    try:
        from matplotlib.figure import Figure
    except ImportError:
        raise HandrailError("a chart needs matplotlib: pip install 'handrail[lab]'") from None
    figure = Figure(figsize=(11, 0.8 + 4 * len(steps)), layout="constrained")
    falls = {(fall.device, fall.time.date()) for fall in history.falls()}
    for position, (device, rows) in enumerate(steps.items(), 1):
        days = dict(list(every_day(rows).items())[-MOST_DAYS:])
        axes = figure.add_subplot(len(steps), 1, position)
        _draw_days(axes, days, [day for day in days if (device, day) in falls])
        _label(axes, f"{names[device]} ({device})" if names.get(device) else device, days)
    with files.failures_explained():
        figure.savefig(path, dpi=130)


def _weekly_mean(days: Mapping[date, int | None], last: date) -> float:
    week = [steps for n in range(7) if (steps := days.get(last - timedelta(n))) is not None]
    return statistics.fmean(week) if len(week) >= DAYS_FOR_MEAN else float("nan")


def _draw_days(axes: Any, days: Mapping[date, int | None], falls: list[date]) -> None:
    counted = {day: steps for day, steps in days.items() if steps is not None}
    top = max(10, *counted.values()) * 1.12
    axes.bar(list(counted), list(counted.values()), 0.8, color=_BLUE, label="Steps")
    if len(counted) >= DAYS_FOR_MEAN:
        means = [_weekly_mean(days, day) for day in days]
        axes.plot(list(days), means, color=_NAVY, linewidth=2, label="Mean of the last 7 days")
    if gaps := [day for day in days if day not in counted]:
        axes.bar(gaps, top, 1, color=_GREY, label="No data", zorder=0)
    if falls:
        heights = [top * 0.96] * len(falls)
        axes.plot(falls, heights, "v", color=_RED, markersize=9, label="Fall detected")
    axes.set_ylim(0, top)


def _label(axes: Any, who: str, days: Mapping[date, int | None]) -> None:
    first, last = min(days), max(days)
    counts = [steps for steps in days.values() if steps is not None]
    title = (
        f"{who}: steps by day, {first.day} {first:%b %Y} to {last.day} {last:%b %Y}\n"
        f"Mean {statistics.fmean(counts):,.0f} a day, with data on {len(counts)} of {len(days)}"
    )
    axes.set_title(title, loc="left", parse_math=False)
    every = 1 if len(days) <= 14 else 7 * -(-len(days) // 98)
    ticks = list(days)[::every]
    axes.set_xticks(ticks, [f"{day:%a}\n{day.day} {day:%b}" for day in ticks])
    axes.set_ylabel("Steps")
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.margins(x=0.01)
    axes.grid(axis="y", alpha=0.3)
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="upper left", bbox_to_anchor=(0, -0.12), ncols=4, frameon=False)
