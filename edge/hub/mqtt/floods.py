"""Keeps one wearable's flood from delaying the others.

paho reads more slowly than Mosquitto sends, so a flood has to be stopped at the broker. MQTT cannot
leave one topic out of a wildcard. So a flooded leaf is narrowed: its wildcard makes way for a
subscription to each known device, and the flooder's can then be muted, and tried now and then.
"""

import logging
import re
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

from drivers.backoff import Backoff
from edge.config.device import DEVICE_ID
from edge.hub.mqtt.inbox import Receive
from edge.net.mqtt.connection import Connection
from edge.net.mqtt.session import MqttMessage
from edge.protocol.codec import MAX_PAYLOAD_BYTES
from edge.protocol.topics import TOPICS, AlarmStatus, Command, Subscription, name_of, split
from edge.runtime.loop import Loop, Timer
from edge.runtime.rate_limit import TokenBucket

log = logging.getLogger(__name__)

BYTES_PER_TOKEN = 2048
# Each topic may have a burst, then two messages a second. Past that, only its latest is read.
# The broker sends some ten messages for each that is read, so a burst on the connection that
# carries alarms must be short. Those topics are retained, and the other's hold a full outbox.
KEPT_BURST, ALARM_BURST, STATE_BURST = 1200, 300, 50
EVERY_S = 0.5
# What may come on top of that before the topic is muted: at once, and then the time for each.
EXCESS = 20, 0.02
# A wearable that floods one topic may flood them all, and must not get a full burst on each.
FLOODERS_COST = 20
MUTE = Backoff(1, 8)
CALM_S = 30
TICK_S = 0.25
# With no sign of a backlog for this long, the hub has caught up.
CAUGHT_UP_S = 0.1
# While `alarm` is narrowed, the stored ones are polled: the flooder's own, and any newcomer's.
SHORTEST_POLL_S = 0.5
POLLED_PER_S = 1000

_ANY = "+"
_ALARMS = name_of(_ANY, AlarmStatus.LEAF)
_DEVICE = re.compile(DEVICE_ID[0])


@dataclass
class _Flood:
    """A topic that has lately gone past its allowance."""

    excess: TokenBucket = field(default_factory=lambda: TokenBucket(*EXCESS))
    latest: MqttMessage | None = None
    calm_at: float = 0
    mutings: int = 0
    muted_until: float | None = None


