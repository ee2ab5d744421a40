"""How each channel is doing, from its sends and from checks that trouble no carer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from edge.notify.channel import Channel, Transport
from edge.runtime.errors import explain
from edge.runtime.loop import Loop, Timer

# Wi-Fi and the modem take a while after boot.
RECHECK_S = 60


@dataclass
class ChannelHealth:
    """A server that can be reached may still refuse our key, so the two are kept apart."""

    unreachable: str | None = None
    last_send_failed: str | None = None
    checked: float | None = None
    """A wall time."""

    @property
    def problem(self) -> str | None:
        return self.unreachable or self.last_send_failed


def check_regularly(
    loop: Loop,
    every_s: float,
    check: Callable[[], None],
    health: ChannelHealth,
    checked: Callable[[], None],
) -> None:
    """Run a blocking check now and then, and sooner after a failure."""

    def finished(error: Exception | None) -> None:
        timer.after(min(RECHECK_S, every_s) if error else every_s)
        health.unreachable, health.checked = explain(error), loop.clock.wall()
        checked()

    timer = Timer(loop, partial(loop.in_background, check, finished))
    timer.after(0)


class ChannelMonitor:
    """The health of a program's channels. `name in monitor` says that one is known to fail."""

    def __init__(self, loop: Loop, channels: Sequence[Channel], transport: Transport) -> None:
        self.health = {each.name: ChannelHealth() for each in channels}
        self.on_change: list[Callable[[], None]] = []
        self._loop = loop
        self._channels = {each.name: each for each in channels}
        self._transport = transport
        if transport.cellular:
            transport.cellular.on_change.append(self._changed)

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.problem(name) is not None

    def start_checks(self, every_s: float) -> None:
        for name, channel in self._channels.items():
            if not channel.needs_modem:
                check = partial(channel.check, self._transport)
                check_regularly(self._loop, every_s, check, self.health[name], self._changed)

    def problem(self, name: str) -> str | None:
        cellular = self._transport.cellular
        modem = cellular.status if cellular and self._channels[name].needs_modem else None
        if modem and modem.state != "ready":
            return modem.cause or "the modem is not ready"
        return self.health[name].problem

    def record_send(self, name: str, problem: str | None) -> None:
        health = self.health[name]
        health.unreachable, health.last_send_failed = None, problem
        health.checked = self._loop.clock.wall()
        self._changed()

    def _changed(self) -> None:
        for listener in self.on_change:
            listener()
