"""One MQTT session, from connecting to its end, on the thread that calls `run`.

paho's traps are avoided by construction. Each session has a new client, so paho never queues or
resends anything by itself. Only this thread calls paho, and paho's callbacks only queue events, so
there is no lock to share with it and no exception to kill its loop.
"""

import contextlib
import logging
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from edge.config.links import MqttSettings
from edge.net.mqtt.client import MAX_PACKET_BYTES, Client, tls_context
from edge.net.mqtt.hang_ups import HangUps
from edge.net.route import Route

log = logging.getLogger(__name__)

# Unasked, Mosquitto allows 20. It drops what it can neither send nor queue, such as the stored
# state of 1,000 wearables, and 2.0.11 never frees the place of a message that was too large.
MOST_IN_FLIGHT = 65535
NO_SUBSCRIBERS = 16
SEND_STORED, SEND_NO_STORED = 0, 2
# A broker that has no MQTT 5 may say that the packet or the client's id is bad, or not say why.
OLD_BROKERS_REFUSALS = range(128, 134)
# Keeps a packet under the 32 KiB that the hub's broker takes.
FILTERS_PER_PACKET = 250
# With none for this long, the stored messages of a subscription are taken to have all arrived.
STORED_GAP_S = 0.02

# A plan's subscriptions are asked for in groups, so that a hang-up on one spares the others.
COMMANDS = "the subscription to commands"
REQUIRED = "a subscription"
OPTIONAL = "an optional subscription"


class Receipt(Enum):
    """What became of a published message."""

    ACCEPTED = "accepted"
    UNHEARD = "accepted, but nobody is subscribed"
    REFUSED = "refused by the broker's access rules"
    HELD = "held back, as the broker hangs up on that topic"
    UNCONFIRMED = "not passed back by the broker, whose access rules may have dropped it"
    LOST = "the connection was lost"

    @property
    def is_accepted(self) -> bool:
        return self in (Receipt.ACCEPTED, Receipt.UNHEARD)

    @property
    def is_refused(self) -> bool:
        return self in (Receipt.REFUSED, Receipt.HELD)


class MqttMessage(NamedTuple):
    """An MQTT message, on its way in or out."""

    topic: str
    payload: bytes
    retained: bool = False


Done = Callable[[Receipt], object]


@dataclass(frozen=True)
class Plan:
    """Whom a connection connects to, as whom, and what each of its sessions subscribes to."""

    settings: MqttSettings
    client_id: str
    subscribe: tuple[str, ...] = ()
    """On these, `retained` marks a message that the broker had stored."""
    commands: tuple[str, ...] = ()
    """Subscriptions on which MQTT 5 also marks a live message that was sent to be retained."""
    confirm: tuple[str, ...] = ()
    """3.1.1 acknowledges even what it refuses, so these count only once they have come back."""
    optional: tuple[str, ...] = ()
    """Subscriptions whose refusal, or a hang-up on them, is only logged."""
    vital: str | None = None
    """A topic that must get out even if the broker hangs up on others, or on subscriptions."""
    will: MqttMessage | None = None
    route: Route = field(default_factory=Route)
    patience_s: float = 6
    """How long the broker may owe an answer. Keepalive alone takes far longer to notice."""
    session_expiry_s: int = 0
    """How long the broker keeps messages for us while we are away. 3.1.1 leaves that to it."""
    bulk: bool = False
    """For a listener to many wearables. Messages may then come before the link is said to be up."""

    @property
    def subscription_qos(self) -> int:
        """Unless the session lasts, QoS 1 adds only a queue at the broker, which a burst fills."""
        return 0 if self.bulk and not self.session_expiry_s else 1


class SessionError(Exception):
    """Why a session ended, and whether an older version of MQTT might do better."""

    def __init__(self, cause: str, *, try_older: bool = False) -> None:
        super().__init__(cause)
        self.try_older = try_older


class SilenceError(SessionError):
    """The broker has owed an answer for too long."""


@dataclass
class _Publication:
    message: MqttMessage
    done: Done
    needs_echo: bool = False
    echo_due: float | None = None

    @property
    def name(self) -> str:
        return self.message.topic


class _Subscription(NamedTuple):
    name: str
    filters: Sequence[str]
    is_wanted: bool = True
    stored: bool = True


