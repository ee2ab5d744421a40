"""Plays the signals on the panel from the loop's timers, with no thread of its own."""

from collections.abc import Callable
from functools import partial
from typing import Any

from drivers.panel import Panel
from edge.protocol.terms import Phase
from edge.runtime.loop import Loop, Timer
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.health.faults import Health
from edge.wearable.outputs.signals import (
    OFF,
    PARTS,
    STEADY,
    Condition,
    Pattern,
    patterns_for,
    signals_for,
)

RETRY_S = 30
LAMP_TEST_S = 1
STEP_BLINK_S = 0.08
STEP_BLINK_PERIOD_S = 0.25
MOST_BLINKS_OWED = 12
# A jammed Help can call nobody. A jammed Cancel silences nothing, and a sleeper may lie on it.
JAMMED_AFTER_S = {"help": 120, "cancel": 3600}
JAMMED = "the button is stuck down, so it cannot be pressed; free it, or check its wiring"


class Indicator:
    """Shows the device's state on the LEDs and the buzzer, and reports the panel's faults."""

    def __init__(
        self,
        loop: Loop,
        panel: Panel,
        alarm: AlarmRunner,
        health: Health,
        condition: Callable[[], Condition],
    ) -> None:
        self.signals: tuple[str, ...] = ()
        self.on_change: list[Callable[[tuple[str, ...]], None]] = []
        self._clock = loop.clock
        self._panel = panel
        self._machine = alarm.machine
        self._health = health
        self._condition = condition
        self._playing: dict[str, tuple[Pattern, float]] = dict.fromkeys(PARTS, (OFF, 0))
        self._jammed: set[str] = set()
        self._jam_timers = {name: Timer(loop, partial(self._jam, name)) for name in JAMMED_AFTER_S}
        self._blinks_end = self._lamp_test_end = float("-inf")
        self._timer = Timer(loop, self.refresh)
        self._timer.after(0)
        alarm.on_event.append(self.refresh)
        health.on_fault.append(lambda _part, _cause: self._timer.after(0))
        panel.listeners.append(loop.posting(self._button_moved))
        for name in panel.held:
            self._button_moved(name, pressed=True)
        loop.every(RETRY_S, self._check_panel)
        self._report_problems()

    def blink_for(self, steps: int) -> None:
        now = self._clock.monotonic()
        end = max(self._blinks_end, now) + steps * STEP_BLINK_PERIOD_S
        self._blinks_end = min(end, now + MOST_BLINKS_OWED * STEP_BLINK_PERIOD_S)
        self.refresh()

    def inspect(self) -> dict[str, Any]:
        """The panel's state for the doctor, who also has every part switched on for a moment."""
        self._lamp_test_end = self._clock.monotonic() + LAMP_TEST_S
        self._check_panel()
        self.refresh()
        return {"problems": self._panel.problems, "held": sorted(self._panel.held)}

    def refresh(self) -> None:
        now = self._clock.monotonic()
        window = self._machine.cancel_window or (now, now)
        may_let_go = window[0] <= now < window[1]
        condition = self._condition()._replace(may_let_go=may_let_go)
        before, self.signals = self.signals, signals_for(self._machine.state.phase, condition)
        for listener in self.on_change if self.signals != before else ():
            listener(self.signals)
        patterns = patterns_for(self.signals)
        if self._machine.state.phase is Phase.IDLE and now < self._blinks_end:
            patterns["red"] = Pattern((STEP_BLINK_S, STEP_BLINK_PERIOD_S - STEP_BLINK_S))
        if self._machine.state.phase is Phase.IDLE and now < self._lamp_test_end:
            patterns = dict.fromkeys(PARTS, STEADY)
        changes = [time for time in (*window, self._blinks_end, self._lamp_test_end) if time > now]
        for part, pattern in patterns.items():
            if pattern != self._playing[part][0]:
                self._playing[part] = pattern, now
            on, seconds = pattern.at(now - self._playing[part][1])
            self._panel.set(part, on)
            if seconds is not None:
                changes.append(now + seconds)
        self._timer.at(min(changes, default=None))

    def _button_moved(self, name: str, pressed: bool) -> None:
        if pressed:
            self._jam_timers[name].after(JAMMED_AFTER_S[name])
        else:
            self._jam_timers[name].cancel()
            self._jammed.discard(name)
            self._report_problems()

    def _jam(self, name: str) -> None:
        self._jammed.add(name)
        self._report_problems()

    def _check_panel(self) -> None:
        self._panel.retry()
        self._report_problems()

    def _report_problems(self) -> None:
        causes = dict.fromkeys(sorted(self._jammed), JAMMED) | self._panel.problems
        problems = (f"{part}: {cause}" for part, cause in causes.items())
        self._health.report("panel", "; ".join(problems) or None)
