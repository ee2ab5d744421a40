"""A wearable with its broker, a webhook and a contact, and a record of what should be heard."""

import json
import subprocess
import sys
from collections import Counter
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

from edge.runtime.store import Store
from edge.wearable.wiring import STATE_FILE
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import ROOT, environment, write_settings
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import DEADLINE_S, eventually
from tests.rigs.web import WebServer

ZONE = ZoneInfo("Europe/Madrid")
CONTACT = "+15555550100"
EARLIER_STEPS = 2**31 - 200
CLIPS_MB = 1


class Footprint(NamedTuple):
    resident_kb: int
    python_blocks: int
    heap_kb: int
    threads: int
    descriptors: int
    disk_kb: int


class Expected(NamedTuple):
    """What must come of an alarm."""

    cause: str
    states: tuple
    outcome: str
    texted: bool


class Home(ExitStack):
    def __init__(self, folder, start, **sections):
        super().__init__()
        self.folder, self.start, self.wall = folder, start, start.timestamp()
        self.alarms, self.falls, self.notices = {}, 0, Counter()
        self.true_steps, self.faults, self.outages = Counter(), 0, 0
        self.lost_in_faults, self.footprints, self.texts = 0, [], []
        self._sections = sections

    def __enter__(self):
        with ExitStack() as stack:
            place = self.folder / "broker"
            keeping = ["persistence true", f"persistence_location {place}/"]
            self.broker = stack.enter_context(Mosquitto(place, extra=keeping))
            self.subscriber = stack.enter_context(Subscriber(self.broker.port, lasting=True))
            self.web = stack.enter_context(WebServer())
            self._launch(stack)
            self.run(10)
            self.wait_until_quiet()
            self.push(stack.pop_all())
        return self

    def _launch(self, stack):
        settings = write_settings(
            self.folder,
            self.broker.port,
            device={"timezone": ZONE.key},
            notify=[{"kind": "webhook", "url": self.web.url}, {"kind": "sms", "phone": CONTACT}],
            clips={"max_mb": CLIPS_MB},
            **self._sections,
        )
        store = Store(self.folder / "state" / STATE_FILE)
        store.put("steps", {"date": str(self.start.date()), "today": 0, "total": EARLIER_STEPS})
        store.close()
        self._process = subprocess.Popen(
            [sys.executable, "-m", "tests.rigs.endurance.wearable", settings, str(self.wall)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=stack.enter_context((self.folder / "log").open("w")),
            text=True,
            cwd=ROOT,
            # What each thread's cache holds would count as in use.
            env=environment(GLIBC_TUNABLES="glibc.malloc.tcache_count=0"),
        )
        stack.enter_context(self._process)
        stack.callback(self._process.kill)
        stack.callback(lambda: print(self.log[-3000:]))

    @property
    def log(self):
        return (self.folder / "log").read_text()

    @property
    def now(self):
        return datetime.fromtimestamp(self.wall, ZONE)

    def ask(self, *request):
        print(json.dumps(request), file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        assert answer, "the service has ended"
        self.wall, result = json.loads(answer)
        return result

    def stop(self):
        self._process.stdin.close()
        assert self._process.wait(DEADLINE_S) == 0

    def run(self, seconds):
        self.ask("run", seconds)

    def run_to(self, wall):
        assert wall > self.wall - 1, "the day is behind its plan"
        self.run(wall - self.wall)

    def begin(self, *script):
        """Runs up to the script's start, and returns when it will end."""
        script = [("stand", 2), *script, ("get up", 8)]
        lead_s, steps = self.ask("play", script)
        self.true_steps[self.now.date()] += steps
        self.falls += sum(str(name).startswith("fall") for name, _ in script)
        end = self.wall + lead_s + sum(seconds for _, seconds in script)
        self.run(lead_s + 2)
        return end

    def act(self, *script):
        self.run_to(self.begin(*script))

    def hold(self, button, seconds):
        self.ask("button", "press", button)
        self.run(seconds)
        self.ask("button", "release", button)

    @property
    def state(self):
        return self.ask("state")

    def wait_for(self, what, test):
        """The network works in real time, so the wearable's clock waits for it."""
        return eventually(lambda: test(self.state), f"{what} at {self.now}", 2 * DEADLINE_S)

    def run_until(self, state, within_s):
        """Returns the alarm's id."""
        deadline = self.wall + within_s
        while (alarm := self.state["alarm"])["state"] != state:
            assert self.wall < deadline, f"not {state} at {self.now}: {alarm}"
            self.run(1)
        return alarm["id"]

    def wait_until_quiet(self):
        self.subscriber.ready()
        self.wait_for(
            "everything to be delivered",
            lambda s: s["linked"] and not (s["outbox"] or s["owed"] or s["notices_due"]),
        )

    def let_subscriber_catch_up(self):
        """Or a restarted broker repeats what the subscriber had heard and not yet confirmed."""
        mark = f"at {self.wall}"
        self.ask("publish", "mark", mark)
        self.subscriber.wait("mark", mark.__eq__)
        self.subscriber.publish("test/confirmed", "")

    def take_texts(self):
        self.texts += (taken := [text for _, text in self.ask("take_texts")])
        return taken

    def measure(self):
        self.wait_until_quiet()
        self.wait_for("the last request to end", lambda state: not state["in_background"])
        self.take_texts()
        in_use, process = self.ask("memory_in_use"), Path(f"/proc/{self._process.pid}")

        def count(part):
            # A thread that has ended is listed for a moment longer.
            return min(self.state and len(list((process / part).iterdir())) for _ in range(20))

        resident = (process / "smaps_rollup").read_text().split("Rss:")[1].split()[0]
        disk = sum(path.stat().st_size for path in (self.folder / "state").rglob("*"))
        self.footprints.append(
            Footprint(int(resident), *in_use, count("task"), count("fd"), disk // 1024)
        )
