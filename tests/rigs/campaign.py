"""One seeded run of both real programs through random faults. It fails if the alarm is lost."""

import random
import re
import signal
import socket
import time
import uuid
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

from edge.demo.wifi import Wifi
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import BYTECODE_CACHE, Running, handrail, write_settings
from tests.rigs.recordings import FALL, STILL, write_recording
from tests.rigs.subscriber import Subscriber
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer

FAULTS = 7
PATIENCE_S = 90
ARRANGEMENTS = ("a webhook each", "one webhook for both", "only the hub has a webhook")


class Run:
    """One home, the faults that can strike it, and the check that nothing was lost."""

    def __init__(self, folder, seed, stack):
        self.random = random.Random(seed)
        self.folder, self.stack = folder, stack
        self.counts = Counter()
        keeping = ["persistence true", f"persistence_location {folder / 'broker'}/"]
        self.broker = stack.enter_context(Mosquitto(folder / "broker", extra=keeping))
        self.subscriber = stack.enter_context(Subscriber(self.broker.port, lasting=True))
        self.to_broker = self._relay(self.broker.port)
        self.webs, self.to_webs = [], []
        arrangement = ARRANGEMENTS[seed % len(ARRANGEMENTS)]
        self.counts[arrangement] += 1
        hubs = self._webhook()
        wearables = self._webhook() if arrangement == "a webhook each" else hubs
        self.settings = write_settings(
            folder,
            self.to_broker.port,
            mqtt={"protocol": self.random.choice(["5", "3.1.1"])},
            alarm={"countdown_s": 1},
            notify=[] if arrangement == "only the hub has a webhook" else [wearables],
        )
        self.hub_settings = write_settings(
            folder / "hub", self.broker.port, hub={"escalate_after_s": 1}, notify=[hubs]
        )
        # Where the hub says that it is ready, as it does to systemd.
        self.systemd = stack.enter_context(socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM))
        self.systemd_name = f"handrail-test-{uuid.uuid4()}"
        self.systemd.bind(f"\0{self.systemd_name}")
        self.systemd.settimeout(PATIENCE_S)
        self.lives, self.hub_lives = [], []
        self.start_hub()
        self.start()

    def _relay(self, port):
        relay = Wifi(port)
        self.stack.callback(relay.close)
        return relay

    def _webhook(self):
        self.webs.append(self.stack.enter_context(WebServer()))
        self.to_webs.append(self._relay(self.webs[-1].server_port))
        return {"kind": "webhook", "url": f"http://127.0.0.1:{self.to_webs[-1].port}/"}

    def known_falls(self):
        """Every alarm that any life of the process has shown to anyone."""
        logged = {i for life in self.lives for i in re.findall(r"alarm ([\w-]{36}):", life.log)}
        heard = self.subscriber.on("fall") + self.subscriber.on("alarm")
        bodies = [r.json for web in self.webs for r in list(web.requests) if r.body.endswith(b"}")]
        told = [body for body in bodies if body["type"] != "notice"]
        return logged | {each["id"] for each in heard + told if each["id"]}

    def start(self):
        """The wearer falls again only if nothing shows that the first fall was noticed."""
        script, speed = (STILL, 1) if self.known_falls() else (FALL, 12)
        recording = write_recording(self.folder / f"{len(self.lives)}.csv", script)
        arguments = ("run", "--config", self.settings, "--simulate", recording, "--speed", speed)
        wearable = Running(self.folder, *arguments, **BYTECODE_CACHE)
        self.lives.append(self.stack.enter_context(wearable))
        self.lives[-1].wait_for_log("INFO running")

    def kill(self):
        self.lives[-1].stop(signal.SIGKILL)
        states = re.findall(r"alarm [\w-]{36}: (\w+)", "".join(life.log for life in self.lives))
        self.counts[f"kills while {states[-1] if states else 'idle'}"] += 1
        self.start()

    def start_hub(self):
        arguments = ("hub", "--config", self.hub_settings)
        variables = BYTECODE_CACHE | {"NOTIFY_SOCKET": f"@{self.systemd_name}"}
        hub = Running(self.folder / "hub", *arguments, **variables)
        self.hub_lives.append(self.stack.enter_context(hub))
        while b"READY=1" not in self.systemd.recv(99):
            pass

    def kill_hub(self):
        self.hub_lives[-1].stop(signal.SIGKILL)
        has_called = bool(self.webs[0].requests)
        self.counts[f"hub kills {'after' if has_called else 'before'} its webhook was called"] += 1
        self.start_hub()

    def broker_stops_or_starts(self):
        self.broker.stop() if self.broker.process else self.broker.start()

    def broker_link_goes_half_open_or_back(self):
        self.to_broker.working = not self.to_broker.working

    def web_link_goes_half_open_or_back(self):
        relay = self.random.choice(self.to_webs)
        relay.working = not relay.working

    def http_status_changes(self):
        status = self.random.choice([200, 302, 429, 500, 503])
        self.random.choice(self.webs).answer = lambda _request: (status, "")

    def suffer(self):
        others = [
            self.broker_stops_or_starts,
            self.broker_link_goes_half_open_or_back,
            self.web_link_goes_half_open_or_back,
            self.http_status_changes,
        ]
        faults = self.random.choices(
            [self.kill, self.kill_hub, *others], [4, 2, 1, 1, 1, 1], k=FAULTS
        )
        for number, fault in enumerate(faults, 1):
            # Close together at first, since the fall and its countdown are soon over.
            time.sleep(self.random.uniform(0, 0.25 * number))
            fault()
            self.counts[fault.__name__] += 1

    def heal(self):
        if not self.broker.process:
            self.broker.start()
        for relay in (self.to_broker, *self.to_webs):
            relay.working = True
        for web in self.webs:
            web.answer = lambda _request: (200, "")

    def check(self):
        [alarm_id] = {web.wait(PATIENCE_S, type="alarm")["id"] for web in self.webs}
        self.subscriber.wait("fall", timeout=PATIENCE_S, id=alarm_id)
        self.subscriber.wait("alarm", timeout=PATIENCE_S, id=alarm_id, state="raised")
        assert {each["id"] for each in self.subscriber.on("alarm")} - {None} == {alarm_id}
        for shown in self.known_falls():
            self.subscriber.wait("fall", timeout=PATIENCE_S, id=shown)
        self._check_answer(alarm_id)
        assert self.hub_lives[-1].stop() == 0
        history = handrail("history", "alarms", "--csv", "--config", self.hub_settings)
        assert alarm_id in history.stdout, history
        assert not any("Traceback" in life.log for life in self.lives + self.hub_lives)

    def _check_answer(self, alarm_id):
        def answer():
            command = {"command": "ack", "id": alarm_id}
            self.subscriber.ready().publish("handrail/belt-1/command", command)

        def is_answered():
            answer()
            time.sleep(0.3)
            return all(web.posts(type="acknowledged", id=alarm_id) for web in self.webs)

        if self.random.random() < 0.25:
            answer()
            self.kill_hub()
        eventually(is_answered, "the acknowledgement", PATIENCE_S)
        self.subscriber.wait("alarm", timeout=PATIENCE_S, id=alarm_id, state="acknowledged")


def run_once(folder, seed):
    """Returns how often each fault struck."""
    with ExitStack() as stack:
        run = Run(folder, seed, stack)
        run.suffer()
        run.heal()
        run.check()
        return run.counts


def run_campaign(folder, runs, at_once):
    with ThreadPoolExecutor(at_once) as pool:
        return sum(
            pool.map(lambda seed: run_once(folder / str(seed), seed), range(runs)), Counter()
        )
