"""The wearable's and the hub's real parts, with a broker that takes everything and no network."""

import contextlib
import shutil
from datetime import UTC

from drivers.sim.modem import SimulatedModem
from edge.config import Settings
from edge.config.device import DeviceSettings
from edge.hub.history.database import HISTORY_FILE
from edge.hub.history.recorder import HistoryRecorder
from edge.hub.wiring import Hub
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import Receipt
from edge.notify.channels.sms import SmsContact
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.wearable.activity.steps import StepKeeper
from edge.wearable.alerts.wiring import Alerting
from tests.rigs.hub import HandClock

CONTACTS = (SmsContact(name="sms", phone="+15555550100"),)
STATE_FILE = "state.db"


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

    def __init__(self, loop):
        self._loop, self.close = loop, lambda: None

    def submit(self, work, done):
        self._loop.post(done, work())


class _Loop(Loop):
    def worker(self, name):
        return _Worker(self)

    def in_background(self, work, done):
        _Worker(self).submit(work, done)


def _raise(error):
    raise error


class Parts(contextlib.ExitStack):
    """Any error on the loop is raised. `rows` are in the store at the start, by table and key."""

    def __init__(self, folder, notify=CONTACTS):
        super().__init__()
        self.folder = folder / "state"
        self.folder.mkdir()
        self.callback(shutil.rmtree, self.folder)
        self.settings = Settings(DeviceSettings(id="a", state_dir=self.folder), notify=notify)
        self.loop, self.modem = _Loop(HandClock()), SimulatedModem()

    def _connect(self, plan, on_state, on_message):
        self.receive = on_message
        return _Connection(plan, on_state, on_message)

    def wait(self, seconds):
        self.loop.run_ready()
        self.loop.clock.now += seconds
        self.loop.run_ready()

    def _open_store(self, rows):
        if rows:
            with contextlib.closing(Store(self.folder / STATE_FILE)) as store:
                for table, values in rows.items():
                    for key, value in values.items() if isinstance(values, dict) else ():
                        store.put(key, value, table)
        self.store = self.enter_context(contextlib.closing(Store(self.folder / STATE_FILE)))

    def rows(self):
        """What is in the store now."""
        store, tables = self.store, ("state", "outbox")
        return {
            table: {key: store.get(key, table) for key in store.keys(table)} for table in tables
        }

    def start_hub(self, rows=None):
        self._open_store(rows)
        self.history = HistoryRecorder(self.loop, self.folder / HISTORY_FILE)
        self.callback(self.history.close)
        self.hub = Hub(
            self.loop, self.settings, self.store, self.history, lambda: self.modem, self._connect
        )
        self.callback(self.hub.close)
        self.loop.on_error = _raise
        self.hub.link.start()

    def start_wearable(self, rows=None):
        self._open_store(rows)
        alerting = Alerting(self.loop, self.settings, self.store, lambda: self.modem, self._connect)
        self.callback(alerting.close)
        self.loop.on_error = _raise
        self.alarm, self.notices = alerting.alarm, alerting.notices
        self.steps = StepKeeper(self.loop, self.store, alerting.link, UTC)
        alerting.link.start()
