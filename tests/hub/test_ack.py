"""`handrail ack`, for alarms that only the hub can end."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from edge.cli.main import main


def ack(rig, *args, meanwhile=lambda: None):
    with ThreadPoolExecutor(1) as pool:
        status = pool.submit(main, ["ack", "belt", "--port", str(rig.broker.port), *args])
        meanwhile()
        rig.until(status.done)
    rig.settle()
    return status.result()


def test_an_alarm_that_the_broker_has_lost_is_answered_by_its_id(rig, capsys):
    rig.start().alarm("belt", "idle", "earlier")
    rig.alarm("belt", "raised", retain=False)
    rig.vanish("belt")
    rig.say("belt", "hub", b"", retain=True)
    assert ack(rig) == 1
    assert "give its --id" in capsys.readouterr().err
    assert ack(rig, "--id", "another") == 1
    assert ack(rig, "--id", "a1") == 0
    assert rig.told() == [("alarm", "belt"), ("acknowledged", "belt")]


def test_an_alarm_that_only_the_hubs_report_shows_needs_no_id(rig):
    rig.start().alarm("belt", "raised", retain=False)
    rig.vanish("belt")
    assert ack(rig) == 0
    assert rig.told() == [("alarm", "belt"), ("acknowledged", "belt")]


def test_the_hubs_word_stands_for_an_alarm_that_the_wearable_has_forgotten(rig):
    def refuse():
        command = rig.publisher.wait("command")
        rig.say("belt", "response", command | {"ok": False, "error": "no such alarm"})
        rig.wait(4)

    rig.start().alarm("belt", "raised")
    rig.say("belt", "alarm", {"id": None, "state": "idle", "time": None}, retain=True)
    assert ack(rig, "--id", "a1", meanwhile=refuse) == 0
    assert rig.told() == [("alarm", "belt"), ("acknowledged", "belt")]


def test_a_long_user_name_is_cut_and_a_long_name_that_was_typed_is_refused(rig, capsys):
    rig.start().alarm("belt", "raised")
    rig.vanish("belt")
    with pytest.raises(SystemExit, match="2"):
        ack(rig, "--by", "x" * 81)
    assert "--by: must be printable text of at most 80" in capsys.readouterr().err
    assert ack(rig, "--username", "x" * 100) == 0
    assert rig.web.wait(type="acknowledged")["acknowledged_by"] == "x" * 80
