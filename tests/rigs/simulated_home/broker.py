"""An MQTT broker in virtual time, and connections to it that stall, die and come back."""

from collections import deque

from edge.net.mqtt.connection import RETRY, LinkState
from edge.net.mqtt.session import MqttMessage, Receipt

KEEPALIVE_NOTICES_S = 45
RETRANSMIT_S = 1


def matches(pattern, topic):
    if "+" not in pattern:
        return pattern == topic
    wanted, parts = pattern.split("/"), topic.split("/")
    return len(wanted) == len(parts) and all(
        w in ("+", p) for w, p in zip(wanted, parts, strict=True)
    )


class Broker:
    def __init__(self, world, has_subscriber):
        self.world = world
        self.retained, self.sessions = {}, {}
        self.kept = {}
        """For each lasting session, its filters and the messages that it has yet to get."""
        self._has_subscriber = has_subscriber

    def stop(self, *, forgets):
        for session in list(self.sessions.values()):
            session.break_off(will=False)
        if forgets:
            self.retained.clear()

    def publish(self, message):
        topic, payload, retained = message
        if retained and payload:
            self.retained[topic] = payload
        elif retained:
            self.retained.pop(topic, None)
        live, is_heard = MqttMessage(topic, payload), self._has_subscriber
        for filters, waiting in self.kept.values():
            if any(matches(each, topic) for each in filters):
                waiting.append(live)
        for session in self.sessions.values():
            if any(matches(each, topic) for each in session.filters):
                session.deliver(live)
                is_heard = True
        return Receipt.ACCEPTED if is_heard else Receipt.UNHEARD


class Pipe:
    """One direction of a TCP connection: in order, late while the path is down, or never."""

    def __init__(self, session):
        self._session, self._packets = session, deque()

    def send(self, job, *args):
        self._packets.append((job, args))
        if len(self._packets) == 1:
            self._session.world.after(self._session.latency_s, self._arrive)

    def _arrive(self):
        session = self._session
        if not session.is_open:
            return
        if not session.path_works():
            session.world.after(RETRANSMIT_S, self._arrive)
            return
        for _ in range(len(self._packets)):
            job, args = self._packets[0]
            if session.is_open:
                job(*args)
            self._packets.popleft()
        if self._packets:
            session.world.after(session.latency_s, self._arrive)


class Session:
    def __init__(self, connection, broker):
        plan = self.plan = connection.plan
        self.world, self.path_works = broker.world, connection.path_works
        self.latency_s = connection.latency_s
        self.is_open = self.client_is_there = True
        self.filters = set()
        self._connection, self._broker = connection, broker
        self._up, self._down, self._pending = Pipe(self), Pipe(self), []
        if earlier := broker.sessions.get(plan.client_id):
            earlier.break_off(will=True)
        broker.sessions[plan.client_id] = self
        names = (*plan.subscribe, *plan.commands, *plan.optional)
        self._kept = deque()
        if plan.session_expiry_s:
            self._kept = broker.kept.setdefault(plan.client_id, (names, deque()))[1]
            for message in list(self._kept):
                self.deliver(message)
        self._subscribe(names, True)

    def deliver(self, message):
        self._down.send(self._received, message)

    def publish(self, message, done):
        self._pending.append(done)
        self._up.send(lambda: self._down.send(self._settled, done, self._broker.publish(message)))
        if not self.world.works(self.world.now, self.world.now + 1, *self._connection.path):
            self.world.after(self.plan.patience_s, self._give_up_on, done)

    def subscribe(self, names, stored):
        self._up.send(self._subscribe, names, stored)

    def unsubscribe(self, names):
        self._up.send(self.filters.difference_update, names)

    def leave(self):
        self.client_is_there = False
        self._up.send(self.break_off, False)
        self.world.after(KEEPALIVE_NOTICES_S, self.break_off, True)

    def stalled(self):
        """Its path has just gone down. If that lasts, each end gives up by its keepalive."""
        began = self.world.now
        spans = (s for each in self._connection.path for s in self.world.outages.get(each, ()))
        if any(start <= began and end > began + KEEPALIVE_NOTICES_S for start, end, _ in spans):
            self.world.after(KEEPALIVE_NOTICES_S, self.break_off, True)

    def vanish(self, *, cleanly):
        """The client's process has gone. Its kernel says so, unless the power or path has too."""
        self.client_is_there = False
        is_noticed = cleanly and self.path_works()
        self.world.after(
            self.latency_s if is_noticed else KEEPALIVE_NOTICES_S, self.break_off, True
        )

    def break_off(self, will):
        if not self.is_open:
            return
        self.is_open = False
        del self._broker.sessions[self.plan.client_id]
        if will and self.plan.will:
            self._broker.publish(self.plan.will)
        self._lost()

    def _lost(self):
        if self.client_is_there:
            self.client_is_there = False
            for done in self._pending:
                done(Receipt.LOST)
            self._connection.lost()

    def _give_up_on(self, done):
        if done in self._pending and self.client_is_there:
            self.world.after(KEEPALIVE_NOTICES_S, self.break_off, True)
            self._lost()

    def _settled(self, done, receipt):
        if self.client_is_there:
            self._pending.remove(done)
            done(receipt)

    def _received(self, message):
        if self.client_is_there:
            if message in self._kept:
                self._kept.remove(message)
            self._connection.on_message(message)

    def _subscribe(self, names, stored):
        self.filters.update(names)
        for name in names if stored else ():
            for topic, payload in self._broker.retained.items():
                if matches(name, topic):
                    self.deliver(MqttMessage(topic, payload, True))


class VirtualConnection:
    """The interface of `Connection`. `path` names the resources between it and the broker."""

    def __init__(self, broker, path, latency_s, plan, on_state, on_message):
        self.plan, self.on_message, self.path, self.latency_s = plan, on_message, path, latency_s
        self.session, self.is_closed = None, False
        self._broker, self._world, self._on_state = broker, broker.world, on_state
        self._failures = self._attempt = 0
        self._is_pausing = False

    def path_works(self):
        return not any(self._world.mode(each) for each in self.path)

    def start(self):
        self._pause(0)

    def hurry(self):
        if self._is_pausing:
            self._pause(0)

    def publish(self, message, done=lambda _receipt: None):
        if self.session:
            self.session.publish(message, lambda receipt: done(receipt))
        else:
            done(Receipt.LOST)

    def subscribe(self, filters, *, stored=True):
        if self.session:
            self.session.subscribe(list(filters), stored)

    def unsubscribe(self, filters):
        if self.session:
            self.session.unsubscribe(list(filters))

    def close(self, wait_s=0):
        self.is_closed = True
        if self.session:
            self.session.leave()
        self.session = None

    def lost(self, problem="the broker has stopped answering"):
        self.session = None
        if not self.is_closed:
            self._on_state(LinkState(up=False, problem=problem))
            self._pause(RETRY.pause(self._failures))
            self._failures += 1

    def _pause(self, seconds):
        self._attempt += 1
        self._is_pausing = True
        self._world.after(seconds, self._connect, self._attempt)

    def _connect(self, attempt):
        if attempt == self._attempt and not self.is_closed:
            self._is_pausing = False
            wait_s = 3 * self.latency_s if self.path_works() else self.plan.patience_s
            self._world.after(wait_s, self._connected, self.path_works())

    def _connected(self, could_start):
        if self.is_closed:
            return
        if not (could_start and self.path_works()) or self._world.mode("broker"):
            self.lost("connection refused")
            return
        self._failures = 0
        self.session = Session(self, self._broker)
        self._on_state(LinkState(up=True, version="5"))
