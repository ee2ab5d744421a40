"""The hub with many wearables, and under floods. Run `python -m tests.bench.hub_scale`.

Each wearable has its own connection to one Mosquitto, on loopback. The hub is the real command.
A delay runs from just before a wearable publishes until the webhook has read the request.
"""

import argparse
import contextlib
import itertools
import json
import math
import multiprocessing
import os
import resource
import signal
import socket
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import NamedTuple

from edge.config import load_settings
from edge.hub.members import changing_members, hub_folder
from edge.runtime.clock import rfc3339
from tests.bench.figures import MB, require, status_field
from tests.rigs.flood import connect, publish_packet
from tests.rigs.mosquitto import Mosquitto
from tests.rigs.process import Running, write_settings
from tests.rigs.waiting import eventually
from tests.rigs.web import WebServer

ALARMS = 100
BEAT_S = 60
COST_S = 60
FLOOD_S = 8
FLEETS = (1000, 10_000)
MOST_MB, MOST_MB_AT_10_000 = 80, 150
# As `hub-setup` writes them. Its limit on a packet's size is left out, to let large floods in.
BROKER_LIMITS = ("max_queued_messages 20000", "max_queued_bytes 16000000")
CHECKED = {"ok": True, "cause": None, "checked": "2026-03-01T10:00:00.000Z"}
HEALTH = {
    "ok": True,
    "faults": {},
    "stopped": None,
    "version": "1.0.0",
    "uptime_s": 86400,
    "heartbeat_s": BEAT_S,
    "simulated": False,
    "lost_samples": 0,
    "sensor": {
        "state": "ok",
        "chip": "mpu6050",
        "cause": None,
        "rate_hz": 100.02,
        "set_rate_hz": 100,
        "gravity_g": 1.004,
        "faults": {"bus": 2, "overflow": 1},
    },
    "battery": {
        "percent": 80,
        "volts": 3.9,
        "charging": False,
        "external_power": False,
        "gauge": "max17048",
    },
    "worn": True,
    "links": {
        "mqtt": {"ok": True, "cause": None, "protocol": "5"},
        "modem": {
            "ok": True,
            "cause": None,
            "state": "ready",
            "signal_percent": 70,
            "operator": "Operator",
            "gnss_fault": None,
        },
        "lte": CHECKED,
    },
    "outbox": 0,
}
LEAVES = ("alarm", "availability", "health", "steps", "posture", "fall", "day", "notice")
FLOODER = "bad"


class Flood(NamedTuple):
    """What an enrolled wearable sends on its own topics. `%d` in a payload counts up."""

    leaves: tuple
    payload: bytes
    qos: int = 0
    protocol: str = "5"
    """Of the flooder, and of the hub."""


FLOODS = {
    "malformed alarms": Flood(("alarm",), b"{" * 50),
    "malformed alarms, QoS 1, MQTT 3.1.1": Flood(("alarm",), b"{" * 50, 1, "3.1.1"),
    "new alarms": Flood(("alarm",), b'{"id":"a%d","state":"raised","cause":"fall"}', 1),
    "falls": Flood(("fall",), b'{"id":"f%d"}', 1),
    "every topic": Flood(LEAVES, b"{}"),
    "1 MB payloads": Flood(("alarm", "fall"), b"x" * 1_000_000, 1),
    "1 MB payloads, MQTT 3.1.1": Flood(("alarm", "fall"), b"x" * 1_000_000, 0, "3.1.1"),
}


