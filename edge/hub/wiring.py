"""Makes the hub's parts and joins them. All of them run on the loop.

broker -> link -> listener -> presence, alarms, answers, notices -> dispatcher -> channels
"""

import secrets
from collections.abc import Callable

from drivers.modem import Modem
from edge.config import Settings
from edge.hub.alarms import CATCH_UP_S, HubAlarms
from edge.hub.answers import Answers
from edge.hub.history.recorder import HistoryRecorder
from edge.hub.listener import Listener
from edge.hub.migration import migrate
from edge.hub.mqtt.link import HubLink
from edge.hub.notices import HubNotices
from edge.hub.presence import PresenceWatch
from edge.hub.relayed_tests import RelayedTests
from edge.hub.reports import HubReports
from edge.hub.roster import Roster
from edge.net.cellular import Cellular
from edge.net.mqtt.connection import Connect, Connection
from edge.net.route import Route
from edge.notify.dispatcher import Dispatcher
from edge.notify.notices import fault_text
from edge.runtime.loop import Loop
from edge.runtime.store import Store

# The broker is asked at least every 5 s, and given 6 s to answer.
STALE_S = 15
PASSING_FAULT_S = 600


class Hub:
    """Watches the wearables, and calls for them. The caller starts `link`."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        store: Store,
        history: HistoryRecorder,
        open_modem: Callable[[], Modem],
        connect: Connect = Connection,
    ) -> None:
        self._loop = loop
        self._store = store
        self._link_fault_after_s = settings.notices.link_fault_after_s
        self._failed_at = float("-inf")
        migrate(store)
        boot, route = loop.clock.boot_id(), Route()
        same_boot = boot is not None and store.get("boot") == boot
        store.put("boot", boot)
        self._cellular = (
            Cellular(loop, open_modem(), settings.modem, route) if settings.uses_modem else None
        )
        dispatcher = self.dispatcher = Dispatcher(loop, settings, store, route, self._cellular)
        dispatcher.restore(CATCH_UP_S)
        dispatcher.monitor.start_checks(settings.alarm.check_every_s)
        dispatcher.monitor.on_change.append(self._channels_changed)
        roster = self.roster = Roster(loop, store, settings.hub.max_wearables)
        notices = self.notices = HubNotices(loop, store, roster, dispatcher)
        alarms = HubAlarms(loop, settings, roster, dispatcher, history, same_boot=same_boot)
        link = self.link = HubLink(
            loop,
            settings.mqtt,
            self._client_id(),
            receive=lambda *message: listener.receive(*message),
            admits=roster.admits,
            on_change=self._link_changed,
            connect=connect,
        )
        reports = self._reports = HubReports(loop, link, roster, alarms)
        presence = self._presence = PresenceWatch(
            loop, store, link, roster, alarms, notices, settings.hub.silent_after_s
        )
        answers = Answers(loop, settings.alarm, link, roster, alarms, dispatcher)
        tests = RelayedTests(loop, dispatcher, notices, reports)
        listener = Listener(
            loop, settings, roster, presence, alarms, answers, notices, tests, history
        )
        loop.on_error = self._internal_error

    def close(self) -> None:
        self.link.close()
        self._loop.run_ready()
        if self._cellular:
            self._cellular.close()

    def problem(self) -> str | None:
        """Why the hub cannot be relied on right now."""
        now, heard_until = self._loop.clock.monotonic(), self._presence.heard_until
        is_stale = heard_until is None or now - heard_until > STALE_S
        if self.link.problem or self._presence.broker_lost or is_stale:
            return "the hub cannot hear the broker"
        if now - self._failed_at < PASSING_FAULT_S:
            return "the hub has met an internal error"
        if all(name in self.dispatcher.monitor for name in self.dispatcher.channels):
            return "no notifier works"
        return self._store.problem

    def _client_id(self) -> str:
        """Whoever connects with the same id throws the hub off, so it must not be guessable."""
        if not isinstance(self._store.get("client"), str):
            self._store.put("client", f"hub-{secrets.token_hex(8)}")
        self._store.commit()
        return str(self._store.get("client"))

    def _link_changed(self) -> None:
        self._presence.link_changed()
        if not self.link.problem:
            self._reports.publish_all()

    def _channels_changed(self) -> None:
        for name in self.dispatcher.channels:
            part, problem = f"link {name}", self.dispatcher.monitor.problem(name)
            if problem:
                self.notices.began(part, fault_text(part, problem), self._link_fault_after_s)
            else:
                self.notices.ended(part, fault_text(part, None))

    def _internal_error(self, error: Exception) -> None:
        self._failed_at = self._loop.clock.monotonic()
        text = f"The hub met an internal error ({type(error).__name__}); see its log."
        self.notices.happened("software", text)
