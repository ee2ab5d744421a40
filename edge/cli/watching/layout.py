"""Lays the board out as lines of text. Words carry everything; colour only repeats them."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from edge.cli.watching.rows import BoardRow, RowStatus, absence
from edge.cli.watching.wearable import WearableState
from edge.runtime.text import printable, width_of

KEYS = "a acknowledge   up/down select   q quit"
NO_WEARABLES = "No wearable has been heard yet."
GAP = "  "
CUT = "~"
NAME_WIDTHS = (8, 28)
# Below this height, there is room only for the summary, the rows and a reply.
ROOMY_HEIGHT = 10

# Reversed, so that they still stand out with NO_COLOR.
_ALARM = "bold reverse fg:ansired bg:ansigray"
_STYLES = {
    RowStatus.ALARM: _ALARM,
    RowStatus.COUNTDOWN: "reverse fg:ansiyellow bg:ansiblack",
    RowStatus.OK: "",
}


class StyledLine(NamedTuple):
    """A line of the screen. Its style is in prompt_toolkit's words, and its text is only text."""

    text: str
    style: str = ""


class BoardView(NamedTuple):
    """All that one frame shows."""

    rows: list[BoardRow]
    selected: int
    now: float
    address: str
    warnings: list[str]
    reply: str


class _Column(NamedTuple):
    title: str
    width: int
    value: Callable[[WearableState, float], str]
    right: bool = True


def fit(text: str, width: int, *, right: bool = False) -> str:
    """Printable text that takes exactly this many cells."""
    text = printable(text)
    if width_of(text) > width:
        used = 0
        for end, character in enumerate(text):
            used += width_of(character)
            if used >= width:
                text = text[:end] + CUT[:width]
                break
    padding = " " * (width - width_of(text))
    return padding + text if right else text + padding


def _span(seconds: float) -> str:
    for unit, size in (("d", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{min(999, int(seconds / size))} {unit}"
    return f"{max(0, int(seconds))} s"


def _battery(wearable: WearableState, _now: float) -> str:
    percent, sign = wearable.battery.percent, "+" if wearable.battery.external_power else ""
    return "-" if percent is None else f"{sign}{percent:.0f} %"


_BATTERY = _Column("BATTERY", 7, _battery)
_STEPS = _Column("STEPS", 7, lambda each, _: "-" if each.steps is None else str(each.steps))
_POSTURE = _Column("POSTURE", 8, lambda each, _: each.posture or "-", right=False)
_HEARD = _Column("HEARD", 7, lambda w, now: _span(now - w.last_heard) if w.last_heard else "-")


def _word(status: RowStatus) -> str:
    return status.name if status <= RowStatus.FAULT else status.name.lower().replace("_", " ")


def _notes(row: BoardRow, now: float) -> str:
    _, wearable, alarm = row
    remarks: dict[str, object] = {}
    if alarm:
        answer = f", answered by {alarm.answered_by}" if alarm.answered_by else ""
        remarks[f"{alarm.cause} {_span(now - alarm.started)} ago{answer}"] = True
        remarks[f"{alarm.falls} falls"] = alarm.falls > 1
        remarks["OUT OF TOUCH"] = absence(wearable, now)
        remarks["the wearable has forgotten this alarm"] = alarm.is_forgotten
    health = wearable.health
    remarks["switched off with a flat battery"] = health and health.stopped == "battery"
    remarks |= dict.fromkeys(wearable.faults, True)
    remarks["not worn"] = health and health.worn is False
    remarks["simulated"] = health and health.simulated
    return "; ".join(remark for remark, applies in remarks.items() if applies)


def _summary(view: BoardView) -> StyledLine:
    counts = Counter(row.status for row in view.rows)
    parts = [f"{counts[status]} {_word(status)}" for status in sorted(counts)]
    style = _STYLES.get(min(counts, default=RowStatus.OK)) or "bold"
    return StyledLine(f"{', '.join(parts) or 'Handrail'}  |  {view.address}", style)


class BoardLayout:
    """Turns a view into lines, and remembers how far the rows are scrolled."""

    def __init__(self) -> None:
        self.page = 1
        self.shows_selection = False
        self._top = 0

    def draw(self, view: BoardView, width: int, height: int) -> list[StyledLine]:
        roomy, total = height >= ROOMY_HEIGHT, len(view.rows)
        head = [StyledLine(text, _ALARM) for text in view.warnings] + [_summary(view)]
        foot = [StyledLine(view.reply, "bold")] if view.reply or roomy else []
        room = height - len(head) - len(foot) - 3 * roomy
        self.page = max(1, room)
        top = min(max(self._top, view.selected - self.page + 1), view.selected)
        self._top = max(0, min(top, total - self.page))
        self.shows_selection = bool(total) and len(head) < height
        titles, *body = self._table(view, width)
        body = body or [StyledLine("" if view.warnings else NO_WEARABLES)]
        body += [StyledLine("")] * (room - len(body))
        if roomy:
            row = view.rows[view.selected] if total else None
            details = f"{row.who}: {_notes(row, view.now) or 'nothing to report'}" if row else ""
            scrolled = f"   {self._top + 1}-{self._top + self.page} of {total}"
            head.append(titles)
            foot = [StyledLine(details), *foot, StyledLine(KEYS + scrolled * (total > self.page))]
        lines = (head + body + foot)[:height]
        return [StyledLine(fit(text, width), style) for text, style in lines]

    def _table(self, view: BoardView, width: int) -> list[StyledLine]:
        rows = view.rows[self._top : self._top + self.page]
        status_width = 2 + max(map(len, ["COUNTDOWN", *(_word(row.status) for row in rows)]))
        columns, name_width = _share_out(width - status_width, [row.who for row in rows])

        def line(status: str, name: str, values: list[str], notes: str) -> str:
            cells = (fit(v, c.width, right=c.right) for v, c in zip(values, columns, strict=True))
            parts = [fit(status, status_width), fit(name, name_width), *cells, notes]
            return GAP.join(parts).rstrip()

        lines = [StyledLine(line("  STATUS", "WEARABLE", [c.title for c in columns], ""), "bold")]
        for index, row in enumerate(rows, self._top):
            mark = ">" if index == view.selected else " "
            values = [column.value(row.wearable, view.now) for column in columns]
            text = line(f"{mark} {_word(row.status)}", row.who, values, _notes(row, view.now))
            lines.append(StyledLine(text, _STYLES.get(row.status, "fg:ansiyellow")))
        return lines


def _share_out(width: int, names: list[str]) -> tuple[list[_Column], int]:
    """The columns that fit, and the width that is left for names."""
    least, most = NAME_WIDTHS
    wanted = max(least, min(most, max(map(width_of, names), default=0)))
    columns = [_BATTERY, _STEPS, _POSTURE, _HEARD]

    def spare() -> int:
        return width - len(GAP) - sum(c.width + len(GAP) for c in columns)

    for column in (_STEPS, _POSTURE, _BATTERY, _HEARD):
        if spare() < min(wanted, 2 * least):
            columns.remove(column)
    return columns, max(1, min(wanted, spare()))
