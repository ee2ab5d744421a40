"""MQTT over LTE, for while an alarm cannot reach the broker the usual way."""

import logging

from edge.net.cellular import Cellular
from edge.net.route import Route
from edge.protocol.terms import Phase
from edge.runtime.errors import explain
from edge.runtime.loop import Loop, Timer
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.mqtt.link import MqttLink
from edge.wearable.mqtt.outbox import Priority

log = logging.getLogger(__name__)

RETRY_S = 3
RECHECK_S = 20
# How long after an alarm has ended its last state may still be sent over LTE.
LINGER_S = 120


class Fallback:
    """Keeps mobile data up during an alarm, and gives the link its route when that is needed."""

    def __init__(self, loop: Loop, cellular: Cellular, alarm: AlarmRunner, link: MqttLink) -> None:
        self._loop = loop
        self._cellular = cellular
        self._alarm = alarm
        self._link = link
        self._ready: Route | None = None
        self._in_use: Route | None = None
        self._opening = False
        self._was_open = False
        self._linger_until = float("-inf")
        self._timer = Timer(loop, self._update)
        alarm.on_event.append(self._update)
        link.on_change.append(lambda: loop.post(self._update))

    def _update(self) -> None:
        phase, now = self._alarm.machine.state.phase, self._loop.clock.monotonic()
        if self._was_open:
            self._linger_until = now + LINGER_S
        self._was_open = phase is not Phase.IDLE
        unsent = any(e.priority == Priority.ALARM for e in self._link.outbox.most_urgent_first())
        is_ending = phase is Phase.IDLE and unsent and now < self._linger_until
        # Hanging up as a new countdown begins would tell a hub that the wearable is gone.
        goes_on = phase is Phase.COUNTDOWN and self._in_use is not None
        has_news = is_ending or goes_on or phase in (Phase.RAISED, Phase.ACKNOWLEDGED)
        needed = has_news and self._link.needs_another_way
        route = self._ready if needed else None
        if route != self._in_use:
            self._in_use = route
            self._link.use_fallback(route)
        # Mobile data takes seconds to come up, so that starts with the countdown.
        wanted = needed or self._alarm.is_under_way()
        if wanted and not self._opening and self._timer.due is None:
            self._opening = True
            self._loop.in_background(self._cellular.open_route, self._opened)

    def _opened(self, result: Route | Exception) -> None:
        self._opening = False
        if isinstance(result, Exception):
            log.debug("mobile data is not up: %s", explain(result))
            self._timer.after(RETRY_S)
        else:
            self._ready = result
            self._timer.after(RECHECK_S)
        self._update()
