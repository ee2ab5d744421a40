"""Makes the service's parts and joins them. All of them run on the loop."""

from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from typing import Any

from drivers.panel import Panel, PanelPins
from edge.alarm.events import Walked
from edge.config import Settings
from edge.detect import Fall, Posture, Steps
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.runtime.watchdog import start_watchdog
from edge.wearable.activity.posture import PostureKeeper
from edge.wearable.activity.steps import StepKeeper
from edge.wearable.activity.wear import Wear
from edge.wearable.alerts.wiring import Alerting
from edge.wearable.hardware import Hardware
from edge.wearable.health.crashes import CrashCounter
from edge.wearable.health.inspection import Inspection
from edge.wearable.health.power import Power
from edge.wearable.health.self_check import SelfCheck
from edge.wearable.outputs.clips import ClipKeeper
from edge.wearable.outputs.home_assistant.announcer import HomeAssistant
from edge.wearable.outputs.indicator import Indicator
from edge.wearable.outputs.signals import Condition
from edge.wearable.sensing.detection import Clip, Detected, Report, Restarted
from edge.wearable.sensing.thread import Sensing

STATE_FILE = "handrail.db"
CLIP_FOLDER = "falls"


class Wearable:
    """The whole program on the belt, but for the sensing thread, which is given to it."""

    def __init__(
        self,
        settings: Settings,
        hardware: Hardware,
        loop: Loop,
        sensing: Sensing,
        crashes: CrashCounter,
    ) -> None:
        self._settings = settings
        self._hardware = hardware
        self._loop = loop
        self._sensing = sensing
        self._resources = ExitStack()
        on_change = loop.posting(self._check_self)
        self.store = Store(settings.device.state_dir / STATE_FILE, on_change)
        self._resources.callback(self.store.close)
        alerting = Alerting(loop, settings, self.store, hardware.open_modem)
        self._resources.callback(alerting.close)
        self.link, self.health, self.cellular = alerting.link, alerting.health, alerting.cellular
        self.alarm, self.notices = alerting.alarm, alerting.notices
        self.dispatcher = alerting.dispatcher
        self.health.sources.append(lambda: {"simulated": hardware.simulated})
        self.steps = StepKeeper(loop, self.store, self.link, settings.device.zone())
        self.posture = PostureKeeper(loop, self.link)
        self._self_check = SelfCheck(loop, self.health, sensing, self.store)
        if crashes.is_looping:
            self.notices.report_crash_loop(crashes)
        self._add_care()
        self._add_outputs()
        self.link.start()
        self._add_panel()
        self._resources.callback(Inspection(loop, settings.device.state_dir, self._inspect).close)
        start_watchdog(loop, lambda: sensing.rounds)

    def _add_care(self) -> None:
        loop, settings, health, notices = self._loop, self._settings, self.health, self.notices
        self.power = Power(
            loop, settings.battery, self._hardware, health, notices, self.alarm.is_under_way
        )
        self._resources.callback(self.power.close)
        self.power.on_docked.append(self.steps.publish)
        Wear(loop, settings.notices.not_worn_after_s, self._sensing, self.power, health, notices)

    def _add_outputs(self) -> None:
        loop, settings, report = self._loop, self._settings, self.health.report
        folder = settings.device.state_dir / CLIP_FOLDER
        self._clips = ClipKeeper(loop, folder, settings.clips.max_mb, self.health)
        self._resources.callback(self._clips.close)
        self.alarm.on_event.append(lambda: self._clips.alarm_changed(self.alarm.machine.state))
        position = self.cellular.position if self.cellular else lambda: None
        self._resources.callback(HomeAssistant(loop, self.link, settings, position).close)
        if settings.serial.port:
            from edge.wearable.outputs.serial import SerialLink

            port, baud = settings.serial.port, settings.serial.baud
            serial = SerialLink(loop, port, baud, partial(report, "link serial"))
            self._resources.callback(serial.close)
            self.alarm.on_fall.append(serial.fell)
        if settings.stream.enabled:
            from edge.wearable.outputs.raw_stream import RawStream

            on_problem = loop.posting(partial(report, "link stream"))
            stream = RawStream(settings.stream.host, settings.stream.port, on_problem)
            self._resources.callback(stream.close)
            self._sensing.taps.append(stream.add)

    def _add_panel(self) -> None:
        settings = self._settings.panel
        pins = settings.pins() if settings.enabled else dict.fromkeys(settings.pins())
        on_button = self._loop.posting(self.alarm.button)
        panel = Panel(PanelPins(**pins), self._hardware.open_pins, on_button)
        self._resources.callback(panel.close)
        self.indicator = Indicator(self._loop, panel, self.alarm, self.health, self._condition)
        self.link.on_change.append(self.indicator.refresh)
        self.power.on_low.append(self.indicator.refresh)

    def close(self) -> None:
        with self._resources:
            self.steps.publish()
            self.health.publish(stopped="battery" if self.power.is_shutting_down else "shutdown")
            self.link.close()
            # The broker's last receipts are waiting here.
            self._loop.run_ready()

    def sensed(self, report: Report) -> None:
        match report:
            case Detected(Fall() as fall, seconds_ago):
                alarm_id = self.alarm.fell(fall.peak_g, fall.method, seconds_ago)
                self.posture.fell(seconds_ago)
                if self._settings.clips.max_mb:
                    self._clips.fell(fall, seconds_ago, alarm_id)
            case Detected(Steps() as steps):
                self.steps.add(steps)
                if self._settings.panel.step_blink:
                    self.indicator.blink_for(steps.added)
            case Detected(Posture() as change, seconds_ago):
                self.posture.changed(change.posture, seconds_ago)
            case Walked():
                self.alarm.handle(report)
                self.posture.walked()
            case Restarted():
                self.posture.forget()
            case Clip():
                self._clips.keep(report)
            case _:
                self._check_self()

    def _check_self(self) -> None:
        self._self_check.update()
        self.posture.can_tell(self._sensing.status.state != "dead")

    def _inspect(self) -> dict[str, Any]:
        modem = self.cellular and self.cellular.status
        return {
            "sensors": self._sensing.measurements(),
            "panel": self.indicator.inspect(),
            "battery": self.power.reading and asdict(self.power.reading),
            "modem": modem and asdict(modem),
            "faults": self.health.faults,
        }

    def _condition(self) -> Condition:
        # Blue already shows the broker; its loss is a fault when it is the only way out.
        spare = {"link mqtt"} if self._settings.notify else set()
        fault = bool(self.health.faults.keys() - spare)
        return Condition(self.link.is_up, fault, self.power.is_low, self.alarm.is_confirmed)
