"""A walk, a fall, dead Wi-Fi, a text and an answer. Each step waits for the service to act."""

import contextlib
import logging
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from drivers.modem import Fix
from drivers.sim import PacedClock, SyntheticWearer
from edge.config import Settings
from edge.config.device import AlarmSettings, DeviceSettings
from edge.config.links import MqttSettings
from edge.demo.broker import local_broker
from edge.demo.screen import Screen
from edge.demo.wifi import Wifi
from edge.net.mqtt.connection import Connection
from edge.net.mqtt.session import MqttMessage, Plan
from edge.notify.channels.sms import SmsContact
from edge.protocol import topics, wording
from edge.runtime.errors import HandrailError
from edge.runtime.loop import Loop
from edge.wearable.outputs.signals import PARTS, SIGNALS
from edge.wearable.run import started
from edge.wearable.simulation.hardware import Simulation

WALK_S = 14
ALARM = AlarmSettings(countdown_s=6)
CONTACTS = (
    SmsContact(name="first contact", phone="+15555550100"),
    SmsContact(name="second contact", phone="+15555550101"),
)
TIME_LIMIT_S = 55
FRAME_S = 0.05

Until = Callable[[], object]


class Story:
    """The demo's script: it stages each event, and narrates what the service does."""

    def __init__(self, loop: Loop, folder: Path, mqtt: MqttSettings) -> None:
        self.finished = False
        self.screen = Screen(loop.stop)
        self.wifi = Wifi(mqtt.address[1])
        self.settings = Settings(
            device=DeviceSettings("demo", "Demo wearer", folder),
            mqtt=replace(mqtt, port=self.wifi.port),
            alarm=ALARM,
            notify=CONTACTS,
        )
        self._wearer = SyntheticWearer([("stand", 2), ("walk", WALK_S), ("fall", 10)], seed=1)
        self._clock = PacedClock()
        self.simulation = Simulation(self.settings, self._clock, self._wearer)
        self.simulation.modem.position = Fix(51.4779, -0.0015, loop.clock.monotonic())
        self._loop = loop
        self._seen: dict[str, wording.ReceivedMessage] = {}
        self._shown: dict[str, str] = {}
        self._signals: tuple[str, ...] = ()
        self._texts = 0
        self._steps = self._script()
        self._until: Until = lambda: True

    def _script(self) -> Iterator[Until]:
        say, modem = self.screen.say, self.simulation.modem
        yield lambda: self._clock.monotonic() > 2
        say("story", f"The wearer walks for {WALK_S} s: {len(self._wearer.step_times)} steps.")
        yield lambda: self._clock.monotonic() > self._wearer.fall_times[0]
        say("story", "The wearer trips, and stays down.")
        yield lambda: "fall" in self._seen and self._alarm_seen() == "countdown"
        yield self._pause(1.5)
        say("story", "Wi-Fi goes down, without the link closing.")
        self.wifi.working = False
        yield lambda: self._texts == len(CONTACTS)
        yield self._pause(3)
        say("story", "The first contact texts back: OK")
        modem.deliver(CONTACTS[0].address, "OK")
        yield lambda: self._texts > len(CONTACTS)
        yield self._pause(1.5)
        say("story", "Wi-Fi comes back.")
        self.wifi.working = True
        yield lambda: self._alarm_seen() == "acknowledged"
        yield self._pause(1.5)
        say("story", "The end. That was a simulation: no real message was sent.")

    def _pause(self, seconds: float) -> Until:
        end = self._loop.clock.monotonic() + seconds
        return lambda: self._loop.clock.monotonic() >= end

    def _alarm_seen(self) -> object:
        return self._seen["alarm"].fields.get("state") if "alarm" in self._seen else None

    def heard(self, message: MqttMessage) -> None:
        if heard := wording.read(message.topic, message.payload, message.retained):
            self._seen[heard.leaf] = heard
            words = wording.describe(heard)
            if words != self._shown.get(heard.leaf):
                self._shown[heard.leaf] = words
                self.screen.say("subscriber", words)

    def frame(self, signals: tuple[str, ...]) -> None:
        self.screen.show_lights(self.simulation.panel.is_on)
        if signals != self._signals:
            self._signals = signals
            self.screen.say("LEDs", ", ".join(f"{name} ({_lamps(name)})" for name in signals))
        for number, text in self.simulation.modem.sent[self._texts :]:
            self._texts += 1
            self.screen.say("SMS", f"to {number}: {text}")
        while not self.finished and self._until():
            self._until = next(self._steps, self._end)

    def _end(self) -> None:
        self.finished = True
        self._loop.stop()


def _lamps(signal: str) -> str:
    return " and ".join(part for part in PARTS if part in SIGNALS[signal])


def tell(loop: Loop) -> None:
    # The subscriber tells the story; the service's log would repeat it.
    logging.disable(logging.WARNING)
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="handrail-demo-")))
        broker, port = stack.enter_context(local_broker(folder))
        print(
            "SIMULATION. The wearer, the sensor, the LEDs, Wi-Fi and the modem are simulated.\n"
            "The driver, the C core, the service and the broker are real.\n"
            f"The broker is {broker}, on port {port}.\n"
            f"The countdown is cut to {ALARM.countdown_s} s.\n"
        )
        # amqtt leaves MQTT 5 unanswered, which would cost each connection 6 s.
        mqtt = MqttSettings(port=port, protocol="3.1.1" if broker == "amqtt" else "auto")
        story = Story(loop, folder, mqtt)
        stack.callback(story.screen.close)
        stack.callback(story.wifi.close)
        plan = Plan(mqtt, "handrail-demo-subscriber", (topics.name_of("+", "+"),))
        subscriber = Connection(plan, lambda _state: None, loop.posting(story.heard))
        subscriber.start()
        service = stack.enter_context(started(story.settings, story.simulation.hardware(), loop))
        stack.callback(subscriber.close)
        loop.every(FRAME_S, lambda: story.frame(service.indicator.signals))
        limit = loop.every(TIME_LIMIT_S, loop.stop)
        began = loop.clock.monotonic()
        loop.run()
        limit.cancel()
    if not story.finished and loop.clock.monotonic() - began >= TIME_LIMIT_S:
        raise HandrailError("the story did not reach its end in time")
