"""What the wearer sees and hears. Each signal has its own rhythm, so colour is not needed."""

from typing import NamedTuple

from edge.protocol.terms import Phase


class Pattern(NamedTuple):
    """Seconds on, off, on, off ..., repeated. A single entry is steadily on."""

    spans: tuple[float, ...] = ()

    def at(self, elapsed: float) -> tuple[bool, float | None]:
        """Whether it is on, and the seconds until that changes."""
        if len(self.spans) < 2:
            return bool(self.spans), None
        # The nudge keeps rounding from landing just short of a change.
        into = (elapsed + 1e-6) % sum(self.spans)
        for index, span in enumerate(self.spans):
            if into < span:
                return index % 2 == 0, span - into + 1e-6
            into -= span
        return False, 0


def _pattern(*spans: float) -> Pattern:
    return Pattern(spans)


OFF, STEADY = _pattern(), _pattern(1)
PARTS = ("green", "blue", "red", "amber", "buzzer")

SIGNALS: dict[str, dict[str, Pattern]] = {
    "running": {"green": _pattern(0.1, 4.9)},
    "linked": {"blue": STEADY},
    "battery low": {"amber": _pattern(1, 4), "buzzer": _pattern(0.05, 599.95)},
    "fault": {"amber": _pattern(0.1, 0.15, 0.1, 0.15, 0.1, 4.4)},
    "counting down": {"red": _pattern(0.5, 0.5), "buzzer": _pattern(0.5, 0.5)},
    "sending": {"red": _pattern(0.1, 0.1), "buzzer": _pattern(0.1, 0.1, 0.1, 1.7)},
    "sent": {"red": STEADY, "buzzer": _pattern(1, 9)},
    "answered": {"green": STEADY, "buzzer": _pattern(0.1, 0.1, 0.1, 0.1, 0.6, 29)},
    "let go to cancel": {"green": _pattern(0.1, 0.1), "buzzer": OFF},
}
# Either can last for hours, so neither may hide the other.
_BATTERY_LOW_AND_FAULT = _pattern(1, 1, 0.1, 0.15, 0.1, 0.15, 0.1, 2.4)


class Condition(NamedTuple):
    """What the panel has to show, beside the phase of the alarm."""

    linked: bool = False
    fault: bool = False
    battery_low: bool = False
    confirmed: bool = False
    may_let_go: bool = False


def signals_for(phase: Phase, condition: Condition) -> tuple[str, ...]:
    """Later ones take a part over from earlier ones."""
    showing = {
        "running": phase is Phase.IDLE,
        "linked": condition.linked,
        "fault": condition.fault,
        "battery low": condition.battery_low,
        "counting down": phase is Phase.COUNTDOWN,
        "sending": phase is Phase.RAISED and not condition.confirmed,
        "sent": phase is Phase.RAISED and condition.confirmed,
        "answered": phase is Phase.ACKNOWLEDGED,
        "let go to cancel": condition.may_let_go,
    }
    return tuple(name for name, shown in showing.items() if shown)


def patterns_for(signals: tuple[str, ...]) -> dict[str, Pattern]:
    patterns = dict.fromkeys(PARTS, OFF)
    for name in signals:
        patterns |= SIGNALS[name]
    if "battery low" in signals and "fault" in signals:
        patterns["amber"] = _BATTERY_LOW_AND_FAULT
    return patterns
