"""A thread that keeps an MQTT session up for ever."""

import logging
import threading
import time
from collections.abc import Callable, Iterable
from functools import partial
from typing import NamedTuple

from drivers.backoff import Backoff
from edge.net.mqtt.hang_ups import HangUps
from edge.net.mqtt.session import (
    Done,
    MqttMessage,
    Plan,
    Receipt,
    Session,
    SessionError,
    SilenceError,
)
from edge.net.route import describe_failure

log = logging.getLogger(__name__)

LONGEST_RETRY_S = 8.0
RETRY = Backoff(0.25, LONGEST_RETRY_S)
STABLE_S = 10.0
# So many times, a broker that has spoken MQTT 5 and is now silent is taken to have stalled.
V5_RETRIES = 10


class LinkState(NamedTuple):
    """Whether a connection is up, what is wrong with it, and its version of MQTT."""

    up: bool
    problem: str | None = None
    version: str | None = None


def _shielded(callback: Callable[..., object], *args: object) -> None:
    try:
        callback(*args)
    except Exception:
        log.exception("internal error in an MQTT callback")


class Connection:
    """An MQTT client that reconnects. Callbacks come on its thread; any thread may call it."""

    def __init__(
        self,
        plan: Plan,
        on_state: Callable[[LinkState], object],
        on_message: Callable[[MqttMessage], object],
    ) -> None:
        self._plan = plan
        self._on_state = partial(_shielded, on_state)
        self._on_message = partial(_shielded, on_message)
        self._session: Session | None = None
        self._closing = False
        self._v5_retries_left = 0
        self._hang_ups = HangUps(plan.vital)
        self._hurry = threading.Event()
        self._thread = threading.Thread(target=self._run, name="mqtt", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def publish(self, message: MqttMessage, done: Done = lambda _receipt: None) -> None:
        """`done` is called exactly once. Nothing is queued while the link is down."""
        session = self._session
        if not session or not session.submit(message, partial(_shielded, done)):
            done(Receipt.LOST)

    def subscribe(self, filters: Iterable[str], *, stored: bool = True) -> None:
        """For this session only: the next starts from the plan. Does nothing while it is down.

        The broker sends what it has stored each time. Only MQTT 5 can ask it not to.
        """
        if session := self._session:
            session.set_subscribed(list(filters), True, stored)

    def unsubscribe(self, filters: Iterable[str]) -> None:
        """The reverse of `subscribe`. The broker gets all requests in the order of the calls."""
        if session := self._session:
            session.set_subscribed(list(filters), False)

    def hurry(self) -> None:
        """Cut short the wait before the next attempt to connect."""
        self._hurry.set()

    def close(self, wait_s: float = 3) -> None:
        self._closing = True
        self._hurry.set()
        if session := self._session:
            session.leave()
            if session.up:
                self._thread.join(wait_s)

    def _run(self) -> None:
        failures = 0
        while not self._closing:
            began, before = time.monotonic(), self._session
            problem = self._attempt()
            if self._closing:
                return
            self._on_state(LinkState(up=False, problem=problem))
            last, lasted = self._session, time.monotonic() - began > STABLE_S
            if last and last is not before and ((last.up and lasted) or last.has_narrowed_hang_ups):
                failures = 0
            self._hurry.wait(RETRY.pause(failures))
            self._hurry.clear()
            failures += 1

    def _attempt(self) -> str:
        """Hold a session for as long as it lasts, and return why it ended."""
        wanted = self._plan.settings.protocol
        # Each attempt starts from 5 again, so one bad moment does not cost its reason codes.
        for version in ("5", "3.1.1") if wanted == "auto" else (wanted,):
            session, problem, try_older = None, "reconnecting", False
            try:
                session = Session(self._plan, version, self._hang_ups, self._up, self._on_message)
                self._session = session
                if self._closing:
                    session.leave()
                session.run()
            except SessionError as error:
                problem, try_older = str(error), error.try_older
                if isinstance(error, SilenceError) and self._v5_retries_left:
                    self._v5_retries_left -= 1
                    try_older = False
            except OSError as error:
                problem = describe_failure(error)
            except Exception as error:
                # paho cannot parse an old broker's answer to MQTT 5.
                problem = f"the session failed with {type(error).__name__}"
                try_older = session is not None and not session.up
                log.debug("MQTT session failed", exc_info=True)
            if self._closing or not try_older:
                break
        return problem

    def _up(self) -> None:
        session = self._session
        assert session
        self._v5_retries_left = V5_RETRIES if session.version == "5" else 0
        self._on_state(LinkState(up=True, problem=session.problem, version=session.version))


Connect = Callable[
    [Plan, Callable[[LinkState], object], Callable[[MqttMessage], object]], Connection
]
"""Makes a connection. A simulation of the network passes its own."""
