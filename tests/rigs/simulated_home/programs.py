"""The real wearable and hub, on virtual hardware, with the phones that they send to."""

import contextlib
import logging
import uuid
from datetime import UTC, datetime
from functools import partial
from typing import NamedTuple
from unittest.mock import patch

from drivers.modem import ModemError, ModemStatus, Sms
from edge.hub import presence
from edge.hub.mqtt import link
from edge.hub.wiring import Hub
from edge.net import cellular, web
from edge.net.route import Route
from edge.notify import health
from edge.notify.channel import Channel
from edge.notify.dispatcher import Dispatcher
from edge.runtime.errors import DeliveryError
from edge.wearable.alerts.wiring import Alerting
from tests.rigs.simulated_home.broker import VirtualConnection
from tests.rigs.simulated_home.world import EPOCH, Card, VirtualClock, VirtualLoop, VirtualStore

WEB_S, TEXT_S, LTE_LATENCY_S, LAN_LATENCY_S = 0.3, 0.8, 0.15, 0.01
WEB_HANGS_S, TEXT_HANGS_S = 28, 310
# Routine polls are made rare, or they would be nearly all of a day's work.
RARE_POLL_S = 600


class Attempt(NamedTuple):
    """A send. `arrives` is None if it never does."""

    began: float
    arrives: float | None
    sender: str
    to: str
    about: object
    """The `Notification`."""


class VirtualModem:
    """Its inbox is the network's, and outlives the program."""

    def __init__(self, program):
        self.inbox = []
        self._program, self._world = program, program.world

    def deliver(self, number, text):
        self.inbox.append(Sms(number, text, datetime.fromtimestamp(EPOCH + self._world.now, UTC)))

    def status(self):
        if self._mode == "absent":
            return ModemStatus("absent", "no modem was found")
        return ModemStatus("ready")

    def receive(self):
        if self._mode:
            return []
        texts, self.inbox = self.inbox, []
        return texts

    def send_sms(self, number, _text):
        self._world.blocked_s += TEXT_HANGS_S if self._mode == "hanging" else TEXT_S
        self._program.home.sending(self._program, number, arrives=not self._mode)
        if self._mode:
            raise ModemError("the network refused the text")

    def connect_data(self):
        if self._mode:
            raise ModemError("there is no mobile data")
        return "lte"

    def data_dns(self):
        return []

    def fix(self):
        return None

    @property
    def _mode(self):
        return self._world.mode(f"{self._program.name} modem")


class Program:
    """A process that can be killed and started again, on a machine that can lose its power."""

    expected_errors = (DeliveryError,)

    def __init__(self, home, name, settings):
        self.home, self.world, self.name, self.settings = home, home.world, name, settings
        self.clock, self.card, self.modem = VirtualClock(home.world), Card(), VirtualModem(self)
        self.loop, self.connections = None, []

    def start(self):
        if self.loop is None and not self.world.mode(self.name):
            self.world.note(f"{self.name} starts")
            self.loop = VirtualLoop(self.world, self)
            self.world.loops.append(self.loop)
            self._build(VirtualStore(self.card))

    def stop(self, mode):
        if self.loop:
            self.world.loops.remove(self.loop)
            self.loop = None
        for connection in self.connections:
            connection.is_closed = True
            if connection.session:
                connection.session.vanish(cleanly=mode == "killed")
        self.connections = []
        if mode == "unpowered":
            self.card.lose_power()
            self.clock.reboot()

    def web_path(self, *, over_lte):
        return (f"{self.name} modem",) if over_lte else (f"{self.name} wifi", "internet")

    def broker_path(self, *, over_lte):
        return (f"{self.name} modem", "internet", "remote access") if over_lte else self.lan

    @property
    def lan(self):
        return (f"{self.name} wifi",)

    def _connect(self, plan, on_state, on_message):
        over_lte = plan.route.interface is not None
        path, latency_s = self.broker_path(over_lte=over_lte), LAN_LATENCY_S
        latency_s = LTE_LATENCY_S if over_lte else latency_s
        made = VirtualConnection(self.home.broker, path, latency_s, plan, on_state, on_message)
        self.connections.append(made)
        return made


class WearableProgram(Program):
    sensor_fault = None
    last_cancelled = 0

    def _build(self, store):
        parts = self.parts = Alerting(
            self.loop, self.settings, store, lambda: self.modem, self._connect
        )
        parts.alarm.on_event.append(partial(self.home.alarm_changed, self))
        parts.health.report("sensor", self.sensor_fault)
        parts.link.start()


class HubProgram(Program):
    def _build(self, store):
        self.parts = Hub(
            self.loop, self.settings, store, History(self.home), lambda: self.modem, self._connect
        )
        self.parts.link.start()


class History:
    """Stands in for the hub's recorder, and shows when the hub has taken an answer."""

    def __init__(self, home):
        self._home = home

    def alarm(self, _device, alarm_id, **row):
        if row.get("acknowledged"):
            self._home.ended(alarm_id, "answered at the hub")

    def status(self, *_):
        pass

    def fall(self, *_, **__):
        pass


@contextlib.contextmanager
def virtual_network(home, random):
    """Swaps the lowest layer: HTTP, sockets, and the source of ids."""
    world, compose = home.world, Dispatcher.message

    def mode_of(url, route):
        program = world.running
        path = program.web_path(over_lte=route.interface is not None)
        is_cut = any(world.mode(each) for each in path)
        return "hanging" if is_cut else world.mode(f"{program.name} {url}")

    def request(_method, url, route, _ca_file, **_content):
        mode = mode_of(url, route)
        world.blocked_s += WEB_S
        home.sending(world.running, url, arrives=mode in (None, "unanswering"))
        if mode in ("hanging", "unanswering"):
            world.blocked_s += WEB_HANGS_S
            raise DeliveryError("no answer in time")
        return web.Reply(401 if mode else 200, "")

    def probe(url, route, _ca_file):
        if mode_of(url, route) == "hanging":
            world.blocked_s += WEB_HANGS_S
            raise DeliveryError("no answer in time")

    def connect(*_):
        if world.mode("remote access"):
            raise TimeoutError
        return contextlib.ExitStack()

    def message(dispatcher, notification):
        home.being_sent = notification
        return compose(dispatcher, notification)

    swaps = [
        (web, "request", request),
        (web, "probe", probe),
        (Route, "connect", connect),
        (Dispatcher, "message", message),
        (uuid, "uuid4", lambda: f"{random.getrandbits(32):08x}"),
        (cellular, "POLL_S", RARE_POLL_S),
        (cellular, "UNREADY_POLL_S", RARE_POLL_S / 4),
        (health, "RECHECK_S", RARE_POLL_S),
        (presence, "LONGEST_PROBE_GAP_S", RARE_POLL_S),
        (link, "REREAD_S", 3 * RARE_POLL_S),
    ]
    with contextlib.ExitStack() as stack:
        for owner, name, value in swaps:
            stack.enter_context(patch.object(owner, name, value))
        logging.disable(logging.CRITICAL)
        stack.callback(logging.disable, logging.NOTSET)
        yield


def address_of(channel: Channel):
    return channel.phone if channel.needs_modem else channel.url
