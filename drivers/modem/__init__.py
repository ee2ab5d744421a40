"""An LTE modem: text messages, position and mobile data."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import TYPE_CHECKING, Literal, Protocol

if TYPE_CHECKING:
    from drivers.modem.managed import ManagedModem as ManagedModem

ModemState = Literal["absent", "no-sim", "locked", "searching", "ready", "failed"]


class ModemError(Exception):
    """The modem did not do what was asked. The message is for users and holds no secret."""


@dataclass(frozen=True)
class ModemStatus:
    """The modem's state and signal.

    `cause` says in words why the state is not "ready", `gnss_fault` why no fix can come.
    """

    state: ModemState
    cause: str | None = None
    signal_percent: int | None = None
    operator: str | None = None
    gnss_fault: str | None = None


@dataclass(frozen=True)
class Fix:
    """A position in degrees. `taken` is the monotonic time at which it was first seen."""

    latitude: float
    longitude: float
    taken: float


@dataclass(frozen=True)
class Sms:
    """A received text. `sent` is the network's timestamp, with its time zone."""

    sender: str
    text: str
    sent: datetime | None = None


@dataclass(frozen=True)
class ModemRequest:
    """What the SIM and the mobile network need to know. Empty text counts as not given."""

    pin: str | None = field(default=None, repr=False)
    apn: str | None = None
    user: str | None = field(default=None, repr=False)
    password: str | None = field(default=None, repr=False)
    gnss: bool = False


class Modem(Protocol):
    """The interface of a modem, real or simulated.

    Every method may be called from any thread, and a slow send holds up no other call.
    """

    def status(self) -> ModemStatus:
        """Take the next steps towards being ready, and say how things stand. Never raises."""

    def send_sms(self, number: str, text: str) -> None:
        """Return once the network has taken the whole text, or raise ModemError."""

    def receive(self) -> list[Sms]:
        """Hand over each complete received text once. Never raises: `status` tells of faults."""

    def fix(self) -> Fix | None:
        """The last valid position that `status` saw. Never waits and never raises."""

    def connect_data(self) -> str:
        """Bring mobile data up and name its network interface, or raise ModemError."""

    def data_dns(self) -> list[str]:
        """The name servers of the link that `connect_data` last brought up. Never raises."""

    def close(self) -> None:
        """Let go of the modem. Calls that are under way end with ModemError."""


if not TYPE_CHECKING:

    def __getattr__(name):
        """Load the D-Bus library only for those who use a real modem."""
        if name != "ManagedModem":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from drivers.modem.managed import ManagedModem

        return ManagedModem
