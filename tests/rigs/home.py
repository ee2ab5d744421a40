"""A home of real processes on a real Mosquitto: wearables, a hub and carers' web servers.

    with Home(folder) as home:
        family = home.webhook("family")
        home.start_hub(notify=[family.settings])
        home.start_wearable().tap("help")
        family.wait(type="alarm")

It uses only what is public: commands, settings, topics and webhooks.
"""

import json
import re
import ssl
import subprocess
import sys
import threading
import tomllib
from contextlib import ExitStack
from typing import NamedTuple

from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import BYTECODE_CACHE, ROOT, Running, environment, write_settings
from tests.rigs.recordings import STILL, write_recording
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import DEADLINE_S, eventually
from tests.rigs.web import WebServer

NURSE = {"kind": "sms", "name": "nurse", "phone": "+15555550100"}
NEIGHBOUR = {"kind": "sms", "name": "neighbour", "phone": "+15555550101"}
# No test waits this long, so whatever arrives did not wait for a timer that is set to it.
NEVER_S = 600
LOG_SUBSCRIPTIONS = [f"log_type {kind}" for kind in ("error", "warning", "notice", "subscribe")]
MARKER = "handrail/marker"
# -P, or the working folder's code would come before that on PYTHONPATH.
PYTHON = (sys.executable, "-P")


class Version(NamedTuple):
    """A tree of Handrail's code, and the command that runs its wearable under control."""

    root: object
    wearable: tuple

    @property
    def variables(self):
        return BYTECODE_CACHE | {"PYTHONPATH": str(self.root)}

    def run(self, *args, **variables):
        return subprocess.run(
            [*PYTHON, "-m", "edge", *map(str, args)],
            capture_output=True,
            text=True,
            timeout=180,
            env=environment(**self.variables, **variables),
            stdin=subprocess.DEVNULL,
        )

    def output_of(self, *args, **variables):
        done = self.run(*args, **variables)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout


TODAY = Version(ROOT, (*PYTHON, "-m", "edge", "run", "--control"))


class Webhook(WebServer):
    """A carer's web server. Its `mode` is "working", "failing" or "hanging"."""

    def __init__(self, name, mode="working"):
        super().__init__()
        self.mode = mode
        self.settings = {"kind": "webhook", "name": name, "url": self.url}
        self.answer = self._answer
        self._closing = threading.Event()

    def __exit__(self, *_):
        self._closing.set()
        super().__exit__()

    def _answer(self, _request):
        mode = self.mode
        if mode == "hanging":
            self._closing.wait()
        return (200 if mode == "working" else 500), ""

    def tried(self, **fields):
        """The JSON bodies that have these fields, accepted or not."""
        bodies = [each.json for each in list(self.requests) if each.body.endswith(b"}")]
        return [body for body in bodies if all(body.get(k) == v for k, v in fields.items())]


class Wearable(Running):
    """A simulated wearable's process, driven as docs/simulation.md says."""

    def __init__(self, folder, settings, *, version=TODAY, script=STILL, speed=1):
        folder.mkdir(parents=True, exist_ok=True)
        recording = write_recording(folder / "motion.csv", script)
        super().__init__(
            folder,
            *("--config", settings, "--simulate", recording, "--speed", speed),
            command=version.wearable,
            stdin=subprocess.PIPE,
            **version.variables,
        )

    def __exit__(self, *failure):
        self.process.stdin.close()
        super().__exit__(*failure)

    def do(self, *commands):
        self.process.stdin.write("".join(f"{command}\n" for command in commands).encode())
        self.process.stdin.flush()

    def tap(self, button):
        self.do(f"press {button}", f"release {button}")

    def cancel(self):
        self.do("press cancel")
        self.wait_for_signal("let go to cancel")
        self.do("release cancel")

    def shown(self, kind):
        lines = map(json.loads, self.output.split("\n")[:-1])
        return [line for line in lines if line["type"] == kind]

    @property
    def panels(self):
        """The signals that the panel has shown, a list for each change."""
        return [line["signals"] for line in self.shown("panel")]

    def has_shown(self, signal):
        return any(signal in signals for signals in self.panels)

    def wait_for_signal(self, signal):
        eventually(lambda: any(signal in now for now in self.panels[-1:]), f"'{signal}'")

    def texts(self, contact, saying=""):
        sent = (line["text"] for line in self.shown("text") if line["to"] == contact["phone"])
        return [text for text in sent if saying in text]

    def wait_for_text(self, contact, saying, timeout=DEADLINE_S):
        what = f"a text to {contact['name']} that says '{saying}'"
        return eventually(lambda: self.texts(contact, saying), what, timeout)[0]


