"""The hub's two connections to the broker, and the proof that it can hear."""

import logging
from collections.abc import Callable

from edge.config.links import MqttSettings
from edge.hub.packets import Published
from edge.links.mqtt import topics
from edge.links.mqtt.connection import Connection, LinkState
from edge.links.mqtt.session import Message, Plan, Receipt
from edge.loop import Loop

log = logging.getLogger(__name__)

# Alarms come first, since a broker that cannot send all that it has stored drops the last.
LIVE = ("alarm", "availability", "health", "steps", "posture")
# The broker keeps these while the hub is away. It must not keep alarms: a wearable would take the
# lasting subscription of a dead hub for someone listening, and hold back its texts.
KEPT = ("fall", "day", "notice")
KEEP_S = 7 * 86400
REREAD_S = 60
PROBE = f"{topics.ROOT}/probe"


def _everyones(*leaves: str) -> tuple[str, ...]:
    return tuple(topics.topic("+", leaf) for leaf in leaves)


class HubLink:
    def __init__(
        self,
        loop: Loop,
        settings: MqttSettings,
        client_id: str,
        deliver: Callable[[list[Published]], None],
    ) -> None:
        self.problem: str | None = "no answer yet"
        """Why the hub cannot hear the wearables, or None if it can."""
        self.on_change: Callable[[], None] = lambda: None
        self._loop = loop
        self._probing = False
        self._kept_problem: str | None = None
        live = Plan(
            settings,
            client_id,
            subscribe=_everyones(*LIVE),
            commands=_everyones("command"),
            bulk=True,
        )
        kept = Plan(
            settings,
            f"{client_id}-k",
            subscribe=_everyones(*KEPT),
            session_expiry_s=KEEP_S,
            bulk=True,
        )

        def arrived(message: Message) -> None:
            deliver([(message.topic.encode(), message.payload, message.retained)])

        self._live = Connection(live, loop.posting(self._changed), arrived)
        self._kept = Connection(kept, loop.posting(self._kept_changed), arrived)
        loop.every(REREAD_S, lambda: self._live.subscribe(_everyones("alarm")))

    def start(self) -> None:
        self._kept.start()
        self._live.start()

    def close(self) -> None:
        self._live.close()
        self._kept.close()

    def send(self, device: str, leaf: str, payload: object) -> None:
        self._live.publish(Message(topics.topic(device, leaf), topics.encode(payload).encode()))

    def probe(self, heard_until: Callable[[float], None]) -> None:
        """Call back once everything that the broker had for us by now has arrived.

        Any answer proves that, even a refusal.
        """
        asked = self._loop.clock.monotonic()

        def answered(receipt: Receipt) -> None:
            self._probing = False
            if receipt is not Receipt.LOST and not self.problem:
                heard_until(asked)

        if not self._probing and not self.problem:
            self._probing = True
            self._live.publish(Message(PROBE, b""), self._loop.posting(answered))

    def _changed(self, state: LinkState) -> None:
        if state.problem == self.problem:
            return
        self.problem = state.problem
        if state.problem:
            log.warning("cannot hear the wearables: %s", state.problem)
        else:
            log.info("connected to the broker with MQTT %s", state.version)
            self._kept.hurry()
        self.on_change()

    def _kept_changed(self, state: LinkState) -> None:
        if state.problem and state.problem != self._kept_problem and not self.problem:
            log.warning("cannot hear falls, finished days or notices: %s", state.problem)
        self._kept_problem = state.problem
