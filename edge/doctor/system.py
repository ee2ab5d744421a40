"""Checks of the clock, the disk, the broker and the web notifiers."""

import contextlib
import os
import queue
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from edge.config import Settings
from edge.config.links import MqttSettings, address_of
from edge.doctor.findings import Finding, failed, passed, skipped
from edge.net.mqtt.connection import Connection, LinkState
from edge.net.mqtt.session import Plan
from edge.net.route import Route
from edge.notify.channel import Channel, Transport
from edge.runtime.clock import ServiceClock, rfc3339
from edge.runtime.errors import DeliveryError

MIN_FREE_MB = 50
BROKER_FIX = "check Wi-Fi, [mqtt] host and port, and that the broker is running"
NOTIFIER_FIX = "check its url, and that Wi-Fi leads to the internet"
DISK_FIX = "free some space; a card that has gone read-only needs replacing"
CLOCK_FIX = "connect to the internet, then see `timedatectl`; until then TLS may fail"


def _another_daemon_has_set_it() -> bool:
    with contextlib.suppress(OSError, subprocess.SubprocessError):
        question = ["timedatectl", "show", "--property=NTPSynchronized", "--value"]
        return subprocess.run(question, capture_output=True, timeout=3).stdout.strip() == b"yes"
    return False


def clock(source: ServiceClock) -> Iterator[Finding]:
    now = rfc3339(source.wall())
    if source.is_synchronised() or _another_daemon_has_set_it():
        yield passed("clock", f"{now}, set from the network")
    else:
        yield failed("clock", f"{now}, not yet set from the network", CLOCK_FIX)


def disk(folder: Path, store_fault: str | None) -> Iterator[Finding]:
    folder = next(each for each in (folder, *folder.parents) if each.exists())
    try:
        free_mb = shutil.disk_usage(folder).free // 10**6
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"handrail")
            os.fsync(probe.fileno())
    except OSError as error:
        fix = "run this with sudo" if isinstance(error, PermissionError) else DISK_FIX
        yield failed("disk", f"cannot write in {folder}: {error.strerror}", fix)
        return
    detail = store_fault or f"{free_mb} MB free in {folder}"
    fine = free_mb >= MIN_FREE_MB and not store_fault
    yield passed("disk", detail) if fine else failed("disk", detail, DISK_FIX)


def broker(settings: Settings) -> Iterator[Finding]:
    if settings.mqtt.enabled:
        yield _connect_to_broker(settings.mqtt)
    elif settings.notify:
        yield skipped("broker", "mqtt.enabled is false")
    else:
        detail = "mqtt.enabled is false and there is no [[notify]], so an alarm would reach nobody"
        yield failed("broker", detail, "add a [[notify]] to the settings")


def _connect_to_broker(settings: MqttSettings) -> Finding:
    states: queue.SimpleQueue[LinkState] = queue.SimpleQueue()
    # Not the service's client id, or the broker would drop the service.
    plan = Plan(settings, f"handrail-doctor-{os.urandom(3).hex()}")
    connection = Connection(plan, states.put, lambda _message: None)
    connection.start()
    state = states.get()
    connection.close()
    address = address_of(settings)
    if state.up:
        return passed("broker", f"{address}, with MQTT {state.version}")
    problem = state.problem or ""
    fixes = {
        "broker refused": "check [mqtt] username and password",
        "certificate": "set mqtt.ca_file to the broker's authority, and check the clock",
    }
    fix = next((fix for sign, fix in fixes.items() if sign in problem), BROKER_FIX)
    return failed("broker", f"{address}: {problem}", fix)


def notifier(settings: Channel) -> Iterator[Finding]:
    try:
        settings.check(Transport(Route()))
    except DeliveryError as error:
        yield failed(settings.name, str(error), NOTIFIER_FIX)
    else:
        yield passed(settings.name, "its server answers; `handrail test` sends it a message")
