"""Pings an outside service while the hub works, so that it notices when the pings stop."""

import logging
from collections.abc import Callable

from edge.config.hub import HubSettings
from edge.net import web
from edge.net.route import Route
from edge.runtime.errors import DeliveryError, explain
from edge.runtime.loop import Loop, Timer

log = logging.getLogger(__name__)

RETRY_S = 5


class DeadManSwitch:
    """`problem` says why the hub could not raise an alarm right now, if it could not."""

    def __init__(
        self, loop: Loop, settings: HubSettings, problem: Callable[[], str | None]
    ) -> None:
        self._loop = loop
        self._url = str(settings.deadman_url)
        self._every_s = settings.deadman_every_s
        self._problem = problem
        self._route = Route()
        self._trouble: str | None = None
        self._timer = Timer(loop, self._ping)
        self._timer.after(min(1, self._every_s))

    def _ping(self) -> None:
        if problem := self._problem():
            self._finished(f"not sent, because {problem}")
        else:
            self._loop.in_background(self._request, lambda error: self._finished(explain(error)))

    def _request(self) -> None:
        reply = web.request("GET", self._url, self._route, None)
        if not 200 <= reply.status < 300:
            raise DeliveryError(f"the server answered with HTTP {reply.status}")

    def _finished(self, trouble: str | None) -> None:
        self._timer.after(min(RETRY_S, self._every_s) if trouble else self._every_s)
        if trouble != self._trouble:
            self._trouble = trouble
            log.log(
                logging.WARNING if trouble else logging.INFO, "dead-man ping: %s", trouble or "ok"
            )
