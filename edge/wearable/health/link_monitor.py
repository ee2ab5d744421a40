"""Reports on each way out in `health`."""

from typing import Any

from edge.config import Settings
from edge.net.cellular import Cellular
from edge.net.route import describe_failure
from edge.notify.dispatcher import Dispatcher
from edge.notify.health import ChannelHealth, check_regularly
from edge.runtime.clock import rfc3339
from edge.runtime.errors import DeliveryError
from edge.runtime.loop import Loop
from edge.wearable.health.faults import Health
from edge.wearable.mqtt.link import MqttLink

BROKER_S = 10


def _entry(health: ChannelHealth) -> dict[str, Any]:
    checked = health.checked
    return {
        "ok": None if checked is None else health.problem is None,
        "cause": health.problem,
        "checked": checked and rfc3339(checked),
    }


class LinkMonitor:
    """Turns the state of the broker, the channels, the modem and mobile data into faults."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        health: Health,
        link: MqttLink,
        dispatcher: Dispatcher,
        cellular: Cellular | None,
    ) -> None:
        self._broker = settings.mqtt.address
        self._health = health
        self._link = link
        self._dispatcher = dispatcher
        self._cellular = cellular
        self._lte = ChannelHealth()
        every_s = settings.alarm.check_every_s
        dispatcher.monitor.start_checks(every_s)
        if dispatcher.has_lte:
            check_regularly(loop, every_s, self._check_lte, self._lte, self._update)
        link.on_change.append(self._update)
        dispatcher.monitor.on_change.append(self._update)
        if not (settings.mqtt.enabled or settings.notify):
            health.report("alarm", "it reaches nobody: MQTT is off, and there is no [[notify]]")
        health.sources.append(lambda: {"links": self._links(), "outbox": len(link.outbox)})

    def _check_lte(self) -> None:
        """One server is enough: those in the house are out of reach from there."""
        transport = self._dispatcher.transport(over_lte=True)
        for channel in self._dispatcher.channels.values():
            try:
                if not channel.needs_modem:
                    return channel.check(transport)
            except DeliveryError:
                continue
        try:
            transport.route.connect(*self._broker, BROKER_S).close()
        except OSError as error:
            cause = describe_failure(error)
            raise DeliveryError(f"no notifier or broker answers over LTE: {cause}") from None

    def _links(self) -> dict[str, dict[str, Any]]:
        link, dispatcher = self._link, self._dispatcher
        links = {name: _entry(health) for name, health in dispatcher.monitor.health.items()}
        links["mqtt"] = {
            "ok": link.is_up and not link.problem,
            "cause": link.problem,
            "protocol": link.version,
        }
        if dispatcher.has_lte:
            links["lte"] = _entry(self._lte)
        if self._cellular and (modem := self._cellular.status):
            links["modem"] = {"ok": modem.state == "ready", **vars(modem)}
            for name in (each.name for each in dispatcher.refs if each.needs_modem):
                links[name]["ok"] = name not in dispatcher.monitor
        return links

    def _update(self) -> None:
        for name, entry in self._links().items():
            self._health.report(f"link {name}", entry["cause"])
        self._health.changed()
