"""Wearables that share an id, change it, have the wrong time, or have never been heard."""

import csv
import io
from datetime import datetime

import pytest

from edge.cli.main import main
from edge.config.device import DAY_S
from edge.hub.members import changing_members
from edge.runtime.clock import rfc3339
from tests.rigs.hub import FOR_EVER


def enrol(rig, **names):
    with changing_members(rig.folder / "state/hub") as members:
        for device, name in names.items():
            members.enrol(device, name)
    rig.wait(1)


def alternate(rig, key="name", values=("Bob", "Ann")):
    for value in values * 2:
        rig.appear("belt", **{key: value})


def alarms(rig):
    return [(post["id"], post["name"]) for post in rig.web.posts(type="alarm")]


class TestSharedId:
    def test_an_old_wearables_alarm_keeps_its_name_and_the_clash_is_told_once(self, rig):
        rig.start(hub=FOR_EVER).appear("belt", name="Ann")
        rig.alarm("belt", "raised")
        alternate(rig, values=("Ann", "Bob"))
        rig.say("belt", "alarm", {"id": None, "state": "idle", "time": None}, retain=True)
        rig.alarm("belt", "idle", "bobs", last_outcome="cancelled")
        rig.wait(61)
        assert alarms(rig) == [("a1", "Ann")] * 2
        [clash] = rig.web.posts(type="notice")
        assert "two wearables have the id belt" in clash["text"]
        assert list(rig.report("belt")["faults"]) == ["id"]
        rig.wait(600)
        rig.appear("belt", name="Bob")
        assert "The fault in 'id' is over" in rig.web.posts()[-1]["text"]

    def test_one_old_wearables_cancelled_countdown_does_not_end_the_others_alarm(self, rig):
        rig.start(hub=FOR_EVER).appear("belt", name="Ann")
        rig.alarm("belt", "raised")
        alternate(rig)
        rig.alarm("belt", "countdown", "bobs")
        rig.alarm("belt", "idle", "bobs", last_outcome="cancelled")
        rig.wait(61)
        assert alarms(rig) == [("a1", "Ann")] * 2
        rig.alarm("belt", "idle", last_outcome="cancelled")
        assert [post["id"] for post in rig.web.posts(type="all-clear")] == ["a1"]

    def test_an_alarm_that_may_be_either_old_wearables_names_both(self, rig):
        alternate(rig.start())
        rig.alarm("belt", "raised")
        assert alarms(rig) == [("a1", "Ann or Bob")]

    def test_a_wearer_who_is_renamed_is_no_clash(self, rig):
        rig.start()
        for name in ("Ann", "Ann", "Anne", "Anne"):
            rig.appear("belt", name=name)
        assert (rig.told(), rig.report("belt")["faults"]) == ([], {})

    def test_both_answers_are_passed_on(self, rig):
        rig.start()
        for each in ("a", "b"):
            rig.alarm("belt", "raised", each, instance=each)
            rig.ack("belt", each)
        rig.wait(6, beating=["belt"])
        for each in ("a", "b"):
            assert rig.publisher.wait("command", request="hub", id=each)["command"] == "ack"


class TestNewId:
    def test_the_old_id_is_cleared_and_not_missed(self, rig):
        rig.start().appear("old", instance="x")
        rig.alarm("old", "idle")
        rig.say("old", "health", {"instance": "x", "stopped": "shutdown"}, retain=True)
        rig.vanish("old")
        rig.appear("new", instance="x", former_id="old")
        rig.wait(600, step=60, beating=["new"])
        assert (rig.told(), rig.retained("old")) == ([], {})

    def test_an_enrolled_id_gets_one_notice_that_says_how_to_remove_it(self, rig):
        enrol(rig.start(), old="Ann")
        rig.appear("old", instance="x")
        for _ in range(2):
            rig.appear("new", instance="x", former_id="old")
            rig.wait(300, step=60, beating=["new"])
        assert rig.told() == [("renamed", "old")]
        assert "`handrail unenrol old`" in rig.web.posts()[0]["text"]

    def test_no_wearable_can_retire_anothers_id(self, rig):
        rig.start().appear("old", instance="x")
        rig.appear("new", instance="y", former_id="old")
        rig.wait(240, step=60, beating=["new"])
        assert rig.told() == [("silent", "old")]

    @pytest.mark.parametrize("heartbeats", [("copy",), ("first", "copy")])
    def test_a_copied_card_that_gets_its_own_id_leaves_the_first_ones_alarm(self, rig, heartbeats):
        rig.start(hub=FOR_EVER).alarm("belt", "raised", instance="first")
        alternate(rig, "instance", heartbeats)
        rig.appear("new", instance="copy", former_id="belt")
        rig.wait(61)
        assert alarms(rig) == [("a1", "belt")] * 2


