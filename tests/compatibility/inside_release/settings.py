"""Prints every setting of the release as JSON, each with a value that it accepts.

This runs on the release's code, so its imports do not follow today's tree.
"""

import dataclasses
import json

from edge.config import Settings
from edge.config.detection import MethodSettings
from edge.config.links import _KINDS
from edge.detect.methods import built_in

URL = "http://127.0.0.1:9/"
# For keys whose default is none, or would not go with the others.
SAMPLES = {
    "device": {"name": "Grandmother", "state_dir": "state", "timezone": "Europe/Madrid"},
    "sensor": {"address": 0x68, "rate_hz": 100, "range_g": 16, "gyro_range_dps": 2000},
    "thigh": {"address": 0x69, "rate_hz": 100, "range_g": 16, "gyro_range_dps": 2000},
    "mqtt": {"port": 8883, "username": "belt-1", "password": "a-password", "tls": True}
    | dict.fromkeys(("ca_file", "cert_file", "key_file"), "any.pem"),
    "modem": {"enabled": True, "pin": "1234", "apn": "internet", "user": "u", "password": "word"},
    "hub": {"escalate_after_s": 60, "deadman_url": URL},
    "battery": {"address": 0x43, "shunt_ohms": 0.01},
    "serial": {"port": "tty"},
    "home_assistant": {"enabled": True, "location": True},
    "notify": {"url": URL, "ca_file": "any.pem", "token": "a-token", "topic": "a-topic"}
    | {"phone": "+15555550100", "apikey": "a-key", "user": "@nurse"},
}


def table(section, samples):
    return {each.name: samples.get(each.name, each.default) for each in dataclasses.fields(section)}


def method_table(chosen):
    tuning = {
        name: {
            key: each.choices[int(each.default)] if each.choices else each.default
            for key, each in method.parameters.items()
        }
        for name, method in built_in(chosen.kind).items()
    }
    return {"method": chosen.name} | tuning


def every_setting():
    sections = vars(Settings()) | {"thigh": Settings().sensor}
    del sections["notify"]
    tables = {
        name: method_table(section)
        if isinstance(section, MethodSettings)
        else table(section, SAMPLES.get(name, {}))
        for name, section in sections.items()
    }
    tables["notify"] = [
        {"kind": kind} | table(section, SAMPLES["notify"] | {"name": kind})
        for kind, section in _KINDS.items()
    ]
    return tables


if __name__ == "__main__":
    print(json.dumps(every_setting()))
