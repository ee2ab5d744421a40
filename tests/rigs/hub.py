"""A hub in this process, with a real broker and web server, on a clock that the test moves."""

import contextlib
import sqlite3
import threading
import time
from types import SimpleNamespace

from drivers.sim.modem import SimulatedModem
from edge.config import load_settings
from edge.hub.run import started
from edge.net.mqtt.connection import Connection
from edge.net.mqtt.session import MqttMessage
from edge.runtime.clock import ServiceClock, rfc3339
from edge.runtime.loop import Loop
from tests.rigs.process import write_settings
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import DEADLINE_S

FOR_EVER = {"silent_after_s": 500_000}
OWN_NOTIFIER = {"links": {"mqtt": {"ok": True}, "ntfy": {"ok": True}}}


def calls(state, destination="its own", **more):
    """What a wearable publishes of its one channel."""
    channel = {"name": "own", "destination": destination, "state": state, "tried": True}
    return {"wait_s": 10, "channels": [channel | {"reached": state == "reached"}]} | more


class HandClock(ServiceClock):
    def __init__(self):
        self.now = 1000.0
        self._epoch = time.time() - self.now

    def monotonic(self):
        return self.now

    def wall(self):
        return self._epoch + self.now


class CountingLoop(Loop):
    """Knows how much work on other threads has yet to report back."""

    def __init__(self, clock):
        super().__init__(clock)
        self.unfinished = 0

    def in_background(self, work, done):
        super().in_background(work, self._counted(done))

    def worker(self, name):
        worker = super().worker(name)
        return SimpleNamespace(
            submit=lambda work, done: worker.submit(work, self._counted(done)), close=worker.close
        )

    def _counted(self, done):
        def finished(result):
            self.unfinished -= 1
            done(result)

        self.unfinished += 1
        return finished


class HubRig:
    def __init__(self, folder, broker, web, publisher):
        self.folder, self.broker, self.web, self.publisher = folder, broker, web, publisher
        self.clock = HandClock()
        self.hub = None
        self.errors = []
        self.hanging = lambda: 0
        """How many sends the test is holding up, which `settle` does not wait for."""
        self._running = contextlib.ExitStack()

    def start(self, *, contacts=(), connected=True, **sections):
        notify = [{"kind": "webhook", "url": f"{self.web.url}/hook"}]
        notify += [{"kind": "sms", "name": name, "phone": phone} for name, phone in contacts]
        sections.setdefault("notify", notify)
        self.config = write_settings(self.folder, self.broker.port, **sections)
        self.resume(connected=connected)
        return self

    def resume(self, *, connected=True):
        self.loop, self.modem = CountingLoop(self.clock), SimulatedModem()
        self._is_up = {}
        settings = load_settings(self.config)
        hub = started(settings, lambda: self.modem, self.loop, self._connect)
        self.hub = self._running.enter_context(hub)
        self.loop.on_error = self.errors.append
        if connected:
            self.until(self.is_connected)
        self.settle()

    def _connect(self, plan, on_state, on_message):
        def changed(state):
            on_state(state)
            self._is_up[connection] = state.up

        connection = Connection(plan, changed, on_message)
        self._is_up[connection] = False
        return connection

    def is_connected(self):
        return all(self._is_up.values()) and not self.hub.link.problem

    def stop(self):
        self._running.close()
        self.hub = None

    @contextlib.contextmanager
    def state_file(self):
        """Stops the hub, and opens what it has stored."""
        self.stop()
        with contextlib.closing(sqlite3.connect(self.folder / "state/hub/state.db")) as db, db:
            yield db

    @contextlib.contextmanager
    def modem_hanging(self):
        """The first text hangs, and the rest wait behind it."""
        released, send, held = threading.Event(), self.modem.send_sms, []

        def hang(number, text):
            held.append(text)
            released.wait(DEADLINE_S)
            send(number, text)

        self.modem.send_sms, self.hanging = hang, lambda: len(held)
        try:
            yield
        finally:
            self.hanging = lambda: 0
            released.set()
        self.settle()

    def until(self, condition):
        deadline = time.monotonic() + DEADLINE_S
        while True:
            self.loop.run_ready()
            if condition():
                return
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.002)

    def settle(self):
        """Run until all that was published has been dealt with, and the sends have ended."""
        self.loop.run_ready()
        for connection in self._is_up:
            receipts = []
            connection.publish(MqttMessage("test/settle", b""), receipts.append)
            self.until(lambda receipts=receipts: receipts)
        self.until(lambda: self.loop.unfinished <= self.hanging())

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

    def retained(self, device):
        """What the broker holds of a wearable, by leaf."""
        self.settle()
        with Subscriber(self.broker.port, [f"handrail/{device}/#", "handrail/probe"]) as reader:
            reader.publish("handrail/probe", "the end")
            reader.wait("probe", lambda payload: payload == "the end")
        return {each.topic.split("/")[2]: each.payload for each in reader.heard if each.retained}

    def report(self, device):
        return self.retained(device)["hub"]

    def told(self):
        """Each message as (type, device), with the cause in place of a notice's type."""
        return [
            (post["cause"] if post["type"] == "notice" else post["type"], post["device"])
            for post in self.web.posts()
        ]
