"""When MQTT goes over LTE, with a usual connection that never comes up."""

from contextlib import closing

import pytest

from drivers.sim.modem import SimulatedModem
from edge.alarm.events import Answered
from edge.config import load_settings
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import Receipt
from edge.protocol.topics import AlarmStatus
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.wearable.alerts.fallback import RECHECK_S
from edge.wearable.alerts.wiring import Alerting
from tests.rigs.carers import CONTACT, SLOW
from tests.rigs.device import SkippingClock
from tests.rigs.process import write_settings
from tests.rigs.waiting import eventually


class Belt:
    """`heard` is what went over LTE: each state of the alarm, and each availability."""

    def __init__(self, folder, store):
        path = write_settings(folder, 1, modem={"apn": "test"}, notify=[CONTACT], alarm=SLOW)
        settings = load_settings(path)
        self.heard, self.loop = [], Loop(SkippingClock())
        modem = SimulatedModem()
        modem.interface = "lo"
        self.alerting = Alerting(self.loop, settings, store, lambda: modem, self._connect)
        self.alarm = self.alerting.alarm
        self.alerting.link.start()

    def _connect(self, plan, on_state, _on_message):
        on_state(LinkState(up=plan.client_id.endswith("-lte")))
        return FakeConnection(self.heard)

    def wait_for(self, word):
        eventually(lambda: self.loop.run_ready() or word in self.heard, word)


class FakeConnection:
    def __init__(self, heard):
        self._heard = heard

    def publish(self, message, done):
        if message.topic.endswith("/alarm"):
            self._heard.append(AlarmStatus.decode(message.payload).state)
        elif message.topic.endswith("/availability"):
            self._heard.append(message.payload.decode())
        done(Receipt.ACCEPTED)

    def start(self, **_):
        pass

    close = hurry = start


@pytest.fixture
def belt(tmp_path):
    with closing(Store(tmp_path / "state.db")) as store:
        made = Belt(tmp_path, store)
        with closing(made.alerting):
            yield made


def test_lte_carries_an_alarm_from_when_it_is_raised_until_its_end_is_through(belt):
    belt.alarm.button("help", True)
    belt.wait_for("raised")
    belt.alarm.button("cancel", True)
    belt.loop.clock.skipped += 2.1
    belt.alarm.button("cancel", False)
    belt.wait_for("idle")
    belt.loop.clock.skipped += RECHECK_S
    belt.wait_for("offline")
    assert list(dict.fromkeys(belt.heard)) == ["online", "raised", "idle", "offline"]


def test_a_fall_after_an_answer_does_not_hang_up(belt):
    belt.alarm.button("help", True)
    belt.wait_for("raised")
    belt.alarm.handle(Answered(belt.alarm.machine.state.alarm.id, "a carer"))
    belt.alarm.fell(4, "impact", 0)
    belt.wait_for("countdown")
    assert "offline" not in belt.heard
