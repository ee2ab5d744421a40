import dataclasses

import pytest

from edge.cli.main import main
from edge.protocol.topics import TOPICS

ODD = [None, True, -1, 10**400, 1.5, "", "\x1b[2J\ud800" * 99, "9999-12-31T23:59:59-23:00", [], {}]
KEYS = sorted({key.name for topic in TOPICS.values() for key in dataclasses.fields(topic.payload)})


def test_malformed_fields_do_no_harm(rig, capsys):
    rig.start()
    for leaf in TOPICS:
        for junk in (b"\xff\xfe{", b"[" * 5000, b"[]", b'{"state": []}', b'{"id": NaN}'):
            rig.publisher.publish(f"handrail/junk/{leaf}", junk)
        for n, value in enumerate(ODD):
            for state in ("countdown", "raised", "acknowledged", "idle"):
                fields = dict.fromkeys(KEYS, value) | {"state": state, "command": "ack"}
                rig.publisher.publish(f"handrail/odd{n}/{leaf}", fields)
            rig.settle()
    rig.alarm("belt", "raised")
    assert rig.told()[-1] == ("alarm", "belt")
    assert all(post["text"].isprintable() for post in rig.web.posts())
    rig.stop()
    assert main(["history", "alarms", "--csv", "--config", str(rig.config)]) == 0
    assert ",belt,fall," in capsys.readouterr().out


@pytest.mark.parametrize("protocol", ["5", "3.1.1"])
def test_oversized_messages_neither_break_nor_jam_the_connection(rig, protocol, caplog):
    rig.start(mqtt={"protocol": protocol})
    for size in [70_000] * 30 + [5_000_000]:
        rig.publisher.publish("handrail/big/alarm", b"x" * size)
    rig.publisher.publish(f"handrail/{'x' * 60_000}/alarm", {"id": "a", "state": "raised"})
    rig.alarm("belt", "raised")
    # Under 3.1.1 those count as a flood, so a newcomer's alarm is found by the next poll.
    rig.wait(0.5, step=0.25)
    rig.until(rig.told)
    assert rig.told() == [("alarm", "belt")]
    assert "cannot hear" not in caplog.text


def test_one_wearable_cannot_flood_the_carers(rig):
    rig.start()
    for n in range(100):
        rig.alarm("belt", "raised", f"a{n}")
        rig.say("belt", "notice", {"id": f"n{n}", "text": "again"})
    assert len(rig.web.posts(type="alarm")) == 20
    assert len(rig.web.posts(type="notice")) == 9
    rig.wait(61)
    assert rig.web.posts(type="alarm")[-1]["id"] == "a99"
