"""A connection of Home Assistant's own, beside the one that carries alarms. Runs on the loop.

A broker may refuse the discovery topics, or hang up on a client that tries them. Neither must
touch the alarm's connection, or pass for a fault in it.
"""

import logging
from collections.abc import Callable
from dataclasses import replace

from drivers.backoff import Backoff
from edge.config.links import MqttSettings
from edge.net.mqtt.connection import Connection, LinkState
from edge.net.mqtt.session import MqttMessage, Plan, Receipt
from edge.runtime.loop import Loop, Timer
from edge.wearable.mqtt.link import MqttLink

log = logging.getLogger(__name__)

KEEPALIVE_S = 240
STABLE_S = 60
RECONNECT = Backoff(1, 86400, factor=3)


class SideConnection:
    """Opens only while `link` is up, so an absent broker is not searched for twice."""

    def __init__(
        self,
        loop: Loop,
        link: MqttLink,
        settings: MqttSettings,
        subscribe: tuple[str, ...],
        on_up: Callable[[], None],
        on_message: Callable[[MqttMessage], None],
    ) -> None:
        self._loop = loop
        self._link = link
        settings = replace(settings, keepalive_s=KEEPALIVE_S)
        self._plan = Plan(settings, f"handrail-{link.device}.ha", subscribe)
        self._on_up = on_up
        self._on_message = on_message
        self._connection: Connection | None = None
        self._up_since: float | None = None
        self._short_sessions = 0
        self._pausing = Timer(loop, self._follow_link)
        self._closed = False
        self._refused: set[str] = set()
        link.on_change.append(self._follow_link)

    def close(self) -> None:
        """For good, once what was published has been acknowledged."""
        self._closed = True
        self._hang_up()

    def publish(
        self, message: MqttMessage, done: Callable[[Receipt], None] = lambda _: None
    ) -> None:
        def settled(receipt: Receipt) -> None:
            if receipt is Receipt.REFUSED and message.payload:
                self._note_refusal(message.topic)
            done(receipt)

        if self._connection:
            self._connection.publish(message, self._loop.posting(settled))

    def _note_refusal(self, topic: str) -> None:
        if topic not in self._refused:
            self._refused.add(topic)
            log.warning("Home Assistant misses %s: it was %s", topic, Receipt.REFUSED.value)

    def _follow_link(self) -> None:
        if not self._link.is_up:
            self._lost()
        elif not (self._closed or self._connection or self._pausing.due is not None):
            self._open()

    def _open(self) -> None:
        def changed(state: LinkState) -> None:
            if self._connection is not connection:
                return
            if state.up:
                self._up_since = self._loop.clock.monotonic()
                self._on_up()
            else:
                log.debug("no connection for Home Assistant: %s", state.problem)
                self._lost()

        posting = self._loop.posting
        connection = Connection(self._plan, posting(changed), posting(self._on_message))
        self._connection = connection
        connection.start()

    def _lost(self) -> None:
        if not self._connection:
            return
        if self._up_since is None and self._link.is_up:
            self._pausing.after(max(RECONNECT.pause(self._short_sessions), STABLE_S))
        else:
            # Ever more rarely, if the broker hangs up on this or allows a user one connection.
            now = self._loop.clock.monotonic()
            lasted = self._up_since is not None and now - self._up_since > STABLE_S
            self._short_sessions = 0 if lasted else self._short_sessions + 1
            self._pausing.after(RECONNECT.pause(self._short_sessions))
        self._hang_up()

    def _hang_up(self) -> None:
        if self._connection:
            self._connection.close(wait_s=0)
        self._connection = self._up_since = None
