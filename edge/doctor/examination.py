"""Every check, in the order in which a fault in one explains a fault in the next."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import chain

from edge.config import Settings
from edge.doctor import hardware, system
from edge.doctor.facts import Facts, OwnFacts, ServiceFacts
from edge.doctor.findings import Check, Finding, failed, passed, run_checks, skipped
from edge.notify.channel import Channel
from edge.runtime.clock import ServiceClock
from edge.runtime.errors import HandrailError
from edge.runtime.lock import sole_use_of
from edge.wearable.hardware import Hardware
from edge.wearable.health.inspection import ask_service

QUICK_S, SLOW_S = 15, 40
LOG_FIX = "see `journalctl -u handrail`"
LINK_FIX = "check its settings and its connection; `handrail test DEVICE` tries notifiers afresh"
# The checks that look at a part in `health.faults`, where they go by another name.
_CHECKS_OF = {
    "software": {"service"},
    "detection": {"service"},
    "alarm": {"broker"},
    "store": {"disk"},
    "panel": {"LEDs", "buttons"},
    "battery gauge": {"battery"},
    "link mqtt": {"broker"},
    "link modem": {"modem", "SIM", "signal"},
}


def examine(settings: Settings, device: Hardware, clock: ServiceClock) -> Iterator[Finding]:
    state_dir = settings.device.state_dir
    with ExitStack() as stack:
        try:
            told = ask_service(state_dir)
            if told is None and state_dir.exists():
                stack.enter_context(sole_use_of(state_dir))
        except (OSError, ValueError, HandrailError):
            fix = "run this with sudo; if that fails too, `sudo systemctl restart handrail`"
            yield failed("service", "it holds the hardware, and does not answer", fix)
            yield from run_checks(_system_checks(settings, clock, None))
            return
        faults: dict[str, str] = told["faults"] if told else {}
        facts = ServiceFacts(told) if told else OwnFacts(settings, device)
        checks = _hardware_checks(settings, device, facts)
        checks += _system_checks(settings, clock, faults.get("store"))
        failures = set()
        for finding in chain([_service(told is not None, faults)], run_checks(checks)):
            if finding.result == "failed":
                failures.add(finding.check)
            yield finding
        yield from _faults_not_found(faults, failures)


def _service(is_running: bool, faults: dict[str, str]) -> Finding:
    if not is_running:
        return skipped("service", "it is not running, so nobody is being watched over")
    if trouble := faults.get("software") or faults.get("detection"):
        return failed("service", trouble, LOG_FIX)
    return passed("service", "running; it speaks for the hardware that it holds")


def _faults_not_found(faults: dict[str, str], failures: set[str]) -> Iterator[Finding]:
    """What only the service can know, such as a notifier that refused its last message."""
    for part, cause in faults.items():
        if not failures & _CHECKS_OF.get(part, {part.removeprefix("link ")}):
            fix = LINK_FIX if part.startswith("link ") else LOG_FIX
            yield failed(part, cause, fix)


def _hardware_checks(settings: Settings, device: Hardware, facts: Facts) -> list[Check]:
    wiring = hardware.WIRING
    return [
        Check("bus", QUICK_S, partial(hardware.buses, settings, device.buses), wiring),
        Check("sensor", SLOW_S, partial(hardware.sensors, facts), wiring),
        Check("LEDs", SLOW_S, partial(hardware.panel, settings, facts), wiring),
        Check("battery", QUICK_S, partial(hardware.battery, settings, facts), wiring),
        Check("modem", SLOW_S, partial(hardware.modem, settings, facts), "restart ModemManager"),
    ]


def _system_checks(settings: Settings, clock: ServiceClock, store_fault: str | None) -> list[Check]:
    disk = partial(system.disk, settings.device.state_dir, store_fault)
    return [
        Check("clock", QUICK_S, partial(system.clock, clock), system.CLOCK_FIX),
        Check("disk", QUICK_S, disk, system.DISK_FIX),
        Check("broker", SLOW_S, partial(system.broker, settings), system.BROKER_FIX),
        *(
            Check(each.name, SLOW_S, partial(system.notifier, each), system.NOTIFIER_FIX)
            for each in settings.notify
            if isinstance(each, Channel) and not each.needs_modem
        ),
    ]
