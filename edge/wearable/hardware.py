"""Everything that a simulation swaps: the buses, the pins, the modem and the power switch."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from drivers.buses import Buses, LinuxBuses
from drivers.clock import Clock, SystemClock
from drivers.modem import Modem, ModemRequest
from edge.config import Settings

if TYPE_CHECKING:
    import gpiozero


@dataclass(frozen=True)
class Hardware:
    """The lowest layer, real or simulated."""

    buses: Buses
    sensor_clock: Clock
    open_pins: Callable[[], "gpiozero.Factory"]
    open_modem: Callable[[], Modem]
    power_off: Callable[[], None]
    simulated: bool = False
    """Only a label, for `health`."""


def real_modem(settings: Settings) -> Modem:
    from drivers.modem import ManagedModem

    modem = settings.modem
    return ManagedModem(
        ModemRequest(modem.pin, modem.apn, modem.user, modem.password, modem.gnss),
        refused_pin_file=settings.device.state_dir / "refused-pin",
        clock=time.monotonic,
    )


def _open_pins() -> "gpiozero.Factory":
    from drivers.panel.gpio import open_pins

    return open_pins()


def _power_off() -> None:
    import subprocess

    subprocess.run(["systemctl", "--no-ask-password", "poweroff"], check=True, timeout=30)


def real_hardware(settings: Settings) -> Hardware:
    return Hardware(
        LinuxBuses(), SystemClock(), _open_pins, lambda: real_modem(settings), _power_off
    )
