"""What a release stored opens whole in this one."""

import sqlite3
from contextlib import closing
from pathlib import Path

from tests.rigs.device import Device, SkippingClock

ALARM = "0b68bed8-a50b-40af-9419-7df95cc2f764"
LATER_THAT_DAY = 1797771600


def test_format_1_keeps_its_steps_its_alarm_and_its_outbox(tmp_path, broker, subscriber, web):
    (tmp_path / "state").mkdir()
    with closing(sqlite3.connect(tmp_path / "state/handrail.db")) as connection:
        connection.executescript(Path(__file__).with_name("format_1.sql").read_text())
    settings = {"device": {"timezone": "UTC"}, "notify": [{"kind": "webhook", "url": web.url}]}
    with Device(tmp_path, broker.port, clock=SkippingClock(LATER_THAT_DAY, "another"), **settings):
        subscriber.wait("steps", today=34, total=34, date="2026-12-20")
        subscriber.wait("fall", id=ALARM, peak_g=5.77)
        subscriber.wait("alarm", id=ALARM, state="raised", started="2026-12-20T11:59:59.158Z")
        web.wait(type="alarm", id=ALARM)
        assert subscriber.wait("health")["faults"] == {}
