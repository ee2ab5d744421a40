"""A wearable whose id is shared, changed or never heard, or whose clock is wrong."""

import csv
import signal
import time
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.rigs.pty_session import OnTerminal
from tests.rigs.waiting import eventually

QUICK_HEARTBEAT = {"heartbeat_s": 0.5}
# Long enough for a wearable to start again on a busy machine.
RESTART_S = 10


def test_an_alarm_outlives_another_wearable_with_the_same_id(home):
    heard, warden = home.subscribe(), home.webhook("warden")
    home.start_hub(notify=[warden.settings], alarm={"escalate_after_s": 1, "repeat_max_s": 1})
    faller = home.start_wearable(mqtt=QUICK_HEARTBEAT)
    home.wait_until_heard()
    other = home.start_wearable(
        "copy", device={"id": "belt-1", "name": "Grandfather"}, mqtt=QUICK_HEARTBEAT
    )
    heard.wait("health", name="Grandfather")
    faller.tap("help")
    alarm_id = warden.wait(type="alarm")["id"]
    warden.wait(type="alarm", repeat=3)
    assert {(body["id"], body["name"]) for body in warden.posts(type="alarm")} == {
        (alarm_id, "Grandmother")
    }
    heard.wait("health", lambda health: "id" in health["faults"])
    rounds = len(warden.posts(type="alarm"))
    while len(warden.posts(type="alarm")) < rounds + 2:
        stored = home.retained()["handrail/belt-1/alarm"]
        assert (stored["id"], stored["state"]) == (alarm_id, "raised")
    answer = home.as_carer("ack", "belt-1")
    assert answer.returncode == 0, answer.stderr
    faller.wait_for_signal("answered")
    warden.wait(type="acknowledged", id=alarm_id, name="Grandmother")
    assert warden.posts(type="all-clear") == []
    assert not other.has_shown("answered")


def test_a_changed_id_is_cleared_and_is_not_taken_for_a_shutdown(home):
    warden = home.webhook("warden")
    home.start_hub(notify=[warden.settings], hub={"silent_after_s": RESTART_S})
    for old in ("enrolled-1", "seen-1"):
        wearable = home.start_wearable(old, mqtt=QUICK_HEARTBEAT)
        home.wait_until_heard(old)
        if old == "enrolled-1":
            home.at_hub("enrol", "wearable", old)
        eventually(lambda old=old: f"homeassistant/device/handrail_{old}/config" in stored(home))
        wearable.stop()
        home.start_wearable(old, device={"id": old.replace("1", "2")}, mqtt=QUICK_HEARTBEAT)
    time.sleep(RESTART_S + 2)
    notices = warden.posts()
    assert len(notices) == 1, notices
    assert "handrail unenrol enrolled-1" in notices[0]["text"]
    left = {topic for topic in stored(home) if "enrolled-1" in topic or "seen-1" in topic}
    # The hub goes on reporting a wearable for as long as it is enrolled.
    assert left <= {"handrail/enrolled-1/hub"}


def stored(home):
    return home.retained("#")


def test_an_enrolled_wearable_that_never_connected_is_shown_and_is_not_called_silent(home):
    warden = home.webhook("warden")
    home.at_hub("enrol", "wearable", "belt-2", "--name", "Grandfather")
    home.start_hub(notify=[warden.settings], hub={"silent_after_s": 2})
    wearable = home.start_wearable(mqtt=QUICK_HEARTBEAT)
    home.wait_until_heard()
    wearable.stop(signal.SIGKILL)
    warden.wait(cause="silent", device="belt-1")
    assert warden.posts(device="belt-2") == []
    assert home.wait_for_hub_to_see("silent")["last_heard"]
    never = home.wait_for_hub_to_see("never", "belt-2")
    assert (never["name"], never["last_heard"]) == ("Grandfather", None)
    with OnTerminal("watch", "--port", home.broker.port) as terminal:
        terminal.shows(r"(?i)(?=.*Grandfather).*never heard")


def test_a_clock_that_is_days_behind_dates_nothing_at_the_hub_and_is_a_fault(home):
    libraries = sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
    assert libraries, "libfaketime is missing; run tools/system-packages.sh"
    # The hub's clock is the one moved: libfaketime 0.9.10 breaks time.sleep, which sensing needs.
    ahead = {"LD_PRELOAD": str(libraries[0]), "FAKETIME": "+3d", "DONT_FAKE_MONOTONIC": "1"}
    now = datetime.now(UTC) + timedelta(days=3)
    heard, warden = home.subscribe(), home.webhook("warden")
    home.start_hub(notify=[warden.settings], notices={"fault_after_s": 2}, variables=ahead)
    wearable = home.start_wearable(mqtt=QUICK_HEARTBEAT, device={"timezone": "UTC"})
    assert now - datetime.fromisoformat(heard.wait("health")["time"]) > timedelta(days=2)
    wearable.tap("help")
    alarm = warden.wait(type="alarm")
    told = datetime.fromisoformat(alarm["time"])
    assert abs(told - now) < timedelta(hours=1)
    assert f"{told:%H:%M} UTC on {told.day} {told:%b}" in alarm["text"]
    assert home.as_carer("ack", "belt-1").returncode == 0
    warden.wait(type="notice", cause="clock", device="belt-1")
    heard.wait("hub", lambda hub: "clock" in hub["faults"])

    def listed():
        # Two days, as midnight may just have passed.
        table = home.at_hub("history", "alarms", "--days", 2, "--csv", **ahead)
        return list(csv.DictReader(table.splitlines()))

    [row] = eventually(listed, "the alarm in the history")
    assert row["id"] == alarm["id"]
    assert abs(datetime.fromisoformat(row["raised"]) - now) < timedelta(hours=1)
