"""Makes the hub's parts and joins them. All of them run on the loop.

broker -> link -> inbox -> listener -> presence, alarms, answers -> dispatch -> notifiers
"""

import secrets
from collections.abc import Callable

from drivers.modem import Modem
from edge.config import Settings
from edge.errors import HandrailError
from edge.hub.alarms import Alarms
from edge.hub.answers import Answers
from edge.hub.deadman import DeadMan
from edge.hub.dispatch import Dispatch
from edge.hub.history.database import HISTORY_FILE
from edge.hub.history.recorder import Recorder
from edge.hub.link import HubLink
from edge.hub.listener import Listener
from edge.hub.members import MEMBERS_FILE, hub_folder, read_members
from edge.hub.notices import Notices
from edge.hub.presence import Presence
from edge.hub.roster import STATE_FILE, Roster
from edge.links.cellular import Cellular
from edge.links.courier import Courier
from edge.links.route import Route
from edge.loop import Loop
from edge.store import Store

TICK_S = 0.25
# The broker is asked at least every 5 s, and given 6 s to answer.
STALE_S = 15
PASSING_FAULT_S = 600


class Hub:
    def __init__(self, loop: Loop, settings: Settings, open_modem: Callable[[], Modem]) -> None:
        self.ticks = 0
        self._loop = loop
        self._folder = hub_folder(settings)
        self._members_seen: object = None
        self._failed_at = float("-inf")
        store = self._store = Store(self._folder / STATE_FILE)
        history = self._history = Recorder(loop, self._folder / HISTORY_FILE)
        roster = self.roster = Roster(loop.clock, store, settings.hub.max_wearables)
        dispatch = self._open_channels(settings, open_modem)
        for_notices = [each.name for each in settings.notify if each.notices]
        notices = self._notices = Notices(loop, store, roster, dispatch, for_notices)
        link = self.link = HubLink(
            loop,
            settings.mqtt,
            self._client_id(),
            receive=lambda *message: listener.receive(*message),
            admits=lambda _device: True,
            on_change=lambda: presence.link_changed(),
        )
        presence = self._presence = Presence(
            loop, store, link, roster, notices, settings.hub.silent_after_s, link.has_news_of
        )
        alarms = self._alarms = Alarms(loop.clock, settings, roster, dispatch, history)
        answers = Answers(loop, settings.alarm, link, roster, alarms, dispatch)
        listener: Listener = Listener(
            loop, settings, roster, presence, alarms, answers, notices, history
        )
        presence.on_vanish = alarms.left_to_hub
        roster.on_displace = lambda wearable: history.erase(wearable.id)
        roster.on_full = self._full
        dispatch.on_held_back = self._held_back
        if self._cellular:
            self._cellular.on_reply.append(answers.texted)
        if settings.hub.deadman_url:
            self.deadman = DeadMan(loop, settings, self._courier, self.problem)
        loop.on_error = self._internal_error
        loop.every(TICK_S, self._tick)
        self._read_members()
        link.start()

    def _open_channels(self, settings: Settings, open_modem: Callable[[], Modem]) -> Dispatch:
        loop, route = self._loop, Route()
        self._cellular = None
        if settings.uses_modem:
            self._cellular = Cellular(loop, open_modem(), settings.modem, settings.contacts, route)
        words = settings.alarm.reply_words
        self._courier = Courier(loop, settings.notify, route, self._cellular, words)
        return Dispatch(loop, self._store, self._courier, settings.device.zone())

    def _client_id(self) -> str:
        """Whoever connects with the same id throws the hub off, so it must not be guessable."""
        if not isinstance(self._store.get("client"), str):
            self._store.put("client", f"hub-{secrets.token_hex(8)}")
            self._store.commit()
        return str(self._store.get("client"))

    def close(self) -> None:
        self.link.close()
        self._loop.run_ready()
        if self._cellular:
            self._cellular.close()
        self._history.close()
        self._store.close()

    def problem(self) -> str | None:
        """Why the hub cannot be relied on right now."""
        now, heard_until = self._loop.clock.monotonic(), self._presence.heard_until
        is_stale = heard_until is None or now - heard_until > STALE_S
        if self.link.problem or self._presence.is_deaf or is_stale:
            return "the hub cannot hear the broker"
        if now - self._failed_at < PASSING_FAULT_S:
            return "the hub has met an internal error"
        if not any(map(self._works, self._courier.standing)):
            return "no notifier works"
        return self._store.problem

    def _works(self, channel: str) -> bool:
        if self._cellular and channel in self._courier.channels.sms:
            modem = self._cellular.status
            if not modem or modem.state != "ready":
                return False
        return not self._courier.standing[channel].problem

    def _tick(self) -> None:
        self._alarms.tick()
        self._read_members()
        self._store.commit(durable=False)
        if self._cellular:
            self._cellular.be_alert(self._alarms.any_unanswered)
        for part in (self._store, self._history):
            if part.problem:
                self._notices.of_trouble("disk", f"The hub still watches, but {part.problem}.")
            elif part.kept_aside:
                text = f"A file of the hub's was damaged, and is kept as {part.kept_aside}."
                self._notices.of_trouble("damage", text)
                part.kept_aside = None
        self.ticks += 1

    def _read_members(self) -> None:
        try:
            status = (self._folder / MEMBERS_FILE).stat()
        except OSError:
            return
        if (seen := (status.st_ino, status.st_mtime_ns)) != self._members_seen:
            self._members_seen = seen
            try:
                self.roster.apply(read_members(self._folder))
            except HandrailError as error:
                self._notices.of_trouble("members", f"The hub cannot read its members: {error}.")

    def _full(self) -> None:
        text = "The broker has more wearables than the hub's max_wearables. Some go unwatched."
        self._notices.of_trouble("full", text)

    def _held_back(self) -> None:
        text = "Wearables that are not enrolled are raising too many alarms. Some are held back."
        self._notices.of_trouble("held-back", text)

    def _internal_error(self, error: Exception) -> None:
        self._failed_at = self._loop.clock.monotonic()
        text = f"The hub met an internal error ({type(error).__name__}); see its log."
        self._notices.of_trouble("software", text)
