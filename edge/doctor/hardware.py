"""Checks of the buses, the sensors, the panel, the battery and the modem."""

import errno
from collections.abc import Callable, Iterator
from functools import partial

from drivers.buses import Buses, I2cBus, SpiDevice
from drivers.motion.search import chips_for
from drivers.panel import BUTTONS, OUTPUTS
from edge.config import Settings
from edge.doctor.facts import Entry, Facts
from edge.doctor.findings import Finding, failed, passed, skipped

GRAVITY_G = (0.8, 1.2)
RATE_TOLERANCE = 0.12
WEAK_SIGNAL_PERCENT = 15
WIRING = "check power, ground and each wire against docs/hardware.md"

_BUS_FIXES = {
    errno.EACCES: "run this with sudo, or join the groups i2c and spi",
    errno.ENOPKG: "run install.sh again",
}
_MODEM_FIXES = {
    "absent": "check the modem's USB cable and power, and that ModemManager is running",
    "failed": "unplug the modem and plug it in again; `journalctl -u ModemManager` has the cause",
    "no-sim": "switch off, and put the SIM in again the right way round",
    "locked": "set modem.pin, or better, switch the SIM's PIN off in a phone",
    "searching": "fit the antenna, move to a window, and check that the SIM is active",
}


def buses(settings: Settings, buses: Buses) -> Iterator[Finding]:
    wanted: dict[str, Callable[[], I2cBus | SpiDevice]] = {}
    for sensor in settings.sensors.values():
        if not any(chip.addresses for chip in chips_for(sensor.request())):
            opener = partial(buses.spi, sensor.spi_bus, sensor.spi_device)
            wanted[f"SPI {sensor.spi_bus}.{sensor.spi_device}"] = opener
        else:
            wanted[f"I2C {sensor.i2c_bus}"] = partial(buses.i2c, sensor.i2c_bus)
    for name, open_bus in wanted.items():
        try:
            open_bus().close()
        except OSError as error:
            fix = _BUS_FIXES.get(error.errno or 0, "run install.sh, which enables it, and reboot")
            yield failed("bus", f"{name}: {error.strerror}", fix)
        else:
            yield passed("bus", name)


def sensors(facts: Facts) -> Iterator[Finding]:
    for name, sensor in facts.sensors().items():
        gravity, rate = (f"{name} {what}".removeprefix("sensor ") for what in ("gravity", "rate"))
        if sensor["state"] != "ok" or sensor["gravity_g"] is None:
            yield failed(name, sensor["cause"] or "it has given no samples yet", WIRING)
            yield from (skipped(check, "there are no samples") for check in (gravity, rate))
            continue
        faults = ", ".join(f"{count} {kind}" for kind, count in sensor["faults"].items() if count)
        yield passed(name, sensor["chip"] + (f"; recovered from {faults}" if faults else ""))
        yield _gravity(gravity, sensor["gravity_g"])
        yield _rate(rate, sensor)


def _gravity(check: str, size: float) -> Finding:
    if GRAVITY_G[0] <= size <= GRAVITY_G[1]:
        return passed(check, f"{size:.2f} g")
    fix = "try again with the device at rest; if it stays so, replace the sensor"
    return failed(check, f"{size:.2f} g, where 1 g was expected", fix)


def _rate(check: str, sensor: Entry) -> Finding:
    measured, nominal = sensor["rate_hz"], sensor["set_rate_hz"]
    detail = f"{measured:.1f} samples a second, set to {nominal:g}"
    if abs(measured / nominal - 1) <= RATE_TOLERANCE:
        return passed(check, detail)
    return failed(check, detail, "the chip's clock is too far out; replace the sensor")


def panel(settings: Settings, facts: Facts) -> Iterator[Finding]:
    if not settings.panel.enabled:
        yield from (skipped(check, "panel.enabled is false") for check in ("LEDs", "buttons"))
        return
    state = facts.panel()
    for check, parts, detail in (
        ("LEDs", OUTPUTS, "each LED and the buzzer was switched on; did they all work?"),
        ("buttons", BUTTONS, "both can be read, and neither is stuck"),
    ):
        problems = [f"{p}: {why}" for p, why in state["problems"].items() if p in (*parts, "gpio")]
        if problems:
            yield failed(check, "; ".join(problems), "check the pins in [panel]")
        elif held := [button for button in state["held"] if button in parts]:
            fix = "let go of it; if nobody holds it, its pin is shorted to ground"
            yield failed(check, f"{' and '.join(held)} held down", fix)
        else:
            yield passed(check, detail)


def battery(settings: Settings, facts: Facts) -> Iterator[Finding]:
    if settings.battery.gauge == "none":
        yield skipped("battery", 'battery.gauge is "none"')
        return
    state = facts.battery()
    reading = state["reading"]
    if reading is None:
        fix = 'fit a gauge, or nobody is warned of a flat battery; battery.gauge = "none" says so'
        yield failed("battery", state["cause"] or "no gauge was found", fix)
        return
    docked = ", on external power" if reading["external_power"] else ""
    detail = f"{reading['percent']:.0f} %, {reading['volts']:.2f} V{docked} ({reading['gauge']})"
    low = reading["percent"] <= settings.battery.low_percent and not docked
    yield failed("battery", detail, "charge it") if low else passed("battery", detail)


def modem(settings: Settings, facts: Facts) -> Iterator[Finding]:
    stages = {"modem": ("absent", "failed"), "SIM": ("no-sim", "locked"), "signal": ("searching",)}
    if not settings.uses_modem:
        yield from (skipped(check, "no sms notifier and no modem.apn") for check in stages)
        return
    status = facts.modem() or {"state": "absent", "cause": "the service has not reached it yet"}
    blocked_by = None
    for check, states in stages.items():
        if blocked_by:
            yield skipped(check, f"see {blocked_by}")
        elif status["state"] in states:
            blocked_by = check
            yield failed(check, status["cause"], _MODEM_FIXES[status["state"]])
        else:
            yield _signal(status) if check == "signal" else passed(check, "ready")


def _signal(status: Entry) -> Finding:
    percent = status["signal_percent"]
    detail = "unknown" if percent is None else f"{percent} %"
    if status["operator"]:
        detail += f", on {status['operator']}"
    if percent is not None and percent < WEAK_SIGNAL_PERCENT:
        return failed("signal", detail, _MODEM_FIXES["searching"])
    return passed("signal", detail)