class Home(ExitStack):
    """Starts the parts of a home, and stops them all at the end. No program may have crashed."""

    def __init__(self, folder):
        super().__init__()
        self.folder = folder
        self.broker = Mosquitto(folder / "broker", extra=LOG_SUBSCRIPTIONS)
        self.logins = {}
        """The [mqtt] section of "hub", "carer" and each wearable, where the broker needs one."""
        self._programs = []

    def __enter__(self):
        self.enter_context(self.broker)
        return self

    def __exit__(self, failure, *details):
        super().__exit__(failure, *details)
        for program in () if failure else self._programs:
            assert "Traceback" not in program.log, program.log

    def secure_broker(self, version=TODAY):
        """Restarts the broker as `hub-setup` has it, with belt-1 and a carer enrolled."""
        broker, place = self.broker, ("--dir", self.broker.folder)
        broker.stop()
        address = ("--host", "127.0.0.1", "--listen", "127.0.0.1", "--port", broker.port)
        version.output_of("hub-setup", *address, *place)
        with (broker.folder / "mosquitto.conf").open("a") as conf:
            conf.writelines(f"{line}\n" for line in LOG_SUBSCRIPTIONS)
        files = {"hub": broker.folder / "hub.toml"}
        for role, user in (("wearable", "belt-1"), ("carer", "carer")):
            version.output_of("enrol", role, user, "--out", broker.folder / user, *place)
            files[user] = broker.folder / user / "handrail.toml"
        for user, path in files.items():
            login = tomllib.loads(path.read_text())["mqtt"]
            self.logins[user] = login | {"ca_file": path.parent / login["ca_file"]}
        broker.start()

    def webhook(self, name, mode="working"):
        return self.enter_context(Webhook(name, mode))

    def subscribe(self, topic="handrail/#"):
        return self.enter_context(self._subscriber(topic))

    def wait_until_heard(self, device="belt-1"):
        """Waits for its `health`, without being a subscriber to its alarms."""
        with self._subscriber(f"handrail/{device}/health") as listening:
            listening.wait("health")

    def wait_for_hub_to_see(self, presence="online", device="belt-1"):
        """Returns what the hub has published about the wearable."""
        with self._subscriber(f"handrail/{device}/hub") as listening:
            return listening.wait("hub", presence=presence)

    def retained(self, topic="handrail/#"):
        """What the broker holds, by topic."""
        with self._subscriber([topic, MARKER]) as late:
            # Stored messages come before any that is published after the subscription.
            late.publish(MARKER, "end")
            eventually(lambda: any(each.topic == MARKER for each in late.heard), "the marker")
        return {each.topic: each.payload for each in late.heard if each.retained}

    def settings(self, place, **sections):
        """Writes the settings of one program, whose state is in `place`/state."""
        sections["mqtt"] = self.logins.get(place, {}) | sections.get("mqtt", {})
        return write_settings(self.folder / place, self.broker.port, **sections)

    def start_wearable(self, place="belt-1", *, version=TODAY, script=STILL, speed=1, **sections):
        """Returns once its panel is lit. `sections` are those of its settings."""
        sections["device"] = {"id": place, "name": "Grandmother"} | sections.get("device", {})
        settings = self.settings(place, **sections)
        options = {"version": version, "script": script, "speed": speed}
        wearable = self._keep(Wearable(self.folder / place, settings, **options))
        eventually(lambda: wearable.panels or wearable.process.poll() is not None, "the panel")
        assert wearable.panels, wearable.log
        return wearable

    def start_hub(self, *, version=TODAY, variables=None, **sections):
        """Returns once it has subscribed to alarms."""
        before = len(self.broker.log)
        arguments = ("-m", "edge", "hub", "--config", self.settings("hub", **sections))
        variables = version.variables | (variables or {})
        hub = self._keep(Running(self.folder / "hub", *arguments, command=PYTHON, **variables))

        def has_subscribed():
            assert hub.process.poll() is None, hub.log
            return re.search(r"hub\S* \d handrail/(#|\+/(alarm|\+))\n", self.broker.log[before:])

        eventually(has_subscribed, "the hub's subscription")
        return hub

    def at_hub(self, *args, version=TODAY, **variables):
        """The output of a command that is run with the hub's settings."""
        path = self.folder / "hub/handrail.toml"
        settings = path if path.exists() else self.settings("hub")
        return version.output_of(*args, "--config", settings, **variables)

    def as_carer(self, *args, version=TODAY):
        return version.run(*args, "--config", self.settings("carer"))

    def _subscriber(self, topic):
        if not self.logins:
            return Subscriber(self.broker.port, topic)
        hub = self.logins["hub"]
        tls = ssl.create_default_context(cafile=hub["ca_file"])
        login = hub["username"], hub["password"]
        return Subscriber(self.broker.port, topic, login=login, tls=tls)

    def _keep(self, program):
        self._programs.append(program)
        return self.enter_context(program)
