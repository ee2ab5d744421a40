"""Another start for a modem that ModemManager has given up on.

ModemManager never looks again at a SIM that was missing, or busy for too long, at start-up.
"""

from collections.abc import Callable
from contextlib import suppress

from drivers.backoff import Backoff
from drivers.modem.bus import Bus, BusError
from drivers.modem.device import MANAGER, MM, MODEM, Device

_BACKOFF = Backoff(15.0, 600.0)


class Reviver:
    """Resets a failed modem, with a back-off between the attempts."""

    def __init__(self, bus: Bus, clock: Callable[[], float]) -> None:
        self._bus = bus
        self._clock = clock
        self._resets = 0
        self._due: float | None = None

    def seen_working(self) -> None:
        self._resets, self._due = 0, None

    def seen_failed(self, device: Device) -> None:
        now = self._clock()
        if self._due is None:
            self._due = now + _BACKOFF.pause(self._resets)
        elif now >= self._due:
            self._resets, self._due = self._resets + 1, None
            try:
                self._bus.call(device.remote, f"{MODEM}.Reset")
            except BusError:
                self._probe_again(device)

    def _probe_again(self, device: Device) -> None:
        manager, uid = device.remote.at(MANAGER.path), device.properties["Device"]
        with suppress(BusError):
            # The hold ends with the connection that asked for it, even if this process dies.
            self._bus.call(manager, f"{MM}.InhibitDevice", "sb", uid, True, hang_up=True)