class Session:
    """One connection to the broker. Only `submit`, `set_subscribed` and `leave` are thread-safe."""

    def __init__(
        self,
        plan: Plan,
        version: str,
        hang_ups: HangUps,
        on_up: Callable[[], None],
        on_message: Callable[[MqttMessage], None],
    ) -> None:
        """`on_up` is called again whenever `problem` changes."""
        self.version = version
        self.up = False
        self.problem: str | None = None
        """What is wrong with it, although it is up."""
        self.has_narrowed_hang_ups = False
        self._hang_ups = hang_ups
        self._plan = plan
        self._on_up = on_up
        self._on_message = on_message
        self._events: deque[Callable[[], None]] = deque()
        self._early: deque[MqttMessage] = deque(maxlen=MOST_IN_FLIGHT)
        self._pending: dict[int, _Publication] = {}
        self._subscribing: dict[int, _Subscription] = {}
        self._paced: deque[_Subscription] = deque()
        self._stored_at = 0.0
        self._held: dict[str, _Subscription] = {}
        self._refused: set[str] = set()
        self._opening = 0
        """How many of the plan's requests to subscribe have yet to be settled."""
        self._owed_since: float | None = None
        self._end_cause = "the broker closed the connection"
        self._echoed = plan.confirm if version == "3.1.1" else ()
        self._only_echoed = set(self._echoed) - {*plan.subscribe, *plan.optional}

        # Shared with other threads.
        self._lock = threading.Lock()
        self._submitted: deque[_Publication | _Subscription] = deque()
        self._is_connected = False
        self._leaving = False
        self._ended = False
        self._wake_in, self._wake_out = socket.socketpair()
        self._wake_out.setblocking(False)

    def submit(self, message: MqttMessage, done: Done) -> bool:
        """Publish at QoS 1. If this returns True, `done` is called once."""
        with self._lock:
            if self._ended or not self.up:
                return False
            self._submitted.append(_Publication(message, done, message.topic in self._echoed))
            self._wake()
        return True

    def set_subscribed(self, filters: Sequence[str], is_wanted: bool, stored: bool = True) -> None:
        with self._lock:
            if self._is_connected and not self._ended:
                for at in range(0, len(filters), FILTERS_PER_PACKET):
                    some = filters[at : at + FILTERS_PER_PACKET]
                    self._submitted.append(_Subscription(some[0], some, is_wanted, stored))
                self._wake()

    def leave(self) -> None:
        """End cleanly, without the will, once what was submitted has been acknowledged."""
        with self._lock:
            self._leaving = True
            self._wake()

    def _wake(self) -> None:
        with contextlib.suppress(OSError):
            self._wake_out.send(b"!")

    def run(self) -> None:
        """Returns after `leave`; raises for any other end."""
        client = self._new_client()
        try:
            self._connect(client)
            while not self._leaving or self._submitted or self._unacknowledged():
                self._turn(client)
            client.disconnect()
        finally:
            self._end(client)

    def _new_client(self) -> Client:
        protocol = MQTTProtocolVersion.MQTTv5 if self.version == "5" else paho.MQTTv311
        client = Client(
            CallbackAPIVersion.VERSION2,
            self._plan.client_id,
            clean_session=None if self.version == "5" else not self._plan.session_expiry_s,
            protocol=protocol,
            reconnect_on_failure=False,
        )
        client.route = self._plan.route
        client.connect_timeout = self._plan.patience_s

        def queued(handler: Callable[..., None]) -> Callable[..., None]:
            return lambda _client, _data, *args: self._events.append(lambda: handler(*args))

        client.on_connect = queued(self._connected)
        client.on_subscribe = client.on_unsubscribe = queued(self._subscribed)
        client.on_publish = queued(self._acknowledged)
        client.on_message = queued(self._received)
        client.on_disconnect = queued(self._disconnected)
        return client

    def _connect(self, client: Client) -> None:
        settings, will = self._plan.settings, self._plan.will
        if settings.username:
            client.username_pw_set(settings.username, settings.password)
        if settings.uses_tls:
            try:
                client.tls = tls_context(settings)
            except OSError:
                raise SessionError(
                    "mqtt.ca_file, cert_file and key_file must be PEM files that belong together, "
                    "with no password on the key"
                ) from None
        if will:
            client.will_set(will.topic, will.payload, qos=1, retain=will.retained)
        options = self._v5_options() if self.version == "5" else {}
        client.connect(*settings.address, keepalive=settings.keepalive_s, **options)
        self._owed_since = time.monotonic()

    def _v5_options(self) -> dict[str, Any]:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.ReceiveMaximum = MOST_IN_FLIGHT
        if self._plan.session_expiry_s:
            # With no limit on size, as enough messages withheld would jam a lasting session.
            properties.SessionExpiryInterval = self._plan.session_expiry_s
        else:
            properties.MaximumPacketSize = MAX_PACKET_BYTES
        return {"properties": properties, "clean_start": not self._plan.session_expiry_s}

    def _turn(self, client: Client) -> None:
        for name in [name for name in self._held if not self._held_for(name)]:
            self._submitted.append(self._held.pop(name))
        if self._paced and not self._subscribing:
            self._pace(client)
        while self._submitted and self._may_send(self._submitted[0].name):
            request = self._submitted.popleft()
            if isinstance(request, _Publication):
                self._publish(client, request)
            else:
                self._subscribe(client, request)
        self._exchange(client)
        while self._events:
            self._events.popleft()()
        if client.socket() is None:
            raise self._hung_up()
        self._check_deadlines()

    def _pace(self, client: Client) -> None:
        """One subscription at a time: Mosquitto drops what overflows its queue, answers too."""
        if time.monotonic() > self._stored_at + STORED_GAP_S:
            self._subscribe(client, self._paced.popleft())

    def _may_send(self, name: str) -> bool:
        return not self._plan.vital or self._hang_ups.may_overlap(self._unacknowledged() | {name})

    def _held_for(self, name: str) -> float:
        return self._hang_ups.held_for(name, time.monotonic())

    def _hung_up(self) -> SessionError:
        owed = self._unacknowledged()
        self.has_narrowed_hang_ups = self._hang_ups.hung_up(owed, time.monotonic())
        cause = self._end_cause
        if self._opening:
            cause += " when asked for a subscription; check its access rules"
        return SessionError(cause, try_older=not self.up and not any(map(self._held_for, owed)))

    def _publish(self, client: Client, pending: _Publication) -> None:
        topic, payload, retained = pending.message
        if self._held_for(topic):
            pending.done(Receipt.HELD)
            return
        self._pending[client.publish(topic, payload, qos=1, retain=retained).mid] = pending
        self._owed_since = self._owed_since or time.monotonic()

    def _subscribe(self, client: Client, request: _Subscription) -> None:
        if self._held_for(request.name):
            self._held[request.name] = request
            self._subscription_settled(request.name)
            return
        qos, names = self._plan.subscription_qos, request.filters
        if not request.is_wanted:
            _, mid = client.unsubscribe(list(names))
        elif self.version == "5":
            # A filter that stands in for one of `commands` must behave as that does.
            is_command = any(paho.topic_matches_sub(c, names[0]) for c in self._plan.commands)
            handling = SEND_STORED if request.stored else SEND_NO_STORED
            options = SubscribeOptions(qos, retainAsPublished=is_command, retainHandling=handling)
            _, mid = client.subscribe([(name, options) for name in names])
        else:
            _, mid = client.subscribe([(name, qos) for name in names])
        self._subscribing[mid or 0] = request
        self._owed_since = self._owed_since or time.monotonic()

    def _exchange(self, client: Client) -> None:
        link: Any = client.socket()
        if link is None:
            return
        if client.has_unread or self._wait_for(link, client.want_write()):
            client.loop_read()
        if client.want_write():
            client.loop_write()
        client.loop_misc()

    def _wait_for(self, link: socket.socket, wants_write: bool) -> bool:
        """Sleep until there is something to do, and return whether that is to read."""
        busy = self._pending or self._owed_since
        idle_s = self._plan.settings.keepalive_s / 4
        longest_s = STORED_GAP_S if self._paced else 0.5 if busy else idle_s
        poller = select.poll()
        poller.register(link, select.POLLIN | (select.POLLOUT if wants_write else 0))
        poller.register(self._wake_in, select.POLLIN)
        ready = dict(poller.poll(1000 * min([longest_s, *map(self._held_for, self._held)])))
        if self._wake_in.fileno() in ready:
            self._wake_in.recv(4096)
        return link.fileno() in ready

    def _unacknowledged(self) -> set[str]:
        topics = {each.name for each in self._pending.values() if each.echo_due is None}
        return topics | {each.name for each in self._subscribing.values()}

    def _answered(self, name: str) -> None:
        self._hang_ups.acknowledged(name)
        is_owed = self._subscribing or any(p.echo_due is None for p in self._pending.values())
        self._owed_since = time.monotonic() if is_owed else None

    def _check_deadlines(self) -> None:
        now = time.monotonic()
        if self._owed_since and now - self._owed_since > self._plan.patience_s:
            raise SilenceError("the broker has stopped answering", try_older=not self.up)
        for mid, pending in list(self._pending.items()) if self._echoed else ():
            if pending.echo_due and now > pending.echo_due:
                self._pending.pop(mid).done(Receipt.UNCONFIRMED)

    def _connected(self, _flags: object, reason: ReasonCode, _: object) -> None:
        if reason.is_failure:
            cause = f"the broker refused the connection: {reason}"
            raise SessionError(cause, try_older=reason.value in OLD_BROKERS_REFUSALS)
        plan = self._plan
        required = list(dict.fromkeys([*plan.subscribe, *self._echoed]))
        optional = [name for name in plan.optional if name not in required]
        groups = [(COMMANDS, plan.commands), (REQUIRED, required), (OPTIONAL, optional)]
        is_paced = plan.bulk and not plan.session_expiry_s
        if is_paced:
            groups[1:2] = [(REQUIRED, [name]) for name in required]
        requests = [_Subscription(name, filters) for name, filters in groups if filters]
        self._owed_since, self._opening = None, len(requests)
        with self._lock:
            (self._paced if is_paced else self._submitted).extend(requests)
            self._is_connected = True
        if not requests:
            self._subscription_settled(REQUIRED)

    def _subscribed(self, mid: int, codes: list[ReasonCode], _: object) -> None:
        request = self._subscribing.pop(mid)
        self._answered(request.name)
        self._stored_at = time.monotonic()
        self._refused.difference_update(request.filters)
        for name, code in zip(request.filters, codes, strict=False):
            if code.is_failure and request.name == OPTIONAL:
                log.info("the broker's access rules refused the subscription to %s", name)
            elif code.is_failure and request.is_wanted:
                self._refused.add(name)
        self._subscription_settled(request.name)

    def _subscription_settled(self, name: str) -> None:
        if self._opening and name in (COMMANDS, REQUIRED, OPTIONAL):
            self._opening -= 1
        problem = None
        if COMMANDS in self._held:
            problem = "the broker hangs up on subscriptions, so no command can arrive"
        elif REQUIRED in self._held:
            problem = "the broker hangs up on a subscription, so only commands are subscribed to"
        elif self._refused:
            problem = "the broker's access rules refused a subscription"
        if not self._opening and (not self.up or problem != self.problem):
            self.up, self.problem = True, problem
            self._on_up()
            while self._early:
                self._on_message(self._early.popleft())

    def _acknowledged(self, mid: int, reason: ReasonCode, _: object) -> None:
        pending = self._pending[mid]
        if pending.needs_echo:
            pending.echo_due = time.monotonic() + self._plan.patience_s
        elif reason.is_failure:
            self._pending.pop(mid).done(Receipt.REFUSED)
        else:
            unheard = reason.value == NO_SUBSCRIBERS
            self._pending.pop(mid).done(Receipt.UNHEARD if unheard else Receipt.ACCEPTED)
        self._answered(pending.name)

    def _received(self, packet: paho.MQTTMessage) -> None:
        message = MqttMessage(packet.topic, bytes(packet.payload), bool(packet.retain))
        is_backlog = message.retained or (self._plan.session_expiry_s and not self.up)
        if self._plan.bulk and is_backlog:
            # An answer that is owed may be far behind.
            self._owed_since = self._owed_since and time.monotonic()
        if message.retained:
            self._stored_at = time.monotonic()
        if message.topic in self._echoed:
            self._confirm(message)
        if message.topic not in self._only_echoed:
            # A broker may send what it has stored before it acknowledges the subscription.
            (self._on_message if self.up or self._plan.bulk else self._early.append)(message)

    def _confirm(self, message: MqttMessage) -> None:
        for mid, pending in self._pending.items():
            if pending.needs_echo and pending.message[:2] == message[:2]:
                pending.needs_echo = False
                if pending.echo_due:
                    self._pending.pop(mid).done(Receipt.ACCEPTED)
                return

    def _disconnected(self, flags: Any, reason: ReasonCode, _: object) -> None:
        if flags.is_disconnect_packet_from_server:
            self._end_cause = f"the broker ended the session: {reason}"
        elif reason == "Keep alive timeout":
            self._end_cause = "the broker has stopped answering"

    def _end(self, client: Client) -> None:
        with self._lock:
            self._ended = True
            self._wake_in.close()
            self._wake_out.close()
        if link := client.socket():
            link.close()
        for pending in (*self._pending.values(), *self._submitted):
            if isinstance(pending, _Publication):
                pending.done(Receipt.LOST)
