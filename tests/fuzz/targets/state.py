"""A state file with anything in it must not stop the next alarm."""

import contextlib
import copy
import json
import time
from functools import cache, partial

from edge.alarm.events import HelpAsked
from edge.detect import Steps
from edge.net.mqtt.session import MqttMessage
from edge.notify.notices import Notice
from edge.protocol.terms import Kind
from edge.runtime.store import Store
from tests.fuzz.inputs import Choices, Target, mangled
from tests.fuzz.parts import STATE_FILE, Parts
from tests.fuzz.targets.messages import TEMPLATES, check_hub_still_calls_for_help
from tests.rigs.alarm import notification

_NOW = time.time()
_ALARM = {"id": "a1", "cause": "fall", "started": _NOW, "raised": _NOW}
_ALARM |= {"acknowledged": None, "acknowledged_by": None}
_NOTE = {"kind": "alarm", "alarm": _ALARM, "repeat": 1, "text": ""}
_DELIVERY = {"channel": "sms", "lane": "usual", "note": _NOTE, "due": 1001.0, "failures": 2}
_STATE = {"phase": "raised", "alarm": _ALARM, "changed": _NOW, "last_outcome": "cancelled"}
_STATE |= {"deadline": 1060.0, "fallback_at": 1010.0, "fallen_back": False, "confirmed": False}
_STATE |= {"repeats": 1, "tried": ["sms"], "reached": ["sms"], "deliveries": [_DELIVERY]}
_ENTRY = {"key": "alarm:a1", "topic": "alarm", "priority": 2, "sequence": 4}
_ENTRY |= {"payload": '{"id":"a1","state":"raised"}'}
# As the first release stored them.
WEARABLE_ROWS = {
    "state": {
        "alarm": {"boot": None, "state": _STATE},
        "steps": {"date": "2026-01-01", "today": 9, "total": 99},
    },
    "outbox": {"alarm:a1": _ENTRY, "other": _ENTRY | {"key": "other", "topic": "day"}},
}

_CASE = {"id": "a1", "cause": "fall", "started": _NOW, "phase": "raised", "raised": _NOW}
_CASE |= {"due": _NOW, "rounds": 1, "tried": ["sms"], "reached": {"sms": _NOW}, "answered_by": None}
_KNOWN = {"id": "a", "order": 1, "name": "Ann", "proven": True, "can_notify": False}
_KNOWN |= {"stopped": None, "missing": False, "closed": ["a0"], "case": _CASE}
_ABOUT = {"device": "a", "who": "Ann", "trusted": True, "rank": [1, 1]}
HUB_ROWS = {
    "state": {
        "wearable:a": _KNOWN,
        "wearable:b": _KNOWN | {"id": "b", "order": 2, "case": None},
        "digest:b:presence": "silent",
        "client": "hub-1",
        "deaf": True,
    },
    "outbox": {"sms/a": {"subject": "a", "about": _ABOUT, "delivery": _DELIVERY}},
}


def _sound_message(leaf):
    return MqttMessage(f"handrail/a/{leaf}", json.dumps(dict(TEMPLATES)[leaf]).encode())


@cache
def _present_wearable_rows(folder):
    """As stored now, with an alarm that the hub knows of, and a notice that is still owed."""
    with Parts(folder) as parts:
        parts.start_wearable()
        parts.alarm.handle(HelpAsked("a1"))
        parts.receive(_sound_message("hub"))
        parts.wait(1)
        parts.loop.clock.now += 200
        parts.alarm.handle(HelpAsked("a1"))
        parts.notices.tell(Notice("battery", "Low."))
        return parts.rows()


@cache
def _present_hub_rows(folder):
    """As stored now, with an alarm that the hub is calling for, and a notice that is still owed."""
    with Parts(folder) as parts:
        parts.start_hub()
        for leaf in ("health", "alarm"):
            parts.receive(_sound_message(leaf))
        parts.wait(61)
        parts.hub.dispatcher.enqueue(notification(Kind.NOTICE, subject="a/battery"), ["sms"])
        return parts.rows()


def _check_a_fall_still_reaches_the_carer(parts):
    parts.wait(2)
    parts.steps.add(Steps(1, 1, 5, 80))
    parts.alarm.fell(5, "impact", 1)
    parts.modem.sent.clear()
    for seconds in (21, 61, 901):
        parts.wait(seconds)
    assert any("ALARM" in text for _, text in parts.modem.sent)
    assert parts.alarm.machine.status().state == "raised"


def wearable_state(rows_in, data, folder):
    choices, rows = Choices(data), copy.deepcopy(rows_in(folder))
    with Parts(folder) as parts:
        boot = choices.pick((parts.loop.clock.boot_id(), None))
        rows["state"]["alarm"]["boot"] = boot
        parts.start_wearable(mangled(rows, choices))
        is_restored = parts.alarm.is_under_way()
        _check_a_fall_still_reaches_the_carer(parts)
    return is_restored


def hub_state(rows_in, data, folder):
    rows = rows_in(folder)
    with Parts(folder) as parts:
        parts.start_hub(mangled(rows, Choices(data)))
        is_restored = "a" in parts.hub.roster.wearables
        for device in "ab":
            parts.receive(MqttMessage(f"handrail/{device}/availability", b"offline"))
        check_hub_still_calls_for_help(parts)
    return is_restored


def state_file(data, folder):
    """Bytes of the SQLite file itself are changed, as a failing card would change them."""
    choices, sound = Choices(data), folder / "sound.db"
    if not sound.exists():
        with contextlib.closing(Store(sound)) as store:
            for table, rows in WEARABLE_ROWS.items():
                for key, value in rows.items():
                    store.put(key, value, table)
    content = bytearray(sound.read_bytes())
    used = [at for at, byte in enumerate(content) if byte or at % 1024 < 110]
    while choices:
        content[choices.pick(used)] ^= choices.below(256)
    with Parts(folder) as parts:
        (parts.folder / STATE_FILE).write_bytes(content)
        parts.start_wearable()
        is_restored = parts.alarm.is_under_way()
        _check_a_fall_still_reaches_the_carer(parts)
        assert parts.store._writer.is_alive() or "later release" in parts.store.problem
    return is_restored


_SEEDS = [b"", *(bytes([1, 1, place, 1, 3 * place % 256]) for place in range(0, 90, 9))]
TARGETS = {
    "wearable-state": Target(partial(wearable_state, _present_wearable_rows), _SEEDS),
    "hub-state": Target(partial(hub_state, _present_hub_rows), _SEEDS),
    "old-wearable-state": Target(partial(wearable_state, lambda _: WEARABLE_ROWS), _SEEDS),
    "old-hub-state": Target(partial(hub_state, lambda _: HUB_ROWS), _SEEDS),
    "state-file": Target(state_file, [b"", b"\x10\2\1", b"\x40\4\x20"]),
}
