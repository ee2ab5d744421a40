"""A hub in this process, with a real broker and web server, on a clock that the test moves."""

import time

from drivers.sim.modem import SimulatedModem
from edge.config import load_settings
from edge.hub.wiring import Hub
from edge.net.mqtt.session import MqttMessage
from edge.runtime.clock import ServiceClock, rfc3339
from edge.runtime.loop import Loop
from tests.rigs.process import write_settings
from tests.rigs.waiting import DEADLINE_S

OWN_NOTIFIER = {"links": {"mqtt": {"ok": True}, "ntfy": {"ok": True}}}


class HandClock(ServiceClock):
    def __init__(self):
        self.now = 1000.0
        self._epoch = time.time() - self.now

    def monotonic(self):
        return self.now

    def wall(self):
        return self._epoch + self.now


class HubRig:
    def __init__(self, folder, broker, web, publisher):
        self.folder, self.broker, self.web, self.publisher = folder, broker, web, publisher
        self.clock = HandClock()
        self.hub = None
        self.errors = []

    def start(self, *, contacts=(), connected=True, **sections):
        notify = [{"kind": "webhook", "url": f"{self.web.url}/hook"}]
        notify += [{"kind": "sms", "name": name, "phone": phone} for name, phone in contacts]
        sections.setdefault("notify", notify)
        self.config = write_settings(self.folder, self.broker.port, **sections)
        self.resume(connected=connected)
        return self

    def resume(self, *, connected=True):
        self.loop, self.modem = Loop(self.clock), SimulatedModem()
        self.hub = Hub(self.loop, load_settings(self.config), lambda: self.modem)
        self.loop.on_error = self.errors.append
        link = self.hub.link
        if connected:
            self.until(lambda: not link.problem and link._kept._session and link._kept._session.up)
        self.settle()

    def stop(self):
        if self.hub:
            self.hub.close()
            self.hub = None

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while True:
            self.loop.run_ready()
            if condition():
                return
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.002)

    def settle(self, *, sends=True):
        """Run until all that was published has been dealt with, and the `sends` have ended."""
        self.loop.run_ready()
        for connection in (self.hub.link._live, self.hub.link._kept):
            receipts = []
            connection.publish(MqttMessage("test/settle", b""), receipts.append)
            self.until(lambda receipts=receipts: receipts)
        channels = self.hub._alarms._dispatch._channels.values()
        self.loop.run_ready()
        self.until(lambda: not (sends and any(channel.in_flight for channel in channels)))

    def wait(self, seconds, step=None, beating=()):
        """Let time pass, with a heartbeat from each of `beating` at every step."""
        step = step or seconds
        for _ in range(round(seconds / step)):
            self.clock.now += step
            for device in beating:
                self.publisher.publish(f"handrail/{device}/steps", {"cadence": 0})
            self.settle()

    def say(self, device, leaf, payload, *, retain=False):
        self.publisher.publish(f"handrail/{device}/{leaf}", payload, retain=retain)
        if self.hub:
            self.settle()

    def appear(self, device, **health):
        self.say(device, "availability", "online", retain=True)
        self.say(device, "health", health, retain=True)

    def vanish(self, device):
        self.say(device, "availability", "offline", retain=True)

    def alarm(self, device, state, alarm_id="a1", *, retain=True, **more):
        fields = {
            "id": alarm_id,
            "state": state,
            "cause": "fall",
            "time": rfc3339(self.clock.wall()),
        }
        self.say(device, "alarm", fields | more, retain=retain)

    def ack(self, device, alarm_id="a1", **more):
        self.say(device, "command", {"command": "ack", "id": alarm_id, **more})

    def told(self):
        """Each message as (type, device), with the cause in place of a notice's type."""
        return [
            (post["cause"] if post["type"] == "notice" else post["type"], post["device"])
            for post in self.web.posts()
        ]
