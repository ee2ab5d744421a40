"""A wearable's use of MQTT: retained state, the outbox and commands. Runs on the loop."""

import logging
import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

from edge.config.links import MqttSettings
from edge.net.mqtt.connection import Connect, Connection, LinkState
from edge.net.mqtt.session import Done, MqttMessage, Plan, Receipt
from edge.net.route import Route
from edge.protocol.topics import (
    TOPICS,
    AlarmStatus,
    Availability,
    Command,
    FallReport,
    HealthReport,
    Payload,
    name_of,
)
from edge.runtime.loop import Loop, Timer
from edge.runtime.store import Store
from edge.wearable.mqtt.outbox import Outbox, OutboxEntry, Priority

log = logging.getLogger(__name__)

# Kept short, so that an alarm never queues behind a backlog.
WINDOW = 8
RETRY_REFUSED_S = 15
LTE_PATIENCE_S = 15
# Past this many, incoming messages wait at the broker, and not in front of the Help button.
MOST_UNREAD = 32
UNREAD_WAIT_S = 2

_ONLINE, _OFFLINE = Availability(online=True), Availability(online=False)


class MqttLink:
    """A wearable's connection to the broker: the usual one, and another over LTE when needed."""

    def __init__(
        self,
        loop: Loop,
        store: Store,
        settings: MqttSettings,
        device: str,
        route: Route,
        connect: Connect = Connection,
    ) -> None:
        self.connect = connect
        self.device = device
        self.outbox = Outbox(store)
        self.on_change: list[Callable[[], None]] = []
        self.on_connect: list[Callable[[], None]] = []
        self.on_accepted: list[Callable[[OutboxEntry, Receipt], None]] = []
        self._loop = loop
        self._store = store
        self._handlers: dict[str, Callable[[MqttMessage], None]] = {}
        self._retained: dict[str, bytes] = {self.topic(Availability): _ONLINE.encode()}
        self._held: set[str] = set()
        self._plan = Plan(
            settings,
            client_id=f"handrail-{device}",
            commands=(self.topic(Command),),
            confirm=(self.topic(FallReport), self.topic(AlarmStatus)),
            vital=self.topic(AlarmStatus),
            will=MqttMessage(self.topic(Availability), _OFFLINE.encode(), retained=True),
            route=route,
        )
        self._connections: dict[str, Connection] = {}
        self._states = {"default": LinkState(up=False)}
        self._active: Connection | None = None
        self._sent: dict[OutboxEntry, Receipt | None] = {}
        """Entries that this session has had, and not accepted so far."""
        self._refusals: dict[str, Receipt] = {}
        self._room = threading.Semaphore(MOST_UNREAD)
        self._retry = Timer(loop, self._retry_refused)
        self.listen(Availability, self._correct_availability)

    def topic(self, kind: type[Payload]) -> str:
        return name_of(self.device, kind.LEAF)

    @property
    def is_up(self) -> bool:
        return self._active is not None

    @property
    def needs_another_way(self) -> bool:
        """Whether there is a broker, which the usual connection does not reach."""
        return self._plan.settings.enabled and not self._states["default"].up

    @property
    def problem(self) -> str | None:
        for name, receipt in self._refusals.items():
            return f"a message on {name} was {receipt.value}"
        return self._states["default"].problem

    @property
    def version(self) -> str | None:
        return next((state.version for state in self._states.values() if state.up), None)

    def listen(
        self, kind: type[Payload], handler: Callable[[MqttMessage], None], *, optional: bool = False
    ) -> None:
        """Subscribe, from the next connection on. The refusal of an `optional` one is no fault."""
        name, plan = self.topic(kind), self._plan
        self._handlers[name] = handler
        if optional:
            self._plan = replace(plan, optional=(*plan.optional, name))
        elif name not in plan.commands:
            self._plan = replace(plan, subscribe=(*plan.subscribe, name))

    def start(self) -> None:
        if self._plan.settings.enabled:
            self._open("default", self._plan)

    def reconnect_as(self, client_id: str) -> None:
        self._plan = replace(self._plan, client_id=client_id)
        if old := self._connections.get("default"):
            old.close(wait_s=0)
            self._states["default"] = LinkState(up=False)
            self._open("default", self._plan)
            self._choose_connection()

    def use_fallback(self, route: Route | None) -> None:
        """Keep a second connection through this route, for while the usual one is down."""
        if old := self._connections.pop("lte", None):
            if old is self._active:
                # A clean end sends no will.
                self._say_offline()
            old.close(wait_s=0)
            self._states.pop("lte", None)
            self._choose_connection()
        if route and self._plan.settings.enabled:
            client_id = f"{self._plan.client_id}-lte"
            plan = replace(self._plan, client_id=client_id, route=route, patience_s=LTE_PATIENCE_S)
            self._open("lte", plan)

    def close(self) -> None:
        self._held.clear()
        self.flush()
        self._say_offline()
        self._active = None
        connections, self._connections = self._connections, {}
        for connection in connections.values():
            connection.close()

    def _say_offline(self) -> None:
        self.send(_OFFLINE)

    def retain(self, payload: Payload) -> None:
        """Publish the latest value of some state, now and after every reconnection."""
        name = self.topic(type(payload))
        self._retained[name] = payload.encode()
        self._publish(MqttMessage(name, self._retained[name], retained=True))

    def send(self, payload: Payload, done: Done = lambda _receipt: None) -> None:
        """Publish once, if the link is up."""
        retained = TOPICS[payload.LEAF].retained
        self._publish(MqttMessage(self.topic(type(payload)), payload.encode(), retained), done)

    def _publish(self, message: MqttMessage, done: Done = lambda _receipt: None) -> None:
        def settle(receipt: Receipt) -> None:
            self._note_receipt(message.topic, receipt)
            done(receipt)

        if self._active:
            self._active.publish(message, self._loop.posting(settle))
        else:
            done(Receipt.LOST)

    def enqueue(
        self, key: str, payload: Payload, priority: Priority, *, provisional: bool = False
    ) -> None:
        """Put a message in the outbox. `flush` stores it and sends it.

        A provisional one is sent only if the process ends before its key is enqueued again.
        """
        leaf, content = payload.LEAF, payload.encode()
        key = f"{leaf}:{key}"
        self.outbox.add(key, leaf, content.decode(), priority)
        (self._held.add if provisional else self._held.discard)(key)
        if TOPICS[leaf].retained:
            self._retained[self.topic(type(payload))] = content
        if priority > Priority.ROUTINE and not self._active:
            for connection in self._connections.values():
                connection.hurry()

    def flush(self) -> None:
        self._store.commit()
        self._send_outbox()

    def resend_state(self) -> None:
        self._resend(self._retained)

    def _resend(self, names: Iterable[str]) -> None:
        queued = {self._message(entry)[:2] for entry in self.outbox.most_urgent_first()}
        for name in list(names):
            if (name, payload := self._retained[name]) not in queued:
                self._publish(MqttMessage(name, payload, retained=True))

    def _open(self, name: str, plan: Plan) -> None:
        def changed(state: LinkState) -> None:
            if self._connections.get(name) is connection:
                self._state_changed(name, state)

        connection = self.connect(plan, self._loop.posting(changed), self._arrived)
        self._connections[name] = connection
        connection.start()

    def _state_changed(self, name: str, state: LinkState) -> None:
        if state != self._states.get(name):
            way = "" if name == "default" else " over LTE"
            if state.up:
                log.info("connected to the broker%s with MQTT %s", way, state.version)
            else:
                log.warning("no connection to the broker%s: %s", way, state.problem)
            self._states[name] = state
            self._choose_connection()
            for listener in self.on_connect if state.up else ():
                listener()

    def _choose_connection(self) -> None:
        working = (self._connections[name] for name, state in self._states.items() if state.up)
        if (chosen := next(working, None)) is not self._active:
            self._active = chosen
            self._sent = {}
            self._refusals.clear()
            # The alarm comes early, as a broker may hang up on a topic that it does not allow.
            availability, *others = self._retained
            self._resend([availability])
            self._send_outbox()
            # The last `health` tells of the outage. A change of link brings a new one at once.
            self._resend(name for name in others if name != self.topic(HealthReport))
        self._changed()

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()

    def _arrived(self, message: MqttMessage) -> None:
        """On a connection's thread."""
        if self._room.acquire(timeout=UNREAD_WAIT_S):
            self._loop.post(self._received, message)

    def _received(self, message: MqttMessage) -> None:
        self._room.release()
        if handler := self._handlers.get(message.topic):
            handler(message)

    def _correct_availability(self, message: MqttMessage) -> None:
        """The will of a session that died can fire after the next one has begun."""
        if not message.retained and message.payload == _OFFLINE.encode():
            self.send(_ONLINE)

    def _message(self, entry: OutboxEntry) -> MqttMessage:
        name, payload = name_of(self.device, entry.topic), entry.payload.encode()
        return MqttMessage(name, payload, retained=self._retained.get(name) == payload)

    def _send_outbox(self) -> None:
        if not self._active:
            return
        ready = (each for each in self.outbox.most_urgent_first() if each.key not in self._held)
        unsent = [entry for entry in ready if entry not in self._sent]
        room = WINDOW - sum(receipt is None for receipt in self._sent.values())
        alarms = sum(entry.priority == Priority.ALARM for entry in unsent)
        going = unsent[: max(room, alarms)]
        for entry in sorted(going, key=lambda e: (e.priority == Priority.ROUTINE, e.sequence)):
            self._sent[entry] = None
            done = self._loop.posting(partial(self._settled, entry, self._sent))
            self._active.publish(self._message(entry), done)

    def _settled(
        self, entry: OutboxEntry, sent: dict[OutboxEntry, Receipt | None], receipt: Receipt
    ) -> None:
        self._note_receipt(name_of(self.device, entry.topic), receipt)
        if receipt.is_accepted:
            del sent[entry]
            self.outbox.remove(entry)
            for listener in self.on_accepted:
                listener(entry, receipt)
            self._store.commit(durable=False)
        else:
            sent[entry] = receipt
        self._send_outbox()

    def _retry_refused(self) -> None:
        before = self.problem
        for entry, receipt in list(self._sent.items()):
            # An unconfirmed one may have arrived. Only retained state does no harm twice.
            is_state = self._message(entry).retained
            if (receipt and receipt.is_refused) or (receipt is Receipt.UNCONFIRMED and is_state):
                del self._sent[entry]
        self._send_outbox()
        owed = {*self._retained, *(self._message(e).topic for e in self.outbox.most_urgent_first())}
        self._refusals = {name: why for name, why in self._refusals.items() if name in owed}
        refused = (name for name, why in self._refusals.items() if why.is_refused)
        self._resend(name for name in refused if name in self._retained)
        if self.problem != before:
            self._changed()

    def _note_receipt(self, name: str, receipt: Receipt) -> None:
        before = self.problem
        if receipt.is_accepted:
            self._refusals.pop(name, None)
        elif receipt is not Receipt.LOST:
            self._refusals[name] = receipt
            if self._retry.due is None:
                self._retry.after(RETRY_REFUSED_S)
        if self.problem != before:
            self._changed()
