"""Finding ModemManager's modem, and reading how it stands."""

from dataclasses import dataclass
from enum import IntEnum

from drivers.modem import ModemError, ModemStatus
from drivers.modem.bus import Bus, Properties, Remote, plain

MM = "org.freedesktop.ModemManager1"
MODEM = f"{MM}.Modem"
MESSAGING = f"{MODEM}.Messaging"
MANAGER = Remote("ModemManager", MM, "/org/freedesktop/ModemManager1")

_SIM_MISSING = 2
_FAILURES = {
    _SIM_MISSING: "there is no SIM in the modem, or it does not answer",
    3: "the SIM is faulty",
    5: "the eSIM has no profile",
}
_REGISTRATION_DENIED = 3
# Not yet known, none, and the second PIN and PUK, which guard nothing that is used here.
_HARMLESS_LOCKS = (0, 1, 3, 5)


class State(IntEnum):
    """The values of MMModemState that matter here. Higher is nearer to being connected."""

    FAILED = -1
    LOCKED = 2
    DISABLED = 3
    ENABLED = 6
    REGISTERED = 8


@dataclass(frozen=True)
class Device:
    """A snapshot of a modem's properties in ModemManager."""

    remote: Remote
    interfaces: dict[str, Properties]

    @property
    def properties(self) -> Properties:
        return self.interfaces[MODEM]

    @property
    def state(self) -> int:
        return int(self.properties["State"])

    @property
    def locked(self) -> bool:
        lock = self.properties["UnlockRequired"]
        return self.state == State.LOCKED and lock not in _HARMLESS_LOCKS

    def describe(self) -> ModemStatus:
        if self.state == State.FAILED:
            reason = self.properties["StateFailedReason"]
            cause = _FAILURES.get(reason, "the modem failed to start")
            return ModemStatus("no-sim" if reason == _SIM_MISSING else "failed", cause)
        if self.locked:
            return ModemStatus("locked", "the SIM is locked")
        if self.state < State.ENABLED:
            return ModemStatus("searching", "the modem is starting")
        if MESSAGING not in self.interfaces:
            return ModemStatus("failed", "this modem cannot send text messages")
        return self._describe_network()

    def _describe_network(self) -> ModemStatus:
        network = self.interfaces.get(f"{MODEM}.Modem3gpp", {})
        if self.state >= State.REGISTERED:
            percent, recent = self.properties["SignalQuality"]
            operator = network.get("OperatorName") or network.get("OperatorCode") or None
            return ModemStatus("ready", None, percent if recent else None, operator)
        if network.get("RegistrationState") == _REGISTRATION_DENIED:
            return ModemStatus("searching", "the mobile network turns this SIM away")
        return ModemStatus("searching", "the modem has no mobile network")


def find_device(bus: Bus) -> Device:
    """The modem that is nearest to being connected, should there be several."""
    manager = bus.pin_down(MANAGER)
    (objects,) = bus.call(manager, "org.freedesktop.DBus.ObjectManager.GetManagedObjects")
    devices = [
        Device(manager.at(path), {name: plain(values) for name, values in interfaces.items()})
        for path, interfaces in sorted(objects.items())
        if MODEM in interfaces
    ]
    if not devices:
        raise ModemError("no modem was found")
    return max(devices, key=lambda device: device.state)
