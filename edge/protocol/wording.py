"""Reads any message on our topics, and puts it into words for a person."""

import contextlib
import json
from collections.abc import Callable
from typing import Any, NamedTuple

from edge.protocol import codec, topics
from edge.protocol.terms import HubAlarm, Phase, Presence
from edge.runtime.clock import rfc3339
from edge.runtime.text import printable

MAX_LINE = 400


class ReceivedMessage(NamedTuple):
    """A message as a listener has it, both as it was sent and typed."""

    device: str
    leaf: str
    retained: bool
    fields: dict[str, Any]
    """The JSON object, or {"unreadable": CAUSE}."""
    payload: topics.Payload | None
    """None if it is unreadable, or its topic is not in the table."""


def read(topic: str, data: bytes, retained: bool) -> ReceivedMessage | None:
    """None for a foreign or emptied topic."""
    if not (parts := topics.split(topic)) or not data:
        return None
    device, leaf = parts
    payload: topics.Payload | None = None
    if leaf == topics.Availability.LEAF:
        with contextlib.suppress(ValueError):
            payload = topics.Availability.decode(data)
        fields = {leaf: data[:20].decode(errors="replace")}
        return ReceivedMessage(device, leaf, retained, fields, payload)
    try:
        fields = codec.loads(data)
    except ValueError as error:
        return ReceivedMessage(device, leaf, retained, {"unreadable": str(error)}, None)
    with contextlib.suppress(KeyError, ValueError):
        payload = codec.from_json(topics.TOPICS[leaf].payload, fields)
    return ReceivedMessage(device, leaf, retained, fields, payload)


def describe(message: ReceivedMessage) -> str:
    """One printable line. A payload that has no wording, or lacks what that needs, is quoted."""
    wording = _WORDING.get(type(message.payload))
    if message.leaf == topics.Availability.LEAF:
        words = message.fields[message.leaf]
    elif not wording or not (words := wording(message.payload)):
        words = f"{message.leaf}: {json.dumps(message.fields, ensure_ascii=False)}"
    return printable(words[:MAX_LINE])


def _progress(reached: tuple[str, ...], falls: int = 0) -> str:
    parts = [f"{falls} falls"] * (falls > 1) + [f"reached {', '.join(reached)}"] * bool(reached)
    return f" ({'; '.join(parts)})" if parts else ""


def _faults(faults: dict[str, str]) -> list[str]:
    return [f"FAULT in {part}: {cause}" for part, cause in faults.items()]


def _alarm(alarm: topics.AlarmStatus) -> str:
    if alarm.state is Phase.IDLE:
        return f"no alarm; the last was {alarm.last_outcome}" if alarm.last_outcome else "no alarm"
    if alarm.state is Phase.ACKNOWLEDGED:
        return f"alarm acknowledged by {alarm.acknowledged_by or 'a carer'}"
    state = "ALARM RAISED" if alarm.state is Phase.RAISED else "alarm counting down"
    progress = _progress(alarm.reached, alarm.falls)
    return f"{state} ({alarm.cause or 'unknown'}), id {alarm.id or 'unknown'}{progress}"


def _hub_alarm(alarm: HubAlarm) -> str:
    if alarm.acknowledged_by:
        return f"alarm acknowledged by {alarm.acknowledged_by}"
    progress = _progress(alarm.calls.reached if alarm.calls else ())
    return f"ALARM OPEN ({alarm.cause or 'unknown'}), id {alarm.id}{progress}"


def _hub(report: topics.HubReport) -> str:
    presence = "never heard" if report.presence is Presence.NEVER else report.presence
    since = f", last heard at {rfc3339(report.last_heard)}" if report.last_heard else ""
    parts = [f"{presence or 'not watched'}{since}", *map(_hub_alarm, report.alarms)]
    return "hub: " + "; ".join(parts + _faults(report.faults))


def _health(health: topics.HealthReport) -> str | None:
    if health.stopped:
        return f"stopping cleanly ({health.stopped})"
    if not (parts := _faults(health.faults)):
        if health.ok is False or not health.sensor:
            return None
        parts = [f"healthy, sensor {health.sensor.get('chip') or health.sensor.get('state')}"]
    if health.battery and health.battery.percent is not None:
        parts.append(f"battery {health.battery.percent} %")
    return "; ".join(parts) + " (simulated)" * health.simulated


def _fall(fall: topics.FallReport) -> str:
    peak = "" if fall.peak_g is None else f", with a peak of {fall.peak_g} g"
    return f"FALL{peak}" + (f", at {rfc3339(fall.time)}" if fall.time else "")


def _steps(steps: topics.StepCount) -> str | None:
    pace = f", at {steps.cadence} a minute" if steps.cadence else ""
    return None if steps.today is None else f"{steps.today} steps today{pace}"


def _day(day: topics.DayTotal) -> str | None:
    return None if None in (day.date, day.steps) else f"{day.date} ended with {day.steps} steps"


_WORDING: dict[type, Callable[[Any], str | None]] = {
    topics.AlarmStatus: _alarm,
    topics.HubReport: _hub,
    topics.HealthReport: _health,
    topics.FallReport: _fall,
    topics.StepCount: _steps,
    topics.DayTotal: _day,
    topics.PostureReport: lambda report: f"posture: {report.posture or 'not known'}",
    topics.NoticeReport: lambda notice: notice.text,
    topics.SignalReport: lambda signal: f"Wi-Fi signal {signal.wifi_dbm} dBm",
    topics.LocationReport: lambda place: f"at {place.latitude}, {place.longitude}",
}
