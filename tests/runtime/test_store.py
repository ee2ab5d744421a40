import json
import sqlite3
import subprocess
import sys
import threading

import pytest

from edge.runtime import database
from edge.runtime.errors import HandrailError
from edge.runtime.lock import sole_use_of
from edge.runtime.store import Store
from edge.wearable.mqtt.outbox import Outbox, Priority
from tests.rigs.process import environment
from tests.rigs.waiting import eventually


@pytest.fixture
def path(tmp_path):
    return tmp_path / "state" / "handrail.db"


def saved(path, **values):
    store = Store(path)
    for key, value in values.items():
        store.put(key, value)
    store.close()


def test_what_was_committed_is_there_after_a_restart(path):
    saved(path, steps={"today": 3}, name="Zoë")
    store = Store(path)
    assert (store.get("steps"), store.get("name"), store.get("other")) == (
        {"today": 3},
        "Zoë",
        None,
    )
    assert store.problem is None


def test_a_kill_keeps_each_commit_and_nothing_of_an_unfinished_one(path):
    program = f"""
import os, pathlib
from edge.runtime.store import Store
from edge.runtime import store
store.PATIENCE_S = 60
kept = Store(pathlib.Path({str(path)!r}))
kept.put("lightly", 1); kept.commit(durable=False)
kept.put("half", 1)
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", program], env=environment()).returncode == -9
    assert (Store(path).get("lightly"), Store(path).get("half")) == (1, None)


@pytest.mark.parametrize("damage", ["garbage", "truncated", "foreign", "row"])
def test_a_damaged_file_is_kept_aside_and_a_new_one_works(path, damage):
    saved(path, steps=5, padding="x" * 9000)
    if damage == "garbage":
        path.write_bytes(b"not a database" * 99)
    elif damage == "truncated":
        path.write_bytes(path.read_bytes()[:2500])
    else:
        with sqlite3.connect(path) as connection:
            spoil = "UPDATE state SET value = '{' WHERE key = 'padding'"
            connection.execute("PRAGMA application_id = 1" if damage == "foreign" else spoil)
        connection.close()
    before = path.read_bytes()
    store = Store(path)
    store.put("alarm", "raised")
    store.close()
    assert store.kept_aside.read_bytes() == before
    assert Store(path).get("alarm") == "raised"
    assert Store(path).get("steps") == (5 if damage == "row" else None)


def test_a_later_releases_file_is_left_untouched(path):
    saved(path, steps=5)
    with sqlite3.connect(path) as connection:
        connection.execute("PRAGMA user_version = 99")
    connection.close()
    before = path.read_bytes()
    store = Store(path)
    store.put("alarm", "raised")
    store.close()
    assert store.get("alarm") == "raised"
    assert "format 99" in store.problem
    assert path.read_bytes() == before


def test_a_stalled_card_holds_a_commit_up_but_not_for_ever(path, monkeypatch):
    store, released = Store(path), threading.Event()
    write = database.Database.write
    monkeypatch.setattr("edge.runtime.store.STALLED_S", 0.5)
    monkeypatch.setattr(
        database.Database, "write", lambda *a, **k: released.wait(60) and write(*a, **k)
    )
    store.put("alarm", "raised")
    store.commit()
    assert "has not finished" in eventually(lambda: store.problem)
    released.set()
    store.close()
    assert Store(path).get("alarm") == "raised"


ON_A_SMALL_DISK = """
import json, pathlib, subprocess, sys, time
from edge.runtime.store import Store
from edge.runtime import store
store.RETRY_S, store.PATIENCE_S = 0.05, 60
disk, trouble = pathlib.Path(sys.argv[1]), sys.argv[2]
mount = lambda options: subprocess.run(["mount", *options.split(), disk], check=True)
mount("-t tmpfs -o size=256k none")
first = Store(disk / "db"); first.put("steps", 5); first.close()
if trouble == "full":
    subprocess.run(f"cat /dev/zero > {disk}/filler", shell=True)
else:
    mount("-o remount,ro")
second = Store(disk / "db"); second.put("alarm", "raised"); second.commit()
seen = [second.get("steps"), second.get("alarm"), second.problem]
(disk / "filler").unlink() if trouble == "full" else mount("-o remount,rw")
while second.problem:
    time.sleep(0.02)
second.close()
third = Store(disk / "db")
print(json.dumps([*seen, third.get("steps"), third.get("alarm")]))
"""


@pytest.mark.parametrize("trouble", ["full", "read-only"])
def test_a_full_or_read_only_disk_is_reported_and_caught_up_with(tmp_path, trouble):
    command = ["unshare", "-rm", sys.executable, "-c", ON_A_SMALL_DISK, tmp_path, trouble]
    output = subprocess.check_output(command, env=environment(), timeout=60)
    steps, alarm, problem, steps_later, alarm_later = json.loads(output)
    assert (steps, alarm) == (steps_later, alarm_later) == (5, "raised")
    assert "cannot keep state" in problem


def test_routine_messages_never_push_out_or_precede_an_alarm(path):
    outbox = Outbox(Store(path), limit=5)
    outbox.add("fall", "fall", "{}", Priority.FALL)
    outbox.add("alarm", "alarm", "{}", Priority.ALARM)
    for number in range(50):
        outbox.add(f"day {number}", "day", "{}", Priority.ROUTINE)
    keys = [entry.key for entry in outbox.most_urgent_first()]
    assert keys == ["alarm", "fall", "day 47", "day 48", "day 49"]


def test_the_receipt_of_a_replaced_entry_does_not_remove_its_successor(path):
    store = Store(path)
    outbox = Outbox(store)
    outbox.add("alarm", "alarm", "countdown", Priority.ALARM)
    [sent] = outbox.most_urgent_first()
    outbox.add("alarm", "alarm", "raised", Priority.ALARM)
    outbox.remove(sent)
    store.close()
    assert [entry.payload for entry in Outbox(Store(path)).most_urgent_first()] == ["raised"]


def test_two_services_cannot_share_a_state_folder(tmp_path):
    with sole_use_of(tmp_path), pytest.raises(HandrailError, match="already running"):
        sole_use_of(tmp_path).__enter__()
