"""The alarm's row in the state file, and its migration from format 1.

`boot` and `state` keep the shape of format 1, so that an upgrade that is rolled back still finds
an open alarm.
"""

import contextlib
from functools import partial
from typing import Any, NamedTuple

from edge.alarm.escalation import CallRecord
from edge.alarm.events import HelpAsked
from edge.alarm.machine import Alarm, AlarmState
from edge.notify.dispatcher import ROW_PREFIX, store_queued
from edge.notify.message import DeviceRef, Notification, new_id
from edge.protocol.terms import CallState, Kind, Phase
from edge.runtime.serialization import fields_of, rebuild
from edge.runtime.store import Store

ROW = "alarm"
FORMAT = 2
SUBJECT = "alarm"
"""Of the alarm's messages in the notification queue."""
_SHARED_KEYS = ("phase", "alarm", "changed", "last_outcome", "deadline")
_OLD_KEYS = ("fallback_at", "fallen_back", "confirmed", "repeats", "tried", "reached", "deliveries")


class StoredAlarm(NamedTuple):
    """The state, and the boot to which its monotonic times belong."""

    boot: str | None
    state: AlarmState


def notification(
    kind: Kind, device: DeviceRef, alarm: Alarm, repeat: int = 0, text: str = ""
) -> Notification:
    by = alarm.acknowledged_by
    return Notification(
        kind, device, SUBJECT, alarm.id, alarm.cause, alarm.started, text, repeat, by
    )


def save(store: Store, boot: str | None, state: AlarmState) -> None:
    rest = fields_of(state)
    shared = {key: rest.pop(key) for key in _SHARED_KEYS}
    if state.phase is Phase.RAISED:
        # Format 1 cannot see what is still queued, so it is to begin a round at once.
        shared["deadline"] = 0
    store.put(ROW, {"format": FORMAT, "boot": boot, "state": shared, "more": rest})


def load(store: Store, device: DeviceRef) -> StoredAlarm | HelpAsked | None:
    """If a damaged row still speaks of an unanswered alarm, that is to be raised again."""
    saved = store.get(ROW)
    if stored := store.read(ROW, partial(_parse, store, device)):
        return stored
    asked = None
    with contextlib.suppress(LookupError, TypeError, ValueError):
        if saved["state"]["phase"] in (Phase.COUNTDOWN, Phase.RAISED):
            asked = HelpAsked(new_id(), "fall")
            alarm = saved["state"]["alarm"]
            asked = rebuild(HelpAsked, {"id": alarm["id"], "cause": alarm["cause"]})
    return asked


def _parse(store: Store, device: DeviceRef, row: Any) -> StoredAlarm:
    shared = {key: row["state"][key] for key in _SHARED_KEYS}
    state = rebuild(AlarmState, shared | (row["more"] if "format" in row else {}))
    is_open = state.phase is not Phase.IDLE
    if is_open != (state.deadline is not None) or (is_open and state.alarm is None):
        raise ValueError("its deadline or its record does not fit its phase")
    if "format" not in row:
        _migrate(store, device, row["state"], state)
    is_calling = bool(state.calls and state.calls.kind is Kind.ALARM)
    if is_calling != (state.phase is Phase.RAISED) or (state.calls and not state.alarm):
        raise ValueError("its calls do not fit its phase")
    if is_calling:
        state.deadline = None
    return StoredAlarm(row["boot"], state)


def _migrate(store: Store, device: DeviceRef, old: Any, state: AlarmState) -> None:
    """Format 1 kept the calls, and the messages still owed, among the state's own keys."""
    if set(old) - {*_SHARED_KEYS, *_OLD_KEYS}:
        raise ValueError("it has a key that format 1 has not")
    for key in store.keys("state"):
        if key.startswith(ROW_PREFIX):
            store.delete(key)  # left by a later release, before a rollback
    owed = {}
    for delivery in old["deliveries"]:
        note, channel = delivery["note"], rebuild(str, delivery["channel"])
        alarm, repeat = rebuild(Alarm, note["alarm"]), rebuild(int, note["repeat"])
        store_queued(store, channel, notification(Kind(note["kind"]), device, alarm, repeat))
        owed[channel] = CallState.SENDING
    if state.alarm is None:
        return
    state.falls = int(state.alarm.cause == "fall")
    is_raised = state.phase is Phase.RAISED
    if old["fallback_at"] is not None and not is_raised:
        raise ValueError("only a raised alarm falls back")
    if is_raised or state.phase is Phase.ACKNOWLEDGED:
        state.broker_took_it = old["confirmed"] is True
        calls = {
            "kind": Kind.ALARM if is_raised else Kind.ANSWERED,
            "round": old["repeats"],
            "states": dict.fromkeys(old["reached"], CallState.REACHED) | owed,
            "tried": old["tried"],
            "reached": dict.fromkeys(old["reached"], state.alarm.started),
            "next_round_at": state.deadline,
            "wait_until": old["fallback_at"],
        }
        state.calls = rebuild(CallRecord, calls)
