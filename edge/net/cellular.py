"""The modem's side of things: its state, its position, texts both ways, and its route."""

import contextlib
import logging
from collections.abc import Callable

from drivers.modem import Modem, ModemError, ModemStatus, Sms
from edge.config.links import ModemSettings
from edge.net.route import Route
from edge.protocol.terms import Position
from edge.runtime.errors import DeliveryError
from edge.runtime.loop import Loop, Timer

log = logging.getLogger(__name__)

POLL_S = 30
UNREADY_POLL_S = 10
ALERT_POLL_S = 2


class Cellular:
    """A modem, polled from the loop. `send_text` and `open_route` block, so are for other threads.

    Without `listen`, received texts are left for the service that is waiting for them.
    """

    def __init__(
        self,
        loop: Loop,
        modem: Modem,
        settings: ModemSettings,
        route: Route,
        *,
        listen: bool = True,
    ) -> None:
        self.has_data = settings.apn is not None
        self.status: ModemStatus | None = None
        self.on_change: list[Callable[[], None]] = []
        self.on_text: list[Callable[[Sms], None]] = []
        # Two workers, because a send can hang for minutes while a reply is waiting.
        self.sender = loop.worker("sms")
        self._poller = loop.worker("modem")
        self._listens = listen
        self._loop = loop
        self._modem = modem
        self._settings = settings
        self._route = route
        self._alert = False
        self._timer = Timer(loop, lambda: self._poller.submit(self._poll, self._polled))
        self._timer.after(0)

    def close(self) -> None:
        self._poller.close()
        self.sender.close()
        self._modem.close()

    def be_alert(self, alert: bool) -> None:
        """Look for replies often, as someone may be answering an alarm."""
        if alert and not self._alert and self._timer.due is not None:
            self._timer.after(0)
        self._alert = alert

    def position(self) -> Position | None:
        fix = self._modem.fix() if self._settings.gnss else None
        if fix is None:
            return None
        age_s = round(max(0, self._loop.clock.monotonic() - fix.taken))
        link = f"https://maps.google.com/?q={fix.latitude:.5f},{fix.longitude:.5f}"
        return Position(fix.latitude, fix.longitude, age_s, link)

    def send_text(self, number: str, text: str) -> None:
        """Raises DeliveryError."""
        # What is already in the inbox must not pass for a reply to this text.
        # Whatever goes wrong in reading it, polling reports, and the text must still go.
        with contextlib.suppress(Exception):
            self._collect_texts()
        try:
            self._modem.send_sms(number, text)
        except ModemError as error:
            raise DeliveryError(str(error)) from None

    def open_route(self) -> Route:
        """Bring mobile data up. Raises DeliveryError."""
        try:
            interface = self._modem.connect_data()
        except ModemError as error:
            raise DeliveryError(str(error)) from None
        return self._route.through(interface, [*self._modem.data_dns(), *self._settings.dns])

    def _poll(self) -> ModemStatus:
        status = self._modem.status()
        self._collect_texts()
        return status

    def _collect_texts(self) -> None:
        for sms in self._modem.receive() if self._listens else ():
            for listener in self.on_text:
                self._loop.post(listener, sms)

    def _polled(self, status: ModemStatus | Exception) -> None:
        if isinstance(status, Exception):
            log.error("internal error in the modem's driver", exc_info=status)
            status = ModemStatus("failed", "its driver met an internal error")
        resting = POLL_S if status.state == "ready" else UNREADY_POLL_S
        self._timer.after(ALERT_POLL_S if self._alert else resting)
        before, self.status = self.status, status
        if before is None or (before.state, before.cause) != (status.state, status.cause):
            for listener in self.on_change:
                listener()