class Site:
    """A broker, a hub and `count` enrolled wearables, whose state is stored before it starts."""

    def __init__(self, stack, count, protocol="auto"):
        self._stack = stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        self.broker = stack.enter_context(Mosquitto(self.folder / "broker", extra=BROKER_LIMITS))
        self.web = stack.enter_context(WebServer())
        self.config = write_settings(
            self.folder,
            self.broker.port,
            mqtt={"protocol": protocol},
            notify=[{"kind": "webhook", "url": self.web.url}],
            hub={"max_wearables": count + 1},
        )
        with changing_members(hub_folder(load_settings(self.config))) as members:
            members.enrolled = dict.fromkeys([FLOODER, *(f"w{n}" for n in range(count))])
        self.sent, self.count = {}, count
        self._lock = threading.Lock()
        self._links = []
        for n in range(count):
            link = connect(self.broker.port, f"w{n}", f"handrail/w{n}/availability")
            self._links.append(stack.enter_context(link))
            self.publish(n, "availability", "online")
            self.publish(n, "alarm", {"id": None, "state": "idle"})
            self.publish(n, "posture", {"posture": "sitting", "since": rfc3339(time.time())})
            self._report(n, 0)
        self.start_hub()
        stopping = threading.Event()
        beating = threading.Thread(target=self._beat, args=(stopping,))
        beating.start()
        stack.callback(beating.join)
        stack.callback(stopping.set)
        self._await_calm()

    def _await_calm(self):
        """Until the hub has dealt with the stored state."""

        def is_calm():
            before = self.cpu_s()
            time.sleep(1)
            return self.cpu_s() - before < 0.3

        eventually(is_calm, "the hub's start-up to end")

    def start_hub(self):
        self.hub = Running(self.folder / "hub", "hub", "--config", self.config)
        self._stack.callback(self.hub.stop, signal.SIGKILL)
        self.hub.wait_for_log("connected to the broker")

    def publish(self, n, leaf, payload):
        data = (payload if isinstance(payload, str) else json.dumps(payload)).encode()
        with self._lock:
            self._links[n].sendall(publish_packet(f"handrail/w{n}/{leaf}", data, 1, retain=True))

    def _beat(self, stopping):
        began, beats = time.monotonic(), 0
        while not stopping.wait(began + beats * BEAT_S / self.count - time.monotonic()):
            self._report(beats % self.count, beats // self.count + 1)
            beats += 1

    def _report(self, n, steps):
        self.publish(n, "health", HEALTH | {"name": f"Wearer {n}", "time": rfc3339(time.time())})
        self.publish(n, "steps", {"today": steps, "total": steps, "date": "2026-03-01"})

    def raise_alarms(self, wearables):
        for n in wearables:
            self.sent[f"alarm-{n}"] = time.monotonic()
            status = {"id": f"alarm-{n}", "state": "raised", "cause": "fall"}
            self.publish(n, "alarm", status | {"time": rfc3339(time.time())})

    def delays(self):
        first = {}
        for request in list(self.web.accepted):
            if (post := request.json)["type"] == "alarm" and post["id"] in self.sent:
                first.setdefault(post["id"], request.at - self.sent[post["id"]])
        return sorted(first.values())

    def await_alarms(self):
        with contextlib.suppress(AssertionError):
            eventually(lambda: time.sleep(0.3) or len(self.delays()) == len(self.sent))
        return self.delays()

    def cpu_s(self):
        fields = Path(f"/proc/{self.hub.process.pid}/stat").read_text().split()
        return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")

    def peak_mb(self):
        return status_field(f"/proc/{self.hub.process.pid}/status", "VmHWM") * 1024 / MB


def report(name, site, words, *, most_s=1):
    delays = site.await_alarms()
    p99 = delays[math.ceil(0.99 * len(delays)) - 1] if delays else math.inf
    print(
        f"{name}: {len(delays)} of {len(site.sent)} alarms, 99th percentile {p99:.2f} s, "
        f"peak {site.peak_mb():.0f} MB, {words()}, load {os.getloadavg()[0]:.1f}",
        flush=True,
    )
    most_mb = MOST_MB if site.count < 10_000 else MOST_MB_AT_10_000
    return len(delays) == len(site.sent) and p99 < most_s and site.peak_mb() < most_mb


def scale():
    passed, costs = [], {}
    for count in FLEETS:
        with contextlib.ExitStack() as stack:
            site = Site(stack, count)
            before = site.cpu_s()
            time.sleep(COST_S)
            rest = site.cpu_s()
            cost = costs[count] = (rest - before) / COST_S
            site.raise_alarms(range(count - ALARMS, count))

            def words(site=site, rest=rest, cost=cost):
                return f"{site.cpu_s() - rest:.2f} s of CPU for them, {cost:.1%} of a core before"

            passed.append(report(f"{count} wearables", site, words))
    small, large = FLEETS
    return all(passed) and costs[large] / large <= costs[small] / small


def restart():
    """The hub is killed with alarms on their way, and more are raised while it is dead."""
    with contextlib.ExitStack() as stack:
        site = Site(stack, 1000)
        site.raise_alarms(range(900, 950))
        eventually(lambda: site.web.accepted)
        site.hub.stop(signal.SIGKILL)
        early = len(site.web.accepted)
        site.raise_alarms(range(950, 1000))
        site.start_hub()

        def words():
            return f"{early} before the kill, {len(site.web.posts(type='alarm'))} requests in all"

        return report("1000 wearables, hub killed midway", site, words, most_s=math.inf)


def flood(port, name, count):
    def discard_receipts():
        while link.recv(65536):
            pass

    def packet(n):
        leaf, payload = next(leaves), kind.payload.replace(b"%d", b"%d" % n, 1)
        return publish_packet(f"handrail/{FLOODER}/{leaf}", payload, kind.qos, version_5)

    kind = FLOODS[name]
    leaves, version_5 = itertools.cycle(kind.leaves), kind.protocol == "5"
    link = connect(port, FLOODER, version_5=version_5)
    # A small buffer, so that the flood ends on time.
    link.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 65536)
    threading.Thread(target=discard_receipts, daemon=True).start()
    batch, until = 1 if len(kind.payload) > 1000 else 500, time.monotonic() + FLOOD_S
    while time.monotonic() < until:
        link.sendall(b"".join(map(packet, range(count.value, count.value + batch))))
        count.value += batch


def floods():
    passed, spawning = [], multiprocessing.get_context("spawn")
    for name, kind in FLOODS.items():
        with contextlib.ExitStack() as stack:
            site, count = Site(stack, 100, kind.protocol), spawning.Value("q", 0)
            flooder = spawning.Process(target=flood, args=(site.broker.port, name, count))
            flooder.start()
            stack.callback(flooder.join)
            eventually(lambda count=count: count.value)
            before = site.cpu_s()
            for n in range(0, 100, 5):
                site.raise_alarms([n])
                # The first second is the worst, as the hub has yet to mute the flood.
                time.sleep(0.1 if n < 50 else FLOOD_S / 13)
            flooder.join()
            require(flooder.exitcode == 0, f"the flood of {name} broke off")
            cpu_s = site.cpu_s() - before

            def words(site=site, count=count, cpu_s=cpu_s):
                others = len(site.web.accepted) - len(site.sent)
                return f"{count.value} messages, {cpu_s:.1f} s of CPU, {others} other requests"

            passed.append(report(f"flood, {name}", site, words))
    return all(passed)


def main():
    parts = {part.__name__: part for part in (scale, restart, floods)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    files = max(FLEETS) + 1000
    require(most >= files, f"the limit on open files must be at least {files}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (files, most))
    missed = [name for name, part in parts.items() if only in (None, name) and not part()]
    print(f"missed a target: {', '.join(missed)}" if missed else "every target was met")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main())
