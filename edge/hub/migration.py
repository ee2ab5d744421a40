"""Takes the rows of the hub's state file from format 1 to format 2."""

from typing import Any

from edge.alarm.escalation import CallRecord
from edge.alarm.tracker import AlarmTracker, Incident
from edge.hub.alarms import subject_of
from edge.hub.roster import ROW_PREFIX
from edge.hub.wearable import HubCalls, WatchedWearable
from edge.notify.dispatcher import store_queued
from edge.notify.message import Notification
from edge.protocol.terms import CallState, Kind
from edge.runtime.serialization import rebuild
from edge.runtime.store import Store

_OLD_PREFIX = "wearable:"


def migrate(store: Store) -> None:
    for key in [key for key in store.keys("state") if key.startswith(_OLD_PREFIX)]:
        if wearable := store.read(key, _wearable):
            store.put(ROW_PREFIX + wearable.id, wearable.to_json())
        store.delete(key)
    for key in store.keys("outbox"):
        if queued := store.read(key, _queued, "outbox"):
            store_queued(store, *queued)
        store.delete(key, "outbox")
    store.commit()


def _wearable(old: Any) -> WatchedWearable:
    kept = ("id", "name", "can_notify", "stopped", "missing")
    wearable = rebuild(WatchedWearable, {key: old[key] for key in kept})
    wearable.tracker = rebuild(AlarmTracker, {"closed": old["closed"]})
    if case := old["case"]:
        kept = ("id", "cause", "started", "phase", "answered_by")
        incident = rebuild(Incident, {key: case[key] for key in kept})
        calls = rebuild(HubCalls, {"opened_at": 0, "raised": case["raised"]})
        if case["rounds"]:
            record = {
                "kind": Kind.ALARM if incident.is_unanswered else Kind.ANSWERED,
                "round": case["rounds"] - 1,
                "states": dict.fromkeys(case["tried"], CallState.SENDING),
                "tried": case["tried"],
                "reached": case["reached"],
            }
            calls.record = rebuild(CallRecord, record)
        wearable.tracker.incidents.append(incident)
        wearable.calls[incident.id] = calls
    return wearable


def _queued(letter: Any) -> tuple[str, Notification]:
    about, note = letter["about"], letter["delivery"]["note"]
    alarm, is_of_alarm = note["alarm"], note["kind"] not in (Kind.NOTICE, Kind.TEST)
    fields = {
        "kind": Kind.NOTICE if note["kind"] == Kind.TEST else note["kind"],
        "device": {"id": about["device"], "who": about["who"]},
        "subject": subject_of(about["device"], None) if is_of_alarm else letter["subject"],
        "time": alarm["started"],
        **{key: alarm[key] for key in ("id", "cause", "acknowledged_by")},
        **{key: note[key] for key in ("text", "repeat")},
    }
    return rebuild(str, letter["delivery"]["channel"]), rebuild(Notification, fields)
