"""The day's step count, and when a day ends. No I/O."""

from dataclasses import dataclass
from datetime import date, datetime, time
from typing import NamedTuple


class Day(NamedTuple):
    """A day that has ended, and its steps."""

    date: date
    steps: int


@dataclass
class Tally:
    """The step counts, and the local date that `today` belongs to."""

    date: date
    today: int = 0
    total: int = 0
    this_run: int = 0
    """The part of `today` that was counted since the service started."""

    def add(self, steps: int) -> None:
        self.today += steps
        self.total += steps
        self.this_run += steps

    def roll_over(self, now: datetime, uptime_s: float, clock_is_right: bool) -> Day | None:
        """Move on to the local day of `now`, and return the day that this ends.

        The date only moves forwards, so a clock that boots stale, or is set back over midnight,
        cannot end a day twice.
        """
        if clock_is_right and (self.date - now.date()).days > 1:
            # The stored date came from a clock that ran ahead.
            self.date = now.date()
        if now.date() <= self.date:
            return None
        # After a night switched off, the clock says yesterday until it is first set.
        midnight = datetime.combine(now.date(), time(), now.tzinfo)
        started_today = uptime_s < now.timestamp() - midnight.timestamp()
        carried = self.this_run if started_today else 0
        ended = Day(self.date, self.today - carried)
        self.date, self.today, self.this_run = now.date(), carried, carried
        return ended