@pytest.mark.parametrize("error_s", [-3 * DAY_S, 3 * DAY_S])
@pytest.mark.parametrize("has_heartbeat", [True, False])
def test_a_wrong_clock_dates_nothing_at_the_hub(rig, capsys, error_s, has_heartbeat):
    wall = rig.start().clock.wall()
    wrong = rfc3339(wall + error_s)
    if has_heartbeat:
        rig.appear("belt", time=wrong)
    rig.alarm("belt", "raised", time=wrong, started=wrong, raised=wrong)
    rig.say("belt", "fall", {"id": "a1", "time": wrong})
    rig.alarm("belt", "acknowledged", time=wrong, started=wrong, raised=wrong, acknowledged=wrong)
    times = [post["time"] for post in rig.web.posts(id="a1")]
    rig.stop()
    assert main(["history", "--csv", "--days", "2", "--config", str(rig.config)]) == 0
    rows = {row["type"]: row for row in csv.DictReader(io.StringIO(capsys.readouterr().out))}
    times += [rows["alarm"][column] for column in ("time", "raised", "acknowledged")]
    # Without a heartbeat, a fall from days ago may really have waited in the outbox.
    times += [rows["fall"]["time"]] if has_heartbeat or error_s > 0 else []
    for each in times:
        assert datetime.fromisoformat(each).timestamp() == pytest.approx(wall, abs=2)


def test_a_wrong_clock_is_a_fault_once_it_has_had_time_to_set_itself(rig):
    def beat(error_s, uptime_s):
        rig.appear("belt", time=rfc3339(rig.clock.wall() + error_s), uptime_s=uptime_s)

    rig.start()
    beat(-3 * DAY_S, 1)
    assert rig.told() == []
    beat(-3 * DAY_S, 3600)
    beat(-3 * DAY_S, 3660)
    assert "behind the hub's" in rig.report("belt")["faults"]["clock"]
    beat(0, 3720)
    assert rig.told() == [("clock", "belt")] * 2
    assert rig.report("belt")["faults"] == {}


def test_ten_that_are_enrolled_and_never_heard_get_one_notice_a_day_later(rig):
    names = {f"belt-{n}": f"Wearer {n}" for n in range(10)}
    rig.start()
    for device, name in names.items():
        enrol(rig, **{device: name})
        rig.wait(600)
    rig.stop()
    rig.resume()
    rig.wait(22 * 3600, step=3600)
    assert (rig.told(), rig.report("belt-9")["presence"]) == ([], "never")
    rig.wait(2 * DAY_S, step=3600)
    assert rig.told() == [("never-heard", "hub")]
    assert all(name in rig.web.posts()[0]["text"] for name in names.values())
    rig.appear("belt-3")
    assert "Wearer 3's wearable has connected" in rig.web.posts()[1]["text"]


def test_past_max_wearables_carers_are_told_and_only_the_enrolled_are_added(rig):
    rig.start(hub={"max_wearables": 2})
    for device in ("a", "b", "c", "d"):
        rig.appear(device)
    enrol(rig, d=None)
    for device in ("a", "c", "d"):
        rig.alarm(device, "raised")
    rig.wait(1)
    assert rig.told() == [("full", "hub"), ("alarm", "a"), ("alarm", "d")]
