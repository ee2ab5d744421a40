"""Watches the battery: warns when it is low, and switches off cleanly before it is flat."""

import logging
from collections.abc import Callable
from dataclasses import asdict

from drivers.battery import BatteryError, BatteryReader, BatteryReading
from edge.config.battery import BatterySettings
from edge.notify.notices import Notice
from edge.protocol.terms import BatteryReport
from edge.runtime.loop import Loop, Timer
from edge.wearable.hardware import Hardware
from edge.wearable.health.faults import Health
from edge.wearable.health.notices import WearableNotices

log = logging.getLogger(__name__)

POLL_S = 5
SEARCH_S = 300
CRITICAL_READINGS = 3
RECOVERY_MARGIN_PERCENT = 5
LAST_MESSAGE_S = 30


class Power:
    """Reads the battery gauge, and acts on what it says."""

    def __init__(
        self,
        loop: Loop,
        settings: BatterySettings,
        hardware: Hardware,
        health: Health,
        notices: WearableNotices,
        alarm_under_way: Callable[[], bool],
    ) -> None:
        self.reading: BatteryReading | None = None
        self.is_low = False
        self.is_shutting_down = False
        self.on_docked: list[Callable[[], None]] = []
        self.on_low: list[Callable[[], None]] = []
        self._clock = loop.clock
        self._settings = settings
        self._hardware = hardware
        self._health = health
        self._notices = notices
        self._alarm_under_way = alarm_under_way
        self._critical_readings = 0
        self._has_warned = False
        self._off_by: float | None = None
        self._worker = loop.worker("battery")
        health.sources.append(
            lambda: {"battery": self.reading and BatteryReport(**asdict(self.reading))}
        )
        if settings.gauge != "none":
            reader = BatteryReader(settings.request(), hardware.buses, loop.clock)
            self._timer = Timer(loop, lambda: self._worker.submit(reader.read, self._was_read))
            self._timer.after(0)

    @property
    def is_docked(self) -> bool:
        return bool(self.reading and self.reading.external_power)

    def close(self) -> None:
        self._worker.close()

    def _was_read(self, result: BatteryReading | Exception | None) -> None:
        self._timer.after(SEARCH_S if result is None else POLL_S)
        if isinstance(result, Exception) and not isinstance(result, BatteryError):
            raise result
        failed = isinstance(result, BatteryError)
        self._health.report("battery gauge", str(result) if failed else None)
        was_docked, was_known = self.is_docked, self.reading is not None
        self.reading = result if isinstance(result, BatteryReading) else None
        if self.reading is None:
            return
        if self.is_docked != was_docked or not was_known:
            self._health.changed()
            for listener in self.on_docked if self.is_docked else ():
                listener()
        self._judge_low(self.reading.percent)
        self._judge_critical(self.reading.percent)

    def _judge_low(self, percent: float) -> None:
        limit = self._settings.low_percent + (RECOVERY_MARGIN_PERCENT if self.is_low else 0)
        low = percent <= limit and not self.is_docked
        if low == self.is_low:
            return
        self.is_low = low
        if low:
            self._notices.began("battery", f"The battery is at {percent:.0f} %. Please charge it.")
        else:
            state = "charging" if self.is_docked else f"at {percent:.0f} %"
            self._notices.ended("battery", f"The battery is {state}.")
        self._health.changed()
        for listener in self.on_low:
            listener()

    def _judge_critical(self, percent: float) -> None:
        margin = RECOVERY_MARGIN_PERCENT if self._has_warned else 0
        critical = percent < self._settings.critical_percent + margin and not self.is_docked
        self._critical_readings = self._critical_readings + 1 if critical else 0
        if self._has_warned and not critical:
            self._has_warned = False
            state = "is charging" if self.is_docked else f"has {percent:.0f} % of its charge"
            self._notices.tell(Notice("shutdown", f"The device {state}, and stays on.", ended=True))
        # The last of the charge is better spent on an alarm than on a tidy stop.
        if not critical or self._alarm_under_way():
            self._off_by = None
        elif self._critical_readings >= CRITICAL_READINGS:
            self._warn_then_switch_off()

    def _warn_then_switch_off(self) -> None:
        now = self._clock.monotonic()
        if self._off_by is None:
            self._has_warned, self._off_by = True, now + LAST_MESSAGE_S
            text = "The battery is flat, and the device is switching off. It cannot raise an alarm."
            self._notices.tell(Notice("shutdown", text))
        elif self._notices.all_delivered or now > self._off_by:
            self._switch_off()

    def _switch_off(self) -> None:
        def asked(error: Exception | None) -> None:
            if error:
                self.is_shutting_down, self._critical_readings = False, 0
                self._health.report("power", f"the device could not switch itself off: {error}")

        if not self.is_shutting_down:
            self.is_shutting_down = True
            log.warning("switching off, as the battery is flat")
            self._worker.submit(self._hardware.power_off, asked)
