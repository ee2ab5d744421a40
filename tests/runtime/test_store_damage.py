"""A state file that is damaged in any way is kept aside, and never stops the service."""

import json
import random
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from edge.alarm.events import HelpAsked
from edge.notify.message import DeviceRef
from edge.runtime.store import Store
from edge.wearable.alerts import alarm_row
from edge.wearable.mqtt.outbox import Outbox
from tests.rigs.carers import hook
from tests.rigs.device import Device

ALARM = "0b68bed8-a50b-40af-9419-7df95cc2f764"
DEVICE = DeviceRef("belt-1", "Grandmother")


def state_file(folder, change=""):
    path = folder / "state/handrail.db"
    path.parent.mkdir(parents=True)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute("PRAGMA page_size = 1024")
        connection.executescript(Path(__file__).with_name("format_1.sql").read_text() + change)
    return path


def spoil(table, place, value):
    new_value = f"json_set(value, '$.{place}', json('{json.dumps(value)}'))"
    return f"UPDATE {table} SET value = {new_value} WHERE key LIKE 'alarm%';"


def test_flipped_bytes_never_raise_or_stop_the_writing(tmp_path):
    good, kept_aside = state_file(tmp_path).read_bytes(), 0
    for seed in range(60):
        damaged, dice = bytearray(good), random.Random(seed)
        damaged[dice.randrange(*dice.choice([(800, 1024), (100, len(good))]))] ^= 0xFF
        (path := tmp_path / f"{seed}.db").write_bytes(damaged)
        store = Store(path)
        store.put("new", [seed])
        store.close()
        assert Store(path).get("new") == [seed]
        kept_aside += bool(store.kept_aside)
    assert kept_aside > 10


@pytest.mark.parametrize(
    "change",
    [
        {"deadline": "soon"},
        {"deadline": None},
        {"phase": "idle"},
        {"phase": "acknowledged"},
        {"changed": 1e300},
        {"changed": float("nan")},
        {"repeats": -1},
        {"tried": "webhook"},
        {"alarm": {"id": "\ud800", "cause": "fall", "started": 0}},
        {"alarm": {"id": "a", "cause": [], "started": 0}},
        {"deliveries": [{}]},
        {"surprise": 1},
    ],
    ids=str,
)
def test_an_alarm_of_the_wrong_shape_is_refused(tmp_path, change):
    with closing(Store(state_file(tmp_path))) as store:
        row = store.get("alarm")
        assert alarm_row.load(store, DEVICE).state.alarm.id == ALARM
        store.put("alarm", row | {"state": row["state"] | change})
        assert not isinstance(alarm_row.load(store, DEVICE), alarm_row.StoredAlarm)
    assert store.kept_aside


@pytest.mark.parametrize(
    "change",
    [{"calls": None}, {"calls": {"kind": "all-clear"}}, {"calls": {"round": -1}}, {"surprise": 1}],
    ids=str,
)
def test_an_alarm_whose_calls_are_of_the_wrong_shape_is_asked_for_again(tmp_path, change):
    with closing(Store(state_file(tmp_path))) as store:
        stored = alarm_row.load(store, DEVICE)
        alarm_row.save(store, *stored)
        assert alarm_row.load(store, DEVICE) == stored
        row = store.get("alarm")
        store.put("alarm", row | {"more": row["more"] | change})
        assert alarm_row.load(store, DEVICE) == HelpAsked(ALARM, "fall")


@pytest.mark.parametrize(
    ("place", "value"), [("sequence", "3"), ("payload", {}), ("topic", "#"), ("key", "other")]
)
def test_an_outbox_row_of_the_wrong_shape_costs_only_that_row(tmp_path, place, value):
    path = state_file(tmp_path, spoil("outbox", place, value))
    store = Store(path)
    assert [entry.topic for entry in Outbox(store).most_urgent_first()] == ["fall"]
    store.close()
    assert len(Store(store.kept_aside).keys("outbox")) == 2
    assert Store(path).keys("outbox") == [f"fall:{ALARM}"]


def test_an_open_alarm_whose_row_is_damaged_is_raised_again(tmp_path, broker, subscriber, web):
    state_file(tmp_path, spoil("state", "state.changed", "yesterday"))
    with Device(tmp_path, broker.port, notify=[hook(web)]):
        web.wait(type="alarm", id=ALARM, cause="fall")
        subscriber.wait("health", lambda health: "state file" in health["faults"])
    assert {each["state"] for each in subscriber.on("alarm")} == {"raised"}
