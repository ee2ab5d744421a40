"""The wearable's and the hub's real parts, with a broker that takes everything and no network."""

import contextlib
import shutil
from datetime import UTC
from functools import partial
from unittest.mock import patch

from edge.links.courier import Courier
from edge.links.message import Message

from drivers.sim.modem import SimulatedModem
from edge.config import Settings
from edge.config.device import DeviceSettings
from edge.config.links import SmsSettings
from edge.hub.members import hub_folder
from edge.hub.mqtt.link import HubLink
from edge.hub.roster import STATE_FILE
from edge.hub.wiring import Hub
from edge.net.cellular import Cellular
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import Receipt
from edge.net.route import Route
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.wearable.activity.steps import StepKeeper
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.mqtt.link import MqttLink
from tests.rigs.hub import HandClock

CONTACTS = (SmsSettings(name="sms", phone="+15555550100"),)


class _Connection:
    def __init__(self, _plan, on_state, _on_message):
        self.start = lambda: on_state(LinkState(up=True, version="5"))
        self.hurry = self.close = lambda **_: None
        self.subscribe = self.unsubscribe = lambda _filters, **_: None

    def publish(self, message, done=lambda _receipt: None):
        # For any of these paho raises, which ends the session each time that it is tried.
        assert not {"+", "#"} & set(message.topic)
        assert 0 < len(message.topic.encode()) < 65536
        done(Receipt.ACCEPTED)


class _Worker:
    """Does its jobs at once, so that an input always takes the same course."""

    def __init__(self, loop, _name):
        self._loop, self.close = loop, lambda: None

    def submit(self, work, done, **_):
        self._loop.post(done, work())


class Parts(contextlib.ExitStack):
    """Any error on the loop is raised. `rows` are in the store at the start, by table and key."""

    def __init__(self, folder):
        super().__init__()
        self.settings = Settings(DeviceSettings(state_dir=folder / "state"), notify=CONTACTS)
        self.callback(shutil.rmtree, self.settings.device.state_dir, ignore_errors=True)
        self.loop, self.modem = Loop(HandClock()), SimulatedModem()
        self.loop._guarded = lambda job: job()
        self.enter_context(patch("edge.wearable.mqtt.link.Connection", _Connection))
        self.enter_context(
            patch("edge.hub.wiring.HubLink", partial(HubLink, connect=self._connect))
        )
        self.enter_context(patch("edge.net.cellular.Worker", _Worker))

    def _connect(self, plan, on_state, on_message):
        self.to_hub = on_message
        return _Connection(plan, on_state, on_message)

    def wait(self, seconds):
        self.loop.run_ready()
        self.loop.clock.now += seconds
        self.loop.run_ready()

    def _stored(self, path, rows):
        if rows:
            with contextlib.closing(Store(path)) as store:
                for table, values in rows.items():
                    for key, value in values.items() if isinstance(values, dict) else ():
                        store.put(key, value, table)
        return path

    def start_hub(self, rows=None):
        self._stored(hub_folder(self.settings) / STATE_FILE, rows)
        self.hub = Hub(self.loop, self.settings, lambda: self.modem)
        self.callback(self.hub.close)

    def start_wearable(self, rows=None):
        loop, settings, route = self.loop, self.settings, Route()
        self.store = Store(self._stored(settings.device.state_dir / "handrail.db", rows))
        self.callback(self.store.close)
        self.link = MqttLink(loop, self.store, settings.mqtt, "belt", route)
        cellular = Cellular(loop, self.modem, settings.modem, CONTACTS, route)
        self.courier = Courier(loop, CONTACTS, route, cellular, settings.alarm.reply_words)
        self.steps = StepKeeper(loop, self.store, self.link, UTC)
        self.alarm = AlarmRunner(
            loop, self.store, self.link, self.courier, settings.alarm, self.compose
        )
        self.link.start()

    @staticmethod
    def compose(note):
        return Message(note, "belt", "Ann", UTC)
