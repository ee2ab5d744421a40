"""MQTT payloads, which anyone with access to the broker may send."""

import json
import time

from edge.links.mqtt.commands import CommandError, parse_command
from edge.links.mqtt.topics import encode

from edge.cli.commands.watch import as_json, as_text
from edge.cli.watching.board import Board
from edge.net.mqtt.connection import LinkState
from edge.net.mqtt.session import MqttMessage
from edge.protocol import wording
from edge.runtime.clock import rfc3339
from edge.runtime.text import width_of
from tests.fuzz.inputs import Choices, Target, payload
from tests.fuzz.parts import Parts

MOST_MESSAGES = 12
_NOW = rfc3339(time.time())
_ALARM = {"id": "a1", "cause": "fall", "time": _NOW, "started": _NOW, "raised": _NOW}
_ALARM |= {"acknowledged": _NOW, "acknowledged_by": "Bea", "last_outcome": "cancelled"}
_COMMAND = {"command": "ack", "id": "a1", "by": "Bea", "request": "7"}
_HEALTH = {"ok": False, "faults": {"sensor": "no answer"}, "stopped": None, "name": "Ann"}
_HEALTH |= {"time": _NOW, "heartbeat_s": 60, "worn": True, "links": {"ntfy": {"ok": False}}}
_HEALTH |= {"battery": {"percent": 9, "external_power": False}, "sensor": {"chip": "", "state": ""}}
_HUB = {"name": "Ann", "presence": "silent", "last_heard": _NOW, "faults": {"clock": "behind"}}
TEMPLATES = [
    *(("alarm", _ALARM | {"state": s}) for s in ("raised", "countdown", "acknowledged", "idle")),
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
    ("hub", _HUB | {"alarms": [{"id": "a1", "cause": "fall", "started": _NOW}]}),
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
        parsed, error = parse_command(MqttMessage("handrail/a/command", text)), None
    except CommandError as refusal:
        parsed, error = refusal.command, str(refusal)
    response = json.loads(encode(parsed.response(error)))
    assert all(each.isprintable() for each in response.values() if isinstance(each, str))
    return error is None


def hub(data, folder):
    """After anything at all, another wearable's alarm still reaches the carer."""
    with Parts(folder) as parts:
        parts.start_hub()
        for message, seconds in _messages(Choices(data)):
            parts.to_hub(message)
            parts.wait(seconds)
        is_told = bool(parts.modem.sent)
        check_hub_still_calls_for_help(parts)
    assert all(text.isprintable() for _, text in parts.modem.sent)
    assert parts.hub._history.problem is None
    return is_told


def check_hub_still_calls_for_help(parts):
    alarm = json.dumps({"id": "real", "state": "raised", "cause": "help"})
    parts.to_hub(MqttMessage("handrail/witness/alarm", alarm.encode()))
    for seconds in (5, 60, 400):
        parts.wait(seconds)
    assert any("ALARM: witness" in text for _, text in parts.modem.sent)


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
    "board": Target(board, [b"\0\0" + seed for seed in _SEEDS]),
}
