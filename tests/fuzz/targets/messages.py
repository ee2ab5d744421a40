"""MQTT payloads, which anyone with access to the broker may send."""

import json
import time

from edge.alarm.events import HelpAsked
from edge.cli.commands.watch import as_json, as_text
from edge.cli.watching.board import Board
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage
from edge.protocol import wording
from edge.protocol.commands import CommandError, parse_command, response_to
from edge.runtime.clock import rfc3339
from edge.runtime.text import width_of
from tests.fuzz.inputs import Choices, Target, payload
from tests.fuzz.parts import CONTACTS, Parts

MOST_MESSAGES = 12
_NOW = rfc3339(time.time())
_ALARM = {"id": "a1", "cause": "fall", "time": _NOW, "started": _NOW, "raised": _NOW}
_ALARM |= {"acknowledged": _NOW, "acknowledged_by": "Bea", "last_outcome": "cancelled"}
_CALL = {"name": "sms", "destination": CONTACTS[0].destination, "state": "reached"}
_CALL |= {"tried": True, "reached": True}
_CALLS = {"kind": "alarm", "round": 1, "wait_s": 10, "channels": [_CALL]}
_NEW_KEYS = {"falls": 2, "reached": ["sms"], "calls": _CALLS, "name": "Ann"}
_NEW_KEYS |= {"timezone": "Europe/Madrid", "instance": "one"}
_COMMAND = {"command": "ack", "id": "a1", "by": "Bea", "request": "7"}
_HEALTH = {"ok": False, "faults": {"sensor": "no answer"}, "stopped": None, "name": "Ann"}
_HEALTH |= {"time": _NOW, "heartbeat_s": 60, "worn": True, "links": {"ntfy": {"ok": False}}}
_HEALTH |= {"battery": {"percent": 9, "external_power": False}, "sensor": {"chip": "", "state": ""}}
_HUB = {"name": "Ann", "presence": "silent", "last_heard": _NOW, "faults": {"clock": "behind"}}
_HUB_ALARM = {"id": "a1", "cause": "fall", "started": _NOW, "calls": _CALLS}
_HUB |= {"alarms": [_HUB_ALARM], "test": {"id": "t", "channels": {"sms": {"ok": True}}}}
_HUB_ANSWERED = _HUB | {"alarms": [_HUB_ALARM | {"acknowledged_by": "Bea"}]}
TEMPLATES = [
    *(("alarm", _ALARM | {"state": s}) for s in ("raised", "countdown", "acknowledged", "idle")),
    *(("alarm", _ALARM | _NEW_KEYS | {"state": s}) for s in ("acknowledged", "raised")),
    ("availability", b"online"),
    ("availability", b"offline"),
    ("health", _HEALTH),
    ("fall", {"id": "a1", "time": _NOW, "peak_g": 5.1, "method": "impact"}),
    ("steps", {"today": 9, "total": 99, "cadence": 80, "date": _NOW[:10]}),
    ("day", {"date": _NOW[:10], "steps": 9}),
    ("posture", {"posture": "lying"}),
    ("notice", {"id": "n", "type": "notice", "cause": "battery", "time": _NOW, "text": "Low."}),
    ("command", _COMMAND),
    ("response", _COMMAND | {"ok": True}),
    ("hub", _HUB),
]


def _messages(choices):
    """Each with the seconds that pass after it."""
    for _ in range(MOST_MESSAGES):
        if choices:
            leaf, template = choices.pick(TEMPLATES)
            topic, retained = f"handrail/{choices.pick('aab')}/{leaf}", not choices.below(4)
            yield (
                MqttMessage(topic, payload(template, choices), retained),
                choices.pick((1, 30, 400)),
            )


def command(data, _folder):
    text = data[1:] if data[:1] == b"\0" else payload(_COMMAND, Choices(data))
    try:
        parsed, error = parse_command(text), None
    except CommandError as refusal:
        parsed, error = refusal.command, str(refusal)
    response = json.loads(response_to(parsed, error).encode())
    assert all(each.isprintable() for each in response.values() if isinstance(each, str))
    return error is None


def hub(data, folder):
    """After anything at all, another wearable's alarm still reaches the carer."""
    with Parts(folder) as parts:
        parts.start_hub()
        for message, seconds in _messages(Choices(data)):
            parts.receive(message)
            parts.wait(seconds)
        is_told = bool(parts.modem.sent)
        check_hub_still_calls_for_help(parts)
    assert all(text.isprintable() for _, text in parts.modem.sent)
    assert parts.history.problem is None
    return is_told


def check_hub_still_calls_for_help(parts):
    alarm = json.dumps({"id": "real", "state": "raised", "cause": "help"})
    parts.receive(MqttMessage("handrail/witness/alarm", alarm.encode()))
    for seconds in (5, 60, 400):
        parts.wait(seconds)
    assert any("ALARM: witness" in text for _, text in parts.modem.sent)


def hub_report(data, folder):
    """Whatever the `hub` topic says, short of an answer, the wearable goes on calling."""
    choices = Choices(data)
    with Parts(folder) as parts:
        parts.start_wearable()
        parts.alarm.handle(HelpAsked("a1"))
        may_be_answered = False
        for _ in range(MOST_MESSAGES):
            if choices:
                report = payload(choices.pick((_HUB, _HUB, _HUB, _HUB_ANSWERED)), choices)
                may_be_answered |= b"acknowledged_by" in report
                parts.receive(MqttMessage("handrail/a/hub", report))
                parts.wait(choices.pick((1, 30, 400)))
        parts.modem.sent.clear()
        parts.wait(901)
        is_calling = parts.alarm.is_under_way()
        assert is_calling or may_be_answered
        assert not is_calling or any("ALARM" in text for _, text in parts.modem.sent)
        assert all(text.isprintable() for _, text in parts.modem.sent)
    return is_calling


def board(data, _folder):
    choices, desk, now = Choices(data), Board("broker", (), "Bea"), time.time()
    width, height = choices.pick((120, 80, 30, 1)), choices.pick((24, 5, 1))
    desk.take(LinkState(up=True), now)
    for message, seconds in _messages(choices):
        desk.take(message, now)
        now += seconds
        for line in desk.draw(width, height, now):
            assert line.text.isprintable()
            assert width_of(line.text) <= width
        desk.acknowledge(now + 2)
        if heard := wording.read(message.topic, message.payload, message.retained):
            assert as_text(heard).isprintable()
            assert as_json(heard).isprintable()
    return desk.should_ring(now)


_SEEDS = [
    bytes([n, 0, 1, 1, 0, 1] * 2 + [0, 0, 1, 1, 1, n, 1, n, 2]) for n in range(len(TEMPLATES))
]
TARGETS = {
    "command": Target(
        command,
        [b"\0" + json.dumps(_COMMAND).encode(), b"\1\1\2\3\4"],
        (b"[" * 400, b"NaN", b"1e999", b"\\ud800", b"\\u001b", b'"test"', b"\xff\xfe"),
    ),
    "hub": Target(hub, _SEEDS),
    "hub-report": Target(hub_report, [b"\0\1\0\0", b"\3\1\0\0", b"\0\1\2\x12\1\5\x18\1\7" * 3]),
    "board": Target(board, [b"\0\0" + seed for seed in _SEEDS]),
}
