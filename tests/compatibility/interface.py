"""Finds a version's public names by running it: commands, flags, broker rules, topics and keys.

Each name is a line of text, so that two versions can be compared as sets.
"""

import re
import signal
from concurrent.futures import ThreadPoolExecutor

from tests.rigs.home import NEVER_S, NURSE
from tests.rigs.recordings import FALL
from tests.rigs.waiting import eventually

WALK_AND_FALL = (("stand", 2), ("walk", 20), *FALL)
# What is inside these depends on what has gone wrong, or is Home Assistant's to define.
OPAQUE = re.compile(r"(.*\.)?faults|components\.\w+|device|origin|availability")


def commands_and_flags(version):
    """Such as "run", "run --chip" and "run --chip mpu6050"."""
    overview = version.output_of("--help")
    commands = re.findall(r"^    ([a-z][\w-]*)", overview, re.MULTILINE)
    with ThreadPoolExecutor(2) as pool:
        pages = pool.map(lambda command: version.output_of(command, "--help"), commands)
    names = {*commands, *_options(overview)}
    for command, page in zip(commands, pages, strict=True):
        names |= {f"{command} {option}" for option in _options(page)}
    return names


def _options(page):
    for entry in re.findall(r"^  ([-{]\S*(?: \S+)*)", page, re.MULTILINE):
        flags = re.findall(r"(?<!\S)--?[a-z][\w-]*", entry)
        yield from flags
        for choices in re.findall(r"\{(.*?)\}", entry):
            yield from (" ".join([*flags[-1:], choice]) for choice in choices.split(","))


def broker_rules(version, folder):
    """What `hub-setup` and `enrol` let each account do, such as "nurse read handrail/#"."""
    version.output_of("hub-setup", "--dir", folder, "--host", "127.0.0.1", "--listen", "127.0.0.1")
    version.output_of("enrol", "wearable", "belt-1", "--dir", folder)
    version.output_of("enrol", "carer", "nurse", "--dir", folder)
    accounts = (text.splitlines() for text in (folder / "acl").read_text().split("\nuser ")[1:])
    return {
        f"{user} {rule.removeprefix('topic ')}"
        for user, *rules in accounts
        for rule in rules
        if rule.startswith("topic ")
    }


def _keys(payload, within=""):
    """Dotted, each with its JSON type unless it is null."""
    for key, value in payload.items():
        yield (name := f"{within}{key}")
        if value is not None:
            kinds = {bool: "boolean", str: "string", dict: "object", list: "array"}
            yield f"{name}: {kinds.get(type(value), 'number')}"
        if isinstance(value, dict) and not OPAQUE.fullmatch(name):
            yield from _keys(value, f"{name}.")


class Traffic:
    """Takes a home through a day's events, and names all that its programs send."""

    def __init__(self, home, version):
        self._home, self._version = home, version
        self._heard = home.subscribe("#")
        self._webhooks = {name: home.webhook("family") for name in ("wearable", "hub")}
        self._retained = set()
        self._end_a_day()
        self._fall_and_be_answered()
        self._call_from_the_hub()

    def names(self):
        names = {f"{topic} is retained" for topic in self._retained}
        for topic, payload, *_ in list(self._heard.heard):
            if topic.endswith("/availability"):
                names.add(f"{topic} {payload}")
            elif isinstance(payload, dict) and not topic.endswith("/command"):
                names |= {f"{topic} {key}" for key in _keys(payload)}
                if topic.endswith("/alarm"):
                    names.add(f"{topic} state = {payload['state']}")
        for sender, webhook in self._webhooks.items():
            for body in webhook.posts():
                names |= {f"{sender} webhook {body['type']} {key}" for key in _keys(body)}
        return names

    def _start_wearable(self, **sections):
        return self._home.start_wearable(version=self._version, **sections)

    def _end_a_day(self):
        """These zones are 26 hours apart, so the next run starts on a later date."""
        wearable = self._start_wearable(device={"timezone": "Etc/GMT+12"})
        self._heard.wait("steps")
        wearable.stop()

    def _fall_and_be_answered(self):
        heard, family = self._heard, self._webhooks["wearable"]
        wearable = self._start_wearable(
            script=WALK_AND_FALL,
            speed=10,
            device={"timezone": "Etc/GMT-14"},
            notify=[family.settings, NURSE],
            alarm={"countdown_s": NEVER_S, "escalate_after_s": NEVER_S, "cancel_hold_s": 0.5},
            mqtt={"heartbeat_s": 0.5},
            notices={"fault_after_s": 0},
            home_assistant={"location": True},
        )
        wearable.do("position 51.4779 -0.0015")
        heard.wait("alarm", state="countdown")
        heard.wait("posture", lambda posture: posture["lying_since_fall_s"] is not None)
        wearable.tap("help")
        self._answer(family.wait(type="alarm"), family)
        wearable.cancel()
        family.wait(type="all-clear")
        self._command(command="test", request="a test")
        heard.wait("response", request="a test")
        heard.publish("homeassistant/status", "online")
        heard.wait("location", lambda location: isinstance(location, dict))
        wearable.do("unplug")
        family.wait(type="notice")
        heard.wait("health", lambda health: "sensor" in health["faults"])
        self._retained = set(self._home.retained("#"))
        wearable.stop()

    def _call_from_the_hub(self):
        family = self._webhooks["hub"]
        self._home.start_hub(
            version=self._version, notify=[family.settings], hub={"silent_after_s": 3}
        )
        wearable = self._start_wearable(mqtt={"heartbeat_s": 0.5}, alarm={"cancel_hold_s": 0.5})
        wearable.tap("help")
        family.wait(type="alarm")
        wearable.cancel()
        family.wait(type="all-clear")
        wearable.tap("help")
        first = family.wait(type="alarm")["id"]
        [second, *_] = eventually(
            lambda: [body for body in family.posts(type="alarm") if body["id"] != first]
        )
        wearable.stop(signal.SIGKILL)
        family.wait(type="notice", cause="silent")
        self._answer(second, family)

    def _answer(self, alarm, webhook):
        self._heard.wait("alarm", id=alarm["id"], state="raised")
        self._command(command="ack", id=alarm["id"], by="nurse", request="an answer")
        self._heard.wait("response", id=alarm["id"], ok=True)
        webhook.wait(type="acknowledged", id=alarm["id"])

    def _command(self, **fields):
        self._heard.publish("handrail/belt-1/command", fields)
