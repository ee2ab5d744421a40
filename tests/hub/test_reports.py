"""The `hub` topic."""

import signal

import pytest

from edge.cli.main import main
from edge.runtime.clock import rfc3339
from tests.rigs.strict_broker import StrictBroker

ALLOWED = "".join(
    f"topic readwrite handrail/{name}\n"
    for name in ("+/alarm", "+/availability", "+/health", "+/command", "+/response", "probe")
)


def test_it_says_whether_the_wearable_is_heard_and_whom_the_hub_has_reached(rig):
    wall = rig.start().clock.wall()
    rig.appear("belt", name="Ann")
    quiet = {"name": "Ann", "presence": "online", "last_heard": None, "faults": {}, "alarms": []}
    assert rig.report("belt") == quiet | {"test": None}
    rig.alarm("belt", "countdown")
    assert rig.report("belt")["alarms"] == []
    rig.vanish("belt")
    report = rig.report("belt")
    assert (report["presence"], report["last_heard"]) == ("silent", rfc3339(wall))
    [alarm] = report["alarms"]
    [call] = alarm["calls"]["channels"]
    assert (alarm["id"], alarm["cause"], alarm["acknowledged_by"]) == ("a1", "fall", None)
    assert (call["name"], call["state"], call["reached"]) == ("webhook", "reached", True)
    assert "127.0.0.1" not in str(report)
    rig.ack("belt", by="Bo")
    assert rig.report("belt")["alarms"][0]["acknowledged_by"] == "Bo"
    rig.appear("belt", name="Ann")
    rig.alarm("belt", "idle", last_outcome="acknowledged")
    assert rig.report("belt") == quiet | {"test": None}


def test_it_is_sent_again_after_the_broker_has_lost_it(rig):
    rig.start().alarm("belt", "raised")
    before = rig.report("belt")
    rig.broker.stop(signal.SIGKILL)
    rig.until(lambda: rig.hub.link.problem)
    rig.broker.start()
    rig.until(rig.is_connected)
    rig.settle()
    assert rig.retained("belt") == {"hub": before}


@pytest.mark.parametrize("is_running", [True, False])
def test_it_is_cleared_with_the_rest_when_the_wearable_is_removed(rig, is_running):
    rig.start().appear("belt")
    rig.alarm("belt", "raised")
    assert "hub" in rig.retained("belt")
    rig.wait(1)
    if not is_running:
        rig.stop()
    place = ["--config", str(rig.config), "--dir", str(rig.folder / "no broker here")]
    assert main(["unenrol", "belt", *place]) == 0
    if not is_running:
        rig.resume()
    rig.wait(1)
    rig.wait(600, step=200)
    assert (rig.retained("belt"), rig.told()) == ({}, [("alarm", "belt")])


def assert_hub_works(rig):
    rig.alarm("belt", "raised")
    rig.vanish("belt")
    rig.ack("belt", request="r1")
    assert rig.publisher.wait("response", request="r1")["ok"]
    rig.wait(200, step=20)
    assert rig.told() == [("alarm", "belt"), ("acknowledged", "belt"), ("silent", "belt")]
    assert rig.hub.problem() is None


@pytest.mark.parametrize(("protocol", "warnings"), [("5", 1), ("3.1.1", 0)])
@pytest.mark.parametrize("acl", [f"topic read handrail/#\n{ALLOWED}"], ids=["no hub topic"])
def test_a_refusal_by_the_brokers_rules_harms_nothing_else(rig, caplog, protocol, warnings):
    rig.start(mqtt={"protocol": protocol}).appear("belt")
    assert_hub_works(rig)
    assert "hub" not in rig.retained("belt")
    assert caplog.text.count("may not write handrail/+/hub") == warnings


def test_a_broker_that_hangs_up_on_it_is_left_in_peace_and_tried_again_later(rig, caplog):
    with StrictBroker(rig.broker.port, unwritable=[b"belt/hub"]) as strict:
        rig.start(mqtt={"port": strict.port}).appear("belt")
        rig.until(lambda: "hangs up on handrail/+/hub" in caplog.text and rig.is_connected())
        assert_hub_works(rig)
        strict.unwritable = []
        rig.wait(1000)
        assert rig.report("belt")["presence"] == "silent"
