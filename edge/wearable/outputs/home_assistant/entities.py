"""The discovery message: which entities a wearable has, and how each reads its topic.

Home Assistant keeps history and automations by the keys of `components`, so they never change.
A template that renders `None` makes its entity unknown.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from edge import __version__
from edge.config import Settings
from edge.detect.events import POSTURES
from edge.protocol import topics
from edge.protocol.terms import Phase

Entities = dict[str, dict[str, Any]]
Topic = Callable[[str], str]

READINGS_S = 60
MISSED_MESSAGES = 3

# A resent fall keeps its id. The entity remembers the last few, and ignores an empty rendering.
FALL = (
    "{% set seen = state_attr(entity_id, 'recent_ids') or [] %}"
    "{% if value_json.id not in seen %}"
    "{{ dict(value_json, event_type='fall', recent_ids=seen[-7:] + [value_json.id]) | to_json }}"
    "{% endif %}"
)
# The button holds the id as an attribute of its own, so renaming entities cannot break it.
ACKNOWLEDGE = (
    "{{ {'command': 'ack', 'id': state_attr(entity_id, 'alarm_id'), 'by': 'Home Assistant'}"
    " | to_json }}"
)


def discovery(settings: Settings) -> dict[str, Any]:
    device = settings.device
    topic = partial(topics.name_of, device.id)
    # What tells of an alarm, or answers one, stays on show when the wearable vanishes.
    lasting = _alarm(topic) | _presence(topic)
    live = _activity(topic) | _health(topic, settings) | _test(topic)
    entities = lasting | {
        key: entity | {"availability_topic": topic("availability")} for key, entity in live.items()
    }
    unused = {"mobile_signal": not settings.uses_modem}
    unused["location"] = not settings.home_assistant.location
    return {
        "device": {
            "identifiers": [f"handrail_{device.id}"],
            "name": device.who,
            "manufacturer": "Handrail",
            "model": "Wearable",
            "sw_version": __version__,
        },
        "origin": {"name": "Handrail", "sw_version": __version__},
        "qos": 1,
        "components": {
            # A platform alone removes an entity that earlier settings made.
            key: {"platform": entity["platform"]}
            if unused.get(key)
            else entity | {"unique_id": f"handrail:{device.id}:{key}"}
            for key, entity in entities.items()
        },
    }


def _entity(platform: str, name: str, topic: str, value: str, **more: object) -> dict[str, Any]:
    template = "{{ " + value + " }}"
    entity = {"platform": platform, "name": name, "state_topic": topic, "value_template": template}
    return entity | more


def _attributes(topic: str, **keys: str) -> dict[str, str]:
    """Attributes, each from the payload's key that is given for it."""
    pairs = ", ".join(f"'{name}': value_json.get('{key}')" for name, key in keys.items())
    template = "{{ {" + pairs + "} | to_json }}"
    return {"json_attributes_topic": topic, "json_attributes_template": template}


def _alarm(topic: Topic) -> Entities:
    alarm = topic("alarm")
    details = ("cause", "started", "raised", "acknowledged", "acknowledged_by", "last_outcome")
    return {
        "fall": {
            "platform": "event",
            "name": "Fall",
            "icon": "mdi:account-alert",
            "state_topic": topic("fall"),
            "event_types": ["fall"],
            "value_template": FALL,
        },
        "safety": _entity(
            "binary_sensor",
            "Safety",
            alarm,
            "'OFF' if value_json.state == 'idle' else 'ON'",
            device_class="safety",
        ),
        "alarm": _entity(
            "sensor",
            "Alarm",
            alarm,
            "value_json.state",
            icon="mdi:alarm-light",
            device_class="enum",
            options=[phase.value for phase in Phase],
            **_attributes(alarm, alarm_id="id", **{key: key for key in details}),
        ),
        "acknowledge": {
            "platform": "button",
            "name": "Acknowledge",
            "icon": "mdi:hand-back-right",
            "command_topic": topic("command"),
            "command_template": ACKNOWLEDGE,
            **_attributes(alarm, alarm_id="id"),
        },
        # A button gives no sign of whether it worked.
        "reply": _entity(
            "sensor",
            "Last reply",
            topic("response"),
            "value_json.error if not value_json.ok"
            " else 'acknowledged' if value_json.command == 'ack' else 'test passed'",
            icon="mdi:message-reply-text",
            **_attributes(topic("response"), alarm_id="id"),
        ),
    }


def _presence(topic: Topic) -> Entities:
    return {
        "online": _entity(
            "binary_sensor",
            "Online",
            topic("availability"),
            f"'ON' if value == '{topics.ONLINE}' else 'OFF'",
            device_class="connectivity",
        ),
        "location": {
            "platform": "device_tracker",
            "name": "Location",
            "source_type": "gps",
            "json_attributes_topic": topic("location"),
            "json_attributes_template": "{{ value or '{}' }}",
        },
    }


def _activity(topic: Topic) -> Entities:
    steps, posture = topic("steps"), topic("posture")
    count = {"icon": "mdi:walk", "unit_of_measurement": "steps", "state_class": "total_increasing"}
    return {
        "steps_today": _entity("sensor", "Steps today", steps, "value_json.today", **count),
        "steps_total": _entity("sensor", "Steps total", steps, "value_json.total", **count),
        "cadence": _entity(
            "sensor",
            "Cadence",
            steps,
            "value_json.cadence",
            icon="mdi:metronome",
            unit_of_measurement="steps/min",
            state_class="measurement",
        ),
        "posture": _entity(
            "sensor",
            "Posture",
            posture,
            "value_json.posture",
            icon="mdi:human",
            device_class="enum",
            options=list(POSTURES),
            **_attributes(posture, since="since", lying_since_fall_s="lying_since_fall_s"),
        ),
    }


def _health(topic: Topic, settings: Settings) -> Entities:
    health = topic("health")
    # A broker that restarts can go on saying "online" of a wearable that died meanwhile.
    expiry = round(MISSED_MESSAGES * max(settings.mqtt.heartbeat_s, READINGS_S))
    gauge = {"state_class": "measurement", "entity_category": "diagnostic"}
    entities = {
        "problem": _entity(
            "binary_sensor",
            "Problem",
            health,
            "'OFF' if value_json.ok else 'ON'",
            device_class="problem",
            **_attributes(health, faults="faults"),
        ),
        "worn": _entity(
            "binary_sensor",
            "Worn",
            health,
            "{true: 'ON', false: 'OFF'}.get(value_json.get('worn'))",
            icon="mdi:account-check",
        ),
        "battery": _entity(
            "sensor",
            "Battery",
            health,
            "(value_json.get('battery') or {}).get('percent')",
            device_class="battery",
            unit_of_measurement="%",
            suggested_display_precision=0,
            **gauge,
        ),
        "mobile_signal": _entity(
            "sensor",
            "Mobile signal",
            health,
            "value_json.get('links', {}).get('modem', {}).get('signal_percent')",
            icon="mdi:signal",
            unit_of_measurement="%",
            **gauge,
        ),
        "wifi_signal": _entity(
            "sensor",
            "Wi-Fi signal",
            topic("signal"),
            "value_json.wifi_dbm",
            device_class="signal_strength",
            unit_of_measurement="dBm",
            **gauge,
        ),
    }
    return {key: entity | {"expire_after": expiry} for key, entity in entities.items()}


def _test(topic: Topic) -> Entities:
    return {
        "test": {
            "platform": "button",
            "name": "Test",
            "icon": "mdi:bell-check",
            "command_topic": topic("command"),
            "payload_press": topics.Command("test").encode().decode(),
        }
    }
