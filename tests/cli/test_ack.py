"""`handrail ack` on a real broker, with typed-in payloads for the wearable and the hub."""

import json
import time
from datetime import datetime

import pytest

from edge.cli.commands import ack as command
from edge.cli.main import main

IDLE = {"id": "earlier", "state": "idle"}
RAISED = {"id": "a1", "state": "raised", "cause": "fall"}
HEALTH = {"ok": True, "time": "2026-03-01T12:00:00Z"}
LAST_HEARD = "2026-03-02T12:00:00Z"
TAKEN, REFUSED = {"ok": True}, {"ok": False, "error": "that is not the id of an open alarm"}
HUB = {"from": "hub"}


def local(utc):
    return time.strftime("%Y-%m-%d %H:%M", time.localtime(datetime.fromisoformat(utc).timestamp()))


def report(presence, *alarm_ids, **more):
    return {"presence": presence, "alarms": [{"id": each} for each in alarm_ids]} | more


@pytest.fixture
def ack(broker, subscriber, capsys, monkeypatch):
    """Stores the topics, gives these responses to each command, and returns (status, output)."""

    def run(*args, responses=(), **stored):
        def respond(client, _data, message):
            subscriber.commands.append(sent := json.loads(message.payload))
            for response in responses:
                client.publish("handrail/belt/response", json.dumps(sent | response))

        if not responses:
            monkeypatch.setattr(command, "ANSWER_S", 0.2)
            monkeypatch.setattr(command, "PROBE_S", 0.2)
        subscriber.commands = []
        subscriber.client.message_callback_add("handrail/belt/command", respond)
        for leaf, payload in ({"alarm": IDLE, "health": HEALTH} | stored).items():
            if payload:
                subscriber.publish(f"handrail/belt/{leaf}", payload, retain=True)
        status = main(["ack", "belt", "--port", str(broker.port), *args])
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("case", "since"),
    [
        ({"availability": "offline"}, HEALTH["time"]),
        ({"availability": "online", "hub": report("online")}, HEALTH["time"]),
        ({"availability": "online", "hub": report("silent", last_heard=LAST_HEARD)}, LAST_HEARD),
        ({"availability": "offline", "hub": report("stopped", last_heard=LAST_HEARD)}, LAST_HEARD),
        ({"availability": "offline", "alarm": RAISED}, HEALTH["time"]),
        ({"availability": "online", "alarm": RAISED, "responses": [REFUSED | HUB]}, HEALTH["time"]),
        ({"availability": "offline", "alarm": RAISED | {"state": "acknowledged"}}, HEALTH["time"]),
        ({"hub": report("never"), "alarm": None, "health": None}, None),
    ],
)
def test_a_wearable_that_is_out_of_reach_is_said_to_be_so(ack, case, since):
    status, said = ack(**case)
    assert status == 1
    assert f"belt is out of reach {f'since {local(since)}' if since else '(never heard)'}" in said
    for advice in ("cannot be seen or answered", "reply OK", "hold Cancel", "when it is back"):
        assert advice in said
    assert "no open alarm" not in said
    assert "refused" not in said


@pytest.mark.parametrize("presence", ["online", "silent"])
def test_only_a_wearable_that_responds_is_said_to_have_no_alarm(ack, subscriber, presence):
    status, said = ack(availability="online", hub=report(presence), responses=[REFUSED])
    assert (status, "belt has no open alarm" in said) == (1, True)
    assert [each.get("id") for each in subscriber.commands] == [None]


def test_an_alarm_that_has_been_answered_is_not_answered_again(ack):
    answered = RAISED | {"state": "acknowledged", "acknowledged_by": "Cy"}
    said = ack(
        availability="online", alarm=answered, hub=report("online", "a1"), responses=[REFUSED]
    )
    assert said == (0, "Already acknowledged by Cy.\n")


def test_a_wearable_that_is_there_gives_its_own_reason(ack):
    countdown = RAISED | {"state": "countdown"}
    status, said = ack(availability="online", alarm=countdown, responses=[REFUSED])
    assert (status, said) == (1, f"handrail: belt refused: {REFUSED['error']}\n")


@pytest.mark.parametrize("stored", [IDLE, RAISED | {"id": "stale"}, None])
def test_the_hubs_alarm_is_answered_for_a_wearable_that_is_gone(ack, subscriber, stored):
    hub = report("silent", "a1", last_heard=LAST_HEARD)
    status, said = ack(availability="offline", alarm=stored, hub=hub, responses=[TAKEN | HUB])
    assert (status, [each["id"] for each in subscriber.commands]) == (0, ["a1"])
    for words in ("hub has stopped calling", local(LAST_HEARD), "on its return", "call on its own"):
        assert words in said
    assert "Nobody else" not in said


def test_the_hubs_alarm_is_answered_though_the_wearable_refuses(ack):
    said = ack(availability="online", hub=report("online", "a1"), responses=[REFUSED, TAKEN | HUB])
    assert said == (0, "Acknowledged the alarm of belt. Nobody else will be called.\n")


def test_the_wearables_own_alarm_comes_first_and_the_hubs_other_is_named(ack, subscriber):
    hub = report("online", "other")
    status, said = ack(availability="online", alarm=RAISED, hub=hub, responses=[TAKEN])
    assert (status, [each["id"] for each in subscriber.commands]) == (0, ["a1"])
    assert said.endswith("belt. Another alarm is open: answer it with --id other.\n")


def test_of_two_alarms_under_one_id_none_is_guessed(ack, subscriber):
    status, said = ack(availability="online", alarm=RAISED, hub=report("online", "a1", "a2"))
    assert (status, subscriber.commands) == (1, [])
    assert "--id a1 (fall) or --id a2" in said