class FloodGuard:
    """Limits the rate of each topic. `take` and `session_ended` are safe from any thread."""

    def __init__(
        self,
        loop: Loop,
        connection_for: Callable[[str], Connection],
        admits: Callable[[str], bool],
        deliver: Receive,
    ) -> None:
        self._loop = loop
        self._connection_for = connection_for
        self._admits = admits
        self._deliver = deliver
        # Muting cannot wait for the loop: each millisecond lets in another hundred messages.
        self._lock = threading.RLock()
        self._devices: dict[str, None] = {}
        self._allowances: dict[tuple[str, str], TokenBucket] = {}
        self._floods: dict[tuple[str, str], _Flood] = {}
        self._flooders: set[str] = set()
        self._narrowed: set[str] = set()
        self._polled_at = self._behind_at = float("-inf")
        self._timer = Timer(loop, self._tick)

    def take(self, message: MqttMessage) -> None:
        if not (parts := split(message.topic)) or parts[1] not in TOPICS:
            return
        device, leaf = parts
        with self._lock:
            if device not in self._devices and _DEVICE.fullmatch(device) and self._admits(device):
                self._devices[device] = None
                for each in sorted(self._narrowed):
                    self._connection_for(each).subscribe([name_of(device, each)])
            # Those that are not admitted share one allowance, so that they take no memory.
            key = device if device in self._devices else _ANY, leaf
            if self._is_allowed(key, message):
                self._pass_on(key, message)
            else:
                self._hold_back(key, message)

    def is_muted(self, device: str) -> bool:
        """Whether the hub may be missing what this wearable says."""
        with self._lock:
            leaves = (leaf for leaf in self._narrowed if leaf != Command.LEAF)
            floods = (self._floods.get((device, leaf)) for leaf in leaves)
            return any(flood and flood.muted_until for flood in floods)

    def reread_alarms(self) -> None:
        """Have the stored alarms sent again, in case the broker dropped one."""
        with self._lock:
            connection = self._connection_for(AlarmStatus.LEAF)
            self._polled_at = self._behind_at = self._loop.clock.monotonic()
            connection.subscribe([_ALARMS])
            if AlarmStatus.LEAF in self._narrowed:
                connection.unsubscribe([_ALARMS])

    def session_ended(self, leaves: Iterable[str]) -> None:
        """The next session starts with wildcards for these."""
        with self._lock:
            self._narrowed.difference_update(leaves)
            for (_, leaf), flood in self._floods.items():
                if leaf not in self._narrowed:
                    flood.muted_until = None

    def close(self) -> None:
        """A lasting session must be left with its wildcards."""
        with self._lock:
            for leaf in sorted(self._narrowed):
                self._widen(leaf)

    def _is_allowed(self, key: tuple[str, str], message: MqttMessage) -> bool:
        # Stored messages come only when asked for. A live command can be marked as retained too.
        if message.retained and key[1] != Command.LEAF:
            self._behind_at = self._loop.clock.monotonic()
            return True
        if key not in self._allowances:
            self._allowances[key] = TokenBucket(_burst(key[1]), EVERY_S)
        cost = _cost(message) * (FLOODERS_COST if key[0] in self._flooders else 1)
        return self._allowances[key].spend(self._loop.clock.monotonic(), cost)

    def _pass_on(self, key: tuple[str, str], message: MqttMessage) -> None:
        if flood := self._floods.get(key):
            flood.latest = None
        if key[0] != _ANY and _is_readable(message) and self._admits(key[0]):
            self._deliver(*key, message.payload, message.retained)

    def _hold_back(self, key: tuple[str, str], message: MqttMessage) -> None:
        now = self._loop.clock.monotonic()
        if not self._floods:
            self._loop.post(self._timer.after, TICK_S)
        if (flood := self._floods.get(key)) is None:
            log.warning("%s is flooded: only its latest messages are read", name_of(*key))
            flood = self._floods[key] = _Flood()
        flood.calm_at = now + CALM_S
        if _is_readable(message):
            flood.latest = message
        if flood.muted_until:
            self._behind_at = now
        elif not flood.excess.spend(now, _cost(message)):
            flood.muted_until = now + MUTE.pause(flood.mutings)
            flood.mutings += 1
            self._mute(*key)

    def _mute(self, device: str, leaf: str) -> None:
        if leaf != Command.LEAF:
            self._flooders.add(device)
        if leaf not in self._narrowed:
            self._narrow(leaf, device)
        self._connection_for(leaf).unsubscribe([name_of(device, leaf)])

    def _narrow(self, leaf: str, flooder: str) -> None:
        self._narrowed.add(leaf)
        connection = self._connection_for(leaf)
        others = [name_of(each, leaf) for each in self._devices if each != flooder]
        # In this order, so that there is no gap in which another's message could be missed.
        connection.subscribe(others, stored=False)
        connection.unsubscribe([name_of(_ANY, leaf)])
        if leaf == AlarmStatus.LEAF:
            self._polled_at = self._loop.clock.monotonic()

    def _unmute_one(self, now: float) -> None:
        """One at a time and behind no backlog, as a flood gets in until it is read and muted."""
        for (device, leaf), flood in self._floods.items():
            if flood.muted_until and now >= flood.muted_until:
                flood.muted_until, flood.calm_at = None, now + CALM_S
                if device != _ANY:
                    self._connection_for(leaf).subscribe([name_of(device, leaf)])
                return

    def _widen(self, leaf: str) -> None:
        self._narrowed.discard(leaf)
        connection = self._connection_for(leaf)
        connection.subscribe([name_of(_ANY, leaf)])
        connection.unsubscribe([name_of(each, leaf) for each in self._devices])

    def _tick(self) -> None:
        now = self._loop.clock.monotonic()
        with self._lock:
            for (device, leaf), flood in list(self._floods.items()):
                if flood.latest:
                    self._pass_on((device, leaf), flood.latest)
                if now >= flood.calm_at and not flood.muted_until:
                    self._end((device, leaf))
            poll_s = max(SHORTEST_POLL_S, len(self._devices) / POLLED_PER_S)
            if AlarmStatus.LEAF in self._narrowed and now >= self._polled_at + poll_s:
                self.reread_alarms()
            elif now >= self._behind_at + CAUGHT_UP_S:
                self._unmute_one(now)
            if self._floods:
                self._timer.after(TICK_S)

    def _end(self, key: tuple[str, str]) -> None:
        leaf, was_muted = key[1], self._floods.pop(key).mutings
        if was_muted:
            self._flooders.discard(key[0])
        if was_muted and not any(f.mutings for (_, at), f in self._floods.items() if at == leaf):
            self._widen(leaf)


def _burst(leaf: str) -> int:
    if TOPICS[leaf].hub is Subscription.KEPT:
        return KEPT_BURST
    return ALARM_BURST if leaf == AlarmStatus.LEAF else STATE_BURST


def _cost(message: MqttMessage) -> int:
    return 1 + len(message.payload) // BYTES_PER_TOKEN


def _is_readable(message: MqttMessage) -> bool:
    """An empty payload is how a retained message is cleared."""
    return 0 < len(message.payload) <= MAX_PAYLOAD_BYTES
