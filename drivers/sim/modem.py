"""A modem in memory, for the demo and for fast tests."""

import threading
from collections import deque
from collections.abc import Callable
from datetime import UTC, datetime

from drivers.modem import Fix, ModemError, ModemState, ModemStatus, Sms

# As long as the real driver waits for the network.
SEND_TIMEOUT_S = 310

_CAUSES: dict[ModemState, str] = {
    "absent": "no modem was found",
    "no-sim": "there is no SIM in the modem",
    "locked": "the SIM needs a PIN",
    "searching": "the modem has no mobile network",
    "failed": "the modem has failed",
}


class SimulatedModem:
    """A `Modem` in memory.

    Set the attributes to stage a situation; `sent` lists each (number, text) that went out.

    `send_failure` is the reason that every send fails with, and sends hang while
    `network_answers` is clear. Mobile data works only once `interface` names one, so that a
    simulation reaches no network unasked.
    """

    def __init__(self) -> None:
        self.state: ModemState = "ready"
        self.position: Fix | None = None
        self.send_failure: str | None = None
        self.network_answers = threading.Event()
        self.network_answers.set()
        self.interface: str | None = None
        self.name_servers: list[str] = []
        self.sent: list[tuple[str, str]] = []
        self.on_sent: list[Callable[[str, str], None]] = []
        self._inbox: deque[Sms] = deque()

    def deliver(self, sender: str, text: str) -> None:
        """Have a text arrive. It waits until the modem is ready, as the network would hold it."""
        self._inbox.append(Sms(sender, text, datetime.now(UTC)))

    def status(self) -> ModemStatus:
        state = self.state
        if state == "ready":
            return ModemStatus(state, None, 80, "Simulated network")
        return ModemStatus(state, _CAUSES[state])

    def send_sms(self, number: str, text: str) -> None:
        self._require_ready()
        if not self.network_answers.wait(SEND_TIMEOUT_S):
            raise ModemError("the network did not answer")
        self._require_ready()
        if self.send_failure is not None:
            raise ModemError(self.send_failure)
        self.sent.append((number, text))
        for listener in self.on_sent:
            listener(number, text)

    def receive(self) -> list[Sms]:
        if self.state != "ready":
            return []
        return [self._inbox.popleft() for _ in range(len(self._inbox))]

    def fix(self) -> Fix | None:
        return self.position

    def connect_data(self) -> str:
        self._require_ready()
        if self.interface is None:
            raise ModemError("the simulated modem has no mobile data")
        return self.interface

    def data_dns(self) -> list[str]:
        return list(self.name_servers)

    def close(self) -> None:
        self.state = "absent"
        self.network_answers.set()

    def _require_ready(self) -> None:
        if cause := self.status().cause:
            raise ModemError(cause)
