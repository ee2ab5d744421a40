"""A state file with anything in it must not stop the next alarm."""

import contextlib
import copy
import time

from edge.detect import Fall, Steps
from edge.net.mqtt.session import MqttMessage
from edge.runtime.store import Store
from tests.fuzz.inputs import Choices, Target, mangled
from tests.fuzz.parts import Parts
from tests.fuzz.targets.messages import check_hub_still_calls_for_help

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


def _check_a_fall_still_reaches_the_carer(parts):
    parts.wait(2)
    parts.steps.add(Steps(1, 1, 5, 80))
    parts.alarm.fell(Fall(1, 2, 5, "impact"), 1)
    parts.modem.sent.clear()
    for seconds in (21, 61, 901):
        parts.wait(seconds)
    assert any("ALARM" in text for _, text in parts.modem.sent)
    assert parts.alarm.machine.status()["state"] == "raised"


def wearable_state(data, folder):
    choices = Choices(data)
    with Parts(folder) as parts:
        boot = choices.pick((parts.loop.clock.boot_id(), None))
        rows = copy.deepcopy(WEARABLE_ROWS)
        rows["state"]["alarm"]["boot"] = boot
        parts.start_wearable(mangled(rows, choices))
        is_restored = parts.alarm.is_under_way()
        _check_a_fall_still_reaches_the_carer(parts)
    return is_restored


def hub_state(data, folder):
    with Parts(folder) as parts:
        parts.start_hub(mangled(HUB_ROWS, Choices(data)))
        is_restored = "a" in parts.hub.roster.wearables
        for device in "ab":
            parts.to_hub(MqttMessage(f"handrail/{device}/availability", b"offline"))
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
        parts.settings.device.state_dir.mkdir()
        (parts.settings.device.state_dir / "handrail.db").write_bytes(content)
        parts.start_wearable()
        is_restored = parts.alarm.is_under_way()
        _check_a_fall_still_reaches_the_carer(parts)
        assert parts.store._writer.is_alive() or "later release" in parts.store.problem
    return is_restored


_SEEDS = [b"", *(bytes([1, 1, place, 1, 3 * place % 256]) for place in range(0, 90, 9))]
TARGETS = {
    "wearable-state": Target(wearable_state, _SEEDS),
    "hub-state": Target(hub_state, _SEEDS),
    "state-file": Target(state_file, [b"", b"\x10\2\1", b"\x40\4\x20"]),
}
