"""The hub's two connections to the broker, and the proof that it can hear."""

import logging
from collections.abc import Callable

from edge.config.links import MqttSettings
from edge.hub.mqtt.floods import FloodGuard
from edge.hub.mqtt.inbox import Inbox, Receive
from edge.net.mqtt.connection import Connect, Connection, LinkState
from edge.net.mqtt.session import Done, MqttMessage, Plan, Receipt
from edge.protocol.topics import PROBE, TOPICS, Command, Subscription, name_of
from edge.runtime.loop import Loop

log = logging.getLogger(__name__)

KEEP_S = 7 * 86400
REREAD_S = 60


def _leaves(kind: Subscription) -> list[str]:
    return [leaf for leaf, topic in TOPICS.items() if topic.hub is kind]


def _wildcards(kind: Subscription) -> tuple[str, ...]:
    return tuple(name_of("+", leaf) for leaf in _leaves(kind) if leaf != Command.LEAF)


class HubLink:
    """What the hub hears from the broker, and says to it.

    One connection is for live topics, and one has a lasting session for those that the broker
    keeps while the hub is away. `admits` is called from any thread, and all else on the loop.
    """

    def __init__(
        self,
        loop: Loop,
        settings: MqttSettings,
        client_id: str,
        *,
        receive: Receive,
        admits: Callable[[str], bool],
        on_change: Callable[[], None],
        connect: Connect = Connection,
    ) -> None:
        self.problem: str | None = "no answer yet"
        """Why the hub cannot hear the wearables, or None if it can."""
        self._loop = loop
        self._on_change = on_change
        self._probing = False
        self._kept_problem: str | None = None
        self._inbox = Inbox(loop, receive)
        self._guard = FloodGuard(loop, self._connection_for, admits, self._inbox.put)

        def open_connection(kind: Subscription, plan: Plan) -> Connection:
            def on_state(state: LinkState) -> None:
                if not state.up:
                    self._guard.session_ended(_leaves(kind))
                loop.post(self._changed if kind is live else self._kept_changed, state)

            return connect(plan, on_state, self._guard.take)

        live, kept, commands = Subscription.LIVE, Subscription.KEPT, (name_of("+", Command.LEAF),)
        self._live = open_connection(
            live, Plan(settings, client_id, _wildcards(live), commands, bulk=True)
        )
        self._kept = open_connection(
            kept,
            Plan(settings, f"{client_id}-k", _wildcards(kept), session_expiry_s=KEEP_S, bulk=True),
        )

    def start(self) -> None:
        self._kept.start()
        self._live.start()
        self._loop.every(REREAD_S, self._guard.reread_alarms)

    def close(self) -> None:
        self._guard.close()
        self._live.close()
        self._kept.close()

    def publish(
        self,
        device: str,
        leaf: str,
        payload: bytes,
        *,
        retained: bool = False,
        done: Done = lambda _receipt: None,
    ) -> None:
        message = MqttMessage(name_of(device, leaf), payload, retained)
        self._live.publish(message, self._loop.posting(done))

    def clear(self, names: list[str]) -> None:
        for name in names:
            self._live.publish(MqttMessage(name, b"", retained=True))

    def has_news_of(self, device: str) -> bool:
        """Whether this wearable may have said something that `receive` has not had."""
        return self._inbox.has_news_of(device) or self._guard.is_muted(device)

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
            self._live.publish(MqttMessage(PROBE, b""), self._loop.posting(answered))

    def _connection_for(self, leaf: str) -> Connection:
        return self._kept if TOPICS[leaf].hub is Subscription.KEPT else self._live

    def _changed(self, state: LinkState) -> None:
        if state.problem == self.problem:
            return
        self.problem = state.problem
        if state.problem:
            log.warning("cannot hear the wearables: %s", state.problem)
        else:
            log.info("connected to the broker with MQTT %s", state.version)
            self._kept.hurry()
        self._on_change()

    def _kept_changed(self, state: LinkState) -> None:
        if state.problem and state.problem != self._kept_problem and not self.problem:
            log.warning("cannot hear falls, finished days or notices: %s", state.problem)
        self._kept_problem = state.problem
