"""Joins the parts of the wearable that get word out. They need no hardware but the modem."""

from collections.abc import Callable

from drivers.modem import Modem
from edge.config import Settings
from edge.net.cellular import Cellular
from edge.net.mqtt.connection import Connect, Connection
from edge.net.route import Route
from edge.notify.dispatcher import Dispatcher
from edge.notify.message import DeviceRef
from edge.runtime.loop import Loop
from edge.runtime.store import Store
from edge.wearable.alerts.commands import Commands
from edge.wearable.alerts.fallback import Fallback
from edge.wearable.alerts.identity import IdClashWatch, IdRecord
from edge.wearable.alerts.runner import AlarmRunner
from edge.wearable.health.faults import Health
from edge.wearable.health.link_monitor import LinkMonitor
from edge.wearable.health.notices import WearableNotices
from edge.wearable.mqtt.hub_contact import HubContact
from edge.wearable.mqtt.link import MqttLink


class Alerting:
    """The alarm, notices, health and commands, with their links. The caller starts `link`."""

    def __init__(
        self,
        loop: Loop,
        settings: Settings,
        store: Store,
        open_modem: Callable[[], Modem],
        connect: Connect = Connection,
    ) -> None:
        route, named = Route(), settings.device
        device = DeviceRef(named.id, named.who, named.zone_name())
        link = self.link = MqttLink(loop, store, settings.mqtt, device.id, route, connect)
        health = self.health = Health(loop, link, settings.mqtt.heartbeat_s)
        identity = IdRecord(loop, store, link, settings)
        labels = {"name": device.who, "timezone": device.timezone, "instance": identity.instance}
        health.sources.append(lambda: labels | {"former_id": identity.former_id})
        cellular = self.cellular = (
            Cellular(loop, open_modem(), settings.modem, route) if settings.uses_modem else None
        )
        position = cellular.position if cellular else lambda: None
        dispatcher = self.dispatcher = Dispatcher(loop, settings, store, route, cellular, position)
        link.on_connect.append(dispatcher.retry_now)
        hub = HubContact(store, link)
        alarm = self.alarm = AlarmRunner(
            loop, settings.alarm, store, link, dispatcher, hub, device, identity.instance
        )
        self.notices = WearableNotices(loop, settings, link, dispatcher, health, device)
        clash = IdClashWatch(loop, link, health, identity, alarm)
        Commands(loop, link, alarm, dispatcher, hub, device, clash.is_other_devices_alarm)
        LinkMonitor(loop, settings, health, link, dispatcher, cellular)
        if cellular and cellular.has_data:
            Fallback(loop, cellular, alarm, link)

    def close(self) -> None:
        if self.cellular:
            self.cellular.close()
